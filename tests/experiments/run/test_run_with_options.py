"""`run` with variants, a vaccine and a user's own compartment."""

import warnings

import pandas as pd
import pytest

from deterministic import Change, Compartment, Group, Scenario, Transition, Vaccination, Variant
from experiments import load_results, repeat_results, run_scenario
from experiments.output.wording import day, percent, rough
from experiments.run.figures import draw
from tests.extensions import allow_idle, idling


def variant(name, date="2020-01-10", imports=0.05):
    return Variant(
        name=name, date=date, imported_infections=imports, transmissibility=2, escape=0.7
    )


with idling():
    TOWN = Scenario(
        population=20_000, start="2020-01-01", end="2020-07-31", initial_infected=30,
        groups=[Group(name="young", share=0.5), Group(name="old", share=0.5)],
        variants=[variant("1.50"), variant("never", imports=0), variant("late", "2021-01-01")],
        vaccination=Vaccination(doses=[Change("2020-01-20", 50)], against_severe=0.5),
        compartments=[Compartment("ICU", like="H_die")],
        transitions=[Transition("H_die", "ICU", days=4), Transition("ICU", "D", days=9)],
    )  # fmt: skip


def words(results):
    return " ".join(str(results).split())


@pytest.fixture(scope="module")
def results():
    return run_scenario(TOWN, replicates=40, seed=1, workers=1)


@allow_idle
def test_a_replicate_without_infections_has_no_share_of_them():
    late = Variant(name="B", date="2021-01-01", imported_infections=1)
    dying = Scenario(
        population=500, start="2020-01-01", end="2020-03-31", initial_infected=3, variants=[late],
        parameters={"r0": 0.8},
    )  # fmt: skip
    results = run_scenario(dying, replicates=20, seed=1)
    shares = results.tables["variant_shares"].set_index("variant")[["mean", "q025", "q975"]]
    assert shares.loc["original"].stack().dropna().unique().tolist() == [1]
    assert shares.loc["B"].stack().dropna().unique().tolist() == [0]


def test_the_answer_agrees_with_the_tables(results):
    answer, tables = words(results).partition("Assumptions")[0], results.tables
    own = tables["variant_replicates"].query("variant == '1.50' and status != 'none'")
    assert 20 < len(own) < 40
    assert f"Variant 1.50 takes hold in {percent(len(own) / 40)} of the replicates" in answer
    for verb, column in (("takes over", "takeover_date"), ("peaks", "peak_date")):
        median = own[column].sort_values().iloc[(len(own) - 1) // 2]
        assert f"{verb} around {day(median)}" in answer
    assert "Variant never does not take hold by 31 Jul 2020" in answer
    assert "Variant late arrives only after the end" in answer
    assert (
        f"About {rough(tables['vaccination_replicates']['total_doses'].median())} doses" in answer
    )
    fullest = results.ensemble.trajectories("ICU").max().median()
    assert f"ICU holds about {rough(fullest)} people" in answer
    shares = tables["variant_shares"].groupby("date")["deterministic"].sum()
    assert shares.to_numpy() == pytest.approx(1)
    by_group = tables["group_vaccination_replicates"].groupby("replicate")["total_doses"].sum()
    assert list(by_group) == list(tables["vaccination_replicates"]["total_doses"])


def test_the_results_save_load_redraw_and_repeat(results, tmp_path):
    results.save(tmp_path / "out", report=False, workers=1)
    stored = load_results(tmp_path / "out")
    assert str(stored) == str(results)
    timing = stored.tables["group_variant_timing"].set_index(["group", "variant", "event"])
    own = results.ensemble.group("old").variant_timing().loc["1.50", "peak"]
    assert timing.loc["old", "1.50", "peak"]["q50_date"] == own["q50"] > pd.Timestamp("2020-02-01")
    sections = {section.name: section for section in draw(stored)}
    assert "variants variant_timing groups lags first" in " ".join(sections)
    assert list(sections)[-1] == "model"
    (panel,) = (ax for ax in sections["bands"].figure.axes if ax.get_ylabel() == "People in ICU")
    (drawn,) = (line.get_ydata() for line in panel.lines if line.get_label() == "Deterministic")
    assert drawn == pytest.approx(results.tables["deterministic"]["ICU"])
    assert stored.plot("ICU").axes[0].get_ylabel() == "ICU"
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        repeat_results(tmp_path / "out", workers=1)


def test_a_run_that_ends_before_the_peak_says_so():
    scenario = TOWN.replace(end="2020-02-01", groups=(), variants=[variant("B", imports=1)])
    text = words(run_scenario(scenario, replicates=5, seed=1, workers=1))
    assert "the run ends too soon to say when it peaks" in text
    assert "B peaks 0% not seen not seen not seen" in text


@allow_idle
def test_without_infections_no_shares_are_drawn():
    empty = TOWN.replace(end="2020-01-20", initial_infected=0, variants=[variant("B", imports=0)])
    figure = run_scenario(empty, replicates=2, seed=1, workers=1).plot("variants")
    assert [ax.get_ylabel() for ax in figure.axes] == ["New infections a day"]
