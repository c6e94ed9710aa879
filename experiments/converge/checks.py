"""The statistical tests behind the verdict of `converge`. docs/convergence.md gives the reasons."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from abm.compiled.engine import Kernel
from abm.estimates import standard_deviation
from abm.streams import derived_seed, stream
from abm.waves import mean_field_outcomes
from deterministic import Scenario
from deterministic.branching import fade_out_by
from deterministic.mean_field import mean_field
from deterministic.model.table import INFECTED
from deterministic.noise import Z95
from deterministic.parameters import is_imports
from deterministic.scenario.core import with_values_everywhere
from deterministic.scenario.schedule import DAY
from deterministic.state import Array, Lanes
from experiments.converge.dates import shift_sd
from experiments.converge.rungs import Rung, noise
from experiments.runner import Runner
from experiments.waves.peaks import counted_total

# The chance that one check fails a correct engine. There are at most twelve.
ALPHA = 0.0008
SLOPE, SLOPE_TOLERANCE = -0.5, 0.03
SD_TOLERANCE, COVERAGE_TOLERANCE = 0.03, 0.01
_Z = float(stats.norm.isf(ALPHA / 2))
# The most noise for which a group is checked, in the largest population. In one a tenth of the
# size, whose bias is allowed for, it is then under 10%.
_CHECKED_NOISE = 0.03
# A group leads if its variance is this share of the greatest.
_LEADING = 0.05
# The check of fading out begins with so many cases, and lasts at most so many days.
_CASES, _MOST_DAYS = 2, 60
# Up to so many infections, the cases do not compete for people or tests.
_FEW = 1000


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


def check_table(checks: Sequence[Check]) -> pd.DataFrame:
    """Return the rows of checks.csv."""
    return pd.DataFrame(checks).assign(passed=[check.passed for check in checks])


def fit_slope(x: Lanes, y: Lanes, errors: Lanes) -> tuple[float, float]:
    """Fit log y to log x, given the relative errors of y. Returns the slope and its error."""
    (slope, _), covariance = np.polyfit(
        np.log(x), np.log(y), 1, w=1 / np.maximum(errors, 1e-9), cov="unscaled"
    )
    return float(slope), float(np.sqrt(covariance[0, 0]))


def check_slope(slope: float, error: float) -> Check:
    """Test the law of large numbers."""
    return Check("Slope of distance against population", slope, SLOPE, SLOPE_TOLERANCE + _Z * error)


def check_total(rung: Rung) -> list[Check]:
    """Test the SD of the `counted_total`, and the share of it inside the theory's 95% band."""
    scenario, (totals, field, theory) = rung.ensemble.scenario, rung.total
    if (scenario.model.deaths or "new_infections") not in rung.large_series() or not theory > 0:
        return []
    sd, error = standard_deviation(totals)
    inside = np.abs(totals - field) <= Z95 * theory
    where = f"at {rung.population:,}"
    return [
        Check(
            f"SD of {counted_total(scenario)} over theory's, {where}", sd / theory, 1,
            SD_TOLERANCE + _Z * error / theory,
        ),
        Check(
            f"Share inside the 95% band, {where}", inside.mean(), 0.95,
            COVERAGE_TOLERANCE + _Z * (0.95 * 0.05 / len(totals)) ** 0.5,
        ),
    ]  # fmt: skip


def check_time_shift(rung: Rung) -> list[Check]:
    """Test the SD of the time shift, if the mean field has a peak and every replicate a shift."""
    shifts = rung.ensemble.outcomes["time_shift_days"]
    peak = mean_field_outcomes(rung.ensemble.scenario)["time_shift_day"]
    if np.isnan(shifts + peak).any() or not (theory := shift_sd(rung, peak)) > 0:
        return []
    # A late wave catches up at the next day's pace, which after a sharp peak is another.
    today, next_day = rung.infections.iloc[int(peak) : int(peak) + 2]
    sd, error = standard_deviation(shifts * np.where(shifts > 0, next_day / today, 1) / theory)
    name = f"SD of the time shift over theory's, at {rung.population:,}"
    return [Check(name, sd, 1, SD_TOLERANCE + _Z * error)]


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


