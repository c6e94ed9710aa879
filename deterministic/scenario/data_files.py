"""The parts of a scenario file that may name a data file: schedules, draws and small tables."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from deterministic import checks
from deterministic.checks import InputError, ModelWarning, as_table, need
from deterministic.files.advice import Notes, speaking
from deterministic.files.cells import Cells, read_cells
from deterministic.files.counts.grid import SparseRowsError
from deterministic.files.options import ReadOptions
from deterministic.files.series import read_series
from deterministic.files.tables.layout import is_unit
from deterministic.files.tables.numbers import parse_numbers
from deterministic.files.tables.opening import Data, name_of, read_table
from deterministic.files.tables.table import fold
from deterministic.model.vaccination import VACCINE_RANGES
from deterministic.parameters import RANGES
from deterministic.scenario.schedule import Change, Schedule
from deterministic.scenario.uncertainty import Draws

# Every result holds its scenario, and so every draw.
MAX_DRAWS = 100_000
_TABLE_KEYS = ("decimal", "encoding", "sheet")
_READ_KEYS = [field.name for field in fields(ReadOptions) if field.name != "columns"]


def with_schedule(table: dict[str, Any], key: str, folder: Path) -> dict[str, Any]:
    """Read the change or list of changes under `key` in a table. A number is left as it is."""
    if isinstance(entries := table.get(key), str):
        raise InputError(
            f"{key} cannot be text; write a number without quotes or, to name a file, "
            f'{key} = {{ file = "{entries}" }}'
        )
    if not isinstance(entries, list | dict):
        return table
    changes = []
    with checks.within(key):
        for item in entries if isinstance(entries, list) else [entries]:
            entry = as_table("each change", item)
            if "file" in entry:
                changes += _changes_from_file(key, entry, folder)
            else:
                checks.known("key", entry, (*Change.__dataclass_fields__, "file"))
                need("each change", entry, "date")
                changes.append(Change(**entry))
        return table | {key: Schedule(changes)}


def _changes_from_file(name: str, entry: dict[str, Any], folder: Path) -> list[Change]:
    """Read the schedule `name` from the file that `entry` names."""
    checks.known("key", entry, ("file", "column", "date", "until", "gaps", *_READ_KEYS))
    checks.known("value of gaps", [entry.get("gaps", "hold")], ["hold"])
    with speaking("toml"):
        values = _daily_levels(name, entry, _path(entry, folder))
    first, last = (str(checks.date(k, entry[k])) if k in entry else None for k in ("date", "until"))
    seen = values[first:last].dropna()
    if seen.empty:
        raise InputError(f"{entry['file']} has no values between date and until")
    gaps = values[seen.index[0] : seen.index[-1]].index.difference(seen.index)
    if gaps.size and "gaps" not in entry:
        raise InputError(
            f"{entry['file']} has no value for {gaps[0]:%Y-%m-%d}; fill it in, or add "
            'gaps = "hold" to keep the level of the day before'
        )
    return [Change(date, value) for date, value in seen.items()]


def _daily_levels(name: str, entry: Mapping[str, Any], path: Data) -> "pd.Series[float]":
    options = {key: entry[key] for key in _READ_KEYS if key in entry}
    if "column" in entry:
        options["columns"] = {name: entry["column"]}
    try:
        return read_series(path, [name], **options)[name]
    except SparseRowsError as error:
        if "gaps" not in entry:
            raise
        # Holding a level between rows is how a plan of capacity is written.
        warnings.warn(f"{error}. Each is taken as a day's", ModelWarning, stacklevel=2)
        return read_series(path, [name], **options, period="day")[name]


def _path(entry: Mapping[str, Any], folder: Path) -> Data:
    if isinstance(entry["file"], PathLike | pd.DataFrame | pd.Series):
        return entry["file"]
    if not isinstance(entry["file"], str):
        raise InputError(f"file must be a path in quotes, not {entry['file']!r}")
    return folder / entry["file"].replace("\\", "/")


@contextmanager
def opened_cells(entry: dict[str, Any], folder: Path, *keys: str) -> Iterator[Cells]:
    """Read the small table that `entry` names, and name it in any error. `keys` are its others."""
    options = (*_TABLE_KEYS, "where", "exclude", "totals")
    checks.known("key", entry, ("file", *keys, *options))
    path = _path(entry, folder)
    with checks.within(name_of(path)), speaking("toml"):
        yield read_cells(path, ReadOptions(**{k: entry[k] for k in options if k in entry}))


def draws_from_file(table: dict[str, Any], folder: Path) -> Draws:
    """Read joint draws from the file that `table` names."""
    checks.known("key in draws", table, ("file", *_TABLE_KEYS))
    path = _path(table, folder)
    with checks.within(name_of(path)), speaking("toml"):
        options = ReadOptions(**{key: value for key, value in table.items() if key != "file"})
        columns = {}
        for title, column in _draws(path, options).items():
            name = fold(title) if fold(title) in (*RANGES, *VACCINE_RANGES) else title
            columns[name] = [
                checks.number(f"row {row}, column {title!r}", value, *RANGES.get(name, ()))
                for row, value in column.items()
            ]
        return Draws(columns)


def _draws(path: Data, options: ReadOptions) -> pd.DataFrame:
    """Return the columns of parameters, indexed by the rows' numbers in the file."""
    table = read_table(path, options)
    # An index has no name, and `fit` adds the noise of reporting. The scenario refuses strangers.
    chosen = {t: table.position(t) for t in table.header if t and not t.startswith("dispersion_")}
    table.load([table.spare])
    # Far too many rows show before any of their cells is parsed. Some may be blank.
    if (size := len(table)) <= 3 * MAX_DRAWS:
        table.load(chosen.values())
        # Blank rows, units and the header again have nothing else in any column.
        blank = table.rows_with(
            table.column(i).test(is_unit) | table.column(i).test(title.__eq__)
            for title, i in chosen.items()
        )
        table.refuse_overflow(filled := ~blank & ~table.comments())
        size = len(rows := filled.nonzero()[0])
    if size > MAX_DRAWS:
        raise InputError(f"has {size:,} rows, over the limit of {MAX_DRAWS:,}; keep a sample")
    numbers = {
        title: parse_numbers(table, i, rows, options.decimal, Notes(), counts=False)
        for title, i in chosen.items()
    }
    return pd.DataFrame(numbers, index=table.number(rows))
