"""A column of text as dates. The whole column decides the order of day and month."""

import contextlib
import datetime as dt
import re
from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from unicodedata import normalize

from dateutil import parser

from deterministic.checks import InputError
from deterministic.files.options import CHOICES, hint

_TIME = r"(?:[T ,]+\d{1,2}[:.]\d\d.*)?"
_NUMERIC = re.compile(rf"(\d{{1,4}})([-/.]) ?(\d{{1,2}})\2 ?(\d{{1,4}})\.?{_TIME}")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:\.0+)?")
_SERIAL = re.compile(r"([2-7]\d{4})(?:[.,]\d+)?")
_MONTH = re.compile(r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.IGNORECASE)
_SERIAL_ZERO = dt.date(1899, 12, 30)
_ORDERS = CHOICES["date_order"]


def _readings(text: str) -> dict[str, dt.date]:
    """Return the date that `text` means in each order that fits it."""
    text = normalize("NFKC", text).lstrip("'")
    if match := _NUMERIC.fullmatch(text):
        parts = match[1], match[3], match[4]
        if len(parts[0]) == 4:
            return _in_any_order(_date(*parts))
        named = {order: dict(zip(order, parts, strict=True)) for order in _ORDERS}
        dates = {order: _date(p["y"], p["m"], p["d"]) for order, p in named.items()}
        return {order: date for order, date in dates.items() if date}
    if match := _COMPACT.fullmatch(text):
        return _in_any_order(_date(*match.groups()))
    if match := _SERIAL.fullmatch(text):
        return _in_any_order(_SERIAL_ZERO + dt.timedelta(days=int(match[1])))
    return _in_any_order(_spelled(text) if _MONTH.search(text) and len(text) < 60 else None)


def _in_any_order(date: dt.date | None) -> dict[str, dt.date]:
    return dict.fromkeys(_ORDERS, date) if date else {}


def _date(year: str, month: str, day: str) -> dt.date | None:
    if len(year) in (2, 4):
        century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
        with contextlib.suppress(ValueError):
            return dt.date(century + int(year), int(month), int(day))
    return None


def _spelled(text: str) -> dt.date | None:
    # Two defaults that agree show that the text itself gave day, month and year.
    defaults = dt.datetime(2000, 1, 1), dt.datetime(2004, 3, 3)
    try:
        one, other = (parser.parse(text, default=d, ignoretz=True).date() for d in defaults)
    except (ValueError, OverflowError):
        return None
    return one if one == other else None


def looks_like_date(text: str, *, serials: bool = True) -> bool:
    """Tell whether `text` is a date in some order. A spreadsheet's serial number may count."""
    return bool(_readings(text)) and (serials or not _SERIAL.fullmatch(text))


def parse_dates(cells: Sequence[tuple[int, str]], order: str | None) -> list[dt.date]:
    """Return the dates of a column."""
    readings: dict[str, dict[str, dt.date]] = {}
    orders = [order] if order else list(_ORDERS)
    for row, text in cells:
        if text in readings:
            continue
        readings[text] = _readings(text)
        if not readings[text]:
            raise InputError(f"row {row}: {text!r} is not a date; write it as in 2020-03-22")
        if not (fitting := [o for o in orders if o in readings[text]]):
            raise InputError(
                f"row {row}: {text!r} does not fit the date order {orders[0]}; "
                "write all dates in one order"
            )
        orders = fitting
    # 20/03/22 could have its year at either end, but the wrong end puts the rows years apart.
    if "ymd" in orders and len(readings) > 2:
        daily = [o for o in orders if _spacing([dates[o] for dates in readings.values()]) < 300]
        orders = daily or orders
    for row, text in cells if len(orders) > 1 else ():
        if len(dates := sorted({readings[text][o] for o in orders})) > 1:
            raise InputError(
                f"row {row}: {text!r} could be {dates[0]:%d %B %Y} or {dates[1]:%d %B %Y}; "
                f"say which with {hint('date_order', *orders)}"
            )
    chosen = [readings[text][orders[0]] for _, text in cells]
    for (row, text), date in zip(cells, chosen, strict=True):
        if not 1900 <= date.year <= 2200:
            raise InputError(f"row {row}: the year of {text!r} is not from 1900 to 2200; mend it")
    return chosen


def _spacing(dates: list[dt.date]) -> float:
    return median((later - earlier).days for earlier, later in pairwise(sorted(dates)))
