"""Whole trajectories as Parquet: a file for each block, a row for each replicate and date."""

import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from deterministic import InputError, Scenario
from deterministic.state import Array

_RUN = b"secondwave_run"


class Parts(NamedTuple):
    """The folder to which a run writes, and the name of the run, which each part carries."""

    folder: Path
    run: str

    def path(self, first: int) -> Path:
        """Name the file of the block that starts with replicate `first`."""
        return self.folder / f"part-{first:08d}.parquet"

    def has(self, first: int) -> bool:
        """Tell whether a block's part is there, whole and this run's."""
        return _run_of(self.path(first)) == self.run

    def claim(self, firsts: Iterable[int], *, resuming: bool) -> None:
        """Refuse a folder that holds any parts but those of the run that is being resumed."""
        own = {self.path(first) for first in firsts}
        for path in self.folder.glob("part-*.parquet"):
            # A part that a power cut left unreadable is written again.
            if not resuming or path not in own or _run_of(path) not in (self.run, None):
                whose = " of another run" if resuming else ""
                raise InputError(
                    f"{self.folder} already holds trajectories{whose}; choose an empty folder"
                )
        for unfinished in self.folder.glob(".part-*.parquet"):
            with suppress(OSError):
                unfinished.unlink()


def _run_of(path: Path) -> str | None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        return str((pq.read_schema(path).metadata or {}).get(_RUN, b"").decode())
    except (OSError, pa.ArrowException):
        return None


@contextmanager
def trajectory_writer(
    parts: Parts | None, scenario: Scenario, first: int
) -> Iterator[Callable[[Array, int], None]]:
    """Yield a function that appends a history, given its first replicate, if there are parts."""
    if parts is None:
        yield lambda _history, _replicate: None
        return
    import pyarrow as pa
    import pyarrow.parquet as pq

    kinds = {
        name: np.float64 if name in scenario.model.real_series else np.int64
        for name in scenario.model.series
    }
    counts = [(name, pa.from_numpy_dtype(kind)) for name, kind in kinds.items()]
    fields = [("replicate", pa.int64()), ("date", pa.date32()), *counts]
    schema = pa.schema(fields, metadata={_RUN: parts.run})
    dates = scenario.dates.to_numpy().astype("datetime64[D]")

    def write(history: Array, replicate: int) -> None:
        lanes = history.shape[2]
        columns = [
            history[:, scenario.model.row[name]].T.astype(kind).ravel()
            for name, kind in kinds.items()
        ]
        labels = [np.repeat(replicate + np.arange(lanes), len(dates)), np.tile(dates, lanes)]
        writer.write_table(pa.table([*labels, *columns], schema=schema))

    # Readers pass over hidden files, so a part counts only once it is whole.
    # A worker of a run that was cut off may still be writing, so the name is this writer's own.
    path = parts.path(first)
    unfinished = path.with_name(f".{path.stem}-{secrets.token_hex(4)}.parquet")
    encoding = dict.fromkeys(schema.names, "DELTA_BINARY_PACKED")
    encoding |= dict.fromkeys(scenario.model.real_series, "BYTE_STREAM_SPLIT")
    with pq.ParquetWriter(
        unfinished, schema, use_dictionary=False, column_encoding=encoding
    ) as writer:
        yield write
    unfinished.replace(path)
