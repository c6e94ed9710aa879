"""The draws are quantiles of uniform numbers, so each one can be checked against the exact law."""

import numba
import numpy as np
import pytest
from scipy import special, stats

from abm.compiled import elementary
from abm.compiled.binomial import WORK_ROWS, invert, survey
from abm.compiled.philox import philox, uniforms
from abm.compiled.quantile import LEAST_VARIANCE, expansion

TINY = 2.0**-53
# Either side of each switch: variance 4, mean 10, mean 60 and p = 1/2; and the ends of n and p.
CASES = [
    (1, 0.3), (2, 0.5), (5, 0.999), (15, 0.5), (16, 0.5), (17, 0.4999), (17, 0.5001), (21, 0.5),
    (100, 0.041), (100, 0.042), (100, 0.099), (100, 0.101), (100, 0.9), (119, 0.5), (121, 0.5),
    (1000, 0.0599), (1000, 0.0601), (10**4, 0.2), (10**4, 1 - 1e-4), (8_550_971, 1 / 1200),
    (2**31 + 5, 0.3), (10**10, 1e-13), (10**10, 3.9e-10), (10**10, 4.1e-10), (10**10, 1e-7),
    (10**10, 0.5), (10**10, 1 - 1e-9), (10**10, 0.93),
]  # fmt: skip


@numba.njit
def draw_block(n, p, u, out, work):
    invert(n, p, u, survey(n, p, out), out, work)


def draw(n, p, u, lanes=288):
    n, p, u = (np.array(a, dtype=float) for a in np.broadcast_arrays(n, p, u))
    out, work = np.empty(len(u)), np.empty((WORK_ROWS, lanes))
    for i in range(0, len(u), lanes):
        draw_block(*(a[i : i + lanes] for a in (n, p, u, out)), work)
    return out


@numba.njit
def stream(seed, first, lanes, day, transition):
    space = np.empty(lanes + 2)
    start = uniforms(np.uint64(seed), first, lanes, day, transition, space)
    return space[start : start + lanes]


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
    rng, size = np.random.default_rng(1), 100_000
    n = np.floor(10 ** rng.uniform(0, 8, size))
    p = np.minimum(10 ** rng.uniform(-2, 4, size) / n, rng.random(size))
    p, u = np.where(rng.random(size) < 0.3, 1 - p, p), stream(2, 0, size, 0, 0)
    k = draw(n, p, u)
    assert wrong(k, n, p, u) == 0
    order = np.argsort(n * p * (1 - p))
    np.testing.assert_array_equal(draw(n[order], p[order], u[order]), k[order])
    np.testing.assert_array_equal(draw(n[:5000], p[:5000], u[:5000], lanes=1), k[:5000])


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


def test_the_expansions_error_is_under_half_its_bound_at_every_step():
    @numba.njit
    def worst(n, p, quantiles, steps):
        ratio = 0.0
        for w, k in zip(quantiles, steps):  # noqa: B905
            x, bound = expansion(n, p, w, elementary.FINE_ERROR)
            # A bound of 1/2 or more settles nothing, so it need not hold.
            ratio = max(ratio, abs(x - k) / bound if bound < 0.5 else 0)
        return ratio

    ratios = []
    for variance in np.geomspace(LEAST_VARIANCE, 1e5, 60):
        for p in (1e-5, 0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 0.9, 0.999):
            n, sd = np.ceil(variance / (p * (1 - p))), variance**0.5
            k = np.unique(np.clip(np.rint(n * p + sd * np.linspace(-9, 12, 300)), 1, n))
            below, above = stats.binom.cdf(k - 1, n, p), stats.binom.sf(k - 1, n, p)
            w = np.where(below < 0.5, special.ndtri(below), -special.ndtri(above))
            ratios.append(worst(n, p, w[np.abs(w) < 8.3], k[np.abs(w) < 8.3]))
    assert 0.1 < max(ratios) < 0.5


def test_certain_draws_need_no_search():
    k = draw([0, 0, 9, 9, 10**10, 10**10], [0.3, 1, 0, 1, 1, 5e-324], 1 - TINY)
    assert list(k) == [0, 0, 0, 9, 10**10, 0]


def test_the_elementary_functions_are_as_accurate_as_the_bound_assumes():
    def apply(function, x):
        return numba.njit(lambda values: np.array([function(v) for v in values]))(x)

    x, tails = np.linspace(-40, 0, 9999), probes(1000)
    u = np.linspace(elementary.CENTRAL, 1 - elementary.CENTRAL, 2_000_001)
    rough = (2 * u - 1) * apply(elementary.rough_ratio, (4 * u * (1 - u)).astype(np.float32))
    np.testing.assert_allclose(apply(elementary.log, tails), np.log(tails), rtol=1e-15)
    np.testing.assert_allclose(apply(elementary.exp, x), np.exp(x), rtol=1e-14)
    assert np.abs(rough - special.ndtri(u)).max() < elementary.ROUGH_ERROR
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
