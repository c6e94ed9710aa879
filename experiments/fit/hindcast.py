"""Scoring forecasts against data that the fit did not see."""

import numpy as np
from scipy import optimize

from deterministic.files import periods
from deterministic.state import Array
from experiments.common.observed import Reports
from experiments.fit.likelihood import ReportLaw

# The 23 quantiles of the COVID-19 forecast hubs: a median and 11 central intervals.
LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
# A single weekly report never misses its own mean, so it cannot give a dispersion.
_LEAST_MISSES = 3


def score(reports: Reports, point: Array, quantiles: Array) -> dict[str, float]:
    """Score a forecast, given as a point and as `LEVELS` by reports. Errors are by the day."""
    seen, days = reports.values, int(reports.lengths.sum())
    misses = seen - quantiles
    # The weighted interval score is twice the mean quantile loss.
    loss = np.maximum(LEVELS[:, None] * misses, (LEVELS[:, None] - 1) * misses).mean(axis=0)
    result = {"days": days, "mae": np.abs(seen - point).sum() / days, "wis": 2 * loss.sum() / days}
    for width in (50, 95):
        low, high = (quantiles[np.isclose(LEVELS, 0.5 + side * width / 200)] for side in (-1, 1))
        result[f"coverage_{width}"] = np.mean((low <= seen) & (seen <= high))
    return result


def score_curve(curve: Array, past: Reports, future: Reports) -> dict[str, float]:
    """Score a daily curve, with intervals from the dispersion that best explains its misses."""
    best = optimize.minimize_scalar(
        lambda x: -ReportLaw.of(past, curve, np.exp(x)).log_probability(past.values).sum(),
        bounds=(-6, 2),
    )
    quantiles = ReportLaw.of(future, curve, np.exp(best.x)).quantile(LEVELS[:, None])
    return score(future, future.totals(curve), quantiles)


def score_series(
    past: Reports, future: Reports, samples: Array, unfitted: Array
) -> dict[str, dict[str, float]]:
    """Score the fit's `samples` of each report, the `unfitted` curve and the last week's mean."""
    week = _last_week(past)
    level = np.full(len(unfitted), week.values.sum() / week.lengths.sum())
    return {
        "fitted": score(future, np.median(samples, axis=1), np.quantile(samples, LEVELS, axis=1)),
        "unfitted": score_curve(unfitted, past, future),
        "last week's mean": score_curve(level, past[-max(len(week), _LEAST_MISSES) :], future),
    }


def _last_week(past: Reports) -> Reports:
    """Return the last reports that cover seven days; of a level, those of the last seven days."""
    if past.name in periods.LEVELS:
        return past[past.last > past.last[-1] - 7]
    return past[past.lengths.sum() - past.lengths.cumsum() < 7]
