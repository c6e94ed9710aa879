"""The figures of `paper`."""

from collections.abc import Mapping

import pandas as pd
import seaborn as sns

from abm import Ensemble
from abm.estimates import quantiles_by_date
from experiments.paper import CAPACITIES, Policy
from experiments.reports import style
from experiments.reports.page import Section
from experiments.reports.shared import observed_section
from experiments.reports.style import GREY, INK, PALETTE
from experiments.wording import amount

_GROUPS = {
    "In hospital": ["H_die", "H_rec"],
    "Infected, with symptoms": ["I_Si_rec", "I_Si_hosp", "I_Si_death"],
    "Infected, no symptoms": ["I_Ai_rec", "I_Ai_symp", "I_An_rec", "I_An_symp"],
    "Known infected": ["KI_rec", "KI_hosp"],
}


def paper_sections(
    curves: Mapping[Policy, Ensemble], tables: Mapping[str, pd.DataFrame], data: pd.DataFrame | None
) -> list[Section]:
    """Draw the paper's figures."""
    lockdown = curves[CAPACITIES[0], 0.0]
    sections = [_daily_deaths(curves), _tradeoff(tables), _overview(lockdown)]
    return sections + ([] if data is None else [observed_section(lockdown, data)])


def _daily_deaths(curves: Mapping[Policy, Ensemble]) -> Section:
    figure, axes = style.panels(2, 1, height=3, sharex=True)
    for ax, capacity in zip(axes, CAPACITIES, strict=False):
        runs = {relaxation: run for (tests, relaxation), run in curves.items() if tests == capacity}
        # Until the reopening, all policies are one.
        common, part = runs[0], runs[0].scenario.reopening_day
        style.shade(ax, style.band_of(common, "new_deaths")[: part + 1], GREY, None)
        style.line(ax, common.mean_field["new_deaths"][: part + 1], color=INK, lw=1.2)
        for (relaxation, run), color in zip(runs.items(), PALETTE, strict=False):
            style.shade(ax, style.band_of(run, "new_deaths")[part:], color, None)
            label = f"{relaxation:.0%}: {amount(run.mean_field['D'].iloc[-1])}"
            style.line(ax, run.mean_field["new_deaths"][part:], label, color=color, lw=1.2)
        ax.legend(title="Relaxation: deaths by the end", loc="upper left", reverse=True)
        ax.set_title(f"{capacity:,} tests a day")
        style.finish_timeline(ax, run.scenario, "Deaths a day")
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


def _overview(run: Ensemble) -> Section:
    figure, (ax,) = style.panels(height=3.4)
    for (label, names), color in zip(_GROUPS.items(), PALETTE, strict=False):
        people = sum((run.trajectories(name) for name in names[1:]), run.trajectories(names[0]))
        style.shade(ax, quantiles_by_date(people), color, None)
        style.line(ax, run.mean_field[names].sum(axis=1), label, color=color, lw=1.2)
    style.finish_timeline(ax, run.scenario, "People")
    text = f"With {CAPACITIES[0]:,} tests a day and no relaxation."
    return Section("overview", "The compartments", text, style.legend(figure, [ax]))
