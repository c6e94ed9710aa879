"""Sharing figures and long tables with the standard pool, where it can fork; elsewhere, in turn.

A fresh process would spend longer on its imports than it saves.
"""

import multiprocessing
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from abm.ensembles.workers import follower, may_have_children, reporting_deaths

T = TypeVar("T")
R = TypeVar("R")
# These threads hold no lock that a fork needs. The last two belong to a pool on standby.
_HARMLESS = {
    "MainThread",
    "tqdm_monitor",
    "follower",
    "QueueFeederThread",
    "_ExecutorManagerThread",
}
# A fork inherits these, so they need not be pickled.
_work: ContextVar[tuple[Callable[[Any], Any], Sequence[Any]]] = ContextVar("work")
_standing_by: ContextVar[Executor | None] = ContextVar("standby", default=None)


def can_fork() -> bool:
    """Tell whether a fork is safe: on Linux, and with no other thread that might hold a lock."""
    alone = all({each.name, type(each).__name__} & _HARMLESS for each in threading.enumerate())
    return sys.platform == "linux" and alone and may_have_children()


def map_in_forks(function: Callable[[T], R], items: Sequence[T], workers: int) -> Iterator[R]:
    """Yield `function` of each item, using up to `workers` processes. It must have no effects."""
    workers = min(workers, len(items))
    if workers < 2 or not can_fork():
        yield from map(function, items)
        return
    with _forks(workers, lambda: _work.set((function, items))) as pool:
        yield from pool.map(_do, range(len(items)))


def _do(number: int) -> Any:
    function, items = _work.get()
    return function(items[number])


@contextmanager
def standby(prepare: Callable[[], object]) -> Iterator[None]:
    """Have a fork call `prepare` meanwhile, and then take the tasks of `begin`."""
    if not can_fork():
        yield
        return
    with _forks(1, prepare) as pool:
        _standing_by.set(pool)
        try:
            yield
        finally:
            _standing_by.set(None)


def begin(task: Callable[[], R]) -> Callable[[], R]:
    """Hand a task with no effects to any fork on `standby`. Returns a call for its result."""
    pool = _standing_by.get()
    return pool.submit(task).result if pool else task


@contextmanager
def _forks(count: int, prepare: Callable[[], object]) -> Iterator[Executor]:
    follow = follower()
    pool = ProcessPoolExecutor(
        count, multiprocessing.get_context("fork"), initializer=lambda: (follow(), prepare())
    )
    try:
        # Python warns of the idle threads of NumPy's and Arrow's libraries, which allow for forks.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            pool.submit(int)  # The first task starts them all.
        with reporting_deaths():
            yield pool
    finally:
        pool.shutdown(wait=not isinstance(sys.exception(), KeyboardInterrupt), cancel_futures=True)
