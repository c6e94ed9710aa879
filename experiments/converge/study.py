"""Whether the stochastic model converges to the mean field."""

from dataclasses import replace
from typing import NoReturn

import numpy as np
import pandas as pd

from abm.limits import MAX_REPLICATES
from abm.streams import derived_seed
from abm.waves import mean_field_outcomes
from deterministic import InputError, Scenario, checks
from deterministic.noise import Z95, check_groups
from deterministic.scenario.fields import counting_transitions
from deterministic.scenario.schedule import DAY
from experiments.converge import checks as tests
from experiments.converge import dates, drift, parts
from experiments.converge.cliques import check_cliques
from experiments.converge.people import check_people
from experiments.converge.question import Converge
from experiments.converge.report import REPORT
from experiments.converge.rungs import (
    Rung,
    holds_from,
    noise,
    replicates_needed,
    row,
    with_theory,
)
from experiments.options.question import takes
from experiments.output.results import Results, keeping_warnings, reported
from experiments.runner import Runner
from experiments.waves.curves import stacked
from experiments.waves.peaks import counted_total
from experiments.waves.steps import step_error

POPULATIONS = (*(step * 10**power for power in range(4, 9) for step in (1, 3)), 10**9)
# The spread is tested on this many times the replicates.
LARGE = 20
_LEAST_REPLICATES = 100
# Each ensemble keeps about so many numbers of whole trajectories, which only estimate errors.
_KEPT = 1_000_000
# By default, replicates times groups stay within this.
_GROUP_REPLICATES = 4000
# Where infections vary by more than this share of their mean, the noise is not small.
_LINEAR = 0.1
# The theory's SD is out by about the square of the infectious' CV in a trough: 2% at this one.
_BOTTLENECK = 0.15


