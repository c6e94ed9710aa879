"""The dashboard's picture. The ensemble is drawn once; each step adds only the replicate."""

import io
import threading

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from abm import Ensemble, wave_timing
from experiments.common.curves import band
from experiments.common.figures import draw_dates
from experiments.output import style
from experiments.output.style import RED, UNITS

_SERIES = ("new_infections", "new_deaths")
# Matplotlib's settings are global, and each visitor has a thread.
_drawing = threading.Lock()


class View:
    """Infections and deaths against the ensemble's bands, and the dates of the death peak."""

    def __init__(self, ensemble: Ensemble) -> None:
        with _drawing, style.theme():
            figure = Figure(figsize=(10.5, 5.6), dpi=110)
            self._canvas = FigureCanvasAgg(figure)
            layout = [[series, "peak"] for series in _SERIES]
            axes = figure.subplot_mosaic(layout, width_ratios=(2.2, 1))  # type: ignore[arg-type]
            figure.subplots_adjust(left=0.085, right=0.98, top=0.89, bottom=0.09, wspace=0.2)
            self._lines = {}
            for series in _SERIES:
                ax = axes[series]
                style.shade(ax, band(ensemble, series))
                style.line(ax, ensemble.mean_field[series], "Mean field")
                style.finish_timeline(ax, ensemble.scenario, UNITS[series])
                ax.set_ylim(
                    top=1.05 * max(ensemble.trajectories(series)[0].max(), ax.get_ylim()[1])
                )
                (self._lines[series],) = ax.plot(
                    [],
                    [],
                    "o-",
                    color=RED,
                    lw=1.3,
                    ms=5,
                    markevery=[-1],
                    animated=True,
                    label="This replicate",
                )
            figure.legend(*ax.get_legend_handles_labels(), loc="upper center", ncols=5)
            field = wave_timing(ensemble.mean_field, ensemble.scenario)["peak_deaths_date"]
            draw_dates(axes["peak"], ensemble.waves(), "peak_deaths", field, ticks=5)
            self._canvas.draw()
            self._background = self._canvas.copy_from_bbox(figure.bbox)

    def frame(self, trajectory: pd.DataFrame) -> bytes:
        """Return a PNG with the replicate so far."""
        with _drawing:
            self._canvas.restore_region(self._background)
            for series, line in self._lines.items() if len(trajectory) else ():
                line.set_data(mdates.date2num(trajectory.index), trajectory[series].to_numpy())
                self._canvas.figure.draw_artist(line)
            image = io.BytesIO()
            pixels = np.asarray(self._canvas.buffer_rgba())
            Image.fromarray(pixels[..., :3]).save(image, "png", compress_level=1)
        return image.getvalue()
