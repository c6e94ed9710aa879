"""Running ensembles."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from abm.engines import ENGINES
from abm.ensembles.blocks import Block, Reduction
from abm.ensembles.checkpoint import Checkpoint, locked, manifest_of, read_manifest, run_name
from abm.ensembles.ensemble import Ensemble
from abm.ensembles.parquet import Parts
from abm.ensembles.plan import KEEP, Plan, check_room, footprint, make_plan
from abm.ensembles.resources import showing_progress
from abm.ensembles.workers import reduce_blocks, resolve_workers
from abm.parts import WHOLE
from deterministic import InputError, Scenario, checks
from deterministic.mean_field import warn_of_even_mixing, warn_of_negatives, warn_of_scaling


def run_ensemble(
    scenario: Scenario,
    *,
    replicates: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    person_class: type | None = None,
    workers: int | None = None,
    client: Any = None,
    keep: int = KEEP,
    values: Mapping[str, ArrayLike] | None = None,
    beds_over: float | None = None,
    block_size: int | None = None,
    checkpoint: str | PathLike[str] | None = None,
    trajectories: str | PathLike[str] | None = None,
    progress: bool = True,
) -> Ensemble:
    """Run stochastic replicates of a scenario.

    A replicate depends on the scenario, the seed, the engine and its own number, and nothing else.
    The folders are locked while it runs, and one that another run is using is refused.

    Args:
        scenario: What to run.
        replicates: How many; 1,000 by default, and fewer of many individuals.
        seed: From 0 to 2**64 - 1. Without it one is drawn, and kept as `Ensemble.seed`.
        engine: "compiled", "numpy", "agents" or "network". By default, the fastest that will do.
        person_class: A subclass of `Person`, as for `PeopleModel`. The mean field is without it.
        workers: How many cores to use; all by default.
        client: A `distributed.Client` whose cluster does the work.
        keep: How many whole trajectories to keep, for quantile bands.
        values: Parameters with one value for each replicate, in place of the scenario's.
        beds_over: A number of beds. `waves` then dates the first day on which more are in use.
        block_size: Replicates in each unit of work.
        checkpoint: A folder for finished blocks. A run that finds its own there goes on from them.
        trajectories: A folder to which every whole trajectory is written, as Parquet.
        progress: Whether to show a bar, if standard error is a terminal.
    """
    if trajectories:
        checks.require("pyarrow", "parquet", "writing trajectories")
        if client is not None:
            raise InputError(
                "trajectories cannot be written from a cluster, which returns reductions"
            )
    if checkpoint and person_class:
        raise InputError(
            "a run with a person_class cannot have a checkpoint, which could not tell whether "
            "your class had changed"
        )
    with ExitStack() as stack:
        stack.enter_context(showing_progress(progress))
        for folder in filter(None, (checkpoint, trajectories)):
            stack.enter_context(locked(Path(folder)))
        if seed is None and checkpoint:
            seed = (read_manifest(Path(checkpoint)) or {}).get("seed")
        plan = make_plan(
            scenario, replicates=replicates, seed=seed, engine=engine, person_class=person_class,
            keep=keep, values=values, beds_over=beds_over, block_size=block_size,
        )  # fmt: skip
        workers = resolve_workers(workers)
        scenario.warn()
        if not ENGINES[plan.engine].has_cliques:
            warn_of_even_mixing(scenario, f"the {plan.engine} engine")
        manifest = manifest_of(plan) if checkpoint or trajectories else {}
        store = Checkpoint(Path(checkpoint), manifest) if checkpoint else None
        parts = Parts(Path(trajectories), run_name(manifest)) if trajectories else None
        blocks = _blocks(plan, client, parts)
        if parts:
            parts.claim((block.first for block in blocks), resuming=bool(store and store.resuming))
        if store:
            store.begin()
        reductions = _reductions(blocks, workers, client, store)
        ensemble = _gather(plan, stack.enter_context(closing(reductions)))
        if parts and not all(parts.has(block.first) for block in blocks):
            raise InputError(f"something else changed the files in {parts.folder} during the run")
        return ensemble


def run_plans(
    plans: Sequence[Plan], *, workers: int | None = None, client: Any = None, progress: bool = True
) -> list[Ensemble]:
    """Run several ensembles as one queue of blocks, which keeps a cluster busy."""
    check_room(sum(footprint(p.scenario, p.engine, p.replicates, p.keep, p.summed) for p in plans))
    blocks = [block for plan in plans for block in _blocks(plan, client)]
    reductions = _reductions(blocks, resolve_workers(workers), client, None)
    with showing_progress(progress), closing(reductions):
        return [_gather(plan, reductions) for plan in plans]


def _blocks(plan: Plan, client: Any, parts: Parts | None = None) -> list[Block]:
    return plan.blocks(keeping=client is None or ENGINES[plan.engine].has_people, parquet=parts)


def _reductions(
    blocks: list[Block], workers: int, client: Any, store: Checkpoint | None
) -> Generator[Reduction, None, None]:
    finished = [bool(store and store.has(block)) for block in blocks]
    todo = [block for block, done in zip(blocks, finished, strict=True) if not done]
    with closing(reduce_blocks(todo, workers, client)) as fresh:
        for block, done in zip(blocks, finished, strict=True):
            reduction = store.load(block) if store and done else next(fresh)
            if store and not done:
                store.save(block, reduction)
            yield reduction


def _gather(plan: Plan, reductions: Iterator[Reduction]) -> Ensemble:
    whole = next(reductions)
    outcomes = {name: np.empty((len(own), plan.count)) for name, own in whole.outcomes.items()}
    part, done = whole, 0
    while True:
        for name, own in part.outcomes.items():
            outcomes[name][:, done : done + own.shape[1]] = own
        if (done := whole.moments.count) == plan.count:
            break
        part = next(reductions)
        whole.moments += part.moments
        whole.kept += part.kept
    if plan.earlier:
        earlier, numbers = plan.earlier
        for name, fresh in outcomes.items():
            outcomes[name] = earlier[name].copy()
            outcomes[name][:, numbers] = fresh
        outcomes = earlier | outcomes
    for own in outcomes.values():
        own.flags.writeable = False
    whole.outcomes = outcomes
    if scaled := np.count_nonzero(outcomes["scaled"][WHOLE]):
        warn_of_scaling(f"in {scaled:,} of {plan.replicates:,} replicates")
    if negative := np.count_nonzero(outcomes["negative"][WHOLE]):
        warn_of_negatives(f"in {negative:,} of {plan.replicates:,} replicates")
    return Ensemble(plan, whole)
