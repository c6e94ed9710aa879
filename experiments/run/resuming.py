"""The checkpoint of `run`: when it is used, refused, kept and cleared away."""

import shutil
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from deterministic import InputError

CHECKPOINT = ".checkpoint"


@contextmanager
def checkpointing(arguments: Namespace) -> Iterator[None]:
    """Look after the folder for finished blocks. It outlives only a run that was cut off.

    The caller holds the lock of the output folder.
    """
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
