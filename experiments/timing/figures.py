"""The figures of `timing`."""

from typing import Any

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.ndimage import gaussian_filter1d

from deterministic.state import Array
from experiments.output import style
from experiments.output.dates import FEW, DateRange, Known
from experiments.output.results import Results
from experiments.output.rows import date_ranges
from experiments.output.style import INK, PALETTE, short
from experiments.output.wording import FIELD, Section, amount, percent
from experiments.parts.figures import part_sections
from experiments.timing.parts import kinds
from experiments.timing.tables import (
    SOURCE_NAMES,
    STEP_NAMES,
    event_noun,
    has_grid,
    studied,
    tests_a_day,
)
from experiments.waves.peaks import of_event

# The colours of a median's shift from the deterministic date span at least so many days each way.
_LEAST_SHIFT = 14


def draw(results: Results) -> list[Section]:
    """Draw what moves the scenario's own date, and then the grid."""
    summary = results.summary
    # The first figure stands under the answer, so it has to show the answer's date.
    seen = (results.details["source_dates"]["event"] == summary["event"]).any()
    sections = [_sources(results)] if seen else []
    if "structure" in results.tables:
        sections += _structure(results.tables["structure"], event_noun(summary))
    for kind in kinds(results):
        sections += part_sections(kind)
    if has_grid(summary):
        sections.append(_grid(results))
    return sections


def _structure(table: pd.DataFrame, noun: str) -> list[Section]:
    if not len(steps := table.query("step != 'even'").dropna(subset="shift_days")):
        return []
    names = list(table["step"].unique()[1:])
    figure, (ax,) = style.panels(height=0.9 + 0.7 * len(names))
    for (matched, rows), color in zip(steps.groupby("matched"), PALETTE, strict=False):
        places, days = (
            rows["step"].map(names.index) + (0.17 if matched else -0.17),
            rows["shift_days"],
        )
        label = "r0 matched to the same early growth" if matched else "The same r0"
        ax.hlines(places, rows["low"], rows["high"], color=color, lw=1)
        ax.plot(days, places, "o", color=color, label=label)
        for point, wave in zip(
            zip(days, places, strict=True), rows["wave_probability"], strict=True
        ):
            ax.annotate(
                f"wave in {wave:.0%}",
                point,
                (0, 5),
                textcoords="offset points",
                ha="center",
                size=8.5,
            )
    ax.axvline(0, color=INK, ls="--", lw=1, label=STEP_NAMES["even"])
    ax.set_yticks(range(len(names)), [STEP_NAMES[name] for name in names])
    ax.set(
        ylim=(len(names) - 0.6, -0.55),
        xlabel=f"Days by which {noun} is later than with even mixing",
    )
    ax.margins(x=0.08)
    ax.grid(axis="y", visible=False)
    text = "The shift of the median date, with its 95% interval."
    alt = f"How many days the layers, and any tracing by name, move {noun}."
    return [Section("structure", "What structure does", text, style.legend(figure, [ax]), alt)]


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


def _grid(results: Results) -> Section:
    """Draw a row of heat maps for each population."""
    summary, table = results.summary, studied(results, "timing")
    cells = pd.DataFrame([_cell(row) for row in table.to_dict("records")], table.index)
    cells = cells.assign(tests=tests_a_day(table, summary), **table[["population", "relaxation"]])
    reach, most = np.fmax(cells["shift"].abs().max(), _LEAST_SHIFT), np.fmax(cells["sd"].max(), 1)
    what = "passing it" if summary["event"] == "beds_over" else "a wave"
    maps = {
        "chance": (f"Chance of {what}", "Blues", 0, 1),
        "shift": ("Median date (deterministic date)", "RdBu_r", -2 * reach, 2 * reach),
        "sd": ("SD of the date, days", "Oranges", 0, most),
    }
    rows = list(cells.groupby("population"))
    height = 0.7 + 0.45 * cells["relaxation"].nunique()
    figure, axes = style.panels(len(rows), 3, height=height, width_ratios=[1, 1.8, 1])
    panel = iter(axes)
    for population, own in rows:
        for name, (title, colors, low, high) in maps.items():
            ax = next(panel)
            values, words = (
                own.pivot(index="relaxation", columns="tests", values=column)[::-1]
                for column in (name, f"{name}_label")
            )
            _heat_map(ax, values, words.to_numpy(), colors, low, high)
            ax.set(
                title=title if ax in axes[:3] else "",
                xlabel="Tests a day" if ax in axes[-3:] else "",
                ylabel=f"{population:,} people\nRelaxation" if name == "chance" else "",
            )
    text = (
        f"The date of {event_noun(summary)}. Red medians are later than the deterministic date, "
        f"and blue ones earlier. † marks a cell with fewer than {FEW} dates, which has no colour; "
        "* one with dates not seen; + a median that may be later; and a dash no date."
    )
    if summary["event"] == "beds_over" and len(rows) > 1:
        text += " Smaller populations have the same beds per head."
    alt = (
        f"Grids of tests against relaxation, for each population. The chance of {what} runs from "
        f"{percent(cells['chance'].min())} to {percent(cells['chance'].max())}, and the SD of the "
        f"date up to {amount(cells['sd'].max())} days."
    )
    return Section("heat_maps", "Under each policy, and in each population", text, figure, alt)


def _cell(row: dict[Any, Any]) -> dict[str, Any]:
    """Return the value that colours each map, and its label."""
    dates, field = DateRange.of(row, row["end"]), pd.Timestamp(row["deterministic"])
    (median, known), few = dates.quantiles["q50"], 0 < dates.replicates < FEW
    marks = "+" * (known in (Known.OR_LATER, Known.CENSORED)) + "†" * few
    own = _date(median, past=known == Known.PAST) + marks
    return {
        "chance": row["chance"],
        "chance_label": percent(row["chance"]).replace("under ", "<").replace("over ", ">"),
        "shift": (median - field).days if median and dates.is_dated and not few else np.nan,
        "shift_label": f"{own}\n({_date(field, past=row['deterministic_past'])})",
        "sd": np.nan if few else dates.sd_seen,
        "sd_label": dates.sd,
    }


def _date(date: Any, *, past: bool) -> str:
    return "past" if past else "-" if pd.isna(date) else f"{date.day} {date:%b %Y}"


def _heat_map(
    ax: Axes, values: pd.DataFrame, labels: Any, colors: str, low: float, high: float
) -> None:
    """Colour and label cells, by tests across and relaxation down. Seaborn's redraws the figure."""
    shown = values.to_numpy(float)
    edges = (np.arange(size + 1) - 0.5 for size in shown.shape[::-1])
    ax.pcolormesh(*edges, shown, cmap=colors, vmin=low, vmax=high, ec="w", lw=1)
    look: dict[str, Any] = {"ha": "center", "va": "center", "size": 8, "in_layout": False}
    for (y, x), label in np.ndenumerate(labels):
        ax.text(x, y, label, color="w" if shown[y, x] > 0.55 * high else INK, **look)
    ax.set_xticks(range(shown.shape[1]), [short(tests) for tests in values.columns])
    ax.set_yticks(range(shown.shape[0]), [percent(share) for share in values.index])
    ax.invert_yaxis()
    ax.set_frame_on(False)
    ax.grid(visible=False)
