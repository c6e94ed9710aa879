"""Why a forecast leaves the recent trend: the figures, and the words for them."""

from typing import Any

import numpy as np

from experiments.filtering.origin import Forecast
from experiments.filtering.words import NOUNS, amount
from experiments.output.wording import day
from experiments.projection.course import NEAR, REASONS, as_count

# A weekly growth under this is no trend, and a forecast within this of the trend follows it.
_FLAT, _CLOSE = 0.03, 0.15
# A reason is named if it explains this share of the difference.
_NAMED = 0.2
_WHY = {
    "trend": ("a trend seldom keeps its pace",) * 2,
    "neighbours": (
        "it is further above its usual level than the other places",
        "it is further below its usual level than the other places",
    ),
    "season": (
        "earlier years were falling by this time of year, or were lower",
        "earlier years were rising by this time of year, or were higher",
    ),
    "model": (
        "the model has people react to illness and become immune",
        "the model has contact recover as illness falls",
    ),
    "height": (
        "waves slow down near the height of earlier ones (about {height})",
        "waves tend to come back once the level is far below earlier highs",
    ),
}


def departure(forecast: Forecast, name: str, weeks: int) -> dict[str, Any] | None:
    """Set a series' course beside its trend: in the near future, or else when it has turned."""
    if not forecast.steered:
        return None
    course, unit = forecast.evidence.courses[name], forecast.unit(name)
    median, near = forecast.start.target[:weeks], min(NEAR, weeks) - 1
    growth = course.growth * (abs(course.growth) >= _FLAT)
    ahead = np.arange(1, len(median) + 1)
    gaps = median - (course.level + growth * ahead)
    week = near
    if abs(gaps[near]) < _CLOSE:
        back = np.abs(median - (median.max() if growth > 0 else median.min()))
        turned = np.flatnonzero((back > _CLOSE) & (ahead > back.argmin()))
        if not len(turned):
            return None
        week = int(turned[0])
    parts = dict(zip(REASONS, course.reasons[week], strict=True))
    parts["model"] = median[week] - course.median[week]
    parts["trend"] -= growth * ahead[week]
    return {
        "week_ending": forecast.outlook.dates[week],
        "by_trend": unit * float(as_count(course.level + growth * ahead[week])),
        "lower": bool(gaps[week] < 0),
        "reasons": [
            r
            for r in sorted(parts, key=lambda r: -abs(parts[r]))
            if parts[r] / gaps[week] >= _NAMED
        ],
        "height": unit * float(as_count(course.height)),
        "above": bool(course.level > course.height + _CLOSE),
        "flat": not growth,
        "planned": bool(forecast.policies),
    }


def explained(name: str, found: dict[str, Any] | None) -> list[str]:
    """Say what `departure` found."""
    if not found or not found["reasons"]:
        return []
    height = amount(name, found["height"] or 0)
    why = [_WHY[reason][not found["lower"]].format(height=height) for reason in found["reasons"]]
    if found.get("above") and found["lower"] and "height" in found["reasons"]:
        why[found["reasons"].index("height")] = "growth tends to slow above a place's earlier highs"
    if found["flat"] and "trend" in found["reasons"]:
        why[found["reasons"].index("trend")] = "the latest weeks point that way"
    before = " before any planned change" if found.get("planned") else ""
    text = (
        f"Carried on unchanged, the recent trend of {NOUNS[name]} would give "
        f"{amount(name, found['by_trend'])} by {day(found['week_ending'])}. "
        f"{'Less' if found['lower'] else 'More'} is expected{before}, "
        f"because {'; and '.join(why)}."
    )
    return [text]
