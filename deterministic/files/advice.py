"""What the reader says: options spelled so that they can be pasted, and notes on what it did."""

import json
import logging
import re
import shlex
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from deterministic.checks import ModelWarning

log = logging.getLogger("secondwave")

Dialect = Literal["shell", "toml", "python"]
_DIALECT: ContextVar[Dialect] = ContextVar("dialect", default="python")
_CHOICES_SHOWN, _NUMBERS_SHOWN = 60, 4


@contextmanager
def speaking(dialect: Dialect) -> Iterator[None]:
    """Spell advice for the place where the user writes the options."""
    token = _DIALECT.set(dialect)
    try:
        yield
    finally:
        _DIALECT.reset(token)


def hint(option: str, *values: str | int, of: str | None = None) -> str:
    """Spell an option with each of the values to choose from. `of` is the NAME in NAME=VALUE."""
    if _DIALECT.get() == "toml":
        option, of = ("column", None) if option == "columns" else (option, of)
        form = "{} = {}" if of is None else "{} = {{{key} = {}}}"
        return " or ".join(form.format(option, _json(value), key=_json(of)) for value in values)
    if not isinstance(values[0], str):  # Only contact has such options, and it has no flags.
        return f"{option}={values[0]}"
    flag = "--column" if option == "columns" else f"--{option.replace('_', '-')}"
    flags = " or ".join(f"{flag} {quote(f'{v}' if of is None else f'{of}={v}')}" for v in values)
    first = _json(values[0] if of is None else {of: values[0]})
    return flags if _DIALECT.get() == "shell" else f"{flags} (in Python, {option}={first})"


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def quote(text: str) -> str:
    """Quote for a shell. Double quotes, where they are enough, work on Windows too."""
    if re.fullmatch(r"[\w=+./:-]+", text):
        return text
    return shlex.quote(text) if re.search(r'["$`\\!]', text) else f'"{text}"'


def listed(names: Iterable[str], most: int = 6) -> str:
    """Quote the first few names."""
    names = list(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more


def few(items: "Sequence[Any] | np.ndarray") -> list[Any]:
    """Return a few items, from the first to the last."""
    at = np.linspace(0, len(items) - 1, min(len(items), _NUMBERS_SHOWN))
    return [items[int(i)] for i in at]


def menu(choices: Mapping[str, Sequence[str]]) -> str:
    """Give each choice a line, with a few of its numbers."""
    lines = [f"  {name!r}: {' | '.join(few(cells))}\n" for name, cells in choices.items()]
    more = f"  and {len(lines) - _CHOICES_SHOWN:,} more\n" if lines[_CHOICES_SHOWN:] else ""
    return "".join(["\n", *lines[:_CHOICES_SHOWN], more])


def amount(value: float) -> str:
    """Write a count."""
    return f"{value:,.10g}"


def iso(day: "int | np.integer") -> str:
    """Write a day, counted from 1970, as a date."""
    return str(np.datetime64(int(day), "D"))


@dataclass
class Notes:
    """What was done to a file's numbers, and what may be wrong with them."""

    done: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def tell(self, path: object) -> None:
        """Log what was done, and warn of the doubts."""
        for text in dict.fromkeys(self.done):
            log.info("  %s", text)
        for text in dict.fromkeys(self.doubts):
            warnings.warn(f"{path}: {text}", ModelWarning, stacklevel=3)
