"""The figures of `compare`."""

from collections.abc import Mapping

import numpy as np
from matplotlib.lines import Line2D

from abm import Ensemble
from abm.estimates import QUANTILES
from experiments.compare import OUTCOME_NAMES
from experiments.reports import style
from experiments.reports.page import Section
from experiments.reports.style import INK, MAIN_SERIES, PALETTE, UNITS


def compare_sections(ensembles: Mapping[str, Ensemble]) -> list[Section]:
    """Draw the policies, and their paired differences."""
    first, *others = ensembles
    colors = dict(zip(ensembles, PALETTE, strict=False))

    policies, axes = style.panels(2, 2, sharex=True)
    for ax, series in zip(axes, MAIN_SERIES, strict=True):
        for name, run in ensembles.items():
            style.shade(ax, style.band_of(run, series), colors[name], None)
            style.line(ax, run.mean()[series], color=colors[name], lw=1.2)
        style.finish_timeline(ax, ensembles[first].scenario, UNITS[series])

    differences, axes = style.panels(2, 3, height=0.9 + 0.35 * len(others))
    for ax, (outcome, label) in zip(axes, OUTCOME_NAMES.items(), strict=True):
        for place, name in enumerate(others):
            change = ensembles[name].outcomes[outcome] - ensembles[first].outcomes[outcome]
            if (change := change[~np.isnan(change)]).size:
                low, q25, median, q75, high = np.quantile(change, list(QUANTILES.values()))
                ax.hlines([place] * 2, [low, q25], [high, q75], color=colors[name], lw=[1.5, 7])
                ax.plot(median, place, "o", color=colors[name], mec=INK, ms=6)
        if ax.lines:
            ax.axvline(0, color=INK, lw=0.8)
            ax.locator_params(axis="x", nbins=3)
            style.count_axis(ax.xaxis)
        else:
            style.nothing([ax], "No pair saw both")
        ax.set(xlabel=label, yticks=[], ylim=(len(others) - 0.5, -0.5))

    for figure, names in ((policies, [first, *others]), (differences, others)):
        handles = [Line2D([], [], color=colors[name], lw=4) for name in names]
        # The space keeps a name that starts with an underscore from being hidden.
        figure.legend(
            handles, [f" {name[:40]}" for name in names], loc="outside upper center", ncols=4
        )
    kept = ensembles[first].kept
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
