"""A table's layout: the header under its titles and blank rows, and any column for each date."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from itertools import islice, takewhile

import numpy as np

from deterministic.checks import InputError
from deterministic.files.tables.dates import names_a_time
from deterministic.files.tables.numbers import looks_like_number
from deterministic.files.tables.table import SAMPLE, Column, Table, fold, is_comment, trim

# Enough of a row to tell what kind it is.
_CELLS = 40
# The header's position among some rows, its titles, and a sample of the rows under it.
Header = tuple[int, list[str], list[list[str]]]
FindHeader = Callable[[Iterable[Sequence[str]]], Header]


def is_unit(cell: str) -> bool:
    """Tell a cell such as a row of units has: empty, or words in brackets."""
    return bool(re.fullmatch(r"[-%]?|\(\D*\)|\[\D*\]", cell))


def dated_titles(header: Sequence[str]) -> list[int]:
    """Return the columns whose titles are dates, if the table has a column for each date."""
    dated = [i for i, title in enumerate(header) if names_a_time(title, serials=True)]
    if all(header[i].isdecimal() and len(header[i]) == 5 for i in dated):
        # Postcodes and large counts look like serial numbers too, but do not go up evenly.
        even = set(np.diff([int(header[i]) for i in dated])) in ({1}, {7})
        return dated if even and dated[2:] and "date" not in map(fold, header) else []
    return dated if len(dated) > 1 else []


def find_header(rows: Iterable[Sequence[str]]) -> Header:
    """Return the header's position among `rows`, its titles, and a sample of the rows under it."""
    tidied = ((index, tidy(cells)) for index, cells in enumerate(rows))
    # Blank rows, the row of units under a header and comments are no data.
    kept = ((i, row) for i, row in tidied if not (all(map(is_unit, row)) or is_comment(row[0])))
    filled, size = {}, 0
    for index, cells in islice(kept, SAMPLE):
        filled[index] = cells
        if (size := size + len(cells)) > SAMPLE * _CELLS and len(filled) > 10:
            break
    if not filled:
        raise InputError("is empty")
    head = list(filled.values())
    header = head[top := _position(head)]
    sample = [(cells + [""] * len(header))[: len(header)] for cells in head[top + 1 :]]
    return list(filled)[top], header, sample


def tidy(raw: Sequence[str]) -> list[str]:
    """Trim a row's cells, and take off the empty ones at its end."""
    cells = list(map(trim, raw))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _position(rows: list[list[str]]) -> int:
    """Find the row of names with data under it."""
    dated = [any(map(names_a_time, cells[:_CELLS])) for cells in rows]
    numbers = [sum(map(looks_like_number, cells[:_CELLS])) for cells in rows]
    data = [bool(date or count) for date, count in zip(dated, numbers, strict=True)]
    widths = Counter(len(cells) for cells, is_data in zip(rows, data, strict=True) if is_data)
    width = max(widths, key=lambda width: (widths[width], width), default=0)
    top = next(index for index, cells in enumerate(rows) if len(cells) >= width)
    # A title, or a row of data, may hold several dates too.
    below = max(rows[top + 1 : top + 4], key=len, default=[])
    under = [below[i] for i in dated_titles(rows[top]) if i < len(below)]
    if any(map(looks_like_number, under)) and not any(map(names_a_time, under)):
        return top
    runs = {
        index: len(list(takewhile(bool, data[index + 1 :])))
        for index, cells in enumerate(rows)
        if not dated[index]
        and (2 * numbers[index] < len(cells[:_CELLS]) or "date" in map(fold, cells))
    }
    # A subheading or a stray note is narrower than the header, however long its run.
    if found := [index for index, run in runs.items() if run]:
        return max(found, key=lambda i: (min(len(rows[i]), width), not data[i], runs[i] > 3, -i))
    if data[top]:
        raise InputError("has no header row above its data; the columns need names")
    raise InputError("has no rows with dates or numbers under its header")


def lengthen(wide: Table) -> Table:
    """Turn a column for each date into the columns `date` and `value`, if the table has them."""
    if not (dated := dated_titles(wide.header)):
        return wide
    labels = sorted(set(range(len(wide.header))) - set(dated))
    wide.load([*labels, wide.spare], numbers=dated)
    # Notes under the table have no counts.
    counted = np.any([wide.column(i).filled() for i in dated], axis=0) & ~wide.comments()
    wide.refuse_overflow(counted)
    days = np.where(counted, np.arange(len(dated), dtype=np.int16)[:, None], len(dated)).ravel()
    made = {len(labels): Column(days, [*(wide.header[i] for i in dated), ""])}
    made[len(labels) + 1] = Column.joined([wide.parsed.pop(i) for i in dated])
    rest = dict(enumerate(labels)) | {len(labels) + 2: wide.spare}

    def parse(columns: list[int], _numbers: Collection[int]) -> list[Column]:
        found = [wide.column(rest[i]) for i in columns]
        return [Column(np.tile(each.codes, len(dated)), each.texts) for each in found]

    # A corner cell may read "Date", over the names of the rows.
    header = [wide.header[i] for i in labels]
    header = ["label" if fold(title) in ("", "date", "value") else title for title in header]
    last = dated[-1]
    sample = [[*(row[i] for i in labels), wide.header[last], row[last]] for row in wide.sample]
    long = Table([*header, "date", "value"], sample, parse, wide.first_row, wide.separator)
    return replace(long, serial_zero=wide.serial_zero, height=len(counted), parsed=made)
