"""The figures of `timing`."""

from collections.abc import Mapping
from typing import NamedTuple

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from scipy.ndimage import gaussian_filter1d

from experiments.common.figures import curves_section
from experiments.output import style
from experiments.output.results import Results
from experiments.output.section import Section
from experiments.output.style import BLUE, GREY, ORANGE, PALETTE, short
from experiments.output.wording import EVENT_NAMES, amount, percent

_RIDGES = "Each ridge is drawn to the same height, and the tick under it is the mean field's date."


# Population, tests a day before rescaling, and relaxation.
Cell = tuple[int, float, float]
_CELL = ["population", "tests", "relaxation"]


class _Run(NamedTuple):
    """One cell's rows of the timing table, by event, and of the table of dates."""

    events: pd.DataFrame
    dates: pd.DataFrame

    @property
    def wave(self) -> float:
        return float(self.events["wave"].iloc[0])


def draw(results: Results) -> list[Section]:
    """Draw the grid, and then the scenario itself."""
    tables, summary, dates = results.tables, results.summary, results.details["dates"]
    grid = {
        cell: _Run(rows.set_index("event"), dates[(dates[_CELL] == list(cell)).all(axis=1)])
        for cell, rows in tables["timing"].groupby(_CELL)
    }
    start = mdates.date2num(results.scenario.start)
    note = (
        "The distributions of the parameters are illustrative." if summary["illustrative"] else ""
    )
    sections = [_heat_maps(tables["timing"]), _policies(grid, start), _populations(grid, start)]
    if "sobol" in tables and tables["sobol"]["total"].notna().any():
        sections.append(_sobol(tables["sobol"], note))
    central, note = (
        summary["focus"]["central_replicate"],
        f"This is the scenario's own policy. {note}",
    )
    return [*sections, curves_section(results.details["curves"], results.scenario, central, note)]


def _heat_maps(timing: pd.DataFrame) -> Section:
    deaths = timing[timing["event"] == "peak_deaths"]
    rows = list(deaths.groupby("population"))
    height = 1 + 0.35 * deaths["relaxation"].nunique()
    figure, axes = style.panels(len(rows), 3, height=height)
    maps = {
        "wave": ("Probability of a wave", "Blues", 1, percent),
        "extinct": ("Probability of extinction", "Greens", 1, percent),
        "sd_seen": ("SD of the death peak, days", "Oranges", deaths["sd_seen"].max(), amount),
    }
    panel = iter(axes)
    for population, cells in rows:
        for name, (title, colors, most, spell) in maps.items():
            ax = next(panel)
            values, censored = (
                cells.pivot(index="relaxation", columns="tests", values=column)[::-1]
                for column in (name, "censored")
            )
            stars = np.where((censored > 0) & (name == "sd_seen"), "*", "")
            labels = values.map(spell).map(_brief).to_numpy() + stars.astype(object)
            sns.heatmap(
                values, annot=labels, fmt="", cmap=colors, vmin=0, vmax=most if most > 0 else 1,
                cbar=False, linewidths=1, xticklabels=[short(n) for n in values.columns],
                yticklabels=[percent(share) for share in values.index], ax=ax,
            )  # fmt: skip
            ax.grid(visible=False)
            ax.tick_params(axis="y", rotation=0)
            ax.set(
                title=title if ax in axes[:3] else "",
                xlabel="Tests a day, before rescaling" if ax in axes[-3:] else "",
                ylabel=f"{population:,} people\n\nRelaxation" if name == "wave" else "",
            )
    text = (
        "Timing varies most near the epidemic threshold, where a wave grows slowly, and in small "
        "populations. An empty cell had too few peaks for an SD; * marks one with censored peaks."
    )
    return Section("heat_maps", "Whether a wave comes, and how sure its date is", text, figure)


def _brief(text: str) -> str:
    return text.replace("under ", "<").replace("over ", ">")


