"""What each trajectory comes to: its totals, its second wave and its peaks."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from abm.compiled.engine import run_compiled
from abm.compiled.wave_search import find_waves
from deterministic import InputError, Scenario
from deterministic.inputs import make_inputs
from deterministic.state import INFECTIOUS, RECORDED, ROW, SERIES, Array

STATUSES = ("peaked", "censored", "extinct", "none")
WAVE_FLOWS = ("new_infections", "admissions", "new_deaths")
PEAKS = ("peak_infections", "peak_admissions", "peak_deaths")
EVENTS = ("onset", *PEAKS)
# Events are days from the start, and NaN if they were not seen.
OUTCOMES = (
    "total_deaths", "total_infections", "wave_status", *(f"{event}_day" for event in EVENTS),
    *PEAKS, "peak_beds", "peak_positives", "peak_contacts_traced", "total_tests",
    "first_closure_day", "days_closed", "scaled",
)  # fmt: skip


def measure(scenario: Scenario, history: Array) -> Array:
    """Return `OUTCOMES` by lanes, for a history of days by rows by lanes."""
    days, _, lanes = history.shape
    start, rule = scenario.reopening_day, scenario.waves
    flows = np.empty((len(WAVE_FLOWS), lanes, days))
    for flow, name in zip(flows, WAVE_FLOWS, strict=True):
        flow[:] = history[:, ROW[name]].T
    closed = history[: days if scenario.reclosing else 0, ROW["closed"]].copy()
    events, heights = np.full((len(EVENTS), lanes), np.nan), np.full((len(PEAKS), lanes), np.nan)
    threshold = rule.threshold * scenario.population / 100_000
    settings = rule.window, threshold, rule.factor, rule.decline
    find_waves(flows, closed, start, settings, np.empty(days), events, heights)

    seen = ~np.isnan(events)
    infectious = history[-1, [ROW[name] for name in INFECTIOUS]].sum(axis=0)
    status = np.select([seen[1], seen[0], infectious == 0], [0, 1, 2], 3)
    reopened = history[start if start < days else 0 :]
    busiest = "hospital_beds", "positives", "contacts_traced"
    days_closed = closed.sum(axis=0)
    return np.vstack([
        flows[2].sum(axis=1),
        flows[0].sum(axis=1),
        status,
        events,
        heights,
        *(reopened[:, ROW[n]].max(axis=0) for n in busiest),
        history[:, ROW["tests_used"]].sum(axis=0),
        np.where(days_closed > 0, (closed.cumsum(axis=0) == 0).sum(axis=0), np.nan),
        days_closed,
        history[:, ROW["scaled"]].any(axis=0),
    ])  # fmt: skip


def mean_field_outcomes(scenario: Scenario) -> dict[str, float]:
    """Return the mean field's `OUTCOMES`, from the compiled engine, which is quicker for grids."""
    history = run_compiled(make_inputs(scenario), seed=None)
    return dict(zip(OUTCOMES, measure(scenario, history)[:, 0].tolist(), strict=True))


def outcome_table(
    scenario: Scenario, outcomes: Mapping[str, Array], *, whole: bool
) -> pd.DataFrame:
    """Give outcomes their dates and names. If `whole`, counts become integers."""
    hidden = {"scaled"} | (set() if scenario.reclosing else {"first_closure_day", "days_closed"})
    table = {}
    for name, column in outcomes.items():
        if name in hidden:
            continue
        if name == "wave_status":
            table[name] = pd.Categorical.from_codes(column.astype(int), STATUSES)
        elif name.endswith("_day"):
            table[name.removesuffix("day") + "date"] = dates_of(scenario, column)
        else:
            table[name] = column.astype(np.int64) if whole and name not in PEAKS else column
    return pd.DataFrame(table)


def dates_of(scenario: Scenario, days: Array) -> pd.DatetimeIndex:
    """Turn days from the start into dates. A day that is not finite becomes NaT."""
    offsets = np.where(np.isfinite(days), days, np.nan)
    return pd.Timestamp(scenario.start) + pd.to_timedelta(offsets, unit="D")


def wave_timing(trajectory: pd.DataFrame, scenario: Scenario) -> "pd.Series":
    """Return the second wave of one trajectory, such as the mean field, as a row of `waves()`."""
    if missing := set(SERIES) - set(trajectory.columns):
        raise InputError(f"the trajectory lacks the column {min(missing)}")
    history = trajectory.reindex(columns=RECORDED, fill_value=0).to_numpy(dtype=float)
    outcomes = dict(zip(OUTCOMES, measure(scenario, history[:, :, None]), strict=True))
    return outcome_table(scenario, outcomes, whole=False).iloc[0].rename(None)
