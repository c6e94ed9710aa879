"""The engines by name, and what sets them apart."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from abm.compiled.engine import Kernel, compiled_inputs
from abm.compiled.recording import Log, record_parts
from abm.limits import check_size
from abm.numpy_engine import BATCH, numpy_days
from abm.streams import fixed
from deterministic import Scenario, checks
from deterministic.scenario.fields import MAX_DAYS
from deterministic.scenario.schedule import DAY
from deterministic.state import RECORDED, Array

Varied = Mapping[str, Array]
# The history after the end date, in pieces of days that are computed only when they are read.
Onward = Iterator[Array]
LOOK_AHEAD_DAYS, _PIECE = 364, 14
# Each group's lanes fill whole vector loops, unless their history would pass 256 MB.
_STRIDE, _HISTORY_CELLS = 16, 2**25


class Engine(NamedTuple):
    """A way to run replicates."""

    run: Callable[[Scenario, Varied, int, int, Log], Onward | None]
    """Takes a scenario, values by lane, a seed and the first replicate, and fills in a log.

    The last day has every row, whichever the log asks for.
    """
    lanes: int
    """How many replicates it runs at once, if there are no groups."""
    holds_gil: bool = False
    batched: bool = False
    """Whether a run has to begin on a multiple of `at_once`."""

    def at_once(self, scenario: Scenario) -> int:
        """Return how many replicates of a scenario it runs at once."""
        groups = len(scenario.groups)
        if not groups or self.lanes == 1:
            return self.lanes
        if self.batched:
            return self.lanes // groups
        fitting = _HISTORY_CELLS // (scenario.days * len(RECORDED) * (1 + groups))
        return min(_STRIDE * math.ceil(self.lanes / groups / _STRIDE), max(fitting // 2 * 2, 2))


@lru_cache(maxsize=8)
def _lengthened(scenario: Scenario) -> Scenario:
    days = min(scenario.days + LOOK_AHEAD_DAYS, MAX_DAYS)
    return scenario.replace(end=scenario.start + (days - 1) * DAY)


def _compiled(scenario: Scenario, values: Varied, seed: int, first: int, log: Log) -> Onward:
    inputs = compiled_inputs(_lengthened(scenario), log.history.shape[-1], values)
    kernel, days, done = Kernel(inputs, seed, first), inputs.days, len(log.history)
    kernel.run(days[:done], log)
    log.history[-1:] = kernel.latest()
    return (
        kernel.advance(days[i : i + _PIECE], parts=True) for i in range(done, len(days), _PIECE)
    )


def _numpy(scenario: Scenario, values: Varied, seed: int, first: int, log: Log) -> Onward:
    inputs = compiled_inputs(_lengthened(scenario), log.history.shape[-1], values)
    return fill_log(log, numpy_days(inputs, seed, first))


def _agents(scenario: Scenario, values: Varied, seed: int, first: int, log: Log) -> Onward:
    from abm.agents.people_model import people_days  # Mesa is slow to import.

    own = fixed(_lengthened(scenario), {name: column[0] for name, column in values.items()})
    days = people_days(own, seed, first)
    return fill_log(log, (record.reshape(len(RECORDED), -1, 1) for record in days))


def fill_log(log: Log, records: Iterator[Array]) -> Onward:
    """Note an engine's days, each as rows by parts by lanes. Returns those that come after."""
    for day, record in zip(range(len(log.history)), records, strict=False):
        record_parts(np.ascontiguousarray(record).reshape(len(RECORDED), -1), log, day)
        if day == len(log.history) - 1:
            log.history[day] = record
    return map(np.array, iter(lambda: list(islice(records, _PIECE)), []))


ENGINES = {
    # A multiple of any vector loop's stride. Rows of 256 would all share the same cache sets.
    "compiled": Engine(_compiled, lanes=288),
    "numpy": Engine(_numpy, lanes=BATCH, batched=True),
    "agents": Engine(_agents, lanes=1, holds_gil=True),
}


def check_engine(name: str, scenario: Scenario) -> None:
    """Refuse an unknown engine, or a population too large for it."""
    checks.known("engine", [name], ENGINES)
    check_size(name, scenario)


def is_costly(engine: str) -> bool:
    """Tell whether trajectories are cheaper to store or send than to compute again."""
    return engine == "agents"


def default_replicates(name: str, scenario: Scenario) -> int:
    """Return 1,000, or for agents as many as take under a minute."""
    if name != "agents":
        return 1000
    return int(np.clip(1_000_000 // scenario.population, 4, 100))
