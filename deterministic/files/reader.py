"""A file, parsed once, from which the series of any of its rows can be read."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from deterministic.checks import InputError
from deterministic.files.advice import Notes
from deterministic.files.counts import cumulative
from deterministic.files.counts.assembly import as_table, assemble, by_day, running_totals
from deterministic.files.counts.coverage import Clues
from deterministic.files.counts.grid import Grid
from deterministic.files.options import ReadOptions
from deterministic.files.periods import keep_releases
from deterministic.files.rows.names import CONTACT, SHARE, Source
from deterministic.files.rows.overlap import LEVEL, refuse_overlap, refuse_whole
from deterministic.files.rows.placement import Placement
from deterministic.files.rows.repeats import explain_repeat, refuse_mixed_periods
from deterministic.files.rows.selection import filtered_columns, select
from deterministic.files.rows.sources import Chooser
from deterministic.files.rows.timeline import find_dating, read_timeline
from deterministic.files.tables.numbers import looks_like_number, parse_numbers
from deterministic.files.tables.opening import Data, name_of, read_table
from deterministic.files.tables.table import Mask, Positions, fold, words
from deterministic.files.tables.wide import lengthen
from deterministic.files.versions import Versions

# The times that some rows have, and the rows laid out over them.
Placed = tuple[Positions, Placement]


class Reader:
    """Holds a file's table, the dates of its rows and the source of each series."""

    def __init__(
        self, data: Data, series: Sequence[str], options: ReadOptions, also: Sequence[str] = ()
    ) -> None:
        """Parse the file, with the columns `also` beside those that the options need."""
        if options.percent_change and list(series) != [CONTACT]:
            raise InputError("percent_change is for contact, and not for counts")
        self.options, self.notes, self._by_place = options, Notes(), bool(also)
        self.table = table = lengthen(read_table(data, options))
        self.dating = find_dating(table, options.date_column)
        self.filters = filtered_columns(table, options)
        taken = [*self.dating.columns, *self.filters, *map(table.position, also)]
        chooser = Chooser(table, series, options, taken)
        levels = [i for i, title in enumerate(table.header) if LEVEL.fullmatch(words(title))]
        indicator = [] if chooser.indicator is None else [chooser.indicator]
        table.load([*taken, *levels, *indicator, table.spare], numbers=chooser.candidates())

        self._passing = select(table, options)
        passing = np.all([np.ones(len(table), dtype=bool), *self._passing.values()], axis=0)
        if not passing.any():
            raise InputError("no row passes every filter; loosen one")
        self.sources = chooser.choose(passing, Path(name_of(data)), self.notes)
        every = [(name, source) for name, sources in self.sources.items() for source in sources]
        cumulative.check_names(options, [(name, source.title) for name, source in every])
        self.columns = list(dict.fromkeys(source.column for _, source in every))
        counted = np.any([table.column(i).filled() for i in self.columns], axis=0)
        # Every row helps to settle the order of day and month, whether it passes or not.
        self.timeline = read_timeline(table, self.dating, options, counted)
        self._of_source = {
            source: table.column(source.indicator[0]).test(source.indicator[1].__eq__)
            for _, source in every
            if source.indicator
        }
        lost = counted & self.timeline.undated
        if self._of_source:
            lost &= np.any(list(self._of_source.values()), axis=0)
        self.rows = np.flatnonzero(passing & ((self.timeline.times >= 0) | lost))
        self._file_times: dict[Source, Positions] = {}
        self._signed = {
            name
            for name, source in every
            if name in (CONTACT, SHARE)
            for rows in [passing & (self.timeline.times >= 0) & self._of_source.get(source, True)]
            if any("%" in text for text in table.column(source.column).among(rows))
        }
        keys = [*self.filters, *indicator, *map(table.position, also[:1])]
        self.versions = Versions(table, self.timeline, options, keys, [*taken, *self.columns])
        if self.versions.weeks_end and not options.week_date:
            self.options = replace(options, week_date="end")

    def read(self, rows: Positions, notes: Notes) -> pd.DataFrame:
        """Return the daily table of some of `self.rows`, which carries its earlier releases."""
        dated = self.timeline.times.take(rows) >= 0
        if not dated.any():
            raise InputError("no row with a date passes every filter; loosen one")
        self._note_undated(rows, dated, notes)
        rows = rows if dated.all() else rows[dated]
        *earlier, (day, own) = self.versions.releases(rows, notes)
        grids = self._grids(own, notes)
        # The first weeks of a wave rise as a running total does, so the longest release decides.
        longest = self._grids(self.versions.newest(rows), Notes()) if self.options.as_of else grids
        running = running_totals(longest, self.options, wide=self.table.per_row > 1)
        reports = assemble(grids, running, notes, self._signed)
        late = self.versions.incomplete(own, reports, notes)
        days = np.concatenate([grid.last for found in grids.values() for grid in found])
        complete = {name: found[~late[name]] for name, found in reports.items()}
        last = max(days.max(), *(found.last[-1] for found in reports.values()))
        frame = by_day(complete, int(days.min()), int(last))
        if day is None and not any(map(np.any, late.values())):
            return frame
        every = []
        for before, own in earlier:
            try:
                found = assemble(self._grids(own, Notes()), running, Notes(), self._signed)
                every.append((before, found, self.versions.incomplete(own, found, Notes())))
            except InputError as error:
                notes.done.append(f"the release of {before} is left out: {error}")
        every.append((day, reports, late))
        table = as_table([pair for _, found, _ in every for pair in found.items()])
        sizes = [sum(map(len, late.values())) for *_, late in every]
        table["as_of"] = np.array([day for day, *_ in every], dtype="M8[us]").repeat(sizes)
        table["incomplete"] = np.concatenate([rows for *_, late in every for rows in late.values()])
        return keep_releases(frame, table)

    def _grids(self, rows: Positions, notes: Notes) -> dict[str, list[Grid]]:
        grids, placements = {}, dict[object, Placed]()
        for name, sources in self.sources.items():
            found = [self._grid(name, source, rows, placements, notes) for source in sources]
            if empty := [s.title for s, grid in zip(sources, found, strict=True) if grid is None]:
                if self.options.columns or len(self.sources) == 1:
                    raise InputError(f"column {empty[0]!r} holds no numbers in these rows")
                notes.done.append(f"{name} is left out: {empty[0]!r} is empty in these rows")
            else:
                grids[name] = [grid for grid in found if grid]
        if not grids:
            raise InputError("the columns of every series are empty in these rows")
        return grids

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
        known: dict[object, Placed],
        notes: Notes,
    ) -> Grid | None:
        """Lay out a source's numbers; None if it has none. `known` keeps the rows' placement."""
        table, timeline, options = self.table, self.timeline, self.options
        rows = rows[self._of_source[source][rows]] if source.indicator else rows
        counts = name not in (CONTACT, SHARE)
        values = parse_numbers(table, source.column, rows, options.decimal, notes, counts=counts)
        if np.isnan(values).all():
            return None
        if source.indicator not in known:
            known[source.indicator] = self._place(source, rows)
        used, placed = known[source.indicator]
        taken = [*self.dating.columns, *self.filters, *self.columns]
        if timeline.spans:
            refuse_mixed_periods(placed, timeline, taken)
        if placed.repeats:
            raise explain_repeat(placed, values, timeline, name, taken)
        laid = placed.lay_out(values)
        if (groups := placed.present.shape[1]) > 1:
            if not counts:
                raise InputError(f"the rows of several places cannot be added for {name}; pick one")
            notes.done.append(f"the rows of {groups:,} groups are added up by date")
            if options.totals != "add":
                refuse_overlap(placed, values, laid, name, self._passing)
                self._refuse_whole(placed, source)
        first, last = timeline.first[used], timeline.last[used]
        clues = Clues(timeline.title, source.title, options)
        return Grid(clues, first, last, timeline.spans, laid, placed.present, placed.numbers)

    def _place(self, source: Source, rows: Positions) -> Placed:
        used = self._times(source) if self.options.absent == "zero" else self._distinct(rows)
        position = np.zeros(len(self.timeline.last), dtype=np.int32)
        position[used] = np.arange(len(used))
        times = position.take(self.timeline.times.take(rows))
        return used, Placement.of(self.table, rows, times, len(used), self.filters)

    def _refuse_whole(self, placed: Placement, source: Source) -> None:
        """Look for a total among the chosen labels, with the rows that were not chosen."""
        table, times = self.table, self.timeline.times
        for column in [
            i for i in self._passing if placed.added[i].texts[1:] and not self._by_place
        ]:
            others = [passed for i, passed in self._passing.items() if i != column]
            rows = np.flatnonzero(
                np.all([times >= 0, *others], axis=0) & self._of_source.get(source, True)
            )
            try:
                values = parse_numbers(table, source.column, rows, self.options.decimal, Notes())
            except InputError:  # Rows that nobody asked for need not be readable.
                continue
            wider = Placement.of(table, rows, times[rows], len(self.timeline.last), ())
            refuse_whole(placed, column, wider, values)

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
