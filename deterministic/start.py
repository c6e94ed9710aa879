"""Where everybody is on the first morning."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from deterministic.chain import Inputs
from deterministic.grouping import total
from deterministic.parameters import VALUES
from deterministic.rates import Day, share
from deterministic.scenario.core import Scenario
from deterministic.scenario.groups import apportion
from deterministic.state import COMPARTMENTS, HOSPITAL, INFECTED, MEMORY, ROW, ROWS, Array, Lanes

# Makes something with a state `x`, which `advance` takes through rows of `Day`.
MeanField = Callable[[Inputs], Any]

# Eight weeks of the first day's conditions, scaled back to today's size after each of these spans.
_SPANS = (4,) * 8 + (2,) * 8 + (1,) * 8
_INFECTED, _HOSPITAL = ([ROW[name] for name in names] for names in (INFECTED, HOSPITAL))
_ADMITTED = [ROW[name] for name in MEMORY if name != "closed_for"]
_SUSCEPTIBLE, _RECOVERED = ([ROW[f"{kind}_{at}"] for at in ("An", "Ai", "Si")] for kind in "NR")


def plain_start(scenario: Scenario, given: Mapping[str, Lanes], shape: tuple[int, ...]) -> Array:
    """Return the state in whole people, with the initial infected all newly so.

    `shape` is that of a row: any groups, by lanes.
    """
    sizes = np.array(list(scenario.group_sizes.values()) or [scenario.population], dtype=float)
    state, room = np.zeros((len(ROWS), len(sizes), shape[-1])), sizes[:, None]
    if scenario.states:
        rows = len(sizes) * np.floor(given["start_state"]) + np.arange(len(sizes))[:, None]
        for name, column in scenario.states.pick(rows).items():
            state[ROW[name]] = column
        state[ROW["drift_gain"]] = np.expm1(state[ROW["drift"]])

    def place(people: Lanes) -> Array:
        # By the room that is left, so that rounding overfills no group.
        nonlocal room
        if not scenario.groups:
            return np.reshape(people, (1, -1)).astype(float)
        placed = apportion(people, room)
        room = room - placed
        return placed

    state[ROW["R_An"]] += place(scenario.initial_recovered)
    if scenario.initial_in_hospital:
        beds = place(scenario.initial_in_hospital)
        # Each fate fills beds by its share of admissions and its length of stay.
        dying = given["hospital_death_fraction"] * given["hospital_death_days"]
        recovering = (1 - given["hospital_death_fraction"]) * given["hospital_recovery_days"]
        state[ROW["H_die"]] = _rounded(beds * dying / (dying + recovering))
        state[ROW["H_rec"]] = beds - state[ROW["H_die"]]
    for name in sorted(scenario.initial, key=COMPARTMENTS.index):
        state[ROW[name]] += place(scenario.initial[name])

    infected = place(np.floor(given["initial_infected"] + 0.5))
    fraction = np.broadcast_to(given["symptomatic_fraction"], state.shape[1:])
    symptomatic = _rounded(infected * fraction)
    for index, group in enumerate(scenario.groups):
        if group.initial_infected is not None:
            infected[index] = group.initial_infected
            symptomatic[index] = np.floor(group.initial_infected * fraction[index] + 0.5)
    state[ROW["I_An_symp"]] += symptomatic
    state[ROW["I_An_rec"]] += infected - symptomatic
    state[ROW["N_An"]] = sizes[:, None] - state[: len(COMPARTMENTS)].sum(axis=0)
    return state.reshape(len(ROWS), *shape)


def _rounded(people: Array) -> Array:
    """Round along the first axis, so that the total is rounded too."""
    running = np.floor(people.cumsum(axis=0) + 0.5)
    running[1:] -= running[:-1].copy()
    return np.asarray(running)


def settled_start(scenario: Scenario, inputs: Inputs, engine: MeanField) -> Array:
    """Spread a plain start over the stages, as weeks of the first day's growth would have."""
    plain, values = inputs.state, inputs.values.copy()
    values[VALUES.index("caution")] = 0  # The alarm starts at 0.
    first_day = Day._make(inputs.days[0])._replace(close_above=np.inf)
    field = engine(inputs._replace(values=values))
    x, infected = field.x, _unrounded_infected(scenario, plain)
    for span in _SPANS:
        field.advance(np.tile(first_day, (span, 1)), rows=())
        _hold(x, plain, infected, scenario)
    state = plain.copy()
    state[_ADMITTED] = x[_ADMITTED]
    if not scenario.groups:
        for rows in (_INFECTED, _HOSPITAL, _RECOVERED, _SUSCEPTIBLE):
            state[rows] = _rounded(x[rows])
        return state
    counts = [plain[rows].sum(axis=0) for rows in (_INFECTED, _HOSPITAL, _RECOVERED, _SUSCEPTIBLE)]
    if _fills_beds(scenario):
        counts[1] = np.minimum(_rounded(x[_HOSPITAL].sum(axis=0)), plain[ROW["N_An"]])
        counts[3] -= counts[1]
    for rows, people in zip((_INFECTED, _HOSPITAL, _RECOVERED, _SUSCEPTIBLE), counts, strict=True):
        state[rows] = _rounded_by_group(x[rows], people)
    return state


