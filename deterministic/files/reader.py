"""A file, parsed once, from which the series of any of its rows can be read."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, reduce

import numpy as np
import pandas as pd

from deterministic.checks import InputError
from deterministic.files.advice import Notes, iso
from deterministic.files.counts import cumulative
from deterministic.files.counts.assembly import as_table, assemble, by_day, incomplete
from deterministic.files.counts.grid import Grid
from deterministic.files.options import ReadOptions
from deterministic.files.periods import LEVELS, keep_releases
from deterministic.files.rows.keys import LEVEL, Placement, select
from deterministic.files.rows.sources import CONTACT, SHARE, Chooser, Source
from deterministic.files.rows.timeline import find_dating, read_timeline
from deterministic.files.rows.versions import Versions
from deterministic.files.tables.layout import lengthen
from deterministic.files.tables.numbers import CellError, looks_like_number, parse_numbers
from deterministic.files.tables.opening import Data, read_table
from deterministic.files.tables.table import Positions, fold, pick, words

_FEW_ROWS = 5


class Reader:
    """Holds a file's table, the dates of its rows and the source of each series."""

    def __init__(
        self, data: Data, series: Sequence[str], options: ReadOptions, also: Sequence[str] = ()
    ) -> None:
        """Parse the file, with the columns `also` beside those that the options need."""
        if (options.percent_change or options.normal) and list(series) != [CONTACT]:
            raise InputError("percent_change and normal are for contact, and not for counts")
        self.options, self.notes, self._by_place = options, Notes(), bool(also)
        self.table = table = lengthen(read_table(data, options))
        self.dating = find_dating(table, options.date_column, options.release_column)
        keys = [table.position(str(name)) for name in (*options.where, *options.exclude, *also)]
        self.chooser = chooser = Chooser(table, series, options.columns)
        levels = [i for i, title in enumerate(table.header) if LEVEL.fullmatch(words(title))]
        taken = [*self.dating, *keys]
        table.load([*taken, *levels, *chooser.indicator, table.spare], chooser.candidates())

        self.passing = select(table, options)
        if not (passing := table.rows_with(self.passing.values())).any():
            raise InputError("no row passes every filter; loosen one")
        self.sources = chooser.choose(passing, taken)
        self._said = cumulative.answers(options, {n: s.title for n, s in self.sources.items()})
        self._own = {labels: chooser.rows(labels) for *_, labels in self.sources.values()}
        self._columns = sorted({i for source in self.sources.values() for i in source.columns})
        self._taken = [*taken, *chooser.candidates(), *self._columns]
        wanted = reduce(np.logical_or, self._own.values())
        counted = np.any([table.column(i).filled() for i in self._columns], axis=0) & wanted
        # Every row helps to settle the order of day and month, whether it passes or not.
        self.timeline = read_timeline(table, self.dating, options, counted, self.notes)
        self._dated = self.timeline.times >= 0
        self.rows = np.flatnonzero(passing & (self._dated | (counted & self.timeline.undated)))
        keys = [*self.passing, *chooser.indicator, *map(table.position, also[:1])]
        self.versions = Versions(table, self.timeline, options, keys, self._taken)
        if self.versions.weeks_end and not options.week_date:
            self.options = replace(options, week_date="end")
        if self.versions.published is not None and options.revisions != "replace":
            rows = np.flatnonzero(passing & self._dated & wanted)
            for i in self._columns:
                self.versions.settle(table, i, rows, options)

    def read(self, rows: Positions, notes: Notes) -> pd.DataFrame:
        """Return the daily table of some of `self.rows`, which carries its earlier releases."""
        rows = self._with_dates(rows, notes)
        *earlier, (day, own) = self.versions.releases(rows, notes)
        grids = self._grids(own, notes)
        # The first weeks of a wave rise as a running total does, so the longest release decides.
        longest = self._grids(self.versions.newest(rows), Notes()) if self.options.as_of else grids
        counts = {name: grid for name, grid in longest.items() if name not in (*LEVELS, CONTACT)}
        shapes = {name: cumulative.Shape(grid.title, grid.values) for name, grid in counts.items()}
        wide = bool(self.table.height)
        running = cumulative.settle(shapes, self._said, self.options.negatives, wide=wide)
        reports = assemble(grids, running, notes)
        late = incomplete(reports, self.versions.flagged_days(own), notes)
        days = [grid.last for grid in grids.values()] + [each.last for each in reports.values()]
        frame = by_day({name: reports[name][~late[name]] for name in reports}, np.concatenate(days))
        if day is None and not any(map(np.any, late.values())):
            return frame
        every = []
        for before, own in earlier:
            try:
                found = assemble(self._grids(own, Notes()), running, Notes())
                marks = incomplete(found, self.versions.flagged_days(own), Notes())
                every.append((before, found, marks))
            except InputError as error:
                notes.done.append(f"the release of {before} is left out: {error}")
        every.append((day, reports, late))
        table = as_table([pair for _, found, _ in every for pair in found.items()])
        sizes = [sum(map(len, late.values())) for *_, late in every]
        table["as_of"] = np.array([day for day, *_ in every], dtype="M8[us]").repeat(sizes)
        table["incomplete"] = np.concatenate([rows for *_, late in every for rows in late.values()])
        return keep_releases(frame, table)

    def _with_dates(self, rows: Positions, notes: Notes) -> Positions:
        """Return the rows that have a date, and say what the others hold."""
        if (dated := pick(self._dated, rows)).all() and len(rows):
            return rows
        table, lost = self.table, rows[~dated]
        if not dated.any():
            raise InputError("no row with a date passes every filter; loosen one")
        if len(lost) > max(_FEW_ROWS, len(rows) / 3):
            raise InputError(
                f"{len(lost):,} of {len(rows):,} rows have no date, first row "
                f"{table.number(lost[0])}; give each row its own, or remove them"
            )
        shown = [table.column(i) for i in (*self.dating, *self._columns)]
        cells = {row: [column[row] for column in shown] for row in lost}
        dating = len(self.dating)
        counts = [row for row in lost if any(map(looks_like_number, cells[row][dating:]))]
        for row in counts[:_FEW_ROWS]:
            # One with a label is a total, as a rule. One without holds people who are lost.
            total = "total" in fold(cells[row][0]) or (cells[row][0] and row > rows[dated][-1])
            (notes.done if total else notes.doubts).append(
                f"row {table.number(row)} has no date and is left out ({len(counts):,} in all): "
                + " ".join(cell[:40] for cell in cells[row])
            )
        return np.compress(dated, rows)

    def _grids(self, rows: Positions, notes: Notes) -> dict[str, Grid]:
        grids, place = {}, cache(lambda labels: self._place(labels, rows))
        for name, source in self.sources.items():
            if grid := self._grid(name, place(source.labels), notes):
                grids[name] = grid
            elif self.options.columns or not (grids or name != list(self.sources)[-1]):
                raise InputError(f"column {source.title!r} holds no numbers in these rows")
            else:
                notes.done.append(f"{name} is left out: {source.title!r} is empty in these rows")
        return grids

    def _place(self, labels: tuple[str, ...], rows: Positions) -> Placement:
        """Lay out the rows over their times; in a long table, those with some labels."""
        own, every = self._own[labels], self.timeline.times
        rows = rows if isinstance(own, bool) else rows[own[rows]]
        used, times = np.zeros(len(self.timeline.last), dtype=bool), pick(every, rows)
        # An absent row is a zero at every time of the whole file.
        used[every[self._dated & own] if self.options.absent == "zero" else times] = True
        keys = [*self.passing, *(self.chooser.indicator if labels[1:] else ())]
        return Placement(self.table, rows, times, used, keys)

    def _grid(self, name: str, placed: Placement, notes: Notes) -> Grid | None:
        """Lay out a series' numbers; None if it has none."""
        table, timeline, options, rows = self.table, self.timeline, self.options, placed.rows
        (title, columns, _), counts = self.sources[name], name not in (CONTACT, SHARE)
        parts = [parse_numbers(table, i, rows, options.decimal, notes, counts) for i in columns]
        if any(np.isnan(part).all() for part in parts):
            return None
        first, last, at = timeline.first[placed.used], timeline.last[placed.used], placed.first_rows
        if len(two := placed.repeated()):
            day = iso(timeline.last[timeline.times[two[0]]])
            raise placed.ask(two, f"are both for {day}", parts[0], self._taken)
        if (overlap := first[1:] <= last[:-1]).any():
            two = at[overlap.argmax() :][:2]
            raise placed.ask(two, "are for periods that overlap", parts[0], self._taken)
        laid = [placed.lay_out(part) for part in parts]
        if (groups := placed.present.shape[1]) > 1:
            if not counts:
                raise InputError(f"the rows of several places cannot be added for {name}; pick one")
            notes.done.append(f"the rows of {groups:,} groups are added up by date")
            if options.totals != "add":
                placed.refuse_double_counts(laid[0], self.passing, self.versions.lags)
                self._refuse_beyond_whole(placed, self.sources[name])
        signed = not counts and "%" in "".join(table.column(columns[0]).among(rows))
        values = np.hstack(laid) if laid[1:] else laid[0]
        present, at = np.tile(placed.present, len(parts)), np.where(at < 0, 0, table.number(at))
        return Grid(title, timeline.title, options, first, last, values, present, at, signed)

    def _refuse_beyond_whole(self, placed: Placement, source: Source) -> None:
        """Look for a total among the rows that were not chosen too. They need not be readable."""
        table, (column, *_), mark = self.table, source.columns, self.options.decimal
        for key, passed in self.passing.items():
            if passed is not True and placed.keys[key].texts[1:] and not self._by_place:
                others = [mask for i, mask in self.passing.items() if i != key]
                rows = np.flatnonzero(table.rows_with([self._dated, *others]))
                with suppress(CellError):
                    wider = self._place(source.labels, rows)
                    laid = wider.lay_out(parse_numbers(table, column, wider.rows, mark, Notes()))
                    wider.refuse_beyond_whole(laid, key, placed.keys[key].texts)
