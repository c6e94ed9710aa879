"""The steps of `deterministic.grouping` in the kernel, where a row holds group after group."""

import numpy as np

from abm.compiled.jit import helper, inlined
from abm.compiled.simd import WIDTH, copy, fill, filled, load, put
from abm.compiled.space import Groups
from deterministic.grouping import CASES_PER_HEAD
from deterministic.model.table import Total
from deterministic.state import Array, Lanes

_, ROUNDED, _COMMON, _PER_HEAD, _PER_CASE = map(int, Total)


@helper
def total(row: Array, out: Array) -> None:
    """Sum a row over the groups. `out` has one group's lanes."""
    for i in range(0, len(out), WIDTH):
        running = load(row, i)
        for start in range(len(out), len(row), len(out)):
            running += load(row, start + i)
        put(out, i, running)


@helper
def total_for_each(row: Array, width: int, out: Array) -> None:
    """Give every group's lanes the sum of a row over the groups."""
    total(row, out[:width])
    for i in range(width, len(row), WIDTH):
        put(out, i, load(out, i - width))


@helper
def mix(groups: Groups, label: int, day: int, row: Array, out: Array) -> None:
    """Multiply a row by what `Grouping.matrix` gives."""
    matrix, own, usual = groups.matrices[label], groups.daily[0, day], True
    for level in own:
        usual = usual and level == 1
    if groups.meetings[label] and not usual:
        for i in range(len(own)):
            for j in range(len(own)):
                groups.spare[i, j] = matrix[i, j] * pair_contact(own[i], own[j])
        matrix = groups.spare
    width = len(row) // len(matrix)
    for group in range(len(matrix)):
        for i in range(0, width, WIDTH):
            running = matrix[group, 0] * load(row, i)
            for other in range(1, len(matrix)):
                running += matrix[group, other] * load(row, other * width + i)
            put(out, group * width + i, running)


@inlined
def pair_contact(one: float, other: float) -> float:
    """Return how much two groups meet, given their own contact."""
    return min(min(one, other), 1.0) * max(max(one, other), 1.0)


@helper
def for_each_group(values: Array, out: Array) -> None:
    """Give each group's lanes its value."""
    width = len(out) // len(values)
    for group in range(len(values)):
        fill(out[group * width : (group + 1) * width], values[group])


@helper
def add_up(x: Array, kinds: Lanes, groups: Groups, whole: bool, spare: Array) -> None:
    """Fill in the day's totals, each by its kind of `Total`. If `whole`, some are rounded."""
    totals, weights, cases = groups.totals, spare[0], x[groups.cases]
    for row, kind in enumerate(kinds):
        if kind == _COMMON:
            copy(x[row], totals[row])
        elif kind in (_PER_HEAD, _PER_CASE):
            for_each_group(groups.people, weights)
            if kind == _PER_CASE:
                for i in range(0, len(weights), WIDTH):
                    put(weights, i, load(cases, i) + CASES_PER_HEAD * load(weights, i))
            _mean(x[row], weights, totals[row], spare[1])
        elif kind == ROUNDED and whole:
            _round(x[row], totals[row])
        else:
            total(x[row], totals[row])


@helper
def _round(row: Array, out: Array) -> None:
    """Round the running sum over the groups, so that theirs add up to the total in `out`."""
    for i in range(0, len(out), WIDTH):
        exact = rounded = filled(load(row, 0), 0)
        for start in range(i, len(row), len(out)):
            exact += load(row, start)
            put(row, start, np.rint(exact) - rounded)
            rounded = np.rint(exact)
        put(out, i, rounded)


@helper
def _mean(row: Array, weights: Array, out: Array, spare: Array) -> None:
    for i in range(0, len(row), WIDTH):
        put(spare, i, load(weights, i) * load(row, i))
    total(spare, out)
    total(weights, spare[: len(out)])
    for i in range(0, len(out), WIDTH):
        put(out, i, load(out, i) / load(spare, i))
