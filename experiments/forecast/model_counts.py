"""What a forecast says of counts that are not reported: beds over a limit, and a larger model's."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from abm import run_ensemble
from abm.estimates import describe_days, proportion
from abm.waves import with_dates
from deterministic.model.formulas import ratio
from experiments.output.wording import day, percent, rough
from experiments.prediction.origin import POOL, Forecast
from experiments.prediction.words import odds
from experiments.waves.peaks import beds_answer, beds_summary

_LEVELS = {"q05": 0.05, "q50": 0.5, "q95": 0.95}


def model_counts(forecast: Forecast) -> dict[str, Any]:
    """Run the saved scenario through the forecast's weeks, if there is anything to ask of it."""
    saved, task = forecast.model.start.scenario, forecast.task
    if task.beds_over is None and not saved.compartments and not saved.variants:
        return {}
    weeks = forecast.dates[: task.weeks]
    scenario = saved.replace(end=weeks[-1], cautions=())
    run = run_ensemble(
        scenario, replicates=task.particles, seed=task.seed, workers=task.workers,
        beds_over=task.beds_over, progress=False,
    )  # fmt: skip

    def last_week(series: str) -> pd.DataFrame:
        return run.trajectories(series, replicates="kept")[-7:]

    def ranged(values: Any) -> dict[str, Any]:
        levels = np.quantile(values, list(_LEVELS.values())).tolist()
        return {"date": weeks[-1], **dict(zip(_LEVELS, levels, strict=True))}

    found: dict[str, Any] = {
        "beds_over": beds_summary(run),
        "compartments": {
            own.name: ranged(last_week(own.name).iloc[-1]) for own in saved.compartments
        },
        "variants": {
            own.name: ranged(
                ratio(
                    last_week(f"{own.name}.new_infections").sum(), last_week("new_infections").sum()
                )
            )
            for own in saved.variants
            if own.date <= scenario.end
        },
    }
    if (beds := found["beds_over"]) and forecast.lead == POOL and "beds" in forecast.paths:
        over = forecast.paths["beds"][: task.weeks] > beds["beds"]
        days = 7.0 * over.argmax(axis=0)[over.any(axis=0)] + 6
        found["model_beds_over"] = beds
        found["beds_over"] = beds | with_dates(scenario, describe_days(days))
        found["beds_over"] |= {"probability": proportion(over.any(axis=0)), "at_once": 0, "open": 0}
    return {name: value for name, value in found.items() if value}


def beds_words(summary: dict[str, Any]) -> list[str]:
    """Answer whether a limit of beds is passed, if that was asked."""
    if not (found := summary.get("beds_over")):
        return []
    text = beds_answer(found).replace("a later end", "more --weeks")
    if own := summary.get("model_beds_over"):
        chance = odds(own["probability"]["estimate"])
        text += f" By the model alone, from which run and compare go on, the chance is {chance}."
    elif "beds" not in summary["series"]:
        text += " The data have no beds, so these rest on the model's admissions and stays."
    return [text]


def beds_cells(summary: dict[str, Any]) -> dict[str, str]:
    """Give that answer as a cell of a place's row."""
    if not (found := summary.get("beds_over")):
        return {}
    when = f" ({day(found['q50'], year=False)})" if found["q50"] else ""
    return {f"Over {found['beds']:,.0f} beds": odds(found["probability"]["estimate"]) + when}


def count_words(summary: dict[str, Any]) -> Iterator[str]:
    """Say how full the user's own compartments are, and how far each variant has come."""
    for name, own in summary.get("compartments", {}).items():
        low, middle, high = (rough(own[level]) for level in _LEVELS)
        yield (
            f"On {day(own['date'])} the model has about {middle} in {name} (90% range {low} to "
            f"{high})."
        )
    for name, own in summary.get("variants", {}).items():
        low, middle, high = (percent(own[level]) for level in _LEVELS)
        yield (
            f"In the week ending {day(own['date'])}, variant {name} causes about {middle} of the "
            f"infections (90% range {low} to {high})."
        )
