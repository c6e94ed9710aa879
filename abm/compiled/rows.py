"""Loops over one row of lanes. NumPy's own operations would need to allocate."""

from abm.compiled.jit import helper
from deterministic.state import Array


@helper
def fill(row: Array, value: float) -> None:
    """Set every lane."""
    for i in range(len(row)):
        row[i] = value


@helper
def copy(source: Array, target: Array) -> None:
    """Fill `target` from the start of `source`."""
    for i in range(len(target)):
        target[i] = source[i]


@helper
def add(source: Array, factor: float, target: Array) -> None:
    """Add a multiple of `source` to `target`."""
    for i in range(len(target)):
        target[i] += factor * source[i]
