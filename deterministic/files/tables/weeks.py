"""Labels that name a period: a numbered week, or a range of dates."""

import datetime as dt
import re
from unicodedata import normalize

from deterministic.files.tables.dates import looks_like_date
from deterministic.files.tables.table import words

WEEK = re.compile(r"week|\bwk\b|woche|\bkw\b|semaine|semana|settimana|\bw [ec]\b|週|周")
# The American epidemiological week begins on Sunday, and the ISO week on Monday.
_FROM_SUNDAY = re.compile(r"mmwr|\bepi ?(week|wk|year)|\bcdc\b|semana epi")
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_MARK = r"(?:w|wk|week|kw|s|se|ew|semaine|woche)\.? ?"
_MARKED = (
    re.compile(rf"{_YEAR}[-/_ ,]*{_MARK}(?P<week>\d\d?)"),
    re.compile(rf"{_MARK}(?P<week>\d\d?)[-/_ ,]+{_YEAR}"),
    re.compile(rf"{_YEAR}年第?(?P<week>\d\d?)[週周]"),
)
_BARE = (
    re.compile(rf"{_YEAR}(?:[-/_ ]|(?=\d\d$))(?P<week>\d\d?)"),
    re.compile(rf"(?P<week>\d\d?)[-/_ ]{_YEAR}"),
)
_BETWEEN = re.compile(r" ?(?:[-/~\u301c\u2013\u2014]| to | bis | au ) ?")


def week_label(text: str, title: str = "") -> tuple[int, int] | None:
    """Return the year and week of 2020-W11, or of 2020-11 under a title that speaks of weeks."""
    text = normalize("NFKC", text).casefold()
    for pattern in _MARKED + (_BARE if WEEK.search(words(title)) else ()):
        if match := pattern.fullmatch(text):
            return int(match["year"]), int(match["week"])
    return None


def from_sunday(title: str, said: str | None) -> bool:
    """Tell whether a column's weeks are MMWR weeks, and not ISO weeks."""
    if said:
        return said == "sunday"
    return bool(_FROM_SUNDAY.search(words(title))) and "iso" not in words(title)


def week_start(year: int, week: int, *, sunday: bool) -> dt.date | None:
    """Return the first day of a week, or None if the year has no such week."""
    # In both systems, week 1 is the one that holds 4 January.
    fourth = dt.date(year, 1, 4)
    start = fourth + dt.timedelta(days=7 * (week - 1) - (fourth.weekday() + sunday) % 7)
    return start if (start + dt.timedelta(days=3)).year == year else None


def date_range(text: str) -> tuple[str, str] | None:
    """Return the two dates of a text such as `2020-03-02 to 2020-03-08`."""
    text = normalize("NFKC", text)
    for match in _BETWEEN.finditer(text) if 12 < len(text) < 60 else ():
        ends = text[: match.start()], text[match.end() :]
        if all(looks_like_date(end, serials=False) for end in ends):
            return ends
    return None