def _ridges(ax: Axes, runs: Mapping[str, _Run], start: float) -> None:
    """Draw a row of ridges for each ensemble: one ridge for the onset, and one for each peak."""
    for level, run in enumerate(reversed(list(runs.values()))):
        length = int(mdates.date2num(run.events["end_date"].iloc[0]) - start) + 1
        for (event, label), color in zip(EVENT_NAMES.items(), PALETTE, strict=False):
            seen = run.dates[run.dates["event"] == event]
            days = mdates.date2num(seen["date"].to_numpy()) - start
            days = np.repeat(days.astype(int), seen["replicates"].to_numpy(int))
            field = mdates.date2num(run.events["deterministic_date"].loc[[event]].to_numpy())[0]
            ax.plot([field] * 2, [level - 0.14, level], color=color, lw=1.4)
            if len(days):
                # Silverman's bandwidth, but never finer than the daily step.
                width = max(1.06 * days.std() * len(days) ** -0.2, 0.7)
                density = gaussian_filter1d(np.bincount(days, minlength=length) * 1.0, width)
                shown = np.flatnonzero(density > density.max() / 200)
                x = np.arange(shown[0], shown[-1] + 1)
                top = level + 0.75 * density[x] / density.max()
                ax.fill_between(start + x, level, top, color=color, alpha=0.55, lw=0.4, label=label)
    waves = [f"{k}\nwave: {_brief(percent(run.wave))}" for k, run in runs.items()]
    ax.set_yticks(range(len(runs)), waves[::-1], va="bottom")
    ax.set_ylim(-0.3, len(runs))
    if any(run.wave for run in runs.values()):
        style.date_axis(ax, 10)
    else:
        ax.set_xticks([])


def _policy(cell: Cell) -> str:
    return f"{short(cell[1])} tests, {percent(cell[2])}"


def _policies(grid: Mapping[Cell, _Run], start: float) -> Section:
    population = max(cell[0] for cell in grid)
    cells = sorted((c for c in grid if c[0] == population), key=lambda c: (-c[2], c[1]))
    figure, (ax,) = style.panels(height=0.8 + 0.5 * len(cells))
    _ridges(ax, {_policy(cell): grid[cell] for cell in cells}, start)
    text = f"At {population:,} people, for the replicates in which each date was seen. {_RIDGES}"
    return Section("ridges", "Dates under each policy", text, style.legend(figure, [ax]))


def _populations(grid: Mapping[Cell, _Run], start: float) -> Section:
    tests = min(cell[1] for cell in grid)
    relaxations = sorted({cell[2] for cell in grid}, reverse=True)
    figure, axes = style.panels(len(relaxations), 1, height=0.7 + 0.5 * len({c[0] for c in grid}))
    for ax, relaxation in zip(axes, relaxations, strict=True):
        cells = [cell for cell in grid if cell[1:] == (tests, relaxation)]
        _ridges(ax, {f"{cell[0]:,} people": grid[cell] for cell in cells}, start)
        ax.set_title(_policy(cells[0]))
    text = f"With the least capacity of the grid. Each panel has its own date axis. {_RIDGES}"
    return Section("populations", "Dates in each population", text, style.legend(figure, axes))


def _sobol(table: pd.DataFrame, note: str) -> Section:
    figure, (ax,) = style.panels(height=0.8 + 0.4 * len(table))
    place = np.arange(len(table))
    bars = (("first", "Alone", BLUE, -0.2), ("total", "With interactions", ORANGE, 0.2))
    for order, label, color, shift in bars:
        ax.barh(place + shift, table[order], height=0.38, color=color, label=label)
        ax.hlines(place + shift, table[f"{order}_low"], table[f"{order}_high"], color="0.2", lw=1)
    ax.set_yticks(place, table["source"].replace("draws", "joint draws"))
    ax.axvline(0, color=GREY, lw=0.8)
    ax.invert_yaxis()
    ax.set_xlabel(f"Share of the variance of the death peak's {table['of'].iloc[0]}")
    text = (
        "Sobol indices with 95% bootstrap intervals. A table of joint draws counts as one source, "
        f"because its columns are not independent. {note}"
    )
    return Section("sobol", "What moves the peak", text, style.legend(figure, [ax]))
