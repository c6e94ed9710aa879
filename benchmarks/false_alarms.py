"""How often `converge` fails a correct engine. The argument is the seeds a scenario (40)."""

import sys

from benchmarks.common import show
from deterministic import Scenario
from experiments import check_convergence
from experiments.examples.files import load_example

SCENARIOS = {
    "20,000 tests, 100%": Scenario.nyc(),
    "100,000 tests, 50% (no wave)": Scenario.nyc(tests=100_000, relaxation=0.5),
    "500,000 tests, 100%": Scenario.nyc(tests=500_000),
    "20,000 tests, 50% (near the threshold)": Scenario.nyc(relaxation=0.5),
    "Caution, seasons, waning and superspreading": Scenario.nyc().with_values(
        caution=0.5, seasonality=0.2, waning_rate=1 / 180, superspreading=20
    ),
    "The example of ages": load_example("ages"),
    "The example of towns": load_example("towns"),
}


def main(seeds: int = 40) -> None:
    """Print a table. No seed is used twice."""
    rows = []
    for place, (name, scenario) in enumerate(SCENARIOS.items()):
        own = range(place * seeds, (place + 1) * seeds)
        summaries = [check_convergence(scenario, seed=seed, progress=False).summary for seed in own]
        slopes = [summary["slope"] for summary in summaries]
        rows.append({
            "": name,
            "Seeds": seeds,
            "Failed": sum(not summary["converged"] for summary in summaries),
            "Slopes": f"{min(slopes):.3f} to {max(slopes):.3f}",
        })  # fmt: skip
    show("False alarms.", rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
