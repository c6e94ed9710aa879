"""The forecast of one place at one origin."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from abm.streams import stream
from deterministic import Scenario
from experiments.filtering.assumptions import Assumptions
from experiments.filtering.engine import HIDDEN
from experiments.filtering.evidence import LEAST_WEEKS, Evidence
from experiments.filtering.filter import LAG, Filter, Step
from experiments.filtering.handover import Handover, hand_over
from experiments.filtering.history import History
from experiments.filtering.outlook import Outlook, run_ahead
from experiments.filtering.peaks import Season, find_season
from experiments.filtering.plans import acting
from experiments.filtering.settings import (
    CAUTION_AT_HEIGHT,
    FILTER_WEEKS,
    IMPORTED_SHARE,
    unit,
)
from experiments.filtering.task import LEAST_PARTICLES, Task
from experiments.filtering.usual import infections_behind
from experiments.filtering.weeks import WEEK, Weeks
from experiments.output.wording import day
from experiments.projection.course import Course, as_count

_WEEKS_OF_MANY = 26


@dataclass(frozen=True)
class Forecast:
    """What the filter says at one origin."""

    evidence: Evidence
    run: Filter
    step: Step
    start: Handover
    outlook: Outlook
    quantiles: pd.DataFrame
    """The rows of forecast.csv."""
    seasons: dict[str, Season]
    fitted: pd.DataFrame
    """The quantiles of the filter's weeks, by date and series."""
    doubts: list[str]
    lost: list[pd.Timestamp]
    """The weeks in which the filter had to go back."""

    @property
    def policies(self) -> list[str]:
        """The name of every policy that acts in the weeks that are run."""
        return acting(self.start.scenario, self.start.contact, 7 * len(self.outlook.dates))

    @property
    def steered(self) -> bool:
        """Whether contact follows the course that the data imply."""
        return len(self.start.target) > 0

    def unit(self, series: str) -> float:
        """Return what one of a series' counts is in the user's terms."""
        return unit(series, self.start.scenario.population)

    def peak_rows(self) -> pd.DataFrame:
        """Return the rows of peak.csv."""
        parts = [season.rows(self.outlook.origin, name) for name, season in self.seasons.items()]
        return pd.concat(parts, ignore_index=True)

    def history(self, *, many: bool) -> pd.DataFrame:
        """Return the rows of history.csv. For one of `many` places, it has the last half year.

        A small filter of its own follows the weeks before those on which the forecast rests.
        """
        most = _WEEKS_OF_MANY if many else None
        weeks, table = _begun(self.evidence.weeks, self.outlook.origin, most), self.fitted
        # The forecast's filter was still settling in its first weeks.
        dates = self.run.reports.index
        if weeks.reports.index[0] < dates[0] and len(dates) > LAG:
            weeks = weeks.between(None, min(dates[2 * LAG :], default=dates[-1]))
            run = Filter(self.run.assumptions, weeks, LEAST_PARTICLES, self.run.seed)
            table = pd.concat([_follow(run)[1].loc[: dates[LAG - 1]], table.loc[dates[LAG] :]])
        names = table.index.get_level_values("series")
        table = table.mul(np.array([self.unit(name) for name in names]), axis=0)
        return table[names.isin([*HIDDEN, *self.seasons])].reset_index()


