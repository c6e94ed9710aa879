"""Quick figures of an ensemble. Matplotlib is slow to import, so import this only to draw."""

import io
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator

from abm.waves import EVENTS
from deterministic import InputError, Scenario, checks

_USUAL = ("new_infections", "admissions", "hospital_beds", "new_deaths")


def draw_ensemble(
    scenario: Scenario,
    band: Callable[[str], pd.DataFrame],
    waves: Callable[[], pd.DataFrame],
    names: Sequence[str],
    ax: Axes | None,
    log: bool = False,
    label: str | None = None,
) -> Figure:
    """Draw a panel for each series or event. `band` gives a series' rows of `Ensemble.bands`."""
    names = names or scenario.model.occurring(_USUAL)[: 1 if ax else None]
    checks.known("series or event", names, (*scenario.model.series, *EVENTS))
    if ax and len(names) > 1:
        raise InputError(f"ax holds one panel, not {len(names)}; name one series, or leave ax out")
    axes = [ax] if ax else _panels(len(names))
    for panel, name in zip(axes, names, strict=True):
        # A second ensemble in the same axes gets the next colour.
        color = f"C{len(panel.collections) // 2 + len(panel.patches)}"
        if name in EVENTS:
            draw_event(panel, name, {color: waves()}, label)
        else:
            _draw_band(panel, band(name), color, label)
            _finish_band(panel, scenario, name, log)
        if panel.has_data():
            locator = mdates.AutoDateLocator(minticks=2, maxticks=8)
            panel.xaxis.set_major_locator(locator)
            panel.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))
    if explained := [panel for panel in axes if panel.get_legend_handles_labels()[0]]:
        explained[0].legend(frameon=True, edgecolor="none", fontsize="small")
    figure: Any = axes[0].figure
    return figure.figure if ax else displayable(figure)


def draw_event(
    ax: Axes, event: str, waves: Mapping[Any, pd.DataFrame], label: str | None = None
) -> None:
    """Draw a histogram of an event's dates in each table of `waves`, whose keys are colours.

    The last is filled, and the others are outlines.
    """
    dates = {color: table[f"{event}_date"].dropna() for color, table in waves.items()}
    days = {color: mdates.date2num(seen.to_numpy()) for color, seen in dates.items()}
    *_, last = waves
    seen = f"seen in {len(days[last]):,} of {len(waves[last]):,} replicates"
    if past := np.sum(waves[last].get(f"{event}_past", 0)):
        seen = f"{seen.removesuffix(' replicates')}, past in {past:,}"
    title = _label(event).replace(" ", " of ")
    ax.set_title(title if label else f"{title}: {seen}", fontsize="medium")
    label = label and f"{label}: {seen}"
    if not (every := np.concatenate(list(days.values()))).size:
        if not ax.has_data():
            ax.set(xticks=[], yticks=[])
        return
    width = max(np.ptp(every) // min(40, 1.5 * every.size**0.5), 1)
    edges = np.arange(every.min() - 3.5, every.max() + 3 + width, width).tolist()
    for color, values in days.items():
        kind: Any = "stepfilled" if color == last else "step"
        # By the day, so that histograms with other bins can share the axes.
        weights = np.full(len(values), 1 / width)
        ax.hist(values, edges, weights=weights, color=color, alpha=0.7, histtype=kind, label=label)
    ax.yaxis.set_major_locator(AutoLocator())
    ax.set_ylabel("Replicates a day")


def displayable(figure: Figure) -> Figure:
    """Let a notebook show a figure that pyplot does not hold, and so would not show twice."""
    vars(figure)["_repr_png_"] = partial(_png, figure)
    return figure


def _png(figure: Figure) -> bytes:
    figure.savefig(image := io.BytesIO(), format="png")
    return image.getvalue()


def _panels(count: int) -> list[Axes]:
    rows, columns = (count + 1) // 2, min(count, 2)
    figure = Figure(figsize=(3 + 3.5 * columns, 1 + 2.5 * rows), layout="constrained")
    return [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def _label(name: str) -> str:
    # A compartment keeps its symbol.
    return name.replace("_", " ").capitalize() if name.islower() else name


def _draw_band(ax: Axes, band: pd.DataFrame, color: str, label: str | None) -> None:
    usual = "95% of replicates", "50% of replicates", "Deterministic"
    wide, narrow, field = (None, label, None) if label else usual
    for low, high, alpha, text in (("q025", "q975", 0.2, wide), ("q25", "q75", 0.4, narrow)):
        ax.fill_between(
            band.index, band[low], band[high], color=color, alpha=alpha, lw=0, label=text
        )
    ax.plot(band["deterministic"], color="0.1", lw=1, ls="--", label=field)


def _finish_band(ax: Axes, scenario: Scenario, name: str, log: bool) -> None:
    if 0 < scenario.reopening_day < scenario.days:
        label = None if ax.get_legend() else "Reopening"
        ax.axvline(mdates.date2num(scenario.reopening_date), color="0.55", ls=":", label=label)
    ax.margins(x=0)
    if log:
        # Linear under 1, so that a count of 0 has a place.
        ax.set_yscale("symlog", linthresh=1, linscale=0.3)
    ax.set_ylim(bottom=0, auto=None)
    ax.set_ylabel(f"{_label(name)} a day" if name in scenario.model.flows else _label(name))
    ax.yaxis.set_major_formatter("{x:,.10g}")
