"""The parts of a scenario as a user gives them, in Python or in TOML: tables and lists."""

from collections.abc import Iterable, Mapping
from dataclasses import MISSING, fields
from typing import Any, TypeVar

from deterministic import checks
from deterministic.checks import InputError

T = TypeVar("T")


def as_table(name: str, given: object) -> dict[str, Any]:
    """Return a copy of a value that has to be a table."""
    if not isinstance(given, Mapping):
        raise InputError(f"{name} must be a table of keys and values, not {given!r}")
    return dict(given)


def need(name: str, table: Mapping[str, Any], *keys: str) -> None:
    """Refuse a table that lacks any of these keys."""
    if missing := [key for key in keys if key not in table]:
        raise InputError(f"{name} needs {' and '.join(missing)}")


def as_kind(kind: type[T], given: object) -> T:
    """Return one of a scenario's parts, given as such or as a table of its fields."""
    if isinstance(given, kind):
        return given
    name, own = kind.__name__.lower(), fields(kind)  # type: ignore[arg-type]
    table = as_table(f"a {name}", given)
    checks.known(f"key of a {name}", table, [each.name for each in own])
    needed = (f.name for f in own if f.default is MISSING and f.default_factory is MISSING)
    need(f"{name} {table['name']!r}" if "name" in table else f"a {name}", table, *needed)
    return kind(**table)


def as_kinds(kind: type[T], given: object) -> tuple[T, ...]:
    """Return a list of such parts."""
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        name = f"{kind.__name__.lower()}s"
        raise InputError(f"{name} must be a list; in a file, write [[{name}]] above each")
    return tuple(as_kind(kind, each) for each in given)


def refuse_namesakes(kinds: str, names: Iterable[str]) -> None:
    """Refuse two names that differ in no more than case."""
    seen = set()
    for name in names:
        if name.casefold() in seen:
            raise InputError(f"two {kinds} are named {name!r}; rename one")
        seen.add(name.casefold())


def dotted(table: Mapping[str, Any], is_value: str = "") -> dict[str, Any]:
    """Join keys such as `B.escape`, which TOML reads as nested tables.

    A table that has the key `is_value` is a value.
    """
    found: dict[str, Any] = {}
    for key, value in table.items():
        if (
            isinstance(value, dict)
            and value
            and is_value not in value
            and (not is_value or all(isinstance(each, dict) for each in value.values()))
        ):
            found |= {f"{key}.{k}": v for k, v in dotted(value, is_value).items()}
        else:
            found[key] = value
    return found
