"""Sections that more than one report has."""

from typing import Any

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from deterministic import Scenario
from experiments.common.curves import ENVELOPES, one_series
from experiments.output import style
from experiments.output.section import Section
from experiments.output.style import BLUE, INK, ORANGE, RED, UNITS
from experiments.output.wording import EVENT_NAMES


def draw_dates(ax: Axes, waves: pd.DataFrame, event: str, field: Any, ticks: int = 8) -> None:
    """Draw a histogram of the onset or of one peak in `waves`, and the mean field's date."""
    days = mdates.date2num(waves[f"{event}_date"][waves["onset_date"].notna()].to_numpy())
    censored, days = np.isnan(days).sum(), days[~np.isnan(days)]
    ax.set_title(EVENT_NAMES[event] + (f" ({censored:,} censored)" if censored else ""))
    if not days.size:
        style.nothing([ax], "Not seen by the end date")
        return
    width = max(np.ptp(days) // min(40, 2 * days.size**0.5), 1)
    edges = np.arange(days.min() - 3.5, days.max() + 3 + width, width)
    sns.histplot(x=days, bins=edges, color=BLUE, ax=ax)
    if pd.notna(field):
        ax.axvline(mdates.date2num(pd.Timestamp(field)), color=INK, ls="--", label="Mean field")
    ax.set_ylabel("Replicates")
    ax.locator_params(axis="y", integer=True)
    style.count_axis(ax.yaxis)
    style.date_axis(ax, ticks)


def curves_section(
    curves: pd.DataFrame, scenario: Scenario, central: int, note: str = ""
) -> Section:
    """Draw the pointwise band beside the curve-based one, from the table of `whole_curves`."""
    figure, axes = style.panels(2, 2, sharex=True, sharey="row")
    for series, (left, right) in zip(
        ("new_infections", "new_deaths"), (axes[:2], axes[2:]), strict=True
    ):
        band = one_series(curves, series)
        style.shade(left, band, what="each day")
        style.line(left, band["q50"], "Median each day", color=BLUE, lw=1.3)
        for share, alpha in zip(ENVELOPES, (0.18, 0.35), strict=True):
            right.fill_between(
                band.index, band[f"low_{share}"], band[f"high_{share}"],
                color=ORANGE, alpha=alpha, lw=0, label=f"{share}% of whole curves",
            )  # fmt: skip
        style.line(right, band["central"], "Most central replicate", color=RED, lw=1.1)
        for ax in (left, right):
            style.line(ax, band["deterministic"], "Mean field")
            style.finish_timeline(ax, scenario, UNITS[series] if ax is left else "")
    axes[0].set_title("Day by day")
    axes[1].set_title("Whole curves")
    text = (
        "When peaks fall on different days, a band made day by day is lower than the peaks "
        "themselves. The band on the right encloses the most central whole trajectories, ranked by "
        f"modified band depth, and keeps their heights. Replicate {central} has the most central "
        f"curve of infections. {note}"
    )
    return Section("curves", "Bands that keep the peaks", text, style.legend(figure, axes, 4))
