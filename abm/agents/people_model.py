"""A Mesa model with an agent for each person."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import mesa
import pandas as pd

from abm.agents.census import Census
from abm.agents.daily_model import DailyModel
from abm.agents.line_list import line_list
from abm.agents.people_chain import PeopleChain
from abm.agents.person import Attributes, Person
from abm.compiled.luck import DaysLuck
from abm.limits import MAX_AGENTS, check_people
from abm.streams import stream
from deterministic import InputError, Scenario
from deterministic.model.table import DEAD
from deterministic.scenario.core import copied
from deterministic.state import Array


class PeopleModel(DailyModel):
    """One `Person` for each of up to 250,000 people, with a record of who infected whom.

    The people are the state: `counts` and the line list follow whatever is done to them. They are
    of `person_class`, whose `step`, if it has one, is called for each every morning.
    `DailyModel` describes the other arguments and the attributes.
    """

    engine = "agents"

    def __init__(
        self, scenario: Scenario | None = None, *, person_class: type = Person, **options: Any
    ) -> None:
        self.person_class = checked_class(person_class)
        super().__init__(scenario, **options)

    def __getstate__(self) -> tuple[dict[str, Any], list[Attributes]]:
        # All people are made before any is filled in, so no link between them leads deeper.
        return self.__dict__, [Attributes(person) for person in self._census.everybody()]

    def __setstate__(self, state: tuple[dict[str, Any], list[Person]]) -> None:
        self.__dict__.update(state[0])

    @property
    def rosters(self) -> dict[str, list[Person]]:
        """The people in each compartment, of all groups, in no order."""
        groups = self._census.rosters
        return {
            column: [person for own in groups for name in names for person in own[name].people]
            for column, names in self._model.stocks.items()
            if column not in self._model.sums
        }

    def _check_scenario(self) -> None:
        check_people(self.setting)
        super()._check_scenario()

    def add_person(self, compartment: str | None = None, group: str | None = None) -> Person:
        """Add and return somebody of `person_class`, who is then assigned to a compartment."""
        census = self._census
        untouched = census.model.roles.untouched
        compartment = untouched if compartment is None else compartment
        census.assignment(untouched, compartment)  # A wrong name adds nobody.
        census.entrance = census.door(group)
        try:
            person = self.person_class(self)
        finally:
            census.entrance = None
        if compartment != untouched:
            person.compartment = compartment
        return person

    def line_list(self) -> pd.DataFrame:
        """Return a row for each infection so far, with its dates and its infector.

        `origin` is "initial", "imported" or "local". Only local cases have an infector.
        `infection` and `infector_infection` count each person's infections, from 1. It has `group`,
        `infector_group`, `variant` and `vaccinated` if the scenario has such things.
        """
        return line_list(self.setting, self._census.cases, self._census.removed)

    def register_agent(self, agent: mesa.Agent) -> None:
        """Count a new person. Mesa calls this for each agent that is made."""
        if isinstance(agent, Person):
            if self._enrolled >= MAX_AGENTS:
                raise InputError(f"the agents engine's limit is {MAX_AGENTS:,} people")
            self._census.add(agent)
            self._enrolled += 1
        else:
            self._others.add(agent)
        super().register_agent(agent)

    def deregister_agent(self, agent: mesa.Agent) -> None:
        """Stop counting a person. Mesa calls this for `remove`."""
        if isinstance(agent, Person) and not agent.removed:
            self._check_removal(agent)
            self._census.remove(agent)
            self._enrolled -= 1
        self._others.discard(agent)
        super().deregister_agent(agent)

    def remove_all_agents(self) -> None:
        """Remove everybody, or nobody if that is refused for any."""
        for person in self._census.everybody():
            self._check_removal(person)
        super().remove_all_agents()

    def _check_removal(self, person: Person) -> None:
        if person.health == DEAD and self.running and not person.removed:
            raise InputError(
                f"the dead cannot be removed during a run, since {person.compartment} counts "
                "all deaths so far"
            )

    def _begin(self) -> None:
        # Users' behaviour draws apart from the model, so it shifts nothing unless it acts.
        self.rng = stream(self.run_seed, "behaviour", self.replicate)
        if self.replicate:
            self.random.seed(f"{self.run_seed} {self.replicate}")
        inputs, self._enrolled, self._others = self._inputs.lane(0), 0, set[mesa.Agent]()
        self._census = Census(inputs, list(self.setting.group_sizes), self.rng)
        draws = stream(self.run_seed, "people", self.replicate)
        self._chain = PeopleChain(inputs, self._census, draws)
        with _uncollected():
            self._populate(inputs.state.reshape(self._model.height, -1))
            self.person_class.setup(self)

    def _populate(self, state: Array) -> None:
        census, places = self._census, []
        for own, counts in zip(census.rosters, state.T, strict=True):
            for name, roster in own.items():
                places += [roster] * round(counts[self._model.place[name]])
        if self.person_class is not Person:
            # Neighbours in `agents` then make a fair household, and the order of steps is random.
            self.rng.shuffle(places)
        for place in places:
            census.entrance = place
            self.person_class(self)
            if census.entrance:
                raise InputError("a person_class's __init__ must call super().__init__(model)")

    def _edits(self) -> int:
        return self._census.edits

    def _people(self) -> Array | None:
        return self._census.counts() if self._census.edits != self._chain.edits else None

    def _morning(self) -> None:
        for person in tuple(self._census.stepping):
            if not person.removed:
                person.step()
        if len(self.agents) != self._enrolled + len(self._others):
            raise InputError(
                "model.agents was changed in place, which moves nobody; "
                "use person.remove() and model.add_person()"
            )

    def _advance(self, day: Array) -> Array:
        luck = DaysLuck(self.run_seed, self.replicate, self.day, len(self._census.rosters))
        record = self._chain.take_day(day, luck)
        self._census.day += 1
        return record


@contextmanager
def _uncollected() -> Iterator[None]:
    """Pause the garbage collector, whose searches would double the time to make the people."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def checked_class(person_class: object) -> type[Person]:
    """Refuse anything but a subclass of `Person`."""
    if not (isinstance(person_class, type) and issubclass(person_class, Person)):
        raise InputError(f"person_class must be a subclass of Person, not {person_class!r}")
    return person_class


def _replicate(scenario: Scenario, seed: int, replicate: int, kind: type | None) -> PeopleModel:
    # The ensemble warns once, for all its replicates.
    scenario = copied(scenario, fitted_evenly=True) if scenario.layers else scenario
    model = PeopleModel(scenario, rng=seed, replicate=replicate, person_class=kind or Person)
    model._warned = True
    return model


def finished_model(scenario: Scenario, seed: int, replicate: int) -> PeopleModel:
    """Run one replicate of an ensemble to its end."""
    model = _replicate(scenario, seed, replicate, None)
    model.run_model()
    return model


def people_days(
    scenario: Scenario, seed: int, replicate: int, person_class: type | None = None
) -> Iterator[Array]:
    """Yield each day's record of one replicate, as rows by parts."""
    model = _replicate(scenario, seed, replicate, person_class)
    for _ in range(scenario.days):
        yield model._simulate_day()  # Nobody reads its data collector, which is slow.
