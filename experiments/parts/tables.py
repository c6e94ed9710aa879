"""The tables and the summary of an ensemble's groups, for `run` and `timing`."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from abm import Ensemble
from abm.compiled.wave_search import PAST
from abm.estimates import describe, describe_days, proportion, share_columns
from abm.waves import EVENTS, dates_of
from experiments.output.tables import named_as_dates
from experiments.parts import lags
from experiments.waves.curves import MAIN_SERIES
from experiments.waves.pairs import Bounds

# Every group with a wave has this event, and it is the least noisy.
HEADLINE = "peak_infections"
# With more groups, each is set against the leader only.
MOST_PAIRED = 25
# With more rows, the bands keep only the main series.
MOST_ROWS = 2_000_000
_TOTALS = ("total_deaths", "total_admissions", "total_infections")


def study_groups(
    ensemble: Ensemble, limit: dt.date | None = None
) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """Return what groups add to the tables and to the summary. The mean field runs to `limit`."""
    sizes = ensemble.scenario.group_sizes
    if not sizes:
        return {}, {}
    field = lags.field_days(ensemble.scenario.replace(end=limit) if limit else ensemble.scenario)
    days = lags.event_bounds(ensemble, EVENTS)
    firsts = {event: lags.firsts(list(groups.values())) for event, groups in days.items()}
    timing = _timing(ensemble, days, field, {event: rows for event, (rows, _) in firsts.items()})
    series = ensemble.scenario.model.series
    fits = len(sizes) * ensemble.scenario.days * len(series) <= MOST_ROWS
    tables = {
        "group_bands": ensemble.group_bands(*series if fits else MAIN_SERIES),
        "group_replicates": ensemble.group_waves(),
        "group_timing": timing,
    }
    summary: dict[str, Any] = {"groups": _summaries(ensemble, timing)}
    if len(sizes) > 1:
        peaks = timing[timing["event"] == HEADLINE]
        leader = peaks.sort_values("first", ascending=False, kind="stable")["group"].iloc[0]
        references = list(sizes) if len(sizes) <= MOST_PAIRED else [leader]
        tables["group_lags"] = table = lags.lag_table(days, field, references)
        behind = table[table["against"] == leader].drop(columns="against")
        summary["lags"] = {"leader": leader} | {
            event: {
                "first": firsts[event][1],
                "first_to_last": lags.first_to_last(list(days[event].values())),
                "after_leader": rows.drop(columns="event").set_index("group").to_dict("index"),
            }
            for event, rows in behind.groupby("event", sort=False)
        }
    return tables, summary


def _timing(
    ensemble: Ensemble,
    days: Mapping[str, Mapping[str, Bounds]],
    field: lags.FieldDays,
    firsts: Mapping[str, list[dict[str, float]]],
) -> pd.DataFrame:
    """Return a row for each group and event, over the replicates that have it."""
    rows = []
    for index, (name, people) in enumerate(ensemble.scenario.group_sizes.items()):
        wave = share_columns("wave", proportion(days["onset"][name].comes))
        for event, groups in days.items():
            bounds = groups[name]
            pending = np.count_nonzero(~bounds.comes & np.isfinite(bounds.least))
            seen = np.where(bounds.known | bounds.past, bounds.most, np.nan)[bounds.comes]
            earliest = np.maximum(bounds.least, PAST)[bounds.comes]
            rows.append({
                "group": name, "people": people, "event": event, **wave,
                **firsts[event][index], "deterministic": field[name][event], "pending": pending,
                **describe_days(seen, earliest, int(pending)),
            })  # fmt: skip
    table = pd.DataFrame(rows)
    dated = [name for name in table if name.startswith(("q", "deterministic"))]
    dates = {name: dates_of(ensemble.scenario, table[name].to_numpy(float)) for name in dated}
    return named_as_dates(table.assign(**dates))


def _summaries(ensemble: Ensemble, timing: pd.DataFrame) -> dict[str, Any]:
    brief = ["first", "first_low", "first_high", "replicates", "censored", "past"]
    brief += [f"{level}_date" for level in ("deterministic", "q025", "q50", "q975")]
    events = timing.set_index(["group", "event"])[brief].to_dict("index")
    summaries = {}
    for name, people in ensemble.scenario.group_sizes.items():
        group = ensemble.group(name)
        summaries[name] = {
            "people": people,
            "wave_probability": group.probability(),
            **{n: describe(group.outcomes[n]) for n in _TOTALS},
            "timing": {event: events[name, event] for event in EVENTS},
        }
    return summaries
