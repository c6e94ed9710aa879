"""The day's steps as one kernel, led by the transition table and the shared rate functions."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from abm.compiled.binomial import WORK_ROWS, invert, survey
from abm.compiled.elementary import exp
from abm.compiled.jit import allow_in_kernels, column, helper, kernel
from abm.compiled.luck import drift_normal, gain
from abm.compiled.philox import uniforms
from deterministic.chain import OVER_ONE
from deterministic.parameters import Values
from deterministic.rates import (
    Day,
    Mixing,
    Testing,
    alarmed,
    chance_of_test,
    drifted,
    infectious,
    mixing,
    reclose,
    reproduction_number,
    share,
    testing,
    to_come,
)
from deterministic.state import DAILY, GAINS, ROW, Array, State
from deterministic.transitions import (
    DAILY_RATES,
    FREE_KEY,
    RATE,
    SHUT_KEY,
    TRANSITIONS,
    DailyRates,
    Stage,
    exits_in_use,
)

allow_in_kernels(
    chance_of_test,
    share,
    testing,
    infectious,
    drifted,
    alarmed,
    mixing,
    to_come,
    reproduction_number,
    reclose,
)

Table = NDArray[np.int64]
NONE = -1
SOURCE, DESTINATION, RATE_ROW, FLOW, EXITS_END, KEY = range(6)


@cache
def kernel_table(idle: frozenset[str]) -> tuple[Table, tuple[int, ...]]:
    """Return the moves in use as rows of numbers, and where each stage's rows end."""
    rows: list[tuple[int, ...]] = []
    stage_ends = []
    for sources in exits_in_use(idle).values():
        for exits in sources.values():
            end = len(rows) + len(exits)
            for move in (TRANSITIONS[index] for index in exits):
                rate, flow = RATE.get(move.rate, NONE), ROW.get(move.flow or "", NONE)
                rows.append((ROW[move.source], ROW[move.destination], rate, flow, end, move.key))
        stage_ends.append(len(rows))
    return np.array(rows, dtype=np.int64), tuple(stage_ends)


_TEST, _MOVE = int(Stage.TEST), int(Stage.MOVE)
_FIRST_MIXING = DAILY_RATES.index(Mixing._fields[0])
_FIRST_TESTING = DAILY_RATES.index(Testing._fields[0])
_DAILY_FROM, _DAILY_TO = DAILY.start, DAILY.stop
_SCALED, _BEDS, _H_DIE, _H_REC = (ROW[n] for n in ("scaled", "hospital_beds", "H_die", "H_rec"))
_TESTS_USED, _TESTS_USED_RATE = ROW["tests_used"], RATE["tests_used"]
_CONTACT, _CONTACT_RATE, _REPRODUCTION = ROW["contact"], RATE["contact"], ROW["reproduction_number"]
_DRIFT, _DRIFT_GAIN, _FREE_GAIN, _SHUT_GAIN = (ROW[name] for name in ("drift", *GAINS))
_ALARM, _NEW_INFECTIONS = ROW["alarm"], ROW["new_infections"]
_LEAST_FLOAT = math.ulp(0.0)
# The spare rows that come before the sampler's own.
_LEFT, _ROOM, _CHANCE, _UNIFORM, _SAMPLER = range(5)
SPARE_ROWS = _SAMPLER + WORK_ROWS


# Whether to draw at all, the seed, the first replicate and the day.
Stream = tuple[bool, np.uint64, int, int]


@kernel
def advance(
    x: Array, values: Array, rates: Array, days: Array, options: tuple[bool, bool, bool],
    table: Table, stage_ends: tuple[int, ...], stream: Stream,
    moved: Array, work: Array, history: Array,
) -> None:  # fmt: skip
    """Take the state `x` through `days`, and record each in `history`."""
    chance, seed, first, first_day = stream
    recloses, drifts, superspreads = options
    for index in range(len(history)):
        day = column(Day, days, index)
        for row in range(_DAILY_FROM, _DAILY_TO):
            _fill(x[row], 0.0)
        start, today = 0, (chance, seed, first, first_day + index)
        for stage, end in enumerate(stage_ends):
            if stage == _TEST:
                _testing(x, values, day, rates)
            if stage == _MOVE:
                if drifts:
                    _drift(x, values, day, today)
                if superspreads:
                    _superspread(x, values, today)
                _mixing(x, values, day, rates, work[_LEFT])
            exits = start
            while exits < end:
                _draw_exits(x, rates, table, exits, today, moved, work)
                exits = table[exits, EXITS_END]
            _apply(x, table[start:end], moved[start:end])
            start = end
        _finish(x, values, rates, day, recloses, chance)
        for row in range(history.shape[1]):
            _copy(x[row], history[index, row])


@helper
def _testing(x: Array, values: Array, day: Day, rates: Array) -> None:
    for i in range(x.shape[1]):
        for k, rate in enumerate(testing(column(State, x, i), column(Values, values, i), day)):
            rates[_FIRST_TESTING + k, i] = rate


