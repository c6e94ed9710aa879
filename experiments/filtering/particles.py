"""What each of the filter's particles holds."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from deterministic import Scenario
from deterministic.inputs import lane_values
from deterministic.paper_equations import PAPER
from deterministic.scenario.core import part_sizes
from deterministic.scenario.uncertainty import placed_compartments
from deterministic.state import Array


@dataclass(frozen=True)
class Particles:
    """All that the filter knows. The last axis of every field has the particles."""

    state: Array
    """Rows by any groups by particles. The groups of a particle have the same drift and alarm."""
    latent: Array
    """The standard normal numbers behind each particle's parameters."""
    mean: Array
    variance: Array
    """The estimate of the logarithm of each series' factor."""
    path: Array
    """The ancestral path of the latest weeks: the `HIDDEN` series, and each fitted one."""

    def take(self, chosen: NDArray[np.int64]) -> "Particles":
        """Return the particles at some positions."""
        return Particles(*(np.take(rows, chosen, axis=-1) for rows in vars(self).values()))


def log_transmission(scenario: Scenario, values: Mapping[str, Array], state: Array) -> Array:
    """Return the logarithm of `r0` as caution leaves it, which is all that the data can show."""
    given, alarm = lane_values(scenario, values), state[scenario.model.row["alarm"]]
    each = np.atleast_2d((given["r0"] + 1e-9) / (1 + given["caution"] * alarm / 100))
    return np.asarray(np.log(np.average(each, axis=0, weights=part_sizes(scenario))))


def whole_people(scenario: Scenario, state: Array, generator: np.random.Generator) -> Array:
    """Round each group's counts up or down by chance, so that they are right on average."""
    model, sizes = scenario.model, part_sizes(scenario)[:, None]
    rows = [model.place[name] for name in placed_compartments(model)]
    running = np.floor(state[rows].cumsum(axis=0) + generator.random(state.shape[1:]))
    running, state = np.minimum(running, sizes), state.copy()
    state[rows] = np.diff(running, axis=0, prepend=0)
    state[model.place[PAPER.roles.untouched]] = sizes - running[-1]
    return state
