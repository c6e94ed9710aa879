"""The learners as forecasters: corrected by the places' own past, and drawn as paths."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from deterministic.state import Array
from experiments.learning.features import OFFSET, Index, Signals
from experiments.learning.learners import MOST_WEEKS, Rows, taught

# The horizons at which the past is consulted, and the most forecasts that are made of it.
_AHEAD, _MOST_PAST = np.array([1, 2, 3, 4, 6, 8, 12, 18]), 16_000
# Misses count half after so many weeks, and the taught ranges as much as the second number of them.
_HALF_LIFE, _PRIOR_WEEKS = 26, 4
# A miss counts as at most this many times the expected.
_ODD = 5
# The correction gains its weight between these numbers of weeks of data.
_CORRECTED_WEEKS = (52, 156)
_CORRECTED_BY = (
    "growth 1", "growth 2", "growth 4", "common growth 1", "common growth 2", "common growth 4",
    "level", "over usual", "over earlier waves", "common over earlier waves", "last years' growth",
    "last years' gap", "day", "day ahead", "ahead",
)  # fmt: skip
# Misses follow Student's t with so many degrees of freedom, whose mean size is the second number.
_DEGREES, _MEAN_SIZE = 5, 0.949


@dataclass(frozen=True)
class Guess:
    """One series of one place, in logarithms of counts, for each week ahead."""

    medians: dict[str, Array]
    """By learner."""
    miss: Array
    """The mean size of their miss."""
    together: float
    """The correlation between different places' past misses."""

    def paths(self, weeks: int, count: int, generator: np.random.Generator) -> dict[str, Array]:
        """Return each learner's counts, as weeks by paths."""
        persistence, found = taught().arrays["persistence"][:weeks, :weeks], {}
        even = special.stdtrit(_DEGREES, (np.arange(count) + 0.5) / count) / _MEAN_SIZE
        # Half of the variance of next week's miss is taken for noise, which does not last.
        noise = np.minimum(self.miss[0] / self.miss[:weeks, None], 1) / 2**0.5
        for name, median in self.medians.items():
            lasting, passing = generator.standard_normal((2, weeks, count))
            normals = np.sqrt(1 - noise**2) * (persistence @ lasting) + noise * passing
            ranks = normals.argsort().argsort()
            found[name] = median[:weeks, None] + self.miss[:weeks, None] * even[ranks]
        return {name: np.maximum(np.exp(logs) - OFFSET, 0) for name, logs in found.items()}


def guess(signals: Signals, revision: Array) -> list[Guess]:
    """Forecast a series of each place.

    `revision` is the variance of the logarithm of what each place's last report will become.
    """
    learners = taught()
    (weeks, places), known = signals.seen.shape, ~np.isnan(signals.seen)
    # A place that is late is forecast from its own last report.
    place, ahead = np.divmod(np.arange(places * MOST_WEEKS), MOST_WEEKS)
    late = known[::-1].argmax(axis=0)[place]
    week, ahead = weeks - 1 - late, np.minimum(ahead + 1 + late, MOST_WEEKS)
    names, rows = signals.rows(week, place, ahead)
    changes = learners.changes(rows, ahead)
    change = np.mean(list(changes.values()), axis=0)
    size = learners.miss(rows, change)

    past = _Past(signals)
    belief = np.interp(known.any(axis=1).sum(), _CORRECTED_WEEKS, (0, 1))
    if belief and len(past.missed):
        columns = [names.index(feature) for feature in _CORRECTED_BY]
        correction = _correction(past.rows[:, columns], past.missed, rows[:, columns])
        changes["trees"] += belief * size * correction
    widened = np.interp(ahead, _AHEAD, past.widening) * size
    size = np.sqrt(widened**2 + 2 / np.pi * revision[place])
    level = signals.level[week, place]
    return [
        Guess({n: (level + c)[own] for n, c in changes.items()}, size[own], past.together)
        for own in (place == each for each in range(places))
    ]


class _Past:
    """The forecasts that the learners would have made in earlier weeks. They never saw these."""

    def __init__(self, signals: Signals) -> None:
        (weeks, places), known = signals.seen.shape, ~np.isnan(signals.seen)
        ahead, week, place = np.meshgrid(_AHEAD, np.arange(weeks), np.arange(places), indexing="ij")
        later = np.minimum(week + ahead, weeks - 1)
        made = (week + ahead < weeks) & known & (known.cumsum(axis=0) >= 3) & known[later, place]
        chosen = np.random.default_rng(0).permutation(np.flatnonzero(made))[:_MOST_PAST]
        ahead, week, place = (each.ravel()[chosen] for each in (ahead, week, place))
        self.missed, self.widening, self.together = np.empty(0), np.ones(len(_AHEAD)), 0.5
        if not len(chosen):
            return
        self.rows, learners = signals.rows(week, place, ahead)[1], taught()
        change = np.mean(list(learners.changes(self.rows, ahead).values()), axis=0)
        missed = signals.seen[week + ahead, place] - signals.level[week, place] - change
        self.missed = np.clip(missed / learners.miss(self.rows, change), -_ODD, _ODD)
        # All the misses that one week revealed count as one, and a far one counts for less.
        sizes = pd.Series(np.abs(self.missed)).groupby([week + ahead, ahead]).mean().unstack()
        weights = 0.5 ** ((weeks - 1 - sizes.index.to_numpy()) / _HALF_LIFE)
        overall = (weights @ sizes.mean(axis=1) + _PRIOR_WEEKS) / (weights.sum() + _PRIOR_WEEKS)
        sizes, prior = sizes.reindex(columns=_AHEAD), _PRIOR_WEEKS + _AHEAD
        counted = weights @ sizes.notna() + prior
        self.widening = (weights @ sizes.fillna(0) + prior * overall) / counted
        self.together = _together(self.missed, week * MOST_WEEKS + ahead)


def _together(missed: Array, occasion: Index) -> float:
    """Return the correlation between misses of the same occasion, or a half with no such pairs."""
    sums, squares, counts = (np.bincount(occasion, each) for each in (missed, missed**2, None))
    pairs = counts @ (counts - 1)
    products = (sums**2 - squares).sum() / np.mean(missed**2)
    return float(np.clip((products + 0.5) / (pairs + 1), 0, 1))


def _correction(past: Rows, missed: Array, rows: Rows) -> Array:
    """Return the misses that a few trees, fitted to those of the past, expect of some rows."""
    from sklearn.ensemble import HistGradientBoostingRegressor  # Slow to import.
    from threadpoolctl import threadpool_limits

    trees = HistGradientBoostingRegressor(
        max_iter=50, max_leaf_nodes=12, min_samples_leaf=100, max_features=0.4, max_bins=63,
        early_stopping=False, random_state=1,
    )  # fmt: skip
    with threadpool_limits(1, "openmp"):  # So few rows gain nothing from threads.
        return np.asarray(trees.fit(np.nan_to_num(past), missed).predict(np.nan_to_num(rows)))
