"""Replicates a second: the compiled engine against its baseline, its peers and the floor."""

import importlib.util
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any
from unittest.mock import patch

import numba
import numpy as np

from abm import run_ensemble
from abm.compiled.binomial import binomials
from abm.compiled.philox import Stream, first_words
from abm.compiled.simd import copy
from abm.compiled.space import make_room
from abm.engines import ENGINES
from benchmarks import peers
from benchmarks.common import race, show, show_machine, sized
from deterministic import Scenario
from deterministic.chain import Chain
from deterministic.inputs import make_inputs
from deterministic.state import Array
from experiments.output.wording import amount

_STEPS = Chain(make_inputs(Scenario.nyc())).steps
DRAWS = Scenario.nyc().days * sum(len(step.rates) for step in _STEPS)
LANES = ENGINES["compiled"].lanes
BLOCKS = sized((1024, 2048, 4096, 8192), (16,))
_NUMBERS = np.arange(LANES, dtype=np.uint64)
STREAM = Stream(True, np.uint64(1), _NUMBERS, _NUMBERS)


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
def random_bits(stream: Stream, count: int) -> None:
    """Generate the random bits for every draw of `count` replicates, and do nothing else."""
    words = np.empty(LANES, np.int32)
    for first in range(0, count, LANES):
        for draw in range(DRAWS):
            first_words(stream, first + (draw >> 6), draw & 63, LANES, words)


def contenders(scenario: Scenario) -> dict[str, tuple[Callable[[int], float | None], int]]:
    """Name each way to run replicates, with a number of them that takes a few seconds."""
    trial = race({n: partial(numpy_in_blocks_of, n, scenario, n) for n in BLOCKS}, 1)
    best = min(trial, key=lambda lanes: trial[lanes] / lanes)
    found = {
        f"numpy, blocks of {best:,}": (partial(numpy_in_blocks_of, best, scenario), best),
        "compiled, one core": (partial(ensemble, scenario, "compiled", 1), 48 * LANES),
        "compiled, all cores": (partial(ensemble, scenario, "compiled", None), 96 * LANES),
        "random bits alone": (partial(random_bits, STREAM), 48 * LANES),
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

    chain = Chain(inputs := make_inputs(scenario, LANES))
    for day in inputs.days:
        chain.step(day, record)
    n, p = np.array(seen).transpose(1, 0, 2).copy()
    whole, rough = n.astype(np.int64), make_room(LANES, 0).rough
    _draw_all(n[:1], p[:1], STREAM, rough)
    seconds = race(
        {"ours": partial(_draw_all, n, p, STREAM, rough), "NumPy's": lambda: rng.binomial(whole, p)}
    )
    return {name: 1e9 * time / n.size for name, time in seconds.items()}


@numba.njit
def _draw_all(n: Array, p: Array, stream: Stream, rough: Any) -> None:
    left, out, arrived = np.zeros((3, n.shape[1]))
    for draw in range(len(n)):
        copy(n[draw], left)
        binomials(left, p[draw], -1, stream, draw, draw & 63, rough, out, arrived)


def main() -> None:
    """Print a table."""
    show_machine()
    scenario, deaths = Scenario.nyc(), {}
    ensemble(scenario, "compiled", 1, 1)
    runs = {name: (run, sized(count, 1)) for name, (run, count) in contenders(scenario).items()}
    for run, _ in runs.values():
        run(1)  # Compile.
    seconds = race(
        {n: lambda n=n: deaths.update({n: runs[n][0](runs[n][1])}) for n in runs},
        clock=perf_counter,
    )
    rates = {name: count / seconds[name] for name, (_, count) in runs.items()}
    baseline = next(iter(rates.values()))
    alone = ", ".join(f"{name} {ns:.1f} ns" for name, ns in samplers(scenario).items())
    show(f"New York. The sampler alone, for a draw: {alone}.", [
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
