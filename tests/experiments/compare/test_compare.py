import numpy as np
import pytest

from abm import run_ensemble
from deterministic import Distribution, InputError, Scenario
from experiments import compare_policies
from experiments.compare.study import paired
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
