"""The network engine against the count engines, exact results and a plain copy of its rules."""

from dataclasses import replace
from math import comb

import numpy as np
import pytest
from scipy import optimize, stats

from abm import run_ensemble
from deterministic import Change, Layer, Scenario, simulate
from tests.abm.network import plain_city
from tests.abm.test_exact_results import STEPS, fit_of_final_sizes
from tests.cities import city
from tests.extensions import everything
from tests.own_models import own, sir
from tests.support import Z, disagreements, with_behaviour, with_every_option

pytestmark = pytest.mark.filterwarnings("ignore:.*(has no cliques|were scaled)")


def run(scenario, replicates, engine="network"):
    return run_ensemble(scenario, replicates=replicates, seed=1, engine=engine, workers=1)


def distance(a, b):
    """How many standard errors lie between the means of two samples."""
    return abs(np.mean(a) - np.mean(b)) / np.hypot(stats.sem(a), stats.sem(b))


def unlike_series(network, counts):
    """Name the series, in any group, whose sums over the days differ by more than chance."""
    found = []
    for group in network.scenario.group_sizes or [None]:
        both = [each.group(group) if group else each for each in (network, counts)]
        for name in set(network.scenario.model.series) - {"reproduction_number"}:
            a, b = (each.trajectories(name).sum() for each in both)
            # Some two hundred are compared.
            if max(a.std(), b.std()) > 1e-9 and distance(a, b) > Z + 0.5:
                found.append(name)
    return found


@pytest.mark.parametrize("steps", [1, 3])
def test_with_no_layers_it_has_the_law_of_the_count_engines(steps):
    town = with_behaviour(with_every_option(Scenario.nyc(population=6000)))
    town = town.replace(steps_per_day=steps)
    network, counts = run(town, 200), run(town, 1000, "compiled")
    assert disagreements(network, counts) == []
    assert unlike_series(network, counts) == []
    assert "I_An_symp" in unlike_series(
        network, run(town.with_values(incubation_days=6), 1000, "compiled")
    )


def test_a_small_epidemic_has_the_final_sizes_of_its_markov_chain():
    assert fit_of_final_sizes("network", 1000, STEPS) > 1e-4
    assert fit_of_final_sizes("network", 1000, STEPS, beta=1.2) < 1e-4


def test_one_clique_of_everybody_is_even_mixing_with_every_option():
    town = everything(3000, 70, grouped=True).with_values(initial_infected=60, superspreading=3)
    young, old = town.groups
    cut = [Change("2026-01-20", 0.3)]
    town = town.replace(
        groups=[young, replace(old, contact=cut)],
        layers={
            "hall": Layer(sizes=3000, share=0.4, contact=[Change("2026-02-05", 0.5)]),
            "class": Layer(sizes=3000, groups=["young"], share=0.3),
        },
    )
    network = run(town, 150)
    assert unlike_series(network, run(town, 600, "compiled")) == []
    other = town.replace(layers={**town.layers, "class": Layer(sizes=3000, share=0.3)})
    assert "new_infections" in unlike_series(network, run(other, 600, "compiled"))


def test_in_a_clique_the_infectious_count_by_their_weights():
    moves = [("S", to, "transmission", 0.15) for to in "IA"] + [(c, "R", "days", 5) for c in "IA"]
    town = own(*moves, population=2000, days=60, layers={"all": Layer(sizes=2000, share=1)})
    assert unlike_series(run(town, 150), run(town, 1000, "compiled")) == []


def spares(chance, stay=20):
    """The chance that a case, who has this one each day, does not infect in all their days."""
    return (1 - chance) / stay / (1 - (1 - chance) * (1 - 1 / stay))


def in_homes(size, at_home, beta=0.1, stay=20, first=0.001):
    """The final size by Ball, Mollison and Scalia-Tomba (1997), for small daily chances."""

    def infected(escape):
        # Ball's triangular equations give the chance that each number of a home is infected.
        chances = []
        for some in range(size + 1):
            by_each = spares(1 - (1 - beta * at_home / (size - 1)) ** (size - some))
            spared = escape ** (size - some) * by_each ** np.arange(some + 1)
            known = sum(comb(size - k, some - k) * p / spared[k] for k, p in enumerate(chances))
            chances.append((comb(size, some) - known) * spared[some])
        return np.arange(size + 1) @ chances / size

    def excess(share):
        return infected((1 - first) * np.exp(-beta * (1 - at_home) * stay * share)) - share

    return optimize.brentq(excess, 0.1, 1)


