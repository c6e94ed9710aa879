"""A series' numbers by time and place: their sum, and which days each time covers."""

import re
from dataclasses import dataclass

import numpy as np

from deterministic.checks import InputError
from deterministic.files.advice import Notes, amount, hint, iso
from deterministic.files.counts.cumulative import held, without_lapses
from deterministic.files.counts.reports import Reports, with_silent_days
from deterministic.files.options import ReadOptions
from deterministic.files.rows.timeline import side
from deterministic.files.tables.dates import WEEK
from deterministic.files.tables.table import Mask, Positions, words
from deterministic.state import Array

# A weekly report that a holiday moved comes so many days after the one before.
_SHORTEST, _LONGEST = 5, 10
_ROLLING = re.compile(r"weekly|rolling|\b(7|seven|14) ?(d|days?|t|tage)\b")
_AVERAGE = re.compile(r"\bavg\b|average|\bmean\b|smooth")
RATE = re.compile(
    r"\brates?\b|\bper (\d|million|thousand|hundred|capita|cent)|percent|%|\bpct\b|\bprop\b|ratio\b"
    r"|positivity|inzidenz|\btaux\b|\btx\b|100 ?k\b"
)


class SparseRowsError(InputError):
    """Rows stand weeks apart, and nothing says whether each is one day's number or a total."""


