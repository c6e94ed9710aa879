"""Simulated data sets, each refitted by one Gauss-Newton step, to test a fit and to widen it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import sparse

from abm.streams import derived_seed, stream
from deterministic.state import Array
from experiments.fit.likelihood import Posterior
from experiments.observed.misfit import Reports

REPLICATES = 576
_STEP = 0.02


class Refits:
    """The fit made linear in the log parameters at `centre`, and replicates run there.

    Arrays have a row for each report, one series after another.
    """

    def __init__(
        self,
        posterior: Posterior,
        centre: "pd.Series[float]",
        seed: int,
        unfitted: Mapping[str, Array] | None = None,
    ) -> None:
        """`unfitted` gives other parameters a value for each of the `REPLICATES`."""
        self.posterior, names = posterior, posterior.parameters
        self.dispersions = centre.drop(names).to_numpy()
        point = {name: float(centre[name]) for name in names}

        # Lanes 2k and 2k + 1 have parameter k on either side of the point.
        lanes = {name: np.full(2 * len(names) + 1, value) for name, value in point.items()}
        spans = np.empty(len(names))
        for k, name in enumerate(names):
            low, high = _around(posterior, name, point)
            lanes[name][2 * k : 2 * k + 2], spans[k] = (low, high), np.log(high / low)
        laws = posterior.laws(posterior.curves(lanes), self.dispersions)
        means = np.vstack([law.mean for law in laws])
        self.mean: Array = means[:, -1:]
        self.sd: Array = np.sqrt(np.vstack([law.variance for law in laws])[:, -1:])
        self.slopes: Array = (means[:, 1::2] - means[:, :-1:2]) / np.maximum(spans, 1e-9)
        # The box holds about 6 SDs of each prior.
        self.prior_sd: Array = np.ptp(posterior.bounds()[: len(names)], axis=1)[:, None] / 6

        fixed = {name: np.full(REPLICATES, value) for name, value in point.items()}
        curves = posterior.curves({**(unfitted or {}), **fixed}, derived_seed(seed, "luck"))
        self.replicates = posterior.laws(curves, self.dispersions)
        """The law of each series' reports, in each replicate."""

    def step(self, misses: Array, prior_misses: Array | float = 0) -> Array:
        """Return how far the log parameters move, for each column of `misses` from the mean.

        `prior_misses` is how far the prior's centre lies from the point.
        """
        weighted, precision = (self.slopes / self.sd**2).T, self.prior_sd**-2
        pull = weighted @ misses + precision * prior_misses
        return np.asarray(np.linalg.solve(weighted @ self.slopes + np.diagflat(precision), pull))


def _around(posterior: Posterior, name: str, point: Mapping[str, float]) -> tuple[float, float]:
    """Return two valid values near the point's, far enough apart for the model to tell."""
    value, (least, most) = point[name], posterior.scenario.valid_range(name, point)
    low, high = value * np.exp(-_STEP), value * np.exp(_STEP)
    if name == "initial_infected":
        # The engine rounds to whole people, and gives them their fates in turn.
        case = np.rint(posterior.one_case)
        low = max(np.floor(min(low, value - case) + 0.5), case)
        high = low + 2 * case * max(np.ceil((high - low) / (2 * case)), 1)
    return max(low, least), min(high, most)


# The chance of any alarm when the model is right, shared out among the series.
FALSE_ALARMS = 0.01
# Whole weeks, so that a pattern of weekdays cancels.
_WINDOW_DAYS = 14
# In SDs, so that one dump of old reports neither hides a run nor makes one.
_LARGEST = 2.5
_REPORTS_OF_EACH_REPLICATE = 4
# Cochran's rule. With fewer events, both seen and expected, a series has no shape to test.
_LEAST_EVENTS = 5


