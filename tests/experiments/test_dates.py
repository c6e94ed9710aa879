"""A date is never shown surer than it is, and a change in one is of the same wave."""

import json
import zipfile
from dataclasses import replace
from pathlib import Path

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
import pytest

from abm import run_ensemble, wave_timing
from abm.estimates import describe_days
from abm.waves import with_dates
from deterministic import (
    Change,
    Distribution,
    ModelWarning,
    Reclosing,
    Scenario,
    WaveRule,
    simulate,
)
from experiments import (
    check_convergence,
    compare_policies,
    load_results,
    run_scenario,
    study_timing,
)
from experiments.examples.files import load_example
from experiments.output.dates import DateRange
from experiments.output.style import theme

YEAR = Scenario(population=100_000, start="2026-01-01", end="2026-12-31", initial_infected=100)
NAN = np.nan


def words(results):
    return " ".join(str(results).split())


def dates(days, earliest=None, pending=0):
    earliest = None if earliest is None else np.array(earliest, float)
    row = with_dates(YEAR, describe_days(np.array(days, float), earliest, pending))
    return DateRange.of(row, YEAR.end)


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        (dates(range(40)), "around 20 Jan 2026 (middle half 10 Jan to 30 Jan 2026)"),
        (dates([*range(24), *[NAN] * 16]), "around 20 Jan 2026 (middle half 10 Jan 2026 or later)"),
        (
            dates(range(40), pending=60),
            "around 20 Jan 2026 or later (middle half 10 Jan to 30 Jan 2026 or later)",
        ),
        (
            dates(range(8)),
            "around 4 Jan 2026 (middle half 2 Jan to 6 Jan 2026, from only 8 replicates)",
        ),
        (dates([3]), "around 4 Jan 2026 (from only 1 replicate)"),
        (dates([*[-1] * 15, *range(25)]), "around 5 Jan 2026 (middle half up to 15 Jan 2026)"),
    ],
)
def test_a_median_comes_with_its_range_its_open_ends_and_its_count_if_small(found, expected):
    assert found.around() == expected


def test_what_the_replicates_cannot_show_is_not_shown():
    few, censored = dates(range(20)), dates([NAN] * 40, earliest=[100] * 40)
    assert (few.most, few.sd) == ("too few", "5.9†")
    assert (censored.is_dated, censored.median) == (False, "11 Apr 2026 or later")
    assert dates([NAN] * 40, earliest=[364] * 40).median == "not seen"


def test_a_change_in_a_date_is_the_mean_over_pairs():
    base = Scenario.nyc(tests=100_000, relaxation=0.75, end="2021-01-31")
    policies = {"base": base, "more": base.with_policy(tests=120_000)}
    results = compare_policies(policies, beds_over=15_000, replicates=100, seed=1)
    table = results.tables["replicates"].set_index(["scenario", "replicate"])
    peak, beds = (
        (table[name]["more"] - table[name]["base"]).dt.days
        for name in ("peak_deaths_date", "beds_over_date")
    )
    assert abs(peak.median() - peak.mean()) > 1  # Pairs share their noise, so many do not move.
    assert f"Deaths peak {peak.mean():.1f} days later on average" in words(results)
    assert f"Where both pass it, that is {beds.mean():.1f} days later" in words(results)


@pytest.mark.filterwarnings("ignore:the exits from a compartment")
def test_a_bump_before_the_large_wave_is_not_set_against_that_wave():
    early = load_example("variant")
    late = early.replace(variants=[replace(early.variants[0], date="2026-12-01")])
    results = compare_policies({"early": early, "late": late}, replicates=40, seed=1)
    change = results.tables["differences"].set_index("outcome").loc["peak_admissions_day"]
    assert change["low"] > 30
    assert "In the largest wave, admissions peak" in words(results)
    assert results.summary["timing"]["late"]["peak_admissions"]["q50"].startswith("2027-04")


def test_the_largest_wave_can_be_timed_in_place_of_the_first():
    contact = [Change("2026-01-20", 0.1), Change("2026-04-01", 1)]
    twice = YEAR.replace(contact=contact)
    field = simulate(twice)
    first, largest = (
        wave_timing(field, twice.replace(waves=WaveRule(largest=flag))) for flag in (False, True)
    )
    smooth = field["new_infections"].rolling(7, center=True).mean()
    assert first["peak_infections_date"] == smooth[:"2026-03-15"].idxmax()
    assert largest["peak_infections_date"] == smooth.idxmax() > pd.Timestamp("2026-04-01")
    assert first["wave_count"] == largest["wave_count"] == 2


