"""A scenario's TOML file, checked and turned into fields."""

import datetime as dt
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from deterministic import checks
from deterministic.checks import InputError
from deterministic.files.text import decode, read_bytes
from deterministic.parameters import NAMES, Parameters
from deterministic.scenario import nyc
from deterministic.scenario.data_files import changes_from_file, draws_from_file
from deterministic.scenario.schedule import Change, Schedule
from deterministic.scenario.settings import Reclosing, WaveRule
from deterministic.scenario.uncertainty import Distribution, Draws
from deterministic.scenario.writer import FORMAT_VERSION, PLAIN, SCHEDULES

_TABLES = ("initial", "parameters", "policy", "uncertain", "draws", "waves", "reclosing")
_KEYS = ("format_version", "base", *PLAIN, *SCHEDULES, *_TABLES)
_CHANGE_KEYS = ("date", "value", "relaxation", "until")


class Contents(NamedTuple):
    """What a scenario file says."""

    base: dict[str, Any] | None
    """The arguments of `Scenario.nyc`, if the fields are changes to New York City."""
    fields: dict[str, Any]
    policy: dict[str, Any]


def read_contents(path: Path) -> Contents:
    """Read a scenario file. Paths inside it are relative to it."""
    document = _parse(path)
    version = checks.whole("format_version", document.get("format_version", FORMAT_VERSION), 1)
    if version > FORMAT_VERSION:
        raise InputError(f"has format_version {version}, from a newer secondwave; upgrade")
    if stray := [key for key in document if key in NAMES]:
        raise InputError(f"{stray[0]} belongs under [parameters]")
    checks.known("key", document, _KEYS)
    tables = {name: _table(name, document.get(name, {})) for name in _TABLES}
    checks.known("key in policy", tables["policy"], ("tests", "relaxation"))
    return Contents(_base(document), _fields(document, tables, path), tables["policy"])


def _parse(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path), path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        quoted = ": " + text.split("\n")[int(line[1]) - 1].strip()[:80] if line else ""
        raise InputError(f"is not valid TOML. {error}{quoted}") from None


def _base(document: dict[str, Any]) -> dict[str, Any] | None:
    if "base" not in document:
        _need('a scenario without base = "nyc"', document, "population", "start", "end")
        return None
    checks.known("base", [document["base"]], ["nyc"])
    return {key: document[key] for key in ("population", "reopening") if key in document}


def _fields(document: dict[str, Any], tables: dict[str, Any], path: Path) -> dict[str, Any]:
    checks.known("parameter", tables["parameters"], NAMES)
    fields = {"name": path.stem} | {name: document[name] for name in PLAIN if name in document}
    fields["parameters"] = Parameters(**tables["parameters"])
    start = checks.date("start", fields.get("start", nyc.START))
    for name in SCHEDULES:
        if name in document:
            with checks.within(name):
                fields[name] = _schedule(name, document[name], start, path.parent)
    if "initial" in document:
        fields["initial"] = tables["initial"]
    for name, kind in (("waves", WaveRule), ("reclosing", Reclosing)):
        if name in document:
            checks.known(f"key in {name}", tables[name], kind.__dataclass_fields__)
            if kind is Reclosing:
                _need(name, tables[name], "close_above", "release_below")
            fields[name] = kind(**tables[name])
    if "draws" in document:
        fields["draws"] = _draws(tables["draws"], path.parent)
    fields["uncertain"] = {k: _distribution(k, v) for k, v in tables["uncertain"].items()}
    return fields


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
            changes += changes_from_file(name, entry, folder)
        else:
            checks.known("key", entry, (*_CHANGE_KEYS, "file"))
            _need("each change", entry, "date")
            changes.append(Change(**entry))
    return Schedule(changes)


def _distribution(name: str, value: object) -> Distribution:
    arguments = dict(_table(f"uncertain.{name}", value))
    _need(f"uncertain.{name}", arguments, "distribution")
    with checks.within(f"uncertain.{name}"):
        checks.known("key", [key for key in arguments if key in ("kind", "self")], ["distribution"])
        return Distribution(arguments.pop("distribution"), **arguments)


def _draws(table: dict[str, Any], folder: Path) -> Draws:
    if "file" not in table:
        for name, column in table.items():
            if not isinstance(column, list):
                raise InputError(f"draws.{name} must be a list of numbers, or draws needs a file")
        return Draws(table)
    return draws_from_file(table, folder)
