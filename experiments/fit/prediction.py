"""What a fitted scenario says will be reported, scored against what was."""

import numpy as np
import pandas as pd
from scipy import optimize

from abm.ensembles.plan import KEEP
from abm.estimates import quantiles_by_date
from abm.streams import stream
from deterministic import Scenario
from deterministic.files.periods import LEVELS
from deterministic.state import Array, Lanes
from experiments.fit.data import Split
from experiments.fit.likelihood import LEAST_MEAN, ReportLaw
from experiments.observed.misfit import HUB_QUANTILES, MODEL_SERIES, Reports, covers, interval_score
from experiments.runner import Runner

# A single weekly report never misses its own mean, so it cannot give a dispersion.
_LEAST_MISSES = 3


def score(reports: Reports, point: Array, quantiles: Array) -> dict[str, float]:
    """Score a point forecast and its `HUB_QUANTILES` by reports. Errors are by the day."""
    seen, days = reports.values, int(reports.lengths.sum())
    errors = {"mae": np.abs(seen - point), "wis": interval_score(seen, quantiles)}
    result = {"days": days} | {name: error.sum() / days for name, error in errors.items()}
    for width in (50, 95):
        result[f"coverage_{width}"] = covers(seen, quantiles, width).mean()
    return result


def score_curve(curve: Array, past: Reports, future: Reports) -> dict[str, float]:
    """Score a daily curve, with intervals from the dispersion that best explains its misses."""
    best = optimize.minimize_scalar(
        lambda x: -ReportLaw.of(past, curve, np.exp(x)).log_probability(past.values).sum(),
        bounds=(-6, 2),
    )
    quantiles = ReportLaw.of(future, curve, np.exp(best.x)).quantile(HUB_QUANTILES[:, None])
    return score(future, future.totals(curve), quantiles)


def score_series(
    past: Reports, future: Reports, samples: Array, unfitted: Array
) -> dict[str, dict[str, float]]:
    """Score the fit's `samples` of each report, the `unfitted` curve and the last week's mean."""
    week = _last_week(past)
    level = np.full(len(unfitted), week.values.sum() / week.lengths.sum())
    return {
        # Its mean, as the baselines' are: a median of 0 would beat them on any rare event.
        "fitted": score(future, samples.mean(axis=1), np.quantile(samples, HUB_QUANTILES, axis=1)),
        "unfitted": score_curve(unfitted, past, future),
        "last week's mean": score_curve(level, past[-max(len(week), _LEAST_MISSES) :], future),
    }


def _last_week(past: Reports) -> Reports:
    """Return the last reports that cover seven days; of a level, those of the last seven days."""
    if past.name in LEVELS:
        return past[past.last > past.last[-1] - 7]
    return past[past.lengths.sum() - past.lengths.cumsum() < 7]


def predict(
    fitted: Scenario, draws: pd.DataFrame, data: Split, unfitted: pd.DataFrame, runner: Runner
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the table of data and predictions by day, and the scores on the data held back.

    A predicted report holds a posterior draw, then chance, then reporting noise. `fitted` ends
    with the last report, and `unfitted` is the mean field before the fit.
    """
    rows = draws.iloc[np.arange(min(runner.replicates, 2 * KEEP)) % len(draws)]
    values = {name: rows[name] for name in rows if name in fitted.model.ranges}
    (run,) = runner.run([runner.plan(fitted, replicates=len(rows), values=values, keep=len(rows))])
    parts, scores = [], []
    for name, past in data.past.items():
        future = data.future.get(name, past[:0])
        spans = _every_day([past, future], fitted.days)
        true = run.trajectories(MODEL_SERIES[name]).to_numpy()
        law = ReportLaw.of(spans, true, rows[f"dispersion_{name}"].to_numpy())
        samples = law.with_noise(stream(runner.seed, name))
        before = unfitted[MODEL_SERIES[name]].to_numpy()
        parts.append(_by_day(spans, spans.last > past.last[-1], samples, before, fitted.dates))
        if future:
            held_out = samples[np.isin(spans.last, future.last)]
            forecasts = score_series(past, future, held_out, before)
            scores += [{"series": name, "forecast": k, **found} for k, found in forecasts.items()]
    return pd.concat(parts, ignore_index=True), pd.DataFrame(scores)


def _every_day(groups: list[Reports], days: int) -> Reports:
    """Join reports, and put one with no value on each day between them."""
    empty = np.setdiff1d(np.arange(days), np.concatenate([group.days for group in groups]))
    groups = [*groups, Reports("", empty, empty, np.full(len(empty), np.nan))]
    first, last, values = (
        np.concatenate([getattr(group, field) for group in groups])
        for field in ("first", "last", "values")
    )
    order = np.argsort(first)
    return Reports(groups[0].name, first[order], last[order], values[order])


def _by_day(
    spans: Reports, held_out: Lanes, samples: Array, unfitted: Array, dates: pd.DatetimeIndex
) -> pd.DataFrame:
    """Give each day the daily means of the report that covers it."""
    observed, daily = spans.values / spans.lengths, pd.DataFrame(samples / spans.lengths[:, None])
    # Where no replicate has an event, a report of one must still show as a miss.
    sd = np.sqrt(daily.var(axis=1).clip(lower=LEAST_MEAN / spans.lengths))
    table = pd.DataFrame({
        "series": spans.name,
        "held_out": held_out,
        "observed": observed,
        "unfitted": spans.totals(unfitted) / spans.lengths,
        "residual": (observed - daily.mean(axis=1)) / sd,
    }).join(quantiles_by_date(daily))  # fmt: skip
    table = table.assign(first_date=dates[spans.first], last_date=dates[spans.last])
    return table.loc[table.index.repeat(spans.lengths)].set_axis(dates).reset_index()
