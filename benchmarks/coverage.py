"""How often the 90% intervals of `fit` hold the truth. The argument is the data sets (200)."""

import sys
import warnings

import numpy as np
import pandas as pd

from abm.estimates import proportion
from benchmarks.common import show
from deterministic import ModelWarning, Scenario
from experiments import fit_scenario
from experiments.fit.synthetic import simulate_reports
from experiments.output.wording import chance


def main(cases: int = 200) -> None:
    """Fit data from the stochastic engine, each with its own true parameters, and print a table."""
    scenario, hits = Scenario.nyc(end="2020-04-15"), []
    # One short ensemble is enough for a 90% interval, though too short to pass R-hat.
    warnings.simplefilter("ignore", ModelWarning)
    for seed in range(cases):
        rng = np.random.default_rng(seed)
        truth = {
            "r0": rng.uniform(3, 4),
            "initial_infected": rng.integers(5000, 20_000),
            "lockdown_contact_ratio": rng.uniform(0.2, 0.45),
        }
        data = simulate_reports(scenario.with_values(**truth), dispersion=0.15, seed=seed)
        options = {"steps": 450, "chains": 1, "replicates": 10, "seed": seed, "progress": False}
        found = fit_scenario(scenario, observed=data, **options).summary["estimates"]
        hits.append({k: found[k]["q05"] <= v <= found[k]["q95"] for k, v in truth.items()})
    rows = [
        {"": name, "Covered": chance(proportion(hit))} for name, hit in pd.DataFrame(hits).items()
    ]
    show(f"{cases} data sets of 45 days, at NYC's size.", rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
