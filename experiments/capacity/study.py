"""The least testing capacity that meets a goal at a given risk: a plan, at each relaxation."""

import pandas as pd

from deterministic import InputError, Scenario, checks
from experiments.capacity.question import Capacity
from experiments.capacity.report import REPORT
from experiments.options.question import takes
from experiments.output.results import Results, keeping_warnings, reported
from experiments.planning.levers import Lever
from experiments.planning.search import CONFIRMED, NONE, Search
from experiments.planning.trials import Goal, Judge
from experiments.runner import Runner
from experiments.waves.steps import step_error


@takes(Capacity)
@keeping_warnings
def find_capacity(asked: Capacity) -> Results:
    """Find the tests a day from reopening that a goal needs: `secondwave capacity`.

    The goal is all that is asked, or no second wave if nothing is. It must hold up to the end
    date in all but `risk` of the replicates. Capacities refer to the scenario's own population.
    """
    scenario = asked.scenario or Scenario.nyc()
    if scenario.own_model:
        raise InputError(
            "capacity finds how many tests a goal needs, and a model of your own has no built-in "
            "tests; to weigh its own parameters, use compare"
        )
    runner = Runner.of(scenario, asked)
    goal, risk = Goal.of(asked, scenario, runner)
    checks.whole("the number of relaxations", len(asked.relaxations), 1, 101)
    policies = {r: scenario.with_policy(relaxation=r) for r in sorted(set(asked.relaxations))}
    judge, lever = Judge(goal, runner, scenario), Lever("tests", 0, scenario.population)

    def search(policy: Scenario) -> Search:
        return Search(lever, lambda tests: policy.with_policy(tests=tests), judge, risk)

    rows, tried = [], []
    for relaxation, found in zip(policies, judge.each(search, [*policies.values()]), strict=True):
        rows.append({
            "relaxation": relaxation,
            "deterministic_tests": found.mean_field,
            **{name: getattr(found, name) for name in ("estimate", "low", "high")},
            "tests": found.limit,
            "fresh_share": found.fresh_share,
            "status": "no capacity is enough" if found.status == NONE else found.status,
            "monotone": found.monotone,
            "share_a_year_on": found.share_a_year_on,
        })  # fmt: skip
        for tests, trial in sorted(found.trials.items()):
            tried.append({"relaxation": relaxation, "tests": tests, **trial})
    tables = {"capacity": pd.DataFrame(rows), "search": pd.DataFrame(tried).drop(columns="deaths")}
    summary = runner.record(relaxations=list(policies))
    summary |= {"goal": str(goal), "risk": risk, "frontier": rows}
    if confirmed := [row for row in rows if row["status"] == CONFIRMED]:
        answer = policies[confirmed[-1]["relaxation"]].with_policy(tests=confirmed[-1]["tests"])
        summary["step_error"] = step_error(answer)
    return reported(REPORT, summary, tables, {"scenario": scenario})
