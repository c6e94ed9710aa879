"""How reports relate to the model's counts, before any data.

The paper's severity is far above what places report, which the usual factors make up for. A
scenario that gives its own is taken at its word.
"""

import numpy as np

from deterministic import Parameters, Scenario
from deterministic.inputs import lane_values
from deterministic.scenario.core import part_sizes
from experiments.filtering.settings import SERIES
from experiments.filtering.severity import LEVERS, per_infection

_LEVER_OF = {SERIES[name].model: name for name in LEVERS}
_SEVERITY = "hospitalized_fraction"


def usual_factor(scenario: Scenario, series: str) -> float:
    """Return the reports for each of the model's counts."""
    return 1 if _is_stated(scenario, series) else SERIES[series].factor


def infections_behind(scenario: Scenario, series: str) -> float:
    """Return about how many of the model's infections in a week lie behind one report."""
    if not _is_stated(scenario, series):
        return SERIES[series].infections
    lever, people = _LEVER_OF[SERIES[series].model], part_sizes(scenario)
    each = np.resize(per_infection(scenario.model, lane_values(scenario, {}))[lever], len(people))
    weekly = np.average(each, weights=people) / (7 if lever == "beds" else 1)
    return float(1 / max(weekly, 1e-6))


def _is_stated(scenario: Scenario, series: str) -> bool:
    own = (name for group in scenario.groups for name in group.parameters)
    return SERIES[series].model in _LEVER_OF and (
        scenario.parameters.hospitalized_fraction != Parameters.hospitalized_fraction
        or _SEVERITY in (*scenario.space.varied, *own)
    )
