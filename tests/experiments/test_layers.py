"""The commands on scenarios with layers."""

import json
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from abm import NetworkModel, run_ensemble
from deterministic import Distribution, InputError, Layer, ModelWarning, Scenario, Variant, simulate
from experiments import (
    check_convergence,
    compare_policies,
    find_plan,
    fit_scenario,
    forecast_scenario,
    load_results,
    run_scenario,
    study_timing,
)
from experiments.converge import cliques
from experiments.dashboard.controls import Controls
from experiments.dashboard.crowd import Crowd
from experiments.dashboard.outcome import Outcome
from experiments.options.question import Question
from experiments.runner import Runner
from experiments.timing import structure
from tests.cities import city, layers
from tests.own_models import sir
from tests.support import Z

QUICK = {"seed": 1, "workers": 1, "progress": False}
# One wave, under tests enough for tracing to matter.
TOWN = Scenario(
    population=4000, start="2027-01-01", end="2027-06-30", initial_infected=20, tests=120,
    layers=layers(), name="Town",
)  # fmt: skip
PAIRS = sir(
    0.4, population=5000, initial_infected=20, days=120, layers={"home": Layer(sizes=2, share=0.4)}
)


def words(results):
    return " ".join(str(results).split())


def test_run_says_where_people_were_infected_and_what_tracing_found(cli):
    assert cli("init", "homes.toml", "--example", "homes")[0] == 0
    options = "--population", 20_000, "--replicates", 6, "--seed", 1, "--end", "2020-08-31"
    status, out, err = cli("run", "homes.toml", *options, "--set", "contact_drift=0.1")
    assert (status, err) == (0, "")
    summary = json.loads(Path("results/run/summary.json").read_text())
    table, found = pd.read_csv("results/run/layer_replicates.csv"), summary["layers"]
    total = pd.read_csv("results/run/replicates.csv")["total_infections"].sum()
    assert summary["engine"] == "network"
    assert found["infections"]["home"] == pytest.approx(table["home_infections"].sum() / total)
    assert table["odds_ratio"].min() < found["odds_ratio"] < table["odds_ratio"].max()
    assert f"home {found['infections']['home']:.0%}" in out
    assert f"Tracing by name reaches {found['reached_per_positive']:.1f}" in out
    assert cli("repeat", "results/run", "--out", "again", "--no-report")[0] == 0
    pd.testing.assert_frame_equal(load_results("again").tables["layer_replicates"], table)


def test_a_run_without_infections_or_with_a_model_of_ones_own_has_no_such_words():
    assert "infected:" not in words(
        run_scenario(TOWN.replace(initial_infected=0), replicates=1, **QUICK)
    )
    text = words(run_scenario(PAIRS, replicates=2, **QUICK))
    assert "Where people are infected: home" in text
    assert "trac" not in text


def test_an_engine_of_counts_says_that_it_mixes_evenly():
    with pytest.warns(ModelWarning, match="no cliques"):
        results = run_scenario(TOWN, engine="compiled", replicates=5, **QUICK)
    assert "Warning: the compiled engine has no cliques" in words(results)
    assert "layers" not in results.summary


@pytest.mark.parametrize(
    "scenario", [PAIRS, TOWN.replace(layers={"home": Layer(sizes=2, share=0.5)})]
)
def test_the_matched_network_grows_as_even_mixing_does(scenario):
    runner = Runner.of(scenario, Question(replicates=50, **QUICK))
    factor, trial = structure._matching(scenario, runner), structure._early(scenario)
    target = structure._growth(structure._field(trial))

    def gap(times):
        run = run_ensemble(structure._scaled(trial, times), replicates=8, seed=2, workers=1)
        each = [
            structure._growth(own.to_numpy())
            for _, own in run.trajectories("new_infections").items()
        ]
        # The factor has the error of as many replicates.
        return abs(np.mean(each) - target) / (np.std(each, ddof=1) * (2 / 8) ** 0.5)

    assert factor > 1
    assert gap(factor) < Z < gap(1)


