"""Who causes infections, and how many one case is expected to cause.

A scenario without groups counts as one group here.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from deterministic.chain import Chain, Moves, expected
from deterministic.inputs import make_inputs
from deterministic.model.formulas import ZERO, Evaluator, node, ratio, slope, substitute
from deterministic.model.program import resolved
from deterministic.model.table import Model, Move
from deterministic.parameters import Parameters
from deterministic.scenario.core import Scenario
from deterministic.scenario.fields import disease_of
from deterministic.state import Array, Lanes


def describe_disease(parameters: Parameters | Scenario) -> dict[str, float]:
    """Say what the parameters mean, for a case among the susceptible with nothing to stop it.

    The keys are `basic_reproduction_number`, `generation_time` (the mean, in days),
    `infection_fatality_ratio` and `dispersion`. They are solved from the model's table, for the
    first strain in the unvaccinated. Groups count by their share of cases in early growth.
    """
    if isinstance(parameters, Parameters):
        day = "2020-01-01"
        parameters = Scenario(population=1, start=day, end=day, parameters=parameters)
    return disease_of(parameters).facts()


def next_generation(parameters: Parameters | Scenario) -> float:
    """Return the infections that one case causes among the susceptible, with nothing to stop it.

    This is the model's basic reproduction number, which is not its parameter `r0`. Give a scenario
    to count its groups: it is then the largest eigenvalue of their next-generation matrix.
    """
    return describe_disease(parameters)["basic_reproduction_number"]


def offspring_dispersion(parameters: Parameters | Scenario) -> float:
    """Return the dispersion k of those infections, whose variance is `mean + mean**2 / k`.

    Cases differ in how long they are infectious, so k is finite even without `superspreading`.
    Given a scenario, they differ by group too, in the proportions of unchecked growth.
    """
    return describe_disease(parameters)["dispersion"]


def force_by_source(chain: Chain) -> dict[Move, Array]:
    """Split the rate of each of the model's `infections`, as sources by the groups that it acts on.

    The sources are each group of each infectious compartment and, last, imports.
    """
    model, size = chain.model, chain.x[0].size
    names, forces = model.named(infectious=True), {}
    kinds = _kinds(model)
    gains = 1 + chain.x[[model.row[source.gain] for source in model.sources]]
    weighted = [
        weight * chain.x[model.place[name]] for name, weight in model.weights(names).items()
    ]
    given_off = (np.array(weighted) * gains[kinds]).reshape(-1, size, 1)
    meeting, split = _split_rates(model)
    (matrix,) = meeting(lambda part, *args: chain.read(part, *args) if part.label else np.eye(size))
    found = np.empty((len(model.infections) * (1 + len(model.sources)), size))
    for row, own in enumerate(split(chain.read)):
        found[row] = own
    met = given_off * matrix.T
    for move, own in zip(
        model.infections, found.reshape(len(model.infections), -1, size), strict=True
    ):
        forces[move] = np.vstack([(own[kinds, None] * met).reshape(-1, size), own[-1]])
    return forces


@lru_cache(maxsize=64)
def _kinds(model: Model) -> list[int]:
    """Return the place among the model's sources of each infectious compartment."""
    kinds = {n: i for i, source in enumerate(model.sources) for n in model.named(**source.traits)}
    return [kinds[name] for name in model.named(infectious=True)]


@lru_cache(maxsize=64)
def _split_rates(model: Model) -> tuple[Evaluator, Evaluator]:
    """Find the day's matrix, and each rate's slope in each source and its part without any."""
    split, nobody = [], {source.met: ZERO for source in model.sources}
    for rate in (move.rate or ZERO for move in model.infections):
        split += [*(slope(rate, met) for met in nobody), substitute(rate, nobody)]
    return Evaluator([model.mixing.met(node("identity"))]), Evaluator(resolved(model, split, {}))


def cohort_reproduction(scenario: Scenario) -> "pd.Series[float]":
    """Return how many a case of each date infects by the end, in the mean field."""
    inputs = make_inputs(scenario).lane(0)
    chain, infectious = Chain(inputs), inputs.model.places(infectious=True)
    days = [_follow_day(chain, day) for day in inputs.days]
    to_come, result = np.zeros((len(chain.x), chain.x[0].size)), np.full(scenario.days, np.nan)
    for index in reversed(range(scenario.days)):
        for phase in reversed(days[index]):
            if (cases := sum(np.sum(people) for _, people in phase.infected)) > 0:
                result[index] = sum(np.sum(n * to_come[row]) for row, n in phase.infected) / cases
            after = to_come.copy()
            for source, destination, chance in phase.chances:
                to_come[source] += chance * (after[destination] - after[source])
            to_come[infectious] += phase.offspring
    return pd.Series(result, index=scenario.dates)


class _Passage(NamedTuple):
    """A phase of the mean field's day, as an infected person meets it."""

    chances: list[tuple[int, int, Lanes]]
    """The rows from and to which each move leads, and its chance."""
    offspring: Lanes
    """The infections that one person causes, as infectious compartments by groups."""
    infected: list[tuple[int, Lanes]]
    """The newly infected, and the row in which they arrive."""


def _follow_day(chain: Chain, day: Array) -> list[_Passage]:
    """Take a day of the mean field."""
    model, x, phases = chain.model, chain.x, []
    place, carriers = model.place, set(model.carriers)

    def observe(moves: Moves) -> None:
        chances = [
            (place[move.source], place[move.destination], ratio(n, x[place[move.source]]))
            for move, n in moves.items()
            if move.source in carriers
        ]
        infected = [
            (place[m.destination], n) for m, n in moves.items() if "new_infections" in m.flows
        ]
        offspring: Lanes = 0.0
        if caught := [move for move in model.infections if move in moves]:
            forces, infectious = force_by_source(chain), x[model.places(infectious=True)]
            caused = sum(forces[m][:-1] * ratio(moves[m], forces[m].sum(axis=0)) for m in caught)
            offspring = ratio(np.sum(caused, axis=1), infectious.ravel()).reshape(
                len(infectious), -1
            )
        phases.append(_Passage(chances, offspring, infected))

    chain.step(day, expected, observe)
    return phases
