"""The posterior of a fit: priors, and negative-binomial reports around the mean field."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from abm.compiled.engine import Kernel, compiled_inputs
from deterministic import Scenario
from deterministic.scenario.core import with_values_everywhere
from deterministic.scenario.schedule import DAY
from deterministic.state import Array, Lanes
from experiments.fit.data import last_day
from experiments.fit.priors import DISPERSION_PRIOR, log_density, prior_for, range_of, reach
from experiments.observed.misfit import MODEL_SERIES, Reports
from experiments.runner import blocks_of, on_threads

# The least that a day is expected to report: one event in three years. At 0, a report on a day when
# the model has none would rule out every parameter. Added to every day, it would bias the fit.
LEAST_MEAN = 0.001


class ReportLaw(NamedTuple):
    """The negative binomial of some reports: Poisson events, and gamma noise in reporting them."""

    mean: Lanes
    size: Lanes

    @classmethod
    def of(cls, reports: Reports, curves: Array, dispersion: Lanes) -> "ReportLaw":
        """Return the law of each report, given `curves` of days by lanes.

        A report of several days has the mean and variance of its days' reports added up, so
        that the dispersion means the same whatever the period.
        """
        day = cls(np.maximum(curves, LEAST_MEAN), dispersion**-2.0)
        mean = reports.totals(day.mean)
        if len(reports.days) == len(reports):
            return cls(mean, day.size)
        return cls(mean, day.size * mean**2 / reports.totals(day.mean**2))

    @property
    def p(self) -> Lanes:
        """The chance of success, as SciPy and NumPy take it."""
        return self.size / (self.size + self.mean)

    @property
    def variance(self) -> Lanes:
        """The variance of each report."""
        return self.mean + self.mean**2 / self.size

    def log_probability(self, seen: Lanes) -> Lanes:
        """Return the log probability of each report."""
        size, p = self.size, self.p
        ways = special.gammaln(seen + size) - special.gammaln(size) - special.gammaln(seen + 1)
        return ways + size * np.log(p) + seen * np.log1p(-p)

    def quantile(self, level: Lanes) -> Array:
        """Return quantiles of the reports."""
        return np.asarray(stats.nbinom.ppf(level, self.size, self.p))

    def with_noise(self, generator: np.random.Generator) -> Array:
        """Return what might be reported of replicates, whose counts hold the Poisson part."""
        return np.asarray(np.rint(generator.gamma(self.size, self.mean / self.size)))


class Posterior:
    """The log density of the parameters and one dispersion a series, all on the log scale."""

    def __init__(
        self, scenario: Scenario, names: Sequence[str], data: dict[str, Reports], workers: int = 1
    ) -> None:
        self.parameters, self._workers = list(names), workers
        self.priors = {name: prior_for(name, scenario) for name in names}
        self.priors |= {f"dispersion_{series}": DISPERSION_PRIOR for series in data}
        self._log_priors = [log_density(prior) for prior in self.priors.values()]
        end = scenario.start + last_day(data) * DAY
        self.scenario = without_drift(scenario).without_uncertainty().replace(end=end)
        self.reports = list(data.values())
        self._space = self.scenario.space
        self.one_case = 1 / (reach(scenario, "initial_infected") or 1)
        """The `initial_infected` that makes one case: over 1 if some groups have their own."""

    def bounds(self) -> list[tuple[float, float]]:
        """Return a box, on the log scale, that holds nearly all of each prior."""
        box = []
        for name, prior in self.priors.items():
            low, high = prior.quantile(np.array([0.001, 0.999]), *range_of(name, self.scenario))
            box.append((np.log(max(low, high * 1e-6)), np.log(high)))
        return box

    def log_prior(self, points: Array) -> Array:
        """Evaluate the prior at many points, a row each. They may lack the dispersions."""
        values = _values(points)
        density: Array = points.sum(axis=1)  # The Jacobian of the logarithm.
        for log_prior, column in zip(self._log_priors, values, strict=False):
            density += log_prior(column)
        valid = np.isfinite(density) & (values[len(self.parameters) :] > 1e-4).all(axis=0)
        varied = dict(zip(self.parameters, values, strict=False))
        for name, column in varied.items():
            low, high = self._space.valid_range(name, varied)
            valid &= (low <= column) & (column <= high)
        return np.where(valid, density, -np.inf)

    def curves(self, varied: Mapping[str, Array], seed: int | None = None) -> list[Array]:
        """Return each series as days by lanes: the mean field, or with a seed replicates."""
        lanes = len(next(iter(varied.values())))
        inputs = compiled_inputs(self.scenario, lanes, varied)
        rows = [MODEL_SERIES[reports.name] for reports in self.reports]

        def run(block: slice) -> Array:
            return Kernel(inputs.lane(block), seed, block.start).advance(inputs.days, rows=rows)

        parts = on_threads(run, blocks_of(self.scenario, lanes), self._workers)
        return list(np.concatenate(list(parts), axis=2).swapaxes(0, 1))

    def laws(self, curves: list[Array], dispersions: Iterable[Lanes]) -> list[ReportLaw]:
        """Return the law of each series' reports, given its `curves`."""
        return [ReportLaw.of(*each) for each in zip(self.reports, curves, dispersions, strict=True)]

    def __call__(self, points: Array) -> Array:
        """Evaluate many points, a row each, in one run of the engine."""
        density = self.log_prior(points)
        if (valid := np.isfinite(density)).any():
            values = _values(points[valid])
            curves = self.curves(dict(zip(self.parameters, values, strict=False)))
            laws = self.laws(curves, values[len(self.parameters) :])
            for reports, law in zip(self.reports, laws, strict=True):
                density[valid] += law.log_probability(reports.values[:, None]).sum(axis=0)
        return density


def without_drift(scenario: Scenario) -> Scenario:
    """Return the scenario as a fit sees it, with contact that keeps to its schedule."""
    return with_values_everywhere(scenario, contact_drift=0)


def _values(points: Array) -> Array:
    return np.asarray(np.exp(np.clip(points, -50, 50)).T)
