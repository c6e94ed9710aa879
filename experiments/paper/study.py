"""The paper's numbers and figures, reproduced."""

import numpy as np
import pandas as pd

from abm import Ensemble, wave_timing
from abm.ensembles.plan import KEEP
from abm.estimates import describe, quantiles_by_date
from abm.waves import mean_field_outcomes
from deterministic import Scenario, simulate_paper
from deterministic.files.periods import as_periods
from deterministic.paper_equations import CORRECTIONS, PAPER, within_the_paper
from deterministic.scenario.nyc import CAPACITIES
from deterministic.scenario.schedule import DAY
from experiments.observed.misfit import MODEL_SERIES, align, misfit
from experiments.options.question import takes
from experiments.output.results import Results, reported
from experiments.paper.published import GROUPS, PUBLISHED, Policy
from experiments.paper.question import Paper
from experiments.paper.report import REPORT
from experiments.runner import Runner
from experiments.waves.curves import band, stacked

CURVES = [(tests, step / 4) for tests in CAPACITIES[:2] for step in range(5)]


@takes(Paper)
def reproduce_paper(asked: Paper) -> Results:
    """Set the paper's figures beside ours: `secondwave paper`.

    `scenario` is New York City, perhaps with other parameters or with observed tests.
    """
    base = asked.scenario or Scenario.nyc()
    runner = Runner.of(base, asked)
    # The data can bear only on the days before the policies part.
    before = base.replace(end=max(base.reopening_date - DAY, base.start))
    data = None if asked.observed is None else align(asked.observed, before)
    policies = {
        (tests, step / 20): base.with_policy(tests=tests, relaxation=step / 20)
        for tests in CAPACITIES
        for step in range(21)
    }
    plans = [
        runner.plan(policy, keep=KEEP) if key in CURVES else runner.plan(policy, summed=False)
        for key, policy in policies.items()
    ]
    corrections = _corrections({key: policies[key] for key in PUBLISHED})
    ensembles = dict(zip(policies, runner.run(plans), strict=True))

    tradeoff = pd.DataFrame([_deaths(key, ensemble) for key, ensemble in ensembles.items()])
    published = pd.DataFrame(
        [(*key, deaths) for key, deaths in PUBLISHED.items()],
        columns=["tests", "relaxation", "paper_deaths"],
    ).merge(tradeoff)
    error = published["deterministic_deaths"] / published["paper_deaths"] - 1
    published.insert(4, "relative_error", error)
    tables = {"paper": published, "tradeoff": tradeoff, "corrections": corrections}
    peaks = ["peak_admissions_date", "peak_deaths_date"]
    full = {tests: ensembles[tests, 1.0] for tests in CAPACITIES[:2]}
    summary = runner.record() | {
        "largest_relative_error": error.abs().max(),
        "peaks_at_full_relaxation": [
            {"tests": tests, **wave_timing(run.mean_field, run.scenario)[peaks]}
            for tests, run in full.items()
        ],
    }
    lockdown = ensembles[CURVES[0]]
    daily_deaths = pd.concat(
        {key: band(ensembles[key], "new_deaths") for key in CURVES}, names=["tests", "relaxation"]
    )
    details = {"daily_deaths": daily_deaths.reset_index(), "lockdown": _overview(lockdown)}
    if data is not None:
        tables["misfit"] = misfit(data, lockdown.mean_field, base)
        details["observed"] = as_periods(data)
    return reported(REPORT, summary, tables, {"scenario": base}, details)


def _overview(run: Ensemble) -> pd.DataFrame:
    """Return the bands of the groups of compartments, and of all that can be observed."""
    frames = {name: band(run, name) for name in (*MODEL_SERIES.values(), PAPER.deaths)}
    for label, names in GROUPS.items():
        first, *others = (run.trajectories(name, replicates="kept") for name in names)
        people = sum(others, first)
        field = run.mean_field[names].sum(axis=1)
        frames[label] = quantiles_by_date(people).assign(deterministic=field)
    return stacked(frames)


def _deaths(policy: Policy, ensemble: Ensemble) -> dict[str, float]:
    deaths = describe(ensemble.outcomes["total_deaths"])
    return {
        "tests": policy[0],
        "relaxation": policy[1],
        "deterministic_deaths": mean_field_outcomes(ensemble.scenario)["total_deaths"],
        **{name: deaths[name] for name in ("mean", "sd", "q025", "q975")},
    }


def _corrections(policies: dict[Policy, Scenario]) -> pd.DataFrame:
    """Measure what each printed equation does, when it alone is left uncorrected.

    The paper's equations have no groups, so this is of the scenario without them.
    """
    rows = []
    for (tests, relaxation), policy in policies.items():
        scenario = within_the_paper(policy)
        corrected = simulate_paper(scenario)[PAPER.deaths].iloc[-1]
        for name in CORRECTIONS:
            last = simulate_paper(scenario, as_printed=[name]).iloc[-1]
            rows.append({
                "equation": name,
                "tests": tests,
                "relaxation": relaxation,
                "deaths": last[PAPER.deaths],
                "deaths_change": last[PAPER.deaths] / corrected - 1 if corrected else np.nan,
                "against_paper": last[PAPER.deaths] / PUBLISHED[tests, relaxation] - 1,
                "people_created": round(last.sum() - scenario.population),
            })  # fmt: skip
    return pd.DataFrame(rows)
