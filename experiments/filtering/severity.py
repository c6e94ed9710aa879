"""Turning the factors of reporting into severity, so that the model's counts are those reported.

All of it is solved from the model's table, so it holds for a user's own compartments too.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from deterministic import Scenario
from deterministic.model.course import Course
from deterministic.model.formulas import ONE, Evaluator, add_up, constant, ratio, value
from deterministic.model.program import is_steady
from deterministic.model.table import DEAD, INFECTED, RECOVERED, SUSCEPTIBLE, Model
from deterministic.paper_equations import PAPER
from deterministic.state import Array, Lanes

_ADMITTED, _AT_HOME = PAPER.severe
# The series that severity scales. For each, the parameters that are changed until it is met, in
# order. A user's own come after the first.
LEVERS = {
    "admissions": (_ADMITTED,),
    "deaths": ("hospital_death_fraction", _AT_HOME),
    "beds": ("hospital_recovery_days", "hospital_death_days"),
}
_LONGEST_STAY, _STEPS, _TOLERANCE = 100, 8, 1e-4
# Stands in for the daily chance of a test or of being traced, which severity hardly depends on.
# It is above 0 so that every compartment is reached.
_UNSTEADY = constant(1e-5)

Values = Mapping[str, Lanes]


def per_infection(model: Model, values: Values) -> dict[str, Lanes]:
    """Return the admissions, deaths and days in a bed that an infection brings."""
    return dict(zip(LEVERS, _outcomes(model)(lambda part: values[part.label]), strict=True))


def severity_for(
    scenario: Scenario, given: Values, factors: Mapping[str, Array]
) -> dict[str, Array]:
    """Return the parameters that multiply each series by its factor, as far as they can."""
    model, found = scenario.model, dict[str, Array]()
    # A series that is not observed follows the one nearest to it.
    nearest = next((factors[n] for n in ("beds", "admissions", "deaths") if n in factors), None)
    if nearest is None:
        return found
    usual = per_infection(model, given)
    wanted = {name: factors.get(name, nearest) * usual[name] for name in LEVERS}
    # The worst variant's fates of the symptomatic must not add up to more than 1.
    worst = [np.max(given[f"{variant}.severity"]) for variant in model.variants[1:]]
    room = 1 / max([1, *worst])
    found[_AT_HOME] = np.minimum(given[_AT_HOME] * factors.get("deaths", nearest), room / 2)
    # A risk of death is changed before the share that takes a path.
    fatal = {t.parameter for t in scenario.transitions if t.destination in model.named(health=DEAD)}
    own = sorted(scenario.own_parameters, key=lambda name: name not in fatal)
    for series, (first, *others) in LEVERS.items():
        for name in (first, *own * (series != "admissions"), *others):
            values = {**given, **found}
            low, high = model.ranges[name]
            most = np.maximum(values[name], min(high, _LONGEST_STAY))
            if name in PAPER.severe:
                most = room - values[_AT_HOME if name == _ADMITTED else _ADMITTED]
            most = np.minimum(most, _left_in_forks(model, values, name))
            found |= _solved(model, values, name, (low, most), series, wanted[series])
    return found


def _left_in_forks(model: Model, values: Values, name: str) -> Lanes:
    """Return the chance that is left for a fate by its rivals, in the forks that draw it."""
    left: Lanes = np.inf
    for fork in model.named(fork=True):
        if value(name) in (rates := [move.rate for move in model.exits(fork) if move.rate]):
            (total,) = Evaluator([add_up(rates)])(lambda part: values[part.label])
            left = np.minimum(left, 1 - total + values[name])
    return left


def _solved(
    model: Model, values: Values, name: str, valid: tuple[float, Lanes], series: str, wanted: Array
) -> dict[str, Array]:
    """Move one parameter towards what is `wanted` by Newton's method, if that undoes nothing."""
    earlier, x = list(LEVERS)[: list(LEVERS).index(series)], values[name]
    for _ in range(_STEPS):
        here = per_infection(model, {**values, name: x})
        if np.allclose(here[series], wanted, rtol=_TOLERANCE, atol=0):
            break
        step = np.where(x > np.mean(np.broadcast_arrays(*valid), axis=0), -1e-3, 1e-3) * (x + 0.01)
        there = per_infection(model, {**values, name: x + step})
        if not all(np.allclose(here[each], there[each], rtol=1e-7, atol=0) for each in earlier):
            return {}
        change = there[series] - here[series]
        change = change * (np.abs(change) > 1e-9 * here[series])
        moved = np.clip(x + step * ratio(wanted - here[series], change), *valid)
        if np.allclose(moved, x, rtol=_TOLERANCE, atol=0):
            break
        x = moved
    return {} if x is values[name] else {name: x}


