"""Parameters that differ between replicates: distributions, and tables of joint draws."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from frozendict import frozendict

from deterministic import checks
from deterministic.checks import InputError
from deterministic.parameters import RANGES, counts_people
from deterministic.scenario.columns import Columns, is_plain
from deterministic.scenario.given import need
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

    def without(self, names: Sequence[str]) -> "Draws | None":
        """Drop some columns."""
        kept = {name: column for name, column in self.columns.items() if name not in names}
        return Draws(kept) if kept else None
