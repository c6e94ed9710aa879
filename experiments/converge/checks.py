"""The statistical tests behind the verdict of `converge`. docs/convergence.md gives the reasons."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from frozendict import frozendict
from scipy import stats

from abm import Ensemble
from abm.estimates import standard_deviation
from abm.streams import stream
from deterministic.model.vaccination import VACCINATED
from deterministic.noise import Z95, noisy_series
from deterministic.state import Array, Lanes

# The chance that one check fails a correct engine. There are at most eight, and two of groups.
ALPHA = 0.001
FALSE_ALARMS, FALSE_ALARMS_WITH_GROUPS = 8 * ALPHA, 10 * ALPHA
SLOPE, SLOPE_TOLERANCE = -0.5, 0.03
SD_TOLERANCE, COVERAGE_TOLERANCE = 0.03, 0.01
# A series that never reaches this many people is too far from normal to be tested.
_LEAST_PEAK = 100
_Z = float(stats.norm.isf(ALPHA / 2))


class Check(NamedTuple):
    """A measurement, what theory expects of it, and how far off it may be."""

    check: str
    measured: float
    expected: float
    allowed: float
    detail: str = ""

    @property
    def passed(self) -> bool:
        """Whether the measurement is near enough."""
        return bool(abs(self.measured - self.expected) <= self.allowed)


@dataclass(eq=False)
class Rung:
    """The ensemble at one population, and how far it lies from the mean field."""

    ensemble: Ensemble
    field: pd.DataFrame
    """The mean field, which owes nothing to the engine that is being checked."""
    theory: pd.DataFrame
    """The SD of each series by the linear noise approximation."""
    groups: Mapping[str, "Rung"] = frozendict()
    """The same for each group."""
    departure: float = 0
    """By what share the mean field's infections per head differ from the largest population's.

    Rounding to whole people causes that: it can take a group's seeds, or empty it.
    """
    capped: int | None = None
    """The day on which some group nears its uptake. Doses then have a kink, day after day."""

    @property
    def series(self) -> list[str]:
        """Those that the theory gives a spread."""
        return noisy_series(self.ensemble.scenario.model)

    @property
    def free(self) -> list[str]:
        """The series of the infectious who are not isolated."""
        return self.ensemble.scenario.model.columns(infectious=True, isolation="An")

    @property
    def population(self) -> int:
        """The number of people."""
        return self.ensemble.scenario.population

    @cached_property
    def distance(self) -> tuple[float, float]:
        """The RMS distance per head from the mean field, and its relative standard error."""
        run, names = self.ensemble, self.ensemble.scenario.model.columns()
        field = self.field
        squares = (run.mean() - field) ** 2 + run.sd() ** 2 * (1 - 1 / run.replicates)
        kept = ((n, run.trajectories(n, replicates="kept").to_numpy()) for n in names)
        each = sum(((curves.T - field[n].to_numpy()) ** 2).sum(axis=1) for n, curves in kept)
        relative_sd = float(np.std(each) / np.mean(each)) if np.any(each) else 0.0
        rms = float(np.sqrt(squares[names].to_numpy().mean()))
        return rms / self.population, relative_sd / 2 / run.replicates**0.5

    @cached_property
    def bias(self) -> pd.DataFrame:
        """For each series summed over the days: the mean less the mean field, and its error."""
        run, smooth = self.ensemble, self.smooth
        totals = {n: run.trajectories(n, replicates="kept")[smooth[n]].sum() for n in self.series}
        errors = {n: total.std() / run.replicates**0.5 for n, total in totals.items()}
        bias = (run.mean() - self.field)[self.series][smooth].sum()
        return pd.DataFrame({"bias": bias, "error": pd.Series(errors)})

    @cached_property
    def smooth(self) -> pd.DataFrame:
        """On which days the theory holds for each series."""
        holds = pd.DataFrame(True, self.field.index, self.series)
        if self.capped is not None:
            holds.loc[holds.index[self.capped :], [VACCINATED, "doses"]] = False
        return holds

    def large_series(self) -> list[str]:
        """Name the series that are large enough to test."""
        peaks = np.maximum(self.field.max(), self.ensemble.mean().max())
        return [name for name in self.series if peaks[name] >= _LEAST_PEAK]


def holds_from(table: pd.DataFrame, holds: "pd.Series[bool]") -> int | None:
    """Return the population from which something holds in every further row, if there is one."""
    populations = table["population"][holds[::-1].cummin()[::-1]]
    return int(populations.iloc[0]) if len(populations) else None


def fit_slope(x: Lanes, y: Lanes, errors: Lanes) -> tuple[float, float]:
    """Fit log y to log x, given the relative errors of y. Returns the slope and its error."""
    (slope, _), covariance = np.polyfit(
        np.log(x), np.log(y), 1, w=1 / np.maximum(errors, 1e-9), cov="unscaled"
    )
    return float(slope), float(np.sqrt(covariance[0, 0]))


def check_slope(slope: float, error: float) -> Check:
    """Test the law of large numbers."""
    return Check("Slope of distance against population", slope, SLOPE, SLOPE_TOLERANCE + _Z * error)


def check_deaths(rung: Rung) -> list[Check]:
    """Test the SD of deaths, and the share of replicates inside the theory's 95% band."""
    dead = rung.ensemble.scenario.model.deaths
    deaths, theory = rung.ensemble.outcomes["total_deaths"], rung.theory[dead].iloc[-1]
    if dead not in rung.large_series() or theory == 0:
        return []
    sd, error = standard_deviation(deaths)
    inside = np.abs(deaths - rung.field["new_deaths"].sum()) <= Z95 * theory
    where = f"at {rung.population:,}"
    return [
        Check(
            f"SD of deaths over theory's, {where}", sd / theory, 1,
            SD_TOLERANCE + _Z * error / theory,
        ),
        Check(
            f"Share inside the 95% band, {where}", inside.mean(), 0.95,
            COVERAGE_TOLERANCE + _Z * (0.95 * 0.05 / len(deaths)) ** 0.5,
        ),
    ]  # fmt: skip


