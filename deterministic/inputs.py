"""A scenario turned into the plain arrays that engines read."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from deterministic.chain import Chain, Inputs
from deterministic.grouping import Grouping, make_grouping
from deterministic.parameters import R0
from deterministic.scenario.core import Scenario
from deterministic.scenario.fields import (
    contacts_of,
    group_values,
    part_sizes,
    places_of,
    solved_r0,
)
from deterministic.scenario.schedule import Schedule, daily_levels
from deterministic.scenario.start import MeanField, plain_start, settled_start
from deterministic.state import Array, Lanes

# The angle by which the year turns in a day.
_TURN = 2 * np.pi / 365.25


@lru_cache(maxsize=8)
def daily_inputs(scenario: Scenario) -> Array:
    """Tabulate what the scenario prescribes for each day, in the columns of `Model.day`."""
    start, days, rule = scenario.start, np.arange(scenario.days), scenario.reclosing

    def levels(schedule: Schedule | float, before: float) -> Array:
        return daily_levels(schedule, start, len(days), before=before)

    # Contact is linear in `lockdown_contact_ratio`, which may differ between replicates.
    fixed, per_lockdown = scenario.contact.levels(start, len(days), before=1)
    weekly, reopened = 7 * scenario.population / 100_000, days >= scenario.reopening_day
    angle = _TURN * scenario.dates.day_of_year.to_numpy()
    columns: dict[str, Lanes] = {
        "population": scenario.population,
        "tests": levels(scenario.tests, 0),
        "tracing": levels(scenario.tracing, np.inf),
        "contact_fixed": fixed,
        "contact_per_lockdown": per_lockdown,
        "contact_trend": levels(scenario.contact_trend, 1),
        # The re-closing rule, in admissions a week. It cannot trigger before reopening.
        "close_above": np.where(reopened, rule.close_above * weekly, np.inf) if rule else np.inf,
        "release_below": rule.release_below * weekly if rule else 0,
        "min_days": rule.min_days if rule else 0,
        "year_cos": np.cos(angle),
        "year_sin": np.sin(angle),
        "drifting": reopened,
        "number": days,
        "doses": levels(scenario.vaccination.doses, 0) if scenario.vaccination else 0,
        **{f"{v.name}.arrived": days >= (v.date - start).days for v in scenario.variants},
        **{f"{name}.contact": levels(own.contact, 1) for name, own in places_of(scenario).items()},
    }
    table = np.column_stack(np.broadcast_arrays(*(columns[name] for name in scenario.model.day)))
    table.flags.writeable = False  # Every block of an ensemble shares it.
    return table


@lru_cache(maxsize=8)
def grouping(scenario: Scenario) -> Grouping | None:
    """Tabulate how the groups mix, if there are any."""
    if not scenario.groups:
        return None
    own = [
        daily_levels(g.contact, scenario.start, scenario.days, before=1) for g in scenario.groups
    ]
    first = scenario.vaccination.priority if scenario.vaccination else ()
    ranks = [first.index(g.name) if g.name in first else len(first) for g in scenario.groups]
    return make_grouping(part_sizes(scenario), contacts_of(scenario), ranks, np.column_stack(own))


def lane_values(scenario: Scenario, varied: Mapping[str, Array]) -> dict[str, Lanes]:
    """Return the values by name. One that some group has of its own becomes groups by lanes."""
    given = group_values(scenario, varied)
    if varied and R0 in given and "r0" not in varied:
        given["r0"] = solved_r0(scenario, varied)
    return given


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
    given, groups, model = lane_values(scenario, varied or {}), grouping(scenario), scenario.model
    shape = (len(groups.people), lanes) if groups else (lanes,)
    angle = _TURN * given["seasonal_peak_day"]
    given["season_cos"] = given["seasonality"] * np.cos(angle)
    given["season_sin"] = given["seasonality"] * np.sin(angle)
    if groups:
        given["group_size"] = groups.people[:, None]
    values = np.empty((len(model.values), *shape))
    for row, name in enumerate(model.values):
        values[row] = given[name]

    start = plain_start(scenario, given, shape) if state is None else state
    recloses = scenario.reclosing is not None
    inputs = Inputs(start, values, model, daily_inputs(scenario), recloses, groups)
    if scenario.under_way and state is None:
        return inputs._replace(state=settled_start(scenario, inputs, engine))
    return inputs


def side_by_side(scenarios: Sequence[Scenario], engine: MeanField = Chain) -> Inputs:
    """Set up scenarios that share their model and days, and their groups but for the sizes."""
    each = [make_inputs(scenario, engine=engine) for scenario in scenarios]
    state, values = (np.stack([inputs[:2][k] for inputs in each], axis=-2) for k in range(2))
    days, groups = np.stack([inputs.days for inputs in each], axis=2)[..., None], None

    def stacked(arrays: Sequence[Array]) -> Array:
        return np.stack(arrays, axis=-1)[..., None]

    def joined(tables: Sequence[Mapping[str, Array]]) -> dict[str, Array]:
        return {name: stacked([some[name] for some in tables]) for name in tables[0]}

    if own := [inputs.groups for inputs in each if inputs.groups]:
        people, matrices, daily = zip(*own, strict=True)
        groups = Grouping(stacked(people), joined(matrices), joined(daily))
    return Inputs(state, values, each[0].model, days, any(i.recloses for i in each), groups)
