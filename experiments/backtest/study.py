"""Forecasts from each past week, with only what was known then, and their scores."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import pandas as pd

from deterministic import InputError, Scenario, checks
from experiments.backtest.report import REPORT
from experiments.backtest.scoring import peak_errors, summarise, week_errors
from experiments.evidence.gathering import Evidence, Learning, completed, evidence_at
from experiments.evidence.records import Record
from experiments.evidence.weeks import WEEK, by_week, choose_origin
from experiments.options.question import takes
from experiments.output.results import Results
from experiments.output.wording import counted, day
from experiments.prediction.hub import Hub
from experiments.prediction.inquiry import Findings, Inquiry
from experiments.prediction.origin import Task, forecast_from
from experiments.prediction.question import Backtest
from experiments.waves.curves import stacked


@takes(Backtest)
def backtest_scenario(asked: Backtest) -> Results:
    """Forecast each week from `first` to `last`, and score it: `secondwave backtest`.

    The other arguments are those of `forecast_scenario`, which with the same seed gives the same
    forecast at each origin. Of data with releases, an origin gets the first that has its week.
    """
    first = checks.date("the first origin", asked.first)
    last = checks.date("the last origin", asked.last)
    if last < first:
        raise InputError(f"the last origin, {last}, is before the first, {first}")
    gather = partial(_gather, (first, last))
    results = Inquiry(asked).answer(gather, _backtest, REPORT, first=first, last=last)
    if "places" in results.summary:
        results.tables["overall"] = summarise(results.details["errors"])
    return results


@dataclass
class _Past:
    """One place at each origin, as it was known then, and its weeks in the newest release."""

    asked: tuple[dt.date, dt.date]
    exact: pd.DataFrame
    real_time: bool
    """Whether the data have releases."""
    each: list[Evidence] = field(default_factory=list)
    revised: list[pd.Timestamp] = field(default_factory=list)
    """The origins whose own release is missing."""


def _gather(
    asked: tuple[dt.date, dt.date],
    records: Mapping[str, Record],
    weekday: int | None,
    learning: Learning,
) -> dict[str, _Past | InputError]:
    """Give each origin the first release that has its week. Places are pooled as of that day."""
    found: dict[str, _Past] = {}
    failed: dict[str, InputError] = {}
    places: dict[pd.Timestamp, dict[str, Record]] = {}
    for place, record in records.items():
        try:
            origins = _origins(reports := record.reports(), *asked, weekday)
            real_time = record.releases["as_of"].nunique() > 1
            found[place] = _Past(asked, by_week(reports, origins[0]).exact, real_time)
        except InputError as error:
            failed[place] = error
            continue
        for origin in origins:
            places.setdefault(origin, {})[place] = record
    for origin, group in sorted(places.items()):
        for pool in [{p: r} for p, r in group.items()] if learning.alone else [group]:
            as_of = min(filter(None, (r.first_with(origin) for r in pool.values())), default=None)
            reports_then = completed(pool, as_of, learning)
            for place, own in evidence_at(origin, reports_then, learning).items():
                if isinstance(own, Evidence):
                    found[place].each.append(own)
                    if as_of and own.weeks.reports.index[-1] > origin + WEEK / 2:
                        found[place].revised.append(origin)
                else:
                    failed[place] = own
    return {p: found[p] if p in found and found[p].each else failed[p] for p in records}


def _backtest(
    task: Task, hub: Hub | None, scenario: Scenario, past: _Past, place: str | None
) -> Findings:
    parts: dict[str, list[pd.DataFrame]] = {}
    made, doubtful, planned, scored = [], [], [], []
    for evidence in past.each:
        own = hub.asked(task, evidence.origin) if hub else task
        forecast = forecast_from(scenario, evidence, own)
        tables = forecast.tables() | {"peak_scores": peak_errors(forecast, past.exact)}
        if hub and hub.takes(evidence.origin):
            tables["hub"] = hub.rows(forecast, place)
        for name, table in tables.items():
            parts.setdefault(name, []).append(table)
        scored.append(week_errors(forecast, tables["forecast"], past.exact))
        planned += forecast.model.policies
        made.append(forecast.origin)
        if forecast.model.doubts:
            doubtful.append(made[-1])
    if hub and "hub" not in parts:
        hub.check(made[0])
    tables = {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}
    errors = pd.concat(scored, ignore_index=True)
    if errors.empty:
        raise InputError(
            f"no whole week is reported after {day(made[0])}, so nothing can be scored"
        )
    tables |= {"scores": summarise(errors), "history": forecast.history(whole=place is None)}
    notes, (first, last) = [], past.asked
    if made[0].date() != first or (last - made[-1].date()).days >= 7:
        notes.append(f"the data allow origins from {day(made[0])} to {day(made[-1])} only")
    if early := past.revised:
        notes.append(
            f"no release ends with the week of {counted(len(early), 'origin')}, from "
            f"{day(early[0])} on, so a later one stands in, whose numbers were revised since"
        )
    summary = {
        "name": scenario.name,
        "population": scenario.population,
        "origins": made,
        "lead": forecast.lead,
        "assumed": dict(forecast.model.run.assumptions.own),
        "generic": forecast.model.run.assumptions.generic,
        "real_time": past.real_time,
        "doubtful_origins": doubtful,
        "planned_changes": list(dict.fromkeys(planned)),
        "notes": notes,
        "warnings": [],
    }
    seen = {
        name: (forecast.unit(name) * past.exact[name].dropna()).to_frame("value")
        for name in tables["forecast"]["series"].unique()
    }
    return Findings(summary, tables, {}, {"errors": errors, "weeks": stacked(seen)})


def _origins(
    reports: pd.DataFrame, first: dt.date, last: dt.date, weekday: int | None
) -> pd.DatetimeIndex:
    """Return an origin a week: on the weekday of `first`, unless the data or a hub set another."""
    begin, end = reports["last_date"].min(), reports["last_date"].max()
    wanted = pd.date_range(first, min(pd.Timestamp(last), end), freq=WEEK)
    if len(wanted) and wanted[-1] >= begin:
        snapped, _ = choose_origin(reports, wanted[-1].date(), weekday)
        start = wanted[0] + pd.Timedelta(days=(snapped - wanted[0]).days % 7)
        if len(origins := pd.date_range(start, min(pd.Timestamp(last), end), freq=WEEK)):
            return origins
    raise InputError(
        f"no week of the data ends from {first} to {last}; they run from {day(begin)} to {day(end)}"
    )
