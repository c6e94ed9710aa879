import numpy as np
import pytest

from abm import run_ensemble
from abm.compiled.engine import compiled_inputs
from deterministic import COMPARTMENTS, Draws, InputError, Scenario, simulate
from deterministic.inputs import make_inputs
from deterministic.scenario.uncertainty import States
from experiments.examples.files import load_example
from tests.support import HOSPITAL, INFECTED, ROW

TODAY = load_example("today").replace(end="2026-12-01")
TOWN = Scenario(population=1000, start="2020-01-01", end="2020-01-10")


def people(scenario, names):
    return sum(make_inputs(scenario).state[ROW[name], 0] for name in names)


def test_plain_numbers_of_the_recovered_and_the_hospitalised_are_placed_and_rescaled():
    scenario = TOWN.with_values(initial_recovered=300, initial_in_hospital=30)
    counts = [people(scenario, [name]) for name in ("R_An", "H_die", "H_rec", "N_An")]
    assert counts == [300, 10, 20, 670]
    larger = scenario.rescale(10_000)
    assert (larger.initial_recovered, larger.initial_in_hospital) == (3000, 300)


@pytest.mark.parametrize("r0", [2.4, 3.38, 4.5])
def test_an_epidemic_under_way_grows_evenly_from_its_first_day(r0):
    # So large that nothing runs out in ten days.
    scenario = TODAY.with_values(r0=r0).replace(population=10**8, end="2026-11-10")
    assert people(scenario, INFECTED) == 6000
    assert people(scenario, COMPARTMENTS) == 10**8
    flows = ["new_infections", "admissions", "new_deaths", "hospital_beds"]
    settled, fresh = (
        np.log(simulate(s)[flows] + 1e-9).diff().dropna().to_numpy()
        for s in (scenario, scenario.replace(under_way=False))
    )
    assert np.ptp(settled) < 0.005 < 0.5 < np.ptp(fresh)


def test_it_resembles_the_middle_of_a_real_run():
    whole = Scenario.nyc(tests=100_000, relaxation=0.75)
    run = simulate(whole)
    eve = run.loc["2020-08-14"]
    later = whole.replace(
        start="2020-08-15", reopening=None, under_way=True, initial={},
        initial_infected=round(eve[list(INFECTED)].sum()),
        initial_recovered=round(eve[["R_Si", "R_Ai", "R_An", "KR", "D"]].sum()),
    )  # fmt: skip
    names = ["new_infections", "admissions", "new_deaths", "hospital_beds"]
    np.testing.assert_allclose(simulate(later)[names], run["2020-08-15":][names], rtol=0.1)


def test_what_is_given_is_kept_and_every_engine_settles_alike():
    scenario = TODAY.replace(initial_in_hospital=77, initial={"N_Si": 5, "KR": 9})
    assert [people(scenario, names) for names in (HOSPITAL, ["N_Si"], ["KR"])] == [77, 5, 9]
    varied = {"initial_infected": np.array([0, 1, 50_000.0])}
    state = make_inputs(scenario, 3, varied).state
    np.testing.assert_array_equal(compiled_inputs(scenario, 3, varied).state, state)
    assert list(state[[ROW[name] for name in INFECTED]].sum(axis=0)) == [0, 1, 50_000]


STATES = States({"H_rec": [10, 400], "R_An": [5, 0], "drift": [0, np.log(2)], "alarm": [100, 0]})


@pytest.mark.parametrize("engine", ["compiled", "numpy", "agents"])
def test_each_replicate_goes_on_from_its_own_whole_state(engine):
    scenario = TOWN.replace(states=STATES, draws=Draws({"start_state": [0, 1]}))
    scenario = scenario.with_values(caution=1, hospital_recovery_days=1e6, drift_memory_days=1e6)
    ensemble = run_ensemble(scenario, replicates=8, seed=1, engine=engine, workers=1)
    second = ensemble.waves()["start_state"].to_numpy() == 1
    assert 0 < second.sum() < 8
    assert list(ensemble.trajectories("hospital_beds").iloc[0]) == list(np.where(second, 400, 10))
    contact = ensemble.trajectories("contact").iloc[0]
    np.testing.assert_allclose(contact, np.where(second, 2, 0.5), rtol=1e-5)


def test_a_file_can_build_on_another_and_keeps_its_states(tmp_path):
    start = TOWN.replace(states=STATES, draws=Draws({"start_state": [0, 1]})).with_values(r0=2)
    (tmp_path / "today").mkdir()
    start.save(tmp_path / "today" / "scenario.toml")
    (tmp_path / "plan.toml").write_text('base = "today"\ntests = 9\nparameters = { caution = 1 }')
    plan = Scenario.load(tmp_path / "plan.toml")
    assert plan.replace(name=start.name, tests=start.tests) == start.with_values(caution=1)
    assert plan.rescale(100).states.columns["H_rec"] == (1, 40)
    (tmp_path / "loop.toml").write_text('base = "loop.toml"')
    with pytest.raises(InputError, match="its own base"):
        Scenario.load(tmp_path / "loop.toml")


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"initial_recovered": 999, "initial_in_hospital": 2}, "more than the population"),
        ({"initial_in_hospital": 2, "initial": {"H_rec": 1}}, "not both"),
        ({"under_way": "yes"}, "true or false"),
        ({"under_way": True, "initial": {"KI_rec": 1}}, "count KI_rec in initial_infected"),
        ({"states": STATES, "initial_infected": 1}, "leave out the initial counts"),
        ({"states": STATES, "start_state": 2}, "row of states"),
        ({"states": STATES, "population": 399}, "more people"),
    ],
)
def test_a_start_that_contradicts_itself_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        TOWN.replace(**fields)
