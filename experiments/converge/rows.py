"""What `converge` tabulates at one population."""

import math
from typing import Any

import numpy as np

from abm import Ensemble
from abm.estimates import describe
from deterministic.noise import Z95
from experiments.converge.checks import Rung


def row(rung: Rung) -> dict[str, Any]:
    """Return a row of convergence.csv."""
    deaths = describe(rung.ensemble.outcomes["total_deaths"])
    field = rung.field["new_deaths"].sum()
    bias = deaths["mean"] - field
    return {
        "population": rung.population,
        "replicates": rung.ensemble.replicates,
        "extinct": rung.ensemble.probability("extinct")["estimate"],
        "distance": rung.distance[0],
        "distance_error": rung.distance[1],
        "deterministic_deaths": field,
        "mean_deaths": deaths["mean"],
        "mean_error": deaths["mean_error"],
        "bias": bias,
        "bias_in_errors": bias / deaths["mean_error"] if deaths["sd"] else np.nan,
        "sd_deaths": deaths["sd"],
        "theory_sd_deaths": rung.theory[rung.ensemble.scenario.model.deaths].iloc[-1],
    }


def replicates_needed(run: Ensemble, precision: float) -> int | None:
    """Return how many replicates give mean deaths to a relative `precision`."""
    deaths = run.outcomes["total_deaths"]
    if not deaths.any():
        return None
    return max(math.ceil((Z95 * deaths.std(ddof=1) / (precision * deaths.mean())) ** 2), 1)
