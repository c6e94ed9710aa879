"""A model's compartments and moves as tables, for a kernel that moves one person at a time."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.compiled.tape import NONE, RATE, Table, compile_model
from deterministic.model.layers import ODDS, OnNetwork, places
from deterministic.model.program import Step, day_steps, is_steady
from deterministic.model.table import INFECTED, Model, Move, Phase, Traits
from deterministic.state import Array

# The columns of a compartment: its row of the state, its kind of `Source`, whether it is a fork,
# whether its people are infected, and the move that they make if they are traced.
ROW, SOURCE, FORK, ILL, IF_TRACED = range(5)
# Those of a move, whose last are the rows of its flows.
DESTINATION, POSITIVE, TRACED, FLOWS = range(4)
# Those of an exit: its move, the row of its rate or `NONE` if it takes the rest, and for an
# infection its place among the `terms` and the row of its imports.
MOVE, CHANCE, TERMS, IMPORTS = range(4)
# Those of a step: the key of its random numbers, whether people who are in no fork can move,
# whether it has the paper's tracing, and whether tracing by name comes after it.
KEY, SCANS, TRACES, NAMES = range(4)


class Tables(NamedTuple):
    """A person's state is the number of a line of `compartments`."""

    compartments: Table
    infectiousness: Array
    calm: int
    """Those before this line are neither infected nor isolated, and so seldom move."""
    moves: Table
    steps: Table
    """A line for each of the tape's."""
    first_exit: Table
    """Steps by compartments, and one more."""
    exits: Table
    terms: NDArray[np.int64]
    """The rows of `OnNetwork.terms`, as infections by layers by sources."""
    gains: Table
    """The rows of each source's luck."""
    places: Table
    """The rows that count infections in each layer, in the community and from outside."""
    odds: Table
    naming: Table
    """With tracing by name, the rows of its delay and of each layer's chance."""


def compartments_of(model: Model) -> list[str]:
    """Name the compartments in the order of people's states."""
    return sorted(model.compartments, key=lambda name: not _is_calm(model.compartments[name]))


def _is_calm(traits: Traits) -> bool:
    return traits.health != INFECTED and traits.isolation in ("", "An")


@lru_cache(maxsize=32)
def tabulate(plain: Model, network: OnNetwork, off: frozenset[str]) -> Tables:
    """Tabulate a scenario's model on a network, beside the tape that computes its rates."""
    model, names, layers = network.model, compartments_of(plain), plain.mixing.layers
    state, row = {name: place for place, name in enumerate(names)}, model.row
    number = {move.key: place for place, move in enumerate(model.moves)}
    if_traced = {move.source: number[move.key] for move in network.traced}
    source = {name: i for i, s in enumerate(model.sources) for name in model.named(**s.traits)}
    compartments = [
        (model.place[name], source.get(name, NONE), own.fork, own.health == INFECTED,
         if_traced.get(name, NONE))
        for name, own in ((name, model.compartments[name]) for name in names)
    ]  # fmt: skip
    most = max(len(move.flows) for move in model.moves)
    moves = [
        [state[move.destination], "positives" in move.flows, "contacts_traced" in move.flows]
        + [row[flow] for flow in move.flows]
        + [NONE] * (most - len(move.flows))
        for move in model.moves
    ]

    steps, rates = day_steps(model, off), compile_model(model, off, draws=True).tape.moves[:, RATE]
    in_tape = ((step, move) for step in steps for own in step.exits for move in own.moves)
    rate_rows = dict(zip(in_tape, rates.tolist(), strict=True))
    infection = {move: place for place, move in enumerate(network.terms)}
    exits: list[tuple[int, ...]] = []
    first_exit = np.zeros((1 + len(steps), 1 + len(names)), np.int64)
    for step, starts in zip(steps, first_exit[1:], strict=True):
        rivals = {own.moves[0].source: _in_order(step, own.moves) for own in step.exits}
        starts[:] = np.cumsum([len(exits), *(len(rivals.get(name, ())) for name in names)])
        exits += [
            (number[move.key], rate_rows[step, move] if move.rate else NONE,
             infection.get(move, NONE), row.get(network.imports.get(move, ""), NONE))
            for name in names
            for move in rivals.get(name, ())
        ]  # fmt: skip

    terms = [[[row[name] for name in own] for own in each] for each in network.terms.values()]
    naming = ["tracing_days", *(f"{layer.name}.traced" for layer in layers)] * network.by_name
    return Tables(
        _table(compartments),
        np.array([model.compartments[name].infectious for name in names], dtype=float),
        sum(_is_calm(traits) for traits in model.compartments.values()),
        _table(moves),
        _table([(0, 0, 0, 0), *(_step(network, step) for step in steps)]),
        first_exit,
        _table(exits),
        _table(terms).reshape(len(terms), len(layers), len(model.sources)),
        _table([row[source.gain] for source in model.sources]),
        _table([row[f"{place}.infections"] for place in places(plain.mixing) if layers]),
        _table([row[name] for name in ODDS if name in row]),
        _table([model.height + model.values.index(name) for name in naming]),
    )


def _table(rows: object) -> Table:
    return np.array(rows, dtype=np.int64)


def _in_order(step: Step, rivals: tuple[Move, ...]) -> list[Move]:
    """Order the stretches of a person's random number so that a policy shifts as few as it can."""

    def rank(move: Move) -> tuple[bool, bool, bool]:
        varies = move in step.rates and not is_steady(step.rates[move])
        return move.rate is None, varies, "new_infections" not in move.flows

    return sorted(rivals, key=rank)


def _step(network: OnNetwork, step: Step) -> tuple[int, bool, bool, bool]:
    model, moves = network.model, [move for own in step.exits for move in own.moves]
    return (
        step.turn * len(Phase) + step.phase,
        any(not model.compartments[move.source].fork for move in moves),
        any(move in network.traced for move in moves),
        network.by_name and step.phase == Phase.FATE and step.turn == model.steps - 1,
    )
