"""An outcome of two ensembles in pairs of replicates, as far as the runs show it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm import Ensemble
from abm.compiled.wave_search import PAST
from abm.estimates import proportion
from abm.waves import STATUSES, empty_peaks
from deterministic import Scenario
from deterministic.state import Array, Lanes

# Later than any date, but unlike infinity it does come.
SOMETIME = np.finfo(float).max


class Bounds(NamedTuple):
    """The least and the most that each replicate's outcome can be. They meet if it is known."""

    least: Array
    most: Array

    @classmethod
    def of(cls, ensemble: Ensemble, name: str, imports: Lanes) -> "Bounds":
        """Bound an outcome, given `has_imports`. A date is infinite if its wave can never come."""
        outcomes = ensemble.outcomes
        values = outcomes[name]
        if not name.endswith("_day"):
            return cls(values, values)
        if name == "beds_over_day":
            return cls(
                np.nan_to_num(values, nan=ensemble.scenario.days), np.nan_to_num(values, nan=np.inf)
            )
        began, seen = ~np.isnan(outcomes["onset_day"]), ~np.isnan(values)
        # A wave that has not begun may yet, unless the virus is gone and cannot come back.
        never = (outcomes["wave_status"] == STATUSES.index("extinct")) & np.logical_not(imports)
        earliest = outcomes.get(name.removesuffix("day") + "earliest", values)
        past = outcomes.get(name.removesuffix("day") + "past", np.zeros(len(values))) > 0
        bounds = (
            np.select([past, began, never], [-np.inf, earliest, np.inf], ensemble.scenario.days),
            np.select([past, seen, began], [PAST, values, SOMETIME], np.inf),
        )
        flat = empty_peaks(outcomes).get(name.removesuffix("_day"), False)
        return cls._make(np.where(flat, np.inf, bound) for bound in bounds)

    @property
    def known(self) -> Any:
        """Which replicates' outcomes are known."""
        return self.least == self.most

    @property
    def past(self) -> Any:
        """Which replicates had the event on some day before the start."""
        return self.least == -np.inf

    @property
    def comes(self) -> Any:
        """Which replicates have the event, whether it was seen or not."""
        return self.most < np.inf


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
        # A largest wave that has yet to peak is no other wave, and no date is subtracted.
        alike |= np.isnan(heights).any(axis=0) & runs[0].scenario.waves.largest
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
        from scipy import special  # It would take a tenth of the time of `run`.

        x, y = a.least[both], b.least[both]
        change = y - x
        reach = special.stdtrit(len(change) - 1, 0.975) * change.std(ddof=1) / len(change) ** 0.5
        row["q025"], row["q50"], row["q975"] = np.quantile(change, [0.025, 0.5, 0.975])
        row |= {"mean": change.mean(), "low": change.mean() - reach, "high": change.mean() + reach}
        row["gain"] = (x.var() + y.var()) / change.var() if change.var() else np.nan
    return row


def median_shift(old: Ensemble, new: Ensemble, event: str) -> dict[str, float]:
    """Return how many days later an event's median is in unpaired runs, with a 95% interval."""
    before, after = (run.timing(event).iloc[0] for run in (old, new))

    def days(later: Any, earlier: Any) -> float:
        return np.nan if pd.isna(later) or pd.isna(earlier) else (later - earlier).days

    shift = days(after["q50"], before["q50"])
    under = np.hypot(days(after["q50"], after["q50_low"]), days(before["q50_high"], before["q50"]))
    over = np.hypot(days(after["q50_high"], after["q50"]), days(before["q50"], before["q50_low"]))
    return {"shift_days": shift, "low": np.floor(shift - under), "high": np.ceil(shift + over)}
