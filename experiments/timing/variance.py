"""Where the variance of the peak date comes from: chance, or which parameter."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from abm.streams import derived_seed, draw_values, stream
from deterministic import Scenario
from deterministic.state import Array
from experiments.common.runner import Runner
from experiments.timing.horizon import run_until_peaked

EVENT = "peak_deaths_day"
NESTED = 8
_RESAMPLES = 300


def split_variance(scenario: Scenario, runner: Runner, limit: dt.date) -> dict[str, Any]:
    """Split the variance of the death peak's date, by several replicates of each parameter draw."""
    groups, seed = max(runner.replicates // 2, 16), derived_seed(runner.seed, "nested")
    values = {k: np.repeat(v, NESTED) for k, v in draw_values(scenario, seed, 0, groups).items()}
    plan = runner.plan(scenario, replicates=groups * NESTED, seed=seed, values=values)
    (ensemble,) = run_until_peaked(runner, [plan], limit)
    days = ensemble.outcomes[EVENT].reshape(groups, NESTED)

    within, between = variance_components(days)
    resamples = stream(seed, "resamples").integers(groups, size=(_RESAMPLES, groups))
    shares = [_chance_share(*variance_components(days[rows])) for rows in resamples]
    return {
        "parameter_draws": groups,
        "replicates_each": NESTED,
        "without_peak": np.isnan(days).mean(),
        "chance_sd": within**0.5,
        "parameter_sd": between**0.5,
        "chance_share": _chance_share(within, between),
        "chance_share_interval": pd.Series(shares).quantile([0.025, 0.975]).tolist(),
    }


def variance_components(days: Array) -> tuple[float, float]:
    """Return the variance within rows and between them, from a one-way analysis that skips NaN."""
    days = days[~np.isnan(days).all(axis=1)]
    sizes = (~np.isnan(days)).sum(axis=1)
    groups, total = len(sizes), sizes.sum()
    if groups < 2 or total == groups:
        return np.nan, np.nan
    means = np.nanmean(days, axis=1)
    within = np.nansum((days - means[:, None]) ** 2) / (total - groups)
    among = sizes @ (means - np.nanmean(days)) ** 2 / (groups - 1)
    typical_size = (total - sizes @ sizes / total) / (groups - 1)
    return float(within), float(max(among - within, 0) / typical_size)


def _chance_share(within: float, between: float) -> float:
    return within / (within + between) if within + between > 0 else np.nan


def rank_sources(scenario: Scenario, runner: Runner, limit: dt.date) -> pd.DataFrame:
    """Return Sobol indices of the death peak's date, for each source of uncertainty and chance."""
    sources, power = scenario.sources, max(int(np.log2(runner.replicates)) + 2, 6)
    design = stats.qmc.Sobol(2 * len(sources), rng=derived_seed(runner.seed, "design"))
    points = design.random_base2(power).T.reshape(2, len(sources), -1)
    # Saltelli's scheme. Chance is one more input, whose two samples are two seeds.
    a, b = (
        {**dict(zip(sources, half, strict=True)), "chance": derived_seed(runner.seed, name)}
        for half, name in zip(points, "AB", strict=True)
    )
    samples = [a, b, *(a | {name: b[name]} for name in a)]
    plans = [
        runner.plan(scenario, replicates=2**power, seed=s["chance"], values=scenario.values_at(s))
        for s in samples
    ]
    days = np.array([run.outcomes[EVENT] for run in run_until_peaked(runner, plans, limit)])
    return sobol_table(days, list(a), runner.seed)


def sobol_table(days: Array, names: list[str], seed: int) -> pd.DataFrame:
    """Estimate indices from the rows A, B and each AB. If any day is NaN, ranks are analysed."""
    missing = np.isnan(days)
    if missing.any():
        # A draw without a peak has no date, but it does have a place in the order: last.
        days = stats.rankdata(np.where(missing, np.inf, days)).reshape(days.shape)

    def indices(columns: Any) -> Array:
        f = days[:, None, columns].astype(float)
        if np.ptp(f[:2]) == 0:
            return np.full((2, len(names)), np.nan)
        found = stats.sobol_indices(func={"f_A": f[0], "f_B": f[1], "f_AB": f[2:]}, n=f.shape[2])
        return np.array([found.first_order, found.total_order])

    n = days.shape[1]
    resamples = stream(seed, "resamples").integers(n, size=(_RESAMPLES, n))
    low, high = np.quantile([indices(rows) for rows in resamples], [0.025, 0.975], axis=0)
    table = pd.DataFrame({"source": names})
    for i, (order, estimate) in enumerate(
        zip(("first", "total"), indices(np.arange(n)), strict=True)
    ):
        table[order], table[f"{order}_low"], table[f"{order}_high"] = estimate, low[i], high[i]
    table = table.assign(of="rank" if missing.any() else "date", without_peak=missing.mean())
    return table.sort_values("total", ascending=False, ignore_index=True)
