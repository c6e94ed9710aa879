"""Ages or districts, and how whole people are shared among them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from frozendict import frozendict

from deterministic import checks
from deterministic.scenario.schedule import Schedule
from deterministic.state import Array, Lanes

MAX_GROUPS = 250


@dataclass(frozen=True, kw_only=True)
class Group:
    """A part of the population, given by its `share` or its `population`."""

    name: str
    share: float | None = None
    population: int | None = None
    parameters: Mapping[str, float] = field(default_factory=frozendict)
    """Its own values, which hold whatever the scenario's are."""
    initial_infected: int | None = None
    """Takes the place of its share of the scenario's."""
    contact: Schedule = field(default_factory=Schedule)
    """Multiplies the scenario's contact, in the infections that the group receives."""

    def __post_init__(self) -> None:
        checks.settle(self, parameters=frozendict(self.parameters))


def apportion(people: Lanes, weights: Array) -> Array:
    """Share whole people along the first axis of `weights`, each within 1 of its exact part."""
    running = np.cumsum(weights, axis=0)
    exact = people * (running / np.where(running[-1] > 0, running[-1], 1))
    return np.asarray(np.diff(np.floor(exact + 0.5), axis=0, prepend=0))


def group_sizes(groups: Sequence[Group], population: int) -> Array:
    """Return the people in each group."""
    return apportion(population, np.array([g.population or g.share for g in groups], dtype=float))
