"""One outcome of two scenarios, set side by side in each pair of replicates."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from abm import Ensemble
from abm.estimates import proportion
from deterministic import Scenario
from experiments.common.bounds import Bounds

# Where there are several waves, two whose heights differ by more than this are not taken for one.
_ALIKE = 2
# The largest waves are timed if that sets like against like in this much more of the pairs.
_GAIN = 0.05


def on_the_same_wave(
    runs: Sequence[Ensemble], run: Callable[[list[Scenario]], list[Ensemble]]
) -> Sequence[Ensemble]:
    """Return ensembles whose dates are of the same wave as those of the first one.

    A change can put a small wave before the large one. The first waves are then not the same, so
    the scenarios are `run` again to time their largest.
    """
    unlike = _unlike(runs)
    if unlike <= _GAIN or runs[0].scenario.waves.largest:
        return runs
    scenarios = (each.scenario for each in runs)
    largest = run([own.replace(waves=replace(own.waves, largest=True)) for own in scenarios])
    return largest if _unlike(largest) < unlike - _GAIN else runs


def _unlike(runs: Sequence[Ensemble]) -> float:
    """Add up, over the ensembles, the share of pairs that may time different waves."""
    first, *others = (run.outcomes for run in runs)
    total = 0.0
    for other in others:
        counts, heights, past = (
            np.array([first[name], other[name]])
            for name in ("wave_count", "peak_infections", "peak_infections_past")
        )
        alike = (heights.max(axis=0) <= _ALIKE * heights.min(axis=0)) | past.all(axis=0)
        total += np.mean((counts.min(axis=0) > 0) & (counts.max(axis=0) > 1) & ~alike)
    return total


def paired(a: Bounds, b: Bounds, *, later_is_better: bool) -> dict[str, Any]:
    """Describe `b - a` where both are known, and their order where that is."""
    higher, lower = b.least > a.most, b.most < a.least
    # No policy moves a peak that is already past.
    tied = (a.known & b.known & (a.least == b.least)) | (a.past & b.past)
    better, unknown = higher if later_is_better else lower, ~(higher | lower | tied)
    both = a.known & b.known & np.isfinite(a.least) & np.isfinite(b.least)
    ordered = np.count_nonzero(~unknown) or np.nan
    row = {
        "pairs": int(both.sum()),
        **dict.fromkeys(("mean", "low", "high", "q025", "q975", "gain"), np.nan),
        "better": better.sum() / ordered,
        # The interval holds whichever way the unknown pairs turn out.
        "better_low": proportion(better)["low"],
        "better_high": proportion(better | unknown)["high"],
        "tied": tied.sum() / ordered,
        "unknown": unknown.mean(),
        "past": np.mean(a.past | b.past),
        "q50": np.nan,
    }
    if both.sum() > 1:
        x, y = a.least[both], b.least[both]
        change = y - x
        reach = special.stdtrit(len(change) - 1, 0.975) * change.std(ddof=1) / len(change) ** 0.5
        row["q025"], row["q50"], row["q975"] = np.quantile(change, [0.025, 0.5, 0.975])
        row |= {"mean": change.mean(), "low": change.mean() - reach, "high": change.mean() + reach}
        row["gain"] = (x.var() + y.var()) / change.var() if change.var() else np.nan
    return row
