"""Levels that change on dates, in steps or linear ramps."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from numbers import Real

import numpy as np

from deterministic import checks
from deterministic.checks import DateLike, InputError
from deterministic.state import Array

DAY = dt.timedelta(days=1)
# A scenario's own schedules. Unlike the first three, no policy moves the trend.
SCHEDULES, TREND = ("contact", "tests", "tracing"), "contact_trend"


@dataclass(frozen=True, init=False)
class Change:
    """A new level from `date` on: a `value` or, for contact, a `relaxation` of the lockdown.

    With `until` it is a ramp, which leaves the old level on `date` and arrives on `until`.
    """

    date: dt.date
    value: float | None
    relaxation: float | None
    until: dt.date | None

    def __init__(
        self,
        date: DateLike,
        value: float | None = None,
        *,
        relaxation: float | None = None,
        until: DateLike | None = None,
    ) -> None:
        date = checks.date("date", date)
        if (value is None) == (relaxation is None):
            raise InputError(f"the change on {date} needs either a value or a relaxation")
        if value is not None:
            value = checks.number(f"the value on {date}", value, 0, 1e15)
        if relaxation is not None:
            relaxation = checks.number(f"relaxation on {date} (a fraction)", relaxation, 0, 1)
        if until is not None and (until := checks.date("until", until)) < date:
            raise InputError(f"the ramp from {date} has its until, {until}, before its date")
        checks.settle(self, date=date, value=value, relaxation=relaxation, until=until)

    @property
    def last(self) -> dt.date:
        """The date on which the new level is reached."""
        return self.until or self.date

    @property
    def level(self) -> tuple[float, float]:
        """The level as `a + b * lockdown_contact_ratio`."""
        if self.relaxation is None:
            return self.value or 0.0, 0.0
        return self.relaxation, 1 - self.relaxation


@dataclass(frozen=True, init=False)
class Schedule:
    """Dated changes to a level. Each holds until the next one."""

    changes: tuple[Change, ...]

    def __init__(self, changes: Iterable[Change] = ()) -> None:
        ordered = tuple(sorted(changes, key=lambda change: change.date))
        for earlier, later in pairwise(ordered):
            if later.date == earlier.date:
                raise InputError(f"two changes fall on {later.date}; keep one")
            if later.date <= earlier.last:
                raise InputError(
                    f"the change on {later.date} overlaps the ramp from {earlier.date} "
                    f"until {earlier.last}; end the ramp before it"
                )
        if ordered and ordered[0].until:
            raise InputError(
                f"the ramp from {ordered[0].date} has no level to start from; put a step before "
                "it. For a level that holds until a date, give a second change on that date"
            )
        checks.settle(self, changes=ordered)

    def levels(self, start: dt.date, days: int, *, before: float) -> Array:
        """Return two rows, the `a` and `b` of `Change.level`, for `days` days from `start`.

        The level is `before` until the first change.
        """
        levels = np.empty((2, days))
        levels[:] = old = np.array([[before], [0.0]])
        for change in self.changes:
            new = np.array(change.level)[:, None]
            first, last = (change.date - start).days, (change.last - start).days
            levels[:, max(last, 0) :] = new
            if last > first:
                ramp = np.arange(max(first, 0), min(last, days))
                levels[:, ramp] = old + (new - old) * (ramp - first + 1) / (last - first + 1)
            old = new
        return levels

    def scaled(self, factor: float) -> "Schedule":
        """Multiply every value."""
        return Schedule(replace(c, value=c.level[0] * factor) for c in self.changes)

    def ending_with(self, change: Change, lockdown: float = 0) -> "Schedule":
        """Replace everything from the change's date on.

        `lockdown` is the contact ratio for a cut ramp that joins a value to a relaxation.
        """
        steps = self._without_ramps(change.date - DAY, change.date, lockdown)
        return Schedule([*(c for c in steps if c.date < change.date), change])

    def postponed(self, since: dt.date, by: dt.timedelta, lockdown: float) -> "Schedule":
        """Move the changes from a date on. If they move back, they replace those that they pass."""
        moved = [
            replace(change, date=change.date + by, until=change.until and change.until + by)
            for change in self.changes
            if change.date >= since
        ]
        if not moved:
            return self
        earlier = Schedule(change for change in self.changes if change.date < since)
        return Schedule([*earlier.ending_with(moved[0], lockdown).changes, *moved[1:]])

    def begun_earlier(self, old: dt.date, new: dt.date, reopening: dt.date | None) -> "Schedule":
        """Carry a level back to a `new` start, if it is constant but for a policy at reopening."""
        if not self.changes or not new < self.changes[0].date <= old:
            return self
        first, *later = self.changes
        if any(change.date != reopening for change in later):
            return self
        return Schedule([replace(first, date=new), *later])

    def overlaid(self, values: Mapping[dt.date, float]) -> "Schedule":
        """Use `values` on their dates, and the present levels on all others."""
        if not values:
            return self
        first, after = min(values), max(values) + DAY
        changes = {change.date: change for change in self._without_ramps(first - DAY, after, 0)}
        old = self.levels(first, (after - first).days + 1, before=0)[0]
        for date, value in values.items():
            changes[date] = Change(date, value)
            if date + DAY not in values:
                changes[date + DAY] = Change(date + DAY, old[(date - first).days + 1])
        return Schedule(changes.values())

    def _without_ramps(self, first: dt.date, last: dt.date, lockdown: float) -> list[Change]:
        """Turn into daily steps the ramps that are still under way after `first`, up to `last`."""
        steps = []
        for change in self.changes:
            if not change.until or change.until <= first or change.date > last:
                steps.append(change)
                continue
            days = (change.until - change.date).days + 1
            for day, (a, b) in enumerate(self.levels(change.date, days, before=0).T):
                date = change.date + day * DAY
                if b and np.isclose(a + b, 1):
                    steps.append(Change(date, relaxation=a))
                else:
                    steps.append(Change(date, a + b * lockdown))
        return steps


ScheduleLike = Schedule | Sequence[Change] | float


def as_schedule(name: str, given: object, start: dt.date | None = None) -> Schedule:
    """Return a schedule, given as such, as its changes, or as a constant level from `start`."""
    if isinstance(given, Schedule):
        return given
    if isinstance(given, Real) and start:
        return Schedule([Change(start, checks.number(name, given))])
    if isinstance(given, list | tuple) and all(isinstance(item, Change) for item in given):
        return Schedule(given)
    raise InputError(f"{name} must be a Schedule, a list of Change or a number, not {given!r}")


def checked_levels(name: str, given: object, *, relaxing: bool = False) -> Schedule | float:
    """Return a schedule, or a number that always holds. It has relaxations only if `relaxing`."""
    hint, most = (" (1 is normal)", 10) if name == "contact" else ("", 1e15)
    if isinstance(given, Real):
        return checks.number(name + hint, given, 0, most)
    schedule = as_schedule(name, given)
    for change in schedule.changes:
        if change.value is None and not relaxing:
            why = ": it multiplies the scenario's contact" if name == "contact" else ""
            raise InputError(f"{name} on {change.date} needs a value, not a relaxation{why}")
        if change.level[0] > most:
            checks.number(f"{name} on {change.date}{hint}", change.level[0], 0, most)
    return schedule


def daily_levels(given: Schedule | float, start: dt.date, days: int, *, before: float) -> Array:
    """Return each day's value of a schedule, or of a number that always holds."""
    if isinstance(given, Schedule):
        return np.asarray(given.levels(start, days, before=before)[0])
    return np.full(days, given)


def scaled(given: Schedule | float, factor: float) -> Schedule | float:
    """Multiply such a schedule or number."""
    return given.scaled(factor) if isinstance(given, Schedule) else given * factor
