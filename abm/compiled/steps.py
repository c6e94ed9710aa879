"""The day's steps as one kernel, led by the transition table and the shared rate functions.

A row holds one group's lanes after another. Where `groups` is None, Numba leaves their steps out.
"""

import numpy as np

from abm.compiled.elementary import exp
from abm.compiled.groups import add_up, for_each_group, mix, total_for_each
from abm.compiled.jit import allow_in_kernels, helper, kernel
from abm.compiled.luck import drift_normals, gains
from abm.compiled.moves import Stages, Table, take_stage
from abm.compiled.philox import Stream
from abm.compiled.recording import Log, record
from abm.compiled.rows import fill
from abm.compiled.simd import HALF, WIDTH, column, columns, load, load_half, put, put_rows
from abm.compiled.space import Groups, Space
from deterministic import rates as model
from deterministic.parameters import VALUES, Values
from deterministic.rates import Day, Exposure, Mixing, Pools, Reach, Testing
from deterministic.state import DAILY, ROW, Array, State
from deterministic.transitions import (
    DAILY_RATES,
    FREE_KEY,
    GROUP_STEP,
    RATE,
    SHUT_KEY,
    DailyRates,
    Stage,
)

allow_in_kernels(model)

_TEST, _MOVE = int(Stage.TEST), int(Stage.MOVE)
_FIRST_MIXING = DAILY_RATES.index(Mixing._fields[0])
_FIRST_TESTING = DAILY_RATES.index(Testing._fields[0])
_DAILY_FROM, _DAILY_TO = DAILY.start, DAILY.stop
_TESTS_USED, _TESTS_USED_RATE = ROW["tests_used"], RATE["tests_used"]
_BEDS, _CONTACT, _REPRODUCTION = ROW["hospital_beds"], ROW["contact"], ROW["reproduction_number"]
_DRIFT, _DRIFT_GAIN, _FREE_GAIN = ROW["drift"], ROW["drift_gain"], ROW["free_gain"]
_DRIFT_PATH, _SUPERSPREADING = VALUES.index("drift_path"), VALUES.index("superspreading")
_ALARM, _NEW_INFECTIONS, _ADMISSIONS = ROW["alarm"], ROW["new_infections"], ROW["admissions"]
_FREE, _SHUT, _CONTACTS = range(len(Exposure._fields))
_REACH_ROWS = len(Reach._fields)


@kernel
def advance(
    x: Array, values: Array, rates: Array, days: Array, options: tuple[bool, ...],
    table: Table, stages: Stages, stream: Stream, first_day: int, space: Space,
    groups: Groups | None, log: Log,
) -> None:  # fmt: skip
    """Take the state `x` through `days`, and record each in the `log`."""
    chance, width = stream.draws, len(stream.replicates)
    recloses, drifts, superspreads, reproduces = options
    for index in range(days.shape[1]):
        day = column(Day, days, index)
        for row in range(_DAILY_FROM, _DAILY_TO):
            fill(x[row], 0.0)
        today = first_day + index
        for stage, (start, end) in enumerate(stages):
            if stage == _TEST:
                _pools(x, space.own)
                if groups is not None:
                    for row in range(len(space.own)):
                        total_for_each(space.own[row], width, space.met[row])
                _testing(space.met, values, day, rates)
                if groups is not None:
                    _tests_taken(space.own, rates)
            if stage == _MOVE:
                if drifts:
                    _drift(x, values, day, stream, today)
                if superspreads:
                    _superspread(x, values, stream, today)
                _given_off(x, values, space.own)
                if groups is not None:
                    _meet(groups, day, space)
                _mixing(x, values, day, rates, space)
            if stage == _MOVE and reproduces:
                if groups is not None:
                    _reach(groups, x, rates, space)
                _reproduction(x, values, rates, space.met)
            take_stage(x, rates, table, start, end, stream, today, space.room)

        infections, admissions = x[_NEW_INFECTIONS], x[_ADMISSIONS]
        if groups is not None:
            total_for_each(infections, width, space.met[0])
            total_for_each(admissions, width, space.met[1])
            infections, admissions = space.met[0], space.met[1]
        _finish(x, values, rates, day, infections, chance and groups is None)
        if recloses:
            _reclose(x, admissions, day)
        if groups is not None:
            add_up(x, groups.people, groups.cases, chance, groups.totals, space.met)
            record(groups.totals, space.live, log, index, 0)
        record(x, space.live, log, index, int(groups is not None))


@helper
def _pools(x: Array, own: Array) -> None:
    for i in range(0, x.shape[1], HALF):
        put_rows(own, i, model.pools(columns(State, x, i)))


