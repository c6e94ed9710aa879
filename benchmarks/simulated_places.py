"""Epidemics and reports made up by the filter's own model, to try it on."""

from dataclasses import replace

import numpy as np
import pandas as pd

from abm import run_ensemble
from abm.streams import stream
from deterministic import Scenario
from deterministic.files.periods import LEVELS, as_daily
from experiments.evidence.weeks import DAY, SERIES, WEEK
from experiments.filtering import reporting
from experiments.filtering.assumptions import Assumptions
from experiments.filtering.settings import TESTS_PER_HEAD

START = pd.Timestamp("2026-01-05")


def assumed(population: int) -> Assumptions:
    """Return the generic disease, with a scale that is given and not taken from data."""
    generic = Assumptions.of(Scenario(population=population, start=START, end=START), {})
    scale = {"caution": 1, "imported_infections": 2e-6 * population}
    return replace(generic, scenario=generic.scenario.with_values(**scale), own=generic.own | scale)


def simulate_place(
    population: int, weeks: int, seed: int, assumptions: Assumptions | None = None, late: str = ""
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return weekly reports of every count from mid-epidemic on, and their trajectory.

    The series that is `late` is reported a week after it happens.
    """
    generator, assumptions = stream(seed, "a simulated place"), assumptions or assumed(population)
    values = assumptions.values(generator.standard_normal((assumptions.latents, 1)))
    scenario = assumptions.scenario.replace(start=START - WEEK, end=START + weeks * WEEK - DAY)
    scenario = scenario.with_policy(tests=TESTS_PER_HEAD * population).replace(
        under_way=True, initial_infected=population // 1000
    )
    truth = run_ensemble(scenario, seed=seed, values=values, keep=0, progress=False).replicate(0)
    ends, parts = truth.index[13::7], []
    for name, series in SERIES.items():
        if name == "share":
            continue
        days = truth[series.model].to_numpy(dtype=float).reshape(-1, 7)
        counts = days[:, -1] if name in LEVELS else days.sum(axis=1)
        factor, reports = generator.normal(*np.divide(assumptions.factor(name), (1, 2)), 1), []
        for count in counts[:-1] if name == late else counts[1:]:
            factor = generator.normal(factor, series.walk)
            report, factor = reporting.simulate(factor, np.array([count]), series.noise, generator)
            reports.append(report[0])
        periods = {"first_date": ends - 6 * DAY, "last_date": ends, "value": reports}
        parts.append(pd.DataFrame({"series": name, **periods}))
    return as_daily(pd.concat(parts)), truth[START:]
