"""The tables of `timing`: an ensemble's dates as rows, and the names of what makes them vary."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from abm import Ensemble
from abm.estimates import share_columns
from abm.waves import EVENTS, dates_of, event_days, mean_field_outcomes
from deterministic import Scenario
from experiments.output.results import Results
from experiments.output.tables import named_as_dates
from experiments.output.wording import amount
from experiments.waves.peaks import EVENT_NOUNS, of_event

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
STEP_NAMES = {"even": "Even mixing", "layers": "Layers", "traced": "Tracing by name"}
ARRIVAL_NAME = "a variant's chance arrival"


def event_rows(runs: Labelled, limit: dt.date, events: Sequence[str] = EVENTS) -> pd.DataFrame:
    """Return a row for each ensemble and event."""
    return pd.concat([_event_rows(*each, limit, events) for each in runs], ignore_index=True)


def date_counts(runs: Labelled, events: Sequence[str] = EVENTS) -> pd.DataFrame:
    """Count the replicates of each ensemble that saw each event on each date."""
    return pd.concat([_date_counts(*each, events) for each in runs], ignore_index=True)


def _event_rows(
    labels: dict[str, Any], ensemble: Ensemble, limit: dt.date, events: Sequence[str]
) -> pd.DataFrame:
    # The replicates may all be over long before the mean field peaks.
    field = mean_field_outcomes(ensemble.scenario.replace(end=limit), beds_over=ensemble.beds_over)
    timing = named_as_dates(ensemble.timing(*events))
    shared = labels | {"end_date": pd.Timestamp(ensemble.scenario.end)}
    shared |= share_columns("wave", ensemble.probability())
    shared |= share_columns("extinct", ensemble.probability("extinct"))
    days = np.array([field[f"{event}_day"] for event in events])
    rows = pd.DataFrame({
        **shared, "event": events, "deterministic_date": dates_of(ensemble.scenario, days),
    })  # fmt: skip
    rows = rows.join(timing.rename(columns={"replicates": "waves"}), on="event")
    return rows.assign(deterministic_past=[bool(field.get(f"{e}_past")) for e in events])


def _date_counts(labels: dict[str, Any], ensemble: Ensemble, events: Sequence[str]) -> pd.DataFrame:
    counts = {}
    for event in events:
        days = event_days(ensemble.outcomes, event).round()
        seen, replicates = np.unique(days[days >= 0], return_counts=True)
        counts[event] = pd.Series(replicates, dates_of(ensemble.scenario, seen))
    table = pd.concat(counts, names=["event", "date"]).rename("replicates").reset_index()
    return table.assign(**labels)[[*labels, *table]]


def studied(results: Results, name: str) -> pd.DataFrame:
    """Return a table's rows for the event that is studied, with the `chance` that it comes."""
    rows, event = results.tables[name], results.summary["event"]
    chance = rows["wave"]
    if event == "beds_over":
        chance = rows["waves"] / results.summary["replicates"]
    return of_event(rows.assign(chance=chance), event)


def chance_name(summary: Mapping[str, Any]) -> str:
    """Say what that is the chance of."""
    return "Passed" if summary["event"] == "beds_over" else "Wave"


def event_noun(summary: Mapping[str, Any]) -> str:
    """Name the event that is studied."""
    if summary["event"] == "beds_over":
        return f"the passing of {amount(summary['options']['beds_over'])} beds"
    return EVENT_NOUNS[summary["event"]]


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
