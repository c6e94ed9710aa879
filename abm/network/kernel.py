"""The network engine's day: the tape computes the rates, and people then make their moves."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.compiled.groups import pair_contact
from abm.compiled.jit import helper, inlined, kernel
from abm.compiled.philox import Stream
from abm.compiled.recording import Log
from abm.compiled.simd import WIDTH, as_bits, first_lane, prefetch
from abm.compiled.space import Groups, Space
from abm.compiled.steps import begin_day, carry_out, end_day
from abm.compiled.tape import NONE, Table, Tape
from abm.network.draws import (
    AFTER_NAMING,
    CAPACITY,
    DELAY,
    LAYER_STEP,
    NAMING,
    OTHER_BITS,
    WORDS,
    Bounds,
    Today,
    find_candidates,
    load_block,
    uniform,
)
from abm.network.people import (
    BLOCK,
    INFECTIOUS,
    LAYER,
    START,
    Cliques,
    Numbers,
    People,
    cliques_of,
    fetch_ahead,
    switch_spreading,
)
from abm.network.tables import (
    CHANCE,
    DESTINATION,
    FLOWS,
    FORK,
    IF_TRACED,
    ILL,
    IMPORTS,
    KEY,
    MOVE,
    NAMES,
    POSITIVE,
    ROW,
    SCANS,
    SOURCE,
    TERMS,
    TRACED,
    TRACES,
    Tables,
)
from deterministic.chain import OVER_ONE
from deterministic.model.table import DAY
from deterministic.state import Array, Lanes

_NUMBER, _CAPACITY = DAY["number"], DAY["tracing"]
_STAYS = 2**16 - 1
_NOBODY: Lanes = np.int64(0)


class Room(NamedTuple):
    """What a step works in."""

    movers: Numbers
    """Those who may move. Between steps, those who are in a fork."""
    moves: NDArray[np.uint16]
    """The first bits of each one's random number, and then their move."""
    others: Numbers
    """A second list of people."""
    words: NDArray[np.uint16]
    named: NDArray[np.bool_]
    totals: Array
    met: Array
    """Layers by sources: the share of one person's contact that is with such people."""
    contact: Array
    """The groups' own."""
    traced: Array
    """Groups by whether infected: how many could be traced, and how many were."""


class Rows(NamedTuple):
    """The tape's memory, of which one lane in each group is ours."""

    memory: Array
    varies: Table
    lane: int
    scaled: int


@inlined
def _read(rows: Rows, row: int, group: int) -> float:
    return float(rows.memory[row, rows.lane + (group * WIDTH & rows.varies[row])])


@inlined
def _add(rows: Rows, row: int, group: int, amount: float) -> None:
    rows.memory[row, rows.lane + group * WIDTH] += amount


@kernel
def advance(
    tape: Tape, space: Space, days: Array, stream: Stream, first_day: int, groups: Groups, log: Log,
    replicate: int, tables: Tables, people: People, cliques: Cliques, room: Room,
) -> None:  # fmt: skip
    """Take the people through `days`, and record each in the `log`."""
    ends, lane = tape.steps, int(space.live[0] == 0)
    rows = Rows(space.memory, space.varies, lane, tape.daily[-1])
    for index, day in enumerate(days):
        today, count = Today(stream.seed, replicate, first_day + index), _NOBODY
        for group in range(len(groups.people)):
            room.contact[group] = groups.daily[0, int(day[_NUMBER]), group]
        begin_day(tape, space)
        for step in range(index > 0, len(ends)):
            line, own = ends[step - 1, 0] if step else 0, tables.steps[step]
            carry_out(tape, line, ends[step, 0], space, day, stream, today.day, groups)
            if own[SCANS] or count:
                count = _take(tables, step, rows, people, cliques, room, today, own[KEY], count)
            if own[NAMES]:
                count = _name_contacts(tables, rows, people, cliques, room, today, day[_CAPACITY])
                count = _move(tables, rows, people, cliques, room, today, count, own[NAMES])
                # That was the step of the fates, which the traced now take too.
                count = _take(tables, step, rows, people, cliques, room, today, AFTER_NAMING, count)
        end_day(tape, space, stream, groups, log, index)


@helper
def _take(
    tables: Tables, step: int, rows: Rows, people: People, cliques: Cliques, room: Room,
    today: Today, key: int, count: int,
) -> int:  # fmt: skip
    """Make a step's moves, all at once. `count` people are in forks. Returns how many then are."""
    bounds, own = _bounds(tables, step, rows, cliques, room), tables.steps[step]
    if own[SCANS]:
        words, movers, moves = room.words, room.movers, room.moves
        count = find_candidates(
            people, tables.calm, bounds, today, key, words, movers, moves, count
        )
    first = tables.first_exit[step]
    _choose(tables, first, rows, people, cliques, room, today, key | OTHER_BITS, count)
    return _move(tables, rows, people, cliques, room, today, count, own[TRACES])


