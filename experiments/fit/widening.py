"""Widening a posterior for chance in the epidemic, which its mean-field likelihood ignores."""

import numpy as np
import pandas as pd
from scipy import sparse

from abm.streams import stream
from deterministic.state import Array
from experiments.fit.refits import Refits

_STEPS = 16


def widen(refits: Refits, draws: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Add to each draw an error such as one replicate's luck causes in a fit.

    The error comes in small Metropolis steps on the prior. Where the prior is flat that is plain
    addition; elsewhere a draw neither leaves the prior nor spreads beyond it.
    """
    posterior, generator = refits.posterior, stream(seed, "widening")
    names = posterior.parameters
    covariance = _missing_covariance(refits) / _STEPS

    points = np.log(draws[names].to_numpy())
    # If the data ruled out a start with nobody infected, it stays ruled out.
    least = posterior.one_case / 2
    seeded = [name == "initial_infected" and draws[name].min() >= least for name in names]
    density = posterior.log_prior(points)
    for _ in range(_STEPS):
        moved = points + generator.multivariate_normal(np.zeros(len(names)), covariance, len(draws))
        proposed = posterior.log_prior(moved)
        taken = proposed > density - generator.exponential(size=len(draws))
        taken &= (np.exp(moved[:, seeded]) >= least).all(axis=1)
        points[taken], density[taken] = moved[taken], proposed[taken]
    return draws.assign(**dict(zip(names, np.exp(points).T, strict=True)))


def _missing_covariance(refits: Refits) -> Array:
    """Return the covariance of refitted replicates, less the Poisson part that a posterior has."""
    errors = refits.step(np.vstack([law.mean for law in refits.replicates]) - refits.mean)
    # How far the estimates move if one report is off by its Poisson standard deviation.
    poisson = refits.step(sparse.diags_array(np.sqrt(refits.mean[:, 0])))
    variances, directions = np.linalg.eigh(np.cov(errors) - poisson @ poisson.T)
    # A linear refit gives relative errors. These are the variances of their logarithms.
    return np.asarray(directions * np.log1p(np.maximum(variances, 0)) @ directions.T)
