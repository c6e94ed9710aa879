"""Parameters that differ between replicates: distributions, and tables of joint draws."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from frozendict import frozendict

from deterministic import checks
from deterministic.checks import InputError
from deterministic.parameters import HEAD_COUNTS, RANGES, check_fates
from deterministic.scenario.columns import is_plain
from deterministic.scenario.groups import Group, refuse_overridden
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
# The name of the source of uncertainty that picks a row of the joint draws.
JOINT = "draws"
_RIVAL_FATE = {
    "hospitalized_fraction": "home_death_fraction",
    "home_death_fraction": "hospitalized_fraction",
}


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
        if missing := [name for name in ARGUMENTS[kind] if name not in arguments]:
            raise InputError(f"the {kind} distribution needs {' and '.join(missing)}")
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

    def quantile(self, u: Array, low: Lanes, high: Lanes) -> Array:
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
class Draws:
    """Joint draws of some parameters, as a column for each. A replicate takes one whole row."""

    columns: Mapping[str, tuple[float, ...]]

    def __init__(self, columns: Mapping[str, Iterable[float]]) -> None:
        checks.known("parameter in draws", columns, RANGES)
        checked = {name: _checked(name, list(column)) for name, column in columns.items()}
        lengths = {len(column) for column in checked.values()}
        if len(lengths) != 1 or 0 in lengths:
            raise InputError("draws needs one or more columns, all of one length and not empty")
        checks.settle(self, columns=frozendict(checked))

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __repr__(self) -> str:
        return f"<{len(self):,} joint draws of {', '.join(self.columns)}>"

    def pick(self, u: Array) -> dict[str, Array]:
        """Choose a row for each uniform number."""
        rows = np.minimum((u * len(self)).astype(int), len(self) - 1)
        return {name: np.array(column)[rows] for name, column in self.columns.items()}

    def scaled(self, factor: float, most: Mapping[str, float]) -> "Draws":
        """Multiply the columns that count people, up to the `most` that each may be."""
        return Draws({
            name: [min(v * factor, most.get(name, math.inf)) for v in column]
            if name in HEAD_COUNTS else column
            for name, column in self.columns.items()
        })  # fmt: skip

    def without(self, names: Sequence[str]) -> "Draws | None":
        """Drop some columns."""
        kept = {name: column for name, column in self.columns.items() if name not in names}
        return Draws(kept) if kept else None


def _checked(name: str, column: list[float]) -> tuple[float, ...]:
    if is_plain(column, *RANGES[name]):
        return tuple(map(float, column))
    return tuple(
        checks.number(f"{name} in row {row} of draws", value, *RANGES[name])
        for row, value in enumerate(column, start=1)
    )


@dataclass(frozen=True)
class ParameterSpace:
    """The values that a scenario's parameters may take, and how its replicates draw them."""

    plain: Mapping[str, float]
    uncertain: Mapping[str, Distribution]
    draws: Draws | None
    population: int
    placed: int
    """The people whom the scenario puts somewhere, apart from the initial infected."""
    states: int
    """How many whole states it has to start from."""
    groups: Sequence[Group]

    @property
    def sources(self) -> tuple[str, ...]:
        """The independent sources of uncertainty: each distribution, and the joint draws."""
        return (*sorted(self.uncertain), *([JOINT] if self.draws else []))

    @property
    def varied(self) -> list[str]:
        """The parameters that differ between replicates."""
        return [*sorted(self.uncertain), *(self.draws.columns if self.draws else ())]

    def values_at(self, uniforms: Mapping[str, Array]) -> dict[str, Array]:
        """Turn a uniform number for each source and replicate into parameter values."""
        drawn = self.draws.pick(uniforms[JOINT]) if self.draws else {}
        for name, spread in sorted(self.uncertain.items()):
            drawn[name] = spread.quantile(uniforms[name], *self.valid_range(name, drawn))
        return drawn

    def valid_range(self, name: str, drawn: Mapping[str, Lanes]) -> tuple[float, Lanes]:
        """Return the values that `name` may take, given those `drawn` so far."""
        low, high = RANGES[name]
        if name == "initial_infected":
            return low, self.population - self.placed
        if not (rival := _RIVAL_FATE.get(name)):
            return low, high
        high -= max((group.parameters[rival] for group in self._following(name)), default=0)
        if rival in drawn or rival not in self.uncertain:
            return low, np.minimum(high, 1 - drawn.get(rival, self.plain[rival]))
        return low, high

    def _following(self, fate: str) -> list[Group]:
        """Return the groups that take this fate from the scenario, but have the other their own."""
        rival = _RIVAL_FATE[fate]
        return [g for g in self.groups if rival in g.parameters and fate not in g.parameters]

    def check_values(self, varied: Mapping[str, Lanes]) -> None:
        """Refuse values for each replicate that are invalid alone, or together with the rest."""
        checks.known("parameter", varied, RANGES)
        for name, column in varied.items():
            for extreme in (np.min(column), np.max(column)):
                checks.number(name, extreme, *RANGES[name])
        values = {**self.plain, **varied}
        if "start_state" in values and np.max(values["start_state"]) >= self.states:
            raise InputError(f"start_state must be a row of states, which has {self.states:,}")
        check_fates(np.max(np.add(values["hospitalized_fraction"], values["home_death_fraction"])))
        for fate, rival in _RIVAL_FATE.items():
            for group in self._following(fate):
                with checks.within(f"group {group.name!r}, with the scenario's {fate}"):
                    check_fates(np.max(values[fate]) + group.parameters[rival])
        placed = np.max(values["initial_infected"]) + self.placed
        if placed > self.population:
            raise InputError(
                f"initial_infected and the initial counts add up to {placed:,.0f}, "
                f"more than the population of {self.population:,}"
            )

    def check(self) -> None:
        """Refuse plain values, draws or distributions that replicates could not take."""
        self.check_values({})
        refuse_overridden(self.groups, self.varied, "making it uncertain")
        if self.draws:
            if twice := set(self.draws.columns) & set(self.uncertain):
                raise InputError(f"{min(twice)} is in both uncertain and draws; keep one")
            self.check_values(self.draws.columns)
        for name, spread in self.uncertain.items():
            if not isinstance(spread, Distribution):
                raise InputError(f"uncertain.{name} must be a Distribution, not {spread!r}")
            spread.check_range(name, *self.valid_range(name, {}))
