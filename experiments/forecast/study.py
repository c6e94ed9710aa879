"""From the data so far to what comes next, and when the peak is."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from abm.estimates import quantiles_by_date
from deterministic import Scenario, checks, describe_disease
from experiments.evidence.gathering import Evidence, latest_evidence
from experiments.filtering.engine import HIDDEN
from experiments.filtering.forecaster import centred
from experiments.forecast.headlines import LEVELS, headlines
from experiments.forecast.report import REPORT
from experiments.options.question import takes
from experiments.output.results import Results
from experiments.prediction.hub import Hub
from experiments.prediction.inquiry import Findings, Inquiry
from experiments.prediction.origin import Forecast, Task, forecast_from
from experiments.prediction.question import Forecasting
from experiments.waves.curves import stacked


@takes(Forecasting)
def forecast_scenario(asked: Forecasting) -> Results:
    """Forecast from the data so far: `secondwave forecast`.

    With a scenario or `contact`, the model answers, filtered through the data. Otherwise a pool of
    forecasters does. For one place, `Results.scenario` goes on from the filter's states.

    Args:
        scenario: The disease, its uncertainty and the policies, past and planned; or that of a fit.
        observed: From `read_series`: any of deaths, admissions, positives, beds and share, and
            tests. Any earlier releases that it carries show how far the last weeks will be revised.
        places: From `read_places`, in place of `observed`.
        population: The people whom the data cover; needed without a scenario.
        populations: For `places`: the people in each, or a file of `location` and `population`.
        hub: A hub's folder, which has its tasks, and stands in for missing data and populations.
        until: The origin, which is the last day of data to use; by default the last complete one.
        weeks: How far ahead to forecast.
        peak_from: With `peak_until`, the season whose highest week is sought.
        peak_until: It may lie beyond `weeks`.
        values: Parameters that hold even where the filter has a value of its own.
        contact: Contact from the origin on, as a share of today's, in place of any that is planned.
        beds_over: A number of beds, for the chance that more are needed within `weeks`, and when.
        steer: With False, the model answers alone even without a scenario.
        alone: Whether each of the `places` learns from its own data only.
        completeness: The share of the last weeks' reports that is in, newest first.
        hub_location: The place's code, for a table in the hubverse layout.
        hub_targets: The series to put in that table, with the hub's names for them.
        hub_first_horizon: The hub's horizon for the week after the origin: by default 1, or
            0 if its tasks have one.
        hub_tasks: The hub's tasks.json, or its content. Its rules then choose what is written.
        hub_model: TEAM-MODEL, for a copy of the table under the hub's name for the file.
        replicates: The filter's particles. The rest are as for `abm.run_ensemble`.
    """
    until = None if asked.until is None else checks.date("until", asked.until)
    own = {"contact": asked.contact, "beds_over": asked.beds_over}
    if asked.contact is not None:
        own["contact"] = checks.number("contact (1 is today's)", asked.contact, 0, 10)
    if asked.beds_over is not None:
        own["beds_over"] = checks.number("beds_over", asked.beds_over)
    gather = partial(latest_evidence, until)
    return Inquiry(asked, **own).answer(gather, _forecast, REPORT, until=until, **own)


def _forecast(
    task: Task, hub: Hub | None, scenario: Scenario, evidence: Evidence, place: str | None
) -> Findings:
    if hub:
        hub.check(evidence.origin)
        task = hub.asked(task, evidence.origin)
    forecast = forecast_from(scenario, evidence, task)
    model, dates = forecast.model, forecast.dates[: task.weeks]
    tables = forecast.tables() | {"history": forecast.history(whole=place is None)}
    if hub:
        tables["hub"] = hub.rows(forecast, place)
    if len(nowcast := _nowcast(forecast)):
        tables["nowcast"] = nowcast
    hidden = {
        name: quantiles_by_date(pd.DataFrame(model.outlook.counts[name][: task.weeks], dates))
        for name in HIDDEN
    }
    shown = evidence.weeks.reported[: dates[-1]]
    seen = {n: (forecast.unit(n) * shown[n].dropna()).to_frame("value") for n in forecast.paths}
    saved = centred(model.start.scenario, task.seed, task.workers)
    summary = headlines(forecast)
    summary["disease"] = describe_disease(saved)
    summary["notes"] += hub.notes(forecast, place) if hub else []
    details = {"ahead": stacked(hidden), "weeks": stacked(seen)}
    return Findings(summary, tables, {} if place else {"scenario": saved}, details)


def _nowcast(forecast: Forecast) -> pd.DataFrame:
    """Return the rows of nowcast.csv: the weeks that are still to be revised."""
    weeks, parts = forecast.evidence.weeks.between(None, forecast.origin), []
    for name in forecast.paths:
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
