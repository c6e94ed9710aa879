"""Running lanes through the kernel: its arrays, and the days so far."""

from collections.abc import Mapping, Sequence

import numpy as np

from abm.compiled import moves, steps
from abm.compiled.philox import Stream
from abm.compiled.recording import Log
from abm.compiled.rows import aligned
from abm.compiled.simd import WIDTH
from abm.compiled.space import make_space
from deterministic import Scenario
from deterministic.chain import Inputs
from deterministic.inputs import make_inputs
from deterministic.state import RECORDED, ROW, Array, Lanes


class Kernel:
    """Some lanes in the compiled engine, as replicates `first` onward, from their `day` on.

    With no seed they follow the mean field. Counts are held as floats, in which whole numbers
    up to 2**53 are exact, because most vector units cannot convert 64-bit integers.
    The state `x` may be changed between calls.
    """

    def __init__(
        self, inputs: Inputs, seed: int | None = None, first: int = 0, day: int = 0
    ) -> None:
        self._inputs, self._seed, self._day = inputs, seed, day
        self._table = moves.kernel_table(inputs.idle)
        chance = seed is not None
        self._options = inputs.recloses, chance and inputs.drifts, chance and inputs.superspreads

        # Lanes with nobody in them fill up the first pair of replicates, and the last vector.
        self._lanes = lanes = slice(first % 2, first % 2 + inputs.state.shape[-1])
        width = lanes.stop + -lanes.stop % WIDTH
        self._padded = [aligned((*rows.shape[:-1], width)) for rows in inputs[:3]]
        for padded, rows, filler in zip(self._padded, inputs[:3], (0, 1, 0), strict=True):
            if width > rows.shape[-1]:
                padded.fill(filler)
            padded[..., lanes] = rows
        self.x = self._padded[0][..., lanes]
        replicates = np.arange(width, dtype=np.uint64) + np.uint64(first - first % 2)
        self._stream = Stream(chance, np.uint64(seed or 0), replicates, replicates[::2] // 2)

        live = np.zeros(width)
        live[lanes] = 1
        self._space, self._groups = make_space(self._padded[0][0].size, live, inputs.groups)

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
        shape = len(days), len(rows), self._inputs.parts if parts else 1, self.x.shape[-1]
        history = np.empty(shape) if out is None else out if parts else out[:, :, None]
        places = np.array([ROW[name] for name in rows], dtype=np.int64)
        self.run(days, Log(history, places, np.empty((len(days), 0, shape[2], 2))))
        return history if parts else history[:, :, 0]

    def run(self, days: Array, log: Log) -> None:
        """Run the next days, and note them in a log."""
        x, values, rates = (rows.reshape(len(rows), -1) for rows in self._padded)
        reproduces = log.sums.size > 0 or ROW["reproduction_number"] in log.places.tolist()
        steps.advance(
            x, values, rates, days.T.copy(), (*self._options, reproduces), *self._table,
            self._stream, self._day, self._space, self._groups, log,
        )  # fmt: skip
        self._day += len(days)

    def latest(self) -> Array:
        """Return the latest day's record, as rows by parts by lanes."""
        own = self.x[: len(RECORDED)]
        if self._groups:
            return np.hstack([self._groups.totals[:, None, self._lanes], own])
        return own[:, None]

    def narrowed(self, lanes: Lanes) -> tuple["Kernel", Lanes]:
        """Return a kernel that goes on with some lanes and few others, and where it has them."""
        pairs, second = np.divmod(lanes + self._lanes.start, 2)
        pairs, place = np.unique(pairs, return_inverse=True)
        if 2 * len(pairs) + WIDTH > len(self._stream.replicates):
            return self, lanes
        both = (2 * pairs[:, None] + [0, 1]).ravel()
        state, values, rates = (rows[..., both] for rows in self._padded)
        inputs = self._inputs._replace(state=state, values=values, rates=rates)
        fewer = Kernel(inputs, self._seed, day=self._day)
        fewer._options, fewer._table = self._options, self._table
        fewer._stream.replicates[: len(both)] = self._stream.replicates[both]
        fewer._stream.pairs[: len(pairs)] = self._stream.pairs[pairs]
        return fewer, 2 * place + second


def compiled_inputs(
    scenario: Scenario, lanes: int = 1, varied: Mapping[str, Array] | None = None
) -> Inputs:
    """Return what `make_inputs` does, sooner for an epidemic that is under way."""
    return make_inputs(scenario, lanes, varied, Kernel)


def run_compiled(inputs: Inputs, seed: int | None, first: int = 0, *, parts: bool = False) -> Array:
    """Return the whole history of replicates `first` onward, or with no seed of the mean field."""
    return Kernel(inputs, seed, first).advance(inputs.days, parts=parts)
