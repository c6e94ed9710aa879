"""Scoring forecasts against data that the fit did not see."""

import numpy as np
from scipy import optimize

from deterministic.files.periods import LEVELS
from deterministic.state import Array
from experiments.fit.likelihood import ReportLaw
from experiments.observed.misfit import Reports
from experiments.observed.scores import HUB_QUANTILES, covers, interval_score

# A single weekly report never misses its own mean, so it cannot give a dispersion.
_LEAST_MISSES = 3


def score(reports: Reports, point: Array, quantiles: Array) -> dict[str, float]:
    """Score a point forecast and its `HUB_QUANTILES` by reports. Errors are by the day."""
    seen, days = reports.values, int(reports.lengths.sum())
    errors = {"mae": np.abs(seen - point), "wis": interval_score(seen, quantiles)}
    result = {"days": days} | {name: error.sum() / days for name, error in errors.items()}
    for width in (50, 95):
        result[f"coverage_{width}"] = covers(seen, quantiles, width).mean()
    return result


def score_curve(curve: Array, past: Reports, future: Reports) -> dict[str, float]:
    """Score a daily curve, with intervals from the dispersion that best explains its misses."""
    best = optimize.minimize_scalar(
        lambda x: -ReportLaw.of(past, curve, np.exp(x)).log_probability(past.values).sum(),
        bounds=(-6, 2),
    )
    quantiles = ReportLaw.of(future, curve, np.exp(best.x)).quantile(HUB_QUANTILES[:, None])
    return score(future, future.totals(curve), quantiles)


def score_series(
    past: Reports, future: Reports, samples: Array, unfitted: Array
) -> dict[str, dict[str, float]]:
    """Score the fit's `samples` of each report, the `unfitted` curve and the last week's mean."""
    week = _last_week(past)
    level = np.full(len(unfitted), week.values.sum() / week.lengths.sum())
    return {
        # Its mean, as the baselines' are: a median of 0 would beat them on any rare event.
        "fitted": score(future, samples.mean(axis=1), np.quantile(samples, HUB_QUANTILES, axis=1)),
        "unfitted": score_curve(unfitted, past, future),
        "last week's mean": score_curve(level, past[-max(len(week), _LEAST_MISSES) :], future),
    }


def _last_week(past: Reports) -> Reports:
    """Return the last reports that cover seven days; of a level, those of the last seven days."""
    if past.name in LEVELS:
        return past[past.last > past.last[-1] - 7]
    return past[past.lengths.sum() - past.lengths.cumsum() < 7]
