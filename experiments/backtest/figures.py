"""The figures of `backtest`."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from experiments.output import style
from experiments.output.results import Results
from experiments.output.style import INK, PALETTE
from experiments.output.wording import Section, day, listed
from experiments.prediction.figures import fan, label_series, ranges
from experiments.prediction.words import NOUNS
from experiments.waves.curves import one_series

_FAN_WEEKS = 4


def draw(results: Results) -> list[Section]:
    """Draw some forecasts over the data, their skill by horizon, and their calibration."""
    errors = results.details["errors"].query("kind == 'week'")
    scores = results.tables.get("overall", results.tables["scores"]).query("kind == 'week'")
    sections = [_skill(scores), _calibration(errors)]
    return sections if "places" in results.summary else [_forecasts(results), *sections]


def _forecasts(results: Results) -> Section:
    forecast, weeks = results.tables["forecast"], results.details["weeks"]
    names, origins = list(weeks["series"].unique()), forecast["origin"].unique()
    margin = pd.Timedelta(weeks=8)
    figure, axes = style.panels(len(names), 1, height=2.3, sharex=True)
    for ax, name in zip(axes, names, strict=True):
        for origin in origins[::_FAN_WEEKS]:
            own = forecast[(forecast["origin"] == origin) & (forecast["weeks_ahead"] <= _FAN_WEEKS)]
            if name in set(own["series"]):
                fan(ax, ranges(own, name))
        seen = one_series(weeks, name)["value"][origins[0] - margin : origins[-1] + margin]
        style.dots(ax, seen, "Reported", INK)
        label_series(ax, name, None, min(ax.get_ylim()[1], 2 * seen.max()))
    text = f"Every fourth forecast, up to {_FAN_WEEKS} weeks ahead, over what was then reported."
    alt = (
        f"Reported {listed([NOUNS[name] for name in names])}, under the fans of forecasts made "
        f"from {day(origins[0])} to {day(origins[-1])}."
    )
    return Section("forecasts", "What would have been said", text, style.legend(figure, axes), alt)


def _curve(ax: Axes, x: Any, y: Any, series: str) -> None:
    ax.plot(x, y, "o-", ms=3, color=PALETTE[list(NOUNS).index(series)], label=series.capitalize())


def _skill(scores: pd.DataFrame) -> Section:
    figure, axes = style.panels(1, 2, height=3, sharey=True)
    titles = {"mae": "Error of the median", "wis": "Interval score"}
    for ax, (score, title) in zip(axes, titles.items(), strict=True):
        for name, rows in scores.groupby("series"):
            _curve(ax, rows["weeks_ahead"], rows[f"relative_{score}"], name)
        ax.axhline(1, color=INK, ls="--", lw=1)
        ax.set(title=title, xlabel="Weeks ahead")
        ax.locator_params(axis="x", integer=True)
    axes[0].set(ylabel="Relative to repeating the last week", ylim=(0, None))
    text = "Under the dashed line, the forecast did better than repeating the last week."
    alt = (
        "The forecasts' error and interval score, relative to repeating the last week, by weeks "
        f"ahead. The error is lower in {(scores['relative_mae'] < 1).sum()} of {len(scores)} cases."
    )
    return Section("skill", "Skill by weeks ahead", text, style.legend(figure, axes), alt)


def _calibration(errors: pd.DataFrame) -> Section:
    widths = {name: int(name.split("_")[1]) for name in errors if name.startswith("coverage_")}
    near = errors["weeks_ahead"] <= _FAN_WEEKS
    parts = {f"Up to {_FAN_WEEKS} weeks ahead": errors[near], "Further ahead": errors[~near]}
    parts = {title: rows for title, rows in parts.items() if len(rows)}
    figure, axes = style.panels(1, len(parts), height=3.4, sharey=True)
    for ax, (title, part) in zip(axes, parts.items(), strict=True):
        for name, rows in part.groupby("series"):
            _curve(ax, list(widths.values()), 100 * rows[list(widths)].mean(), name)
        ax.plot([0, 100], [0, 100], color=INK, ls="--", lw=1)
        ax.set(title=title, xlabel="Range, %")
    axes[0].set_ylabel("Reports inside it, %")
    text = "On the dashed line a range holds as often as it says. Under it, ranges were too narrow."
    alt = (
        "The share of reports inside each range, against the share that it claims. In all, the "
        f"50% ranges held {errors['coverage_50'].mean():.0%} and the 95% ranges "
        f"{errors['coverage_95'].mean():.0%}."
    )
    return Section("calibration", "Do the ranges hold?", text, style.legend(figure, axes), alt)
