"""Sums over the lanes of a history, for the ensemble's mean and SD."""

from abm.compiled.jit import inlined, kernel
from deterministic.state import Array


@kernel
def sum_lanes(history: Array, totals: Array, squares: Array) -> None:
    """For each day and row, sum the lanes and their squared distances from their mean."""
    for day in range(totals.shape[0]):
        for row in range(totals.shape[1]):
            lanes = history[day, row]
            totals[day, row] = total = _sum(lanes, 0.0, False)
            squares[day, row] = _sum(lanes, total / len(lanes), True)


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
