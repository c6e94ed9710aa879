"""Quantile bands of the kept replicates, and their tables."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from abm.engines import ENGINES
from abm.ensembles.plan import Plan
from abm.estimates import QUANTILES
from deterministic.state import Array

_LEVELS = np.array(list(QUANTILES.values()))
_DAYS_AT_ONCE = 7
_COLUMNS = ("deterministic", "mean", "sd", *QUANTILES)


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
    costly = ENGINES[plan.engine].has_people
    rows = [plan.scenario.model.row[name] for name in series] if costly else range(len(series))
    return np.concatenate([
        np.stack([
            quantiles(np.concatenate([piece[:, row, 1:] for piece in pieces], axis=-1))
            for row in rows
        ], axis=2)
        for pieces in ([kept] if costly else _in_step(plan, series))
    ], axis=1)  # fmt: skip


def _in_step(plan: Plan, series: Sequence[str]) -> Iterator[list[Array]]:
    """Run the kept replicates again, all a few days at a time, which takes little memory."""
    runs, days = list(plan.block(0, plan.keep).runs(0, summed=False, days=0)), plan.scenario.days
    for done in range(0, days, _DAYS_AT_ONCE):
        span = min(_DAYS_AT_ONCE, days - done)
        yield [run.onward(np.arange(run.history.shape[-1]), span, series) for run in runs]


def band_table(labels: Mapping[str, Any], columns: Array) -> pd.DataFrame:
    """Lay out the mean field, mean, SD and quantiles, which have an axis for each label."""
    index = pd.MultiIndex.from_product(list(labels.values()), names=list(labels))
    return pd.DataFrame(columns.reshape(len(_COLUMNS), -1).T, index, _COLUMNS).reset_index()
