import numpy as np
import pytest

from abm import run_ensemble
from deterministic import Distribution, InputError, Scenario
from experiments import compare_policies, find_capacity
from experiments.capacity import is_monotone, least_capacity
from experiments.compare import paired
from tests.support import Z

NYC = Scenario.nyc()


def test_pairs_are_identical_until_the_policies_part_and_share_their_parameters():
    base = Scenario.nyc(population=500_000).replace(
        uncertain={"r0": Distribution("normal", mean=3.4, sd=0.1)}
    )
    results = compare_policies(
        {"a": base, "b": base.with_policy(relaxation=0.9), "c": base}, replicates=200, seed=1
    )
    assert results.summary["first_difference"] == {"b": "2020-06-01", "c": None}
    assert (results.tables["replicates"].groupby("replicate")["r0"].nunique() == 1).all()
    deaths = results.tables["differences"].query("outcome == 'total_deaths'").set_index("scenario")
    assert deaths.loc["b", "high"] < 0
    assert deaths.loc["b", "better"] == 1
    assert list(deaths.loc["c", ["mean", "better", "tied"]]) == [0, 0, 1]


def test_the_gain_is_that_over_runs_that_are_really_independent():
    a, b, n = Scenario.nyc(tests=100_000), Scenario.nyc(tests=110_000), 1000
    row = compare_policies({"a": a, "b": b}, replicates=n, seed=1).tables["differences"].iloc[0]
    x, y = (
        run_ensemble(s, seed=seed, keep=0).outcomes["total_deaths"] for s, seed in ((a, 2), (b, 3))
    )
    paired_variance = ((row["high"] - row["mean"]) / 1.962) ** 2 * n
    assert row["gain"] == pytest.approx((y - x).var() / paired_variance, rel=Z * np.sqrt(4 / n))
    assert row["gain"] > 10


def test_censored_and_absent_waves_are_ordered_but_not_subtracted():
    a = np.array([10, 10, 10, np.nan, np.inf, np.nan])
    b = np.array([12, 16, np.nan, np.inf, 5, np.nan])
    row = paired(a, b, later_is_better=True)
    assert [row[key] for key in ("pairs", "mean", "better", "tied")] == [2, 4, 4 / 6, 1 / 6]


@pytest.mark.parametrize(
    ("other", "field"),
    [
        (NYC.rescale(10**6), "population"),
        (NYC.replace(end="2020-12-31"), "end"),
        (NYC.replace(start="2020-03-01"), "start"),
        (NYC.replace(uncertain={"r0": Distribution("normal", mean=3, sd=1)}), "uncertain"),
    ],
)
def test_scenarios_that_cannot_be_paired_are_refused_with_the_reason(other, field):
    with pytest.raises(InputError, match=f"a and b differ in {field}, so"):
        compare_policies({"a": NYC, "b": other})


def test_the_capacity_matches_the_papers_and_holds_on_other_replicates():
    results = find_capacity(deaths_under=35_692, relaxations=[0, 1], replicates=400, seed=1)
    lockdown, row = results.tables["capacity"].itertuples()
    assert lockdown.tests == 0
    assert row.deterministic_tests == pytest.approx(500_000, rel=5e-4)
    assert row.deterministic_tests < row.low <= row.estimate <= row.high <= row.tests
    assert (row.status, row.monotone) == ("confirmed", True)
    deaths = run_ensemble(Scenario.nyc(tests=row.estimate), replicates=4000, seed=2).outcomes[
        "total_deaths"
    ]
    assert np.mean(deaths <= 35_692) == pytest.approx(
        0.95, abs=Z * np.sqrt(0.0475 * (1 / 400 + 1 / 4000))
    )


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

    found, trials = least_capacity(evaluate, 10**6, 0.95)
    assert (found["estimate"], is_monotone(trials)) == (777, monotone)
