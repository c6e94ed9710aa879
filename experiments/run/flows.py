"""A scenario's model as a few boxes, and the flows between them in plain words."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from deterministic import Scenario
from deterministic.inputs import daily_inputs, lane_values
from deterministic.model.course import first_case
from deterministic.model.disease import unchecked
from deterministic.model.formulas import Formula, add_up, labels, postorder, ratio
from deterministic.model.program import is_steady
from deterministic.model.table import (
    DAY,
    DEAD,
    FIRST_STRAIN,
    INFECTED,
    RECOVERED,
    SUSCEPTIBLE,
    Move,
    Phase,
    Traits,
)
from deterministic.model.words import usual_moves
from deterministic.state import Lanes
from experiments.output.wording import extent, shortened

# Shares follow a case through this many moves, by when any circle has all but emptied.
_MOST_STEPS = 300


def box_of(traits: Traits, scenario: Scenario) -> str:
    """Name the box that a compartment is drawn in. A user's own has one to itself."""
    if traits.column in (own.name for own in scenario.compartments):
        return traits.column
    if traits.health in (SUSCEPTIBLE, RECOVERED, DEAD):
        return f"{traits.health.capitalize()} people" if traits.health != DEAD else "The dead"
    if traits.hospital:
        return "In hospital"
    if traits.infectious:
        return "Ill at home, infectious" if traits.symptoms else "Infectious, no symptoms"
    return "Infected, not yet infectious" if traits.isolation else "Tested positive, isolated"


