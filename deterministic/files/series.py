"""Daily series from a health department's file."""

import logging
import re
import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from deterministic import checks
from deterministic.checks import InputError, ModelWarning
from deterministic.files.dates import looks_like_date, parse_dates
from deterministic.files.numbers import parse_numbers
from deterministic.files.options import ReadOptions, hint
from deterministic.files.table import Table, fold, read_table

log = logging.getLogger("secondwave")

OBSERVED = ("deaths", "admissions", "positives")
# The names under which each series is looked for, in order. Columns in one tuple are added.
USUAL_COLUMNS: dict[str, list[tuple[str, ...]]] = {
    "deaths": [
        ("confirmed_deaths", "probable_deaths"), ("death_count", "probable_death_count"),
        ("deaths",), ("new_deaths",), ("death_count",), ("confirmed_deaths",),
    ],
    "admissions": [
        ("admissions",), ("new_admissions",), ("hospitalizations",), ("hospitalized_count",),
    ],
    "positives": [("positives",), ("new_positives",), ("cases",), ("new_cases",), ("case_count",)],
    "tests": [("tests",), ("new_tests",), ("total_number_of_tests_performed",)],
}  # fmt: skip


def read_series(
    path: str | PathLike[str], series: Sequence[str] = OBSERVED, **options: Any
) -> pd.DataFrame:
    """Read daily series from a CSV, TSV or xlsx file, with NaN for the days that it lacks.

    Of `series` ("deaths", "admissions", "positives", "tests"), those under a usual name are read.
    `columns={"deaths": "confirmed+probable"}` chooses them instead, and
    `where={"County": ["Bronx", "Kings"]}` picks rows and adds them up. docs/data.md has the other
    options. What was read is logged to the logger "secondwave".
    """
    checks.known("reading option", options, ReadOptions.__dataclass_fields__)
    series = [series] if isinstance(series, str) else series
    try:
        return _read(Path(path), series, ReadOptions(**options))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read(path: Path, series: Sequence[str], options: ReadOptions) -> pd.DataFrame:
    table = read_table(path, options, lambda cells: any(map(looks_like_date, cells)))
    when = _date_column(table, options.date_column)
    log.info("Read %s, with dates from column %r", path, table.header[when])
    _drop_footer(table, when)
    # Before filtering, so that every row helps to settle the order of day and month.
    dates = pd.DatetimeIndex(parse_dates(table.cells(when), options.date_order)).as_unit("us")
    rows = _select(table, dates, options)
    days = pd.date_range(rows["date"].min(), rows["date"].max(), name="date")
    places = rows["group"].nunique()
    first_rows = rows.groupby("date")["row"].first().reindex(days)

    result = {}
    for name, columns in _choose_columns(table, series, when, options).items():
        parts = []
        for column in columns:
            title, cells = table.header[column], table.cells(column)
            cells = [cells[i] for i in rows.index]
            values = parse_numbers(
                title, cells, options.decimal, table.separator, counts=name != "contact"
            )
            by_place = rows.assign(value=values).pivot(index="date", columns="group")
            daily = _daily(title, by_place.reindex(days), options, counts=name != "contact")
            parts.append(daily.sum(axis=1, min_count=places))
        result[name] = sum(parts[1:], parts[0])
        _report(path, name, " + ".join(table.header[c] for c in columns), result[name], first_rows)
    return pd.DataFrame(result)


def _date_column(table: Table, name: str | None) -> int:
    if name is not None:
        return table.position(name)
    sample = [cells for _, cells in table.rows[:50]]
    named, dated = [], []
    for i, title in enumerate(table.header):
        is_named = bool(re.search("date|datum|fecha|^day$", fold(title)))
        # A count can look like a serial number, so these need a column that looks the part.
        dates = sum(looks_like_date(cells[i], serials=is_named or i == 0) for cells in sample)
        if 2 * dates >= len(sample):
            dated.append(i)
            named += [i] if fold(title) == "date" else []
    if len(found := named or dated) != 1:
        titles = ", ".join(table.header[i] for i in found)
        problem = f"has several columns of dates ({titles})" if found else "has no column of dates"
        raise InputError(f"{problem}; name the one to use with {hint('date_column', 'NAME')}")
    return found[0]


def _drop_footer(table: Table, when: int) -> None:
    """Leave out the totals and notes under the last row of data."""
    while len(table.rows) > 1 and not re.match(r"\d", text := table.rows[-1][1][when]):
        if looks_like_date(text):
            break
        number, cells = table.rows.pop()
        log.info("  row %d has no date and is left out: %s", number, " ".join(cells)[:60].strip())


def _select(table: Table, dates: pd.DatetimeIndex, options: ReadOptions) -> pd.DataFrame:
    """Return the `row`, `date` and `group` of the rows that pass the filter."""
    rows = pd.DataFrame({"row": [number for number, _ in table.rows], "date": dates, "group": "|"})
    for name, given in options.where.items():
        cells = pd.Series([text for _, text in table.cells(table.position(name))])
        keys, names = cells.map(fold), list(cells.unique())
        present = set(keys)
        if not isinstance(given, list | tuple):
            given = [str(given)] if fold(str(given)) in present else str(given).split(",")
        wanted = present if list(given) == ["*"] else {fold(str(value)) for value in given}
        for value in given:
            if value != "*" and fold(str(value)) not in present:
                raise InputError(
                    f"no row has {name} = {value!r}; {checks.suggest(str(value), names)}"
                )
        rows = rows.assign(group=rows["group"] + keys[rows.index] + "|")
        rows = rows[keys[rows.index].isin(wanted)]
    if rows.empty:
        raise InputError("no row passes every filter; loosen one")
    if options.where:
        log.info("  %d rows pass the filter, and are added up by date", len(rows))
    if (repeats := rows[rows.duplicated(["date", "group"])]).size:
        _refuse_repeat(table, rows, repeats.index[0])
    return rows


