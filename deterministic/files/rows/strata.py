"""Rows that share a date: what tells them apart, and whether they may be added."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from deterministic.checks import InputError
from deterministic.files.advice import Setting, hint, iso, listed, spell
from deterministic.files.options import EVERY
from deterministic.files.rows import names
from deterministic.files.rows.timeline import VERSION, Timeline
from deterministic.files.rows.totals import Totals, find_totals
from deterministic.files.tables.header import names_a_time
from deterministic.files.tables.numbers import looks_like_number
from deterministic.files.tables.table import (
    Column,
    Mask,
    Positions,
    Table,
    combine,
    is_missing,
    words,
)
from deterministic.state import Array

# A column that says whether a row is of a nation, a region or a district.
LEVEL = re.compile(
    r"((geo\w*|area|region|location|admin\w*|aggregat\w*) ?)?level|granularit\w+|maille"
    r"|(geo\w*|area|location) ?(type|resolution)"
)
# Rows that differ in such a column count the same people again, or other things.
_ALTERNATIVES = re.compile(r"status|source|revision|\bunits?\b|date ?type|^notes?$|comment")
_MOST_CELLS = 60_000_000


@dataclass(frozen=True)
class Placement:
    """Where rows go in a table with a row for each time, and a column for each group of rows."""

    table: Table
    rows: Positions
    times: Positions
    added: dict[int, Column]
    """The labels of the columns whose values are added up."""
    groups: Positions
    present: Mask

    @classmethod
    def of(
        cls, table: Table, rows: Positions, times: Positions, dates: int, filters: Iterable[int]
    ) -> "Placement":
        """Group rows by the labels that they have in the columns `filters`."""
        added = {column: _labels(table, column, rows) for column in filters}
        groups = combine([labels.codes for labels in added.values()] or [np.zeros_like(times)])
        _check_cells(dates, count := int(groups.max()) + 1)
        present = np.zeros((dates, count), dtype=bool)
        present[times, groups] = True
        return cls(table, rows, times, added, groups, present)

    @property
    def repeats(self) -> bool:
        """Whether two rows have the same time and group."""
        return int(self.present.sum()) < len(self.rows)

    def lay_out(self, values: Array) -> Array:
        """Return the rows' values by time and group, with NaN where there is no row."""
        laid = np.full(self.present.shape, np.nan)
        laid[self.times, self.groups] = values
        return laid

    @cached_property
    def numbers(self) -> Positions:
        """The number in the file of the first row at each time, or 0."""
        first = np.full(len(self.present), -1)
        first[self.times[::-1]] = self.rows[::-1]
        return np.where(first < 0, 0, self.table.first_row + first // self.table.per_row)


def _labels(table: Table, column: int, rows: Positions) -> Column:
    """Return these rows of a column, with only the labels that they hold."""
    whole = table.column(column)
    codes = whole.codes[rows]
    used = pd.unique(codes)
    labels = Column(np.arange(len(used)), [whole.texts[code] for code in used]).labels()
    label_of = np.zeros(len(whole.texts), dtype=np.int32)
    label_of[used] = labels.codes
    return Column(label_of[codes], labels.texts)


class Strata:
    """The numbers of placed rows, and the checks on adding them up."""

    def __init__(self, placed: Placement, values: Array) -> None:
        self.placed, self.values = placed, values
        self.table, self.rows, self.times = placed.table, placed.rows, placed.times

    def labels(self, column: int) -> Column:
        """Return the rows' labels in a column."""
        return _labels(self.table, column, self.rows)

    def by(self, codes: Positions) -> Array:
        """Return the sums by time and code."""
        shape = int(self.times.max()) + 1, int(codes.max()) + 1
        _check_cells(*shape)
        cells = self.times * shape[1] + codes
        sums = np.bincount(
            cells, np.where(np.isnan(self.values), 0, self.values), shape[0] * shape[1]
        )
        return sums.astype(float, copy=False).reshape(shape)

    def refuse_overlap(self, laid: Array) -> None:
        """Refuse to add up rows that count the same people twice, or different things."""
        escape = f"If no row holds another's counts, add {hint('totals', 'add')}"
        for column, labels in self.placed.added.items():
            title = self.table.header[column]
            if len(labels.texts) < 2:
                continue
            if _is_version(title, labels) or (
                names.INDICATOR.fullmatch(words(title))
                and (len(set(map(names.subject, labels.texts))) > 1)
            ):
                raise InputError(
                    f"the rows of {title} = {listed(labels.texts)} are versions or different "
                    f"things, and cannot be added; pick one with {self._one(title, labels)}"
                )
            if labels.codes is self.placed.groups:
                sums = np.nan_to_num(laid) if np.isnan(laid).any() else laid
            else:
                sums = self.by(labels.codes)
            if (totals := find_totals(sums, labels.texts)).found:
                raise InputError(f"{self._describe(title, labels, totals)}. {escape}")
        for column, title in enumerate(self.table.header):
            if LEVEL.fullmatch(words(title)) and (level := self._level(column)) is not None:
                raise InputError(
                    f"the rows are of several levels, {title} = {listed(self.labels(column).texts)}"
                    f", and one level holds another; keep one with "
                    f"{spell(('where', title, level))}. {escape}"
                )

    def _level(self, column: int) -> str | None:
        """Return the level that counts the most people, if there are several."""
        labels = self.labels(column)
        return labels.texts[self.by(labels.codes).sum(0).argmax()] if labels.texts[1:] else None

    def _describe(self, title: str, labels: Column, totals: Totals) -> str:
        found = [labels.texts[i] for i in totals.found]
        row = self.table.number(self.rows[np.argmax(labels.codes == totals.found[0])])
        ways = []
        if totals.separable:
            ways.append(f"leave that out with {spell(*(('exclude', title, t) for t in found))}")
        if totals.whole is not None:
            ways.append(f"use the total alone with {spell(('where', title, found[0]))}")
        return (
            f"{title} = {listed(found)} (row {row}) totals other rows, so that adding them "
            f"would count people twice; {', or '.join(ways)}"
        )

    def _one(self, title: str, labels: Column, series: str | None = None) -> str:
        """Spell the choice of one label: the latest version, or what fits the series."""
        if _is_version(title, labels):
            last = labels[np.argmax(self.times == self.times.max())]
            in_order = all(re.match(r"\d{4}-", text) for text in labels.texts)
            return spell(("where", title, max(labels.texts) if in_order else last))
        fitting = names.likeliest(series or "", labels.texts) or labels.texts
        return " or ".join(spell(("where", title, text)) for text in fitting[:2])

    def refuse_repeat(self, timeline: Timeline, series: str, known: Collection[int]) -> InputError:
        """Say why a date stands twice. `known` are the columns that cannot be the reason."""
        keys = combine([self.times, self.placed.groups])
        second = int(pd.Series(keys).duplicated().argmax())
        one, other = self.rows[np.argmax(keys == keys[second])], self.rows[second]
        problem = (
            f"rows {self.table.number(one)} and {self.table.number(other)} are both for "
            f"{iso(timeline.last[timeline.times[one]])}"
        )
        splitting = self._splitting(keys, known)
        if not splitting:
            return InputError(f"{problem}, and no column tells them apart; remove one")
        found = [f"{self.table.header[i]} ({listed(c.texts, 4)})" for i, c in splitting.items()]
        problem += f", since the rows differ in {' and '.join(found)}"
        every: list[Setting] = []
        for column, labels in splitting.items():
            title, text = self.table.header[column], words(self.table.header[column])
            apart = names.INDICATOR.fullmatch(text) or _ALTERNATIVES.search(text)
            if apart or series == "contact" or _is_version(title, labels):
                return InputError(f"{problem}; pick one with {self._one(title, labels, series)}")
            totals = find_totals(self.by(labels.codes), labels.texts)
            if totals.whole is not None:
                problem += f"; {title} = {labels.texts[totals.whole]!r} is the total of the rest"
                every.append(("where", title, labels.texts[totals.whole]))
            elif totals.found:
                every += [("exclude", title, labels.texts[i]) for i in totals.found]
            else:
                every.append(("where", title, EVERY))
        column, labels = next(iter(splitting.items()))
        part = next(
            text for text in labels.texts if ("where", self.table.header[column], text) not in every
        )
        return InputError(
            f"{problem}. For all together, add {spell(*every)}; "
            f"for {part!r} alone, {spell(('where', self.table.header[column], part))}"
        )

    def _splitting(self, keys: Positions, known: Collection[int]) -> dict[int, Column]:
        """Find few columns that tell apart the rows with one key: names before codes."""
        header = self.table.header
        columns = [i for i, title in enumerate(header) if title and i not in known]
        columns = [i for i in columns if not _is_measure(self.table, i)]
        self.table.load(columns)
        most = int(np.bincount(keys).max())
        candidates = {}
        for column in columns:
            labels = self.labels(column)
            numeric = all(is_missing(text) or looks_like_number(text) for text in labels.texts)
            # A code comes back on every date, and a count does not.
            if len(labels.texts) > 1 and (not numeric or len(labels.texts) <= 2 * most):
                candidates[column] = labels, numeric
        chosen = {}
        while candidates and keys.max() + 1 < len(keys):
            split = {i: combine([keys, labels.codes]) for i, (labels, _) in candidates.items()}
            useful = [i for i in split if split[i].max() > keys.max()]
            if not useful:
                break
            best = max(useful, key=lambda i: (not candidates[i][1], split[i].max(), -i))
            chosen[best], keys = candidates[best][0], split[best]
            candidates = {i: candidates[i] for i in useful if i != best}
        return dict(sorted(chosen.items()))


def _is_measure(table: Table, column: int) -> bool:
    """Tell a column of counts, rates or coordinates from one of names or codes."""
    cells = [cells[column] for cells in table.sample[:50] if not is_missing(cells[column])]
    if not all(map(looks_like_number, cells)):
        return False
    title = words(table.header[column])
    counted = any(pattern.search(title) for pattern in (names.RATE, names.CUMULATIVE, names.FRESH))
    fractions = any(re.search(r"[.,]\d*[1-9]", cell) for cell in cells)
    return bool(counted or fractions or names.subject(title) or title.startswith("pop"))


def _is_version(title: str, labels: Column) -> bool:
    return bool(VERSION.search(words(title))) and (
        all(names_a_time(text) or looks_like_number(text) for text in labels.texts[:20])
    )


def _check_cells(times: int, groups: int) -> None:
    """Refuse more dates times groups than is worth holding, as a list of single cases gives."""
    if times * groups > _MOST_CELLS:
        raise InputError(
            f"has {groups:,} groups of rows over {times:,} dates, too many to add up; "
            "pick fewer, or sum them by date first"
        )
