"""Running blocks side by side: on threads, in processes or on a cluster."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, TypeVar

import psutil

from abm.engines import ENGINES
from abm.ensembles import cluster
from abm.ensembles.blocks import Block, Reduction, reduce_block
from abm.ensembles.resources import free_memory, progress_bar
from deterministic import checks

MAX_WORKERS = 1024
T = TypeVar("T")
R = TypeVar("R")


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
    kinds = {(block.engine, block.scenario) for block in blocks}
    each = max((ENGINES[engine].bytes_each(scenario) for engine, scenario in kinds), default=0)
    workers = min(workers, max(free_memory() // each, 1)) if each else workers
    holds_gil = bool(blocks) and ENGINES[blocks[0].engine].has_agents
    with progress_bar("Replicates", sum(block.count for block in blocks), delay=0) as bar:
        if client is None and not holds_gil:  # Threads can tell how far they are within a block.
            work = partial(reduce_block, tell=bar.update)
            yield from map_in_order(work, blocks, workers, None, holds_gil=False)
            return
        with closing(map_in_order(reduce_block, blocks, workers, client)) as reductions:
            for reduction in reductions:
                bar.update(reduction.moments.count)
                yield reduction


def map_in_order(
    function: Callable[[T], R],
    items: Sequence[T],
    workers: int,
    client: Any,
    *,
    holds_gil: bool = True,
) -> Generator[R, None, None]:
    """Yield `function` of each item, in order. Work that holds the GIL is shared by processes."""
    if client is not None:
        ahead = 8 * cluster.check_workers(client)
        submit = partial(cluster.submit, client, function)
        yield from _in_order(items, submit, partial(cluster.wait_for, client), ahead)
        return
    workers = max(min(workers, len(items)), 1)
    # Even one worker is a thread, which leaves this one free to hear Ctrl-C.
    kind = _processes if workers > 1 and holds_gil and may_have_children() else _threads
    with kind(workers) as pool, reporting_deaths():
        yield from _in_order(
            items, lambda item: pool.submit(function, item), Future.result, 4 * workers
        )


def _in_order(
    items: Sequence[T], submit: Callable[[T], Any], result: Callable[[Any], R], ahead: int
) -> Generator[R, None, None]:
    running: deque[Any] = deque()
    for item in items:
        running.append(submit(item))
        if len(running) >= ahead:
            yield result(running.popleft())
    while running:
        yield result(running.popleft())


@contextmanager
def _threads(count: int) -> Iterator[Executor]:
    pool = ThreadPoolExecutor(count)
    try:
        yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    # Unlike the standard pool, loky needs no `__main__` guard, and sends a notebook's classes.
    from loky import ProcessPoolExecutor

    # Its helper process inherits this option, and so tidies up after a killed run in silence.
    sys.warnoptions.append("ignore:resource_tracker")
    try:
        pool = ProcessPoolExecutor(count, initializer=follower())
    finally:
        sys.warnoptions.pop()
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def follower() -> Callable[[], None]:
    """Return what a worker calls to leave Ctrl-C to this process, and to end when it is killed."""
    parent = os.getpid()

    # Nested functions are sent whole, so a fresh worker calls them before our slow imports.
    def watch() -> None:
        try:
            process = psutil.Process(parent)
            while process.status() != psutil.STATUS_ZOMBIE and process.is_running():
                time.sleep(0.1)
        finally:
            os._exit(1)

    def follow() -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        threading.Thread(target=watch, name="follower", daemon=True).start()

    return follow


def may_have_children() -> bool:
    """Tell whether this process may start others. One in a user's own pool may not."""
    return not multiprocessing.current_process().daemon


@contextmanager
def reporting_deaths() -> Iterator[None]:
    """Turn the loss of a worker process into an error of one line."""
    try:
        yield
    except BrokenExecutor:
        raise ChildProcessError("a worker died; if memory ran out, use fewer workers") from None
