"""Observed data drawn over the model."""

import pandas as pd

from deterministic import Scenario
from deterministic.files.periods import as_daily
from experiments.common.curves import one_series
from experiments.common.observed import MODEL_SERIES
from experiments.output import style
from experiments.output.section import Section
from experiments.output.style import UNITS


def observed_section(bands: pd.DataFrame, observed: pd.DataFrame, scenario: Scenario) -> Section:
    """Draw observations over the model."""
    data = as_daily(observed).reindex(scenario.dates)
    data = data[: data.last_valid_index()]
    shown = {MODEL_SERIES[name]: values for name, values in data.items()}
    if "deaths" in data and data["deaths"].notna().all():
        shown["D"] = data["deaths"].cumsum() + scenario.initial.get("D", 0)
    figure, axes = style.panels((len(shown) + 1) // 2, min(len(shown), 2))
    for ax, (series, values) in zip(axes, shown.items(), strict=False):
        band = one_series(bands, series).loc[data.index]
        style.shade(ax, band)
        style.line(ax, band["deterministic"], "Mean field")
        style.dots(ax, values)
        style.finish_timeline(ax, scenario, UNITS[series])
    for ax in axes[len(shown) :]:
        ax.set_visible(False)
    text = (
        "The data are drawn over the model as it stands: nothing was fitted here. The bands leave "
        "out reporting noise. The table above gives the misfit."
    )
    return Section("observed", "The model against the data", text, style.legend(figure, axes))
