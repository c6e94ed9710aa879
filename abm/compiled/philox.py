"""Philox4x32-10, the counter-based generator of Salmon, Moraes, Dror and Shaw (2011)."""

import numpy as np

from abm.compiled.elementary import from_bits
from abm.compiled.jit import helper, inlined
from deterministic.state import Array, Lanes

_LOW, _HALF = np.uint64(0xFFFFFFFF), np.uint64(32)
_MULTIPLIERS = np.uint64(0xD2511F53), np.uint64(0xCD9E8D57)
_KEY_STEPS = np.uint64(0x9E3779B9), np.uint64(0xBB67AE85)
_BITS_OF_ONE = np.uint64(0x3FF << 52)

# Whether to draw at all, the seed, the first replicate, the day, and the replicates in a group.
Stream = tuple[bool, np.uint64, int, int, int]


@inlined
def philox(counter: tuple[Lanes, ...], key: np.uint64) -> tuple[Lanes, ...]:
    """Turn four 32-bit words and a 64-bit key into four random 32-bit words."""
    # Words are held in 64 bits, the width at which vector units multiply them.
    a, b, c, d = counter
    key_a, key_c = key & _LOW, key >> _HALF
    for _ in range(10):
        first, second = _MULTIPLIERS[0] * (a & _LOW), _MULTIPLIERS[1] * (c & _LOW)
        a, b, c, d = (second >> _HALF) ^ b ^ key_a, second, (first >> _HALF) ^ d ^ key_c, first
        key_a, key_c = key_a + _KEY_STEPS[0], key_c + _KEY_STEPS[1]
    return a & _LOW, b & _LOW, c & _LOW, d & _LOW


@inlined
def _uniform(high: np.uint64, low: np.uint64) -> float:
    """Return the middle of one of 2**52 equal parts of (0, 1)."""
    one_to_two = from_bits(_BITS_OF_ONE | (high << np.uint64(20)) | (low >> np.uint64(12)))
    return one_to_two - (1 - 2.0**-53)


@helper
def uniform_pair(
    seed: np.uint64, replicate: int, day: int, key: int, attempt: int
) -> tuple[float, float]:
    """Return two uniform numbers for one replicate alone."""
    counter = np.uint64(day), np.uint64(replicate), np.uint64(key), np.uint64(attempt)
    a, b, c, d = philox(counter, seed)
    return _uniform(a, b), _uniform(c, d)


@helper
def uniforms(seed: np.uint64, first: int, lanes: int, day: int, key: int, space: Array) -> int:
    """Put a uniform number for each lane in `space`, and return the place of the first.

    One call of Philox serves replicates 2j and 2j + 1, so `space` needs two spare places.
    """
    odd = first & 1
    for pair in range((odd + lanes + 1) >> 1):
        counter = (
            np.uint64(day),
            np.uint64((first >> 1) + pair),
            np.uint64(key),
            np.uint64(0),
        )
        a, b, c, d = philox(counter, seed)
        space[2 * pair], space[2 * pair + 1] = _uniform(a, b), _uniform(c, d)
    return odd
