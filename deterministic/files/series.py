"""Daily series from a health department's file: of the rows chosen, or of each place."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeGuard

import numpy as np
import pandas as pd

from deterministic import checks
from deterministic.checks import InputError, ModelWarning
from deterministic.files.advice import Notes, amount, listed, log
from deterministic.files.counts.cumulative import RunningTotalError
from deterministic.files.options import ReadOptions
from deterministic.files.periods import LEVELS, as_known, releases_of
from deterministic.files.reader import Reader
from deterministic.files.rows.sources import CONTACT
from deterministic.files.tables.numbers import parse_numbers
from deterministic.files.tables.opening import Data, name_of
from deterministic.files.tables.table import Positions, words

OBSERVED = ("deaths", "admissions", "positives", "beds")


@dataclass(frozen=True)
class Place:
    """One place of a file: its series as `read_series` gives them, and what was noted of them."""

    observed: pd.DataFrame
    population: int | None
    notes: list[str]


def read_series(path: Data, series: Sequence[str] = OBSERVED, **options: Any) -> pd.DataFrame:
    """Read daily series from a CSV, TSV, xlsx or Parquet file, a DataFrame or a Series.

    Of `series` ("deaths", "admissions", "positives", "beds", "tests"), those under a usual name
    are read. `columns={"deaths": "confirmed+probable"}` chooses them instead, and
    `where={"County": ["Bronx", "Kings"]}` picks rows and adds them up. docs/data.md has the other
    options. A count of several days is spread evenly over them, and `attrs["periods"]` keeps its
    dates. Days that the data lack are NaN. What was read is logged to the logger "secondwave".
    A table that has been read already is returned as it is.
    """
    series = [series] if isinstance(series, str) else list(series)
    frame = path.to_frame() if isinstance(path, pd.Series) else path
    if _is_read(frame) and not options.keys() - {"negatives", "as_of"}:
        if "as_of" in options and "releases" in frame.attrs:
            frame = as_known(releases_of(frame), options.pop("as_of"))
        if "as_of" not in options and (held := [name for name in frame if name in series]):
            return frame[held]
    data, path = path, name_of(path)
    with checks.within(path):
        reader = _open(data, series, options)
        frame = reader.read(reader.rows, reader.notes)
    for name, values in frame.items():
        _echo(name, reader.sources[name].title, values)
    reader.notes.tell(path)
    return frame


def as_observed(data: Data, series: Sequence[str] = OBSERVED, **options: Any) -> pd.DataFrame:
    """Return what a study is given as `read_series` would, where it has no options to pass on."""
    if isinstance(data, pd.Series) and not series[1:]:
        # Its title may still say that it is a running total.
        data = data if series[0] in words(str(data.name)) else data.rename(series[0])
        options["columns"] = {series[0]: str(data.name)}
    frame = data.to_frame(data.name or "value") if isinstance(data, pd.Series) else data
    if _is_read(frame):
        return frame
    try:
        found = read_series(data, series, **options)
    except InputError as error:
        # A row for each day under the series' own names leaves no doubt of what is meant.
        plain = _is_daily(frame) and set(frame) <= set(series)
        if not (plain and isinstance(error, RunningTotalError)):
            way = (
                ". Options are for read_series: pass on what it returns"
                if "--" in str(error)
                else ""
            )
            raise InputError(f"{error}{way}") from None
        warnings.warn(f"{error}, with read_series. It is used as daily", ModelWarning, stacklevel=3)
        return pd.DataFrame(frame)
    titles = map(str, frame if isinstance(frame, pd.DataFrame) else ())
    if lost := [title for title in titles if {*words(title).split()} & {*series} - {*found}]:
        message = f"{listed(lost)} is not read; name its series in the columns of read_series"
        warnings.warn(f"{name_of(data)}: {message}", ModelWarning, stacklevel=3)
    return found


def _is_daily(frame: object) -> TypeGuard[pd.DataFrame]:
    """Tell a table by date in which a row is one day's, as that of a level always is."""
    if not isinstance(frame, pd.DataFrame) or not isinstance(frame.index, pd.DatetimeIndex):
        return False
    steps = np.diff(np.sort(frame.index.tz_localize(None))) / np.timedelta64(1, "D")
    step = steps.min(initial=np.inf)
    return bool(step in (1, np.inf) or (step and set(frame) <= set(LEVELS)))


