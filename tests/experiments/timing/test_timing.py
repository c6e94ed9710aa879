import datetime as dt
import warnings

import numpy as np
import pandas as pd
import pytest

from abm import run_ensemble
from abm.estimates import QUANTILES
from abm.waves import EVENTS
from deterministic import Change, Distribution, Draws, ModelWarning, Scenario, Variant
from experiments import study_timing
from experiments.examples.files import load_example
from experiments.options.question import Question
from experiments.output.wording import day
from experiments.runner import Runner
from experiments.timing.horizon import run_until_peaked
from experiments.timing.variance import shares_of, sobol_table, variance_components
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
    # Chance alone gives an SD of 1.1 days, and r0 spreads the date evenly over 26.
    assert split["chance_sd"] == pytest.approx(1.15, abs=0.05 + Z * 1.15 / np.sqrt(2 * 3 * 256))
    assert split["parameter_sd"] == pytest.approx(26 / np.sqrt(12), rel=Z * np.sqrt(0.2 / 256))
    assert split["chance_sd"] ** 2 / split["parameter_sd"] ** 2 == pytest.approx(
        split["chance_share"] / split["parameter_share"]
    )
    assert split["behaviour_sd"] == 0
    # Two independent estimates of the share of chance.
    low, high = split["chance_share_interval"]
    # Each variance has its own sampling error; an even spread's is the second term.
    error = split["chance_share"] * np.sqrt(2 / (3 * 256) + 0.8 / 256)
    assert (high - low) / 2 == pytest.approx(1.96 * error, rel=0.4)
    assert low < sobol.loc["chance", "total_high"]
    assert high > sobol.loc["chance", "total_low"]


def deaths(table):
    return table[table["event"] == "peak_deaths"]


def test_the_uncertain_example_adds_parameters_and_then_drift():
    results = study_timing(load_example("uncertain"), **ONE_CELL, replicates=64, limit="2021-03-31")
    steps, split = deaths(results.tables["sources"]).set_index("added"), results.summary["variance"]
    assert list(steps.index) == ["chance", "parameters", "behaviour"]
    for step, sd in zip(steps.itertuples(), (1.1, 8, 30), strict=True):
        assert step.sd_seen == pytest.approx(sd, abs=Z * step.sd_error)
    assert split["behaviour_share"] > max(split["parameter_share"], split["chance_share"]) > 0
    assert "from their interaction" in " ".join(str(results).split())
    assert split["behaviour_sd"] > steps.loc["parameters", "sd"] * 2
    sobol = results.tables["sobol"].set_index("source")["total"]
    assert sobol["behaviour"] > 0.5 > 0.1 > sobol["chance"]
    q025, q25, q50, q75, q975 = (day(steps.loc["parameters", f"{q}_date"]) for q in QUANTILES)
    row = f"parameters 100% {q50} {q25[:-5]} to {q75} {q025[:-5]} to {q975}"
    assert row in " ".join(str(results).split())


def test_drift_alone_is_weighed_against_chance():
    drifting = NYC.replace(end="2020-12-31").with_values(contact_drift=0.03)
    results = study_timing(drifting, **ONE_CELL, replicates=16)
    split = results.summary["variance"]
    assert split["parameter_sd"] == 0
    assert split["behaviour_sd"] > 3 * split["chance_sd"] > 0
    assert list(results.tables["sobol"]["source"]) == ["behaviour", "chance"]


def test_the_scenarios_own_ramp_is_timed_as_it_is_beside_the_grids_step():
    ramp = Change("2020-06-01", until="2020-08-01", relaxation=1)
    slow = NYC.replace(contact=NYC.contact.ending_with(ramp), end="2021-01-31")
    results = study_timing(slow, **ONE_CELL, replicates=20)
    expected = run_ensemble(slow, replicates=20, seed=1).timing().loc["peak_deaths", "q50"]
    own, step = (deaths(results.tables[n])["q50_date"].item() for n in ("own_policy", "timing"))
    assert own == expected > step + pd.Timedelta(days=14)
    assert f"Deaths peak around {own.day} {own:%b %Y}" in " ".join(str(results).split())


