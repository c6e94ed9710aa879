"""Drawing a step's moves and making them."""

import math

import numpy as np

from abm.compiled.binomial import binomials, send
from abm.compiled.jit import helper, inlined
from abm.compiled.philox import Stream
from abm.compiled.simd import WIDTH, anywhere, load, put, view, where
from abm.compiled.space import Space
from abm.compiled.tape import (
    DESTINATION,
    EXITS_END,
    FLOWS,
    KEY,
    NONE,
    RATE,
    RIVALS,
    SOURCE,
    WAITS,
    Table,
    Tape,
)
from deterministic.chain import OVER_ONE
from deterministic.state import Array

_LEAST_FLOAT = math.ulp(0.0)


@helper
def make_moves(tape: Tape, start: int, end: int, space: Space, stream: Stream, day: int) -> None:
    """Make the moves in some lines of the table, all at once.

    A source's exits are a multinomial: a chain of binomials on those who are left.
    """
    x, varies, table = space.memory, space.varies, tape.moves
    moved, happens, shares, rough = space.room
    first, occupied, mask = start, False, -1
    for move in range(start, end):
        line = table[move]
        people, chance, out = x[line[SOURCE]], x[line[RATE]], moved[line[WAITS]]
        if move == start or move == table[first, EXITS_END]:
            # Twins and variants are often empty.
            first, occupied = move, _any(people, -1)
            if occupied and line[RIVALS]:
                rivals = table[move : move + line[RIVALS]]
                mask = _first_share(x, varies, rivals, x[tape.daily[-1]], shares)
        happens[line[WAITS]] = occupied and _any(chance, varies[line[RATE]])
        if not happens[line[WAITS]]:
            continue
        if not line[RIVALS]:
            mask = varies[line[RATE]]
        else:
            if move > first:
                _next_share(chance, varies[line[RATE]], shares, mask)
            chance = shares[1]
        key, target = line[KEY], out if line[WAITS] else x[line[DESTINATION]]
        # A certain move needs no random numbers, and skipping them shifts no others.
        certain = not stream.draws or (not mask and chance[0] == 1)
        if certain or not binomials(people, chance, mask, stream, day, key, rough, out, target):
            for i in range(0, len(out), WIDTH):
                leave = load(people, i) * load(chance, i & mask)
                send(np.rint(leave) if stream.draws else leave, i, people, out, target)
        for row in line[FLOWS:]:
            if row != NONE:
                _add(out, x[row])
    for move in range(start, end):
        if table[move, WAITS] and happens[table[move, WAITS]]:
            _add(moved[table[move, WAITS]], x[table[move, DESTINATION]])


@inlined
def _add(people: Array, row: Array) -> None:
    for i in range(0, len(row), WIDTH):
        put(row, i, load(row, i) + load(people, i))


@inlined
def _any(row: Array, mask: int) -> bool:
    bits = view(load(row, 0), np.uint64)
    for i in range(WIDTH, (len(row) & mask) * (row[0] == 0), WIDTH):
        bits |= view(load(row, i), np.uint64)
    return bool(anywhere(bits != 0))


@inlined
def _first_share(x: Array, varies: Table, rivals: Table, scaled: Array, shares: Array) -> int:
    """Find the chance of a source's first exit, and the share that it leaves for the others.

    The rates are shares of 1, or of their sum if that is more. Returns the mask of the `shares`.
    """
    i = mask = 0
    for row in rivals[:, RATE]:
        mask |= varies[row]
    while i <= (len(scaled) - WIDTH) & mask:
        total = chance = rate = load(x[rivals[0, RATE]], i & varies[rivals[0, RATE]])
        for move in range(1, len(rivals)):
            total += load(x[rivals[move, RATE]], i & varies[rivals[move, RATE]])
        if anywhere(total > 1):
            chance, mask = rate / max(total, 1.0), -1
            over = (total > OVER_ONE) & (load(x[rivals[0, SOURCE]], i) > 0)
            put(scaled, i, load(scaled, i) + where(over, 1.0, 0.0))
        put(shares[0], i, max(total, 1.0) - rate)
        put(shares[1], i, chance)
        i += WIDTH
    return mask


@inlined
def _next_share(rate: Array, rate_mask: int, shares: Array, mask: int) -> None:
    """Find the chance of the next exit, among those whom the earlier ones have left."""
    for i in range(0, len(rate) if mask else WIDTH, WIDTH):
        own, left = load(rate, i & rate_mask), load(shares[0], i)
        put(shares[1], i, own / max(max(left, own), _LEAST_FLOAT))
        put(shares[0], i, left - own)
