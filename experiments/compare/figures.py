"""The figures of `compare`."""

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from abm.estimates import QUANTILES
from experiments.common.curves import MAIN_SERIES, one_series
from experiments.compare.outcomes import NAMES
from experiments.output import style
from experiments.output.results import Results
from experiments.output.section import Section
from experiments.output.style import INK, PALETTE, UNITS


def draw(results: Results) -> list[Section]:
    """Draw the policies, and their paired differences."""
    first, *others = results.summary["scenarios"]
    colors = dict(zip([first, *others], PALETTE, strict=False))
    waves = dict(list(results.tables["replicates"].set_index("replicate").groupby("scenario")))

    policies, axes = style.panels(2, 2, sharex=True)
    for ax, series in zip(axes, MAIN_SERIES, strict=True):
        for name, rows in results.details["bands"].groupby("scenario", sort=False):
            band = one_series(rows, series)
            style.shade(ax, band, colors[name], None)
            style.line(ax, band["mean"], color=colors[name], lw=1.2)
        style.finish_timeline(ax, results.scenario, UNITS[series])

    outcomes = results.tables["differences"]["outcome"].unique()
    differences, axes = style.panels(2, (len(outcomes) + 1) // 2, height=0.9 + 0.35 * len(others))
    for spare in axes[len(outcomes) :]:
        spare.remove()
    for ax, outcome in zip(axes, outcomes, strict=False):
        for place, name in enumerate(others):
            if (change := _changes(waves[first], waves[name], outcome)).size:
                low, q25, median, q75, high = np.quantile(change, list(QUANTILES.values()))
                ax.hlines([place] * 2, [low, q25], [high, q75], color=colors[name], lw=[1.5, 7])
                ax.plot(median, place, "o", color=colors[name], mec=INK, ms=6)
        if ax.lines:
            ax.axvline(0, color=INK, lw=0.8)
            ax.locator_params(axis="x", nbins=3)
            style.count_axis(ax.xaxis)
        else:
            style.nothing([ax], "No pair saw both")
        ax.set(xlabel=NAMES[outcome], yticks=[], ylim=(len(others) - 0.5, -0.5))

    for figure, names in ((policies, [first, *others]), (differences, others)):
        handles = [Line2D([], [], color=colors[name], lw=4) for name in names]
        # The space keeps a name that starts with an underscore from being hidden.
        figure.legend(
            handles, [f" {name[:40]}" for name in names], loc="outside upper center", ncols=4
        )
    kept = results.summary["kept_trajectories"]
    return [
        Section(
            "policies",
            "The policies",
            f"Means, with 50% and 95% bands from {kept:,} replicates.",
            policies,
        ),
        Section(
            "differences",
            "Paired differences",
            f"Each replicate less the one of {first} that had the same random numbers. "
            "The dot is the median; the bar holds half of the pairs, and the line 95%.",
            differences,
        ),
    ]


def _changes(a: pd.DataFrame, b: pd.DataFrame, outcome: str) -> "pd.Series[float]":
    if not outcome.endswith("_day"):
        return b[outcome] - a[outcome]
    column = outcome.removesuffix("day") + "date"
    return (b[column] - a[column]).dt.days.dropna()
