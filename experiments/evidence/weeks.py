"""The series that can be forecast, and their reports as weeks that end on the origin's weekday."""

import calendar
import datetime as dt
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from deterministic import InputError
from deterministic.files.periods import LEVELS
from deterministic.state import Array
from experiments.output.wording import day

DAY, WEEK = pd.Timedelta(days=1), pd.Timedelta(days=7)
_DAY = np.timedelta64(1, "D")
# A week is judged from this many days of reports, and a report that covers more is no week's.
_LEAST_DAYS, _MOST_DAYS = 4, 14


class Series(NamedTuple):
    """How the reports of one series relate to the model. Sizes are SDs of logarithms."""

    model: str
    walk: float
    """How far the share that is reported moves in a week."""
    noise: float
    """The scatter of a week's report beyond counting noise, until the place shows its own."""


# The least noisy first: an answer leads with the first of those that are most up to date.
SERIES = {
    "beds": Series("hospital_beds", 0.05, 0.05),
    "admissions": Series("admissions", 0.05, 0.08),
    "share": Series("admissions", 0.05, 0.08),
    "positives": Series("positives", 0.1, 0.08),
    "deaths": Series("new_deaths", 0.1, 0.15),
}
# A share is counted among so many visits a week: this many a head, or at least the second number.
_VISITS_PER_HEAD, _LEAST_VISITS = 0.005, 200


def unit(series: str, population: int) -> float:
    """Return what one count of a series is in the user's terms: for a share, one visit's part."""
    return 1 / max(_VISITS_PER_HEAD * population, _LEAST_VISITS) if series == "share" else 1.0


def own_noise(reports: Array, usual: float) -> float:
    """Estimate a series' scatter from the bends in its last half year, drawn towards `usual`."""
    recent = reports[-26:] + 0.5
    bends = np.diff(np.log(recent), 2) ** 2
    counting = 1 / recent[2:] + 4 / recent[1:-1] + 1 / recent[:-2]
    bends, counting = bends[~np.isnan(bends)], counting[~np.isnan(bends)]
    variance = usual**2
    for _ in range(5):
        # Each bend counts as far as counting noise lets it, and an outlier only as a large one.
        expected = 6 * variance + counting
        weights = (6 * variance / expected) ** 2
        seen = (np.minimum(bends, 6 * expected) - counting) / 6
        variance = max((4 * usual**2 + weights @ seen) / (4 + weights.sum()), usual**2 / 9)
    return float(np.sqrt(variance))


@dataclass(frozen=True)
class Weeks:
    """A row for each week, by its last day, and a column for each series."""

    reports: pd.DataFrame
    """What the filter weighs: completed, scaled to seven days, and NaN if too little is known."""
    exact: pd.DataFrame
    """What forecasts are scored against: whole weeks only, with any corrections."""
    tests: Array
    """Tests a day: the median of the last three weeks, or NaN before any are known."""
    reported: pd.DataFrame
    """The `reports` before they were completed."""
    revision: pd.DataFrame
    """The variance of the logarithm of what each will be revised to."""

    def between(self, first: pd.Timestamp | None, last: pd.Timestamp | None) -> "Weeks":
        """Return the weeks from one to another."""
        rows = self.reports.index.slice_indexer(first, last)
        return Weeks(*(part[rows] for part in vars(self).values()))

    def known(self, origin: pd.Timestamp) -> pd.DatetimeIndex:
        """Return the weeks up to the origin that have a report, from the first that is above 0."""
        seen = self.reports[:origin]
        # Weeks before anything is reported say nothing that imports would not.
        begun = (seen > 0).any(axis=1).cummax()
        return pd.DatetimeIndex(seen.index[begun & seen.notna().any(axis=1)])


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
    if weekly := {rows["last_date"].iloc[-1].weekday() for rows in series if is_weekly(rows)}:
        if weekday is not None and weekday not in weekly:
            raise InputError(
                f"the hub's weeks end on {calendar.day_name[weekday]}, and these weekly data do not"
            )
        if weekday is None:
            weekday = min(weekly, key=lambda w: (origin.weekday() - w) % 7)
    if weekday is not None and (back := (origin.weekday() - weekday) % 7):
        origin -= back * DAY
        notes.append(f"weeks end on {origin:%A}, so the origin is {day(origin)}")
    return origin, notes


def is_weekly(rows: pd.DataFrame) -> bool:
    """Tell whether the last reports are whole weeks apart."""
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
            usual = before.min() * np.minimum(before[0] / np.maximum(before[1], 1), 1)
            if not values[date] < min(limit * usual, usual - 3 * np.sqrt(abs(usual))):
                break
            date, limit = date - (WEEK if is_weekly(rows) else DAY), 0.7
        complete = min(complete, date)
    return complete


def by_week(reports: pd.DataFrame, origin: pd.Timestamp) -> Weeks:
    """Gather reports into weeks. Each counts in the week in which it ends, so none looks ahead.

    The reports of a nowcast also have a `factor` by which they will grow, and its `revision`.
    """
    last, series = reports["last_date"].to_numpy(), reports["series"].to_numpy()
    days = (last - reports["first_date"].to_numpy()) // _DAY + 1
    week, short = -((origin.to_datetime64() - last) // _DAY // 7), days <= _MOST_DAYS
    if not (names := [name for name in SERIES if (short & (series == name)).any()]):
        raise InputError(
            f"a forecast needs daily or weekly data; these cover {days.min()} days a row"
        )
    first = week[short].min()
    ends = origin + np.arange(first, max(week[short].max(), 0) + 1) * WEEK
    index, value = pd.DatetimeIndex(ends, name="date"), reports["value"].to_numpy()
    factor = np.broadcast_to(reports.get("factor", 1.0), len(value))
    revision = np.broadcast_to(reports.get("revision", 0.0), len(value))

    def weekly(name: str) -> Array:
        """Return the weeks' completed, exact and reported values, and their revision."""
        own = np.flatnonzero(short & (series == name))
        if name == "beds":  # The week's last.
            own = own[np.diff(week[own], append=np.inf) > 0]
        rows, covered, *sums = (
            np.bincount(week[own] - first, column[own], len(index))
            for column in (days * 0 + 1, days, value * factor, value, revision)
        )
        rows = np.where(rows, rows, np.nan)
        if name in LEVELS:
            scale = whole = 1 / rows
        else:
            scale = 7 / np.where(covered >= _LEAST_DAYS, covered, np.nan)
            whole = np.where(covered == 7, 1, np.nan)
        scale = np.where(sums[1] >= 0, scale, np.nan)
        variance = np.nan_to_num(sums[2] / rows)
        return np.array([np.abs(sums[0]) * scale, sums[1] * whole, sums[1] * scale, variance])

    found = {name: weekly(name) for name in (*names, "tests")}
    used, exact, reported, variance = (
        pd.DataFrame({name: found[name][part] for name in names}, index) for part in range(4)
    )
    tests = pd.Series(found["tests"][0], index)
    # Fewer tests than positives is a correction or a gap, and not the capacity.
    tests = tests.mask((tests <= used.get("positives", 0)) | (tests == 0))
    daily = tests.rolling(3, min_periods=1).median().ffill().to_numpy() / 7
    return Weeks(used, exact, daily, reported, variance)
