"""Who causes infections, and how many one case is expected to cause.

A scenario without groups counts as one group here.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from deterministic.chain import Chain, Inputs, Moves, expected
from deterministic.inputs import make_inputs
from deterministic.model.formulas import ZERO, Evaluator, node, ratio, slope, substitute
from deterministic.model.program import REPRODUCTION, resolved
from deterministic.model.table import Model, Move
from deterministic.parameters import Parameters
from deterministic.scenario.core import Scenario
from deterministic.scenario.fields import disease_of
from deterministic.state import Array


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
    names, kinds = model.named(infectious=True), _kinds(model)
    gains = 1 + chain.x[[model.row[source.gain] for source in model.sources]]
    weighted = [
        weight * chain.x[model.place[name]] for name, weight in model.weights(names).items()
    ]
    matrix, slopes = _force(chain)
    met = (np.array(weighted) * gains[kinds]).reshape(-1, size, 1) * matrix.T
    return {
        move: np.vstack([(own[kinds, None] * met).reshape(-1, size), own[-1]])
        for move, own in zip(model.infections, slopes, strict=True)
    }


def _force(chain: Chain) -> tuple[Array, Array]:
    """Return the day's matrix, and `_split_rates` as infections by sources by groups."""
    model, size = chain.model, chain.x[0].size
    meeting, split = _split_rates(model)
    (matrix,) = meeting(lambda part, *args: chain.read(part, *args) if part.label else np.eye(size))
    found = np.empty((len(model.infections) * (1 + len(model.sources)), size))
    for row, own in enumerate(split(chain.read)):
        found[row] = own
    return matrix, found.reshape(len(model.infections), -1, size)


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
    days, result = follow_days(inputs), np.full(scenario.days, np.nan)
    to_come = np.zeros((len(inputs.state), inputs.state[0].size, 1))
    for index in reversed(range(scenario.days)):
        cases = caused = 0.0
        for phase in reversed(days[index]):
            cases += sum(np.sum(people) for _, people in phase.infected)
            caused += sum(np.sum(n * to_come[row]) for row, n in phase.infected)
            phase.move_back(to_come)
            for row, weight, offspring in phase.caused(np.ones_like(to_come)):
                to_come[row] += weight * offspring
        if cases > 0:
            result[index] = caused / cases
    return pd.Series(result, index=scenario.dates)


class Passage(NamedTuple):
    """A phase of the mean field's day, as an infected person meets it.

    Its methods take some `worth` of a person after the phase, as rows by groups by columns.
    """

    model: Model
    chances: list[tuple[int, int, Array]]
    """The rows from and to which each move leads, and its chance."""
    infected: list[tuple[int, Array]]
    """The newly infected, and the row in which they arrive."""
    force: tuple[Array, list[int], Array] | None
    """The matrix, the rows in which infections arrive, and how many a meeting causes."""

    def move_back(self, worth: Array) -> None:
        """Give each row what its people are expected to be worth, wherever they move."""
        changes = [(row, chance * (worth[to] - worth[row])) for row, to, chance in self.chances]
        for row, change in changes:
            worth[row] += change

    def caused(self, worth: Array) -> Iterator[tuple[int, float, Array]]:
        """Yield each infectious row, its weight, and the worth of those whom a unit infects."""
        if self.force is None:
            return
        model, (matrix, rows, per_meeting) = self.model, self.force
        by_source = matrix.T @ np.einsum("msg,mgc->sgc", per_meeting, worth[rows])
        weights = model.weights(model.named(infectious=True))
        for (name, weight), kind in zip(weights.items(), _kinds(model), strict=True):
            yield model.place[name], weight, by_source[kind]


def follow_days(inputs: Inputs) -> list[list[Passage]]:
    """Take a single lane of the mean field through its days."""
    chain, model = Chain(inputs, REPRODUCTION), inputs.model
    x, place, carriers = chain.x, model.place, set(model.carriers)
    days: list[list[Passage]] = []
    matrix = np.empty(0)

    def observe(moves: Moves) -> None:
        nonlocal matrix
        chances = [
            (place[m.source], place[m.destination], ratio(n, x[place[m.source]]).reshape(-1, 1))
            for m, n in moves.items()
            if m.source in carriers
        ]
        infected = [
            (place[m.destination], np.reshape(n, (-1, 1)))
            for m, n in moves.items()
            if "new_infections" in m.flows
        ]
        force = None
        if caught := [i for i, move in enumerate(model.infections) if move in moves]:
            today, slopes = _force(chain)
            # It seldom changes, and that of many groups is large.
            matrix = matrix if np.array_equal(matrix, today) else today
            own = [model.infections[i] for i in caught]
            exposed = np.reshape([ratio(moves[m], chain.rates[m]) for m in own], (len(own), 1, -1))
            force = matrix, [place[m.destination] for m in own], exposed * slopes[caught, :-1]
        days[-1].append(Passage(model, chances, infected, force))

    for day in inputs.days:
        days.append([])
        chain.step(day, expected, observe)
    return days
