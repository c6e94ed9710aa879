"""Widening a posterior for chance in the epidemic, which its mean-field likelihood ignores."""

import numpy as np
import pandas as pd

from abm.compiled.engine import run_compiled
from abm.streams import derived_seed, stream
from deterministic.inputs import make_inputs
from deterministic.parameters import RANGES
from deterministic.state import Array
from experiments.fit.likelihood import Posterior, report_law

_REPLICATES = 576
_STEP = 0.02


def widen(
    posterior: Posterior, draws: pd.DataFrame, centre: "pd.Series[float]", seed: int
) -> pd.DataFrame:
    """Add to each draw the error that one replicate's luck would cause in a fit.

    `centre` is a typical draw. A draw that this would make invalid stays as it is.
    """
    names, shifts = posterior.parameters, _shifts(posterior, centre, seed)
    moved = draws[names] * np.exp(
        shifts[stream(seed, "widening").integers(len(shifts), size=len(draws))]
    )
    valid = posterior.within_range({name: moved[name].to_numpy() for name in names})
    return draws.assign(**moved.where(pd.Series(valid, draws.index), draws[names], axis=0))


def _shifts(posterior: Posterior, centre: "pd.Series[float]", seed: int) -> Array:
    """Fit the log parameters to each of many replicates, by one Gauss-Newton step."""
    names = posterior.parameters
    point = centre[names].to_numpy()

    def observed(values: Array, seed: int | None) -> Array:
        inputs = make_inputs(
            posterior.scenario, len(values), dict(zip(names, values.T, strict=True))
        )
        history = run_compiled(inputs, seed)
        return np.vstack([history[days, row] for row, days, _ in posterior.reports])

    # Downward, where only a duration of one day can be in the way.
    nudged = np.maximum(point * np.exp(-_STEP * np.eye(len(names))), [RANGES[n][0] for n in names])
    field = observed(np.vstack([point, nudged]), None)
    slopes = (field[:, :1] - field[:, 1:]) / np.maximum(np.log(point / nudged.diagonal()), 1e-9)

    lengths = [len(days) for _, days, _ in posterior.reports]
    size, p = report_law(field[:, 0], np.repeat(centre.drop(names).to_numpy(), lengths))
    weighted = slopes.T * p**2 / (size * (1 - p))
    # The box holds about 6 SDs of each prior, which keeps an unseen parameter from moving.
    prior = np.diag((6 / np.ptp(posterior.bounds()[: len(names)], axis=1)) ** 2)
    luck = observed(np.tile(point, (_REPLICATES, 1)), derived_seed(seed, "luck"))
    luck -= luck.mean(axis=1, keepdims=True)
    return np.asarray(np.linalg.solve(weighted @ slopes + prior, weighted @ luck).T)
