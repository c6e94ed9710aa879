"""One source's numbers by time and place, and their sum over the places."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from deterministic.checks import InputError
from deterministic.files.advice import Notes, amount, hint, iso
from deterministic.files.counts.batches import unreported_days
from deterministic.files.counts.coverage import Clues, cover, refuse_rolling
from deterministic.files.counts.cumulative import without_lapses
from deterministic.files.counts.reports import Reports
from deterministic.files.tables.table import Mask, Positions
from deterministic.state import Array

# Room before and after the dates for the days that the first and last rows cover.
_MARGIN = 14


@dataclass(frozen=True)
class Grid:
    """A row for each time and a column for each place, or other group of rows."""

    clues: Clues
    first: Positions
    last: Positions
    spans: bool
    """Whether `first` and `last` are the days covered, and not one date twice."""
    values: Array
    present: Mask
    """Where the file has a row, even with an empty cell."""
    rows: Positions
    """The number in the file of a row at each time, or 0."""

    def place(self, day: int) -> str:
        """Say which row of the file stands at or before a day."""
        days, rows = self.last[self.rows > 0], self.rows[self.rows > 0]
        at = max(int(np.searchsorted(days, day, side="right")) - 1, 0)
        return f"{'after ' if days[at] < day else ''}row {rows[at]}"

    def summed(self, notes: Notes, *, cumulative: bool = False) -> Array:
        """Add up the places. A time that lacks one is missing, unless absent rows are zero."""
        values, absent = self.values, self.clues.options.absent
        if cumulative:
            values = without_lapses(values)
            if lapses := int((self.values == 0).sum() - (values == 0).sum()):
                notes.done.append(
                    f"{self.clues.title}: zeros amid the totals ({lapses:,}) count as no report"
                )
        if absent == "zero" and cumulative:
            # No row means nothing new.
            held = pd.DataFrame(values).ffill().fillna(0).to_numpy()
            values = np.where(self.present, values, held)
        elif absent == "zero":
            values = np.where(self.present, values, 0)
        total: Array = values.sum(axis=1)
        lacking = self.present.sum(axis=1) < values.shape[1]
        if absent != "zero" and lacking.any():
            problem = (
                f"{lacking.sum():,} of {len(lacking):,} dates, first {iso(self.last[lacking][0])}, "
                f"lack a row for some of the {values.shape[1]:,} groups that are added up"
            )
            way = (
                f"If the file leaves out rows with nothing to report, add {hint('absent', 'zero')}"
            )
            if lacking.all() or (absent is None and lacking.mean() > 0.5):
                skip = (
                    "" if lacking.all() else f"; to skip those dates, {hint('absent', 'missing')}"
                )
                raise InputError(f"{problem}. {way}{skip}")
            if absent is None and (lacking[0] or lacking[-1]):
                notes.doubts.append(f"{problem}, and count as missing. {way}")
        return total

    def level(self, notes: Notes) -> Reports:
        """Return a level, such as beds in use, on the days when it was measured."""
        return Reports(self.last, self.last, self.summed(notes)).known()

    def rate(self, notes: Notes) -> Reports:
        """Return a value that holds on each day of its period, such as contact."""
        first, last = self.first, self.last
        if not self.spans and self.clues.side and self.clues.weekly(last):
            first, last = cover(last, self.clues) or (first, last)
        self._refuse_overlap(first, last)
        return Reports(first, last, self.summed(notes)).known()

    def differences(self, notes: Notes) -> Reports:
        """Return the rises of a running total, each over the days since the total before."""
        last = self.last
        if not self.spans and self.clues.side == "start" and self.clues.weekly(last):
            last = last + 6
        totals = Reports(last, last, self.summed(notes, cumulative=True)).known()
        if not len(totals.values):
            return totals
        # The first total covers an unknown number of days, unless it is zero.
        if opening := totals.values[0]:
            notes.done.append(
                f"{self.clues.title} stands at {amount(opening)} on {iso(totals.last[0])}, "
                "counted over unknown days; only its rise from there is used"
            )
        rises = np.diff(totals.values, prepend=np.nan if opening else 0)
        return Reports(
            np.insert(totals.last[:-1] + 1, 0, totals.last[0]), totals.last, rises
        ).known()

    def counts(self, notes: Notes) -> tuple[Reports, bool]:
        """Return new counts, and whether it is settled which days they cover."""
        reports = Reports(self.first, self.last, self.summed(notes))
        options, settled = self.clues.options, True
        if options.period == "since-last":
            reports = reports.known()
        elif options.period == "week":
            # A row for every day, of which one in seven has the week's count.
            weekdays = set(reports.last[np.nan_to_num(reports.values) != 0] % 7)
            reports = reports[reports.last % 7 == min(weekdays)] if len(weekdays) == 1 else reports
        if not self.spans and len(reports.values):
            covered = cover(reports.last, self.clues)
            if settled := covered is not None:
                reports = Reports(*covered, reports.values)
            else:
                refuse_rolling(reports.last[np.nan_to_num(reports.values) != 0], self.clues)
        self._refuse_overlap(reports.first, reports.last)
        if options.absent == "zero" and len(reports.values):
            reports = _zeros_between(reports)
        return reports.known(), settled

    def _refuse_overlap(self, first: Positions, last: Positions) -> None:
        if (overlap := first[1:] <= last[:-1]).any():
            i = int(overlap.argmax())
            raise InputError(
                f"the periods {iso(first[i])} to {iso(last[i])} (row {self.rows[i]}) and "
                f"{iso(first[i + 1])} to {iso(last[i + 1])} (row {self.rows[i + 1]}) overlap, and "
                "would count people twice; keep rows of one kind that follow each other"
            )


def _zeros_between(reports: Reports) -> Reports:
    """Put reports of zero, as long as the usual one, on the days that have none."""
    length = int(np.median(reports.lengths))
    rows = list(zip(reports.first, reports.last, reports.values, strict=True))
    for start, stop in zip(reports.last[:-1] + 1, reports.first[1:], strict=True):
        rows += [(day, min(day + length, stop) - 1, 0.0) for day in range(start, stop, length)]
    return Reports(*map(np.array, zip(*sorted(rows), strict=True)))


def add_up(
    name: str, parts: list[Reports], clues: Clues, notes: Notes, *, settled: bool
) -> Reports:
    """Add a series' columns. Unless `settled`, days without reports join the report after them."""
    if not all(len(part.values) for part in parts):
        return min(parts, key=lambda part: len(part.values))
    start = min(int(part.first[0]) for part in parts) - _MARGIN
    days = max(int(part.last[-1]) for part in parts) + _MARGIN - start
    laid = [part.by_day(start, days) for part in parts]
    values = np.sum([values for values, _ in laid], axis=0)
    joined = np.any([joined for _, joined in laid], axis=0)
    before = Reports.from_days(start, values, joined)
    if settled or not len(before.values):
        return before
    if clues.side == "start" and (np.diff(before.last) == 7).any():
        # A week that is dated by its start holds the days after it.
        silent = unreported_days(values[::-1])[::-1]
        joined |= np.roll(silent, -1)
    else:
        silent = unreported_days(values)
        joined |= silent
    after = Reports.from_days(start, np.where(silent, 0, values), joined)
    # Silent days at the end still wait for their report.
    after = after[(after.values != 0) | (after.last <= before.last[-1])]
    if (new := (after.lengths > 1) & ~np.isin(after.first, before.first[before.lengths > 1])).any():
        notes.done.append(
            f"{name}: the same days of each week have no count, and are taken together with the "
            f"report that holds them ({new.sum()} times, first {iso(after.first[new][0])} to "
            f"{iso(after.last[new][0])}). If each row is its own day, add {hint('period', 'day')}"
        )
    return after
