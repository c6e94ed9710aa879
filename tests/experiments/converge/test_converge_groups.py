import numpy as np
import pytest

from abm import run_ensemble
from deterministic import Group, InputError, Scenario, simulate
from deterministic.noise import noise_sds
from deterministic.scenario.uncertainty import States
from experiments import check_convergence, load_results
from experiments.converge.drift import held_off
from experiments.converge.rungs import with_theory
from tests.support import ROW, plant_engine, run_compiled

pytestmark = pytest.mark.filterwarnings("ignore:.*transposed")


def scenario_of(groups, mixing=None, end="2020-01-15", **fields):
    groups = [Group(name=name, **own) for name, own in groups.items()]
    population = sum(group.population for group in groups)
    return Scenario(
        population=population, start="2020-01-01", end=end, groups=groups, mixing=mixing, **fields
    )


def town(infected, population=10**6, **more):
    return {"population": population, "initial_infected": infected, **more}


def converge(scenario):
    return check_convergence(scenario, replicates=100, seed=1)


def failures(results):
    checks = results.tables["checks"]
    return list(checks["check"][~checks["passed"]])


def words(results):
    return " ".join(str(results).split())


# Transposed, it only swaps the last two towns, so the totals have the same law.
RING = scenario_of(
    {"a": town(2000), "b": town(0), "c": town(0)}, [[6, 3, 1], [1, 6, 3], [3, 1, 6]], tests=30_000
)


def test_groups_converge_and_each_is_checked():
    results = converge(RING)
    summary = results.summary
    assert (summary["converged"], summary["groups_checked"]) == (True, ["a", "b", "c"])
    assert summary["false_alarm_rate"] == pytest.approx(0.0008 * len(results.tables["checks"]))
    field = simulate(RING)["D"].iloc[-1]
    assert summary["own_population"]["deterministic_deaths"] == pytest.approx(field)


@pytest.mark.parametrize(
    ("matrices", "tests", "hidden"),
    [("infection tracing", 30_000, True), ("infection", 0, True), ("tracing", 30_000, False)],
)
def test_a_transposed_matrix_is_caught_even_if_totals_hide_it(monkeypatch, matrices, tests, hidden):
    def history_of(inputs, seed, first):
        right = inputs.groups.matrices
        wrong = {f"everywhere.{n}": right[f"everywhere.{n}"].T.copy() for n in matrices.split()}
        inputs = inputs._replace(groups=inputs.groups._replace(matrices={**right, **wrong}))
        return run_compiled(inputs, seed, first, parts=True)

    plant_engine(monkeypatch, history_of)
    found = failures(converge(RING.replace(tests=tests)))
    assert "Growth of bias in MC errors, worst group" in found
    if hidden:
        assert all("group" in check for check in found)


def test_a_small_group_with_too_much_spread_is_caught(monkeypatch):
    def history_of(inputs, seed, first):
        history = run_compiled(inputs, seed, first, parts=True)
        field = run_compiled(inputs.lane(slice(1)), None, parts=True)
        history[:, :, 2] += 0.15 * (history - field)[:, :, 2]
        return history

    plant_engine(monkeypatch, history_of)
    scenario = scenario_of({"large": town(2000), "small": town(200, 10**5)})
    assert failures(converge(scenario)) == ["SD over theory's, worst group"]


def test_a_population_that_loses_a_groups_seeds_is_not_fitted():
    groups = {"a": town(100_000), "b": town(4, parameters={"r0": 16}), "none": town(0, 0)}
    results = converge(scenario_of(groups, np.eye(3), "2020-01-18"))
    table = results.tables["convergence"].set_index("population")
    assert results.summary["converged"] is True
    # With no seeds in b, the noise is small and nothing dies out.
    assert table.loc[100_000, "distance"] < table.loc[10**7, "distance"]
    assert not table.loc[: 10**6, "in_fit"].any()
    assert "but for those of none" in words(results)


def test_a_remote_town_is_given_imports_for_the_checks_alone(tmp_path):
    links = [[1, 0.001, 0], [0.001, 1, 0.001], [0, 0.001, 1]]
    groups = {"a": town(200), "b": town(0), "=c": town(0)}
    scenario = scenario_of(groups, links, "2020-02-10", parameters={"r0": 12})
    results = converge(scenario)
    assert (results.summary["converged"], results.summary["remote_groups"]) == (True, ["=c"])
    given, tested = (
        results.tables[n].iloc[-1] for n in ("convergence", "convergence_with_imports")
    )
    field = simulate(scenario.rescale(10**9))["D"].iloc[-1]
    assert tested["deterministic_deaths"] > given["deterministic_deaths"] == pytest.approx(field)
    assert "for a copy of the scenario, with infections imported into =c." in words(results)
    results.save(tmp_path, report=False)
    assert words(load_results(tmp_path)) == words(results)


def test_drift_that_only_a_group_has_is_held_off_and_measured():
    groups = {"a": town(2000), "b": town(2000, parameters={"contact_drift": 0.2})}
    summary = converge(scenario_of(groups)).summary
    assert summary["converged"] is True
    assert summary["drift"]["exceeds_chance_from"] <= 10**7


def test_each_groups_drift_in_a_starting_state_is_held_where_it_is():
    groups = {"a": {"population": 10**5}, "b": {"population": 10**5, "parameters": {"r0": 2}}}
    states = States({"I_An_rec": [1, 1, 200, 300], "drift": [0, 0, 0.3, -0.2]})
    scenario = scenario_of(groups, states=states, start_state=1)
    held = held_off(scenario)
    assert "drift" not in held.states.columns
    fields = (simulate(s, by_group=True)["new_infections"] for s in (held, scenario))
    np.testing.assert_allclose(*fields)


def test_many_groups_borrow_the_largest_theory_only_where_rounding_does_not_matter():
    scenario = scenario_of({f"g{i}": town(3 + 10 * i, 10**5) for i in range(7)}, end="2020-01-10")
    sizes = [scenario.rescale(n) for n in (10**4, 3 * 10**7, 10**9)]
    small, large, _ = with_theory([run_ensemble(s, replicates=1, seed=1) for s in sizes], [])
    assert small.theory.isna().all(axis=None)
    exact = noise_sds([sizes[1]])[0, :, ROW["I_An_rec"]]
    found = [own.theory["I_An_rec"] for own in (large, *large.groups.values())]
    np.testing.assert_allclose(np.transpose(found), exact, rtol=0.01)


def test_too_many_groups_are_refused_at_once():
    with pytest.raises(InputError, match="up to 100 groups"):
        converge(scenario_of({f"g{i}": town(10) for i in range(101)}))
