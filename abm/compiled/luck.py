"""The random numbers that move nobody: drift, and superspreading. Every engine takes these."""

import math
from dataclasses import dataclass

import numpy as np

from abm.compiled.elementary import normal_quantile
from abm.compiled.jit import helper, inlined, kernel
from abm.compiled.philox import uniform_pair
from deterministic.state import Array, Lanes
from deterministic.transitions import DRIFT_KEY, GROUP_STEP

# Beyond this a Gamma draw is its mean, to within a billionth.
_LARGEST_SHAPE = 1e18


@inlined
def drift_normal(seed: np.uint64, replicate: int, day: int, path: float) -> float:
    """Return a replicate's own standard normal number of the day, or that of a numbered path."""
    if path >= 1:
        return normal_quantile(uniform_pair(np.uint64(0), int(path), day, DRIFT_KEY, 1)[0])
    return normal_quantile(uniform_pair(seed, replicate, day, DRIFT_KEY, 0)[0])


@helper
def gamma_over_mean(shape: float, seed: np.uint64, replicate: int, day: int, key: int) -> float:
    """Return an exact Gamma draw over its mean, by the method of Marsaglia and Tsang (2000).

    Each try has random numbers of its own, and 19 in 20 first tries hold, so pairs stay close.
    """
    d = shape + (shape < 1) - 1 / 3
    c, attempt = 1 / math.sqrt(9 * d), 0
    while True:
        attempt += 1
        first, u = uniform_pair(seed, replicate, day, key, attempt)
        x = normal_quantile(first)
        t = c * x
        if t > -1 and (
            u < 1 - 0.0331 * x**4
            or math.log(u) < x * x / 2 + d * (3 * math.log1p(t) - t * (3 + t * (3 + t)))
        ):
            break
    result = d * (1 + t) ** 3 / shape
    if shape < 1:
        result *= uniform_pair(seed, replicate, day, key, 0)[0] ** (1 / shape)
    return float(result)


@inlined
def gain(
    people: float, variance: float, seed: np.uint64, replicate: int, day: int, key: int
) -> float:
    """Return the mean infectiousness of some people on one day, less 1."""
    if people <= 0 or people > _LARGEST_SHAPE * variance:
        return 0.0
    return gamma_over_mean(people / variance, seed, replicate, day, key) - 1


@dataclass(frozen=True)
class DaysLuck:
    """Those numbers for the engines that run `Chain`, on one day of replicates `first` onward."""

    seed: int
    first: int
    day: int
    groups: int = 1
    """With more than one, they are the first axis of every row."""

    def normal(self, path: Lanes) -> Lanes:
        """Return the standard normal numbers of the drift."""
        out = np.array(path, dtype=float)
        for row in out.reshape(self.groups, -1):
            _normals(row, np.uint64(self.seed), self.first, self.day)
        return out

    def gain(self, key: int, people: Lanes, variance: Lanes) -> Lanes:
        """Return the mean infectiousness of some people, less 1."""
        out, seed = np.array(people, dtype=float), np.uint64(self.seed)
        rows = zip(*(np.reshape(a, (self.groups, -1)) for a in (out, variance)), strict=True)
        for group, (row, own) in enumerate(rows):
            _gains(row, own, seed, self.first, self.day, key + group * GROUP_STEP)
        return out


@kernel
def _normals(paths: Array, seed: np.uint64, first: int, day: int) -> None:
    for i in range(len(paths)):
        paths[i] = drift_normal(seed, first + i, day, paths[i])


@kernel
def _gains(people: Array, variance: Array, seed: np.uint64, first: int, day: int, key: int) -> None:
    for i in range(len(people)):
        people[i] = gain(people[i], variance[i], seed, first + i, day, key)
