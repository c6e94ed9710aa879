"""The figures of `converge`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from abm.engines import ENGINES
from deterministic.noise import Z95
from experiments.converge.dates import TRUSTED
from experiments.output import style
from experiments.output.results import Results
from experiments.output.style import BLUE, GREY, INK, ORANGE, PALETTE, RED
from experiments.output.wording import FIELD, Section, amount, counted, percent
from experiments.waves.curves import one_series
from experiments.waves.peaks import EVENT_NOUNS, counted_total

_MOST_CENSORED = 0.025
_DISTANCE = (
    "The root mean square distance between replicates and the deterministic model, over all days "
    "and compartments."
)


def draw(results: Results) -> list[Section]:
    """Draw each check."""
    table, what = results.tables["convergence"], counted_total(results.scenario)
    if results.in_cliques:
        return [_gap(results, what)]
    if ENGINES[results.summary["engine"]].has_people:
        checks = [_beside_counts(table, results), _bias(table, what)]
    else:
        checks = [_distance(table, results), _spread(table, results), _bias(table, what)]
    if "convergence_variants" in results.tables:
        checks[1:1] = _variants(results.tables["convergence_variants"])
    if "convergence_dates" in results.tables:
        checks[1:1] = _dates(results)
    return checks


def _gap(results: Results, what: str) -> Section:
    axes_of = {
        "convergence": ("population", "Population"),
        "convergence_cliques": ("times", "Cliques, times as large"),
    }
    shown = {name: own for name, own in axes_of.items() if name in results.tables}
    figure, axes = style.panels(1, len(shown), height=3)
    for ax, (name, (column, label)) in zip(axes, shown.items(), strict=True):
        rows = results.tables[name]
        ax.errorbar(
            rows[column], 100 * rows["gap"], 100 * Z95 * rows["gap_error"], fmt="o-", color=BLUE
        )
        ax.axhline(0, color=INK, ls="--", lw=1)
        style.log_axis(ax, "x")
        ax.set_xticks(rows[column])
        ax.set(xlabel=label, ylabel=f"Gap in {what}, %")
    text = "The network's mean over that of even mixing, less 1, with its 95% interval."
    alt = f"The gap in {what} against the population, and against the size of the cliques."
    return Section("gap", "The gap to even mixing", text, figure, alt)


def _by_population(
    ax: Axes, table: pd.DataFrame, y: "pd.Series[float]", error: object = None
) -> None:
    for fitted, rows in table.assign(y=y, error=error).groupby("in_fit"):
        ax.errorbar(
            rows["population"], rows["y"], None if error is None else Z95 * rows["error"],
            fmt="o", color=BLUE if fitted else ORANGE, mfc=None if fitted else "w", lw=1,
            label="In the fit" if fitted else "Too small: left out",
        )  # fmt: skip
    ax.set_xlabel("Population")
    style.log_axis(ax, "x")


def _root_law(ax: Axes, x: "pd.Series[float]", through: tuple[float, float]) -> None:
    y = through[1] * np.sqrt(through[0] / x)
    ax.plot(x, y, color=INK, ls="--", lw=1, label="Theory: slope -1/2")
    style.log_axis(ax, "x")
    style.log_axis(ax, "y")


def _distance(table: pd.DataFrame, results: Results) -> Section:
    figure, (ax,) = style.panels(height=3.4)
    tested = results.tables.get("convergence_with_imports", table)
    _by_population(ax, tested, tested["distance"].where(tested["distance"] > 0))
    _root_law(ax, tested["population"], tuple(tested[["population", "distance"]].iloc[-1]))
    ax.set_ylabel("Typical distance per head")
    text = f"{_DISTANCE} A hundred times the people should give a tenth of the distance."
    if tested is not table:
        distance = table["distance"].where(table["distance"] > 0)
        ax.plot(table["population"], distance, "^", color=GREY, label="Without the added imports")
        text += " The circles have the imports that the checks add."
    if drift := results.summary["drift"]:
        ax.plot(table["population"], table["drift_distance"], "s", color=RED, label="With drift")
        if drift["floor"]:
            ax.axhline(drift["floor"], color=RED, ls=":", lw=1, label="Floor set by drift")
        text += " Drift moves everybody's contact at once, so no population averages it out."
    alt = (
        "The distance against the population, on log scales. Its slope is "
        f"{results.summary['slope']:.2f}, where theory gives -0.5."
    )
    return Section("distance", "The law of large numbers", text, style.legend(figure, [ax]), alt)


def _beside_counts(table: pd.DataFrame, results: Results) -> Section:
    figure, (ax,) = style.panels(height=3.4)
    people, distance = table["population"], table["distance"]
    ax.plot(people, table["counts_distance"], color=GREY, lw=3, label="Counts")
    reach = Z95 * distance * table["distance_error"]
    ax.errorbar(people, distance, reach, fmt="o", color=BLUE, lw=1, label="Agents")
    _root_law(ax, people, tuple(table[["population", "counts_distance"]].iloc[-1]))
    ax.set(xlabel="Population", ylabel="Typical distance per head")
    text = (
        f"{_DISTANCE} The agents should lie near the line of the counts; the bars are rough 95% "
        "intervals. Both reach the theory's slope only where chance is small."
    )
    alt = (
        "The distance against the population, on log scales. Its slope is "
        f"{results.summary['slope']:.2f} for agents, and {results.summary['counts_slope']:.2f} for "
        "counts."
    )
    return Section("distance", "Agents beside counts", text, style.legend(figure, [ax]), alt)


def _dates(results: Results) -> list[Section]:
    table = results.tables["convergence_dates"]
    table = table[table["deterministic_date"] > pd.Timestamp(results.scenario.start)]
    if table.empty:
        return []
    days = counted(results.summary["options"]["within_days"], "day")
    figure, (left, right) = style.panels(1, 2, height=3.4, sharex=True)
    colors = dict(zip(EVENT_NOUNS, (*PALETTE[:6], INK), strict=True))
    for (event, rows), marker in zip(table.groupby("event", sort=False), "osD^vP*", strict=False):
        look: dict[str, Any] = {"color": colors[str(event)], "marker": marker, "ms": 4, "lw": 1.2}
        people, label = rows["population"], EVENT_NOUNS[str(event)].removeprefix("the ")
        left.plot(people, 100 * rows["within"], label=label.capitalize(), **look)
        most = 100 * (rows["within"] + rows["unseen"])
        left.fill_between(people, 100 * rows["within"], most, color=look["color"], alpha=0.15, lw=0)
        # An SD that leaves out many late dates would be too small.
        whole = (rows["censored"] <= _MOST_CENSORED) & (rows["sd_days"] > 0)
        right.plot(people, rows["sd_days"].where(whole), **look)
    if len(theory := table.dropna(subset="theory_sd_days")):
        label = "The wave, in theory"
        right.plot(theory["population"], theory["theory_sd_days"], "--", color=GREY, label=label)
    left.axhline(100 * TRUSTED, color=GREY, ls=":", lw=1)
    left.set(ylabel=f"Within {days} of the deterministic date, %", ylim=(-2, 102))
    right.set_ylabel("SD of the date, days")
    if (table["sd_days"] > 0).any():
        style.log_axis(right, "y")
    for ax in (left, right):
        ax.set_xlabel("Population")
        style.log_axis(ax, "x")
    text = (
        f"With chance alone. A date is trusted above the dotted line, at {percent(TRUSTED)} of all "
        "replicates. The wave's own SD falls as the root of the population, and that of a highest "
        "day more slowly. Other dates are whole days, so their SDs under half a day say little."
    )
    if (table["unseen"] > 0.005).any() or (table["censored"] > _MOST_CENSORED).any():
        text += (
            " Shading is what a later end could add, and there is no SD where over "
            f"{percent(_MOST_CENSORED)} of the dates are not seen."
        )
    alt = "By population, each date's SD, and the share of replicates near the deterministic date."
    legend = style.legend(figure, [left, right], 4)
    return [Section("dates", "How far the deterministic dates can be trusted", text, legend, alt)]


def _variants(lags: pd.DataFrame) -> list[Section]:
    if lags["lag_q50"].isna().all():
        return []
    figure, (left, right) = style.panels(1, 2, height=3)
    for (name, rows), color in zip(lags.groupby("variant", sort=False), PALETTE, strict=False):
        label, people = style.label(f"{name}, {rows['event'].iloc[0]}"), rows["population"]
        left.plot(people, 100 * rows["takes_hold"], "o-", color=color, label=label)
        right.plot(people, rows["lag_q50"], "o-", color=color)
        right.vlines(people, rows["lag_q25"], rows["lag_q75"], color=color, lw=4, alpha=0.35)
    right.axhline(0, color=INK, ls="--", lw=1, label=FIELD)
    left.set(ylabel="Takes hold, % of replicates", ylim=(-2, 102))
    right.set_ylabel("Days after the deterministic date")
    for ax in (left, right):
        ax.set_xlabel("Population")
        style.log_axis(ax, "x")
    right.set_xlim(left.get_xlim())
    text = (
        "Imports follow the population. Where they are rare, a variant waits for a case whose "
        "chain survives, while the deterministic model lets a fraction of a case grow at once. "
        "Dots are medians and bars the middle half, where it takes hold and the run is long enough "
        "to see them."
    )
    alt = (
        "By population, the chance of taking hold, and the median lag behind the deterministic "
        f"date, which is {amount(lags['lag_q50'].max())} days at most."
    )
    legend = style.legend(figure, [left, right], 5)
    return [Section("variants", "Where rare imports put the dates off", text, legend, alt)]


def _spread(table: pd.DataFrame, results: Results) -> Section:
    spread, own = results.details["spread"], results.summary["own_population"]
    (figure, axes), what = style.panels(2, 2), counted_total(results.scenario)
    for ax, series in zip(axes, spread["series"].unique(), strict=False):
        rows = one_series(spread, series)
        style.line(ax, rows["sd"], "Replicates", color=BLUE, lw=2.5, alpha=0.6)
        style.line(ax, rows["theory"], "Theory")
        unit = style.unit(series, results.scenario)
        style.finish_timeline(ax, results.scenario, f"SD of {unit[0].lower()}{unit[1:]}")
    _by_population(axes[3], table, table[f"sd_{what}"] / table[f"theory_sd_{what}"])
    axes[3].axhline(1, color=INK, ls="--", lw=1)
    axes[3].set_ylabel(f"SD of {what} / theory's")
    text = (
        f"The SD of {own['replicates']:,} replicates at {own['population']:,} people, beside "
        "a theory that uses no replicates (the linear noise approximation). The last panel has "
        "their ratio at each population."
    )
    if "convergence_with_imports" in results.tables:
        text += " These are without the added imports, so the theory need not hold."
    alt = (
        f"The SD of infections and more by date, simulated and in theory. For all {what} "
        f"these are {amount(own['sd_' + what])} and {amount(own['theory_sd_' + what])}."
    )
    return Section("spread", "The size of the spread", text, style.legend(figure, axes), alt)


def _bias(table: pd.DataFrame, what: str) -> Section:
    figure, axes = style.panels(1, 2, height=3)
    field = table[f"deterministic_{what}"].where(table[f"deterministic_{what}"] > 0) / 100
    _by_population(axes[0], table, table["bias"] / field, table["mean_error"] / field)
    axes[0].axhspan(-1, 1, color=GREY, alpha=0.2, lw=0)
    axes[0].set_yscale("symlog", linthresh=1)
    style.count_axis(axes[0].yaxis)
    axes[0].set_ylabel(f"Bias in mean {what}, %")
    _by_population(axes[1], table, table["bias_in_errors"])
    axes[1].axhspan(-Z95, Z95, color=GREY, alpha=0.2, lw=0)
    axes[1].set_ylabel("Bias, in standard errors")
    text = (
        "In a small population the mean of the replicates is not the deterministic count. That "
        "bias fades as the population grows, where a fault would not. The grey strips are 1%, and "
        "the 1.96 standard errors that sampling can explain."
    )
    share = (table["bias"] / field).map("{:+.2g}%".format)
    alt = (
        f"The bias in mean {what} against the population: {share.iloc[0]} in the smallest, and "
        f"{share.iloc[-1]} in the largest."
    )
    return Section("bias", "Bias", text, style.legend(figure, axes), alt)
