"""The output folder: checked before a run, and filled all at once after it."""

import json
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from abm.ensembles.checkpoint import locked, remove_if_empty
from deterministic import InputError

SUMMARY = "summary.json"


def read_summary(out: Path) -> dict[str, Any] | None:
    """Return the summary of the results in a folder, or None if it has none of ours."""
    try:
        summary = json.loads((out / SUMMARY).read_bytes())
        names = [Path(name) for name in summary["files"]]
        ours = isinstance(summary["format_version"], int) and {"command", "answer"} <= set(summary)
    except (OSError, ValueError, KeyError, TypeError):
        return None
    # These files are deleted when results are replaced, so none may lie outside the folder.
    inside = all(name.parts and not name.anchor and ".." not in name.parts for name in names)
    return summary if ours and inside else None


def check_folder(out: Path, patterns: Iterable[str], *, force: bool) -> list[str]:
    """Refuse a folder in which files that match `patterns` cannot be written.

    Returns the files of the earlier results, which are the only ones that may be replaced.
    """
    try:
        nearest = next(path for path in (out, *out.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"the output folder {out} cannot be made: {nearest} is a file")
        with tempfile.TemporaryFile(dir=nearest, buffering=0) as probe:
            probe.write(b"\0")
    except OSError as error:
        raise InputError(f"the output folder {out} cannot be written: {error.strerror}") from None
    summary = read_summary(out)
    if summary and not force:
        raise InputError(
            f"{out} holds earlier results; use --force to replace them, or another --out"
        )
    earlier = [SUMMARY, *summary["files"]] if summary else []
    for pattern in (SUMMARY, *patterns):
        parent = (out / pattern).parent
        blocking = [parent] if parent.is_file() else out.glob(pattern)
        for path in blocking:
            if path.is_dir() or path.relative_to(out).as_posix() not in earlier:
                raise InputError(
                    f"{path} is not an earlier result, and would be overwritten; "
                    "move it, or use another --out"
                )
    return earlier


@contextmanager
def publishing(out: Path, *, force: bool) -> Iterator[Path]:
    """Yield a hidden folder to write in. If nothing goes wrong, its files then appear in `out`."""
    check_folder(out, (), force=force)
    with locked(out):
        yield from _staged(out, force)
        # Nobody else is here, so these are left from a run that was killed as it saved.
        for scratch in out.glob(".unfinished-*"):
            shutil.rmtree(scratch / "new", ignore_errors=True)
            remove_if_empty(scratch)


def _staged(out: Path, force: bool) -> Iterator[Path]:
    scratch = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=out))
    new, old = scratch / "new", scratch / "old"
    try:
        new.mkdir()
        yield new
        names = [path.relative_to(new).as_posix() for path in new.rglob("*") if path.is_file()]
        earlier = [name for name in check_folder(out, names, force=force) if (out / name).is_file()]
        # The summary leaves first and arrives last: while it is there, the results are whole.
        moves = [(out / name, old / name) for name in earlier]
        moves += [(new / name, out / name) for name in sorted(names, key=lambda n: n == SUMMARY)]
        with _ctrl_c_ignored():
            _move_all(moves)
            for folder in {(out / name).parent for name in earlier} - {out}:
                remove_if_empty(folder)
            shutil.rmtree(old, ignore_errors=True)
    finally:
        # Earlier results that could not be put back stay where they can be found.
        if not any(path.is_file() for path in old.rglob("*")):
            shutil.rmtree(scratch, ignore_errors=True)


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    for _, target in moves:
        target.parent.mkdir(parents=True, exist_ok=True)
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except OSError:
        for source, target in reversed(done):
            target.replace(source)
        raise


@contextmanager
def _ctrl_c_ignored() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
