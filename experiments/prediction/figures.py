"""What the figures of `forecast` and `backtest` share."""

import matplotlib.dates as mdates
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from abm.estimates import QUANTILES
from experiments.output import style
from experiments.output.style import BLUE, GREY
from experiments.prediction.words import NOUNS


def ranges(forecast: pd.DataFrame, series: str) -> pd.DataFrame:
    """Take one origin's weekly `QUANTILES` from the rows of forecast.csv, indexed by date."""
    rows = forecast[(forecast["series"] == series) & (forecast["kind"] == "week")]
    table = rows.pivot(index="week_ending", columns="quantile", values="value")
    return table[list(QUANTILES.values())].set_axis(list(QUANTILES), axis=1)


def fan(ax: Axes, band: pd.DataFrame) -> None:
    """Draw a forecast's median and ranges."""
    if len(band) == 1:  # A band needs some width to be seen.
        band = pd.concat([band.shift(days, freq="D") for days in (-2, 2)])
    style.shade(ax, band, what="range")
    style.line(ax, band["q50"], "Median", color=BLUE, lw=1.5)


def label_series(
    ax: Axes, name: str, origin: pd.Timestamp | None, top: float, ticks: int = 10
) -> None:
    """Label a plot of one series, from 0 to `top`. A share is in percent."""
    mark_origin(ax, origin, NOUNS[name].capitalize(), ticks=ticks)
    ax.set_ylim(0, (top or 0.01) if name == "share" else max(top, 1))
    if name == "share":
        ax.yaxis.set_major_formatter(PercentFormatter(1))


def mark_origin(
    ax: Axes, origin: pd.Timestamp | None, label: str, *, ticks: int = 10, margin: float = 0.01
) -> None:
    """Label a plot over time, and mark where the data end."""
    if origin is not None:
        ax.axvline(
            mdates.date2num(origin), color=GREY, lw=0.8, ls=":", label="End of the data used"
        )
    ax.margins(x=margin)
    ax.set_ylabel(label)
    style.count_axis(ax.yaxis)
    style.date_axis(ax, ticks)
