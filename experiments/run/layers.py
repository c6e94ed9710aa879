"""Placing a small directed graph in layers, from top to bottom, with few crossings."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from deterministic.model.formulas import postorder

Point = tuple[float, float]
Edge = tuple[str, str]
_TRIES, _SWEEPS = 12, 60


class Layout(NamedTuple):
    """Where things go. Boxes lie on even layers, and an edge's label on the one after its top."""

    boxes: dict[str, Point]
    paths: dict[Edge, list[Point]]
    labels: dict[Edge, Point]


def lay_out(boxes: Mapping[str, float], edges: Mapping[Edge, float], gap: float) -> Layout:
    """Place boxes and labelled edges, given their widths. The first box goes on top."""
    order = postorder(boxes, lambda box: [b for a, b in edges if a == box])[::-1]
    # Edges that close a circle are laid out the other way round.
    down = {edge: tuple(sorted(edge, key=order.index)) for edge in edges}
    layer: dict[Hashable, int] = {}
    for box in order:
        layer[box] = max((layer[a] + 2 for a, b in down.values() if b == box), default=0)
    widths: dict[Hashable, float] = dict(boxes.items())
    chains: dict[Edge, list[Hashable]] = {}
    for edge, (top, bottom) in down.items():
        between = {(edge, level): level for level in range(layer[top] + 1, layer[bottom])}
        chains[edge] = [top, *between, bottom]
        layer.update(between.items())
        widths.update(dict.fromkeys(between, 0.0).items())
        widths[chains[edge][1]] = edges[edge]
    links = [link for chain in chains.values() for link in pairwise(chain)]
    x = _spaced(_ordered(layer, links), links, widths, gap)
    at = {node: (x[node], float(level)) for node, level in layer.items()}
    return Layout(
        {box: at[box] for box in boxes},
        {e: [at[n] for n in (c if c[0] == e[0] else c[::-1])] for e, c in chains.items()},
        {edge: at[chain[1]] for edge, chain in chains.items()},
    )


Links = Sequence[tuple[Hashable, Hashable]]


def _ordered(layer: Mapping[Hashable, int], links: Links) -> list[list[Hashable]]:
    """Sort each layer by its neighbours' mean place, from several starts, and keep the best."""
    rows = [[n for n in layer if layer[n] == level] for level in range(max(layer.values()) + 1)]
    above = {node: [a for a, b in links if b == node] for node in layer}
    below = {node: [b for a, b in links if a == node] for node in layer}
    generator, tried = np.random.default_rng(0), []
    for _ in range(_TRIES):
        place = {
            n: float(i)
            for row in rows
            for n, i in zip(row, generator.permutation(len(row)), strict=True)
        }
        for near, sweep in ((below, rows[::-1]), (above, rows)) * 3:
            for row in sweep:
                mean = {n: sum(place[m] for m in near[n] or [n]) / len(near[n] or [n]) for n in row}
                row.sort(key=lambda n, mean=mean: (mean[n], place[n]))  # type: ignore[misc]
                place |= {node: float(i) for i, node in enumerate(row)}
            crossings = sum(
                place[c] > place[d]
                for row in rows
                for a, b in combinations(row, 2)
                for c in below[a]
                for d in below[b]
            )
            tried.append((crossings, [list(row) for row in rows]))
    return min(tried, key=lambda each: each[0])[1]


def _spaced(
    rows: list[list[Hashable]], links: Links, widths: Mapping[Hashable, float], gap: float
) -> dict[Hashable, float]:
    """Draw each node towards its neighbours, as far as the others in its layer let it."""
    x = dict.fromkeys(widths, 0.0)
    near = {n: [b if a == n else a for a, b in links if n in (a, b)] or [n] for n in widths}
    for row in [*rows, *rows[::-1]] * (_SWEEPS // 2):
        least = np.cumsum([0, *((widths[a] + widths[b]) / 2 + gap for a, b in pairwise(row))])
        wanted = np.array([sum(x[m] for m in near[n]) / len(near[n]) for n in row]) - least
        pushed = np.maximum.accumulate(wanted) + np.minimum.accumulate(wanted[::-1])[::-1]
        x |= dict(zip(row, (pushed / 2 + least).tolist(), strict=True))
    return x
