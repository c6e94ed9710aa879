"""What is known of each replicate's outcome, when the run may have ended before it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm import Ensemble
from abm.compiled.wave_search import PAST
from abm.waves import STATUSES, empty_peaks
from deterministic import Scenario
from deterministic.parameters import is_imports
from deterministic.scenario.groups import in_each
from deterministic.state import Array, Lanes

# Later than any date, but unlike infinity it does come.
SOMETIME = np.finfo(float).max


def has_imports(scenario: Scenario, drawn: Mapping[str, Array] | pd.DataFrame) -> Lanes:
    """Tell whether infections come from outside into any group, in replicates with these values."""
    plain = {name: value for name, value in scenario.values.items() if is_imports(name)}
    shared = {name: np.asarray(drawn.get(name, value)) for name, value in plain.items()}
    return sum(sum(in_each(scenario.groups, name, own)) for name, own in shared.items()) > 0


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