def in_pairs(mean, dispersion, beta=0.1, first=0.001):
    """The final size on a random graph, as by Miller, Slim and Volz (2012)."""
    passes = 1 - spares(beta / mean)

    def generating(x, more=0):
        return (1 + mean * (1 - x) / dispersion) ** -(dispersion + more)

    def excess(x):
        return 1 - passes + passes * (1 - first) * generating(x, 1) - x

    return 1 - (1 - first) * generating(optimize.brentq(excess, 0, 0.999))


def final_sizes(layer, replicates=12, people=40_000):
    town = sir(0.1, 20, population=people, initial_infected=people // 1000, days=900)
    return run(town.replace(layers={"own": layer}), replicates).trajectories("R").iloc[-1] / people


def test_homes_have_their_exact_final_size():
    assert in_homes(4, 0.5) == pytest.approx(0.692, abs=5e-4)
    sizes = final_sizes(Layer(sizes=4, share=0.5))
    assert abs(sizes.mean() - in_homes(4, 0.5)) < Z * stats.sem(sizes)
    assert abs(sizes.mean() - in_homes(5, 0.5)) > Z * stats.sem(sizes)


@pytest.mark.parametrize("dispersion", [None, 1])
def test_random_pairs_have_theirs(dispersion):
    sizes = final_sizes(Layer(contacts=12, dispersion=dispersion, share=1))
    assert abs(sizes.mean() - in_pairs(12, dispersion or 1e8)) < Z * stats.sem(sizes)
    assert abs(sizes.mean() - in_pairs(12, dispersion or 1e8, beta=0.105)) > Z * stats.sem(sizes)


def test_as_cliques_grow_it_approaches_the_mean_field():
    even = simulate(sir(0.1, 20, population=40_000, initial_infected=40, days=900))["R"].iloc[-1]
    small, middling, large = (final_sizes(Layer(sizes=n, share=0.5), 8) for n in (3, 12, 400))
    assert small.mean() < middling.mean() < large.mean()
    assert abs(large.mean() - even / 40_000) < Z * stats.sem(large)


@pytest.mark.parametrize("days", [None, 2])
def test_it_agrees_with_a_plain_copy_of_the_rules(days):
    town = city(1000, traced=days is not None, end="2020-03-25", tracing_days=days or 0)
    home, work = town.layers.values()
    # Most contact is in the layers, and there are many first cases, so that a fault there shows.
    town = town.replace(
        initial_infected=120,
        tests=20,
        contact=0.7,
        layers={"home": replace(home, share=0.6), "work": work},
    )
    rng = np.random.default_rng(1)
    plain = np.array([plain_city.replicate(town, rng) for _ in range(170)])

    def distances(scenario):
        ensemble = run(scenario, 400)
        return [
            distance(copy[:, span].sum(axis=1), ensemble.trajectories(name).iloc[span].sum())
            for copy, name in zip(
                plain.swapaxes(0, 1), ("new_infections", "contacts_traced"), strict=True
            )
            for span in (slice(12), slice(12, None))
        ]

    assert max(distances(town)) < Z
    apart = replace(town.layers["home"], isolated_contact_ratio=None)
    assert max(distances(town.replace(layers={**town.layers, "home": apart}))) > Z


@pytest.mark.parametrize(
    ("values", "early", "deaths", "reached", "odds"),
    [
        ({"traced": False}, (5262, 63), (1323, 7), 4.0, 5.5),
        ({}, (5145, 65), (347, 17), 5.4, 14),
        ({"tracing_days": 3}, (5180, 65), (706, 42), 5.2, 7.9),
    ],
)
def test_the_reference_figures_come_out(values, early, deaths, reached, odds):
    ensemble = run(city(**values), 40)
    before = ensemble.trajectories("new_infections")[:"2020-05-31"].sum()
    for sample, (mean, error) in ((before, early), (ensemble.outcomes["total_deaths"], deaths)):
        assert abs(sample.mean() - mean) < Z * np.hypot(stats.sem(sample), error)
    table, pooled = ensemble.layers(), ensemble.tracing()
    # The reference is rounded, and has 80 replicates.
    for name, value in (("reached_per_positive", reached), ("odds_ratio", odds)):
        rounding = 0.5 if value == 14 else 0.05
        assert abs(pooled[name] - value) < Z * 1.5**0.5 * stats.sem(table[name]) + rounding
