"""The figures of `timing`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from scipy.ndimage import gaussian_filter1d

from abm.waves import EVENTS
from deterministic import Scenario
from deterministic.state import Array
from experiments.assumptions.figures import schedules_section
from experiments.output import style
from experiments.output.dates import FEW, DateRange
from experiments.output.results import Results
from experiments.output.rows import date_ranges
from experiments.output.style import BLUE, GREY, INK, ORANGE, PALETTE, short
from experiments.output.wording import EVENT_NAMES, Section, amount, listed, percent
from experiments.parts.figures import part_sections
from experiments.timing.parts import kinds
from experiments.timing.tables import CELL, SOURCE_NAMES, Cell, has_grid, source_name, tests_a_day
from experiments.waves.figures import curves_section
from experiments.waves.peaks import of_event

_RIDGES = "Each ridge is drawn to the same height, and the tick under it is the deterministic date."
_SHOWN = "Distributions of the dates on which the wave starts and peaks,"


class _Run(NamedTuple):
    """One cell's rows of the timing table and of the table of dates, by event."""

    events: pd.DataFrame
    dates: Mapping[str, pd.DataFrame]

    @property
    def wave(self) -> float:
        return float(self.events["wave"].iloc[0])


def _runs(timing: pd.DataFrame, dates: pd.DataFrame) -> dict[Any, _Run]:
    """Take the two tables apart, by cell."""
    seen = dict(list(dates.groupby([*CELL, "event"])))
    return {
        key: _Run(rows.set_index("event"), {e: seen[*key, e] for e in EVENTS if (*key, e) in seen})
        for key, rows in timing.groupby(CELL, sort=False)
    }


def draw(results: Results) -> list[Section]:
    """Draw what moves the scenario's own peak, and then the grid."""
    tables, summary, dates = results.tables, results.summary, results.details["dates"]
    note = "The drift and the distributions are illustrative." if summary["illustrative"] else ""
    lead = summary["leading_series"]
    peaks = (results.details["source_dates"]["event"] == f"peak_{lead}").any()
    # The first figure stands under the answer, so it has to show the answer's date.
    sections = [_sources(results, lead, note)] if peaks else []
    if "sobol" in tables and tables["sobol"]["total"].notna().any():
        sections.append(_sobol(tables["sobol"], results.scenario, lead, note))
    for kind in kinds(results):
        sections += part_sections(kind)
    sections += schedules_section({results.scenario.name: results.scenario})
    if has_grid(summary):
        timing = tables["timing"].sort_values(CELL, kind="stable")
        timing = timing.assign(daily_tests=tests_a_day(timing, summary))
        sections.append(_heat_maps(timing, lead))
        if not dates.empty:
            grid = _runs(timing, dates)
            sections.append(_policies(grid))
            if timing["population"].nunique() > 1:
                sections.append(_populations(grid))
    central = summary["focus"]["central_replicate"]
    note = f"This is the scenario's own policy. {note}"
    return sections + curves_section(results.details["curves"], results.scenario, central, note)


def _sources(results: Results, lead: str, note: str) -> Section:
    steps = of_event(results.tables["sources"], f"peak_{lead}")
    dates = of_event(results.details["source_dates"], f"peak_{lead}")
    figure, (ax,) = style.panels(height=0.7 + 0.8 * len(steps))
    rows, start = steps.to_dict("records")[::-1], results.scenario.start
    ranges = [DateRange.of(row, row["end"]) for row in rows]
    for level, (row, color) in enumerate(zip(rows, PALETTE[len(rows) - 1 :: -1], strict=True)):
        # The few dates that were seen would pass for the whole.
        if ranges[level].is_dated:
            _fill(ax, [_ridge(dates[dates["added"] == row["added"]], level)], color=color)
    date_ranges(ax, ranges, start, steps["end"].max(), places=np.arange(len(rows)) - 0.1, color=INK)
    names = [SOURCE_NAMES[row["added"]] for row in rows]
    ax.set_yticks(range(len(rows)), ["\n".join(name.rsplit(" ", 1)) for name in names], va="bottom")
    ax.set_ylim(-0.3, len(rows))
    # A few very late waves would squeeze all the others into a corner.
    first, last = ax.get_xlim()
    reach = mdates.date2num(steps["q975_earliest"].max())
    ax.set_xlim(first, np.fmin(last, reach + 7 + (reach - first) / 8))
    style.date_axis(ax, 12)
    ax.set_title(f"Date of the peak of {lead}")
    text = "The scenario's own policy."
    if len(rows) > 1:
        text += " Each row adds a source of variation to those above it. All have the same height."
    text += f" {note}"
    if any(row["past"] for row in rows):
        text += (
            " Peaks that are already past have no ridge, and a range with them begins at the start."
        )
    alt = f"The distribution of the date on which {lead} peak, with its middle half."
    for name, own in zip(names[::-1], ranges[::-1], strict=True):
        alt += f" {name}: {own.middle_half}."
    return Section("sources", "How sure the peak's date is", text, style.legend(figure, [ax]), alt)


