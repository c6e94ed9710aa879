"""Who causes infections, and how many one case is expected to cause."""

import numpy as np
import pandas as pd

from deterministic.chain import Chain, Moves, expected
from deterministic.inputs import make_inputs
from deterministic.parameters import Parameters
from deterministic.rates import Day, given_off, mixing, share
from deterministic.scenario.core import Scenario
from deterministic.state import INFECTIOUS, ROW, ROWS, Array, State
from deterministic.transitions import TRANSITIONS, Stage

INFECTIONS = [i for i, move in enumerate(TRANSITIONS) if move.flow == "new_infections"]
_INFECTIOUS = [ROW[name] for name in INFECTIOUS]
# Few enough infected to leave everyone else susceptible.
_TRACE = 1e-12


def force_by_source(chain: Chain, day: Day) -> dict[str, Array]:
    """Split each force of infection among the infectious compartments and, last, imports.

    The forces are linear in the infectious, so each compartment can be tried alone.
    """
    x = np.repeat(chain.x[:, None], len(INFECTIOUS) + 1, axis=1)
    x[_INFECTIOUS] *= np.eye(len(INFECTIOUS), len(INFECTIOUS) + 1)
    alone = State._make(x)
    rates = mixing(alone, chain.values, day, given_off(alone, chain.values), 1.0)._asdict()
    forces = {name: rates[name] for name in {TRANSITIONS[i].rate for i in INFECTIONS}}
    for force in forces.values():
        force[:-1] -= force[-1]
    return forces


def next_generation(parameters: Parameters) -> float:
    """Return the infections that one case causes among the susceptible, with nothing to stop it.

    This is the model's basic reproduction number, which is not its parameter `r0`.
    """
    return _offspring_moments(parameters)[0]


def offspring_dispersion(parameters: Parameters) -> float:
    """Return the dispersion k of those infections, whose variance is `mean + mean**2 / k`.

    Cases differ in how long they are infectious, so k is finite even without `superspreading`.
    """
    mean, square = _offspring_moments(parameters)
    return mean**2 / (square - mean**2) if square > mean**2 else np.inf


def _offspring_moments(parameters: Parameters) -> tuple[float, float]:
    """Return the mean and mean square of the infectiousness of a whole infection."""
    start = pd.Timestamp("2020-01-01").date()
    scenario = Scenario(population=1, start=start, end=start, parameters=parameters)
    inputs = make_inputs(scenario.with_values(imported_infections=0, seasonality=0)).lane(0)
    chain = Chain(inputs)
    chain.x[_INFECTIOUS] = _TRACE
    onward, daily = one_day(chain, Day._make(inputs.days[0]))
    lasting = np.linalg.inv(np.eye(len(INFECTIOUS)) - onward)
    mean = lasting @ daily
    square = lasting @ (daily**2 * (1 + parameters.superspreading) + 2 * daily * (onward @ mean))
    first = np.zeros(len(INFECTIOUS))
    first[INFECTIOUS.index("I_An_symp")] = parameters.symptomatic_fraction
    first[INFECTIOUS.index("I_An_rec")] = 1 - parameters.symptomatic_fraction
    return float(first @ mean), float(first @ square)


def one_day(chain: Chain, day: Day) -> tuple[Array, Array]:
    """Take a day. Returns the chances of passing among the infectious, and what each causes."""
    onward, gain = np.eye(len(ROWS)), np.zeros(len(ROWS))
    for passage, offspring, _ in reversed(_follow_day(chain, day)):
        onward, gain = passage @ onward, offspring + passage @ gain
    return onward[np.ix_(_INFECTIOUS, _INFECTIOUS)], gain[_INFECTIOUS]


def cohort_reproduction(scenario: Scenario) -> "pd.Series[float]":
    """Return how many a case of each date infects by the end, in the mean field."""
    inputs = make_inputs(scenario).lane(0)
    chain = Chain(inputs)
    days = [_follow_day(chain, Day._make(day)) for day in inputs.days]
    to_come, result = np.zeros(len(ROWS)), np.full(scenario.days, np.nan)
    for index in reversed(range(scenario.days)):
        for passage, offspring, infected in reversed(days[index]):
            if infected.sum() > 0:
                result[index] = infected @ to_come / infected.sum()
            to_come = offspring + passage @ to_come
    return pd.Series(result, index=scenario.dates)


def _follow_day(chain: Chain, day: Day) -> list[tuple[Array, Array, Array]]:
    """Take a day of the mean field, and describe each stage as one person meets it.

    Returns the chances of passing between rows, the infections caused from each row, and the
    newly infected who arrive in each row.
    """
    stages = []

    def observe(stage: Stage, moves: Moves) -> None:
        passage, (offspring, infected) = np.eye(len(ROWS)), np.zeros((2, len(ROWS)))
        forces = force_by_source(chain, day) if stage == Stage.MOVE else {}
        for index, people in moves.items():
            move = TRANSITIONS[index]
            source, destination = ROW[move.source], ROW[move.destination]
            chance = share(people, chain.x[source])
            passage[source, source] -= chance
            passage[source, destination] += chance
            if index in INFECTIONS:
                caused = people * share(forces[move.rate], forces[move.rate].sum())
                offspring[_INFECTIOUS] += share(caused[:-1], chain.x[_INFECTIOUS])
                infected[destination] += people
        stages.append((passage, offspring, infected))

    chain.step(day, expected, observe)
    return stages
