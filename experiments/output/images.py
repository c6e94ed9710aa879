"""A section's figure as files: wide as PNG and SVG, and narrow for a phone."""

import io
import struct
import zlib
from typing import NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg

from experiments.output.narrow import stack
from experiments.output.section import Section

DPI = 180
_INCHES_A_METRE = 39.37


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
    """Draw a figure as a PNG file.

    Pillow tries every filter on each row, which takes three times as long and suits photographs.
    """
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())
    height, width, _ = pixels.shape
    # Each row begins with the number of its filter, which is none.
    rows = np.pad(pixels.reshape(height, -1), ((0, 0), (1, 0)))
    density = round(canvas.figure.dpi * _INCHES_A_METRE)
    chunks = [
        b"IHDR" + struct.pack(">2I5B", width, height, 8, 6, 0, 0, 0),
        b"pHYs" + struct.pack(">2IB", density, density, 1),
        b"IDAT" + zlib.compress(rows.data, 3),
        b"IEND",
    ]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
