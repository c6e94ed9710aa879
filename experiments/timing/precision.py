"""What one ensemble says of a date's spread: its counting noise, and the replicates it needs."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from abm import Ensemble
from abm.waves import event_days, has_event
from deterministic.noise import Z95
from deterministic.state import Array
from experiments.output.dates import FEW


def shift_and_noise(ensemble: Ensemble, event: str) -> dict[str, Any] | None:
    """Give the SD of a date, of the wave's time shift, and of what is left of it without that."""
    days, shifts = event_days(ensemble.outcomes, event), ensemble.outcomes["time_shift_days"]
    both = (days >= 0) & ~np.isnan(shifts)
    # Replicates that reach the mean field's infections are unlike those that do not.
    if both.sum() < max(FEW, 0.9 * has_event(ensemble.outcomes, event).sum()):
        return None
    spreads = {"sd_days": days, "shift_sd_days": shifts, "noise_sd_days": days - shifts}
    return {name: own[both].std(ddof=1) for name, own in spreads.items()} | {"waves": both.sum()}


def replicates_needed(ensemble: Ensemble, event: str, level: float, within: float) -> int | None:
    """Return how many give a quantile of a date `within` so many days, with 95% confidence."""
    has = has_event(ensemble.outcomes, event)
    needed = dates_needed(event_days(ensemble.outcomes, event)[has], level, within)
    # It is itself an estimate, good to two digits at best.
    return needed and int(float(f"{needed / has.mean():.2g}"))


def dates_needed(days: Array, level: float, within: float) -> int | None:
    """Do so from some days, by Siddiqui's slope of the quantiles over Hall and Sheather's span.

    It is None if there are too few days, or if those near the quantile are unseen or past.
    """
    count, normal, tail = len(days), NormalDist(), min(level, 1 - level)
    if count < max(FEW, 2 / tail):
        return None
    z = normal.inv_cdf(level)
    span = (1.5 * (Z95 * normal.pdf(z)) ** 2 / (2 * z**2 + 1) / count) ** (1 / 3)
    low, high = (int(np.clip((level + way * span) * count, 0, count - 1)) for way in (-1, 1))
    ordered = np.sort(days)
    if not ordered[low] >= 0 <= ordered[high]:
        return None
    # Those of one date are spread evenly over it.
    first, after = (np.searchsorted(ordered, ordered, side) for side in ("left", "right"))
    ordered = ordered + (np.arange(count) - first) / (after - first) * (ordered % 1 == 0)
    slope = (ordered[high] - ordered[low]) * count / (high - low)
    return max(
        math.ceil(level * (1 - level) * (Z95 * slope / within) ** 2), math.ceil(1 / tail), FEW
    )
