"""Running lanes through the kernel: its arrays, and the days so far."""

import math
from collections.abc import Mapping

import numpy as np

from abm.compiled import steps
from deterministic import Scenario
from deterministic.chain import Inputs
from deterministic.inputs import make_inputs
from deterministic.state import RECORDED, Array
from deterministic.transitions import (
    TRANSITIONS,
)


class Kernel:
    """Some lanes in the compiled engine, as replicates `first` onward.

    With no seed they follow the mean field. Counts are held as floats, in which whole numbers
    up to 2**53 are exact, because most vector units cannot convert 64-bit integers.
    The state `x` may be changed between calls.
    """

    def __init__(self, inputs: Inputs, seed: int | None = None, first: int = 0) -> None:
        self.x, self._rates = aligned(inputs.state.shape), aligned(inputs.rates.shape)
        self.x[:], self._rates[:] = inputs.state, inputs.rates
        self._inputs, self._seed, self._first, self._day = inputs, seed, first, 0
        self._table, self._stage_ends = steps.kernel_table(inputs.idle)
        chance = seed is not None
        self._options = inputs.recloses, chance and inputs.drifts, chance and inputs.superspreads
        lanes = self.x.shape[1]
        self._moved = aligned((len(TRANSITIONS), lanes))
        self._work = aligned((steps.SPARE_ROWS, lanes + 8))

    def advance(self, days: Array, out: Array | None = None) -> Array:
        """Run the next days, given a row of `Day` for each. Returns days by rows by lanes."""
        history = np.empty((len(days), len(RECORDED), self.x.shape[1])) if out is None else out
        stream = self._seed is not None, np.uint64(self._seed or 0), self._first, self._day
        steps.advance(
            self.x, self._inputs.values, self._rates, days.T.copy(),
            self._options, self._table, self._stage_ends, stream, self._moved, self._work, history,
        )  # fmt: skip
        self._day += len(days)
        return history


def compiled_inputs(
    scenario: Scenario, lanes: int = 1, varied: Mapping[str, Array] | None = None
) -> Inputs:
    """Return what `make_inputs` does, sooner for an epidemic that is under way."""
    return make_inputs(scenario, lanes, varied, Kernel)


def run_compiled(
    inputs: Inputs, seed: int | None, first: int = 0, out: Array | None = None
) -> Array:
    """Return the whole history of replicates `first` onward, or with no seed of the mean field."""
    return Kernel(inputs, seed, first).advance(inputs.days, out)


def aligned(shape: tuple[int, ...]) -> Array:
    """Return an empty array that starts on a cache line, so that no vector load straddles two."""
    size = math.prod(shape)
    space = np.empty(size + 8)
    return space[-space.ctypes.data % 64 // 8 :][:size].reshape(shape)
