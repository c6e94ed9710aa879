"""Finished blocks on disk, so that a long run can go on after it is cut off."""

import hashlib
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from abm.ensembles.blocks import Block, Moments, Reduction, build
from abm.ensembles.parquet import part_path
from abm.ensembles.plan import Plan
from deterministic import InputError
from deterministic.scenario.writer import scenario_text

MANIFEST = "run.json"


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """Return what the checkpoint in `folder` is a run of, or None if there is none."""
    try:
        return dict(json.loads((folder / MANIFEST).read_text(encoding="utf-8")))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (ValueError, TypeError):
        raise InputError(f"the checkpoint in {folder} is damaged; start again") from None


class Checkpoint:
    """A folder with a file for each finished block of one plan."""

    def __init__(self, folder: Path, plan: Plan) -> None:
        self._folder = folder
        values = b"".join(column.tobytes() for _, column in sorted(plan.values.items()))
        text = scenario_text(vars(plan.scenario))
        wanted = {
            "version": build(),
            "seed": plan.seed,
            "engine": plan.engine,
            "replicates": plan.replicates,
            "scenario": hashlib.sha256(text.encode() + values).hexdigest(),
            "block_size": plan.block_size,
        }
        found = read_manifest(folder)
        if found is None:
            folder.mkdir(parents=True, exist_ok=True)
            (folder / ".unfinished").write_text(json.dumps(wanted), encoding="utf-8")
            (folder / ".unfinished").replace(folder / MANIFEST)
            return
        for name, value in wanted.items():
            if found.get(name) != value:
                detail = "" if name == "scenario" else f" ({found.get(name)}, not {value})"
                raise InputError(
                    f"cannot resume: the run in {folder} has a different {name}{detail}"
                )

    def has(self, block: Block) -> bool:
        """Tell whether a block is finished. One that a power cut left unreadable is not."""
        if block.parquet and not part_path(block.parquet, block.first).exists():
            return False
        try:
            with zipfile.ZipFile(self._path(block)) as archive:
                return archive.testzip() is None
        except (FileNotFoundError, zipfile.BadZipFile):
            return False

    def load(self, block: Block) -> Reduction:
        """Read a finished block."""
        with np.load(self._path(block), allow_pickle=False) as saved:
            moments = Moments(block.count, saved["totals"], saved["squares"])
            return Reduction(moments, saved["outcomes"])

    def save(self, block: Block, reduction: Reduction) -> None:
        """Write a finished block, whole or not at all."""
        unfinished, moments = self._folder / ".unfinished", reduction.moments
        with unfinished.open("wb") as file:
            np.savez(
                file, totals=moments.totals, squares=moments.squares, outcomes=reduction.outcomes
            )
        unfinished.replace(self._path(block))

    def _path(self, block: Block) -> Path:
        return self._folder / f"block-{block.first:08d}.npz"
