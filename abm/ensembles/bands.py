"""Quantile bands of the kept replicates, and their tables."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from abm.engines import is_costly
from abm.ensembles.plan import Plan
from abm.estimates import QUANTILES
from deterministic.state import Array

_LEVELS = np.array(list(QUANTILES.values()))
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


def group_quantiles(plan: Plan, kept: Sequence[Array], rows: Sequence[int]) -> Array:
    """Return `QUANTILES` by days by `rows` by groups."""
    days, found = plan.scenario.days, []
    if not plan.keep:
        return quantiles(np.empty((days, len(rows), len(plan.scenario.groups), 0)))
    for pieces in [kept] if is_costly(plan.engine) else _in_step(plan):
        found.append(np.stack([
            quantiles(np.concatenate([piece[:, row, 1:] for piece in pieces], axis=-1))
            for row in rows
        ], axis=2))  # fmt: skip
        if sum(levels.shape[1] for levels in found) >= days:
            break
    return np.concatenate(found, axis=1)[:, :days]


def _in_step(plan: Plan) -> Iterator[Sequence[Any]]:
    """Run the kept replicates again, all a few days at a time, which takes little memory."""
    runs = list(plan.block(0, plan.keep).runs(plan.keep, summed=False, days=0))
    while True:
        yield [run.onward(np.arange(run.history.shape[-1])) for run in runs]


def band_table(labels: Mapping[str, Any], columns: Array) -> pd.DataFrame:
    """Lay out the mean field, mean, SD and quantiles, which have an axis for each label."""
    index = pd.MultiIndex.from_product(list(labels.values()), names=list(labels))
    return pd.DataFrame(columns.reshape(len(_COLUMNS), -1).T, index, _COLUMNS).reset_index()
