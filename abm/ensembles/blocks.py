"""A block of replicates: the unit of work that is sent out, reduced and checkpointed."""

import math
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from abm.chance import measure_chance
from abm.compiled.jit import source_digest
from abm.compiled.recording import Log, Tally
from abm.compiled.simd import WIDTH, aligned
from abm.engines import ENGINES, engine_of
from abm.ensembles.parquet import Parts, trajectory_writer
from abm.ensembles.resources import progress_bar
from abm.parts import WHOLE
from abm.peaks import Onward
from abm.variants import measure_split, totalled
from abm.waves import Outcomes, measure, measured, new_tally
from deterministic import InputError, Scenario
from deterministic.state import Array, Lanes
from deterministic.version import __version__

_DIGEST = source_digest(
    "abm/**/*.py", *(f"deterministic/{f}*.py" for f in ("", "model/", "scenario/"))
)


def build() -> str:
    """Name the code that makes results, down to edits of the model within a version."""
    return f"{__version__}+{_DIGEST}"


@dataclass
class Moments:
    """Enough for the mean and SD of each day, series and part."""

    count: int
    totals: Array
    squares: Array
    """Summed squared distances from the mean."""

    @property
    def mean(self) -> Array:
        """The mean, as days by series by parts."""
        return self.totals / self.count

    @property
    def sd(self) -> Array:
        """The sample SD, likewise. NaN for a single replicate."""
        return np.sqrt(self.squares / (self.count - 1 or np.nan))

    def __add__(self, other: "Moments") -> "Moments":
        count = self.count + other.count
        between = (self.mean - other.mean) ** 2 * (self.count * other.count / count)
        return Moments(count, self.totals + other.totals, self.squares + other.squares + between)


@dataclass
class Reduction:
    """What is left of a block."""

    moments: Moments
    outcomes: Outcomes
    kept: list[Array] = field(default_factory=list)
    """Whole histories of the first replicates, in pieces. Only costly ones have the groups."""


class Run(NamedTuple):
    """Some replicates that an engine ran at once."""

    history: Array
    """Days by rows by parts by lanes."""
    moments: Moments
    values: Mapping[str, Array]
    onward: Onward
    tally: Tally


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
    summed: bool = True
    """Whether its moments have any series."""
    beds_over: float | None = None
    person_class: type | None = None
    numbers: Lanes = None
    """Each replicate's number, if they do not run from `first`. Only the kernel can skip some."""
    build: str = field(default_factory=build)

    def histories(self, part: int | slice = WHOLE) -> Iterator[Array]:
        """Run the replicates, as many at a time as suits the engine. Yields one part's history."""
        with progress_bar("Trajectories", self.count) as bar:
            for run in self.runs(self.count, summed=False):
                bar.update(run.moments.count)
                yield run.history[:, :, part]

    def runs(
        self,
        whole: int,
        space: Callable[[tuple[int, ...]], Array] = aligned,
        *,
        summed: bool = True,
        days: int | None = None,
    ) -> Iterator[Run]:
        """Do so for all parts. After the first `whole`, only the `measured` rows are filled in.

        With fewer `days` than the scenario's, the rest of them are the first that come onward.
        """
        scenario, engine = self.scenario, engine_of(self.engine, self.person_class)
        size, parts = engine.at_once(scenario), 1 + len(scenario.groups)
        days = scenario.days if days is None else days
        if engine.resumes and not days:  # With no history to hold, whole vectors fit.
            size = max(size, WIDTH)
        recorded = scenario.model.recorded
        every = np.arange(len(recorded))
        wanted = {*measured(scenario), *(f"{own.name}.new_infections" for own in scenario.variants)}
        some = np.where([name in wanted for name in recorded], every, -1)
        for start in range(0, self.count, size):
            lanes, first = min(size, self.count - start), self.first + start
            if self.numbers is not None:
                first = self.numbers[start : start + lanes]
            values = {name: column[start : start + lanes] for name, column in self.values.items()}
            history = space((days, len(recorded), parts, lanes))
            sums = np.empty((days, len(scenario.model.series) * summed, parts, 2))
            tally = new_tally(scenario, lanes, totalled(scenario.model))
            log = Log(history, every if start < whole else some, sums, tally)
            onward = engine.run(scenario, values, self.seed, first, log)
            yield Run(history, Moments(lanes, sums[..., 0], sums[..., 1]), values, onward, tally)


_thread = threading.local()


def _reused_space(shape: tuple[int, ...]) -> Array:
    """Return this thread's scratch space. Fresh pages would cost a tenth of the run."""
    size = math.prod(shape)
    if len(getattr(_thread, "space", ())) < size:
        _thread.space = aligned((size,))
    return np.asarray(_thread.space[:size].reshape(shape))


def reduce_block(block: Block, tell: Callable[[int], object] | None = None) -> Reduction:
    """Run a block and reduce it as it goes. `tell` hears how many more replicates are done."""
    if block.build != build():
        raise InputError(f"a worker has secondwave {build()}, and this machine {block.build}")
    moments: Moments | None = None
    outcomes, kept, done = [], [], 0
    engine = ENGINES[block.engine]
    parts = slice(None if engine.has_people else 1)
    whole = block.count if block.parquet else block.keep
    # A history of which most is kept needs no copy.
    as_it_is = block.keep >= 0.8 * block.count and not block.scenario.groups
    with trajectory_writer(block.parquet, block.scenario, block.first) as write:
        for run in block.runs(whole, aligned if as_it_is else _reused_space, summed=block.summed):
            moments = moments + run.moments if moments else run.moments
            found = run.history, run.values, run.onward, run.tally
            usual = measure(block.scenario, *found, beds_over=block.beds_over)
            split = measure_split(block.scenario, run.history, run.values, run.tally.totals)
            if block.numbers is None:  # Those that are carried on are run for their dates alone.
                usual |= measure_chance(block.scenario, run.history, run.values, engine.field)
            outcomes.append(usual | split)
            if done < block.keep:
                piece = run.history[:, :, parts, : block.keep - done]
                kept.append(piece if as_it_is else piece.copy())
            write(run.history[:, :, WHOLE], block.first + done)
            done += run.moments.count
            if tell:
                tell(run.moments.count)
    joined = outcomes[0]
    if len(outcomes) > 1:
        joined = {name: np.hstack([own[name] for own in outcomes]) for name in joined}
    assert moments
    return Reduction(moments, joined, kept)
