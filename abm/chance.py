"""What chance does to a replicate: whether it fades out, and how early or late its wave is."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from abm.compiled.wave_search import first_empty, time_to_reach
from abm.peaks import date_peaks, shift_start, timed_series
from abm.waves import Outcomes
from deterministic import Scenario
from deterministic.inputs import lane_values
from deterministic.mean_field import mean_field
from deterministic.model.table import CARRIERS
from deterministic.scenario.start import MeanField, plain_start
from deterministic.state import Array


def measure_chance(
    scenario: Scenario, history: Array, values: Mapping[str, Array], engine: MeanField
) -> Outcomes:
    """Reduce a history of days by rows by parts by lanes. `engine` runs the mean field."""
    model, since, history = scenario.model, shift_start(scenario), np.ascontiguousarray(history)
    peaks, targets = _reference(scenario, engine)
    faded, reached = np.empty((2, *history.shape[2:]))
    first_empty(history, model.row[CARRIERS], _at_the_start(scenario, history, values), faded)
    targets = targets.repeat(history.shape[3], axis=1)
    time_to_reach(history, model.row[timed_series(scenario)[0]], since, targets, reached)
    return {"fade_out_day": faded, "time_shift_days": reached - peaks, "time_shift_day": reached}


def _at_the_start(scenario: Scenario, history: Array, values: Mapping[str, Array]) -> Array:
    """Return the carriers of the first morning, as far as it matters whether there are any."""
    model = scenario.model
    evening = history[0, model.row[CARRIERS]]
    if evening.all():
        return np.asarray(evening)
    shape = max(len(scenario.groups), 1), evening.shape[-1]
    start = plain_start(scenario, lane_values(scenario, values), shape)
    own = start[[model.place[name] for name in model.carriers]].sum(axis=0)
    return np.vstack([own.sum(axis=0), own])[: len(evening)]


@lru_cache(maxsize=8)
def _reference(scenario: Scenario, engine: MeanField) -> tuple[Array, Array]:
    """Return the day of each part's peak in the mean field, and its infections up to then."""
    field = mean_field(scenario, engine=engine)[..., None]
    peaks = date_peaks(scenario, field, {}, None, slice(None), counted=False, curves=1).day[0]
    days, peaks = np.arange(len(field))[:, None, None], peaks[:, None]
    infections = field[:, scenario.model.row[timed_series(scenario)[0]]]
    totals = infections.sum(axis=0, where=(shift_start(scenario) <= days) & (days <= peaks))
    return peaks, np.where(totals > 0, totals, np.inf)
