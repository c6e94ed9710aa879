"""The figures of `capacity`."""

import pandas as pd
import seaborn as sns

from experiments.output import style
from experiments.output.results import Results
from experiments.output.section import Section
from experiments.output.style import BLUE, INK, RED
from experiments.output.wording import percent


def draw(results: Results) -> list[Section]:
    """Draw the frontier, and the search that found it."""
    tables, target = results.tables, 1 - results.summary["risk"]
    return [_frontier(tables["capacity"], target), _search(tables["search"], target)]


def _frontier(table: pd.DataFrame, target: float) -> Section:
    figure, axes = style.panels(1, 2, height=3.4, sharex=True)
    x, field = 100 * table["relaxation"], table["deterministic_tests"]
    for ax, origin in zip(axes, (0, field), strict=True):
        ax.plot(x, field - origin, "s--", ms=3, color=INK, label="Mean field")
        ax.plot(
            x,
            table["estimate"] - origin,
            "o-",
            ms=3,
            color=BLUE,
            label=f"{percent(target)} of replicates",
        )
        low, high = table["low"] - origin, table["high"] - origin
        ax.vlines(x, low, high, color=BLUE, lw=5, alpha=0.35, label="Monte Carlo error")
        if (never := x[table["estimate"].isna()]).size:
            top = ax.get_xaxis_transform()
            ax.plot(
                never,
                [0.97] * len(never),
                "^",
                color=RED,
                transform=top,
                label="No capacity is enough",
            )
        if field.isna().all():
            ax.set_yticks([])
        ax.set_xlabel("Relaxation, %")
        style.count_axis(ax.yaxis)
    axes[0].set(ylabel="Tests a day needed", ylim=(0, None))
    axes[1].set_ylabel("Tests a day beyond the mean field's")
    text = (
        "The least capacity that meets the goal. The right panel shows, on its own scale, the "
        "margin that the risk adds to the mean field's answer."
    )
    return Section("frontier", "The frontier", text, style.legend(figure, axes))


def _search(search: pd.DataFrame, target: float) -> Section:
    figure, (ax,) = style.panels(height=3)
    groups = search[search["tests"] > 0].groupby("relaxation")
    for (relaxation, rows), color in zip(
        groups, sns.color_palette("viridis", len(groups)), strict=True
    ):
        sns.lineplot(
            x=rows["tests"], y=100 * rows["estimate"], marker="o", ms=3, mew=0, color=color,
            label=percent(relaxation), lw=0.6, ax=ax,
        )  # fmt: skip
    ax.axhline(100 * target, color=INK, ls=":", lw=1)
    ax.set(xlabel="Tests a day", ylabel="Replicates that meet the goal, %")
    style.log_axis(ax, "x")
    ax.legend(title="Relaxation", loc="center left", bbox_to_anchor=(1, 0.5))
    text = "Every capacity tried but zero. A curve that falls would mean that more tests did worse."
    return Section("search", "The search", text, figure)
