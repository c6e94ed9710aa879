"""--beds-over and --contact give one answer in every command, and so does a present wave."""

import pandas as pd
import pytest

from abm import run_ensemble
from deterministic import Change, Group, Scenario, Setting, simulate
from experiments import compare_policies, load_results, repeat_results, run_scenario
from experiments.assumptions.words import plans
from experiments.dashboard.controls import Controls
from experiments.dashboard.outcome import REPLICATES, Outcome
from experiments.output.wording import day, percent
from experiments.planning.trials import Goal
from experiments.waves.peaks import beds_answer

TODAY = Scenario(
    population=200_000, start="2026-11-01", end="2027-04-30", under_way=True,
    initial_infected=2_000, contact=0.7,
).with_values(contact_drift=0.05)  # fmt: skip
SCHOOLS = TODAY.replace(
    end="2026-11-10",
    groups=[Group(name="young", share=0.5), Group(name="old", share=0.5)],
    settings={"home": Setting(mixing=[[1, 1], [1, 1]]), "school": Setting(mixing=[[6, 0], [0, 0]])},
)
QUICK = ("--seed", 1, "--replicates", REPLICATES, "--no-report")


def words(text):
    return " ".join(str(text).split())


def test_run_compare_and_the_dashboard_agree_with_the_trajectories(cli, tmp_path):
    TODAY.save(file := tmp_path / "today.toml")
    asked = file, "--contact", "55%", "--beds-over", "1200", *QUICK
    said = [cli(name, *asked, "--out", tmp_path / name)[1] for name in ("run", "compare")]
    said.append(Outcome.of(*Controls.at_first(TODAY, 0.55, 1200).question()).answer())

    cut = run_ensemble(TODAY.with_policy(contact=0.55), replicates=REPLICATES, seed=1)
    over = cut.trajectories("hospital_beds") > 1200
    dates = over.idxmax()[over.any()].sort_values()
    assert 0.1 < over.any().mean() < 0.9
    for text in map(words, said):
        assert f"1,200 beds are needed in {percent(over.any().mean())} of" in text
        # Compare gives the change from the baseline instead.
        passed = f"passed around {day(dates.iloc[(len(dates) - 1) // 2])} "
        assert ("Where both pass it, that is" if "against baseline" in text else passed) in text
        assert day(cut.timing().loc["peak_deaths", "q50"]) in text
    stored = load_results(tmp_path / "run")
    assert list(stored.tables["replicates"]["beds_over_date"].dropna()) == list(dates.sort_index())
    assert repeat_results(tmp_path / "run").summary["beds_over"] == stored.summary["beds_over"]

    compared = load_results(tmp_path / "compare")
    assert compared.scenario == TODAY
    deaths = compared.tables["outcomes"]["total_deaths"]
    averted = compared.summary["deaths_averted"]["55% contact"]["mean"]
    assert averted == pytest.approx(deaths[0] - deaths[1])


@pytest.mark.parametrize("policy", [{"contact": 0.3}, {"relaxation": 0}, {"tests": 150_000}])
def test_a_policy_from_now_leaves_today_as_it_is(policy):
    before, after = simulate(TODAY), simulate(TODAY.with_policy(**policy))
    pd.testing.assert_series_equal(before.iloc[0], after.iloc[0])
    assert after["new_infections"].iloc[1] < 0.5 * before["new_infections"].iloc[1]


def test_a_level_that_is_set_again_is_not_told_as_a_change():
    assert "Contact, as a share of normal: 70%." in plans(TODAY.with_policy(contact=0.7))


def test_the_dashboard_closes_schools_from_now_and_leaves_today_as_it_is():
    closed, _ = Controls(SCHOOLS, {"school.contact": 0}).build()
    before, after = simulate(SCHOOLS), simulate(closed)
    pd.testing.assert_series_equal(before.iloc[0], after.iloc[0])
    assert after["new_infections"].iloc[1] < 0.7 * before["new_infections"].iloc[1]
    compared = compare_policies({"a": SCHOOLS, "b": closed}, replicates=2, seed=1, engine="numpy")
    assert "held for weeks" not in words(compared)


@pytest.mark.parametrize(
    "change",
    [
        {"contact": 0.3},
        {"settings": {**SCHOOLS.settings, "school": Setting(mixing=[[6, 0], [0, 0]], contact=0)}},
        {"groups": [SCHOOLS.groups[0], Group(name="old", share=0.5, contact=0.5)]},
    ],
)
def test_schedules_that_differ_from_the_first_day_are_said_to_shape_the_start(change):
    scenarios = {"a": SCHOOLS, "b": SCHOOLS.replace(**change)}
    edited = compare_policies(scenarios, replicates=2, seed=1, engine="numpy")
    assert "differ in b, and under_way takes them to have held for weeks" in words(edited)


@pytest.mark.parametrize(
    ("beds", "end", "text"),
    [
        (10, TODAY.end, "In them all, that is so from the first day."),
        (10**5, TODAY.end, "in none of the simulated epidemics (1 Nov 2026 to 30 Apr 2027)."),
        (10**5, "2026-11-20", "In 100%, beds have not been seen to peak"),
    ],
)
def test_a_limit_that_is_passed_at_once_never_or_not_yet(beds, end, text):
    results = run_scenario(TODAY.replace(end=end), beds_over=beds, replicates=20, seed=1)
    assert text in beds_answer(results.summary["beds_over"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["run", "--contact", "70"], "write 70% or 0.7"),
        (["run", "--contact=-30%"], "for a cut of 30%, write 70%"),
        (["run", "--contact", "70%", "--relaxation", "70%"], "give one"),
        (["run", "--beds-over", "80%"], "must be a count"),
        (["compare"], "such as --contact 70%"),
    ],
)
def test_a_question_that_is_badly_put_is_refused(cli, tmp_path, options, message):
    status, _, errors = cli(*options, "--out", tmp_path)
    assert status == 2
    assert message in errors


def test_a_falling_epidemic_is_called_past_and_needs_no_tests_to_stay_so():
    falling = TODAY.replace(contact=0.25, initial_infected=10_000)
    results = run_scenario(falling, replicates=50, seed=1)
    assert "Infections peak 100% already past" in words(results)
    assert "The peak of deaths is already past in" in words(results)
    assert "The peak of deaths is already past in" in Outcome.of(falling, 1).answer()
    assert "no wave" not in words(results)
    goal = Goal(None, None, no_wave=True, mid_epidemic=True)
    assert goal.met(results.ensemble.outcomes).all()
    again = falling.replace(contact=[Change(TODAY.start, 0.25), Change("2026-12-15", 1)])
    assert not goal.met(run_ensemble(again, replicates=50, seed=1).outcomes).any()