@takes(Converge)
@keeping_warnings
def check_convergence(asked: Converge) -> Results:
    """Test the ensembles against the mean field and the noise theory: `secondwave converge`.

    `summary["converged"]` is the verdict; it is None where a re-closing, or a formula that jumps,
    limits the checks. `summary["step_error"]` has how far shorter steps move the mean field.
    It is given with drift held off, and `summary["drift"]` has the floor that drift sets.
    `precision` is the relative error in mean deaths for which the replicates needed are given.
    A date is trusted if 95% of the replicates are `within_days` of the mean field's. `beds_over`
    adds the day on which more beds than that are in use, at the same number per head in each size.
    With groups, of which it takes up to 100, the figures are totals and each group is checked too.
    Agents cannot reach the sizes that the theory needs, and are checked against counts instead.
    With layers there is no verdict: it measures their gap to even mixing, as cliques grow.
    """
    given = asked.scenario or Scenario.nyc()
    check_groups(given)
    precision = checks.number("precision", asked.precision, 1e-9, 1)
    checks.number("within_days", asked.within_days)
    if (first := Runner.of(given, asked)).in_cliques(given):
        return check_cliques(given, asked)
    if first.has_people:
        return check_people(given, asked)
    runner = _runner(given, asked)
    scenario = _before_closure(drift.held_off(given), runner)
    linked, remote, rare = parts.with_enough_imports(scenario.rescale(POPULATIONS[-1]))
    if copied := bool(remote or rare):
        shown, (own,) = _run(scenario, runner, [scenario.population])
        ladder, (largest,) = _run(linked, runner, [POPULATIONS[-1]])
    else:
        ladder, (own, largest) = _run(scenario, runner, [scenario.population, POPULATIONS[-1]])
        shown = ladder

    leading = tests.leading_groups(largest)
    _refuse_few_infections(ladder[-3], largest, leading)
    # Where the mean field itself dies away, extinction is no sign of a small population.
    tested = _table(ladder, [r in ladder[-3:] or _large_enough(r, leading) for r in ladder])
    table = _table(shown, [False] * len(shown)) if copied else tested
    fit = tested[tested["in_fit"]]
    slope, error = tests.fit_slope(fit["population"], fit["distance"], fit["distance_error"])
    own_checked = own is largest or (
        not copied and _large_enough(own, leading) and not _has_bottleneck(own)
    )
    checked = tests.checkable_groups(largest)
    found = [tests.check_slope(slope, error)]
    if own_checked and own is not largest:
        found += tests.check_total(own)
    found += [
        *tests.check_total(largest),
        *tests.check_time_shift(largest),
        *tests.check_fade_out(largest.ensemble.scenario, runner, largest.ensemble.replicates),
        tests.check_spread(largest),
        tests.check_bias(ladder[-1], ladder[-3]),
        tests.check_replicates(largest.ensemble.outcomes["total_infections"], runner.seed),
    ]
    if checked:
        found.append(tests.check_group_spread(largest, checked))
        found.append(tests.check_group_bias(ladder[-1], ladder[-3], checked))
    passed, what = all(check.passed for check in found), counted_total(given)
    jumps = [] if passed else _jumps(given)
    summary = runner.record() | {
        "converged": None if (scenario.end < given.end if passed else jumps) else passed,
        "jumps": jumps,
        "step_error": step_error(given),
        "checked_until": scenario.end,
        "slope": slope,
        "slope_interval": [slope - Z95 * error, slope + Z95 * error],
        "false_alarm_rate": len(found) * tests.ALPHA,
        "own_population": row(own),
        "own_population_checked": own_checked,
        "mean_field_good_from": _good_from(table, what),
        "precision": precision,
        "replicates_needed": replicates_needed(own.ensemble, precision),
        "drift": None,
    }
    # The checks stop short of a re-closing, but the dates are those of the whole run.
    dated = [*shown, own]
    if scenario.end < given.end:
        whole, (own_whole,) = _run(drift.held_off(given), runner, [scenario.population])
        # The theory does not hold across it.
        dated = [replace(r, summed_sd=r.summed_sd * np.nan) for r in (*whole, own_whole)]
    by_event = dates.date_table(dated, asked.within_days)
    summary |= {"dates_good_from": dates.trusted_from(by_event), "fade_out": dates.fading(own)}
    if given.groups:
        summary |= {"groups_checked": checked, "remote_groups": remote}
    if drifting := drift.with_drift(given, [own, *shown], runner):
        table[["drift_distance", "drift_distance_error"]] = [r.distance for r in drifting[1:]]
        summary["drift"] = drift.floor(table) | {
            f"sd_{what}": row(drifting[0])[f"sd_{what}"],
            "replicates_needed": replicates_needed(drifting[0].ensemble, precision),
        }
    tables = {
        "convergence": table,
        "convergence_dates": by_event,
        "checks": tests.check_table(found),
        "precision": _precision(own),
    }
    if copied:
        tables["convergence_with_imports"] = tested
    if given.variants:
        tables["convergence_variants"], summary["variants"] = parts.study_lags(own, shown)
        summary["rare_variants"] = rare
    spread = {
        name: pd.DataFrame({"sd": own.ensemble.sd()[name], "theory": own.theory[name]})
        for name in _spread_series(given)
    }
    return reported(REPORT, summary, tables, {"scenario": given}, {"spread": stacked(spread)})


def _jumps(scenario: Scenario) -> list[str]:
    """Return the formulas that compare a count. The theory is linear, and cannot see them jump."""
    counting = (str(each.rate[1]) for each in counting_transitions(scenario))
    return [text for text in counting if set(text) & set("<>=")]


def _spread_series(scenario: Scenario) -> list[str]:
    """Name up to three series whose spread is drawn."""
    model = scenario.model
    usual = (
        "new_infections",
        "hospital_beds",
        model.deaths,
        model.roles.infected,
        model.roles.untouched,
    )
    return model.occurring(usual)[:3]


