"""One person and what has happened to them, and the rosters and weights that hold people."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, SupportsIndex

import mesa
import numpy as np

from deterministic import InputError, checks
from deterministic.chain import OVER_ONE
from deterministic.model.table import DEAD, SUSCEPTIBLE, Traits
from deterministic.state import Array


class Roster:
    """A list in no order, which anybody can join or leave in constant time."""

    __slots__ = "column", "group", "index", "infectious", "name", "people", "traits"

    def __init__(self, name: str, traits: Traits, group: str | None, index: int) -> None:
        """`index` is the place of the `group` among the scenario's."""
        self.name, self.traits, self.group, self.index = name, traits, group, index
        self.column, self.infectious = traits.column, traits.infectious > 0
        self.people: list[Any] = []

    def add(self, person: Any) -> None:
        """Put somebody in it."""
        person._roster, person._slot = self, len(self.people)
        self.people.append(person)

    def extend(self, people: list[Any]) -> None:
        """Put some people in it."""
        for slot, person in enumerate(people, len(self.people)):
            person._roster, person._slot = self, slot
        self.people += people

    def discard(self, person: Any) -> None:
        """Take somebody out. The last fills the hole."""
        last = self.people.pop()
        if last is not person:
            self.people[person._slot], last._slot = last, person._slot

    def take(self, uniforms: Iterable[float]) -> list[Any]:
        """Take out a random person for each uniform number."""
        people, taken = self.people, []
        for u in uniforms:
            slot = int(u * len(people))
            taken.append(people[slot])
            people[slot] = people[-1]
            people[slot]._slot = slot
            people.pop()
        return taken


@dataclass(slots=True, eq=False)
class Infection:
    """One infection of one person. With waning or variants, a person can have several."""

    person: "Person"
    number: int
    roster: Roster
    """Where it began, which tells its group and variant, and whether they were vaccinated."""
    source: "Infection | None" = None
    source_compartment: str | None = None
    days: dict[str, int] = field(default_factory=dict)


class Person(mesa.Agent):
    """Somebody in a `PeopleModel`. Subclass it to give people behaviour: a `step` for each morning.

    What is assigned takes effect at once, and what cannot be done raises `InputError`.

    Attributes:
        infection: Their latest infection, which `days` and `infector` describe.
        removed: Whether `remove` has taken them out of the model.
    """

    # Class-level defaults: most people never need their own.
    infection: Infection | None = None
    removed = False
    _susceptibility = _infectiousness = 1.0
    # The model sets these. The second is their place in the first.
    _roster: Roster
    _slot: int
    _last_alive: Roster | None = None

    def __init__(self, model: Any, *args: Any, **kwargs: Any) -> None:
        if not hasattr(model, "_census"):
            raise InputError(f"a Person lives in a PeopleModel, not in {type(model).__name__}")
        super().__init__(model, *args, **kwargs)

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Any, ...]:
        # The model brings their other `Attributes`.
        return object.__new__, (type(self),), {"model": self.model}

    @classmethod
    def setup(cls, model: Any) -> None:
        """Override this to link people, into homes say. It is called once, when all are made."""

    @property
    def compartment(self) -> str:
        """The column that counts them, such as `N_An`. Assign one to move them."""
        return self._roster.column

    @compartment.setter
    def compartment(self, name: str) -> None:
        self._census.assign(self, name)

    @property
    def group(self) -> str | None:
        """The name of their group, which can be assigned; None if the scenario has no groups."""
        return self._roster.group

    @group.setter
    def group(self, name: str | None) -> None:
        self._census.regroup(self, name)

    @property
    def vaccinated(self) -> bool:
        """Whether a vaccine protects them, or did when they died. It can be assigned."""
        return (self._last_alive or self._roster).traits.vaccinated

    @vaccinated.setter
    def vaccinated(self, vaccinated: bool) -> None:
        self._census.vaccinate(self, vaccinated)

    @property
    def variant(self) -> str | None:
        """The variant that they have or last had, at first "original"; None while susceptible."""
        traits = (self._last_alive or self._roster).traits
        return None if traits.health in (SUSCEPTIBLE, DEAD) else traits.variant

    @property
    def health(self) -> str:
        """One of "susceptible", "infected", "recovered" and "dead"."""
        return self._roster.traits.health

    @property
    def infectious(self) -> bool:
        """Whether they can infect others now."""
        return self._roster.infectious and not self.removed

    @property
    def susceptibility(self) -> float:
        """Multiplies their daily chance of infection; 1 by default."""
        return self._susceptibility

    @susceptibility.setter
    def susceptibility(self, weight: float) -> None:
        self._susceptibility = self._census.weights.note("susceptibility", weight)

    @property
    def infectiousness(self) -> float:
        """Multiplies their part in the force of infection; 1 by default."""
        return self._infectiousness

    @infectiousness.setter
    def infectiousness(self, weight: float) -> None:
        self._infectiousness = self._census.weights.note("infectiousness", weight)

    @property
    def days(self) -> dict[str, int] | None:
        """The day, from the start, of each milestone; None if never infected."""
        return self.infection.days if self.infection else None

    @property
    def infector(self) -> "Person | None":
        """Who infected them; None for the first cases and for imported ones."""
        return self.infection.source.person if self.infection and self.infection.source else None

    @property
    def infector_compartment(self) -> str | None:
        """Where the infector was at the time."""
        return self.infection.source_compartment if self.infection else None

    def infect(self, other: "Person", chance: float = 1.0) -> bool:
        """Expose somebody to this infectious person, and tell whether they caught it.

        `chance` is multiplied by `infectiousness`, the other's `susceptibility`, the variant's
        transmissibility, and what a vaccine or an earlier infection lets through.
        """
        if not (isinstance(other, Person) and other.model is self.model):
            raise InputError(f"only a Person of the same model can be infected, not {other!r}")
        if not self.infectious:
            where = "removed" if self.removed else f"in {self.compartment}"
            raise InputError(f"person {self.unique_id} is {where}, and so is not infectious")
        if not (type(chance) is float and 0 <= chance <= 1):  # The check is slow, and seldom fails.
            chance = checks.number("chance", chance, 0, 1)
        return bool(self.model._census.expose(self, other, chance))

    @property
    def _census(self) -> Any:
        if not hasattr(self, "model"):
            raise InputError("call super().__init__(model) before changing a person")
        return self.model._census


