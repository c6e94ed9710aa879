"""Copied or pickled, a model goes on as its original does, and apart from it."""

import copy
import pickle
import subprocess
import sys
from operator import attrgetter
from pathlib import Path

import mesa
import numpy as np
import pandas as pd
import pytest

import experiments
from abm import CountModel, PeopleModel, Person, run_ensemble
from abm.compiled.engine import Kernel
from deterministic import Distribution, InputError, simulate
from deterministic.inputs import make_inputs
from experiments.examples.files import load_example
from tests.extensions import everything, town
from tests.support import with_behaviour

pytestmark = pytest.mark.filterwarnings("ignore:the exits from a compartment")
same = pd.testing.assert_frame_equal
RICH = with_behaviour(everything(1000, 24, grouped=True)).replace(initial_infected=20)
PLAIN = town(1500, 24, initial_infected=30)


def pickled(thing):
    return pickle.loads(pickle.dumps(thing))


either_way = pytest.mark.parametrize("copied", [copy.deepcopy, pickled])


class Neighbour(Person):
    """All stand in one ring, which is longer than Python's stack is deep."""

    __slots__ = ("next_door",)

    @classmethod
    def setup(cls, model):
        people = list(model.agents)
        for place, person in enumerate(people):
            person.next_door = people[place - 1]
            person.susceptibility = person.infectiousness = model.rng.uniform(0.5, 1.5)

    def step(self):
        if self.infectious:
            self.infect(self.next_door, self.random.random())


MODELS = {
    "counts": lambda: CountModel(PLAIN, rng=1),
    "counts of flu": lambda: CountModel(load_example("flu").replace(end="2026-10-24"), rng=1),
    "counts with every option": lambda: CountModel(RICH, rng=1, replicate=3),
    "people": lambda: PeopleModel(PLAIN, rng=1),
    "people with every option": lambda: PeopleModel(
        RICH, rng=1, replicate=3, person_class=Neighbour
    ),
}


def after(days, model):
    for _ in range(days):
        model.step()
    return model


def ending(model):
    """Run a model to its end, and return all its tables."""
    model.run_model()
    tables = [model.trajectory(group) for group in (None, *model.setting.group_sizes)]
    tables.append(model.datacollector.get_model_vars_dataframe().assign(steps=model.steps))
    if isinstance(model, PeopleModel):
        tables.append(model.line_list())
    return tables


def assert_same_tables(ours, theirs):
    for one, other in zip(ours, theirs, strict=True):
        same(one, other, check_exact=True)


@pytest.mark.parametrize("name", MODELS)
def test_copies_go_on_as_their_original_and_leave_it_alone(name):
    expected, model = ending(MODELS[name]()), MODELS[name]()
    copies = [pickled(model), copy.copy(after(5, model))]
    copies += [copy.deepcopy(after(10, model)), pickled(model)]
    locked_down = copy.deepcopy(model)
    locked_down.contact = 0
    assert not ending(locked_down)[0].equals(expected[0])
    for each in [*copies, model]:
        assert_same_tables(ending(each), expected)


def test_models_go_on_in_a_fresh_process():
    models = [after(15, make()) for name, make in MODELS.items() if "every option" in name]
    script = (
        "import pickle, sys; models = pickle.load(sys.stdin.buffer); "
        "[model.run_model() for model in models]; pickle.dump(models, sys.stdout.buffer)"
    )
    # The pickles name this module, and another package called `tests` may be installed.
    folder = [str(Path(__file__).parents[1])]
    package = "import sys, types; sys.modules['tests'] = types.ModuleType('tests'); "
    script = f"{package}sys.modules['tests'].__path__ = {folder!r}; {script}"
    answer = subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(models))
    for theirs, ours in zip(pickle.loads(answer), models, strict=True):
        assert not theirs.running
        assert_same_tables(ending(theirs), ending(ours))


@either_way
def test_a_copy_keeps_what_was_done_to_the_people_and_numbers_new_ones_on(copied):
    model = after(5, PeopleModel(PLAIN, rng=1))
    model.datacollector = mesa.DataCollector(agent_reporters={"in": attrgetter("compartment")})
    model.rosters["I_An_rec"][0].remove()
    model.add_person("I_An_rec")
    model.tests = 100
    twin = copied(after(1, model))
    for each in (twin, model):
        assert each.add_person("I_An_rec").unique_id == PLAIN.population + 2
    assert twin.counts == model.counts
    same(after(3, twin).line_list(), after(3, model).line_list())
    same(*(each.datacollector.get_agent_vars_dataframe() for each in (twin, model)))


@either_way
def test_a_copied_person_lives_in_a_copy_of_the_model(copied):
    person = PeopleModel(PLAIN, rng=1).rosters["I_An_rec"][0]
    twin = copied(person)
    assert (twin.unique_id, twin.compartment) == (person.unique_id, "I_An_rec")
    assert (twin in twin.model.agents, twin in person.model.agents) == (True, False)


def test_all_people_are_removed_or_none():
    model = PeopleModel(PLAIN, rng=1)
    model.add_person("D")
    with pytest.raises(InputError, match="the dead cannot be removed"):
        model.remove_all_agents()
    assert len(model.agents) == PLAIN.population + 1
    model.run_model()
    for each in (model, PeopleModel(PLAIN, rng=1)):
        each.remove_all_agents()
        assert (len(each.agents), each.counts["N_An"]) == (0, 0)


@either_way
def test_a_copy_of_a_narrowed_kernel_keeps_its_replicates(copied):
    inputs = make_inputs(RICH, 60)
    kernel = Kernel(inputs, seed=1, first=7)
    kernel.advance(inputs.days[:5])
    kernel, lanes = kernel.narrowed(np.array([2, 31, 59]))
    kernel.advance(inputs.days[5:12])
    twin = copied(kernel)
    assert np.array_equal(twin.latest(), kernel.latest())
    ours, theirs = (each.advance(inputs.days[12:])[..., lanes] for each in (kernel, twin))
    assert np.array_equal(ours, theirs)


@either_way
def test_scenarios_models_ensembles_and_results_copy(copied):
    scenario = RICH.replace(uncertain={"r0": Distribution("normal", mean=3.4, sd=0.1)})
    assert {copied(scenario)} == {scenario}
    same(simulate(copied(scenario)), simulate(scenario))
    assert str(copied(scenario.model)) == str(scenario.model)
    ensemble = run_ensemble(scenario, replicates=5, seed=1)
    for read in (lambda e: e.bands(), lambda e: e.waves(), lambda e: e.replicate(3)):
        same(read(copied(ensemble)), read(ensemble))
    results = experiments.run_scenario(PLAIN, replicates=5, seed=1)
    twin = copied(results)
    assert (str(twin), twin.summary) == (str(results), results.summary)
    assert_same_tables(twin.tables.values(), results.tables.values())
    same(twin.ensemble.waves(), results.ensemble.waves())
