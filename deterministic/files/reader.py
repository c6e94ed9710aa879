"""A file, parsed once, from which the series of any of its rows can be read."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from deterministic.checks import InputError
from deterministic.files.advice import Notes
from deterministic.files.counts import cumulative, doubts
from deterministic.files.counts.coverage import Clues
from deterministic.files.counts.grid import Grid, add_up
from deterministic.files.counts.reports import Reports, without_negatives
from deterministic.files.options import ReadOptions
from deterministic.files.periods import LEVELS, as_daily
from deterministic.files.rows.names import Source
from deterministic.files.rows.selection import filtered_columns, select
from deterministic.files.rows.sources import Chooser
from deterministic.files.rows.strata import LEVEL, Placement, Strata
from deterministic.files.rows.timeline import find_dating, read_timeline
from deterministic.files.tables.numbers import looks_like_number, parse_numbers
from deterministic.files.tables.opening import read_table
from deterministic.files.tables.table import Mask, Positions, fold, words
from deterministic.files.tables.wide import lengthen

CONTACT = "contact"


class Reader:
    """Holds a file's table, the dates of its rows and the source of each series."""

    def __init__(
        self, path: Path, series: Sequence[str], options: ReadOptions, also: Sequence[str] = ()
    ) -> None:
        """Parse the file, with the columns `also` beside those that the options need."""
        if options.percent_change and list(series) != [CONTACT]:
            raise InputError("percent_change is for contact, and not for counts")
        self.options, self.notes = options, Notes()
        self.table = table = lengthen(read_table(path, options))
        self.dating = find_dating(table, options.date_column)
        self.filters = filtered_columns(table, options)
        taken = [*self.dating.columns, *self.filters, *map(table.position, also)]
        chooser = Chooser(table, series, options, taken)
        levels = [i for i, title in enumerate(table.header) if LEVEL.fullmatch(words(title))]
        indicator = [] if chooser.indicator is None else [chooser.indicator]
        table.load([*taken, *levels, *indicator, table.spare], numbers=chooser.candidates())

        passing = select(table, options)
        if not passing.any():
            raise InputError("no row passes every filter; loosen one")
        self.sources = chooser.choose(passing, path, self.notes)
        every = [(name, source) for name, sources in self.sources.items() for source in sources]
        cumulative.check_names(options, [(name, source.title) for name, source in every])
        self.columns = list(dict.fromkeys(source.column for _, source in every))
        counted = np.any([table.column(i).filled() for i in self.columns], axis=0)
        # Every row helps to settle the order of day and month, whether it passes or not.
        self.timeline = read_timeline(table, self.dating, options, counted)
        self.rows = np.flatnonzero(
            passing & ((self.timeline.times >= 0) | counted & self.timeline.undated)
        )
        self._of_source = {
            source: table.column(source.indicator[0]).test(source.indicator[1].__eq__)
            for _, source in every
            if source.indicator
        }
        self._file_times: dict[Source, Positions] = {}

    def read(self, rows: Positions, notes: Notes) -> pd.DataFrame:
        """Return the daily table of some of `self.rows`."""
        dated = self.timeline.times[rows] >= 0
        if not dated.any():
            raise InputError("no row with a date passes every filter; loosen one")
        self._note_undated(rows, dated, notes)
        rows = rows if dated.all() else rows[dated]
        grids, placements = {}, dict[object, Placement]()
        for name, sources in self.sources.items():
            found = [self._grid(name, source, rows, placements, notes) for source in sources]
            if empty := [s.title for s, grid in zip(sources, found, strict=True) if grid is None]:
                if self.options.columns or len(self.sources) == 1:
                    raise InputError(f"column {empty[0]!r} holds no numbers in these rows")
                notes.done.append(f"{name} is left out: {empty[0]!r} is empty in these rows")
            else:
                grids[name] = [grid for grid in found if grid]
        shapes = {
            (name, grid.clues.title): cumulative.Shape.of(grid.values)
            for name, found in grids.items()
            for grid in found
            if name not in (*LEVELS, CONTACT)
        }
        running = cumulative.settle(shapes, self.options, wide=self.table.per_row > 1)
        reports = {name: self._series(name, found, running, notes) for name, found in grids.items()}
        for name in [name for name, found in reports.items() if not len(found.values)]:
            if self.options.columns or len(reports) == 1:
                raise InputError(_nothing_left(name, grids[name]))
            notes.doubts.append(f"{_nothing_left(name, grids[name])}; it is left out")
            del reports[name]
        if not reports:
            raise InputError("the columns of every series are empty in these rows")
        days = self.timeline.last[self._distinct(rows)]
        return _daily(reports, int(days.min()), int(days.max()))

    def _note_undated(self, rows: Positions, dated: Mask, notes: Notes) -> None:
        """Say what the rows without a date hold."""
        table, columns = self.table, [self.table.column(i) for i in self.columns]
        if (~dated).sum() > max(5, len(rows) / 3):
            raise InputError(
                f"{(~dated).sum():,} of {len(rows):,} rows have no date, first row "
                f"{table.number(rows[~dated][0])}; give each row its own, or remove them"
            )
        left = [row for row in rows[~dated] if any(looks_like_number(c[row]) for c in columns)]
        for row in left[:5]:
            label = " ".join(table.column(i)[row] for i in self.dating.columns).strip()[:40]
            held = ", ".join(f"{table.header[i]} {table.column(i)[row]}" for i in self.columns)
            text = f"row {table.number(row)} has no date and is left out: {label} {held}"
            # One with a label is a total, as a rule. One without holds people who are lost.
            total = "total" in fold(label) or (label and row > rows[dated][-1])
            (notes.done if total else notes.doubts).append(" ".join(text.split()))
        if left[5:]:
            notes.doubts.append(f"{len(left) - 5:,} more rows have no date, and are left out")

    def _grid(
        self,
        name: str,
        source: Source,
        rows: Positions,
        known: dict[object, Placement],
        notes: Notes,
    ) -> Grid | None:
        """Lay out a source's numbers; None if it has none. `known` keeps the rows' placement."""
        table, timeline, options = self.table, self.timeline, self.options
        rows = rows[self._of_source[source][rows]] if source.indicator else rows
        counts = name != CONTACT
        values = parse_numbers(table, source.column, rows, options.decimal, notes, counts=counts)
        if np.isnan(values).all():
            return None
        used = self._times(source) if options.absent == "zero" else self._distinct(rows)
        if source.indicator not in known:
            position = np.zeros(len(timeline.last), dtype=np.int32)
            position[used] = np.arange(len(used))
            times = position[timeline.times[rows]]
            known[source.indicator] = Placement.of(table, rows, times, len(used), self.filters)
        placed = known[source.indicator]
        if placed.repeats:
            taken = [*self.dating.columns, *self.filters, *self.columns]
            raise Strata(placed, values).refuse_repeat(timeline, name, taken)
        laid = placed.lay_out(values)
        if (groups := placed.present.shape[1]) > 1:
            if not counts:
                raise InputError("the rows of several places cannot be added for contact; pick one")
            notes.done.append(f"the rows of {groups:,} groups are added up by date")
            if options.totals != "add":
                Strata(placed, values).refuse_overlap(laid)
        first, last = timeline.first[used], timeline.last[used]
        clues = Clues(timeline.title, source.title, options)
        return Grid(clues, first, last, timeline.spans, laid, placed.present, placed.numbers)

    def _distinct(self, rows: Positions) -> Positions:
        seen = np.zeros(len(self.timeline.last), dtype=bool)
        seen[self.timeline.times[rows]] = True
        return np.flatnonzero(seen)

    def _times(self, source: Source) -> Positions:
        """Return the times of the whole file, at each of which an absent row is a zero."""
        if source not in self._file_times:
            rows = (self.timeline.times >= 0) & self._of_source.get(source, True)
            self._file_times[source] = self._distinct(np.flatnonzero(rows))
        return self._file_times[source]

    def _series(
        self, name: str, grids: list[Grid], running: set[cumulative.Key], notes: Notes
    ) -> Reports:
        """Return a series' reports, from the grids of its columns."""
        options, grid = self.options, grids[0]
        differenced = [(name, each.clues.title) in running for each in grids]
        parts, settled = [], True
        for each, is_running in zip(grids, differenced, strict=True):
            doubts.note_blank_ends(name, each, notes)
            if name == CONTACT:
                parts.append(each.rate(notes))
                continue
            doubts.note_rates(name, each, notes)
            if name in LEVELS:
                parts.append(each.level(notes))
            elif is_running:
                parts.append(each.differences(notes))
                settled &= bool(options.period or each.spans or each.clues.weekly(each.last))
            else:
                part, is_settled = each.counts(notes)
                parts.append(part)
                settled &= is_settled
        reports = add_up(name, parts, grid.clues, notes, settled=settled)
        if not len(reports.values):
            return reports
        if name == CONTACT:
            cells = self.table.column(self.sources[name][0].column).texts
            reports = doubts.as_contact(reports, grid, notes, signed=any("%" in t for t in cells))
        whole = reports
        reports = without_negatives(
            name, reports, options.negatives, grid.place, notes, differenced=all(differenced)
        )
        if len(reports.values):
            doubts.note_gaps(name, whole, grid, notes, level=name in LEVELS)
            if name not in (*LEVELS, CONTACT):
                doubts.note_incomplete_end(name, reports, grid, notes)
        return reports


