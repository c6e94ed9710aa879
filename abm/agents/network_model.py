"""A Mesa model that steps the network engine."""

import numpy as np
import pandas as pd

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

    def people(self) -> pd.DataFrame:
        """Return a row for each `person`: their `compartment` and `health` now, and any `group`."""
        model, people = self._model, self._network.people
        traits = [model.compartments[name] for name in compartments_of(model)]
        state, group = people.state[: people.population], people.group[: people.population]
        table = {
            "compartment": pd.Categorical([own.column for own in traits])[state],
            "health": pd.Categorical([own.health for own in traits])[state],
        }
        if self.setting.groups:
            table["group"] = pd.Categorical.from_codes(group, list(self.setting.group_sizes))
        return pd.DataFrame(table).rename_axis("person")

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
