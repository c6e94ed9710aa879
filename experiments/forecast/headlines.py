"""The figures that answer a forecast's questions."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm import run_ensemble
from abm.estimates import describe_days, proportion
from abm.waves import with_dates
from deterministic import Parameters, WaveRule
from deterministic.model.formulas import ratio
from deterministic.state import Array
from experiments.filtering.engine import HIDDEN
from experiments.filtering.settings import FILTERS
from experiments.output.wording import day
from experiments.prediction.origin import POOL, SCENARIO, Forecast, model_weight
from experiments.prediction.peaks import Season, exceeds
from experiments.prediction.words import NOUNS, amount
from experiments.waves.peaks import beds_summary

LEVELS = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
# A week is too far to tell once its 95% range spans this factor.
TOO_WIDE = 10
# Under this many a week, chance decides which week is highest.
_FEW = 10
# Growth is judged so many weeks ahead, and the answer gives the range of the second.
_SOON_WEEKS, _NEAR_WEEKS = 2, 4
# A scenario is far from the data if its transmission must change by this factor.
_FAR = 1.5


def headlines(forecast: Forecast) -> dict[str, Any]:
    """Summarise a forecast."""
    model, evidence = forecast.model, forecast.evidence
    planned, step, assumptions = model.policies, model.past.last[-1], model.run.assumptions
    series = {name: _series(forecast, name) for name in forecast.paths}
    lead, notes = evidence.series[0], list(evidence.notes)
    now, soon = series[lead]["now"] / forecast.unit(lead), forecast.paths[lead][_SOON_WEEKS - 1]
    if now < _FEW and lead != "share":
        notes.append(f"the {lead} are so few that chance will decide their highest week")
    if list(series) == ["deaths"]:
        notes.append(
            "deaths show infections of weeks ago; positives or beds would show them sooner"
        )
    tests_known = model.run.knows_tests(step.week)
    if "tests" in planned and not tests_known:
        notes.append("today's tests are not known, so the effect of the planned ones is a guess")
    warnings = [*evidence.warnings, *model.doubts, *model.start.warnings]
    given = assumptions.scenario
    stated = given.values["r0"] != Parameters.r0 or "r0" in given.space.varied
    if stated and not assumptions.generic and abs(np.log(model.start.transmission)) > np.log(_FAR):
        warnings.append(
            f"to follow the data, the scenario's transmission is multiplied by "
            f"{model.start.transmission:.2g}, so its r0, immunity or contact is far off"
        )
    # The pool allows for its members' differences, and a plan is reason enough to differ.
    (notes if planned or forecast.lead == POOL else warnings).extend(_disagreement(forecast, lead))
    return {
        "name": model.start.scenario.name,
        "population": forecast.population,
        "origin": forecast.origin,
        "weeks_of_data": evidence.weeks_of_data,
        "lead": forecast.lead,
        "generic": assumptions.generic,
        "reproduction_number": _range(
            step.particles.path[-1, list(HIDDEN).index("reproduction_number")]
        ),
        "growing": np.mean(soon > now),
        "change_soon": np.median(soon) / now - 1,
        "next_to_none": now < 1 and lead != "share",
        "between_waves": forecast.seasons[lead].between_waves,
        "nowcast": _nowcast(forecast, lead),
        "series": series,
        "log_likelihood": model.past.log_likelihood,
        "filtered_from": model.run.scenario.start,
        "transmission": model.start.transmission,
        "assumed": dict(assumptions.own),
        "planned_changes": planned,
        "tests_known": tests_known,
        "weeks_lost": model.past.lost,
        "notes": notes,
        "warnings": warnings,
        **_unreported(forecast),
    }


def _disagreement(forecast: Forecast, name: str) -> list[str]:
    """Say if the model's middle half misses that of the learners, who go by the data alone."""
    near = min(_NEAR_WEEKS, forecast.task.weeks) - 1
    own = {each: paths[name][near] for each, paths in forecast.forecasters.items()}
    least, middle, most = np.quantile(own.get(SCENARIO, own["model"]), [0.25, 0.5, 0.75])
    low, high = np.quantile([own["trees"], own["network"]], [0.25, 0.75])
    model, pool = (amount(name, forecast.unit(name) * n) for n in (middle, np.median(own[POOL])))
    rest = "run and compare go on from the model"
    if forecast.lead != POOL:
        rest = "the pool knows nothing of plans" if forecast.model.policies else "check the model"
    text = (
        f"the model and the pool disagree: for {NOUNS[name]} on {day(forecast.dates[near])} they "
        f"expect {model} and {pool}; {rest}"
    )
    return [] if low <= most and least <= high else [text]


def _nowcast(forecast: Forecast, name: str) -> dict[str, float] | None:
    """Return the origin's week as it is reported, and as it is expected to be, if they differ."""
    weeks = forecast.evidence.weeks
    reported, expected = (table[name][forecast.origin] for table in (weeks.reported, weeks.reports))
    if not abs(expected - reported) > 0.005 * reported:
        return None
    return {"reported": forecast.unit(name) * reported, "expected": forecast.unit(name) * expected}