def test_timing_gives_the_shifts_of_structure(tmp_path):
    results = study_timing(TOWN, replicates=30, event="peak_infections", **QUICK)
    table = results.tables["structure"].set_index(["step", "matched"])
    assert list(table.index) == [
        (s, m) for m in (False, True) for s in ("even", "layers", "traced")
    ]
    own = results.tables["sources"].set_index("event").loc["peak_infections"]
    assert table["median_date"]["traced", False] == own["q50_date"]
    assert table["wave_probability"]["traced", False] == own["wave"]
    untraced = run_ensemble(TOWN.replace(layers=layers(traced=False)), replicates=30, seed=1)
    assert table["median_date"]["layers", False] == untraced.timing()["q50"]["peak_infections"]
    days = (table["median_date"] - table["median_date"]["even", False]).dt.days
    assert table["shift_days"].tolist() == days.tolist()
    assert (table["low"] <= days).all()
    assert (days <= table["high"]).all()
    assert "Against even mixing, the peak of infections comes" in words(results)
    results.save(tmp_path / "out")
    assert (tmp_path / "out" / "figures" / "structure.png").exists()
    assert words(load_results(tmp_path / "out")) == words(results)


def test_timing_gives_no_share_to_a_variants_arrival_on_a_network():
    variant = Variant(name="B", date="2027-02-01", imported_infections=0.2, escape=0.8)
    town = PAIRS.replace(population=1500, variants=[variant], end="2027-06-30")
    results = study_timing(town, replicates=8, limit="2027-06-30", **QUICK)
    assert results.summary["variant_variance"]["B"]["variant_arrival_share"] is None
    assert "no variant's arrival moves it" not in words(results)


def test_converge_finds_a_gap_that_only_larger_cliques_close(monkeypatch, tmp_path):
    monkeypatch.setattr(cliques, "POPULATIONS", (5000, 50_000))
    monkeypatch.setattr(cliques, "GROWN_AMONG", 30_000)
    results = check_convergence(PAIRS, replicates=10, **QUICK)
    people, sizes = results.tables["convergence"], results.tables["convergence_cliques"]
    assert results.summary["converged"] is None
    assert "THE GAP DOES NOT CLOSE WITH POPULATION" in words(results)
    assert abs(people["gap"].diff().iloc[1]) < Z * np.hypot(*people["gap_error"])
    assert people["counts_distance"].iloc[1] < people["counts_distance"].iloc[0] / 2
    assert sizes["gap"].is_monotonic_increasing
    assert sizes["gap"].iloc[-1] > sizes["gap"].iloc[0] / 16 - Z * sizes["gap_error"].iloc[-1]
    assert results.summary["clique_slope"] < -0.5
    results.save(tmp_path / "out")
    assert (tmp_path / "out" / "figures" / "gap.png").exists()


def test_converge_takes_listed_cliques_as_they_are():
    everybody = PAIRS.replace(layers={"hall": Layer(cliques=[range(5000)], share=0.5)})
    results = check_convergence(everybody, replicates=10, **QUICK)
    assert results.tables["convergence"]["population"].tolist() == [5000]
    assert "NO VERDICT" in words(results)


def test_compare_pairs_tracings_reach_and_delay_even_with_a_scenario_without_layers():
    policies = {
        "even": TOWN.replace(layers={}),
        "late": TOWN.with_values(tracing_days=7),
        "all": TOWN.with_values(**{"work.traced": 1}),
    }
    results = compare_policies(policies, replicates=20, **QUICK)
    deaths = results.tables["outcomes"].set_index("scenario")["total_deaths"]
    assert results.summary["engine"] == "network"
    assert deaths["all"] < deaths["late"]
    assert "reached 7 days after the test" in words(results)


