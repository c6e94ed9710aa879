"""Text as dates, numbered weeks or ranges. The whole column decides the order of their parts."""

import contextlib
import datetime as dt
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from unicodedata import normalize

import epiweeks
import numpy as np
from babel.dates import get_month_names
from dateutil import parser

from deterministic.checks import InputError
from deterministic.files.advice import Notes, hint
from deterministic.files.options import CHOICES
from deterministic.files.tables.table import NO_RESULT, words

_ORDERS = CHOICES["date_order"]
_LANGUAGES = ("en", "fr", "de", "it", "es", "pt", "nl")
# Three numbers, and perhaps a time or a weekday. R puts an X before such a title.
_NUMERIC = re.compile(
    r"[X']?(\d{1,4}) ?[-/._年년] ?(\d\d?) ?[-/._月월] ?(\d{1,4})"
    r"(?: ?[日일].*|\.?(?:[T ,]+\d\d?[:.]\d\d.*)?)"
)
_COMPACT = re.compile(r"'?((?:19|20)\d\d)(\d\d)(\d\d)(?:\.0+)?")
_SERIAL = re.compile(r"([2-7]\d{4})(?:[.,]\d+)?")
_TWO_NUMBERS = r"\D{0,25}\d+\D.{0,20}\d.{0,25}"
_REIWA = 2018
# In days. Reports are nearer to each other than this.
_FAR_APART = 300

Span = tuple[dt.date, dt.date]
WEEK = re.compile(r"week|\bwk\b|woche|\bkw\b|semaine|semana|settimana|\bw [ec]\b|週|周")
_YEAR, _WEEK = r"(?P<year>(?:19|20)\d\d)", r"(?P<week>\d\d?)"
_MARK = r"(?:w|wk|week|kw|s|se|ew|semaine|woche)\.? ?"
_MARKED = (
    rf"{_YEAR}[-/_ ,]*{_MARK}{_WEEK}",
    rf"{_MARK}{_WEEK}[-/_ ,]+{_YEAR}",
    rf"{_YEAR}年第?{_WEEK}[週周]",
)
_BARE = (rf"{_YEAR}(?:[-/_ ]|(?=\d\d$)){_WEEK}", rf"{_WEEK}[-/_ ]{_YEAR}")
_BETWEEN = re.compile(r" ?(?:[-/~\u301c\u2013\u2014]| to | bis | au ) ?")
_SYSTEMS = {"monday": "iso", "sunday": "cdc"}
_DAY = dt.timedelta(days=1)
# A week that is further than this from all others stands alone.
_ALONE = dt.timedelta(weeks=4)


@cache
def _spelled() -> parser.parser:
    """Return a parser that knows the months of several languages."""
    spellings = [
        get_month_names(width, context, language)
        for language in _LANGUAGES
        for width in ("wide", "abbreviated")
        for context in ("format", "stand-alone")
    ]
    months = [tuple(names[month].rstrip(".") for names in spellings) for month in range(1, 13)]
    known = {"MONTHS": months, "JUMP": [*parser.parserinfo.JUMP, "de", "er"]}
    return parser.parser(type("Months", (parser.parserinfo,), known)())


@lru_cache(maxsize=1 << 14)
def _read(text: str, order: str) -> dt.date | None:
    """Return the date that a text means in one order, if it fits. A leading year settles it."""
    text = normalize("NFKC", text)
    text = re.sub(r"令和(\d+|元)", lambda era: str(_REIWA + int(era[1].replace("元", "1"))), text)
    with contextlib.suppress(ValueError, OverflowError):
        # dateutil would swap a day and a month that do not fit, so it gets no bare numbers.
        if match := _NUMERIC.fullmatch(text) or _COMPACT.fullmatch(text):
            parts = dict(zip("ymd" if len(match[1]) == 4 else order, match.groups(), strict=True))
            form = "%Y %m %d" if len(parts["y"]) == 4 else "%y %m %d"
            return dt.datetime.strptime("{y} {m} {d}".format(**parts), form).date()
        names = re.findall(r"[^\W\d]{3,}", text) if re.fullmatch(_TWO_NUMBERS, text) else []
        if any(_spelled().info.month(name) for name in names):
            # Two defaults that agree show that the text itself gave day, month and year.
            one, other = (
                _spelled().parse(text, default, ignoretz=True, yearfirst=order == "ymd").date()
                for default in (dt.datetime(2000, 1, 1), dt.datetime(2004, 3, 3))
            )
            return one if one == other else None
    return None


def looks_like_date(text: str, *, serials: bool = True) -> bool:
    """Tell whether `text` is a date in some order. A spreadsheet's serial number may count."""
    return bool(serials and _SERIAL.fullmatch(text)) or any(_read(text, o) for o in _ORDERS)


