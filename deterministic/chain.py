"""One day of the chain on NumPy arrays. The caller says how `n` people at chance `p` move."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from deterministic.grouping import Grouping, total
from deterministic.parameters import VALUES, Values
from deterministic.rates import (
    Day,
    Pools,
    alarmed,
    caused,
    drifted,
    expected_cases,
    given_off,
    infectious,
    mixing,
    pools,
    reclose,
    reproduction_number,
    share,
    testing,
    tests_taken,
)
from deterministic.state import DAILY, RECORDED, ROW, Array, Lanes, State
from deterministic.transitions import (
    DAILY_RATES,
    FREE_KEY,
    RATE,
    REST,
    SHUT_KEY,
    TRANSITIONS,
    DailyRates,
    Stage,
    exits_in_use,
)

# Takes a transition's key, n and p. Returns how many move.
Mover = Callable[[int, Lanes, Lanes], Lanes]
Moves = dict[int, Lanes]

# Rates that add up to exactly 1 may round to a little more, which is no cause for a warning.
OVER_ONE = 1 + 1e-12


class Inputs(NamedTuple):
    """All that an engine needs. The first three fields are rows, by any groups, by lanes."""

    state: Array
    values: Array
    rates: Array
    days: Array
    """A row for each day, with the fields of `Day`."""
    recloses: bool
    groups: Grouping | None = None

    @property
    def parts(self) -> int:
        """How many are recorded: the whole, and then each group."""
        return 1 + len(self.groups.people) if self.groups else 1

    @property
    def drifts(self) -> bool:
        """Whether contact drifts in any lane, or has drifted and may come back."""
        return bool(self._value("contact_drift").any() or self.state[ROW["drift"]].any())

    @property
    def superspreads(self) -> bool:
        """Whether infectiousness varies in any lane."""
        return bool(self._value("superspreading").any())

    @property
    def idle(self) -> frozenset[str]:
        """The rates of the options that are off in every lane."""
        return frozenset([] if self._value("waning_rate").any() else ["waning_rate"])

    def _value(self, name: str) -> Array:
        return np.asarray(self.values[VALUES.index(name)])

    def lane(self, index: int | slice) -> "Inputs":
        """Take some lanes. A single one loses its lane axis."""
        state, values, rates = (np.ascontiguousarray(rows[..., index]) for rows in self[:3])
        return self._replace(state=state, values=values, rates=rates)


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

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.x = inputs.state.copy()
        self.rates = inputs.rates.copy()
        self.values: Lanes = Values._make(inputs.values)
        self._exits = exits_in_use(inputs.idle)
        self._cases = np.zeros_like(self.x[0])

    def step(
        self,
        day: Day,
        mover: Mover,
        observe: Callable[[Stage, Moves], None] | None = None,
        luck: Luck | None = None,
    ) -> Array:
        """Take a day and return the whole's record. `observe` sees moves beforehand."""
        self.x[DAILY] = 0
        for stage in Stage:
            if luck and stage == Stage.MOVE:
                self._try_luck(day, luck)
            moves = self.choose(stage, day, mover)
            if observe:
                observe(stage, moves)
            self.apply(moves)
        self.finish(day)
        groups = self.inputs.groups
        return groups.totals(self.x, self._cases) if groups else self.x[: len(RECORDED)]

    def parts(self, totals: Array, *, whole: bool = False) -> Array:
        """Return the day's record as rows by parts: the `totals` of `step`, then any groups.

        If `whole`, the tests used are rounded, so that the groups' still add up.
        """
        own = [self.x[: len(RECORDED)]] if self.inputs.groups else []
        record = np.concatenate([totals[:, None], *own], axis=1)
        if whole:
            used = record[ROW["tests_used"]]
            used[0] = np.rint(used[0])
            used[1:] = np.diff(np.rint(used[1:].cumsum(axis=0)), axis=0, prepend=0)
        return record

    def advance(self, days: Array, *, rows: Sequence[str] = RECORDED) -> Array:
        """Follow the mean field through some rows of `Day`. Returns days by the whole's `rows`."""
        wanted = [ROW[name] for name in rows]
        return np.array([self.step(Day._make(day), expected)[wanted] for day in days])

    def choose(self, stage: Stage, day: Day, mover: Mover) -> Moves:
        """Find how many people take each of a stage's transitions."""
        self.set_rates(stage, day)
        moves = {}
        for source, exits in self._exits[stage].items():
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

    def set_rates(self, stage: Stage, day: Day) -> None:
        """Find the rates that a stage needs, from the present counts."""
        if stage == Stage.TEST:
            self._test(day)
        elif stage == Stage.MOVE:
            self._mix(day)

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
        self.x[ROW["contact"]] = self.rates[RATE["contact"]]
        alarm, infections = self.x[ROW["alarm"]], self._whole(self.x[ROW["new_infections"]])
        self.x[ROW["alarm"]] = alarmed(alarm, infections, self.values, day)
        if self.inputs.recloses:
            reclose(self.x, self._whole(self.x[ROW["admissions"]]), day)

    def _whole(self, row: Lanes) -> Lanes:
        return total(row) if self.inputs.groups else row

    def _try_luck(self, day: Day, luck: Luck) -> None:
        x, p = State._make(self.x), self.values
        if self.inputs.drifts:
            self.x[ROW["drift"]] = drifted(x, p, day, luck.normal(p.drift_path))
            self.x[ROW["drift_gain"]] = np.expm1(self.x[ROW["drift"]])
        if self.inputs.superspreads:
            free, shut = infectious(x)
            self.x[ROW["free_gain"]] = luck.gain(FREE_KEY, free, p.superspreading)
            self.x[ROW["shut_gain"]] = luck.gain(SHUT_KEY, shut, p.superspreading)

    def _test(self, day: Day) -> None:
        own = pools(State._make(self.x))
        rates = testing(Pools._make(map(self._whole, own)), self.values, day)
        if self.inputs.groups:
            rates = rates._replace(tests_used=tests_taken(own, rates))
        self._set_rates(rates)

    def _mix(self, day: Day) -> None:
        x, p, groups = State._make(self.x), self.values, self.inputs.groups
        met: Lanes = given_off(x, p)
        own_contact: Lanes = 1.0
        if groups:
            met, own_contact = groups.meet(met, day), groups.contact_on(day, self.x[0])
        self._set_rates(mixing(x, p, day, met, own_contact))
        today = DailyRates._make(self.rates[: len(DAILY_RATES)])
        reach = caused(x, p, today)
        if groups:
            reach, self._cases = groups.reach(reach), expected_cases(x, today)
        self.x[ROW["reproduction_number"]] = reproduction_number(x, p, today, reach)

    def _set_rates(self, rates: Lanes) -> None:
        for name, rate in zip(rates._fields, rates, strict=True):
            self.rates[RATE[name]] = rate


def run_chain(
    inputs: Inputs, mover_on: Callable[[int], Mover] = lambda _: expected, *, parts: bool = False
) -> Array:
    """Run every day. Returns days by recorded rows, by `parts` if asked, and by any lanes."""
    chain, history = Chain(inputs), []
    for index, day in enumerate(inputs.days):
        totals = chain.step(Day._make(day), mover_on(index))
        history.append(chain.parts(totals) if parts else totals.copy())
    return np.array(history)
