"""What passes between groups in a day, and how they add up to the whole.

Groups are the first axis of every row. Sums run in the groups' order, as the kernel's do.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from deterministic.model.formulas import ratio
from deterministic.model.table import Model, Total
from deterministic.state import Array, Lanes

# Where nobody is being infected, the whole's reproduction number weighs the groups by their people.
CASES_PER_HEAD = 1e-200
# The matrices that rank the groups for a vaccine.
RANKS = ("ahead", "peers")


class Grouping(NamedTuple):
    """The groups of a scenario, as engines see them."""

    people: Array
    matrices: Mapping[str, Array]
    """Those that the model's formulas name. `make_grouping` explains them."""
    daily: Mapping[str, Array]
    """Days by groups: their own multiplier of `contact`, and their `contacts` in each setting."""

    def on(self, name: str, day: Lanes) -> Array:
        """Return the groups' row of one of the `daily` tables, on a day from the start."""
        return np.asarray(self.daily[name][int(np.ravel(day)[0])])

    def matrix(self, name: str, day: Lanes) -> Array:
        """Return a matrix on a day. Those of meetings follow the groups' own contact."""
        matrix = self.matrices[name]
        return matrix if name in RANKS else matrix * pair_contact(self.on("contact", day))

    def totals(self, model: Model, state: Array) -> Array:
        """Return the whole's record of a day."""
        record, cases = state[: len(model.recorded)], state[model.row["expected_cases"]]
        result, people = np.cumsum(record, axis=1)[:, -1], padded(self.people, cases.ndim)
        for name, kind in model.totalled.items():
            row = model.row[name]
            if kind == Total.COMMON:
                result[row] = record[row, 0]
            elif kind in (Total.PER_HEAD, Total.PER_CASE):
                weights = people if kind == Total.PER_HEAD else cases + CASES_PER_HEAD * people
                result[row] = total(weights * record[row]) / total(weights)
        return result


def make_grouping(
    people: Array, contacts: Mapping[str, Array], ranks: Sequence[int], own_contact: Array
) -> Grouping:
    """Tabulate the matrices, from each setting's scaled `contacts` and the ranks for a vaccine."""
    rank = np.array(ranks)
    matrices = {"ahead": 1.0 * (rank < rank[:, None]), "peers": 1.0 * (rank == rank[:, None])}
    daily = {"contact": own_contact}
    levels, days = np.unique(own_contact, axis=0, return_inverse=True)
    for setting, matrix in contacts.items():
        # What one infectious person of the column's group counts for in the row's. Evenly mixed, 1.
        matrices[f"{setting}.infection"] = infection = ratio(matrix * people.sum(), people)
        matrices[f"{setting}.reach"] = infection.T
        # The contacts of a person of the column's group that fall in the row's.
        matrices[f"{setting}.tracing"] = matrix.T
        met = np.array([(matrix * pair_contact(level)).sum(axis=1) for level in levels])
        daily[f"{setting}.contacts"] = met[days.ravel()]
    return Grouping(people, matrices, daily)


def pair_contact(own: Array) -> Array:
    """Return how much each two groups meet, given their own contact.

    A meeting needs both sides, so the deeper cut holds, and so does the larger rise.
    """
    cut, rise = np.minimum(own, 1), np.maximum(own, 1)
    return np.asarray(np.minimum(cut[:, None], cut) * np.maximum(rise[:, None], rise))


def total(row: Array) -> Lanes:
    """Sum a row over the groups."""
    return np.cumsum(row, axis=0)[-1]


def mix(matrix: Array, row: Array) -> Array:
    """Multiply a row by a matrix. Unlike BLAS, it rounds alike for any number of lanes."""
    weights = padded(matrix, row.ndim + 1)
    result = weights[:, 0] * row[0]
    for group in range(1, len(row)):
        result += weights[:, group] * row[group]
    return np.asarray(result)


def padded(array: Array, dimensions: int) -> Array:
    """Add axes at the end, for the lanes."""
    return array.reshape(array.shape + (1,) * (dimensions - array.ndim))
