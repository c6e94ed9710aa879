"""The draws are quantiles of uniform numbers, so each one can be checked against the exact law."""

import numba
import numpy as np
import pytest
from scipy import special, stats

from abm.compiled import binomial, elementary, simd
from abm.compiled.binomial import binomials, settle, survey
from abm.compiled.philox import Stream, philox, uniforms
from abm.compiled.quantile import LEAST_VARIANCE, SHORT_VARIANCE, expansion, quantile
from abm.compiled.space import make_room

TINY = 2.0**-53
# Either side of each switch: variance 4 and 100, mean 10 and 60, p = 1/2; and the ends of n and p.
CASES = [
    (1, 0.3), (2, 0.5), (5, 0.999), (15, 0.5), (16, 0.5), (17, 0.4999), (17, 0.5001), (21, 0.5),
    (100, 0.041), (100, 0.042), (100, 0.099), (100, 0.101), (100, 0.9), (119, 0.5), (121, 0.5),
    (1000, 0.0599), (1000, 0.0601), (10**4, 0.2), (10**4, 1 - 1e-4), (8_550_971, 1 / 1200),
    (2**31 + 5, 0.3), (10**10, 1e-13), (10**10, 3.9e-10), (10**10, 4.1e-10), (10**10, 1e-7),
    (10**10, 0.5), (10**10, 1 - 1e-9), (10**10, 0.93), (399, 0.5), (401, 0.5), (10**6, 1.01e-4),
]  # fmt: skip


ROW = 528
NORMAL, SAFETY = range(2)


def room(lanes):
    return make_room(lanes, 0).rough


