"""The same model as epydemix would run it, from secondwave's table and rates."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from deterministic import Scenario
from deterministic.chain import Chain, Moves, expected
from deterministic.inputs import make_inputs
from deterministic.model.formulas import ratio
from deterministic.model.table import Move


def epydemix(scenario: Scenario) -> Callable[[int], float]:
    """Return a function that runs replicates in epydemix, and gives their mean deaths.

    epydemix has one phase a day. So the day's moves are those of the morning's counts, tracing
    follows the expected positives, and a person who is tested makes no other move that day.
    """
    inputs, table = make_inputs(scenario).lane(0), scenario.model
    chain, places, chances, known = Chain(inputs), table.places(), {}, {"day": -1}
    names = {name: f"c{place}" for name, place in zip(table.named(), places, strict=True)}
    model = _epydemix_model(scenario, list(names.values()))
    in_use = [move for step in chain.steps for exits in step.exits for move in exits.moves]

    def note(moves: Moves) -> None:
        chances.update({m: ratio(n, chain.x[table.place[m.source]]) for m, n in moves.items()})

    def chance(params: Any, data: Any) -> float:
        if known["day"] != data["t"]:
            known["day"] = data["t"]
            chain.x[places] = data["pop"].reshape(-1, *chain.x.shape[1:])
            chain.step(inputs.days[data["t"]], expected, note)
        way, earlier = params
        factors = [*(chances[move] for move in way), *(1 - chances[move] for move in earlier)]
        # epydemix refuses chances that rounding takes past 1.
        return np.prod(factors, axis=0) * (1 - 1e-12)

    def ways(move: Move) -> Iterator[list[Move]]:
        if move.destination in names:
            yield [move]
        else:
            yield from ([move, fate] for fate in table.exits(move.destination))

    model.register_transition_kind("daily", chance)
    for move in (move for move in in_use if move.source in names):
        earlier = [m for m in in_use if m.source == move.source and m.phase < move.phase]
        for way in ways(move):
            ends = names[move.source], names[way[-1].destination]
            model.add_transition(*ends, "daily", (way, earlier))
    initial = {names[n]: np.atleast_1d(inputs.state[table.place[n]]).astype(int) for n in names}

    def run(count: int) -> float:
        results = model.run_simulations(
            str(scenario.start), str(scenario.end), initial, count,
            apply_linear_approximation=True, rng=1,
        )  # fmt: skip
        return float(results.get_stacked_compartments()[f"{names['D']}_total"][:, -1].mean())

    return run


def epydemix_seir(scenario: Scenario) -> Callable[[int], None]:
    """Return a function that runs three transitions of epydemix's own kinds, with no callback."""
    model = _epydemix_model(scenario, list("SEIR"))
    people = np.array(list(scenario.group_sizes.values()))
    rate = 0.3 / np.abs(np.linalg.eigvals(scenario.mixing)).max()
    model.add_transition("S", "E", "mediated", (rate, "I"))
    model.add_transition("E", "I", "spontaneous", 0.2)
    model.add_transition("I", "R", "spontaneous", 0.1)
    initial = {"S": people - 100, "E": 0 * people, "I": 0 * people + 100, "R": 0 * people}

    def run(count: int) -> None:
        model.run_simulations(str(scenario.start), str(scenario.end), initial, count, rng=1)

    return run


def epydemix_plain_seir(scenario: Scenario) -> Callable[[int], float]:
    """Return a function that runs epydemix's own SEIR, and gives the mean infections."""
    from epydemix import load_predefined_model
    from epydemix.population import Population

    values, people, first = scenario.values, scenario.population, scenario.initial_infected
    model = load_predefined_model(
        "SEIR",
        transmission_rate=values["beta"],
        incubation_rate=1 / values["latent_days"],
        recovery_rate=1 / values["infectious_days"],
    )
    population = Population()
    population.add_population([people])
    population.add_contact_matrix(np.ones((1, 1)))
    model.set_population(population)
    counts = {"Susceptible": people - first, "Exposed": 0, "Infected": first, "Recovered": 0}
    initial = {name: np.array([count]) for name, count in counts.items()}

    def run(count: int) -> float:
        results = model.run_simulations(
            str(scenario.start), str(scenario.end), initial, count,
            apply_linear_approximation=True, rng=1,
        )  # fmt: skip
        spared = results.get_stacked_compartments()["Susceptible_total"][:, -1]
        return float(people - first - spared.mean())

    return run


def _epydemix_model(scenario: Scenario, compartments: list[str]) -> Any:
    from epydemix import EpiModel
    from epydemix.population import Population

    model = EpiModel(compartments=compartments, default_population_size=scenario.population)
    if scenario.groups:
        population = Population()
        population.add_population(list(scenario.group_sizes.values()), list(scenario.group_sizes))
        population.add_contact_matrix(np.array(scenario.mixing))
        model.set_population(population)
    return model
