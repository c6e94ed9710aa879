"""The network engine against Covasim, both with tests and tracing, and at a city's size."""

import contextlib
import io
import time
from functools import partial

from abm import run_ensemble
from abm.ensembles.workers import resolve_workers
from benchmarks.common import in_new_process, race, show, sized
from deterministic import Scenario
from experiments.examples.files import load_example

NEW_YORK = 8_550_971
BESIDE_COVASIM = sized((10_000, 100_000, 1_000_000), (1000,))
WHOLE_CITY, _PEOPLE = sized(NEW_YORK, 2000), sized(1_000_000, 2000)


def city(population: int) -> Scenario:
    """Return the example with the paper's default policy, under which a large wave is certain."""
    homes = load_example("homes")
    return Scenario.nyc(population=population).replace(
        layers=homes.layers, parameters=homes.parameters
    )


def ours(population: int, replicates: int = 1, workers: int = 1) -> float:
    """Run replicates with all their summaries. Returns the share infected."""
    run = run_ensemble(city(population), replicates=replicates, seed=1, workers=workers)
    return run.outcomes["total_infections"].mean() / population


def covasim(population: int) -> float:
    """Run as many people and days in Covasim's homes, schools, workplaces and community."""
    with contextlib.redirect_stdout(io.StringIO()):
        import covasim as cv

    scenario = city(population)
    measures = [
        cv.test_num(daily_tests=20_000 * population / NEW_YORK),
        cv.contact_tracing(trace_probs={"h": 0.9, "s": 0.3, "w": 0.3, "c": 0}, trace_time=3),
    ]
    sim = cv.Sim(
        pop_size=population, pop_type="hybrid", pop_infected=scenario.initial_infected,
        n_days=scenario.days - 1, use_waning=False, interventions=measures, rand_seed=1, verbose=0,
    )  # fmt: skip
    sim.run()
    return sim.results["cum_infections"][-1] / population


def main() -> None:
    """Print two tables."""
    ours(1000), covasim(1000)
    rows = []
    for population in BESIDE_COVASIM:
        replicates, shares = max(_PEOPLE // population, 1), {}

        def run(name: str, function: partial[float], shares: dict[str, float] = shares) -> None:
            shares[name] = function()

        both = {
            "ours": partial(ours, population, replicates),
            "Covasim": partial(covasim, population),
        }
        seconds = race(
            {name: partial(run, name, own) for name, own in both.items()},
            1 if population > 100_000 else 3,
            time.process_time,
        )
        days = population * city(population).days / 1e6
        speed, theirs = days * replicates / seconds["ours"], days / seconds["Covasim"]
        rows.append({
            "People": f"{population:,}", "network": f"{speed:.0f}", "Covasim": f"{theirs:.1f}",
            "Ratio": f"{speed / theirs:.0f}",
            "Infected": " and ".join(f"{share:.0%}" for share in shares.values()),
        })  # fmt: skip
    show("Millions of person-days a second on one core, with the making of the people.", rows)

    rows, cores = [], resolve_workers(None)
    code = "from benchmarks.network import ours; ours({}, {}, {})"
    idle, least = in_new_process(code.format(1000, 1, 1))
    for population, workers in ((WHOLE_CITY, count) for count in sorted({1, cores})):
        seconds, peak = in_new_process(code.format(population, workers, workers))
        days = workers * population * city(population).days / 1e6
        rows.append({
            "People": f"{population:,}", "Replicates and cores": workers,
            "Seconds": f"{seconds - idle:.1f}", "Speed": f"{days / max(seconds - idle, 0.01):.0f}",
            "Peak MB": round(peak),
            "Bytes each": round((peak - least) * 1e6 / population / workers),
        })  # fmt: skip
    show("A whole city, after the imports.", rows)


if __name__ == "__main__":
    main()
