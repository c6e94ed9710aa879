"""The plain engine: the chain of `deterministic`, with NumPy's binomial draws."""

from functools import partial

import numpy as np

from abm.compiled.luck import DaysLuck
from deterministic.chain import Inputs, Mover, run_chain
from deterministic.state import ROW, Array, Lanes

# Replicates share a stream in fixed groups of this size, so it is part of what a seed means.
GROUP = 2048


def run_numpy(inputs: Inputs, seed: int, first: int, out: Array | None = None) -> Array:
    """Return the history of replicates `first` onward, where `first` starts a group.

    Each day and transition has a Philox stream of its own, which lanes read in order. A replicate
    therefore depends on those before it in its group, but on none after it.
    """
    bits = np.random.Philox(key=seed)
    generator, state = np.random.Generator(bits), bits.state

    def mover_on(day: int) -> Mover:
        def draw(key: int, n: Lanes, p: Lanes) -> Lanes:
            state["state"]["counter"][1:] = first, day, key
            bits.state = state
            return generator.binomial(n.astype(np.int64), p)

        return draw

    history = run_chain(inputs, mover_on, out, partial(DaysLuck, seed, first))
    history[:, ROW["tests_used"]] = np.rint(history[:, ROW["tests_used"]])
    return history
