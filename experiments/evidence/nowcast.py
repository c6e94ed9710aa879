"""How far the newest reports will be revised, as earlier releases were."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from deterministic.state import Array

# A report's age is the days from its last day to the last day of its release.
AGES = 56
# Habits of reporting change, so a release counts half after this many days.
_HALF_LIFE = 56
# A place's own revisions count as much as all places' once it has this many.
_OWN_REVISIONS = 6
# A report of this count tells half as much as a large one.
_SMALL = 20
# A revision counts as no further than this from the usual, in the logarithm.
_ODD, _MOST_VARIANCE = 0.3, 0.5


@dataclass(frozen=True)
class Revisions:
    """One place's reports in earlier releases, each beside the same report today."""

    age: NDArray[np.int64]
    age_today: NDArray[np.int64]
    then: Array
    today: Array


@dataclass(frozen=True)
class Completion:
    """By a report's age: the logarithm of what it will be multiplied by, and its variance."""

    mean: Array
    variance: Array

    @classmethod
    def stated(cls, shares: Sequence[float]) -> "Completion":
        """Take the share of each week's reports that is in, newest first."""
        mean = np.zeros(AGES + 1)
        mean[: 7 * len(shares)] = -np.log(shares).repeat(7)
        return cls(mean, (mean / 3) ** 2)


def learn_completion(places: Sequence[Revisions]) -> list[Completion]:
    """Return each place's completion, which is drawn towards that of all."""
    own = np.concatenate([np.full(len(each.age), n) for n, each in enumerate(places)])
    age, age_today, then, today = (
        np.concatenate([getattr(each, name) for each in places])
        for name in ("age", "age_today", "then", "today")
    )
    weights = 0.5 ** ((age_today - age) / _HALF_LIFE) / (1 + _SMALL / (today + 1))
    shape = len(places), AGES + 1

    def total(values: Array) -> Array:
        cells = own * shape[1] + age
        return np.bincount(cells, values, shape[0] * shape[1]).astype(float).reshape(shape)

    def pooled(values: Array) -> Array:
        sums, counts = total(weights * values), total(weights)
        common = sums.sum(axis=0) / (counts.sum(axis=0) + 0.1)
        return np.asarray((sums + _OWN_REVISIONS * common) / (counts + _OWN_REVISIONS))

    seen, mean = np.log((today + 1) / (then + 1)), np.zeros(shape)
    usual = pooled(seen)
    for _ in range(4):
        # Today's reports are not final either.
        whole = seen + mean[own, np.minimum(age_today, AGES)]
        usual = mean = pooled(np.clip(whole, usual[own, age] - _ODD, usual[own, age] + _ODD))
    variance = pooled(np.minimum((whole - mean[own, age]) ** 2, _MOST_VARIANCE))
    return [Completion(*rows) for rows in zip(mean, variance, strict=True)]
