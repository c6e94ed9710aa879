"""Sections that more than one report has."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from abm.peaks import first_day
from deterministic import Scenario
from experiments.output import style
from experiments.output.dates import DateRange
from experiments.output.rows import date_ranges
from experiments.output.style import BLUE, INK, ORANGE, PALETTE, RED
from experiments.output.wording import UNITS, Section, amount, listed, percent
from experiments.waves.curves import ENVELOPES, is_thin, one_series

# A first wave under this share of the second's height is hard to see beside it.
_DWARFED = 0.2
LIMIT = "0.35"


def range_above(ax: Axes, row: Mapping[str, Any], scenario: Scenario) -> None:
    """Draw a row of `Ensemble.timing` over its histogram, which has only the dates seen."""
    top, dates = ax.get_ylim()[1], DateRange.of(row, scenario.end)
    date_ranges(ax, [dates], scenario.start, scenario.end, places=[1.08 * top], color=INK)
    ax.set_ylim(0, 1.2 * top)
    style.date_axis(ax, 8)


def draw_limit(ax: Axes, series: str, limit: Mapping[str, Any] | None) -> None:
    """Mark a limit of beds, if there is one and this is their panel. It is as in `beds_summary`."""
    # A limit far above the curves would flatten them.
    if limit and series == "hospital_beds" and limit["beds"] < 3 * ax.get_ylim()[1]:
        ax.axhline(limit["beds"], color=LIMIT, lw=1, ls="-.", label=f"{amount(limit['beds'])} beds")
        ax.set_ylim(top=max(ax.get_ylim()[1], 1.05 * limit["beds"]))


def beds_section(
    waves: Mapping[str, pd.DataFrame], limit: Mapping[str, Any] | None, scenario: Scenario
) -> list[Section]:
    """Draw the chance that a limit of beds is passed by each date, in named tables."""
    if not limit or not any(table["beds_over_date"].count() for table in waves.values()):
        return []
    figure, (ax,) = style.panels(height=2.2)
    dates, ends = pd.date_range(limit["from"], limit["to"]), []
    for (name, table), color in zip(waves.items(), PALETTE, strict=False):
        passed = table["beds_over_date"].dropna().sort_values().searchsorted(dates, side="right")
        share = pd.Series(passed / len(table), dates)
        style.line(ax, 100 * share, style.label(name) if name else None, color=color, lw=1.6)
        last = percent(share.iloc[-1])
        ends.append(f"{last} under {name}" if name else last)
    style.finish_timeline(ax, scenario, "Chance so far, %")
    ax.set_ylim(top=102)
    title = f"The chance of needing more than {amount(limit['beds'])} beds"
    text = "The share of the replicates that have passed that number by each date."
    alt = f"{title} by date. By the end it is {listed(ends)}."
    return [Section("beds_over", title, text, style.legend(figure, [ax], 4), alt)]


def log_section(deaths: Mapping[str, pd.DataFrame], scenario: Scenario) -> list[Section]:
    """Draw named bands of daily deaths on a log scale, if the second wave dwarfs the first."""
    if not scenario.model.deaths:
        return []
    cut = first_day(scenario)
    first, second = (
        pd.Series([band["mean"].iloc[days].max() for band in deaths.values()]).max()
        for days in (slice(cut), slice(cut, None))
    )
    if not 1 <= first < _DWARFED * second:
        return []
    figure, (ax,) = style.panels(height=2.4)
    for (name, band), color in zip(deaths.items(), PALETTE, strict=False):
        style.banded(ax, band.clip(lower=0.1), "mean", style.label(name), color)
    style.finish_timeline(ax, scenario, "Deaths a day, log scale", floor=False)
    style.log_axis(ax, "y")
    ax.set_ylim(min(1, first / 5), 2 * second)
    ax.minorticks_off()
    text = (
        "The second wave dwarfs the first, so here each grid line is ten times the one below. "
        "A straight stretch is steady growth or decline. Lines are means, and bands hold half and "
        "95% of the replicates."
    )
    alt = (
        f"Mean daily deaths on a log scale: up to {amount(first)} before reopening, and "
        f"{amount(second)} after it."
    )
    style.legend(figure, [ax])
    return [Section("log_scale", "Both waves, on a log scale", text, figure, alt)]


def curves_section(curves: pd.DataFrame, scenario: Scenario, central: int) -> list[Section]:
    """Draw the pointwise band beside the curve-based one, if they can be told from the line.

    `curves` is the table of `whole_curves`.
    """
    if is_thin(one_series(curves, "new_infections")):
        return []
    shown = {name: name.removeprefix("new_") for name in curves["series"]}
    figure, axes = style.panels(len(shown), 2, sharex=True, sharey="row")
    for series, left, right in zip(shown, axes[::2], axes[1::2], strict=True):
        band = one_series(curves, series)
        style.shade(left, band, what="each day")
        style.line(left, band["q50"], "Median each day", color=BLUE, lw=1.3)
        for share, alpha in zip(ENVELOPES, (0.18, 0.35), strict=True):
            right.fill_between(
                band.index, band[f"low_{share}"], band[f"high_{share}"],
                color=ORANGE, alpha=alpha, lw=0, label=f"{share}% of whole curves",
            )  # fmt: skip
        style.line(right, band["central"], "Most typical replicate", color=RED, lw=0.5)
        for ax in (left, right):
            style.field(ax, band["deterministic"])
            style.finish_timeline(ax, scenario, UNITS[series] if ax is left else "")
    axes[0].set_title("Day by day")
    axes[1].set_title("Whole curves")
    text = (
        "When peaks fall on different days, a band made day by day is lower than the peaks "
        "themselves. The band made of whole curves encloses the most typical replicates (by "
        f"modified band depth), and keeps their heights. Replicate {central} has the most typical "
        "curve of infections."
    )
    alt = (
        f"Daily {listed([*shown.values()])} since reopening, with bands made day by day and from "
        f"whole curves. For {shown[series]} the first reaches {band['q975'].max():,.0f} a day, and "
        f"the second {band['high_95'].max():,.0f}."
    )
    return [
        Section("curves", "Bands that keep the peaks", text, style.legend(figure, axes, 4), alt)
    ]
