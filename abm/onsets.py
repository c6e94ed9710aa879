"""The onsets of waves alone, which need only the infections."""

from collections.abc import Mapping

import numpy as np

from abm.compiled.wave_search import Rule, find_waves
from abm.parts import WHOLE, PartValues
from deterministic import Scenario
from deterministic.state import Array


def onset_days(
    scenario: Scenario, infections: Array, closed: Array, values: Mapping[str, Array]
) -> Array:
    """Return the onsets that `date_peaks` gives the whole, from replicates as days by lanes."""
    (days, lanes), waves = infections.shape, scenario.waves
    p = PartValues(scenario, values, lanes)
    noise = 1 + (p["superspreading"] * p["r0"] / p["symptomatic_recovery_days"])[[WHOLE]]
    shares = waves.threshold, waves.factor, waves.decline, min(waves.trough, waves.decline)
    onsets = np.full(lanes, np.nan)
    find_waves(
        infections.T.copy()[None], closed[: days if scenario.reclosing else 0].T.copy(),
        Rule(scenario.reopening_day, *map(float, shares)), np.full(lanes, p.people[WHOLE]),
        np.array([float(waves.window)]), np.zeros((1, lanes)), noise,
        np.empty(days), onsets, np.zeros(lanes), np.empty((1, lanes, 4)),
    )  # fmt: skip
    return onsets
