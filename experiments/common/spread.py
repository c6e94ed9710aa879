"""What makes replicates differ, and how the spread of their dates is written."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from abm import estimates
from abm.peaks import first_day, starts_mid_epidemic
from deterministic import Scenario
from experiments.output.wording import day, listed, percent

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
ARRIVAL_NAME = "a variant's chance arrival"
UNSEEN = "not seen"
PAST = "already past"
# A smoothed curve whose highest day is this near the end has not turned.
_STILL_RISING = pd.Timedelta(days=3)


def causes(scenario: Scenario) -> str:
    """Name all that makes replicates differ."""
    others = ["the uncertain parameters"] * bool(scenario.sources)
    others += ["drifting behaviour"] * scenario.drifts
    return listed(["chance", *others]) if others else "chance alone"


def source_name(name: object, scenario: Scenario) -> str:
    """Name a source in the table of Sobol indices."""
    if name != "draws":
        return ARRIVAL_NAME if name == "variant_arrival" else str(name)
    return "the forecast's estimates" if scenario.states else "joint draws"


def date_range(first: str, last: str) -> str:
    """Join two written dates, with one year if that will do for both."""
    year = re.search(r" \d{4}", first)
    if first == last:
        return first
    if first == PAST:
        return f"{PAST} or later" if last == UNSEEN else f"up to {last}"
    if last == UNSEEN:
        return f"{first} or later"
    return f"{first.replace(year[0], '') if year and year[0] in last else first} to {last}"


def of_event(table: pd.DataFrame, event: str) -> pd.DataFrame:
    """Return one event's rows of a stored table, named again as in `Ensemble.timing`."""
    return table[table["event"] == event].rename(columns=lambda name: name.removesuffix("_date"))


def is_past(row: Mapping[Any, Any], level: str) -> bool:
    """Tell whether a quantile in a row of `Ensemble.timing` came before the start."""
    return estimates.is_past(level, row.get("past", 0), _waves(row))


def _waves(row: Mapping[Any, Any]) -> int:
    return int(row["waves"] if "waves" in row else row["replicates"])


def quantile_day(row: Mapping[Any, Any], level: str, end: Any) -> str:
    """Write a quantile in a row of `Ensemble.timing`, or else the earliest that it can be."""
    if is_past(row, level):
        return PAST
    date, earliest = row[level], row[f"{level}_earliest"]
    if pd.notna(date):
        return day(date)
    if pd.isna(earliest) or pd.Timestamp(earliest) >= pd.Timestamp(end) - _STILL_RISING:
        return UNSEEN
    return day(earliest)


def quantile_range(row: Mapping[Any, Any], first: str, last: str, end: Any) -> str:
    """Write the dates from one quantile to another."""
    return date_range(quantile_day(row, first, end), quantile_day(row, last, end))


def is_bound(row: Mapping[Any, Any], level: str, end: Any) -> bool:
    """Tell whether `quantile_day` gives a date that a longer run may move later."""
    if pd.isna(row[level]):
        return quantile_day(row, level, end) not in (UNSEEN, PAST)
    # Waves that have yet to begin matter if they could move it further than sampling does.
    latest, high = row[f"{level}_latest"], row[f"{level}_high"]
    return bool(pd.isna(latest) or (pd.notna(high) and latest > high))


def deaths_peak(
    row: Mapping[Any, Any], scenario: Scenario, end: Any, *, sure: bool, series: str = "deaths"
) -> str:
    """Say when a series peaks, from its row of `Ensemble.timing`. `sure` if a wave always comes."""
    if not _waves(row):
        return f"No wave has any {series}."
    past = percent(row.get("past", 0) / _waves(row))
    if is_past(row, "q50"):
        among = "the simulated epidemics" if sure else "those with a wave"
        return f"The peak of {series} is {PAST} in {past} of {among}."
    if pd.isna(row["q50"]):
        return f"The run ends too soon to say when {series} peak; extend --end past {day(end)}."
    later = " or later" * is_bound(row, "q50", end)
    subject = series.capitalize() if sure else f"If it comes, {series}"
    text = f"{subject} peak around {day(row['q50'])}{later}"
    halves = ("q25", "q75")
    if is_past(row, "q25"):
        return f"{text}, but in {past} their peak is {PAST}."
    if later or _waves(row) < 4 or any(pd.isna(row[q]) or is_bound(row, q, end) for q in halves):
        return f"{text}."
    first, last = (day(row[level]) for level in halves)
    when = f"on {first}" if first == last else f"from {date_range(first, last)}"
    return f"{text}; with {causes(scenario)}, half of the peaks fall {when}."


def wave_comes(scenario: Scenario, replicates: int, waves: int, present: int) -> str:
    """Say in how many replicates a wave comes. In so many of them it is `present` at the start."""
    wave = "second wave" if first_day(scenario) else "wave"
    if scenario.waves.variant:
        wave = f"wave of variant {scenario.waves.variant}"
    among = (
        f"{replicates:,} simulated epidemics" if replicates > 1 else "the one simulated epidemic"
    )

    def some(count: int) -> str:
        return f"{percent(count / replicates)} of " if count < replicates else "all " * (count > 1)

    if first_day(scenario) >= scenario.days:
        return f"The run ends before the reopening, so it cannot show a {wave}; extend --end."
    if not waves:
        wave += " of the whole population" * (len(scenario.groups) > 1)
        return f"No {wave} begins by {day(scenario.end)} in {'any of ' * (replicates > 1)}{among}."
    if not present or not starts_mid_epidemic(scenario):
        return f"A {wave} comes in {some(waves)}{among}."
    text = f"The run starts within a wave in {some(present)}{among}"
    if waves > present:
        return f"{text}, and one comes later in {percent((waves - present) / replicates)}."
    return f"{text}, and times that wave."
