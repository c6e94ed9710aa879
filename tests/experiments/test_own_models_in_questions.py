"""A model of one's own in the questions that weigh policies, and in those that refuse it."""

import pytest

from abm import run_ensemble
from deterministic import InputError, Scenario, Transition, simulate
from experiments import (
    compare_policies,
    find_capacity,
    find_plan,
    forecast_scenario,
    sweep_scenario,
)
from experiments.dashboard.controls import Controls
from experiments.dashboard.outcome import Outcome
from tests.own_models import sir, with_hospital
from tests.support import alike

SIR = sir("beta", parameters={"beta": 0.4}, population=10_000)


def test_policies_are_compared_by_infections_if_nobody_can_die():
    usual = SIR.replace(groups=alike(0.4, 0.6))
    policies = {"usual": usual, "less": usual.with_policy(contact=0.8)}
    results = compare_policies(policies, replicates=20, seed=1)
    before, after = (
        run_ensemble(each, replicates=20, seed=1).waves()["total_infections"].mean()
        for each in policies.values()
    )
    first = results.tables["differences"].iloc[0]
    assert (first["outcome"], first["mean"]) == ("total_infections", pytest.approx(after - before))
    assert "fewer infections than usual" in str(results)
    assert not any(word in str(results).lower() for word in ("death", "admission", "tests"))


def test_the_dashboard_has_its_parameters_and_no_tests():
    controls = Controls.at_first(SIR)
    assert list(controls.sliders()) == ["contact", "contact_drift", "caution", "beta"]
    pinned, now = (Outcome.of(*own.question()) for own in (controls, controls.moving("beta", 0.3)))
    assert "Infections over the whole run" in now.answer()
    assert "fewer infections" in now.against(pinned)


def test_a_sweep_and_a_plan_vary_its_own_parameters():
    table = sweep_scenario(SIR.rescale(10**7), {"beta": [0.3, 0.4]}, replicates=5, seed=1)
    for beta, found in table.groupby("beta")["total_infections"].mean().items():
        field = simulate(SIR.rescale(10**7).with_values(beta=beta))
        assert found == pytest.approx(field["new_infections"].sum(), rel=0.01)
    with pytest.raises(InputError, match="no such compartment"):
        find_plan(SIR, vary={"beta": (0.1, 0.4)}, deaths_under=10)


def test_capacity_and_forecasts_say_why_they_refuse():
    with pytest.raises(InputError, match="no built-in tests"):
        find_capacity(SIR)
    own = with_hospital(days=70)
    observed = run_ensemble(own, replicates=1, seed=1).replicate(0)[["admissions"]]
    with pytest.raises(InputError, match="a model of your own has none"):
        forecast_scenario(own, observed=observed)
    dying = Transition("H_rec", "D", chance="0.001 * day")
    with pytest.raises(InputError, match="formula"):
        forecast_scenario(Scenario.nyc().replace(transitions=[dying]), observed=observed)
