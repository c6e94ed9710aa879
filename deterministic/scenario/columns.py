"""Long columns of numbers, which would be slow to check one by one."""

from collections.abc import Sequence

import numpy as np

_PLAIN = {int, float, np.float64}


def is_plain(column: Sequence[float], low: float, high: float, *, whole: bool = False) -> bool:
    """Tell whether a column is surely valid. If not, checking each number will say why."""
    return (
        set(map(type, column)) <= _PLAIN
        and all(low <= value <= high for value in column)
        and not (whole and (np.array(column, dtype=float) % 1).any())
    )
