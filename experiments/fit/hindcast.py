"""Scoring forecasts against data that the fit did not see."""

import numpy as np
import pandas as pd
from scipy import optimize, stats

from deterministic.state import Array
from experiments.fit.likelihood import log_likelihood, report_law

# The 23 quantiles of the COVID-19 forecast hubs: a median and 11 central intervals.
LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])


def score(reports: Array, point: Array, quantiles: Array) -> dict[str, float]:
    """Score a forecast, given as a point and as `LEVELS` by days."""
    misses = reports - quantiles
    # The weighted interval score is twice the mean quantile loss.
    loss = np.maximum(LEVELS[:, None] * misses, (LEVELS[:, None] - 1) * misses)
    result = {"days": len(reports), "mae": np.abs(reports - point).mean(), "wis": 2 * loss.mean()}
    for width in (50, 95):
        low, high = (quantiles[np.isclose(LEVELS, 0.5 + side * width / 200)] for side in (-1, 1))
        result[f"coverage_{width}"] = np.mean((low <= reports) & (reports <= high))
    return result


def with_noise(point: Array, past_reports: Array, past_point: Array) -> Array:
    """Give a point forecast quantiles, by the dispersion that best explains its past misses."""
    best = optimize.minimize_scalar(
        lambda x: -log_likelihood(past_reports, past_point, np.exp(x)).sum(), bounds=(-6, 2)
    )
    return np.asarray(stats.nbinom.ppf(LEVELS[:, None], *report_law(point, np.exp(best.x))))


def score_series(
    past: "pd.Series[float]",
    future: "pd.Series[float]",
    predicted: pd.DataFrame,
    unfitted: "pd.Series[float]",
) -> dict[str, dict[str, float]]:
    """Score the fit's `predicted` reports, the `unfitted` mean field and the last week's mean."""
    past, future = past.dropna(), future.dropna()
    reports, samples = future.to_numpy(), predicted.loc[future.index].to_numpy()
    level, week = np.full(len(future), past.iloc[-7:].mean()), past.iloc[-7:].to_numpy()
    before, after = (unfitted[days.index].to_numpy() for days in (past, future))
    return {
        "fitted": score(reports, np.median(samples, axis=1), np.quantile(samples, LEVELS, axis=1)),
        "unfitted": score(reports, after, with_noise(after, past.to_numpy(), before)),
        "last week's mean": score(reports, level, with_noise(level, week, week.mean())),
    }
