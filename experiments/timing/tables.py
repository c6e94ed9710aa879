"""The tables of `timing`: an ensemble's dates as rows, and the names of what makes them vary."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from abm import Ensemble
from abm.estimates import share_columns
from abm.waves import EVENTS, dates_of, mean_field_outcomes
from deterministic import Scenario
from experiments.output.tables import named_as_dates

# Population, tests a day before rescaling, and relaxation.
Cell = tuple[int, float, float]
CELL = ["population", "tests", "relaxation"]
# Ensembles, each with the columns that tell it from the others.
Labelled = Sequence[tuple[dict[str, Any], Ensemble]]
SOURCE_NAMES = {
    "chance": "Chance alone",
    "parameters": "+ uncertain parameters",
    "behaviour": "+ drifting behaviour",
}
ARRIVAL_NAME = "a variant's chance arrival"


def event_rows(runs: Labelled, limit: dt.date) -> pd.DataFrame:
    """Return a row for each ensemble and event."""
    return pd.concat([_event_rows(labels, run, limit) for labels, run in runs], ignore_index=True)


def date_counts(runs: Labelled) -> pd.DataFrame:
    """Count the replicates of each ensemble that saw each event on each date."""
    return pd.concat([_date_counts(labels, run) for labels, run in runs], ignore_index=True)


def _event_rows(labels: dict[str, Any], ensemble: Ensemble, limit: dt.date) -> pd.DataFrame:
    # The replicates may all be over long before the mean field peaks.
    field = mean_field_outcomes(ensemble.scenario.replace(end=limit))
    timing = named_as_dates(ensemble.timing())
    shared = labels | {"end_date": pd.Timestamp(ensemble.scenario.end)}
    shared |= share_columns("wave", ensemble.probability())
    shared |= share_columns("extinct", ensemble.probability("extinct"))
    days = np.array([field[f"{event}_day"] for event in EVENTS])
    rows = pd.DataFrame({
        **shared, "event": EVENTS, "deterministic_date": dates_of(ensemble.scenario, days),
    })  # fmt: skip
    rows = rows.join(timing.rename(columns={"replicates": "waves"}), on="event")
    return rows.assign(deterministic_past=[bool(field.get(f"{e}_past")) for e in EVENTS])


def _date_counts(labels: dict[str, Any], ensemble: Ensemble) -> pd.DataFrame:
    counts = {}
    for event in EVENTS:
        days = ensemble.outcomes[f"{event}_day"]
        seen, replicates = np.unique(days[~np.isnan(days)], return_counts=True)
        counts[event] = pd.Series(replicates, dates_of(ensemble.scenario, seen))
    table = pd.concat(counts, names=["event", "date"]).rename("replicates").reset_index()
    return table.assign(**labels)[[*labels, *table]]


def has_grid(summary: Mapping[str, Any]) -> bool:
    """Tell whether other policies were run than the scenario's own."""
    return summary["options"]["tests"] is not None


def tests_a_day(timing: pd.DataFrame, summary: Mapping[str, Any]) -> "pd.Series[float]":
    """Return each row's tests as its own population has them."""
    return timing["tests"] * timing["population"] / summary["options"]["tests_population"]


def source_name(name: object, scenario: Scenario) -> str:
    """Name a source in the table of Sobol indices."""
    if name != "draws":
        return ARRIVAL_NAME if name == "variant_arrival" else str(name)
    return "the forecast's estimates" if scenario.states else "joint draws"
