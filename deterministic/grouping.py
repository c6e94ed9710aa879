"""What passes between groups in a day, and how they add up to the whole.

Groups are the first axis of every row. Sums run in the groups' order, as the kernel's do.
"""

from typing import NamedTuple

import numpy as np

from deterministic.rates import Day, Exposure, Reach, traceable
from deterministic.state import RECORDED, ROW, Array, Lanes

# Where nobody is being infected, the whole's reproduction number weighs the groups by their people.
CASES_PER_HEAD = 1e-200


class Grouping(NamedTuple):
    """The groups of a scenario, as engines see them."""

    people: Array
    infection: Array
    """What one infectious person of the column's group counts for in the row's. Evenly mixed, 1."""
    tracing: Array
    """The share of the column's traced contacts that falls in the row's group."""
    contact: Array
    """Each group's own multiplier of contact, as days by groups."""

    def meet(self, own: Exposure, day: Day) -> Exposure:
        """Turn what each group gives off into what each receives."""
        contacts = traceable(own.contacts, total(own.contacts), day)
        return Exposure(
            mix(self.infection, own.free),
            mix(self.infection, own.shut),
            mix(self.tracing, contacts),
        )

    def reach(self, own: Reach) -> Reach:
        """Turn what a case causes in each group into what each group's case causes in all."""
        return Reach._make(mix(self.infection.swapaxes(0, 1), row) for row in own)

    def contact_on(self, day: Day, like: Lanes) -> Array:
        """Return the groups' own contact, to multiply a row."""
        return _padded(self.contact[int(np.ravel(day.number)[0])], like.ndim)

    def totals(self, record: Array, cases: Array) -> Array:
        """Add up a day's record, given the `cases` that each group expects."""
        result = np.cumsum(record[: len(RECORDED)], axis=1)[:, -1]
        people = _padded(self.people, cases.ndim)
        for name, weights in (
            ("contact", people),
            ("reproduction_number", cases + CASES_PER_HEAD * people),
        ):
            result[ROW[name]] = total(weights * record[ROW[name]]) / total(weights)
        result[ROW["closed"]] = record[ROW["closed"], 0]
        return result


def total(row: Array) -> Lanes:
    """Sum a row over the groups."""
    return np.cumsum(row, axis=0)[-1]


def mix(matrix: Array, row: Array) -> Array:
    """Multiply a row by a matrix. Unlike BLAS, it rounds alike for any number of lanes."""
    weights = _padded(matrix, row.ndim + 1)
    result = weights[:, 0] * row[0]
    for group in range(1, len(row)):
        result += weights[:, group] * row[group]
    return np.asarray(result)


def _padded(array: Array, dimensions: int) -> Array:
    return array.reshape(array.shape + (1,) * (dimensions - array.ndim))
