"""Running blocks side by side: on threads, in processes or on a cluster."""

import os
import signal
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from functools import partial
from typing import Any

from abm.engines import ENGINES
from abm.ensembles import cluster
from abm.ensembles.blocks import Block, Reduction, reduce_block
from deterministic import checks

MAX_WORKERS = 1024


def resolve_workers(workers: int | None) -> int:
    """Check a number of workers, or count the cores that this process may use."""
    if workers is not None:
        return checks.whole("workers", workers, 1, MAX_WORKERS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def reduce_blocks(
    blocks: Sequence[Block], workers: int, client: Any
) -> Generator[Reduction, None, None]:
    """Yield the blocks' reductions in order, so that sums do not depend on who finishes first."""
    if client is not None:
        ahead = 8 * cluster.check_workers(client)
        submit = partial(cluster.submit, client)
        yield from _in_order(blocks, submit, partial(cluster.wait_for, client), ahead)
        return
    if min(workers, len(blocks)) > 1 and ENGINES[blocks[0].engine].holds_gil:
        import loky  # Unlike multiprocessing, it needs no `__main__` guard in the user's script.

        pool = loky.ProcessPoolExecutor(min(workers, len(blocks)), initializer=_ignore_ctrl_c)
        stop = partial(pool.shutdown, kill_workers=True)
    else:
        # Even one worker is a thread, which leaves this one free to hear Ctrl-C.
        pool = ThreadPoolExecutor(workers)
        stop = partial(pool.shutdown, wait=False, cancel_futures=True)
    try:
        yield from _in_order(blocks, partial(pool.submit, reduce_block), Future.result, 4 * workers)
    except BrokenExecutor:
        raise ChildProcessError("a worker died; if memory ran out, use fewer workers") from None
    finally:
        stop()


def _in_order(
    blocks: Sequence[Block],
    submit: Callable[[Block], Any],
    result: Callable[[Any], Reduction],
    ahead: int,
) -> Generator[Reduction, None, None]:
    running: deque[Any] = deque()
    for block in blocks:
        running.append(submit(block))
        if len(running) >= ahead:
            yield result(running.popleft())
    while running:
        yield result(running.popleft())


def _ignore_ctrl_c() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
