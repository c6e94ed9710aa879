"""How good a forecast was."""

import numpy as np

from deterministic.state import Array

# The 23 quantiles of the COVID-19 forecast hubs: a median and 11 central intervals.
HUB_QUANTILES = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
MEDIAN = 11


def interval_score(truth: Array, quantiles: Array) -> Array:
    """Return each weighted interval score, given `HUB_QUANTILES` by forecasts."""
    misses, levels = truth - quantiles, HUB_QUANTILES[:, None]
    # It is twice the mean quantile loss.
    return np.asarray(2 * np.maximum(levels * misses, (levels - 1) * misses).mean(axis=0))


def covers(truth: Array, quantiles: Array, width: int) -> Array:
    """Tell whether each forecast's central interval of `width` percent holds the truth."""
    (low,), (high,) = (
        quantiles[np.isclose(HUB_QUANTILES, 0.5 + side * width / 200)] for side in (-1, 1)
    )
    return np.asarray((low <= truth) & (truth <= high))


def ranked_probability_score(probabilities: Array, happened: int) -> float:
    """Score the chances of ordered outcomes, by the squared gaps between the two distributions."""
    truth = np.arange(len(probabilities)) >= happened
    return float(((probabilities.cumsum() - truth) ** 2).sum())