def test_one_population_rescales_the_scenario_and_the_mean_field_outlasts_the_replicates():
    cell = ONE_CELL | {"relaxations": [0.5], "populations": [1000]}
    results = study_timing(NYC, **cell, replicates=5)
    (row,) = deaths(results.tables["timing"]).itertuples()
    assert row.end_date < row.deterministic_date == pd.Timestamp("2021-01-24")
    assert row.extinct == 1 - row.wave > 0
    assert (row.tests, results.scenario) == (20_000, NYC.rescale(1000))
    assert "\n- 1,000 people, from" in str(results)
    with pytest.warns(ModelWarning, match="at 100 people, initial_infected rounds to 0"):
        study_timing(NYC, **cell | {"populations": [100, 1000]}, replicates=2)


@pytest.mark.parametrize(
    ("source", "goes_on"),
    [
        ({}, False),
        ({"uncertain": {"imported_infections": Distribution("uniform", low=0, high=1e-9)}}, True),
        ({"draws": Draws({"imported_infections": [1e-9]})}, True),
        ({"parameters": NYC.with_values(imported_infections=1e-9).parameters}, True),
    ],
)
def test_an_extinct_epidemic_runs_on_only_if_imports_could_start_it_again(source, goes_on):
    empty = Scenario(population=1000, start="2020-01-01", end="2020-01-10", **source)
    runner, limit = Runner.of(empty, Question(replicates=3, seed=1)), NYC.start
    (ensemble,) = run_until_peaked(runner, [runner.plan(empty)], limit)
    assert ensemble.probability("extinct")["estimate"] == 1
    assert ensemble.scenario.end == (limit if goes_on else empty.end)


@pytest.mark.parametrize("population", [85_510, 8_551_000])
def test_replicates_that_have_peaked_stop_and_change_neither_an_end_nor_a_date(
    population, monkeypatch
):
    # Drift makes some waves very late, and gives others a second hump.
    town = NYC.with_policy(tests=100_000, relaxation=0.75).rescale(population)
    town = town.with_values(contact_drift=0.1).replace(
        end="2020-12-31", uncertain={"r0": Distribution("normal", mean=3.38, sd=0.1)}
    )
    runner, run, counts = Runner.of(town, Question(replicates=501, seed=1)), Runner.run, []
    monkeypatch.setattr(Runner, "run", lambda *a: counts.append(a[1][0].count) or run(*a))
    plans = [runner.plan(town, summed=False)] * 2
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        some, every = run_until_peaked(runner, plans, dt.date(2022, 6, 1), whole=[1])
    assert some.scenario.end == every.scenario.end > town.end
    assert counts[0] == 501 > counts[1]
    dates = ["wave_status", *(f"{event}_date" for event in EVENTS)]
    pd.testing.assert_frame_equal(some.waves()[dates], every.waves()[dates])
    pd.testing.assert_frame_equal(some.timing(), every.timing())


@pytest.mark.parametrize(("together", "shares"), [(0, (1, 4, 9, 0)), (4, (1, 4, 9, 16))])
def test_an_interaction_is_given_to_neither_of_its_sources(together, shares):
    rng, sets = np.random.default_rng(1), 40_000

    def days(*shared):
        x, y = (rng.normal(size=(sets, 1 if key in shared else 4)) for key in keys)
        found = rng.normal(size=(sets, 4)) + 2 * x + 3 * y + together * x * y
        return np.where(rng.random(found.shape) < 0.2, np.nan, found)

    keys = "parameter", "behaviour"
    found = shares_of({"chance": days(*keys)} | {key: days(key) for key in keys}, keys)
    parts = [found[part] for part in ("chance", *keys, "interaction")]
    # A share is a correlation within sets. Heavy tails and the sum of two make its error larger.
    assert parts == pytest.approx(np.divide(shares, sum(shares)), abs=Z * 2 / np.sqrt(sets))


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


@pytest.mark.filterwarnings("ignore::deterministic.ModelWarning")
def test_a_variants_wave_that_outlasts_the_scenario_keeps_its_uncertain_parameters():
    variant = Variant(name="B", date="2020-06-01", imported_infections=2, escape=0.8)
    scenario = NYC.rescale(50_000).replace(
        end="2020-07-01", variants=[variant],
        uncertain={"B.transmissibility": Distribution("uniform", low=1.2, high=2)},
    )  # fmt: skip
    grid = {"tests": [100], "relaxations": [1], "populations": [50_000]}
    results = study_timing(scenario, replicates=32, seed=1, limit="2021-06-30", **grid)
    assert (results.tables["variant_timing"]["end_date"] > "2020-07-01").all()
    split = results.summary["variant_variance"]["B"]
    assert split["sources"] == ["parameter"]
    assert split["parameter_share"] > 0
