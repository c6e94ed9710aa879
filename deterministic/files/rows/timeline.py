"""Which columns date the rows of a table, and the days that they name."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from deterministic.checks import InputError
from deterministic.files.advice import Notes, hint, listed, menu
from deterministic.files.options import ReadOptions
from deterministic.files.tables.dates import (
    WEEK,
    date_range,
    first_weekday,
    looks_like_date,
    names_a_time,
    parse_dates,
    week_label,
    week_spans,
)
from deterministic.files.tables.table import Column, Mask, Positions, Table, combine, words

# A column that says when the numbers were published, and not when things happened.
VERSION = re.compile(
    r"\bas ?of\b|updat|modified|publi|release|version|\bissue|stand$|checked|vintage"
)
_DATE = re.compile(r"date|datum|fecha|^(day|data|jour|dia|tag)$|日付|日期|年月日")
_SIDES = {
    "start": re.compile(r"start|begin|commenc|d[eé]but|inicio|\b(from|von|week of|w c)\b"),
    "end": re.compile(r"(\b|week)end(s|ed|ing|e)?(\b|date)|wochenende|\b(to|bis|fin|until|w e)\b"),
}
_YEAR = r"(19|20)\d\d(\.0)?"
# The tenth week or month of 2021, as 202110 or 2021-10.
NUMBERED = re.compile(r"((?:19|20)\d\d)[-/]?([0-5]\d)(?:\.0)?")
_FOOTNOTE = re.compile(r"\d[.)]?( +[^\W\d]+){3}")


@dataclass(frozen=True)
class Timeline:
    """The distinct times of a table in order, as days from 1970, and each row's among them."""

    title: str
    first: Positions
    last: Positions
    times: Positions
    """-1 for a row without a date."""
    undated: Mask
    """Rows without a date that are neither comments nor the header again."""
    weeks_from: str | None
    """The day on which its weeks begin, if they are numbered."""


def side(title: str) -> str | None:
    """Return "start" or "end", if a title says which day of a period its dates are."""
    found = [name for name, pattern in _SIDES.items() if pattern.search(words(title))]
    return found[0] if len(found) == 1 else None


def find_dating(table: Table, name: str | None, release: str | None) -> list[int]:
    """Return the columns that date the rows: one, two ends, a year and a week, or three parts."""
    titles = list(map(words, table.header))

    def holding(passes: Callable[[str], object], title: str = "") -> list[int]:
        found = []
        for i in (i for i, own in enumerate(titles) if re.search(title, own)):
            cells = [row[i] for row in table.sample[:50] if row[i]]
            found += [i] if cells and 2 * sum(map(bool, map(passes, cells))) >= len(cells) else []
        return found

    years = holding(re.compile(_YEAR).fullmatch, r"year|\byr\b|jahr|ann[eé]e|\b(anno|a[nñ]o)\b")[:1]
    # "weekly_deaths" and "deaths this week" are counts, however small.
    week = f"^(?!.*(weekly|death|case|test|adm|count)).*({WEEK.pattern})"
    weeks = holding(re.compile(r"(?i)(k?w|week )?[0-5]?\d(\.0)?").fullmatch, week)[:1]
    if name is not None:
        named = list(map(table.position, name.split("+") if table.find(name) is None else [name]))
        return years + named if named == weeks else named

    # A count can look like a serial number, so these need a column that looks the part.
    serials = [i for i in holding(looks_like_date) if _DATE.search(titles[i]) or side(titles[i])]
    labelled = holding(week_label) + holding(lambda text: week_label(text, "week"), WEEK.pattern)
    dated = sorted({*holding(names_a_time), *serials} - {*labelled})
    dated = [i for i in dated if titles[i] == "date"][:1] or dated
    versions = [
        i for i in dated if VERSION.search(titles[i]) or titles[i] == (release and words(release))
    ]
    dated = [i for i in dated if i not in versions]
    starts, ends = ([i for i in dated if side(titles[i]) == end] for end in _SIDES)
    if len(starts) == 1 and ends and len(starts + ends) == len(dated) and table.sample[1:]:
        return [starts[0], ends[0]]
    if len(dated) > 1:
        found = [table.header[i] for i in dated]
        way = hint("date_column", *found[:4])
        raise InputError(f"has several columns of dates ({listed(found)}); choose with {way}")
    parts = [i for part in ("year", "month", "day") for i in holding(str.isdecimal, f"^{part}$")]
    # Reading a column with only a title that fits says what is wrong with it.
    titled = holding(NUMBERED.fullmatch, "time|period|month|wk|^$") + holding(bool, _DATE.pattern)
    ways = [dated, parts * (len(parts) == 3), labelled[:1], years and weeks and years + weeks]
    ways += [versions * (len(versions) == 1), [0] * (0 in holding(looks_like_date)), titled[:1]]
    if any(ways):
        return next(filter(None, ways))
    cells = {title: [row[i] for row in table.sample] for i, title in enumerate(table.header)}
    raise InputError(
        f"has no column of dates, such as 2020-03-22, or of weeks with their years:{menu(cells)}"
        f"If several make the date, name them with {hint('date_column', 'YEAR+WEEK', 'Y+M+D')}"
    )


