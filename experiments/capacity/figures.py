"""The figures of `capacity`."""

import numpy as np
import pandas as pd
from matplotlib import colormaps

from experiments.assumptions.figures import schedules_section
from experiments.output import style
from experiments.output.results import Results
from experiments.output.style import BLUE, INK, ORANGE, RED
from experiments.output.wording import FIELD, Section, amount, listed, percent


def draw(results: Results) -> list[Section]:
    """Draw the frontier, and the search that found it."""
    tables, target = results.tables, 1 - results.summary["risk"]
    frontier, scenario = tables["capacity"], results.scenario
    found = frontier[["estimate", "deterministic_tests"]].notna().any(axis=None)
    sections = [_frontier(frontier, target)] if found else []
    sections += [_search(tables["search"], target)] if tables["search"]["estimate"].any() else []
    return sections + schedules_section({scenario.name: scenario}, own_policy=False)


def _frontier(table: pd.DataFrame, target: float) -> Section:
    figure, axes = style.panels(1, 2, height=3.4, sharex=True)
    x, field = 100 * table["relaxation"], table["deterministic_tests"]
    share = f"{percent(target)} of replicates"
    for ax, origin in zip(axes, (0, field), strict=True):
        ax.plot(x, field - origin, "s--", ms=3, color=INK, label=FIELD)
        ax.plot(x, table["estimate"] - origin, "o-", ms=3, color=BLUE, label=share)
        low, high = table["low"] - origin, table["high"] - origin
        ax.vlines(x, low, high, color=BLUE, lw=5, alpha=0.35, label="95% interval")
        ax.plot(x, table["tests"] - origin, "d", ms=4, color=ORANGE, label="Confirmed answer")
        if (never := x[table["estimate"].isna()]).size:
            top, label = ax.get_xaxis_transform(), "No capacity is enough"
            ax.plot(never, [0.97] * len(never), "^", color=RED, transform=top, label=label)
        if field.isna().all():
            ax.set_yticks([])
        ax.set_xlabel("Relaxation, %")
        style.count_axis(ax.yaxis)
    # The room at the top keeps the highest point clear of the edge and of the marks there.
    axes[0].set(ylabel="Tests a day needed", ylim=(0, max(1.12 * axes[0].dataLim.y1, 1)))
    axes[1].set_ylabel("Tests a day above the deterministic")
    text = (
        "The least capacity that meets the goal. The answer is the top of its interval, raised if "
        "fresh replicates need more. The second panel shows, on its own scale, the margin that "
        "the risk adds to the deterministic answer."
    )
    needs = [
        f"{amount(row.estimate)} at {percent(row.relaxation)}"
        for row in table.dropna(subset="estimate").itertuples()
    ]
    alt = f"The least tests a day against relaxation: {listed(needs) or 'none is enough'}."
    return Section("frontier", "Tests against relaxation", text, style.legend(figure, axes), alt)


def _search(search: pd.DataFrame, target: float) -> Section:
    figure, (ax,) = style.panels(height=3)
    groups = search[search["tests"] > 0].groupby("relaxation")
    colors = colormaps["viridis"](np.linspace(0, 1, len(groups) + 2)[1:-1])
    for (relaxation, rows), color in zip(groups, colors, strict=True):
        label = f"{percent(relaxation)} relaxation"
        share = 100 * rows["estimate"]
        ax.plot(rows["tests"], share, "o-", ms=3, mew=0, lw=0.6, color=color, label=label)
    ax.axhline(100 * target, color=INK, ls=":", lw=1)
    ax.set(xlabel="Tests a day", ylabel="Replicates that meet the goal, %")
    style.log_axis(ax, "x")
    text = "Every capacity tried but zero. A curve that falls would mean that more tests did worse."
    alt = (
        "The share of replicates that meet the goal against tests a day, with a curve for each "
        f"relaxation and a line at the target of {percent(target)}."
    )
    return Section("search", "The search", text, style.legend(figure, [ax], 4), alt)
