"""Start-up, memory, and how time follows replicates, days and population."""

import tempfile
from functools import partial

from abm import run_ensemble
from benchmarks.common import cold, in_new_process, race, show, sized
from deterministic import Scenario

_RUN = """
from abm import run_ensemble
from deterministic import Scenario
ensemble = run_ensemble(Scenario.nyc(), replicates={}, seed=1, progress=False)
tables = ensemble.bands(), ensemble.waves(), ensemble.timing()
"""


def main() -> None:
    """Print two tables."""
    with tempfile.TemporaryDirectory() as cache:
        sizes = {"1, cold": 1, "1, warm": 1, "100,000": 10**5, "1,000,000": 10**6}
        sizes = sized(sizes, {"1, warm": 1})
        runs = {name: in_new_process(_RUN.format(n), cold(cache)) for name, n in sizes.items()}
    show(
        "A whole process on all cores, with bands, waves and timing.",
        [
            {"Replicates": name, "Seconds": f"{seconds:.1f}", "Peak MB": f"{memory:,.0f}"}
            for name, (seconds, memory) in runs.items()
        ],
    )

    # Imports keep the epidemic alive, since days with nobody infected would cost less.
    endemic = Scenario.nyc(relaxation=0).with_values(imported_infections=2000)
    cases = {
        "NYC, 213 days": Scenario.nyc(),
        **{f"10^{power} people": Scenario.nyc(population=10**power) for power in (4, 6, 8, 10)},
        "Steady epidemic, 213 days": endemic,
        "Steady epidemic, 852 days": endemic.replace(end="2022-07-01"),
    }
    run = partial(
        run_ensemble, replicates=sized(5440, 16), seed=1, workers=1, keep=0, progress=False
    )
    seconds = race({name: partial(run, scenario) for name, scenario in cases.items()})
    show(
        "Time on one core, over that of NYC.",
        [
            {"": name, "Ratio": f"{time / seconds['NYC, 213 days']:.2f}"}
            for name, time in seconds.items()
        ],
    )


if __name__ == "__main__":
    main()
