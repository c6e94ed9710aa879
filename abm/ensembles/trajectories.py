"""An ensemble's trajectories, kept or computed again, and their quantile bands."""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from abm.engines import ENGINES
from abm.ensembles.plan import KEEP, Plan
from abm.ensembles.resources import check_memory, tracked
from abm.estimates import QUANTILES
from abm.parts import WHOLE
from deterministic import InputError, ModelWarning, checks
from deterministic.state import Array

Which = int | Literal["kept", "all"] | None
_LEVELS = np.array(list(QUANTILES.values()))
_DAYS_AT_ONCE = 7
_COLUMNS = ("deterministic", "mean", "sd", *QUANTILES)


class Trajectories:
    """The trajectories of the whole population or of one group, given those that were `stored`."""

    def __init__(self, plan: Plan, stored: list[Array], part: int = WHOLE) -> None:
        self._plan, self._stored, self._part = plan, stored, part
        self._series, self._row = plan.scenario.model.series, plan.scenario.model.row
        self._pieces = stored
        if part != WHOLE:
            costly = ENGINES[plan.engine].has_people
            self._pieces = [piece[:, :, part, None] for piece in stored] if costly else []

    def count(self, replicates: Which) -> int:
        """Return how many replicates a choice of them means."""
        kept, every = self._plan.keep, self._plan.replicates
        if isinstance(replicates, str):
            checks.known("choice of replicates", [replicates], ("kept", "all"))
            return kept if replicates == "kept" else every
        if replicates is not None:
            return checks.whole("replicates", replicates, 1, every)
        if kept == KEEP < every:
            message = (
                f"these are the first {kept:,} of {every:,} replicates; "
                'give replicates="all" to compute the others again, or "kept" if these will do'
            )
            warnings.warn(message, ModelWarning, stacklevel=3)
        return kept

    def curves(self, names: Sequence[str], count: int) -> dict[str, Array]:
        """Return some series of the first `count` replicates, as days by replicates."""
        curves, done = self._room(names, count), min(count, self._plan.keep)
        if done or not count:  # With none kept or asked for, `kept` says how to mend that.
            for name in names:
                curves[name][:, :done] = self.kept(name)[:, :done]
        if done < count:
            done = self._plan.batch_start(done)
            for history in self._plan.block(done, count - done).histories(self._part):
                for name in names:
                    curves[name][:, done : done + history.shape[2]] = history[:, self._row[name]]
                done += history.shape[2]
        return curves

    def group_curves(self, names: Sequence[str], count: int) -> dict[str, Array]:
        """Do so for every group, as groups by days by replicates."""
        curves, done = self._room(names, count, len(self._plan.scenario.groups)), 0
        histories: Iterable[Array]
        if ENGINES[self._plan.engine].has_people and count <= self._plan.keep:
            histories = (piece[:, :, 1:] for piece in self._stored)
        else:
            histories = self._plan.block(0, count).histories(slice(1, None))
        for history in histories:
            lanes = min(history.shape[-1], count - done)
            for name in names:
                own = history[:, self._row[name], :, :lanes]
                curves[name][..., done : done + lanes] = own.swapaxes(0, 1)
            done += lanes
        return curves

    def _room(self, names: Sequence[str], count: int, *groups: int) -> dict[str, Array]:
        checks.known("series", names, self._series)
        shape = *groups, self._plan.scenario.days
        advice = "ask for fewer replicates or series, or have run_ensemble write them to a folder"
        check_memory(math.prod(shape) * count * len(names), "these trajectories", advice)
        real = self._plan.scenario.model.real_series
        return {n: np.empty((*shape, count), float if n in real else np.int64) for n in names}

    def kept(self, series: str) -> Array:
        """Return one series of the kept replicates, as days by replicates."""
        checks.known("series", [series], self._series)
        if not self._plan.keep:
            raise InputError("this ensemble kept no trajectories; run it with keep above 0")
        pieces = self._pieces
        if sum(piece.shape[-1] for piece in pieces) < self._plan.keep:
            # Clusters and checkpoints return those of agents only, so others are computed again.
            histories = self._plan.block(0, self._plan.keep).histories(self._part)
            pieces[:] = (np.ascontiguousarray(history[:, :, None]) for history in histories)
        return np.hstack([piece[:, self._row[series], 0] for piece in pieces])


def quantiles(curves: Array) -> Array:
    """Return `QUANTILES` over the last axis, as the first. `curves` is sorted in place."""
    if not curves.shape[-1]:
        return np.full((len(_LEVELS), *curves.shape[:-1]), np.nan)
    # As `np.quantile` does, which would partition the sorted rows five times over.
    curves.sort()
    place = _LEVELS * (curves.shape[-1] - 1)
    low, high = (curves[..., rounded(place).astype(int)] for rounded in (np.floor, np.ceil))
    beyond, step = place % 1, high - low
    found = np.where(beyond < 0.5, low + step * beyond, high - step * (1 - beyond))
    return np.asarray(np.moveaxis(found, -1, 0))


def group_quantiles(plan: Plan, kept: Sequence[Array], series: Sequence[str]) -> Array:
    """Return `QUANTILES` by days by `series` by groups."""
    if not plan.keep:
        return quantiles(np.empty((plan.scenario.days, len(series), len(plan.scenario.groups), 0)))
    stretches: Iterable[Sequence[Array]]
    if ENGINES[plan.engine].has_people:
        stretches, rows = [kept], [plan.scenario.model.row[name] for name in series]
    else:
        stretches, rows = _in_step(plan, series), list(range(len(series)))
    found = []
    for pieces in stretches:
        curves = (np.concatenate([piece[:, row, 1:] for piece in pieces], axis=-1) for row in rows)
        found.append(np.stack([quantiles(own) for own in curves], axis=2))
    return np.concatenate(found, axis=1)


def _in_step(plan: Plan, series: Sequence[str]) -> Iterator[list[Array]]:
    """Run the kept replicates again, all a few days at a time, which takes little memory."""
    runs, days = list(plan.block(0, plan.keep).runs(0, summed=False, days=0)), plan.scenario.days
    for done in tracked(range(0, days, _DAYS_AT_ONCE), "Bands of the groups"):
        span = min(_DAYS_AT_ONCE, days - done)
        yield [run.onward(np.arange(run.history.shape[-1]), span, series) for run in runs]


def band_table(labels: Mapping[str, Any], columns: Array) -> pd.DataFrame:
    """Lay out the mean field, mean, SD and quantiles, which have an axis for each label."""
    index = pd.MultiIndex.from_product(list(labels.values()), names=list(labels))
    return pd.DataFrame(columns.reshape(len(_COLUMNS), -1).T, index, _COLUMNS).reset_index()
