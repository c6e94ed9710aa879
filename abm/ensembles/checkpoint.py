"""Finished blocks on disk, so that a long run can go on after it is cut off."""

import hashlib
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from abm.engines import ENGINES
from abm.ensembles.blocks import Block, Moments, Reduction, build
from abm.ensembles.plan import Plan
from deterministic import InputError
from deterministic.scenario.core import as_toml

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
