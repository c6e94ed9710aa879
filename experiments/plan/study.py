"""The least costly value of a lever that meets a goal, alone or at several values of another."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from abm.compiled.engine import Kernel
from deterministic import InputError, Scenario, checks
from deterministic.mean_field import as_frame, mean_field
from deterministic.parameters import BY_NAME, ON_AVERAGE, seen_by_mean_field
from deterministic.scenario.fields import traces_by_name
from experiments.options.question import takes
from experiments.output.results import Results, keeping_warnings, reported
from experiments.plan.question import POLICY, Planning
from experiments.plan.report import REPORT
from experiments.planning.levers import DATES, LEVELS, Lever, applied
from experiments.planning.search import CONFIRMED, Search
from experiments.planning.trials import Goal, Judge
from experiments.runner import Runner
from experiments.waves.steps import step_error

_FRONTIER_POINTS = 5
# A date is also tried so many weeks after its limit.
_DELAYS = range(-2, 5)


@takes(Planning)
@keeping_warnings
def find_plan(asked: Planning) -> Results:
    """Find the latest date, or the least of a measure, that meets a goal: `secondwave plan`.

    `vary` names one or two levers, or maps each to its lowest and highest value, as in
    `{"doses": (0, 40_000)}`. `contact`, `relaxation` and `tests` are the policy, which applies
    from `date`. The goals are those of `find_capacity`. `Results.scenario` is the plan, if any.
    """
    scenario = asked.scenario or Scenario.nyc()
    runner = Runner.of(scenario, asked)
    goal, risk = Goal.of(asked, scenario, runner)
    ranges = _ranges(asked.vary)
    fixed = {name: value for name in POLICY if (value := getattr(asked, name)) is not None}
    if asked.date is not None:
        fixed["date"] = checks.date("date", asked.date)
    if both := fixed.keys() & ranges.keys():
        raise InputError(
            f"{min(both)} is both given and varied; for a range, write --vary {min(both)}=LOW..HIGH"
        )
    plain = Judge(goal, runner, scenario, branching=False)

    def lever_of(name: str) -> Lever:
        def better(*ends: float) -> float:
            trials = plain.trials(
                [scenario.with_values(**{name: end}) for end in ends], runner.seed
            )
            return ends[
                int(np.argmin([each["deaths"] - 1e12 * each["estimate"] for each in trials]))
            ]

        return Lever.of(scenario, name, ranges[name], better)

    levers = first, *others = [lever_of(name) for name in ranges]
    _refuse_idle(scenario, levers, fixed, runner)
    dates = [fixed.get("date"), *(lever.dearest for lever in levers if lever.name == "date")]
    branching = ranges.keys() <= {"date", *LEVELS, "close_above"} and all(
        date >= scenario.reopening_date for date in dates if date
    )
    judge = Judge(goal, runner, scenario, branching=branching, deaths=True)

    def search(point: Mapping[str, Any]) -> Search:
        found = Search(
            first, lambda v: applied(scenario, {**fixed, **point, first.name: v}), judge, risk
        )
        if first.name in DATES and not others:
            around = int(np.nanmin([found.limit, first.steps]))
            found.also_try(step for n in _DELAYS if 0 <= (step := around - 7 * n) <= first.steps)
        return found

    points = [{o.name: o.value(step)} for o in others for step in o.scan(_FRONTIER_POINTS)] or [{}]
    searches = judge.each(search, points)
    rows = [point | _row(found) for point, found in zip(points, searches, strict=True)]
    tried = [
        point | {first.name: first.value(step), "risk": 1 - own["estimate"], "low": 1 - own["high"],
                 "high": 1 - own["low"], "mean_deaths": own["deaths"]}
        for point, found in zip(points, searches, strict=True)
        for step, own in found.trials.items()
    ]  # fmt: skip
    # The plan is the one that asks least of the second lever.
    best = next((n for n, row in enumerate(rows) if row["status"] == CONFIRMED), len(rows) - 1)
    (as_written,) = plain.trials([scenario], runner.seed)
    resolved = {name: None if ends is None else list(ends) for name, ends in ranges.items()}
    summary = runner.record(vary=resolved) | rows[best] | {
        "goal": str(goal),
        "risk": risk,
        "levers": {lever.name: [lever.cheapest, lever.dearest] for lever in levers},
        "policy": fixed,
        "risk_as_written": 1 - as_written["estimate"],
        "frontier": rows,
    }  # fmt: skip
    table = pd.DataFrame(tried).round(10)
    table = table.sort_values([*ranges][::-1], ignore_index=True)
    table = table.assign(**{name: pd.to_datetime(table[name]) for name in DATES if name in table})
    scenarios = {"prior": scenario}
    if rows[best]["status"] == CONFIRMED:
        scenarios["scenario"] = searches[best].policy(searches[best].limit)
        summary["step_error"] = step_error(scenarios["scenario"])
    return reported(REPORT, summary, {"risk": table}, scenarios)


def _ranges(vary: Any) -> dict[str, Any]:
    names = [vary] if isinstance(vary, str) else vary
    if not isinstance(names, Mapping | list | tuple) or not 1 <= len(set(names)) == len(names) <= 2:
        raise InputError("name one lever or two, as in --vary date, or --vary doses=0..40k")
    return dict(names) if isinstance(names, Mapping) else dict.fromkeys(names)


def _refuse_idle(
    scenario: Scenario, levers: list[Lever], fixed: Mapping[str, Any], runner: Runner
) -> None:
    """Refuse a lever that can change nothing, even when the other does its most."""
    most = {**fixed, **{lever.name: lever.value(lever.steps) for lever in levers}}

    def course(**point: Any) -> pd.DataFrame:
        policy = applied(scenario, most | point)
        days = as_frame(policy, mean_field(policy, engine=Kernel)[..., 0])
        return days[["new_infections", "hospital_beds", "new_deaths"]]

    dearest = course()
    by_name = runner.in_cliques(scenario) and traces_by_name(applied(scenario, most))
    for lever in levers:
        if lever.name.rpartition(".")[2] in (ON_AVERAGE if by_name else BY_NAME):
            kind = "by name" if by_name else "as in the paper, and not by name in layers"
            raise InputError(f"{lever.name} has no effect here, since contacts are traced {kind}")
        others = (course(**{lever.name: lever.value(step)}) for step in (0, lever.steps // 2))
        same = (np.allclose(own, dearest, rtol=1e-9) for own in others)
        if seen_by_mean_field(lever.name) and all(same):
            low, high = sorted([lever.cheapest, lever.dearest])
            raise InputError(
                f"{lever.name} has no effect on infections, beds or deaths, from {low} to {high}"
            )


def _row(found: Search) -> dict[str, Any]:
    """Return what a search found, in the lever's own values."""
    steps = {
        "limit": found.limit,
        "estimate": found.estimate,
        "boldest": found.low,
        "safest": found.high,
        "deterministic_limit": found.mean_field,
    }
    return {name: found.lever.value(step) for name, step in steps.items()} | {
        "status": found.status,
        "fresh_risk": 1 - found.fresh_share,
        "risk_a_year_on": 1 - found.share_a_year_on,
        "monotone": found.monotone,
    }