def check_spread(rung: Rung) -> Check:
    """Test the size of the spread in every series, and report the worst."""
    ratios = spread_ratios(rung)
    return worst_spread("SD over theory's, worst series", ratios, rung.ensemble.replicates)


def spread_ratios(rung: Rung) -> "pd.Series[float]":
    """Return the SD over the theory's, through all days, in each series that is large enough."""
    names = rung.large_series()
    sds = rung.ensemble.sd(), rung.theory
    measured, theory = ((sd[rung.smooth][names] ** 2).sum() for sd in sds)
    # One person squared keeps a series that chance does not touch at a ratio of 1.
    return pd.Series(np.sqrt((measured + 1) / (theory + 1)))


def worst_spread(name: str, ratios: "pd.Series[float]", replicates: int) -> Check:
    """Test the ratio that is furthest from 1."""
    worst = str((ratios - 1).abs().idxmax())
    error = (2 * replicates) ** -0.5
    allowed = SD_TOLERANCE + stats.norm.isf(ALPHA / 2 / len(ratios)) * error
    return Check(name, ratios[worst], 1, allowed, worst)


def check_bias(largest: Rung, tenth: Rung) -> Check:
    """Test for a bias that grows with the population, in every series.

    A bias of order 1/N per head is a constant number of people, so that seen in a population a
    tenth of the size is allowed. A real disagreement is ten times as large here.
    """
    names = largest.large_series()
    excess = (largest.bias["bias"].abs() - tenth.bias["bias"].abs()).clip(lower=0)
    scores = (excess / largest.bias["error"].clip(lower=1))[names]
    allowed = stats.t.isf(ALPHA / 2 / len(names), largest.ensemble.kept - 1)
    return Check(
        "Growth of bias in MC errors, worst series", scores.max(), 0, allowed, scores.idxmax()
    )


def batch_errors(values: Array) -> pd.DataFrame:
    """Return the SD of the means of batches of consecutive replicates, by the batches' size."""
    sizes, batches, errors = _batch_errors(values)
    return pd.DataFrame({"replicates": sizes, "batches": batches, "error": errors})


def _batch_errors(values: Array) -> tuple[Lanes, Lanes, Array]:
    sizes = 2 ** np.arange(int(np.log2(len(values) / 30)) + 1)
    batches = len(values) // sizes
    means = (
        values[: n * k].reshape(k, n).mean(axis=1) for n, k in zip(sizes, batches, strict=True)
    )
    return sizes, batches, np.array([max(batch.std(ddof=1), 1e-12) for batch in means])


def check_replicates(values: Array, seed: int) -> Check:
    """Test that the error of a mean of consecutive replicates falls as one over their root."""

    def slope(sample: Array) -> float:
        sizes, batches, errors = _batch_errors(sample)
        return fit_slope(sizes, errors, (2 * batches) ** -0.25)[0]

    # Shuffled replicates are independent whatever the engine did, so they show the sampling error.
    generator, shuffles = stream(seed, "shuffles"), 200
    error = np.std([slope(generator.permutation(values)) for _ in range(shuffles)], ddof=1)
    allowed = stats.t.isf(ALPHA / 2, shuffles - 1) * error
    return Check("Slope of the mean's error against replicates", slope(values), SLOPE, allowed)