@pytest.mark.parametrize(
    ("lever", "middle", "bolder"), [("tracing_days", 3, 12), ("work.traced", 0.5, 0.05)]
)
def test_a_plan_finds_the_longest_delay_and_the_least_reach(lever, middle, bolder):
    town = TOWN.replace(end="2027-04-30", tests=200).with_values(**{"work.traced": 0.5})

    def deaths(value):
        run = run_ensemble(town.with_values(**{lever: value}), replicates=100, seed=2, workers=1)
        return run.outcomes["total_deaths"]

    most, error = np.quantile(deaths(middle), 0.9), Z * (0.25 * 0.75 / 100) ** 0.5
    found = find_plan(town, vary=lever, deaths_under=most, risk=0.25, replicates=30, **QUICK)
    limit = found.summary["limit"]
    assert np.mean(deaths(limit) > most) < 0.25 + error < np.mean(deaths(bolder) > most)
    assert found.summary["levers"][lever][0] == (14 if lever == "tracing_days" else 0)
    assert "deterministic" not in words(found).partition("Assumptions")[0]


@pytest.mark.parametrize(
    ("scenario", "vary"),
    [(TOWN, {"contacts_per_case": (1, 9)}), (TOWN.replace(layers={}), "tracing_days")],
)
def test_a_lever_of_the_other_kind_of_tracing_is_refused(scenario, vary):
    with pytest.raises(InputError, match="has no effect here"):
        find_plan(scenario, vary=vary, deaths_under=9, risk=0.5, replicates=10, **QUICK)


@pytest.mark.filterwarnings("ignore::deterministic.ModelWarning")
@pytest.mark.parametrize("study", [fit_scenario, forecast_scenario])
def test_what_was_estimated_evenly_goes_on_evenly(study):
    town = city(10**6, end="2020-05-31")
    observed = simulate(town)[["admissions"]].round()
    options = {"steps": 30, "chains": 1} if study is fit_scenario else {"replicates": 400}
    with pytest.warns(ModelWarning, match="has no cliques, so it mixes"):
        results = study(town, observed=observed, **options, **QUICK)
    assert results.scenario.layers.keys() == town.layers.keys()
    assert run_ensemble(results.scenario, replicates=2, seed=1).engine == "compiled"


def test_the_dashboard_moves_a_layers_sliders_and_runs_the_network():
    controls = Controls.at_first(
        TOWN.replace(uncertain={"r0": Distribution("uniform", low=3, high=4)})
    )
    assert controls.people
    for name, value in (("work.contact", 0.5), ("work.traced", 0.8), ("tracing_days", 2)):
        controls = controls.moving(name, value)
    scenario, _ = controls.build()
    work = scenario.layers["work"]
    assert (work.contact.changes[-1].value, work.traced, scenario.values["tracing_days"]) == (
        0.5,
        0.8,
        2,
    )
    outcome = Outcome.of(scenario.replace(end="2027-01-31"), 1)
    (model := NetworkModel(outcome.scenario, rng=1)).run_model()
    assert (
        outcome.bands["new_infections"]["first"].tolist()
        == model.trajectory()["new_infections"].tolist()
    )


def test_the_dashboard_shows_each_home_as_a_block():
    model = NetworkModel(TOWN.rescale(1000), rng=1, initial_infected=100)
    crowd = Crowd(model)
    for _ in range(60):
        model.step()
    assert Counter(crowd.states())["Dead"] == model.counts["D"] > 0
    places = pd.DataFrame(np.argwhere(crowd._grid >= 0), crowd._grid[crowd._grid >= 0])
    assert sorted(places.index) == list(range(1000))
    homes = model.cliques().query("layer == 'home'").set_index("person")["clique"]
    extents = places.groupby(homes).agg(np.ptp)
    assert extents.max().tolist() == [1, 2]


def test_agents_say_only_once_that_they_mix_evenly():
    with pytest.warns(ModelWarning) as caught:
        run_ensemble(TOWN.rescale(200), engine="agents", replicates=2, seed=1, workers=1)
    assert [str(each.message)[:31] for each in caught] == ["the agents engine has no clique"]
