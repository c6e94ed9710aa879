"""What differs between replicates: distributions, joint draws, and whole starting states."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
from frozendict import frozendict

from deterministic import checks
from deterministic.checks import InputError, need
from deterministic.model.behaviour import ADMITTED
from deterministic.model.table import Model
from deterministic.parameters import MAX_POPULATION, RANGES, counts_people
from deterministic.state import Array, Lanes

ARGUMENTS = {
    "normal": ("mean", "sd"),
    "lognormal": ("median", "sigma"),
    "uniform": ("low", "high"),
    "triangular": ("low", "mode", "high"),
    "beta": ("a", "b", "low", "high"),
}
_POSITIVE = ("sd", "median", "sigma", "a", "b")
_UNITLESS = ("sigma", "a", "b")
# The data up to today say nothing of these.
_NOT_LEARNED = ("start_state", "lockdown_contact_ratio")
# A value copied from an answer is rounded, and is no change.
_ROUNDING = 0.005
_PLAIN = {int, float, np.float64}


@dataclass(frozen=True, init=False)
class Distribution:
    """A parameter's distribution, such as `Distribution("normal", mean=3.38, sd=0.1)`.

    The kinds are normal (mean, sd), lognormal (median, sigma of the logarithm), uniform (low,
    high), triangular (low, mode, high) and beta (a, b, and low and high unless 0 and 1).
    """

    kind: str
    arguments: Mapping[str, float]

    def __init__(self, kind: str, **arguments: float) -> None:
        checks.known("distribution", [kind], ARGUMENTS)
        checks.known(f"argument of the {kind} distribution", arguments, ARGUMENTS[kind])
        if kind == "beta":
            arguments = {"low": 0, "high": 1, **arguments}
        need(f"the {kind} distribution", arguments, *ARGUMENTS[kind])
        given = {n: checks.number(n, arguments[n], -1e15, 1e15) for n in ARGUMENTS[kind]}
        for name in _POSITIVE:
            if given.get(name, 1) <= 0:
                raise InputError(f"{name} must be above 0, not {given[name]:g}")
        if given.get("low", 0) >= given.get("high", 1):
            raise InputError(f"low must be under high in the {kind} distribution")
        if "mode" in given:
            checks.number("mode", given["mode"], given["low"], given["high"])
        checks.settle(self, kind=kind, arguments=frozendict(given))

    def __str__(self) -> str:
        return f"{self.kind}({', '.join(f'{k} {v:,.6g}' for k, v in self.arguments.items())})"

    @lru_cache(maxsize=256)  # noqa: B019  SciPy takes a millisecond to make one, and they are small.
    def frozen(self) -> Any:
        """Return the same distribution from `scipy.stats`."""
        from scipy import stats  # Slow to import, and most runs have no distributions.

        given = self.arguments
        if self.kind == "normal":
            return stats.norm(given["mean"], given["sd"])
        if self.kind == "lognormal":
            return stats.lognorm(given["sigma"], scale=given["median"])
        low, width = given["low"], given["high"] - given["low"]
        if self.kind == "uniform":
            return stats.uniform(low, width)
        if self.kind == "triangular":
            return stats.triang((given["mode"] - low) / width, low, width)
        return stats.beta(given["a"], given["b"], low, width)

    def quantile(self, u: Lanes, low: Lanes, high: Lanes) -> Array:
        """Return quantiles of the distribution cut off at `low` and `high`."""
        frozen = self.frozen()
        below, within = frozen.cdf(low), frozen.cdf(high)
        return np.asarray(np.clip(frozen.ppf(below + u * (within - below)), low, high))

    def check_range(self, name: str, low: float, high: float) -> None:
        """Refuse a distribution that the valid range would change out of recognition."""
        below, within = self.frozen().cdf([low, high])
        if within - below < 0.5 - 1e-9:
            raise InputError(
                f"uncertain.{name}: most of {self} lies outside the valid range, "
                f"{low:,.12g} to {high:,.12g}"
            )

    def scaled(self, factor: float) -> "Distribution":
        """Return the distribution of `factor` times the value."""
        scaled = {k: v if k in _UNITLESS else v * factor for k, v in self.arguments.items()}
        return Distribution(self.kind, **scaled)


@dataclass(frozen=True, init=False, repr=False)
class Columns:
    """Columns of one length. Each kind of table says in `_checked` what its columns may hold."""

    columns: Mapping[str, tuple[float, ...]]

    def __init__(self, columns: Mapping[str, Iterable[float]]) -> None:
        checked = {name: self._checked(name, list(column)) for name, column in columns.items()}
        lengths = {len(column) for column in checked.values()}
        if len(lengths) != 1 or 0 in lengths:
            kind = type(self).__name__.lower()
            raise InputError(f"{kind} needs one or more columns, all of one length and not empty")
        checks.settle(self, columns=frozendict(checked))

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def _checked(self, name: str, column: list[float]) -> tuple[float, ...]:
        raise NotImplementedError


def is_plain(column: list[float], low: float, high: float, *, whole: bool = False) -> bool:
    """Tell quickly whether a column is surely valid. If not, checking each number will say why."""
    if not set(map(type, column)) <= _PLAIN:
        return False
    try:
        numbers = np.array(column, dtype=float)
    except OverflowError:
        return False
    inside = ((low <= numbers) & (numbers <= high)).all()
    return bool(inside and not (whole and (numbers % 1).any()))


@dataclass(frozen=True, init=False, repr=False)
class Draws(Columns):
    """Joint draws of some parameters, as a column for each. A replicate takes one whole row."""

    def _checked(self, name: str, column: list[float]) -> tuple[float, ...]:
        # The scenario checks the names that its options add.
        valid = RANGES.get(name, (0, 1e15))
        if is_plain(column, *valid):
            return tuple(map(float, column))
        return tuple(
            checks.number(f"{name} in row {row} of draws", value, *valid)
            for row, value in enumerate(column, start=1)
        )

    def __repr__(self) -> str:
        return f"<{len(self):,} joint draws of {', '.join(self.columns)}>"

    def pick(self, u: Array) -> dict[str, Array]:
        """Choose a row for each uniform number."""
        rows = np.minimum((u * len(self)).astype(int), len(self) - 1)
        return {name: np.array(column)[rows] for name, column in self.columns.items()}

    @cached_property
    def central(self) -> Mapping[str, float]:
        """The row whose ranks are nearest the middle."""
        ranks = pd.DataFrame(dict(self.columns)).rank()
        row = int(((ranks - (len(self) + 1) / 2) ** 2).sum(axis=1).argmin())
        return {name: column[row] for name, column in self.columns.items()}

    def scaled(self, factor: float, most: Mapping[str, float]) -> "Draws":
        """Multiply the columns that count people, up to the `most` that each may be."""
        return Draws({
            name: [min(v * factor, most.get(name, math.inf)) for v in column]
            if counts_people(name) else column
            for name, column in self.columns.items()
        })  # fmt: skip

    def without(self, names: Collection[str]) -> "Draws | None":
        """Drop some columns."""
        kept = {name: column for name, column in self.columns.items() if name not in names}
        return Draws(kept) if kept else None


def learned(draws: Draws | None) -> list[str]:
    """Name the parameters that are drawn together with a state, and differ between states."""
    columns = draws.columns if draws and "start_state" in draws.columns else {}
    return [n for n, column in columns.items() if n not in _NOT_LEARNED and len(set(column)) > 1]


def redrawn(
    draws: Draws,
    plain: Mapping[str, float],
    values: Mapping[str, float],
    ranges: Mapping[str, tuple[float, float]],
) -> tuple[Draws | None, list[str]]:
    """Return the draws once `values` replace the `plain` ones, and what to warn of.

    Each state of a forecast has its own parameters, which fit the data only together with it. One
    value for all would undo that, so a new value multiplies each state's own.
    """
    if "start_state" in values:  # All replicates go on from one state.
        return draws.without(values), []
    scaled, cautions = {}, []
    for name in (name for name in learned(draws) if name in values):
        if not values[name] or not plain[name]:
            cautions += undone([name])
            continue
        factor = values[name] / plain[name]
        scaled[name] = np.clip(np.multiply(draws.columns[name], factor), *ranges[name])
        if abs(factor - 1) > _ROUNDING:
            cautions.append(
                f"the forecast learned {name} from the data, with a value for each of its states; "
                f"each is multiplied by {factor:.3g}, which takes the central one from "
                f"{plain[name]:.4g} to {values[name]:.4g}"
            )
    fixed = [name for name in values if name not in scaled]
    return Draws({**draws.columns, **scaled}).without(fixed), cautions


def undone(names: Collection[str]) -> list[str]:
    """Warn that the states have lost their own values of some parameters."""
    return [
        f"the forecast learned {name} from the data, with a value for each of its states; these "
        "are replaced, so the run no longer follows the forecast"
        for name in names
    ]


# The columns that are no compartments. The admissions are those of all groups together.
_LIMITS = {"drift": (-30, 30), "alarm": (0, 100_000)} | dict.fromkeys(ADMITTED, (0, MAX_POPULATION))


@dataclass(frozen=True, init=False, repr=False)
class States(Columns):
    """A column for each compartment, the drift, the alarm, and the last seven days' admissions.

    A row is one state. With groups, a state takes a row for each, one after the other.
    """

    def _checked(self, name: str, column: list[float]) -> tuple[float, ...]:
        label = f"states.{name}"
        if name not in _LIMITS:
            plain = is_plain(column, 0, MAX_POPULATION, whole=True)
            return tuple(map(int if plain else partial(checks.whole, label), column))
        if is_plain(column, *_LIMITS[name]):
            return tuple(map(float, column))
        return tuple(checks.number(label, value, *_LIMITS[name]) for value in column)

    def __repr__(self) -> str:
        return f"<{len(self):,} states>"

    @cached_property
    def _arrays(self) -> dict[str, Array]:
        return {name: np.array(column, dtype=float) for name, column in self.columns.items()}

    @property
    def people(self) -> Array:
        """The people whom each row places."""
        return sum(
            (self._arrays[name] for name in self.columns if name not in _LIMITS),
            np.zeros(len(self)),
        )

    def check(self, model: Model) -> None:
        """Refuse a column that a model has no place for."""
        checks.known("column in states", self.columns, (*placed_compartments(model), *_LIMITS))

    def pick(self, rows: Lanes) -> dict[str, Array]:
        """Return the columns at some rows."""
        return {name: column[np.int64(rows)] for name, column in self._arrays.items()}

    def scaled(self, old: Array, new: Array) -> "States":
        """Take the people from `old` group sizes to `new`. Cumulative rounding keeps them in."""
        factor = np.resize(new / np.maximum(old, 1), len(self))
        whole = new.sum() / old.sum()
        scaled = {n: (self._arrays[n] * whole).tolist() for n in self.columns if n in ADMITTED}
        if names := [name for name in self.columns if name not in _LIMITS]:
            totals = np.floor(np.cumsum([self._arrays[n] for n in names], axis=0) * factor + 0.5)
            scaled |= zip(names, np.diff(totals, axis=0, prepend=0).tolist(), strict=True)
        return States({**self.columns, **scaled})


def placed_compartments(model: Model) -> list[str]:
    """Name the compartments that a state lists. Everybody else is in the one that is left."""
    return [name for name in model.named() if name != model.roles.untouched]
