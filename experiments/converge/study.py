"""Whether the stochastic model converges to the mean field."""

import math
from typing import Any, Unpack

import numpy as np
import pandas as pd

from abm.ensembles.plan import KEEP
from abm.estimates import describe
from abm.limits import MAX_REPLICATES
from abm.streams import derived_seed
from abm.waves import mean_field_outcomes
from deterministic import InputError, Scenario, checks
from deterministic.mean_field import as_frame
from deterministic.noise import Z95, noise_histories
from deterministic.scenario.schedule import DAY
from experiments.common.curves import stacked
from experiments.common.runner import EnsembleOptions, Runner
from experiments.converge import checks as tests
from experiments.converge import drift
from experiments.converge.checks import Rung
from experiments.converge.report import REPORT
from experiments.output.results import Results, reported

POPULATIONS = (*(step * 10**power for power in range(4, 9) for step in (1, 3)), 10**9)
# The spread is tested on this many times the replicates.
LARGE = 20
# Where infections vary by more than this share of their mean, the noise is not small.
_LINEAR = 0.1
# The theory's SD is out by about the square of the infectious' CV in a trough: 2% at this one.
_BOTTLENECK = 0.15


def check_convergence(
    scenario: Scenario | None = None,
    *,
    precision: float = 0.001,
    **options: Unpack[EnsembleOptions],
) -> Results:
    """Test the ensembles against the mean field and the noise theory: `secondwave converge`.

    `summary["converged"]` is the verdict; it is None where a re-closing limits the checks.
    It is given with drift held off, and `summary["drift"]` has the floor that drift sets.
    `precision` is the relative error in mean deaths for which the replicates needed are given.
    """
    given = scenario or Scenario.nyc()
    runner = Runner.of(given, options)
    checks.whole("replicates (for converge)", runner.replicates, 100, MAX_REPLICATES // LARGE)
    checks.number("precision", precision, 1e-9, 1)
    scenario = _before_closure(drift.held_off(given), runner)
    ladder, own, largest = _run(scenario, runner)

    if not _small_noise(ladder[-3]):
        raise InputError(
            f"even at {ladder[-3].population:,} people this scenario has too few infections for "
            "the large-population theory to apply; raise initial_infected or extend the end"
        )
    # Where the mean field itself dies away, extinction is no sign of a small population.
    fitted = [rung in ladder[-3:] or _large_enough(rung) for rung in ladder]
    table = pd.DataFrame([_row(rung) for rung in ladder]).assign(in_fit=fitted)
    fit = table[table["in_fit"]]
    slope, error = tests.fit_slope(fit["population"], fit["distance"], fit["distance_error"])
    by_replicates, batches = tests.check_replicates(
        largest.ensemble.outcomes["total_infections"], runner.seed
    )
    own_checked = own is largest or (_large_enough(own) and not _has_bottleneck(own))
    found = [
        tests.check_slope(slope, error),
        *(tests.check_deaths(own) if own_checked and own is not largest else []),
        *tests.check_deaths(largest),
        tests.check_spread(largest),
        tests.check_bias(ladder[-1], ladder[-3]),
        by_replicates,
    ]
    passed = all(check.passed for check in found)
    summary = runner.record(precision=precision) | {
        "converged": None if passed and scenario.end < given.end else passed,
        "checked_until": scenario.end,
        "slope": slope,
        "slope_interval": [slope - Z95 * error, slope + Z95 * error],
        "false_alarm_rate": tests.FALSE_ALARMS,
        "own_population": _row(own),
        "own_population_checked": own_checked,
        "mean_field_good_from": _good_from(table),
        "precision": precision,
        "replicates_needed": _replicates_needed(own, precision),
        "drift": None,
    }
    if drifting := drift.with_drift(given, [own, *ladder], runner):
        table[["drift_distance", "drift_distance_error"]] = [r.distance for r in drifting[1:]]
        summary["drift"] = drift.floor(table) | {
            "sd_deaths": _row(drifting[0])["sd_deaths"],
            "replicates_needed": _replicates_needed(drifting[0], precision),
        }
    tables = {
        "convergence": table,
        "checks": pd.DataFrame(found).assign(passed=[check.passed for check in found]),
        "precision": batches,
    }
    spread = {
        name: pd.DataFrame({"sd": own.ensemble.sd()[name], "theory": own.theory[name]})
        for name in ("new_infections", "hospital_beds", "D")
    }
    return reported(REPORT, summary, tables, {"scenario": given}, {"spread": stacked(spread)})


def _before_closure(scenario: Scenario, runner: Runner) -> Scenario:
    """Stop short of the first re-closing, if there is one in the largest populations."""
    if not scenario.reclosing:
        return scenario
    (pilot,) = runner.run([runner.plan(scenario.rescale(POPULATIONS[-3]))])
    days = [
        *pilot.outcomes["first_closure_day"],
        mean_field_outcomes(scenario)["first_closure_day"],
    ]
    if np.isnan(days).all():
        return scenario
    return scenario.replace(end=scenario.start + (int(np.nanmin(days)) - 1) * DAY, reclosing=None)


def _run(scenario: Scenario, runner: Runner) -> tuple[list[Rung], Rung, Rung]:
    """Run the ladder, and large ensembles at the scenario's own population and the largest."""
    sizes = [(population, runner.replicates) for population in POPULATIONS]
    large = dict.fromkeys([scenario.population, POPULATIONS[-1]], LARGE * runner.replicates)
    plans = [
        runner.plan(
            scenario.rescale(population),
            replicates=replicates,
            # Independent seeds: shared random numbers would make the slope look better than it is.
            seed=derived_seed(runner.seed, f"{replicates} of {population}"),
            keep=min(KEEP, 400_000 // scenario.days),
        )
        for population, replicates in (*sizes, *large.items())
    ]
    scenarios = {plan.scenario.population: plan.scenario for plan in plans}
    theory = {
        population: (as_frame(scenario, field), as_frame(scenario, sd))
        for population, field, sd in zip(
            scenarios, *noise_histories(list(scenarios.values())), strict=True
        )
    }
    rungs = [Rung(run, *theory[run.scenario.population]) for run in runner.run(plans)]
    return rungs[: len(sizes)], rungs[len(sizes)], rungs[-1]


def _small_noise(rung: Rung) -> bool:
    infections = rung.ensemble.outcomes["total_infections"]
    return bool(infections.std() < _LINEAR * infections.mean())


def _large_enough(rung: Rung) -> bool:
    """Tell whether the theory applies: small noise, and no replicate that dies out or closes."""
    extinct = rung.ensemble.probability("extinct")["estimate"]
    return _small_noise(rung) and not extinct and not rung.ensemble.outcomes["days_closed"].any()


def _has_bottleneck(rung: Rung) -> bool:
    """Tell whether the infectious, on some day before they double, are few enough to vary much."""
    free = ["I_An_rec", "I_An_symp"]
    people, sd = rung.field[free].sum(axis=1), rung.theory[free].sum(axis=1)
    doubles = people[::-1].cummax()[::-1] > 2 * people
    return bool((doubles & (sd > _BOTTLENECK * people)).any())


def _row(rung: Rung) -> dict[str, Any]:
    deaths = describe(rung.ensemble.outcomes["total_deaths"])
    field = rung.field["new_deaths"].sum()
    bias = deaths["mean"] - field
    return {
        "population": rung.population,
        "replicates": rung.ensemble.replicates,
        "extinct": rung.ensemble.probability("extinct")["estimate"],
        "distance": rung.distance[0],
        "distance_error": rung.distance[1],
        "deterministic_deaths": field,
        "mean_deaths": deaths["mean"],
        "mean_error": deaths["mean_error"],
        "bias": bias,
        "bias_in_errors": bias / deaths["mean_error"] if deaths["sd"] else np.nan,
        "sd_deaths": deaths["sd"],
        "theory_sd_deaths": rung.theory["D"].iloc[-1],
    }


def _good_from(table: pd.DataFrame) -> dict[str, int | None]:
    """Find the populations from which the mean, and 95% of single runs, are within 1%."""
    reaches = {"mean": table["mean_error"], "single_run": table["sd_deaths"]}
    result = {}
    for name, reach in reaches.items():
        good = table["bias"].abs() + Z95 * reach < 0.01 * table["deterministic_deaths"]
        result[name] = tests.holds_from(table, good)
    return result


def _replicates_needed(own: Rung, precision: float) -> int | None:
    deaths = own.ensemble.outcomes["total_deaths"]
    if not deaths.any():
        return None
    return max(math.ceil((Z95 * deaths.std(ddof=1) / (precision * deaths.mean())) ** 2), 1)
