import numpy as np
import pandas as pd
import pytest

from abm import run_ensemble, wave_timing
from abm.estimates import QUANTILES
from abm.waves import EVENTS, PEAKS
from deterministic import Change, Reclosing, Scenario, Schedule, WaveRule, simulate
from tests.support import REFERENCE, Z

DATES = [f"{event}_date" for event in EVENTS]
ALL_PEAKS = (*PEAKS, "peak_beds")


def highest_days(ensemble):
    """The onset and each series' highest day after it, in pandas: the rule for one clear wave."""
    scenario, rule = ensemble.scenario, ensemble.scenario.waves

    def smooth(name, window=rule.window):
        windows = ensemble.trajectories(name).rolling(window, center=True, min_periods=1)
        return (windows.sum() / windows.count()).to_numpy()[scenario.reopening_day :]

    infections = smooth("new_infections")
    begun = infections >= rule.threshold * scenario.population / 1e5
    begun &= infections >= rule.factor * np.minimum.accumulate(infections)
    days = np.arange(len(infections))[:, None]
    found = [begun.argmax(axis=0)]
    for curve in (
        infections,
        smooth("admissions"),
        smooth("new_deaths"),
        smooth("hospital_beds", 1),
    ):
        found.append(np.where(days >= found[:2][-1], curve, -1).argmax(axis=0))
    return np.where(begun.any(axis=0), np.add(found, scenario.reopening_day), np.nan)


def days_of(ensemble, events=("onset", *ALL_PEAKS)):
    return np.array([ensemble.outcomes[f"{event}_day"] for event in events])


def timed(scenario):
    return wave_timing(simulate(scenario), scenario)


def stop_and_go(*levels, end="2022-03-31"):
    """A city whose contact takes each level for two months, from a reopening on 1 March."""
    dates = pd.date_range("2021-01-01", periods=len(levels) + 1, freq="2MS").date
    contact = Schedule(map(Change, dates, (0.3, *levels)))
    return Scenario(
        population=500_000, start=dates[0], end=end, initial_infected=900, contact=contact
    )


@pytest.mark.parametrize(("tests", "relaxation", "_deaths", "dates"), REFERENCE)
def test_the_reference_dates_come_out(tests, relaxation, _deaths, dates):
    scenario = Scenario.nyc(tests=tests, relaxation=relaxation, end="2021-06-30")
    wave = wave_timing(simulate(scenario), scenario)
    assert [str(date.date()) for date in wave[DATES].dropna()] == dates.split()
    assert wave["wave_status"] == ("peaked" if dates else "none")


@pytest.mark.parametrize(
    ("values", "dates"),
    [
        ({"caution": 0.5}, "2020-08-06 2020-10-12 2020-11-05"),
        ({"seasonality": 0.2}, "2020-10-08 2021-01-04 2021-01-26"),
        ({"waning_rate": 1 / 180}, "2020-06-23 2020-09-19 2020-10-12"),
        (
            {"caution": 2, "seasonality": 0.2, "waning_rate": 1 / 180},
            "2020-11-30 2021-01-05 2021-01-28",
        ),
    ],
)
def test_the_reference_dates_with_caution_seasons_and_waning_come_out(values, dates):
    scenario = Scenario.nyc(tests=100_000, relaxation=0.75, end="2021-06-30")
    found = timed(scenario.with_values(**values))[DATES].drop("peak_admissions_date")
    assert [str(date.date()) for date in found] == dates.split()


