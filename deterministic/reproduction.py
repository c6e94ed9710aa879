"""Who causes infections, and how many one case is expected to cause.

A scenario without groups counts as one group here.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from deterministic.chain import Chain, Moves, expected
from deterministic.inputs import make_inputs
from deterministic.parameters import VALUES, Parameters
from deterministic.rates import Day, Exposure, given_off, mixing, share
from deterministic.scenario.core import Scenario
from deterministic.state import INFECTIOUS, ROW, ROWS, Array, Lanes, State
from deterministic.transitions import TRANSITIONS, Stage

INFECTIONS = [i for i, move in enumerate(TRANSITIONS) if move.flow == "new_infections"]
_FORCES = {TRANSITIONS[i].rate for i in INFECTIONS}
_INFECTIOUS = [ROW[name] for name in INFECTIOUS]
# Few enough infected to leave everyone else susceptible.
_TRACE = 1e-12


def force_by_source(chain: Chain, day: Day) -> dict[str, Array]:
    """Split each force of infection, as sources by the groups that it acts on.

    The sources are each group of each infectious compartment and, last, imports.
    The forces are linear in the infectious, so each source can be tried alone.
    """
    groups, count = chain.inputs.groups, len(INFECTIOUS)
    alone = np.repeat(chain.x.reshape(len(ROWS), 1, -1), count, axis=1)
    alone[_INFECTIOUS] *= np.eye(count)[:, :, None]
    own, size = given_off(State._make(alone), chain.values), alone.shape[-1]
    reach = groups.infection.T if groups else 1.0
    met = np.zeros((2, count * size + 1, size))
    met[:, :-1] = (np.array([own.free, own.shut])[..., None] * reach).reshape(2, -1, size)
    contact = groups.contact_on(day, chain.x[0]) if groups else 1.0
    rates = mixing(State._make(chain.x), chain.values, day, Exposure(met[0], met[1], 0.0), contact)
    forces = {name: getattr(rates, name) for name in _FORCES}
    for force in forces.values():
        force[:-1] -= force[-1]
    return forces


def next_generation(parameters: Parameters | Scenario) -> float:
    """Return the infections that one case causes among the susceptible, with nothing to stop it.

    This is the model's basic reproduction number, which is not its parameter `r0`. Give a scenario
    to count its groups: it is then the largest eigenvalue of their next-generation matrix.
    """
    return _offspring_moments(parameters)[0]


def offspring_dispersion(parameters: Parameters | Scenario) -> float:
    """Return the dispersion k of those infections, whose variance is `mean + mean**2 / k`.

    Cases differ in how long they are infectious, so k is finite even without `superspreading`.
    Given a scenario, they differ by group too, in the proportions of unchecked growth.
    """
    mean, square = _offspring_moments(parameters)
    return mean**2 / (square - mean**2) if square > mean**2 else np.inf


def _offspring_moments(given: Parameters | Scenario) -> tuple[float, float]:
    """Return the mean and mean square of the infectiousness of a whole infection."""
    chain, day = _unchecked(given)
    people, p = np.ravel(chain.x[ROW["N_An"]]).copy(), chain.values
    onward, caused = one_day(chain, day)
    lasting = np.linalg.inv(np.eye(len(INFECTIOUS)) - onward)
    first = np.zeros((len(people), 1, len(INFECTIOUS)))
    first[:, 0, INFECTIOUS.index("I_An_symp")] = p.symptomatic_fraction
    first[:, 0, INFECTIOUS.index("I_An_rec")] = 1 - p.symptomatic_fraction
    days, daily = first @ lasting, caused.sum(axis=2, keepdims=True)
    spread = np.reshape(1 + p.superspreading, (-1, 1, 1))
    square = days @ (daily**2 * spread + 2 * daily * (onward @ lasting @ daily))
    cases = _settled((days @ caused)[:, 0], people)
    return float(cases @ (days @ daily).ravel()), float(cases @ square.ravel())


def _unchecked(given: Parameters | Scenario) -> tuple[Chain, Day]:
    """Put a trace of infection among the susceptible, on a day of normal contact and no tests."""
    if isinstance(given, Parameters):
        given = Scenario(population=1, start="2020-01-01", end="2020-01-01", parameters=given)
    inputs = make_inputs(given).lane(0)
    for name in ("imported_infections", "season_cos", "season_sin"):
        inputs.values[VALUES.index(name)] = 0
    if groups := inputs.groups:
        inputs = inputs._replace(groups=groups._replace(contact=np.ones_like(groups.contact)))
    chain = Chain(inputs)
    chain.x[:] = 0
    chain.x[ROW["N_An"]] = groups.people if groups else given.population
    chain.x[_INFECTIOUS] = _TRACE
    day = Day._make(inputs.days[0])
    return chain, day._replace(tests=0.0, contact_fixed=1.0, contact_per_lockdown=0.0)


def _settled(offspring: Array, people: Array) -> Array:
    """Return each group's share of cases, a billion generations after an even start.

    Unlike an eigenvector, this is one answer even if groups are unconnected and grow alike.
    """
    # The identity damps cases that would pass back and forth between groups.
    generations = share(offspring, offspring.max()) + np.eye(len(people))
    for _ in range(30):
        generations = generations @ generations
        generations /= generations.max()
    cases = people @ generations
    return np.asarray(cases / cases.sum())


def one_day(chain: Chain, day: Day) -> tuple[Array, Array]:
    """Take a day. Returns two arrays of groups by infectious compartments by something more.

    The first has the chance of passing to each of those compartments, and the second the
    infections that one person causes in each group.
    """
    size, count = chain.x[0].size, len(INFECTIOUS)
    ends = np.zeros((len(ROWS), size, count + size))
    ends[_INFECTIOUS, :, range(count)] = 1
    for stage in reversed(_follow_day(chain, day)):
        ends = stage.before(ends)
        ends[_INFECTIOUS, :, count:] += stage.offspring
    found = ends[_INFECTIOUS].swapaxes(0, 1)
    return found[..., :count], found[..., count:]


def cohort_reproduction(scenario: Scenario) -> "pd.Series[float]":
    """Return how many a case of each date infects by the end, in the mean field."""
    inputs = make_inputs(scenario).lane(0)
    chain = Chain(inputs)
    days = [
        [s._replace(offspring=s.offspring.sum(axis=2, keepdims=True)) for s in stages]
        for stages in (_follow_day(chain, Day._make(day)) for day in inputs.days)
    ]
    to_come, result = np.zeros((len(ROWS), chain.x[0].size, 1)), np.full(scenario.days, np.nan)
    for index in reversed(range(scenario.days)):
        for stage in reversed(days[index]):
            if (cases := sum(np.sum(people) for people in stage.infected.values())) > 0:
                caused = [people * to_come[row, :, 0] for row, people in stage.infected.items()]
                result[index] = np.sum(caused) / cases
            to_come = stage.before(to_come)
            to_come[_INFECTIOUS] += stage.offspring
    return pd.Series(result, index=scenario.dates)


class _Passage(NamedTuple):
    """A stage of the mean field's day, as one person meets it."""

    chances: Moves
    offspring: Array
    """The infections that one person causes, as infectious compartments by groups by groups."""
    infected: dict[int, Lanes]
    """The newly infected who arrive in each row."""

    def before(self, after: Array) -> Array:
        """Return what a person expects before the stage, given that in each row after it."""
        before = after.copy()
        for index, chance in self.chances.items():
            move = TRANSITIONS[index]
            source, destination = ROW[move.source], ROW[move.destination]
            before[source] += chance[..., None] * (after[destination] - after[source])
        return before


def _follow_day(chain: Chain, day: Day) -> list[_Passage]:
    """Take a day of the mean field."""
    stages, size = [], chain.x[0].size

    def observe(_stage: Stage, moves: Moves) -> None:
        chances = {i: share(n, chain.x[ROW[TRANSITIONS[i].source]]) for i, n in moves.items()}
        offspring, infected = np.zeros((len(INFECTIOUS), size, 1)), {}
        if infections := [index for index in INFECTIONS if index in moves]:
            forces = force_by_source(chain, day)
            for index in infections:
                force = forces[TRANSITIONS[index].rate]
                caused = force[:-1] * share(moves[index], force.sum(axis=0))
                each = share(caused, chain.x[_INFECTIOUS].reshape(-1, 1))
                offspring = offspring + each.reshape(-1, size, size)
                infected[ROW[TRANSITIONS[index].destination]] = moves[index]
        stages.append(_Passage(chances, offspring, infected))

    chain.step(day, expected, observe)
    return stages
