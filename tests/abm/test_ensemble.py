from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from abm import run_ensemble
from abm.engines import BATCH
from abm.estimates import QUANTILES, band_depth, describe_days, proportion, standard_deviation
from abm.streams import draw_values
from deterministic import Distribution, Draws, InputError, Scenario
from tests.support import COUNTS, Z

SHORT = Scenario.nyc(population=100_000, end="2020-03-25")
UNSURE = SHORT.replace(uncertain={"r0": Distribution("normal", mean=3.4, sd=0.3)})
same = pd.testing.assert_frame_equal


@pytest.mark.parametrize(("engine", "many"), [("compiled", 700), ("numpy", BATCH + 50)])
def test_a_replicate_depends_on_neither_workers_blocks_nor_ensemble_size(engine, many):
    def run(**options):
        return run_ensemble(UNSURE, seed=2**64 - 1, engine=engine, **options)

    whole = run(replicates=many, workers=1, keep=many)
    other = run(replicates=many, workers=2, block_size=37, keep=many)
    same(whole.waves(), other.waves())
    same(whole.bands(), other.bands(), rtol=1e-10)
    same(whole.waves()[:5], run(replicates=5).waves())
    for index in (0, 41, many - 1):
        alone = whole.replicate(index)
        assert list(alone.select_dtypes("int64")) == list(COUNTS)
        assert list(alone["N_An"]) == list(whole.trajectories("N_An")[index])


@pytest.mark.parametrize("engine", ["compiled", "numpy"])
def test_replicates_and_seeds_differ_and_policies_stay_paired(engine):
    def run(seed, tests):
        scenario = Scenario.nyc(tests=tests, end="2020-06-10")
        return run_ensemble(scenario, replicates=20, seed=seed, engine=engine).trajectories("N_An")

    base, policy = run(1, 20_000), run(1, 90_000)
    assert len(pd.concat([base, run(2, 20_000)], axis=1).T.drop_duplicates()) == 40
    same(base[:"2020-05-31"], policy[:"2020-05-31"])
    assert (base.loc["2020-06-01"] != policy.loc["2020-06-01"]).all()


def test_a_drawn_seed_repeats_the_run():
    first = run_ensemble(SHORT, replicates=3)
    same(first.waves(), run_ensemble(SHORT, replicates=3, seed=first.seed).waves())
    assert first.seed != run_ensemble(SHORT, replicates=3).seed


def test_means_and_sds_cover_every_replicate_and_bands_the_kept_ones():
    every = run_ensemble(SHORT, replicates=900, seed=1).trajectories("admissions")
    bands = (
        run_ensemble(SHORT, replicates=900, seed=1, keep=50).bands().query("series == 'admissions'")
    )
    assert list(bands) == "date series deterministic mean sd q025 q25 q50 q75 q975".split()  # noqa: SIM905
    np.testing.assert_allclose(bands["mean"], every.mean(axis=1))
    np.testing.assert_allclose(bands["sd"], every.std(axis=1))
    np.testing.assert_allclose(bands["q25"], every.iloc[:, :50].quantile(0.25, axis=1))


def test_values_by_replicate_equal_separate_runs():
    values = {
        "lockdown_contact_ratio": [0.1, 0.9],
        "initial_infected": [50, 500],
        "quarantine_days": [3, 9],
    }
    together = run_ensemble(SHORT, seed=1, values=values)
    for i in range(2):
        alone = SHORT.with_values(**{name: column[i] for name, column in values.items()})
        same(together.replicate(i), run_ensemble(alone, replicates=2, seed=1).replicate(i))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicates": 0}, "replicates must be at least 1"),
        ({"replicates": 10**9}, "replicates must be at most"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"seed": 2**64}, "seed must be at most"),
        ({"workers": 0}, "workers"),
        ({"engine": "nunpy"}, "did you mean 'numpy'"),
        ({"values": {"r0": [1, np.nan]}}, "r0 must be a finite"),
        ({"values": {"r0": [1, 2]}, "replicates": 3}, "one a replicate"),
    ],
)
def test_bad_arguments_are_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        run_ensemble(SHORT, **options)


@pytest.mark.parametrize(
    ("given", "law"),
    [
        (Distribution("normal", mean=2, sd=1), stats.truncnorm(-1, np.inf, 2, 1)),
        (Distribution("lognormal", median=9, sigma=0.2), stats.lognorm(0.2, scale=9)),
        (Distribution("uniform", low=2, high=5), stats.uniform(2, 3)),
        (Distribution("triangular", low=2, mode=3, high=6), stats.triang(0.25, 2, 4)),
        (Distribution("beta", a=2, b=5, low=1, high=3), stats.beta(2, 5, 1, 2)),
    ],
)
def test_parameters_follow_their_distribution_within_the_valid_range(given, law):
    scenario = SHORT.replace(uncertain={"incubation_days": given})
    drawn = draw_values(scenario, 1, 0, 20_000)["incubation_days"]
    assert stats.kstest(drawn, law.cdf).pvalue > 1e-4
    assert stats.kstest(drawn * 1.03, law.cdf).pvalue < 1e-4


