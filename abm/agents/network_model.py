"""A Mesa model that steps the network engine."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from abm.agents.daily_model import DailyModel
from abm.limits import check_network
from abm.network.engine import Network
from abm.network.people import LAYER, START
from abm.network.tables import compartments_of
from deterministic.state import Array


class NetworkModel(DailyModel):
    """People who meet in a scenario's layers. They are rows of `people`, and not Mesa's agents.

    Left to its schedules, it gives exactly the network engine's replicate of the same seed.
    `DailyModel` describes the arguments and attributes.
    """

    engine = "network"

    def people(self, which: ArrayLike | None = None) -> pd.DataFrame:
        """Return a row for each `person`, or for some, with their `compartment` and `health` now.

        It has `group`, `variant` and `vaccinated` if the scenario has such things.
        """
        scenario, people = self.setting, self._network.people
        numbers = pd.RangeIndex(people.population, name="person")
        numbers = numbers if which is None else numbers[np.asarray(which)]
        traits = pd.DataFrame(map(scenario.model.compartments.get, compartments_of(scenario.model)))
        wanted = ["column", "health", *["variant"] * bool(scenario.variants)]
        table = traits[wanted].astype("category").rename(columns={"column": "compartment"})
        if scenario.vaccination:
            table["vaccinated"] = traits["vaccinated"]
        table = table.take(people.state[numbers]).set_axis(numbers)
        if scenario.groups:
            table["group"] = pd.Categorical.from_codes(
                people.group[numbers], [*scenario.group_sizes]
            )
        return table

    def cliques(self) -> pd.DataFrame:
        """Return a row for each `layer`, `clique` and `person`. A clique has two people or more."""
        table, members = self._network.cliques[:2]
        clique = np.arange(len(table) - 1).repeat(np.diff(table[:, START]))
        layer = pd.Categorical.from_codes(table[clique, LAYER], list(self.setting.layers))
        rows = pd.DataFrame({"layer": layer, "clique": clique, "person": members})
        return rows.sort_values(["clique", "person"], ignore_index=True)

    def _check_scenario(self) -> None:
        check_network(self.setting)

    def _begin(self) -> None:
        self._network = Network(self.setting, self.run_seed, self.replicate)

    def _advance(self, day: Array) -> Array:
        return self._network.advance(day[None], parts=True)[0, :, :, 0]
