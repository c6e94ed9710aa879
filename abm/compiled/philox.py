"""Philox4x32-10, the counter-based generator of Salmon, Moraes, Dror and Shaw (2011)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.compiled.jit import helper, inlined
from abm.compiled.simd import STRIDE, filled, load_half_stride, put, view
from deterministic.model.table import GROUP_STEP
from deterministic.state import Lanes

_LOW, _HALF = np.uint64(0xFFFFFFFF), np.uint64(32)
_MULTIPLIERS = np.uint64(0xD2511F53), np.uint64(0xCD9E8D57)
_KEY_STEPS = np.uint64(0x9E3779B9), np.uint64(0xBB67AE85)
_BITS_OF_ONE = np.uint64(0x3FF << 52)
# The last word of a counter numbers the tries at a Gamma draw, and has a long key's high bits.
NO_TRY, FIRST_TRY = np.int64(0), np.int64(1)


class Stream(NamedTuple):
    """Whose random numbers a group's lanes take. Each group has the same replicates."""

    draws: bool
    """Whether there are any, or the lanes follow the mean field."""
    seed: np.uint64
    replicates: NDArray[np.uint64]
    pairs: NDArray[np.uint64]
    """Each j, for replicates 2j and 2j + 1. They stand side by side, and share a counter.

    It has room for a whole `STRIDE` at its end.
    """


@inlined
def philox(counter: tuple[Lanes, ...], key: Lanes) -> tuple[Lanes, ...]:
    """Turn four 32-bit words and a 64-bit key into four random 32-bit words."""
    # Words are held in 64 bits, the width at which vector units multiply them.
    state = (*counter, key & _LOW, key >> _HALF)
    # LLVM would not unroll a loop over vectors, and so not see that the first rounds are constant.
    state = _round(_round(_round(_round(_round(state)))))
    a, b, c, d, _, _ = _round(_round(_round(_round(_round(state)))))
    return a & _LOW, b & _LOW, c & _LOW, d & _LOW


@inlined
def _round(state: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    a, b, c, d, key_a, key_c = state
    first, second = _MULTIPLIERS[0] * (a & _LOW), _MULTIPLIERS[1] * (c & _LOW)
    a, c = (second >> _HALF) ^ (b ^ key_a), (first >> _HALF) ^ (d ^ key_c)
    return a, second, c, first, key_a + _KEY_STEPS[0], key_c + _KEY_STEPS[1]


@inlined
def _uniform(high: Lanes, low: Lanes) -> Lanes:
    """Return the middle of one of 2**52 equal parts of (0, 1)."""
    one_to_two = view(_BITS_OF_ONE | (high << np.uint64(20)) | (low >> np.uint64(12)), np.float64)
    return one_to_two - (1 - 2.0**-53)


@inlined
def uniforms(seed: Lanes, number: Lanes, day: int, key: int, attempt: Lanes) -> tuple[Lanes, Lanes]:
    """Return the two uniform numbers of a counter, or of a vector of them."""
    last = filled(number, attempt) ^ filled(number, key >> 32)
    counter = filled(number, day), number, filled(number, key), last
    a, b, c, d = philox(counter, filled(number, seed))
    return _uniform(a, b), _uniform(c, d)


@helper
def move_uniform(stream: Stream, day: int, key: int, lane: int) -> float:
    """Return the uniform number of one lane's move."""
    group, place = divmod(lane, len(stream.replicates))
    both = uniforms(stream.seed, stream.pairs[place // 2], day, key + group * GROUP_STEP, NO_TRY)
    return float(both[place % 2])


@helper
def first_words(stream: Stream, day: int, key: int, lanes: int, out: NDArray[np.int32]) -> None:
    """Find the first 32 bits of every lane's `move_uniform`, as signed numbers."""
    for start in range(0, lanes, len(stream.replicates)):
        # What a stride puts past the end of one group, the next writes over.
        for i in range(0, len(stream.replicates), STRIDE):
            pairs = load_half_stride(stream.pairs, i // 2)
            counter = filled(pairs, day), pairs, filled(pairs, key), filled(pairs, key >> 32)
            a, _, c, _ = philox(counter, stream.seed)
            put(out, start + i, view(a | (c << _HALF), np.int32))
        key += GROUP_STEP
