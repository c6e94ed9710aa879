"""The bias of `fit`, how often its 90% intervals hold the truth, and its false warnings.

The arguments are the number of data sets (each setting's own), and the settings to try (all).
"""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from abm.estimates import proportion
from benchmarks.common import show
from benchmarks.simulated_reports import by_week, join_midway, report, simulate_reports
from deterministic import ModelWarning, Scenario, simulate
from experiments import fit_scenario
from experiments.output.wording import chance

# The scenario to fit, its data, and the true values of the parameters to fit.
Case = tuple[Scenario, pd.DataFrame, dict[str, float]]
USUAL = ["deaths", "admissions"]


def _city(scenario: Scenario, seed: int) -> Case:
    rng = np.random.default_rng(seed)
    truth = {
        "r0": rng.uniform(3, 4),
        "initial_infected": round(rng.integers(5000, 20_000) * scenario.initial_infected / 10_000),
        "lockdown_contact_ratio": rng.uniform(0.2, 0.45),
    }
    data = simulate_reports(scenario.with_values(**truth), dispersion=0.15, seed=seed)
    return scenario, data, truth


def daily(seed: int) -> Case:
    """45 days of deaths and admissions, at NYC's size."""
    scenario, data, truth = _city(Scenario.nyc(end="2020-04-15"), seed)
    return scenario, data[USUAL], truth


def weekly(seed: int) -> Case:
    """Ten weeks of deaths, admissions and Sunday's beds, at NYC's size."""
    scenario, data, truth = _city(Scenario.nyc(end="2020-05-10"), seed)
    return scenario, by_week(data[[*USUAL, "beds"]]), truth


def town(seed: int) -> Case:
    """70 days of deaths and admissions, among 10,000 people with 6 to 23 initial cases."""
    scenario, data, truth = _city(Scenario.nyc(end="2020-05-10", population=10_000), seed)
    return scenario, data[USUAL], truth


def under_way(seed: int) -> Case:
    """40 days of deaths and admissions from the middle of NYC's second wave."""
    start = pd.Timestamp("2020-06-20") + pd.Timedelta(days=seed % 40)
    scenario, later, infected = join_midway(Scenario.nyc(), start, days=40, seed=seed)
    data = report(later, dispersion=0.15, seed=seed)[USUAL]
    return scenario, data, {"r0": scenario.parameters.r0, "initial_infected": infected}


COUNTY = Scenario(
    population=100_000, start="2025-10-06", end="2026-02-22", initial_infected=500
).with_values(basic_reproduction_number=1.5, home_death_fraction=0)


def _county(seed: int, a_week: float, **truth: float) -> Case:
    """Simulate 20 weeks of a wave, in which about `a_week` admissions a week are expected."""
    scenario = COUNTY.with_values(**truth)
    usual = 7 * simulate(scenario)["admissions"].mean()
    a_week *= np.random.default_rng(seed).uniform(0.8, 1.2)
    truth["hospitalized_fraction"] = scenario.parameters.hospitalized_fraction * a_week / usual
    return COUNTY, simulate_reports(COUNTY.with_values(**truth), dispersion=0.15, seed=seed), truth


def few_daily(seed: int) -> Case:
    """One admission a week, reported daily for 20 weeks."""
    scenario, data, truth = _county(seed, 1)
    return scenario, data[["admissions"]], truth


def few_weekly(seed: int) -> Case:
    """Five admissions and one death a week, reported weekly for 20 weeks."""
    scenario, data, truth = _county(seed, 5, hospital_death_fraction=0.2)
    return scenario, by_week(data[USUAL]), truth


def few_beds(seed: int) -> Case:
    """One admission a week, with only the beds in use reported, daily for 20 weeks."""
    scenario, data, truth = _county(seed, 1)
    return scenario, data[["beds"]], truth


def few_growth(seed: int) -> Case:
    """Three admissions a week, reported daily for 20 weeks, with the reproduction number fitted."""
    scenario, data, truth = _county(seed, 3, basic_reproduction_number=1.6)
    return scenario, data[["admissions"]], truth


DATA_SETS = {
    daily: 200, weekly: 60, town: 40, under_way: 20,
    few_daily: 100, few_weekly: 100, few_beds: 100, few_growth: 100,
}  # fmt: skip


def measure(setting: Callable[[int], Case], cases: int) -> None:
    """Fit data from the stochastic engine, each with its own true parameters, and print a table."""
    hits, errors = [], []
    for seed in range(cases):
        scenario, data, truth = setting(seed)
        # One short ensemble is enough for a 90% interval, though too short to pass R-hat.
        brief: dict[str, Any] = {"steps": 300, "chains": 1, "replicates": 10, "progress": False}
        fit = fit_scenario(scenario, observed=data, parameters=list(truth), seed=seed, **brief)
        found, tests = fit.summary["estimates"], fit.tables["lack_of_fit"]
        hit = {f"{k} covered": found[k]["q05"] <= v <= found[k]["q95"] for k, v in truth.items()}
        hit["lack of fit found"] = tests["lacks_fit"].any()
        hit["p under 0.1 in the first series"] = tests["p_value"].iloc[0] <= 0.1
        hits.append(hit)
        errors.append({k: found[k]["q50"] / v - 1 for k, v in truth.items()})
    rows = [{"": k, "Share": chance(proportion(hit))} for k, hit in pd.DataFrame(hits).items()]
    for name, error in pd.DataFrame(errors).items():
        bias = f"{error.mean():+.1%} ({error.sem():.1%})"
        rows.append({"": f"{name} bias (standard error)", "Share": bias})
    show(f"{cases} data sets. {setting.__doc__}", rows)


def main(cases: str = "", *names: str) -> None:
    """Measure each setting."""
    warnings.simplefilter("ignore", ModelWarning)
    for setting, usual in DATA_SETS.items():
        if not names or setting.__name__ in names:
            measure(setting, int(cases or usual))


if __name__ == "__main__":
    main(*sys.argv[1:])
