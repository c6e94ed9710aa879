"""Sampling a posterior with emcee, and judging whether it mixed."""

import emcee
import numpy as np
import pandas as pd
from scipy import optimize
from tqdm import tqdm

from abm.streams import stream
from deterministic.state import Array
from experiments.fit.likelihood import Posterior

WORST_R_HAT, LEAST_ESS = 1.05, 400


def sample(posterior: Posterior, *, chains: int, steps: int, seed: int, progress: bool) -> Array:
    """Return steps by walkers by parameters, from independent ensembles, less their first third."""
    size = len(posterior.priors)
    walkers, kept = max(32, 4 * size), []
    with tqdm(
        total=chains * steps, unit=" steps", disable=None if progress else True, leave=False
    ) as bar:
        for chain in range(chains):
            generator = stream(seed, "sampler", chain)
            sampler = emcee.EnsembleSampler(
                walkers, size, posterior, vectorize=True,
                moves=[(emcee.moves.DEMove(), 0.8), (emcee.moves.StretchMove(), 0.2)],
            )  # fmt: skip
            random_state = np.random.RandomState(generator.integers(2**32)).get_state()
            start = emcee.State(_start(posterior, walkers, generator), random_state=random_state)
            for _ in sampler.sample(start, iterations=steps, skip_initial_state_check=True):
                bar.update()
            kept.append(sampler.get_chain(discard=steps // 3))
    return np.asarray(np.exp(np.concatenate(kept, axis=1)))


def _start(posterior: Posterior, walkers: int, generator: np.random.Generator) -> Array:
    """Search the whole prior. Each ensemble does its own, so R-hat can show a second mode."""
    found = optimize.differential_evolution(
        lambda points: -np.maximum(posterior(np.atleast_2d(points.T)), -1e100),
        posterior.bounds(),
        popsize=max(15, walkers // len(posterior.priors) + 1),
        tol=0,
        atol=1,  # Log densities as far apart as those of posterior draws.
        maxiter=500,
        vectorized=True,
        updating="deferred",
        polish=False,
        rng=generator,
    )
    return np.asarray(found.population[np.argsort(found.population_energies)[:walkers]])


def diagnose(chain: Array, names: list[str]) -> pd.DataFrame:
    """Return each parameter's split R-hat across all walkers, and its effective sample size."""
    logs, half = np.log(chain), len(chain) // 2
    halves = np.concatenate([logs[:half], logs[half : 2 * half]], axis=1)
    within = halves.var(axis=0, ddof=1).mean(axis=0)
    between = halves.mean(axis=0).var(axis=0, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):  # A walker may never have moved.
        r_hat = np.sqrt((half - 1) / half + between / within)
        times = emcee.autocorr.integrated_time(logs, tol=0)
    ess = chain.shape[0] * chain.shape[1] / np.maximum(times, 1)
    return pd.DataFrame({"r_hat": r_hat, "ess": ess}, index=names)
