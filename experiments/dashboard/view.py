"""The dashboard's pictures. The ensemble is drawn once; each step adds only the replicate.

Each panel is an image of its own, so that a phone can put them in one column.
"""

import io
import threading

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from abm.ensembles.drawing import draw_event
from experiments.dashboard.outcome import Outcome, titles
from experiments.output import style
from experiments.output.style import BLUE, RED
from experiments.waves.figures import draw_limit, range_above

PINNED = style.PALETTE[2]
# Matplotlib's settings are global, and each visitor has a thread.
_drawing = threading.Lock()


class View:
    """Each series against the ensemble's bands, and the dates of the peak."""

    def __init__(self, outcome: Outcome, pinned: Outcome | None) -> None:
        with _drawing, style.theme():
            self._titles, self._lead = titles(outcome.scenario), outcome.lead
            self._series = {
                name: _SeriesPanel(name, title, outcome, pinned)
                for name, title in self._titles.items()
            }
            canvas, ax = _panel()
            _draw_peaks(ax, outcome, pinned)
            canvas.draw()
            self._peaks = _png(canvas)

    def frames(self, trajectory: pd.DataFrame) -> dict[str, bytes]:
        """Return a PNG of each panel, with the replicate so far, under a text that describes it."""
        with _drawing:
            frames = {
                f"{self._titles[name]}, over time": panel.frame(trajectory[name])
                for name, panel in self._series.items()
            }
        return frames | {f"Histogram of the dates on which {self._lead} peak": self._peaks}


def _draw_peaks(ax: Axes, outcome: Outcome, pinned: Outcome | None) -> None:
    """Draw the dates of the peak that the words give, and that they compare."""
    event, row = f"peak_{outcome.lead}", outcome.peak
    waves = {PINNED: pinned.waves, BLUE: outcome.waves} if pinned else {BLUE: outcome.waves}
    runs = outcome.paired_with(pinned) if pinned else ()
    if largest := bool(runs) and runs[1].scenario.waves.largest:
        waves = {PINNED: runs[0].waves(), BLUE: runs[1].waves()}
        row = dict(runs[1].timing(event).iloc[0])
    draw_event(ax, event, waves)
    if largest:
        ax.set_title(
            ax.get_title().replace("Peak of", "Largest peak of").removesuffix(" replicates"),
            fontsize="medium",
        )
    if ax.has_data():
        range_above(ax, row, outcome.scenario)
        style.date_axis(ax, 6)


class _SeriesPanel:
    def __init__(self, name: str, title: str, outcome: Outcome, pinned: Outcome | None) -> None:
        self._canvas, ax = _panel()
        if pinned:
            for level, width in (("q025", 0.4), ("q50", 1.4), ("q975", 0.4)):
                style.line(ax, pinned.bands[name][level], color=PINNED, lw=width)
        band = outcome.bands[name]
        style.shade(ax, band)
        style.line(ax, band["q50"], color=BLUE, lw=1.2)
        style.line(ax, band["deterministic"])
        style.finish_timeline(ax, outcome.scenario, "")
        draw_limit(ax, name, outcome.beds)
        style.date_axis(ax, 6)
        ax.set_title(title, fontsize="medium")
        ax.set_ylim(top=max(1.05 * band["first"].max(), ax.get_ylim()[1], 1))
        ax.yaxis.set_major_formatter(lambda value, _: style.short(value))
        (self._line,) = ax.plot([], [], "o-", color=RED, lw=1, ms=4, markevery=[-1], animated=True)
        self._ax = ax
        self._draw_background()

    def _draw_background(self) -> None:
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(self._canvas.figure.bbox)

    def frame(self, values: "pd.Series[float]") -> bytes:
        if values.max() > self._ax.get_ylim()[1]:  # An epidemic of people is not known beforehand.
            with style.theme():
                self._ax.set_ylim(top=1.2 * values.max())
                self._draw_background()
        self._canvas.restore_region(self._background)
        if len(values):
            self._line.set_data(mdates.date2num(values.index), values.to_numpy())
            self._canvas.figure.draw_artist(self._line)
        return _png(self._canvas)


def _panel() -> tuple[FigureCanvasAgg, Axes]:
    figure = Figure(figsize=(4.3, 2.4), dpi=150)
    return FigureCanvasAgg(figure), figure.add_axes((0.125, 0.19, 0.83, 0.69))


def _png(canvas: FigureCanvasAgg) -> bytes:
    pixels = np.asarray(canvas.buffer_rgba())
    Image.fromarray(pixels[..., :3]).save(image := io.BytesIO(), "png", compress_level=1)
    return image.getvalue()
