"""Panels with a row for each part, of which there may be two or a hundred."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from abm.estimates import QUANTILES
from deterministic.state import Array
from experiments.output.dates import DateRange, Known
from experiments.output.style import BLUE, INK, ORANGE

# More rows than this share the height of so many, and only some are named.
_MOST_NAMED = 25


def height(rows: int, roomy: bool = False) -> float:
    """Return a panel's height in inches. `roomy` leaves space to draw above each row."""
    return 0.9 + (0.45 if roomy else 0.2) * min(rows, _MOST_NAMED)


def mark(rows: int) -> float:
    """Return the size in points of a mark that fills a row."""
    return 11 * min(1, _MOST_NAMED / rows)


def note(rows: int) -> str:
    """Say if rows go unnamed."""
    step = math.ceil(rows / _MOST_NAMED)
    return f" One row in {step} is named." if step > 1 else ""


def name_rows(ax: Axes, labels: Sequence[str], room: float = 0) -> None:
    """Label rows from the top down, with `room` above the first."""
    step = math.ceil(len(labels) / _MOST_NAMED)
    ax.set_yticks(range(0, len(labels), step), labels[::step])
    ax.set_ylim(len(labels) - 0.5, -0.5 - room)


def ranges(
    ax: Axes, levels: Array, color: Any = BLUE, *, places: Any = None, open_: Any = False
) -> None:
    """Draw each row's five `QUANTILES`, at some `places` or else one below the other.

    A row that is `open_` may reach further, and ends in an arrow. What is NaN is left out.
    """
    places = np.arange(len(levels)) if places is None else np.asarray(places)
    size = mark(len(levels))
    low, q25, median, q75, high = levels.T
    if np.isnan(levels).all():
        return
    ax.hlines(places, low, high, color=color, lw=max(size / 8, 0.7), label="95% range")
    ax.hlines(places, q25, q75, color=color, lw=max(size / 2, 2), label="Middle half")
    dot: dict[str, Any] = {
        "ms": max(size / 2.4, 2.2),
        "mfc": "w",
        "mec": INK,
        "mew": 0.6,
        "zorder": 3,
    }
    if not np.isnan(median).all():
        ax.plot(median, places, "o", label="Median", **dot)
    if (rows := np.asarray(open_) & ~np.isnan(levels).all(axis=1)).any():
        ends = np.nanmax(levels[rows], axis=1)
        ax.plot(ends, places[rows], ">", ms=size / 1.6, color=ORANGE, label="Or later", zorder=3)


def date_ranges(
    ax: Axes, dates: Sequence[DateRange], start: Any, end: Any, *, places: Any = None,
    color: Any = BLUE,
) -> None:  # fmt: skip
    """Draw dates likewise. What is past is drawn from `start`, and what is not seen up to `end`."""
    bounds = {Known.PAST: start, Known.UNSEEN: end}
    levels, unsure = np.full((len(dates), len(QUANTILES)), np.nan), np.zeros(len(dates), bool)
    for row, own in enumerate(dates):
        for column, (level, (date, known)) in enumerate(own.quantiles.items()):
            if own.reaches(level) and (own.is_dated or level != "q50"):
                levels[row, column] = mdates.date2num(pd.Timestamp(date or bounds[known]))
                unsure[row] |= known not in (Known.SEEN, Known.PAST)
    ranges(ax, levels, color, places=places, open_=unsure)
    past = [any(known == Known.PAST for _, known in own.quantiles.values()) for own in dates]
    if len(rows := np.flatnonzero(past & (levels == mdates.date2num(start)).any(axis=1))):
        heights = rows if places is None else np.asarray(places)[rows]
        look: dict[str, Any] = {"ms": mark(len(dates)) / 1.6, "color": ORANGE, "zorder": 3}
        ax.plot(np.nanmin(levels[rows], axis=1), heights, "<", label="Or earlier", **look)