@pytest.mark.parametrize(
    ("population", "values", "probability", "quartiles"),
    [
        (85_510, {}, 1, "09-04 09-14"),
        (85_510, {"superspreading": 100}, 0.84, "09-03 09-29"),
        (85_510, {"contact_drift": 0.05}, 1, "08-28 09-21"),
        (85_510, {"contact_drift": 0.1}, 1, "08-18 09-26"),
        (8_550_971, {"superspreading": 100}, 1, "09-07 09-09"),
        (8_550_971, {"contact_drift": 0.05}, 1, "08-28 09-19"),
        (8_550_971, {"contact_drift": 0.1}, 1, "08-20 09-25"),
    ],
)
def test_the_reference_spread_of_the_death_peak_comes_out(
    population, values, probability, quartiles
):
    scenario = Scenario.nyc(population=population, end="2021-12-31").with_values(**values)
    ensemble, n = run_ensemble(scenario, replicates=576, seed=1), 576
    error = 0.005 + Z * np.sqrt(max(probability * (1 - probability), 0.005) / n)
    assert ensemble.probability()["estimate"] == pytest.approx(probability, abs=error)
    if "contact_drift" not in values:  # The bursts of superspreading are not waves.
        assert np.mean(ensemble.outcomes["wave_count"] > 1) < 0.005
    # The reference takes the highest day of all. With one wave, that is the same day.
    highest, single = highest_days(ensemble)[3], ensemble.outcomes["wave_count"] == 1
    assert np.mean((highest == ensemble.outcomes["peak_deaths_day"])[single]) > 0.99
    highest = highest[~np.isnan(highest)]
    for level, date in zip((0.25, 0.75), quartiles.split(), strict=True):
        day = scenario.dates.get_loc(f"2020-{date}")
        error = Z * np.sqrt(level * (1 - level) * (1 / len(highest) + 1 / 4000))
        assert np.mean(highest < day) - error < level < np.mean(highest <= day) + error


@pytest.mark.parametrize(
    "rule", [WaveRule(), WaveRule(window=15, threshold=90, factor=3, decline=0.6)]
)
def test_one_wave_is_timed_by_its_highest_days(rule):
    scenario = Scenario.nyc(population=9000, relaxation=0.9, end="2021-08-31").replace(waves=rule)
    ensemble = run_ensemble(scenario, replicates=150, seed=1)
    single = ensemble.outcomes["wave_count"] <= 1
    assert single.mean() > 0.95
    assert set(ensemble.waves()["wave_status"]) == {"peaked", "extinct"}
    np.testing.assert_array_equal(days_of(ensemble)[:, single], highest_days(ensemble)[:, single])


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario.nyc(population=85_510, relaxation=0.5, end="2020-12-31"),
        Scenario.nyc(population=5000, end="2020-09-10"),
        Scenario.nyc(relaxation=0.6, end="2020-11-30").with_values(contact_drift=0.1),
        Scenario.nyc(population=85_510).with_values(superspreading=100),
    ],
    ids=["flat top", "village", "drift", "superspreading"],
)
def test_a_longer_run_bears_out_the_peaks_and_few_true_ones_are_censored(scenario):
    short, long = (
        run_ensemble(scenario.replace(end=end), replicates=288, seed=1, keep=0)
        for end in (scenario.end, "2022-06-30")
    )
    wave = ~np.isnan(short.outcomes["onset_day"])
    found, truth = (days_of(run, ALL_PEAKS)[:, wave] for run in (short, long))
    seen = ~np.isnan(found)
    assert 0.1 < seen.mean() < 0.95
    assert np.mean(found[seen] == truth[seen]) > 0.99
    assert seen[truth < scenario.days - 21].mean() > 0.9

    timing, later = short.timing(*ALL_PEAKS), long.timing(*ALL_PEAKS)
    for name in QUANTILES:
        assert not (later[name] < timing[f"{name}_earliest"]).any()
        assert not (later[name] > timing[f"{name}_latest"]).any()
    assert timing["q025_latest"].notna().all()


@pytest.mark.parametrize(("engine", "replicates"), [("numpy", 30), ("agents", 4)])
def test_the_other_engines_look_past_the_end_too(engine, replicates):
    village = Scenario(population=600, start="2021-01-01", end="2021-02-10", initial_infected=5)
    short, long = (
        run_ensemble(
            village.replace(end=end), replicates=replicates, seed=1, engine=engine, workers=1
        )
        for end in (village.end, "2021-08-31")
    )
    found, truth = days_of(short), days_of(long)
    seen = ~np.isnan(found)
    np.testing.assert_array_equal(found[seen], truth[seen])
    # By its own days alone, the first replicates' peaks would have been different.
    assert (highest_days(short)[1:] != truth[1:]).any()
    assert (truth[1:][~seen[1:]] >= short.outcomes["peak_infections_earliest"].min()).all()


