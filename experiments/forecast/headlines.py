"""The figures that answer a forecast's questions."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from deterministic import describe_disease
from deterministic.state import Array
from experiments.filtering.engine import HIDDEN
from experiments.filtering.origin import Forecast
from experiments.filtering.peaks import Season, exceeds
from experiments.filtering.settings import FILTERS
from experiments.forecast.reasons import departure
from experiments.output.wording import listed

LEVELS = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
# A week is too far to tell once its 95% range spans this factor.
TOO_WIDE = 10
# Under this many a week, chance decides which week is highest.
_FEW = 10
# Growth is judged so many weeks ahead, and the answer gives the range of the second.
_SOON_WEEKS, _NEAR_WEEKS = 2, 4


def headlines(forecast: Forecast, weeks: int) -> dict[str, Any]:
    """Summarise a forecast."""
    scenario, outlook = forecast.start.scenario, forecast.outlook
    planned = forecast.policies
    today = forecast.step.particles.path[-1, list(HIDDEN).index("reproduction_number")]
    series = {name: _series(forecast, name, weeks) for name in forecast.seasons}
    lead, notes = next(iter(series)), list(forecast.evidence.notes)
    now = series[lead]["now"] / forecast.unit(lead)
    soon = outlook.expected[lead][_SOON_WEEKS - 1]
    if now < _FEW and lead != "share":
        notes.append(f"the {lead} are so few that chance will decide their highest week")
    if list(series) == ["deaths"]:
        notes.append(
            "deaths show infections of weeks ago; positives or beds would show them sooner"
        )
    if ended := [name for name in forecast.evidence.courses if name not in series]:
        notes.append(f"the {listed(ended)} ended too long ago to be forecast")
    tests_known = forecast.run.knows_tests(forecast.step.week)
    if "tests" in planned and not tests_known:
        notes.append("today's tests are not known, so the effect of the planned ones is a guess")
    return {
        "name": scenario.name,
        "population": scenario.population,
        "origin": outlook.origin,
        "weeks_of_data": forecast.evidence.weeks_of_data,
        "reproduction_number": _range(today),
        "growing": np.mean(soon > now),
        "growing_error": _error(soon > now, _filters(forecast)),
        "change_soon": np.median(soon) / now - 1,
        "departure": departure(forecast, lead, weeks),
        "nowcast": _nowcast(forecast, lead),
        "series": series,
        "assumed": {n: v for n, v in forecast.run.assumptions.own.items() if n != "r0"},
        "disease": describe_disease(scenario),
        "planned_changes": planned,
        "tests_known": tests_known,
        "weeks_lost": forecast.lost,
        "notes": notes,
        "warnings": [*forecast.evidence.warnings, *forecast.doubts, *forecast.start.warnings],
    }


def _nowcast(forecast: Forecast, name: str) -> dict[str, float] | None:
    """Return the origin's week as it is reported, and as it is expected to be, if they differ."""
    weeks, origin = forecast.evidence.weeks, forecast.outlook.origin
    reported, expected = (table[name][origin] for table in (weeks.reported, weeks.reports))
    if not abs(expected - reported) > 0.005 * reported:
        return None
    return {"reported": forecast.unit(name) * reported, "expected": forecast.unit(name) * expected}


def _filters(forecast: Forecast) -> NDArray[np.int64]:
    """Return the filter from which each path comes."""
    saved = len(next(iter(forecast.start.reporting.values())).now)
    return forecast.outlook.states * FILTERS // saved


def _series(forecast: Forecast, name: str, weeks: int) -> dict[str, Any]:
    outlook, season = forecast.outlook, forecast.seasons[name]
    reports, near = outlook.reports[name][:weeks], min(_NEAR_WEEKS, weeks) - 1
    low, high = np.quantile(reports, [0.025, 0.975], axis=1)
    unsure = outlook.dates[:weeks][exceeds(high, low + 1, TOO_WIDE)]
    now = forecast.step.particles.path[-1, len(HIDDEN) + forecast.run.names.index(name)]
    saved = forecast.start.reporting[name].now
    filters, unit = _filters(forecast), forecast.unit(name)
    return {
        "now": unit * np.median(now),
        "near": {
            "week_ending": outlook.dates[near],
            **_range(unit * reports[near]),
            "error": _median_error(unit * reports[near], filters),
        },
        "too_far_from": unsure[0] if len(unsure) else None,
        "peak": _peak(
            replace(season, past=unit * season.past, height=unit * season.height), filters
        ),
        "new_wave": _new_wave(saved[outlook.states], outlook.expected[name], outlook.dates, unit),
    }


def _peak(season: Season, filters: NDArray[np.int64]) -> dict[str, Any]:
    over = len(season.past)
    later = season.week >= over
    return {
        "season": [season.dates[0], season.dates[-1]],
        "passed": np.mean(~later),
        "passed_error": _error(~later, filters),
        "highest_so_far": season.past.max() if over else None,
        "highest_week": season.dates[season.past.argmax()] if over else None,
        "in_last_week": np.mean(later & (season.week == len(season.dates) - 1)),
        "to_come": _when(season.dates, season.week[later], season.height[later]),
    }


def _new_wave(now: Array, paths: Array, dates: pd.DatetimeIndex, unit: float) -> dict[str, Any]:
    """Describe the paths that rise clearly above a level to which they had fallen."""
    troughs = np.minimum.accumulate(np.vstack([now, paths]))[:-1]
    risen = exceeds(paths, troughs)
    comes, heights = risen.any(axis=0), np.where(risen, unit * paths, -1)
    return {
        "chance": comes.mean(),
        "by": dates[-1],
        "to_come": _when(dates, heights.argmax(axis=0)[comes], heights.max(axis=0)[comes]),
    }


def _when(dates: pd.DatetimeIndex, weeks: Any, heights: Array) -> dict[str, Any] | None:
    if not len(weeks):
        return None
    found = np.quantile(weeks, list(LEVELS.values()), method="inverted_cdf").astype(int)
    return {"week": dict(zip(LEVELS, dates[found], strict=True)), "height": _range(heights)}


def _range(values: Array) -> dict[str, float]:
    return dict(zip(LEVELS, np.quantile(values, list(LEVELS.values())).tolist(), strict=True))


def _error(happens: NDArray[np.bool_], filters: NDArray[np.int64]) -> float:
    """Return the Monte Carlo standard error of a chance, from the independent `filters`."""
    excess = np.bincount(filters, happens - happens.mean(), FILTERS) / len(happens)
    return float(np.sqrt(excess @ excess * FILTERS / (FILTERS - 1)))


def _median_error(values: Array, filters: NDArray[np.int64]) -> float:
    """Return that of a median: how far it moves with the chance of being under it."""
    error = _error(values <= np.median(values), filters)
    low, high = np.quantile(values, [max(0.5 - 2 * error, 0), min(0.5 + 2 * error, 1)])
    return float(high - low) / 4
