"""Who is where. Every change to a person passes through here, so the counts cannot go astray."""

from collections import Counter

import mesa
import numpy as np

from abm.agents import changes
from abm.agents.line_list import milestones
from abm.agents.person import Infection, Person, Roster, Weights
from deterministic import InputError, checks
from deterministic.chain import Inputs
from deterministic.model.formulas import Formula
from deterministic.model.program import is_steady
from deterministic.model.table import DEAD, INFECTED, Move
from deterministic.state import Array

# The infection that caused another, and where its person was. An import has neither.
Cause = tuple[Infection | None, Roster | None]
NO_CAUSE: Cause = None, None


class Census:
    """The rosters of each group, the infections so far, and what users have changed today."""

    def __init__(self, inputs: Inputs, groups: list[str], rng: np.random.Generator) -> None:
        self.model, self.day, self.weights = inputs.model, 0, Weights()
        # Without groups, everybody is in one that has no name.
        self._groups: list[str | None] = [*groups] or [None]
        self.rosters = [
            {name: Roster(name, own, group, i) for name, own in self.model.compartments.items()}
            for i, group in enumerate(self._groups)
        ]
        self.cases: list[Infection] = []
        self.removed: dict[Person, int] = {}
        self.stepping: dict[Person, None] = {}
        """Those who have a step of their own."""
        self.edits = 0
        """Rises whenever somebody is added, removed or moved by anything but the model."""
        self.flows: Counter[tuple[str, int]] = Counter()
        """What those moves add to the coming day's flows, in each group."""
        self.entrance: Roster | None = None
        """Where the next person who is made goes."""
        self._values = inputs.values.reshape(len(self.model.values), -1)
        self._rng, self._steps, self._numbers = rng, dict[type, bool](), dict[object, float]()

    def everybody(self) -> list[Person]:
        """List the people of all rosters, and those who were removed."""
        rosters = (roster for own in self.rosters for roster in own.values())
        return [*(person for roster in rosters for person in roster.people), *self.removed]

    def counts(self) -> Array:
        """Count the people, as the rows of the state by groups. Other rows are 0."""
        state = np.zeros((self.model.height, len(self.rosters)))
        for name, place in self.model.place.items():
            state[place] = [len(own[name].people) for own in self.rosters]
        return state

    # The model's own moves

    def begin_infection(self, person: Person, roster: Roster, cause: Cause = NO_CAUSE) -> None:
        """Give somebody a new row of the line list."""
        number = person.infection.number + 1 if person.infection else 1
        source, where = cause
        column = where.column if where else None
        person.infection = Infection(person, number, roster, source, column)
        self.cases.append(person.infection)

    def arrive(self, people: list[Person], move: Move, group: int) -> None:
        """Finish the move of some people who have left their roster."""
        roster = self.rosters[group][move.destination]
        if roster.traits.health == DEAD:
            for person in people:
                person._last_alive = person._roster
        roster.extend(people)
        for name in milestones(self.model, move):
            for person in people:
                if person.infection:
                    person.infection.days.setdefault(name, self.day)

    # Coming and going

    def door(self, group: str | None) -> Roster:
        """Return the roster of those who join a group."""
        return self.rosters[self._index(group)][self.model.roles.untouched]

    def add(self, person: Person) -> None:
        """Take in somebody new."""
        if person.removed:
            raise InputError(f"person {person.unique_id} was removed; add a new person instead")
        roster, self.entrance = self.entrance or self.door(None), None
        roster.add(person)
        self.edits += 1
        if roster.traits.health == INFECTED:
            self.begin_infection(person, roster)
        if (kind := type(person)) not in self._steps:
            self._steps[kind] = kind.step is not mesa.Agent.step
            self.weights.note_class(kind)
        if self._steps[kind]:
            self.stepping[person] = None

    def remove(self, person: Person) -> None:
        """Let somebody go. Their infections stay in the line list."""
        person._roster.discard(person)
        person.removed, self.removed[person] = True, self.day
        self.stepping.pop(person, None)
        self.edits += 1

    # A user's own moves

    def assignment(self, source: str, name: str) -> Move:
        """Return the move from a compartment to the column of a name."""
        if not isinstance(name, str):
            raise InputError(
                f"a compartment must be a name such as {self.model.roles.untouched!r}, not {name!r}"
            )
        return changes.assignment(self.model, source, name)

    def assign(self, person: Person, name: str) -> None:
        """Move somebody to the compartment of a column."""
        self._move(person, self.assignment(person._roster.name, name))

    def vaccinate(self, person: Person, vaccinated: bool) -> None:
        """Give somebody a dose, or take its protection away."""
        if not isinstance(vaccinated, bool | np.bool_):
            raise InputError(f"vaccinated must be True or False, not {vaccinated!r}")
        if vaccinated != person.vaccinated:
            move = changes.vaccination(self.model, person._roster.name, bool(vaccinated))
            self._move(person, move)

    def regroup(self, person: Person, group: str | None) -> None:
        """Move somebody to another group."""
        roster = self.rosters[self._index(group)][person._roster.name]
        self._leave(person)
        roster.add(person)

    def expose(self, infector: Person, other: Person, chance: float) -> bool:
        """Infect somebody by chance, as `Person.infect` describes."""
        roster = other._roster
        found = changes.exposure(self.model, roster.name, infector._roster.traits.variant)
        if not found or other.removed:
            return False
        check, risks = self.weights.check, [self._number(risk, roster) for _, risk in found]
        chance *= check("infectiousness", infector.infectiousness) * sum(risks)
        chance *= infector._roster.traits.infectious
        if self._rng.random() >= chance * check("susceptibility", other.susceptibility):
            return False
        way = self._rng.choice(len(found), p=np.divide(risks, sum(risks))) if found[1:] else 0
        move = found[way][0]
        self._move(other, move, (infector.infection, infector._roster))
        while other._roster.traits.fork:
            self._move(other, self._fate(other._roster))
        return True

    def _fate(self, fork: Roster) -> Move:
        u = self._rng.random()
        for move, chance in changes.fates(self.model, fork.name):  # noqa: B007
            if (u := u - self._number(chance, fork)) < 0:
                break
        return move

    def _number(self, formula: Formula, roster: Roster) -> float:
        """Evaluate a formula for a roster's group. One of parameters alone is remembered."""
        if (key := (formula, roster.index)) in self._numbers:
            return self._numbers[key]
        values = dict(zip(self.model.values, self._values[:, roster.index], strict=True))
        values |= {name: len(own.people) for name, own in self.rosters[roster.index].items()}
        everybody = sum(len(own.people) for group in self.rosters for own in group.values())
        values |= {"number": self.day, "population": everybody}
        number = float(changes.evaluator(self.model, formula)(lambda part: values[part.label])[0])
        if is_steady(formula):
            self._numbers[key] = number
        return number

    def _move(self, person: Person, move: Move, cause: Cause = NO_CAUSE) -> None:
        if move.source == move.destination and not person.removed:
            return
        group = person._roster.index
        self._leave(person)
        if "new_infections" in move.flows:
            self.begin_infection(person, self.rosters[group][move.destination], cause)
        self.arrive([person], move, group)
        for flow in move.flows:
            self.flows[flow, group] += 1

    def _leave(self, person: Person) -> None:
        if person.removed:
            raise InputError(f"person {person.unique_id} was removed, and cannot be changed")
        person._roster.discard(person)
        self.edits += 1

    def _index(self, group: str | None) -> int:
        if group not in self._groups:
            if self._groups == [None]:
                raise InputError(f"the scenario has no groups, so none is named {group!r}")
            if group is None:
                raise InputError("everybody needs a group; add people with add_person(group=...)")
            checks.known("group", [group], [name for name in self._groups if name])
        return self._groups.index(group)
