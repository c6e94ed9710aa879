"""Running the filter's particles through the compiled engine, block by block and week by week."""

from collections.abc import Sequence

import numpy as np

from abm.compiled.engine import Kernel
from deterministic import Scenario
from deterministic.chain import Inputs
from deterministic.paper_equations import PAPER
from deterministic.state import Array
from experiments.evidence.weeks import SERIES
from experiments.runner import blocks_of, on_threads

HIDDEN = {
    "infections": "new_infections",
    "reproduction_number": "reproduction_number",
    "contact": "contact",
}
# A week is short, so it gains more from longer blocks, in calls, than it loses in the cache.
_WEEKLY_BLOCKS = 2
# A week of fewer blocks does not pay for a thread.
_BLOCKS_A_THREAD = 2


class WeeklyEngine:
    """Runs particles, and notes of each week the totals of `HIDDEN` and of some observed series."""

    def __init__(
        self, scenario: Scenario, particles: int, names: Sequence[str], workers: int
    ) -> None:
        self.particles, self._scenario = particles, scenario
        blocks = blocks_of(scenario, particles, _WEEKLY_BLOCKS)
        self._workers = max(min(workers, len(blocks) // _BLOCKS_A_THREAD), 1)
        self.rows = [*HIDDEN.values(), *(SERIES[name].model for name in names)]
        self._days_each = np.array([[7.0 if row in PAPER.real_series else 1] for row in self.rows])

    def run(self, inputs: Inputs, seed: int | None) -> tuple[Array, Array]:
        """Return the last state, and weeks by series by particles."""
        state, particles = np.empty_like(inputs.state), inputs.state.shape[-1]
        weekly = np.empty((len(inputs.days) // 7, len(self.rows), particles))
        inputs = inputs._replace(recloses=True)  # It then remembers the last week's admissions.
        levels = [row == "hospital_beds" for row in self.rows]

        def run_block(block: slice) -> None:
            kernel = Kernel(inputs.lane(block), seed, block.start)
            days = kernel.advance(inputs.days, rows=self.rows)
            days = days.reshape(len(weekly), 7, len(levels), -1)
            weekly[..., block] = days.sum(axis=1)
            weekly[:, levels, block] = days[:, -1, levels]
            state[..., block] = kernel.x

        blocks = blocks_of(self._scenario, particles, _WEEKLY_BLOCKS)
        list(on_threads(run_block, blocks, self._workers))
        return state, weekly / self._days_each
