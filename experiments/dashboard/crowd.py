"""The people of the epidemic that plays, as a picture with a square for each."""

import io
import math

import numpy as np
from matplotlib.colors import to_hex, to_rgb
from PIL import Image

from abm import PeopleModel, Person
from abm.limits import MAX_AGENTS
from deterministic import Scenario
from deterministic.model.table import INFECTED, SUSCEPTIBLE
from experiments.output.style import INK, RED

SHOWN = 6000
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
    """A fixed sample of a model's people, group after group."""

    def __init__(self, model: PeopleModel) -> None:
        scenario, everybody = model.setting, list(model.agents)
        picked = np.random.default_rng(0).permutation(len(everybody))[:SHOWN]
        groups = {name: place for place, name in enumerate(scenario.group_sizes)}
        self._people: list[Person] = [everybody[place] for place in picked]
        self._people.sort(key=lambda person: groups.get(person.group or "", 0))
        self._traits = scenario.model.compartments
        self.legend = {
            label: to_hex(color)
            for label, color in _COLORS.items()
            if scenario.vaccination or label != _VACCINATED
        }
        some = f"a random {len(picked):,} of the" if len(picked) < len(everybody) else "the"
        self.caption = f"Each square is one of {some} {len(everybody):,} people" + (
            ", with the groups in order from the top." if len(groups) > 1 else "."
        )

    def states(self) -> list[str]:
        """Return the entry of the `legend` for each person who is shown."""
        return [self._state(person) for person in self._people]

    def picture(self) -> bytes:
        """Return them as a PNG."""
        codes = {label: code for code, label in enumerate(self.legend, 1)}
        columns = math.ceil((len(self._people) * _WIDE) ** 0.5)
        cells = [codes[state] for state in self.states()] + [0] * (-len(self._people) % columns)
        square = np.pad(np.ones((_PIXELS // columns - 1,) * 2, np.uint8), (0, 1))
        image = Image.fromarray(np.kron(np.array(cells, np.uint8).reshape(-1, columns), square))
        colors = ("white", *self.legend.values())
        image.putpalette([round(255 * part) for color in colors for part in to_rgb(color)])
        image.save(png := io.BytesIO(), "png", compress_level=1)
        return png.getvalue()

    def _state(self, person: Person) -> str:
        traits = self._traits[person.compartment]
        if traits.health == SUSCEPTIBLE:
            return _VACCINATED if person.vaccinated else _SUSCEPTIBLE
        if traits.health == INFECTED:
            return (
                _HOSPITAL if traits.hospital else _FREE if traits.isolation == "An" else _ISOLATED
            )
        return traits.health.capitalize()