def read_timeline(
    table: Table, dating: Sequence[int], options: ReadOptions, counted: Mask, notes: Notes
) -> Timeline:
    """Date every row. `counted` marks the rows that hold something in a column of counts."""
    title = " and ".join(table.header[i] for i in dating)
    column = _one_column([table.column(i) for i in dating])
    skipped = table.comments() | _repeated_header(table, dating[0])

    def place(text: str) -> str:
        row = (column.test(lambda cell: text == cell or text in cell.split(" to "))).argmax()
        return f"row {table.number(row)}" if not table.height else "in the header"

    # Totals and notes have words for a date. Among the rows of data, a digit may be a mistake.
    dated = column.test(
        lambda text: (text[:1].isdecimal() and not _FOOTNOTE.match(text)) or names_a_time(text)
    )
    if not dated.all():
        inside = slice(len(dated) - dated[::-1].argmax())
        dated[inside] |= (counted & column.test(re.compile(r"\d|^=|^#").search))[inside]
    if not (dated := dated & ~skipped).any():
        raise InputError(f"column {title!r} holds no dates; write them as in 2020-03-22")
    table.refuse_overflow(dated)

    used = pd.unique(column.codes if dated.all() else column.codes[dated])
    texts = [column.texts[code] for code in used]
    spans, weekday = _spans(texts, title, place, table, options, notes)
    distinct, order = np.unique(spans[:, ::-1], axis=0, return_inverse=True)
    time_of = np.full(len(column.texts), -1, dtype=np.int32)
    time_of[used] = order.ravel()
    times = time_of[column.codes]
    times[~dated] = -1
    return Timeline(title, distinct[:, 1], distinct[:, 0], times, ~dated & ~skipped, weekday)


def _repeated_header(table: Table, when: int) -> Mask:
    """Find the header again, as where files were put end to end."""
    again = table.column(when).test(lambda text: text == table.header[when] != "")
    for row in np.flatnonzero(again):
        columns = [i for i in table.parsed if i < table.spare]
        if any(words(table.column(i)[row]) != words(table.header[i]) for i in columns):
            raise InputError(f"row {table.number(row)} begins another table; keep one in a file")
    return again


def _one_column(columns: list[Column]) -> Column:
    """Join the columns that date the rows, as one column would spell them."""
    if len(columns) == 1:
        return columns[0]
    codes, texts = combine([column.codes for column in columns]), []
    for row in np.unique(codes, return_index=True)[1]:
        cells = [column[row].removesuffix(".0") for column in columns]
        if not all(re.search(r"\d", cell) for cell in cells):
            texts.append("")
        elif len(cells) == 2 and re.fullmatch(_YEAR, cells[0]):
            texts.append(f"{cells[0]} week {cells[1].casefold().lstrip('kwe ')}")
        else:
            texts.append((" to " if len(cells) == 2 else "-").join(cells))
    return Column(codes, texts)


def _spans(
    texts: list[str], title: str, place: Callable[[str], str], table: Table, options: ReadOptions,
    notes: Notes,
) -> tuple[Positions, str | None]:  # fmt: skip
    """Return the first and last day of each text, and the day on which any numbered weeks begin."""
    weeks = {text: label for text in texts if (label := week_label(text, title))}
    ends = {text: date_range(text) or (text, text) for text in texts if text not in weeks}
    numbered = {t: (int(m[1]), int(m[2])) for t in ends if (m := NUMBERED.fullmatch(t))}
    if 2 * len(numbered) > len(texts):
        if options.period == "month":
            ends |= {text: (f"{y}-{month}-01",) * 2 for text, (y, month) in numbered.items()}
        elif options.period or options.weeks_from or max(n for _, n in numbered.values()) > 12:
            weeks, ends = weeks | numbered, {t: ends[t] for t in ends if t not in numbered}
        else:
            raise InputError(
                f"column {title!r} has {texts[0]}, which may be a week or a month; say which with "
                f"{hint('weeks_from', 'monday', 'sunday')} or {hint('period', 'month')}"
            )
    weekday = (options.weeks_from or first_weekday(title, next(iter(weeks)))) if weeks else None
    spans = week_spans(weeks, weekday, place, notes) if weekday else {}
    every = [end for pair in ends.values() for end in pair]
    dates = parse_dates(every, place, options.date_order, table.serial_zero)
    for text, (first, last) in ends.items():
        if dates[last] < dates[first]:
            raise InputError(f"{place(text)}: {text!r} ends before it begins; mend it")
        spans[text] = dates[first], dates[last]
    return np.array([spans[text] for text in texts], dtype="M8[D]").astype(np.int64), weekday
