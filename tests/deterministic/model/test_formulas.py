"""Formulas as users write them: what they mean, and where their errors point."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from abm import run_ensemble
from deterministic import Group, InputError, ModelWarning, Scenario, Transition, simulate
from deterministic.inputs import make_inputs
from deterministic.model.formulas import Evaluator
from deterministic.model.parsing import MAX_LENGTH, parse
from tests.own_models import sir, with_hospital
from tests.support import run_chain, run_compiled


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + a * b - 4 / a", 5), ("(1 + a) * -b", -9), ("b - a - 1", 0), ("12 / a / b", 2),
        ("a / (b - 3)", 0), ("1 / 0", 0), ("1e-1 * 1_0 + .5", 1.5), ("+a", 2),
        ("min(b, a, 7) + max(a, b)", 5), ("lambda * β", 35), ("(a < b) + (a > b)", 1),
        ("(a <= 2) + (a >= 2) + (a < 2) + (a > 2)", 2), ("(a == 2) + 2 * (a != 2)", 1),
        ("(a == b) + 2 * (b != a)", 2), ("1 < a < b", 1), ("1 < b < a", 0),
    ],
)  # fmt: skip
def test_a_formula_is_arithmetic(text, value):
    names = {"a": 2.0, "b": 3.0, "lambda": 5.0, "β": 7.0}
    assert Evaluator([parse(text)])(lambda part: names[part.label]) == [pytest.approx(value)]


@pytest.mark.parametrize(
    ("text", "marked", "why"),
    [
        ("0.1 * I ** 2", "**", "not allowed"), ("0.1 * I ^ 2", "^", "not allowed"),
        ("β * exp(I)", "exp", "no function"), ("0.1 * (I + 2", "(", "brackets"),
        ("0.1 * min(I)", "min(I)", "two arguments"), ("0.1 + * I", "*", "cannot be read"),
        ("2 * I.real", "I.real", "cannot be read"), ("0,5", "0,5", "cannot be read"),
        ("open('made', 'w')", "'", "not allowed"), ("1e99 * I", "1e99", "at most"),
        ("0.01 * (I > bedz)", "bedz", "did you mean 'beds'"), ("5%", "%", "not allowed"),
    ],
)  # fmt: skip
def test_an_error_points_at_the_place(text, marked, why):
    with pytest.raises(InputError, match=why) as caught:
        with_hospital(text)
    first, line, marks = str(caught.value).splitlines()
    assert "from H to D" in first
    assert line.strip() == text
    assert line[marks.index("^") : len(marks)] == marked


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.lists(st.sampled_from([*"ab12.e_()+-*/<>=!, \n", "min", "if", "not"]), max_size=12))
def test_any_text_is_a_formula_or_an_input_error(pieces):
    try:
        names = Transition("I", "R", chance="".join(pieces)).names
    except InputError as error:
        assert str(error).startswith("the transition from I to R: ")  # noqa: PT017
    else:
        assert all(name.isidentifier() for name in names)


@pytest.mark.parametrize("longest", ["-" * (MAX_LENGTH - 1) + "a", "a" + "+a" * 199 + "1"])
def test_the_limit_of_size_is_one_that_the_parser_can_take(longest):
    assert parse(longest).args
    with pytest.raises(InputError, match=f"the limit is {MAX_LENGTH}"):
        parse(longest + "1")


def test_a_formula_reads_its_own_group_as_the_step_begins_and_the_day_from_0():
    groups = [Group(name="a", share=0.9), Group(name="b", share=0.1, initial_infected=5000)]
    scenario = sir(0, 5, ("R", "S", "chance", "R / population + day / 100"), days=5, groups=groups)
    for name, people in scenario.group_sizes.items():
        field = simulate(scenario, by_group=True).loc[name]
        infected, recovered = field["I"].to_numpy()[:-1], field["R"].to_numpy()[:-1]
        chance = recovered / people + np.arange(1, 5) / 100
        np.testing.assert_allclose(field["R"][1:], recovered * (1 - chance) + infected / 5)


def test_more_die_once_the_beds_are_full_in_the_papers_model():
    dying = Transition("H_rec", "D", chance="0.05 * max(hospital_beds - beds, 0) / hospital_beds")
    scenario = Scenario.nyc().replace(transitions=[dying], own_parameters={"beds": 20_000})
    usual, full = simulate(Scenario.nyc()), simulate(scenario)
    first = int((usual["hospital_beds"] > 20_000).argmax())
    assert first > 0
    assert full[: first + 1].equals(usual[: first + 1])
    beds, patients = usual[["hospital_beds", "H_rec"]].iloc[first]
    more = (full - usual)["new_deaths"].iloc[first + 1]
    assert more == pytest.approx(patients * 0.05 * (beds - 20_000) / beds)
    inputs = make_inputs(scenario)
    np.testing.assert_array_equal(run_compiled(inputs, None), run_chain(inputs))


def test_a_severe_formula_leaves_the_ranges_of_its_other_parameters_alone():
    dying = Transition("I_Si_rec", "D", chance="home_death_fraction * r0 / 100")
    assert Scenario.nyc().replace(transitions=[dying]).valid_range("r0", {}) == (0, 1000)


def test_a_fate_can_be_a_formula():
    fate = Transition("new_H", "H_die", chance="0.5 * (day >= 30)")
    field = simulate(Scenario.nyc().replace(transitions=[fate]))
    assert not field["H_die"][:30].any()
    assert field["H_die"].iloc[30] == pytest.approx(field["admissions"].iloc[30] / 2)


@pytest.mark.parametrize("text", ["0.1 - beds", "0.01 * (50 - I)", "day - 1"])
def test_a_chance_that_is_negative_from_the_start_is_refused(text):
    with pytest.raises(InputError, match="negative from the start"):
        with_hospital(text, parameters={"beta": 0.4} | ({"beds": 1} if "beds" in text else {}))


def test_a_chance_that_turns_negative_counts_as_0_and_the_run_says_so():
    falls, stops = (
        sir(0.4, 5, ("R", "S", "chance", text), days=30)
        for text in ("0.1 - day / 100", "max(0.1 - day / 100, 0)")
    )
    with pytest.warns(ModelWarning, match="negative on 19 days of the mean field"):
        assert simulate(falls).equals(simulate(stops))
    for engine in ("compiled", "numpy"):
        with pytest.warns(ModelWarning, match="negative in 3 of 3 replicates"):
            run_ensemble(falls, replicates=3, seed=1, engine=engine)


def test_a_formula_of_parameters_over_1_is_scaled_down():
    scenario = with_hospital(parameters={"beta": 0, "beds": 3}).replace(
        transitions=[*with_hospital().transitions[:3], Transition("H", "D", chance="beds / 2")]
    )
    with pytest.warns(ModelWarning, match="more than 1"):
        field = simulate(scenario)
    np.testing.assert_allclose(field["new_deaths"][1:], field["H"][:-1])


def test_a_rescaled_scenario_is_the_same_epidemic_with_its_beds(tmp_path):
    city = with_hospital()
    town = city.rescale(100_000)
    np.testing.assert_allclose(simulate(town)["D"] * 10, simulate(city)["D"])
    assert town.rescale(10**6) == city
    town.save(tmp_path / "town.toml")
    assert Scenario.load(tmp_path / "town.toml") == town

    city.save(tmp_path / "city.toml")
    unclear = 'base = "city.toml"\npopulation = 100_000\nparameters = { beds = 30 }\n'
    (tmp_path / "own.toml").write_text(unclear)
    with pytest.raises(InputError, match="formula_population = 1000000 or 100000"):
        Scenario.load(tmp_path / "own.toml")
    (tmp_path / "own.toml").write_text(f"{unclear}formula_population = 100_000")
    np.testing.assert_allclose(simulate(Scenario.load(tmp_path / "own.toml")), simulate(town))
