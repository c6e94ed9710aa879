"""A model that owes nothing to the paper's, and each option in it."""

import numpy as np
import pytest
from scipy import optimize

from deterministic import (
    Compartment,
    Distribution,
    Group,
    InputError,
    ModelWarning,
    Parameters,
    Reclosing,
    Scenario,
    Transition,
    Vaccination,
    Variant,
    describe_disease,
    fade_out,
    simulate,
)
from deterministic.inputs import make_inputs
from tests.own_models import START, own, sir, with_hospital
from tests.support import alike, run_chain, run_compiled

PEOPLE = 10**6
SEIRS = (
    ("S", "E", "transmission", 0.4), ("E", "I", "days", 3), ("I", "R", "days", 5),
    ("R", "S", "days", 200),
)  # fmt: skip
BRANCHING = (
    ("S", "I", "transmission", 0.1), ("S", "A", "transmission", 0.3), ("I", "R", "days", 4),
    ("A", "R", "days", 10),
)  # fmt: skip


@pytest.mark.parametrize(
    ("steps", "recovered", "highest", "day"),
    [(1, 808_467.44, 161_013.06, 49), (4, 799_650.05, 155_265.30, 46)],
)
def test_the_reference_figures_of_sir(steps, recovered, highest, day):
    field = simulate(sir(steps_per_day=steps))
    assert (field["R"].iloc[-1], field["I"].max()) == pytest.approx((recovered, highest), abs=0.005)
    assert field["I"].argmax() + 1 == day
    assert list(field)[:4] == ["S", "I", "R", "new_infections"]
    assert not {"positives", "tests_used", "contacts_traced", "D"} & set(field)


def test_the_reference_figure_of_seirs():
    infections = simulate(own(*SEIRS, days=730))["new_infections"].sum()
    assert infections == pytest.approx(2_103_484.70, abs=0.005)


@pytest.mark.parametrize(("moves", "basic"), [(SEIRS[:3], 2), (BRANCHING, 1.9)])
def test_shorter_steps_approach_the_final_size_equation(moves, basic):
    assert describe_disease(own(*moves))["basic_reproduction_number"] == pytest.approx(basic)

    def error(steps):
        inputs = make_inputs(own(*moves, days=700, steps_per_day=steps, population=10**9))
        return run_compiled(inputs, None)[-1, inputs.model.row["R"], 0] / 10**9 - exact

    exact = optimize.brentq(lambda z: 1 - z - np.exp(-basic * z), 0.1, 1)
    # The error is of first order, so it vanishes if four times the steps leave a quarter of it.
    assert error(16) / error(64) == pytest.approx(4, rel=0.03)


def test_the_kernel_follows_the_chain_with_every_option():
    scenario = with_hospital(
        days=60, steps_per_day=3, groups=alike(0.3, 0.7), mixing=[[5, 2], [1, 4]],
        parameters={"beta": 0.5, "beds": 30, "caution": 0.2, "seasonality": 0.1},
        vaccination=Vaccination(doses=5000, against_infection=0.5, protection_days=50),
        variants=[Variant(name="B", date="2027-01-20", imported_infections=5, escape=0.5)],
        reclosing=Reclosing(close_above=5, release_below=2),
    )  # fmt: skip
    inputs = make_inputs(scenario)
    field, model = run_chain(inputs), inputs.model
    np.testing.assert_array_equal(run_compiled(inputs, None), field)
    np.testing.assert_allclose(field[:, [model.row[name] for name in "SIHRD"]].sum(axis=1), PEOPLE)
    assert field[:, model.row["closed"]].any()


def test_infectiousness_is_a_weight_and_contact_multiplies_every_transmission():
    usual = simulate(sir(0.4))
    weighted = own(("S", "A", "transmission", 0.8), ("A", "R", "days", 5))
    np.testing.assert_allclose(simulate(weighted)["R"], usual["R"])
    np.testing.assert_allclose(simulate(sir(0.8, contact=0.5))["R"], usual["R"])
    np.testing.assert_allclose(simulate(sir(0.4, groups=alike(0.3, 0.7)))["R"], usual["R"])


def test_any_model_can_drift():
    each = (make_inputs(sir(parameters={"contact_drift": drift}), 32) for drift in (0, 0.05))
    steady, drifting = (run_compiled(inputs, seed=1)[-1, 0].std() for inputs in each)
    assert drifting > 20 * steady


def test_imports_join_the_first_transmission_of_each_susceptible_compartment():
    more = (
        ("P", "A", "transmission", 0),
        ("P", "I", "transmission", 0),
        ("R", "I", "transmission", 1),
    )
    start = {"initial": {"P": 250_000, "R": 250_000}, "initial_infected": 0}
    field = simulate(own(*BRANCHING, *more, parameters={"imported_infections": 8}, **start))
    assert list(field[["I", "A"]].iloc[0]) == pytest.approx([4, 2])


def test_a_vaccine_multiplies_transmissions_and_the_ways_into_hospital_or_death():
    vaccine = Vaccination(against_infection=0.25, against_severe=0.5, initial_vaccinated_fraction=1)

    def model(beta, admitted, dying, **fields):
        moves = ("I", "H", "chance", admitted), ("I", "D", "days", dying), ("H", "X", "chance", 0.1)
        imports = {"imported_infections": 10 / beta * 0.4 if fields else 7.5}
        return simulate(sir(beta, 5, *moves, initial_infected=0, parameters=imports, **fields))

    found, expected = model(0.4, 0.02, 100, vaccination=vaccine), model(0.3, 0.01, 200)
    np.testing.assert_allclose(found[[*"IHDX"]], expected[[*"IHDX"]])
    np.testing.assert_allclose(found["deaths_so_far"], found["new_deaths"].cumsum())


