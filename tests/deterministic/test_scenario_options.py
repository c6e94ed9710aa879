"""Stating the model's options in a scenario, and their parameters."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings

from abm.streams import draw_values
from deterministic import (
    Distribution,
    Draws,
    Group,
    InputError,
    ModelWarning,
    Parameters,
    Scenario,
    Setting,
    Transition,
    Vaccination,
    Variant,
    next_generation,
    simulate,
)
from deterministic.inputs import make_inputs
from tests.extensions import everything, extended_scenarios, town

EVERYTHING = """
population = 100_000
start = 2026-01-01
end = 2026-04-30
initial_infected = 200
tests = 500
stages = { latent_days = 2 }

[parameters]
latent_days = 3
waning_rate = 0.01
initial_immune_fraction = 0.1
icu_days = 9

[[groups]]
name = "young"
share = 0.7
parameters = { uptake = 0.3, icu_days = 4 }

[[groups]]
name = "old"
share = 0.3
parameters = { hospitalized_fraction = 0.4 }

[settings.home]
mixing = [[3, 1], [2, 2]]

[settings.school]
mixing = { file = "school.csv" }
contact = [{ date = 2026-01-25, value = 0.2 }]

[vaccination]
doses = 500
uptake = 0.7
against_infection = 0.6
against_severe = 0.7
protection_days = 100
initial_vaccinated_fraction = 0.1
priority = ["old"]

[[variants]]
name = "B"
date = 2026-01-10
imported_infections = 20
transmissibility = 1.3
escape = 0.5
severity = 1.5

[[compartments]]
name = "ICU"
like = "H_die"

[[transitions]]
source = "H_die"
destination = "ICU"
days = 4

[[transitions]]
source = "ICU"
destination = "D"
days = "icu_days"

