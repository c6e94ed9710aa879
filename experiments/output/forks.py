"""Work on objects that cannot be sent to a process, such as figures, shared with forks of this one.

The forks are only a help: whatever they do not hand back, this process does itself.
"""

import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import BinaryIO, TypeVar

T = TypeVar("T")
R = TypeVar("R")
# An item's number is one byte.
_MOST_SHARED = 256


def can_fork() -> bool:
    """Tell whether a fork is safe: on Linux, and with no other thread that might hold a lock."""
    others = {thread.name for thread in threading.enumerate()} - {"MainThread", "tqdm_monitor"}
    return sys.platform == "linux" and not others


def map_in_forks(function: Callable[[T], R], items: Sequence[T], workers: int) -> list[R]:
    """Return `function` of each item, using up to `workers` processes. It must have no effects."""
    done: dict[int, R] = {}
    forks = min(workers, len(items)) - 1
    if forks > 0 and can_fork():
        with ExitStack() as stack:
            # Each process takes the next item's number from one pipe.
            queue, writer = os.pipe()
            stack.callback(os.close, queue)
            os.write(writer, bytes(range(min(len(items), _MOST_SHARED))))
            os.close(writer)

            def work() -> dict[int, R]:
                numbers = iter(lambda: os.read(queue, 1), b"")
                return {number: function(items[number]) for (number,) in numbers}

            answers = []
            with suppress(OSError):  # There may be no room for another process.
                for _ in range(forks):
                    answers.append(_fork(work, stack))
            done = work()
            for answer in answers:
                with suppress(EOFError, pickle.UnpicklingError):
                    done |= pickle.load(answer)
    return [done[i] if i in done else function(item) for i, item in enumerate(items)]


def _fork(work: Callable[[], object], stack: ExitStack) -> BinaryIO:
    """Start `work` in a fork that lasts no longer than `stack`. Returns the pipe of its answer."""
    reader, writer = os.pipe()
    answer = stack.enter_context(os.fdopen(reader, "rb"))
    # The fork never hears Ctrl-C, and this process only once it knows whom to stop.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        # Python warns of the idle threads of NumPy's and Arrow's libraries, which allow for forks.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            process = os.fork()
        if not process:
            try:
                answer.close()
                with os.fdopen(writer, "wb") as pipe:
                    pickle.dump(work(), pipe)
            finally:
                os._exit(0)
        stack.callback(_stop, process)
    finally:
        os.close(writer)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    return answer


def _stop(process: int) -> None:
    with suppress(ProcessLookupError, ChildProcessError):
        os.kill(process, signal.SIGKILL)
        os.waitpid(process, 0)
