import numpy as np
import pandas as pd
import pytest

from abm import run_ensemble, wave_timing
from abm.waves import EVENTS
from deterministic import Change, Reclosing, Scenario, WaveRule, simulate
from tests.support import REFERENCE

DATES = [f"{event}_date" for event in EVENTS]


def by_the_definition(trajectory, scenario):
    """The wave as docs/waves.md words it, in pandas."""
    rule = scenario.waves
    flows = trajectory[["new_infections", "admissions", "new_deaths"]]
    windows = flows.rolling(rule.window, center=True, min_periods=1)
    smooth = windows.sum() / windows.count()
    since = smooth["new_infections"][pd.Timestamp(scenario.reopening_date) :]
    high = since >= rule.threshold * scenario.population / 1e5
    begun = high & (since >= rule.factor * since.cummin())
    if not begun.any():
        return "none" if trajectory.filter(regex="^I_").iloc[-1].any() else "extinct", [pd.NaT] * 4

    def peak(name, start):
        series = smooth[name][start:]
        return series.idxmax() if series.iloc[-1] <= rule.decline * series.max() else pd.NaT

    onset = begun.idxmax()
    if (first := peak("new_infections", onset)) is pd.NaT:
        return "censored", [onset, pd.NaT, pd.NaT, pd.NaT]
    return "peaked", [onset, first, peak("admissions", first), peak("new_deaths", first)]


@pytest.mark.parametrize(("tests", "relaxation", "_deaths", "dates"), REFERENCE)
def test_the_reference_dates_come_out(tests, relaxation, _deaths, dates):
    scenario = Scenario.nyc(tests=tests, relaxation=relaxation, end="2021-06-30")
    wave = wave_timing(simulate(scenario), scenario)
    assert [str(date.date()) for date in wave[DATES].dropna()] == dates.split()
    assert wave["wave_status"] == ("peaked" if dates else "none")


@pytest.mark.parametrize(
    "rule", [WaveRule(), WaveRule(window=15, threshold=90, factor=3, decline=0.6)]
)
def test_replicates_are_timed_by_the_definition(rule):
    scenario = Scenario.nyc(population=9000, relaxation=0.9).replace(waves=rule)
    ensemble = run_ensemble(scenario, replicates=150, seed=1)
    waves = ensemble.waves()
    assert set(waves["wave_status"]) >= {"peaked", "censored", "extinct"}
    for index, row in waves.iterrows():
        expected = by_the_definition(ensemble.replicate(index), scenario)
        assert (row["wave_status"], list(row[DATES])) == expected


def test_a_run_that_ends_before_reopening_has_no_wave():
    ensemble = run_ensemble(Scenario.nyc(end="2020-04-30"), replicates=5, seed=1)
    assert ensemble.probability()["estimate"] == 0
    assert ensemble.timing()["q50"].isna().all()


def test_with_reclosing_the_second_wave_is_the_first_after_reopening_though_a_higher_follows():
    rule = Reclosing(close_above=10, release_below=3)
    scenario = Scenario.nyc(relaxation=0.8, end="2021-03-31").replace(reclosing=rule)
    stronger = scenario.contact.ending_with(Change("2020-09-15", 2))
    scenario = scenario.replace(contact=stronger)
    result = simulate(scenario)
    wave, closed = wave_timing(result, scenario), result["closed"]
    release = closed.diff().idxmin()
    assert result["new_deaths"][release:].max() > 1.1 * wave["peak_deaths"]
    assert wave["onset_date"] < wave["peak_infections_date"] < wave["peak_deaths_date"] < release
    assert (wave["first_closure_date"], wave["days_closed"]) == (closed.idxmax(), closed.sum())


def test_each_replicate_closes_on_its_own_admissions():
    scenario = Scenario.nyc(population=200_000).replace(
        reclosing=Reclosing(close_above=10, release_below=3)
    )
    ensemble = run_ensemble(scenario, replicates=50, seed=1)
    level = ensemble.trajectories("admissions").rolling(7).sum()["2020-06-01":]
    expected = (level > 10 * 2 * 7).idxmax() + pd.Timedelta(days=1)
    np.testing.assert_array_equal(ensemble.waves()["first_closure_date"], expected)
    assert expected.nunique() > 5
