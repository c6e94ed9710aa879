"""Running ensembles."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from abm.ensembles.blocks import Block, Reduction
from abm.ensembles.checkpoint import Checkpoint, read_manifest
from abm.ensembles.ensemble import Ensemble
from abm.ensembles.plan import KEEP, Plan, make_plan
from abm.ensembles.workers import reduce_blocks, resolve_workers
from abm.waves import OUTCOMES
from deterministic import InputError, Scenario, checks
from deterministic.mean_field import warn_of_scaling


def run_ensemble(
    scenario: Scenario,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    engine: str = "compiled",
    workers: int | None = None,
    client: Any = None,
    keep: int = KEEP,
    values: Mapping[str, ArrayLike] | None = None,
    block_size: int | None = None,
    checkpoint: str | PathLike[str] | None = None,
    trajectories: str | PathLike[str] | None = None,
    progress: bool = True,
) -> Ensemble:
    """Run stochastic replicates of a scenario.

    A replicate depends on the scenario, the seed, the engine and its own number, and nothing else.

    Args:
        scenario: What to run.
        replicates: How many; 1,000 by default, and fewer for agents.
        seed: From 0 to 2**64 - 1. Without it one is drawn, and kept as `Ensemble.seed`.
        engine: "compiled", "numpy" or "agents".
        workers: How many cores to use; all by default.
        client: A `distributed.Client` whose cluster does the work.
        keep: How many whole trajectories to keep, for quantile bands.
        values: Parameters with one value for each replicate, in place of the scenario's.
        block_size: Replicates in each unit of work.
        checkpoint: A folder for finished blocks. A run that finds its own there goes on from them.
        trajectories: A folder to which every whole trajectory is written, as Parquet.
        progress: Whether to show a bar, if standard error is a terminal.
    """
    saved = read_manifest(Path(checkpoint)) if checkpoint else None
    if seed is None and saved:
        seed = saved.get("seed")
    plan = make_plan(
        scenario, replicates=replicates, seed=seed, engine=engine,
        keep=keep, values=values, block_size=block_size,
    )  # fmt: skip
    workers = resolve_workers(workers)
    scenario.warn()
    parquet = _parquet_folder(Path(trajectories), client, bool(saved)) if trajectories else None
    blocks = plan.blocks(keeping=client is None, parquet=parquet)
    store = Checkpoint(Path(checkpoint), plan) if checkpoint else None
    with closing(_reductions(blocks, workers, client, store, progress)) as reductions:
        return _gather(plan, reductions)


def run_plans(
    plans: Sequence[Plan], *, workers: int | None = None, client: Any = None, progress: bool = True
) -> list[Ensemble]:
    """Run several ensembles as one queue of blocks, which keeps a cluster busy."""
    blocks = [block for plan in plans for block in plan.blocks(keeping=client is None)]
    with closing(_reductions(blocks, resolve_workers(workers), client, None, progress)) as results:
        return [_gather(plan, results) for plan in plans]


def _reductions(
    blocks: list[Block], workers: int, client: Any, store: Checkpoint | None, progress: bool
) -> Generator[Reduction, None, None]:
    finished = [bool(store and store.has(block)) for block in blocks]
    todo = [block for block, done in zip(blocks, finished, strict=True) if not done]
    with (
        closing(reduce_blocks(todo, workers, client)) as fresh,
        tqdm(
            total=sum(block.count for block in blocks),
            unit=" replicates",
            disable=None if progress else True,
            leave=False,
        ) as bar,
    ):
        for block, done in zip(blocks, finished, strict=True):
            reduction = store.load(block) if store and done else next(fresh)
            if store and not done:
                store.save(block, reduction)
            bar.update(block.count)
            yield reduction


def _gather(plan: Plan, reductions: Iterator[Reduction]) -> Ensemble:
    whole = next(reductions)
    outcomes = np.empty((len(OUTCOMES), plan.replicates))
    outcomes[:, : whole.moments.count] = whole.outcomes
    while (done := whole.moments.count) < plan.replicates:
        part = next(reductions)
        outcomes[:, done : done + part.moments.count] = part.outcomes
        whole.moments += part.moments
        whole.kept += part.kept
    outcomes.flags.writeable = False
    whole.outcomes = outcomes
    if scaled := np.count_nonzero(outcomes[OUTCOMES.index("scaled")]):
        warn_of_scaling(f"in {scaled:,} of {plan.replicates:,} replicates")
    return Ensemble(plan, whole)


def _parquet_folder(folder: Path, client: Any, resuming: bool) -> Path:
    checks.require("pyarrow", "parquet", "writing trajectories")
    if client is not None:
        raise InputError("trajectories cannot be written from a cluster, which returns reductions")
    if not resuming and any(folder.glob("part-*.parquet")):
        raise InputError(f"{folder} already holds trajectories; choose an empty folder")
    folder.mkdir(parents=True, exist_ok=True)
    return folder
