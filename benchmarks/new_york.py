"""What `forecast` would have said of New York's second wave. The argument is the data's folder."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import show
from deterministic import read_series
from deterministic.scenario.nyc import POPULATION
from experiments import forecast_scenario
from experiments.output import style
from experiments.output.wording import day
from experiments.prediction.figures import fan, mark_origin, ranges
from experiments.prediction.words import NOUNS, odds

ORIGINS = pd.date_range("2020-08-01", "2021-02-28", freq="WOM-1SUN")
SEASON = {"peak_from": "2020-08-02", "peak_until": "2021-05-30"}
WEEKS, SERIES = 8, ("admissions", "deaths")
FIGURE = Path(__file__).parents[1] / "docs" / "figures" / "new_york.png"


def main(folder: Path) -> None:
    """Print a table, and draw the README's figure."""
    observed = read_series(folder / "as_published" / "nyc_data_by_day_july_2021.csv")
    weekly = observed.resample("W-SUN").sum()["2020-07-01" : SEASON["peak_until"]]
    made = {
        origin: forecast_scenario(
            observed=observed, population=POPULATION, until=origin, weeks=WEEKS, seed=1, **SEASON
        )
        for origin in ORIGINS
    }
    rows = []
    for origin, results in made.items():
        row = {"Origin": day(origin), "Growing": odds(results.summary["growing"])}
        for name in SERIES:
            chances = results.tables["peak"].query("series == @name")
            weeks = np.searchsorted(chances["probability"].cumsum(), [0.05, 0.5, 0.95])
            low, middle, high = (
                day(date, year=False) for date in chances["week_ending"].iloc[weeks]
            )
            band = ranges(results.tables["forecast"], name)
            held = weekly[name][band.index].between(band["q025"], band["q975"]).sum()
            row |= {f"Peak of {name} (90%)": f"{middle} ({low} to {high})", f"{name} in 95%": held}
        rows.append(row)
    peaks = " and ".join(day(weekly[name][SEASON["peak_from"] :].idxmax()) for name in SERIES)
    show(f"The highest weeks ended on {peaks}. Ranges are of {WEEKS} weeks.", rows)

    with style.theme():
        figure, axes = style.panels(2, 1, height=2.3, sharex=True)
        for ax, name in zip(axes, SERIES, strict=True):
            for origin, results in made.items():
                # Each is drawn up to the next, and its median in full.
                band = ranges(results.tables["forecast"], name)
                fan(ax, band[: ORIGINS[origin < ORIGINS].min() if origin < ORIGINS[-1] else None])
                style.line(ax, band["q50"], "Median, 8 weeks on", color=style.BLUE, lw=0.9, ls=":")
            style.dots(ax, weekly[name], "What happened", style.INK)
            ax.set_ylim(0, 1.8 * weekly[name].max())
            mark_origin(ax, None, NOUNS[name].capitalize())
        style.legend(figure, axes).savefig(FIGURE, dpi=130)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
