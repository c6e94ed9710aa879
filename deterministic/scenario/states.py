"""Whole states of an epidemic, from which replicates can go on."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from frozendict import frozendict

from deterministic import checks
from deterministic.checks import InputError
from deterministic.parameters import MAX_POPULATION
from deterministic.scenario.columns import is_plain
from deterministic.state import BEHAVIOUR, COMPARTMENTS, Array, Lanes

# `N_An` holds everybody who is not elsewhere.
PEOPLE = tuple(name for name in COMPARTMENTS if name != "N_An")
_LIMITS = {"drift": (-30, 30), "alarm": (0, 100_000)}


@dataclass(frozen=True, init=False, repr=False)
class States:
    """A column for each compartment, and for the drift and the alarm. A row is one state.

    With groups, a state takes a row for each, one after the other.
    """

    columns: Mapping[str, tuple[float, ...]]

    def __init__(self, columns: Mapping[str, Iterable[float]]) -> None:
        checks.known("column in states", columns, (*PEOPLE, *BEHAVIOUR))
        checked = {name: _checked(name, list(column)) for name, column in columns.items()}
        lengths = {len(column) for column in checked.values()}
        if len(lengths) != 1 or 0 in lengths:
            raise InputError("states needs one or more columns, all of one length and not empty")
        checks.settle(self, columns=frozendict(checked))

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __repr__(self) -> str:
        return f"<{len(self):,} states>"

    @cached_property
    def _arrays(self) -> dict[str, Array]:
        return {name: np.array(column, dtype=float) for name, column in self.columns.items()}

    @property
    def people(self) -> Array:
        """The people whom each row places."""
        return sum(
            (self._arrays[name] for name in PEOPLE if name in self.columns), np.zeros(len(self))
        )

    def pick(self, rows: Lanes) -> dict[str, Array]:
        """Return the columns at some rows."""
        return {name: column[np.int64(rows)] for name, column in self._arrays.items()}

    def scaled(self, old: Array, new: Array) -> "States":
        """Take the people from `old` group sizes to `new`. Cumulative rounding keeps them in."""
        factor = np.resize(new / np.maximum(old, 1), len(self))
        names = [name for name in self.columns if name in PEOPLE]
        if not names:
            return self
        totals = np.floor(np.cumsum([self._arrays[n] for n in names], axis=0) * factor + 0.5)
        people = np.diff(totals, axis=0, prepend=0).tolist()
        return States({**self.columns, **dict(zip(names, people, strict=True))})


def _checked(name: str, column: list[float]) -> tuple[float, ...]:
    label = f"states.{name}"
    if name in PEOPLE:
        plain = is_plain(column, 0, MAX_POPULATION, whole=True)
        return tuple(map(int if plain else partial(checks.whole, label), column))
    if is_plain(column, *_LIMITS[name]):
        return tuple(map(float, column))
    return tuple(checks.number(label, value, *_LIMITS[name]) for value in column)
