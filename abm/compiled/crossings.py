"""When each lane of a history, as days by rows by parts by lanes, first reaches a level."""

import numpy as np

from abm.compiled.jit import kernel
from deterministic.state import Array


@kernel
def first_empty(history: Array, row: int, start: Array, out: Array) -> None:
    """Find the first day on which a row is 0 after it was not."""
    for part in range(len(out)):
        first, before = out[part], start[part]
        for i in range(len(first)):
            first[i] = np.nan
        for day in range(len(history)):
            today = history[day, row, part]
            for i in range(len(first)):
                fades = (today[i] == 0) & (before[i] > 0) & np.isnan(first[i])
                first[i] = day if fades else first[i]
            before = today


@kernel
def time_to_reach(history: Array, row: int, since: int, targets: Array, out: Array) -> None:
    """Find when a row's running sum reaches the `targets`, between days. They are used up."""
    for part in range(len(out)):
        time, left = out[part], targets[part]
        for i in range(len(time)):
            time[i] = since - 1
        for day in range(since, len(history)):
            today = history[day, row, part]
            for i in range(len(time)):
                time[i] += 1.0 if left[i] > today[i] else max(left[i], 0.0) / max(today[i], 1.0)
                left[i] -= today[i]
        for i in range(len(time)):
            time[i] = np.nan if left[i] > 0 else time[i]
