"""The least testing capacity that meets a goal at a given risk."""

import math
from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from abm.estimates import proportion
from abm.peaks import starts_mid_epidemic
from abm.streams import derived_seed
from abm.waves import mean_field_outcomes
from deterministic import InputError, Scenario, checks
from deterministic.scenario.fields import MAX_DAYS
from deterministic.scenario.schedule import DAY
from experiments.capacity.question import Capacity
from experiments.capacity.report import REPORT
from experiments.capacity.trials import Goal, Judge
from experiments.options.question import takes
from experiments.output.results import Results, keeping_warnings, reported
from experiments.runner import Runner

_SCAN_POINTS = 13
_RESOLUTION = 2e-4
_CONFIRMATIONS = 5
_YEAR = 365

# The share of replicates that meet the goal, with its interval, for each capacity tried.
Trials = dict[int, dict[str, float]]


@takes(Capacity)
@keeping_warnings
def find_capacity(asked: Capacity) -> Results:
    """Find the tests a day from reopening that a goal needs: `secondwave capacity`.

    The goal is all that is asked, or no second wave if nothing is. It must hold up to the end
    date in all but `risk` of the replicates. Capacities refer to the scenario's own population.
    """
    scenario = asked.scenario or Scenario.nyc()
    runner = Runner.of(scenario, asked)
    limits = {"deaths_under": asked.deaths_under, "beds_under": asked.beds_under}
    deaths, beds = (None if v is None else checks.number(k, v) for k, v in limits.items())
    no_limit = deaths is None and beds is None
    goal = Goal(deaths, beds, asked.no_wave or no_limit, starts_mid_epidemic(scenario))
    risk = checks.number("risk", asked.risk, 1e-6, 0.999)
    target = 1 - risk
    checks.whole(f"replicates (to see a risk of {risk:g})", runner.replicates, math.ceil(5 / risk))
    checks.whole("the number of relaxations", len(asked.relaxations), 1, 101)
    if scenario.reopening_date > scenario.end:
        raise InputError(f"end, {scenario.end}, is before reopening, so tests can change nothing")
    policies = {r: scenario.with_policy(relaxation=r) for r in sorted(set(asked.relaxations))}

    rows, tried, judge = [], [], Judge(goal, runner)
    found = judge.each(lambda policy: _search(policy, judge, target), list(policies.values()))
    for relaxation, (row, trials) in zip(policies, found, strict=True):
        rows.append({"relaxation": relaxation, **row})
        tried += [{"relaxation": relaxation, "tests": n, **trials[n]} for n in sorted(trials)]
    frontier = pd.DataFrame(rows)
    tables = {"capacity": frontier, "search": pd.DataFrame(tried)}
    summary = runner.record(relaxations=list(policies))
    summary |= {"goal": str(goal), "risk": risk, "frontier": rows}
    return reported(REPORT, summary, tables, {"scenario": scenario})


def _search(policy: Scenario, judge: Judge, target: float) -> tuple[dict[str, Any], Trials]:
    goal, runner = judge.goal, judge.runner

    def ensembles(
        capacities: list[int], seed: int = runner.seed, base: Scenario = policy
    ) -> list[dict[str, float]]:
        policies = [base.with_policy(tests=n) for n in capacities]
        return [proportion(met) for met in judge.met(policies, seed)]

    def mean_fields(capacities: list[int]) -> list[dict[str, float]]:
        met = (goal.met(mean_field_outcomes(policy.with_policy(tests=n))) for n in capacities)
        return [dict.fromkeys(("estimate", "low", "high"), float(m[0])) for m in met]

    # With a test for everyone every day, more can change nothing.
    most = policy.population
    field, field_trials = least_capacity(mean_fields, most, target)
    found, trials = least_capacity(ensembles, most, target)
    row = {
        "deterministic_tests": field["estimate"],
        "estimate": found["estimate"],
        # The interval's optimistic end reaches the target at the lower capacity.
        "low": found["high"],
        "high": found["low"],
        "tests": np.nan,
        "fresh_share": np.nan,
        "status": "no capacity is enough",
        "monotone": is_monotone(trials) and is_monotone(field_trials),
        "share_a_year_on": np.nan,
    }
    if np.isnan(found["estimate"]):
        return row, trials
    tests = int(np.nanmax([found["estimate"], found["low"]]))
    step = max(tests - int(found["high"]), math.ceil(tests * _RESOLUTION), 1)
    for attempt in range(_CONFIRMATIONS):
        seed = derived_seed(runner.seed, f"confirmation {attempt}")
        (fresh,) = ensembles([tests], seed)
        row |= {"fresh_share": fresh["estimate"], "status": "not confirmed"}
        if fresh["estimate"] >= target:
            row |= {"tests": tests, "status": "confirmed"}
            # The least capacity is often one that only puts a wave off until after the end.
            if policy.days + _YEAR <= MAX_DAYS:
                longer = policy.replace(end=policy.end + _YEAR * DAY)
                row["share_a_year_on"] = ensembles([tests], seed, longer)[0]["estimate"]
            break
        tests = min(tests + step * 2**attempt, most)
    return row, trials


def least_capacity(
    evaluate: Callable[[list[int]], list[dict[str, float]]], most: int, target: float
) -> tuple[dict[str, float], Trials]:
    """Find the least capacity at which the share, and each end of its interval, reaches `target`.

    A scan of the whole range finds the first crossing, which bisection then narrows.
    """
    scan = np.geomspace(max(most / 1e4, 1), most, _SCAN_POINTS)
    todo = {0, *map(round, scan.tolist())}
    trials: Trials = {}
    while todo:
        trials.update(zip(sorted(todo), evaluate(sorted(todo)), strict=True))
        todo, found = set(), {}
        for key in ("estimate", "low", "high"):
            enough = min((n for n in trials if trials[n][key] >= target), default=math.nan)
            short = max((n for n in trials if n < enough), default=enough)
            found[key] = enough
            if enough - short > max(enough * _RESOLUTION, 1):
                todo.add(int(short + enough) // 2)
    return found, trials


def is_monotone(trials: Trials) -> bool:
    """Tell whether no larger capacity did clearly worse than a smaller one."""
    return all(trials[a]["low"] <= trials[b]["high"] for a, b in combinations(sorted(trials), 2))
