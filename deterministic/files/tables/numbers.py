"""A column of text as numbers. Babel reads a cell, and the file decides on the decimal mark."""

import contextlib
import math
import re
from collections.abc import Iterable
from unicodedata import normalize

import numpy as np
import pandas as pd
from babel import Locale
from babel.numbers import NumberFormatError, parse_decimal

from deterministic.checks import InputError
from deterministic.files.advice import Notes, hint
from deterministic.files.tables.table import NO_RESULT, Numbers, Positions, Table, is_missing, pick
from deterministic.state import Array

# Each decimal mark's sign of thousands, and locales that write it so. India groups by twos.
_MARKS = {"point": (",", [Locale("en"), Locale("en", "IN")]), "comma": (".", [Locale("de")])}
# A spreadsheet's ' for text, a sign or an accountant's bracket, the digits, and a percent sign.
_CELL = re.compile(r"'?(?:\+|([-\u2212(]))?([\d.,][\d.,eE+\- '\u2019]*?) ?(%?)\)?")
_GAP = re.compile("[ '\u2019]")


class CellError(InputError):
    """A cell cannot be read as a number."""


def _read(text: str, mark: str) -> float | None:
    """Return what a text means with one decimal mark, if it fits."""
    if match := _CELL.fullmatch(normalize("NFKC", text)):
        (minus, digits, percent), (thousands, locales) = match.groups(), _MARKS[mark]
        for locale in locales:
            with contextlib.suppress(NumberFormatError, ArithmeticError):
                number = float(parse_decimal(_GAP.sub(thousands, digits), locale, strict=True))
                return (-number if minus else number) / (100 if percent else 1)
    return None


def looks_like_number(text: str) -> bool:
    """Tell whether `text` is a number under either decimal mark."""
    return text.isdecimal() or any(_read(text, mark) is not None for mark in _MARKS)


def are_names(cells: Iterable[str]) -> bool:
    """Tell whether some cells hold more than numbers."""
    return not all(is_missing(cell) or looks_like_number(cell) for cell in cells)


def decimal_mark(texts: Iterable[str]) -> str | None:
    """Return the mark of the first text that can be read with only one."""
    for text in (text for text in texts if "." in text or "," in text):
        if len(fitting := [mark for mark in _MARKS if _read(text, mark) is not None]) == 1:
            return fitting[0]
    return None


def parse_numbers(
    table: Table, column: int, rows: Positions, mark: str | None, notes: Notes, counts: bool = True
) -> Array:
    """Return the numbers in these rows of a column, with NaN for missing ones."""
    cells = table.column(column)
    if isinstance(cells, Numbers) and not np.isinf(plain := pick(cells.values, rows)).any():
        return plain.astype(float, copy=False)
    codes, used = pd.factorize(cells.codes[rows])
    texts = [cells.texts[code] for code in used.tolist()]
    if not (mark := mark or decimal_mark(texts)) and re.search("[.,]", "".join(texts)):
        others = set(map(decimal_mark, zip(*table.sample, strict=True))) - {None}
        mark = others.pop() if len(others) == 1 and table.separator else None

    def place(index: int) -> str:
        row = table.number(rows[np.argmax(codes == index)])
        return f"row {row}, column {table.header[column]!r}: {texts[index][:60]!r}"

    values = np.full(len(texts), math.nan)
    for index, text in enumerate(texts):
        if is_missing(text):
            continue
        value = float(text) if text.isdecimal() else _read(text, mark or "point")
        if value is None or not math.isfinite(value):
            raise CellError(f"{place(index)} {_fault(text, mark)}")
        if not mark and (other := _read(text, "comma")) not in (value, None):
            # Counts are whole, and only where commas are decimal do semicolons separate cells.
            if table.separator == ";" or ("," in text) != counts:
                raise CellError(
                    f"{place(index)} could be {value:g} or {other:g}; "
                    f"name the decimal mark with {hint('decimal', *_MARKS)}"
                )
            mark = "point"
            notes.done += [f"{place(index)} and its like are read as thousands"] if counts else []
        values[index] = value
    return np.asarray(values[codes])


def _fault(text: str, mark: str | None) -> str:
    if text.startswith("="):
        return NO_RESULT
    if decimal_mark([text]):
        return f"does not fit the file's decimal {mark}; use one style"
    if re.match(r"[<\u2264*]|\d+ ?(-|to) ?\d+$|suppr", text.casefold()):
        return "hides a small count; put a number in its place, or leave it empty if it is missing"
    return "is not a number; mend it, or leave it empty if it is missing"
