"""The parts of a scenario that stand in data files: schedules, and joint draws."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from deterministic import checks
from deterministic.checks import InputError
from deterministic.files.numbers import looks_like_number, parse_numbers
from deterministic.files.options import ReadOptions
from deterministic.files.series import read_series
from deterministic.files.table import fold, read_table
from deterministic.parameters import RANGES
from deterministic.scenario.schedule import Change
from deterministic.scenario.uncertainty import Draws

_READ_KEYS = [field.name for field in fields(ReadOptions) if field.name != "columns"]


def changes_from_file(name: str, entry: dict[str, Any], folder: Path) -> list[Change]:
    """Read the schedule `name` from the file that `entry` names."""
    checks.known("key", entry, ("file", "column", "date", "until", "gaps", *_READ_KEYS))
    checks.known("value of gaps", [entry.get("gaps", "hold")], ["hold"])
    options = {key: entry[key] for key in _READ_KEYS if key in entry}
    if "column" in entry:
        options["columns"] = {name: entry["column"]}
    values = read_series(_path(entry, folder), [name], **options)[name]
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


def _path(entry: Mapping[str, Any], folder: Path) -> Path:
    if not isinstance(entry["file"], str):
        raise InputError(f"file must be a path in quotes, not {entry['file']!r}")
    return folder / entry["file"].replace("\\", "/")


def draws_from_file(table: dict[str, Any], folder: Path) -> Draws:
    """Read joint draws from the file that `table` names."""
    checks.known("key in draws", table, ("file", "decimal", "encoding", "sheet"))
    path = _path(table, folder)
    with checks.within(str(path)):
        options = ReadOptions(**{key: value for key, value in table.items() if key != "file"})
        found = read_table(path, options, lambda cells: any(map(looks_like_number, cells)))
        # pandas and R write an index without a name, and `fit` adds the noise of reporting.
        named = [title for title in found.header if title and not title.startswith("dispersion_")]
        checks.known("parameter", map(fold, named), RANGES)
        columns = {}
        for title in named:
            cells = found.cells(found.position(title))
            values = parse_numbers(title, cells, options.decimal, found.separator, counts=False)
            columns[fold(title)] = [
                checks.number(f"row {row}, column {title!r}", value, *RANGES[fold(title)])
                for (row, _), value in zip(cells, values, strict=True)
            ]
        return Draws(columns)
