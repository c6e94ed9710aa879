"""Running lanes through the kernel: its arrays, and the days so far."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from abm.compiled import moves, steps
from abm.compiled.recording import Log
from deterministic import Scenario
from deterministic.chain import Inputs
from deterministic.inputs import make_inputs
from deterministic.rates import Exposure
from deterministic.state import RECORDED, ROW, Array
from deterministic.transitions import TRANSITIONS


class Kernel:
    """Some lanes in the compiled engine, as replicates `first` onward, from their `day` on.

    With no seed they follow the mean field. Counts are held as floats, in which whole numbers
    up to 2**53 are exact, because most vector units cannot convert 64-bit integers.
    The state `x` may be changed between calls.
    """

    def __init__(
        self, inputs: Inputs, seed: int | None = None, first: int = 0, day: int = 0
    ) -> None:
        self.x, rates = aligned(inputs.state.shape), aligned(inputs.rates.shape)
        self.x[:], rates[:] = inputs.state, inputs.rates
        self._rows = [rows.reshape(len(rows), -1) for rows in (self.x, inputs.values, rates)]
        self._parts, self._seed, self._first, self._day = inputs.parts, seed, first, day
        self._table = moves.kernel_table(inputs.idle)
        chance = seed is not None
        self._options = inputs.recloses, chance and inputs.drifts, chance and inputs.superspreads

        lanes = self.x[0].size
        own = met = aligned((len(Exposure._fields), lanes))
        self._groups = None
        if groups := inputs.groups:
            met, totals = aligned(own.shape), aligned((len(RECORDED), self.x.shape[-1]))
            self._groups = steps.Groups(*groups, groups.infection.T.copy(), np.empty(lanes), totals)
        moved, work = aligned((len(TRANSITIONS), lanes)), aligned((moves.SPARE_ROWS, lanes + 8))
        self._space = steps.Space(own, met, np.ones(lanes), moved, work)

    def advance(
        self,
        days: Array,
        out: Array | None = None,
        *,
        rows: Sequence[str] = RECORDED,
        parts: bool = False,
    ) -> Array:
        """Run the next days, given a row of `Day` for each. Returns days by `rows` by lanes.

        These are totals. With `parts`, an axis before the lanes has the whole and then each group.
        """
        shape = len(days), len(rows), self._parts if parts else 1, self.x.shape[-1]
        history = np.empty(shape) if out is None else out if parts else out[:, :, None]
        places = np.array([ROW[name] for name in rows], dtype=np.int64)
        self.run(days, Log(history, places, np.empty((len(days), 0, shape[2], 2))))
        return history if parts else history[:, :, 0]

    def run(self, days: Array, log: Log) -> None:
        """Run the next days, and note them in a log."""
        seed, width = self._seed, self.x.shape[-1]
        stream = seed is not None, np.uint64(seed or 0), self._first, self._day, width
        x, values, rates = self._rows
        steps.advance(
            x, values, rates, days.T.copy(), self._options, *self._table, stream,
            self._space, self._groups, log,
        )  # fmt: skip
        self._day += len(days)

    def latest(self) -> Array:
        """Return the latest day's record, as rows by parts by lanes."""
        own = self.x[: len(RECORDED)]
        return np.hstack([self._groups.totals[:, None], own]) if self._groups else own[:, None]


def compiled_inputs(
    scenario: Scenario, lanes: int = 1, varied: Mapping[str, Array] | None = None
) -> Inputs:
    """Return what `make_inputs` does, sooner for an epidemic that is under way."""
    return make_inputs(scenario, lanes, varied, Kernel)


def run_compiled(inputs: Inputs, seed: int | None, first: int = 0, *, parts: bool = False) -> Array:
    """Return the whole history of replicates `first` onward, or with no seed of the mean field."""
    return Kernel(inputs, seed, first).advance(inputs.days, parts=parts)


def aligned(shape: tuple[int, ...]) -> Array:
    """Return an empty array that starts on a cache line, so that no vector load straddles two."""
    size = math.prod(shape)
    space = np.empty(size + 8)
    return space[-space.ctypes.data % 64 // 8 :][:size].reshape(shape)
