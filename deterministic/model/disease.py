"""What the parameters mean: an infection among the susceptible, with nothing to stop it.

Nobody is tested, traced or vaccinated, contact is normal, and the strain is the first.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from deterministic.model.course import Course, chances, exposed, first_case
from deterministic.model.formulas import (
    ONE,
    ZERO,
    Evaluator,
    Formula,
    add_up,
    constant,
    count,
    maximum,
    postorder,
    ratio,
    row,
    scheduled,
    share,
    slope,
    value,
)
from deterministic.model.own import SIZE, counted
from deterministic.model.program import is_steady, resolved
from deterministic.model.table import FIRST_STRAIN, INFECTED, Model, Move, Phase, Source
from deterministic.state import Array, Lanes

_SOURCES = Source(FIRST_STRAIN, free=True), Source(FIRST_STRAIN, free=False)


class Disease:
    """A model with its values. Results are lanes by groups; no groups count as one."""

    def __init__(
        self, model: Model, values: Mapping[str, Lanes], people: Array, infection: Array
    ) -> None:
        """`infection` is what a case of the column's group counts for in the row's."""
        self._model, self._people, self._infection = model, people, infection
        self._values = {**values, model.roles.untouched: people[:, None] / people.sum()}

    def reproduction_number(self) -> Array:
        """Return the largest eigenvalue of the next-generation matrix, for each lane."""
        return np.asarray(np.abs(np.linalg.eigvals(self._generation())).max(axis=-1))

    def facts(self) -> dict[str, float]:
        """Describe the cases of the first lane, whose groups are in the proportions of growth."""
        model, reach = self._model, self._reach().sum(axis=-2)
        self._values |= {f"reach {i}": own.T for i, own in enumerate(reach)}
        found = self._evaluate(_moments(model))[:, 0] @ _settled(
            self._generation()[0], self._people
        )
        mean, square, delay, fatal = found.tolist()
        if model.formula_infections:
            mean = np.nan
        return {
            "basic_reproduction_number": mean,
            "generation_time": delay / mean / model.steps if mean else np.nan,
            "infection_fatality_ratio": fatal,
            "dispersion": np.inf if square <= mean**2 else mean**2 / (square - mean**2),
        }

    def _reach(self) -> Array:
        """Return a case's daily infections: sources by lanes by their group by its own."""
        return np.asarray(self._evaluate(_exposure(self._model))[..., None] * self._infection)

    def _generation(self) -> Array:
        days = self._evaluate(_infectious_days(self._model))
        return np.asarray((self._reach() * days[:, :, None]).sum(axis=0))

    def _evaluate(self, formulas: Evaluator) -> Array:
        found = formulas(lambda part: self._values[part.label])
        rows = np.broadcast_arrays(np.empty((len(self._people), 1)), *found)[1:]
        return np.array(rows).swapaxes(1, 2)


def _settled(offspring: Array, people: Array) -> Array:
    """Return each group's share of cases, a billion generations after an even start.

    Unlike an eigenvector, this is one answer even if groups are unconnected and grow alike.
    """
    # The identity damps cases that would pass back and forth between groups.
    generations = ratio(offspring, offspring.max()) + np.eye(len(people))
    for _ in range(30):
        generations = generations @ generations
        generations /= generations.max()
    cases = generations @ people
    return np.asarray(cases / cases.sum())


def unchecked(model: Model, formulas: Iterable[Formula]) -> Evaluator:
    """Put in that everybody is susceptible and that nothing is being done."""
    given = {row(name): ZERO for name in model.row} | {row("general_contact"): ONE}
    given |= {count(name): ZERO for name in model.compartments if name != model.roles.untouched}
    given |= {scheduled(name): ZERO for name in model.day} | {scheduled("population"): ONE}
    everybody = (counted(model, name) for name in ("population", model.roles.untouched))
    given |= {own: value(SIZE) for own in everybody if own}
    return Evaluator(resolved(model, formulas, given))


def _from_infection(model: Model, course: Course) -> Formula:
    """Return what a new case expects, over all the ways in which the untouched are infected."""
    usual = course.after(first_case(model))
    ways = {move: slope(move.rate or ZERO, _SOURCES[0].met) for move in model.first_infections}
    more = add_up(rate * (course.after(move.destination) - usual) for move, rate in ways.items())
    return usual + share(more, add_up(ways.values()))


def _of_sources(model: Model, each: Callable[[int], Formula]) -> dict[str, Formula]:
    return {
        name: weight * each(index)
        for index, source in enumerate(_SOURCES)
        for name, weight in model.weights(model.named(**source.traits)).items()
    }


@lru_cache(maxsize=64)
def _exposure(model: Model) -> Evaluator:
    return unchecked(model, (exposed(model, source) for source in _SOURCES))


@lru_cache(maxsize=64)
def _infectious_days(model: Model) -> Evaluator:
    weights = (model.weights(model.named(**source.traits)) for source in _SOURCES)
    kinds = ({name: constant(weight) for name, weight in own.items()} for own in weights)
    return unchecked(
        model, (_from_infection(model, Course(model, model.carriers, own)) for own in kinds)
    )