class Flows:
    """The boxes of a scenario's model with their traits, and the label of each flow."""

    def __init__(self, scenario: Scenario) -> None:
        model = self._model = scenario.model.in_days
        self._values, self._varied = lane_values(scenario, {}), set(scenario.space.varied)
        self._tests = daily_inputs(scenario)[:, DAY["tests"]].any()
        self._exits: dict[str, list[tuple[str, Move]]] = defaultdict(list)
        for source, destination, move in usual_moves(model):
            if self._happens(move):
                self._exits[source].append((destination, move))
        roots = [model.roles.untouched, *(own.name for own in scenario.compartments)]
        reached = postorder(roots, lambda name: [to for to, _ in self._exits[name]])
        shown = [roots[0], *(name for name in model.columns() if name in reached)]
        self._box = {name: box_of(model.compartments[name], scenario) for name in shown}
        self.boxes = {box: model.compartments[name] for name, box in self._box.items()}
        self.labels = self._labelled()

    def _number(self, formula: Formula) -> Lanes:
        return unchecked(self._model, [formula])(lambda part: self._values[part.label])[0]

    def _ends(self, name: str) -> dict[str, Lanes]:
        """Return the chance of each compartment in which an arrival ends the day."""
        if name in self._box:
            return {name: 1.0}
        rest = 1 - add_up(move.rate for _, move in self._exits[name] if move.rate)
        ends: dict[str, Lanes] = defaultdict(float)
        for destination, move in self._exits[name]:
            for end, chance in self._ends(destination).items():
                ends[end] = ends[end] + self._number(move.rate or rest) * chance
        return ends

    def _leaving(self, source: str) -> Lanes:
        """Return the daily chance of leaving a compartment, with no test, tracing or infection."""
        return sum(self._rate(move) for _, move in self._exits[source] if not self._cause(move))

    def _passed_on(self, source: str, move: Move, people: Lanes) -> Lanes:
        return people * ratio(self._rate(move), self._leaving(source))

    def _visits(self) -> dict[str, Lanes]:
        """Return how often a case who is never tested enters each compartment of the infected."""
        model, steady = self._model, {}
        for name in (n for n in self._box if model.compartments[n].health == INFECTED):
            steady[name] = [(to, move) for to, move in self._exits[name] if not self._cause(move)]
            if any(_changes(move) for _, move in steady[name]):
                del steady[name]  # Its shares change as the run goes.
                continue
            stages = model.named(column=name, variant=FIRST_STRAIN, vaccinated=False)
            if (
                len(stages) > 1
                and sum(self._box.get(to) != self._box[name] for to, _ in steady[name]) > 1
            ):
                return {}  # Rival exits from stages do not share people as their rates do.
        steps = [
            (name, end, self._passed_on(name, move, chance))
            for name, moves in steady.items()
            for to, move in moves
            for end, chance in self._ends(to).items()
        ]
        visits: dict[str, Lanes] = defaultdict(float)
        arriving = self._ends(first_case(model))
        for _ in range(_MOST_STEPS):
            arrived, arriving = arriving, defaultdict(float)
            for name, people in arrived.items():
                visits[name] = visits[name] + people
            for name, end, chance in (step for step in steps if step[0] in arrived):
                arriving[end] = arriving[end] + arrived[name] * chance
        return {name: people for name, people in visits.items() if name in steady}

    def _drawn(self, source: str) -> Iterator[tuple[Move, str, Lanes]]:
        """Yield each move out of a compartment's box, with each box that it may end in."""
        traits = self._model.compartments
        # Those who are isolated with another illness have symptoms from the first.
        aside = traits[source].isolation == "Si" and source != self._box[source]
        aside = aside and not traits[source].symptoms
        for to, move in self._exits[source]:
            for end, chance in self._ends(to).items():
                if self._box[end] != self._box[source] and not (aside and traits[to].symptoms):
                    yield move, self._box[end], chance

    def _labelled(self) -> dict[tuple[str, str], list[str]]:
        visits = self._visits()
        found: dict[tuple[str, str], dict[str, Lanes]] = {}
        left: dict[str, Lanes] = defaultdict(float)
        for source, box in self._box.items():
            for move, to, chance in self._drawn(source):
                counted = source in visits and not self._cause(move)
                people = self._passed_on(source, move, visits[source] * chance) if counted else 0
                text = self._cause(move) or self._timing(source, move, shared=counted)
                texts = found.setdefault((box, to), defaultdict(float))
                texts[text], left[box] = texts[text] + people, left[box] + people
        return {
            edge: [_with_share(text, ratio(people, left[edge[0]])) for text, people in own.items()]
            for edge, own in found.items()
        }

    def _cause(self, move: Move) -> str:
        if move in self._model.infections:
            return "infection"
        if move.phase == Phase.TEST:
            return "a test"
        return "tracing" if "contacts_traced" in move.flows else ""

    def _rate(self, move: Move) -> Lanes:
        # A stage's rate is faster than that of the whole stay.
        return (
            1 / self._values[move.duration]
            if move.duration
            else self._number(add_up([move.rate or 0]))
        )

    def _happens(self, move: Move) -> bool:
        if _changes(move):
            return True
        if move.rate is None or self._cause(move):
            return bool(self._tests or move in self._model.infections or not move.rate)
        uncertain = self._varied.intersection(labels([move.rate], "value"))
        return bool(np.any(self._rate(move)) or uncertain)

    def _timing(self, source: str, move: Move, *, shared: bool) -> str:
        """Give the mean stay or, among rival moves whose shares are not given, the daily chance."""
        if _changes(move):
            return f"{shortened(move.written, 60)} a day"
        rivals = {own for own, _, _ in self._drawn(source) if not self._cause(own)}
        rate = sum(map(self._rate, rivals))
        if not np.all(rate) or (len(rivals) > 1 and not shared):
            return f"{extent(self._rate(move), _percent)} a day"
        days = extent(1 / rate)
        return "after 1 day" if days == "1" else f"after {days} days"


def _changes(move: Move) -> bool:
    """Tell whether a user's formula reads counts or the day."""
    return bool(move.written and move.rate and not is_steady(move.rate))


def _with_share(text: str, share: Lanes) -> str:
    told = np.any(share) and not np.allclose(share, 1)
    return f"{extent(share, _percent)}, {text}" if told else text


def _percent(share: float) -> str:
    return f"{100 * share:.{4 if share > 0.99 else 2}g}%"
