"""The figure of `timing`'s grid of policies and populations."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from experiments.output import style
from experiments.output.dates import FEW, DateRange, Known
from experiments.output.results import Results
from experiments.output.style import INK, short
from experiments.output.wording import Section, amount, percent
from experiments.timing.tables import event_noun, studied, tests_a_day

# The colours of a median's shift from the deterministic date span at least so many days each way.
_LEAST_SHIFT = 14


def grid_section(results: Results) -> Section:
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
