"""Rows that share a date, and the keys that tell them apart.

A key is a column such as the county or the unit. The user picks from it or adds over it, and a sum
that would count people twice is refused.
"""

import csv
import re
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from deterministic.checks import InputError
from deterministic.files.advice import amount, few, hint, listed, menu
from deterministic.files.options import EVERY, ReadOptions
from deterministic.files.rows.sources import INDICATOR
from deterministic.files.rows.totals import UNKNOWN, find_totals, find_whole
from deterministic.files.tables.dates import names_a_time
from deterministic.files.tables.numbers import are_names
from deterministic.files.tables.table import (
    Column,
    Mask,
    Positions,
    Table,
    combine,
    fold,
    suggest,
    words,
)
from deterministic.state import Array

# A column that says whether a row is of a nation, a region or a district.
LEVEL = re.compile(
    r"((geo\w*|area|region|location|admin\w*|aggregat\w*) ?)?level|granularit\w+|maille"
    r"|(geo\w*|area|location) ?(type|resolution)"
)
_MOST_CELLS = 60_000_000
# So many dates show a unit.
_RECENT = 50
_ADDING = ". Several values, or * for all, are added up: they must be other people, in one unit"


def select(table: Table, options: ReadOptions) -> dict[int, Mask | bool]:
    """Return which rows pass `where` and `exclude`, for each key that they name."""
    passing: dict[int, Mask | bool] = {}
    for filters, wanted in ((options.where, True), (options.exclude, False)):
        for name, given in filters.items():
            passed = passing.setdefault(key := table.position(str(name)), True)
            values = list(given) if isinstance(given, list | tuple | set) else [given]
            # A choice of one value may be written after a * that is already there.
            if values := [str(value) for value in values if value != EVERY]:
                passing[key] = passed & (_matching(table.column(key), name, values) == wanted)
            elif not wanted:
                raise InputError(f"to exclude every {name} would leave nothing; name the values")
    return passing


def _matching(column: Column, name: str, values: Sequence[str]) -> Mask:
    present, wanted = set(map(fold, column.texts)), set()

    def meant(value: str) -> set[str]:
        return {fold(value)} & present or {text for text in present if _code(text) == _code(value)}

    for value in values:
        parts = [value] if meant(value) else next(csv.reader(value.splitlines()), [""])
        while parts:
            # Names may hold commas themselves, so the longest run that is a name wins.
            runs = (n for n in range(min(len(parts), 6), 0, -1) if meant(",".join(parts[:n])))
            if not (length := next(runs, 0)):
                way = suggest(parts[0].strip(), dict.fromkeys(column.texts))
                raise InputError(f"no row has {name} = {parts[0].strip()!r}; {way}")
            wanted |= meant(",".join(parts[:length]))
            parts = parts[length:]
    return column.test(lambda text: fold(text) in wanted)


def _code(text: str) -> str:
    """Reduce a numeric code to its number, since spreadsheets drop its zeros and pandas adds .0."""
    return re.sub(r"^0*(\d+)(\.0+)?$", r"\1", re.sub(",_", ",", fold(text)))


