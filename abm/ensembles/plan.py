"""A checked request for an ensemble, and its division into blocks."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from abm.engines import ENGINES, check_engine, resolve_engine
from abm.ensembles.blocks import Block
from abm.ensembles.parquet import Parts
from abm.ensembles.resources import check_memory
from abm.limits import MAX_REPLICATES
from abm.streams import draw_values, resolve_seed
from abm.waves import Outcomes
from deterministic import InputError, Scenario, checks
from deterministic.state import Array, Lanes

KEEP = 1000
# The sums of all blocks, which a checkpoint stores, hold at most so many numbers: 4 GB.
_MOST_SUMS = 2**29
# A replicate's outcomes in each part, and their copy in a table.
_OUTCOMES = 60


@dataclass(frozen=True)
class Plan:
    """All that decides an ensemble's results, and the size of its blocks."""

    scenario: Scenario
    replicates: int
    seed: int
    engine: str
    keep: int
    values: Mapping[str, Array]
    """The parameters that differ between replicates."""
    block_size: int
    summed: bool = True
    """Whether means and SDs are found as it runs, or only if they are asked for."""
    beds_over: float | None = None
    """The number of beds whose passing is dated."""
    person_class: type | None = None
    earlier: tuple[Outcomes, Lanes] | None = None
    """The outcomes of another run, and the numbers of the only replicates to run afresh."""

    @property
    def count(self) -> int:
        """How many replicates are run."""
        return len(self.earlier[1]) if self.earlier else self.replicates

    @cached_property
    def plain(self) -> Scenario:
        """The scenario without its uncertainty, from which the `values` are already drawn."""
        return self.scenario.without_uncertainty()

    def block(self, first: int, count: int, keep: int = 0, parquet: Parts | None = None) -> Block:
        """Describe some of the replicates."""
        numbers = self.earlier[1][first : first + count] if self.earlier else None
        chosen = slice(first, first + count) if numbers is None else numbers
        values = {name: column[chosen] for name, column in self.values.items()}
        stream = self.plain, self.seed, self.engine
        options = self.summed, self.beds_over, self.person_class
        return Block(*stream, first, count, values, keep, parquet, *options, numbers=numbers)

    def batch_start(self, replicate: int) -> int:
        """Return the replicate from which the engine has to run, to reach this one."""
        engine = ENGINES[self.engine]
        return replicate - replicate % engine.at_once(self.scenario) * engine.batched

    def blocks(self, *, keeping: bool, parquet: Parts | None = None) -> list[Block]:
        """Divide all the replicates. Unless `keeping`, the blocks return no trajectories."""
        return [
            self.block(
                first,
                min(self.block_size, self.count - first),
                max(self.keep - first, 0) if keeping else 0,
                parquet,
            )
            for first in range(0, self.count, self.block_size)
        ]


def make_plan(
    scenario: Scenario,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    person_class: type | None = None,
    keep: int = KEEP,
    values: Mapping[str, ArrayLike] | None = None,
    beds_over: float | None = None,
    block_size: int | None = None,
    summed: bool = True,
) -> Plan:
    """Check the arguments of `run_ensemble`, and fill in those left out."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario must be a Scenario, not {scenario!r}; try Scenario.load")
    engine = resolve_engine(engine, person_class, scenario)
    check_engine(engine, scenario)
    given = {name: np.asarray(column, dtype=float) for name, column in (values or {}).items()}
    if replicates is None:
        sizes = (column.size for column in given.values())
        replicates = next(sizes, ENGINES[engine].default_replicates(scenario))
    replicates = checks.whole("replicates", replicates, 1, MAX_REPLICATES)
    for name, column in given.items():
        if column.shape != (replicates,):
            raise InputError(f"values of {name} must hold {replicates:,} numbers, one a replicate")
    beds_over = None if beds_over is None else checks.number("beds_over", beds_over)
    if beds_over is not None and not scenario.model.roles.admitted:
        raise InputError("a limit of beds needs a compartment with hospital = true; there is none")
    seed, keep = resolve_seed(seed), min(checks.whole("keep", keep), replicates)
    check_room(footprint(scenario, engine, replicates, keep, summed))
    check_memory(ENGINES[engine].bytes_each(scenario) // 8, "a replicate", "use fewer people")
    varied = {**draw_values(scenario, seed, 0, replicates), **given}
    scenario.check_values(varied)

    lanes = ENGINES[engine].at_once(scenario)
    if block_size is None:
        # Enough blocks to share out, each short enough for Ctrl-C and the progress bar.
        lane_days = scenario.days * lanes * max(len(scenario.groups), 1)
        most = 2_000_000 // lane_days if ENGINES[engine].resumes else 1
        block_size = lanes * max(min(replicates // (32 * lanes), most), 1)
        fewest = replicates * _sums(scenario) // _MOST_SUMS if summed else 0
        block_size = max(block_size, fewest + -fewest % lanes)
    block_size = checks.whole("block_size", block_size, 1)
    if ENGINES[engine].batched:
        block_size += -block_size % lanes
    options = summed, beds_over, person_class
    return Plan(scenario, replicates, seed, engine, keep, varied, block_size, *options)


def _sums(scenario: Scenario) -> int:
    return 2 * scenario.days * len(scenario.model.series) * (1 + len(scenario.groups))


def footprint(scenario: Scenario, engine: str, replicates: int, keep: int, summed: bool) -> int:
    """Estimate how many numbers an ensemble holds: its outcomes, trajectories and daily sums."""
    parts, rows = 1 + len(scenario.groups), len(scenario.model.recorded)
    outcomes = replicates * (parts * _OUTCOMES + len(scenario.space.varied))
    kept = keep * scenario.days * rows * (parts if ENGINES[engine].has_people else 1)
    # Adding a block's sums to the total takes copies of both.
    return outcomes + kept + (4 * _sums(scenario) if summed else 0)


def check_room(numbers: int) -> None:
    """Refuse ensembles whose `footprint` does not fit in memory."""
    advice = "use fewer replicates, groups or days, or keep fewer trajectories"
    check_memory(numbers, "these replicates", advice)
