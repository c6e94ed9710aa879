"""Noting each day while it is in the cache: the rows that are wanted, and sums over the lanes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.compiled.jit import helper
from abm.compiled.simd import WIDTH, copy, filled, lane_sum, load
from deterministic.state import Array, Lanes


class Tally(NamedTuple):
    """What each lane comes to over the days, as rows by parts by lanes."""

    totals: Array
    highest: Array
    since: int
    """The day from which the highest counts."""
    added: NDArray[np.int64]
    compared: NDArray[np.int64]
    """The rows whose totals, and whose highest, the kernel has to find."""


def tally_of(history: Array, since: int) -> Tally:
    """Tally all the rows of a whole history."""
    rows = np.arange(history.shape[1])
    return Tally(history.sum(axis=0), history[since:].max(axis=0, initial=0), since, rows, rows)


NO_TALLY = tally_of(np.empty((0, 0, 0, 0)), 0)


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
    tally: Tally = NO_TALLY

    def during(self, days: slice) -> "Log":
        """Return the part in which some of the days are noted."""
        tally = self.tally._replace(since=self.tally.since - days.start)
        return Log(self.history[days], self.places, self.sums[days], tally)


@helper
def record(x: Array, varies: Lanes, live: Array, log: Log, day: int, first: int) -> None:
    """Note the day of the parts in `x`, from the `first` on. Of each, the `live` lanes count."""
    history, places, sums, tally = log
    lanes, width, skipped = history.shape[3], len(live), int(live[0] == 0)
    for part in range(first, min(first + x.shape[1] // width, history.shape[2])):
        start = (part - first) * width
        for place, row in enumerate(places):
            if row >= 0:
                copy(x[row, start + skipped :], history[day, place, part])
        for row in tally.added:
            today, totals = x[row, start + skipped :], tally.totals[row, part]
            for i in range(lanes):
                totals[i] += today[i]
        for row in tally.compared[: len(tally.compared) * (day >= tally.since)]:
            today, highest = x[row, start + skipped :], tally.highest[row, part]
            for i in range(lanes):
                highest[i] = max(highest[i], today[i])
        for row in range(sums.shape[1]):
            # Distances from one of the lanes keep their digits, and need just one pass.
            centre = x[row, start + skipped]
            total = squares = filled(load(live, 0), 0)
            # A row that is the same in all lanes has no distances to add up.
            for i in range(0, width & varies[row], WIDTH):
                distance = (load(x[row], start + i) - centre) * load(live, i)
                total, squares = total + distance, squares + distance * distance
            excess = lane_sum(total)
            sums[day, row, part, 0] = centre * lanes + excess
            sums[day, row, part, 1] = max(lane_sum(squares) - excess * excess / lanes, 0.0)


def record_parts(today: Array, log: Log, day: int) -> None:
    """Note a day of another engine, as rows by parts by lanes."""
    log.history[day] = today
    log.tally.totals[:] += today
    np.maximum(log.tally.highest, today * (day >= log.tally.since), out=log.tally.highest)
    series = today[: log.sums.shape[1]]
    log.sums[day, :, :, 0] = totals = series.sum(axis=2)
    log.sums[day, :, :, 1] = ((series - totals[..., None] / today.shape[2]) ** 2).sum(axis=2)
