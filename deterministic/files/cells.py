"""Small tables as they stand, cell by cell: they may have no header, or numbers for titles."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from deterministic.checks import InputError
from deterministic.files.advice import Notes
from deterministic.files.options import ReadOptions
from deterministic.files.tables.header import Header, is_unit, tidy
from deterministic.files.tables.numbers import decimal_mark, looks_like_number, parse_numbers
from deterministic.files.tables.opening import read_table
from deterministic.files.tables.table import Column, Table
from deterministic.state import Array

_MOST_ROWS = 2000
_MOST_COLUMNS = 1000


@dataclass(frozen=True)
class Cells:
    """The rows of a table that are not blank or remarks, by their numbers in the file."""

    rows: dict[int, list[str]]
    separator: str | None
    decimal: str | None

    def numbers(
        self, rows: Sequence[int], titles: dict[int, str], counts: Iterable[int] = ()
    ) -> dict[int, Array]:
        """Return some columns as numbers, with NaN for missing ones. They share a decimal mark.

        `titles` name the columns in messages, and `counts` are those of whole people.
        """
        texts = {i: [self.cell(row, i) for row in range(max(rows) + 1)] for i in titles}
        header = [titles.get(i, "") for i in range(max(titles) + 1)]
        table = Table(
            header, [], lambda columns, _: [Column.of(texts[i]) for i in columns],
            first_row=0, separator=self.separator, commented=False,
        )  # fmt: skip
        mark = self.decimal or decimal_mark(texts[i][row] for i in titles for row in rows)
        return {
            i: parse_numbers(table, i, np.array(rows), mark, Notes(), counts=i in counts)
            for i in titles
        }

    def cell(self, row: int, column: int) -> str:
        """Return a cell, which is empty past the end of its row."""
        cells = self.rows.get(row, [])
        return cells[column] if column < len(cells) else ""


def read_cells(path: Path, options: ReadOptions) -> Cells:
    """Read a table in any format. Numbers may also stand apart by spaces, as NumPy saves them."""
    found: list[list[str]] = []

    def take_all(rows: Iterable[Sequence[str]]) -> Header:
        tidied = map(tidy, rows)
        found.extend(islice(tidied, _MOST_ROWS))
        found.extend(islice(filter(None, tidied), 1))
        return -1, [], []

    table = read_table(path, options, take_all)
    if table.header:
        found = _typed_rows(table)
    if any(found[_MOST_ROWS:]) or any(len(cells) > _MOST_COLUMNS for cells in found):
        raise InputError(
            f"has over {_MOST_ROWS:,} rows or {_MOST_COLUMNS:,} columns; keep those that you need"
        )
    rows = {n: cells for n, cells in enumerate(found, start=1) if not _is_remark(cells)}
    if not rows:
        raise InputError("is empty")
    cells = Cells(rows, table.separator, options.decimal)
    if table.separator and all(len(row) == 1 for row in rows.values()):
        return replace(cells, rows={n: row[0].split() for n, row in rows.items()})
    # A table need not begin in the first column, even if its title does.
    wide = [row for row in rows.values() if sum(map(bool, row)) > 1] or rows.values()
    margin = min(next(i for i, cell in enumerate(row) if cell) for row in wide)
    return replace(cells, rows={n: row[margin:] for n, row in rows.items() if row[margin:]})


def _is_remark(cells: list[str]) -> bool:
    # A name may begin with #, if it has numbers beside it.
    return all(map(is_unit, cells)) or (
        cells[0].startswith("#") and (cells[0][1:2] in " #" or not looks_like_number(cells[-1]))
    )


def _typed_rows(table: Table) -> list[list[str]]:
    """Return the rows of a Parquet file under its header, with pandas's index as a first column."""
    titles = ["" if title.startswith("__index_level_") else title for title in table.header]
    order = sorted(range(len(titles)), key=lambda i: bool(titles[i]))
    rows = range(min(len(table), _MOST_ROWS))
    return [[titles[i] for i in order], *(tidy([table.column(i)[r] for i in order]) for r in rows)]
