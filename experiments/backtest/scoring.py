"""Forecasts and their simple rivals, against what was reported."""

import numpy as np
import pandas as pd
from scipy import special

from deterministic import WaveRule
from deterministic.state import Array
from experiments.evidence.weeks import WEEK
from experiments.observed.misfit import (
    HUB_QUANTILES,
    MEDIAN,
    covers,
    interval_score,
    ranked_probability_score,
)
from experiments.prediction.origin import Forecast

RIVALS = ("last_week", "trend")
WIDTHS = (10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 98)
# The trend is the growth over these weeks, and this much of it lasts from week to week.
_TREND_WEEKS, _DAMPING = 3, 0.7
# A week is a peak once the reports have fallen to this share of it, as a wave's is by default.
_FALLEN = WaveRule.decline
_PEAK_COLUMNS = {
    "origin": "M8[us]", "series": str, "week_ending": "M8[us]", "lead_weeks": int,
    "error_weeks": int, "covered_90": bool, "rps": float, "even_rps": float,
}  # fmt: skip


def rival(past: Array, weeks: int, *, trend: bool) -> Array:
    """Repeat the last report, or carry on its trend. Returns `HUB_QUANTILES` by weeks ahead.

    The ranges are those of a random walk with the logarithm's last half year of steps.
    """
    logs = np.log1p(past[~np.isnan(past)][-27:])
    steps, ahead = np.diff(logs) if len(logs) > 1 else np.zeros(1), np.arange(1, weeks + 1)
    middle = logs[-1] + trend * steps[-_TREND_WEEKS:].mean() * (_DAMPING**ahead).cumsum()
    reach = np.outer(special.ndtri(HUB_QUANTILES), np.sqrt(np.mean(steps**2) * ahead))
    # Rounded, so that a report that comes again has no error at all.
    return np.asarray(np.maximum(np.expm1(np.minimum(middle + reach, 25)), 0).round(6))


def week_errors(forecast: Forecast, quantiles: pd.DataFrame, exact: pd.DataFrame) -> pd.DataFrame:
    """Score each row of a forecast's `quantiles` whose weeks were reported whole."""
    parts, origin = [], forecast.origin
    for (series, kind), rows in quantiles.groupby(["series", "kind"], sort=False):
        ours = rows["value"].to_numpy().reshape(-1, len(HUB_QUANTILES)).T
        dates, unit = forecast.dates[: ours.shape[1]], forecast.unit(series)
        truth = unit * exact[series].reindex(dates).to_numpy()
        past = forecast.evidence.weeks.reported[series][:origin].to_numpy()
        theirs = {name: unit * rival(past, len(dates), trend=name == "trend") for name in RIVALS}
        if kind == "total":
            truth, theirs = truth.cumsum(), {name: q.cumsum(axis=1) for name, q in theirs.items()}
        columns = {
            "weeks_ahead": np.arange(1, len(dates) + 1),
            "week_ending": dates,
            "truth": truth,
        }
        for prefix, levels in {"": ours, **{f"{name}_": q for name, q in theirs.items()}}.items():
            columns[f"{prefix}mae"] = np.abs(truth - levels[MEDIAN])
            columns[f"{prefix}wis"] = interval_score(truth, levels)
        for name, paths in forecast.forecasters.items() if kind == "week" else ():
            levels = unit * np.quantile(np.sort(paths[series][: len(dates)]), HUB_QUANTILES, axis=1)
            columns[f"{name}_wis"] = interval_score(truth, levels)
        columns |= {f"coverage_{width}": covers(truth, ours, width) for width in WIDTHS}
        parts.append(pd.DataFrame({"origin": origin, "series": series, "kind": kind, **columns}))
    return pd.concat(parts).dropna(subset="truth").reset_index(drop=True)


def summarise(errors: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of scores.csv: means by series, kind and weeks ahead."""
    groups = errors.groupby(["series", "kind", "weeks_ahead"])
    rivals = [name for name in errors if name.endswith(("_mae", "_wis"))]
    table = groups[["mae", "wis", "coverage_50", "coverage_95", *rivals]].mean()
    table.insert(0, "forecasts", groups.size())
    for score in ("mae", "wis"):
        table[f"relative_{score}"] = table[score] / table[f"last_week_{score}"].replace(0, np.nan)
    return table.reset_index()


def even_guess(reports: Array, over: int) -> Array:
    """Give each week the same chance, and that of the weeks that are over to their highest."""
    guess = np.full(len(reports), 1 / len(reports))
    if over:
        guess[:over] = 0
        guess[reports[:over].argmax()] = over / len(reports)
    return guess


def is_peak(reports: "pd.Series[float]", date: pd.Timestamp) -> bool:
    """Tell whether the reports fall clearly on both sides of a week, before any is higher."""
    height = reports[date]
    sides = reports[:date].dropna()[::-1], reports[date:].dropna()
    return all((side[side.cummax() <= height] <= _FALLEN * height).any() for side in sides)


def peak_errors(forecast: Forecast, exact: pd.DataFrame) -> pd.DataFrame:
    """Score the week of each series' peak, if the data show a real one within its season."""
    rows, origin = [], forecast.origin
    for name, season in forecast.seasons.items():
        reports = exact[name].reindex(season.dates)
        if season.dates[-1] <= origin or np.isnan(reports.iloc[-1]):
            continue
        seen, chances = reports.fillna(-np.inf).to_numpy(), season.probabilities
        week, guess = int(seen.argmax()), even_guess(seen, len(season.past))
        # The last week stands for any later one too.
        if week == len(seen) - 1 or not is_peak(exact[name], season.dates[week]):
            continue
        low, median, high = np.searchsorted(chances.cumsum(), [0.05, 0.5, 0.95])
        rows.append((
            origin, name, season.dates[week], (season.dates[week] - origin) // WEEK,
            median - week, low <= week <= high,
            ranked_probability_score(chances, week), ranked_probability_score(guess, week),
        ))  # fmt: skip
    return pd.DataFrame(rows, columns=list(_PEAK_COLUMNS)).astype(_PEAK_COLUMNS)
