"""The dates of the wave in the answer of `run`, and what limits them."""

import datetime as dt
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from abm.peaks import first_day
from deterministic import Scenario
from deterministic.scenario.core import has_imports
from experiments.output.dates import COLUMNS, PAST, UNSEEN, DateRange
from experiments.output.wording import (
    FIELD,
    Heading,
    Passage,
    bullets,
    counted,
    day,
    digits,
    percent,
)
from experiments.waves.peaks import EVENT_ROWS, occurring

_ROWS = EVENT_ROWS | {"peak_beds": "Beds peak"}


def describe(scenario: Scenario, summary: dict[str, Any]) -> list[Passage]:
    """Return the table of dates, if any replicate has a wave, and the notes on it."""
    share, notes = summary["wave_probability"]["estimate"], bullets(_notes(scenario, summary))
    if not share:
        return [Heading("Why there are no dates"), notes] if notes else []
    heading = Heading("Dates" if share == 1 else "Dates, in the replicates with a wave")
    table = _table(scenario, summary)
    return [heading, table, notes] if notes else [heading, table]


def present(summary: dict[str, Any]) -> int:
    """Count the replicates that are timed in the wave that they start in."""
    return int(summary["under_way"]) if "next_wave" in summary else 0


def definition(scenario: Scenario, summary: dict[str, Any]) -> str:
    """Say what counts as a wave, and as its peak."""
    rule, opening = scenario.waves, ""
    if present(summary):
        level = "" if scenario.states else " if infections are or lately were at the threshold"
        opening = (
            f"A replicate starts within a wave{level}. That wave lasts until infections have "
            f"fallen to {percent(rule.trough)} of their highest. The peak of a series is its "
            f"highest day in that wave, and is {PAST} if the series falls from the start. "
        )
    since = scenario.reopening_date
    if rule.variant:
        opening += (
            f"The wave is that of variant {rule.variant} alone, but the beds are all of them. "
        )
        since = next(each.date for each in scenario.variants if each.name == rule.variant)
    if present(summary) < summary["replicates"]:
        opening += (
            f"A wave begins (its onset) on the first day from {day(since)} on "
            f"which new infections reach both {rule.threshold:g} per 100,000 people and "
            f"{rule.factor:g} times their lowest level since then. "
        )
    return opening + (
        "A peak counts once its series has fallen to "
        f"{percent(rule.decline)} of it; until then it is not seen, or censored. Infections, "
        f"admissions and deaths are first averaged over {counted(rule.window, 'day')}."
    )


def median_error(row: dict[str, Any]) -> float | None:
    """Return half of the 95% interval of a median date, in days, if both ends are known."""
    if not (row["q50"] and row["q50_low"] and row["q50_high"]):
        return None
    return int((pd.Timestamp(row["q50_high"]) - pd.Timestamp(row["q50_low"])).days) / 2


def _since(scenario: Scenario) -> dt.date:
    return scenario.start + dt.timedelta(first_day(scenario))


def _table(scenario: Scenario, summary: dict[str, Any]) -> pd.DataFrame:
    field, since = summary["deterministic"], pd.Timestamp(_since(scenario))

    def cell(text: str) -> str:
        # Within a year, a day and a month are one date.
        return text if scenario.days > 365 else re.sub(r" \d{4}", "", text)

    def onset(dates: DateRange, first: str, last: str) -> str:
        """Word a range that begins with waves that are under way as the search begins."""
        low, high = dates.quantiles[first].date, dates.quantiles[last].date
        if low != since or high is None:
            return dates.between(first, last)
        return "under way" if high == since else f"by {dates.between(last, last)}"

    def deterministic(event: str) -> str:
        if field.get(f"{event}_past"):
            return PAST
        if field.get(event) == 0:
            return "none"
        if event == "onset" and pd.Timestamp(field["onset_date"]) == since:
            return "under way"
        return day(field[f"{event}_date"], UNSEEN if field["onset_date"] else "no wave")

    rows, any_past = [], any(row["past"] for row in summary["timing"].values())
    for event, label in occurring(scenario, _ROWS).items():
        row = summary["timing"][event]
        dates = DateRange.of(row, scenario.end)
        past = percent(row["past"] / (row["replicates"] or 1)) if event != "onset" else ""
        between = partial(onset, dates) if event == "onset" else dates.between
        rows.append({
            "": label,
            **({"Already past": past} if any_past else {}),
            **{column: cell(between(*levels)) for column, levels in COLUMNS.items()},
            FIELD: cell(deterministic(event)),
        })  # fmt: skip
    # The answer has said so if every wave is under way.
    return pd.DataFrame(rows[1:] if present(summary) == summary["replicates"] else rows)


def _notes(scenario: Scenario, summary: dict[str, Any]) -> Iterator[str]:
    start, status, rows = day(_since(scenario)), summary["wave_status"], summary["timing"]
    if _since(scenario) > scenario.end:
        return

    def some(count: int) -> str:
        return counted(count, "replicate")

    unfinished = []
    if censored := max(row["censored"] for row in rows.values()):
        unfinished.append(f"a peak is not yet seen in up to {some(censored)}")
    if status["none"] and not summary["spreads"]:
        yield f"From {start} on, the reproduction number stays under 1, so the virus cannot spread."
    elif status["none"]:
        unfinished.append(f"a wave may yet begin in {some(status['none'])}")
    if unfinished:
        yield f"On {day(scenario.end)}, {' and '.join(unfinished)}. Extend --end to see more."
    if status["extinct"]:
        back = ", though imports can bring it back" if np.any(has_imports(scenario, {})) else ""
        yield f"The virus died out without a wave in {some(status['extinct'])}{back}."
    for event in occurring(scenario, _ROWS):
        if none := rows["onset"]["replicates"] - rows[event]["replicates"]:
            series = event.removeprefix("peak_").replace("beds", "beds in use")
            yield f"In {some(none)} the wave has no {series}, and so no such peak."
    if (under_way := summary["under_way"]) and not present(summary):
        yield f"In {some(under_way)} the wave was already under way on {start}."
    if hump := summary["under_threshold"]:
        yield (
            f"Without chance, infections do rise and fall, but their top of "
            f"{digits(hump['per_100k'], 2)} a day per 100,000 people on {day(hump['date'])} is "
            f"under a wave's threshold of {scenario.waves.threshold:g}. To time it, lower "
            "threshold in the scenario's [waves] table."
        )
    if summary["past_peak"]:
        yield (
            f"Infections are already at a wave's level on {start}, but without chance or drift "
            "they reach no new peak. The tail of an earlier wave is not counted."
        )
    if several := sum(n for count, n in summary["wave_count"].items() if int(count) > 1):
        most = max(map(int, summary["wave_count"]))
        share = percent(several / summary["replicates"])
        extent = f", with up to {most} in all" if most > 2 else ""
        onset = summary.get("next_wave", {}).get("onset")
        if onset and onset["replicates"] and not scenario.waves.largest:
            extent += f". It begins {DateRange.of(onset, scenario.end).around()}"
        other = "There is more than one wave" if scenario.waves.largest else "Another wave follows"
        yield (
            f"{other} in {some(several)} ({share}){extent}. The dates above are those "
            f"of the {'largest' if scenario.waves.largest else 'first'}."
        )
