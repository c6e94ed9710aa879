"""The parts of a population that a history holds: the whole first, and then each group."""

import datetime as dt
from collections.abc import Mapping

import numpy as np

from deterministic import InputError, Scenario, checks
from deterministic.inputs import lane_values
from deterministic.state import Array

WHOLE = 0


def part_of(scenario: Scenario, group: str | None) -> int:
    """Return the place of a group, or of the whole for None."""
    if group is None:
        return WHOLE
    if not scenario.groups:
        raise InputError(f"this scenario has no groups, so none is called {group!r}")
    checks.known("group", [group], names := list(scenario.group_sizes))
    return 1 + names.index(group)


class PartValues:
    """The people and the parameters of each part, in lanes that have these `varied` values."""

    def __init__(self, scenario: Scenario, varied: Mapping[str, Array], lanes: int) -> None:
        self.people = np.array([scenario.population, *scenario.group_sizes.values()], dtype=float)
        self._given, self._lanes = lane_values(scenario, varied), lanes
        self._variants = scenario.variants

    def imported(self, by: dt.date = dt.date.max) -> Array:
        """Return the daily imports as parts by lanes, of the strains that arrive `by` a date."""
        strains = ["", *(f"{variant.name}." for variant in self._variants if variant.date <= by)]
        rates = sum(self[f"{strain}imported_infections"] for strain in strains)
        return np.asarray(rates * (self.people / self.people[WHOLE])[:, None])

    def __getitem__(self, name: str) -> Array:
        """Return a parameter as parts by lanes. That of the whole is the mean over its people."""
        given = self._given[name]
        values = np.empty((len(self.people), self._lanes))
        if np.ndim(given) < 2:
            values[:] = given
        else:
            values[1:] = given
            values[WHOLE] = (values[1:] * self.people[1:, None]).sum(axis=0) / self.people[WHOLE]
        return values