@helper
def _bounds(tables: Tables, step: int, rows: Rows, cliques: Cliques, room: Room) -> Bounds:
    """Add up the exits of each compartment that has people, and bound what the layers add."""
    first, calm, busy, exposed = tables.first_exit[step], 0.0, 0.0, 0.0
    infectiousness = luck = contact = 0.0
    for group in range(len(room.contact)):
        contact = max(contact, room.contact[group])
        for row in tables.gains:
            luck = max(luck, 1 + _read(rows, row, group))
        for state in range(len(tables.compartments)):
            total = terms = 0.0
            if _read(rows, tables.compartments[state, ROW], group):
                infectiousness = max(infectiousness, tables.infectiousness[state])
                for exit in tables.exits[first[state] : first[state + 1]]:
                    total += _read(rows, exit[CHANCE], group) if exit[CHANCE] != NONE else 0
                    if exit[TERMS] != NONE:
                        highest = 0.0
                        for row in tables.terms[exit[TERMS]].flat:
                            highest = max(highest, _read(rows, row, group))
                        terms += highest
            room.totals[state, group], exposed = total, max(exposed, terms)
            calm, busy = (
                (max(calm, total), busy) if state < tables.calm else (calm, max(busy, total))
            )
    return Bounds(
        room.totals, calm, busy, exposed * infectiousness * luck * contact * cliques.unit[0]
    )


@helper
def _choose(
    tables: Tables, first: Table, rows: Rows, people: People, cliques: Cliques, room: Room,
    today: Today, purpose: int, count: int,
) -> None:  # fmt: skip
    """Find each candidate's move: that in whose stretch their random number falls."""
    layers, near = len(room.met), 0
    for place, person in enumerate(room.movers[:count]):
        room.others[near], soon = person, room.movers[min(place + 24, count - 1)]
        prefetch(people.exposure, soon)
        near += people.exposure[person] > 0 and people.state[person] < tables.calm
    coming = room.others[:near]
    for place in range(count):
        person, soon = room.movers[place], room.movers[min(place + 12, count - 1)]
        prefetch(people.state, soon)
        prefetch(people.exposure, soon)
        if len(coming) and person == coming[0]:
            fetch_ahead(people, cliques, coming, people.state, False)
            coming = coming[1:]
        state, group = people.state[person], people.group[person]
        exits, u = tables.exits[first[state] : first[state + 1]], uniform(today, person, purpose)
        if not tables.compartments[state, FORK]:
            u = (room.moves[place] + u) / WORDS
        total, exposed = room.totals[state, group], False
        for exit in exits:
            if exit[TERMS] != NONE and people.exposure[person]:
                if not exposed:
                    _meet(tables, rows, people, cliques, room, person)
                exposed = True
                for layer in range(layers):
                    total += _term(tables, rows, room, exit[TERMS], layer, group)
        if total > OVER_ONE:
            _add(rows, rows.scaled, group, 1.0)
            u *= total
        move = _STAYS
        for exit in exits:
            chance = _read(rows, exit[CHANCE], group) if exit[CHANCE] != NONE else np.inf
            where = layers + (exit[TERMS] != NONE and u < _read(rows, exit[IMPORTS], group))
            u -= chance
            for layer in range(layers * (exposed and exit[TERMS] != NONE)):
                if u >= 0:
                    u, where = u - _term(tables, rows, room, exit[TERMS], layer, group), layer
            if u < 0:
                move = exit[MOVE]
                if exit[TERMS] != NONE:
                    _add(rows, tables.places[where], group, 1.0)
                break
        room.moves[place] = move


@inlined
def _meet(
    tables: Tables, rows: Rows, people: People, cliques: Cliques, room: Room, person: int
) -> None:
    """Fill in `Room.met` from the infectious in a person's cliques."""
    for layer in range(len(room.met)):
        for source in range(room.met.shape[1]):
            room.met[layer, source] = 0
    own = room.contact[people.group[person]]
    for clique in cliques_of(people, person):
        start, layer = cliques.table[clique, START], cliques.table[clique, LAYER]
        each = cliques.weight[layer] / (cliques.table[clique + 1, START] - start - 1)
        for other in cliques.members[start : start + cliques.table[clique, INFECTIOUS]]:
            state, group = people.state[other], people.group[other]
            source, theirs = tables.compartments[state, SOURCE], room.contact[group]
            luck = 1 + _read(rows, tables.gains[source], group)
            room.met[layer, source] += (
                each * tables.infectiousness[state] * luck * pair_contact(own, theirs)
            )


