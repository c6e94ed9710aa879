"""The day's steps as one kernel, led by the transition table and the shared rate functions.

A row holds one group's lanes after another. Where `groups` is None, Numba leaves their steps out.
"""

from typing import NamedTuple

import numpy as np

from abm.compiled.elementary import exp
from abm.compiled.groups import add_up, for_each_group, mix, total_for_each
from abm.compiled.jit import allow_in_kernels, column, helper, kernel, store
from abm.compiled.luck import drift_normal, gain
from abm.compiled.moves import Table, take_stage
from abm.compiled.philox import Stream
from abm.compiled.recording import Log, record
from abm.compiled.rows import copy, fill
from deterministic import rates as model
from deterministic.parameters import Values
from deterministic.rates import Day, Exposure, Mixing, Pools, Reach, Testing
from deterministic.state import DAILY, GAINS, ROW, Array, State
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
_DRIFT, _DRIFT_GAIN, _FREE_GAIN, _SHUT_GAIN = (ROW[name] for name in ("drift", *GAINS))
_ALARM, _NEW_INFECTIONS, _ADMISSIONS = ROW["alarm"], ROW["new_infections"], ROW["admissions"]
_FREE, _SHUT, _CONTACTS = range(len(Exposure._fields))
_REACH_ROWS = len(Reach._fields)


class Space(NamedTuple):
    """Rows to work in."""

    own: Array
    """What each lane has for the others: its `Pools`, `Exposure` or `Reach`."""
    met: Array
    """What each lane gets from all groups. Without groups, this is `own`."""
    own_contact: Array
    moved: Array
    work: Array


class Groups(NamedTuple):
    """A `Grouping`, and rows for the whole."""

    people: Array
    infection: Array
    tracing: Array
    contact: Array
    infection_transposed: Array
    cases: Array
    totals: Array


@kernel
def advance(
    x: Array, values: Array, rates: Array, days: Array, options: tuple[bool, bool, bool],
    table: Table, stage_ends: tuple[int, ...], stream: Stream, space: Space,
    groups: Groups | None, log: Log,
) -> None:  # fmt: skip
    """Take the state `x` through `days`, and record each in the `log`."""
    chance, seed, first, first_day, width = stream
    recloses, drifts, superspreads = options
    for index in range(days.shape[1]):
        day = column(Day, days, index)
        for row in range(_DAILY_FROM, _DAILY_TO):
            fill(x[row], 0.0)
        start, today = 0, (chance, seed, first, first_day + index, width)
        for stage, end in enumerate(stage_ends):
            if stage == _TEST:
                _pools(x, space.own)
                if groups is not None:
                    for row in range(len(space.own)):
                        total_for_each(space.own[row], width, space.met[row])
                _testing(space.met, values, day, rates)
                if groups is not None:
                    _tests_taken(space.own, rates, space.met[0])
            if stage == _MOVE:
                if drifts:
                    _drift(x, values, day, today)
                if superspreads:
                    _superspread(x, values, today)
                _given_off(x, values, space.own)
                if groups is not None:
                    _meet(groups, day, space)
                _mixing(x, values, day, space.met, space.own_contact, rates, space.own)
                if groups is not None:
                    _reach(groups, x, rates, space)
                _reproduction(x, values, rates, space.met, space.work[0])
            take_stage(x, rates, table, start, end, today, space.moved, space.work)
            start = end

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
            record(groups.totals, log, index, 0, 1)
            record(x, log, index, 1, len(groups.people))
        else:
            record(x, log, index, 0, 1)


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
    # By way of a spare row, since a loop that writes to an array as it reads it is not vectorised.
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
def _mixing(
    x: Array, values: Array, day: Day, met: Array, own_contact: Array, rates: Array, reach: Array
) -> None:
    for i in range(x.shape[1]):
        state, p = column(State, x, i), column(Values, values, i)
        found = model.mixing(state, p, day, column(Exposure, met, i), own_contact[i])
        store(rates, _FIRST_MIXING, i, found)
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
def _drift(x: Array, values: Array, day: Day, stream: Stream) -> None:
    _, seed, first, today, width = stream
    for i in range(x.shape[1] if day.drifting else 0):
        p = column(Values, values, i)
        normal = drift_normal(seed, first + i % width, today, p.drift_path)
        x[_DRIFT, i] = model.drifted(column(State, x, i), p, day, normal)
    for i in range(x.shape[1]):
        x[_DRIFT_GAIN, i] = exp(x[_DRIFT, i]) - 1


@helper
def _superspread(x: Array, values: Array, stream: Stream) -> None:
    _, seed, first, today, width = stream
    for i in range(x.shape[1]):
        free, shut = model.infectious(column(State, x, i))
        variance = column(Values, values, i).superspreading
        replicate, offset = first + i % width, i // width * GROUP_STEP
        x[_FREE_GAIN, i] = gain(free, variance, seed, replicate, today, FREE_KEY + offset)
        x[_SHUT_GAIN, i] = gain(shut, variance, seed, replicate, today, SHUT_KEY + offset)


@helper
def _finish(
    x: Array, values: Array, rates: Array, day: Day, infections: Array, whole: bool
) -> None:
    tests_used = rates[_TESTS_USED_RATE]
    for i in range(x.shape[1]):
        x[_BEDS, i] = x[_H_DIE, i] + x[_H_REC, i]
        x[_TESTS_USED, i] = np.rint(tests_used[i]) if whole else tests_used[i]
    copy(rates[_CONTACT_RATE], x[_CONTACT])
    for i in range(x.shape[1]):
        x[_ALARM, i] = model.alarmed(x[_ALARM, i], infections[i], column(Values, values, i), day)


@helper
def _reclose(x: Array, admissions: Array, day: Day) -> None:
    for i in range(x.shape[1]):
        model.reclose(x[:, i], admissions[i], day)
