"""Epidemics and reports made up by the filter's own model, to try it on."""

import numpy as np
import pandas as pd

from abm import run_ensemble
from abm.streams import stream
from deterministic import Scenario
from deterministic.files.periods import LEVELS, as_daily
from experiments.filtering import reporting
from experiments.filtering.assumptions import Assumptions
from experiments.filtering.settings import FACTOR_SD, SERIES, TESTS_PER_HEAD
from experiments.filtering.weeks import DAY, WEEK

START = pd.Timestamp("2026-01-05")


def true_scale(population: int) -> dict[str, float]:
    """Return what the made-up places have in place of a scale from data."""
    return {"drift_memory_days": 45, "caution": 2.5, "imported_infections": 2e-6 * population}


def simulate_place(population: int, weeks: int, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return weekly reports of every count from mid-epidemic on, and their trajectory."""
    generator = stream(seed, "a simulated place")
    blank = Scenario(population=population, start=START - WEEK, end=START + weeks * WEEK - DAY)
    assumptions = Assumptions.of(blank, {}, true_scale(population))
    values = assumptions.values(generator.standard_normal((assumptions.latents, 1)))
    scenario = assumptions.scenario.with_policy(tests=TESTS_PER_HEAD * population).replace(
        under_way=True, initial_infected=population // 1000
    )
    truth = run_ensemble(scenario, seed=seed, values=values, keep=0, progress=False).replicate(0)
    ends, parts = truth.index[13::7], []
    for name, series in SERIES.items():
        if name == "share":
            continue
        days = truth[series.model].to_numpy(dtype=float).reshape(-1, 7)
        counts = days[:, -1] if name in LEVELS else days.sum(axis=1)
        factor, reports = generator.normal(np.log(series.factor), FACTOR_SD / 2, 1), []
        for count in counts[:-1] if series.late else counts[1:]:
            factor = generator.normal(factor, series.walk)
            report, factor = reporting.simulate(factor, np.array([count]), series.noise, generator)
            reports.append(report[0])
        periods = {"first_date": ends - 6 * DAY, "last_date": ends, "value": reports}
        parts.append(pd.DataFrame({"series": name, **periods}))
    return as_daily(pd.concat(parts)), truth[START:]
