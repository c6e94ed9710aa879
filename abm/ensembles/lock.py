"""One run at a time in a folder."""

import errno
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from deterministic import InputError, ModelWarning

LOCK = ".secondwave.lock"
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
# A command holds its output folder, and takes it again to save. Another thread is another run.
_held: set[tuple[int, Path]] = set()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make a folder and keep other runs out of it. If it was made and stays empty, it goes again.

    The lock is the operating system's, so it ends with its process, however that ends.
    """
    path = folder.resolve()
    if (key := (threading.get_ident(), path)) in _held:
        yield
        return
    with ExitStack() as stack:
        try:
            for new in reversed([p for p in (path, *path.parents) if not p.exists()]):
                stack.callback(remove_if_empty, new)
            path.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_lock_file(path / LOCK))
        except Timeout:
            raise InputError(
                f"another run is using {folder}; wait for it to end, or choose another folder"
            ) from None
        except OSError as error:
            raise InputError(f"the folder {folder} cannot be written: {error.strerror}") from None
        _held.add(key)
        stack.callback(_held.remove, key)
        yield


def remove_if_empty(folder: Path) -> None:
    """Remove a folder, unless it holds anything."""
    with suppress(OSError):
        folder.rmdir()


@contextmanager
def _lock_file(path: Path) -> Iterator[None]:
    # A soft lock is the file itself, which would outlive a run that is killed.
    lock = FileLock(path, timeout=0, fallback_to_soft=False)
    try:
        lock.acquire()
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        message = f"the disk of {path.parent} has no locks, so start no other run there"
        warnings.warn(message, ModelWarning, stacklevel=2)
    try:
        yield
    finally:
        # The file goes while it is still ours. Windows lets it go only once nobody has it open.
        removed = _remove(path)
        lock.release()
        if not removed:
            _remove(path)


def _remove(path: Path) -> bool:
    with suppress(OSError):
        path.unlink(missing_ok=True)
        return True
    return False
