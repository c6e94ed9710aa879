"""The engines by name, and what sets them apart."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from abm.compiled.engine import run_compiled
from abm.numpy_engine import GROUP, run_numpy
from deterministic import InputError, Scenario, checks
from deterministic.inputs import make_inputs
from deterministic.state import Array

MAX_AGENTS = 250_000


class Engine(NamedTuple):
    """A way to run replicates."""

    run: Callable[[Scenario, Mapping[str, Array], int, int, int], Array]
    """Takes a scenario, values by lane, a seed, the first replicate and the number of lanes."""
    lanes: int
    """How many replicates it runs at once."""
    holds_gil: bool = False
    grouped: bool = False
    """Whether a run has to begin on a multiple of `lanes`."""


def _compiled(s: Scenario, values: Mapping[str, Array], seed: int, first: int, n: int) -> Array:
    return run_compiled(make_inputs(s, n, values), seed, first)


def _numpy(s: Scenario, values: Mapping[str, Array], seed: int, first: int, n: int) -> Array:
    return run_numpy(make_inputs(s, n, values), seed, first)


def _agents(s: Scenario, values: Mapping[str, Array], seed: int, first: int, n: int) -> Array:
    from abm.people_model import run_people  # Mesa is slow to import.

    lanes = [{name: column[lane] for name, column in values.items()} for lane in range(n)]
    return np.dstack([run_people(fixed(s, v), seed, first + i) for i, v in enumerate(lanes)])


ENGINES = {
    "compiled": Engine(_compiled, lanes=256),
    "numpy": Engine(_numpy, lanes=GROUP, grouped=True),
    "agents": Engine(_agents, lanes=1, holds_gil=True),
}


def fixed(scenario: Scenario, values: Mapping[str, float]) -> Scenario:
    """Return the scenario of one replicate, with the values that it drew."""
    if "initial_infected" in values:
        values = {**values, "initial_infected": np.floor(values["initial_infected"] + 0.5)}
    return scenario.with_values(**values)


def check_engine(name: str, scenario: Scenario) -> None:
    """Refuse an unknown engine, or a population too large for it."""
    checks.known("engine", [name], ENGINES)
    if name == "agents" and scenario.population > MAX_AGENTS:
        raise InputError(
            f"population {scenario.population:,} is over the agents engine's limit of "
            f"{MAX_AGENTS:,}; use the compiled engine, which follows the same law at any size, "
            "or a smaller population"
        )


def default_replicates(name: str, scenario: Scenario) -> int:
    """Return 1,000, or for agents as many as take about ten seconds."""
    if name != "agents":
        return 1000
    return int(np.clip(1_000_000 // scenario.population, 4, 100))