@helper
def _testing(whole: Array, values: Array, day: Day, rates: Array) -> None:
    for i in range(0, rates.shape[1], HALF):
        found = model.testing(columns(Pools, whole, i), columns(Values, values, i), day)
        put_rows(rates[_FIRST_TESTING:], i, found)


@helper
def _tests_taken(own: Array, rates: Array) -> None:
    for i in range(0, rates.shape[1], HALF):
        taken = model.tests_taken(columns(Pools, own, i), columns(DailyRates, rates, i))
        put(rates[_TESTS_USED_RATE], i, taken)


@helper
def _given_off(x: Array, values: Array, own: Array) -> None:
    for i in range(0, x.shape[1], HALF):
        put_rows(own, i, model.given_off(columns(State, x, i), columns(Values, values, i)))


@helper
def _meet(groups: Groups, day: Day, space: Space) -> None:
    own, met = space.own, space.met
    contacts, whole = own[_CONTACTS], met[_CONTACTS]
    total_for_each(contacts, len(space.live), whole)
    for i in range(0, len(contacts), WIDTH):
        put(contacts, i, model.traceable(load(contacts, i), load(whole, i), day))
    mix(groups.infection, own[_FREE], met[_FREE])
    mix(groups.infection, own[_SHUT], met[_SHUT])
    mix(groups.tracing, contacts, met[_CONTACTS])
    for_each_group(groups.contact[int(day.number)], space.own_contact)


@helper
def _mixing(x: Array, values: Array, day: Day, rates: Array, space: Space) -> None:
    """Find the rates, and what a case causes in each lane."""
    for i in range(0, x.shape[1], HALF):
        state, p = columns(State, x, i), columns(Values, values, i)
        met, own_contact = columns(Exposure, space.met, i), load_half(space.own_contact, i)
        found = model.mixing(state, p, day, met, own_contact)
        put_rows(rates[_FIRST_MIXING:], i, found)
        put_rows(space.own, i, model.caused(state, p, found))


@helper
def _reach(groups: Groups, x: Array, rates: Array, space: Space) -> None:
    for row in range(_REACH_ROWS):
        mix(groups.infection_transposed, space.own[row], space.met[row])
    for i in range(0, x.shape[1], HALF):
        cases = model.expected_cases(columns(State, x, i), columns(DailyRates, rates, i))
        put(groups.cases, i, cases)


@helper
def _reproduction(x: Array, values: Array, rates: Array, reach: Array) -> None:
    for i in range(0, x.shape[1], HALF):
        state, p = columns(State, x, i), columns(Values, values, i)
        today, caused = columns(DailyRates, rates, i), columns(Reach, reach, i)
        put(x[_REPRODUCTION], i, model.reproduction_number(state, p, today, caused))


@helper
def _drift(x: Array, values: Array, day: Day, stream: Stream, today: int) -> None:
    drift, gain = x[_DRIFT], x[_DRIFT_GAIN]
    for i in range(0, len(drift) if day.drifting else 0, len(stream.replicates)):
        drift_normals(values[_DRIFT_PATH, i:], stream.seed, stream.replicates, today, gain[i:])
    for i in range(0, len(drift), HALF):
        if day.drifting:
            state, p = columns(State, x, i), columns(Values, values, i)
            put(drift, i, model.drifted(state, p, day, load_half(gain, i)))
        put(gain, i, exp(load_half(drift, i)) - 1)


@helper
def _superspread(x: Array, values: Array, stream: Stream, today: int) -> None:
    for i in range(0, x.shape[1], HALF):
        put_rows(x[_FREE_GAIN:], i, model.infectious(columns(State, x, i)))
    for group, i in enumerate(range(0, x.shape[1], len(stream.replicates))):
        for kind, key in enumerate((FREE_KEY, SHUT_KEY)):
            people, variance = x[_FREE_GAIN + kind, i:], values[_SUPERSPREADING, i:]
            gains(people, variance, stream.seed, stream.replicates, today, key + group * GROUP_STEP)


@helper
def _finish(
    x: Array, values: Array, rates: Array, day: Day, infections: Array, whole: bool
) -> None:
    for i in range(0, x.shape[1], HALF):
        state, today = columns(State, x, i), columns(DailyRates, rates, i)
        put(x[_BEDS], i, state.H_die + state.H_rec)
        put(x[_TESTS_USED], i, np.rint(today.tests_used) if whole else today.tests_used)
        put(x[_CONTACT], i, today.contact)
        p, new = columns(Values, values, i), load_half(infections, i)
        put(x[_ALARM], i, model.alarmed(state.alarm, new, p, day))


@helper
def _reclose(x: Array, admissions: Array, day: Day) -> None:
    for i in range(x.shape[1]):
        model.reclose(x[:, i], admissions[i], day)
