"""People's random numbers, and the vector pass that finds those whose number may move them.

A person has one number for each step of a day, of which each of their exits takes a stretch.
Its first 16 bits are found for everybody, and the rest only for the few who need them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.compiled.jit import helper, inlined
from abm.compiled.philox import NO_TRY, philox, uniforms
from abm.compiled.simd import HALF, as_bits, filled, first_lane, load_half, loader, put, view, where
from abm.network.people import BLOCK, People
from deterministic.state import Array, Lanes

WORDS = 2**16
# As many people as have their words in the nearest cache at once.
CHUNK = 64 * BLOCK
# The last word of a counter says what a number is for. The count engines leave its top bit at 0.
_OURS = 1 << 31
FIRST_BITS, OTHER_BITS, DELAY, CAPACITY = (k << 16 for k in range(4))
# Those two are joined with a step's key. No step has this one.
AFTER_NAMING: Lanes = np.int64(2**16 - 1)
# That of naming has room for a layer, and then for the number of the case.
NAMING, LAYER_STEP = 1 << 30, 1 << 26
_HALF = np.uint64(32)
_LANES = np.arange(HALF, dtype=np.uint64)
load_block = loader(BLOCK)


class Today(NamedTuple):
    """Whose day it is."""

    seed: np.uint64
    replicate: int
    day: int


@inlined
def uniform(today: Today, person: int, purpose: int) -> float:
    """Return a person's own uniform number of the day, for one purpose."""
    key = today.replicate | (_OURS | purpose) << 32
    return float(uniforms(today.seed, np.uint64(person), today.day, key, NO_TRY)[0])


class Bounds(NamedTuple):
    """The most that people's exits can add up to in a step."""

    totals: Array
    """By compartment and group, without the layers."""
    calm: float
    busy: float
    """The highest of those, in the `Tables.calm` compartments and in the others."""
    exposed: float
    """What a unit of `People.exposure` can add."""


@helper
def find_candidates(
    people: People, calm: int, bounds: Bounds, today: Today, key: int, words: NDArray[np.uint16],
    found: NDArray[np.int32], first_bits: NDArray[np.uint16], count: int,
) -> int:  # fmt: skip
    """List those who may move, after the `count` that are `found` already. Returns how many."""
    state, exposure, lanes = people.state, people.exposure, load_half(_LANES, 0)
    low, high = _word(bounds.calm), _word(bounds.busy)
    each = np.uint16(min(np.ceil(bounds.exposed * WORDS), WORDS - 1))
    # More than this would not fit in 16 bits.
    most = np.uint16((WORDS - 1 - max(low, high)) // max(int(each), 1))
    for start in range(0, len(state), CHUNK):
        size = min(CHUNK, len(state) - start)
        for i in range(0, size, BLOCK):
            numbers = lanes + np.uint64((start + i) // BLOCK * HALF)
            a, b, c, d = philox(
                (filled(lanes, today.day), numbers, filled(lanes, today.replicate),
                 filled(lanes, _OURS | FIRST_BITS | key)),
                today.seed,
            )  # fmt: skip
            put(words, i, view(a | (c << _HALF), np.uint16))
            put(words, i + BLOCK // 2, view(b | (d << _HALF), np.uint16))
        listed = count
        for i in range(0, size, BLOCK):
            own = load_block(exposure, start + i)
            limit = where(load_block(state, start + i) < calm, low, high) + own * each
            bits = as_bits((load_block(words, i) <= limit) | (own > most))
            while bits:
                found[listed], bits = start + i + first_lane(bits), bits & (bits - 1)
                listed += 1
        for person in found[count:listed]:
            word, total = words[person - start], bounds.totals[state[person], people.group[person]]
            found[count], first_bits[count] = person, word
            below = word < (total + exposure[person] * bounds.exposed) * WORDS
            count += below & (person < people.population)
    return count


@inlined
def _word(chance: float) -> np.uint16:
    return np.uint16(min(chance * WORDS, WORDS - 1))
