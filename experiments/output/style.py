"""The look that all figures share, and the pieces that several draw."""

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any
from weakref import WeakSet

import matplotlib as mpl
import matplotlib.dates as mdates
import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from deterministic import Scenario
from experiments.output.wording import FIELD, UNITS, day, shortened

# These are seaborn's colours for the colour-blind, and `theme` is its look. Importing it would
# slow every run.
PALETTE = [
    "#0173b2", "#de8f05", "#029e73", "#d55e00", "#cc78bc",
    "#ca9161", "#fbafe4", "#949494", "#ece133", "#56b4e9",
]  # fmt: skip
BLUE, ORANGE, _, RED = PALETTE[:4]
INK, GREY = "0.1", "0.55"
# The width of a figure, and of a legend's key with its gaps, in letters.
_PAGE_LETTERS, _KEY_LETTERS = 125, 9
_DATED: WeakSet[Axes] = WeakSet()


@contextmanager
def theme() -> Iterator[None]:
    """Apply the style for a while, which leaves the caller's own plots alone."""
    settings: dict[Any, Any] = {
        **matplotlib.style.library["seaborn-v0_8-whitegrid"],
        **dict.fromkeys(("font.size", "axes.labelsize", "axes.titlesize"), 10),
        **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 9.25),
        **dict.fromkeys(("xtick.major.pad", "ytick.major.pad"), 6),
        "xtick.bottom": False,
        "ytick.left": False,
        "lines.linewidth": 1.2,
        "lines.markersize": 4.8,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titley": 1.0,  # Or each drawing would search for a place.
        "grid.color": "0.92",
        "legend.frameon": False,
        "svg.fonttype": "none",
        "svg.hashsalt": "secondwave",
        "text.parse_math": False,  # Users' names may hold a $.
    }
    with mpl.rc_context(settings), warnings.catch_warnings():
        # Harmless in a run of one day, or with a name in a script that the font lacks.
        warnings.filterwarnings("ignore", "Attempting to set identical|Glyph|AutoDateLocator")
        yield


def unit(series: str, scenario: Scenario) -> str:
    """Say what a series counts."""
    other = "Deaths so far" if series == scenario.model.deaths else f"People in {series}"
    return UNITS.get(series, other)


