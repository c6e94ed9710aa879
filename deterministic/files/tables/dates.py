"""Text as dates. The whole column decides the order of day, month and year."""

import contextlib
import datetime as dt
import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from statistics import median
from unicodedata import normalize

from dateutil import parser

from deterministic.checks import InputError
from deterministic.files.advice import hint
from deterministic.files.options import CHOICES

_TIME = r"(?:[T ,]+\d{1,2}[:.]\d\d.*)?"
# R puts an X before a column's name that begins with a digit.
_NUMERIC = re.compile(rf"X?(\d{{1,4}})([-/._]) ?(\d{{1,2}})\2 ?(\d{{1,4}})\.?{_TIME}")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:\.0+)?")
_SERIAL = re.compile(r"([2-7]\d{4})(?:[.,]\d+)?")
_EAST_ASIAN = re.compile(
    r"(令和)?(\d{1,4}|元) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]\D*(?:\d.*)?"
)
_MONTH_BETWEEN = re.compile(rf"(\d\d)[-/. ]?([^\W\d]{{3,}})[-/. ]?(\d\d){_TIME}")
_REIWA = 2018
_ORDERS = CHOICES["date_order"]


class _Months(parser.parserinfo):
    """The months in English, French, German, Italian and Spanish."""

    JUMP = (*parser.parserinfo.JUMP, "de", "er")
    MONTHS = tuple(
        tuple(names.split())
        for names in (
            "jan january janv janvier januar gen gennaio ene enero",
            "feb february févr février februar febbraio febrero",
            "mar march mars mär mrz märz marzo",
            "apr april avr avril aprile abr abril",
            "may mai mag maggio mayo",
            "jun june juin juni giu giugno junio",
            "jul july juil juillet juli lug luglio julio",
            "aug august août ago agosto",
            "sep sept september septembre set settembre septiembre",
            "oct october octobre okt oktober ott ottobre octubre",
            "nov november novembre noviembre",
            "dec december déc décembre dez dezember dic dicembre diciembre",
        )
    )


_MONTHS = _Months()
_PARSER = parser.parser(_MONTHS)


@lru_cache(maxsize=1 << 14)
def _readings(text: str) -> dict[str, dt.date]:
    """Return the date that `text` means in each order that fits it. Serials are not read here."""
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
    if match := _EAST_ASIAN.fullmatch(text):
        year = match[2].replace("元", "1")
        return _in_any_order(
            _date(str(_REIWA + int(year)) if match[1] else year, *match.group(3, 4))
        )
    if (match := _MONTH_BETWEEN.fullmatch(text)) and (month := _MONTHS.month(match[2])):
        last, first = (_date(match[y], str(month), match[d]) for y, d in ((3, 1), (1, 3)))
        dates = {"dmy": last, "mdy": last, "ymd": first}
        return {order: date for order, date in dates.items() if date}
    spelled = len(text) < 60 and any(map(_MONTHS.month, re.findall(r"[^\W\d]{3,}", text)))
    return _in_any_order(_spelled(text) if spelled else None)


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
        one, other = (_PARSER.parse(text, default=d, ignoretz=True).date() for d in defaults)
    except (ValueError, OverflowError):
        return None
    return one if one == other else None


def looks_like_date(text: str, *, serials: bool = True) -> bool:
    """Tell whether `text` is a date in some order. A spreadsheet's serial number may count."""
    return bool(_readings(text) or (serials and _SERIAL.fullmatch(text)))


def parse_dates(
    texts: Sequence[str], place: Callable[[str], str], order: str | None, serial_zero: dt.date
) -> dict[str, dt.date]:
    """Return the date of each text of a column. `place` says where a text stands."""
    readings: dict[str, dict[str, dt.date]] = {}
    orders = [order] if order else list(_ORDERS)
    for text in dict.fromkeys(texts):
        if match := _SERIAL.fullmatch(text):
            readings[text] = _in_any_order(serial_zero + dt.timedelta(days=int(match[1])))
        else:
            readings[text] = _readings(text)
        if not readings[text]:
            raise InputError(f"{place(text)}: {text!r} is not a date; write it as in 2020-03-22")
        if not (fitting := [o for o in orders if o in readings[text]]):
            raise InputError(
                f"{place(text)}: {text!r} does not fit the date order {orders[0]}; "
                "write all dates in one order"
            )
        orders = fitting
    # 20/03/22 could have its year at either end, but the wrong end puts the rows years apart.
    if "ymd" in orders and len(readings) > 1:
        daily = [o for o in orders if _spacing([dates[o] for dates in readings.values()]) < 300]
        orders = daily or orders
    for text, dates in readings.items():
        if len(meant := {dates[o]: o for o in reversed(orders)}) > 1:
            one, other = sorted(meant)[:2]
            raise InputError(
                f"{place(text)}: {text!r} could be {one:%d %B %Y} or {other:%d %B %Y}; "
                f"say which with {hint('date_order', *sorted(meant.values()))}"
            )
        if not 1900 <= dates[orders[0]].year <= 2200:
            raise InputError(
                f"{place(text)}: the year of {text!r} is not from 1900 to 2200; mend it"
            )
    return {text: dates[orders[0]] for text, dates in readings.items()}


def _spacing(dates: list[dt.date]) -> float:
    return median((later - earlier).days for earlier, later in pairwise(sorted(dates)))
