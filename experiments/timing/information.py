"""What one ensemble says of a date's spread: its noise, and what would narrow it.

A regression gives the spread that is left if one input is known, even for inputs that are drawn
together (Strong, Oakley and Brennan 2014).
"""

import math
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from abm import Ensemble
from abm.compiled.engine import Kernel
from abm.streams import draw_values
from abm.waves import event_days, has_event
from deterministic.inputs import make_inputs
from deterministic.model.table import CARRIERS, RECOVERED
from deterministic.noise import Z95
from deterministic.state import Array
from experiments.output.dates import FEW
from experiments.runner import blocks_of

TODAY = {
    "infected_today": "the number infected today",
    "immune_today": "the share immune today",
    "reproduction_number_today": "today's reproduction number",
}
# These only pick a state or a path, so nobody can measure them.
_LABELS = ("start_state", "drift_path")
_MOST_KNOTS = 8


def information(ensemble: Ensemble, event: str) -> pd.DataFrame:
    """Return the rows of information.csv, with the input that would remove most first."""
    days = event_days(ensemble.outcomes, event)
    seen = days >= 0
    rows = [
        {"input": name, **if_known(days[seen], column[seen])}
        for name, column in _inputs(ensemble).items()
    ]
    columns = ["input", "sd_days", "sd_days_if_known", "p_value"]
    table = pd.DataFrame(rows, columns=columns).assign(dates=seen.sum())
    table.insert(3, "days_removed", table["sd_days"] - table["sd_days_if_known"])
    return table.sort_values(["sd_days_if_known", "p_value"], ignore_index=True)


def if_known(days: Array, known: Array) -> dict[str, float]:
    """Return the SD of some days, what a broken line in an input leaves of it, and an F test."""
    if len(days) < FEW:
        return {}
    # In ranks, a skewed input has as many replicates between any two knots.
    ranks = stats.rankdata(known) / len(known)
    knots = np.linspace(0, 1, min(round(len(days) ** (1 / 3)), _MOST_KNOTS), endpoint=False)
    design = np.column_stack([np.ones(len(days)), known / (abs(known).max() or 1)])
    design = np.hstack([design, np.maximum(ranks[:, None] - knots, 0)])
    fit, _, terms, _ = np.linalg.lstsq(design, days)
    total, left = days.var() * len(days), np.sum((days - design @ fit) ** 2)
    variance, rest, chance = total / (len(days) - 1), left / (len(days) - terms), 1.0
    if terms > 1 and total > 0:
        explained = (total - left) / (terms - 1)
        chance = stats.f.sf(explained / max(rest, 1e-12), terms - 1, len(days) - terms)
    return {
        "sd_days": variance**0.5,
        "sd_days_if_known": min(rest, variance) ** 0.5,
        "p_value": chance,
    }


def _inputs(ensemble: Ensemble) -> dict[str, Array]:
    scenario = ensemble.scenario
    drawn = draw_values(scenario, ensemble.seed, 0, ensemble.replicates)
    inputs = {name: own for name, own in drawn.items() if name not in _LABELS}
    if scenario.states:
        immune = scenario.model.columns(health=RECOVERED)
        rows, pieces = [CARRIERS, "reproduction_number", *immune], []
        for block in blocks_of(scenario, ensemble.replicates):
            values = {name: own[block] for name, own in drawn.items()}
            start = make_inputs(scenario, block.stop - block.start, values, Kernel)
            pieces.append(Kernel(start).advance(start.days[:1], rows=rows)[0])
        infected, reproduction, *recovered = np.hstack(pieces)
        share = np.sum(recovered, axis=0) / scenario.population
        inputs |= zip(TODAY, (infected, share, reproduction), strict=True)
    return {name: own for name, own in inputs.items() if np.ptp(own) > 0}


def shift_and_noise(ensemble: Ensemble, event: str) -> dict[str, Any] | None:
    """Give the SD of a date, of the wave's time shift, and of what is left of it without that."""
    days, shifts = event_days(ensemble.outcomes, event), ensemble.outcomes["time_shift_days"]
    both = (days >= 0) & ~np.isnan(shifts)
    # Replicates that reach the mean field's infections are unlike those that do not.
    if both.sum() < max(FEW, 0.9 * has_event(ensemble.outcomes, event).sum()):
        return None
    spreads = {"sd_days": days, "shift_sd_days": shifts, "noise_sd_days": days - shifts}
    return {name: own[both].std(ddof=1) for name, own in spreads.items()} | {"waves": both.sum()}


def replicates_needed(ensemble: Ensemble, event: str, level: float, within: float) -> int | None:
    """Return how many give a quantile of a date `within` so many days, with 95% confidence."""
    has = has_event(ensemble.outcomes, event)
    needed = dates_needed(event_days(ensemble.outcomes, event)[has], level, within)
    # It is itself an estimate, good to two digits at best.
    return needed and int(float(f"{needed / has.mean():.2g}"))


def dates_needed(days: Array, level: float, within: float) -> int | None:
    """Do so from some days, by Siddiqui's slope of the quantiles over Hall and Sheather's span.

    It is None if there are too few days, or if those near the quantile are unseen or past.
    """
    count, normal, tail = len(days), NormalDist(), min(level, 1 - level)
    if count < max(FEW, 2 / tail):
        return None
    z = normal.inv_cdf(level)
    span = (1.5 * (Z95 * normal.pdf(z)) ** 2 / (2 * z**2 + 1) / count) ** (1 / 3)
    low, high = (int(np.clip((level + way * span) * count, 0, count - 1)) for way in (-1, 1))
    ordered = np.sort(days)
    if not ordered[low] >= 0 <= ordered[high]:
        return None
    # Those of one date are spread evenly over it.
    first, after = (np.searchsorted(ordered, ordered, side) for side in ("left", "right"))
    ordered = ordered + (np.arange(count) - first) / (after - first) * (ordered % 1 == 0)
    slope = (ordered[high] - ordered[low]) * count / (high - low)
    return max(
        math.ceil(level * (1 - level) * (Z95 * slope / within) ** 2), math.ceil(1 / tail), FEW
    )