def _unrounded_infected(scenario: Scenario, plain: Array) -> Array:
    """Return the infected, with those whom groups share in exact proportion to their people."""
    infected = plain[_INFECTED].sum(axis=0)
    if sharing := [i for i, group in enumerate(scenario.groups) if group.initial_infected is None]:
        room = (infected + plain[ROW["N_An"]])[sharing]
        infected[sharing] = total(infected[sharing]) * share(room, total(room))
    return np.asarray(infected)


def _rounded_by_group(exact: Array, people: Array) -> Array:
    """Spread each group's whole `people` over some stages. Its rounding is made up in the next."""
    result, owed = np.empty_like(exact), np.zeros_like(exact[:, 0])
    for group, own in enumerate(people):
        wanted = exact[:, group] + owed
        weights = np.maximum(wanted, 0) + 1e-9 * exact[:, group]
        weights[0] += ~weights.any(axis=0)
        result[:, group] = apportion(own, weights)
        owed = wanted - result[:, group]
    return result


def _fills_beds(scenario: Scenario) -> bool:
    return scenario.initial_in_hospital is None and not set(HOSPITAL) & set(scenario.initial)


def _hold(x: Array, plain: Array, infected: Array, scenario: Scenario) -> None:
    """Give each kind of people the number that it has today, and keep how it is spread."""
    reached = x[_INFECTED].sum(axis=0)
    factor = share(infected, reached)
    # Every group remembers the admissions of the whole.
    x[_ADMITTED] *= share(total(infected), total(reached)) if scenario.groups else factor
    beds, filled = plain[_HOSPITAL].sum(axis=0), 0
    if _fills_beds(scenario):
        beds = factor * x[_HOSPITAL].sum(axis=0)
        # A group's beds are rounded last, since fractions of one add up.
        beds = beds if scenario.groups else np.floor(beds + 0.5)
        beds = filled = np.minimum(beds, plain[ROW["N_An"]])
    _resize(x, plain, _INFECTED, infected)
    _resize(x, plain, _HOSPITAL, beds)
    for rows in (_HOSPITAL, _RECOVERED, _SUSCEPTIBLE):
        taken = filled if rows is _SUSCEPTIBLE else 0
        # A kind that the scenario spreads itself stays as it is given.
        if any(COMPARTMENTS[row] in scenario.initial for row in rows if row != ROW["R_An"]):
            x[rows] = plain[rows]
            x[rows[0]] -= taken
        elif rows is not _HOSPITAL:
            _resize(x, plain, rows, plain[rows].sum(axis=0) - taken)
    x[[ROW["KR"], ROW["D"]]] = plain[[ROW["KR"], ROW["D"]]]


def _resize(x: Array, plain: Array, rows: Sequence[int], people: Lanes) -> None:
    shape = np.where(x[rows].sum(axis=0) > 1e-9, x[rows], plain[rows])
    x[rows] = share(shape, shape.sum(axis=0)) * people
