"""The posterior of a fit: priors, and negative-binomial reports around the mean field."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import special, stats

from abm.compiled.engine import run_compiled
from deterministic import Distribution, InputError, Scenario
from deterministic.inputs import make_inputs
from deterministic.parameters import HEAD_COUNTS, RANGES
from deterministic.state import ROW, Array, Lanes
from experiments.common.observed import MODEL_SERIES

# Reports a day that the model cannot explain. Without them, one on a day when it has none
# would rule out every parameter.
BACKGROUND = 0.5
# The dispersion is the CV of reports beyond Poisson noise: variance = mean + (dispersion * mean)^2.
DISPERSION_PRIOR = Distribution("lognormal", median=0.25, sigma=1)


def prior_for(name: str, scenario: Scenario) -> Distribution:
    """Return the scenario's own distribution for a parameter, or else a wide one."""
    if name in scenario.uncertain:
        return scenario.uncertain[name]
    value = scenario.values[name]
    if RANGES[name] == (0, 1) and name != "other_illness_rate":
        return Distribution("uniform", low=0, high=1)
    if value == 0:
        raise InputError(f"{name} is 0; to fit it, give it a first guess or a prior in [uncertain]")
    return Distribution("lognormal", median=value, sigma=2 if name in HEAD_COUNTS else 0.5)


def report_law(mean: Lanes, dispersion: Lanes) -> tuple[Lanes, Lanes]:
    """Return SciPy's negative-binomial `n` and `p` for reports of a true `mean`."""
    size = dispersion**-2.0
    return size, size / (size + mean + BACKGROUND)


def log_likelihood(reports: Lanes, mean: Lanes, dispersion: Lanes) -> Lanes:
    """Return the log probability of each report."""
    size, p = report_law(mean, dispersion)
    ways = special.gammaln(reports + size) - special.gammaln(size) - special.gammaln(reports + 1)
    return ways + size * np.log(p) + reports * np.log1p(-p)


def add_reporting_noise(counts: Lanes, dispersion: Lanes, generator: np.random.Generator) -> Array:
    """Return what might be reported of true counts."""
    law = report_law(counts, dispersion)
    return np.asarray(stats.nbinom.ppf(1 - generator.random(np.shape(counts)), *law))


class Posterior:
    """The log density of the parameters and one dispersion a series, all on the log scale."""

    def __init__(self, scenario: Scenario, names: Sequence[str], data: pd.DataFrame) -> None:
        self.parameters = list(names)
        self.priors = {name: prior_for(name, scenario) for name in names}
        self.priors |= {f"dispersion_{series}": DISPERSION_PRIOR for series in data}
        self._frozen = [prior.frozen() for prior in self.priors.values()]
        self.scenario = scenario.without_uncertainty().replace(end=data.index[-1])
        self.reports = [
            (ROW[MODEL_SERIES[name]], np.flatnonzero(seen.notna()), seen.dropna().to_numpy())
            for name, seen in data.reindex(self.scenario.dates).items()
        ]

    def bounds(self) -> list[tuple[float, float]]:
        """Return a box, on the log scale, that holds nearly all of each prior."""
        box = []
        for name, prior in self.priors.items():
            valid = self.scenario.valid_range(name, {}) if name in RANGES else (0, np.inf)
            low, high = prior.quantile(np.array([0.001, 0.999]), *valid)
            box.append((np.log(max(low, high * 1e-6)), np.log(high)))
        return box

    def within_range(self, varied: Mapping[str, Array]) -> Lanes:
        """Tell which lanes hold values that the scenario can take."""
        ranges = {name: self.scenario.valid_range(name, varied) for name in varied}
        return np.all(
            [(low <= varied[k]) & (varied[k] <= high) for k, (low, high) in ranges.items()], axis=0
        )

    def __call__(self, points: Array) -> Array:
        """Evaluate many points, a row each, in one run of the engine."""
        values = np.exp(np.clip(points, -50, 50)).T
        varied = dict(zip(self.parameters, values, strict=False))
        density: Array = points.sum(axis=1)  # The Jacobian of the logarithm.
        for frozen, column in zip(self._frozen, values, strict=True):
            density += frozen.logpdf(column)
        valid = np.isfinite(density) & (values[len(varied) :] > 1e-4).all(axis=0)
        valid &= self.within_range(varied)
        density[~valid] = -np.inf
        if valid.any():
            kept = {name: column[valid] for name, column in varied.items()}
            history = run_compiled(make_inputs(self.scenario, valid.sum(), kept), None)
            for (row, days, seen), spread in zip(self.reports, values[len(varied) :], strict=True):
                terms = log_likelihood(seen[:, None], history[days, row], spread[valid])
                density[valid] += terms.sum(axis=0)
        return density
