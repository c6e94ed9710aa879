"""Panels with a row for each group, of which there may be two or a hundred."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from deterministic import Scenario
from deterministic.state import Array
from experiments.output.style import BLUE, INK, ORANGE
from experiments.output.wording import short_names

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


def name_rows(ax: Axes, names: Sequence[str], scenario: Scenario, room: float = 0) -> None:
    """Label rows from the top down by groups of the scenario, with `room` above the first."""
    step, labels = math.ceil(len(names) / _MOST_NAMED), short_names(scenario.group_sizes)
    ax.set_yticks(range(0, len(names), step), [labels[name] for name in names[::step]])
    ax.set_ylim(len(names) - 0.5, -0.5 - room)


def ranges(ax: Axes, levels: Array, unknown: Any = False, color: Any = BLUE) -> None:
    """Draw each row's five `QUANTILES`. Those that are `unknown` are only bounds."""
    places, size = np.arange(len(levels)), mark(len(levels))
    drawn = ~np.isnan(levels).all(axis=1)
    unknown = np.broadcast_to(unknown, levels.shape)
    bounds = drawn & unknown.any(axis=1)
    for rows, ink, labels in (
        (drawn & ~bounds, color, ("95% range", "Middle half")),
        (bounds, ORANGE, ("As far as is known", "")),
    ):
        low, q25, _, q75, high = levels[rows].T
        if rows.any():
            ax.hlines(places[rows], low, high, color=ink, lw=max(size / 8, 0.7), label=labels[0])
            ax.hlines(places[rows], q25, q75, color=ink, lw=max(size / 2, 2), label=labels[1])
    dot, medians = max(size / 2.4, 2.2), np.where(unknown, np.nan, levels)[:, 2]
    ax.plot(medians, places, "o", ms=dot, mfc="w", mec=INK, mew=0.6, label="Median", zorder=3)
