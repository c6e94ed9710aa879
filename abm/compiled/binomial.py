"""Exact binomial draws for a row of lanes, by inversion: the quantile of a uniform number.

Single precision settles a lane only where no error in it could change the answer. The few that are
left are solved one by one, so a lane's draw depends neither on its neighbours nor on the route.
Each pass is a short loop, whose numbers fit in the processor's registers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.compiled.elementary import ROUGH_ERROR, ROUGH_TAIL, rough_none, rough_ratio
from abm.compiled.jit import fused
from abm.compiled.philox import Stream, first_words, move_uniform
from abm.compiled.quantile import LEAST_VARIANCE, expansion, quantile
from abm.compiled.simd import (
    HALF,
    WIDTH,
    anywhere,
    as_bits,
    convert,
    filled,
    first_lane,
    load,
    load_half,
    load_two,
    put,
    view,
    where,
)
from deterministic.state import Array, Lanes

# The search adds up probabilities from zero, which pays for means up to this.
SEARCH_MEAN = 10.0
# Adding this rounds a mean to a multiple of 32, and so those of the search to 0.
_ROUND = 32 * 1.5 * 2.0**52
# Bounds on what rounding does to the expansion, and to the search's sums for each 1 + mean.
EXPANSION_ROUNDING, SEARCH_ROUNDING = 1e-5, 2e-6
_RECIPROCALS = (1 / np.arange(1, 61)).astype(np.float32)
# It keeps probabilities from becoming subnormal, which some processors are slow at.
_NEGLIGIBLE = 1e-20
_SIGN = np.int32(-(2**31))
# The rows in single precision. They count the rarer outcome, from a base near its mean.
SINGLES = 6
MEAN, CHANCE, BEYOND_BASE, NORMAL, FOUND, SAFETY = range(SINGLES)


class Rough(NamedTuple):
    """Room for the passes."""

    singles: NDArray[np.float32]
    words: NDArray[np.int32]
    """The first 32 bits of each uniform number."""


@fused
def binomials(
    n: Array, p: Array, stream: Stream, day: int, key: int, rough: Rough, out: Array
) -> None:
    """Draw one move of every lane into `out`, and take those people from `n`."""
    singles, words = rough
    active, wide, narrow, flips = survey(n, p, singles, out)
    # An idle transition needs no random numbers, and skipping them shifts no others.
    if active:
        first_words(stream, day, key, words[: len(out)])
        settle(p, wide, narrow, flips, rough)
    for i in range(0, len(out) * (active or flips), WIDTH):
        people, k, doubts = load(n, i), load(out, i), 0
        if active:
            k += convert(load(singles[FOUND], i), np.float64)
            doubts = as_bits(load(singles[SAFETY], i) <= 0)
        if flips:
            k = where(load(p, i) > 0.5, people - k, k)
        put(out, i, k)
        put(n, i, people - k)
        while doubts:
            j, doubts = i + first_lane(doubts), doubts & (doubts - 1)
            trials = n[j] + out[j]
            out[j] = quantile(trials, p[j], move_uniform(stream, day, key, j))
            n[j] = trials - out[j]


@fused
def survey(n: Array, p: Array, singles: Lanes, base: Array) -> tuple[bool, bool, bool, bool]:
    """Set up the lanes. Tells whether any is uncertain, wide, narrow, or has a p over 1/2."""
    means, chances, beyond = singles[MEAN], singles[CHANCE], singles[BEYOND_BASE]
    highest, most = load_half(p, 0), filled(load_half(means, 0), 0)
    least = filled(most, np.inf)
    for i in range(0, len(base), HALF):
        given = load_half(p, i)
        highest, rare = max(highest, given), min(given, 1 - given)
        exact = load_half(n, i) * rare
        rounded, mean = (exact + _ROUND) - _ROUND, convert(exact, np.float32)
        most, least = max(most, mean), min(least, mean)
        put(base, i, rounded)
        put(means, i, mean)
        put(chances, i, convert(rare, np.float32))
        put(beyond, i, convert(exact - rounded, np.float32))
    wide, narrow = anywhere(most > SEARCH_MEAN), anywhere(least < 2 * LEAST_VARIANCE)
    return anywhere(most > 0), wide, narrow, anywhere(highest > 0.5)


@fused
def settle(p: Array, wide: bool, narrow: bool, flips: bool, rough: Rough) -> None:
    """Find each lane's quantile. It is certain where its `SAFETY` is above 0."""
    singles, words = rough
    for i in range(0, len(p) * flips, WIDTH):
        put(words, i, load(words, i) ^ where(load(p, i) > 0.5, np.int32(-1), 0))
    if wide:
        _expand(singles, words)
    for i in range(0, len(p) * (narrow or not wide), WIDTH):
        mean, chance = load(singles[MEAN], i), load(singles[CHANCE], i)
        if wide and not anywhere(mean * (1 - chance) < LEAST_VARIANCE):
            continue
        u = convert(load(words, i) ^ _SIGN, np.float32) * 2.0**-32 + 0.5
        found, safety = _search(where(mean > SEARCH_MEAN, 0, mean), chance, u)
        if wide:
            found = where(mean > SEARCH_MEAN, load(singles[FOUND], i), found)
            safety = where(mean > SEARCH_MEAN, load(singles[SAFETY], i), safety)
        put(singles[FOUND], i, found)
        put(singles[SAFETY], i, safety)


@fused
def _expand(singles: Lanes, words: Lanes) -> None:
    """Settle the lanes where the expansion, give or take its error, has just one floor."""
    for i in range(0, len(words), 2 * WIDTH):
        word = load_two(words, i)
        tails = convert(word ^ (word >> 31), np.float32) * 2.0**-31 + 2.0**-32
        normal = convert(word ^ _SIGN, np.float32) * 2.0**-31 * rough_ratio(tails)
        # Far enough out, the bound on the error is above 1/2.
        put(singles[NORMAL], i, where(tails > 2 * ROUGH_TAIL, normal, 1e4))
    for i in range(0, len(words), 2 * WIDTH):
        mean, chance = load_two(singles[MEAN], i), load_two(singles[CHANCE], i)
        excess, error = expansion(mean, chance, load_two(singles[NORMAL], i), ROUGH_ERROR)
        x = excess + load_two(singles[BEYOND_BASE], i)
        safety = (0.5 - EXPANSION_ROUNDING) - error - abs(x - np.floor(x) - 0.5)
        put(singles[FOUND], i, np.floor(x))
        put(singles[SAFETY], i, min(safety, mean + excess))


@fused
def _search(mean: Lanes, p: Lanes, u: Lanes) -> tuple[Lanes, Lanes]:
    """Take probabilities off `u` until it runs out. Returns how many, and a margin of safety."""
    per_miss, mass = 1 / (1 - p), rough_none(mean, p)
    odds, top, error = p * per_miss, (mean + p) * per_miss, SEARCH_ROUNDING * (1 + mean)
    # With the error added, only what is left last can mislead: if it is under twice the error.
    left = u + error - mass
    count, least = view(left, np.int32) >> 31, view(left, np.uint32)
    steps = 0
    while anywhere(left > 2 * error) and steps < len(_RECIPROCALS):
        for step in (steps, steps + 1):
            mass = mass * (top * _RECIPROCALS[step] - odds) + _NEGLIGIBLE
            left -= mass
            # As bits, a negative number shifts to -1, and is above every positive one.
            count += view(left, np.int32) >> 31
            least = min(least, view(left, np.uint32))
        steps += 2
    safety = where(count > -1 - steps, view(least, np.float32) - 2 * error, 1)
    return convert(count + (steps + 1), np.float32), safety
