"""A block of replicates: the unit of work that is sent out, reduced and checkpointed."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from abm.compiled.engine import aligned
from abm.compiled.jit import source_digest
from abm.compiled.moments import sum_lanes
from abm.engines import ENGINES
from abm.ensembles.parquet import Parts, trajectory_writer
from abm.waves import measure
from deterministic import InputError, Scenario
from deterministic.state import RECORDED, SERIES, Array
from deterministic.version import __version__

_DIGEST = source_digest("abm/**/*.py", "deterministic/*.py", "deterministic/scenario/*.py")


def build() -> str:
    """Name the code that makes results, down to edits of the model within a version."""
    return f"{__version__}+{_DIGEST}"


@dataclass
class Moments:
    """Enough for the mean and SD of each day and series."""

    count: int
    totals: Array
    squares: Array
    """Summed squared distances from the mean."""

    @classmethod
    def of(cls, history: Array) -> "Moments":
        """Sum over the lanes of a history."""
        totals, squares = np.empty((2, len(history), len(SERIES)))
        sum_lanes(history, totals, squares)
        return cls(history.shape[2], totals, squares)

    @property
    def mean(self) -> Array:
        """The mean, as days by series."""
        return self.totals / self.count

    @property
    def sd(self) -> Array:
        """The sample SD, as days by series. NaN for a single replicate."""
        return np.sqrt(self.squares / (self.count - 1 or np.nan))

    def __add__(self, other: "Moments") -> "Moments":
        count = self.count + other.count
        between = (self.mean - other.mean) ** 2 * (self.count * other.count / count)
        return Moments(count, self.totals + other.totals, self.squares + other.squares + between)


@dataclass
class Reduction:
    """What is left of a block."""

    moments: Moments
    outcomes: Array
    kept: list[Array] = field(default_factory=list)
    """Whole histories of the first replicates, in pieces."""


class Run(NamedTuple):
    """Some replicates that an engine ran at once."""

    history: Array
    values: Mapping[str, Array]
    onward: Iterable[Array]
    """The days after the end, which are computed only if they are read."""


@dataclass(frozen=True)
class Block:
    """Replicates `first` to `first + count - 1` of a scenario."""

    scenario: Scenario
    seed: int
    engine: str
    first: int
    count: int
    values: Mapping[str, Array]
    keep: int = 0
    """How many trajectories to return whole."""
    parquet: Parts | None = None
    build: str = field(default_factory=build)

    def histories(self) -> Iterator[Array]:
        """Run the replicates, as many at a time as suits the engine."""
        return (run.history for run in self.runs())

    def runs(self, space: Callable[[tuple[int, ...]], Array] = aligned) -> Iterator[Run]:
        """Do so, and keep with each history what is needed to measure it."""
        engine = ENGINES[self.engine]
        for start in range(0, self.count, engine.lanes):
            lanes, first = min(engine.lanes, self.count - start), self.first + start
            values = {name: column[start : start + lanes] for name, column in self.values.items()}
            history = space((self.scenario.days, len(RECORDED), lanes))
            onward = engine.run(self.scenario, values, self.seed, first, history)
            yield Run(history, values, onward or ())


_thread = threading.local()


def _reused_space(shape: tuple[int, ...]) -> Array:
    """Return this thread's scratch space. Fresh pages would cost a tenth of the run."""
    size = math.prod(shape)
    if len(getattr(_thread, "space", ())) < size:
        _thread.space = aligned((size,))
    return np.asarray(_thread.space[:size].reshape(shape))


def reduce_block(block: Block) -> Reduction:
    """Run a block and reduce it as it goes."""
    if block.build != build():
        raise InputError(f"a worker has secondwave {build()}, and this machine {block.build}")
    moments, outcomes, kept, done = [], [], [], 0
    with trajectory_writer(block.parquet, block.scenario, block.first) as write:
        for history, values, onward in block.runs(_reused_space):
            moments.append(Moments.of(history))
            outcomes.append(measure(block.scenario, history, values, onward))
            if done < block.keep:
                kept.append(history[:, :, : block.keep - done].copy())
            write(history, block.first + done)
            done += history.shape[2]
    return Reduction(sum(moments[1:], moments[0]), np.hstack(outcomes), kept)
