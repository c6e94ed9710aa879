"""The engines against what is known exactly of SIR, worked out with none of the product's code."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy import optimize, stats

from abm import PeopleModel, run_ensemble
from deterministic import fade_out
from tests.own_models import own, sir
from tests.support import Z

BETA, STAY, PEOPLE, STEPS = 0.9, 2, 10, 3


def dying_out(beta, stay, steps):
    """The least fixed point of the generating function of one case's step."""
    infects, leaves = beta / steps, 1 / stay / steps
    return optimize.brentq(
        lambda q: np.exp(infects * (q - 1)) * (leaves + (1 - leaves) * q) - q, 0, 0.99
    )


@cache
def final_sizes(steps, beta=BETA):
    """The chance of each number of infections from one case, by the absorbing Markov chain."""
    states = [(s, i) for s, i in product(range(PEOPLE + 1), repeat=2) if s + i <= PEOPLE]
    place, step = {state: n for n, state in enumerate(states)}, np.zeros((len(states),) * 2)
    for s, i in states:
        caught = stats.binom.pmf(range(s + 1), s, beta * i / PEOPLE / steps)
        over = stats.binom.pmf(range(i + 1), i, 1 / STAY / steps)
        for new, gone in product(range(s + 1), range(i + 1)):
            step[place[s, i], place[s - new, i + new - gone]] += caught[new] * over[gone]
    end = np.linalg.matrix_power(step, 2**12)[place[PEOPLE - 1, 1]]
    return np.array([end[place[PEOPLE - 1 - size, 0]] for size in range(PEOPLE)])


def fit_of_final_sizes(engine, count, steps, beta=BETA, expected_steps=None):
    town = sir(beta, STAY, population=PEOPLE, initial_infected=1, days=60, steps_per_day=steps)
    run = run_ensemble(town, replicates=count, seed=1, engine=engine, workers=1)
    seen = np.bincount(run.waves()["total_infections"], minlength=PEOPLE)
    return stats.chisquare(seen, count * final_sizes(expected_steps or steps)).pvalue


@pytest.mark.parametrize(
    ("engine", "count", "steps"),
    [("compiled", 40_000, 1), ("compiled", 40_000, STEPS), ("numpy", 4000, STEPS)],
)
def test_the_whole_distribution_of_the_final_size_is_the_markov_chains(engine, count, steps):
    assert fit_of_final_sizes(engine, count, steps) > 1e-4


def test_that_test_sees_a_rate_that_is_5_percent_out_and_steps_that_are_ignored():
    assert fit_of_final_sizes("compiled", 40_000, STEPS, beta=1.05 * BETA) < 1e-4
    assert fit_of_final_sizes("numpy", 4000, 1, expected_steps=STEPS) < 1e-4


def test_agents_have_that_distribution_too():
    town, sizes = sir(BETA, STAY, population=PEOPLE, initial_infected=1, steps_per_day=STEPS), []
    for replicate in range(300):
        model = PeopleModel(town, rng=1, replicate=replicate)
        while model.counts["I"]:
            model.step()
        sizes.append(model.counts["R"] - 1)
    seen = np.bincount(sizes, minlength=PEOPLE)
    assert stats.chisquare(seen, len(sizes) * final_sizes(STEPS)).pvalue > 1e-4
    assert stats.chisquare(seen, len(sizes) * final_sizes(STEPS, 1.5 * BETA)).pvalue < 1e-4


def test_one_case_dies_out_as_its_branching_process_does():
    exact, count = {steps: dying_out(0.4, 5, steps) for steps in (1, 4, 10**6)}, 20_000
    assert list(exact.values()) == pytest.approx([0.447, 0.487, 1 / 2], abs=5e-4)
    allowed = Z * (0.25 / count) ** 0.5
    assert exact[4] - exact[1] > 2 * allowed
    for steps in (1, 4):
        spark = sir(population=10**10, initial_infected=1, days=60, steps_per_day=steps)
        faded = run_ensemble(spark, replicates=count, seed=1).waves()["fade_out_date"].notna()
        assert faded.mean() == pytest.approx(exact[steps], abs=allowed)
        assert fade_out(spark).iloc[-1] == pytest.approx(exact[steps], abs=1e-4)


@pytest.mark.parametrize("beta", [0, 0.2])
def test_a_person_infects_another_whatever_the_transmission_and_the_steps(beta):
    town = sir(
        "beta", population=20, initial_infected=1, steps_per_day=4, parameters={"beta": beta}
    )
    case, *others = sorted(PeopleModel(town, rng=1).agents, key=lambda one: not one.infectious)
    assert all(case.infect(other) for other in others)


def test_a_person_infects_by_each_transmission_and_less_if_the_other_is_partly_protected():
    moves = ("S", "I", "transmission", 0.1), ("S", "A", "transmission", 0.3)
    town = own(*moves, ("P", "I", "transmission", 0.2), population=2001, initial_infected=1,
               initial={"P": 1000})  # fmt: skip
    model = PeopleModel(town, rng=1)
    rosters = model.rosters
    for other in (*rosters["S"], *rosters["P"]):
        rosters["I"][0].infect(other)
    assert model.counts["S"] == 0
    for name, share in (("A", 0.75), ("P", 0.5)):
        assert abs(model.counts[name] - 1000 * share) < Z * (1000 * share * (1 - share)) ** 0.5
