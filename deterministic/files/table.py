"""From a CSV, TSV or xlsx file to named columns of text, past titles and blank rows."""

import csv
import datetime as dt
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice, takewhile
from pathlib import Path
from unicodedata import normalize

from deterministic import checks
from deterministic.checks import InputError
from deterministic.files.numbers import looks_like_number
from deterministic.files.options import ReadOptions, hint
from deterministic.files.text import MAX_BYTES, decode, read_bytes

# A row's number in the file, and its cells.
Row = tuple[int, list[str]]
_SAMPLE = 200


@dataclass
class Table:
    """A header and the rows under it."""

    header: list[str]
    rows: list[Row]
    separator: str | None
    """None for a workbook."""

    def find(self, name: str) -> int | None:
        """Return the position of a column, whatever the case and spacing of its name."""
        found = [i for i, title in enumerate(self.header) if fold(title) == fold(name)]
        if len(found) > 1:
            raise InputError(f"has {len(found)} columns named {name!r}; rename all but one")
        return found[0] if found else None

    def position(self, name: str) -> int:
        """Return the position of a column that has to exist."""
        if (found := self.find(name)) is None:
            names = [title for title in self.header if title]
            raise InputError(f"has no column {name!r}; {checks.suggest(name, names)}")
        return found

    def cells(self, column: int) -> list[tuple[int, str]]:
        """Return a column's cells with their row numbers."""
        return [(number, cells[column]) for number, cells in self.rows]


def fold(name: str) -> str:
    """Reduce a name to what matters in comparing it."""
    return re.sub(r"[\s_-]+", "_", normalize("NFKC", name).strip().casefold())


def read_table(path: Path, options: ReadOptions, is_data: Callable[[list[str]], bool]) -> Table:
    """Read a file. `is_data` tells rows of data from those of the title and header."""
    data, separator = read_bytes(path), None
    if data.startswith(b"PK\x03\x04"):
        rows = _workbook_rows(data, options.sheet)
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or protected Excel file; save it as xlsx or CSV")
    else:
        rows, separator = _text_rows(decode(data, path, options.encoding))
    rows = [row for row in rows if not _is_remark(row[1])]
    if not rows:
        raise InputError("is empty")
    top = _header_position(rows[:_SAMPLE], is_data)
    header = rows[top][1]
    body = [row for row in rows[top + 1 :] if row[1] != header]
    for number, cells in body:
        if len(cells) > len(header) and is_data(cells):
            raise InputError(
                f"row {number} has {len(cells)} cells but the header has {len(header)}; "
                "name every column, and put quotes round numbers that hold the separator"
            )
        cells += [""] * (len(header) - len(cells))
    return Table(header, body, separator)


def _is_remark(cells: list[str]) -> bool:
    """Tell a comment, or the row of units under a header, from data. #N/A is data."""
    units = all(re.fullmatch(r"-?|\(\D*\)|\[\D*\]", cell) for cell in cells)
    return units or bool(re.match(r"#(?![A-Z/0]+[!?]?$)", cells[0]))


def _header_position(rows: list[Row], is_data: Callable[[list[str]], bool]) -> int:
    """Find the row of names with the longest run of data under it."""
    data = [is_data(cells) for _, cells in rows]
    runs = {
        index: len(list(takewhile(bool, data[index + 1 :])))
        for index, (_, cells) in enumerate(rows)
        if not data[index] and 2 * sum(map(looks_like_number, cells)) < len(cells)
    }
    # A subheading or a stray note is narrower than the header, however long its run.
    found = [index for index, run in runs.items() if run]
    if not found:
        raise InputError("has no header row with data under it; the columns need names")
    return max(found, key=lambda index: (len(rows[index][1]), runs[index] > 3, -index))


def _tidy(rows: Iterable[tuple[int, Sequence[str]]]) -> list[Row]:
    tidy = []
    for number, raw in rows:
        cells = [cell.strip().strip("\u200b\ufeff") for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            tidy.append((number, cells))
    return tidy


def _text_rows(text: str) -> tuple[list[Row], str]:
    def parse(separator: str) -> Iterable[tuple[int, list[str]]]:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        return ((reader.line_num, cells) for cells in reader)

    def evenness(separator: str) -> int:
        widths = Counter(len(cells) for _, cells in islice(parse(separator), _SAMPLE))
        return max((count for width, count in widths.items() if width > 1), default=0)

    try:
        # On a tie the comma loses: it may be the decimal mark of a file with semicolons.
        separator = max("\t;|,", key=evenness)
        return _tidy(parse(separator)), separator
    except csv.Error as error:
        raise InputError(f"is not a table ({error}); look for an unclosed quote") from None


def _workbook_rows(data: bytes, sheet: str | None) -> list[Row]:
    import openpyxl

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > 4 * MAX_BYTES:
            raise InputError(f"unpacks to over {4 * MAX_BYTES // 10**6} MB; keep the rows you need")
        with warnings.catch_warnings(action="ignore"):  # They are about styles.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            if sheet is not None:
                checks.known("sheet", [sheet], book.sheetnames)
            sheets = {}
            for page in book.worksheets if sheet is None else [book[sheet]]:
                page.reset_dimensions()
                cells = ([_spell(cell) for cell in row] for row in page.iter_rows(values_only=True))
                if rows := _tidy(enumerate(cells, start=1)):
                    sheets[page.title] = rows
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its ZIP and XML readers raise.
        raise InputError(f"is not an xlsx workbook that can be read ({error})") from None
    if len(sheets) > 1:
        way_out = hint("sheet", next(iter(sheets)))
        raise InputError(f"has the sheets {', '.join(sheets)}; choose one with {way_out}")
    return next(iter(sheets.values()), [])


def _spell(cell: object) -> str:
    """Write a typed cell as text that can be read in only one way."""
    if isinstance(cell, dt.date):
        return cell.isoformat()[:10]
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else f"{cell:.17e}"
    return "" if cell is None else str(cell)
