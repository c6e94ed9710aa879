"""Formats whose cells have types: xlsx workbooks and Parquet."""

import datetime as dt
import io
import re
import warnings
import zipfile
from typing import Any

import numpy as np
import pandas as pd

from deterministic import checks
from deterministic.checks import InputError
from deterministic.files.advice import hint, listed, log
from deterministic.files.tables.layout import FindHeader
from deterministic.files.tables.numbers import looks_like_number
from deterministic.files.tables.table import SAMPLE, Column, Table, as_text, by_columns
from deterministic.files.text import check_size


def read_workbook(data: bytes, sheet: str | None, find: FindHeader) -> Table:
    """Return the table of a sheet, or of the only sheet that holds data."""
    try:
        with warnings.catch_warnings(action="ignore"):  # They are about styles.
            sheets, serial_zero = _sheets(data, sheet)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its ZIP and XML readers raise.
        raise InputError(f"is not an xlsx workbook that can be read ({error})") from None
    filled = [name for name, rows in sheets.items() if any(map(any, rows))]
    names = [name for name in filled if _has_numbers(sheets[name])] or filled or [*sheets]
    rows = sheets[only("sheets", names)]
    if filled[1:]:
        log.info("Only the sheet %r holds a table of numbers", names[0])
    top, header, sample = find(rows)
    return Table(header, sample, by_columns(rows[top + 1 :]), top + 2, None, serial_zero, True)


def _sheets(data: bytes, sheet: str | None) -> tuple[dict[str, list[list[str]]], dt.date]:
    import openpyxl

    def cells(book: Any, name: str) -> Any:
        book[name].reset_dimensions()
        return book[name].iter_rows()

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(sum(part.file_size for part in archive.infolist()), "unpacks to")
        # Some libraries store 0 for every formula, and ask for a new count.
        calculated = b'fullCalcOnLoad="1"' not in archive.read("xl/workbook.xml")
    written, stored = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)
        for results in (False, True)
    )
    names = [page.title for page in written.worksheets]
    checks.known("sheet", [] if sheet is None else [sheet], names)
    sheets = {}
    for name in names if sheet is None else [sheet]:
        rows = sheets[name] = [list(map(_shown, row)) for row in cells(written, name)]
        if not any(text.startswith("=") for row in rows for text in row):
            continue
        results = [
            (row, i, _shown(cell))
            for row, found in zip(rows, cells(stored, name), strict=True)
            for i, cell in enumerate(found)
            if row[i].startswith("=") and (cell.value is not None or cell.data_type != "n")
        ]
        # A formula without a result stays as it is written, to be refused if it is needed.
        for row, i, text in results if calculated or any(r[2] != "0" for r in results) else ():
            row[i] = text
    return sheets, written.epoch.date()


def _shown(cell: Any) -> str:
    if cell.data_type == "f":
        return cell.value if isinstance(cell.value, str) else "=(array)"
    if isinstance(cell.value, int | float) and "%" in cell.number_format:
        # A percent sign in quotes or after a backslash is only shown, and multiplies nothing.
        scales = "%" in re.sub(r'".*?"|\\.', "", cell.number_format)
        return as_text(round(cell.value * (100 if scales else 1), 12)) + "%"
    return as_text(cell.value)


def _has_numbers(rows: list[list[str]]) -> bool:
    cells = (cell for row in rows[:SAMPLE] if sum(map(bool, row)) > 1 for cell in row)
    return any(looks_like_number(cell) or cell.startswith("=") for cell in cells)


def only(what: str, names: list[str]) -> str:
    """Return the one sheet of a workbook or file of an archive, or else ask which."""
    if len(names) != 1:
        way = f" {listed(names, 20)}; choose one with {hint('sheet', *names[:4])}" if names else ""
        raise InputError(f"has {'the' if names else 'no'} {what}{way}")
    return names[0]


def read_frame(data: "pd.DataFrame | pd.Series[Any]") -> Table:
    """Return the table that pandas holds. Its index is a column, unless it only counts rows."""
    frame = data.to_frame(data.name or "value") if isinstance(data, pd.Series) else data
    titles = [title if isinstance(title, tuple) else (title,) for title in frame.columns]
    header = [" ".join(map(as_text, title)).strip() for title in titles]
    columns = [cells for _, cells in frame.items()]
    for level, name in reversed(list(enumerate(frame.index.names))):
        labels = frame.index.get_level_values(level)
        plain = isinstance(labels, pd.RangeIndex) and labels.equals(pd.RangeIndex(len(labels)))
        # Picking rows leaves other numbers, which name nothing if a column does.
        plain |= labels.dtype.kind == "i" and any(c.dtype.kind not in "iuf" for c in columns)
        if name not in header and (name or not plain):
            dated = isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex) and "date" not in header
            header.insert(0, as_text(name) or "date" * dated)
            columns.insert(0, pd.Series(labels))
    if not len(frame):
        raise InputError("has no rows")
    heads = [Column.typed(cells.iloc[:SAMPLE]) for cells in columns]
    sample = [[head[row] for head in heads] for row in range(min(len(frame), SAMPLE))]
    columns.append(pd.Series(np.full(len(frame), np.nan)))  # Nothing lies past the last.
    return Table(header, sample, lambda at, _: [Column.typed(columns[i]) for i in at], 1)


def read_parquet(data: bytes) -> Table:
    """Return the table in a Parquet file."""
    checks.require("pyarrow", "parquet", "reading Parquet")
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        size = (file := pq.ParquetFile(pa.BufferReader(data))).metadata
        # Repeated values take next to no room in the file, and at least a byte each in memory.
        unpacked = sum(size.row_group(i).total_byte_size for i in range(size.num_row_groups))
        check_size(max(unpacked, size.num_rows * size.num_columns), "unpacks to")
        return read_frame(file.read().to_pandas(strings_to_categorical=True))
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"is not a Parquet file that can be read ({error})") from None
