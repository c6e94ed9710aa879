"""Sums over the lanes of a history, for the ensemble's mean and SD."""

from abm.compiled.jit import kernel, reordered
from deterministic.state import Array


@kernel
def sum_lanes(history: Array, totals: Array, squares: Array) -> None:
    """For each day and row, sum the lanes and their squared distances from their mean."""
    for day in range(totals.shape[0]):
        for row in range(totals.shape[1]):
            totals[day, row], squares[day, row] = _sums(history[day, row])


@reordered
def _sums(lanes: Array) -> tuple[float, float]:
    total = squares = 0.0
    for i in range(len(lanes)):
        total += lanes[i]
    mean = total / len(lanes)
    for i in range(len(lanes)):
        squares += (lanes[i] - mean) ** 2
    return total, squares
