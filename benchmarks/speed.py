"""Replicates a second: the compiled engine against its baseline, its peers and the floor."""

import importlib.util
from collections.abc import Callable
from functools import partial
from unittest.mock import patch

import numba
import numpy as np

from abm import run_ensemble
from abm.compiled.binomial import WORK_ROWS, invert, survey
from abm.compiled.engine import aligned
from abm.compiled.philox import uniforms
from abm.engines import ENGINES
from benchmarks import peers
from benchmarks.common import race, show, show_machine
from deterministic import Scenario
from deterministic.chain import run_chain
from deterministic.inputs import make_inputs
from deterministic.state import Array
from deterministic.transitions import REST, TRANSITIONS
from experiments.output.wording import amount

SCENARIOS = {
    "NYC": Scenario.nyc(),
    "85,510 people": Scenario.nyc(population=85_510),
    "50% relaxation": Scenario.nyc(relaxation=0.5),
}
DRAWS = Scenario.nyc().days * sum(move.rate not in (REST, "waning_rate") for move in TRANSITIONS)
LANES = ENGINES["compiled"].lanes


def ensemble(scenario: Scenario, engine: str, workers: int | None, count: int) -> float:
    """Run end to end, summaries and wave timing included. Returns the mean deaths."""
    run = run_ensemble(
        scenario, replicates=count, seed=1, engine=engine, workers=workers, progress=False
    )
    run.timing()
    return float(run.waves()["total_deaths"].mean())


def numpy_in_blocks_of(lanes: int, scenario: Scenario, count: int) -> float:
    """Run the NumPy engine with another block size than its own."""
    with patch.dict(ENGINES, numpy=ENGINES["numpy"]._replace(lanes=lanes)):
        return ensemble(scenario, "numpy", 1, count)


@numba.njit
def random_bits(count: int) -> None:
    """Generate a uniform number for every draw of `count` replicates, and do nothing else."""
    space = np.empty(LANES + 2)
    for first in range(0, count, LANES):
        for draw in range(DRAWS):
            uniforms(np.uint64(count), first, LANES, draw >> 6, draw & 63, space)


def contenders(scenario: Scenario) -> dict[str, tuple[Callable[[int], float | None], int]]:
    """Name each way to run replicates, with a number of them that takes a few seconds."""
    trial = race(
        {n: partial(numpy_in_blocks_of, n, scenario, n) for n in (1024, 2048, 4096, 8192)}, 1
    )
    best = min(trial, key=lambda lanes: trial[lanes] / lanes)
    found = {
        f"numpy, blocks of {best:,}": (partial(numpy_in_blocks_of, best, scenario), best),
        "compiled, one core": (partial(ensemble, scenario, "compiled", 1), 96 * LANES),
        "compiled, all cores": (partial(ensemble, scenario, "compiled", None), 192 * LANES),
        "plain Numba loop": (peers.plain_numba(scenario), 1000),
        "random bits alone": (random_bits, 96 * LANES),
    }
    if importlib.util.find_spec("epydemix"):
        found["epydemix"] = (peers.epydemix(scenario), 5)
    else:
        print('epydemix is left out; to include it: pip install ".[bench]"')
    return found


def samplers(scenario: Scenario) -> dict[str, float]:
    """Time the samplers alone, random numbers included, on the n and p that this model meets."""
    rng, seen = np.random.default_rng(1), []

    def record(_transition: int, n: Array, p: Array) -> Array:
        seen.append((n.copy(), p.copy()))
        return rng.binomial(n.astype(np.int64), p)

    run_chain(make_inputs(scenario, LANES), lambda _: record)
    n, p = np.array(seen).transpose(1, 0, 2).copy()
    whole, work = n.astype(np.int64), aligned((WORK_ROWS + 2, LANES + 8))
    _invert_all(n[:1], p[:1], work)
    seconds = race(
        {"ours": partial(_invert_all, n, p, work), "NumPy's": lambda: rng.binomial(whole, p)}
    )
    return {name: 1e9 * time / n.size for name, time in seconds.items()}


@numba.njit
def _invert_all(n: Array, p: Array, work: Array) -> None:
    out = work[1, : n.shape[1]]
    for draw in range(len(n)):
        census = survey(n[draw], p[draw], out)
        if census[0]:
            uniforms(np.uint64(len(n)), 0, len(out), draw, 0, work[0])
            invert(n[draw], p[draw], work[0], census, out, work[2:])


def main() -> None:
    """Print a table for each scenario."""
    show_machine()
    ensemble(Scenario.nyc(), "compiled", 1, 1)
    for title, scenario in SCENARIOS.items():
        runs = contenders(scenario)
        for run, _ in runs.values():
            run(1)  # Compile.
        deaths = {}

        def timed(name: str, runs: dict = runs, deaths: dict = deaths) -> None:
            deaths[name] = runs[name][0](runs[name][1])

        seconds = race({name: partial(timed, name) for name in runs}, rounds=7)
        rates = {name: count / seconds[name] for name, (_, count) in runs.items()}
        baseline = next(iter(rates.values()))
        alone = ", ".join(f"{name} {ns:.1f} ns" for name, ns in samplers(scenario).items())
        show(f"{title}. The sampler alone, for a draw: {alone}.", [
            {
                "": name,
                "Replicates/s": amount(rate),
                "Times numpy": f"{rate / baseline:.3g}",
                "ns a draw": f"{1e9 / rate / DRAWS:,.1f}",
                "Mean deaths": deaths[name] and f"{deaths[name]:,.0f}",
            }
            for name, rate in rates.items()
        ])  # fmt: skip


if __name__ == "__main__":
    main()
