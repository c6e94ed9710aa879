"""Small tables as they stand, cell by cell: they may have no header, or numbers for titles."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from deterministic.checks import InputError
from deterministic.files.advice import Notes, log
from deterministic.files.options import ReadOptions
from deterministic.files.rows.keys import Placement, select, total_found
from deterministic.files.rows.totals import find_totals
from deterministic.files.tables.layout import Header, is_unit, tidy
from deterministic.files.tables.numbers import decimal_mark, looks_like_number, parse_numbers
from deterministic.files.tables.opening import Data, read_table
from deterministic.files.tables.table import Table, by_columns, combine, words
from deterministic.state import Array

_MOST_CELLS = 2_000_000
_SEX = re.compile(r"\b(sex[eo]?|gender|geschlecht|sesso)\b")


@dataclass(frozen=True)
class Cells:
    """The rows of a table that are not blank or remarks, by their numbers in the file."""

    rows: dict[int, list[str]]
    separator: str | None
    options: ReadOptions

    def cell(self, row: int, column: int) -> str:
        """Return a cell, which is empty past the end of its row."""
        cells = self.rows.get(row, [])
        return cells[column] if column < len(cells) else ""

    def table(self, header: list[str]) -> Table:
        """Return the cells under these titles. A row's position is its number in the file."""
        parse = by_columns([self.rows.get(row, []) for row in range(max(self.rows) + 1)])
        return Table(header, [], parse, first_row=0, separator=self.separator)

    def numbers(
        self, rows: Sequence[int], titles: dict[int, str], counts: Collection[int] = ()
    ) -> Array:
        """Return the columns with these `titles` as numbers. `counts` are those of whole people."""
        table, at = self.table([titles.get(i, "") for i in range(max(titles) + 1)]), np.array(rows)
        mark = self.options.decimal or decimal_mark(self.cell(n, i) for i in titles for n in rows)
        return np.transpose(
            [parse_numbers(table, i, at, mark, Notes(), i in counts) for i in titles]
        )

    def picked(self, header: list[str], rows: list[int]) -> list[int]:
        """Return those of some rows that pass `where` and `exclude`."""
        table = self.table(header)
        passed = table.rows_with(select(table, self.options).values())
        if not (rows := [row for row in rows if passed[row]]):
            raise InputError("no row passes every filter; loosen one")
        return rows

    def added(
        self, header: list[str], rows: list[int], keys: Sequence[int], values: Array,
        read: Collection[int],
    ) -> tuple[list[int], Array]:  # fmt: skip
        """Add up the `values` of the columns `read`, in rows that agree in the columns `keys`.

        Sexes are added unasked, and other parts if `where` or `exclude` names their column.
        Returns the first row of each sum, and the sums.
        """
        table, at, kept = self.table(header), np.array(rows), np.ones(len(rows), dtype=bool)
        same = combine([np.zeros_like(at), *(table.column(i).labels(at).codes for i in keys)])
        sexes = [i for i, title in enumerate(header) if _SEX.search(words(title))]
        parts = sorted({*sexes, *select(table, self.options)} - {*keys})
        placed = Placement(table, at, same, np.ones(same.max() + 1, dtype=bool), parts)
        if len(two := placed.repeated()):
            raise placed.ask(two, "are for the same people", values[:, 0], [*keys, *read])
        for i, labels in placed.keys.items() if self.options.totals != "add" else ():
            if (
                len(keys) == 1
                and (lacking := placed.sums(1.0 * placed.present, i).min(1) == 0).any()
            ):
                short = self.cell(placed.first_rows[lacking.argmax()], keys[0])
                raise InputError(f"{short!r} lacks a row for some {header[i]}; add it, even if 0")
            sums = np.vstack([placed.sums(placed.lay_out(each), i) for each in values.T])
            for total in find_totals(sums, labels.texts):
                if i not in sexes:
                    raise total_found(header[i], [labels.texts[total]])
                log.info("%r totals other rows, and is left out", labels.texts[total])
                kept &= labels.codes != total
        summed = np.zeros((same.max() + 1, values.shape[1]))
        np.add.at(summed, same[kept], values[kept])
        return placed.first_rows.tolist(), summed


def read_cells(data: Data, options: ReadOptions) -> Cells:
    """Read a table in any format. Numbers may also stand apart by spaces, as NumPy saves them."""
    found: list[list[str]] = []

    def take_all(rows: Iterable[Sequence[str]]) -> Header:
        size = 0
        for row in rows:
            found.append(tidy(row))
            if (size := size + len(found[-1]) + 1) > _MOST_CELLS:
                raise InputError(f"has over {_MOST_CELLS:,} cells; keep those that you need")
        return -1, [], []

    if (table := read_table(data, options, take_all)).header:
        # Parquet or a DataFrame, which has taken its first row for the header.
        columns = list(map(table.column, range(len(table.header))))
        take_all([table.header, *([each[row] for each in columns] for row in range(len(table)))])
    if not (rows := {n: cells for n, cells in enumerate(found, start=1) if not _is_remark(cells)}):
        raise InputError("is empty")
    if table.separator and all(len(row) == 1 for row in rows.values()):
        rows = {n: row[0].split() for n, row in rows.items()}
    # A table need not begin in the first column, even if its title does.
    wide = [row for row in rows.values() if sum(map(bool, row)) > 1] or rows.values()
    margin = min(next(i for i, cell in enumerate(row) if cell) for row in wide)
    return Cells({n: r[margin:] for n, r in rows.items() if r[margin:]}, table.separator, options)


def _is_remark(cells: list[str]) -> bool:
    # A name may begin with #, if it has numbers beside it.
    return all(map(is_unit, cells)) or (
        cells[0].startswith("#") and (cells[0][1:2] in " #" or not looks_like_number(cells[-1]))
    )