def forecast_from(scenario: Scenario, evidence: Evidence, task: Task) -> Forecast:
    """Filter the last weeks, steer the particles, and run them on."""
    origin = evidence.origin
    past, recent = (_begun(evidence.weeks, origin, most) for most in (None, FILTER_WEEKS))
    names = [name for name, column in recent.reports.items() if column.notna().any()]
    lead = str(names[0])
    stated = Assumptions.of(scenario, task.values).scenario
    scale = _own_scale(past.reports[lead], evidence.courses[lead], stated)
    assumptions = Assumptions.of(scenario, task.values, scale)
    run = Filter(assumptions, recent, task.particles, task.seed, task.workers)
    steps, fitted = _follow(run)
    dates = recent.reports.index
    doubts, step = _doubts(steps, dates), run.hedged(steps[-LAG:][0], steps[-1])

    weeks, last = task.horizon(origin), task.season_end(origin)
    courses = _courses(scenario, evidence, steps) if task.steer else None
    start = hand_over(run, step, names, weeks, doubts, courses)
    start = replace(start, scenario=start.scenario.with_policy(contact=task.contact))
    outlook = run_ahead(start, weeks, task.particles, task.seed, task.workers)
    seasons = {}
    for name in names:
        missed = pd.Series([name in each.missed for each in steps], dates[-len(steps) :])
        known = pd.DataFrame({
            "report": past.reports[name],
            "revision": past.revision[name],
            "fitted": fitted["q50"].xs(name, level="series"),
            "missed": missed,
        })  # fmt: skip
        generator = stream(task.seed, f"revisions of {name}")
        seasons[name] = find_season(outlook, name, known, (task.peak_from, last), generator)
    quantiles = outlook.quantiles(task.weeks, scenario.population)
    lost = [dates[each.week] for each in steps if each.recovery]
    return Forecast(evidence, run, step, start, outlook, quantiles, seasons, fitted, doubts, lost)


def _begun(weeks: Weeks, origin: pd.Timestamp, most: int | None) -> Weeks:
    """Return at `most` so many weeks up to the origin, from one that has a report."""
    known = weeks.known(origin)
    if most:
        known = known[known >= min(origin - (most - 1) * WEEK, known[-LEAST_WEEKS])]
    return weeks.between(known[0], origin)


def _courses(scenario: Scenario, evidence: Evidence, steps: list[Step]) -> dict[str, Course] | None:
    """Return the courses to follow, unless the model is the better guide."""
    arrived = any(variant.date <= evidence.origin.date() for variant in scenario.variants)
    # A surprise in one series is far more often an error of reporting than a turn.
    turned = any(step.recovery for step in steps[-2:]) or len(steps[-1].missed) > 1
    if arrived or turned or scenario.contact_trend.changes:
        return None
    wider = 1 + steps[-1].surprised
    return {n: replace(own, sd=wider * own.sd) for n, own in evidence.courses.items()}


def _own_scale(reports: "pd.Series[float]", course: Course, stated: Scenario) -> dict[str, float]:
    """Return the caution and the imports that suit a place's own highs and lows."""
    a_day, population = infections_behind(stated, str(reports.name)) / 7, stated.population
    height = np.fmax(as_count(course.height), reports[-FILTER_WEEKS:].quantile(0.9)) + 1
    low = reports.dropna()[-52:].quantile(0.1) + 0.5
    return {
        "caution": min(CAUTION_AT_HEIGHT * population / (1000 * a_day * float(height)), 1000),
        "imported_infections": IMPORTED_SHARE * a_day * low,
    }


def _follow(run: Filter) -> tuple[list[Step], pd.DataFrame]:
    """Return the filter after each week, and the quantiles of each."""
    history = History(run.reports.index, [*HIDDEN, *run.names])
    steps: list[Step] = []
    for step in run.steps():
        history.note(step.week, step.particles.path)
        steps = [*steps[1 - FILTER_WEEKS :], step]
    return steps, history.table()


def _doubts(steps: list[Step], dates: pd.DatetimeIndex) -> list[str]:
    """Say why the last weeks make the forecast less sure than its ranges would show."""
    wider = "so the ranges are widened and may still be too narrow"
    if recovered := [step for step in steps[-2:] if step.recovery]:
        did = "started afresh" if recovered[-1].recovery == "restarted" else "had to go back"
        when = day(dates[recovered[-1].week])
        return [f"the model could not follow the week ending {when} and {did}, {wider}"]
    if steps[-1].surprised:
        return [
            f"the last week is far from what was expected, in {', '.join(steps[-1].missed)}. "
            f"That may be a one-off or a real turn, {wider}"
        ]
    return []
