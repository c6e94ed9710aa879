"""What is compared, and under which names."""

from collections.abc import Iterable

import pandas as pd

from abm.waves import EVENTS
from deterministic import Scenario
from experiments.output.results import Results
from experiments.output.wording import EVENT_NAMES

NAMES = {
    "total_deaths": "Deaths",
    "total_infections": "Infections",
    "total_admissions": "Admissions",
    "peak_beds": "Peak beds",
    "days_closed": "Days closed",
    "beds_over_day": "Passing the beds, days",
    **{f"{event}_day": f"{EVENT_NAMES[event]}, days" for event in EVENTS},
}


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
    past = rows["past"] > 0.5
    rows.loc[past, ["mean", "low", "high", "q025", "q50", "q975"]] = float("nan")
    return rows.assign(pairs=rows["pairs"].mask(past, 0))


def group_differences(results: Results) -> dict[str, pd.DataFrame]:
    """Return the rows of each scenario that is compared group by group."""
    table = results.tables.get("group_differences")
    return {} if table is None else dict(list(table.groupby("scenario", sort=False)))
