"""The plain engine: the chain of `deterministic`, with NumPy's binomial draws."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from abm.compiled.luck import DaysLuck
from deterministic.chain import Chain, Inputs
from deterministic.rates import Day
from deterministic.state import ROW, Array, Lanes

# Replicates share a stream in fixed groups of this size, so it is part of what a seed means.
GROUP = 2048


def numpy_days(inputs: Inputs, seed: int, first: int) -> Iterator[Array]:
    """Yield each day's record of replicates `first` onward, where `first` starts a group.

    Each day and transition has a Philox stream of its own, which lanes read in order. A replicate
    therefore depends on those before it in its group, but on none after it.
    """
    bits = np.random.Philox(key=seed)
    generator, state = np.random.Generator(bits), bits.state

    def draw(day: int, key: int, n: Lanes, p: Lanes) -> Lanes:
        state["state"]["counter"][1:] = first, day, key
        bits.state = state
        return generator.binomial(n.astype(np.int64), p)

    chain = Chain(inputs)
    for index, day in enumerate(inputs.days):
        luck = DaysLuck(seed, first, index)
        record = chain.step(Day._make(day), partial(draw, index), luck=luck).copy()
        record[ROW["tests_used"]] = np.rint(record[ROW["tests_used"]])
        yield record
