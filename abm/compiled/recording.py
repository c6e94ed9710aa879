"""Noting each day while it is in the cache: the rows that are wanted, and sums over the lanes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.compiled.jit import helper
from abm.compiled.rows import copy
from abm.compiled.simd import WIDTH, filled, lane_sum, load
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
def record(x: Array, live: Array, log: Log, day: int, first: int) -> None:
    """Note the day of the parts in `x`, from the `first` on. Of each, the `live` lanes count."""
    history, places, sums = log
    lanes, width, skipped = history.shape[3], len(live), int(live[0] == 0)
    for part in range(first, min(first + x.shape[1] // width, history.shape[2])):
        start = (part - first) * width
        for place, row in enumerate(places):
            if row >= 0:
                copy(x[row, start + skipped :], history[day, place, part])
        for row in range(sums.shape[1]):
            # Distances from one of the lanes keep their digits, and need just one pass.
            centre = x[row, start + skipped]
            total = squares = filled(load(live, 0), 0)
            for i in range(0, width, WIDTH):
                distance = (load(x[row], start + i) - centre) * load(live, i)
                total, squares = total + distance, squares + distance * distance
            excess = lane_sum(total)
            sums[day, row, part, 0] = centre * lanes + excess
            sums[day, row, part, 1] = max(lane_sum(squares) - excess * excess / lanes, 0.0)


def record_parts(today: Array, log: Log, day: int) -> None:
    """Note a day of another engine, as rows by parts by lanes."""
    log.history[day] = today
    series = today[: log.sums.shape[1]]
    log.sums[day, :, :, 0] = totals = series.sum(axis=2)
    log.sums[day, :, :, 1] = ((series - totals[..., None] / today.shape[2]) ** 2).sum(axis=2)