def test_a_peak_that_has_not_fallen_by_a_tenth_is_censored_and_may_still_be_that_day():
    scenario = Scenario.nyc(end="2020-09-14")
    ensemble = run_ensemble(scenario, replicates=20, seed=1)
    timing = ensemble.timing(*ALL_PEAKS)
    assert list(timing["censored"]) == [0, 0, 20, 20]
    assert pd.isna(timing.loc["peak_deaths", "q50"])
    assert str(timing.loc["peak_deaths", "q50_earliest"].date()) == "2020-09-08"
    assert timed(scenario)[["peak_deaths_date", "peak_beds_date"]].isna().all()


def test_a_lone_trajectory_is_censored_if_its_fall_may_be_noise():
    scenario = Scenario.nyc(population=85_510, relaxation=0.5, end="2021-02-28")
    field = simulate(scenario)
    assert wave_timing(field, scenario)["wave_status"] == "peaked"
    assert wave_timing(field.round(), scenario)["wave_status"] == "censored"


@pytest.mark.parametrize("levels", [(0.6, 0.3, 0.3, 0.9), (0.6, 0.33, 0.9)], ids=["apart", "close"])
def test_the_first_of_two_waves_is_timed_though_the_second_is_higher(levels):
    scenario = stop_and_go(*levels)
    wave, alone = timed(scenario), timed(stop_and_go(*levels[:2]))
    assert simulate(scenario)["new_deaths"].max() > 2 * wave["peak_deaths"]
    assert list(wave[[*DATES, "peak_beds_date"]]) == list(alone[[*DATES, "peak_beds_date"]])
    assert (wave["wave_count"], alone["wave_count"]) == (2, 1)
    waves = run_ensemble(scenario, replicates=100, seed=1, keep=0).waves()
    assert set(waves["wave_count"]) == {2}
    assert waves["peak_deaths_date"].max() < pd.Timestamp("2021-07-01")


def test_a_shallow_dip_does_not_end_a_wave_unless_the_rule_says_so():
    scenario = stop_and_go(0.65, 0.5, 0.9)
    assert timed(scenario)["peak_infections_date"] > pd.Timestamp("2021-07-01")
    parted = timed(scenario.replace(waves=WaveRule(trough=0.9)))
    assert parted["peak_infections_date"] < pd.Timestamp("2021-07-01")
    assert (timed(scenario)["wave_count"], parted["wave_count"]) == (1, 2)


def test_a_wave_under_way_has_its_onset_at_the_start_and_its_peaks_timed():
    city = Scenario(
        population=300_000, start="2025-10-01", end="2026-05-31", initial_infected=12_000,
        initial={"R_An": 90_000},
    )  # fmt: skip
    infections = simulate(city)["new_infections"].rolling(7, center=True, min_periods=1).mean()
    assert infections.max() < 2 * infections.iloc[0]
    wave = timed(city)
    assert list(wave[DATES[:2]]) == [infections.index[0], infections.idxmax()]
    ensemble = run_ensemble(city, replicates=50, seed=1)
    assert ensemble.probability("peaked")["estimate"] == 1
    assert timed(city.replace(end="2025-10-09"))["wave_status"] == "censored"
    assert timed(city.replace(initial={"R_An": 200_000}))["wave_status"] == "none"


@pytest.mark.parametrize("population", [85_510, 8_550_971])
def test_the_tail_of_the_first_wave_is_not_a_wave_under_way(population):
    scenario = Scenario.nyc(relaxation=0.15, reopening="2020-04-10", population=population)
    infections = simulate(scenario)["new_infections"]
    assert infections["2020-04-11"] > infections["2020-04-09"] > 25 * population / 1e5
    assert timed(scenario)["wave_status"] == "none"
    assert not (run_ensemble(scenario, replicates=200, seed=1).outcomes["onset_day"] == 39).any()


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
