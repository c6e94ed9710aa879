"""The taught learners, as plain arrays. A pickle would tie them to one scikit-learn."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.compiled.jit import kernel
from deterministic.state import Array
from experiments.learning.features import Index

LEARNED = Path(__file__).with_name("learned.npz")
MOST_WEEKS = 104
Rows = NDArray[np.float32]


@dataclass(frozen=True)
class Learners:
    """Each takes rows of features. benchmarks/teaching.py makes the arrays."""

    arrays: Mapping[str, Any]

    def changes(self, rows: Rows, ahead: Index) -> dict[str, Array]:
        """Return by how much each learner expects the level to change."""
        signals = self.inputs(rows)
        for layer in range(self.arrays["layers"]):
            signals = np.maximum(signals, 0) if layer else signals
            signals = signals @ self.arrays[f"weights {layer}"] + self.arrays[f"biases {layer}"]
        found: dict[str, Any] = {"trees": self.trees("change", rows), "network": signals[:, 0]}
        return {name: change * reach(ahead) for name, change in found.items()}

    def miss(self, rows: Rows, change: Array) -> Array:
        """Return the mean size of the miss of an expected change."""
        return np.exp(self.trees("miss", with_change(rows, change)))

    def inputs(self, rows: Rows) -> Rows:
        """Return rows as the network takes them: scaled, with gaps marked and days on a circle."""
        own = self.arrays
        harmonics = np.float32(2 * np.pi / 365 * np.array([1, 2, 3, 5, 8]))
        angles = rows[:, own["days"], None] * harmonics
        circle = np.hstack([np.sin(angles), np.cos(angles)]).reshape(len(rows), -1)
        scaled = np.nan_to_num(np.arcsinh((rows - own["mean"]) / own["sd"]))
        return np.hstack([scaled, np.isnan(rows[:, own["gaps"]]), circle])

    def trees(self, name: str, rows: Rows) -> Array:
        """Add up a set of boosted trees."""
        sums = np.full(len(rows), self.arrays[f"{name} start"])
        parts = ("feature", "value", "left", "right", "gaps")
        _walk(np.ascontiguousarray(rows), sums, *(self.arrays[f"{name} {p}"] for p in parts))
        return sums


@cache
def taught() -> Learners:
    """Return the learners that `make learn` builds."""
    with np.load(LEARNED) as file:
        return Learners(dict(file))


def reach(ahead: Index) -> Array:
    """Return the unit in which a change is learned, so that all horizons count alike."""
    return np.sqrt(np.minimum(ahead, 16))


def with_change(rows: Rows, change: Array) -> Rows:
    """Add the expected change to the features."""
    return np.column_stack([rows, change.astype(np.float32)])


@kernel
def _walk(
    rows: Rows, sums: Array, feature: Any, value: Any, left: Any, right: Any, gaps: Any
) -> None:
    """Add each tree's leaf. A node's `value` is its threshold or, with nothing left, the leaf."""
    for tree in range(len(feature)):
        for row in range(len(rows)):
            node = 0
            while left[tree, node]:
                seen = rows[row, feature[tree, node]]
                low = gaps[tree, node] if np.isnan(seen) else seen <= value[tree, node]
                node = left[tree, node] if low else right[tree, node]
            sums[row] += value[tree, node]
