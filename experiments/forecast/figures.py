"""The figures of `forecast`."""

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from experiments.assumptions.figures import schedules_section
from experiments.evidence.weeks import SERIES
from experiments.output import style
from experiments.output.results import Results
from experiments.output.style import BLUE, GREY, INK, ORANGE
from experiments.output.wording import Section, day, listed
from experiments.prediction.figures import fan, label_series, mark_origin, ranges
from experiments.prediction.words import NOUNS, amount, odds
from experiments.waves.curves import one_series
from experiments.waves.figures import draw_limit

_WEEKS_SHOWN = 26
# Places are drawn in so many columns, so many to a figure, and up to so many in all.
_COLUMNS, _A_FIGURE, _MOST_PLACES = 3, 18, 108


def draw(results: Results) -> list[Section]:
    """Draw the fans, the peak and the reproduction number, or a fan for each place."""
    if "places" in results.summary:
        return _places(results)
    sections = [_fans(results), _peak(results), _reproduction(results)]
    if {"contact", "tests"} & set(results.summary["planned_changes"]):
        sections += schedules_section({results.scenario.name: results.scenario})
    return sections


def _series(
    ax: Axes, tables: dict[str, pd.DataFrame], name: str, origin: pd.Timestamp, ticks: int = 10
) -> None:
    """Draw one series' data, its fit and its forecast."""
    since = origin - pd.Timedelta(weeks=_WEEKS_SHOWN)
    fitted, seen = (one_series(tables[t], name).loc[since:] for t in ("history", "weeks"))
    style.line(ax, fitted["q50"], "As fitted", color=GREY, lw=1.2)
    ahead = ranges(tables["forecast"], name)
    fan(ax, ahead)
    style.dots(ax, seen["value"][:origin], "Reported", INK)
    if "nowcast" in tables and len(now := tables["nowcast"].query("series == @name")):
        reach = np.abs(now[["q05", "q95"]].sub(now["q50"], axis=0).to_numpy().T)
        ax.errorbar(
            mdates.date2num(now["week_ending"].to_numpy()), now["q50"], reach, fmt="_", ms=5, lw=1,
            color=ORANGE, label="Once complete (90% range)",
        )  # fmt: skip
    if (later := seen["value"][seen.index > origin]).size:
        style.dots(ax, later, "Reported later, and not used")
    # The far end of the widest band would flatten all else.
    top = max(seen["value"].max(), min(ahead["q975"].max(), 2.5 * ahead["q75"].max()))
    label_series(ax, name, origin, 1.08 * top, ticks)


def _fans(results: Results) -> Section:
    names, origin = list(results.summary["series"]), pd.Timestamp(results.summary["origin"])
    figure, axes = style.panels(len(names), 1, height=2.3, sharex=True)
    for ax, name in zip(axes, names, strict=True):
        _series(ax, results.tables | results.details, name, origin)
        draw_limit(ax, SERIES[name].model, results.summary.get("beds_over"))
    text = (
        "Each week's report should fall inside the dark band half of the time, and inside the "
        "light one 19 times in 20. The median is not a path: it is flatter than any one future."
    )
    moves = [
        f"{NOUNS[name]} go from {amount(name, own['now'])} to "
        f"{amount(name, own['near']['q50'])} by {day(own['near']['week_ending'])}"
        for name, own in results.summary["series"].items()
    ]
    alt = f"The reports so far, and a fan of forecasts. In the median, {listed(moves)}."
    return Section("fans", "The forecast", text, style.legend(figure, axes, 4), alt)