def _refuse_repeat(table: Table, rows: pd.DataFrame, repeat: int) -> None:
    date, group = rows.loc[repeat, ["date", "group"]]
    first = rows.index[(rows["date"] == date) & (rows["group"] == group)][0]
    (row, cells), (other_row, other) = table.rows[first], table.rows[repeat]
    way_out = "remove one, or pick rows with --where COLUMN=VALUE"
    for title, one, two in zip(table.header, cells, other, strict=False):
        if one != two and re.search(r"[^\W\d]", one + two):
            way_out = (
                f'pick the rows to add up with --where "{title}={one},{two}", or all with '
                f'"{title}=*" (in a scenario file or Python, where)'
            )
            break
    raise InputError(f"rows {row} and {other_row} are both for {date:%Y-%m-%d}; {way_out}")


def _choose_columns(
    table: Table, series: Sequence[str], when: int, options: ReadOptions
) -> dict[str, list[int]]:
    checks.known("series", options.columns, series)
    chosen = {}
    for name, spelled in options.columns.items():
        names = [spelled] if table.find(str(spelled)) is not None else str(spelled).split("+")
        chosen[name] = [table.position(str(part)) for part in names]
    for name in () if chosen else series:
        for usual in USUAL_COLUMNS.get(name, [(name,)]):
            found = [i for i in map(table.find, usual) if i is not None]
            if len(found) == len(usual) and all(any(c for _, c in table.cells(i)) for i in found):
                chosen[name] = found
                break
    others = [i for i, title in enumerate(table.header) if title and i != when]
    if not chosen and len(series) == len(others) == 1:
        return {series[0]: others}
    if not chosen:
        titles = ", ".join(table.header[i] for i in others[:20])
        raise InputError(
            f"has no column under a usual name for {' or '.join(series)}; choose among {titles} "
            f"with --column {series[0]}=NAME (in a scenario file, column)"
        )
    return chosen


def _daily(title: str, by_place: pd.DataFrame, options: ReadOptions, counts: bool) -> pd.DataFrame:
    """Return a column's daily values by place, with running totals and negatives dealt with."""
    values, rows = by_place["value"], by_place["row"]
    if options.cumulative == "yes":
        # The first total covers an unknown number of days, unless it is zero.
        values = values.diff().mask((values == 0) & values.shift().isna(), 0)
    elif (
        options.cumulative is None
        and counts
        and _looks_cumulative(title, values.sum(axis=1, min_count=values.shape[1]))
    ):
        raise InputError(
            f"column {title!r} looks cumulative from row {rows.min(axis=None):.0f} to row "
            f"{rows.max(axis=None):.0f}; if it is a running total or is not, "
            f"say so with {hint('cumulative', 'yes', 'no')}"
        )
    negative = values < 0
    if negative.any(axis=None) and options.negatives is None:
        row = rows[negative].min(axis=None)
        raise InputError(
            f"row {row:.0f}, column {title!r}: the day's value is "
            f"{values[rows == row].min(axis=None):g}, perhaps a correction of earlier days; "
            f"mend it, or use {hint('negatives', 'missing', 'zero')}"
        )
    return values.mask(negative, 0 if options.negatives == "zero" else float("nan"))


def _looks_cumulative(title: str, values: "pd.Series[float]") -> bool:
    steps = values.dropna().diff().dropna()
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    # A running total may fall now and then, on a correction.
    return "cumul" in title.casefold() or bool(rises >= 7 and falls <= rises / 20)


def _report(
    path: Path, name: str, source: str, values: "pd.Series[float]", rows: "pd.Series[float]"
) -> None:
    seen = values.dropna()
    if seen.empty:
        raise InputError(f"column {source!r} holds no numbers")
    first, last = seen.index[0], seen.index[-1]
    log.info(
        "  %s = %s: %s to %s, %d days, total %s",
        name, source, first.date(), last.date(), len(seen), f"{seen.sum():,.10g}",
    )  # fmt: skip
    notes = []
    if (gaps := values.index[values.isna()]).size:
        near = rows[: gaps[0]].dropna()
        notes.append(
            f"is missing on {len(gaps)} of its days, first on {gaps[0]:%Y-%m-%d} "
            f"({'at' if near.index[-1] == gaps[0] else 'after'} row {near.iloc[-1]:.0f}). "
            "They count as missing, not zero; write 0 in the file if that is what they were"
        )
    if len(seen) > 14 and seen.iloc[-1] < 0.25 * (usual := seen.iloc[-15:-1].min()) and usual > 8:
        notes.append(
            f"ends far below the two weeks before (row {rows[last]:.0f}). "
            "If the last days are incomplete, remove them or fit up to an earlier date"
        )
    for note in notes:
        warnings.warn(f"{path}: {name} {note}", ModelWarning, stacklevel=4)
