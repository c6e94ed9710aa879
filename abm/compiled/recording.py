"""Noting each day while it is in the cache: the rows that are wanted, and sums over the lanes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.compiled.jit import helper, inlined, kernel
from abm.compiled.rows import copy
from deterministic.state import Array


class Log(NamedTuple):
    """Where an engine notes some days. Its parts are the whole, and then all groups or none."""

    history: Array
    """Days by rows by parts by lanes."""
    places: NDArray[np.int64]
    """For each row of the history, the state's row that goes there; or -1 if it is not wanted."""
    sums: Array
    """Days by series by parts by 2: the lanes' total, and their squared distances from their mean.

    It has no series unless they are wanted.
    """


@helper
def record(x: Array, log: Log, day: int, first: int, parts: int) -> None:
    """Note the day of some `parts`, from the `first` on. A row of `x` has one after another."""
    history, places, sums = log
    lanes = history.shape[3]
    for part in range(first, min(first + parts, history.shape[2])):
        start = (part - first) * lanes
        for place, row in enumerate(places):
            if row >= 0:
                copy(x[row, start:], history[day, place, part])
        for row in range(sums.shape[1]):
            own = x[row, start : start + lanes]
            sums[day, row, part, 0] = total = _sum(own, 0.0, False)
            sums[day, row, part, 1] = _sum(own, total / lanes, True)


@kernel
def record_parts(x: Array, log: Log, day: int) -> None:
    """Note a day of another engine, whose rows have every part."""
    record(x, log, day, 0, log.history.shape[2])


@inlined
def _sum(lanes: Array, centre: float, squared: bool) -> float:
    # Four sums keep the processor busy. Left to choose an order, LLVM does not always keep to one.
    a = b = c = d = 0.0
    fours = len(lanes) // 4
    for i in range(fours):
        a += _term(lanes[4 * i] - centre, squared)
        b += _term(lanes[4 * i + 1] - centre, squared)
        c += _term(lanes[4 * i + 2] - centre, squared)
        d += _term(lanes[4 * i + 3] - centre, squared)
    for i in range(4 * fours, len(lanes)):
        a += _term(lanes[i] - centre, squared)
    return (a + b) + (c + d)


@inlined
def _term(offset: float, squared: bool) -> float:
    return offset * offset if squared else offset
