"""Drawing a stage's moves and making them, led by the transition table."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from abm.compiled.binomial import WORK_ROWS, invert, survey
from abm.compiled.jit import helper
from abm.compiled.philox import Stream, uniforms
from abm.compiled.rows import add, copy, fill
from deterministic.chain import OVER_ONE
from deterministic.state import ROW, Array
from deterministic.transitions import GROUP_STEP, RATE, TRANSITIONS, exits_in_use

Table = NDArray[np.int64]
NONE = -1
SOURCE, DESTINATION, RATE_ROW, FLOW, EXITS_END, KEY = range(6)
_SCALED = ROW["scaled"]
_LEAST_FLOAT = math.ulp(0.0)
# The spare rows that come before the sampler's own.
_LEFT, _ROOM, _CHANCE, _UNIFORM, _SAMPLER = range(5)
SPARE_ROWS = _SAMPLER + WORK_ROWS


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


@helper
def take_stage(
    x: Array, rates: Array, table: Table, start: int, end: int, stream: Stream,
    moved: Array, work: Array,
) -> None:  # fmt: skip
    """Make the moves in some rows of the table, all at once."""
    exits = start
    while exits < end:
        _draw_exits(x, rates, table, exits, stream, moved, work)
        exits = table[exits, EXITS_END]
    _apply(x, table[start:end], moved[start:end])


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
        copy(people, left)
        fill(room, 0.0)
        for move in range(start, drawn):
            add(rates[table[move, RATE_ROW]], 1.0, room)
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
            add(moved[move], -1.0, left)
    if rest:
        copy(people, moved[drawn])
        for move in range(start, drawn):
            add(moved[move], -1.0, moved[drawn])


@helper
def _draw(n: Array, p: Array, key: int, stream: Stream, out: Array, work: Array) -> None:
    chance, seed, first, day, width = stream
    if not chance:
        for i in range(len(out)):
            out[i] = n[i] * p[i]
        return
    census = survey(n, p, out)
    # An idle transition needs no random numbers, and skipping them shifts no others.
    if census[0]:
        for group in range(len(out) // width):
            start = uniforms(seed, first, width, day, key + group * GROUP_STEP, work[_SAMPLER])
            copy(work[_SAMPLER, start:], work[_UNIFORM, group * width : (group + 1) * width])
        invert(n, p, work[_UNIFORM], census, out, work[_SAMPLER:])


@helper
def _apply(x: Array, table: Table, moved: Array) -> None:
    for move in range(len(table)):
        add(moved[move], -1.0, x[table[move, SOURCE]])
    for move in range(len(table)):
        add(moved[move], 1.0, x[table[move, DESTINATION]])
        if table[move, FLOW] != NONE:
            add(moved[move], 1.0, x[table[move, FLOW]])
