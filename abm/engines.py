"""The engines by name, and what sets them apart."""

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from abm.compiled.engine import Kernel, compiled_inputs
from abm.limits import check_size
from abm.numpy_engine import GROUP, numpy_days
from abm.streams import fixed
from deterministic import Scenario, checks
from deterministic.scenario.fields import MAX_DAYS
from deterministic.scenario.schedule import DAY
from deterministic.state import Array

Varied = Mapping[str, Array]
# The history after the end date, in pieces that are computed only when they are read.
Onward = Iterator[Array]
LOOK_AHEAD_DAYS, _PIECE = 364, 14


class Engine(NamedTuple):
    """A way to run replicates."""

    run: Callable[[Scenario, Varied, int, int, Array], Onward | None]
    """Takes a scenario, values by lane, a seed and the first replicate, and fills in a history."""
    lanes: int
    """How many replicates it runs at once."""
    holds_gil: bool = False
    grouped: bool = False
    """Whether a run has to begin on a multiple of `lanes`."""


@lru_cache(maxsize=8)
def _lengthened(scenario: Scenario) -> Scenario:
    days = min(scenario.days + LOOK_AHEAD_DAYS, MAX_DAYS)
    return scenario.replace(end=scenario.start + (days - 1) * DAY)


def _compiled(scenario: Scenario, values: Varied, seed: int, first: int, out: Array) -> Onward:
    inputs = compiled_inputs(_lengthened(scenario), out.shape[2], values)
    kernel, days = Kernel(inputs, seed, first), inputs.days
    kernel.advance(days[: len(out)], out)
    return (kernel.advance(days[i : i + _PIECE]) for i in range(len(out), len(days), _PIECE))


def _numpy(scenario: Scenario, values: Varied, seed: int, first: int, out: Array) -> Onward:
    inputs = compiled_inputs(_lengthened(scenario), out.shape[2], values)
    return _fill(out, numpy_days(inputs, seed, first))


def _agents(scenario: Scenario, values: Varied, seed: int, first: int, out: Array) -> Onward:
    from abm.agents.people_model import people_days  # Mesa is slow to import.

    own = fixed(_lengthened(scenario), {name: column[0] for name, column in values.items()})
    return _fill(out, (record[:, None] for record in people_days(own, seed, first)))


def _fill(history: Array, records: Iterator[Array]) -> Onward:
    for day in history:
        day[:] = next(records)
    return map(np.array, iter(lambda: list(islice(records, _PIECE)), []))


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
