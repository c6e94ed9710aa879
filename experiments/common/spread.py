"""What makes replicates differ, and how the spread of their dates is written."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from deterministic import Scenario
from experiments.output.wording import day, listed

SOURCE_NAMES = {
    "chance": "Chance alone",
    "parameters": "+ uncertain parameters",
    "behaviour": "+ drifting behaviour",
}
EVENT_ROWS = {
    "onset": "Wave begins",
    "peak_infections": "Infections peak",
    "peak_admissions": "Admissions peak",
    "peak_deaths": "Deaths peak",
}
BOUND_NOTE = "Dates are the earliest that they can be: a longer run may move them later."
UNSEEN = "not seen"
# A smoothed curve whose highest day is this near the end has not turned.
_STILL_RISING = pd.Timedelta(days=3)


def causes(scenario: Scenario) -> str:
    """Name all that makes replicates differ."""
    others = ["the uncertain parameters"] * bool(scenario.sources)
    others += ["drifting behaviour"] * scenario.drifts
    return listed(["chance", *others]) if others else "chance alone"


def date_range(first: str, last: str) -> str:
    """Join two written dates, with one year if that will do for both."""
    year = re.search(r" \d{4}", first)
    if first == last:
        return first
    if last == UNSEEN:
        return f"{first} or later"
    return f"{first.replace(year[0], '') if year and year[0] in last else first} to {last}"


def quantile_day(row: Mapping[Any, Any], level: str, end: Any) -> str:
    """Write a quantile in a row of `Ensemble.timing`, or else the earliest that it can be."""
    date, earliest = row[level], row[f"{level}_earliest"]
    if pd.notna(date):
        return day(date)
    if pd.isna(earliest) or pd.Timestamp(earliest) >= pd.Timestamp(end) - _STILL_RISING:
        return UNSEEN
    return day(earliest)


def is_bound(row: Mapping[Any, Any], level: str, end: Any) -> bool:
    """Tell whether `quantile_day` gives a date that a longer run may move later."""
    if pd.isna(row[level]):
        return quantile_day(row, level, end) != UNSEEN
    # Waves that have yet to begin matter if they could move it further than sampling does.
    latest, high = row[f"{level}_latest"], row[f"{level}_high"]
    return bool(pd.isna(latest) or (pd.notna(high) and latest > high))


def deaths_peak(row: Mapping[Any, Any], scenario: Scenario, end: Any, *, sure: bool) -> str:
    """Say when deaths peak, from their row of `Ensemble.timing`. `sure` if a wave always comes."""
    if pd.isna(row["q50"]):
        return f"The run ends too soon to say when deaths peak; extend --end past {day(end)}."
    later = " or later" * is_bound(row, "q50", end)
    text = f"{'Deaths' if sure else 'If it comes, deaths'} peak around {day(row['q50'])}{later}"
    halves = ("q25", "q75")
    if later or row["waves"] < 4 or any(pd.isna(row[q]) or is_bound(row, q, end) for q in halves):
        return f"{text}."
    first, last = (day(row[level]) for level in halves)
    when = f"on {first}" if first == last else f"from {date_range(first, last)}"
    return f"{text}; with {causes(scenario)}, half of the peaks fall {when}."
