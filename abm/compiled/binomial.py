"""Exact binomial draws for many lanes at once, by inversion: the quantile of a uniform number.

Two vector passes settle nearly all lanes, and the rest are solved one by one. Every route finds
the same quantile, so a lane's draw does not depend on its neighbours.
"""

import numpy as np

from abm.compiled.elementary import CENTRAL, ROUGH_ERROR, exp, log, rough_ratio
from abm.compiled.jit import fused, helper
from abm.compiled.quantile import LEAST_VARIANCE, expansion, quantile
from deterministic.state import Array

WORK_ROWS = 4
OPEN = -1.0
# The search adds up probabilities from zero, which pays for means up to this.
_SEARCH_MEAN = 10.0
_SEARCH_STRIDE, _SEARCH_LIMIT = 4, 40
# One lane alone costs about as much as this many in a vector pass.
_WORTH_A_PASS = 12

# The lanes that are open, those too narrow for the expansion, and those too wide for the search.
Census = tuple[int, int, int]


@helper
def survey(n: Array, p: Array, out: Array) -> Census:
    """Settle the lanes whose draw is certain, mark the others `OPEN`, and count their kinds."""
    unsettled = narrow = wide = 0
    for i in range(len(out)):
        mean = n[i] * p[i]
        variance = mean * (1 - p[i])
        unsettled += variance > 0
        narrow += (variance > 0) & (variance < LEAST_VARIANCE)
        wide += min(mean, n[i] - mean) > _SEARCH_MEAN
        out[i] = OPEN if variance > 0 else mean
    return unsettled, narrow, wide


@helper
def invert(n: Array, p: Array, u: Array, census: Census, out: Array, work: Array) -> None:
    """After `survey`, set `out` to the quantiles at `u`. `work` is `WORK_ROWS` spare rows."""
    unsettled, narrow, wide = census
    few = len(out) / _WORTH_A_PASS
    if wide > few or (narrow <= few < unsettled):
        _expand(n, p, u, out, work[0])
    if narrow > few:
        _search(n, p, u, out, work)
    _finish(n, p, u, out)


@fused
def _expand(n: Array, p: Array, u: Array, out: Array, work: Array) -> None:
    """Settle the lanes where the expansion, give or take its error, has just one floor."""
    ratio = work.view(np.float32)
    for i in range(len(out)):
        ratio[i] = 4 * u[i] * (1 - u[i])
    for i in range(len(out)):
        ratio[i] = rough_ratio(ratio[i])
    for i in range(len(out)):
        x, error = expansion(n[i], p[i], (2 * u[i] - 1) * ratio[i], ROUGH_ERROR)
        k = np.floor(x)
        sure = (abs(x - k - 0.5) < 0.5 - error) & (k >= 0) & (k <= n[i])
        valid = (abs(u[i] - 0.5) < 0.5 - CENTRAL) & (n[i] * (p[i] * (1 - p[i])) >= LEAST_VARIANCE)
        out[i] = k if sure & valid else out[i]


@fused
def _search(n: Array, p: Array, u: Array, out: Array, work: Array) -> None:
    """Settle the lanes with a small mean, by taking probabilities off `u` until it runs out."""
    lanes, mass, odds, left, count = len(out), work[0], work[1], work[2], work[3]
    for i in range(lanes):
        rare = min(p[i], 1 - p[i])
        common = 1 - rare
        odds[i] = rare / common
        # The second term restores what rounding took from `common`.
        mass[i] = n[i] * (log(common) + ((1 - common) - rare))
    for i in range(lanes):
        mass[i] = exp(max(mass[i], -700.0))
    for i in range(lanes):
        target = u[i] if p[i] <= 0.5 else 1 - u[i]
        skip = (n[i] * min(p[i], 1 - p[i]) > _SEARCH_MEAN) | (target > 1 - 1e-8)
        left[i] = np.nan if skip else target - mass[i]
        count[i] = 0.0

    for done in range(0, _SEARCH_LIMIT, _SEARCH_STRIDE):
        if _stride(n, mass, odds, left, count, done) * 8 * _WORTH_A_PASS <= lanes:
            break
    for i in range(lanes):
        k = count[i] if p[i] <= 0.5 else n[i] - count[i]
        out[i] = k if left[i] <= 0 else out[i]


@fused
def _stride(n: Array, mass: Array, odds: Array, left: Array, count: Array, done: int) -> int:
    """Take the search a few values further. Returns the lanes still searching."""
    searching = 0
    for i in range(len(n)):
        m, rest, k = mass[i], left[i], count[i]
        for step in range(_SEARCH_STRIDE):
            k += 1.0 if rest > 0 else 0.0
            m *= odds[i] * (n[i] - (done + step)) * (1 / (done + step + 1))
            rest -= m
        mass[i], left[i], count[i] = m, rest, k
        searching += rest > 0
    return searching


@helper
def _finish(n: Array, p: Array, u: Array, out: Array) -> None:
    remaining = 0
    for i in range(len(out)):
        remaining += out[i] == OPEN
    i = 0
    while remaining:
        if out[i] == OPEN:
            out[i] = quantile(n[i], p[i], u[i])
            remaining -= 1
        i += 1
