"""One replicate in the network engine."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from abm.compiled.engine import Kernel, compiled_inputs
from abm.compiled.recording import Log
from abm.network import kernel
from abm.network.draws import CHUNK
from abm.network.people import Cliques, People, deal
from abm.network.tables import tabulate
from deterministic import Model, Scenario
from deterministic.chain import Inputs
from deterministic.model.layers import on_network
from deterministic.scenario.fields import traces_by_name
from deterministic.scenario.layers import unevenness
from deterministic.state import Array


class Network(Kernel):
    """A `Kernel` of one lane, whose counts are those of its `people`."""

    def __init__(
        self, scenario: Scenario, seed: int, replicate: int, values: Mapping[str, Array] = {},
        dealt: tuple[People, Cliques] | None = None,
    ) -> None:  # fmt: skip
        self._given = scenario, seed, replicate, values
        by_name = traces_by_name(scenario) or any(name.endswith(".traced") for name in values)
        network = on_network(scenario.model, _unevenness(scenario), by_name=by_name)
        super().__init__(
            _laid_out(compiled_inputs(scenario, 1, values), network.model), seed, replicate
        )
        self._tables = tables = tabulate(scenario.model, network, self._off)
        self._grouped = self._tabulated(*self._whole.tables)
        start = self.x.reshape(len(self.x), -1)
        self.people, self.cliques = dealt or deal(scenario, tables, start, seed, replicate)
        size, groups = len(self.people.state), start.shape[1]
        # Memory that is never written to costs nothing, and few people move at once.
        self._room = kernel.Room(
            movers=np.empty(size + 1, np.int32),
            moves=np.empty(size + 1, np.uint16),
            others=np.empty(size + 1, np.int32),
            words=np.empty(CHUNK, np.uint16),
            named=np.zeros(size, bool),
            totals=np.empty((len(tables.compartments), groups)),
            met=np.empty(tables.terms.shape[1:]),
            contact=np.ones(groups),
            traced=np.zeros((groups, 2, 2)),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        now = self.x, self._totals, self._day
        return Network, (*self._given, (self.people, self.cliques)), now

    def __setstate__(self, state: Any) -> None:
        self.x[:], self._totals[:], self._day = state

    def run(self, days: Array, log: Log) -> None:
        """Run the next days, which are the scenario's, and note them in a log."""
        if len(days) and days.shape[1] != len(self.model.day):
            raise ValueError("these days are those of another model")
        kernel.advance(
            self._whole.tape, self._space, np.array(days, dtype=float, order="C", ndmin=2),
            self._stream, self._day, self._grouped, log, self._given[2],
            self._tables, self.people, self.cliques, self._room,
        )  # fmt: skip
        self._day += len(days)


@lru_cache(maxsize=8)
def _unevenness(scenario: Scenario) -> float:
    return unevenness(scenario.layers, scenario.population)


def _laid_out(inputs: Inputs, new: Model) -> Inputs:
    """Lay the same inputs out for the model on a network, which has more rows."""
    old = inputs.model
    state = np.zeros((new.height, *inputs.state.shape[1:]))
    for before, after in ((old.row, new.row), (old.place, new.place)):
        state[[after[name] for name in before]] = inputs.state[list(before.values())]
    values = inputs.values[[old.values.index(name) for name in new.values]]
    return inputs._replace(state=state, values=values, model=new)
