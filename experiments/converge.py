"""Whether the stochastic model converges to the mean field."""

import math
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from abm.ensembles.plan import KEEP
from abm.estimates import describe
from abm.limits import MAX_REPLICATES
from abm.streams import derived_seed
from abm.waves import mean_field_outcomes
from deterministic import InputError, Scenario, checks
from deterministic.noise import Z95
from deterministic.scenario.schedule import DAY
from experiments import convergence_checks as tests
from experiments import wording
from experiments.convergence_checks import Check, Rung
from experiments.results import Results
from experiments.sampling import Sampler, Sampling
from experiments.wording import Block, amount, day, percent

if TYPE_CHECKING:
    from experiments.reports.page import Section

POPULATIONS = (*(step * 10**power for power in range(4, 9) for step in (1, 3)), 10**9)
# The spread is tested on this many times the replicates.
LARGE = 20
# Where infections vary by more than this share of their mean, the noise is not small.
_LINEAR = 0.1


def check_convergence(
    scenario: Scenario | None = None, *, precision: float = 0.001, **sampling: Unpack[Sampling]
) -> Results:
    """Test the ensembles against the mean field and the noise theory: `secondwave converge`.

    `summary["converged"]` is the verdict; it is None where a re-closing limits the checks.
    `precision` is the relative error in mean deaths for which the replicates needed are given.
    """
    given = scenario or Scenario.nyc()
    sampler = Sampler.of(given, sampling)
    checks.whole("replicates (for converge)", sampler.replicates, 100, MAX_REPLICATES // LARGE)
    checks.number("precision", precision, 1e-9, 1)
    scenario = _before_closure(given.without_uncertainty(), sampler)
    ladder, own, largest = _run(scenario, sampler)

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
        largest.ensemble.outcomes["total_infections"], sampler.seed
    )
    found = [
        tests.check_slope(slope, error),
        *(tests.check_deaths(own) if _large_enough(own) and own is not largest else []),
        *tests.check_deaths(largest),
        tests.check_spread(largest),
        tests.check_bias(ladder[-1], ladder[-3]),
        by_replicates,
    ]
    passed = all(check.passed for check in found)
    summary = sampler.record() | {
        "converged": None if passed and scenario.end < given.end else passed,
        "checked_until": scenario.end,
        "slope": slope,
        "slope_interval": [slope - Z95 * error, slope + Z95 * error],
        "false_alarm_rate": tests.FALSE_ALARMS,
        "own_population": _row(own),
        "mean_field_good_from": _good_from(table),
        "precision": precision,
        "replicates_needed": _replicates_needed(own, precision),
    }
    tables = {
        "convergence": table,
        "checks": pd.DataFrame(found).assign(passed=[check.passed for check in found]),
        "precision": batches,
    }
    answer = [f"{wording.setting(given)}\n{sampler}.", *_answer(given, found, table, summary)]

    def sections() -> list["Section"]:
        from experiments.reports.converge import converge_sections

        return converge_sections(tables, own)

    return Results("converge", summary, tables, {"scenario": given}, answer, sections)


def _before_closure(scenario: Scenario, sampler: Sampler) -> Scenario:
    """Stop short of the first re-closing, if there is one in the largest populations."""
    if not scenario.reclosing:
        return scenario
    (pilot,) = sampler.run([sampler.plan(scenario.rescale(POPULATIONS[-3]))])
    days = [
        *pilot.outcomes["first_closure_day"],
        mean_field_outcomes(scenario)["first_closure_day"],
    ]
    if np.isnan(days).all():
        return scenario
    return scenario.replace(end=scenario.start + (int(np.nanmin(days)) - 1) * DAY, reclosing=None)


