"""What a person can expect from the rest of an infection, solved from the table as formulas."""

from collections.abc import Callable, Collection, Iterator, Mapping
from functools import lru_cache
from math import nan

from deterministic.model.formulas import (
    ONE,
    ZERO,
    Formula,
    add_up,
    constant,
    count,
    maximum,
    postorder,
    share,
    slope,
)
from deterministic.model.table import Model, Move, Phase, Source, Total

# A compartment at the start of a phase.
_Point = tuple[str, Phase]
# A formula, under None, plus multiples of the values of points that are not yet solved.
_Linear = dict[_Point | None, Formula]
# If nobody ever leaves, the stay is this long in place of infinite.
_LEAST_EXIT = 1e-12


def chances(exits: Collection[Move]) -> dict[Move, Formula]:
    """Return the chance of each of some rival moves. Those over 1 in all are scaled down."""
    rates = {move: move.rate for move in exits if move.rate}
    written = any(move.written for move in exits)
    room = maximum(add_up(rates.values()), 1) if len(rates) > 1 or written else ONE
    scaled = {move: rate / room for move, rate in rates.items()}
    return {move: scaled.get(move) or 1 - add_up(scaled.values()) for move in exits}


class Course:
    """The sum of a daily reward that people expect while they stay `among` some compartments.

    The reward is had by those who are in a compartment at the start of the main phase.
    Each move that is `counted` adds 1.
    """

    def __init__(
        self,
        model: Model,
        among: Collection[str],
        reward: Mapping[str, Formula],
        counted: Callable[[Move], bool] = lambda _: False,
    ) -> None:
        self._model, self._among, self._reward, self._counted = model, set(among), reward, counted
        self._solved: dict[_Point, _Linear] = {}
        mornings = [self._next(name, Phase.EVENING) for name in among]
        # Gaussian elimination from the end of an infection back, so that the formulas stay short.
        for point in postorder(mornings, lambda p: (to for _, to in self._steps(p))):
            self._solve(point)

    def today(self, compartment: str) -> Formula:
        """Return what somebody expects at the start of the main phase, today's reward included."""
        return self.after(compartment, Phase.LUCK)

    def after(self, compartment: str, phase: Phase = Phase.MAIN) -> Formula:
        """Return what somebody expects who is in a compartment, or a fork, once a phase is over."""
        if compartment not in self._among:
            return ZERO
        return self._linear(self._next(compartment, phase)).get(None, ZERO)

    def _next(self, compartment: str, over: Phase) -> _Point:
        phases = {move.phase for move in self._model.exits(compartment)}
        if not self._model.compartments[compartment].fork:
            phases.add(Phase.MAIN)
        return compartment, min(phases, key=lambda phase: (phase <= over, phase))

    def _steps(self, point: _Point) -> Iterator[tuple[Formula, _Point]]:
        name, phase = point
        exits = chances(self._model.exits(name, phase))
        for move, chance in exits.items():
            if move.destination in self._among:
                yield chance, self._next(move.destination, phase)
        if not self._model.compartments[name].fork:
            yield 1 - add_up(exits.values()), self._next(name, phase)

    def _solve(self, point: _Point) -> None:
        own = self._reward.get(point[0], ZERO) if point[1] == Phase.MAIN else ZERO
        exits = chances(self._model.exits(*point))
        linear: _Linear = {None: own + add_up(exits[m] for m in exits if self._counted(m))}
        for chance, onward in self._steps(point):
            _add(linear, chance, self._linear(onward))
        if point in linear:
            leaving = maximum(1 - linear.pop(point), _LEAST_EXIT)
            linear = {term: factor / leaving for term, factor in linear.items()}
        self._solved[point] = linear

    def _linear(self, point: _Point) -> _Linear:
        """Return a point's value, with all put in that has been solved since."""
        if point not in self._solved:
            return {point: ONE}
        linear: _Linear = {}
        for term, factor in self._solved[point].items():
            _add(linear, factor, {None: ONE} if term is None else self._linear(term))
        self._solved[point] = linear
        return linear


def _add(linear: _Linear, factor: Formula, other: _Linear) -> None:
    for term, own in other.items():
        linear[term] = linear.get(term, ZERO) + factor * own


def first_case(model: Model) -> str:
    """Name where the usual infection leads: the first that is listed."""
    return next((move.destination for move in model.first_infections), model.roles.infected)


def exposed(model: Model, source: Source) -> Formula:
    """Return the day's infections in a group, for each one of a source whom it meets."""
    return _weighted(model, lambda move: slope(move.rate or ZERO, source.met))


def _weighted(model: Model, weight: Callable[[Move], Formula]) -> Formula:
    """Add up a weight over all whom each infection could befall."""
    alike: dict[Formula, list[Formula]] = {}
    for move in model.infections:
        alike.setdefault(weight(move), []).append(count(move.source))
    return add_up(each * add_up(counts) for each, counts in alike.items())


def daily_offspring(model: Model) -> dict[str, Formula]:
    """Return the infections that one person of each infectious compartment causes in a day."""
    reach = {source: model.mixing.reached(exposed(model, source)) for source in model.sources}
    return {
        name: weight * reach[source]
        for source in reach
        for name, weight in model.weights(model.named(**source.traits)).items()
    }


def with_reproduction_number(model: Model) -> Model:
    """Record the day's reproduction number, which is solved once the model is complete."""
    totalled = {**model.totalled, "reproduction_number": Total.PER_CASE}
    return model.extended(series=["reproduction_number"], totalled=totalled)


@lru_cache(maxsize=64)
def todays_cases(model: Model) -> tuple[Formula, Formula]:
    """Return how many cases are expected today, and how many each would infect if today lasted.

    That is unknown if some infections have no infector, though they depend on the people.
    """
    if model.todays_cases:
        return model.todays_cases
    cases = _weighted(model, lambda move: move.rate or ZERO)
    if model.formula_infections:
        return cases, constant(nan)
    course = Course(model, model.carriers, daily_offspring(model))
    # As a difference from the usual case, which then stands in on a day without any.
    usual = course.after(first_case(model))
    more = _weighted(model, lambda m: (m.rate or ZERO) * (course.after(m.destination) - usual))
    return cases, maximum(usual + share(more, cases), 0)
