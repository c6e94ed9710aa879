"""A scenario turned into the plain arrays that engines read."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from deterministic.parameters import NAMES
from deterministic.rates import Day
from deterministic.scenario.core import Scenario
from deterministic.state import ROW, ROWS, Array, Lanes
from deterministic.transitions import RATE, STEADY_RATES


class Inputs(NamedTuple):
    """All that an engine needs. The last axis of the first three fields has the lanes."""

    state: Array
    values: Array
    rates: Array
    days: Array
    """A row for each day, with the fields of `Day`."""
    recloses: bool

    def lane(self, index: int | slice) -> "Inputs":
        """Take some lanes. A single one loses its lane axis."""
        state, values, rates = (np.ascontiguousarray(rows[:, index]) for rows in self[:3])
        return self._replace(state=state, values=values, rates=rates)


@lru_cache(maxsize=8)
def daily_inputs(scenario: Scenario) -> Array:
    """Tabulate what the scenario prescribes for each day."""
    start, days, rule = scenario.start, scenario.days, scenario.reclosing
    contact = scenario.contact.levels(start, days, before=1)
    weekly = 7 * scenario.population / 100_000
    close_above = np.full(days, np.inf)
    if rule:
        close_above[scenario.reopening_day :] = rule.close_above * weekly
    columns = Day._make([
        scenario.population,
        scenario.tests.levels(start, days, before=0)[0],
        scenario.tracing.levels(start, days, before=np.inf)[0],
        *contact,
        close_above,
        rule.release_below * weekly if rule else 0,
        rule.min_days if rule else 0,
    ])  # fmt: skip
    table = np.column_stack(np.broadcast_arrays(*columns))
    table.flags.writeable = False  # Every block of an ensemble shares it.
    return table


def make_inputs(
    scenario: Scenario, lanes: int = 1, varied: Mapping[str, Array] | None = None
) -> Inputs:
    """Set up `lanes` replicates. `varied` gives some parameters a value for each lane."""
    given: dict[str, Lanes] = {**scenario.values, **(varied or {})}
    values = np.empty((len(NAMES), lanes))
    for row, name in enumerate(NAMES):
        values[row] = given[name]

    rates = np.zeros((len(RATE), lanes))
    for name in STEADY_RATES:
        rates[RATE[name]] = 1 / given[name[2:]] if name.startswith("1/") else given[name]

    state = np.zeros((len(ROWS), lanes))
    for name, people in scenario.initial.items():
        state[ROW[name]] = people
    infected = np.floor(given["initial_infected"] + 0.5)
    symptomatic = np.floor(infected * given["symptomatic_fraction"] + 0.5)
    state[ROW["I_An_symp"]] += symptomatic
    state[ROW["I_An_rec"]] += infected - symptomatic
    state[ROW["N_An"]] = scenario.population - state.sum(axis=0)

    return Inputs(state, values, rates, daily_inputs(scenario), scenario.reclosing is not None)