@dataclass(frozen=True)
class Grid:
    """A row for each time, and a column for each place or other part that is added."""

    title: str
    date_title: str
    options: ReadOptions
    first: Positions
    last: Positions
    values: Array
    present: Mask
    """Where the file has a row, even with an empty cell."""
    rows: Positions
    """The number in the file of a row at each time, or 0."""
    signed: bool
    """Whether the cells have percent signs."""

    def place(self, day: "int | np.integer") -> str:
        """Say which row of the file stands at or before a day."""
        days, rows = self.last[self.rows > 0], self.rows[self.rows > 0]
        at = max(int(np.searchsorted(days, day, side="right")) - 1, 0)
        return f"{'after ' if days[at] < day else ''}row {rows[at]}"

    def summed(self, notes: Notes, *, running: bool = False) -> Reports:
        """Add up the parts. A time that lacks one is NaN, unless absent rows are zero."""
        values, absent = self.values, self.options.absent
        if running and (values := without_lapses(values)) is not self.values:
            notes.done.append(f"{self.title}: zeros amid the totals count as no report")
        if absent == "zero":  # In a running total, no row means nothing new.
            values = np.where(self.present, values, np.nan_to_num(held(values)) if running else 0)
        elif (lacking := np.asarray(~self.present.all(axis=1))).any():
            problem = (
                f"{lacking.sum():,} of {len(lacking):,} dates, first {iso(self.last[lacking][0])}, "
                "lack a row for some of the groups that are added up, and would count as missing; "
                f"say what such a row means with {hint('absent', 'zero', 'missing')}"
            )
            if lacking.all() or (absent is None and lacking.mean() > 0.5):
                raise InputError(problem)
            notes.doubts += [problem] if absent is None and lacking[[0, -1]].any() else []
        return Reports(self.first, self.last, values.sum(axis=1))

    def rate(self, notes: Notes) -> Reports:
        """Return a value that holds on each day of its period, such as contact."""
        reports = self.summed(notes)
        weekly = self._side and self._weekly(reports)
        return (self._as_weeks(reports) if weekly else reports).known()

    def differences(self, notes: Notes) -> Reports:
        """Return the rises of a running total, each over the days since the total before."""
        weekly = self._weekly(totals := self.summed(notes, running=True))
        last = (totals := totals.known()).last + 6 * (weekly and self._side == "start")
        # The first total covers an unknown number of days, unless it is zero.
        if opening := totals.values[:1].sum():
            notes.done.append(
                f"{self.title} stands at {amount(opening)} on {iso(last[0])}, counted over "
                "unknown days; only its rise from there is used"
            )
        rises = np.diff(totals.values, prepend=np.nan if opening else 0)
        reports = Reports(np.append(last[:1], last[:-1] + 1), last, rises).known()
        return reports if weekly else self._with_silent_days(reports, notes)

    def counts(self, notes: Notes) -> Reports:
        """Return new counts, with the days that each covers."""
        reports, period = self.summed(notes), self.options.period
        weekdays = set(reports.last[np.nan_to_num(reports.values) != 0] % 7)
        if period == "week" and len(weekdays) == 1:  # A row for every day may hold a week's count.
            reports = reports[reports.last % 7 == weekdays.pop()]
        if weekly := self._weekly(reports):
            reports = self._as_weeks(reports)
        elif self._has_dates and period == "month":
            months = reports.last.astype("M8[D]").astype("M8[M]")
            first, after = (each.astype("M8[D]").astype(np.int64) for each in (months, months + 1))
            reports = Reports(first, after - 1, reports.values)
        elif self._has_dates and period == "since-last" and len(reports.known()):
            days, gaps = reports.known().last, np.diff(reports.known().last)
            # The first report is taken to be like that of a week later, or else like the second.
            alike = [*gaps[days[1:] == days[0] + 7], *gaps[:1], 1][0]
            reports = Reports(days - np.append(alike, gaps) + 1, days, reports.known().values)
        elif self._has_dates and not period:
            self._refuse_unless_daily(reports)
        if (reports.first[1:] <= reports.last[:-1]).any():
            raise InputError(f"has several rows for one {period}; check the option period")
        reports = (reports.with_zeros() if self.options.absent == "zero" else reports).known()
        return reports if weekly else self._with_silent_days(reports, notes)

    @property
    def _has_dates(self) -> bool:
        """Whether the file gives one date for a row, and not the days that it covers."""
        return bool((self.first == self.last).all())

    @property
    def _side(self) -> str | None:
        """Which day of its period a date is. The forecast hubs date a week by its last."""
        hub = "end" if words(self.title).startswith(("wk inc ", "wk cum ")) else None
        return self.options.week_date or side(self.date_title) or hub

    def _weekly(self, reports: Reports) -> bool:
        """Tell whether each date stands for a week."""
        if self.options.period or not self._has_dates:
            return self._has_dates and self.options.period == "week"
        gaps = np.diff(reports.last)
        said = self.options.week_date or WEEK.search(words(f"{self.date_title} {self.title}"))
        seen = (gaps == 7).any() and (gaps % 7 == 0).mean() >= 0.5
        return bool((said or seen) and (gaps >= _SHORTEST).all())

    def _as_weeks(self, reports: Reports) -> Reports:
        days, gaps = reports.last, np.diff(reports.last)
        if (close := gaps < _SHORTEST).any():
            raise InputError(
                f"{iso(days[close.argmax()])} and the next date are too close for each to cover a "
                f"week; for what is new since the row before, use {hint('period', 'since-last')}"
            )
        if self._side is None:
            raise InputError(
                f"the rows are weekly, from {np.datetime64(int(days[0]), 'D').item():%A} "
                f"{iso(days[0])}; say which day of its week a date is with "
                f"{hint('week_date', 'end', 'start')}. For single days, use {hint('period', 'day')}"
            )
        lengths = np.where(gaps <= _LONGEST, gaps, 7)
        if self._side == "start":
            return Reports(days, days + np.append(lengths, 7) - 1, reports.values)
        return Reports(days - np.append(7, lengths) + 1, days, reports.values)

    def _refuse_unless_daily(self, reports: Reports) -> None:
        """Ask about rows at regular steps, and about daily rows under a title of weeks."""
        gaps, title = np.diff(reports.last), words(self.title)
        if len(gaps) > 1 and not self.options.absent:
            monthly = ((gaps >= 28) & (gaps <= 31)).all() and not (gaps == 28).all()
            if monthly or (gaps[0] > (1 if len(gaps) > 3 else 7) and (gaps == gaps[0]).all()):
                step, kind = ("a month", "month") if monthly else (f"{gaps[0]} days", "since-last")
                way = hint("period", kind, "day")
                raise SparseRowsError(f"the rows are {step} apart; say what each covers with {way}")
        gaps = np.diff(reports.last[np.nan_to_num(reports.values) != 0])
        summed = _ROLLING.search(title) and not (_AVERAGE.search(title) or RATE.search(title))
        by_week = WEEK.search(words(self.date_title)) and side(self.date_title) and 7 not in gaps
        if (summed or by_week) and len(gaps) and np.median(gaps) < _SHORTEST:
            raise InputError(
                f"{self.title if summed else self.date_title!r} speaks of several days, but has a "
                "row for each day, and rolling sums would count people many times; keep one row a "
                f"week, or if the counts are daily, add {hint('period', 'day')}"
            )

    def _with_silent_days(self, reports: Reports, notes: Notes) -> Reports:
        if self.options.period or not self._has_dates or not len(reports):
            return reports
        # A week that is dated by its start holds the days after it.
        if self._side == "start" and 7 in np.diff(reports.last):
            joined = with_silent_days(reports.mirrored()).mirrored()
        else:
            joined = with_silent_days(reports)
        if longer := (joined.lengths > 1).sum() - (reports.lengths > 1).sum():
            notes.done.append(
                f"{self.title}: days without a count go with the report that holds them "
                f"({longer} times). If each row is its own day, add {hint('period', 'day')}"
            )
        return joined
