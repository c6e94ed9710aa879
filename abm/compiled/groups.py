"""The steps of `deterministic.grouping` in the kernel, where a row holds group after group."""

import numpy as np

from abm.compiled.jit import helper
from abm.compiled.rows import add, copy, fill
from deterministic.grouping import CASES_PER_HEAD
from deterministic.state import ROW, Array

_CONTACT, _REPRODUCTION = ROW["contact"], ROW["reproduction_number"]
_CLOSED, _TESTS_USED = ROW["closed"], ROW["tests_used"]


@helper
def total(row: Array, out: Array) -> None:
    """Sum a row over the groups. `out` has a lane for each replicate."""
    copy(row, out)
    for start in range(len(out), len(row), len(out)):
        add(row[start:], 1.0, out)


@helper
def total_for_each(row: Array, width: int, out: Array) -> None:
    """Give every group's lanes the sum of a row over the groups."""
    total(row, out[:width])
    for start in range(width, len(row), width):
        copy(out, out[start : start + width])


@helper
def mix(matrix: Array, row: Array, out: Array) -> None:
    """Multiply a row by a matrix."""
    groups, width = len(matrix), len(row) // len(matrix)
    fill(out, 0.0)
    for i in range(groups):
        target, w = out[i * width : (i + 1) * width], matrix[i]
        # Four at a time, to load and store the target less often.
        for j in range(0, groups - 3, 4):
            a, b = row[j * width :], row[(j + 1) * width :]
            c, d = row[(j + 2) * width :], row[(j + 3) * width :]
            u, v, y, z = w[j], w[j + 1], w[j + 2], w[j + 3]
            for k in range(width):
                target[k] = target[k] + u * a[k] + v * b[k] + y * c[k] + z * d[k]
        for j in range(groups - groups % 4, groups):
            add(row[j * width :], w[j], target)


@helper
def for_each_group(values: Array, out: Array) -> None:
    """Give each group's lanes its value."""
    width = len(out) // len(values)
    for group in range(len(values)):
        fill(out[group * width : (group + 1) * width], values[group])


@helper
def add_up(x: Array, people: Array, cases: Array, whole: bool, totals: Array, spare: Array) -> None:
    """Fill in the day's `totals`. If `whole`, the tests used are rounded, so that they add up."""
    width, weights = totals.shape[1], spare[0]
    for row in range(len(totals)):
        total(x[row], totals[row])
    copy(x[_CLOSED], totals[_CLOSED])
    for_each_group(people, weights)
    _mean(x[_CONTACT], weights, totals[_CONTACT], spare[1])
    for i in range(len(weights)):
        weights[i] = cases[i] + CASES_PER_HEAD * weights[i]
    _mean(x[_REPRODUCTION], weights, totals[_REPRODUCTION], spare[1])
    if whole:
        exact, rounded = spare[1, :width], totals[_TESTS_USED]
        fill(exact, 0.0)
        fill(rounded, 0.0)
        for start in range(0, x.shape[1], width):
            used = x[_TESTS_USED, start:]
            for i in range(width):
                exact[i] += used[i]
                used[i] = np.rint(exact[i]) - rounded[i]
                rounded[i] += used[i]


@helper
def _mean(row: Array, weights: Array, out: Array, spare: Array) -> None:
    for i in range(len(row)):
        spare[i] = weights[i] * row[i]
    total(spare, out)
    total(weights, spare[: len(out)])
    for i in range(len(out)):
        out[i] /= spare[i]
