"""The day's steps as one kernel, led by the transition table and the shared rate functions.

A row holds one group's lanes after another. Where `groups` is None, Numba leaves their steps out.
"""

import numpy as np

from abm.compiled.elementary import exp
from abm.compiled.groups import add_up, for_each_group, mix, total_for_each
from abm.compiled.jit import allow_in_kernels, column, helper, kernel, store
from abm.compiled.luck import drift_normals, gains
from abm.compiled.moves import Stages, Table, take_stage
from abm.compiled.philox import Stream
from abm.compiled.recording import Log, record
from abm.compiled.rows import copy, fill
from abm.compiled.simd import WIDTH, load, put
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
_BEDS, _H_DIE, _H_REC = (ROW[name] for name in ("hospital_beds", "H_die", "H_rec"))
_TESTS_USED, _TESTS_USED_RATE = ROW["tests_used"], RATE["tests_used"]
_CONTACT, _CONTACT_RATE, _REPRODUCTION = ROW["contact"], RATE["contact"], ROW["reproduction_number"]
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
                    _tests_taken(space.own, rates, space.spare)
            if stage == _MOVE:
                if drifts:
                    _drift(x, values, day, stream, today, space.spare)
                if superspreads:
                    _superspread(x, values, stream, today, space.own)
                _given_off(x, values, space.own)
                if groups is not None:
                    _meet(groups, day, space)
                _mixing(x, values, day, space.met, space.own_contact, rates)
            if stage == _MOVE and reproduces:
                _caused(x, values, rates, space.own)
                if groups is not None:
                    _reach(groups, x, rates, space)
                _reproduction(x, values, rates, space.met, space.spare)
            take_stage(x, rates, table, start, end, stream, today, space.room)

        infections, admissions = x[_NEW_INFECTIONS], x[_ADMISSIONS]
        if groups is not None:
            total_for_each(infections, width, space.met[0])
            total_for_each(admissions, width, space.met[1])
            infections, admissions = space.met[0], space.met[1]
        _finish(x, values, rates, day, infections, chance and groups is None, space.spare)
        if recloses:
            _reclose(x, admissions, day)
        if groups is not None:
            add_up(x, groups.people, groups.cases, chance, groups.totals, space.met)
            record(groups.totals, space.live, log, index, 0)
        record(x, space.live, log, index, int(groups is not None))


@helper
def _pools(x: Array, own: Array) -> None:
    for i in range(x.shape[1]):
        store(own, 0, i, model.pools(column(State, x, i)))


@helper
def _testing(whole: Array, values: Array, day: Day, rates: Array) -> None:
    for i in range(rates.shape[1]):
        found = model.testing(column(Pools, whole, i), column(Values, values, i), day)
        store(rates, _FIRST_TESTING, i, found)


@helper
def _tests_taken(own: Array, rates: Array, spare: Array) -> None:
    for i in range(len(spare)):
        spare[i] = model.tests_taken(column(Pools, own, i), column(DailyRates, rates, i))
    copy(spare, rates[_TESTS_USED_RATE])


@helper
def _given_off(x: Array, values: Array, own: Array) -> None:
    for i in range(x.shape[1]):
        store(own, 0, i, model.given_off(column(State, x, i), column(Values, values, i)))


@helper
def _meet(groups: Groups, day: Day, space: Space) -> None:
    own, met = space.own, space.met
    contacts, whole = own[_CONTACTS], met[_CONTACTS]
    total_for_each(contacts, groups.totals.shape[1], whole)
    for i in range(len(contacts)):
        contacts[i] = model.traceable(contacts[i], whole[i], day)
    mix(groups.infection, own[_FREE], met[_FREE])
    mix(groups.infection, own[_SHUT], met[_SHUT])
    mix(groups.tracing, contacts, met[_CONTACTS])
    for_each_group(groups.contact[int(day.number)], space.own_contact)


@helper
def _mixing(x: Array, values: Array, day: Day, met: Array, contact: Array, rates: Array) -> None:
    for i in range(x.shape[1]):
        state, p = column(State, x, i), column(Values, values, i)
        found = model.mixing(state, p, day, column(Exposure, met, i), contact[i])
        store(rates, _FIRST_MIXING, i, found)


@helper
def _caused(x: Array, values: Array, rates: Array, reach: Array) -> None:
    for i in range(x.shape[1]):
        state, p = column(State, x, i), column(Values, values, i)
        store(reach, 0, i, model.caused(state, p, column(DailyRates, rates, i)))


@helper
def _reach(groups: Groups, x: Array, rates: Array, space: Space) -> None:
    for row in range(_REACH_ROWS):
        mix(groups.infection_transposed, space.own[row], space.met[row])
    for i in range(x.shape[1]):
        groups.cases[i] = model.expected_cases(column(State, x, i), column(DailyRates, rates, i))


@helper
def _reproduction(x: Array, values: Array, rates: Array, reach: Array, spare: Array) -> None:
    for i in range(x.shape[1]):
        spare[i] = model.reproduction_number(
            column(State, x, i), column(Values, values, i), column(DailyRates, rates, i),
            column(Reach, reach, i),
        )  # fmt: skip
    copy(spare, x[_REPRODUCTION])


@helper
def _drift(x: Array, values: Array, day: Day, stream: Stream, today: int, spare: Array) -> None:
    if day.drifting:
        for i in range(0, x.shape[1], len(stream.replicates)):
            drift_normals(values[_DRIFT_PATH, i:], stream.seed, stream.replicates, today, spare[i:])
        for i in range(x.shape[1]):
            spare[i] = model.drifted(column(State, x, i), column(Values, values, i), day, spare[i])
        copy(spare, x[_DRIFT])
    for i in range(0, x.shape[1], WIDTH):
        put(x[_DRIFT_GAIN], i, exp(load(x[_DRIFT], i)) - 1)


@helper
def _superspread(x: Array, values: Array, stream: Stream, today: int, spare: Array) -> None:
    for i in range(x.shape[1]):
        store(spare, 0, i, model.infectious(column(State, x, i)))
    for group, i in enumerate(range(0, x.shape[1], len(stream.replicates))):
        for kind, key in enumerate((FREE_KEY, SHUT_KEY)):
            gains(
                spare[kind, i:], values[_SUPERSPREADING, i:], stream.seed, stream.replicates, today,
                key + group * GROUP_STEP, x[_FREE_GAIN + kind, i:],
            )  # fmt: skip


@helper
def _finish(
    x: Array, values: Array, rates: Array, day: Day, infections: Array, whole: bool, spare: Array
) -> None:
    for i in range(0, x.shape[1], WIDTH):
        put(x[_BEDS], i, load(x[_H_DIE], i) + load(x[_H_REC], i))
        tests_used = load(rates[_TESTS_USED_RATE], i)
        put(x[_TESTS_USED], i, np.rint(tests_used) if whole else tests_used)
    copy(rates[_CONTACT_RATE], x[_CONTACT])
    for i in range(x.shape[1]):
        spare[i] = model.alarmed(x[_ALARM, i], infections[i], column(Values, values, i), day)
    copy(spare, x[_ALARM])


@helper
def _reclose(x: Array, admissions: Array, day: Day) -> None:
    for i in range(x.shape[1]):
        model.reclose(x[:, i], admissions[i], day)