def panels(
    rows: int = 1, columns: int = 1, *, height: float = 2.7, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """Make a figure a page wide, with `height` inches for each row."""
    figure = Figure(figsize=(9, height * rows + 0.4), layout="constrained")
    figure.get_layout_engine().set(w_pad=0.08)  # type: ignore[union-attr, call-arg]
    return figure, list(figure.subplots(rows, columns, squeeze=False, **sharing).ravel())


def grid(count: int, columns: int | None = None, **options: Any) -> tuple[Figure, list[Axes]]:
    """Make so many `panels`, by default two to a row. The last row may be short."""
    columns = columns or min(count, 2)
    figure, axes = panels(math.ceil(count / columns), columns, **options)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def _tick(value: float, _position: int) -> str:
    return f"{value:,.10g}" if abs(value) > 1e-12 else "0"


def count_axis(axis: Any) -> None:
    """Write an axis's numbers in full, with separators."""
    axis.set_major_formatter(FuncFormatter(_tick))
    axis.set_minor_formatter(NullFormatter())


def log_axis(ax: Axes, which: str) -> None:
    """Put "x" or "y" on a log scale, labelled 10k, 1M and so on."""
    getattr(ax, f"set_{which}scale")("log")
    axis = getattr(ax, f"{which}axis")
    axis.set_major_formatter(FuncFormatter(lambda value, _: short(value)))
    axis.set_minor_formatter(NullFormatter())


def short(value: float) -> str:
    """Write 20000 as 20k."""
    for size, letter in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if value >= size:
            return f"{value / size:.3g}{letter}"
    return f"{value:.3g}"


def date_axis(ax: Axes, ticks: int = 8) -> None:
    """Label the x axis with dates. They are fixed, since finding them is slow."""
    low, high = ax.get_xlim()
    if high - low < 100:
        step = next(
            days for days in (1, 2, 3, 7, 14, 28) if high - low < days * (ticks - 2.5) or days == 28
        )
        dates = pd.DatetimeIndex(mdates.num2date(np.arange(np.ceil(low), high, step)))
        names = [day(date, year=False) for date in dates]
    else:
        months = pd.date_range(*mdates.num2date([np.ceil(low), high]), freq="MS")
        step = next((n for n in (1, 2, 3, 4, 6, 12, 24) if len(months) <= n * ticks), 60)
        dates = months[(12 * months.year + months.month - 1) % step == 0]
        names = [f"{date:%b}" for date in dates]
    new_year = ~dates.year.duplicated()
    labels = [f"{n}\n{d.year}" if y else n for n, d, y in zip(names, dates, new_year, strict=True)]
    ax.set_xticks(mdates.date2num(dates), labels)
    ax.set_xlabel("")
    ax.xaxis.set_label_coords(0.5, 0)  # Or each drawing would measure the dates to place it.
    _DATED.add(ax)


def has_dates(ax: Axes) -> bool:
    """Tell whether `date_axis` labelled a panel."""
    return ax in _DATED


def finish_timeline(
    ax: Axes, scenario: Scenario, unit: str, *, floor: bool = True, ticks: int = 8
) -> None:
    """Label a plot over time, and mark the reopening."""
    ax.margins(x=0)
    low, high = ax.get_xlim()
    if scenario.reopening_day and low < mdates.date2num(scenario.reopening_date) < high:
        ax.axvline(
            mdates.date2num(scenario.reopening_date), color=GREY, lw=0.8, ls=":", label="Reopening"
        )
    ax.set_ylabel(unit)
    if floor:
        ax.set_ylim(bottom=0)
    count_axis(ax.yaxis)
    date_axis(ax, ticks)


def shade(
    ax: Axes,
    band: pd.DataFrame,
    color: Any = BLUE,
    what: str | None = "of replicates",
    *,
    wide: bool = True,
) -> None:
    """Shade the 50% band, and if `wide` the 95%, of a frame of quantiles indexed by date."""
    outer, inner = ("q025", "q975", 0.2, "95%"), ("q25", "q75", 0.35, "50%")
    bands = [outer, inner] if wide else [inner]
    for low, high, alpha, width in bands:
        label = f"{width} {what}" if what else None
        ax.fill_between(
            band.index, band[low], band[high], color=color, alpha=alpha, lw=0, label=label
        )


def line(ax: Axes, values: "pd.Series[float]", label: str | None = None, **style: Any) -> None:
    """Draw a series that is indexed by date; without a style, as the mean field is drawn."""
    ax.plot(
        values.index,
        values.to_numpy(),
        label=label,
        **(style or {"color": INK, "lw": 1.1, "ls": "--"}),
    )


def banded(
    ax: Axes, band: pd.DataFrame, column: str, label: str | None, color: Any, lw: float = 1.2
) -> None:
    """Draw one column of a frame of quantiles as a line, within its bands."""
    shade(ax, band, color, None)
    line(ax, band[column], label, color=color, lw=lw)


def field(ax: Axes, values: "pd.Series[float]") -> None:
    """Draw the mean field."""
    line(ax, values, FIELD)


def label(name: str) -> str:
    """Fit a user's name to a legend, which would hide one that starts with an underscore."""
    return f" {shortened(name, 40)}"


def dots(ax: Axes, values: "pd.Series[float]", label: str = "Observed", color: Any = RED) -> None:
    """Draw observations."""
    line(ax, values, label, color=color, marker="o", ms=2.2, ls="none")


def legend(figure: Figure, axes: Iterable[Axes], columns: int = 6) -> Figure:
    """Put one legend above all panels."""
    entries: dict[str, Any] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
        if own := ax.get_legend():
            own.remove()
    if entries:
        columns = legend_columns(list(entries), columns)
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns)
    return figure


def legend_columns(labels: Sequence[str], most: int) -> int:
    """Return how many columns of a legend fit across the page. They are filled one by one."""
    for columns in range(min(most, len(labels)), 1, -1):
        parts = np.array_split([len(label) for label in labels], columns)
        if sum(part.max() + _KEY_LETTERS for part in parts) <= _PAGE_LETTERS:
            return columns
    return 1