[[transitions]]
source = "H_die"
destination = "D"
chance = 0
"""


@pytest.fixture
def load(tmp_path):
    """Load some keys on top of a file that has every option."""
    (tmp_path / "school.csv").write_text("5,0\n0,0\n")
    (tmp_path / "all.toml").write_text(EVERYTHING)

    def on_top(text=""):
        (tmp_path / "Scenario.toml").write_text(f'base = "all.toml"\n{text}')
        return Scenario.load(tmp_path / "Scenario.toml")

    return on_top


def test_a_file_says_what_python_does(load):
    assert load() == everything(grouped=True)
    assert pickle.loads(pickle.dumps(load())) == load()


@settings(max_examples=25)
@given(scenario=extended_scenarios())
def test_any_extension_is_saved_whole(scenario, tmp_path):
    scenario.save(tmp_path / "saved.toml")
    assert Scenario.load(tmp_path / "saved.toml") == scenario


def test_a_file_amends_the_vaccine_and_settings_of_its_base(load):
    changed = load("[vaccination]\ndoses = 9\n[settings.school]\ncontact = 0")
    assert (changed.vaccination.doses, changed.vaccination.against_severe) == (9, 0.7)
    assert changed.settings["school"] == Setting(mixing=((5, 0), (0, 0)), contact=0)
    assert changed.settings["home"] == load().settings["home"]


def test_an_option_that_is_taken_out_takes_its_parameters_along(load):
    bare = load("vaccination = false\nvariants = []\ncompartments = []\ntransitions = []")
    assert bare.model.series[-1] == "E_An"
    assert [dict(group.parameters) for group in bare.groups] == [{}, {"hospitalized_fraction": 0.4}]
    assert load("mixing = [[1, 1], [2, 1]]").settings == {}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[vaccination]\nagainst_infection = 0\nagainst_severe = 0", "protects nobody"),
        ("[vaccination]\ndoses = [{ date = 2027-01-01, value = 9 }]", "doses begins on 2027-01-01"),
        ("[parameters]\nB.imported_infections = 0", "'B' never arrives"),
        ("end = 2026-01-05\nsettings = {}", "'B' arrives on 2026-01-10, after the end"),
    ],
)
def test_an_option_that_does_nothing_brings_a_warning(load, text, message):
    with pytest.warns(ModelWarning, match=message):
        load(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[group.old]\nparameters = { uptake = 1 }\n[vaccination]\nuptake = 0.9", "its own uptake"),
        ("[settings.schools]\ncontact = 0", "did you mean 'school'"),
        ("[vaccine]\ndoses = 1", "did you mean 'vaccination'"),
        ("[[vaccination]]\ndoses = 1", "single brackets"),
        ('[vaccination]\ndoses = "doses.csv"', "doses = { file ="),
        ("[parameters]\nR0 = 1.4", "basic_reproduction_number"),
    ],
)
def test_a_slip_in_a_file_is_refused_with_the_way_out(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_an_options_parameters_are_set_drawn_and_owned_by_name(load):
    scenario = load(
        "[parameters]\nB.escape = 0.9\nagainst_severe = 0.1\n"
        "[group.old]\nparameters = { B.escape = 0 }\n"
        '[uncertain]\nB.transmissibility = { distribution = "uniform", low = 1, high = 2 }\n'
        'icu_days = { distribution = "uniform", low = 20, high = 30 }'
    )
    assert (scenario.variants[0].escape, scenario.vaccination.against_severe) == (0.9, 0.1)
    drawn = draw_values(scenario, 1, 0, 3)
    inputs = make_inputs(scenario, 3, drawn)
    np.testing.assert_array_equal(inputs.value("B.escape"), [[0.9] * 3, [0] * 3])
    np.testing.assert_array_equal(inputs.value("icu_days"), [[4] * 3, drawn["icu_days"]])
    assert scenario.with_values(icu_days=5).sources == ("B.transmissibility",)


def test_a_severity_is_cut_off_where_nobody_would_be_left_to_recover():
    spread = {"B.severity": Distribution("lognormal", median=2, sigma=1)}
    drawn = draw_values(everything(grouped=True).replace(uncertain=spread), 1, 0, 2000)
    assert drawn["B.severity"].max() == pytest.approx(1 / 0.42, abs=0.01)


def test_doses_and_imports_follow_the_population():
    small, large = (simulate(everything(days=40).rescale(n)) for n in (10**6, 10**8))
    for name in ("doses", "B.new_infections"):
        np.testing.assert_allclose(100 * small[name], large[name], rtol=1e-9)


@pytest.mark.parametrize("grouped", [False, True])
def test_r0_is_solved_from_the_basic_reproduction_number(grouped, tmp_path):
    scenario = everything(grouped=grouped).with_values(basic_reproduction_number=1.4)
    assert next_generation(scenario) == pytest.approx(1.4)
    # It holds when something else changes, in a replicate too, until r0 is set.
    longer = scenario.with_values(incubation_days=9)
    assert next_generation(longer) == pytest.approx(1.4)
    varied = {
        "incubation_days": np.array([5.0, 9]),
        "basic_reproduction_number": np.array([2.8, 1.4]),
    }
    solved = make_inputs(scenario, 2, varied).value("r0").reshape(-1, 2)[0]
    assert list(solved) == pytest.approx([2 * scenario.parameters.r0, longer.parameters.r0])
    assert scenario.with_values(r0=3).parameters == everything().with_values(r0=3).parameters
    scenario.save(tmp_path / "saved.toml")
    assert Scenario.load(tmp_path / "saved.toml") == scenario


def test_parameters_take_it_in_place_of_r0():
    scenario = town(parameters=Parameters(basic_reproduction_number=2.7925238095238))
    assert scenario.parameters.r0 == pytest.approx(3.38)


def variant(**changes):
    return Variant(**{"name": "B", "date": "2026-01-05", "imported_infections": 1} | changes)


WIDE = Distribution("uniform", low=1, high=2)
RARE = Distribution("uniform", low=0, high=0.01)
TWO = [Group(name="a", share=0.5), Group(name="b", share=0.5, parameters={"latent_days": 2})]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (lambda: {"vaccination": Vaccination(uptake=70)}, "vaccination: uptake must be at most 1"),
        (lambda: {"vaccination": {"dose": 1}}, "unknown key of a vaccination 'dose'.*'doses'"),
        (
            lambda: {"vaccination": Vaccination(priority=["old"])},
            "names groups, but there are none",
        ),
        (lambda: {"variants": [variant(escape=-1)]}, "variant 'B': escape must be at least 0"),
        (lambda: {"variants": [variant(severity=5)]}, "add up to 1.1,.* or B.severity"),
        (lambda: {"variants": [variant(), variant(name="b")]}, "two variants are named 'b'"),
        (lambda: {"variants": [variant(name="original")]}, "is taken"),
        (lambda: {"variants": [{"name": "B"}]}, "variant 'B' needs date and imported_infections"),
        (lambda: {"variants": [variant(name=str(n)) for n in range(9)]}, "over the limit of 8"),
        (
            lambda: {"settings": {"home": Setting(mixing=[[1]])}},
            "settings.home: mixing needs groups",
        ),
        (lambda: {"parameters": {"latent_days": 0.5}}, "latent_days must be 0 or at least 1"),
        (lambda: {"groups": TWO}, "latent_days must be at least 1 where any group or"),
        (lambda: {"draws": Draws({"latent_days": [0, 2, 3]})}, "latent_days must be at least 1"),
        (
            lambda: {"variants": [variant(severity=6)], "parameters": {"home_death_fraction": 0}},
            "add up to 1.2,.* or B.severity",
        ),
        (
            lambda: {"variants": [variant(severity=9)], "uncertain": {"home_death_fraction": RARE}},
            "or B.severity",
        ),
        (lambda: {"uncertain": {"uptake": WIDE}}, r"uptake belongs to \[vaccination\]"),
        (lambda: {"parameters": {"r0": 2, "basic_reproduction_number": 2}}, "give one of them"),
        (
            lambda: {"parameters": {"basic_reproduction_number": 2}, "uncertain": {"r0": WIDE}},
            "cannot be uncertain",
        ),
    ],
)
def test_impossible_values_are_refused_by_name(fields, message):
    with pytest.raises(InputError, match=message):
        town(**fields())


@pytest.mark.parametrize("name", ["latent_days", "protection_days", "home_days"])
@pytest.mark.parametrize("joint", [False, True])
def test_a_parameter_that_varies_needs_no_plain_value(name, joint, tmp_path):
    fields = {"vaccination": Vaccination(doses=500, against_infection=0.5)}
    if name == "home_days":
        fields["transitions"] = [Transition("H_rec", "KR", days=name)]
    source = {"draws": Draws({name: [1, 1.5, 2]})} if joint else {"uncertain": {name: WIDE}}
    scenario = town(**fields, **source)
    assert scenario.values[name] == 1.5
    assert name in scenario.model.limits
    drawn = draw_values(scenario, 1, 0, 3)
    np.testing.assert_array_equal(make_inputs(scenario, 3, drawn).value(name), drawn[name])
    assert scenario.without_uncertainty().model is scenario.model
    scenario.save(tmp_path / "saved.toml")
    assert Scenario.load(tmp_path / "saved.toml") == scenario


def test_values_for_each_replicate_cannot_add_a_latent_stage():
    with pytest.raises(InputError, match="also set it in"):
        town().check_values({"latent_days": np.array([2.0, 3.0])})


def test_a_scenario_keeps_its_values_whatever_is_done_to_those_that_it_returns():
    scenario = town()
    scenario.values["r0"] = 9
    assert scenario.values["r0"] == scenario.parameters.r0 != 9
