"""The report: one HTML page that holds its figures, wide and for a phone, and their files."""

import base64
import io
import textwrap
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.transforms import Bbox
from PIL import Image

from abm.ensembles.resources import tracked
from deterministic.version import __version__
from experiments.output import style
from experiments.output.forks import map_in_forks
from experiments.output.style import theme
from experiments.output.wording import BULLET, Heading, Passage, Section, Title, split_appendix

_TEMPLATE = jinja2.Template(
    Path(__file__).with_name("page.html").read_text(encoding="utf-8"),
    autoescape=True, trim_blocks=True, lstrip_blocks=True,
)  # fmt: skip
# What fits across a phone, in a table's row.
_PHONE_LETTERS = 28
DPI = 180
# In inches. On a screen of 390 px, this width gives the smallest labels 11 px.
PHONE_WIDTH = 4.0
_GAP, _EDGE, _TALLEST = 0.16, 0.04, 2.3
_DATE_TICKS, _LETTERS = 7, 52


class Images(NamedTuple):
    """The contents of a figure's files."""

    png: bytes
    svg: bytes
    narrow: bytes | None


def page_files(
    title: str,
    answer: list[Passage],
    draw: Callable[[], list[Section]],
    workers: int = 1,
    *,
    papers_model: bool = True,
) -> dict[str, bytes]:
    """Return report.html, and each figure as PNG and SVG. `title` is the kind of report."""
    with theme():
        sections = draw()
        # The largest go first, so that the workers finish together.
        queue = sorted(sections, key=lambda section: -len(section.figure.axes))
        names = [section.name for section in queue]
        rendered = tracked(map_in_forks(render, queue, workers), "Figures", len(queue))
        drawn = dict(zip(names, rendered, strict=True))
    body, appendix = split_appendix(answer)
    # The main figure comes right after the answer and its warnings.
    lead = next((i for i, passage in enumerate(body) if isinstance(passage, Heading)), len(body))
    page = _TEMPLATE.render(
        kind=title,
        title=next((passage for passage in body if isinstance(passage, Title)), title),
        answer=list(_blocks(body[:lead])),
        body=list(_blocks(body[lead:])),
        appendix=list(_blocks(appendix)),
        images=[(section, *_embedded(drawn[section.name])) for section in sections],
        version=__version__,
        papers_model=papers_model,
    )
    files = {"report.html": page.encode()}
    for name, images in drawn.items():
        files |= {f"figures/{name}.png": images.png, f"figures/{name}.svg": images.svg}
    return files


def _embedded(images: Images) -> tuple[str, str]:
    """Return a figure as a page holds it: wide, and for a phone if it can be."""
    return base64.b64encode(images.png).decode(), base64.b64encode(images.narrow or b"").decode()


def _blocks(passages: Iterable[Passage]) -> Iterator[tuple[str, Any]]:
    """Name the kind of each heading, table, list and run of paragraphs."""
    for passage in passages:
        if not isinstance(passage, str):
            letters = sum(max(map(len, map(str, cells)), default=0) for _, cells in passage.items())
            wide = passage.shape[1] > 3 or letters > _PHONE_LETTERS
            yield "wide table" if wide else "table", passage
        elif isinstance(passage, Heading):
            yield "heading", passage
        elif not isinstance(passage, Title):
            for listed, lines in groupby(passage.split("\n"), lambda s: s.startswith(BULLET)):
                yield "list" if listed else "text", [line.removeprefix(BULLET) for line in lines]


def render(section: Section) -> Images:
    """Draw a section's figure in each form. That leaves it narrow."""
    figure = section.figure
    # Text is measured once for each canvas and resolution, so layout and drawing share them.
    figure.set_dpi(DPI)
    canvas = FigureCanvasAgg(figure)
    if layout := figure.get_layout_engine():
        layout.execute(figure)
        figure.set_layout_engine(None)
    wide = as_png(canvas), _as_svg(figure)
    if not section.stacks:
        return Images(*wide, None)
    stack(figure)
    return Images(*wide, _as_svg(figure))  # It takes half the time of a PNG.


def _as_svg(figure: Figure) -> bytes:
    figure.savefig(svg := io.BytesIO(), format="svg", dpi=DPI, metadata={"Date": None})
    return svg.getvalue()


def as_png(canvas: FigureCanvasAgg) -> bytes:
    """Draw a figure as a PNG file. `savefig` would lay it out again, and keep an alpha channel."""
    canvas.draw()
    image, dpi = Image.fromarray(np.asarray(canvas.buffer_rgba())), canvas.figure.dpi
    image.convert("RGB").save(png := io.BytesIO(), "png", compress_level=3, dpi=(dpi, dpi))
    return png.getvalue()


def stack(figure: Figure) -> None:
    """Put the panels of a figure that has been laid out in one narrow column, each labelled."""
    shown = [ax for ax in figure.axes if ax.get_visible()]
    axes = sorted(shown, key=lambda ax: (-round(ax.bbox.y1), ax.bbox.x0))
    heights = [_height(ax) for ax in axes]
    _repeat_labels(axes)
    # The wide figure's renderer has measured most of the labels already.
    canvas = (
        figure.canvas if isinstance(figure.canvas, FigureCanvasAgg) else FigureCanvasAgg(figure)
    )
    renderer = canvas.get_renderer()
    figure.set_figwidth(PHONE_WIDTH)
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
        boxes.append(Bbox.from_extents(left, top + below, PHONE_WIDTH - 0.22, top + below + height))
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
