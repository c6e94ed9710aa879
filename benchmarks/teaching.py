"""`make learn`: teach the learners on made-up viruses, and write learned.npz."""

import warnings
from typing import Any

import numpy as np
from scipy import special, stats
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor
from tqdm import trange

from abm.streams import stream
from benchmarks.viruses import Virus
from deterministic.state import Array
from experiments.learning.features import KINDS, OFFSET, Signals
from experiments.learning.learners import (
    LEARNED,
    MOST_WEEKS,
    Learners,
    Rows,
    reach,
    with_change,
)

_AHEAD = np.arange(1, MOST_WEEKS + 1)


def lessons(viruses: int, name: str, *, paths: bool = False) -> tuple[list[str], Rows, Array]:
    """Return features, and the horizon, expected change and reported change of each row.

    With `paths`, each file gives one origin with every horizon.
    """
    random, features, answers = stream(1, name), [], []
    for _ in trange(viruses, desc=name, disable=None):
        virus = Virus(random)
        for _ in range(2):
            weeks, mean, counts, seen = virus.reports()
            kind = random.choice(len(KINDS), p=[0.15, 0.15, 0.3, 0.2, 0.2])
            given = (random.random(len(KINDS)) < 0.6) & (random.random() < 0.4)
            given[kind] = True
            series = {KINDS[own]: seen[:, own] for own in np.flatnonzero(given)}
            signals = Signals(series, KINDS[kind], weeks)
            # Forecasts matter most in waves, and are often made from a few weeks of data.
            weights = np.nan_to_num(np.exp((signals.level - np.nanmean(signals.level, axis=0)) / 2))
            weights *= 1 + 3 * np.exp(-np.arange(len(weeks))[:, None] / 20)
            weights[:2] = weights[-MOST_WEEKS if paths else -26 :] = 0
            size = 1 if paths else 60 + 4 * weights.shape[1]
            cells = random.choice(weights.size, size, p=weights.ravel() / weights.sum())
            ahead = (
                _AHEAD if paths else random.choice(_AHEAD, size, p=_AHEAD**-1.2 / sum(_AHEAD**-1.2))
            )
            week, place = np.divmod(np.resize(cells, len(ahead)), weights.shape[1])
            ahead = np.minimum(ahead, len(weeks) - 1 - week)
            names, rows = signals.rows(week, place, ahead)
            later = np.log([own[week + ahead, kind, place] + OFFSET for own in (mean, counts)])
            features.append(rows)
            answers.append(np.vstack([ahead, later - signals.level[week, place]]))
    return names, np.vstack(features), np.hstack(answers)


def boost(
    name: str, rows: Rows, answers: Array, trees: int, leaves: int, **options: Any
) -> dict[str, Any]:
    """Fit boosted trees, and return them as arrays of trees by nodes."""
    fitted = HistGradientBoostingRegressor(
        max_iter=trees, max_leaf_nodes=leaves, min_samples_leaf=200, max_features=0.3,
        early_stopping=False, random_state=1, **options,
    ).fit(rows, answers)  # fmt: skip
    nodes = np.array([np.resize(tree.nodes, 2 * leaves - 1) for (tree,) in fitted._predictors])
    values = np.where(nodes["is_leaf"], nodes["value"], nodes["num_threshold"])
    arrays = {
        "start": fitted._baseline_prediction.item(),
        "value": values.astype(np.float32),
        "feature": nodes["feature_idx"].astype(np.uint8),
        "gaps": nodes["missing_go_to_left"],
        **{side: nodes[side].astype(np.uint8) for side in ("left", "right")},
    }
    return {f"{name} {part}": array for part, array in arrays.items()}


def teach(viruses: int = 6000) -> dict[str, Any]:
    """Return the arrays of `Learners`. Misses are learned on viruses that they have not seen."""
    names, rows, (ahead, expected, _) = lessons(viruses, "changes")
    arrays: dict[str, Any] = {
        "features": names,
        "mean": np.nanmean(rows, axis=0, dtype=float).astype(np.float32),
        "sd": np.nanstd(rows, axis=0, dtype=float).astype(np.float32),
        "gaps": np.flatnonzero(np.isnan(rows).mean(axis=0) > 0.02),
        "days": [names.index("day"), names.index("day ahead")],
    }
    learners, target = Learners(arrays), (expected / reach(ahead)).astype(np.float32)
    arrays |= boost("change", rows, target, 600, 64, learning_rate=0.08)
    network = MLPRegressor(
        hidden_layer_sizes=(192, 96), batch_size=512, alpha=0.003, random_state=1, warm_start=True
    )
    for step, passes in {2e-3: 8, 5e-4: 4, 1e-4: 2, 2e-5: 1}.items():
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            network.set_params(learning_rate_init=step, max_iter=passes)
            network.fit(learners.inputs(rows), target)
    arrays["layers"] = len(network.coefs_)
    for layer, both in enumerate(zip(network.coefs_, network.intercepts_, strict=True)):
        arrays[f"weights {layer}"], arrays[f"biases {layer}"] = both

    def misses(name: str, *, paths: bool = False) -> tuple[Rows, Array, Array, Array]:
        _, rows, (ahead, expected, reported) = lessons(viruses // 4, name, paths=paths)
        change = np.mean(list(learners.changes(rows, ahead).values()), axis=0)
        return rows, change, expected - change, reported - change

    rows, change, _, missed = misses("misses")
    arrays |= boost("miss", with_change(rows, change), np.abs(missed) + 1e-3, 200, 32, loss="gamma")
    # How a miss of the level itself, without the noise of reporting, lasts from week to week.
    rows, change, missed, _ = misses("paths", paths=True)
    ranks = stats.rankdata((missed / learners.miss(rows, change)).reshape(-1, MOST_WEEKS), axis=0)
    normals = special.ndtri((ranks - 0.5) / len(ranks))
    arrays["persistence"] = np.linalg.cholesky(np.corrcoef(normals.T)).astype(np.float32)
    return arrays


if __name__ == "__main__":
    np.savez_compressed(LEARNED, **teach())
