"""A test for lack of fit: residuals that run on one side for longer than chance allows."""

import numpy as np
import pandas as pd
from scipy import sparse

from abm.streams import stream
from deterministic.state import Array
from experiments.fit.refits import Refits
from experiments.observed.misfit import Reports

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
