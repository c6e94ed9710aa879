"""Runs that start in mid-epidemic: each peak against the trajectory that it comes from."""

import numpy as np
import pandas as pd
import pytest

from abm import run_ensemble, wave_timing
from abm.waves import mean_field_outcomes
from deterministic import Change, Scenario, WaveRule, simulate
from deterministic.scenario.uncertainty import States, placed_compartments

SERIES = {
    "peak_infections": "new_infections",
    "peak_admissions": "admissions",
    "peak_deaths": "new_deaths",
    "peak_beds": "hospital_beds",
}
DAY = pd.Timedelta(days=1)
CITY = Scenario(
    population=2_000_000, start="2026-11-01", end="2027-10-31", under_way=True,
    initial_infected=30_000, contact=0.8,
)  # fmt: skip


def smoothed(curve, peak):
    return curve.rolling(1 if peak == "peak_beds" else 7, center=True, min_periods=1).mean()


def mean_field(scenario):
    """From the compiled engine, which is quicker over years."""
    return run_ensemble(scenario, replicates=1, seed=1).mean_field


def from_origin(scenario, trajectory, origin):
    """Go on from the evening of a day, as a forecast's saved scenario does."""
    state = trajectory.loc[origin, placed_compartments(scenario.model)].round().astype(int)
    states = States({name: [int(people)] for name, people in state.items()})
    return scenario.replace(start=(origin + DAY).date(), initial_infected=0, states=states)


@pytest.mark.parametrize("seed", range(4))
def test_from_any_origin_a_peak_keeps_its_date_or_is_past_and_is_never_the_next_waves(seed):
    rng = np.random.default_rng(seed)
    # Immunity wanes, so other waves follow. No threshold per head is reached from the origin.
    whole = Scenario(population=10**8, start="2026-01-01", end="2028-06-30", initial_infected=10**4)
    whole = whole.with_values(
        r0=rng.uniform(2.2, 4), incubation_days=rng.uniform(3, 7),
        hospital_death_days=rng.uniform(7, 20), waning_rate=1 / rng.uniform(300, 400),
    )  # fmt: skip
    trajectory = mean_field(whole)
    truth, seen = wave_timing(trajectory, whole), set()
    for offset in (*rng.integers(-40, 70, 5).tolist(), 5):
        origin = truth["peak_infections_date"] + offset * DAY
        later = from_origin(whole, trajectory, origin)
        later = later.replace(waves=WaveRule(threshold=50_000))
        found = wave_timing(mean_field(later), later)
        assert (found["wave_status"], found["onset_date"]) == ("peaked", origin + DAY)
        for peak in SERIES:
            date, past = found[f"{peak}_date"], found[f"{peak}_past"]
            assert past == pd.isna(date)
            seen.add(past)
            if (ahead := (truth[f"{peak}_date"] - origin).days) <= 0:
                assert past
            elif ahead > 4:  # Nearer the start, the smoothing window is cut short.
                assert date == truth[f"{peak}_date"]
    assert seen == {True, False}


@pytest.mark.parametrize("seed", range(4))
def test_each_replicates_peak_is_its_highest_day_until_the_wave_is_over(seed):
    rng = np.random.default_rng(seed)
    cut = Change(CITY.start + int(rng.integers(1, 6)) * DAY, rng.uniform(0.3, 0.6))
    scenario = CITY.replace(contact=[Change(CITY.start, rng.uniform(0.5, 0.9)), cut])
    scenario = scenario.with_values(
        contact_drift=rng.uniform(0.05, 0.15), caution=rng.uniform(0, 2), waning_rate=1 / 200
    ).rescale(int(10 ** rng.uniform(5, 7)))
    ensemble = run_ensemble(scenario, replicates=64, seed=seed)
    waves = ensemble.waves()
    assert (waves["onset_date"] == pd.Timestamp(CITY.start)).all()
    assert waves["peak_infections_past"].any()
    for peak, name in SERIES.items():
        curves = smoothed(ensemble.trajectories(name), peak)
        for row in waves.itertuples():
            curve, date = curves[row.replicate], getattr(row, f"{peak}_date")
            if getattr(row, f"{peak}_past"):
                assert curve.iloc[:14].argmax() <= 3
            elif pd.notna(date):
                assert curve[date] == pytest.approx(curve[:date].max())
                # Only a series that rises on into the next wave has no turn of its own.
                turns = curve[date] == pytest.approx(curve[: date + 7 * DAY].max())
                assert turns or row.wave_count > 1
                assert not date > row.next_onset_date + 24 * DAY
        timing = ensemble.timing(peak).iloc[0]
        assert timing["past"] == waves[f"{peak}_past"].sum()
        assert timing["past"] + timing["censored"] + waves[f"{peak}_date"].count() == 64


