from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from abm import run_ensemble
from deterministic import Change, Group, Scenario
from experiments import find_capacity
from experiments.planning import trials
from experiments.planning.levers import Lever
from experiments.planning.search import is_monotone, least_step
from experiments.planning.trials import Goal, Judge
from tests.support import Z


def test_the_capacity_matches_the_papers_and_holds_on_other_replicates():
    results = find_capacity(deaths_under=35_692, relaxations=[0, 1], replicates=400, seed=1)
    lockdown, row = results.tables["capacity"].itertuples()
    assert lockdown.tests == 0
    assert row.deterministic_tests == pytest.approx(500_000, rel=5e-4)
    assert row.deterministic_tests < row.low <= row.estimate <= row.high <= row.tests
    assert (row.status, row.monotone) == ("confirmed", True)
    tried = results.tables["search"].query("relaxation == 1")
    crossings = [tried["tests"][tried[end] >= 0.95].min() for end in ("high", "estimate", "low")]
    assert [row.low, row.estimate, row.high] == crossings
    deaths = run_ensemble(Scenario.nyc(tests=row.estimate), replicates=4000, seed=2).outcomes[
        "total_deaths"
    ]
    assert np.mean(deaths <= 35_692) == pytest.approx(
        0.95, abs=Z * np.sqrt(0.0475 * (1 / 400 + 1 / 4000))
    )


SHORT = Scenario.nyc(population=10**6, reopening="2020-03-25", end="2020-04-30")


def test_a_capacity_is_confirmed_on_replicates_that_the_search_never_saw(monkeypatch):
    def spoiled(judge, policies, seed):
        seeds.extend([seed] * (seed != 1))
        # With any seed but the search's, 7% miss the goal: just too many.
        return [
            (met if seed == 1 else np.arange(100) >= 7, deaths)
            for met, deaths in real(judge, policies, seed)
        ]

    real, seeds = Judge.met, []
    monkeypatch.setattr(Judge, "met", spoiled)
    results = find_capacity(SHORT, deaths_under=2000, relaxations=[1], replicates=100, seed=1)
    row = results.summary["frontier"][0]
    assert row["estimate"] > 0
    assert (row["status"], row["tests"], row["fresh_share"]) == ("not confirmed", None, 0.93)
    assert len(set(seeds)) == len(seeds) == 5
    assert "did not bear the estimate out" in str(results)


def test_identical_groups_need_the_tests_of_no_groups_and_shielding_one_needs_fewer():
    def need(*groups):
        options = {"deaths_under": 2000, "relaxations": [1], "replicates": 100, "seed": 1}
        return find_capacity(SHORT.replace(groups=groups), **options).tables["capacity"].iloc[0]

    young, old = Group(name="young", share=0.7), Group(name="old", share=0.3)
    whole, split = need(), need(young, old)
    assert split["deterministic_tests"] == whole["deterministic_tests"]
    # Each interval is about four standard errors wide.
    error = np.hypot(*(row["high"] - row["low"] for row in (whole, split))) / 4
    assert abs(split["estimate"] - whole["estimate"]) < Z * error
    shielded = need(young, replace(old, contact=[Change("2020-03-25", 0.2)]))
    assert shielded["high"] < split["low"]


def test_searches_side_by_side_find_what_whole_ensembles_find_one_by_one(monkeypatch):
    def tables(workers):
        options = {"risk": 0.25, "replicates": 20, "seed": 1, "workers": workers}
        return find_capacity(SHORT, deaths_under=2000, relaxations=[0.9, 1], **options).tables

    branched = tables(4)
    monkeypatch.setattr(trials, "_MOST_CELLS", 0)
    for name, table in tables(1).items():
        pd.testing.assert_frame_equal(branched[name], table, check_exact=True)


def test_a_goal_that_is_met_only_by_putting_the_wave_off_is_flagged():
    scenario = Scenario.nyc(end="2020-06-10")
    results = find_capacity(scenario, relaxations=[0, 1], risk=0.25, replicates=20, seed=1)
    table = results.tables["capacity"]
    assert (list(table["status"]), list(table["share_a_year_on"])) == (["confirmed"] * 2, [1, 0])
    assert "At 100% relaxation the goal holds to the end date, but not a year on" in str(results)


def test_a_goal_of_several_parts_needs_them_all_and_includes_its_limits():
    outcomes = {
        "total_deaths": np.array([10, 11, 10, 10]),
        "peak_beds": np.array([5, 5, 6, 5]),
        "onset_day": np.array([np.nan, np.nan, np.nan, 3]),
    }
    assert list(Goal(10, 5, no_wave=True).met(outcomes)) == [True, False, False, False]
    assert list(Goal(10, None, no_wave=False).met(outcomes)) == [True, False, True, True]


def test_it_says_when_no_capacity_is_enough():
    results = find_capacity(deaths_under=1000, relaxations=[1], replicates=100, seed=1)
    assert results.summary["frontier"][0]["tests"] is None
    assert "No capacity is enough at 100%" in str(results)


@pytest.mark.parametrize(
    ("goal", "holds"),
    [({"no_wave": True}, "wave_status == 'none'"), ({"beds_under": 5000}, "peak_beds <= 5000")],
)
def test_the_other_goals_are_met_at_the_answer_and_missed_well_below_it(goal, holds):
    tests = find_capacity(**goal, relaxations=[1], replicates=100, seed=1).tables["capacity"][
        "tests"
    ][0]
    met = [
        run_ensemble(Scenario.nyc(tests=share * tests), replicates=100, seed=2)
        .waves()
        .eval(holds)
        .mean()
        for share in (0.9, 1)
    ]
    assert met[0] < 0.5 < 0.95 - Z * np.sqrt(2 * 0.0475 / 100) < met[1]


@pytest.mark.parametrize(("most", "monotone"), [(10**6, True), (10**4, False)])
def test_the_search_finds_the_least_capacity_and_notices_when_more_does_worse(most, monotone):
    def evaluate(capacities):
        return [
            dict.fromkeys(("estimate", "low", "high"), float(777 <= n <= most)) for n in capacities
        ]

    found, tried = least_step(evaluate, Lever("tests", 0, 10**6).scan(), 0.95)
    assert (found["estimate"], is_monotone(tried)) == (777, monotone)
