"""`converge` for agents, who cannot reach the populations at which the theory holds.

They are checked against the counts at sizes that both can reach. The counts' own run of `converge`
then carries the verdict to large populations.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from abm.ensembles.plan import KEEP, Plan
from abm.streams import derived_seed, stream
from deterministic import InputError, Scenario, checks, simulate
from deterministic.noise import Z95
from deterministic.state import Array
from experiments.converge import dates, drift
from experiments.converge.checks import ALPHA, Check, check_table, fit_slope
from experiments.converge.question import Converge
from experiments.converge.report import REPORT
from experiments.converge.rungs import Rung, replicates_needed, row, with_theory
from experiments.output.results import Results, reported
from experiments.runner import Runner
from experiments.waves.peaks import counted_total
from experiments.waves.steps import step_error

POPULATIONS = (1000, 3000, 10_000, 30_000, 100_000)
REPLICATES, _LEAST_REPLICATES = 40, 10
_RESAMPLES = 4000


def check_people(given: Scenario, asked: Converge) -> Results:
    """Do what `check_convergence` does, as far as agents can."""
    runner = Runner.of(given, asked).dating_beds(asked.beds_over, given.population)
    precision = asked.precision
    if asked.replicates is None:
        runner = replace(runner, replicates=REPLICATES)
    checks.whole("replicates (for converge)", runner.replicates, _LEAST_REPLICATES, KEEP)
    counter, scenario = replace(runner, engine="compiled", replicates=KEEP), drift.held_off(given)
    towns = _towns(scenario)
    runs = [run for own in (runner, counter) for run in own.run([_plan(own, t) for t in towns])]
    rungs = with_theory(runs, ())
    people, counts = rungs[: len(towns)], rungs[len(towns) :]

    rng, sizes = stream(runner.seed, "ranks"), [town.population for town in towns]
    measured, reference = ([_measures(rung) for rung in own] for own in (people, counts))
    found = [_check_law(*each, rng) for each in zip(sizes, measured, reference, strict=True)]
    slope, expected = (_slope(sizes, [m["distance"] for m in own]) for own in (measured, reference))
    slopes = _resampled_slopes(sizes, reference, runner.replicates, rng) - expected
    # Skewed, where a few replicates have a wave and the others none.
    reach = np.quantile(slopes, [ALPHA / 2, 1 - ALPHA / 2])[int(slope > expected)]
    found.append(Check("Slope of distance against population", slope, expected, abs(reach)))
    interval = [slope - Z95 * slopes.std(), slope + Z95 * slopes.std()]
    passed = all(check.passed for check in found)

    (whole,) = counter.run([counter.plan(scenario, summed=False)])
    by_event = dates.date_table(people, asked.within_days)
    summary = runner.record() | {
        "dates_good_from": dates.trusted_from(by_event),
        "converged": None if passed and interval[1] >= 0 else passed,
        "checked_until": scenario.end,
        "slope": slope,
        "slope_interval": interval,
        "counts_slope": expected,
        "counts_replicates": counter.replicates,
        "false_alarm_rate": len(found) * ALPHA,
        "precision": precision,
        "step_error": step_error(given),
        "replicates_needed": replicates_needed(whole, precision),
    }
    table = pd.DataFrame([row(rung) for rung in people]).assign(in_fit=True)
    what = counted_total(given)
    beside = pd.DataFrame([row(rung) for rung in counts])[
        ["distance", f"mean_{what}", f"sd_{what}"]
    ]
    tables = {
        "convergence": table.join(beside.add_prefix("counts_")),
        "convergence_dates": by_event,
        "checks": check_table(found),
    }
    return reported(REPORT, summary, tables, {"scenario": given})


def _towns(scenario: Scenario) -> list[Scenario]:
    """Rescale to those of the sizes at which rounding leaves an epidemic."""
    towns = [scenario.rescale(population) for population in POPULATIONS]
    towns = [town for town in towns if simulate(town)["new_infections"].sum() >= 1]
    if len(towns) < 2:
        raise InputError(
            f"rescaled to {POPULATIONS[-2]:,} people, which agents can reach, this scenario has no "
            "infections; raise initial_infected, or leave out --engine"
        )
    return towns


def _plan(runner: Runner, town: Scenario) -> Plan:
    seed = derived_seed(runner.seed, f"{runner.engine} at {town.population}")
    return runner.plan(town, seed=seed, keep=runner.replicates)


def _measures(rung: Rung) -> pd.DataFrame:
    """Return each replicate's sum of each series, and its distance per head from the mean field."""
    run, columns = rung.ensemble, rung.ensemble.scenario.model.columns()
    curves = {name: run.trajectories(name, replicates="kept") for name in rung.series}
    squares = sum((curves[n].sub(rung.field[n], axis=0) ** 2).mean() for n in columns)
    sums = {name: own.sum() for name, own in curves.items()}
    for name, own in rung.groups.items():
        sums[f"infections of {name}"] = own.ensemble.outcomes["total_infections"]
    return pd.DataFrame(sums).assign(distance=(squares / len(columns)) ** 0.5 / rung.population)


def _check_law(
    population: int, people: pd.DataFrame, counts: pd.DataFrame, rng: np.random.Generator
) -> Check:
    """Test each measure by the ranks of the agents among the counts, and report the worst."""
    varied = pd.concat([people, counts]).nunique() > 1
    names = people.columns[varied | (people.columns == "distance")]
    both = np.vstack([people[names], counts[names]])
    # Ties are broken at random, so that a series that is mostly 0 has the same law of ranks.
    ranks = np.lexsort((rng.random(both.shape), both), axis=0).argsort(axis=0)
    scores = stats.ranksums(ranks[: len(people)], ranks[len(people) :]).statistic
    worst, allowed = np.abs(scores).argmax(), stats.norm.isf(ALPHA / 2 / len(scores))
    name = f"Rank score among counts, at {population:,}"
    return Check(name, scores[worst], 0, allowed, names[worst])


def _slope(sizes: list[int], distances: list["pd.Series[float]"]) -> float:
    typical = [(own**2).mean() ** 0.5 for own in distances]
    return fit_slope(np.array(sizes), np.array(typical), np.ones(len(sizes)))[0]


def _resampled_slopes(
    sizes: list[int], reference: list[pd.DataFrame], replicates: int, rng: np.random.Generator
) -> Array:
    """Return the slopes that so few replicates of the counts would give."""
    drawn = [rng.choice(own["distance"] ** 2, (_RESAMPLES, replicates)) for own in reference]
    return np.asarray(np.polyfit(np.log(sizes), np.log(np.mean(drawn, axis=-1)) / 2, 1)[0])
