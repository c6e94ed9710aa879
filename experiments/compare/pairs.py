"""One outcome of two scenarios, set side by side in each pair of replicates."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from abm import Ensemble
from abm.estimates import proportion
from deterministic.state import Array

# Later than any date, but unlike infinity it does come.
SOMETIME = np.finfo(float).max


class Bounds(NamedTuple):
    """The least and the most that each replicate's outcome can be. They meet if it is known."""

    least: Array
    most: Array

    @classmethod
    def of(cls, ensemble: Ensemble, name: str) -> "Bounds":
        """Bound an outcome. A date is infinite if its wave can never come."""
        outcomes, scenario = ensemble.outcomes, ensemble.scenario
        values = outcomes[name]
        if not name.endswith("_day"):
            return cls(values, values)
        began, seen = ~np.isnan(outcomes["onset_day"]), ~np.isnan(values)
        # A wave that has not begun may yet, unless the virus is gone and cannot come back.
        waves = ensemble.waves()
        imports = waves.get("imported_infections", scenario.parameters.imported_infections)
        never = ((waves["wave_status"] == "extinct") & (imports == 0)).to_numpy()
        earliest = outcomes.get(name.removesuffix("day") + "earliest", values)
        return cls(
            np.select([began, never], [earliest, np.inf], scenario.days),
            np.select([seen, began], [values, SOMETIME], np.inf),
        )

    @property
    def known(self) -> Any:
        """Which replicates' outcomes are known."""
        return self.least == self.most


def paired(a: Bounds, b: Bounds, *, later_is_better: bool) -> dict[str, Any]:
    """Describe `b - a` where both are known, and their order where that is."""
    higher, lower = b.least > a.most, b.most < a.least
    tied = a.known & b.known & (a.least == b.least)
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
    }
    if both.sum() > 1:
        x, y = a.least[both], b.least[both]
        change = y - x
        reach = stats.t.ppf(0.975, len(change) - 1) * change.std(ddof=1) / len(change) ** 0.5
        row["q025"], row["q975"] = np.quantile(change, [0.025, 0.975])
        row |= {"mean": change.mean(), "low": change.mean() - reach, "high": change.mean() + reach}
        row["gain"] = (x.var() + y.var()) / change.var() if change.var() else np.nan
    return row
