"""Groups in the mean field and the count engines."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from abm import run_ensemble, wave_timing
from abm.estimates import QUANTILES
from abm.waves import mean_field_outcomes
from deterministic import (
    COMPARTMENTS,
    Change,
    Group,
    InputError,
    ModelWarning,
    Parameters,
    Reclosing,
    Scenario,
    Schedule,
    next_generation,
    simulate,
)
from deterministic.inputs import make_inputs
from tests.support import (
    COUNTS,
    SERIES,
    Z,
    alike,
    disagreements,
    plant_engine,
    run_chain,
    run_compiled,
    scenarios,
    with_behaviour,
    with_every_option,
)

ENGINES = ["compiled", "numpy"]
AGES = {
    "groups": [
        Group(name="young", share=0.8, parameters={"hospitalized_fraction": 0.1}),
        Group(name="old", share=0.2, parameters={"hospitalized_fraction": 0.6}),
    ],
    "mixing": [[10, 1], [4, 3]],
}
TOWN = Scenario.nyc(population=200_000).replace(**AGES)


def plain(population, end="2020-06-30", **fields):
    return Scenario(population=population, start="2020-01-01", end=end, **fields)


def test_the_reference_figure_comes_out():
    scenario = Scenario.nyc(tests=100_000, relaxation=0.75, end="2021-06-30").replace(**AGES)
    assert simulate(scenario)["D"].iloc[-1] == pytest.approx(103_249.00, abs=0.005)


@pytest.mark.parametrize("under_way", [False, True])
def test_identical_groups_are_the_ungrouped_mean_field(under_way):
    whole = with_behaviour(with_every_option(Scenario.nyc())).rescale(8_550_971 * 100)
    rule = Reclosing(close_above=3, release_below=2)
    whole = whole.replace(under_way=under_way, population=855_097_000, reclosing=rule)
    split = simulate(whole.replace(groups=alike(0.5, 0.3, 0.2)))
    assert split["closed"].any()
    # A settled start is rounded to whole people in each group.
    slack = {"rtol": 1e-4, "atol": 5} if under_way else {"rtol": 1e-10, "atol": 1e-9}
    np.testing.assert_allclose(split, simulate(whole), **slack)


@pytest.mark.parametrize("engine", ENGINES)
def test_one_group_is_the_ungrouped_model_draw_for_draw(engine):
    whole = with_behaviour(with_every_option(Scenario.nyc(population=50_000, end="2020-07-15")))
    a, b = (
        run_ensemble(s, replicates=3, seed=1, engine=engine).bands()
        for s in (whole, whole.replace(groups=alike(1)))
    )
    pd.testing.assert_frame_equal(a, b, rtol=1e-12)


@pytest.mark.parametrize(("engine", "replicates"), [("compiled", 1500), ("numpy", 250)])
def test_identical_groups_follow_the_ungrouped_law(engine, replicates):
    whole = with_behaviour(with_every_option(Scenario.nyc(population=100_000, end="2020-08-31")))
    split = whole.replace(groups=alike(0.5, 0.3, 0.2))
    ours = run_ensemble(split, replicates=replicates, seed=1, engine=engine, keep=0)
    assert disagreements(ours, run_ensemble(whole, replicates=2000, seed=2, keep=0)) == []


def test_that_comparison_catches_groups_that_share_their_luck(monkeypatch):
    whole = Scenario.nyc(population=100_000, end="2020-05-31")
    ours = run_ensemble(whole, replicates=600, seed=2, keep=0)

    def one_fifth_for_all(inputs, seed, first):
        fifth = make_inputs(whole.rescale(20_000), inputs.state.shape[-1])
        return run_compiled(fifth, seed, first, parts=True) * np.c_[[5, 1, 1, 1, 1, 1]]

    plant_engine(monkeypatch, one_fifth_for_all)
    theirs = run_ensemble(whole.replace(groups=alike(*[0.2] * 5)), replicates=600, seed=1, keep=0)
    assert "total_infections" in disagreements(ours, theirs)


def test_unconnected_groups_without_tests_are_separate_runs():
    closing = Schedule([Change("2020-02-15", 0.4)])
    own = {"r0": 4.5, "incubation_days": 3, "imported_infections": 2, "waning_rate": 0.01}
    groups = [
        Group(name="a", population=30_000, initial_infected=21),
        Group(name="b", population=70_000, initial_infected=5, parameters=own, contact=closing),
    ]
    both = plain(100_000, groups=groups, mixing=[[7, 0], [0, 7]])
    apart = {
        "a": plain(30_000, initial_infected=21),
        "b": plain(70_000, initial_infected=5, parameters=own, contact=closing),
    }
    fields, ensemble = simulate(both, by_group=True), run_ensemble(both, replicates=600, seed=1)
    for name, scenario in apart.items():
        np.testing.assert_allclose(fields.loc[name], simulate(scenario), rtol=1e-10, atol=1e-12)
        alone = run_ensemble(scenario, replicates=600, seed=2, keep=0)
        assert set(disagreements(ensemble.group(name), alone)) <= {"extinct"}
        assert mean_field_outcomes(both, name) == pytest.approx(
            mean_field_outcomes(scenario), nan_ok=True
        )
    deaths = [ensemble.group(name).outcomes["total_deaths"] for name in apart]
    assert abs(np.corrcoef(deaths)[0, 1]) < Z / 600**0.5


def test_the_final_size_nears_the_multi_type_equation_as_the_step_shrinks():
    shares, matrix = np.array([0.5, 0.3, 0.2]), np.array([[9, 2, 1], [3, 5, 0.5], [2, 1, 2]])
    base = Parameters(r0=2.2, isolated_contact_ratio=1, other_illness_rate=0)
    # The share infected is z = 1 - (1 - seeds) exp(-R M z), since everybody infects alike.
    kernel = next_generation(base) * matrix / np.abs(np.linalg.eigvals(matrix)).max()
    theory = optimize.fixed_point(lambda z: 1 - 0.999 * np.exp(-kernel @ z), np.ones(3))

    def error(steps):
        slower = {name: steps * v for name, v in vars(base).items() if name.endswith("_days")}
        scenario = plain(
            10**8, end=pd.Timestamp("2020-01-01") + pd.Timedelta(days=800 * steps),
            initial_infected=10**5, parameters=vars(base) | slower, groups=alike(*shares),
            mixing=matrix,
        )  # fmt: skip
        last = run_compiled(make_inputs(scenario), None, parts=True)[-1, :, 1:, 0]
        return 1 - last[COMPARTMENTS.index("N_An")] / (shares * 10**8) - theory

    daily, quarterly = error(1), error(4)
    assert 0 < daily.min() < daily.max() < 0.01 < np.ptp(theory)
    np.testing.assert_allclose(quarterly, daily / 4, rtol=0.02)


def test_tests_and_traced_contacts_are_shared_as_the_rules_say():
    sure = {"contacts_per_case": 10, "contact_odds_ratio": 0, "r0": 0}
    groups = [
        Group(name="a", population=1000, initial_infected=100),
        Group(name="b", population=3000, initial_infected=0),
    ]
    day = plain(
        4000, "2020-01-01", groups=groups, mixing=[[3, 1], [0.4, 5]], tests=400, parameters=sure
    )
    for capacity, contacts in ((1000, 100), (40, 40)):
        field = simulate(day.replace(tracing=capacity), by_group=True)
        assert list(field["tests_used"]) == pytest.approx([100, 300])
        assert list(field["positives"]) == pytest.approx([10, 0])
        assert list(field["contacts_traced"]) == pytest.approx([0.75 * contacts, 0.25 * contacts])


def test_a_groups_contact_scales_what_it_receives_and_what_it_gives():
    shielded = Group(name="old", share=0.5, contact=Schedule([Change("2020-01-01", 0.25)]))
    fields = [
        simulate(plain(10**4, "2020-01-01", initial_infected=100, groups=groups), by_group=True)
        for groups in (alike(0.5, 0.5), [*alike(0.5), shielded])
    ]
    ratios = fields[1]["new_infections"].to_numpy() / fields[0]["new_infections"].to_numpy()
    assert list(ratios) == pytest.approx([(1 + 0.25) / 2, 0.25])


@pytest.mark.parametrize("engine", ["compiled", "numpy", "agents"])
def test_a_group_without_contact_passes_nothing_on_and_is_not_traced(engine):
    groups = [
        Group(name="shut", share=0.5, contact=0, initial_infected=100),
        Group(name="open", share=0.5, initial_infected=0),
    ]
    scenario = plain(2000, "2020-01-20", groups=groups, tests=500)
    run = run_ensemble(scenario, replicates=2, seed=1, engine=engine, workers=1)
    assert run.mean()["positives"].any()
    assert not run.mean()[["new_infections", "contacts_traced"]].any().any()


@pytest.mark.parametrize("level", [0.5, 1.5])
def test_all_groups_at_one_contact_are_the_whole_at_it(level):
    whole = plain(10**5, "2020-02-20", initial_infected=100, tests=500, mixing=None)
    groups = [Group(name=name, share=0.5, contact=level) for name in "ab"]
    parted = whole.replace(groups=groups, mixing=[[4, 1], [1, 4]])
    expected = simulate(whole.replace(contact=level))
    np.testing.assert_allclose(simulate(parted), expected, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(run_ensemble(parted, replicates=1).mean_field, expected, atol=1e-6)


def test_a_cut_and_a_rise_in_two_groups_both_act_on_their_meetings():
    groups = [
        Group(name="cut", share=0.5, contact=0.4, initial_infected=0),
        Group(name="rise", share=0.5, contact=2, initial_infected=100),
    ]
    own, usual = (
        simulate(plain(10**4, "2020-01-01", groups=each), by_group=True)["new_infections"]
        for each in (groups, [replace(group, contact=1) for group in groups])
    )
    assert list(own / usual) == pytest.approx([0.4 * 2, 2])


def test_a_group_that_is_ill_for_longer_infects_more_and_is_infected_no_less():
    def field(**own):
        groups = [Group(name="a", share=0.8), Group(name="b", share=0.2, parameters=own)]
        scenario = plain(10**5, "2021-06-30", initial_infected=50, groups=groups)
        return simulate(scenario.with_values(r0=1.8), by_group=True).groupby("group").sum()

    usual, longer = field(), field(symptomatic_recovery_days=28)
    attack = longer["new_infections"] / [80_000, 20_000]
    assert attack["b"] == pytest.approx(attack["a"], rel=1e-6)
    assert longer["new_deaths"].sum() > usual["new_deaths"].sum()


def test_the_reproduction_number_is_the_growth_of_a_settled_epidemic_by_generation():
    # With a matrix over its largest eigenvalue, r0 keeps its meaning.
    scenario = plain(10**10, "2020-02-20", initial_infected=10, **AGES)
    scenario = scenario.replace(groups=alike(0.8, 0.2)).with_values(other_illness_rate=0)
    found = simulate(scenario)["reproduction_number"]
    assert found.iloc[-1] == pytest.approx(next_generation(scenario.parameters), rel=1e-4)
    assert found.iloc[0] < 0.995 * found.iloc[-1]


@st.composite
def grouped(draw):
    scenario, count = draw(scenarios()), draw(st.integers(1, 6))
    weights = np.array(draw(st.lists(st.integers(1, 1000), min_size=count, max_size=count)))
    own = st.dictionaries(st.sampled_from(["r0", "superspreading", "waning_rate"]), st.floats(0, 1))
    groups = [
        Group(name=f"g{i}", share=w / weights.sum(), parameters=draw(own))
        for i, w in enumerate(weights)
    ]
    cells = draw(st.lists(st.integers(0, 9), min_size=count**2, max_size=count**2))
    matrix = np.reshape(cells, (count, count)) + np.eye(count)
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        return scenario.replace(
            groups=groups, mixing=draw(st.sampled_from([None, matrix.tolist()]))
        )


@pytest.mark.filterwarnings("ignore::deterministic.ModelWarning")
@pytest.mark.parametrize("engine", ENGINES)
@settings(max_examples=30)
@given(scenario=grouped())
def test_people_are_conserved_in_each_group_and_groups_add_up(engine, scenario):
    ensemble = run_ensemble(scenario, replicates=1, seed=1, engine=engine, workers=1)
    means = {name: ensemble.group(name).mean() for name in scenario.group_sizes}
    for name, size in scenario.group_sizes.items():
        assert (means[name] >= 0).all(axis=None)
        assert (means[name][scenario.model.columns()].sum(axis=1) == size).all()
    counts = [name for name in COUNTS if name != "closed"]
    assert sum(means.values())[counts].equals(ensemble.mean()[counts])
    assert all(mean["closed"].equals(ensemble.mean()["closed"]) for mean in means.values())


@pytest.mark.filterwarnings("ignore::deterministic.ModelWarning")
@settings(max_examples=30)
@given(scenario=grouped())
def test_without_chance_the_kernel_is_the_grouped_mean_field(scenario):
    inputs = make_inputs(scenario, 2)
    np.testing.assert_array_equal(
        run_compiled(inputs, None, parts=True), run_chain(inputs, parts=True)
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_a_grouped_replicate_is_the_same_alone_and_in_any_block(engine):
    scenario = with_behaviour(TOWN).replace(reopening="2020-03-05", end="2020-03-20")
    many = run_ensemble(scenario, replicates=1100, seed=1, engine=engine, keep=1100)
    few = run_ensemble(scenario, replicates=40, seed=1, engine=engine, block_size=7)
    first = many.group_waves().query("replicate < 40").reset_index(drop=True)
    pd.testing.assert_frame_equal(few.group_waves(), first, check_exact=True)
    for series in ("N_An", "reproduction_number"):
        among = many.group("old").trajectories(series)
        assert all(among[i].equals(many.group("old").replicate(i)[series]) for i in (3, 1031))


@pytest.mark.parametrize("engine", ENGINES)
def test_group_bands_are_those_of_each_groups_trajectories(engine):
    scenario = TOWN.replace(end="2020-04-10")
    ensemble = run_ensemble(scenario, replicates=200, seed=1, engine=engine)
    table = ensemble.group_bands()
    assert list(table.columns) == ["group", *ensemble.bands().columns]
    assert len(table) == 2 * scenario.days * len(SERIES)
    old = table.query("group == 'old'").drop(columns="group").reset_index(drop=True)
    pd.testing.assert_frame_equal(old, ensemble.group("old").bands(), check_exact=True)
    curves = ensemble.group("old").trajectories("admissions")
    rows = ensemble.group_bands("admissions").query("group == 'old'")
    levels = np.quantile(curves, list(QUANTILES.values()), axis=1)
    np.testing.assert_array_equal(rows[list(QUANTILES)].T, levels)
    np.testing.assert_allclose(rows[["mean", "sd"]].T, [curves.mean(axis=1), curves.std(axis=1)])
    field = simulate(scenario, by_group=True).loc["old"]
    np.testing.assert_array_equal(rows["deterministic"], field["admissions"])


def test_a_groups_wave_is_judged_by_its_own_size():
    groups = [
        Group(name="city", population=999_000, initial_infected=0),
        Group(name="village", population=1000, initial_infected=10),
    ]
    scenario = plain(10**6, "2020-12-31", groups=groups, mixing=[[1, 0], [0, 1]])
    fields = simulate(scenario, by_group=True)
    assert wave_timing(fields.loc["village"], scenario, group="village")["wave_status"] == "peaked"
    assert wave_timing(simulate(scenario), scenario)["wave_status"] == "none"
    ensemble = run_ensemble(scenario, replicates=20, seed=1)
    assert ensemble.group("village").probability()["estimate"] == 1
    assert ensemble.group("city").probability()["estimate"] == 0


def test_a_group_that_rescaling_empties_has_no_wave():
    scenario = plain(1000, initial_infected=20, groups=alike(0.9999, 0.0001))
    assert scenario.group_sizes["g1"] == 0
    ensemble = run_ensemble(scenario, replicates=5, seed=1)
    assert ensemble.group("g1").probability()["estimate"] == 0 < ensemble.probability()["estimate"]
    assert np.isfinite(ensemble.group_bands().select_dtypes("number")).all(axis=None)


def test_a_hundred_groups_and_their_checkpoint_give_the_whole(tmp_path):
    whole = Scenario.nyc(population=10**9, end="2020-03-20")
    split = whole.replace(groups=alike(*[0.01] * 100))
    runs = [run_ensemble(split, replicates=20, seed=1, checkpoint=tmp_path) for _ in range(2)]
    assert runs[0].group_waves().equals(runs[1].group_waves())
    infections = runs[1].outcomes["total_infections"]
    expected = simulate(whole)["new_infections"].sum()
    assert infections.mean() == pytest.approx(expected, abs=Z * infections.std() / 20**0.5)


def test_groups_that_are_not_there_are_refused():
    with pytest.raises(InputError, match="did you mean 'old'"):
        run_ensemble(TOWN.replace(end="2020-03-03"), replicates=1).group("olds")
    without = run_ensemble(Scenario.nyc(end="2020-03-03"), replicates=1)
    for call in (without.group_bands, without.group_waves, lambda: without.group("old")):
        with pytest.raises(InputError, match="no groups"):
            call()


@pytest.mark.parametrize("count", [4, 100, 150])
def test_many_small_groups_under_way_start_where_the_whole_would(count):
    whole = plain(150_000, "2020-01-14", initial_infected=100, under_way=True)
    groups = whole.replace(groups=alike(*[1 / count] * count))
    ours, theirs = (make_inputs(s).state[: len(COMPARTMENTS)] for s in (groups, whole))
    # The whole's own beds are rounded as they fill, which may cost it one.
    assert np.abs(ours.sum(axis=1) - theirs).max() <= 2
    assert list(ours.sum(axis=0)[:, 0]) == list(groups.group_sizes.values())


def test_a_groups_wave_without_deaths_has_no_peak_of_deaths():
    spared = {"hospitalized_fraction": 0, "home_death_fraction": 0}
    groups = [Group(name="young", share=0.5, parameters=spared), *alike(0.5)]
    scenario = plain(50_000, "2020-12-31", initial_infected=50, groups=groups)
    ensemble = run_ensemble(scenario, replicates=10, seed=1)
    seen = ensemble.group_waves().groupby("group")[["peak_infections_date", "peak_deaths_date"]]
    assert seen.count().to_numpy().tolist() == [[10, 10], [10, 0]]
    assert list(ensemble.group("young").timing()["replicates"]) == [10, 10, 0, 0]
    young = ensemble.group("young")
    alone = wave_timing(young.replicate(0), scenario, group="young")
    assert alone["peak_infections_date"] == young.waves()["peak_infections_date"][0]
    assert alone[["peak_admissions_date", "peak_deaths_date", "peak_beds_date"]].isna().all()
    assert "peak of deaths" not in young._repr_html_()
    assert "peak of deaths" in ensemble.group("g0")._repr_html_()


def test_a_group_that_others_may_yet_infect_is_not_extinct():
    groups = [Group(name="near", share=0.5, initial_infected=50), *alike(0.5)]
    scenario = plain(50_000, "2020-01-10", groups=groups, mixing=[[1, 1e-9], [1e-9, 1]])
    far = run_ensemble(scenario, replicates=1, seed=1).group("g0")
    alone = wave_timing(far.replicate(0), scenario, group="g0")
    assert alone["total_infections"] == 0
    assert alone["wave_status"] == far.waves()["wave_status"][0] == "none"


def test_what_a_notebook_shows_of_a_group_names_it():
    scenario = plain(1000, "2020-01-10", groups={"$^$": 0.25, "rest": 0.75})
    ensemble = run_ensemble(scenario, replicates=2, seed=1)
    group = ensemble.group("$^$")
    assert "250 of those people" in group._repr_html_()
    assert group.to_xarray("D").attrs["group"] == "$^$"
    figure = group.plot("D")
    figure.draw_without_rendering()  # As mathematics, the name would not parse.
    assert (figure.get_suptitle(), ensemble.plot("D").get_suptitle()) == ("Group $^$", "")
