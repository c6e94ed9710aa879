"""What makes replicates differ, and how the spread of their dates is written."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from deterministic import Scenario
from experiments.output.wording import day

SOURCE_NAMES = {
    "chance": "Chance alone",
    "parameters": "+ uncertain parameters",
    "behaviour": "+ drifting behaviour",
}
BOUND_NOTE = "A date with + is the earliest possible: a longer run may move it later."
# A smoothed curve whose highest day is this near the end has not turned.
_STILL_RISING = pd.Timedelta(days=3)


def causes(scenario: Scenario) -> str:
    """Name all that makes replicates differ."""
    others = ["the uncertain parameters"] * bool(scenario.sources)
    others += ["drifting behaviour"] * scenario.drifts
    return f"{', '.join(['chance', *others[:-1]])} and {others[-1]}" if others else "chance alone"


def date_range(first: str, last: str) -> str:
    """Join two written dates, with one year if that will do for both."""
    year = re.search(r" \d{4}", first)
    if first == last:
        return first
    return f"{first.replace(year[0], '') if year and year[0] in last else first} - {last}"


def quantile_day(row: Mapping[Any, Any], level: str, end: Any) -> str:
    """Write a quantile in a row of `Ensemble.timing`, or else what is known of it."""
    date, earliest = row[level], row[f"{level}_earliest"]
    if pd.notna(date):
        # Waves that have yet to begin matter if they could move it further than sampling does.
        latest, high = row[f"{level}_latest"], row[f"{level}_high"]
        return day(date) + "+" * bool(pd.isna(latest) or (pd.notna(high) and latest > high))
    if pd.isna(earliest) or pd.Timestamp(earliest) >= pd.Timestamp(end) - _STILL_RISING:
        return "later"
    return day(earliest) + "+"