@lru_cache(maxsize=64)
def _moments(model: Model) -> Evaluator:
    """Find a case's offspring, their mean square, their summed delay, and its chance to die."""
    daily = _of_sources(model, lambda index: value(f"reach {index}"))
    course = Course(model, model.carriers, daily)
    weights = model.weights(daily)
    # A day's luck counts as that of its steps together.
    variance = model.steps * value("superspreading")
    # A sum's square is its terms' squares, and twice each term times those after it.
    squares = {
        name: own * (own * (1 + variance / weights[name]) + 2 * (course.today(name) - own))
        for name, own in daily.items()
    }
    # Each infection is still to come on every day up to its own.
    to_come = {name: course.today(name) for name in model.carriers}
    infected = model.named(health=INFECTED, fork=(False, True))
    courses = [Course(model, model.carriers, own) for own in (daily, squares, to_come)]
    fatal = Course(model, infected, {}, lambda move: "new_deaths" in move.flows)
    return unchecked(model, (_from_infection(model, own) for own in (*courses, fatal)))


@lru_cache(maxsize=64)
def _bed_days(model: Model) -> Evaluator:
    ward = model.named(hospital=True, fork=(False, True))
    courses = (Course(model, ward, {name: ONE}) for name in wards(model))
    return unchecked(model, (course.after(model.roles.admitted) for course in courses))


def wards(model: Model) -> list[str]:
    """Name the compartments in hospital of the unvaccinated who have the first strain."""
    return model.named(hospital=True, vaccinated=False, variant=FIRST_STRAIN)


def bed_days(model: Model, values: Mapping[str, Lanes]) -> list[Lanes]:
    """Return the days that an admission brings to each of the `wards`."""
    return _bed_days(model.in_days)(lambda part: values[part.label])


def first_fate(model: Model, values: Mapping[str, Lanes]) -> tuple[str, Lanes, str]:
    """Return where the first cases start: a compartment, its share, and that of the rest."""
    start = model.roles.infected
    if not model.compartments[start].fork:
        return start, 1.0, start
    first, *_, rest = model.exits(start)
    (part,) = _first_fate(model)(lambda part: values[part.label])
    return first.destination, part, rest.destination


@lru_cache(maxsize=64)
def _first_fate(model: Model) -> Evaluator:
    exits = chances(model.exits(model.roles.infected))
    first = next(iter(exits))
    return unchecked(model, [exits[first] if first.written else first.rate or ONE])


def daily_infections(model: Model, values: Any) -> Lanes:
    """Return how many a case who is not isolated infects in a day, if all others are susceptible.

    `values` gives a parameter by its name.
    """
    exposure = _exposure(model.in_days)
    return exposure(lambda part: 1.0 if part.op == "count" else values[part.label])[0]


def admission_ratio(model: Model, values: Any) -> Lanes:
    """Return the share of the infected who go to hospital, likewise."""
    return _admissions(model)(lambda part: values[part.label])[0]


@lru_cache(maxsize=64)
def _admissions(model: Model) -> Evaluator:
    infected = model.named(health=INFECTED, fork=(False, True))
    course = Course(model, infected, {}, lambda move: "admissions" in move.flows)
    return unchecked(model, [_from_infection(model, course)])


def delays(model: Model, values: Any) -> dict[str, Lanes]:
    """Return the days from an infection to its admission, its death there and its leaving.

    Each is the sum of the mean stays on the longest way, with no test and no tracing.
    `values` gives a parameter by its name.
    """
    found = _delays(model.in_days)(lambda part: values[part.label])
    return dict(zip(("admissions", "new_deaths", "hospital_beds"), found, strict=True))


@lru_cache(maxsize=64)
def _delays(model: Model) -> Evaluator:
    def usual(name: str) -> list[Move]:
        exits = (move for move in model.exits(name) if move.phase != Phase.TEST)
        infected = model.compartments[name].health == INFECTED
        return [
            move for move in exits if infected and (move.written or is_steady(move.rate or ONE))
        ]

    def longest(start: str, ends: Callable[[Move], bool]) -> Formula:
        days: dict[str, Formula] = {}
        for name in postorder(
            filter(None, [start]), lambda name: (move.destination for move in usual(name))
        ):
            ways = [ZERO if ends(move) else days.get(move.destination) for move in usual(name)]
            if any(ways):
                leaving = add_up(move.rate or ZERO for move in usual(name))
                stay = ZERO if model.compartments[name].fork else share(1, leaving)
                days[name] = stay + reduce(maximum, filter(None, ways))
        return days.get(start, ZERO)

    admitted = longest(first_case(model), lambda move: "admissions" in move.flows)
    dying = longest(model.roles.admitted, lambda move: "new_deaths" in move.flows)
    leaving = longest(
        model.roles.admitted, lambda move: not model.compartments[move.destination].hospital
    )
    if dying is ZERO and not model.has_tests:
        dying = longest(first_case(model), lambda move: "new_deaths" in move.flows) - admitted
    return unchecked(model, [admitted, admitted + dying, admitted + leaving])
