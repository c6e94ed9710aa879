"""What is compared, and under which names."""

from collections.abc import Iterable

import pandas as pd

from abm.waves import EVENTS
from deterministic import Scenario
from experiments.output.results import Results
from experiments.output.wording import EVENT_NAMES

OUTCOME_NAMES = {
    "total_deaths": "Deaths",
    "peak_beds": "Peak beds",
    **{f"{event}_day": f"{EVENT_NAMES[event]}, days" for event in EVENTS},
}
# Compared only if a scenario can close again.
CLOSURE_NAMES = {"days_closed": "Days closed"}
# Compared only if a limit is given.
BEDS_NAMES = {"beds_over_day": "Passing the beds, days"}
# Compared only in a disease with few deaths.
ADMISSION_NAMES = {"total_admissions": "Admissions"}
# Compared, in the first place, only if nobody can die in some scenario.
INFECTION_NAMES = {"total_infections": "Infections"}
NAMES = OUTCOME_NAMES | ADMISSION_NAMES | CLOSURE_NAMES | BEDS_NAMES | INFECTION_NAMES
GROUP_OUTCOMES = ("total_infections", *OUTCOME_NAMES)
# What each scenario comes to, and what it costs.
TOTALS = ("total_deaths", "peak_beds", "total_tests", "days_closed", "total_admissions")


def judged_by(*scenarios: Scenario) -> str:
    """Name the total that leads: "deaths", or "infections" if nobody can die in some scenario."""
    return "deaths" if all(scenario.model.deaths for scenario in scenarios) else "infections"


def scenario_files(names: Iterable[str]) -> dict[str, str]:
    """Say under which file name each scenario is saved."""
    return {name: f"scenario-{i + 1}" if i else "scenario" for i, name in enumerate(names)}


def named_scenarios(results: Results) -> dict[str, Scenario]:
    """Return the scenarios under the names by which they were compared."""
    files = scenario_files(results.summary["scenarios"])
    return {name: results.scenarios[file] for name, file in files.items()}


def worth_showing(differences: pd.DataFrame) -> pd.DataFrame:
    """Drop an onset that no pair moves, and means that would mislead.

    If a peak is mostly past, the pairs that date it twice are those that the policy moved least.
    """
    rows = differences[(differences["outcome"] != "onset_day") | (differences["tied"] != 1)]
    rows.loc[rows["past"] > 0.5, ["mean", "low", "high", "q025", "q50", "q975", "gain"]] = float(
        "nan"
    )
    return rows.assign(pairs=rows["pairs"].where(rows["past"] <= 0.5, 0))


def group_differences(results: Results) -> dict[str, pd.DataFrame]:
    """Return the rows of each scenario that is compared group by group."""
    table = results.tables.get("group_differences")
    return {} if table is None else dict(list(table.groupby("scenario", sort=False)))
