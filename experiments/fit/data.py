"""Which reports a fit is given, and which are held back to score it."""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from deterministic import InputError, Scenario, checks
from deterministic.checks import DateLike
from deterministic.files.periods import LEVELS
from deterministic.scenario.schedule import DAY
from experiments.observed.misfit import Reports, by_series, check_counts, name_periods
from experiments.output.wording import day

_LEAST_DAYS, _LEAST_REPORTS = 7, 4


class Split(NamedTuple):
    """The reports of each series, on either side of `until`. No report is ever divided."""

    past: dict[str, Reports]
    future: dict[str, Reports]
    """Only the series that have any."""
    notes: list[str]


def split(
    periods: pd.DataFrame,
    scenario: Scenario,
    series: Sequence[str] | None,
    until: DateLike | None,
    score_until: DateLike | None,
) -> Split:
    """Choose the series among `periods`, and divide their reports."""
    present = by_series(periods, scenario)
    cut, last = _last_days(scenario, until, score_until)
    chosen = _choose(present, series, cut.date(), scenario)
    periods = periods[periods["series"].isin(chosen) & (periods["first_date"] <= last)]
    check_counts(periods)

    start, end = scenario.dates[[0, -1]]
    whole = (periods["first_date"] >= start) & (periods["last_date"] <= min(last, end))
    early = periods["last_date"] <= cut
    past, future = (by_series(periods[whole & side], scenario) for side in (early, ~early))

    notes = []
    if not whole.all():
        notes.append(
            f"Left out, since a part lies outside {day(start)} to {day(min(last, end))}: "
            f"{name_periods(periods[~whole])}."
        )
    if (across := whole & ~early & (periods["first_date"] <= cut)).any():
        notes.append(
            f"Held out whole, since a part lies after {day(cut)}: {name_periods(periods[across])}."
        )
    if not series and (unused := [name for name in present if name not in chosen]):
        notes.append(f"Not fitted: {' and '.join(unused)}; --series chooses what is.")
    return Split({n: past[n] for n in chosen}, {n: future[n] for n in chosen if n in future}, notes)


def last_day(*groups: dict[str, Reports]) -> int:
    """Return the last day that any of the reports covers."""
    return max(int(reports.last[-1]) for group in groups for reports in group.values())


def _choose(
    present: dict[str, Reports], asked: Sequence[str] | None, cut: dt.date, scenario: Scenario
) -> list[str]:
    cut_day = (cut - scenario.start).days
    usual: list[str] = [name for name in ("deaths", "admissions") if name in present]
    # Beds often begin later than the other series, which should not stop a fit of those.
    if "beds" in present and not _shortage(present["beds"], cut_day):
        usual.append("beds")
    chosen = list(dict.fromkeys(asked or usual or present))
    checks.known("series of the observed data", chosen, present)
    for name in chosen:
        if shortage := _shortage(present[name], cut_day):
            raise InputError(
                f"{shortage} up to {cut}, and a fit needs {_LEAST_DAYS} days and {_LEAST_REPORTS} "
                "reports; choose a later until if the data go on, or leave the series out"
            )
    return chosen


def _last_days(
    scenario: Scenario, until: DateLike | None, score_until: DateLike | None
) -> tuple[pd.Timestamp, pd.Timestamp]:
    def resolve(name: str, given: DateLike | None, after: dt.date) -> pd.Timestamp:
        # From reopening on, the scenario's policy is a what-if, which the data need not follow.
        eve = scenario.reopening_date - DAY
        default = eve if eve > after else scenario.end
        return pd.Timestamp(default if given is None else checks.date(name, given))

    cut = resolve("until", until, scenario.start)
    last = resolve("score_until", score_until, cut.date())
    if score_until is not None and last <= cut:
        raise InputError(f"score_until, {last.date()}, must be after until, {cut.date()}")
    return cut, cut if until is None and score_until is None else max(cut, last)


def _shortage(reports: Reports, cut_day: int) -> str | None:
    """Say what a series lacks up to a day, if it is too short to fit."""
    reports = reports[reports.last <= cut_day]
    days = reports.lengths.sum()
    if reports and reports.name in LEVELS:  # A level that is read once a week speaks for that week.
        days = reports.last[-1] - reports.first[0] + 1
    enough = days >= _LEAST_DAYS and len(reports) >= _LEAST_REPORTS
    return None if enough else f"{reports.name} has {days} observed days in {len(reports)} reports"
