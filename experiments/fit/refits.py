"""Many simulated data sets, each refitted by one Gauss-Newton step from a typical draw."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from abm.streams import derived_seed
from deterministic.state import Array
from experiments.fit.likelihood import Posterior

REPLICATES = 576
_STEP = 0.02


class Refits:
    """The fit made linear in the log parameters at `centre`, and replicates run there.

    Arrays have a row for each report, one series after another.
    """

    def __init__(
        self,
        posterior: Posterior,
        centre: "pd.Series[float]",
        seed: int,
        unfitted: Mapping[str, Array] | None = None,
    ) -> None:
        """`unfitted` gives other parameters a value for each of the `REPLICATES`."""
        self.posterior, names = posterior, posterior.parameters
        self.dispersions = centre.drop(names).to_numpy()
        point = {name: float(centre[name]) for name in names}

        # Lanes 2k and 2k + 1 have parameter k on either side of the point.
        lanes = {name: np.full(2 * len(names) + 1, value) for name, value in point.items()}
        spans = np.empty(len(names))
        for k, name in enumerate(names):
            low, high = _around(posterior, name, point)
            lanes[name][2 * k : 2 * k + 2], spans[k] = (low, high), np.log(high / low)
        laws = posterior.laws(posterior.curves(lanes), self.dispersions)
        means = np.vstack([law.mean for law in laws])
        self.mean: Array = means[:, -1:]
        self.sd: Array = np.sqrt(np.vstack([law.variance for law in laws])[:, -1:])
        self.slopes: Array = (means[:, 1::2] - means[:, :-1:2]) / np.maximum(spans, 1e-9)
        # The box holds about 6 SDs of each prior.
        self.prior_sd: Array = np.ptp(posterior.bounds()[: len(names)], axis=1)[:, None] / 6

        fixed = {name: np.full(REPLICATES, value) for name, value in point.items()}
        curves = posterior.curves({**(unfitted or {}), **fixed}, derived_seed(seed, "luck"))
        self.replicates = posterior.laws(curves, self.dispersions)
        """The law of each series' reports, in each replicate."""

    def step(self, misses: Array, prior_misses: Array | float = 0) -> Array:
        """Return how far the log parameters move, for each column of `misses` from the mean.

        `prior_misses` is how far the prior's centre lies from the point.
        """
        weighted, precision = (self.slopes / self.sd**2).T, self.prior_sd**-2
        pull = weighted @ misses + precision * prior_misses
        return np.asarray(np.linalg.solve(weighted @ self.slopes + np.diagflat(precision), pull))


def _around(posterior: Posterior, name: str, point: Mapping[str, float]) -> tuple[float, float]:
    """Return two valid values near the point's, far enough apart for the model to tell."""
    value, (least, most) = point[name], posterior.scenario.valid_range(name, point)
    low, high = value * np.exp(-_STEP), value * np.exp(_STEP)
    if name == "initial_infected":
        # The engine rounds to whole people, and gives them their fates in turn.
        case = np.rint(posterior.one_case)
        low = max(np.floor(min(low, value - case) + 0.5), case)
        high = low + 2 * case * max(np.ceil((high - low) / (2 * case)), 1)
    return max(low, least), min(high, most)
