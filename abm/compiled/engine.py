"""Running lanes through the kernel: its arrays, and the days so far."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from abm.compiled import steps
from abm.compiled.philox import Stream
from abm.compiled.recording import Log
from abm.compiled.simd import STRIDE, WIDTH, aligned
from abm.compiled.space import Groups, Space, make_room
from abm.compiled.tape import compile_model
from deterministic import Scenario
from deterministic.chain import Inputs
from deterministic.grouping import RANKS
from deterministic.inputs import make_inputs
from deterministic.model.program import REPRODUCTION
from deterministic.state import Array, Lanes


class Kernel:
    """Some lanes in the compiled engine, as replicates `first` onward, from their `day` on.

    `first` may also be every lane's replicate, with 2j and 2j + 1 side by side.
    With no seed they follow the mean field. Counts are held as floats, in which whole numbers
    up to 2**53 are exact, because most vector units cannot convert 64-bit integers.
    The state `x` may be changed between calls.
    """

    def __init__(
        self, inputs: Inputs, seed: int | None = None, first: Lanes = 0, day: int = 0,
        off: frozenset[str] | None = None,
    ) -> None:  # fmt: skip
        self._inputs, self._seed, self._day = inputs, seed, day
        self.model, self._off = (model := inputs.model), inputs.off if off is None else off
        draws = seed is not None
        self._whole = compile_model(model, self._off, draws=draws)

        # Lanes with nobody in them fill up the first pair of replicates, and the last vector.
        numbers = first if np.ndim(first) else first + np.arange(inputs.state.shape[-1])
        self._lanes = lanes = slice(int(numbers[0] % 2), int(numbers[0] % 2) + len(numbers))
        width, registers = lanes.stop + -lanes.stop % WIDTH, model.height + len(model.values)
        rows = self._whole.rows
        memory = aligned((rows, *inputs.state.shape[1:-1], width))
        self._state, self._values = memory[: model.height], memory[model.height : registers]
        if width > inputs.state.shape[-1]:
            self._state.fill(0)
            self._values[:] = inputs.values[..., :1]
        self._state[..., lanes], self._values[..., lanes] = inputs[:2]
        self.x = self._state[..., lanes]
        pairs = np.zeros((width + STRIDE) // 2, np.uint64)
        pairs[np.arange(lanes.start, lanes.stop) // 2] = numbers // 2
        replicates: Lanes = 2 * pairs[: width // 2].repeat(2)
        replicates[1::2] += 1
        self._stream = Stream(draws, np.uint64(seed or 0), replicates, pairs)

        flat, live, varies = memory.reshape(rows, -1), np.zeros(width), np.full(rows, -1)
        live[lanes], values = 1, flat[model.height : registers]
        varies[model.height : registers] *= (values != values[:, :1]).any(axis=1)
        room = make_room(flat.shape[1], self._whole.waiting)
        self._space = Space(flat, varies, model.height, live, room)
        self._totals = aligned((len(model.recorded), width if inputs.groups else 0))
        self._groups: dict[object, Groups] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        # The arrays are views of one memory, which copying would part. So a copy is laid out anew.
        inputs, numbers = self._inputs._replace(state=self.x), self._stream.replicates[self._lanes]
        return Kernel, (inputs, self._seed, numbers, self._day, self._off), self._totals

    def __setstate__(self, totals: Array) -> None:
        self._totals[:] = totals

    def _tabulated(self, matrices: Sequence[str], daily: Sequence[str]) -> Groups:
        people, stacked, by_day = np.empty(0), np.empty((0, 0, 0)), np.empty((0, 0, 0))
        if groups := self._inputs.groups:
            people = groups.people
            stacked = np.array([groups.matrices[name] for name in matrices], order="C")
            by_day = np.array([groups.daily[name] for name in daily], order="C")
        meetings = np.array([name not in RANKS for name in matrices], dtype=bool)
        spare, cases = np.empty(stacked.shape[1:]), self.model.row["expected_cases"]
        return Groups(people, stacked, meetings, spare, by_day, cases, self._totals)

    def advance(
        self, days: Array, *, rows: Sequence[str] | None = None, parts: bool = False
    ) -> Array:
        """Run the next days. Returns days by `rows` by lanes; by default, all that are recorded.

        These are totals. With `parts`, an axis before the lanes has the whole and then each group.
        """
        rows = self.model.recorded if rows is None else rows
        count = self._inputs.parts if parts else 1
        history = np.empty((len(days), len(rows), count, self.x.shape[-1]))
        places = np.array([self.model.row[name] for name in rows], dtype=np.int64)
        self.run(days, Log(history, places, np.empty((len(days), 0, count, 2))))
        return history if parts else history[:, :, 0]

    def run(self, days: Array, log: Log) -> None:
        """Run the next days, and note them in a log."""
        # The kernel checks no bounds.
        if len(days) and days.shape[1] != len(self.model.day):
            raise ValueError("these days are those of another model")
        model, days = self.model, np.array(days, dtype=float, order="C", ndmin=2)
        wanted = log.sums.size or model.row["reproduction_number"] in log.places.tolist()
        # Twins and variants are left out until somebody can be in them.
        opens = {
            gate: int(np.append(days[:, model.day[gate]] != 0, True).argmax())
            for gate, traits in model.gates.items()
            if len(days) and not self.x[model.places(**traits)].any()
        }
        for start, end in pairwise(sorted({0, *opens.values(), len(days)})):
            span = slice(start, end)
            off = {gate for gate, day in opens.items() if day > start}
            self._take(
                days[span], log.during(span), self._off.union(off, () if wanted else REPRODUCTION)
            )

    def _take(self, days: Array, log: Log, off: frozenset[str]) -> None:
        compiled = compile_model(self.model, off, draws=self._stream.draws)
        if compiled.rows > self._whole.rows or compiled.waiting > self._whole.waiting:
            compiled = self._whole
        if compiled.tables not in self._groups:
            self._groups[compiled.tables] = self._tabulated(*compiled.tables)
        groups = self._groups[compiled.tables]
        steps.advance(compiled.tape, self._space, days, self._stream, self._day, groups, log)
        self._day += len(days)

    def latest(self) -> Array:
        """Return the latest day's record, as rows by parts by lanes."""
        own = self.x[: len(self.model.recorded)]
        if self._inputs.groups:
            return np.hstack([self._totals[:, None, self._lanes], own])
        return own[:, None]

    def narrowed(self, lanes: Lanes) -> tuple["Kernel", Lanes]:
        """Return a kernel that goes on with some lanes and few others, and where it has them."""
        pairs, second = np.divmod(lanes + self._lanes.start, 2)
        pairs, place = np.unique(pairs, return_inverse=True)
        if 2 * len(pairs) + WIDTH > len(self._stream.replicates):
            return self, lanes
        both = (2 * pairs[:, None] + [0, 1]).ravel()
        inputs = self._inputs._replace(state=self._state[..., both], values=self._values[..., both])
        fewer = Kernel(inputs, self._seed, self._stream.replicates[both], self._day, self._off)
        return fewer, 2 * place + second


def compiled_inputs(
    scenario: Scenario, lanes: int = 1, varied: Mapping[str, Array] | None = None
) -> Inputs:
    """Return what `make_inputs` does, sooner, and not to be changed."""
    if varied:
        return make_inputs(scenario, lanes, varied, Kernel)
    one = _plain_inputs(scenario)
    state, values = (np.broadcast_to(rows, (*rows.shape[:-1], lanes)) for rows in one[:2])
    return one._replace(state=state, values=values)


@lru_cache(maxsize=8)
def _plain_inputs(scenario: Scenario) -> Inputs:
    return make_inputs(scenario, engine=Kernel)
