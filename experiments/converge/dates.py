"""How far the replicates' dates lie from the mean field's, population by population."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from abm import Ensemble
from abm.compiled.wave_search import PAST
from abm.estimates import describe_days
from abm.waves import DATED, event_days, has_event, may_yet_come, mean_field_outcomes
from deterministic.branching import fade_out_by, left_out
from experiments.converge.rungs import Rung, holds_from

# The mean field's date is trusted if this share of all replicates is near it.
TRUSTED = 0.95


def date_table(rungs: Sequence[Rung], within_days: float) -> pd.DataFrame:
    """Return the rows of convergence_dates.csv. Of two rungs of one size, the later counts."""
    by_size = {rung.population: rung for rung in rungs}
    rows = [row for size in sorted(by_size) for row in _rows(by_size[size], within_days)]
    return pd.DataFrame(rows).astype({"deterministic_date": "M8[us]"})


def _rows(rung: Rung, within_days: float) -> list[dict[str, Any]]:
    run, rows = rung.ensemble, []
    field = mean_field_outcomes(run.scenario, beds_over=run.beds_over)
    for event in DATED:
        if event == "beds_over" and run.beds_over is None:
            continue
        own = np.nan if field.get(f"{event}_past") else field[f"{event}_day"]
        rows.append({
            "population": rung.population,
            "event": event,
            "replicates": run.replicates,
            "wave_probability": run.probability()["estimate"],
            "deterministic_date": run.scenario.dates[int(own)] if own >= 0 else pd.NaT,
            **_beside(run, event, own, within_days),
            "theory_sd_days": shift_sd(rung, own) if event == "time_shift" else np.nan,
        })  # fmt: skip
    return rows


def _beside(run: Ensemble, event: str, field: float, within_days: float) -> dict[str, float]:
    """Compare an event's days with the mean field's."""
    outcomes = run.outcomes
    days, pending = event_days(outcomes, event), may_yet_come(outcomes, event)
    # A wave that is still on its way to some level is a late one, and not to be dropped.
    has = has_event(outcomes, event) | (pending & has_event(outcomes, "onset"))
    earliest = outcomes.get(f"{event}_earliest", np.nan_to_num(days, nan=run.scenario.days))
    found = describe_days(days[has], earliest[has])
    # A longer run could yet put these near the mean field's day.
    waiting = pending & (run.scenario.days <= field + within_days)
    unseen = waiting | (has & np.isnan(days) & (earliest <= field + within_days))
    near = (abs(days - field) <= within_days) & (days != PAST)
    return {
        "shift_days": found["q50"] - field if 0 <= found["q50"] < np.inf else np.nan,
        "sd_days": found["sd_seen"],
        "within": near.mean() if field >= 0 else np.nan,
        "unseen": unseen.mean(),
        "censored": found["censored"] / run.replicates,
    }


def shift_sd(rung: Rung, peak: float) -> float:
    """Return the SD of the time shift in theory, given the day of the mean field's peak."""
    if np.isnan(peak):
        return np.nan
    return float(rung.summed_sd[int(peak)] / (rung.infections.iloc[int(peak)] or np.nan))


def trusted_from(table: pd.DataFrame) -> dict[str, dict[str, int | None]]:
    """Find for each event the population from which it surely is trusted, and possibly."""
    return {
        str(event): {
            "surely": holds_from(rows, rows["within"] >= TRUSTED),
            "possibly": holds_from(rows, rows["within"] + rows["unseen"] >= TRUSTED),
        }
        for event, rows in table.groupby("event", sort=False)
    }


def fading(rung: Rung) -> dict[str, Any]:
    """Set the share that has faded out beside the theory's, by the mean field's onset or the end.

    Within its wave, the mean field's rates are no longer those of a replicate with few cases.
    """
    scenario = rung.ensemble.scenario
    onset = mean_field_outcomes(scenario)["onset_day"]
    last = int(onset) if onset > 0 else scenario.days - 1
    return {
        "date": scenario.dates[last],
        "replicates": np.mean(rung.ensemble.outcomes["fade_out_day"] <= last),
        "theory": np.nan
        if scenario.model.formula_infections
        else fade_out_by(scenario, np.array([last]))[0],
        "left_out": left_out(scenario),
    }
