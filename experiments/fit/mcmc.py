"""Sampling a posterior with emcee, and judging whether it mixed."""

from typing import Any

import emcee
import numpy as np
import pandas as pd
from scipy import optimize
from tqdm import tqdm

from abm.streams import stream
from deterministic.state import Array
from experiments.fit.likelihood import Posterior

WORST_R_HAT, LEAST_ESS = 1.05, 400


class _SideBySide(emcee.moves.Move):
    """One move made in several ensembles, none of which sees another's walkers.

    A run of the engine costs little more for all of them than for one.
    """

    def __init__(self, move: Any, ensembles: int) -> None:
        self._move, self._ensembles = move, ensembles

    def propose(self, model: Any, state: Any) -> tuple[Any, Any]:
        """Take the step of emcee's `RedBlueMove`, without its loops over the walkers."""
        self._move.setup(state.coords)
        accepted = np.empty(len(state.coords), dtype=bool)
        for half in (0, 1):
            moving, others = (
                state.coords[first::2].reshape(self._ensembles, -1, state.coords.shape[1])
                for first in (half, 1 - half)
            )
            made = [
                self._move.get_proposal(own, [rest], model.random)
                for own, rest in zip(moving, others, strict=True)
            ]
            points, factors = map(np.concatenate, zip(*made, strict=True))
            density = model.log_prob_fn(points)
            gain = factors + density - state.log_prob[half::2]
            taken = accepted[half::2] = gain > np.log(model.random.rand(len(points)))
            state.coords[half::2][taken] = points[taken]
            state.log_prob[half::2][taken] = density[taken]
        return state, accepted


def sample(posterior: Posterior, *, chains: int, steps: int, seed: int, progress: bool) -> Array:
    """Return steps by walkers by parameters, from independent ensembles, less their first third."""
    size = len(posterior.priors)
    walkers = max(32, 4 * size)
    moves = [(emcee.moves.DEMove(), 0.8), (emcee.moves.StretchMove(), 0.2)]
    sampler = emcee.EnsembleSampler(
        chains * walkers, size, posterior, vectorize=True,
        moves=[(_SideBySide(move, chains), share) for move, share in moves],
    )  # fmt: skip
    with tqdm(total=steps, unit=" steps", disable=None if progress else True, leave=False) as bar:
        points = [_start(posterior, walkers, stream(seed, "sampler", k)) for k in range(chains)]
        random_state = np.random.RandomState(stream(seed, "moves").integers(2**32)).get_state()
        start = emcee.State(np.concatenate(points), random_state=random_state)
        for _ in sampler.sample(start, iterations=steps, skip_initial_state_check=True):
            bar.update()
    return np.asarray(np.exp(sampler.get_chain(discard=steps // 3)))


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
