"""A figure that is a page wide, laid out again for a phone."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.transforms import Bbox

from experiments.output import style

# In inches. On a screen of 390 px, this width gives the smallest labels 11 px.
WIDTH = 4.0
_GAP, _EDGE, _TALLEST = 0.16, 0.04, 2.3
_DATE_TICKS, _LETTERS = 7, 52


def stack(figure: Figure) -> None:
    """Put the panels of a figure that has been laid out in one narrow column, each labelled."""
    shown = [ax for ax in figure.axes if ax.get_visible()]
    axes = sorted(shown, key=lambda ax: (-round(ax.bbox.y1), ax.bbox.x0))
    heights = [_height(ax) for ax in axes]
    _repeat_labels(axes)
    figure.set_figwidth(WIDTH)
    renderer = FigureCanvasAgg(figure).get_renderer()
    to_inches = figure.dpi_scale_trans.inverted()

    # Labels keep their size, so the room that they need is measured once.
    margins = []
    for ax in axes:
        outer = ax.get_tightbbox(renderer, bbox_extra_artists=[], for_layout_only=True)
        margins.append(
            np.abs(np.subtract((outer or ax.bbox).extents, ax.bbox.extents)) / figure.dpi
        )
    left = _EDGE + max(margin[0] for margin in margins)
    boxes, top = [], _EDGE
    for height, (_, below, _, above) in reversed(list(zip(heights, margins, strict=True))):
        boxes.append(Bbox.from_extents(left, top + below, WIDTH - 0.22, top + below + height))
        top += below + height + above + _GAP
    if legend := _narrow_legend(figure):
        top += legend.get_window_extent(renderer).transformed(to_inches).height
    figure.set_figheight(top)
    for ax, box in zip(reversed(axes), boxes, strict=True):
        ax.set_position(box.transformed(figure.dpi_scale_trans - figure.transFigure))


def _height(ax: Axes) -> float:
    """Keep a panel's height if it has rows to tell apart, or a long label."""
    height = float(ax.bbox.height / ax.figure.dpi)
    has_rows = not ax.get_ylabel() and len(ax.get_yticks()) > 0
    return height if has_rows else min(height, _TALLEST)


def _repeat_labels(axes: list[Axes]) -> None:
    """Give each panel the labels that it shared with its row and its column."""
    specs = {ax: spec for ax in axes if (spec := ax.get_subplotspec())}
    for ax, spec in specs.items():
        row = [other for other in specs if specs[other].rowspan == spec.rowspan]
        column = [other for other in specs if specs[other].colspan == spec.colspan]
        ax.set_ylabel(ax.get_ylabel() or row[0].get_ylabel())
        ax.set_title(ax.get_title() or column[0].get_title())
        label = ax.get_xlabel()
        if style.has_dates(ax):
            style.date_axis(ax, _DATE_TICKS)
        else:
            label = label or column[-1].get_xlabel()
        ax.set_xlabel(label)
        ax.tick_params(labelbottom=True, labelleft=True)


def _narrow_legend(figure: Figure) -> Legend | None:
    if not figure.legends:
        return None
    wide = figure.legends.pop()
    entries: dict[str, Any] = {
        text.get_text(): handle
        for text, handle in zip(wide.get_texts(), wide.legend_handles, strict=True)
    }
    # A legend's own copy of a dot with an error bar has lost the dot.
    for ax in figure.axes:
        entries |= {name: bars for bars in ax.containers if (name := bars.get_label()) in entries}
    labels = [textwrap.fill(name, _LETTERS - 8) for name in entries]
    columns = 2 if max(map(len, labels)) <= _LETTERS / 2 - 3 else 1
    return figure.legend(
        entries.values(), labels, loc="upper center", ncols=columns,
        columnspacing=1, handlelength=1.5, borderaxespad=0.1,
    )  # fmt: skip
