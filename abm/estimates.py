"""Estimates from replicates, with their Monte Carlo error."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from deterministic.noise import Z95
from deterministic.state import Array, Lanes

QUANTILES = {"q025": 0.025, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q975": 0.975}


def proportion(hits: Lanes) -> dict[str, float]:
    """Return the share of true values, with Wilson's 95% interval."""
    # SciPy has it too, but importing its statistics would make a run a third slower.
    n, share = len(hits), float(np.mean(hits))
    shrink = Z95**2 / n
    centre = (share + shrink / 2) / (1 + shrink)
    reach = Z95 * float(np.sqrt(share * (1 - share) / n + shrink / (4 * n))) / (1 + shrink)
    low, high = centre - reach if share > 0 else 0.0, centre + reach if share < 1 else 1.0
    return {"estimate": share, "low": low, "high": high}


def share_columns(name: str, share: Mapping[str, float]) -> dict[str, float]:
    """Return a `proportion` as a table holds it: under a name, with its `_low` and `_high`."""
    return {name: share["estimate"], f"{name}_low": share["low"], f"{name}_high": share["high"]}


def standard_deviation(values: Array) -> tuple[float, float]:
    """Return the SD and its standard error, which does not assume a normal distribution."""
    n = len(values)
    if n < 2:
        return np.nan, np.nan
    sd = float(np.std(values, ddof=1))
    if sd == 0:
        return 0.0, 0.0
    squares = np.square((values - values.mean()) / np.std(values))
    kurtosis = np.mean(np.square(squares))  # NumPy takes a fourth power far more slowly.
    return sd, sd * float(np.sqrt((kurtosis - (n - 3) / (n - 1)) / n)) / 2


def describe(values: Array) -> dict[str, float]:
    """Return the mean and SD, each with its standard error, and the quantiles."""
    sd, sd_error = standard_deviation(values)
    levels = np.quantile(values, list(QUANTILES.values())).tolist()
    return {
        "mean": float(values.mean()),
        "mean_error": sd / len(values) ** 0.5,
        "sd": sd,
        "sd_error": sd_error,
        **dict(zip(QUANTILES, levels, strict=True)),
    }


def quantiles_by_date(curves: pd.DataFrame) -> pd.DataFrame:
    """Return each date's `QUANTILES`, over curves that have a column each."""
    levels = np.quantile(curves, list(QUANTILES.values()), axis=1)
    return pd.DataFrame(levels.T, index=curves.index, columns=list(QUANTILES))


def describe_days(days: Array, earliest: Array | None = None, pending: int = 0) -> dict[str, float]:
    """Describe the day of an event, where NaN means that it was not seen by the end.

    Such an event is later than all others, or no earlier than its day in `earliest`. A quantile
    that it could move is infinite, and `_earliest` has the least that it can be. `_latest` has
    the most, should `pending` more events come after the end. Each has a 95% interval from order
    statistics, in `_low` and `_high`; too few days leave a bound infinite. The SD of all is unknown
    once any is censored; `sd_seen` is that of the rest. A negative day is one that was already
    `past` at the start: it is earlier than all others, and likewise leaves the SD unknown.
    """
    n, seen = len(days), days[days >= 0]
    latest = np.where(np.isnan(days), np.inf, days)
    # Rank 0 and rank n + 1 are the open bounds.
    late, early = (
        np.concatenate([[-np.inf], np.sort(bound), [np.inf]])
        for bound in (latest, latest if earliest is None else earliest)
    )
    sd, sd_error = standard_deviation(seen)
    result = {
        "replicates": n,
        "censored": int(np.isnan(days).sum()),
        "sd": sd if len(seen) == n else np.nan,
        "sd_seen": sd,
        "sd_error": sd_error,
    }
    found, bounds = {}, {}
    for name, level in QUANTILES.items():
        rank, (low, high) = _rank(n, level), _interval_ranks(n, level)
        found[name] = late[rank] if late[rank] == early[rank] else np.inf
        found[f"{name}_low"] = early[low] if late[low] < np.inf else np.inf
        found[f"{name}_high"] = late[high]
        bounds[f"{name}_earliest"] = early[rank]
        bounds[f"{name}_latest"] = late[min(math.ceil((n + pending) * level - 1e-9), n + 1)]
    result |= {key: float(day) if n else np.nan for key, day in (found | bounds).items()}
    return result | {"past": int((days < 0).sum())}


def is_past(level: str, past: int, replicates: int) -> bool:
    """Tell whether a quantile falls among the `past` of so many `replicates`."""
    return bool(past) and _rank(replicates, QUANTILES[level]) <= past


def _rank(n: int, level: float) -> int:
    return max(math.ceil(n * level - 1e-9), 1)


def _interval_ranks(n: int, level: float) -> tuple[int, int]:
    """Return the ranks between which a quantile lies, but for at most 2.5% on either side."""
    # The count under the quantile is binomial. SciPy's would take longer to import than a run.
    reach = 10 + 8 * math.sqrt(n * level * (1 - level))
    counts = np.arange(max(int(n * level - reach), 0), min(int(n * level + reach), n) + 1)
    steps = (n - counts[:-1]) / (counts[:-1] + 1) * level / (1 - level)
    below = np.cumsum(np.cumprod([1, *steps]))
    low, high = counts[np.searchsorted(below / below[-1], [0.025, 0.975])]
    return int(low), int(high) + 1


def band_depth(curves: Array) -> Array:
    """Return how central each column is: the modified band depth, with bands of two curves.

    Days weigh as much as the curves differ on them, so a long quiet tail decides nothing.
    """
    n = curves.shape[1]
    depth = np.zeros(n)
    weights = curves.std(axis=1)
    for day, order, weight in zip(curves, np.argsort(curves, axis=1), weights, strict=True):
        ordered = day[order]
        below = np.searchsorted(ordered, ordered, side="left")
        above = n - np.searchsorted(ordered, ordered, side="right")
        # A pair encloses the curve unless both are below it, or both above.
        depth[order] += weight * (n * (n - 1) - below * (below - 1) - above * (above - 1))
    return depth / (weights.sum() * n * (n - 1) or 1)