def _peak(results: Results) -> Section:
    series, origin = results.summary["series"], pd.Timestamp(results.summary["origin"])
    figure, axes = style.panels(len(series), 1, height=1.6, sharex=True)
    peaks = results.tables["peak"].groupby("series", sort=False)
    for ax, (name, rows) in zip(axes, peaks, strict=True):
        rows = rows[rows["week_ending"] >= rows["week_ending"][rows["probability"] > 0].min()]
        over = rows["week_ending"] <= origin
        last = ~over & (rows["week_ending"] == rows["week_ending"].max())
        for part, color, label in (
            (over, GREY, "The highest so far"),
            (~over & ~last, BLUE, "Still to come"),
            (last, ORANGE, "That week or later"),
        ):
            if part.any():
                dates = mdates.date2num(rows["week_ending"][part].to_numpy())
                ax.bar(dates, 100 * rows["probability"][part], 6, color=color, lw=0, label=label)
        ax.set_title(f"{NOUNS[name].capitalize()}: {odds(series[name]['peak']['passed'])} passed")
    for ax in axes:
        mark_origin(ax, origin, "Chance, %", margin=0.02)
    text = "The chance that each week, named by its last day, is the highest of the season."
    passed = [f"{odds(own['peak']['passed'])} for {NOUNS[name]}" for name, own in series.items()]
    alt = f"Bars of each week's chance of being the peak. That it has passed: {listed(passed)}."
    return Section("peak", "The week of the peak", text, style.legend(figure, axes), alt)


def _reproduction(results: Results) -> Section:
    origin = pd.Timestamp(results.summary["origin"])
    past = one_series(results.tables["history"], "reproduction_number")[-2 * _WEEKS_SHOWN :]
    ahead = pd.concat([past[-1:], one_series(results.details["ahead"], "reproduction_number")])
    figure, (ax,) = style.panels(height=2.8)
    style.shade(ax, past, GREY, None)
    style.line(ax, past["q50"], "From the data", color=INK, lw=1.2)
    fan(ax, ahead)
    ax.axhline(1, color=INK, lw=0.8, ls="--")
    ax.set_ylim(0, min(ax.get_ylim()[1], 1.5 * max(past["q75"].max(), ahead["q75"].max(), 1)))
    mark_origin(ax, origin, "Infections caused by each case")
    text = (
        "Above 1 the epidemic grows. The last weeks are the least sure, since infections take time "
        "to be reported. How far it is from 1 depends on the model's generation time."
    )
    alt = (
        f"The reproduction number by week, with its ranges: {past['q50'].iloc[-1]:.2f} at the end "
        f"of the data, and {ahead['q50'].iloc[-1]:.2f} at the end of the forecast."
    )
    return Section(
        "reproduction", "The model's reproduction number", text, style.legend(figure, [ax]), alt
    )


def _places(results: Results) -> list[Section]:
    """Draw a small chart for each place."""
    names = list(results.summary["places"])
    shown, tables = names[:_MOST_PLACES], results.tables | results.details
    rows: dict[str, dict[str, pd.DataFrame]] = {place: {} for place in names}
    for name in tables.keys() & {"history", "weeks", "forecast", "nowcast"}:
        for place, own in tables[name].groupby("place", sort=False):
            rows[str(place)][name] = own
    text = "Each place has its own scale. Its title gives the chance that the epidemic is growing."
    if len(shown) < len(names):
        text += f" Only the first {len(shown)} of {len(names)} places are drawn."
    sections = []
    for first in range(0, len(shown), _A_FIGURE):
        places = shown[first : first + _A_FIGURE]
        figure, axes = style.grid(len(places), min(len(names), _COLUMNS), height=1.6)
        for ax, place in zip(axes, places, strict=True):
            own = results.summary["places"][place]
            lead = next(iter(own["series"]))
            _series(ax, rows[place], lead, pd.Timestamp(own["origin"]), ticks=5)
            ax.set_title(f"{place[:24]}: {odds(own['growing'])}")
        name = f"places_{first // _A_FIGURE + 1}" if first else "places"
        title = "The forecasts"
        if len(shown) > _A_FIGURE:
            title += f": {places[0]} to {places[-1]}"
        alt = f"The reports so far, and a fan of forecasts, for {listed(places)}."
        sections.append(Section(name, title, text, style.legend(figure, axes, 4), alt))
    return sections
