"""Columns that say when a row was published, and whether it is complete."""

import datetime as dt
import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from deterministic import checks
from deterministic.checks import InputError
from deterministic.files.advice import Notes, hint, iso
from deterministic.files.options import ReadOptions
from deterministic.files.rows.keys import label_columns
from deterministic.files.rows.timeline import NUMBERED, VERSION, Timeline, read_timeline, side
from deterministic.files.tables.dates import names_a_time
from deterministic.files.tables.numbers import CellError, are_names, parse_numbers
from deterministic.files.tables.table import Mask, Numbers, Positions, Table, combine, words

_INCOMPLETE = re.compile(r"(?i)(in|not )complete|reporting delay|\bpartial\b|provisional|prelimin")
_YES, _NO = re.compile("(?i)true|t|yes|y|1"), re.compile("(?i)false|f|no|n|0")
_CODE = re.compile(r"fips|code|\b(u?id|zip\w*|nuts\w*|ags|geo\w*|location|region|state|county)\b")
_NEVER = np.iinfo(np.int32).max
_SATURDAY = 2
# A revision seldom leaves less than this share of a count.
_SHRUNK = 0.75


class Versions:
    """Each row stands from its release until a later release has a row in its place."""

    def __init__(
        self, table: Table, timeline: Timeline, options: ReadOptions, keys: list[int],
        taken: list[int],
    ) -> None:  # fmt: skip
        """Search the columns that are not `taken`. `keys` tell the rows of one date apart."""
        self.timeline = timeline
        self.as_of = dt.date.max if options.as_of is None else checks.date("as_of", options.as_of)
        dated, flags = timeline.times >= 0, _incomplete(table, taken)
        self.flagged = table.rows_with([]) & np.any([*flags.values()], axis=0)
        self.flagged &= options.incomplete != "keep"
        self.published: Positions | None = None
        self.weeks_end, self.lags = False, list[int]()
        if (column := _release_column(table, options, taken, dated)) is None:
            if options.as_of or options.revisions:
                raise InputError("has no column of releases, such as 'as_of', to choose one from")
            return
        self.title, header = table.header[column], table.header
        # One place does not replace another, even if nobody has named its key.
        places = [
            i
            for i in {*keys, *label_columns(table, [*taken, column, *flags])}
            if _CODE.search(words(header[i])) or are_names(row[i] for row in table.sample)
        ]
        self.cells, apart = (
            combine([timeline.times + 1, *(table.column(i).labels().codes for i in columns)])
            for columns in ({*keys, *places}, [column, *places])
        )
        if not options.as_of and np.bincount(self.cells[dated]).max() == 1:
            # Rows that differ only in their release and in a number, such as the lag, are versions.
            self.lags = [*{*keys} - {*places}] if np.bincount(apart[dated]).max() == 1 else []
            return
        own = replace(options, weeks_from=options.weeks_from or timeline.weeks_from, period=None)
        releases = read_timeline(table, [column], own, dated, Notes())
        if (lacking := dated & (releases.times < 0)).any():
            raise InputError(f"row {table.number(lacking.argmax())} has no date in {self.title!r}")
        self.published = days = releases.last[releases.times]
        self.replaced = _replaced_on(days, self.cells)
        # A week that is published within days of its Saturday has not just begun.
        early = (days - timeline.last[timeline.times])[dated].min() < 6
        saturdays = (timeline.last % 7 == _SATURDAY).all()
        self.weeks_end = early and saturdays and not side(timeline.title)

    def settle(self, table: Table, column: int, rows: Positions, options: ReadOptions) -> None:
        """Add up a column's releases if they hold only what is new, and ask if they seem to."""
        try:
            values = pd.Series(parse_numbers(table, column, rows, options.decimal, Notes()), rows)
        except CellError:
            if options.revisions:
                raise
            return  # It is refused when its place is read, and stops no other.
        rows = rows[np.argsort(self.replaced[rows], kind="stable")]
        revised = values.loc[rows].groupby(self.cells[rows])
        if options.revisions:
            table.parsed[column] = added = Numbers(np.full(len(table), np.nan))
            added.values[rows] = revised.cumsum()
        elif ((revised.last() / revised.max())[revised.size() > 1] < _SHRUNK).mean() > 0.5:
            raise InputError(
                f"most numbers are far lower in later releases ({self.title!r}). Say what a "
                f"release does to a count with {hint('revisions', 'replace', 'add')}"
            )

    def newest(self, rows: Positions) -> Positions:
        """Return the rows that nothing has replaced."""
        return np.compress(self.replaced[rows] == _NEVER, rows)

    def releases(self, rows: Positions, notes: Notes) -> list[tuple[dt.date | None, Positions]]:
        """Return the date and the rows of each release, up to the one asked for."""
        if self.published is None:
            return [(None, rows)]
        since, until = self.published[rows], self.replaced[rows]
        days = np.unique(since)
        found = [(dt.date.fromisoformat(iso(d)), rows[(since <= d) & (d < until)]) for d in days]
        if not (known := [release for release in found if release[0] <= self.as_of]):
            raise InputError(f"has no release by {self.as_of}; the first is of {found[0][0]}")
        notes.done.append(f"of {len(found):,} releases, those up to {known[-1][0]} are read")
        return [*known]

    def flagged_days(self, rows: Positions) -> Positions:
        """Return the days of those rows that are flagged as incomplete."""
        return np.unique(self.timeline.last[self.timeline.times[rows[self.flagged[rows]]]])


def _incomplete(table: Table, taken: Collection[int]) -> dict[int, Mask]:
    """Return the columns that flag incomplete rows, and those rows."""
    found = {}
    for i, title in enumerate(map(words, table.header)):
        flagged = _INCOMPLETE.search(title)
        if i not in taken and (flagged or re.search(r"\bcomplete$|status$", title)):
            column = table.column(i)
            if not flagged and "complete" not in title:
                found[i] = column.test(_INCOMPLETE.match)
            # A column of provisional counts may hold a 1 too.
            elif not column.test(re.compile(r"[2-9]|\d\d").search).any():
                found[i] = column.test((_YES if flagged else _NO).fullmatch)
    return {i: rows for i, rows in found.items() if rows.any()}


def _release_column(
    table: Table, options: ReadOptions, taken: Collection[int], dated: Mask
) -> int | None:
    """Return the column that the user names, or else one such as `as_of` that holds dates."""
    if options.release_column:
        return table.position(options.release_column)
    for i, title in enumerate(table.header):
        if i not in taken and VERSION.search(words(title)):
            texts = table.column(i).among(dated)
            if all(names_a_time(t, serials=True) or NUMBERED.fullmatch(t) for t in texts):
                return i
    return None


def _replaced_on(published: Positions, keys: Positions) -> Positions:
    """Return the day of the next row with each row's key."""
    # One number sorts the rows by key, and then by day.
    days, day = np.unique(published, return_inverse=True)
    stamps, stamp = np.unique(keys.astype(np.int64) * len(days) + day, return_inverse=True)
    following = np.where(np.diff(stamps // len(days)), _NEVER, days[stamps[1:] % len(days)])
    return np.append(following, _NEVER)[stamp]