def parse_dates(
    texts: Sequence[str], place: Callable[[str], str], order: str | None, serial_zero: dt.date
) -> dict[str, dt.date]:
    """Return the date of each text of a column. `place` says where a text stands."""
    dates: dict[str, dict[str, dt.date]] = {each: {} for each in ([order] if order else _ORDERS)}
    for text in (texts := list(dict.fromkeys(texts))):
        serial = (match := _SERIAL.fullmatch(text)) and serial_zero + dt.timedelta(int(match[1]))
        fitting = {each: date for each in dates if (date := serial or _read(text, each))}
        if not fitting and looks_like_date(text):
            problem = f"does not fit the date order {next(iter(dates))}"
            raise InputError(f"{place(text)}: {text!r} {problem}; write all dates in one order")
        if not any(1900 <= date.year <= 2200 for date in fitting.values()):
            fault = NO_RESULT if text[:1] == "=" else "is not a date; write it as in 2020-03-22"
            raise InputError(f"{place(text)}: {text!r} {fault}")
        dates = {each: dates[each] for each in fitting}
        for each, date in fitting.items():
            dates[each][text] = date
    # 20/03/22 could have its year at either end, but the wrong end puts the rows years apart.
    if "ymd" in dates and len(texts) > 1:
        steps = {o: np.diff(sorted(d.toordinal() for d in dates[o].values())) for o in dates}
        dates = {o: dates[o] for o in dates if np.median(steps[o]) < _FAR_APART} or dates
    for text in texts:
        if len(meant := {dates[each][text]: each for each in reversed(dates)}) > 1:
            one, other = sorted(meant)[:2]
            raise InputError(
                f"{place(text)}: {text!r} could be {one:%d %B %Y} or {other:%d %B %Y}; "
                f"say which with {hint('date_order', *sorted(meant.values()))}"
            )
    return next(iter(dates.values()))


def week_label(text: str, title: str = "") -> tuple[int, int] | None:
    """Return the year and week of 2020-W11, or of 2020-11 under a title that speaks of weeks."""
    text = normalize("NFKC", text).casefold()
    for pattern in _MARKED + (_BARE if WEEK.search(words(title)) else ()):
        if match := re.fullmatch(pattern, text):
            return int(match["year"]), int(match["week"])
    return None


def first_weekday(title: str, label: str) -> str:
    """Return the day on which a column's weeks begin, if its title or ISO's notation says it."""
    if re.search(r"mmwr|\bepi ?(week|wk|year)|semana epi", text := words(title)):
        return "sunday"
    if re.search(r"\biso", text) or re.fullmatch(r"\d{4}-?[Ww]\d\d?", label):
        return "monday"
    raise InputError(
        f"column {title!r} numbers weeks, and does not say whose; for ISO's or for MMWR weeks, "
        f"add {hint('weeks_from', *_SYSTEMS)}"
    )


def week_spans(
    labels: Mapping[str, tuple[int, int]], weekday: str, place: Callable[[str], str], notes: Notes
) -> dict[str, Span]:
    """Return the first and last day of each text, from its year and week."""
    spans = {}
    for text, label in labels.items():
        if (span := _span(*label, weekday)) is None:
            raise InputError(
                f"{place(text)}: {label[0]} has no week {label[1]} that begins on a "
                f"{weekday.title()}; mend it, or choose between {hint('weeks_from', *_SYSTEMS)}"
            )
        spans[text] = span
    # Beside a calendar year, the days of week 52 that fall in January seem to lie a year ahead.
    ordered = sorted(spans, key=spans.__getitem__)
    for (text, *nearest), shift in ((ordered[::-1][:2], -1), (ordered[:2], 1)):
        year, week = labels[text]
        whole, new_year = _span(year + shift, week, weekday), dt.date(max(year, year + shift), 1, 1)
        alone = nearest and abs(spans[text][0] - spans[nearest[0]][0]) > _ALONE
        if alone and whole and whole[0] < new_year <= whole[1]:
            spans[text], rest = [(whole[0], new_year - _DAY), (new_year, whole[1])][::shift]
            spans |= {other: rest for other in spans if spans[other] == whole}
            notes.doubts.append(
                f"{place(text)}: week {week} of {year} stands far from all others, and is taken as "
                f"the days of that week in the calendar year, {spans[text][0]} to {spans[text][1]}"
            )
    return spans


def _span(year: int, week: int, weekday: str) -> Span | None:
    try:
        found = epiweeks.Week(year, week, _SYSTEMS[weekday])
    except ValueError:
        return None
    return found.startdate(), found.enddate()


def date_range(text: str) -> tuple[str, str] | None:
    """Return the two dates of a text such as `2020-03-02 to 2020-03-08`."""
    text = normalize("NFKC", text)
    for match in _BETWEEN.finditer(text) if 12 < len(text) < 60 else ():
        ends = text[: match.start()], text[match.end() :]
        if all(looks_like_date(end, serials=False) for end in ends):
            return ends
    return None


def names_a_time(cell: str, *, serials: bool = False) -> bool:
    """Tell whether a cell is a date, a week or a range of dates."""
    if cell.isdecimal() and len(cell) != 8 and not serials:
        return False
    return bool(looks_like_date(cell, serials=serials) or week_label(cell) or date_range(cell))
