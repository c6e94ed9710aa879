"""What makes replicates differ, beside the chance that every run has."""

import numpy as np

from abm.streams import derived_seed, draw_values, stream
from deterministic import Scenario
from deterministic.parameters import RANGES
from deterministic.scenario.core import with_values_everywhere
from deterministic.state import Array


def add_sources(scenario: Scenario) -> dict[str, Scenario]:
    """Return the scenario with chance alone, and then with each other source that it has added."""
    steps = {}
    if scenario.drifts:
        steps["behaviour"], scenario = scenario, with_values_everywhere(scenario, contact_drift=0)
    if scenario.sources:
        steps["parameters"], scenario = scenario, scenario.without_uncertainty()
    return {"chance": scenario} | dict(reversed(steps.items()))


def draw_sources(scenario: Scenario, seed: int, count: int) -> dict[str, dict[str, Array]]:
    """Return the values that give each source `count` outcomes, under its name in the summary."""
    found = {}
    if scenario.sources:
        found["parameter"] = draw_values(scenario, derived_seed(seed, "parameters"), 0, count)
    if scenario.drifts:
        generator = stream(derived_seed(seed, "behaviour"), "drift_path")
        found["behaviour"] = drift_paths(generator.random(count))
    return found


def drift_paths(uniforms: Array) -> dict[str, Array]:
    """Turn uniform numbers into the parameter that picks the drift's random numbers."""
    return {"drift_path": 1 + np.floor(uniforms * RANGES["drift_path"][1])}
