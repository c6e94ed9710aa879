"""Whole states of an epidemic, from which replicates can go on."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from deterministic import checks
from deterministic.model.behaviour import ADMITTED
from deterministic.model.table import Model
from deterministic.parameters import MAX_POPULATION
from deterministic.scenario.uncertainty import Columns, is_plain
from deterministic.state import Array, Lanes

# The columns that are no compartments. The admissions are those of all groups together.
_LIMITS = {"drift": (-30, 30), "alarm": (0, 100_000)} | dict.fromkeys(ADMITTED, (0, MAX_POPULATION))


@dataclass(frozen=True, init=False, repr=False)
class States(Columns):
    """A column for each compartment, the drift, the alarm, and the last seven days' admissions.

    A row is one state. With groups, a state takes a row for each, one after the other.
    """

    def _checked(self, name: str, column: list[float]) -> tuple[float, ...]:
        label = f"states.{name}"
        if name not in _LIMITS:
            plain = is_plain(column, 0, MAX_POPULATION, whole=True)
            return tuple(map(int if plain else partial(checks.whole, label), column))
        if is_plain(column, *_LIMITS[name]):
            return tuple(map(float, column))
        return tuple(checks.number(label, value, *_LIMITS[name]) for value in column)

    def __repr__(self) -> str:
        return f"<{len(self):,} states>"

    @cached_property
    def _arrays(self) -> dict[str, Array]:
        return {name: np.array(column, dtype=float) for name, column in self.columns.items()}

    @property
    def people(self) -> Array:
        """The people whom each row places."""
        return sum(
            (self._arrays[name] for name in self.columns if name not in _LIMITS),
            np.zeros(len(self)),
        )

    def check(self, model: Model) -> None:
        """Refuse a column that a model has no place for."""
        checks.known("column in states", self.columns, (*placed_compartments(model), *_LIMITS))

    def pick(self, rows: Lanes) -> dict[str, Array]:
        """Return the columns at some rows."""
        return {name: column[np.int64(rows)] for name, column in self._arrays.items()}

    def scaled(self, old: Array, new: Array) -> "States":
        """Take the people from `old` group sizes to `new`. Cumulative rounding keeps them in."""
        factor = np.resize(new / np.maximum(old, 1), len(self))
        whole = new.sum() / old.sum()
        scaled = {n: (self._arrays[n] * whole).tolist() for n in self.columns if n in ADMITTED}
        if names := [name for name in self.columns if name not in _LIMITS]:
            totals = np.floor(np.cumsum([self._arrays[n] for n in names], axis=0) * factor + 0.5)
            scaled |= zip(names, np.diff(totals, axis=0, prepend=0).tolist(), strict=True)
        return States({**self.columns, **scaled})


def placed_compartments(model: Model) -> list[str]:
    """Name the compartments that a state lists. Everybody else is in the one that is left."""
    return [name for name in model.named() if name != model.roles.untouched]
