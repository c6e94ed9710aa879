"""The figures of `capacity`."""

import pandas as pd

from experiments.assumptions.figures import schedules_section
from experiments.output import style
from experiments.output.results import Results
from experiments.output.style import BLUE, INK, ORANGE, RED
from experiments.output.wording import FIELD, Section, amount, listed, percent


def draw(results: Results) -> list[Section]:
    """Draw the capacity that each relaxation needs."""
    frontier, scenario = results.tables["capacity"], results.scenario
    found = frontier[["estimate", "deterministic_tests"]].notna().any(axis=None)
    sections = [_frontier(frontier, 1 - results.summary["risk"])] if found else []
    return sections + schedules_section({scenario.name: scenario}, own_policy=False)


def _frontier(table: pd.DataFrame, target: float) -> Section:
    figure, (ax,) = style.panels(height=3.4)
    x = 100 * table["relaxation"]
    ax.plot(x, table["deterministic_tests"], "s--", ms=3, color=INK, label=FIELD)
    ax.plot(x, table["estimate"], "o-", ms=3, color=BLUE, label=f"{percent(target)} of replicates")
    ax.vlines(x, table["low"], table["high"], color=BLUE, lw=5, alpha=0.35, label="95% interval")
    ax.plot(x, table["tests"], "d", ms=4, color=ORANGE, label="Confirmed answer")
    if (never := x[table["estimate"].isna()]).size:
        top, label = ax.get_xaxis_transform(), "No capacity is enough"
        ax.plot(never, [0.97] * len(never), "^", color=RED, transform=top, label=label)
    # The room at the top keeps the highest point clear of the edge and of the marks there.
    highest = table[["deterministic_tests", "estimate", "high", "tests"]].fillna(0).max(axis=None)
    ax.set(xlabel="Relaxation, %", ylabel="Tests a day needed", ylim=(0, max(1.12 * highest, 1)))
    style.count_axis(ax.yaxis)
    text = (
        "The least capacity that meets the goal. The answer is the top of its interval, raised if "
        "fresh replicates need more. The gap to the deterministic answer is what the risk adds."
    )
    needs = [
        f"{amount(row.estimate)} at {percent(row.relaxation)}"
        for row in table.dropna(subset="estimate").itertuples()
    ]
    alt = f"The least tests a day against relaxation: {listed(needs) or 'none is enough'}."
    return Section("frontier", "Tests against relaxation", text, style.legend(figure, [ax]), alt)
