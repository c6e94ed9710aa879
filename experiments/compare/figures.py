"""The figures of `compare`."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from abm.estimates import QUANTILES
from experiments.assumptions.figures import schedules_section
from experiments.compare.groups import by_effect
from experiments.compare.outcomes import (
    NAMES,
    group_differences,
    judged_by,
    named_scenarios,
    worth_showing,
)
from experiments.output import rows as by_row
from experiments.output import style
from experiments.output.results import Results
from experiments.output.style import INK, PALETTE
from experiments.output.wording import Section, amount, listed, short_names, shortened
from experiments.waves.curves import one_series
from experiments.waves.figures import beds_section, draw_limit, log_section

_KEY = (
    "Left of the line is fewer, or earlier. The dot is the median; the bar holds half of the "
    "pairs, and the line 95%. Dates are of the pairs that saw both."
)


def draw(results: Results) -> list[Section]:
    """Draw the policies, and their paired differences."""
    names, scenario = results.summary["scenarios"], results.scenario
    colors = dict(zip(names, PALETTE, strict=False))
    replicates = results.tables["replicates"].set_index("replicate")
    waves = dict(list(replicates.groupby("scenario", sort=False)))
    bands = dict(list(results.details["bands"].groupby("scenario", sort=False)))
    deaths = {name: one_series(own, "new_deaths") for name, own in bands.items()}
    limit = results.summary.get("beds_over", {}).get(names[0])
    return [
        _policies(results, bands, colors, limit),
        *beds_section(waves, limit, scenario),
        *log_section(deaths, scenario),
        *schedules_section(named_scenarios(results)),
        _differences(results, waves, colors),
        *_groups(results, colors),
    ]


def _policies(
    results: Results, bands: dict[str, pd.DataFrame], colors: dict[str, str], limit: Any
) -> Section:
    shown = results.details["bands"]["series"].unique()
    figure, axes = style.grid(len(shown), sharex=len(shown) % 2 == 0)
    for ax, series in zip(axes, shown, strict=True):
        for name, rows in bands.items():
            style.banded(ax, one_series(rows, series), "mean", style.label(name), colors[name])
        style.finish_timeline(ax, results.scenario, style.unit(series, results.scenario))
        draw_limit(ax, series, limit)
    text = (
        "Means, with bands that hold half and 95% of the first "
        f"{results.summary['kept_trajectories']:,} replicates, where they can be seen."
    ) + (f" The level line is at {amount(limit['beds'])} beds." if limit else "")
    what = judged_by(*results.scenarios.values())
    totals = results.tables["outcomes"].set_index("scenario")[f"total_{what}"]
    means = listed([f"{amount(mean)} under {name}" for name, mean in totals.items()])
    alt = f"The epidemic by date. Mean {what} in all are {means}."
    style.legend(figure, axes, 4)
    return Section("policies", "The epidemic under each policy", text, figure, alt)


def _differences(
    results: Results, waves: dict[str, pd.DataFrame], colors: dict[str, str]
) -> Section:
    first, *others = colors
    rows = worth_showing(results.tables["differences"])
    outcomes = rows["outcome"][rows["pairs"] > 0].unique()
    height, pairs = 0.9 + 0.35 * len(others), [(waves[first], waves[name]) for name in others]
    figure, axes = style.grid(len(outcomes), min(len(outcomes), 3), height=height, sharey=True)
    for ax, outcome in zip(axes, outcomes, strict=True):
        _changes(ax, pairs, outcome, [colors[name] for name in others])
    by_row.name_rows(axes[0], list(short_names(others).values()))
    text = f"Each replicate is set against that of {first} with the same random numbers. {_KEY}"
    alt = (
        f"The range of the change from {first} under {listed(others)}, in these outcomes: "
        f"{'; '.join(NAMES[outcome].lower() for outcome in outcomes)}."
    )
    return Section("differences", f"The change from {first}", text, figure, alt)


def _groups(results: Results, colors: dict[str, str]) -> list[Section]:
    """Draw each group's paired differences, with a row of panels for each policy."""
    policies, first = group_differences(results), results.summary["scenarios"][0]
    if not policies or len(results.scenario.groups) < 2:
        return []
    what = judged_by(*results.scenarios.values())
    names = list(by_effect(next(iter(policies.values())), what)["group"])
    shown = f"total_{what}", "peak_infections_day"
    waves = results.tables["group_replicates"].set_index("replicate")
    parts = dict(list(waves.groupby(["scenario", "group"])))
    height = by_row.height(len(names)) + 0.3
    figure, axes = style.panels(len(policies), 2, height=height, sharey=True)
    for ax, (policy, outcome) in zip(axes, product(policies, shown), strict=True):
        pairs = [(parts[first, name], parts[policy, name]) for name in names]
        _changes(ax, pairs, outcome, colors[policy])
        ax.set_title(shortened(policy, 30))
    labels = short_names(results.scenario.group_sizes)
    by_row.name_rows(axes[0], [labels[name] for name in names])
    text = f"Each group against itself under {first}, in the same replicate. {_KEY}"
    text += by_row.note(len(names))
    alt = (
        f"The change in {what} and in the date of the peak of infections, in {len(names)} groups. "
        f"Under {next(iter(policies))}, {what} change most in {names[0]}."
    )
    return [Section("groups", "The change in each group", text, figure, alt)]


def _changes(
    ax: Axes, pairs: list[tuple[pd.DataFrame, pd.DataFrame]], outcome: str, color: Any
) -> None:
    """Draw a row for each pair of tables of replicates: the range of its change in an outcome."""
    if outcome.endswith("_day"):
        column = outcome.removesuffix("day") + "date"
        changes = [(b[column] - a[column]).dt.days for a, b in pairs]
    else:
        changes = [b[outcome] - a[outcome] for a, b in pairs]
    levels = [change.astype(float).quantile(list(QUANTILES.values())) for change in changes]
    by_row.ranges(ax, np.array(levels), color)
    ax.axvline(0, color=INK, lw=0.8)
    ax.locator_params(axis="x", nbins=3, integer=True)
    style.count_axis(ax.xaxis)
    ax.set_xlabel(NAMES[outcome])
