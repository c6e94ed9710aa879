"""The figures of `paper`."""

from collections.abc import Mapping

import pandas as pd
import seaborn as sns

from deterministic import Scenario
from deterministic.paper_equations import PAPER
from deterministic.scenario.nyc import CAPACITIES
from experiments.observed.figures import observed_section
from experiments.output import style
from experiments.output.results import Results
from experiments.output.style import GREY, INK, PALETTE, short
from experiments.output.wording import Section, amount, listed
from experiments.paper.published import GROUPS
from experiments.waves.curves import one_series
from experiments.waves.figures import log_section


def draw(results: Results) -> list[Section]:
    """Draw the paper's figures."""
    scenario, details = results.scenario, results.details
    least = details["daily_deaths"].query(f"tests == {CAPACITIES[0]}").set_index("date")
    by_policy = {
        f"{short(CAPACITIES[0])} tests, {share:.0%}": rows
        for share, rows in least.groupby("relaxation")
    }
    sections = [
        _daily_deaths(details["daily_deaths"], scenario),
        *log_section(by_policy, scenario),
        _tradeoff(results.tables),
        _overview(details["lockdown"], scenario),
    ]
    if "observed" in details:
        sections.append(observed_section(details["lockdown"], details["observed"], scenario))
    return sections


def _daily_deaths(curves: pd.DataFrame, scenario: Scenario) -> Section:
    figure, axes = style.panels(2, 1, height=3, sharex=True)
    part, dead = scenario.reopening_day, scenario.initial.get(PAPER.deaths, 0)
    for ax, (capacity, rows) in zip(axes, curves.set_index("date").groupby("tests"), strict=True):
        # Until the reopening, all policies are one.
        common = rows[rows["relaxation"] == 0][: part + 1]
        style.shade(ax, common, GREY, None)
        style.line(ax, common["deterministic"], color=INK, lw=1.2)
        for (relaxation, band), color in zip(rows.groupby("relaxation"), PALETTE, strict=False):
            label = f"{relaxation:.0%}: {amount(dead + band['deterministic'].sum())}"
            style.banded(ax, band[part:], "deterministic", label, color)
        ax.legend(title="Relaxation: all deaths", loc="upper left", reverse=True)
        ax.set_title(f"{capacity:,} tests a day")
        style.finish_timeline(ax, scenario, "Deaths a day")
    text = "Lines are the deterministic model, and bands hold 50% and 95% of the replicates."
    highest = [
        f"{amount(most)} with {tests:,} tests"
        for tests, most in curves.groupby("tests")["deterministic"].max().items()
    ]
    alt = f"Daily deaths by date at five relaxations. They reach at most {listed(highest)}."
    return Section("daily_deaths", "Daily deaths under two testing capacities", text, figure, alt)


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
    deaths = tables["tradeoff"]["deterministic_deaths"]
    alt = (
        f"Total deaths against relaxation, from {amount(deaths.min())} to {amount(deaths.max())}, "
        "with a curve for each testing capacity and a cross for each published count."
    )
    return Section("tradeoff", "Deaths against relaxation", text, style.legend(figure, axes), alt)


def _overview(lockdown: pd.DataFrame, scenario: Scenario) -> Section:
    figure, (ax,) = style.panels(height=3.4)
    for label, color in zip(GROUPS, PALETTE, strict=False):
        style.banded(ax, one_series(lockdown, label), "deterministic", label, color)
    style.finish_timeline(ax, scenario, "People")
    text = f"With {CAPACITIES[0]:,} tests a day and no relaxation."
    alt = f"The number of people by date in these groups: {listed(list(GROUPS)).lower()}."
    return Section("overview", "Where people are", text, style.legend(figure, [ax]), alt)