def leading_groups(largest: Rung) -> list[str]:
    """Name the groups that make up the noise of the whole. A small one with few seeds may."""
    variances = {
        name: (own.theory[own.ensemble.scenario.model.columns()] ** 2).sum().sum()
        for name, own in largest.groups.items()
    }
    least = _LEADING * max(variances.values(), default=0)
    return [name for name, variance in variances.items() if variance > least]


def checkable_groups(largest: Rung) -> list[str]:
    """Name the groups for which the theory holds. The engine has no say in the noise."""
    return [
        name
        for name, own in largest.groups.items()
        if noise(own.field, own.theory, own.free) <= _CHECKED_NOISE and own.large_series()
    ]


def check_group_spread(largest: Rung, names: list[str]) -> Check:
    """Test the size of the spread in every series of these groups, and report the worst."""
    ratios = _labelled({name: spread_ratios(largest.groups[name]) for name in names})
    return worst_spread("SD over theory's, worst group", ratios, largest.ensemble.replicates)


def check_group_bias(largest: Rung, tenth: Rung, names: list[str]) -> Check:
    """Test for a bias that grows with the population, in every series of these groups.

    It adds up each day's bias without its sign, so a wave that is only early counts too.
    """
    scores = {}
    for name in names:
        series = largest.groups[name].large_series()
        (bias, error), (usual, more) = (_daily_bias(r.groups[name]) for r in (largest, tenth))
        scores[name] = ((bias - usual).clip(lower=0) / (error + more).clip(lower=1))[series]
    found = _labelled(scores)
    # Chance adds at most a weighted mean of |t| values. However the days are correlated, that
    # exceeds a level less than three times as often as one |t| value does.
    allowed = stats.t.isf(ALPHA / 3 / 2 / len(found), largest.ensemble.replicates - 1)
    return Check(
        "Growth of bias in MC errors, worst group", found.max(), 0, allowed, str(found.idxmax())
    )


def _daily_bias(own: Rung) -> "tuple[pd.Series[float], pd.Series[float]]":
    run, smooth = own.ensemble, own.smooth
    bias = (run.mean() - own.field)[smooth].abs().sum()
    return bias, run.sd()[smooth].sum() / run.replicates**0.5


def _labelled(by_group: Mapping[str, "pd.Series[float]"]) -> "pd.Series[float]":
    return pd.concat(own.add_suffix(f" in {name}") for name, own in by_group.items())


def check_fade_out(largest: Scenario, runner: Runner, replicates: int) -> list[Check]:
    """Test small counts, which a large epidemic hides: the share of a few cases that fades out.

    The branching process is exact here.
    """
    if largest.model.formula_infections:
        return []
    spark = _spark(largest)
    seed = derived_seed(runner.seed, "spark")
    plan = runner.plan(spark, replicates=replicates, seed=seed, summed=False, beds_over=None)
    (run,) = runner.run([plan])
    share = float(np.mean(~np.isnan(run.outcomes["fade_out_day"])))
    (chance,) = fade_out_by(spark, np.array([spark.days - 1]))
    low, high = np.divide(stats.binom.interval(1 - ALPHA, replicates, chance), replicates)
    allowed = high - chance if share > chance else chance - low
    return [Check(f"Share that fades out, from {_CASES} cases", share, chance, allowed)]


def _spark(scenario: Scenario) -> Scenario:
    """Return the same disease and policy with a few first cases, for as long as cases are few."""
    # A model of one's own may have compartments that only the start fills.
    traits = scenario.model.compartments
    uninfected = {
        name: people * (traits[name].health != INFECTED)
        for name, people in scenario.initial.items()
        if scenario.own_model
    }
    spark = scenario.replace(
        end=min(scenario.end, scenario.start + (_MOST_DAYS - 1) * DAY),
        groups=[replace(group, initial_infected=None) for group in scenario.groups],
        initial_infected=_CASES, initial=uninfected, initial_in_hospital=None, states=None,
        start_state=0, under_way=False, reclosing=None,
    )  # fmt: skip
    imports = [name for name in spark.values if is_imports(name)]
    spark = with_values_everywhere(spark, **dict.fromkeys(imports, 0))
    infections = mean_field(spark, engine=Kernel)[:, spark.model.row["new_infections"], 0].cumsum()
    return spark.replace(end=spark.start + max(int(np.sum(infections < _FEW)) - 1, 0) * DAY)
