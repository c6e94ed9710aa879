"""A run's folders: the lock that keeps other runs out, and the checkpoint of finished blocks."""

import errno
import hashlib
import json
import threading
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from abm.engines import ENGINES
from abm.ensembles.blocks import Block, Moments, Reduction, build
from abm.ensembles.plan import Plan
from deterministic import InputError, ModelWarning
from deterministic.scenario.core import as_toml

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


MANIFEST = "run.json"


def manifest_of(plan: Plan) -> dict[str, Any]:
    """Describe all that decides the content of a plan's blocks."""
    digest = hashlib.sha256(as_toml(plan.scenario).encode())
    for name, column in sorted(plan.values.items()):
        digest.update(name.encode() + column.tobytes())
    return {
        "version": build(),
        "seed": plan.seed,
        "engine": plan.engine,
        "replicates": plan.replicates,
        "scenario": digest.hexdigest(),
        "block_size": plan.block_size,
        "beds_over": plan.beds_over,
    }


def run_name(manifest: dict[str, Any]) -> str:
    """Return the name that each file of a run carries, so that none can pass as another's."""
    return hashlib.sha256(json.dumps(manifest).encode()).hexdigest()


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """Return what the checkpoint in `folder` is a run of, or None if there is none."""
    try:
        return dict(json.loads((folder / MANIFEST).read_text(encoding="utf-8")))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (ValueError, TypeError):
        raise InputError(f"the checkpoint in {folder} is damaged; start again") from None


class Checkpoint:
    """A folder with a file for each finished block of one run. The caller holds its lock."""

    def __init__(self, folder: Path, manifest: dict[str, Any]) -> None:
        self._folder, self._manifest, self._run = folder, manifest, run_name(manifest)
        found = read_manifest(folder)
        self.resuming = found is not None
        for name, value in manifest.items():
            if found is not None and found.get(name) != value:
                detail = "" if name == "scenario" else f" ({found.get(name)}, not {value})"
                raise InputError(
                    f"cannot resume: the run in {folder} has a different {name}{detail}"
                )

    def begin(self) -> None:
        """Claim the folder for this run."""
        (self._folder / ".unfinished").write_text(json.dumps(self._manifest), encoding="utf-8")
        (self._folder / ".unfinished").replace(self._folder / MANIFEST)

    def has(self, block: Block) -> bool:
        """Tell whether a block is finished. One that is damaged, or another run's, is not."""
        try:
            with zipfile.ZipFile(self._path(block)) as archive:
                if archive.testzip() is not None:
                    return False
            with np.load(self._path(block), allow_pickle=False) as saved:
                if saved["name"] != self._name(block) or saved["keep"] < _kept(block):
                    return False
        except (FileNotFoundError, zipfile.BadZipFile, KeyError):
            return False
        return block.parquet is None or block.parquet.has(block.first)

    def load(self, block: Block) -> Reduction:
        """Read a finished block."""
        with np.load(self._path(block), allow_pickle=False) as saved:
            if saved["name"] != self._name(block):
                raise InputError(f"another run has written to {self._folder}; resume this one")
            moments = Moments(block.count, saved["totals"], saved["squares"])
            kept = [saved["kept"][..., : _kept(block)]] if _kept(block) else []
            return Reduction(
                moments, dict(zip(saved["names"].tolist(), saved["outcomes"], strict=True)), kept
            )

    def save(self, block: Block, reduction: Reduction) -> None:
        """Write a finished block, whole or not at all."""
        unfinished, moments = self._folder / ".unfinished", reduction.moments
        with unfinished.open("wb") as file:
            np.savez(
                file,
                name=self._name(block),
                totals=moments.totals,
                squares=moments.squares,
                names=list(reduction.outcomes),
                outcomes=list(reduction.outcomes.values()),
                keep=_kept(block),
                kept=np.concatenate(reduction.kept, axis=-1) if _kept(block) else (),
            )
        unfinished.replace(self._path(block))

    def _name(self, block: Block) -> str:
        return f"{self._run} from {block.first}"

    def _path(self, block: Block) -> Path:
        return self._folder / f"block-{block.first:08d}.npz"


def _kept(block: Block) -> int:
    """Count the trajectories that a block's file holds."""
    return min(block.keep, block.count) if ENGINES[block.engine].has_people else 0