def _run(scenario: Scenario, sampler: Sampler) -> tuple[list[Rung], Rung, Rung]:
    """Run the ladder, and large ensembles at the scenario's own population and the largest."""
    sizes = [(population, sampler.replicates) for population in POPULATIONS]
    large = dict.fromkeys([scenario.population, POPULATIONS[-1]], LARGE * sampler.replicates)
    plans = [
        sampler.plan(
            scenario.rescale(population),
            replicates=replicates,
            # Independent seeds: shared random numbers would make the slope look better than it is.
            seed=derived_seed(sampler.seed, f"{replicates} of {population}"),
            keep=min(KEEP, 400_000 // scenario.days),
        )
        for population, replicates in (*sizes, *large.items())
    ]
    rungs = [Rung(ensemble) for ensemble in sampler.run(plans)]
    return rungs[: len(sizes)], rungs[len(sizes)], rungs[-1]


def _small_noise(rung: Rung) -> bool:
    infections = rung.ensemble.outcomes["total_infections"]
    return bool(infections.std() < _LINEAR * infections.mean())


def _large_enough(rung: Rung) -> bool:
    """Tell whether the theory applies: small noise, and no replicate that dies out or closes."""
    extinct = rung.ensemble.probability("extinct")["estimate"]
    return _small_noise(rung) and not extinct and not rung.ensemble.outcomes["days_closed"].any()


def _row(rung: Rung) -> dict[str, Any]:
    deaths = describe(rung.ensemble.outcomes["total_deaths"])
    field = rung.ensemble.mean_field["new_deaths"].sum()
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
        from_here_on = table["population"][good[::-1].cummin()[::-1]]
        result[name] = int(from_here_on.iloc[0]) if len(from_here_on) else None
    return result


def _replicates_needed(own: Rung, precision: float) -> int | None:
    deaths = own.ensemble.outcomes["total_deaths"]
    if not deaths.any():
        return None
    return max(math.ceil((Z95 * deaths.std(ddof=1) / (precision * deaths.mean())) ** 2), 1)


def _answer(
    given: Scenario, found: list[Check], table: pd.DataFrame, summary: dict[str, Any]
) -> list[Block]:
    verdicts = pd.DataFrame([
        {
            "Check": check.check + (f" ({check.detail})" if check.detail else ""),
            "Measured": f"{check.measured:.3f}",
            "Expected": f"{check.expected:g} +/- {check.allowed:.3f}",
            "": "pass" if check.passed else "FAIL",
        }
        for check in found
    ])  # fmt: skip
    low, high = summary["slope_interval"]
    own, good, fit = summary["own_population"], summary["mean_field_good_from"], table["in_fit"]
    mean, single = (
        f"from {n:,} people" if n else "at none of these populations" for n in good.values()
    )
    lines = [
        f"The distance from the mean field falls as N^{summary['slope']:.3f} (95% interval "
        f"{low:.3f} to {high:.3f}), fitted from {table['population'][fit].min():,} people up. "
        f"Smaller populations, where chance can end the epidemic or is not small, are left out.",
        f"At {own['population']:,} people, mean deaths are {amount(own['mean_deaths'])} against "
        f"{amount(own['deterministic_deaths'])} in the mean field, a bias of "
        f"{amount(own['bias_in_errors'], sign=True)} Monte Carlo errors. Their SD is "
        f"{amount(own['sd_deaths'])}, and {amount(own['theory_sd_deaths'])} in theory.",
        "Some bias is normal at a finite population, and a large ensemble shows it. Only a bias "
        "that grows with the population is a disagreement.",
        f"The mean field gives mean deaths to 1% {mean}, and 95% of single runs {single}.",
    ]
    if summary["replicates_needed"]:
        lines.append(
            f"For mean deaths to within {summary['precision'] * 100:g}% (95% confidence), "
            f"run {summary['replicates_needed']:,} replicates."
        )
    if given.sources:
        lines.append(
            "Uncertain parameters are held at their plain values: this tests chance alone."
        )
    verdict = {
        True: "CONVERGED: the replicates approach the mean field as the theory predicts.",
        False: "NOT CONVERGED: the replicates disagree with the mean field or with the theory.",
        None: f"NO VERDICT after {day(summary['checked_until'])}: the noise theory does not hold "
        "across a re-closing. All checks pass up to that date.",
    }[summary["converged"]]
    alarms = f"A correct engine fails in at most {percent(tests.FALSE_ALARMS)} of seeds."
    return [verdicts, "\n".join(lines), f"{verdict} {alarms}"]
