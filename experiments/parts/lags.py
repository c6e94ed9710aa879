"""Which group's wave comes first, and how far apart they are within a replicate."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache

import numpy as np
import pandas as pd

from abm import Ensemble
from abm.estimates import QUANTILES, describe_days, proportion, share_columns, standard_deviation
from abm.waves import EVENTS, mean_field_outcomes
from deterministic import InputError, Scenario, checks
from deterministic.scenario.core import has_imports
from deterministic.state import Array, Lanes
from experiments.waves.pairs import SOMETIME, Bounds

# The mean field's day of each event in each group, or NaN.
FieldDays = Mapping[str, Mapping[str, float]]


def group_lags(ensemble: Ensemble, *events: str, against: str | None = None) -> pd.DataFrame:
    """Return the days by which each `group` follows each other one, as in group_lags.csv.

    There is a row for each event and ordered pair. `events` chooses among `onset` and the peaks,
    and `against` names the one group from which to count. docs/lags.md explains the columns.
    """
    checks.known("event", events, EVENTS)
    names = list(ensemble.scenario.group_sizes)
    if len(names) < 2:
        raise InputError("a lag is between groups, and this ensemble's scenario has fewer than two")
    if against is not None:
        checks.known("group", [against], names)
    days, field = event_bounds(ensemble, events or EVENTS), field_days(ensemble.scenario)
    return lag_table(days, field, names if against is None else [against])


def event_bounds(ensemble: Ensemble, events: Iterable[str]) -> dict[str, dict[str, Bounds]]:
    """Bound the day of each event in each group."""
    imports, sizes = has_imports(ensemble.scenario, ensemble.waves()), ensemble.scenario.group_sizes
    groups = {name: ensemble.group(name) for name, people in sizes.items() if people}
    never = Bounds(*np.full((2, ensemble.replicates), np.inf))
    return {
        event: dict.fromkeys(sizes, never)
        | {name: Bounds.of(group, f"{event}_day", imports) for name, group in groups.items()}
        for event in events
    }


def field_days(scenario: Scenario) -> FieldDays:
    """Time each group's wave in the mean field."""
    fields = {name: mean_field_outcomes(scenario, name) for name in scenario.group_sizes}
    return {name: {e: field[f"{e}_day"] for e in EVENTS} for name, field in fields.items()}


def lag_table(
    days: Mapping[str, Mapping[str, Bounds]], field: FieldDays, references: Sequence[str]
) -> pd.DataFrame:
    """Set each group against each of `references`, in each event."""
    return pd.DataFrame([
        {"event": event, "group": name, "against": other}
        | {"deterministic": float(field[name][event] - field[other][event])}
        | lag(groups[other], groups[name])
        for event, groups in days.items()
        for other in references
        for name in groups
        if name != other
    ])  # fmt: skip


def lag(a: Bounds, b: Bounds) -> dict[str, float]:
    """Describe `b - a` in the replicates that have both, and give each order's share of all."""
    both = a.comes & b.comes
    later, earlier = both & (b.least > a.most), both & (b.most < a.least)
    same = both & a.known & b.known & (a.least == b.least)
    unknown = both & ~(later | earlier | same)
    return {
        **_share("later", later, later | unknown),
        **_share("earlier", earlier, earlier | unknown),
        "same_day": same.mean(),
        "unknown": unknown.mean(),
        "without_wave": 1 - both.mean(),
        **describe_bounded(
            b.least[both] - _open(a.most[both]), _open(b.most[both]) - a.least[both]
        ),
    }


def firsts(groups: Sequence[Bounds]) -> tuple[list[dict[str, float]], dict[str, float]]:
    """Return how often each group is first, and how often that is shared, unknown or nobody's.

    It is `past` if several groups had the event before the start, which no longer run can order.
    """
    least, most = np.array(groups).swapaxes(0, 1)
    comes = most < np.inf
    # The earliest that any other group can be.
    soonest, second = np.sort(np.vstack([least, np.full(least.shape[1], np.inf)]), axis=0)[:2]
    others = np.where(least == soonest, second, soonest)
    sure, possible = comes & (most <= others), comes.any(axis=0) & (least <= most.min(axis=0))
    alone = comes & (most < others)
    rows = [
        _share("first", *hits) | {"first_alone": sole.mean()}
        for *hits, sole in zip(sure, possible, alone, strict=True)
    ]
    past = sum(group.past for group in groups) > 1
    return rows, {
        "past": np.mean(past),
        "shared": np.mean(sure.sum(axis=0) > 1),
        "unknown": np.mean(comes.any(axis=0) & ~sure.any(axis=0) & ~past),
        "no_wave": np.mean(~comes.any(axis=0)),
    }


def first_to_last(groups: Sequence[Bounds]) -> dict[str, float]:
    """Describe the days from the first group to the last, in replicates that have two or more."""
    least, most = np.array(groups).swapaxes(0, 1)
    least, most = (bound[:, (most < np.inf).sum(axis=0) > 1] for bound in (least, most))
    # Groups without the event are passed over.
    least, most = (np.where(most < np.inf, bound, np.nan) for bound in (least, _open(most)))
    return describe_bounded(
        np.maximum(np.nanmax(least, axis=0) - np.nanmin(most, axis=0), 0),
        np.nanmax(most, axis=0) - np.nanmin(least, axis=0),
    )


def describe_bounded(least: Array, most: Array) -> dict[str, float]:
    """Describe numbers that lie between these bounds. What the bounds leave open is NaN.

    Each quantile lies from its `_least` to its `_most`. Its 95% interval, from `_low` to `_high`,
    holds however the open numbers turn out.
    """
    n, unsure = len(least), np.count_nonzero(least != most)
    sd, sd_error = (np.nan, np.nan) if unsure else standard_deviation(least)
    found = {
        "replicates": n,
        "censored": unsure,
        "mean": least.mean() if n and not unsure else np.nan,
        "mean_error": sd / (n or np.nan) ** 0.5,
        "sd": sd,
        "sd_error": sd_error,
    }
    # Rank 0 and rank n + 1 are the open ends.
    low, high = (np.concatenate([[np.nan], np.sort(bound), [np.nan]]) for bound in (least, most))
    for level, (under, rank, over) in _ranks(n).items():
        found |= {
            level: low[rank] if low[rank] == high[rank] else np.nan,
            f"{level}_low": low[under],
            f"{level}_high": high[over],
            f"{level}_least": low[rank],
            f"{level}_most": high[rank],
        }
    return {name: value if np.isfinite(value) else np.nan for name, value in found.items()}


@cache
def _ranks(n: int) -> dict[str, list[int]]:
    """Return the rank among `n` of each quantile, between those of its interval."""
    ranks = describe_days(np.arange(1.0, n + 1))
    return {
        level: [
            int(np.clip(ranks[level + end], 0, n + 1)) if n else 0 for end in ("_low", "", "_high")
        ]
        for level in QUANTILES
    }


def _open(most: Array) -> Array:
    return np.where(most == SOMETIME, np.inf, most)


def _share(name: str, sure: Lanes, possible: Lanes) -> dict[str, float]:
    """Give a share, with a 95% interval that holds whichever way the open cases turn out."""
    return share_columns(name, proportion(sure) | {"high": proportion(possible)["high"]})
