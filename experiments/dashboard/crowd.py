"""The people of the epidemic that plays, as a picture with a square for each."""

import io
import math

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex, to_rgb
from PIL import Image

from abm import NetworkModel, PeopleModel, Person
from abm.limits import MAX_AGENTS
from deterministic import Scenario
from deterministic.model.table import INFECTED, SUSCEPTIBLE, Traits
from deterministic.state import Lanes
from experiments.output.style import INK, RED

SHOWN, _IN_CLIQUES, _GAP = 6000, 1800, -1
_TOWN = 100_000
_WIDE, _PIXELS = 3.75, 1200
_SUSCEPTIBLE, _VACCINATED = "Susceptible", "Susceptible and vaccinated"
_FREE, _ISOLATED, _HOSPITAL = "Infected", "Infected and isolated", "In hospital"
_COLORS = {
    _SUSCEPTIBLE: "0.87",
    _VACCINATED: "#6fa8dc",
    _FREE: RED,
    _ISOLATED: "#f2c037",
    _HOSPITAL: "#7b3294",
    "Recovered": "#9fd4b8",
    "Dead": INK,
}


def playable(scenario: Scenario) -> Scenario:
    """Return the scenario, or a smaller copy if it has too many people to play one by one."""
    return scenario.rescale(_TOWN) if scenario.population > MAX_AGENTS else scenario


class Crowd:
    """A fixed sample of a model's people: group after group, or on a network clique by clique."""

    def __init__(self, model: PeopleModel | NetworkModel) -> None:
        scenario, self._model = model.setting, model
        self.legend = {
            label: to_hex(color)
            for label, color in _COLORS.items()
            if scenario.vaccination or label != _VACCINATED
        }
        shown = min(SHOWN, everybody := scenario.population)
        order = np.random.default_rng(0).permutation(everybody)
        if isinstance(model, NetworkModel):
            layer, blocks = _cliques(model, order)
            self._grid = _packed(blocks)
            shown, arranged = (self._grid != _GAP).sum(), f". Each block is a clique of {layer!r}"
        else:
            self._agents: list[Person] = list(model.agents)
            groups = {name: place for place, name in enumerate(scenario.group_sizes)}
            picked = sorted(order[:SHOWN], key=lambda k: groups.get(self._agents[k].group or "", 0))
            columns = math.ceil((shown * _WIDE) ** 0.5)
            self._grid = np.reshape(picked + [_GAP] * (-shown % columns), (-1, columns))
            arranged = ", with the groups in order from the top" * (len(groups) > 1)
        some = f"a random {shown:,} of the" if shown < everybody else "the"
        self.caption = f"Each square is one of {some} {everybody:,} people{arranged}."

    def states(self) -> list[str]:
        """Return the entry of the `legend` for each person who is shown."""
        shown, traits = self._grid[self._grid != _GAP], self._model.setting.model.compartments
        if isinstance(self._model, NetworkModel):
            people = self._model.people(shown).itertuples()
        else:
            people = (self._agents[place] for place in shown)
        return [
            _state(traits[own.compartment], getattr(own, "vaccinated", False)) for own in people
        ]

    def picture(self) -> bytes:
        """Return them as a PNG."""
        codes = {label: code for code, label in enumerate(self.legend, 1)}
        cells = np.zeros(self._grid.shape, np.uint8)
        cells[self._grid != _GAP] = [codes[state] for state in self.states()]
        square = np.pad(np.ones((_PIXELS // cells.shape[1] - 1,) * 2, np.uint8), (0, 1))
        image = Image.fromarray(np.kron(cells, square))
        colors = ("white", *self.legend.values())
        image.putpalette([round(255 * part) for color in colors for part in to_rgb(color)])
        image.save(png := io.BytesIO(), "png", compress_level=1)
        return png.getvalue()


def _state(traits: Traits, vaccinated: bool) -> str:
    if traits.health == SUSCEPTIBLE:
        return _VACCINATED if vaccinated else _SUSCEPTIBLE
    if traits.health == INFECTED:
        return _HOSPITAL if traits.hospital else _FREE if traits.isolation == "An" else _ISOLATED
    return traits.health.capitalize()


def _cliques(model: NetworkModel, order: Lanes) -> tuple[str, list[Lanes]]:
    """Choose a layer, and return some of its cliques. A person is shown once, in their first."""
    layers = model.setting.layers
    name = min(layers, key=lambda name: (layers[name].contacts is not None, not layers[name].stays))
    rows = model.cliques().query("layer == @name").drop_duplicates("person")
    # Those who are in none are alone.
    label = -1 - np.arange(len(order))
    label[rows["person"]] = rows["clique"]
    labels = np.random.default_rng(0).permutation(np.unique(label))[:_IN_CLIQUES]
    members = pd.Series(order[np.isin(label[order], labels)])
    found = dict(tuple(members.groupby(label[members])))
    blocks = [found[each].to_numpy()[:_IN_CLIQUES] for each in labels]
    return name, blocks[: 1 + np.cumsum(list(map(len, blocks))).searchsorted(_IN_CLIQUES)]


def _packed(blocks: list[Lanes]) -> Lanes:
    """Lay blocks of people out in rows, each as a small rectangle with a gap round it."""
    height = max(round(np.mean(list(map(len, blocks))) ** 0.5), 1)
    boxes = [
        np.append(own, [_GAP] * (-len(own) % height + height)).reshape(-1, height) for own in blocks
    ]
    columns = max(math.ceil((sum(map(len, boxes)) * (height + 1) * _WIDE) ** 0.5), *map(len, boxes))
    grid, top, left = np.full((len(boxes) * (height + 1), columns), _GAP), 0, 0
    for box in boxes:
        if left + len(box) > columns:
            top, left = top + height + 1, 0
        grid[top : top + height, left : left + len(box)], left = box.T, left + len(box)
    return grid[: top + height]
