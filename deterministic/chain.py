"""One day of the chain on NumPy arrays. The caller says how `n` people at chance `p` move."""

from collections.abc import Callable

import numpy as np

from deterministic.inputs import Inputs
from deterministic.parameters import Values
from deterministic.rates import Day, mixing, reclose, share, testing
from deterministic.state import DAILY, RECORDED, ROW, Array, Lanes, State
from deterministic.transitions import EXITS, RATE, REST, TRANSITIONS, Stage

# Takes a transition's key, n and p. Returns how many move.
Mover = Callable[[int, Lanes, Lanes], Lanes]
Moves = dict[int, Lanes]

# Rates that add up to exactly 1 may round to a little more, which is no cause for a warning.
OVER_ONE = 1 + 1e-12


def expected(_key: int, n: Lanes, p: Lanes) -> Lanes:
    """Move people as the mean field does."""
    return n * p


class Chain:
    """The state of some lanes, or with `Inputs.lane` of a single one, and the steps of a day."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.x = inputs.state.copy()
        self.rates = inputs.rates.copy()
        self.values = Values._make(inputs.values)

    def step(
        self, day: Day, mover: Mover, observe: Callable[[Stage, Moves], None] | None = None
    ) -> Array:
        """Advance one day and return its record. `observe` sees moves before they are made."""
        self.x[DAILY] = 0
        for stage in Stage:
            moves = self.choose(stage, day, mover)
            if observe:
                observe(stage, moves)
            self.apply(moves)
        self.finish(day)
        return self.x[: len(RECORDED)]

    def choose(self, stage: Stage, day: Day, mover: Mover) -> Moves:
        """Find how many people take each of a stage's transitions."""
        self._update_rates(stage, day)
        moves = {}
        for source, exits in EXITS[stage].items():
            left = self.x[ROW[source]]
            rates = {
                i: self.rates[RATE[TRANSITIONS[i].rate]]
                for i in exits
                if TRANSITIONS[i].rate != REST
            }
            room: Lanes = 1.0
            if len(rates) > 1:
                room = np.maximum(sum(rates.values()), 1.0)
                self.x[ROW["scaled"]] += (room > OVER_ONE) & (left > 0)
            # A multinomial, as a chain of binomials on those who are left.
            for index in exits:
                if index in rates:
                    rate = rates[index]
                    chance = rate if len(rates) == 1 else share(rate, np.maximum(room, rate))
                    moves[index] = mover(TRANSITIONS[index].key, left, chance)
                    room = room - rate
                else:
                    moves[index] = left
                left = left - moves[index]
        return moves

    def apply(self, moves: Moves) -> None:
        """Move people. Departures come first, so that rounding leaves no count below zero."""
        for index, people in moves.items():
            self.x[ROW[TRANSITIONS[index].source]] -= people
        for index, people in moves.items():
            transition = TRANSITIONS[index]
            self.x[ROW[transition.destination]] += people
            if transition.flow:
                self.x[ROW[transition.flow]] += people

    def finish(self, day: Day) -> None:
        """Fill in what is derived from the day's moves."""
        self.x[ROW["hospital_beds"]] = self.x[ROW["H_die"]] + self.x[ROW["H_rec"]]
        self.x[ROW["tests_used"]] = self.rates[RATE["tests_used"]]
        if self.inputs.recloses:
            reclose(self.x, day)

    def _update_rates(self, stage: Stage, day: Day) -> None:
        if stage in (Stage.TEST, Stage.MOVE):
            x, p = State._make(self.x), self.values
            rates = testing(x, p, day) if stage == Stage.TEST else mixing(x, p, day)
            for name, rate in zip(rates._fields, rates, strict=True):
                self.rates[RATE[name]] = rate


def run_chain(
    inputs: Inputs, mover_on: Callable[[int], Mover] = lambda _: expected, out: Array | None = None
) -> Array:
    """Run every day. Returns an array of days by recorded rows, and by lanes if there are any."""
    chain = Chain(inputs)
    shape = (len(inputs.days), len(RECORDED), *chain.x.shape[1:])
    history = np.empty(shape) if out is None else out
    for index, day in enumerate(inputs.days):
        history[index] = chain.step(Day._make(day), mover_on(index))
    return history