def in_rows(*arrays, lanes=ROW):
    """Pad arrays to whole rows, by repeating them."""
    arrays = np.broadcast_arrays(*arrays)
    return [np.resize(a, (-(-a.size // lanes), lanes)).astype(float) for a in arrays]


@numba.njit
def rough_row(n, p, u, rough, out):
    """The sampler's passes and its way out of doubt, on uniform numbers that are given."""
    most, least, flips = survey(n, p, -1, rough, out)
    for i in range(len(u)):
        rough.words[i] = np.int64(u[i] * 2**32)
    settle(p, -1, rough, most, least, flips)
    for i in range(len(u)):
        k = out[i] + rough.counts[i]
        k = n[i] - k if flips and p[i] > 0.5 else k
        out[i] = k if rough.safety[i] > 0 else quantile(n[i], p[i], u[i])


def passes(n, p, u, lanes=ROW):
    """Return the draws, and the rows in single precision."""
    size, rough, out, singles = np.broadcast(n, p, u).size, room(lanes), [], []
    rough.normals.fill(0)
    for row in zip(*in_rows(n, p, u, lanes=lanes), strict=True):
        out.append(np.empty(lanes))
        rough_row(*row, rough, out[-1])
        singles.append(np.array([rough.normals, rough.safety], dtype=float)[:, :lanes])
    return np.concatenate(out)[:size], np.hstack(singles)[:, :size]


def draw(n, p, u, lanes=ROW):
    return passes(n, p, u, lanes)[0]


@numba.njit
def stream(seed, first, lanes, day, key):
    out = np.empty(lanes)
    for i in range(lanes):
        out[i] = uniforms(np.uint64(seed), np.uint64((first + i) // 2), day, key, 0)[
            (first + i) % 2
        ]
    return out


def hard_cases(size):
    rng = np.random.default_rng(1)
    n = np.floor(10 ** rng.uniform(0, 10, size))
    p = np.minimum(10 ** rng.uniform(-2, 6, size) / n, rng.random(size))
    return n, np.where(rng.random(size) < 0.3, 1 - p, p)


def wrong(k, n, p, u):
    """Count draws that are not the quantile, beyond the rounding of the exact law itself."""
    law, slack, v = stats.binom(n, p), 1 + 1e-8, 1 - u
    low = (law.cdf(k - 1) <= u * slack) & (u <= law.cdf(k) * slack)
    high = (law.sf(k) <= v * slack) & (v <= law.sf(k - 1) * slack)
    return np.count_nonzero(~np.where(u < 0.5, low, high) | (k != np.floor(k)))


def probes(count):
    """Uniform numbers, and both tails down to the last that the generator can give."""
    tail = (2 * np.floor(np.geomspace(0.5, 0.01 / TINY, 150) / 2) + 1) * TINY
    return np.concatenate([stream(1, 0, count, 0, 0), tail, 1 - tail])


@pytest.mark.parametrize(("n", "p"), CASES)
def test_every_draw_is_the_exact_quantile_in_the_body_and_tails(n, p):
    u = probes(2000 if n * p * (1 - p) > 1e6 else 20_000)
    assert wrong(draw(n, p, u), n, p, u) == 0


def test_mixed_lanes_are_exact_and_do_not_depend_on_their_neighbours():
    size = 100_000
    (n, p), u = hard_cases(size), stream(2, 0, size, 3, 4)
    numbers, left, k, arrived = np.arange(size, dtype=np.uint64), n.copy(), 0 * n, 1 + 0 * n
    own = Stream(True, np.uint64(2), numbers, numbers)
    numba.njit(lambda *given: binomials(*given))(left, p, -1, own, 3, 4, room(size), k, arrived)
    assert wrong(k, n, p, u) == 0
    np.testing.assert_array_equal([left, arrived], [n - k, 1 + k])
    order = np.argsort(n * p * (1 - p))
    for lanes in (ROW, simd.WIDTH):
        np.testing.assert_array_equal(draw(n[order], p[order], u[order], lanes), k[order])


@pytest.mark.parametrize(("n", "p"), [(30, 0.2), (1000, 0.01), (10**4, 0.2), (10**6, 0.01)])
def test_draws_change_exactly_at_the_steps_of_the_distribution(n, p):
    steps = stats.binom.cdf(np.arange(n), n, p)
    steps = steps[(steps > 1e-6) & (steps < 1 - 1e-6)]
    u = np.concatenate([steps + side * 1e-7 * np.minimum(steps, 1 - steps) for side in (-1, 1)])
    assert wrong(draw(n, p, u), n, p, u) == 0


def test_the_check_catches_a_normal_or_poisson_stand_in():
    n, p, u = 10**6, 1e-3, probes(20_000)[:20_000]
    assert wrong(np.rint(n * p + np.sqrt(n * p * (1 - p)) * special.ndtri(u)), n, p, u) > 0
    assert wrong(stats.poisson.ppf(u, n * p), n, p, u) > 0


@pytest.mark.parametrize(("least", "short"), [(LEAST_VARIANCE, False), (SHORT_VARIANCE, True)])
def test_the_expansions_error_is_under_half_its_bound_at_every_step(least, short):
    def worst(n, p, w, k):
        x, bound = expansion.py_func(n * p, p, w, elementary.FINE_ERROR, short)
        # A bound of 1/2 or more settles nothing, so it need not hold.
        return (abs(n * p + x + 0.5 - k) / bound)[bound < 0.5].max()

    ratios = []
    for variance in np.geomspace(least, 1e5, 60):
        for p in (1e-5, 0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 0.9, 0.999):
            n, sd = np.ceil(variance / (p * (1 - p))), variance**0.5
            k = np.unique(np.clip(np.rint(n * p + sd * np.linspace(-9, 12, 300)), 1, n))
            below, above = stats.binom.cdf(k - 1, n, p), stats.binom.sf(k - 1, n, p)
            w = np.where(below < 0.5, special.ndtri(below), -special.ndtri(above))
            ratios.append(worst(n, p, w[np.abs(w) < 8.3], k[np.abs(w) < 8.3]))
    assert 0.1 < max(ratios) < 0.5


@pytest.mark.parametrize("short", [False, True])
def test_single_precision_moves_the_expansion_by_under_half_of_what_is_allowed(short):
    n, p = hard_cases(400_000)
    u, p = stream(3, 0, len(n), 0, 0), np.minimum(p, 1 - p)
    u[::2] = np.where(u[::2] < 0.5, 0, 1) + np.sign(0.5 - u[::2]) * 10 ** (-4.3 * u[1::2]) / 2
    used = (n * p > binomial.SEARCH_MEAN) & (np.minimum(u, 1 - u) > elementary.ROUGH_TAIL * 1.01)
    used &= n * p * (1 - p) > 2 * SHORT_VARIANCE * short
    n, p, u = n[used], p[used], u[used]
    singles, exact = passes(n, p, u)[1], special.ndtri(u)
    assert 0.1 < np.abs(singles[NORMAL] - exact).max() / elementary.ROUGH_ERROR < 1
    x, error = expansion.py_func(n * p, p, exact, elementary.ROUGH_ERROR, short)
    x += n * p - 32 * np.rint(n * p / 32)
    safety = 0.5 - binomial.EXPANSION_ROUNDING - error - np.abs(x - np.rint(x))
    allowed = error - expansion.py_func(n * p, p, exact, 0, short)[1] + binomial.EXPANSION_ROUNDING
    assert 0.05 < (np.abs(singles[SAFETY] - safety) / allowed)[n * p + x > 1].max() < 0.5


def test_single_precision_moves_the_searchs_steps_by_under_half_of_what_is_allowed():
    rng, size = np.random.default_rng(1), 200_000
    n = np.floor(10 ** (rng.uniform(0, 2, size) * rng.choice([1, 5], size)))
    p = np.minimum(rng.uniform(0, binomial.SEARCH_MEAN - 1e-3, size) / n, rng.uniform(0, 0.5, size))
    step = stats.binom.cdf(rng.binomial(n.astype(int), p), n, p)
    allowed = binomial.SEARCH_ROUNDING * (1 + n * p)
    # Near 0 and 1, the steps are closer together than the allowance.
    inner = np.abs(step - 0.5) < 0.499
    safety = passes(n[inner], p[inner], step[inner])[1][SAFETY]
    assert 0.05 < np.abs(safety / allowed[inner] + 1).max() < 0.5


def test_certain_draws_need_no_search():
    k = draw([0, 0, 9, 9, 10**10, 10**10], [0.3, 1, 0, 1, 1, 5e-324], 1 - TINY)
    assert list(k) == [0, 0, 0, 9, 10**10, 0]


def test_the_elementary_functions_are_as_accurate_as_the_bound_assumes():
    def apply(function, x):
        return numba.njit(lambda values: np.array([function(v) for v in values]))(x)

    x, tails = np.linspace(-40, 0, 9999), probes(1000)
    u = np.linspace(elementary.FINE_TAIL, 1 - elementary.FINE_TAIL, 200_001)
    np.testing.assert_allclose(apply(elementary.log, tails), np.log(tails), rtol=1e-15)
    np.testing.assert_allclose(apply(elementary.exp, x), np.exp(x), rtol=1e-14)
    u = np.concatenate([u, tails])
    assert (
        np.abs(apply(elementary.normal_quantile, u) - special.ndtri(u)).max()
        < elementary.FINE_ERROR
    )


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [  # The known answers that are published with Random123.
        ("0 0 0 0", 0, "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
        ("ffffffff " * 4, 2**64 - 1, "408f276d 41c83b0e a20bc7c6 6d5451fd"),
        (
            "243f6a88 85a308d3 13198a2e 03707344",
            0x299F31D0_A4093822,
            "d16cfe09 94fdcceb 5001e420 24126ea1",
        ),
    ],
)
def test_philox_gives_its_published_answers(counter, key, expected):
    words = tuple(np.uint64(int(word, 16)) for word in counter.split())
    result = numba.njit(lambda words, key: philox(words, key))(words, np.uint64(key))
    assert " ".join(f"{word:08x}" for word in result) == expected


def test_each_part_of_the_key_gives_an_independent_uniform_stream():
    size = 100_000
    keys = [
        (1, 0, 0, 0),
        (2, 0, 0, 0),
        (1 + 2**32, 0, 0, 0),
        (1, 1, 0, 0),
        (1, 0, 1, 0),
        (1, 0, 0, 1),
    ]
    streams = [stream(seed, first, size, day, move) for seed, first, day, move in keys]
    assert all(stats.kstest(u, "uniform").pvalue > 1e-4 for u in streams)
    assert np.abs(np.corrcoef(streams) - np.eye(len(keys))).max() < 4 / size**0.5
    np.testing.assert_array_equal(streams[0][1:], streams[3][:-1])
