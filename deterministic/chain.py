"""One day of the chain on NumPy arrays. The caller says how `n` people at chance `p` move."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from deterministic.grouping import Grouping, mix, padded, total
from deterministic.model.behaviour import CLOSURE
from deterministic.model.formulas import Formula, ratio
from deterministic.model.program import Step, day_steps
from deterministic.model.table import DAY, Model, Move, Phase, Total
from deterministic.state import Array, Lanes

# Takes a move's key, n and p. Returns how many move.
Mover = Callable[[int, Lanes, Lanes], Lanes]
Moves = dict[Move, Lanes]

# Rates that add up to exactly 1 may round to a little more, which is no cause for a warning.
OVER_ONE = 1 + 1e-12


class Inputs(NamedTuple):
    """All that an engine needs. The first two fields are rows, by any groups, by lanes."""

    state: Array
    values: Array
    model: Model
    days: Array
    """A row for each day, with the columns of `Model.day`."""
    recloses: bool
    groups: Grouping | None = None

    @property
    def parts(self) -> int:
        """How many are recorded: the whole, and then each group."""
        return 1 + len(self.groups.people) if self.groups else 1

    @property
    def off(self) -> frozenset[str]:
        """The values and rows of the options that are off in every lane."""
        off, row = (
            [name for name in self.model.optional if not self.value(name).any()],
            self.model.row,
        )
        drift = ["drift", "drift_gain"]
        # Contact that has drifted comes back.
        if not (self.value("contact_drift").any() or self.state[[row[n] for n in drift]].any()):
            off += drift
        if not self.value("superspreading").any():
            off += [source.gain for source in self.model.sources]
        return frozenset(off if self.recloses else [*off, "closed", *CLOSURE])

    def value(self, name: str) -> Array:
        """Return a view of one row of the values."""
        return self.values[self.model.values.index(name), ...]

    def lane(self, index: int | slice) -> "Inputs":
        """Take some lanes. A single one loses its lane axis."""
        return self._replace(state=self.state[..., index], values=self.values[..., index])

    def day_with(self, number: int, columns: dict[str, float]) -> Array:
        """Return one of the days, with other values in some columns."""
        day = self.days[number].copy()
        day[[self.model.day[name] for name in columns]] = list(columns.values())
        return np.asarray(day)


class Luck(Protocol):
    """One day's random numbers that move nobody. The mean field has none."""

    def normal(self, path: Lanes) -> Lanes:
        """Return the standard normal numbers of the drift, given each lane's `drift_path`."""

    def gain(self, key: int, people: Lanes, variance: Lanes) -> Lanes:
        """Return the mean infectiousness of some people, less 1."""


def expected(_key: int, n: Lanes, p: Lanes) -> Lanes:
    """Move people as the mean field does."""
    return n * p


