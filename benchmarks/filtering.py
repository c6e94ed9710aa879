"""The particle filter on one core, beside the same filter on the `numpy` engine's chain."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from unittest import mock

import numpy as np
import pandas as pd

from abm.compiled.luck import DaysLuck
from benchmarks.common import race, show, show_machine
from deterministic import Scenario
from deterministic.chain import Chain, Inputs, expected
from deterministic.rates import Day
from deterministic.state import ROW, Array
from experiments.common import blocks
from experiments.filtering import engine
from experiments.filtering.assumptions import Assumptions
from experiments.filtering.filter import Filter
from experiments.filtering.settings import LANES
from experiments.filtering.synthetic import START, simulate_place
from experiments.filtering.weeks import by_week, reports_of

POPULATION, WEEKS, ROUNDS = 5_000_000, 52, 3
SERIES = ["deaths", "positives", "beds"]


class NumpyKernel(Chain):
    """The chain with NumPy's binomial, and as much of `Kernel` as the filter uses."""

    def __init__(self, inputs: Inputs, seed: int | None = None, first: int = 0) -> None:
        super().__init__(inputs)
        self._seed, self._first = seed, first

    def advance(self, days: Array, rows: tuple[str, ...] | list[str] = ()) -> Array:
        """Run the days, and return some rows of each."""
        # NumPy's default generator, which is quicker than the Philox of the `numpy` engine.
        binomial = np.random.default_rng(self._seed).binomial
        places, history = [ROW[name] for name in rows], []
        for index, day in enumerate(days):
            if self._seed is None:
                mover, luck = expected, None
            else:
                luck = DaysLuck(self._seed, self._first, index)

                def mover(_key: int, n: Array, p: Array) -> Array:
                    return binomial(n.astype(np.int64), p)

            history.append(self.step(Day._make(day), mover, luck=luck)[places])
        return np.array(history)


@contextmanager
def on_numpy() -> Iterator[None]:
    """Put the chain in the kernel's place. It is quickest with all lanes at once."""
    with (
        mock.patch.object(engine, "Kernel", NumpyKernel),
        mock.patch.object(blocks, "Kernel", NumpyKernel),
        mock.patch.object(engine, "blocks_of", lambda _, lanes, *__: [slice(0, lanes)]),
    ):
        yield


def main() -> None:
    """Time a pass through a year of simulated reports, with its start, weights and resampling."""
    observed = simulate_place(POPULATION, WEEKS, seed=1)[0][SERIES]
    weeks = by_week(reports_of(observed, POPULATION), observed.index[-1])
    assumptions = Assumptions.of(Scenario(population=POPULATION, start=START, end=START), {})
    found: dict[str, list] = {}

    def run(name: str) -> None:
        with on_numpy() if name == "numpy" else nullcontext():
            steps = Filter(assumptions, weeks, LANES, seed=1).steps()
            found[name] = [(step.lanes.trail[-1, 1].mean(), bool(step.recovery)) for step in steps]

    run("compiled")  # Loads the kernel.
    seconds = race({name: lambda name=name: run(name) for name in ("compiled", "numpy")}, ROUNDS)
    rows = []
    for name, taken in seconds.items():
        growth, lost = pd.DataFrame(found[name]).T.to_numpy()
        rows.append({
            "Filter on": name,
            "Seconds": f"{taken:.2f}",
            "Particle-days a second": f"{LANES * 7 * len(growth) / taken:,.0f}",
            "Times numpy": f"{seconds['numpy'] / taken:.1f}",
            "Last reproduction number": f"{growth[-1]:.3f}",
            "Weeks done again": sum(lost),
        })  # fmt: skip
    show(f"{WEEKS} weeks of {len(SERIES)} series, {LANES:,} lanes, one core", rows)


if __name__ == "__main__":
    show_machine()
    main()
