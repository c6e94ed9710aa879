"""Drawing a stage's moves and making them, led by the transition table."""

import math
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.compiled.binomial import Rough, binomials
from abm.compiled.jit import helper, inlined
from abm.compiled.philox import Stream
from abm.compiled.simd import WIDTH, anywhere, filled, load, put, where
from deterministic.chain import OVER_ONE
from deterministic.state import ROW, Array
from deterministic.transitions import RATE, REST, TRANSITIONS, exits_in_use

Table = NDArray[np.int64]
Stages = tuple[tuple[int, int], ...]
NONE = -1
SOURCE, DESTINATION, RATE_ROW, FLOW, EXITS_END, RIVALS, KEY = range(7)
_SCALED = ROW["scaled"]
_LEAST_FLOAT = math.ulp(0.0)


@cache
def kernel_table(idle: frozenset[str]) -> tuple[Table, Stages]:
    """Return the moves in use as rows of numbers, and where each stage's rows start and end."""
    rows: list[tuple[int, ...]] = []
    stage_ends = [0]
    for sources in exits_in_use(idle).values():
        for exits in sources.values():
            end = len(rows) + len(exits)
            rivals = sum(TRANSITIONS[index].rate != REST for index in exits)
            for move in (TRANSITIONS[index] for index in exits):
                rate, flow = RATE.get(move.rate, NONE), ROW.get(move.flow or "", NONE)
                places = ROW[move.source], ROW[move.destination]
                rows.append((*places, rate, flow, end, rivals, move.key))
        stage_ends.append(len(rows))
    return np.array(rows, dtype=np.int64), tuple(pairwise(stage_ends))


class Room(NamedTuple):
    """Rows to work in."""

    moved: Array
    """The people who make each move."""
    left: Array
    """The share that rival exits have left."""
    chance: Array
    rough: Rough


@helper
def take_stage(
    x: Array, rates: Array, table: Table, start: int, end: int, stream: Stream, day: int, room: Room
) -> None:
    """Make the moves in some rows of the table, all at once.

    A source's exits are a multinomial: a chain of binomials on those who are left.
    """
    moved, lanes, first = room.moved, x.shape[1], start
    for move in range(start, end):
        first = first if move < table[first, EXITS_END] else move
        people, out = x[table[move, SOURCE]], moved[move - start]
        if table[move, RATE_ROW] == NONE:
            for i in range(0, lanes, WIDTH):
                put(out, i, load(people, i))
                put(people, i, filled(load(people, i), 0))
            continue
        chance = rates[table[move, RATE_ROW]]
        if table[move, RIVALS] > 1:
            if move == first:
                _add_rivals(rates, table[move : move + table[move, RIVALS]], x, room.left)
            for i in range(0, lanes, WIDTH):
                rate, left = load(chance, i), load(room.left, i)
                put(room.chance, i, rate / max(max(left, rate), _LEAST_FLOAT))
                put(room.left, i, left - rate)
            chance = room.chance
        if stream.draws:
            binomials(people, chance, stream, day, table[move, KEY], room.rough, out)
        else:
            for i in range(0, lanes, WIDTH):
                put(out, i, load(people, i) * load(chance, i))
                put(people, i, load(people, i) - load(out, i))
    for move in range(start, end):
        for row in (table[move, DESTINATION], table[move, FLOW]):
            for i in range(0, lanes if row != NONE else 0, WIDTH):
                put(x[row], i, load(x[row], i) + load(moved[move - start], i))


@inlined
def _add_rivals(rates: Array, rivals: Table, x: Array, out: Array) -> None:
    """Find what the rates of one source's exits are shares of: 1, or their sum if that is more."""
    for i in range(0, len(out), WIDTH):
        total = load(rates[rivals[0, RATE_ROW]], i)
        for move in range(1, len(rivals)):
            total += load(rates[rivals[move, RATE_ROW]], i)
        put(out, i, max(total, 1.0))
        if anywhere(total > OVER_ONE):
            over = (total > OVER_ONE) & (load(x[rivals[0, SOURCE]], i) > 0)
            put(x[_SCALED], i, load(x[_SCALED], i) + where(over, 1.0, 0.0))
