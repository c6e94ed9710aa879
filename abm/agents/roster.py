"""The people of one group who are in one compartment."""

from collections.abc import Iterable
from typing import Any

from deterministic.model.table import Traits


class Roster:
    """A list in no order, which anybody can join or leave in constant time."""

    __slots__ = "_slotted", "column", "group", "index", "infectious", "name", "people", "traits"

    def __init__(self, name: str, traits: Traits, group: str | None, index: int) -> None:
        """`index` is the place of the `group` among the scenario's."""
        self.name, self.traits, self.group, self.index = name, traits, group, index
        self.column, self.infectious = traits.column, traits.infectious > 0
        self.people: list[Any] = []
        # Whether each knows their place. That slows every move, so it waits until it is needed.
        self._slotted = False

    def add(self, person: Any) -> None:
        """Put somebody in it."""
        person._roster, person._slot = self, len(self.people)
        self.people.append(person)

    def extend(self, people: list[Any]) -> None:
        """Put some people in it."""
        for person in people:
            person._roster = self
        self.people += people
        if self._slotted:
            self._number(len(self.people) - len(people))

    def discard(self, person: Any) -> None:
        """Take somebody out. The last fills the hole."""
        if not self._slotted:
            self._slotted = True
            self._number(0)
        last = self.people.pop()
        if last is not person:
            self.people[person._slot], last._slot = last, person._slot

    def take(self, uniforms: Iterable[float]) -> list[Any]:
        """Take out a random person for each uniform number."""
        people, slotted, taken = self.people, self._slotted, []
        for u in uniforms:
            slot = int(u * len(people))
            taken.append(people[slot])
            people[slot] = people[-1]
            if slotted:
                people[slot]._slot = slot
            people.pop()
        return taken

    def _number(self, first: int) -> None:
        for slot, person in enumerate(self.people[first:], first):
            person._slot = slot
