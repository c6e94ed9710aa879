"""Sections that more than one report has."""

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from abm import Ensemble
from abm.waves import mean_field_outcomes
from experiments.observed import MODEL_SERIES
from experiments.reports import style
from experiments.reports.page import Section
from experiments.reports.style import BLUE, INK, ORANGE, RED, UNITS
from experiments.wording import EVENT_NAMES


def draw_dates(ax: Axes, ensemble: Ensemble, event: str, ticks: int = 8) -> None:
    """Draw a histogram of the dates of the onset, or of one peak."""
    outcomes, start = ensemble.outcomes, mdates.date2num(ensemble.scenario.start)
    days = start + outcomes[f"{event}_day"][~np.isnan(outcomes["onset_day"])]
    censored, days = np.isnan(days).sum(), days[~np.isnan(days)]
    ax.set_title(EVENT_NAMES[event] + (f" ({censored:,} censored)" if censored else ""))
    if not days.size:
        style.nothing([ax], "Not seen by the end date")
        return
    width = max(np.ptp(days) // min(40, 2 * days.size**0.5), 1)
    edges = np.arange(days.min() - 3.5, days.max() + 3 + width, width)
    sns.histplot(x=days, bins=edges, color=BLUE, ax=ax)
    if not np.isnan(field := mean_field_outcomes(ensemble.scenario)[f"{event}_day"]):
        ax.axvline(start + field, color=INK, ls="--", label="Mean field")
    ax.set_ylabel("Replicates")
    ax.locator_params(axis="y", integer=True)
    style.count_axis(ax.yaxis)
    style.date_axis(ax, ticks)


def curves_section(ensemble: Ensemble, note: str = "") -> Section:
    """Draw the pointwise band beside the curve-based one."""
    scenario, central = ensemble.scenario, ensemble.by_depth()[0]
    start = scenario.reopening_day if scenario.reopening_day < scenario.days - 1 else 0
    deaths = ensemble.trajectories("new_deaths").to_numpy()[start:].mean(axis=1)
    shown = slice(start, start + 15 + np.flatnonzero(deaths >= deaths.max() / 100)[-1])
    figure, axes = style.panels(2, 2, sharex=True, sharey="row")
    for series, (left, right) in zip(
        ("new_infections", "new_deaths"), (axes[:2], axes[2:]), strict=True
    ):
        band = style.band_of(ensemble, series)[shown]
        style.shade(left, band, what="each day")
        style.line(left, band["q50"], "Median each day", color=BLUE, lw=1.3)
        for share, alpha in ((0.95, 0.18), (0.5, 0.35)):
            envelope = ensemble.curve_band(series, share)[shown]
            right.fill_between(
                envelope.index, envelope["low"], envelope["high"],
                color=ORANGE, alpha=alpha, lw=0, label=f"{share:.0%} of whole curves",
            )  # fmt: skip
        curve = ensemble.trajectories(series)[central][shown]
        style.line(right, curve, "Most central replicate", color=RED, lw=1.1)
        for ax in (left, right):
            style.line(ax, ensemble.mean_field[series][shown], "Mean field")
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


def observed_section(ensemble: Ensemble, data: pd.DataFrame) -> Section:
    """Draw observations over the model."""
    data = data[: data.last_valid_index()]
    shown = {MODEL_SERIES[name]: values for name, values in data.items()}
    if "deaths" in data and data["deaths"].notna().all():
        shown["D"] = data["deaths"].cumsum() + ensemble.scenario.initial.get("D", 0)
    figure, axes = style.panels((len(shown) + 1) // 2, min(len(shown), 2))
    for ax, (series, values) in zip(axes, shown.items(), strict=False):
        style.shade(ax, style.band_of(ensemble, series).loc[data.index])
        style.line(ax, ensemble.mean_field[series][data.index], "Mean field")
        style.dots(ax, values)
        style.finish_timeline(ax, ensemble.scenario, UNITS[series])
    for ax in axes[len(shown) :]:
        ax.set_visible(False)
    text = (
        "The data are drawn over the model as it stands: nothing was fitted here. The bands leave "
        "out reporting noise. The table above gives the misfit."
    )
    return Section("observed", "The model against the data", text, style.legend(figure, axes))