def test_the_recovered_catch_a_variant_by_all_of_the_first_compartments_transmissions():
    variant = Variant(name="B", date=START, imported_infections=10, escape=0.5)
    found = own(*BRANCHING, initial_infected=0, initial_recovered=PEOPLE, variants=[variant])
    halved = [(a, b, kind, rate / 2 if a == "S" else rate) for a, b, kind, rate in BRANCHING]
    expected = own(*halved, initial_infected=0, parameters={"imported_infections": 5})
    np.testing.assert_allclose(simulate(found)[["I", "A"]], simulate(expected)[["I", "A"]])


def test_the_papers_names_are_free_and_stages_split_a_named_stay():
    names = {"r0": 2, "latent_days": 4}
    moves = ("S", "E", "transmission", "r0 / 5"), ("E", "I", "days", "latent_days"), SEIRS[2]
    start = {"initial": {"E": 1000}, "initial_infected": 0, "stages": {"latent_days": 2}}
    scenario = own(*moves, parameters=names, **start)
    assert list(simulate(scenario)["I"][:2]) == [0, 250]
    assert scenario == own(*moves, parameters=Parameters(**names), **start)
    assert "incubation_days" not in scenario.values
    assert describe_disease(scenario.with_values(r0=3))[
        "basic_reproduction_number"
    ] == pytest.approx(3)


@pytest.mark.parametrize("groups", [(), alike(0.5, 0.5)])
def test_an_epidemic_under_way_starts_in_the_proportions_of_its_growth(groups):
    start = {"initial_infected": 10_000, "initial_recovered": 10**7, "population": 10**8}
    scenario = own(*SEIRS[:3], days=5, under_way=True, groups=groups, **start)
    matrix = np.array([[1 - 1 / 3, 0.4 * 0.9], [1 / 3, 1 - 1 / 5]])
    growth = simulate(scenario)["I"].pct_change().dropna()
    np.testing.assert_allclose(1 + growth, max(np.linalg.eigvals(matrix)), rtol=1e-3)


def test_infection_by_a_formula_runs_but_has_no_reproduction_number():
    with pytest.warns(ModelWarning, match="reproduction number is unknown"):
        scenario = own(("S", "I", "chance", "0.4 * I / population"), SEIRS[2])
    field = simulate(scenario)
    np.testing.assert_allclose(field["R"], simulate(sir())["R"])
    assert field["reproduction_number"].isna().all()
    with pytest.raises(InputError, match="has to be a transmission"):
        fade_out(scenario)


def test_it_is_saved_whole_and_without_the_papers_parameters(tmp_path):
    groups = [Group(name="a", share=0.5, parameters={"beds": 9}), Group(name="b", share=0.5)]
    uncertain = {"beta": Distribution("normal", mean=0.4, sd=0.01)}
    scenario = with_hospital(steps_per_day=4, groups=groups, uncertain=uncertain)
    scenario.save(path := tmp_path / "own.toml")
    assert Scenario.load(path) == scenario
    assert not any(word in path.read_text() for word in ("r0", "test", "quarantine"))


S, I, R = sir().compartments  # noqa: E741


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tests": 100}, "no built-in tests"),
        ({"tracing": 100}, "no built-in tracing"),
        ({"parameters": {"r0": 3.38}}, "r0 has no meaning"),
        ({"parameters": Parameters(latent_days=3)}, "latent_days has no meaning"),
        ({"parameters": {"basic_reproduction_number": 2}}, "is a result"),
        ({"uncertain": {"waning_rate": Distribution("beta", a=1, b=9)}}, "has no meaning"),
        ({"groups": [Group(name="a", share=1, parameters={"r0": 2})]}, "has no meaning"),
        ({"parameters": {"gamma": 1}}, "unknown parameter 'gamma'"),
        ({"initial_in_hospital": 5}, "hospital = true"),
        ({"reclosing": Reclosing(close_above=5, release_below=2)}, "hospital = true"),
        ({"compartments": []}, "needs compartments"),
        ({"compartments": [I, S, R]}, "the first holds everybody"),
        ({"compartments": [S, Compartment("I", health="infected"), R]}, "infectious = 1"),
        ({"compartments": [S, I, R, Compartment("D", health="dead")]}, "nothing reaches D"),
        ({"compartments": [S, I, R, {"name": "D", "health": "died"}]}, "did you mean 'dead'"),
        ({"compartments": [S, I, {"name": "D", "health": "dead", "infectious": 1}]}, "infected"),
        ({"transitions": [Transition("I", "R", days=5)]}, "nothing infects"),
        ({"transitions": [Transition("I", "R", transmission=1)]}, "from the uninfected"),
        ({"transitions": [Transition("S", "I", transmission="r0")]}, "nothing reaches R"),
        ({"own_model": False}, "own_model = true"),
    ],
)  # fmt: skip
def test_what_has_no_meaning_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        sir().replace(**changes)
