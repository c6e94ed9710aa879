"""From the data so far to what comes next, and when the peak is."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd
from scipy import special

from abm.estimates import quantiles_by_date
from deterministic import Scenario, checks
from deterministic.checks import DateLike
from deterministic.files.tables.opening import Data
from experiments.filtering.evidence import Evidence, latest_evidence
from experiments.filtering.hub import Hub
from experiments.filtering.hub_rules import HubTasks
from experiments.filtering.inquiry import Inquiry
from experiments.filtering.origin import Forecast, forecast_from
from experiments.filtering.places import Findings, Places
from experiments.filtering.task import Task
from experiments.forecast.headlines import LEVELS, headlines
from experiments.forecast.model_counts import model_counts
from experiments.forecast.report import REPORT
from experiments.output.results import Results
from experiments.runner import EnsembleOptions
from experiments.waves.curves import stacked


def forecast_scenario(
    scenario: Scenario | None = None,
    *,
    observed: Data | None = None,
    places: Places | None = None,
    population: int | None = None,
    until: DateLike | None = None,
    weeks: int = 12,
    peak_from: DateLike | None = None,
    peak_until: DateLike | None = None,
    values: Mapping[str, float] | None = None,
    contact: float | None = None,
    beds_over: float | None = None,
    steer: bool = True,
    alone: bool = False,
    completeness: Sequence[float] | None = None,
    hub_location: str | None = None,
    hub_targets: Mapping[str, str] | None = None,
    hub_first_horizon: int | None = None,
    hub_tasks: HubTasks | None = None,
    hub_model: str | None = None,
    **options: Unpack[EnsembleOptions],
) -> Results:
    """Steer an ensemble through the data, and carry it forward: `secondwave forecast`.

    For one place, `Results.scenario` goes on from the filter's states, as any scenario does.

    Args:
        scenario: Parameters, their uncertainty, and changes of contact and tests after the origin.
        observed: From `read_series`: any of deaths, admissions, positives, beds and share, and
            tests. Any earlier releases that it carries show how far the last weeks will be revised.
        places: From `read_places`, in place of `observed`.
        population: The people whom the data cover; needed without a scenario.
        until: The origin, which is the last day of data to use; by default the last complete one.
        weeks: How far ahead to forecast.
        peak_from: With `peak_until`, the season whose highest week is sought.
        peak_until: It may lie beyond `weeks`.
        values: Parameters that hold even where the filter has a value of its own.
        contact: Contact from the origin on, as a share of today's, in place of any that is planned.
        beds_over: A number of beds, for the chance that more are needed within `weeks`, and when.
        steer: Whether contact follows the course that the data imply. If not, the model runs on
            from today's contact.
        alone: Whether each of the `places` learns from its own data only.
        completeness: The share of the last weeks' reports that is in, newest first.
        hub_location: The place's code, for a table in the hubverse layout.
        hub_targets: The series to put in that table, with the hub's names for them.
        hub_first_horizon: The hub's horizon for the week after the origin: by default 1, or
            0 if its tasks have one.
        hub_tasks: The hub's tasks.json, or its content. Its rules then choose what is written.
        hub_model: TEAM-MODEL, for a copy of the table under the hub's name for the file.
        options: As for `abm.run_ensemble`; `replicates` are the filter's particles.
    """
    inquiry = Inquiry.of(
        scenario, (observed, places, population), weeks, (peak_from, peak_until),
        (values, steer, alone, completeness),
        (hub_location, hub_targets, hub_first_horizon, hub_tasks, hub_model), options,
    )  # fmt: skip
    last = None if until is None else checks.date("until", until)
    asked = {
        "contact": None
        if contact is None
        else checks.number("contact (1 is today's)", contact, 0, 10),
        "beds_over": None if beds_over is None else checks.number("beds_over", beds_over),
    }
    inquiry = replace(inquiry, task=replace(inquiry.task, contact=contact, beds_over=beds_over))
    gather = partial(
        latest_evidence, until=last, weekday=inquiry.weekday, learning=inquiry.learning
    )
    return inquiry.results(REPORT, inquiry.ask(gather, _forecast), until=last, **asked)


def _forecast(
    task: Task, hub: Hub | None, scenario: Scenario, evidence: Evidence, place: str | None
) -> Findings:
    if hub:
        hub.check(evidence.origin)
        task = hub.asked(task, evidence.origin)
    forecast = forecast_from(scenario, evidence, task)
    outlook = forecast.outlook
    tables = {
        "forecast": forecast.quantiles,
        "peak": forecast.peak_rows(),
        "history": forecast.history(many=place is not None),
        **({"hub": hub.rows(forecast, task.weeks, place)} if hub else {}),
    }
    if len(nowcast := _nowcast(forecast)):
        tables["nowcast"] = nowcast
    hidden = {
        name: quantiles_by_date(pd.DataFrame(paths, outlook.dates)[: task.weeks])
        for name, paths in outlook.hidden.items()
    }
    shown = evidence.weeks.reported[: outlook.dates[task.weeks - 1]]
    seen = {n: (forecast.unit(n) * shown[n].dropna()).to_frame("value") for n in forecast.seasons}
    summary = headlines(forecast, task.weeks) | model_counts(
        forecast.start.scenario, outlook.dates[: task.weeks], task.beds_over,
        replicates=task.particles, seed=task.seed, workers=task.workers,
    )  # fmt: skip
    summary["notes"] += hub.notes(forecast) if hub else []
    scenarios = {} if place else {"scenario": forecast.start.scenario}
    return Findings(summary, tables, scenarios, {"ahead": stacked(hidden), "weeks": stacked(seen)})


def _nowcast(forecast: Forecast) -> pd.DataFrame:
    """Return the rows of nowcast.csv: the weeks that are still to be revised."""
    weeks, parts = forecast.evidence.weeks.between(None, forecast.outlook.origin), []
    for name in forecast.seasons:
        sd, scale = np.sqrt(weeks.revision[name]), forecast.unit(name)
        rows = pd.DataFrame({
            "series": name,
            "reported": scale * weeks.reported[name],
            **{
                label: scale * (weeks.reports[name] * np.exp(sd * special.ndtri(level))).round(2)
                for label, level in LEVELS.items()
            },
        })  # fmt: skip
        parts.append(rows[sd > 0].dropna().rename_axis("week_ending").reset_index())
    return pd.concat(parts, ignore_index=True)
