"""Observed data drawn over the model."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from deterministic import Scenario
from deterministic.state import Array
from experiments.observed.misfit import MODEL_SERIES, Reports, by_series
from experiments.output import style
from experiments.output.style import INK, RED
from experiments.output.wording import Section, listed
from experiments.waves.curves import one_series


def observed_section(bands: pd.DataFrame, observed: pd.DataFrame, scenario: Scenario) -> Section:
    """Draw observations over the model."""
    data, dates = by_series(observed, scenario), scenario.dates
    shown = {MODEL_SERIES[name]: reports for name, reports in data.items()}
    if "deaths" in data and (so_far := _deaths_so_far(data["deaths"], scenario)):
        shown[scenario.model.deaths] = so_far
    days = max(reports.last[-1] for reports in data.values()) + 1
    figure, axes = style.grid(len(shown))
    for ax, (series, reports) in zip(axes, shown.items(), strict=True):
        band = one_series(bands, series).loc[dates[:days]]
        style.shade(ax, band)
        style.field(ax, band["deterministic"])
        if long := reports[reports.lengths > 1]:
            model = long.totals(band["deterministic"].to_numpy()) / long.lengths
            mark(ax, dates[long.first], dates[long.last], model, "Model, same days", INK)
        mark(ax, dates[reports.first], dates[reports.last], reports.values / reports.lengths)
        style.finish_timeline(ax, scenario, style.unit(series, scenario))
    text = (
        "The data are drawn over the model as it stands: nothing was fitted here. The bands leave "
        "out reporting noise. The table above gives the misfit."
    )
    if any(reports.lengths.max() > 1 for reports in data.values()):
        text += " A bar is a count over several days, drawn at its daily mean."
    alt = f"Observed {listed(list(data))} by date, over the model's curves and bands."
    return Section("observed", "The model against the data", text, style.legend(figure, axes), alt)


def mark(
    ax: Axes,
    first: pd.DatetimeIndex,
    last: pd.DatetimeIndex,
    values: Array,
    label: str = "Observed",
    color: Any = RED,
) -> None:
    """Draw a day's report as a dot, and a longer one as a bar over its days."""
    single, half = first == last, pd.Timedelta(hours=10)
    if single.any():
        style.dots(ax, pd.Series(values[single], first[single]), label, color)
    if not single.all():
        ends = first[~single] - half, last[~single] + half
        ax.hlines(values[~single], *ends, color=color, lw=1.6, label=label, zorder=3)


def _deaths_so_far(deaths: Reports, scenario: Scenario) -> Reports:
    """Return the running total at the end of each report, for as long as no day is missing."""
    whole = deaths[deaths.lengths.cumsum() == deaths.last + 1]
    total = np.cumsum(whole.values) + scenario.initial.get(scenario.model.deaths, 0)
    return Reports(scenario.model.deaths, whole.last, whole.last, total)
