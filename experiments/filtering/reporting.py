"""The observation model: from the model's counts to reports, with noise and outliers.

The factor between a count and its report changes slowly. Each particle estimates its logarithm as a
Kalman filter would, by matching a Gamma to it, so no particles are spent on the factors.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from deterministic.state import Array
from experiments.filtering.settings import OUTLIER, OUTLIER_CHANCE, SHIFT, SHIFT_CHANCE

# Added to the model's count, so that a particle with none does not rule a report out.
FLOOR = 0.05
# The ways in which a report can arise.
_USUAL, _SHIFTED, _ONE_OFF = range(3)
_CHANCES = np.array([1 - SHIFT_CHANCE - OUTLIER_CHANCE, SHIFT_CHANCE, OUTLIER_CHANCE])


class Estimate(NamedTuple):
    """The mean and variance of the logarithm of each particle's factor."""

    mean: Array
    variance: Array


class Update(NamedTuple):
    """What one report tells each particle."""

    log_likelihood: Array
    estimate: Estimate
    unusual: Array
    """The chance that the report is a one-off, such as a dump, or that its factor has shifted."""


def update(estimate: Estimate, count: Array, report: float, noise: float, uniform: Array) -> Update:
    """Weigh a report. For each particle, `uniform` chooses among the ways it can have arisen."""
    expected = (count + FLOOR) * np.exp(estimate.mean)
    variances = estimate.variance + np.array([[0], [SHIFT**2]])
    precision = 1 / (variances + noise**2)
    logs = np.vstack([
        _log_negative_binomial(report, expected, precision),
        _log_outlier(report, expected, OUTLIER),
    ])  # fmt: skip
    logs += np.log(_CHANCES)[:, None]
    most = logs.max(axis=0)
    odds = np.exp(logs - most)
    total = odds.sum(axis=0)
    drawn = uniform * total
    usual, one_off = drawn <= odds[_USUAL], drawn > odds[_USUAL] + odds[_SHIFTED]

    variance = np.where(usual | one_off, variances[_USUAL], variances[_SHIFTED])
    shape = 1 / (variance + noise**2)
    gain = variance * shape * ~one_off
    mean = estimate.mean + gain * np.log((shape + report) / (shape + expected))
    variance = variance - gain**2 * (1 / shape - 1 / (shape + report))
    return Update(most + np.log(total), Estimate(mean, variance), 1 - odds[_USUAL] / total)


def simulate(
    factor: Array,
    count: Array,
    noise: float,
    generator: np.random.Generator,
    *,
    counted: bool = False,
) -> tuple[Array, Array]:
    """Return a report for each particle, and the logarithm of its factor after any shift.

    If the reported people themselves were `counted`, the count has its Poisson noise already.
    """
    particles = len(count)
    way = np.searchsorted(_CHANCES.cumsum()[:2], generator.random(particles))
    factor = factor + (way == _SHIFTED) * SHIFT * generator.standard_normal(particles)
    expected = np.minimum((count + FLOOR) * np.exp(factor), 1e12)
    rate = expected * np.exp(noise * generator.standard_normal(particles))
    usual = np.floor(rate + generator.random(particles)) if counted else generator.poisson(rate)
    odd = np.floor((expected + 0.5) * np.exp(generator.laplace(0, OUTLIER, particles)))
    return np.where(way == _ONE_OFF, odd, usual), factor


def _log_negative_binomial(report: float, expected: Array, precision: Array) -> Array:
    """Return the log chance of a Poisson count, whose rate's logarithm has this precision."""
    size, rate = precision + 0.5, precision / expected
    # Neighbours mostly have the same precision, and the Gamma function is slow.
    starts = np.flatnonzero(np.diff(size, prepend=0).any(axis=0))
    few = size[:, starts]
    ways = special.gammaln(report + few) - special.gammaln(few) - special.gammaln(report + 1)
    ways = ways.repeat(np.diff(starts, append=size.shape[1]), axis=1)
    return np.asarray(ways - size * np.log1p(1 / rate) - report * np.log1p(rate))


def _log_outlier(report: float, expected: Array, scale: float) -> Array:
    """Return the log chance of a report that is off by a Laplace amount on the log scale."""
    centre = expected + 0.5
    low, high = (np.log((report + edge) / centre) / scale for edge in (1e-300, 1))
    below, above = np.exp(-np.abs(low)), np.exp(-np.abs(high))
    within = np.where(low * high > 0, np.abs(below - above), 2 - below - above)
    return np.asarray(np.log(np.maximum(within / 2, 1e-300)))
