"""A column of text as numbers. The whole column decides what its commas and points mean."""

import logging
import math
import re
from collections.abc import Sequence
from unicodedata import normalize

from deterministic.checks import InputError
from deterministic.files.options import hint

log = logging.getLogger("secondwave")

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "\u2013", "\u2014", "."}
_MARKS = {"point": (".", ","), "comma": (",", ".")}


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    gap = f"[{group} ']"
    # Groups of three, or the Indian twos and a three.
    grouped = rf"[1-9]\d{{0,2}}(?:{gap}\d{{3}})+|[1-9]\d?(?:{gap}\d\d)+{gap}\d{{3}}"
    return re.compile(
        rf"[+-]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[+-]?\d+)?"
    )


_PATTERNS = {name: _pattern(*marks) for name, marks in _MARKS.items()}
_PLAIN = str.maketrans({"\u2212": "-", "\u2019": "'"})


def _readings(text: str) -> dict[str, float]:
    """Return what `text` means with each decimal mark that fits it."""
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
    return bool(_readings(text))


def parse_numbers(
    name: str,
    cells: Sequence[tuple[int, str]],
    decimal: str | None,
    separator: str | None,
    *,
    counts: bool = True,
) -> list[float]:
    """Return the numbers of column `name`, with NaN for missing ones."""
    first_row = {text: row for row, text in reversed(cells) if text.casefold() not in _MISSING}
    readings = {text: _readings(text) for text in sorted(first_row, key=first_row.__getitem__)}
    mark = decimal or next((next(iter(r)) for r in readings.values() if len(r) == 1), None)
    for text, reading in readings.items():
        where = f"row {first_row[text]}, column {name!r}: {text!r}"
        if not reading or not all(map(math.isfinite, reading.values())):
            raise InputError(
                f"{where} is not a number; mend it, or leave it empty if it is missing"
            )
        if mark and mark not in reading:
            raise InputError(f"{where} does not fit the column's decimal {mark}; use one style")
        if not mark and reading["point"] != reading["comma"]:
            mark = _settle(text, where, reading, separator, counts)
    return [readings[text][mark or "point"] if text in readings else math.nan for _, text in cells]


def _settle(
    text: str, where: str, reading: dict[str, float], separator: str | None, counts: bool
) -> str:
    """Decide on a number such as 1,234 or 1.234, when nothing else in its column does."""
    # Counts are whole, and only where commas are decimal do semicolons separate cells.
    if separator != ";" and ("," in text) == counts:
        if counts:
            log.info("  %s and its like are read as thousands", where)
        return "point"
    raise InputError(
        f"{where} could be {reading['point']:g} or {reading['comma']:g}; "
        f"name the decimal mark with {hint('decimal', 'point', 'comma')}"
    )
