"""The model that was run, as a flow diagram in layers, with few crossings."""

import textwrap
from collections.abc import Hashable, Mapping, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.path import Path

from deterministic import Scenario
from deterministic.model.formulas import postorder
from deterministic.model.table import DEAD, RECOVERED, SUSCEPTIBLE, Traits
from deterministic.model.words import copies
from experiments.output.style import INK
from experiments.output.wording import Section, counted, listed, shortened
from experiments.run.flows import Flows

Point = tuple[float, float]
Edge = tuple[str, str]
_TRIES, _SWEEPS = 12, 60
Links = Sequence[tuple[Hashable, Hashable]]
# In inches: a layer, a box's height, the space between neighbours, and a letter's width.
_LAYER, _HEIGHT, _GAP, _LETTER = 0.47, 0.34, 0.3, 0.072
_WIDTH = 9
_COLOURS = {SUSCEPTIBLE: "#dcecf6", RECOVERED: "#d9f0e8", DEAD: "#e4e4e4"}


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


def flow_section(scenario: Scenario) -> Section:
    """Draw a scenario's model."""
    flows, own = Flows(scenario), {compartment.name for compartment in scenario.compartments}
    widths = {box: max(1.15 * _LETTER * len(box) + 0.3, 1.2) for box in flows.boxes}
    sizes = {edge: _LETTER * max(map(len, texts)) for edge, texts in flows.labels.items()}
    layout = lay_out(widths, sizes, _GAP)
    figure, ax = _canvas(layout, widths, sizes)
    for box, (x, y) in layout.boxes.items():
        ax.add_patch(FancyBboxPatch(
            (x - widths[box] / 2, y * _LAYER - _HEIGHT / 2), widths[box], _HEIGHT,
            "round,pad=0,rounding_size=0.06", fc=_colour(flows.boxes[box]), ec=INK,
            lw=1.8 if box in own and not scenario.own_model else 0.6, zorder=3,
        ))  # fmt: skip
        ax.text(x, y * _LAYER, box, ha="center", va="center", zorder=4)
    for edge, points in _with_ports(layout, widths).items():
        ax.add_patch(_arrow(points))
        x, y = layout.labels[edge]
        ax.text(
            x, y * _LAYER, "\n".join(flows.labels[edge]), ha="center", va="center", size=8.5,
            bbox={"fc": "w", "ec": "none", "pad": 1},
        )  # fmt: skip
    if note := _note(scenario):
        figure.text(0.01, 0.99, note, va="top", size=9, color="0.3", linespacing=1.4)
    told = (f"{a} to {b}: {', or '.join(texts)}." for (a, b), texts in flows.labels.items())
    alt = f"A flow diagram. {' '.join(told)}"
    return Section("model", "The model that was run", _caption(scenario), figure, alt, stacks=False)


def _note(scenario: Scenario) -> str:
    """Name the copies in a corner, so that the figure can stand alone."""
    lines = [f"variant {shortened(variant.name)}" for variant in scenario.variants]
    lines = [counted(len(lines), "variant")] if len(lines) > 2 else lines
    if scenario.vaccination:
        lines.append("the vaccinated")
    return textwrap.fill(f"The model has a copy of this for {listed(lines)}.", 28) if lines else ""


def _caption(scenario: Scenario) -> str:
    sentences = [
        "An arrow gives the share of those leaving its box who go that way, if no test finds them, "
        "and their mean stay. Moves that cannot happen in this scenario are left out, and "
        "so is the quarantine of those who are traced or have another illness."
    ]
    if scenario.own_model:
        sentences = [
            "An arrow gives the share of those leaving its box who go that way and their mean "
            "stay, or else the daily chance."
        ]
    elif scenario.compartments:
        sentences.append("A heavy outline marks a compartment of your own.")
    if any(group.parameters for group in scenario.groups):
        sentences.append("A range is over the groups.")
    if scenario.sources:
        sentences.append("Uncertain parameters are shown at their set values.")
    if not scenario.own_model and any(move.counts_people for move in scenario.model.moves):
        sentences.append("A share that follows a formula is shown as it is before any infection.")
    sentences += copies(scenario.model).values()
    return " ".join([*sentences, "In Python, print(scenario.model) lists every move."])


def _canvas(
    layout: Layout, widths: dict[str, float], sizes: dict[Edge, float]
) -> tuple[Figure, Axes]:
    """Make a figure whose units are inches, so that the text fits its boxes."""
    reaches = [(layout.boxes[box][0], width) for box, width in widths.items()]
    reaches += [(x, sizes[edge]) for edge, path in layout.paths.items() for x, _ in path[1:-1]]
    left, right = min(x - w / 2 for x, w in reaches), max(x + w / 2 for x, w in reaches)
    width = max(right - left + _GAP, _WIDTH)
    height = _LAYER * max(y for _, y in layout.boxes.values()) + 2 * _HEIGHT
    figure = Figure(figsize=(width, height))
    ax = figure.add_axes((0, 0, 1, 1))
    ax.set_xlim((left + right - width) / 2, (left + right + width) / 2)
    ax.set_ylim(height - _HEIGHT, -_HEIGHT)
    ax.set_axis_off()
    return figure, ax


def _colour(traits: Traits) -> str:
    infected = "#f6dccb" if traits.hospital else "#fbe6bd" if traits.infectious else "#fdf5e3"
    return _COLOURS.get(traits.health, infected)


def _with_ports(layout: Layout, widths: dict[str, float]) -> dict[Edge, list[Point]]:
    """Return each path in inches, with its ends spread along the sides of their boxes."""
    paths = {edge: [(x, y * _LAYER) for x, y in path] for edge, path in layout.paths.items()}
    for box, (x, y) in layout.boxes.items():
        for side in (-1, 1):
            ends = sorted(
                (path[near][0], edge, end)
                for edge, path in layout.paths.items()
                for end, near in ((0, 1), (-1, -2))
                if edge[end] == box and path[near][1] == y + side
            )
            ports = np.linspace(-0.5, 0.5, len(ends) + 2)[1:-1] * widths[box]
            for (_, edge, end), port in zip(ends, ports, strict=True):
                paths[edge][end] = x + port, y * _LAYER + side * _HEIGHT / 2
    return paths


def _arrow(points: list[Point]) -> FancyArrowPatch:
    """Join the points by a smooth curve, which meets the boxes squarely."""
    at = np.array(points)
    at[-1, 1] -= (head := 0.07 * np.sign(at[-1, 1] - at[0, 1]))
    slopes = np.gradient(at, axis=0)
    slopes[[0, -1], 0] = 0
    vertices = [at[0]]
    for a, b in pairwise(range(len(at))):
        vertices += [at[a] + slopes[a] / 3, at[b] - slopes[b] / 3, at[b]]
    codes = [Path.MOVETO, *[Path.CURVE4] * (len(vertices) - 1), Path.LINETO]
    path = Path(np.array([*vertices, at[-1] + (0, head)]), codes)
    return FancyArrowPatch(path=path, arrowstyle="-|>", mutation_scale=10, color="0.4", lw=0.9)
