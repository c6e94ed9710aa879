"""The engines by name, and what sets them apart."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from abm.compiled.engine import compiled_inputs, run_compiled
from abm.limits import check_size
from abm.numpy_engine import GROUP, run_numpy
from abm.streams import fixed
from deterministic import Scenario, checks
from deterministic.state import Array

Varied = Mapping[str, Array]


class Engine(NamedTuple):
    """A way to run replicates."""

    run: Callable[[Scenario, Varied, int, int, Array], None]
    """Takes a scenario, values by lane, a seed and the first replicate, and fills in a history."""
    lanes: int
    """How many replicates it runs at once."""
    holds_gil: bool = False
    grouped: bool = False
    """Whether a run has to begin on a multiple of `lanes`."""


def _compiled(scenario: Scenario, values: Varied, seed: int, first: int, out: Array) -> None:
    run_compiled(compiled_inputs(scenario, out.shape[2], values), seed, first, out)


def _numpy(scenario: Scenario, values: Varied, seed: int, first: int, out: Array) -> None:
    run_numpy(compiled_inputs(scenario, out.shape[2], values), seed, first, out)


def _agents(scenario: Scenario, values: Varied, seed: int, first: int, out: Array) -> None:
    from abm.agents.people_model import run_people  # Mesa is slow to import.

    for lane in range(out.shape[2]):
        own = fixed(scenario, {name: column[lane] for name, column in values.items()})
        out[:, :, lane] = run_people(own, seed, first + lane)


ENGINES = {
    # A multiple of any vector loop's stride. Rows of 256 would all share the same cache sets.
    "compiled": Engine(_compiled, lanes=288),
    "numpy": Engine(_numpy, lanes=GROUP, grouped=True),
    "agents": Engine(_agents, lanes=1, holds_gil=True),
}


def check_engine(name: str, scenario: Scenario) -> None:
    """Refuse an unknown engine, or a population too large for it."""
    checks.known("engine", [name], ENGINES)
    check_size(name, scenario)


def default_replicates(name: str, scenario: Scenario) -> int:
    """Return 1,000, or for agents as many as take under a minute."""
    if name != "agents":
        return 1000
    return int(np.clip(1_000_000 // scenario.population, 4, 100))
