"""The look that all figures share, and the pieces that several draw."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl
import matplotlib.dates as mdates
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from deterministic import Scenario
from experiments.output.wording import day

PALETTE = sns.color_palette("colorblind")
BLUE, ORANGE, _, RED = PALETTE[:4]
INK, GREY = "0.1", "0.55"
UNITS = {
    "new_infections": "New infections a day",
    "admissions": "Admissions a day",
    "hospital_beds": "Hospital beds in use",
    "new_deaths": "Deaths a day",
    "positives": "Positive tests a day",
    "tests_used": "Tests used a day",
    "contacts_traced": "Contacts traced a day",
    "D": "Deaths so far",
}


def theme() -> AbstractContextManager[None]:
    """Apply the style for a while, which leaves the caller's own plots alone."""
    settings = {
        **sns.axes_style("whitegrid"),
        **sns.plotting_context("paper", font_scale=1.05),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "grid.color": "0.92",
        "legend.frameon": False,
        "svg.fonttype": "none",
        "svg.hashsalt": "secondwave",
        "text.parse_math": False,  # Users' names may hold a $.
    }
    return mpl.rc_context(settings)


def panels(
    rows: int = 1, columns: int = 1, *, height: float = 2.7, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """Make a figure a page wide, with `height` inches for each row."""
    figure = Figure(figsize=(9, height * rows + 0.4), layout="constrained")
    figure.get_layout_engine().set(w_pad=0.08)  # type: ignore[union-attr, call-arg]
    return figure, list(figure.subplots(rows, columns, squeeze=False, **sharing).ravel())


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
    """Label the x axis with dates."""
    low, high = ax.get_xlim()
    if high - low < 100:
        step = next(
            days for days in (1, 2, 3, 7, 14, 28) if high - low < days * (ticks - 2.5) or days == 28
        )
        days = np.arange(np.ceil(low), high, step)
        dates = mdates.num2date(days)
        labels = [day(date, year=False) + f"\n{date.year}" * (date == dates[0]) for date in dates]
        ax.set_xticks(days, labels)
        ax.set_xlabel("")
        return
    locator = mdates.AutoDateLocator(minticks=2, maxticks=ticks)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))
    ax.set_xlabel("")


def finish_timeline(ax: Axes, scenario: Scenario, label: str, *, floor: bool = True) -> None:
    """Label a plot over time, and mark the reopening."""
    ax.margins(x=0)
    low, high = ax.get_xlim()
    if scenario.reopening_day and low < mdates.date2num(scenario.reopening_date) < high:
        ax.axvline(
            mdates.date2num(scenario.reopening_date), color=GREY, lw=0.8, ls=":", label="Reopening"
        )
    ax.set_ylabel(label)
    if floor:
        ax.set_ylim(bottom=0)
    count_axis(ax.yaxis)
    date_axis(ax)


def shade(
    ax: Axes, band: pd.DataFrame, color: Any = BLUE, what: str | None = "of replicates"
) -> None:
    """Shade the 95% and 50% bands of a frame of quantiles that is indexed by date."""
    for low, high, alpha, width in (("q025", "q975", 0.2, "95%"), ("q25", "q75", 0.35, "50%")):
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
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns)
    return figure


def nothing(axes: Sequence[Axes], text: str) -> None:
    """Say why panels are empty."""
    for ax in axes:
        ax.text(0.5, 0.5, text, ha="center", va="center", color=GREY, transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
