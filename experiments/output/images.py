"""A section's figure as files: wide as PNG and SVG, and narrow for a phone."""

import io
from typing import NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from experiments.output.narrow import stack
from experiments.output.section import Section

DPI = 180


class Images(NamedTuple):
    """The contents of a figure's files."""

    png: bytes
    svg: bytes
    narrow: bytes | None


def render(section: Section) -> Images:
    """Draw a section's figure in each form. That leaves it narrow."""
    figure = section.figure
    # Text is measured once for each canvas and resolution, so layout and drawing share them.
    figure.set_dpi(DPI)
    canvas = FigureCanvasAgg(figure)
    if layout := figure.get_layout_engine():
        layout.execute(figure)
        figure.set_layout_engine(None)
    wide = as_png(canvas)
    figure.savefig(svg := io.BytesIO(), format="svg", dpi=DPI, metadata={"Date": None})
    if not section.stacks:
        return Images(wide, svg.getvalue(), None)
    stack(figure)
    return Images(wide, svg.getvalue(), as_png(FigureCanvasAgg(figure)))


def as_png(canvas: FigureCanvasAgg) -> bytes:
    """Draw a figure as a PNG file. `savefig` would lay it out again, and keep an alpha channel."""
    canvas.draw()
    image, dpi = Image.fromarray(np.asarray(canvas.buffer_rgba())), canvas.figure.dpi
    image.convert("RGB").save(png := io.BytesIO(), "png", compress_level=3, dpi=(dpi, dpi))
    return png.getvalue()
