"""The paper's numbers and figures, reproduced."""

from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd

from abm import Ensemble, wave_timing
from abm.ensembles.plan import KEEP
from abm.estimates import describe
from abm.waves import mean_field_outcomes
from deterministic import Scenario, Schedule, simulate_paper
from deterministic.paper_equations import CORRECTIONS
from deterministic.scenario.schedule import DAY
from experiments.observed import align, describe_misfit, misfit
from experiments.results import Results
from experiments.sampling import Sampler, Sampling
from experiments.wording import Block, amount, day, percent, span, spread_caveat

if TYPE_CHECKING:
    from experiments.reports.page import Section

# Tests a day and relaxation.
Policy = tuple[int, float]

# Deaths by 30 September 2020, as El Housni et al. give them.
PUBLISHED: dict[Policy, int] = {
    (20_000, 1.0): 252_000,
    (100_000, 1.0): 109_000,
    (20_000, 0.5): 30_000,
    (100_000, 0.5): 27_000,
    (100_000, 0.75): 52_000,
    (250_000, 0.75): 34_000,
    (500_000, 1.0): 35_000,
}
CAPACITIES = (20_000, 100_000, 250_000, 500_000)
CURVES = [(tests, step / 4) for tests in CAPACITIES[:2] for step in range(5)]


def reproduce_paper(
    scenario: Scenario | None = None,
    *,
    observed: pd.DataFrame | None = None,
    **sampling: Unpack[Sampling],
) -> Results:
    """Set the paper's figures beside ours: `secondwave paper`.

    `scenario` is New York City, perhaps with other parameters or with observed tests.
    """
    base = scenario or Scenario.nyc()
    sampler = Sampler.of(base, sampling)
    # The data can bear only on the days before the policies part.
    before = base.replace(end=max(base.reopening_date - DAY, base.start))
    data = None if observed is None else align(observed, before)
    policies = {
        (tests, step / 20): base.with_policy(tests=tests, relaxation=step / 20)
        for tests in CAPACITIES
        for step in range(21)
    }
    plans = [sampler.plan(s, keep=KEEP if key in CURVES else 0) for key, s in policies.items()]
    corrections = _corrections({key: policies[key] for key in PUBLISHED})
    ensembles = dict(zip(policies, sampler.run(plans), strict=True))

    tradeoff = pd.DataFrame([_deaths(key, ensemble) for key, ensemble in ensembles.items()])
    published = pd.DataFrame(
        [(*key, deaths) for key, deaths in PUBLISHED.items()],
        columns=["tests", "relaxation", "paper_deaths"],
    ).merge(tradeoff)
    error = published["deterministic_deaths"] / published["paper_deaths"] - 1
    published.insert(4, "relative_error", error)
    tables = {"paper": published, "tradeoff": tradeoff, "corrections": corrections}
    summary = sampler.record() | {"largest_relative_error": error.abs().max()}

    answer = [
        f"El Housni et al. (2020): deaths in New York City by {day(base.end)}.\n{sampler}.",
        _describe_deaths(published),
        f"All seven of the paper's death counts are reproduced to within {error.abs().max():.2%}."
        if error.abs().max() < 0.05
        else f"This scenario differs from the paper's counts by up to {error.abs().max():.0%}.",
        _describe_corrections(corrections),
        _differences([ensembles[tests, 1.0] for tests in CAPACITIES[:2]]),
    ]
    if data is not None:
        tables["misfit"] = misfit(data, ensembles[CURVES[0]].mean_field, base)
        answer.append(describe_misfit(tables["misfit"]))
    answer.append(spread_caveat(base))

    def sections() -> list["Section"]:
        from experiments.reports.paper import paper_sections

        return paper_sections({key: ensembles[key] for key in CURVES}, tables, data)

    return Results("paper", summary, tables, {"scenario": base}, answer, sections)


def _deaths(policy: Policy, ensemble: Ensemble) -> dict[str, float]:
    deaths = describe(ensemble.outcomes["total_deaths"])
    return {
        "tests": policy[0],
        "relaxation": policy[1],
        "deterministic_deaths": mean_field_outcomes(ensemble.scenario)["total_deaths"],
        **{name: deaths[name] for name in ("mean", "sd", "q025", "q975")},
    }


def _corrections(policies: dict[Policy, Scenario]) -> pd.DataFrame:
    """Measure what each printed equation does, when it alone is left uncorrected."""
    rows = []
    for (tests, relaxation), policy in policies.items():
        # The paper's equations have none of the options beyond it.
        scenario = policy.with_values(test_sensitivity=1, imported_infections=0)
        scenario = scenario.replace(tracing=Schedule(), reclosing=None)
        corrected = simulate_paper(scenario)["D"].iloc[-1]
        for name in CORRECTIONS:
            last = simulate_paper(scenario, as_printed=[name]).iloc[-1]
            rows.append({
                "equation": name,
                "tests": tests,
                "relaxation": relaxation,
                "deaths": last["D"],
                "deaths_change": last["D"] / corrected - 1 if corrected else np.nan,
                "against_paper": last["D"] / PUBLISHED[tests, relaxation] - 1,
                "people_created": round(last.sum() - scenario.population),
            })  # fmt: skip
    return pd.DataFrame(rows)


def _describe_deaths(published: pd.DataFrame) -> Block:
    return pd.DataFrame([
        {
            "Tests a day": amount(row.tests),
            "Relaxation": percent(row.relaxation),
            "Paper": amount(row.paper_deaths),
            "Mean field": amount(row.deterministic_deaths),
            "Error": f"{row.relative_error:+.1%}",
            "95% of replicates": span(row.q025, row.q975),
        }
        for row in published.itertuples()
    ])  # fmt: skip


def _describe_corrections(corrections: pd.DataFrame) -> Block:
    return pd.DataFrame([
        {
            "Left as printed (range of the seven)": CORRECTIONS[name],
            "Deaths": f"{rows['deaths_change'].min():+.1%} to {rows['deaths_change'].max():+.1%}",
            "Head count": span(*rows["people_created"].agg(["min", "max"]), sign=True),
        }
        for name, rows in corrections.groupby("equation", sort=False)
    ])  # fmt: skip


def _differences(full_relaxation: list[Ensemble]) -> str:
    waves = [wave_timing(e.mean_field, e.scenario) for e in full_relaxation]
    admissions, deaths = (
        " and ".join(day(wave[f"peak_{name}_date"], "after the end", year=False) for wave in waves)
        for name in ("admissions", "deaths")
    )
    return (
        "Where we differ from the paper: the four equations above are corrected, so that people "
        "are conserved. The paper has the wave at 100% relaxation peak in late August; with 20,000 "
        f"and 100,000 tests, admissions peak here on {admissions}, and deaths on {deaths}. We read "
        'its 52,000 deaths "by the end of August" as by the end of September, its contact reduced '
        '"by a third" as to a third, and its 28,000 with flu as 0.3% of the city, not 3%.'
    )