def _nothing_left(name: str, grids: list[Grid]) -> str:
    titles = " + ".join(grid.clues.title for grid in grids)
    if grids[1:] or grids[0].values.shape[1] > 1:
        return f"{name} has no date on which every part of {titles!r} holds a usable number"
    return f"{name} has no usable number in {titles!r}: a running total needs two"


def _daily(reports: dict[str, Reports], first: int, last: int) -> pd.DataFrame:
    """Spread the reports over their days, which reach at least from `first` to `last`."""
    if (contact := reports.get(CONTACT)) is not None:
        lengths = contact.lengths
        days = np.repeat(contact.first - lengths.cumsum() + lengths, lengths) + np.arange(
            lengths.sum()
        )
        reports = reports | {CONTACT: Reports(days, days, contact.values.repeat(lengths))}
    every = reports.values()
    frame = as_daily(
        pd.DataFrame({
            "series": np.repeat(list(reports), [len(each.values) for each in every]),
            "first_date": np.concatenate([each.first for each in every]).astype("M8[D]"),
            "last_date": np.concatenate([each.last for each in every]).astype("M8[D]"),
            "value": np.concatenate([each.values for each in every]),
        })
    )  # fmt: skip
    start, end = (pd.Timestamp(np.datetime64(day, "D")) for day in (first, last))
    days = pd.date_range(min(start, frame.index[0]), max(end, frame.index[-1]), name="date")
    return frame.reindex(days.as_unit("us"))