class Placement:
    """Where rows go in a table with a row for each time, and a column for each group of rows."""

    def __init__(
        self, table: Table, rows: Positions, times: Positions, used: Mask, keys: Iterable[int]
    ) -> None:
        """Group rows by their values of the `keys`. The times that are `used` get a row."""
        self.table, self.rows, self.used, dates = table, rows, used, np.count_nonzero(used)
        self.times = times = times if used.all() else (used.cumsum() - 1)[times]
        self.keys = {key: table.column(key).labels(rows) for key in keys}
        self.groups = combine([each.codes for each in self.keys.values()] or [np.zeros_like(times)])
        if dates * (count := int(self.groups.max(initial=0)) + 1) > _MOST_CELLS:
            raise InputError(f"has {count:,} groups of rows over {dates:,} dates; pick fewer")
        self.cells = times * np.int32(count)
        self.cells += self.groups
        self.present = np.zeros((dates, count), dtype=bool)
        self.present.ravel()[self.cells] = True

    def lay_out(self, values: Array) -> Array:
        """Return the rows' values by time and group."""
        if len(values) == self.present.size and (self.cells[1:] > self.cells[:-1]).all():
            return values.reshape(self.present.shape)
        laid = np.full(self.present.shape, np.nan)
        laid.ravel()[self.cells] = values
        return laid

    def sums(self, laid: Array, key: int) -> Array:
        """Return the sums of what was laid out, by time and by value of a key."""
        if len(self.keys) == 1:
            return np.nan_to_num(laid) if np.isnan(laid).any() else laid
        label_of = np.zeros(laid.shape[1], dtype=int)
        label_of[self.groups] = self.keys[key].codes
        return np.asarray(pd.DataFrame(laid.T).groupby(label_of).sum().T)

    @cached_property
    def first_rows(self) -> Positions:
        """The first row at each time, or -1."""
        first = np.full(len(self.present), -1)
        first[self.times[::-1]] = self.rows[::-1]
        return first

    def repeated(self) -> Positions:
        """Return the first two rows with the same time and group, if there are any."""
        if np.count_nonzero(self.present) == len(self.rows):
            return self.rows[:0]
        again = self.cells[pd.Series(self.cells).duplicated().argmax()]
        return np.compress(self.cells == again, self.rows)[:2]

    def ask(
        self, two: Positions, problem: str, values: Array, taken: Collection[int]
    ) -> InputError:
        """Name the key in which two rows differ, and show its values. It is none of the `taken`."""
        table, most, ranks = self.table, np.bincount(self.cells).max(), {}
        for i in label_columns(table, taken):
            labels = table.column(i).labels(self.rows)
            differ = len(table.column(i).labels(two).texts) > 1
            # A code comes back on every date, and a count does not. Names are plainer than codes.
            if differ and ((named := are_names(labels.texts)) or len(labels.texts) <= 2 * most):
                ranks[i] = named, combine([self.cells, labels.codes]).max()
        problem = f"rows {table.number(two[0])} and {table.number(two[1])} {problem}"
        if not ranks:
            return InputError(f"{problem}, and no column tells them apart; remove one")
        best, *rest = sorted(ranks, key=ranks.__getitem__, reverse=True)
        key, labels = table.header[best], table.column(best).labels(self.rows)
        others = f" (and in {listed(table.header[i] for i in rest)})" if rest else ""
        own = pd.Series(values).groupby(labels.codes).indices.items()
        shown = {labels.texts[code]: [amount(values[i]) for i in few(at)] for code, at in own}
        release = f". If it dates releases, use {hint('release_column', key)}"
        return InputError(
            f"{problem}, and differ in {key!r}{others}. Its values and their numbers are:"
            f"{menu(shown)}Choose with {hint('where', 'VALUE', of=key)}"
            + (release if _are_times(labels) else _ADDING)
        )

    def refuse_double_counts(self, laid: Array, keys: Iterable[int], lags: list[int]) -> None:
        """Refuse to add rows of different kinds, or a total to its parts."""
        for key in keys:
            title, labels, sums = self.table.header[key], self.keys[key], self.sums(laid, key)
            unlike = INDICATOR.fullmatch(words(title)) or _in_two_units(sums[-_RECENT:])
            if (unlike or key in lags or _are_times(labels)) and labels.texts[1:]:
                raise _refusal(title, labels.texts, "seem to be releases or unlike things", "VALUE")
            if found := [labels.texts[i] for i in find_totals(sums, labels.texts)]:
                raise total_found(title, found)
        for i, title in enumerate(self.table.header):
            levels = self.table.column(i).among(self.rows) if LEVEL.fullmatch(words(title)) else []
            if levels[1:]:
                raise _refusal(title, levels, "are levels that hold each other", "VALUE")

    def refuse_beyond_whole(self, laid: Array, key: int, chosen: Collection[str]) -> None:
        """Refuse some values of a key if all of them, in these rows, show that they overlap."""
        labels, sums = self.keys[key].texts, self.sums(laid, key)
        if (whole := find_whole(sums, labels)) is not None:
            title, sizes = self.table.header[key], sums.sum(axis=0)
            picked = np.isin(list(map(fold, labels)), list(map(fold, chosen)))
            if picked[whole]:
                raise total_found(title, [labels[whole]])
            if sizes[picked].sum() > (1 + UNKNOWN) * sizes[whole]:
                raise _refusal(title, chosen, f"add up to more than {labels[whole]!r}", "VALUE")


def total_found(key: str, totals: Sequence[str]) -> InputError:
    """Say that these values of a key total others."""
    way = hint("exclude", ",".join(totals), of=key)
    return _refusal(key, totals, f"seems to total other rows. Leave it out with {way}", totals[0])


def _refusal(key: str, values: Iterable[str], problem: str, choice: str) -> InputError:
    return InputError(
        f"adding rows may count people twice: {key} = {listed(values)} {problem}. To read one "
        f"alone, use {hint('where', choice, of=key)}; to add all the same, {hint('totals', 'add')}"
    )


def _in_two_units(sums: Array) -> bool:
    """Tell whether one column has only whole counts, and another many fractions, as a rate has."""
    fractions, filled = (sums != sums.round()).sum(axis=0), (sums != 0).sum(axis=0)
    return bool((fractions > np.maximum(1, filled / 3)).any() and filled[fractions == 0].any())


def _are_times(labels: Column) -> bool:
    """Tell dates and weeks, as releases have. Weeks may be written like 202511."""
    return all(names_a_time(t) or re.fullmatch(r"20\d\d[0-5]\d", t) for t in labels.texts[:20])


def label_columns(table: Table, taken: Collection[int]) -> list[int]:
    """Return the columns that may hold names or codes: those not `taken`, without fractions."""
    fraction = re.compile(r"-?\d*[.,]\d*[1-9]\d*%?")
    columns = [i for i, title in enumerate(table.header) if title and i not in taken]
    columns = [i for i in columns if not any(fraction.fullmatch(row[i]) for row in table.sample)]
    table.load(columns)
    return columns