class Attributes:
    """What a person holds. Copied or unpickled, it fills in the copy of that person.

    Were people copied whole, a long chain of infectors or friends would overflow Python's stack.
    """

    def __init__(self, person: Person) -> None:
        self._person = person

    def __reduce__(self) -> tuple[Any, ...]:
        return _itself, (self._person,), self._person.__getstate__()


def _itself(person: Person) -> Person:
    return person


NAMES = ("susceptibility", "infectiousness")
_MOST = 1e9


class Weights:
    """Knows which weights are in use, so that a run without them pays nothing."""

    def __init__(self) -> None:
        self.used: set[str] = set()
        self._most = dict.fromkeys(NAMES, 1.0)
        self._overridden: set[str] = set()

    @staticmethod
    def check(name: str, weight: float) -> float:
        """Refuse a weight that is negative, or no number."""
        plain = type(weight) is float and 0 <= weight <= _MOST
        return weight if plain else checks.number(name, weight, 0, _MOST)

    def note(self, name: str, weight: float) -> float:
        """Check a weight that somebody is given, and allow for it from now on."""
        if (weight := self.check(name, weight)) != 1:
            self.used.add(name)
            self._most[name] = max(self._most[name], weight)
        return weight

    def note_class(self, kind: type[Person]) -> None:
        """Look for a class's own attribute or property, whose changes nobody tells us of."""
        self._overridden |= {n for n in NAMES if getattr(kind, n) is not getattr(Person, n)}
        self.used |= self._overridden

    def of(self, name: str, people: list[Person]) -> Array:
        """Return the weights of some people."""
        try:
            weights = np.fromiter(map(attrgetter(name), people), float, len(people))
        except (TypeError, ValueError) as error:
            raise InputError(f"could not read each person's {name} as a number: {error}") from error
        for wrong in weights[~((weights >= 0) & (weights <= _MOST))][:1]:
            self.check(name, wrong)
        return weights

    def leavers(
        self, people: list[Person], rates: Array, caught: Array, rng: np.random.Generator
    ) -> tuple[list[list[Person]], bool]:
        """Choose who takes each exit, when susceptibility multiplies those that are `caught`.

        By thinning: candidates are drawn as if all were the most susceptible, and only they are
        looked at. Also tells whether somebody's exits added up to over 1, and were scaled down.
        """
        name = "susceptibility"
        most = self.of(name, people).max() if name in self._overridden else self._most[name]
        bound = min(np.where(caught, most * rates, rates).sum(), 1)
        slots = rng.choice(len(people), rng.binomial(len(people), bound), replace=False)
        candidates = [people[slot] for slot in slots.tolist()]
        own = np.where(caught, self.of(name, candidates)[:, None] * rates, rates).cumsum(axis=1)
        u = rng.random(len(candidates)) * bound * np.maximum(own[:, -1], 1)
        exits = (own <= u[:, None]).sum(axis=1)
        chosen = [
            [candidates[i] for i in np.flatnonzero(exits == place).tolist()]
            for place in range(len(rates))
        ]
        return chosen, bool((own[:, -1] > OVER_ONE).any())
