"""The figures of `plan`."""

from typing import Any

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from experiments.output import style
from experiments.output.results import Results
from experiments.output.style import BLUE, GREY, INK, ORANGE
from experiments.output.wording import FIELD, Section, day, listed, percent
from experiments.plan.words import LABELS, SHARES, phrase, spell
from experiments.planning.levers import COUNTS, DATES


def draw(results: Results) -> list[Section]:
    """Draw the risk against the lever and, with two levers, their frontier first."""
    summary = results.summary
    risk = _risk(summary, results.tables["risk"])
    return [_frontier(summary, results.in_cliques), risk] if len(summary["levers"]) > 1 else [risk]


def _placed(lever: str, values: Any) -> Any:
    """Return values as an axis takes them, with NaN for none."""
    column = pd.Series(list(values), dtype=object)
    return (
        mdates.date2num(pd.to_datetime(column))
        if lever in DATES
        else column.astype(float).to_numpy()
    )


def _marks(summary: dict[str, Any], key: str) -> Any:
    """Place the frontier's limits. One at the least costly end needs nothing, and has no mark."""
    (lever, (cheapest, _)), *_ = summary["levers"].items()
    limits = (row[key] for row in summary["frontier"])
    return _placed(lever, [None if limit == cheapest else limit for limit in limits])


def _label(ax: Axes, which: str, lever: str) -> None:
    axis = getattr(ax, f"{which}axis")
    axis.set_label_text(LABELS.get(lever, lever))
    if lever in DATES:
        axis.set_major_locator(mdates.AutoDateLocator(minticks=3, maxticks=7))
        axis.set_major_formatter(lambda value, _: day(mdates.num2date(value)))
    elif lever in SHARES:
        axis.set_major_formatter(lambda value, _: spell(lever, value))
    elif lever in COUNTS:
        style.count_axis(axis)


def _risk(summary: dict[str, Any], table: pd.DataFrame) -> Section:
    lever, *second = summary["levers"]
    marks = {key: _marks(summary, key) for key in ("limit", "deterministic_limit")}
    figure, (ax,) = style.panels(height=3.2)
    curves = list(table.groupby(second[0])) if second else [(None, table)]
    colors = colormaps["viridis"](np.linspace(0.1, 0.85, len(curves))) if second else [BLUE]
    for (value, rows), color in zip(curves, colors, strict=True):
        x, label = (
            _placed(lever, rows[lever]),
            phrase(second[0], value).capitalize() if second else "Risk",
        )
        ax.plot(x, 100 * rows["risk"], "o-", ms=2.5, lw=1.2, color=color, label=label)
        band = None if second else "95% interval"
        ax.fill_between(
            x, 100 * rows["low"], 100 * rows["high"], color=color, alpha=0.2, lw=0, label=band
        )
    ax.axhline(100 * summary["risk"], color=GREY, ls=":", lw=1, label="Risk accepted")
    for key, name, color, dashes in (
        ("limit", "Limit", ORANGE, "-"),
        ("deterministic_limit", FIELD, INK, "--"),
    ):
        if not second and not np.isnan(marks[key][0]):
            label = f"{name}: {spell(lever, summary[key])}"
            ax.axvline(marks[key][0], color=color, ls=dashes, lw=1.2, label=label)
    ax.set_xlim(*_span(lever, table, np.concatenate(list(marks.values()))))
    top = 100 * min(1, max(table["high"].max(), 2 * summary["risk"]))
    ax.set(ylabel="Risk of missing the goal, %", ylim=(-0.02 * top, 1.02 * top))
    _label(ax, "x", lever)
    text = "Each dot is a value that was tried. The axis is cut to where the risk changes."
    alt = (
        f"The risk of missing the goal against {lever}, and the {percent(summary['risk'])} "
        f"that is accepted. The limit is {spell(lever, summary['limit'])}."
    )
    return Section("risk", "The risk", text, style.legend(figure, [ax], 3), alt)


def _span(lever: str, table: pd.DataFrame, marks: Any) -> tuple[float, float]:
    """Return the part of the range in which the risk changes, with some room on either side."""
    x, risk = _placed(lever, table[lever]), table["risk"].to_numpy()
    moving = (risk > risk.min() + 0.005) & (risk < risk.max() - 0.005)
    shown = np.concatenate([x[moving], marks[~np.isnan(marks)]])
    if not len(shown) or not np.ptp(risk):
        shown = x
    room = max(np.ptp(shown) / 2, 14 if lever in DATES else abs(shown.max()) / 20) or np.ptp(x)
    low, high = max(shown.min() - room, x.min()), min(shown.max() + room, x.max())
    return low - (high - low) / 50, high + (high - low) / 50


def _frontier(summary: dict[str, Any], in_cliques: bool) -> Section:
    (lever, second), rows = summary["levers"], pd.DataFrame(summary["frontier"])
    figure, (ax,) = style.panels(height=3.2)
    x, limits = _placed(second, rows[second]), _placed(lever, rows["limit"])
    field = _marks(summary, "deterministic_limit")
    if beside := not np.isnan(field).all():
        ax.plot(x, field, "s--", ms=3, color=INK, label=FIELD)
    ax.plot(
        x, limits, "o-", ms=4, color=BLUE, label=f"Limit, at a risk of {percent(summary['risk'])}"
    )
    if len(never := x[np.isnan(limits)]):
        ax.plot(
            never,
            [0.03] * len(never),
            "x",
            color=style.RED,
            transform=ax.get_xaxis_transform(),
            label="None was found",
        )
    ax.set_xlim(x.min() - np.ptp(x) / 20, x.max() + np.ptp(x) / 20)
    if not ax.dataLim.intervaly[0] < ax.dataLim.intervaly[1]:
        ax.set_ylim(*sorted(_placed(lever, summary["levers"][lever])))
    _label(ax, "x", second)
    _label(ax, "y", lever)
    text = "Each dot is the limit of one lever at a value of the other."
    if beside and not in_cliques:
        text += " The gap between the lines is the margin that chance and uncertainty demand."
    points = [
        f"{spell(lever, row['limit'])} with {phrase(second, row[second])}"
        for row in summary["frontier"]
    ]
    alt = f"The limit of {lever} against {second}: {listed(points)}."
    return Section("frontier", "The frontier", text, style.legend(figure, [ax], 3), alt)
