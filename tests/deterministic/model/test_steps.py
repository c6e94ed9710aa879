"""Several steps a day."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from abm import run_ensemble
from deterministic import InputError, Scenario, describe_disease, linear_noise, simulate
from deterministic.chain import Chain
from deterministic.inputs import make_inputs
from deterministic.model.table import GROUP_STEP, MAX_STEPS, Phase
from deterministic.scenario.groups import MAX_GROUPS
from tests.own_models import sir
from tests.support import Z, alike, run_chain, run_compiled, with_behaviour, with_every_option

NYC = Scenario.nyc(end="2020-04-10")


@pytest.mark.parametrize("tracing", [10**6, 90])
def test_steps_are_days_of_a_slower_world_while_tests_are_short(tracing):
    steps, p = 3, NYC.parameters
    quick = NYC.replace(contact=1, tests=3000, tracing=tracing)
    durations = {name: value * steps for name, value in vars(p).items() if name.endswith("_days")}
    slow = quick.replace(
        end=quick.start + dt.timedelta(steps * quick.days - 1), tests=3000 / steps,
        tracing=tracing / steps,
        parameters=replace(p, **durations, other_illness_rate=p.other_illness_rate / steps),
    )  # fmt: skip
    found, expected = simulate(quick.replace(steps_per_day=steps)), simulate(slow)
    stocks, flows = quick.model.columns(), [*quick.model.flows, "tests_used"]
    np.testing.assert_allclose(found[stocks], expected[stocks][steps - 1 :: steps])
    by_day = expected[flows].to_numpy().reshape(quick.days, steps, -1).sum(axis=1)
    np.testing.assert_allclose(found[flows], by_day)


def test_with_tests_to_spare_each_step_tests_its_share_of_the_pool():
    town = Scenario(population=1000, start="2027-01-01", end="2027-01-01", tests=10**6)
    town = town.replace(initial={"R_Si": 1000}, steps_per_day=4).with_values(other_illness_rate=0)
    stays = (1 - 1 / 4) * (1 - 1 / 10 / 4)
    assert simulate(town)["R_Si"].item() == pytest.approx(1000 * stays**4)


def test_the_kernel_follows_the_chain_with_every_option():
    scenario = with_behaviour(with_every_option(NYC)).replace(
        groups=alike(0.3, 0.7), steps_per_day=3
    )
    inputs = make_inputs(scenario)
    np.testing.assert_array_equal(run_compiled(inputs, None), run_chain(inputs))


def test_luck_and_the_evening_come_once_a_day_and_no_two_draws_share_a_key():
    steps = Chain(make_inputs(with_behaviour(NYC).replace(steps_per_day=MAX_STEPS))).steps
    phases = [step.phase for step in steps]
    assert [phases.count(each) for each in (Phase.LUCK, Phase.EVENING)] == [1, 1]
    assert phases.count(Phase.MAIN) == MAX_STEPS
    keys = np.array([step.key(move) for step in steps for move in step.rates])
    everywhere = keys[:, None] + GROUP_STEP * np.array([0, 1, MAX_GROUPS - 1])
    assert len(np.unique(everywhere)) == everywhere.size
    assert everywhere.max() < 2**32


@pytest.mark.parametrize("engine", ["compiled", "numpy"])
def test_replicates_spread_as_the_theory_says_with_tracing_and_superspreading(engine):
    scenario = NYC.replace(end="2020-03-13", tests=30_000, steps_per_day=3)
    scenario, count = scenario.with_values(superspreading=5, contacts_per_case=20), 2000
    theory = linear_noise(scenario).groupby("series")["sd"].last()
    found = run_ensemble(scenario, replicates=count, seed=1, engine=engine).sd().iloc[-1]
    names = ["new_infections", "positives", "contacts_traced", "N_Ai", "I_An_rec"]
    np.testing.assert_allclose(found[names], theory[names], rtol=Z / (2 * count) ** 0.5)


def test_what_the_parameters_mean_does_not_depend_on_the_steps():
    facts = describe_disease(sir(steps_per_day=8))
    assert (facts["basic_reproduction_number"], facts["generation_time"]) == pytest.approx((2, 5))
    # A geometric stay of 40 steps, which nears the exponential's dispersion of 1.
    assert facts["dispersion"] == pytest.approx(40 / 39)


@pytest.mark.parametrize("steps", [0, 1.5, MAX_STEPS + 1, "4", True])
def test_steps_are_a_whole_number_up_to_the_limit(steps):
    with pytest.raises(InputError, match="steps_per_day must be"):
        sir(steps_per_day=steps)
