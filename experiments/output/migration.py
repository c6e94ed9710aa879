"""Results that earlier releases stored, brought to today's form for reports and repeats.

Keys and columns are added to a copy, so users get the files' own content, and can save it again.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from abm.estimates import QUANTILES, describe_days
from abm.waves import EVENTS, with_dates
from deterministic import Scenario

Summary = dict[str, Any]
Tables = dict[str, pd.DataFrame]

# The first release saved no `options`. Without observed data, these keys hold them all.
_FIRST_OPTIONS = {
    "compare": (),
    "converge": ("precision",),
    "paper": (),
    "run": ("contacts_per_tracer",),
}
# The tables that say how many peaks were already past.
_WITH_PAST = ("timing", "own_policy", "sources", "group_timing", "differences", "group_differences")


def migrate(
    version: int, command: str, summary: Summary, tables: Tables, scenario: Scenario | None
) -> None:
    """Add what was not stored with a `report_version`."""
    if version == 0:
        _add_options(command, summary, tables)
    elif version == 1 and scenario:
        _add_figures(command, summary, tables, scenario)


def _add_options(command: str, summary: Summary, tables: Tables) -> None:
    names = _FIRST_OPTIONS.get(command)
    if names is not None and "misfit" not in tables and set(names) <= set(summary):
        summary.setdefault("options", {name: summary[name] for name in names})


def _add_figures(command: str, summary: Summary, tables: Tables, scenario: Scenario) -> None:
    if command in ("run", "compare", "timing"):
        summary.setdefault("leading_series", "deaths")
    for name in _WITH_PAST:
        if name in tables and "past" not in tables[name]:
            tables[name] = tables[name].assign(past=0)
    for row in _tables_within(summary):
        # A row of dates, or of which group is first.
        if "q50_earliest" in row or {"shared", "no_wave"} <= set(row):
            row.setdefault("past", 0)
        # The totals of the whole or of a group, of which admissions were once left out.
        if isinstance(row.get("total_deaths"), dict):
            row.setdefault("total_admissions", dict.fromkeys(row["total_deaths"]))
        # A split of the variance, which once had fewer sources.
        if "chance_share" in row:
            row.setdefault("already_past", 0)
            for source in ("variant_arrival", "interaction"):
                row.setdefault(f"{source}_share_interval", [0, 0])
        if "at_once" in row and "replicates" not in row:
            row |= _bed_dates(row, summary["replicates"])
    if command in ("run", "timing"):
        summary.setdefault("two_clusters", None)
    if command == "run":
        summary.setdefault("under_threshold", None)
        summary["spreads"] = True
        summary["deterministic"].setdefault("total_admissions", None)
        waves = tables["replicates"]
        for key, name, column in (
            ("reclosing", "first_closure", "first_closure_date"),
            ("next_wave", "onset", "next_onset_date"),
        ):
            if key in summary:
                summary[key][name] = (
                    _described(scenario, waves[column].dropna()) | summary[key][name]
                )
    if command == "timing":
        summary |= {"event": f"peak_{summary['leading_series']}", "shift": None}
        summary["options"].pop("illustrate", None)
        if summary["illustrative"]:
            _leave_out_illustration(summary, tables)
    if command == "compare":
        summary["timed_wave"] = "first"
        summary.setdefault("two_clusters", dict.fromkeys(summary["scenarios"]))
        summary["timing"] = {
            name: _timing(scenario, rows) for name, rows in tables["replicates"].groupby("scenario")
        }
    if command in ("forecast", "backtest"):
        summary.setdefault("method", 1)
        for own in summary.get("places", {"": summary}).values():
            own |= {"lead": "model", "generic": True, "log_likelihood": None}
            own |= dict.fromkeys(("next_to_none", "between_waves"), False)
            for series in own.get("series", {}).values():
                series["new_wave"]["factor"] = 1.5
    if command == "converge" and "precision" in tables:
        largest = tables["convergence"]["population"].max()
        tables["precision"] = tables["precision"].assign(
            population=largest, outcome="total_infections"
        )


def _leave_out_illustration(summary: Summary, tables: Tables) -> None:
    """Present a scenario as it was given. `timing` once added uncertainty of its own making."""
    for name in set(tables) - {"timing", "own_policy", "sources"}:
        del tables[name]
    tables["sources"] = tables["sources"][tables["sources"]["added"] == "chance"]
    for name in ("groups", "variant_variance"):
        summary.pop(name, None)
    summary |= {"variance": None, "two_clusters": None}


def _tables_within(value: Any) -> Iterator[Summary]:
    if isinstance(value, dict):
        yield value
        for each in list(value.values()):
            yield from _tables_within(each)


def _bed_dates(found: Mapping[str, Any], replicates: int) -> Summary:
    """Return the rest of a row of dates, of which only the quantiles were stored."""
    bounds = ("low", "high", "earliest", "latest")
    row = {f"{level}_{bound}": found[level] for level in QUANTILES for bound in bounds}
    count = round(found["probability"]["estimate"] * replicates)
    return row | {"replicates": count, "censored": 0, "past": 0, "sd_seen": None}


def _timing(scenario: Scenario, waves: pd.DataFrame) -> dict[str, Summary]:
    waves = waves[waves["onset_date"].notna()]
    found = {}
    for event in EVENTS:
        rows = waves[waves[event] != 0] if event in waves else waves
        found[event] = _described(scenario, rows[f"{event}_date"], rows.get(f"{event}_past", False))
    return found


def _described(scenario: Scenario, dates: "pd.Series[Any]", past: Any = False) -> Summary:
    days = (dates - pd.Timestamp(scenario.start)).dt.days.to_numpy(float)
    return with_dates(scenario, describe_days(np.where(past, -1, days)))
