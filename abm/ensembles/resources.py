"""What a long job needs: enough memory, and a bar that shows the time left."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

import psutil
from tqdm import tqdm

from deterministic import InputError

T = TypeVar("T")
# A container's limit, which psutil does not see: in cgroups 2, and in cgroups 1.
_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_LAYOUT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} so far, {remaining} left"
# A bar waits so many seconds, so that quick work shows none.
_DELAY = 1
_wanted = ContextVar("progress", default=True)


def free_memory() -> int:
    """Return the bytes that this process could still take."""
    free = int(psutil.virtual_memory().available)
    for path in _LIMITS:
        with suppress(OSError, ValueError):
            free = min(free, int(Path(path).read_text()) - psutil.Process().memory_info().rss)
    return free


def check_memory(numbers: int, what: str, advice: str) -> None:
    """Refuse a job that has to hold more `numbers` at once than there is memory for."""
    if (needed := 8 * numbers) > (free := free_memory()):
        raise InputError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB "
            f"is free; {advice}"
        )


@contextmanager
def showing_progress(wanted: bool) -> Iterator[None]:
    """Allow or hide the bars of all that this thread does meanwhile."""
    token = _wanted.set(wanted)
    try:
        yield
    finally:
        _wanted.reset(token)


def progress_bar(what: str, total: int | None, **options: Any) -> Any:
    """Return a bar for standard error, which appears only on a terminal. `options` are tqdm's."""
    look = {"bar_format": _LAYOUT, "leave": False, "delay": _DELAY, "smoothing": 0}
    return tqdm(desc=what, total=total, disable=None if _wanted.get() else True, **look | options)


def tracked(items: Iterable[T], what: str, total: int | None = None) -> Iterator[T]:
    """Yield some items, with a `progress_bar`."""
    yield from progress_bar(what, total, iterable=items)
