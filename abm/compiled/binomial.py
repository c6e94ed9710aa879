"""Exact binomial draws for a row of lanes, by inversion: the quantile of a uniform number.

Single precision settles a lane only where no error in it could change the answer. The few that are
left are solved one by one, so a lane's draw depends neither on its neighbours nor on the route.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.compiled.elementary import ROUGH_ERROR, ROUGH_TAIL, rough_none, rough_ratio
from abm.compiled.jit import fused, inlined
from abm.compiled.philox import Stream, first_words, move_uniform
from abm.compiled.quantile import LEAST_VARIANCE, SHORT_VARIANCE, expansion, quantile
from abm.compiled.simd import (
    STRIDE,
    WIDTH,
    anywhere,
    as_bits,
    convert,
    filled,
    first_lane,
    lane_max,
    load,
    load_half_stride,
    load_stride,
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
_LEAST_ROOT = 2 * (ROUGH_TAIL * (1 - ROUGH_TAIL)) ** 0.5
_SIGN = np.int32(-(2**31))


class Rough(NamedTuple):
    """Rows in single precision, which each pass over the lanes leaves for the next.

    One long pass would run out of registers.
    """

    words: NDArray[np.int32]
    """The first 32 bits of the uniform number."""
    normals: NDArray[np.float32]
    """Its normal quantile."""
    means: NDArray[np.float32]
    chances: NDArray[np.float32]
    counts: NDArray[np.float32]
    """The mean, and later the draw, less a whole number near the mean."""
    safety: NDArray[np.float32]
    """The draw is certain where this is above 0."""


@fused
def binomials(
    n: Array, p: Array, mask: int, stream: Stream, day: int, key: int, rough: Rough, out: Array,
    target: Array,
) -> bool:  # fmt: skip
    """Draw one move of every lane into `out`, and `send` those people from `n` to `target`.

    If its `mask` is 0, `p` is read from its first vector. If no lane is left to chance, this does
    nothing and returns False.
    """
    most, least, flips = survey(n, p, mask, rough, out)
    if most <= 0:
        return False
    first_words(stream, day, key, len(n), rough.words)
    settle(p, mask, rough, most, least, flips)
    for i in range(0, len(n), STRIDE):
        doubts = as_bits(load_stride(rough.safety, i) <= 0) & ((1 << min(len(n) - i, STRIDE)) - 1)
        while doubts:
            j, doubts = i + first_lane(doubts), doubts & (doubts - 1)
            k = quantile(n[j], p[j & mask], move_uniform(stream, day, key, j))
            out[j], rough.counts[j] = n[j] - k if flips and p[j & mask] > 0.5 else k, 0
    for i in range(0, len(n), WIDTH):
        drawn = load(out, i) + convert(load(rough.counts, i), np.float64)
        if flips:
            drawn = where(load(p, i & mask) > 0.5, load(n, i) - drawn, drawn)
        send(drawn, i, n, out, target)
    return True


@inlined
def send(people: Lanes, i: int, source: Array, out: Array, target: Array) -> None:
    """Move a vector of people from one row to another, and note in `out` how many.

    Those who have to wait are sent to `out` itself.
    """
    put(source, i, load(source, i) - people)
    put(target, i, load(target, i) + people)
    put(out, i, people)


@fused
def survey(n: Array, p: Array, mask: int, rough: Rough, bases: Array) -> tuple[float, float, bool]:
    """Find the rough means and chances, and the whole numbers from which the draws count.

    Returns the largest mean, a lower bound on the variances, and whether any chance is over 1/2.
    Such a lane is flipped: it counts those who stay.
    """
    chances, flips = p, False
    # Few rows have a lane to flip, and only those take a second round.
    while True:
        most = likeliest = filled(load_half_stride(rough.means, 0), 0)
        least = filled(most, np.inf)
        for i in range(0, len(n), STRIDE // 2):
            own = load_half_stride(chances, i & mask)
            exact = load_half_stride(n, i) * own
            base = (exact + _ROUND) - _ROUND
            mean, chance = convert(exact, np.float32), convert(own, np.float32)
            put(bases, i, base)
            put(rough.means, i, mean)
            put(rough.chances, i, chance)
            put(rough.counts, i, convert(exact - base, np.float32))
            most, least, likeliest = max(most, mean), min(least, mean), max(likeliest, chance)
        if flips or lane_max(likeliest) <= 0.5:
            return lane_max(most), -lane_max(least * (likeliest - 1)), flips
        for i in range(0, len(n), WIDTH):
            put(bases, i, min(load(p, i & mask), 1 - load(p, i & mask)))
        chances, mask, flips = bases, -1, True


@fused
def settle(p: Array, mask: int, rough: Rough, most: float, least: float, flips: bool) -> None:
    """Find the counts and their safety, given the words and a `survey`."""
    words, wide, lanes = rough.words, most > SEARCH_MEAN, len(p)
    for i in range(0, lanes * flips, WIDTH):
        put(words, i, where(load(p, i & mask) > 0.5, ~load(words, i), load(words, i)))
    if wide:
        _normals(words, rough.normals, lanes)
        # Two calls, so that neither loop has a branch.
        if least >= SHORT_VARIANCE:
            _expand(rough, lanes, np.True_)
        else:
            _expand(rough, lanes, np.False_)
    if least < LEAST_VARIANCE or not wide:
        if mask:
            _search_narrow(rough, lanes, wide, np.False_)
        else:
            _search_narrow(rough, lanes, wide, np.True_)


@fused
def _normals(words: Lanes, out: Lanes, lanes: int) -> None:
    """Find the normal quantiles."""
    for i in range(0, lanes, STRIDE):
        tails = abs(convert(load_stride(words, i), np.float32) * 2.0**-31 + 2.0**-32)
        put(out, i, np.sqrt(tails * (2 - tails)))
    for i in range(0, lanes, STRIDE):
        root = load_stride(out, i)
        centred = convert(load_stride(words, i) ^ _SIGN, np.float32) * 2.0**-31
        # Far enough out, the bound on the expansion's error is above 1/2.
        put(out, i, where(root > _LEAST_ROOT, centred * rough_ratio(root), 1e4))


@fused
def _expand(rough: Rough, lanes: int, short: Lanes) -> None:
    """Settle the lanes in which the expansion, give or take its error, rounds just one way."""
    _, normals, means, chances, counts, safety = rough
    for i in range(0, lanes, STRIDE):
        mean, chance = load_stride(means, i), load_stride(chances, i)
        excess, error = expansion(mean, chance, load_stride(normals, i), ROUGH_ERROR, short)
        x = excess + load_stride(counts, i)
        margin = 0.5 - EXPANSION_ROUNDING - error - abs(x - np.rint(x))
        put(counts, i, np.rint(x))
        put(safety, i, margin if short else min(margin, mean + excess + 0.5))


@fused
def _search_narrow(rough: Rough, lanes: int, wide: bool, alike: Lanes) -> None:
    """Settle the lanes that the expansion has not."""
    words, _, means, chances, counts, safety = rough
    first = filled(load_stride(chances, 0), chances[0])
    for i in range(0, lanes, STRIDE):
        mean, chance = load_stride(means, i), first if alike else load_stride(chances, i)
        if not wide or anywhere(mean * (1 - chance) < LEAST_VARIANCE):
            u = convert(load_stride(words, i) ^ _SIGN, np.float32) * 2.0**-32 + 0.5
            expanded = mean > SEARCH_MEAN
            counted, margin = _search(where(expanded, 0, mean), chance, u)
            # A plain choice would become a masked store, which some processors are slow at.
            put(counts, i, where(expanded, load_stride(counts, i) + 0.0, counted))
            put(safety, i, where(expanded, load_stride(safety, i) + 0.0, margin))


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
