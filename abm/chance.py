"""What chance does to a replicate: whether it fades out, and how early or late its wave is."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from abm.peaks import date_peaks, shift_start, timed_series
from abm.waves import Outcomes, first_true
from deterministic import Scenario
from deterministic.inputs import lane_values
from deterministic.mean_field import mean_field
from deterministic.model.table import CARRIERS
from deterministic.start import MeanField, plain_start
from deterministic.state import Array


def measure_chance(
    scenario: Scenario, history: Array, values: Mapping[str, Array], engine: MeanField
) -> Outcomes:
    """Reduce a history of days by rows by parts by lanes. `engine` runs the mean field."""
    row, since = scenario.model.row, shift_start(scenario)
    peaks, targets = _reference(scenario, engine)
    reached = since + _time_to_reach(history[since:, row[timed_series(scenario)[0]]], targets)
    return {
        "fade_out_day": _fade_out(scenario, history[:, row[CARRIERS]], values),
        "time_shift_days": reached - peaks,
        "time_shift_day": reached,
    }


def _fade_out(scenario: Scenario, carriers: Array, values: Mapping[str, Array]) -> Array:
    """Return the first evening with nobody latent or infectious, once somebody has been."""
    empty = carriers == 0
    if not empty.any():
        return np.full(empty.shape[1:], np.nan)
    before = np.roll(~empty, 1, axis=0)
    if empty[0].any():
        shape = max(len(scenario.groups), 1), empty.shape[-1]
        start = plain_start(scenario, lane_values(scenario, values), shape)
        own = start[[scenario.model.place[name] for name in scenario.model.carriers]].any(axis=0)
        before[0] = np.vstack([own.any(axis=0), own])[: empty.shape[1]]
    return first_true(empty & before)


@lru_cache(maxsize=8)
def _reference(scenario: Scenario, engine: MeanField) -> tuple[Array, Array]:
    """Return the day of each part's peak in the mean field, and its infections up to then."""
    field = mean_field(scenario, engine=engine)[..., None]
    peaks = date_peaks(scenario, field, {}, None, slice(None), counted=False, curves=1).day[0]
    days, peaks = np.arange(len(field))[:, None, None], peaks[:, None]
    infections = field[:, scenario.model.row[timed_series(scenario)[0]]]
    totals = infections.sum(axis=0, where=(shift_start(scenario) <= days) & (days <= peaks))
    return peaks, np.where(totals > 0, totals, np.inf)


def _time_to_reach(daily: Array, targets: Array) -> Array:
    """Return when each lane's running sum reaches its target, interpolated between days."""
    if not len(daily) or np.isinf(targets).all():
        return np.full(daily.shape[1:], np.nan)
    running = daily.cumsum(axis=0)
    day = np.count_nonzero(running < targets, axis=0)
    last = np.minimum(day, len(daily) - 1)[None]
    total, step = (np.take_along_axis(own, last, axis=0)[0] for own in (running, daily))
    return np.where(day < len(daily), day - (total - targets) / np.maximum(step, 1), np.nan)