def _ridge(seen: pd.DataFrame, level: int) -> Array:
    """Outline a density above `level`, from the number of `replicates` on each `date`."""
    days = np.repeat(mdates.date2num(seen["date"].to_numpy()), seen["replicates"].to_numpy(int))
    # Silverman's bandwidth, but never finer than the daily step.
    sd = min(days.std(), np.ptp(np.quantile(days, [0.25, 0.75])) / 1.34)
    width = max(1.06 * sd * len(days) ** -0.2, 0.7)
    # It is reflected at the first and the last date, so that none lies where no replicate did.
    density = gaussian_filter1d(np.bincount((days - days.min()).astype(int)) * 1.0, width)
    shown = np.flatnonzero(density > density.max() / 200)
    x = np.arange(shown[0], shown[-1] + 1)
    top = level + 0.75 * density[x] / density.max()
    edges = np.array([x[0] - 0.5, x[0] - 0.5, *x, x[-1] + 0.5, x[-1] + 0.5])
    return np.column_stack([days.min() + edges, [level, top[0], *top, top[-1], level]])


def _fill(ax: Axes, ridges: list[Array], **look: Any) -> None:
    ax.add_collection(PolyCollection(ridges, alpha=0.55, lw=0.4, **look))
    ax.autoscale_view(scaley=False)


def _heat_maps(timing: pd.DataFrame, lead: str) -> Section:
    deaths = of_event(timing, f"peak_{lead}")
    deaths["sd"] = [DateRange.of(row, row["end"]).sd for row in deaths.to_dict("records")]
    rows = list(deaths.groupby("population"))
    height = 1 + 0.35 * deaths["relaxation"].nunique()
    figure, axes = style.panels(len(rows), 3, height=height)
    maps = {
        "wave": ("Chance of a wave", "Blues", 1),
        "extinct": ("Chance that the virus dies out", "Greens", 1),
        "sd_seen": ("SD of the peak's date, days", "Oranges", deaths["sd_seen"].max()),
    }
    panel = iter(axes)
    for population, cells in rows:
        for name, (title, colors, most) in maps.items():
            ax = next(panel)
            cells["label"] = cells["sd"] if name == "sd_seen" else cells[name].map(percent)
            values, words = (
                cells.pivot(index="relaxation", columns="daily_tests", values=column)[::-1]
                for column in (name, "label")
            )
            labels = words.map(_brief).to_numpy()
            _heat_map(ax, values, labels, colors, most if most > 0 else 1)
            ax.set(
                title=title if ax in axes[:3] else "",
                xlabel="Tests a day" if ax in axes[-3:] else "",
                ylabel=f"{population:,} people\nRelaxation" if name == "wave" else "",
            )
    text = (
        "Timing varies most near the epidemic threshold, where a wave grows slowly, and in small "
        "populations. An empty cell had too few peaks for an SD; * marks one with peaks not seen, "
        f"and † one from fewer than {FEW} dates."
    )
    alt = (
        "Grids of tests against relaxation, for each population. The chance of a wave runs from "
        f"{percent(deaths['wave'].min())} to {percent(deaths['wave'].max())}, and the SD of the "
        f"peak's date up to {amount(deaths['sd_seen'].max())} days."
    )
    return Section("heat_maps", "Whether a wave comes, and how sure its date is", text, figure, alt)


def _heat_map(ax: Axes, values: pd.DataFrame, labels: Any, colors: str, most: float) -> None:
    """Colour and label cells, by tests across and relaxation down. Seaborn's redraws the figure."""
    shares = values.to_numpy(float) / most
    edges = (np.arange(size + 1) - 0.5 for size in shares.shape[::-1])
    ax.pcolormesh(*edges, shares, cmap=colors, vmin=0, vmax=1, ec="w", lw=1)
    for y, x in np.argwhere(~np.isnan(shares)):
        ink = "w" if shares[y, x] > 0.55 else INK
        ax.text(x, y, labels[y, x], ha="center", va="center", color=ink, in_layout=False)
    ax.set_xticks(range(shares.shape[1]), [short(tests) for tests in values.columns])
    ax.set_yticks(range(shares.shape[0]), [percent(share) for share in values.index])
    ax.invert_yaxis()
    ax.set_frame_on(False)
    ax.grid(visible=False)