def test_after_a_cut_beds_and_deaths_still_peak_and_a_larger_wave_later_is_only_counted():
    plan = [Change(CITY.start, 0.8), Change("2026-11-02", 0.3), Change("2027-02-01", 1)]
    scenario = CITY.replace(contact=plan)
    field = simulate(scenario)
    wave, deaths = wave_timing(field, scenario), smoothed(field["new_deaths"], "peak_deaths")
    assert wave["peak_infections_past"]
    assert wave["peak_deaths_date"] == deaths[:"2027-01-31"].idxmax() < deaths.idxmax()
    assert wave["next_onset_date"] >= pd.Timestamp("2027-02-01") - 3 * DAY  # It is smoothed.
    timing = run_ensemble(scenario, replicates=100, seed=1).timing()
    assert list(timing["past"]) == [0, 100, 0, 0]
    assert timing.loc["peak_infections"].filter(like="q").isna().all()
    assert abs(timing.loc["peak_deaths", "q50"] - wave["peak_deaths_date"]) <= 3 * DAY


def test_an_epidemic_under_the_threshold_is_not_yet_in_a_wave():
    scenario = CITY.replace(initial_infected=300)
    wave = wave_timing(simulate(scenario), scenario)
    level = smoothed(simulate(scenario)["new_infections"], "onset")
    assert wave["onset_date"] == (level >= 500).idxmax() > level.index[0]
    assert not wave.filter(like="_past").any()


def test_a_fall_below_the_threshold_does_not_hide_the_wave_unless_the_rule_asks_for_the_next():
    scenario = CITY.replace(
        initial_infected=10_000, contact=[Change(CITY.start, 0.1), Change("2027-02-01", 1)]
    )
    field = mean_field(scenario)
    assert field["new_infections"].iloc[0] < 500
    assert wave_timing(field, scenario)["peak_deaths_past"]
    following = wave_timing(field, scenario.replace(waves=WaveRule(present=False)))
    assert following["peak_deaths_date"] == smoothed(field["new_deaths"], "peak_deaths").idxmax()


def test_a_limit_of_beds_is_dated_on_the_first_day_over_it_since_reopening():
    scenario = Scenario.nyc(population=20_000, relaxation=0.7)
    run = run_ensemble(scenario, replicates=60, seed=1, beds_over=20, keep=5)
    beds, waves = run.trajectories("hospital_beds", replicates="all"), run.waves()
    over = beds["2020-06-01":] > 20
    assert 0 < over.any().mean() < 1
    assert (beds[:"2020-05-31"] > 20).any(axis=None)
    assert list(waves["beds_over_date"]) == list(over.idxmax().where(over.any()))
    assert list(waves["beds_over_date"].notna()) == list(waves["peak_beds"] > 20)
    assert "beds_over_date" not in run_ensemble(scenario, replicates=2).waves()


def test_a_mean_field_without_deaths_has_no_past_peak_of_them():
    scenario = Scenario(
        population=100_000, start="2020-01-01", end="2020-09-01", initial_infected=500,
        under_way=True, parameters={"hospitalized_fraction": 0, "home_death_fraction": 0},
    )  # fmt: skip
    for found in (mean_field_outcomes(scenario), wave_timing(simulate(scenario), scenario)):
        assert found["peak_infections"] > 0
        assert found["peak_deaths"] == 0
        assert not found["peak_deaths_past"]
