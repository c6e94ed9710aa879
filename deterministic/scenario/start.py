"""Where everybody is on the first morning."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from deterministic.chain import Inputs
from deterministic.grouping import total
from deterministic.model.behaviour import ADMITTED
from deterministic.model.disease import bed_days, first_fate, wards
from deterministic.model.formulas import ratio
from deterministic.model.table import INFECTED, RECOVERED, SUSCEPTIBLE, Model
from deterministic.model.vaccination import VACCINATED
from deterministic.scenario.fields import Fields, part_sizes
from deterministic.scenario.groups import apportion
from deterministic.state import Array, Lanes

# Makes something with a state `x`, which `advance` takes through some days.
MeanField = Callable[[Inputs], Any]

# Eight weeks of the first day's conditions, scaled back to today's size after each of these spans.
_SPANS = (4,) * 8 + (2,) * 8 + (1,) * 8


def plain_start(scenario: Fields, given: Mapping[str, Lanes], shape: tuple[int, ...]) -> Array:
    """Return the state in whole people, with the initial infected all newly so.

    `shape` is that of a row: any groups, by lanes.
    """
    model, sizes = scenario.model, part_sizes(scenario)[:, None]
    state, room, at = np.zeros((model.height, len(sizes), shape[-1])), sizes, model.place
    if scenario.states:
        rows = len(sizes) * np.floor(given["start_state"]) + np.arange(len(sizes))[:, None]
        for name, column in scenario.states.pick(rows).items():
            state[at[name] if name in at else model.row[name]] = column
        state[model.row["drift_gain"]] = np.expm1(state[model.row["drift"]])

    def place(people: Lanes) -> Array:
        # By the room that is left, so that rounding overfills no group.
        nonlocal room
        if not scenario.groups:
            return np.reshape(people, (1, -1)).astype(float)
        placed = apportion(people, room)
        room = room - placed
        return placed

    if model.roles.immune:
        state[at[model.roles.immune]] += place(scenario.initial_recovered)
    if scenario.initial_in_hospital:
        _fill_beds(state, model, given, place(scenario.initial_in_hospital))
    for name in (name for name in model.compartments if name in scenario.initial):
        state[at[name]] += place(scenario.initial[name])

    infected = place(np.floor(given["initial_infected"] + 0.5))
    first, fraction, rest = first_fate(model, given)
    fraction = np.broadcast_to(fraction, state.shape[1:])
    in_first = _rounded(infected * fraction)
    for index, group in enumerate(scenario.groups):
        if group.initial_infected is not None:
            infected[index] = group.initial_infected
            in_first[index] = np.floor(group.initial_infected * fraction[index] + 0.5)
    state[at[first]] += in_first
    state[at[rest]] += infected - in_first

    left = sizes - state[model.places()].sum(axis=0)
    immune = np.floor(given["initial_immune_fraction"] * left + 0.5)
    if model.roles.immune:
        state[at[model.roles.immune]] += immune
    state[at[model.roles.untouched]] = left - immune
    if np.any(share := given.get("initial_vaccinated_fraction", 0)):
        own = model.named(health=(SUSCEPTIBLE, RECOVERED), vaccinated=False)
        twins = {model.compartments[name]: name for name in reversed(model.named(vaccinated=True))}
        for name, people in zip(own, _rounded(share * state[[at[n] for n in own]]), strict=True):
            state[at[name]] -= people
            state[at[twins[replace(model.compartments[name], vaccinated=True)]]] += people
    return state.reshape(model.height, *shape)


def _fill_beds(state: Array, model: Model, given: Mapping[str, Lanes], beds: Array) -> None:
    """Fill each ward by its share of admissions and its length of stay."""
    days = np.broadcast_arrays(beds, *bed_days(model, given))[1:]
    for index, name in enumerate(wards(model)):
        later = sum(days[index:])
        state[model.place[name]] = taken = _rounded(
            np.where(later > 0, ratio(beds * days[index], later), beds)
        )
        beds = beds - taken


def _rounded(people: Array) -> Array:
    """Round along the first axis, so that the total is rounded too."""
    running = np.floor(people.cumsum(axis=0) + 0.5)
    running[1:] -= running[:-1].copy()
    return np.asarray(running)


def settled_start(scenario: Fields, inputs: Inputs, engine: MeanField) -> Array:
    """Place the start's totals in compartments, as weeks of the first day's growth would have."""
    model, calm = inputs.model, inputs._replace(values=inputs.values.copy())
    calm.value("caution")[:] = 0  # The alarm starts at 0.
    # Nothing that the scenario dates has happened in those weeks.
    first_day = inputs.day_with(0, {"close_above": np.inf, **dict.fromkeys(model.gates, 0.0)})
    field, kinds = engine(calm), _Kinds(scenario, inputs.state)
    for done, span in enumerate(_SPANS, start=1):
        field.advance(np.tile(first_day, (span, 1)), rows=())
        kinds.hold(field.x, last=done == len(_SPANS))
    return kinds.in_whole_people(field.x)


class _Kinds:
    """The kinds of people whose totals the scenario gives, and whose compartments are unknown."""

    def __init__(self, scenario: Fields, totals: Array) -> None:
        self._scenario, self._totals, model = scenario, totals, scenario.model
        self._infected = model.places(health=INFECTED, hospital=False)
        self._hospital = model.places(hospital=True)
        self._admitted = [model.row[name] for name in ADMITTED]
        self._recovered = _settling(scenario, RECOVERED)
        self._susceptible = _settling(scenario, SUSCEPTIBLE)
        self._kinds = [self._infected, self._hospital, *self._recovered, *self._susceptible]
        self._fixed = sorted(set(model.places()).difference(*self._kinds))
        self._given = {model.place[name] for name in scenario.initial if name != model.roles.immune}
        self._fills_beds = scenario.initial_in_hospital is None and self._given.isdisjoint(
            self._hospital
        )
        # The beds are filled from these, the unvaccinated first.
        self._spare = totals[[rows[0] for rows in self._susceptible]]
        self._wanted = self._unrounded_infected()

    def hold(self, x: Array, *, last: bool) -> None:
        """Give each kind of people the number that it has today, in the same proportions."""
        totals, grouped, infected = self._totals, bool(self._scenario.groups), self._wanted
        reached = x[self._infected].sum(axis=0)
        common = ratio(total(infected), total(reached)) if grouped else ratio(infected, reached)
        if grouped and not last:
            # Topping up a group at every span would pile its people up in the long stays.
            infected = common * reached
        factor = ratio(infected, reached)
        x[self._admitted] *= common
        beds = factor * x[self._hospital].sum(axis=0)
        # A group's beds are rounded last, since fractions of one add up.
        counts = self._counts(beds if grouped else np.floor(beds + 0.5))
        for rows, people in zip(self._kinds, [infected, *counts[1:]], strict=True):
            if self._given.isdisjoint(rows):
                shape = np.where(x[rows].sum(axis=0) > 1e-9, x[rows], totals[rows])
                x[rows] = ratio(shape, shape.sum(axis=0)) * people
            else:  # A kind that the scenario places itself stays as it is given.
                x[rows] = totals[rows]
                x[rows[0]] -= totals[rows].sum(axis=0) - people
        x[self._fixed] = totals[self._fixed]

    def in_whole_people(self, x: Array) -> Array:
        """Return the start that has the proportions of `x`."""
        state = self._totals.copy()
        state[self._admitted] = x[self._admitted]
        if not self._scenario.groups:
            for rows in self._kinds:
                state[rows] = _rounded(x[rows])
            return state
        counts = self._counts(_rounded(x[self._hospital].sum(axis=0)))
        for rows, people in zip(self._kinds, counts, strict=True):
            if rows:
                state[rows] = _rounded_by_group(x[rows], people)
        return state

    def _counts(self, beds: Array) -> list[Array]:
        """Return the people of each kind, with these `beds` unless the scenario gives its own."""
        counts = [self._totals[rows].sum(axis=0) for rows in self._kinds]
        if not self._fills_beds:
            return counts
        for place, spare in enumerate(self._spare, -len(self._spare)):
            taken = np.minimum(beds, spare)
            counts[1], counts[place], beds = counts[1] + taken, counts[place] - taken, beds - taken
        return counts

    def _unrounded_infected(self) -> Array:
        """Return the infected, with those whom groups share in exact proportion to their people."""
        infected, groups = self._totals[self._infected].sum(axis=0), self._scenario.groups
        if sharing := [i for i, group in enumerate(groups) if group.initial_infected is None]:
            room = (infected + self._spare.sum(axis=0))[sharing]
            infected[sharing] = total(infected[sharing]) * ratio(room, total(room))
        return np.asarray(infected)


def _settling(scenario: Fields, health: str) -> list[list[int]]:
    """Return the rows of some health in the test pools: the unvaccinated, then any vaccinated.

    The user's own are left out, unless they have a role at the start: nothing says that people have
    been moving there for weeks.
    """
    model = scenario.model
    own = {compartment.name for compartment in scenario.compartments} - {*model.roles}
    twins = (False, True) if VACCINATED in model.series else (False,)
    return [
        [
            model.place[name]
            for isolation in ("An", "Ai", "Si")
            for name in model.named(
                health=health, isolation=isolation, tested=model.has_tests, vaccinated=twin
            )
            if model.compartments[name].column not in own
        ]
        for twin in twins
    ]


def _rounded_by_group(exact: Array, people: Array) -> Array:
    """Share each group's whole `people` over some rows. Its rounding is made up in the next."""
    result, owed = np.empty_like(exact), np.zeros_like(exact[:, 0])
    for group, own in enumerate(people):
        wanted = exact[:, group] + owed
        weights = np.maximum(wanted, 0) + 1e-9 * exact[:, group]
        weights[0] += ~weights.any(axis=0)
        result[:, group] = apportion(own, weights)
        owed = wanted - result[:, group]
    return result