def _is_read(frame: object) -> TypeGuard[pd.DataFrame]:
    """Tell what the reader has made. Summed into weeks, it keeps its attrs but is no longer so."""
    return _is_daily(frame) and "periods" in frame.attrs


def read_places(
    path: Data,
    series: Sequence[str] = OBSERVED,
    *,
    by: str,
    population_column: str | None = None,
    **options: Any,
) -> dict[str, Place | InputError]:
    """Read the series of each place in column `by`, in the file's order, parsing the file once.

    The options are those of `read_series`. A place that cannot be read has its error in place of
    its data. Nothing is added across places, so a total is one more place.
    """
    data, path = path, name_of(path)
    with checks.within(path):
        reader = _open(data, series, options, by, *filter(None, [population_column]))
        labels = reader.table.column(reader.table.position(by)).labels()
    reader.notes.tell(path)
    places: dict[str, Place | InputError] = {}
    for code, at in pd.Series(reader.rows).groupby(labels.codes[reader.rows]).indices.items():
        name, rows, notes = labels.texts[code], reader.rows[at], Notes()
        if (reader.timeline.times[rows] < 0).all():
            continue  # A note under the table.
        try:
            observed = reader.read(rows, notes)
            people = _population(reader, population_column, rows, notes)
            places[name] = Place(observed, people, list(dict.fromkeys(notes.done + notes.doubts)))
        except InputError as error:
            places[name] = InputError(f"{path}: {by} {name!r}: {error}")
    return places


def _open(data: Data, series: Sequence[str], options: dict[str, Any], *also: str) -> Reader:
    checks.known("reading option", options, ReadOptions.__dataclass_fields__)
    series = [series] if isinstance(series, str) else list(series)
    if not series:
        raise InputError("name at least one series to read")
    reader = Reader(data, series, ReadOptions(**options), also)
    weekday = reader.timeline.weeks_from
    times = f"weeks that begin on {weekday.title()}" if weekday else "dates"
    source = "its header" if reader.table.height else f"column {reader.timeline.title!r}"
    log.info("Read %s, with %s from %s", name_of(data), times, source)
    return reader


def _population(reader: Reader, title: str | None, rows: Positions, notes: Notes) -> int | None:
    """Return a place's latest population, added over the groups that its counts are added over."""
    if not title:
        return None
    table, times = reader.table, reader.timeline.times
    rows = rows[times[rows] >= 0]
    people = parse_numbers(table, table.position(title), rows, reader.options.decimal, notes)
    order = np.argsort(times[rows], kind="stable")
    rows, people = rows[order], people[order]
    # The indicators of a long table are of the same people.
    groups = [table.column(i).codes[rows] for i in {*reader.passing} - {*reader.chooser.indicator}]
    latest = pd.Series(people).groupby([np.zeros_like(rows), *groups]).last()
    if latest.isna().any():
        return None
    if len(latest) > 1 and latest.nunique() == 1:  # The whole place's, repeated for each group.
        latest = latest[:1]
    if len(latest) > 1 or np.nanmin(people) != np.nanmax(people):
        how = "the sum over its groups" if len(latest) > 1 else "its latest value"
        notes.done.append(f"{title} is taken as {amount(latest.sum())}, {how}")
    return checks.whole(f"column {title!r}", round(latest.sum()), 1)


def _echo(name: str, source: str, values: "pd.Series[float]") -> None:
    seen = values.dropna()
    summary = f"total {amount(seen.sum())}"
    if name in (*LEVELS, CONTACT):
        summary = f"from {amount(seen.min())} to {amount(seen.max())}"
    elif periods := values.attrs.get("periods", {}).get(name):
        lengths = {(pd.Timestamp(last) - pd.Timestamp(first)).days + 1 for first, last in periods}
        kind = "week" if lengths == {7} else "longer period"
        summary += f", with {len(periods)} {kind}{'s' * (len(periods) > 1)} spread evenly"
    first, last = seen.index[0].date(), seen.index[-1].date()
    log.info("  %s = %s: %s to %s, %d days, %s", name, source, first, last, len(seen), summary)