def rescaled(
    model: Model, state: Array, old: Values, new: Values, size: Array, scales: Mapping[str, Array]
) -> Array:
    """Return the state, in fractions of people, as it would be with `new` values all along.

    It has `size` times the infections. The beds and the dead are multiplied by their `scales`.
    """
    x, (columns, strata, formulas) = state.copy(), _stays(model)
    marks = np.eye(len(columns)).reshape(len(columns), -1, *[1] * (state.ndim - 1))

    def days(values: Values) -> list[Lanes]:
        # Each column's days are counted along an axis of their own.
        known = {
            **values,
            **{f"in {name}": mark for name, mark in zip(columns, marks, strict=True)},
        }
        return formulas(lambda part: known[part.label])

    for (variant, vaccinated), before, after in zip(strata, days(old), days(new), strict=True):
        ratios = size * (after + 1e-12) / (before + 1e-12)
        for name in model.named(health=INFECTED, variant=variant, vaccinated=vaccinated):
            x[model.place[name]] *= ratios[columns.index(model.compartments[name].column)]
    x[model.places(health=DEAD)] *= scales["deaths"]

    # Those who will leave hospital alive make up today's beds, and only failing that the others.
    ward, beds = model.named(hospital=True), model.places(hospital=True)
    mortal = model.leading_to(model.named(health=DEAD), lambda move: move.source in ward)
    for rows in ([model.place[name] for name in ward if name not in mortal], beds):
        excess = x[beds].sum(axis=0) - scales["beds"] * state[beds].sum(axis=0)
        _take(x, rows, excess)

    # The uninfected make up the difference, and keep the number that is vaccinated.
    for vaccinated in (False, True):
        everybody = model.places(vaccinated=vaccinated)
        for health in (RECOVERED, SUSCEPTIBLE, INFECTED):
            excess = (x[everybody] - state[everybody]).sum(axis=0)
            _take(x, model.places(health=health, vaccinated=vaccinated), excess)
    return x


def _take(x: Array, rows: list[int], people: Array) -> None:
    """Take people from some rows in proportion, as far as they have any, or add them."""
    x[rows] *= np.maximum(1 - ratio(people, x[rows].sum(axis=0)), 0)


def _course_model(model: Model) -> tuple[Model, list[str]]:
    """Return the model with steady rates, and the compartments of an infection."""
    moves = (m if is_steady(m.rate or ONE) else replace(m, rate=_UNSTEADY) for m in model.moves)
    return replace(model, moves=tuple(moves)), model.named(health=INFECTED, fork=(False, True))


@lru_cache(maxsize=16)
def _outcomes(model: Model) -> Evaluator:
    steady, infected = _course_model(model)
    courses = (
        Course(steady, infected, {}, lambda move: "admissions" in move.flows),
        Course(steady, infected, {}, lambda move: "new_deaths" in move.flows),
        Course(steady, infected, dict.fromkeys(model.named(hospital=True), ONE)),
    )
    return Evaluator(course.after(model.infections[0].destination) for course in courses)


@lru_cache(maxsize=16)
def _stays(model: Model) -> tuple[list[str], list[tuple[str, bool]], Evaluator]:
    """Return the columns of the infected, and the days in them for each variant and vaccination."""
    steady, infected = _course_model(model)
    traits = model.compartments
    marked = {name: value(f"in {traits[name].column}") for name in model.named(health=INFECTED)}
    course, firsts = Course(steady, infected, marked), dict[tuple[str, bool], str]()
    for name in (move.destination for move in model.infections):
        firsts.setdefault((traits[name].variant, traits[name].vaccinated), name)
    return (
        model.columns(health=INFECTED),
        list(firsts),
        Evaluator(map(course.after, firsts.values())),
    )