@pytest.mark.parametrize(
    ("population", "reproduction", "imports", "infected"),
    [
        (1000, 0, 0.02, 0),
        (100, 0, 1, 0),
        (1000, 0.8, 0.3, 0),
        (500, 0.6, 0, 20),
        (10**5, 0.7, 30, 0),
    ],
)
def test_a_virus_that_cannot_spread_has_no_wave(population, reproduction, imports, infected):
    values = {"basic_reproduction_number": reproduction, "imported_infections": imports}
    town = YEAR.replace(population=population, initial_infected=infected, parameters=values)
    assert run_ensemble(town, replicates=300, seed=1, keep=0).probability()["estimate"] == 0
    assert pd.isna(wave_timing(simulate(town), town)["onset_date"])


def test_a_wave_does_not_begin_with_a_few_imports_whose_chains_die_out():
    values = {"basic_reproduction_number": 2, "imported_infections": 0.02}
    town = YEAR.replace(population=1000, initial_infected=0, parameters=values, end="2028-12-31")
    run = run_ensemble(town, replicates=300, seed=1)
    infected, onsets = (
        run.trajectories("new_infections").cumsum(),
        run.waves()["onset_date"].dropna(),
    )
    later = pd.Timedelta(days=150)
    cases = [infected[i][: date + later].iloc[-1] - infected[i][date] for i, date in onsets.items()]
    assert len(onsets) > 290
    assert np.mean(np.array(cases) > 100) > 0.95


def test_changing_the_mean_field_that_an_ensemble_gave_leaves_the_ensemble_alone():
    run = run_ensemble(YEAR, replicates=2, seed=1)
    field = run.mean_field
    field["D"] = 0
    assert (
        run.mean_field["D"].iloc[-1]
        == run.bands().query("series == 'D'")["deterministic"].max()
        > 0
    )


def test_timing_gives_chance_its_own_spread_and_the_rest_to_interaction():
    uncertain = {"r0": Distribution("uniform", low=1.6, high=4)}
    one = {"tests": [0], "relaxations": [1], "populations": [100_000]}
    results = study_timing(YEAR.replace(uncertain=uncertain), replicates=100, seed=1, **one)
    alone = results.tables["sources"].query("added == 'chance' and event == 'peak_deaths'")
    split = results.summary["variance"]
    assert split["chance_sd"] == pytest.approx(alone["sd_seen"].item())
    parts = ("chance", "parameter", "interaction")
    assert sum(split[f"{part}_share"] for part in parts) == pytest.approx(1)


def test_timing_draws_no_median_that_it_has_not_seen_and_no_density_before_the_start():
    one = {"tests": [20_000], "relaxations": [1], "populations": [8_550_971]}
    short = study_timing(
        load_example("uncertain"), limit="2020-09-05", replicates=50, seed=1, **one
    )
    labels = [line.get_label() for line in short.plot("sources").axes[0].lines]
    assert "Or later" in labels
    assert "Median" not in labels

    small = study_timing(
        populations=[60_000], relaxations=[0.4], event="onset", replicates=50, seed=1
    )
    assert small.plot("sources").axes[0].dataLim.x0 >= mdates.date2num(pd.Timestamp("2020-05-31"))
    ticks = [label.get_text() for label in small.plot("heat_maps").axes[0].get_xticklabels()]
    assert ticks == ["140", "702", "1.75k", "3.51k"]


def test_timing_without_a_date_for_policies_has_no_grid_and_keeps_its_warnings(tmp_path):
    holiday = YEAR.replace(contact=[Change("2026-09-01", 0.9), Change("2026-09-08", 1)])
    with pytest.warns(ModelWarning, match="added up to more than 1"):
        results = study_timing(holiday.with_values(quarantine_days=1), replicates=20, seed=1)
    assert results.tables["timing"]["tests"].isna().all()
    assert "Under other policies" not in str(results)
    results.save(tmp_path)
    assert "added up to more than 1" in (tmp_path / "report.html").read_text("utf-8")


def test_converge_says_what_its_figures_are_of():
    closing = Scenario.nyc(population=60_000).replace(
        reclosing=Reclosing(close_above=5, release_below=2)
    )
    results = check_convergence(closing, replicates=100, seed=1)
    assert "All deaths here stop on" in words(results)
    assert " in 2,000 replicates, against" in words(results)
    single = results.tables["precision"].iloc[0]
    assert (single["population"], single["outcome"]) == (60_000, "total_deaths")
    assert single["error"] == pytest.approx(results.summary["own_population"]["sd_deaths"])


