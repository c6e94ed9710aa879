"""What `converge` says of dates and of fading out."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from experiments.converge.dates import TRUSTED
from experiments.output.results import Results
from experiments.output.wording import (
    Heading,
    Passage,
    amount,
    counted,
    day,
    listed,
    percent,
)
from experiments.waves.peaks import EVENT_NOUNS, leading_series

_ROUGH = ", but chance is too large at this size for it to hold"


def answer(results: Results) -> str:
    """Say from what population the mean field dates the leading peak."""
    if "convergence_dates" not in results.tables:
        return ""
    event, summary = f"peak_{leading_series(results.scenario)}", results.summary
    own, noun = _own(results).loc[event].to_dict(), EVENT_NOUNS[event]
    if pd.isna(own["deterministic_date"]):
        end = day(results.scenario.end)
        return f"\nThe deterministic model has no date for {noun} between the start and {end}."
    days = counted(summary["options"]["within_days"], "day")
    return (
        f"\nWith chance alone, the deterministic date of {noun} is right to within {days} in "
        f"{percent(TRUSTED)} of the simulated epidemics {_where(summary['dates_good_from'][event])}"
        f". At {own['population']:,} people, it is in {_within(own)}."
    )


def describe(results: Results) -> list[Passage]:
    """Lay out each event that the mean field dates."""
    if "convergence_dates" not in results.tables:
        return []
    own, summary = _own(results).dropna(subset="deterministic_date"), results.summary
    # A wave that is under way has no onset to trust.
    own = own[own["deterministic_date"] > pd.Timestamp(results.scenario.start)]
    if own.empty:
        return []
    rows, days = own.to_dict("index"), counted(summary["options"]["within_days"], "day")
    table = pd.DataFrame([
        {
            "": EVENT_NOUNS[str(event)].removeprefix("the ").capitalize(),
            "Deterministic": day(row["deterministic_date"]),
            "Shift": amount(round(row["shift_days"], 1), sign=True),
            "SD": amount(row["sd_days"]) + "*" * (row["censored"] > 0),
            f"Within {days}": _within(row),
            "Trusted from": _people(summary["dates_good_from"][event]),
        }
        for event, row in rows.items()
    ])  # fmt: skip
    opening = (
        f"At {own['population'].iloc[0]:,} people, in days. The shift is the median less the "
        f"deterministic date. A date is trusted from the population at which {percent(TRUSTED)} of "
        f"all replicates are within {days} of it; one without a wave is not."
    )
    notes = " ".join(_notes(rows, holds=bool(summary.get("own_population_checked"))))
    return [Heading("The dates"), opening, table, *filter(None, [notes])]


def _notes(rows: Mapping[Any, Mapping[Any, Any]], *, holds: bool) -> Iterator[str]:
    if shift := rows.get("time_shift"):
        yield (
            "The wave as a whole is timed by the day on which its infections add up to those of "
            "the deterministic model at its peak. The highest day of a series has counting noise "
            "too."
        )
        if pd.notna(shift["theory_sd_days"]):
            sd = amount(shift["theory_sd_days"])
            yield f"Theory gives the wave an SD of {sd} days{'' if holds else _ROUGH}."
    if any(row["censored"] for row in rows.values()):
        yield "An SD with * is of the dates that were seen; extend --end to see all."


def fading(summary: Mapping[str, Any]) -> list[str]:
    """Give the chance of fading out, if there is any to speak of."""
    own = summary.get("fade_out")
    if not own or own["replicates"] < 0.001 or pd.isna(own["theory"]):
        return []
    without = f", without {listed(own['left_out'])}" if own["left_out"] else ""
    return [
        f"By {day(own['date'])}, the epidemic has faded out in {percent(own['replicates'])} of the "
        f"replicates. Theory (a branching process) gives {percent(own['theory'])}{without}."
    ]


def _own(results: Results) -> pd.DataFrame:
    """Return the rows of the scenario's own population, or of the largest that agents reach."""
    table = results.tables["convergence_dates"]
    own = table[table["population"] == results.scenario.population]
    largest = table[table["population"] == table["population"].max()]
    return (largest if own.empty else own).set_index("event")


def _within(row: Mapping[Any, Any]) -> str:
    least, most = percent(row["within"]), percent(row["within"] + row["unseen"])
    return f"{least} to {most}" if row["unseen"] >= 0.005 and least != most else least


def _people(good: Mapping[str, int | None]) -> str:
    if good["surely"] == good["possibly"]:
        return f"{good['surely']:,}" if good["surely"] else "none tried"
    return f"{good['surely']:,} or fewer" if good["surely"] else "extend --end"


def _where(good: Mapping[str, int | None]) -> str:
    where = f"from {good['surely']:,} people up" if good["surely"] else "at no population tried"
    if good["surely"] != good["possibly"]:
        where += f" (with a later --end, perhaps from {good['possibly']:,})"
    return where
