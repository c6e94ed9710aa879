"""Observed data as the weeks that end on the origin's weekday."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from deterministic import InputError, checks
from deterministic.files.periods import LEVELS, as_periods
from deterministic.state import Array
from experiments.common.observed import check_counts
from experiments.filtering.settings import SERIES
from experiments.output.wording import day

DAY, WEEK = pd.Timedelta(days=1), pd.Timedelta(days=7)
SATURDAY = 5
# A week is judged from this many days of reports, and a report that covers more is no week's.
_LEAST_DAYS, _MOST_DAYS = 4, 14


@dataclass(frozen=True)
class Weeks:
    """A row for each week, by its last day, and a column for each series."""

    reports: pd.DataFrame
    """What the filter weighs: scaled to seven days, and NaN if too little or nothing is known."""
    exact: pd.DataFrame
    """What forecasts are scored against: whole weeks only, with any corrections."""
    tests: Array
    """Tests a day: the median of the last three weeks, or NaN before any are known."""


def reports_of(observed: pd.DataFrame, population: int) -> pd.DataFrame:
    """Check observed data, and return them as `as_periods` does."""
    if not isinstance(getattr(observed, "index", None), pd.DatetimeIndex):
        raise InputError("observed must have one row for each date, as read_series gives it")
    checks.known("observed series", observed.columns, (*SERIES, "tests"))
    reports = as_periods(observed)
    counted = reports[reports["series"] != "tests"]
    if counted.empty:
        raise InputError(f"a forecast needs one or more of {', '.join(SERIES)}")
    check_counts(counted)
    for name, values in counted.groupby("series")["value"]:
        checks.number(f"observed {name}", values.abs().max())
        if values.max() > population:
            raise InputError(
                f"{name} reach {values.max():,.0f}, more than the population of {population:,}; "
                "give the population that the data cover"
            )
    return reports


def choose_origin(
    reports: pd.DataFrame, until: dt.date | None, weekday: int | None = None
) -> tuple[pd.Timestamp, list[str]]:
    """Return the last day to use, on `weekday` if one is needed, and why it is not later."""
    counted, notes = reports[reports["series"] != "tests"], []
    first, last = counted["last_date"].min(), counted["last_date"].max()
    if until is not None and not first <= pd.Timestamp(until) < last + WEEK:
        raise InputError(f"{until} is outside the data, which run from {day(first)} to {day(last)}")
    origin = last if until is None else min(pd.Timestamp(until), last)
    series = [rows for _, rows in counted[counted["last_date"] <= origin].groupby("series")]
    if until is None and (complete := _last_complete(series)) < origin:
        notes.append(f"the reports after {day(complete)} look incomplete, and are left out")
        origin = complete
    if weekly := {rows["last_date"].iloc[-1].weekday() for rows in series if _is_weekly(rows)}:
        if weekday is not None and weekday not in weekly:
            raise InputError("a hub's weeks end on Saturday, and these weekly data do not")
        weekday = (
            min(weekly, key=lambda w: (origin.weekday() - w) % 7) if weekday is None else weekday
        )
    if weekday is not None and (back := (origin.weekday() - weekday) % 7):
        origin -= back * DAY
        notes.append(f"weeks end on {origin:%A}, so the origin is {day(origin)}")
    return origin, notes


def _is_weekly(rows: pd.DataFrame) -> bool:
    steps = rows["last_date"].iloc[-4:].diff().dropna()
    return len(steps) > 0 and bool((steps.dt.days % 7 == 0).all())


def _last_complete(series: list[pd.DataFrame]) -> pd.Timestamp:
    """Drop last days that lie far below the same weekday of both weeks before."""
    last = max(rows["last_date"].iloc[-1] for rows in series)
    complete = last
    for rows in series:
        if rows["series"].iloc[0] in LEVELS or rows["last_date"].iloc[-1] < last:
            continue
        values, date, limit = rows.set_index("last_date")["value"], last, 0.4
        while date in values.index and date > last - WEEK:
            before = values.reindex([date - WEEK, date - 2 * WEEK]).to_numpy()
            # A steep fall of the epidemic itself is carried on.
            usual = before[0] * np.minimum(before[0] / np.maximum(before[1], 1), 1)
            if not values[date] < min(limit * usual, usual - 3 * np.sqrt(abs(usual))):
                break
            date, limit = date - (WEEK if _is_weekly(rows) else DAY), 0.7
        complete = min(complete, date)
    return complete


def by_week(reports: pd.DataFrame, origin: pd.Timestamp) -> Weeks:
    """Gather reports into weeks. Each counts in the week in which it ends, so none looks ahead."""
    ending = origin + -((origin - reports["last_date"]).dt.days // 7) * WEEK
    days = (reports["last_date"] - reports["first_date"]).dt.days + 1
    rows = reports.assign(week=ending, days=days)[days <= _MOST_DAYS]
    if rows["series"].isin(SERIES).sum() == 0:
        raise InputError(
            f"a forecast needs daily or weekly data; these cover {days.min()} days a row"
        )
    index = pd.date_range(
        rows["week"].min(), max(rows["week"].max(), origin), freq=WEEK, name="date"
    )
    used, exact = {}, {}
    for name, own in rows.groupby("series"):
        weeks = own.groupby("week")
        if name in LEVELS:
            used[name] = exact[name] = weeks["value"].last()
        else:
            total, covered = weeks["value"].sum(), weeks["days"].sum()
            used[name] = (total * 7 / covered).where(covered >= _LEAST_DAYS)
            exact[name] = total.where(covered == 7)
    names = [name for name in SERIES if name in used]
    table = pd.DataFrame(used).reindex(index)
    table = table.where(table >= 0)
    tests = table.get("tests", pd.Series(np.nan, index))
    # Fewer tests than positives is a correction or a gap, and not the capacity.
    tests = tests.mask(tests <= table.get("positives", 0)).mask(tests == 0)
    daily = tests.rolling(3, min_periods=1).median().ffill().to_numpy() / 7
    return Weeks(table[names], pd.DataFrame(exact).reindex(index)[names], daily)
