"""Policies that branch from shared days give what whole ensembles give."""

import numpy as np
import pytest

from abm import run_ensemble
from deterministic import Change, Distribution, Group, ModelWarning, Scenario, Vaccination, Variant
from experiments.options.question import Question
from experiments.planning import trials
from experiments.planning.trials import Goal
from experiments.runner import Runner
from tests.support import with_behaviour, with_every_option

TOWN = Scenario.nyc(population=60_000, reopening="2020-04-20", end="2020-07-10", relaxation=0.8)
SHIELDED = [Change("2020-04-01", 0.8), Change("2020-05-10", 0.3)]
AGES = [
    Group(name="young", share=0.7),
    Group(name="old", share=0.3, contact=SHIELDED, parameters={"hospitalized_fraction": 0.6}),
]
SCENARIOS = {
    "plain": TOWN,
    "every option": with_behaviour(with_every_option(TOWN)),
    "uncertain": TOWN.replace(uncertain={"r0": Distribution("uniform", low=2.5, high=4)}),
    "groups": TOWN.replace(groups=AGES),
    "under way": TOWN.replace(start="2020-04-20", under_way=True, initial={}),
    "from today": TOWN.replace(start="2020-04-20", under_way=True, initial={}, tests=50),
    "variant and vaccine": TOWN.replace(
        variants=[Variant(name="B", date="2020-05-01", imported_infections=1)],
        vaccination=Vaccination(doses=[Change("2020-05-10", 500)], against_infection=0.5),
    ),
    "from the start": TOWN.replace(start="2020-04-20"),
}


def disagreements(scenario, replicates=40):
    """Count the verdicts that differ, with limits that about half of some replicates meet."""
    policies = [scenario.with_policy(tests=tests) for tests in (0, 2500, 20_000)]
    policies.append(policies[1].replace(end="2020-11-30"))
    runs = [run_ensemble(p, replicates=replicates, seed=1, keep=0).outcomes for p in policies]
    deaths, beds = (np.median(runs[1][name]) for name in ("total_deaths", "peak_beds"))
    runner, count = Runner.of(scenario, Question(replicates=replicates, seed=1)), 0
    for goal in (Goal(deaths, None, False), Goal(None, beds, False), Goal(None, None, True)):
        expected = np.array([goal.met(run) for run in runs])
        assert 0 < expected.mean() < 1
        count += np.sum(
            [met for met, _ in trials.Judge(goal, runner, scenario).met(policies, 1)] != expected
        )
    found = trials.Judge(Goal(0, None, False), runner, scenario, deaths=True).met(policies, 1)
    count += np.sum([own != run["total_deaths"] for (_, own), run in zip(found, runs, strict=True)])
    return count


@pytest.mark.parametrize("name", SCENARIOS)
def test_each_replicate_meets_a_goal_exactly_when_it_does_in_an_ensemble(name):
    assert disagreements(SCENARIOS[name], 300 if name == "uncertain" else 40) == 0


def test_that_check_catches_branches_that_begin_their_random_numbers_again(monkeypatch):
    kernel = trials.Kernel
    monkeypatch.setattr(trials, "Kernel", lambda inputs, *stream: kernel(inputs, *stream[:2]))
    assert disagreements(TOWN) > 0


def test_exits_that_had_to_be_scaled_are_warned_of():
    judge = trials.Judge(
        Goal(None, None, True), Runner.of(TOWN, Question(replicates=5, seed=1)), TOWN
    )
    with pytest.warns(ModelWarning, match="more than 1 in 5 of 5 replicates"):
        judge.met([TOWN.with_values(quarantine_days=1)], 1)
