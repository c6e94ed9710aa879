"""Simulated reports with known parameters, to try the fit on."""

import pandas as pd

from abm import run_ensemble
from abm.streams import stream
from deterministic import Scenario
from experiments.common.observed import MODEL_SERIES
from experiments.fit.likelihood import add_reporting_noise


def simulate_reports(scenario: Scenario, *, dispersion: float, seed: int) -> pd.DataFrame:
    """Return one stochastic replicate's deaths, admissions and positives, with reporting noise."""
    truth = run_ensemble(scenario, replicates=1, seed=seed, progress=False).replicate(0)
    counts = truth[list(MODEL_SERIES.values())].to_numpy()
    reports = add_reporting_noise(counts, dispersion, stream(seed, "reports"))
    return pd.DataFrame(reports.astype(int), index=truth.index, columns=list(MODEL_SERIES))
