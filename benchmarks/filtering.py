"""The particle filter on one core, beside the same filter on the `numpy` engine's chain.

The chain runs with the engine's generator and batches, and again with quicker ones.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd

from abm.compiled.luck import DaysLuck
from abm.engines import BATCH
from benchmarks.common import race, show, show_machine, sized
from benchmarks.simulated_places import START, simulate_place
from deterministic import Scenario
from deterministic.chain import Chain, Inputs, expected
from deterministic.state import Array
from experiments.evidence.records import Record
from experiments.evidence.weeks import by_week
from experiments.filtering import engine
from experiments.filtering.assumptions import Assumptions
from experiments.filtering.filter import Filter
from experiments.filtering.settings import PARTICLES

POPULATION, WEEKS, ROUNDS = 5_000_000, sized(52, 4), 3
SERIES = ["deaths", "positives", "beds"]


class NumpyKernel(Chain):
    """The chain with NumPy's binomial, and as much of `Kernel` as the filter uses."""

    def __init__(self, bits: type, inputs: Inputs, seed: int | None = None, first: int = 0) -> None:
        super().__init__(inputs)
        self._seed, self._first = seed, first
        self._binomial = np.random.Generator(bits([seed or 0, first])).binomial

    def advance(self, days: Array, rows: Sequence[str] = ()) -> Array:
        """Run the days, and return some rows of each."""
        places, history = [self.model.row[name] for name in rows], []
        for index, day in enumerate(days):
            if self._seed is None:
                record = self.step(day, expected)
            else:
                record = self.step(day, self._draw, luck=DaysLuck(self._seed, self._first, index))
            history.append(record[places])
        return np.array(history)

    def _draw(self, _key: int, n: Array, p: Array) -> Array:
        return self._binomial(n.astype(np.int64), p)


@contextmanager
def on_numpy(bits: type, batch: int) -> Iterator[None]:
    """Put the chain in the kernel's place, with these random bits and so many particles at once."""
    kernel = partial(NumpyKernel, bits)
    batches = [slice(first, first + batch) for first in range(0, PARTICLES, batch)]
    with (
        mock.patch.object(engine, "Kernel", kernel),
        mock.patch.object(engine, "blocks_of", return_value=batches),
    ):
        yield


CONTENDERS = {
    "compiled": nullcontext,
    "numpy": partial(on_numpy, np.random.Philox, BATCH),
    "numpy, with PCG64 and all particles at once": partial(on_numpy, np.random.PCG64, PARTICLES),
}


def main() -> None:
    """Time a pass through a year of simulated reports, with its start, weights and resampling."""
    observed = simulate_place(POPULATION, WEEKS, seed=1)[0][SERIES]
    weeks = by_week(Record(observed, POPULATION).reports(), observed.index[-1])
    assumptions = Assumptions.of(Scenario(population=POPULATION, start=START, end=START), {})
    found: dict[str, list] = {}

    def run(name: str) -> None:
        with CONTENDERS[name]():
            steps = Filter(assumptions, weeks, PARTICLES, seed=1).steps()
            found[name] = [
                (step.particles.path[-1, 1].mean(), bool(step.recovery)) for step in steps
            ]

    run("compiled")  # Loads the kernel.
    seconds = race({name: partial(run, name) for name in CONTENDERS}, ROUNDS)
    rows = []
    for name, taken in seconds.items():
        growth, lost = pd.DataFrame(found[name]).T.to_numpy()
        rows.append({
            "Filter on": name,
            "Seconds": f"{taken:.2f}",
            "Particle-days a second": f"{PARTICLES * 7 * len(growth) / taken:,.0f}",
            "Times numpy": f"{seconds['numpy'] / taken:.1f}",
            "Last reproduction number": f"{growth[-1]:.3f}",
            "Weeks done again": sum(lost),
        })  # fmt: skip
    show(f"{WEEKS} weeks of {len(SERIES)} series, {PARTICLES:,} particles, one core", rows)


if __name__ == "__main__":
    show_machine()
    main()