def test_each_parameter_has_its_own_stream_and_rival_fates_never_exceed_one():
    anything = Distribution("uniform", low=0, high=1)
    more = {"hospitalized_fraction": anything, "home_death_fraction": anything, **UNSURE.uncertain}
    drawn = draw_values(SHORT.replace(uncertain=more), 1, 0, 5000)
    assert (drawn["hospitalized_fraction"] + drawn["home_death_fraction"]).max() <= 1
    assert abs(np.corrcoef(drawn["r0"], drawn["home_death_fraction"])[0, 1]) < Z / 5000**0.5
    np.testing.assert_array_equal(draw_values(UNSURE, 1, 1001, 9)["r0"], drawn["r0"][1001:1010])


def test_a_replicate_takes_a_whole_row_of_joint_draws():
    scenario = SHORT.replace(draws=Draws({"r0": [2, 3, 4], "quarantine_days": [20, 30, 40]}))
    waves = run_ensemble(scenario, replicates=60, seed=1).waves()
    assert set(zip(waves["r0"], waves["quarantine_days"], strict=True)) == {
        (2, 20),
        (3, 30),
        (4, 40),
    }


def test_censored_days_count_as_later_and_are_never_dropped():
    found = describe_days(np.array([10.0, 20, 30, np.nan, np.nan]))
    assert [found[q] for q in ("q25", "q50", "q75", "censored", "sd_seen")] == [
        20,
        30,
        np.inf,
        2,
        10,
    ]
    assert np.isnan(found["sd"])


def test_a_quantile_that_a_censored_day_could_move_is_unknown_but_bounded():
    days = np.array([10.0, 20, 30, 40, np.nan])
    found = describe_days(days, earliest=np.array([10.0, 20, 30, 40, 25]))
    assert [found[q] for q in ("q25", "q50", "q50_earliest")] == [20, np.inf, 25]
    found = describe_days(days[:4], pending=2)
    assert [found[q] for q in ("q50", "q50_latest", "q75_latest")] == [20, 30, np.inf]


@pytest.mark.parametrize("n", [1, 5, 20, 50, 146, 1000, 100_000])
def test_the_interval_of_every_quantile_covers_it_and_is_no_wider_than_that_takes(n):
    found = describe_days(np.arange(1.0, n + 1))
    for name, level in QUANTILES.items():
        under, low, high = stats.binom(n, level), found[f"{name}_low"], found[f"{name}_high"]
        assert under.cdf(low - 1) <= 0.025 < under.cdf(max(low, 0))
        assert under.sf(high - 1) <= 0.025 < under.sf(min(high, n + 1) - 2)


def test_the_stated_monte_carlo_errors_are_the_real_ones():
    samples = np.random.default_rng(1).exponential(size=(1500, 400))
    sds, errors = np.transpose([standard_deviation(sample) for sample in samples])
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(sds.std(), rel=Z / np.sqrt(2 * 1500))
    medians = pd.DataFrame(map(describe_days, samples))
    shares = pd.DataFrame(map(proportion, samples > np.log(5)))
    for low, truth, high in (
        (medians.q50_low, np.log(2), medians.q50_high),
        (shares.low, 0.2, shares.high),
    ):
        covered = np.mean((low <= truth) & (truth <= high))
        assert covered == pytest.approx(0.95, abs=Z * np.sqrt(0.95 * 0.05 / 1500))


def test_band_depth_counts_the_pairs_that_enclose_a_curve():
    curves = np.random.default_rng(1).integers(4, size=(6, 7)).astype(float)
    inside = [
        (curves[:, [i, j]].min(axis=1)[:, None] <= curves)
        & (curves <= curves[:, [i, j]].max(axis=1)[:, None])
        for i, j in combinations(range(7), 2)
    ]
    expected = np.average(np.mean(inside, axis=0), axis=0, weights=curves.std(axis=1))
    np.testing.assert_allclose(band_depth(curves), expected)


def test_the_curve_band_keeps_the_peak_that_the_pointwise_median_flattens():
    ensemble = run_ensemble(Scenario.nyc(population=20_000, end="2020-12-31"), seed=1)
    curves = ensemble.trajectories("hospital_beds")
    central, band = (
        curves[ensemble.by_depth("hospital_beds")[0]],
        ensemble.curve_band("hospital_beds"),
    )
    assert central.between(band["low"], band["high"]).all()
    assert curves.median(axis=1).max() < curves.max().median() < band["high"].max()


@pytest.mark.parametrize(("hits", "trials"), [(0, 1), (0, 40), (3, 10), (999, 1000), (50, 50)])
def test_the_interval_of_a_share_is_scipys(hits, trials):
    found = proportion(np.arange(trials) < hits)
    expected = stats.binomtest(hits, trials).proportion_ci(method="wilson")
    assert (found["low"], found["high"]) == pytest.approx(tuple(expected), abs=1e-12)
