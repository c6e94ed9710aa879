"""The engines by name, and what sets them apart."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache, partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from abm.compiled.engine import Kernel, compiled_inputs
from abm.compiled.luck import DaysLuck
from abm.compiled.recording import Log, record_parts
from abm.compiled.simd import WIDTH
from abm.limits import check_network, check_people, places_in_cliques
from abm.network.engine import Network
from abm.peaks import SPANS, Onward
from abm.streams import fixed
from deterministic import InputError, Model, Scenario, checks
from deterministic.chain import Chain, Inputs
from deterministic.inputs import daily_inputs
from deterministic.scenario.fields import MAX_DAYS, in_cliques
from deterministic.scenario.schedule import DAY
from deterministic.scenario.start import MeanField
from deterministic.state import Array, Lanes

# Lanes share a stream in fixed batches of this size, so it is part of what a seed means.
BATCH = 2048


def numpy_days(inputs: Inputs, seed: int, first: int) -> Iterator[Array]:
    """Yield each day's rows by parts by lanes, for replicates from the `first` of a batch.

    Each day and move has a Philox stream of its own, which replicates read in order. One
    therefore depends on those before it in its batch, but on none after it.
    """
    bits = np.random.Philox(key=seed)
    generator, state = np.random.Generator(bits), bits.state

    def draw(day: int, key: int, n: Lanes, p: Lanes) -> Lanes:
        state["state"]["counter"][1:] = first, day, key
        bits.state = state
        chances = np.broadcast_to(p, n.shape).T.copy()
        return generator.binomial(n.T.astype(np.int64, order="C"), chances).T

    chain = Chain(inputs)
    for index, day in enumerate(inputs.days):
        luck = DaysLuck(seed, first, index, max(inputs.parts - 1, 1))
        yield chain.parts(chain.step(day, partial(draw, index), luck=luck), whole=True)


Varied = Mapping[str, Array]
# Each group's lanes fill whole vectors, unless their history would pass 256 MB.
_HISTORY_CELLS = 2**25


class Engine(NamedTuple):
    """A way to run replicates."""

    run: Callable[[Scenario, Varied, int, int, Log], Onward]
    """Takes a scenario, values by lane, a seed and the first replicate, and fills in a log.

    An engine that `resumes` also takes each lane's replicate in place of the first.
    The last day has every row, whichever the log asks for.
    """
    lanes: int
    """How many replicates it runs at once, if there are no groups."""
    field: MeanField = Chain
    """What follows its mean field. The kernel is not worth compiling for that alone."""
    has_people: bool = False
    """Whether it keeps individuals. Its trajectories are then cheaper to store or send than to
    compute again."""
    has_agents: bool = False
    """Whether they are Python's objects. It is then slow, holds the GIL and has a line list."""
    has_cliques: bool = False
    """Whether people meet in a scenario's layers."""
    batched: bool = False
    """Whether a run has to begin on a multiple of `at_once`."""
    resumes: bool = False
    """Whether replicates can go on from a state, as `Kernel` does, under another policy."""

    def bytes_each(self, scenario: Scenario) -> int:
        """Estimate the memory that the people of a replicate take while it runs."""
        if not self.has_cliques:
            return 0
        return round(12 * scenario.population + 24 * places_in_cliques(scenario))

    def default_replicates(self, scenario: Scenario) -> int:
        """Return 1,000, or with people as many as take under a minute."""
        people, most = (1_000_000, 100) if self.has_agents else (20_000_000, 1000)
        return int(np.clip(people // scenario.population, 4, most)) if self.has_people else 1000

    def at_once(self, scenario: Scenario) -> int:
        """Return how many replicates of a scenario it runs at once."""
        groups = len(scenario.groups)
        if self.batched or self.lanes == 1:
            return max(self.lanes // max(groups, 1), 1)
        # Twice the lanes with groups, which take more steps in Python for each run.
        vectors = math.ceil(2 * self.lanes / groups / WIDTH) if groups else self.lanes // WIDTH
        fitting = _HISTORY_CELLS // (scenario.days * len(scenario.model.recorded) * (1 + groups))
        return min(WIDTH * vectors, fitting // WIDTH * WIDTH or max(fitting // 2 * 2, 2))


@lru_cache(maxsize=8)
def _lengthened(scenario: Scenario) -> Scenario:
    days = min(scenario.days + sum(SPANS), MAX_DAYS)
    return scenario.replace(end=scenario.start + (days - 1) * DAY)


def _compiled(scenario: Scenario, values: Varied, seed: int, first: int, log: Log) -> Onward:
    inputs = compiled_inputs(_lengthened(scenario), log.history.shape[-1], values)
    kernel, days, done = Kernel(inputs, seed, first), inputs.days, len(log.history)
    places = np.arange(log.history.shape[-1])
    kernel.run(days[:done], log)
    log.history[-1:] = kernel.latest()

    def onward(lanes: Lanes, count: int, rows: Sequence[str]) -> Array:
        nonlocal kernel, done
        piece, done = days[done : done + count], done + count
        kernel, places[lanes] = kernel.narrowed(places[lanes])
        return kernel.advance(piece, rows=rows, parts=True).take(places[lanes], axis=-1)

    return onward


def _numpy(scenario: Scenario, values: Varied, seed: int, first: int, log: Log) -> Onward:
    inputs = compiled_inputs(_lengthened(scenario), log.history.shape[-1], values)
    return fill_log(log, numpy_days(inputs, seed, first), inputs.model)


def _agents(
    scenario: Scenario, values: Varied, seed: int, first: int, log: Log, kind: type | None = None
) -> Onward:
    from abm.agents.people_model import people_days  # Mesa is slow to import.

    own = fixed(_lengthened(scenario), {name: column[0] for name, column in values.items()})
    days = people_days(own, seed, first, kind)
    return fill_log(log, (record[..., None] for record in days), own.model)


def _network(scenario: Scenario, values: Varied, seed: int, first: int, log: Log) -> Onward:
    network = Network(longer := _lengthened(scenario), seed, first, values)
    days, done = daily_inputs(longer), len(log.history)
    network.run(days[:done], log)
    log.history[-1:] = network.latest()

    def onward(_lanes: Lanes, count: int, rows: Sequence[str]) -> Array:
        nonlocal done
        piece, done = days[done : done + count], done + count
        return network.advance(piece, rows=rows, parts=True)

    return onward


def fill_log(log: Log, records: Iterator[Array], model: Model) -> Onward:
    """Note an engine's days, each as rows by parts by lanes. Returns those that come after."""
    for day, record in zip(range(len(log.history)), records, strict=False):
        record_parts(record, log, day)

    def onward(lanes: Lanes, count: int, rows: Sequence[str]) -> Array:
        wanted = [model.row[name] for name in rows]
        return np.array([record[wanted][..., lanes] for record in islice(records, count)])

    return onward


ENGINES = {
    # Whole vectors. Rows of 512 would all share the same cache sets.
    "compiled": Engine(_compiled, lanes=544, field=Kernel, resumes=True),
    "numpy": Engine(_numpy, lanes=BATCH, batched=True),
    "agents": Engine(_agents, lanes=1, has_people=True, has_agents=True),
    "network": Engine(_network, lanes=1, field=Kernel, has_people=True, has_cliques=True),
}


def engine_of(name: str, person_class: type | None) -> Engine:
    """Return an engine by its name. People of a user's own class need the agents."""
    engine = ENGINES[name]
    return engine._replace(run=partial(_agents, kind=person_class)) if person_class else engine


def resolve_engine(name: str | None, person_class: type | None, *scenarios: Scenario) -> str:
    """Return the name of the engine that was asked for, or else of the fastest that will do."""
    if person_class is None:
        fastest = "network" if any(map(in_cliques, scenarios)) else "compiled"
        return fastest if name is None else name
    from abm.agents.people_model import checked_class

    checked_class(person_class)
    if name is not None and not (name in ENGINES and ENGINES[name].has_agents):
        raise InputError(f"a person_class needs the agents engine, not {name!r}")
    return "agents"


def check_engine(name: str, scenario: Scenario) -> None:
    """Refuse an unknown engine, or a population too large for it."""
    checks.known("engine", [name], ENGINES)
    if ENGINES[name].has_agents:
        check_people(scenario)
    if ENGINES[name].has_cliques:
        check_network(scenario)