def _runner(scenario: Scenario, asked: Converge) -> Runner:
    runner = Runner.of(scenario, asked).dating_beds(asked.beds_over, scenario.population)
    count = max(len(scenario.groups), 1)
    if asked.replicates is None:
        affordable = max(_GROUP_REPLICATES // count, _LEAST_REPLICATES)
        runner = replace(runner, replicates=min(runner.replicates, affordable))
    most = MAX_REPLICATES // LARGE // count
    checks.whole("replicates (for converge)", runner.replicates, _LEAST_REPLICATES, most)
    return runner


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


def _run(scenario: Scenario, runner: Runner, tested: list[int]) -> tuple[list[Rung], list[Rung]]:
    """Run the ladder, and a large ensemble at each of the `tested` populations."""
    sizes = [(population, runner.replicates) for population in POPULATIONS]
    large = dict.fromkeys(tested, LARGE * runner.replicates)
    plans = [
        runner.plan(
            scenario.rescale(population),
            replicates=replicates,
            # Independent seeds: shared random numbers would make the slope look better than it is.
            seed=derived_seed(runner.seed, f"{replicates} of {population}"),
            keep=max(_KEPT // (scenario.days * len(scenario.model.series)), _LEAST_REPLICATES),
        )
        for population, replicates in (*sizes, *large.items())
    ]
    rungs = with_theory(runner.run(plans), tested)
    by_size = dict(zip(large, rungs[len(sizes) :], strict=True))
    return rungs[: len(sizes)], [by_size[population] for population in tested]


def _small_noise(rung: Rung) -> bool:
    infections = rung.ensemble.outcomes["total_infections"]
    return bool(infections.std() < _LINEAR * infections.mean())


def _refuse_few_infections(tenth: Rung, largest: Rung, leading: list[str]) -> None:
    def refuse(rung: Rung, subject: str) -> NoReturn:
        raise InputError(
            f"even at {rung.population:,} people {subject} has too few infections for "
            "the large-population theory to apply; raise initial_infected or extend the end"
        )

    if not _small_noise(tenth):
        refuse(tenth, "this scenario")
    for name in leading:
        if noise((own := largest.groups[name]).field, own.theory, own.free) > _LINEAR:
            refuse(largest, f"group {name!r}")


def _large_enough(rung: Rung, leading: list[str]) -> bool:
    """Tell whether the theory applies: small noise, and no replicate that dies out or closes.

    The totals would hide a group or a variant whose wave comes at any time, or that rounding
    has changed.
    """
    for own in (rung.groups[name] for name in leading):
        if max(noise(own.field, own.ensemble.sd(), own.free), own.departure) > _LINEAR:
            return False
    noises = parts.variant_noise(rung.ensemble.scenario, rung.field, rung.ensemble.sd())
    if max(noises.values(), default=0) > _LINEAR:
        return False
    extinct = rung.ensemble.probability("extinct")["estimate"]
    return _small_noise(rung) and not extinct and not rung.ensemble.outcomes["days_closed"].any()


def _has_bottleneck(rung: Rung) -> bool:
    """Tell whether the infectious, on some day before they double, are few enough to vary much."""
    people, sd = rung.field[rung.free].sum(axis=1), rung.theory[rung.free].sum(axis=1)
    doubles = people[::-1].cummax()[::-1] > 2 * people
    return bool((doubles & (sd > _BOTTLENECK * people)).any())


def _precision(rung: Rung) -> pd.DataFrame:
    """Tabulate the error of the mean outcome by the number of replicates."""
    table = tests.batch_errors(rung.total[0])
    table.insert(0, "population", rung.population)
    table.insert(1, "outcome", f"total_{counted_total(rung.ensemble.scenario)}")
    return table


def _table(ladder: list[Rung], fitted: list[bool]) -> pd.DataFrame:
    return pd.DataFrame([row(rung) for rung in ladder]).assign(in_fit=fitted)


def _good_from(table: pd.DataFrame, what: str) -> dict[str, int | None]:
    """Find the populations from which the mean, and 95% of single runs, are within 1%."""
    reaches = {"mean": table["mean_error"], "single_run": table[f"sd_{what}"]}
    result = {}
    for name, reach in reaches.items():
        good = table["bias"].abs() + Z95 * reach < 0.01 * table[f"deterministic_{what}"]
        result[name] = holds_from(table, good)
    return result
