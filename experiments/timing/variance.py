"""Where the variance of the peak date comes from: chance, the parameters or behaviour."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from abm.streams import derived_seed, draw_values, stream
from deterministic import Scenario
from deterministic.parameters import RANGES
from deterministic.scenario.core import with_values_everywhere
from deterministic.state import Array
from experiments.common.runner import Runner
from experiments.timing.horizon import run_until_peaked

EVENT = "peak_deaths_day"
NESTED = 8
_RESAMPLES = 300
SOURCES = ("chance", "parameter", "behaviour")


def add_sources(scenario: Scenario) -> dict[str, Scenario]:
    """Return the scenario with chance alone, and then with each other source that it has added."""
    steady = with_values_everywhere(scenario, contact_drift=0) if scenario.drifts else scenario
    steps = {"chance": steady.without_uncertainty()}
    if steady.sources:
        steps["parameters"] = steady
    if scenario.drifts:
        steps["behaviour"] = scenario
    return steps


def split_variance(scenario: Scenario, runner: Runner, limit: dt.date) -> dict[str, Any]:
    """Split the variance of the death peak's date, by a nested design.

    Each group of replicates shares a path of drift. Within it, some share a draw of parameters.
    """
    groups, seed = max(runner.replicates // 2, 16), derived_seed(runner.seed, "nested")
    drifting = scenario.drifts
    draws = NESTED // 2 if drifting and scenario.sources else 1
    drawn = draw_values(scenario, seed, 0, groups * draws)
    values = {name: np.repeat(column, NESTED // draws) for name, column in drawn.items()}
    if drifting:
        values["drift_path"] = np.repeat(_paths(stream(seed, "paths").random(groups)), NESTED)
    plan = runner.plan(scenario, replicates=groups * NESTED, seed=seed, values=values, summed=False)
    (ensemble,) = run_until_peaked(runner, [plan], limit)
    days = ensemble.outcomes[EVENT].reshape(groups, draws, -1)

    variances = three_components(days, drifting=drifting)
    resamples = stream(seed, "resamples").integers(groups, size=(_RESAMPLES, groups))
    again = pd.DataFrame([_shares(three_components(days[r], drifting=drifting)) for r in resamples])
    split: dict[str, Any] = {
        "parameter_draws": groups * draws,
        "replicates_each": NESTED // draws,
        "drift_paths": groups * drifting,
        "without_peak": np.isnan(days).mean(),
    }
    for index, source in enumerate(SOURCES):
        split[f"{source}_sd"] = variances[index] ** 0.5
        split[f"{source}_share"] = _shares(variances)[index]
        split[f"{source}_share_interval"] = again[index].quantile([0.025, 0.975]).tolist()
    return split


def three_components(days: Array, *, drifting: bool) -> Array:
    """Return the variance from each of `SOURCES`, for days as groups by draws by replicates."""
    chance, between = variance_components(days.reshape(-1, days.shape[2]))
    if days.shape[1] == 1:
        return np.array([chance, 0, between] if drifting else [chance, between, 0])
    seen = (~np.isnan(days)).sum(axis=2)
    means = np.nansum(days, axis=2) / np.where(seen, seen, np.nan)
    within, behaviour = variance_components(means)
    # The mean of a draw still holds some chance.
    left_over = chance * np.mean(1 / seen[seen > 0]) if seen.any() else np.nan
    return np.array([chance, np.maximum(within - left_over, 0), behaviour])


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


def _shares(variances: Array) -> Array:
    return np.asarray(variances / (variances.sum() or np.nan))


def _paths(uniforms: Array) -> Array:
    """Turn uniform numbers into values of `drift_path`."""
    return np.asarray(1 + np.floor(uniforms * RANGES["drift_path"][1]))


def rank_sources(scenario: Scenario, runner: Runner, limit: dt.date) -> pd.DataFrame:
    """Return Sobol indices of the death peak's date: for each uncertainty, behaviour and chance."""
    sources = [*scenario.sources, *["behaviour"] * scenario.drifts]
    power = max(int(np.log2(runner.replicates)) + 2, 6)
    design = stats.qmc.Sobol(2 * len(sources), rng=derived_seed(runner.seed, "design"))
    points = design.random_base2(power).T.reshape(2, len(sources), -1)
    # Saltelli's scheme. Chance is one more input, whose two samples are two seeds.
    a, b = (
        {**dict(zip(sources, half, strict=True)), "chance": derived_seed(runner.seed, name)}
        for half, name in zip(points, "AB", strict=True)
    )
    plans = []
    for sample in [a, b, *(a | {name: b[name]} for name in a)]:
        values = scenario.values_at(sample)
        if "behaviour" in sample:
            values["drift_path"] = _paths(sample["behaviour"])
        plans.append(
            runner.plan(
                scenario, replicates=2**power, seed=sample["chance"], values=values, summed=False
            )
        )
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