@helper
def _mixing(x: Array, values: Array, day: Day, rates: Array, spare: Array) -> None:
    for i in range(x.shape[1]):
        for k, rate in enumerate(mixing(column(State, x, i), column(Values, values, i), day)):
            rates[_FIRST_MIXING + k, i] = rate
    # By way of a spare row, since a loop that writes to `x` as it reads it is not vectorised.
    for i in range(x.shape[1]):
        spare[i] = reproduction_number(
            column(State, x, i), column(Values, values, i), column(DailyRates, rates, i)
        )
    _copy(spare, x[_REPRODUCTION])


@helper
def _drift(x: Array, values: Array, day: Day, stream: Stream) -> None:
    _, seed, first, today = stream
    for i in range(x.shape[1] if day.drifting else 0):
        p = column(Values, values, i)
        normal = drift_normal(seed, first + i, today, p.drift_path)
        x[_DRIFT, i] = drifted(column(State, x, i), p, day, normal)
    for i in range(x.shape[1]):
        x[_DRIFT_GAIN, i] = exp(x[_DRIFT, i]) - 1


@helper
def _superspread(x: Array, values: Array, stream: Stream) -> None:
    _, seed, first, today = stream
    for i in range(x.shape[1]):
        free, shut = infectious(column(State, x, i))
        variance = column(Values, values, i).superspreading
        x[_FREE_GAIN, i] = gain(free, variance, seed, first + i, today, FREE_KEY)
        x[_SHUT_GAIN, i] = gain(shut, variance, seed, first + i, today, SHUT_KEY)


@helper
def _draw_exits(
    x: Array, rates: Array, table: Table, start: int, stream: Stream, moved: Array, work: Array
) -> None:
    """Draw one source's competing exits, as a chain of binomials on those who are left."""
    lanes, end = x.shape[1], table[start, EXITS_END]
    people = x[table[start, SOURCE]]
    rest = table[end - 1, RATE_ROW] == NONE
    drawn = end - 1 if rest else end
    if drawn - start == 1:
        _draw(people, rates[table[start, RATE_ROW]], table[start, KEY], stream, moved[start], work)
    else:
        left, room, chance = work[_LEFT, :lanes], work[_ROOM, :lanes], work[_CHANCE, :lanes]
        _copy(people, left)
        _fill(room, 0.0)
        for move in range(start, drawn):
            _add(rates[table[move, RATE_ROW]], 1.0, room)
        scaled = x[_SCALED]
        for i in range(lanes):
            scaled[i] += 1.0 if (room[i] > OVER_ONE) & (left[i] > 0) else 0.0
            room[i] = max(room[i], 1.0)
        for move in range(start, drawn):
            rate = rates[table[move, RATE_ROW]]
            for i in range(lanes):
                chance[i] = rate[i] / max(room[i], rate[i], _LEAST_FLOAT)
                room[i] -= rate[i]
            _draw(left, chance, table[move, KEY], stream, moved[move], work)
            _add(moved[move], -1.0, left)
    if rest:
        _copy(people, moved[drawn])
        for move in range(start, drawn):
            _add(moved[move], -1.0, moved[drawn])


@helper
def _draw(n: Array, p: Array, key: int, stream: Stream, out: Array, work: Array) -> None:
    chance, seed, first, day = stream
    if not chance:
        for i in range(len(out)):
            out[i] = n[i] * p[i]
        return
    census = survey(n, p, out)
    # An idle transition needs no random numbers, and skipping them shifts no others.
    if census[0]:
        start = uniforms(seed, first, len(out), day, key, work[_UNIFORM])
        invert(n, p, work[_UNIFORM, start:], census, out, work[_SAMPLER:])


@helper
def _apply(x: Array, table: Table, moved: Array) -> None:
    for move in range(len(table)):
        _add(moved[move], -1.0, x[table[move, SOURCE]])
    for move in range(len(table)):
        _add(moved[move], 1.0, x[table[move, DESTINATION]])
        if table[move, FLOW] != NONE:
            _add(moved[move], 1.0, x[table[move, FLOW]])


@helper
def _finish(x: Array, values: Array, rates: Array, day: Day, recloses: bool, whole: bool) -> None:
    tests_used = rates[_TESTS_USED_RATE]
    for i in range(x.shape[1]):
        x[_BEDS, i] = x[_H_DIE, i] + x[_H_REC, i]
        x[_TESTS_USED, i] = np.rint(tests_used[i]) if whole else tests_used[i]
    _copy(rates[_CONTACT_RATE], x[_CONTACT])
    for i in range(x.shape[1]):
        x[_ALARM, i] = alarmed(x[_ALARM, i], x[_NEW_INFECTIONS, i], column(Values, values, i), day)
    if recloses:
        for i in range(x.shape[1]):
            reclose(x[:, i], day)


@helper
def _fill(row: Array, value: float) -> None:
    for i in range(len(row)):
        row[i] = value


@helper
def _copy(source: Array, target: Array) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@helper
def _add(source: Array, sign: float, target: Array) -> None:
    for i in range(len(target)):
        target[i] += sign * source[i]
