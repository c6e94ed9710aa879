import numpy as np
import pytest

from abm import run_ensemble
from deterministic import Change, Group, InputError, ModelWarning, Scenario, linear_noise, simulate
from tests.support import Z, alike, with_behaviour, with_every_option

# Tests and tracing both run short, so groups compete for them.
WHOLE = with_behaviour(with_every_option(Scenario.nyc(population=10**9, end="2020-04-05")))
WHOLE = WHOLE.replace(reclosing=None, initial_infected=10**6, tests=2 * 10**6, tracing=10**6)
WHOLE = WHOLE.with_values(contact_drift=0)


def test_identical_groups_have_the_ungrouped_noise():
    whole = linear_noise(WHOLE)
    for shares in ([1], [0.5, 0.3, 0, 0.2]):
        split = linear_noise(WHOLE.replace(groups=alike(*shares)))
        np.testing.assert_allclose(split.iloc[:, 2:], whole.iloc[:, 2:], rtol=1e-5, atol=1e-6)


def test_unconnected_groups_without_tests_have_their_own_noise_which_adds_up():
    fields = {"start": "2020-01-01", "end": "2020-01-20"}
    own = {
        "a": {"population": 30_000, "initial_infected": 200},
        "b": {"population": 70_000, "initial_infected": 50, "parameters": {"superspreading": 9}},
    }
    groups = [Group(name=name, **given) for name, given in own.items()]
    both = Scenario(population=100_000, groups=groups, mixing=np.eye(2), **fields)
    apart = [linear_noise(Scenario(**given, **fields))["sd"] for given in own.values()]
    found = linear_noise(both, by_group=True)["sd"]
    np.testing.assert_allclose(found, np.concatenate(apart), rtol=1e-5)
    np.testing.assert_allclose(linear_noise(both)["sd"], np.hypot(*apart), rtol=1e-5)


@pytest.mark.filterwarnings("ignore:.*transposed")
def test_the_theory_gives_the_spread_of_each_group_and_of_the_whole():
    matrix, replicates = np.array([[6, 3, 0.2], [1, 5, 2], [4, 0, 2]]), 4000
    groups = [
        Group(name="a", share=0.6, parameters={"caution": 4, "caution_memory_days": 3}),
        # At 2, a day's contacts just equal the tracing capacity: a kink, where the theory fails.
        Group(name="b", share=0.3, initial_infected=0, contact=[Change("2020-03-10", 1.8)]),
        Group(name="c", share=0.1, parameters={"superspreading": 100, "contacts_per_case": 30}),
    ]
    scenario = WHOLE.replace(groups=groups, mixing=matrix)
    run = run_ensemble(scenario, replicates=replicates, seed=1, keep=0)
    cells = ["2020-03-12", "2020-04-05"], ["D", "I_An_rec", "hospital_beds", "positives", "N_Ai"]

    def worst(scenario):
        tables = [linear_noise(scenario), linear_noise(scenario, by_group=True)]
        pairs = [(run, tables[0]), *((run.group(n), t) for n, t in tables[1].groupby("group"))]
        ratios = [
            own.sd().loc[cells]
            / table.pivot(index="date", columns="series", values="sd").loc[cells]
            for own, table in pairs
        ]
        return np.abs(np.array(ratios) - 1).max()

    assert worst(scenario) < Z / np.sqrt(2 * replicates) < worst(scenario.replace(mixing=matrix.T))
    deaths = linear_noise(scenario, by_group=True).query("series == 'D'")["deterministic"]
    np.testing.assert_allclose(deaths, simulate(scenario, by_group=True)["D"])


def test_a_groups_own_drift_is_left_out_with_a_warning():
    groups = [*alike(0.5), Group(name="b", share=0.5, parameters={"contact_drift": 0.1})]
    with pytest.warns(ModelWarning, match="leaves out the spread from contact_drift"):
        linear_noise(WHOLE.replace(end="2020-03-03", groups=groups))


def test_a_town_that_few_reach_brings_a_warning():
    groups = [
        Group(name="near", population=10**5, initial_infected=500),
        Group(name="far", population=10**5, initial_infected=0),
    ]
    scenario = Scenario(
        population=200_000, start="2020-01-01", end="2020-01-31", parameters={"r0": 8},
        groups=groups, mixing=[[1, 0.002], [0.002, 1]],
    )  # fmt: skip
    with pytest.warns(ModelWarning, match="reaches far through so few"):
        linear_noise(scenario)


def test_too_many_groups_and_none_are_refused():
    with pytest.raises(InputError, match="up to 100 groups, and this scenario has 125"):
        linear_noise(WHOLE.replace(groups=alike(*[0.008] * 125)))
    with pytest.raises(InputError, match="needs a scenario with groups"):
        linear_noise(WHOLE, by_group=True)
