"""Where the variance of the peak date comes from: each source, and their interaction."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import stats

from abm import Ensemble
from abm.compiled.wave_search import PAST
from abm.ensembles.plan import Plan
from abm.streams import derived_seed, draw_values, stream
from abm.waves import event_days
from deterministic import Scenario
from deterministic.parameters import RANGES
from deterministic.scenario.core import copied, model_with, with_values_everywhere
from deterministic.scenario.uncertainty import States
from deterministic.state import Array
from experiments.runner import Runner

T = TypeVar("T")
# Runs plans for as long as their waves take.
RunOn = Callable[[Sequence[Plan]], list[Ensemble]]
ARRIVAL = "variant_arrival"
SET_SIZE = 4
_RESAMPLES = 300
# The replicates in which nothing varies but chance.
ALONE = "alone"
PARTS = ("chance", ARRIVAL, "parameter", "behaviour", "interaction")


def add_sources(scenario: Scenario) -> dict[str, Scenario]:
    """Return the scenario with chance alone, and then with each other source that it has added."""
    steps = {}
    if scenario.drifts:
        steps["behaviour"], scenario = scenario, with_values_everywhere(scenario, contact_drift=0)
    if scenario.sources:
        steps["parameters"], scenario = scenario, scenario.without_uncertainty()
    return {"chance": scenario} | dict(reversed(steps.items()))


def draw_sources(scenario: Scenario, seed: int, count: int) -> dict[str, dict[str, Array]]:
    """Return the values that give each source `count` outcomes, under its name in the summary."""
    found = {}
    if scenario.sources:
        found["parameter"] = draw_values(scenario, derived_seed(seed, "parameters"), 0, count)
    if scenario.drifts:
        generator = stream(derived_seed(seed, "behaviour"), "drift_path")
        found["behaviour"] = drift_paths(generator.random(count))
    return found


def drift_paths(uniforms: Array) -> dict[str, Array]:
    """Turn uniform numbers into the parameter that picks the drift's random numbers."""
    return {"drift_path": 1 + np.floor(uniforms * RANGES["drift_path"][1])}


def with_other_arrival(plan: Plan, turn: int) -> Plan:
    """Return a plan whose variants have their luck number `turn`. All else keeps its own.

    A move's random numbers depend on its variant's name, so another name is other luck.
    """
    old = plan.scenario.without_uncertainty()  # The plan has the values that were drawn.
    variants = tuple(replace(v, name=f"luck {turn} of {i}") for i, v in enumerate(old.variants))
    model = model_with(old, variants)
    names = dict(zip(old.model.compartments, model.compartments, strict=True))
    for before, after in zip(old.variants, variants, strict=True):
        names |= zip(before.values, after.values, strict=True)
    timed = dict(zip(old.model.variants, model.variants, strict=True)).get(old.waves.variant or "")

    def renamed(given: Mapping[str, T]) -> dict[str, T]:
        return {names.get(name, name): value for name, value in given.items()}

    scenario = copied(
        old,
        variants=variants,
        waves=replace(old.waves, variant=timed),
        initial=renamed(old.initial),
        states=old.states and States(renamed(old.states.columns)),
        groups=tuple(replace(g, parameters=renamed(g.parameters)) for g in old.groups),
    )
    return replace(plan, scenario=scenario, values=renamed(plan.values))


def split_variance(scenario: Scenario, event: str, runner: Runner, run_on: RunOn) -> dict[str, Any]:
    """Split the variance of a peak's date, from sets of replicates that share sources."""
    sets, seed = max(runner.replicates, 32), derived_seed(runner.seed, "nested")
    drawn = draw_sources(scenario, seed, sets)
    keys = list(drawn)
    # The replicates of a set share these sources, and differ in all else.
    designs = {"chance": keys} | {key: [key] for key in keys if len(keys) > 1}
    plans = []
    for shared in designs.values():
        values = {n: np.repeat(own, SET_SIZE) for key in shared for n, own in drawn[key].items()}
        count = sets * SET_SIZE
        plans.append(
            runner.plan(scenario, replicates=count, seed=seed, values=values, summed=False)
        )
    runs = run_on(plans)
    days = {k: _days(run, event).reshape(sets, -1) for k, run in zip(designs, runs, strict=True)}
    if apart := arrives_apart(scenario, runner):
        one = runner.plan(scenario, replicates=sets, summed=False)
        others = [with_other_arrival(one, turn) for turn in range(SET_SIZE)]
        runs = run_on(others)
        days[ARRIVAL] = np.column_stack([_days(run, event) for run in runs])
    pooled = np.concatenate(list(days.values()))
    if keys:
        plan = runner.plan(add_sources(scenario)["chance"], replicates=sets, summed=False)
        days[ALONE] = _days(run_on([plan])[0], event)
    days = {key: np.where(found == PAST, np.nan, found) for key, found in days.items()}

    shares, total = shares_of(days, keys), sum(variance_components(days["chance"]))
    resamples = stream(runner.seed, "resamples").integers(sets, size=(_RESAMPLES, sets))
    again = pd.DataFrame([shares_of({k: d[r] for k, d in days.items()}, keys) for r in resamples])
    split: dict[str, Any] = {
        "sources": keys,
        "parameter_draws": sets,
        "replicates_each": SET_SIZE,
        "drift_paths": sets if scenario.drifts else 0,
        "without_peak": np.isnan(pooled).mean(),
        "already_past": np.mean(pooled == PAST),
    }
    for part in PARTS:
        split[f"{part}_sd"] = (shares[part] * total) ** 0.5 if total else 0.0
        split[f"{part}_share"] = shares[part]
        split[f"{part}_share_interval"] = again[part].quantile([0.025, 0.975]).tolist()
    if scenario.variants and not apart:
        split |= {f"{ARRIVAL}_sd": np.nan, f"{ARRIVAL}_share": np.nan}
    return split


