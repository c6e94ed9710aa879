"""The options of `secondwave run`."""

from __future__ import annotations

import shutil
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, ClassVar

from experiments.options import values
from experiments.options.flags import BEDS_OVER, Options, given
from experiments.options.question import Question, option

if TYPE_CHECKING:
    import pandas as pd

    from deterministic import Scenario


CHECKPOINT = ".checkpoint"


@dataclass(frozen=True)
class Run(Question):
    """Run an ensemble beside the mean field, with second-wave timing."""

    command, function = "run", "run_scenario"
    shared: ClassVar = {"observed": True}

    scenario: Scenario | None = None
    _: KW_ONLY
    observed: pd.DataFrame | None = None
    beds_over: float | None = option(None, BEDS_OVER, values.whole)
    contacts_per_tracer: float = option(
        10, "contacts that one tracer reaches in a day (10)", values.count
    )
    checkpoint: str | PathLike[str] | None = None
    trajectories: str | PathLike[str] | None = None

    @classmethod
    def add_options(cls, command: ArgumentParser) -> Options:
        """Add the flags, and those that only the command has."""
        own = super().add_options(command)
        own.flag("--resume", "go on with a run that was cut off in --out")
        own.flag("--trajectories", "also write every trajectory, as Parquet")
        return own

    @classmethod
    def execute(cls, arguments: Namespace) -> int:
        """Carry out the command, with a checkpoint in its folder."""
        from experiments.options.conduct import conduct
        from experiments.runner import Runner

        asked, folder = cls.asked(arguments), arguments.out / CHECKPOINT
        # A mistyped option must be refused before --force clears an unfinished run away.
        options = Question(**given(arguments, "replicates", "seed", "engine", "workers"))
        Runner.of(asked["scenario"], options).plan(asked["scenario"], replicates=1)
        parts = []
        if arguments.trajectories:
            asked["trajectories"], parts = folder / "trajectories", ["trajectories/part-*"]
        study = partial(cls.study(), checkpoint=folder, **asked)
        conduct(arguments, cls.report(), study, also_writes=parts, within=_checkpointing(arguments))
        return 0


@contextmanager
def _checkpointing(arguments: Namespace) -> Iterator[None]:
    """Look after the folder for finished blocks. It outlives only a run that was cut off.

    The caller holds the lock of the output folder.
    """
    from deterministic import InputError

    out = arguments.out
    folder = out / CHECKPOINT

    def holds_work() -> bool:
        return any(folder.glob("block-*"))

    if arguments.resume and not folder.exists():
        raise InputError(f"{out} holds no unfinished run to --resume")
    if not arguments.resume:
        if holds_work() and not arguments.force:
            raise InputError(f"{out} holds an unfinished run; --resume it, or --force a new start")
        shutil.rmtree(folder, ignore_errors=True)
    try:
        yield
    except BaseException as error:
        if holds_work():
            if not isinstance(error, InputError):
                error.add_note("Finished blocks are kept: add --resume to the command to go on.")
        else:
            shutil.rmtree(folder, ignore_errors=True)
        raise
    shutil.rmtree(folder, ignore_errors=True)
