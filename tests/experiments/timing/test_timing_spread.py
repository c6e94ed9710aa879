"""Any event, the wave's shift, the replicates needed, and what to measure first."""

import numpy as np
import pandas as pd
import pytest

from abm import run_ensemble
from deterministic import Distribution, Draws, InputError, Scenario
from deterministic.scenario.uncertainty import States
from experiments import run_scenario, study_timing
from experiments.timing.figures import draw
from experiments.timing.information import dates_needed, if_known
from tests.support import Z

NYC = Scenario.nyc()
ONE_CELL = {"tests": [20_000], "relaxations": [1], "populations": [NYC.population], "seed": 1}


def words(results):
    return " ".join(str(results).split())


def test_a_flat_tops_counting_noise_is_told_from_the_waves_shift():
    city = Scenario.nyc(tests=100_000, relaxation=0.75, population=3_000_000, end="2021-06-30")
    results = study_timing(city, **ONE_CELL | {"populations": [3_000_000]})
    found = results.summary["shift"]
    assert found["sd_days"] == pytest.approx(6.7, rel=Z * np.sqrt(1 / 2000 + 1 / 4000))
    assert found["shift_sd_days"] == pytest.approx(2.09, rel=Z * np.sqrt(1 / 2000 + 1 / 4000))
    assert "The rest is counting noise" in words(results)


def test_no_uncertainty_is_invented():
    results = study_timing(**ONE_CELL, replicates=8)
    assert set(results.tables["sources"]["added"]) == {"chance"}
    assert results.scenarios == {"scenario": NYC}
    assert "--example uncertain" in words(results)


@pytest.mark.parametrize("event", ["onset", "peak_beds", "beds_over", "time_shift"])
def test_any_event_is_studied_and_has_the_dates_of_a_run(event):
    town = Scenario.nyc(population=50_000, end="2021-06-30").with_values(contact_drift=0.02)
    cell = ONE_CELL | {"populations": [5000, 50_000], "replicates": 50}
    results = study_timing(town, **cell, event=event, beds_over=800, limit=town.end)
    own = results.tables["sources"].set_index(["added", "event"]).loc["behaviour", event]
    waves = run_ensemble(town, replicates=50, seed=1, beds_over=800).waves()
    if event == "time_shift":
        assert own["sd_seen"] == pytest.approx(waves["time_shift_days"].std())
        median = waves["time_shift_days"].quantile(0.5, interpolation="lower")
        assert (own["q50_date"] - own["deterministic_date"]).days == round(median)
    else:
        assert own["q50_date"] == waves[f"{event}_date"].quantile(0.5, interpolation="lower")
    assert f"around {own['q50_date'].day} {own['q50_date']:%b %Y}" in words(results)
    assert results.summary["variance"]["behaviour_share"] > 0
    assert {"sources", "heat_maps"} <= {section.name for section in draw(results)}


def test_a_limit_of_beds_has_the_chance_that_run_gives_it():
    town = Scenario.nyc(population=50_000, end="2021-06-30")
    cell = ONE_CELL | {"populations": [50_000], "replicates": 100}
    chance = run_scenario(town, beds_over=950, replicates=100, seed=1).summary["beds_over"]
    assert 0.05 < (share := chance["probability"]["estimate"]) < 0.95
    assert f"needed in {share:.0%} of" in words(study_timing(town, **cell, beds_over=950))
    assert "needed in none of" in words(study_timing(town, **cell, beds_over=9000))
    with pytest.raises(InputError, match="give --beds-over"):
        study_timing(town, event="beds_over")


@pytest.mark.parametrize("level", [0.5, 0.9])
def test_the_replicates_needed_give_the_quantile_that_closely(level):
    rng, trials = np.random.default_rng(1), 2000
    truth = np.quantile(rng.gamma(4, 15, 10**6), level)
    count = dates_needed(rng.gamma(4, 15, 200_000).round(), level, 3)

    def share(count):
        found = np.quantile(rng.gamma(4, 15, (trials, count)), level, axis=1)
        return np.mean(abs(found - truth) <= 3)

    error = Z * np.sqrt(0.95 * 0.05 / trials)
    assert share(count) == pytest.approx(0.95, abs=error)
    assert share(count // 2) < 0.95 - error


def test_no_number_of_replicates_is_given_for_dates_that_were_not_seen():
    days = np.r_[np.arange(60.0), [np.nan] * 40]
    assert dates_needed(days, 0.25, 1) > 100
    assert dates_needed(days, 0.75, 1) is dates_needed(days[:20], 0.5, 1) is None


def test_knowing_an_input_removes_its_part_even_if_that_is_curved_or_shared():
    x, y, noise, idle = np.random.default_rng(1).normal(size=(4, 20_000))
    days, near = 3 * abs(x) + 2 * y + noise, 0.6 * y + 0.8 * idle
    own = 9 * (1 - 2 / np.pi)
    for known, left in ((x, 5), (y, own + 1), (near, own + 1 + 4 * 0.64), (noise**0, own + 5)):
        found = if_known(days, known)["sd_days_if_known"]
        assert found == pytest.approx(left**0.5, rel=Z / np.sqrt(20_000))
    assert if_known(days, x)["p_value"] < 1e-9 < 0.001 < if_known(days, idle)["p_value"]


@pytest.mark.parametrize("joint", [False, True])
def test_what_to_measure_first_is_what_fixing_it_would_narrow_most(joint):
    ranges = {"r0": (3.2, 3.56), "hospital_recovery_days": (5, 30)}
    source = {
        "uncertain": {k: Distribution("uniform", low=a, high=b) for k, (a, b) in ranges.items()}
    }
    if joint:
        rng = np.random.default_rng(1)
        source = {"draws": Draws({k: rng.uniform(*own, 500) for k, own in ranges.items()})}
    results = study_timing(NYC.replace(**source, end="2020-11-15"), **ONE_CELL, replicates=200)
    best, idle = results.tables["information"].to_dict("records")
    assert best["input"] == "r0"
    # Chance alone gives an SD of 1.1 days.
    assert best["sd_days_if_known"] == pytest.approx(1.15, abs=0.05 + Z * 1.15 / np.sqrt(400))
    assert idle["p_value"] > 0.01
    assert "knowing r0 would narrow the date most" in words(results)


def test_after_a_forecast_the_place_is_kept_and_todays_state_is_an_input():
    infected = np.random.default_rng(1).integers(200, 8000, 100)
    states = States({"I_An_rec": infected})
    place = Scenario(
        population=10**6, start="2026-01-01", end="2026-09-30", states=states, tests=700,
        draws=Draws({"start_state": np.arange(100)}),
    )  # fmt: skip
    results = study_timing(place, replicates=100, seed=1)
    assert set(results.tables["timing"]["population"]) == {10**6}
    table = results.tables["information"].set_index("input")
    assert table.loc["infected_today", "sd_days_if_known"] < table["sd_days"].iloc[0] / 2
    assert "start_state" not in table.index
    grid = study_timing(place, relaxations=[0.8], replicates=4, seed=1).tables["timing"]
    assert pd.unique(grid["tests"]) == [700]
