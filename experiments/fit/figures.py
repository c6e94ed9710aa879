"""The figures of `fit`."""

from itertools import product

import pandas as pd
import seaborn as sns
from matplotlib.ticker import MaxNLocator

from experiments.assumptions.figures import schedules_section
from experiments.observed.figures import mark
from experiments.observed.misfit import MODEL_SERIES
from experiments.output import style
from experiments.output.results import Results
from experiments.output.style import BLUE, GREY, INK, RED
from experiments.output.wording import UNITS, Section, listed


def draw(results: Results) -> list[Section]:
    """Draw the fit, its residuals and the posterior."""
    scenario, tables = results.scenarios["prior"], results.tables
    names, unfitted = results.summary["parameters"], results.summary["unfitted"]
    series = list(tables["fit"].set_index("date").groupby("series", sort=False))
    fit, fit_axes = style.panels(len(series), 1, sharex=True)
    residuals, residual_axes = style.panels(len(series), 1, height=1.9, sharex=True)
    for (name, rows), ax, below in zip(series, fit_axes, residual_axes, strict=True):
        # Among weeks, the far noisier prediction of a lone unreported day would look like a jump.
        spans = (rows["first_date"] < rows["last_date"]).any()
        band = rows.dropna(subset="observed").reindex(rows.index) if spans else rows
        style.shade(ax, band, what="of predicted reports")
        style.line(ax, band["q50"], "Median", color=BLUE, lw=1.2)
        style.line(ax, rows["unfitted"], unfitted.capitalize())
        below.axhspan(-2, 2, color=GREY, alpha=0.2, lw=0)
        reports = rows.dropna(subset="observed").drop_duplicates("first_date")
        for held_out, part in reports.groupby("held_out"):
            look = ("Data held out", RED) if held_out else ("Data fitted", INK)
            first, last = (pd.DatetimeIndex(part[end]) for end in ("first_date", "last_date"))
            mark(ax, first, last, part["observed"].to_numpy(), *look)
            mark(below, first, last, part["residual"].to_numpy(), *look)
        # A wild first guess may leave the panel, so that the data stay legible.
        ax.set_ylim(top=min(ax.get_ylim()[1], 2.5 * max(1, *rows[["observed", "q50"]].max())))
        style.finish_timeline(ax, scenario, UNITS[MODEL_SERIES[name]])
        style.finish_timeline(below, scenario, f"{name.capitalize()}, SDs", floor=False)
    shown = listed(results.summary["series"])
    inside = (tables["fit"]["residual"].dropna().abs() <= 2).mean()
    return [
        Section(
            "fit",
            "The fit",
            "Predicted reports hold the parameters' uncertainty, chance and reporting noise. "
            "A count over several days, and its prediction, are drawn at their daily mean.",
            style.legend(fit, fit_axes, 3),
            f"Observed {shown} by date, over the fitted model's bands and the unfitted curve.",
        ),
        Section(
            "residuals",
            "Residuals",
            "How far the data lie from the prediction, in its standard deviations (SDs). They "
            "should scatter within the grey strip. Long runs on one side mean that the model has "
            "the wrong shape, and then the parameters' intervals are too narrow.",
            style.legend(residuals, residual_axes),
            f"Residuals of {shown} by date. On {inside:.0%} of the days they lie within 2 SDs.",
        ),
        _posterior(tables["posterior"][names]),
        *schedules_section({scenario.name: results.scenario}),
    ]


def _posterior(draws: pd.DataFrame) -> Section:
    size = draws.shape[1]
    figure, axes = style.panels(size, size, height=min(7 / size, 3), sharex="col")
    for ax, ((row, y), (column, x)) in zip(axes, product(enumerate(draws), repeat=2), strict=True):
        if column > row:
            ax.set_visible(False)
            continue
        if x == y:
            sns.histplot(draws, x=x, bins=30, color=BLUE, lw=0, ax=ax)
            ax.set_yticks([])
        else:
            sns.scatterplot(
                draws, x=x, y=y, s=5, alpha=0.3, lw=0, color=BLUE, rasterized=True, ax=ax
            )
            style.count_axis(ax.yaxis)
        ax.set(xlabel=x if row == size - 1 else "", ylabel=y if column == 0 < row else "")
        ax.xaxis.set_major_locator(MaxNLocator(4))
        style.count_axis(ax.xaxis)
    text = "A slanted cloud shows parameters that the data can tell apart only in combination."
    alt = f"A histogram of each of {listed(list(draws))}, and a scatter plot of each pair."
    return Section(
        "posterior", "The estimates together (posterior)", text, figure, alt, stacks=False
    )
