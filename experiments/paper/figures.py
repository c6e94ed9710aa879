"""The figures of `paper`."""

from collections.abc import Mapping

import pandas as pd
import seaborn as sns

from deterministic import Scenario
from deterministic.scenario.nyc import CAPACITIES
from experiments.common.curves import one_series
from experiments.common.observed_figure import observed_section
from experiments.output import style
from experiments.output.results import Results
from experiments.output.section import Section
from experiments.output.style import GREY, INK, PALETTE
from experiments.output.wording import amount
from experiments.paper.published import GROUPS


def draw(results: Results) -> list[Section]:
    """Draw the paper's figures."""
    scenario, details = results.scenario, results.details
    sections = [
        _daily_deaths(details["daily_deaths"], scenario),
        _tradeoff(results.tables),
        _overview(details["lockdown"], scenario),
    ]
    if "observed" in details:
        sections.append(observed_section(details["lockdown"], details["observed"], scenario))
    return sections


def _daily_deaths(curves: pd.DataFrame, scenario: Scenario) -> Section:
    figure, axes = style.panels(2, 1, height=3, sharex=True)
    part, dead = scenario.reopening_day, scenario.initial.get("D", 0)
    for ax, (capacity, rows) in zip(axes, curves.set_index("date").groupby("tests"), strict=True):
        # Until the reopening, all policies are one.
        common = rows[rows["relaxation"] == 0][: part + 1]
        style.shade(ax, common, GREY, None)
        style.line(ax, common["deterministic"], color=INK, lw=1.2)
        for (relaxation, band), color in zip(rows.groupby("relaxation"), PALETTE, strict=False):
            style.shade(ax, band[part:], color, None)
            label = f"{relaxation:.0%}: {amount(dead + band['deterministic'].sum())}"
            style.line(ax, band["deterministic"][part:], label, color=color, lw=1.2)
        ax.legend(title="Relaxation: deaths by the end", loc="upper left", reverse=True)
        ax.set_title(f"{capacity:,} tests a day")
        style.finish_timeline(ax, scenario, "Deaths a day")
    text = "Lines are the mean field, and bands hold 50% and 95% of the replicates."
    return Section("daily_deaths", "Daily deaths under two testing capacities", text, figure)


def _tradeoff(tables: Mapping[str, pd.DataFrame]) -> Section:
    figure, axes = style.panels(1, 2, height=3.8)
    published = tables["paper"]
    for ax in axes:
        for (tests, rows), color in zip(tables["tradeoff"].groupby("tests"), PALETTE, strict=False):
            x = 100 * rows["relaxation"]
            ax.fill_between(x, rows["q025"], rows["q975"], color=color, alpha=0.25, lw=0)
            sns.lineplot(
                x=x, y=rows["deterministic_deaths"], color=color, label=f"{tests:,} tests", ax=ax
            )
        x, y = 100 * published["relaxation"], published["paper_deaths"]
        ax.plot(x, y, "x", color=INK, mew=1.2, label="Published")
        ax.set(xlabel="Relaxation, %", ylabel="Deaths by the end")
        style.count_axis(ax.yaxis)
    least = tables["tradeoff"]["q025"].min()
    axes[0].set(title="Whole", ylim=(0, None))
    axes[1].set(title="Zoomed", xlim=(25, 102), ylim=(0.9 * least, 2.6 * max(least, 1)))
    text = "Crosses are the paper's seven counts. Bands hold 95% of the replicates."
    return Section("tradeoff", "Deaths against relaxation", text, style.legend(figure, axes))


def _overview(lockdown: pd.DataFrame, scenario: Scenario) -> Section:
    figure, (ax,) = style.panels(height=3.4)
    for label, color in zip(GROUPS, PALETTE, strict=False):
        band = one_series(lockdown, label)
        style.shade(ax, band, color, None)
        style.line(ax, band["deterministic"], label, color=color, lw=1.2)
    style.finish_timeline(ax, scenario, "People")
    text = f"With {CAPACITIES[0]:,} tests a day and no relaxation."
    return Section("overview", "The compartments", text, style.legend(figure, [ax]))