@inlined
def _term(tables: Tables, rows: Rows, room: Room, infection: int, layer: int, group: int) -> float:
    """Return what one layer adds to the chance of an infection."""
    term = 0.0
    for source in range(room.met.shape[1]):
        term += _read(rows, tables.terms[infection, layer, source], group) * room.met[layer, source]
    return term


@helper
def _move(
    tables: Tables, rows: Rows, people: People, cliques: Cliques, room: Room, today: Today,
    count: int, tracing: int,
) -> int:  # fmt: skip
    """Make the chosen moves. Returns how many people are then in forks, who stay in the list."""
    compartments, noted = tables.compartments, tracing and len(tables.odds)
    waiting = switching = 0
    if noted:
        _count_traceable(tables, rows, room)
    for place in range(count):
        person, soon = room.movers[place], room.movers[min(place + 12, count - 1)]
        prefetch(people.state, soon)
        prefetch(people.spreading, soon)
        if room.moves[place] != _STAYS:
            move, old, group = (
                tables.moves[room.moves[place]],
                people.state[person],
                people.group[person],
            )
            people.state[person] = new = move[DESTINATION]
            _add(rows, compartments[old, ROW], group, -1.0)
            _add(rows, compartments[new, ROW], group, 1.0)
            for row in move[FLOWS:]:
                if row != NONE:
                    _add(rows, row, group, 1.0)
            room.others[switching], spreads = person, tables.infectiousness[new] > 0
            switching += (spreads != people.spreading[person]) & (not compartments[new, FORK])
            room.traced[group, compartments[old, ILL], 1] += move[TRACED]
            if move[POSITIVE] and len(tables.naming):
                # A delay that is not whole is the mean of the two beside it.
                delay = _read(rows, tables.naming[0], group) + uniform(today, person, DELAY)
                people.due[person] = today.day + int(delay)
        room.movers[waiting] = person
        waiting += compartments[people.state[person], FORK]
    switch_spreading(people, cliques, room.others[:switching])
    if noted:
        _note_odds(tables, rows, room)
    return waiting


@helper
def _name_contacts(
    tables: Tables, rows: Rows, people: People, cliques: Cliques, room: Room, today: Today,
    capacity: float,
) -> int:  # fmt: skip
    """List those whom the day's cases name and the tracers reach, with their moves."""
    cases = named = reached = 0
    for start in range(0, len(people.due), BLOCK):
        bits = as_bits(load_block(people.due, start) == today.day)
        while bits:
            room.others[cases], bits = start + first_lane(bits), bits & (bits - 1)
            cases += 1
    for turn, case in enumerate(room.others[:cases]):
        fetch_ahead(people, cliques, room.others[turn:cases], people.state, True)
        for clique in cliques_of(people, case):
            start, layer = cliques.table[clique, START], cliques.table[clique, LAYER]
            chance = _read(rows, tables.naming[1 + layer], people.group[case])
            for other in cliques.members[start : cliques.table[clique + 1, START] if chance else 0]:
                told = (uniform(today, other, NAMING | layer * LAYER_STEP | case) < chance) & (
                    other != case
                )
                told &= tables.compartments[people.state[other], IF_TRACED] != NONE
                room.movers[named], named = other, named + (told & ~room.named[other])
                room.named[other] |= told
    for person in room.movers[:named]:
        room.named[person] = False
        if named <= capacity or uniform(today, person, CAPACITY) * named < capacity:
            room.movers[reached] = person
            room.moves[reached] = tables.compartments[people.state[person], IF_TRACED]
            reached += 1
    return reached


@inlined
def _count_traceable(tables: Tables, rows: Rows, room: Room) -> None:
    for group in range(len(room.traced)):
        own = room.traced[group]
        own[0, 0] = own[0, 1] = own[1, 0] = own[1, 1] = 0
        for compartment in tables.compartments:
            if compartment[IF_TRACED] != NONE:
                own[compartment[ILL], 0] += _read(rows, compartment[ROW], group)


@inlined
def _note_odds(tables: Tables, rows: Rows, room: Room) -> None:
    """Add each group's table of who is infected and who is traced to Mantel and Haenszel's sums."""
    for group in range(len(room.traced)):
        own = room.traced[group]
        well, well_traced, ill, ill_traced = own[0, 0], own[0, 1], own[1, 0], own[1, 1]
        everybody = max(well + ill, 1)
        _add(rows, tables.odds[0], group, ill_traced * (well - well_traced) / everybody)
        _add(rows, tables.odds[1], group, well_traced * (ill - ill_traced) / everybody)