def test_a_legend_of_long_names_fits_its_figure():
    names = [f"policy {i}: close the schools and test every pupil twice" for i in range(4)]
    policies = {name: YEAR.with_values(r0=3 + i / 10) for i, name in enumerate(names)}
    with theme():
        figure = compare_policies(policies, replicates=4, seed=1).plot("policies")
    box = figure.legends[0].get_window_extent()
    assert 0 <= box.x0 < box.x1 <= figure.bbox.x1


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with zipfile.ZipFile(Path(__file__).parents[1] / "stored" / "release_0_3.zip") as archive:
        archive.extractall(folder)
    return folder


@pytest.mark.parametrize("command", ["run", "compare", "timing", "converge"])
def test_released_results_open_unchanged_and_are_drawn_again(released, command, tmp_path):
    stored = load_results(released / command)
    stored.save(tmp_path)
    again = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    before = json.loads((released / command / "summary.json").read_text("utf-8"))
    assert again | {"answer": 0, "files": 0} == before | {"answer": 0, "files": 0}
    assert str(load_results(tmp_path)) == str(stored)
    assert (tmp_path / "report.html").is_file()


def test_a_released_scenario_keeps_the_reopening_that_was_guessed_for_it(released, tmp_path):
    stored = load_results(released / "run")
    assert str(stored.scenario.reopening_date) == stored.summary["reopening"] == "2026-10-15"
    again = run_scenario(stored.scenario, replicates=12, seed=1).tables["replicates"]
    for name in ("total_deaths", "onset_date", "days_closed"):
        assert list(again[name]) == list(stored.tables["replicates"][name])

    # One written by hand, or saved today, has none.
    by_hand = (released / "cut.toml").read_text("utf-8")
    (tmp_path / "own.toml").write_text(f"format_version = 1\n{by_hand}[waves]\nwindow = 7\n")
    Scenario.load(tmp_path / "own.toml").save(tmp_path / "saved.toml")
    for name in ("own.toml", "saved.toml"):
        assert Scenario.load(tmp_path / name).reopening_day == 0


def test_a_day_of_spread_long_ago_makes_no_wave_of_imports():
    contact = [Change("2026-01-01", 0.3), Change("2026-01-02", 1), Change("2026-01-03", 0.3)]
    values = {"basic_reproduction_number": 2, "imported_infections": 0.1}
    town = YEAR.replace(population=1000, initial_infected=0, parameters=values, contact=contact)
    onsets = run_ensemble(town, replicates=300, seed=1, keep=0).outcomes["onset_day"]
    assert not (onsets > 14).any()


def test_a_virus_that_cannot_spread_gets_no_advice_to_wait_for_its_wave():
    values = {"basic_reproduction_number": 0.7, "imported_infections": 3}
    text = words(run_scenario(YEAR.replace(parameters=values), replicates=40, seed=1))
    assert "the virus cannot spread" in text
    assert "may yet begin" not in text


@pytest.mark.filterwarnings("ignore:the exits from a compartment")
@pytest.mark.parametrize("end", ["2027-03-10", "2027-03-25"])
def test_a_large_wave_that_the_end_cuts_off_is_not_passed_over_in_silence(end):
    early = load_example("variant").replace(end=end)
    late = early.replace(variants=[replace(early.variants[0], date="2026-12-01")])
    text = words(compare_policies({"early": early, "late": late}, replicates=40, seed=1))
    assert "A delay can then look like a saving" in text
    assert "days earlier" not in text


def test_an_initial_count_in_a_file_replaces_the_distribution_of_its_base(tmp_path):
    wide = {"initial_infected": Distribution("uniform", low=100, high=300)}
    YEAR.replace(uncertain=wide).save(tmp_path / "base.toml")
    (tmp_path / "child.toml").write_text('base = "base.toml"\ninitial_infected = 7\n')
    child = Scenario.load(tmp_path / "child.toml")
    assert (child.total_initial_infected, dict(child.uncertain)) == (7, {})
    assert dict(Scenario.load(tmp_path / "base.toml").uncertain) == wide


def test_a_file_of_tests_cannot_silently_replace_a_capacity(cli, tmp_path):
    YEAR.save(tmp_path / "year.toml")
    (tmp_path / "tests.csv").write_text("date,tests\n2026-01-01,10\n2026-01-02,12\n")
    for command in ("run --tests 500", "capacity"):
        status, _, error = cli(*command.split(), "year.toml", "--tests-file", "tests.csv")
        assert status == 2
        assert "Write its date as reopening" in error
