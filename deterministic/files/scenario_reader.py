"""Scenarios from TOML files."""

import datetime as dt
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

from deterministic import checks
from deterministic.checks import InputError
from deterministic.files.numbers import looks_like_number, parse_numbers
from deterministic.files.options import ReadOptions
from deterministic.files.scenario_writer import FORMAT_VERSION, SCHEDULES
from deterministic.files.series import read_series
from deterministic.files.table import fold, read_table
from deterministic.files.text import decode, read_bytes
from deterministic.parameters import NAMES, RANGES
from deterministic.scenario import Scenario
from deterministic.schedule import Change, Schedule
from deterministic.settings import Reclosing, WaveRule
from deterministic.uncertainty import Distribution, Draws

_PLAIN = ("name", "population", "start", "end", "reopening", "initial_infected")
_TABLES = ("initial", "parameters", "policy", "uncertain", "draws", "waves", "reclosing")
_KEYS = ("format_version", "base", *_PLAIN, *SCHEDULES, *_TABLES)
_CHANGE_KEYS = ("date", "value", "relaxation", "until")
_READ_KEYS = [field.name for field in fields(ReadOptions) if field.name != "columns"]


def read_scenario(path: str | PathLike[str]) -> Scenario:
    """Read a scenario file. Paths inside it are relative to it."""
    path = Path(path)
    with _within(str(path)):
        text = decode(read_bytes(path), path)
        try:
            document = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            line = re.search(r"line (\d+)", str(error))
            quoted = ": " + text.split("\n")[int(line[1]) - 1].strip()[:80] if line else ""
            raise InputError(f"is not valid TOML. {error}{quoted}") from None
        return _scenario(document, path)


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _scenario(document: dict[str, Any], path: Path) -> Scenario:
    version = checks.whole("format_version", document.get("format_version", FORMAT_VERSION), 1)
    if version > FORMAT_VERSION:
        raise InputError(f"has format_version {version}, from a newer secondwave; upgrade")
    if stray := [key for key in document if key in NAMES]:
        raise InputError(f"{stray[0]} belongs under [parameters]")
    checks.known("key", document, _KEYS)
    tables = {name: _table(name, document.get(name, {})) for name in _TABLES}
    scenario = _frame(document, path)

    checks.known("parameter", tables["parameters"], NAMES)
    changes: dict[str, Any] = {name: document[name] for name in _PLAIN if name in document}
    changes["parameters"] = scenario.with_values(**tables["parameters"]).parameters
    start = checks.date("start", changes.get("start", scenario.start))
    for name in SCHEDULES:
        if name in document:
            with _within(name):
                changes[name] = _schedule(name, document[name], start, path.parent)
    if "initial" in document:
        changes["initial"] = tables["initial"]
    for name, kind in (("waves", WaveRule), ("reclosing", Reclosing)):
        if name in document:
            checks.known(f"key in {name}", tables[name], kind.__dataclass_fields__)
            if kind is Reclosing:
                _need(name, tables[name], "close_above", "release_below")
            changes[name] = kind(**tables[name])
    if "draws" in document:
        changes["draws"] = _draws(tables["draws"], path.parent)
    changes["uncertain"] = {k: _distribution(k, v) for k, v in tables["uncertain"].items()}
    checks.known("key in policy", tables["policy"], ("tests", "relaxation"))
    return scenario.replace(**changes).with_policy(**tables["policy"])


def _frame(document: dict[str, Any], path: Path) -> Scenario:
    """Return the scenario that the file's other keys change."""
    if "base" not in document:
        _need('a scenario without base = "nyc"', document, "population", "start", "end")
        return Scenario(name=path.stem, **{k: document[k] for k in ("population", "start", "end")})
    checks.known("base", [document["base"]], ["nyc"])
    given = {key: document[key] for key in ("population", "reopening") if key in document}
    return Scenario.nyc(**given).replace(name=path.stem)


def _table(name: str, value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{name} must be a table of keys and values, not {value!r}")
    return value


def _need(name: str, table: Mapping[str, Any], *keys: str) -> None:
    if missing := [key for key in keys if key not in table]:
        raise InputError(f"{name} needs {' and '.join(missing)}")


def _schedule(name: str, entries: object, start: dt.date, folder: Path) -> Schedule:
    if not isinstance(entries, list | dict):
        return Schedule([Change(start, checks.number("a constant level", entries))])
    changes = []
    for item in entries if isinstance(entries, list) else [entries]:
        entry = _table("each change", item)
        if "file" in entry:
            changes += _file_changes(name, entry, folder)
        else:
            checks.known("key", entry, (*_CHANGE_KEYS, "file"))
            _need("each change", entry, "date")
            changes.append(Change(**entry))
    return Schedule(changes)


def _file_changes(name: str, entry: dict[str, Any], folder: Path) -> list[Change]:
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


def _distribution(name: str, value: object) -> Distribution:
    arguments = dict(_table(f"uncertain.{name}", value))
    _need(f"uncertain.{name}", arguments, "distribution")
    with _within(f"uncertain.{name}"):
        checks.known("key", [key for key in arguments if key in ("kind", "self")], ["distribution"])
        return Distribution(arguments.pop("distribution"), **arguments)


def _draws(table: dict[str, Any], folder: Path) -> Draws:
    if "file" not in table:
        for name, column in table.items():
            if not isinstance(column, list):
                raise InputError(f"draws.{name} must be a list of numbers, or draws needs a file")
        return Draws(table)
    checks.known("key in draws", table, ("file", "decimal", "encoding", "sheet"))
    path = _path(table, folder)
    with _within(str(path)):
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
