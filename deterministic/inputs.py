"""A scenario turned into the plain arrays that engines read."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from deterministic.chain import Chain, Inputs
from deterministic.grouping import Grouping
from deterministic.parameters import VALUES
from deterministic.rates import Day, share
from deterministic.scenario.core import Scenario
from deterministic.start import MeanField, plain_start, settled_start
from deterministic.state import Array, Lanes
from deterministic.transitions import RATE, STEADY_RATES

# The angle by which the year turns in a day.
_TURN = 2 * np.pi / 365.25


@lru_cache(maxsize=8)
def daily_inputs(scenario: Scenario) -> Array:
    """Tabulate what the scenario prescribes for each day."""
    start, days, rule = scenario.start, scenario.days, scenario.reclosing
    contact = scenario.contact.levels(start, days, before=1)
    weekly = 7 * scenario.population / 100_000
    close_above = np.full(days, np.inf)
    if rule:
        close_above[scenario.reopening_day :] = rule.close_above * weekly
    angle = _TURN * scenario.dates.day_of_year.to_numpy()
    columns = Day._make([
        scenario.population,
        scenario.tests.levels(start, days, before=0)[0],
        scenario.tracing.levels(start, days, before=np.inf)[0],
        *contact,
        close_above,
        rule.release_below * weekly if rule else 0,
        rule.min_days if rule else 0,
        np.cos(angle),
        np.sin(angle),
        np.arange(days) >= scenario.reopening_day,
        np.arange(days),
    ])  # fmt: skip
    table = np.column_stack(np.broadcast_arrays(*columns))
    table.flags.writeable = False  # Every block of an ensemble shares it.
    return table


@lru_cache(maxsize=8)
def grouping(scenario: Scenario) -> Grouping | None:
    """Tabulate how the groups mix, if there are any."""
    if not scenario.groups:
        return None
    people = _people(scenario)
    if scenario.mixing is None:
        matrix = np.tile(people / scenario.population, (len(people), 1))
    else:
        matrix = np.array(scenario.mixing, dtype=float)
        matrix /= np.abs(np.linalg.eigvals(matrix)).max()
    contact = [
        g.contact.levels(scenario.start, scenario.days, before=1)[0] for g in scenario.groups
    ]
    return Grouping(
        people,
        infection=share(matrix * scenario.population, people),
        tracing=share(matrix, matrix.sum(axis=1, keepdims=True)).T.copy(),
        contact=np.column_stack(contact),
    )


def lane_values(scenario: Scenario, varied: Mapping[str, Array]) -> dict[str, Lanes]:
    """Return the values by name. One that some group has of its own becomes groups by lanes."""
    given: dict[str, Lanes] = {**scenario.values, **varied}
    for name in {name for group in scenario.groups for name in group.parameters}:
        own = np.array([[group.parameters.get(name, np.nan)] for group in scenario.groups])
        if name == "imported_infections":
            # The rates spread imports over the whole population.
            own *= share(scenario.population, _people(scenario)[:, None])
        given[name] = np.where(np.isnan(own), given[name], own)
    return given


def _people(scenario: Scenario) -> Array:
    return np.array(list(scenario.group_sizes.values()), dtype=float)


def make_inputs(
    scenario: Scenario,
    lanes: int = 1,
    varied: Mapping[str, Array] | None = None,
    engine: MeanField = Chain,
    *,
    state: Array | None = None,
) -> Inputs:
    """Set up `lanes` replicates. `varied` gives some parameters a value for each lane.

    `engine` settles an epidemic that is under way. All give the same result, at their own speed.
    A `state` takes the place of the scenario's start.
    """
    given, groups = lane_values(scenario, varied or {}), grouping(scenario)
    shape = (len(groups.people), lanes) if groups else (lanes,)
    angle = _TURN * given["seasonal_peak_day"]
    given["season_cos"] = given["seasonality"] * np.cos(angle)
    given["season_sin"] = given["seasonality"] * np.sin(angle)
    values = np.empty((len(VALUES), *shape))
    for row, name in enumerate(VALUES):
        values[row] = given[name]

    rates = np.zeros((len(RATE), *shape))
    for name in STEADY_RATES:
        rates[RATE[name]] = 1 / given[name[2:]] if name.startswith("1/") else given[name]

    start = plain_start(scenario, given, shape) if state is None else state
    recloses = scenario.reclosing is not None
    inputs = Inputs(start, values, rates, daily_inputs(scenario), recloses, groups)
    if scenario.under_way and state is None:
        return inputs._replace(state=settled_start(scenario, inputs, engine))
    return inputs
