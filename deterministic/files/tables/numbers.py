"""A column of text as numbers. The whole column decides what its commas and points mean."""

import math
import re
from collections.abc import Iterable
from unicodedata import normalize

import numpy as np
import pandas as pd

from deterministic.checks import InputError
from deterministic.files.advice import Notes, hint
from deterministic.files.tables.table import Numbers, Positions, Table, is_missing
from deterministic.state import Array

_MARKS = {"point": (".", ","), "comma": (",", ".")}


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    gap = f"[{group} ']"
    # Groups of three, or the Indian twos and a three.
    grouped = rf"[1-9]\d{{0,2}}(?:{gap}\d{{3}})+|[1-9]\d?(?:{gap}\d\d)+{gap}\d{{3}}"
    return re.compile(
        rf"[+-]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[+-]?\d+)?"
    )


_PATTERNS = {name: _pattern(*marks) for name, marks in _MARKS.items()}
# Most decimals, which no mark of thousands could give.
_ONLY_POINT = re.compile(r"-?(?:[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})|0\.[0-9]+)")
_PLAIN = str.maketrans({"\u2212": "-", "\u2019": "'"})


def _readings(text: str) -> dict[str, float]:
    """Return what `text` means with each decimal mark that fits it."""
    if _ONLY_POINT.fullmatch(text):
        return {"point": float(text)}
    text = normalize("NFKC", text).translate(_PLAIN).casefold().lstrip("'")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    unit = 100 if text.endswith("%") else 1
    text = text.removesuffix("%").strip()
    return {
        name: float(re.sub(f"[{group} ']", "", text).replace(decimal, ".")) / unit
        for name, (decimal, group) in _MARKS.items()
        if _PATTERNS[name].fullmatch(text)
    }


def looks_like_number(text: str) -> bool:
    """Tell whether `text` is a number under either decimal mark."""
    return text.isdecimal() or bool(_readings(text))


def decimal_mark(texts: Iterable[str]) -> str | None:
    """Return the mark of the first text that can be read with only one."""
    return _only_mark(map(_readings, texts))


def _only_mark(readings: Iterable[dict[str, float]]) -> str | None:
    return next((next(iter(reading)) for reading in readings if len(reading) == 1), None)


def parse_numbers(
    table: Table,
    column: int,
    rows: Positions,
    decimal: str | None,
    notes: Notes,
    *,
    counts: bool = True,
) -> Array:
    """Return the numbers in these rows of a column, with NaN for missing ones."""
    cells = table.column(column)
    if isinstance(cells, Numbers) and not np.isinf(plain := cells.values[rows]).any():
        return plain
    codes, used = pd.factorize(cells.codes[rows])
    texts = [cells.texts[code] for code in used.tolist()]
    values = np.full(len(texts), math.nan)
    readings = {}
    for index, text in enumerate(texts):
        if text.isdecimal() and len(text) < 20:
            values[index] = float(text)
        elif not is_missing(text):
            readings[index] = _readings(text)

    def place(index: int) -> str:
        row = table.number(rows[np.argmax(codes == index)])
        return f"row {row}, column {table.header[column]!r}: {texts[index][:60]!r}"

    mark = decimal or _only_mark(readings.values())
    for index, reading in readings.items():
        if not reading or not all(map(math.isfinite, reading.values())):
            raise InputError(f"{place(index)} {_fault(texts[index])}")
        if mark and mark not in reading:
            raise InputError(
                f"{place(index)} does not fit the column's decimal {mark}; use one style"
            )
        if not mark and reading["point"] != reading["comma"]:
            # Counts are whole, and only where commas are decimal do semicolons separate cells.
            if table.separator == ";" or ("," in texts[index]) != counts:
                raise InputError(
                    f"{place(index)} could be {reading['point']:g} or {reading['comma']:g}; "
                    f"name the decimal mark with {hint('decimal', 'point', 'comma')}"
                )
            mark = "point"
            notes.done += [f"{place(index)} and its like are read as thousands"] if counts else []
        values[index] = reading[mark or "point"]
    result: Array = values[codes]
    return result


def _fault(text: str) -> str:
    if text.startswith("="):
        return (
            "is a formula whose result the file does not hold; "
            "open the file in a spreadsheet program and save it again"
        )
    if re.match(r"[<\u2264*]|\d+ ?(-|to) ?\d+$|suppr", text.casefold()):
        return "hides a small count; put a number in its place, or leave it empty if it is missing"
    return "is not a number; mend it, or leave it empty if it is missing"