def lack_of_fit(refits: Refits, draws: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Return each series' autocovariance of residuals, with its p-value and verdict.

    `draws` is a sample of the posterior before widening. The autocovariance is ranked among
    those of refitted simulations, since chance in the epidemic raises it and fitting lowers it.
    """
    posterior, generator = refits.posterior, stream(seed, "lack of fit")
    curves = posterior.curves({name: draws[name].to_numpy() for name in posterior.parameters})
    fitted = np.vstack([law.mean for law in posterior.laws(curves, refits.dispersions)])
    expected = np.median(fitted, axis=1)  # After few events, the posterior has a long tail.
    seen = np.concatenate([reports.values for reports in posterior.reports]) - expected

    misses = np.hstack([
        np.vstack([law.with_noise(generator) for law in refits.replicates]) - refits.mean
        for _ in range(_REPORTS_OF_EACH_REPLICATE)
    ])  # fmt: skip
    off_centre = refits.prior_sd * generator.normal(size=(len(refits.prior_sd), misses.shape[1]))
    misses -= refits.slopes @ refits.step(misses, off_centre)

    residuals = np.clip(np.column_stack([seen, misses]) / refits.sd, -_LARGEST, _LARGEST)
    ends, rows = np.cumsum([len(reports) for reports in posterior.reports]), []
    for reports, end in zip(posterior.reports, ends, strict=True):
        own = slice(end - len(reports), end)
        found = autocovariance(reports, residuals[own])
        events = max(reports.values.sum(), expected[own].sum())
        rows.append({
            "series": reports.name,
            "reports": len(reports),
            "autocovariance": found[0],
            "p_value": np.mean(found >= found[0]) if events >= _LEAST_EVENTS else 1.0,
        })  # fmt: skip
    return judge(pd.DataFrame(rows))


def judge(tests: pd.DataFrame) -> pd.DataFrame:
    """Add each series' verdict. Residuals that alternate are never a run, however unusual."""
    unusual = tests["p_value"] <= FALSE_ALARMS / len(tests)
    return tests.assign(lacks_fit=unusual & (tests["autocovariance"] > 0))


def autocovariance(reports: Reports, residuals: Array) -> Array:
    """Return each column's mean product of nearby residuals.

    A pair's weight falls with its distance, to 0 at two weeks or two usual gaps between reports.
    """
    times = (reports.first + reports.last) / 2
    window = max(_WINDOW_DAYS, 2 * float(np.median(np.diff(times))))
    lags = range(1, min(len(times), int(window) + 1))
    weights = [np.maximum(1 - (times[lag:] - times[:-lag]) / window, 0) for lag in lags]
    pairs = sparse.diags_array(weights, offsets=list(lags), shape=(len(times),) * 2).tocsr()
    # Not over their mean square: data smoother than counts would then fail for the least bias.
    return np.asarray((residuals * (pairs @ residuals)).sum(axis=0) / pairs.sum())


_STEPS = 16


def widen(refits: Refits, draws: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Add to each draw an error such as one replicate's luck causes in a fit.

    The error comes in small Metropolis steps on the prior. Where the prior is flat that is plain
    addition; elsewhere a draw neither leaves the prior nor spreads beyond it.
    """
    posterior, generator = refits.posterior, stream(seed, "widening")
    names = posterior.parameters
    covariance = _missing_covariance(refits) / _STEPS

    points = np.log(draws[names].to_numpy())
    # If the data ruled out a start with nobody infected, it stays ruled out.
    least = posterior.one_case / 2
    seeded = [name == "initial_infected" and draws[name].min() >= least for name in names]
    density = posterior.log_prior(points)
    for _ in range(_STEPS):
        moved = points + generator.multivariate_normal(np.zeros(len(names)), covariance, len(draws))
        proposed = posterior.log_prior(moved)
        taken = proposed > density - generator.exponential(size=len(draws))
        taken &= (np.exp(moved[:, seeded]) >= least).all(axis=1)
        points[taken], density[taken] = moved[taken], proposed[taken]
    return draws.assign(**dict(zip(names, np.exp(points).T, strict=True)))


def _missing_covariance(refits: Refits) -> Array:
    """Return the covariance of refitted replicates, less the Poisson part that a posterior has."""
    errors = refits.step(np.vstack([law.mean for law in refits.replicates]) - refits.mean)
    # How far the estimates move if one report is off by its Poisson standard deviation.
    poisson = refits.step(sparse.diags_array(np.sqrt(refits.mean[:, 0])))
    variances, directions = np.linalg.eigh(np.cov(errors) - poisson @ poisson.T)
    # A linear refit gives relative errors. These are the variances of their logarithms.
    return np.asarray(directions * np.log1p(np.maximum(variances, 0)) @ directions.T)
