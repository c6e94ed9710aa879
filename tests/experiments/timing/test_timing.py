import numpy as np
import pandas as pd
import pytest

from deterministic import Distribution, Scenario
from experiments import study_timing
from experiments.timing.variance import sobol_table, variance_components
from tests.support import Z

NYC = Scenario.nyc()
ONE_CELL = {"tests": [20_000], "relaxations": [1], "populations": [NYC.population], "seed": 1}


def test_timing_varies_far_more_near_the_threshold_and_the_horizon_follows():
    timing = study_timing(NYC, **ONE_CELL | {"relaxations": [0.5, 1]}, replicates=500).tables[
        "timing"
    ]
    slow, fast = timing[timing["event"] == "peak_deaths"].itertuples()
    assert slow.sd == pytest.approx(14, abs=0.5 + Z * slow.sd_error)
    assert fast.sd == pytest.approx(1.1, abs=0.05 + Z * fast.sd_error)
    assert slow.deterministic_date == pd.Timestamp("2021-01-24")
    assert (slow.censored, fast.end_date) == (0, pd.Timestamp("2020-09-30"))


def test_peaks_beyond_the_limit_are_censored_and_said_to_be():
    results = study_timing(NYC, **ONE_CELL, limit="2020-08-01", replicates=20)
    assert list(results.tables["timing"]["censored"]) == [0, 20, 20, 20]
    assert "Extend --end" in " ".join(str(results).split())


def test_a_parameter_that_matters_ranks_above_one_that_cannot():
    uncertain = {
        "r0": Distribution("uniform", low=3.2, high=3.56),
        "hospital_recovery_days": Distribution("uniform", low=5, high=30),
    }
    results = study_timing(
        NYC.replace(uncertain=uncertain, end="2020-11-15"), **ONE_CELL, replicates=256
    )
    sobol, split = results.tables["sobol"].set_index("source"), results.summary["variance"]
    assert list(sobol.index) == ["r0", "chance", "hospital_recovery_days"]
    assert sobol.loc["hospital_recovery_days", "total"] == 0
    assert set(sobol["of"]) == {"date"}
    # Two independent estimates of the share of chance.
    low, high = split["chance_share_interval"]
    assert low < sobol.loc["chance", "total_high"]
    assert high > sobol.loc["chance", "total_low"]


def test_variance_components_are_recovered_from_ragged_groups():
    rng, groups = np.random.default_rng(1), 4000
    days = rng.normal(0, 1, (groups, 1)) + rng.normal(0, 3, (groups, 8))
    days[rng.random(days.shape) < 0.25] = np.nan
    within, between = variance_components(days)
    assert within == pytest.approx(9, rel=Z * np.sqrt(2 / (5 * groups)))
    # The variance of the groups' means, 2.5, is what a plain estimate would wrongly give.
    assert between == pytest.approx(1, abs=Z * 2.5 * np.sqrt(2 / groups))


def saltelli(model):
    a, b = np.random.default_rng(1).normal(size=(2, 2, 4096))
    return np.array([model(*x) for x in (a, b, (b[0], a[1]), (a[0], b[1]))])


def test_sobol_indices_of_a_known_model():
    table = sobol_table(saltelli(lambda x, y: 100 + x + 2 * y), ["x", "y"], 1)
    for row, truth in zip(table.itertuples(), (0.8, 0.2), strict=True):
        assert row.first == pytest.approx(truth, abs=row.first_high - row.first_low)
        assert row.total == pytest.approx(truth, abs=row.total_high - row.total_low)


def test_draws_without_a_wave_rank_last_and_are_not_dropped():
    table = sobol_table(saltelli(lambda x, y: np.where(x > 0, np.nan, y)), ["x", "y"], 1)
    assert list(table["source"]) == ["x", "y"]
    assert set(table["of"]) == {"rank"}
