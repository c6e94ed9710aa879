"""Drift and superspreading: their random numbers, and their effect in each engine."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from abm import CountModel, run_ensemble
from abm.compiled.luck import DaysLuck
from deterministic import Scenario, linear_noise
from tests.support import Z, disagreements, with_behaviour

SIZE = 100_000
QUIET = Scenario(population=1000, start="2020-01-01", end="2020-03-31", reopening="2020-02-01")


def gammas(shape, day=0, key=1001):
    return 1 + DaysLuck(1, 0, day).gain(key, np.full(SIZE, 1.0), np.full(SIZE, 1 / shape))


def misfit(draws, shape):
    """The p-value of counts in 20 equal parts of the exact law, and in both far tails."""
    edges = special.gammaincinv(shape, [0.001, *np.arange(1, 20) / 20, 0.99, 0.997, 0.999]) / shape
    # A multiplier this small is 0 once it is stored less 1, as it is to the model.
    edges = np.concatenate([[0], edges[edges > 1e-12], [np.inf]])
    expected = np.diff(special.gammainc(shape, edges * shape)) * len(draws)
    return stats.chisquare(np.histogram(draws, edges)[0], expected).pvalue


@pytest.mark.parametrize("shape", [0.001, 0.01, 0.3, 0.999, 1, 1.7, 40, 1e4, 1e10])
def test_the_gamma_draws_have_the_exact_distribution(shape):
    assert misfit(gammas(shape), shape) > 1e-4


def test_that_check_catches_an_approximation_and_a_wrong_shape():
    normal = np.random.default_rng(1).normal(size=SIZE)
    assert misfit(np.maximum(1 - 1 / 9 + normal / 3, 0) ** 3, 1) < 1e-4  # Wilson and Hilferty's.
    assert misfit(gammas(0.0012), 0.001) < 1e-4


def test_days_groups_and_the_drift_have_independent_numbers():
    normal = DaysLuck(1, 0, 0).normal(np.zeros(SIZE))
    assert stats.kstest(normal, "norm").pvalue > 1e-4
    streams = [gammas(9), gammas(9, day=1), gammas(9, key=1002), normal]
    assert np.abs(np.corrcoef(streams) - np.eye(4)).max() < Z / SIZE**0.5


@pytest.mark.parametrize("engine", ["compiled", "numpy"])
def test_drift_starts_at_reopening_and_has_the_stated_spread_and_memory(engine):
    scenario, n = QUIET.with_values(contact_drift=0.2, drift_memory_days=20), 2000
    ensemble = run_ensemble(scenario, replicates=n, seed=1, engine=engine, keep=n)
    drift = np.log(ensemble.trajectories("contact"))
    assert not drift[:"2020-01-31"].any(axis=None)
    for days, date in ((1, "2020-02-01"), (60, "2020-03-31")):
        variance = 0.2**2 / 7 * (1 - 0.95 ** (2 * days)) / (1 - 0.95**2)
        assert drift.loc[date].var() == pytest.approx(variance, rel=Z * np.sqrt(2 / n))


def test_replicates_on_one_path_drift_alike_whatever_their_seed():
    scenario = QUIET.with_values(contact_drift=0.1)
    a, b = (
        run_ensemble(scenario, seed=seed, values={"drift_path": paths}).trajectories("contact")
        for seed, paths in ((1, [7, 8, 0]), (2, [8, 8, 0]))
    )
    assert (list(a[1]), list(a[1])) == (list(b[0]), list(b[1]))
    assert a.iloc[-1].nunique() == 3
    assert a[2].iloc[-1] != b[2].iloc[-1]


def test_with_every_new_option_a_replicate_repeats_alone_and_policies_stay_paired():
    base = with_behaviour(Scenario.nyc(tests=100_000, population=10**6))
    a, b = (run_ensemble(s, replicates=300, seed=1) for s in (base, base.with_policy(tests=12_500)))
    model = CountModel(base, rng=1, replicate=299)
    model.run_model()
    pd.testing.assert_frame_equal(model.trajectory(), a.replicate(299))
    assert list(model.trajectory()["D"]) == list(a.trajectories("D")[299])
    deaths = [run.outcomes["total_deaths"] for run in (a, b)]
    assert np.std(deaths[0] - deaths[1]) < np.std(deaths[0]) / 10


def test_the_count_engines_follow_one_law_and_the_check_sees_each_option():
    scenario = with_behaviour(Scenario.nyc(population=50_000, end="2020-08-31"))
    scenario = scenario.with_values(waning_rate=0.05, r0=4)
    plain = run_ensemble(scenario, replicates=1000, seed=1, engine="numpy", keep=0)

    def compiled(**values):
        return run_ensemble(scenario.with_values(**values), replicates=1500, seed=2, keep=0)

    assert disagreements(plain, compiled()) == []
    for name in ("superspreading", "waning_rate", "caution"):
        assert disagreements(plain, compiled(**{name: 0})), name


def test_the_noise_theory_takes_in_the_new_options():
    scenario = with_behaviour(Scenario.nyc(population=10**9)).with_values(
        contact_drift=0, caution=2
    )
    n, cells = 2000, (["2020-04-10", "2020-09-30"], ["D", "new_infections", "hospital_beds"])
    measured = run_ensemble(scenario, replicates=n, seed=1, keep=0).sd().loc[cells]

    def ratio(**values):
        theory = linear_noise(scenario.with_values(**values))
        return (measured / theory.pivot(index="date", columns="series", values="sd").loc[cells]) - 1

    assert (
        ratio().abs().max(axis=None) < Z / np.sqrt(2 * n) < ratio(superspreading=0).max(axis=None)
    )