def _series(forecast: Forecast, name: str) -> dict[str, Any]:
    model, season, unit = forecast.model, forecast.seasons[name], forecast.unit(name)
    dates = forecast.dates[: forecast.task.weeks]
    reports = forecast.paths[name][: len(dates)]
    low, high = np.quantile(reports, [0.025, 0.975], axis=1)
    unsure, near = dates[exceeds(high, low + 1, TOO_WIDE)], min(_NEAR_WEEKS, len(dates)) - 1
    now = model.past.fitted["q50"][forecast.origin, name]
    # The learners' quantiles hardly vary, so the pool's error is the model's part in it.
    error = _median_error(model.outlook.reports[name][near], model.outlook.filters)
    weight = model_weight(forecast.evidence, name)
    share = weight / (weight + 2) if forecast.lead == POOL else 1
    return {
        "now": unit * now,
        "near": {
            "week_ending": dates[near],
            **_range(unit * reports[near]),
            "error": unit * error * share,
        },
        "too_far_from": unsure[0] if len(unsure) else None,
        "peak": _peak(replace(season, past=unit * season.past, height=unit * season.height)),
        "new_wave": _new_wave(now, reports, dates, unit),
    }


def _peak(season: Season) -> dict[str, Any]:
    later, seen = season.week >= len(season.past), (season.past >= 0).any()
    return {
        "season": [season.dates[0], season.dates[-1]],
        "passed": np.mean(~later),
        "highest_so_far": season.past.max() if seen else None,
        "highest_week": season.dates[season.past.argmax()] if seen else None,
        "in_last_week": np.mean(later & (season.week == len(season.dates) - 1)),
        "to_come": _when(season.dates, season.week[later], season.height[later]),
    }


def _new_wave(now: float, paths: Array, dates: pd.DatetimeIndex, unit: float) -> dict[str, Any]:
    """Describe the paths that rise as at a wave's onset, above a level to which they fell."""
    padded = np.vstack([np.full((2, paths.shape[1]), now), paths])
    # The median of three weeks is safe from a dump, and their mean from a gap in reporting.
    weeks = np.array([padded[:-2], padded[1:-1], padded[2:]])
    troughs = np.minimum.accumulate(weeks.mean(axis=0)).clip(max=now)
    risen = exceeds(np.median(weeks, axis=0), troughs, WaveRule.factor)
    comes, heights = risen.any(axis=0), np.where(risen, unit * paths, -1)
    return {
        "factor": WaveRule.factor,
        "chance": comes.mean(),
        "by": dates[-1],
        "to_come": _when(dates, heights.argmax(axis=0)[comes], heights.max(axis=0)[comes]),
    }


def _when(dates: pd.DatetimeIndex, weeks: Any, heights: Array) -> dict[str, Any] | None:
    if not len(weeks):
        return None
    found = np.quantile(weeks, list(LEVELS.values()), method="inverted_cdf").astype(int)
    return {"week": dict(zip(LEVELS, dates[found], strict=True)), "height": _range(heights)}


def _range(values: Any) -> dict[str, float]:
    return dict(zip(LEVELS, np.quantile(values, list(LEVELS.values())).tolist(), strict=True))


def _median_error(values: Array, filters: NDArray[np.int64]) -> float:
    """Return the Monte Carlo standard error of a median, from the independent `filters`."""
    under = values <= np.median(values)
    excess = np.bincount(filters, under - under.mean(), FILTERS) / len(under)
    error = np.sqrt(excess @ excess * FILTERS / (FILTERS - 1))
    low, high = np.quantile(values, [max(0.5 - 2 * error, 0), min(0.5 + 2 * error, 1)])
    return float(high - low) / 4


def _unreported(forecast: Forecast) -> dict[str, Any]:
    """Run the saved scenario for beds over a limit, variants and the user's own compartments."""
    saved, task = forecast.model.start.scenario, forecast.task
    if task.beds_over is None and not saved.compartments and not saved.variants:
        return {}
    end = forecast.dates[task.weeks - 1]
    scenario = saved.replace(end=end, cautions=())
    run = run_ensemble(
        scenario, replicates=task.particles, seed=task.seed, workers=task.workers,
        beds_over=task.beds_over, progress=False,
    )  # fmt: skip

    def last_week(series: str) -> pd.DataFrame:
        return run.trajectories(series, replicates="kept")[-7:]

    found: dict[str, Any] = {"beds_over": beds_summary(run), "compartments": {}, "variants": {}}
    for own in saved.compartments:
        found["compartments"][own.name] = {"date": end, **_range(last_week(own.name).iloc[-1])}
    for name in (variant.name for variant in saved.variants if variant.date <= scenario.end):
        share = ratio(last_week(f"{name}.new_infections").sum(), last_week("new_infections").sum())
        found["variants"][name] = {"date": end, **_range(share)}
    if (beds := found["beds_over"]) and forecast.lead == POOL and "beds" in forecast.paths:
        over = forecast.paths["beds"][: task.weeks] > beds["beds"]
        days = 7.0 * over.argmax(axis=0)[over.any(axis=0)] + 6
        found["model_beds_over"] = beds
        found["beds_over"] = beds | with_dates(scenario, describe_days(days))
        found["beds_over"] |= {"probability": proportion(over.any(axis=0)), "at_once": 0, "open": 0}
    return {name: value for name, value in found.items() if value}