def arrives_apart(scenario: Scenario, runner: Runner) -> bool:
    """Tell whether variants have luck of their own. On a network, it is that of each person."""
    return bool(scenario.variants) and not runner.in_cliques(scenario)


def _days(ensemble: Ensemble, event: str) -> Array:
    return event_days(ensemble.outcomes, event)


def shares_of(days: Mapping[str, Array], keys: Sequence[str]) -> dict[str, float]:
    """Return the share of each of `PARTS`, given the `keys` of the sources that act.

    `days` are sets by replicates. The sets of "chance" share every source, so only chance is left
    within them. If there are several sources, the sets under each key share that one alone, and
    what lies between them is its own share. The rest is interaction. Sets under `ARRIVAL` differ in
    the variants' luck alone, which is then told apart from the other chance. Chance moves a slow
    wave most, so its own share is that of the days `ALONE`, and the rest of it is interaction.
    """

    def between(key: str) -> float:
        within, among = variance_components(days[key])
        return among / (within + among or np.nan)

    # With chance alone, the sets share nothing.
    together = between("chance") if keys else 0.0
    own = np.array([between(key) for key in keys] if len(keys) > 1 else [together] * len(keys))
    arrival = 1 - between(ARRIVAL) if ARRIVAL in days else 0.0
    if np.isnan(own.sum() + together + arrival):
        return dict.fromkeys(PARTS, np.nan)
    # Sampling error can make the sources seem to explain more apart than together.
    own *= min(together / (own.sum() or 1), 1)
    shares = dict.fromkeys(PARTS, 0.0) | dict(zip(keys, own.tolist(), strict=True))
    chance = 1 - together
    arriving = min(arrival, chance) / (chance or 1)
    if ALONE in days and len(seen := days[ALONE][~np.isnan(days[ALONE])]) > 1:
        chance = min(chance, seen.var(ddof=1) / sum(variance_components(days["chance"])))
    shares[ARRIVAL], shares["chance"] = chance * arriving, chance * (1 - arriving)
    return shares | {"interaction": max(1 - chance - own.sum(), 0.0) if keys else 0.0}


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


def rank_sources(scenario: Scenario, event: str, runner: Runner, run_on: RunOn) -> pd.DataFrame:
    """Return Sobol indices of a peak's date: for each uncertainty and other source."""
    sources = list(scenario.sources)
    if scenario.drifts:
        sources.append("behaviour")
    power = max(int(np.log2(runner.replicates)) + 2, 6)
    design = stats.qmc.Sobol(2 * len(sources) or 2, rng=derived_seed(runner.seed, "design"))
    points = design.random_base2(power).T.reshape(2, -1, 2**power)[:, : len(sources)]
    # Saltelli's scheme. Chance is one more input, whose two samples are two seeds.
    a, b = (
        {**dict(zip(sources, half, strict=True)), "chance": derived_seed(runner.seed, name)}
        for half, name in zip(points, "AB", strict=True)
    )
    plans = []
    for sample in [a, b, *(a | {name: b[name]} for name in a)]:
        values = scenario.values_at(sample)
        if scenario.drifts:
            values |= drift_paths(sample["behaviour"])
        plans.append(
            runner.plan(
                scenario, replicates=2**power, seed=sample["chance"], values=values, summed=False
            )
        )
    names = list(a)
    if arrives_apart(scenario, runner):
        plans.append(with_other_arrival(plans[0], 0))
        names.append(ARRIVAL)
    days = np.array([_days(run, event) for run in run_on(plans)])
    table = sobol_table(days, names, runner.seed)
    # Its share alone would need the same arrival under another seed.
    table.loc[table["source"] == ARRIVAL, ["first", "first_low", "first_high"]] = np.nan
    return table


def sobol_table(days: Array, names: list[str], seed: int) -> pd.DataFrame:
    """Estimate indices from the rows A, B and each AB. With a day NaN or past, it takes ranks."""
    missing = np.isnan(days)
    if ranked := missing.any() or (days == PAST).any():
        # A draw without a date still has a place in the order: first if past, and else last.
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
    table = table.assign(of="rank" if ranked else "date", without_peak=missing.mean())
    return table.sort_values("total", ascending=False, ignore_index=True)
