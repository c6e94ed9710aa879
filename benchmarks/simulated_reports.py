"""Simulated reports with known parameters, to try the fit on."""

import numpy as np
import pandas as pd

from abm import run_ensemble
from abm.streams import stream
from deterministic import Scenario
from deterministic.files.periods import LEVELS, as_daily
from deterministic.model.table import DEAD, INFECTED, RECOVERED
from experiments.observed.misfit import MODEL_SERIES


def simulate_reports(scenario: Scenario, *, dispersion: float, seed: int) -> pd.DataFrame:
    """Return all that can be observed of one stochastic replicate, with reporting noise."""
    truth = run_ensemble(scenario, replicates=1, seed=seed, progress=False).replicate(0)
    return report(truth, dispersion=dispersion, seed=seed)


def report(truth: pd.DataFrame, *, dispersion: float, seed: int) -> pd.DataFrame:
    """Return each day's counts times gamma noise, in whole people.

    This shares no code with the fit's likelihood, or a fault in that would go unseen.
    """
    counts = truth[list(MODEL_SERIES.values())].set_axis(list(MODEL_SERIES), axis=1)
    noise = stream(seed, "reports").gamma(dispersion**-2, dispersion**2, counts.shape)
    return (counts * noise).round().astype(int)


def join_midway(
    scenario: Scenario, start: pd.Timestamp, *, days: int, seed: int
) -> tuple[Scenario, pd.DataFrame, int]:
    """Take up a replicate on the morning of `start`, knowing only how many are immune.

    Returns a scenario under way with a poor guess of the infected, the replicate's next `days`,
    and how many were truly infected. Contact and tests must be steady by then.
    """
    whole = scenario.replace(end=start + pd.Timedelta(days=days - 1))
    truth = run_ensemble(whole, replicates=1, seed=seed, progress=False).replicate(0)
    eve = truth.iloc[-days - 1]
    joined = whole.replace(
        start=start, reopening=None, under_way=True, initial={},
        initial_recovered=int(eve[scenario.model.columns(health=(RECOVERED, DEAD))].sum()),
    )  # fmt: skip
    return (
        joined,
        truth.iloc[-days:],
        int(eve[scenario.model.columns(health=INFECTED, hospital=False)].sum()),
    )


def by_week(daily: pd.DataFrame) -> pd.DataFrame:
    """Return daily data reported in whole weeks from the first day, with levels on the last."""
    weeks = len(daily) // 7
    ends = {"first_date": daily.index[: 7 * weeks : 7], "last_date": daily.index[6::7]}
    periods = []
    for name, column in daily.items():
        days = np.reshape(column.to_numpy(dtype=float)[: 7 * weeks], (weeks, 7))
        value = days[:, -1] if name in LEVELS else days.sum(axis=1)
        periods.append(pd.DataFrame({"series": name, **ends, "value": value}))
    return as_daily(pd.concat(periods).dropna())
