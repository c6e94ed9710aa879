"""Numbers, dates and stock sentences as the summaries print them."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import pandas as pd

from deterministic import Scenario

WIDTH = 100
EVENT_NAMES = {
    "onset": "Onset",
    "peak_infections": "Peak of infections",
    "peak_admissions": "Peak of admissions",
    "peak_deaths": "Peak of deaths",
}

# A paragraph, or a table whose cells are ready to print.
Passage: TypeAlias = str | pd.DataFrame


def day(date: Any, missing: str = "-", *, year: bool = True) -> str:
    """Write a date as 8 Sep 2020."""
    if pd.isna(date):
        return missing
    date = pd.Timestamp(date)
    return f"{date.day} {date:%b}" + (f" {date.year}" if year else "")


def amount(value: float, *, sign: bool = False) -> str:
    """Write a number with separators, and with decimals only if it is small."""
    if pd.isna(value):
        return "-"
    decimals = 0 if abs(value) >= 100 or value == round(value) else 1 if abs(value) >= 1 else 2
    return f"{value:{'+' if sign and value else ''},.{decimals}f}"


def span(low: float, high: float, *, sign: bool = False) -> str:
    """Write a range of numbers."""
    return "-" if pd.isna(low) else f"{amount(low, sign=sign)} to {amount(high, sign=sign)}"


def percent(share: float) -> str:
    """Write a share, without rounding a near-certainty into a certainty."""
    if pd.isna(share):
        return "-"
    if 0 < share < 0.0005 or 0.9995 < share < 1:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{share:.1%}".replace(".0%", "%")


def chance(estimate: Mapping[str, float]) -> str:
    """Write a probability with its 95% interval."""
    low, high = percent(estimate["low"]), percent(estimate["high"])
    return f"{percent(estimate['estimate'])} (95% interval {low} to {high})"


def setting(scenario: Scenario) -> str:
    """Say in a line what a scenario is, and under it any cautions that it carries."""
    reopening = f", reopening {day(scenario.reopening_date)}" if scenario.reopening_day else ""
    line = (
        f"{scenario.name}: {scenario.population:,} people, "
        f"{day(scenario.start)} to {day(scenario.end)}{reopening}."
    )
    return "\n".join([line, *(f"Warning: {caution}." for caution in scenario.cautions)])


def ensemble_line(summary: Mapping[str, Any]) -> str:
    """Say which replicates a summary is of."""
    noun = "replicate" if summary["replicates"] == 1 else "replicates"
    return f"{summary['replicates']:,} {noun}, {summary['engine']} engine, seed {summary['seed']}"


def spread_caveat(scenario: Scenario) -> str:
    """Say what the spread between replicates does and does not cover."""
    causes = ["drifting behaviour"] * scenario.drifts
    if scenario.states:
        causes.append("the forecast's uncertainty about today")
    elif names := scenario.space.varied:
        causes.append(f"the stated uncertainty in {', '.join(names)}")
    if causes:
        return (
            f"This spread is chance plus {' and '.join(causes)}. It leaves out any uncertainty in "
            f"the {'other ' * bool(scenario.sources)}parameters, and any error in the model itself."
        )
    return (
        "This spread is chance alone, with every parameter held fixed. It is not the uncertainty "
        "of a forecast, which also depends on the parameters and on the model itself."
    )


def as_text(passages: Iterable[Passage]) -> str:
    """Lay out paragraphs and tables for a terminal."""
    return "\n\n".join(
        "\n".join(map(_wrap, passage.split("\n")))
        if isinstance(passage, str)
        else _table_text(passage)
        for passage in passages
    )


def _wrap(line: str) -> str:
    # A line with columns in it comes from a table that was laid out before.
    return line if "  " in line else textwrap.fill(line, WIDTH, break_on_hyphens=False)


def _table_text(table: pd.DataFrame) -> str:
    columns = []
    for index, (name, cells) in enumerate(table.items()):
        texts = [str(name), *map(str, cells)]
        width = max(map(len, texts))
        columns.append([text.rjust(width) if index else text.ljust(width) for text in texts])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))