class Chain:
    """The state of some lanes, or with `Inputs.lane` of a single one, and the steps of a day."""

    def __init__(self, inputs: Inputs, without: frozenset[str] = frozenset()) -> None:
        self.inputs, self.model, self.x = inputs, (model := inputs.model), inputs.state.copy()
        self.steps = day_steps(model, inputs.off | without)
        self.day: Array = inputs.days[0]
        self.luck: Luck | None = None
        self.rates: Moves = {}
        """Those of the latest step."""
        self._values = dict(zip(model.values, np.ascontiguousarray(inputs.values), strict=True))
        self._daily = [model.row[name] for name in model.daily]

    def step(
        self,
        day: Array,
        mover: Mover,
        observe: Callable[[Moves], None] | None = None,
        luck: Luck | None = None,
    ) -> Array:
        """Take a day and return the whole's record. `observe` sees moves beforehand."""
        self.begin(day, luck)
        for step in self.steps:
            if luck or step.phase != Phase.LUCK:
                moves = self.choose(step, mover)
                if observe and moves:
                    observe(moves)
                self.apply(moves)
        record, groups = self.x[: len(self.model.recorded)], self.inputs.groups
        return groups.totals(self.model, self.x) if groups else record

    def parts(self, totals: Array, *, whole: bool = False) -> Array:
        """Return the day's record as rows by parts: the `totals` of `step`, then any groups.

        If `whole`, expected numbers are rounded, so that the groups' still add up.
        """
        own = [self.x[: len(totals)]] if self.inputs.groups else []
        record = np.concatenate([totals[:, None], *own], axis=1)
        for row, kind in zip(record, self.model.totals, strict=True):
            if whole and kind == Total.ROUNDED:
                row[0] = np.rint(row[0])
                row[1:] = np.diff(np.rint(row[1:].cumsum(axis=0)), axis=0, prepend=0)
        return record

    def advance(
        self, days: Array, *, rows: Sequence[str] | None = None, parts: bool = False
    ) -> Array:
        """Follow the mean field. Returns days by `rows`, by `parts` if asked, and by any lanes."""
        wanted = [self.model.row[name] for name in (self.model.recorded if rows is None else rows)]
        totals = (self.step(day, expected) for day in days)
        return np.array([(self.parts(own) if parts else own)[wanted] for own in totals])

    def begin(self, day: Array, luck: Luck | None = None) -> None:
        """Start a day, whose flows count from 0."""
        self.day, self.luck = day, luck
        self.x[self._daily] = 0

    def choose(self, step: Step, mover: Mover) -> Moves:
        """Set a step's rows, and find how many people make each of its moves."""
        found, moves = step.evaluate(self.read), {}
        # Copies, since one row may be set to another.
        for row, own in zip(
            step.rows, [each + 0.0 for each in found[: len(step.rows)]], strict=True
        ):
            self.x[row] = own
        self.rates = rates = dict(zip(step.rates, found[len(step.rows) :], strict=True))
        for source, exits, scaled in step.exits:
            left = self.x[source]
            room: Lanes = 1.0
            if scaled:
                room = np.maximum(sum(rates[move] for move in exits if move.rate), 1.0)
                self.x[self._daily[-1]] += (room > OVER_ONE) & (left > 0)
            # A multinomial, as a chain of binomials on those who are left.
            for move in exits:
                if move.rate is None:
                    moves[move] = left
                    continue
                chance = rate = rates[move]
                if scaled:
                    chance, room = ratio(rate, np.maximum(room, rate)), room - rate
                moves[move] = mover(step.key(move), left, chance)
                left = left - moves[move]
        return moves

    def apply(self, moves: Moves) -> None:
        """Move people. Departures come first, so that rounding leaves no count below zero."""
        x, place, row = self.x, self.model.place, self.model.row
        for move, people in moves.items():
            x[place[move.source]] -= people
        for move, people in moves.items():
            x[place[move.destination]] += people
            for flow in move.flows:
                x[row[flow]] += people

    def read(self, part: Formula, *args: Lanes) -> Lanes:
        """Return a part of a formula that is not arithmetic, for `Evaluator`."""
        groups, luck = self.inputs.groups, self.luck
        match part.op:
            case "count":
                return self.x[self.model.place[part.label]]
            case "value":
                return self._values[part.label]
            case "scheduled":
                return self.day[self.model.day[part.label]]
            case "row":
                return self.x[self.model.row[part.label]]
            case "total":
                return total(self._for_each(*args))
            case "mix" if groups:
                return mix(
                    groups.matrix(part.label, self.day[DAY["number"]]), self._for_each(*args)
                )
            case "daily" if groups:
                return padded(groups.on(part.label, self.day[DAY["number"]]), self.x[0].ndim)
            case "expm1":
                return np.expm1(*args)
            case "normal" if luck:
                return luck.normal(*args)
            case "gain" if luck:
                return luck.gain(part.label, *args)
        raise ValueError(f"the chain cannot compute {part}")

    def _for_each(self, row: Lanes) -> Array:
        return row if np.ndim(row) else np.broadcast_to(row, self.x.shape[1:])
