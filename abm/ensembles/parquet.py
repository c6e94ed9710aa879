"""Whole trajectories as Parquet: a file for each block, a row for each replicate and date."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from deterministic import Scenario
from deterministic.state import SERIES, Array


def part_path(folder: Path, first: int) -> Path:
    """Name the file of the block that starts with replicate `first`."""
    return folder / f"part-{first:08d}.parquet"


@contextmanager
def trajectory_writer(
    folder: Path | None, scenario: Scenario, first: int
) -> Iterator[Callable[[Array, int], None]]:
    """Yield a function that appends a history, given its first replicate, if there is a folder."""
    if folder is None:
        yield lambda _history, _replicate: None
        return
    import pyarrow as pa
    import pyarrow.parquet as pq

    counts = [(name, pa.int64()) for name in SERIES]
    schema = pa.schema([("replicate", pa.int64()), ("date", pa.date32()), *counts])
    dates = scenario.dates.to_numpy().astype("datetime64[D]")

    def write(history: Array, replicate: int) -> None:
        lanes = history.shape[2]
        columns = [history[:, row].T.astype(np.int64).ravel() for row in range(len(SERIES))]
        labels = [np.repeat(replicate + np.arange(lanes), len(dates)), np.tile(dates, lanes)]
        writer.write_table(pa.table([*labels, *columns], schema=schema))

    # Readers pass over hidden files, so a part counts only once it is whole.
    path = part_path(folder, first)
    unfinished = path.with_name(f".{path.name}")
    encoding = dict.fromkeys(schema.names, "DELTA_BINARY_PACKED")
    with pq.ParquetWriter(
        unfinished, schema, use_dictionary=False, column_encoding=encoding
    ) as writer:
        yield write
    unfinished.replace(path)