def _brief(text: str) -> str:
    return text.replace("under ", "<").replace("over ", ">")


def _ridges(ax: Axes, runs: Mapping[str, _Run]) -> None:
    """Draw a row of ridges for each ensemble: one ridge for the onset, and one for each peak."""
    rising = list(runs.values())[::-1]
    levels = np.arange(len(rising))
    for (event, label), color in zip(EVENT_NAMES.items(), PALETTE, strict=False):
        fields = pd.DatetimeIndex([run.events.at[event, "deterministic_date"] for run in rising])
        ax.vlines(mdates.date2num(fields), levels - 0.14, levels, color=color, lw=1.4)
        if ridges := [_ridge(r.dates[event], i) for i, r in enumerate(rising) if event in r.dates]:
            _fill(ax, ridges, color=color, label=label)
    waves = [f"{k}\nwave: {_brief(percent(run.wave))}" for k, run in runs.items()]
    ax.set_yticks(range(len(runs)), waves[::-1], va="bottom")
    ax.set_ylim(-0.3, len(runs))
    if any(run.wave for run in runs.values()):
        style.date_axis(ax, 10)
    else:
        ax.set_xticks([])


def _tests(run: _Run) -> float:
    return float(run.events["daily_tests"].iloc[0])


def _policies(grid: Mapping[Cell, _Run]) -> Section:
    population = max(cell[0] for cell in grid)
    cells = sorted((c for c in grid if c[0] == population), key=lambda c: (-c[2], c[1]))
    figure, (ax,) = style.panels(height=0.8 + 0.5 * len(cells))
    _ridges(ax, {f"{short(_tests(grid[c]))} tests, {percent(c[2])}": grid[c] for c in cells})
    text = f"At {population:,} people, for the replicates in which each date was seen. {_RIDGES}"
    text += " A row is named by its tests a day and its relaxation."
    alt = f"{_SHOWN} under {len(cells)} policies, one above the other."
    return Section("ridges", "Dates under each policy", text, style.legend(figure, [ax]), alt)


def _populations(grid: Mapping[Cell, _Run]) -> Section:
    tests = min(cell[1] for cell in grid)
    relaxations = sorted({cell[2] for cell in grid}, reverse=True)
    figure, axes = style.panels(len(relaxations), 1, height=0.7 + 0.5 * len({c[0] for c in grid}))
    for ax, relaxation in zip(axes, relaxations, strict=True):
        cells = [cell for cell in grid if cell[1:] == (tests, relaxation)]
        _ridges(ax, {f"{cell[0]:,} people": grid[cell] for cell in cells})
        per_head = short(_tests(grid[cells[0]]) / cells[0][0] * 100_000)
        ax.set_title(f"{per_head} tests a day per 100,000 people, {percent(relaxation)} relaxation")
    text = f"With the least capacity of the grid. Each panel has its own date axis. {_RIDGES}"
    alt = f"{_SHOWN} at {listed([f'{n:,}' for n in sorted({cell[0] for cell in grid})])} people."
    return Section("populations", "Dates in each population", text, style.legend(figure, axes), alt)


def _sobol(table: pd.DataFrame, scenario: Scenario, lead: str, note: str) -> Section:
    table = table.assign(source=[source_name(name, scenario) for name in table["source"]])
    figure, (ax,) = style.panels(height=0.8 + 0.4 * len(table))
    place = np.arange(len(table))
    bars = (("first", "Alone", BLUE, -0.2), ("total", "With others", ORANGE, 0.2))
    for order, label, color, shift in bars:
        ax.barh(place + shift, table[order], height=0.38, color=color, label=label)
        ax.hlines(place + shift, table[f"{order}_low"], table[f"{order}_high"], color="0.2", lw=1)
    ax.set_yticks(place, table["source"])
    ax.axvline(0, color=GREY, lw=0.8)
    ax.invert_yaxis()
    ax.set_xlabel("Share of the variance")
    text = (
        f"How much of the variance in the {table['of'].iloc[0]} of the peak of {lead} each "
        "source causes, alone and together with others (Sobol indices, with 95% intervals). A "
        "table of joint draws counts as one source, because its columns are not independent. "
        f"{note}"
    )
    if scenario.variants:
        text += " Here chance includes a variant's arrival, whose share alone is not known."
    shares = [f"{row.source} {row.total:z.2f}" for row in table.itertuples()]
    alt = f"Bars of each source's share of the variance. Together with others: {listed(shares)}."
    return Section("sobol", "What moves the peak", text, style.legend(figure, [ax]), alt)
