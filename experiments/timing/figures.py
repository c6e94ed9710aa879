"""The figures of `timing`."""

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from deterministic import Scenario
from deterministic.state import Array
from experiments.assumptions.figures import schedules_section
from experiments.output import style
from experiments.output.dates import DateRange
from experiments.output.results import Results
from experiments.output.rows import date_ranges, name_rows
from experiments.output.style import BLUE, GREY, INK, ORANGE, PALETTE
from experiments.output.wording import FIELD, Section, amount, listed
from experiments.parts.figures import part_sections
from experiments.timing.grid_figure import grid_section
from experiments.timing.information import TODAY
from experiments.timing.parts import kinds
from experiments.timing.tables import SOURCE_NAMES, event_noun, has_grid, source_name, studied
from experiments.waves.figures import curves_section
from experiments.waves.peaks import of_event

_MOST_INPUTS = 12


def draw(results: Results) -> list[Section]:
    """Draw what moves the scenario's own date, and then the grid."""
    tables, summary = results.tables, results.summary
    # The first figure stands under the answer, so it has to show the answer's date.
    seen = (results.details["source_dates"]["event"] == summary["event"]).any()
    sections = [_sources(results)] if seen else []
    if "information" in tables and tables["information"]["sd_days"].notna().any():
        sections.append(_information(tables["information"], event_noun(summary)))
    if "sobol" in tables and tables["sobol"]["total"].notna().any():
        sections.append(_sobol(tables["sobol"], results.scenario, event_noun(summary)))
    for kind in kinds(results):
        sections += part_sections(kind)
    sections += schedules_section({results.scenario.name: results.scenario})
    if has_grid(summary):
        sections.append(grid_section(results))
    if (central := summary["focus"]["central_replicate"]) is None:
        return sections
    note = "This is the scenario's own policy."
    return sections + curves_section(results.details["curves"], results.scenario, central, note)


def _sources(results: Results) -> Section:
    steps, noun = studied(results, "sources"), event_noun(results.summary)
    dates = of_event(results.details["source_dates"], results.summary["event"])
    figure, (ax,) = style.panels(height=0.7 + 0.8 * len(steps))
    rows, start = steps.to_dict("records")[::-1], results.scenario.start
    ranges = [DateRange.of(row, row["end"]) for row in rows]
    for level, (row, color) in enumerate(zip(rows, PALETTE[len(rows) - 1 :: -1], strict=True)):
        # The few dates that were seen would pass for the whole.
        if ranges[level].is_dated:
            outline = _ridge(dates[dates["added"] == row["added"]], level)
            ax.fill(*outline.T, color=color, alpha=0.55, lw=0.4)
    if pd.notna(field := rows[0]["deterministic"]):
        ax.axvline(mdates.date2num(field), color=INK, ls="--", lw=1, label=FIELD)
    date_ranges(ax, ranges, start, steps["end"].max(), places=np.arange(len(rows)) - 0.1, color=INK)
    names = [SOURCE_NAMES[row["added"]] for row in rows]
    ax.set_yticks(range(len(rows)), ["\n".join(name.rsplit(" ", 1)) for name in names], va="bottom")
    ax.set_ylim(-0.3, len(rows))
    # A few very late waves would squeeze all the others into a corner.
    first, last = ax.get_xlim()
    reach = mdates.date2num(steps["q975_earliest"].max())
    ax.set_xlim(first, np.fmin(last, reach + 7 + (reach - first) / 8))
    style.date_axis(ax, 12)
    ax.set_title(f"Date of {noun}")
    text = "The scenario's own policy."
    if len(rows) > 1:
        text += " Each row adds a source of variation to those above it. All have the same height."
    if any(row["past"] for row in rows):
        text += (
            " Peaks that are already past have no ridge, and a range with them begins at the start."
        )
    alt = f"The distribution of the date of {noun}, with its middle half."
    for name, own in zip(names[::-1], ranges[::-1], strict=True):
        alt += f" {name}: {own.middle_half}."
    return Section("sources", "How sure the date is", text, style.legend(figure, [ax]), alt)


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


def _information(table: pd.DataFrame, noun: str) -> Section:
    table, now = table[:_MOST_INPUTS], table["sd_days"].iloc[0]
    figure, (ax,) = style.panels(height=0.7 + 0.3 * len(table))
    names = [TODAY.get(name, name) for name in table["input"]]
    bars = ax.barh(range(len(table)), table["sd_days_if_known"], 0.6, color=BLUE, label="If known")
    ax.bar_label(bars, table["sd_days_if_known"].map(amount), padding=4, backgroundcolor="w")
    ax.axvline(now, color=INK, ls="--", lw=1, zorder=2, label=f"Now: {amount(now)}")
    ax.set_xlim(0, 1.12 * now or 1)
    name_rows(ax, [style.label(name) for name in names])
    ax.set_xlabel(f"SD of the date of {noun}, days")
    text = "The spread that would be left, on average, if one input were known exactly."
    alt = f"Bars of the SD that is left. Knowing {names[0]} leaves least."
    return Section("information", "What to measure first", text, style.legend(figure, [ax]), alt)


def _sobol(table: pd.DataFrame, scenario: Scenario, noun: str) -> Section:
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
        f"How much of the variance in the {table['of'].iloc[0]} of {noun} each "
        "source causes, alone and together with others (Sobol indices, with 95% intervals). A "
        "table of joint draws counts as one source, because its columns are not independent."
    )
    if scenario.variants:
        text += " Here chance includes a variant's arrival, whose share alone is not known."
    shares = [f"{row.source} {row.total:z.2f}" for row in table.itertuples()]
    alt = f"Bars of each source's share of the variance. Together with others: {listed(shares)}."
    return Section("sobol", "What moves the date", text, style.legend(figure, [ax]), alt)
