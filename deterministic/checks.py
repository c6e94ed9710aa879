"""Checks on input, be it a value, a table or a list, and their errors and warnings."""

import contextlib
import datetime as dt
import difflib
import importlib.util
import math
import numbers
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import MISSING, fields
from typing import Any, TypeVar

DateLike = dt.date | str


class InputError(ValueError):
    """Input that cannot be used. The message names the field and how to mend it."""


class ModelWarning(UserWarning):
    """Something that the reader of a result should know."""


def number(name: str, value: object, low: float = 0, high: float = math.inf) -> float:
    """Return `value` as a finite float from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {value!r}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise InputError(f"{name} must be a finite number, not {result}")
    if result < low:
        raise InputError(f"{name} must be at least {low:,.12g}, not {result:,.12g}")
    if result > high:
        raise InputError(f"{name} must be at most {high:,.12g}, not {result:,.12g}")
    return result


def whole(name: str, value: object, low: int = 0, high: float = math.inf) -> int:
    """Return `value` as an int from `low` to `high`."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        # Compared as it is: a seed has more digits than a float.
        if not low <= int(value) <= high:
            limit = f"at least {low:,}" if int(value) < low else f"at most {high:,}"
            raise InputError(f"{name} must be {limit}, not {value:,}")
        return int(value)
    result = number(name, value, low, high)
    if not result.is_integer():
        raise InputError(f"{name} must be a whole number, not {value}")
    return int(result)


def date(name: str, value: object) -> dt.date:
    """Return a date, or ISO text such as 2020-06-01, as a date."""
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            value = dt.date.fromisoformat(value.strip())
    if isinstance(value, dt.datetime):
        value = value.date()
    if not isinstance(value, dt.date):
        raise InputError(f"{name} must be a date such as 2020-06-01, not {value!r}")
    if not 1700 <= value.year <= 2200:
        raise InputError(f"{name} must lie in the years 1700 to 2200, not on {value}")
    return value


def known(kind: str, names: Iterable[object], choices: Collection[str]) -> None:
    """Refuse any of `names` that is not among `choices`, and suggest the nearest."""
    for name in names:
        if not isinstance(name, str) or name not in choices:
            raise InputError(f"unknown {kind} {name!r}; {suggest(str(name), choices)}")


def suggest(name: str, choices: Collection[str]) -> str:
    """Name the choice nearest to `name`, or else list the choices."""
    folded = {choice.casefold(): choice for choice in choices}
    # A slip of the hand, or a word of only one choice. Less alike than that is another thing.
    nearest = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0.75) or [
        choice for choice in folded if _stems(name) & _stems(choice)
    ]
    if name and len(nearest) == 1:
        return f"did you mean {folded[nearest[0]]!r}?"
    return "choose from " + ", ".join(list(choices)[:30]) + (", ..." if len(choices) > 30 else "")


def _stems(name: str) -> set[str]:
    return {word[:6] for word in name.casefold().split("_")}


@contextlib.contextmanager
def within(place: object) -> Iterator[None]:
    """Put the name of a file or key before any `InputError` from inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def settle(instance: object, **values: object) -> None:
    """Store checked values on a frozen dataclass, from its `__post_init__`."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)


def require(module: str, extra: str, purpose: str) -> None:
    """Refuse to go on without an optional package, and say how to install it."""
    if importlib.util.find_spec(module) is None:
        raise InputError(
            f"{purpose} needs the '{extra}' extra; in secondwave's folder, run: "
            f'pip install ".[{extra}]"'
        )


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
    known(f"key of a {name}", table, [each.name for each in own])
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
