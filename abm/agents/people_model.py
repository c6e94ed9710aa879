"""A Mesa model with an agent for each person."""

from collections.abc import Iterator

import mesa
import numpy as np
import pandas as pd

from abm.agents.daily_model import DailyModel
from abm.agents.person import MILESTONES, Infection, Person, milestones
from abm.compiled.luck import DaysLuck
from abm.streams import stream
from abm.waves import dates_of
from deterministic import Scenario
from deterministic.chain import Chain, Moves
from deterministic.rates import Day, infectious
from deterministic.reproduction import INFECTIONS, force_by_source
from deterministic.state import (
    COMPARTMENTS,
    HOSPITAL,
    INFECTED,
    INFECTIOUS,
    POOLS,
    ROW,
    Array,
    Lanes,
    State,
)
from deterministic.transitions import TRANSITIONS

_MILESTONES = [milestones(move) for move in TRANSITIONS]
_FREE = ("I_An_rec", "I_An_symp")
# The infection that caused another, and where its person was. An import has neither.
Source = tuple[Infection | None, str | None]


class PeopleModel(DailyModel):
    """One `Person` for each of up to 250,000 people, with a record of who infected whom.

    It draws how many take each transition and then who they are, so a day costs as much as the
    number who move. `DailyModel` describes the arguments and attributes.

    Attributes:
        rosters: The people in each compartment, in no order.
    """

    engine = "agents"

    def line_list(self) -> pd.DataFrame:
        """Return a row for each infection so far, with its dates and its infector.

        `origin` is "initial", "imported" or "local". Only local cases have an infector.
        `infection` and `infector_infection` count each person's infections, from 1.
        """
        cases = self._cases
        sources = [case.source for case in cases]
        table = {
            "person": [case.person.unique_id for case in cases],
            "origin": [_origin(case) for case in cases],
            "infector": pd.array([s and s.person.unique_id for s in sources], "Int64"),
            "infector_compartment": [case.source_compartment for case in cases],
        }
        for name in MILESTONES:
            days = np.array([case.days.get(name, np.nan) for case in cases], dtype=float)
            table[f"{name}_date"] = dates_of(self.setting, days)
        return pd.DataFrame({
            **table,
            "compartment": [case.person.compartment for case in cases],
            "infection": [case.number for case in cases],
            "infector_infection": pd.array([s and s.number for s in sources], "Int64"),
        })  # fmt: skip

    def _begin(self) -> None:
        self.rng = stream(self.run_seed, "people", self.replicate)
        self._chain = Chain(self._inputs.lane(0))
        self.rosters: dict[str, list[Person]] = {name: [] for name in POOLS}
        self._cases: list[Infection] = []
        for name in COMPARTMENTS:
            self.rosters[name] = [Person(self) for _ in range(self.counts[name])]
            for person in self.rosters[name]:
                person.compartment = name
                if name in INFECTED + HOSPITAL:
                    self._cases.append(person.infect())

    def _advance(self, day: Day) -> Array:
        luck = DaysLuck(self.run_seed, self.replicate, self.day)
        record = self._chain.step(day, self._how_many, lambda _, m: self._move(m, day), luck)
        # The people are the state: tomorrow's rates come from counting them.
        record[: len(COMPARTMENTS)] = [len(self.rosters[name]) for name in COMPARTMENTS]
        record[ROW["tests_used"]] = np.rint(record[ROW["tests_used"]])
        return record

    def _how_many(self, _key: int, n: Lanes, p: Lanes) -> int:
        return int(self.rng.binomial(int(n), p)) if n and p else 0

    def _move(self, moves: Moves, day: Day) -> None:
        counts = {index: int(count) for index, count in moves.items() if count}
        # Infectors are chosen first, while everybody is still where the rates found them.
        infectors = {}
        if infections := [index for index in INFECTIONS if index in counts]:
            forces = force_by_source(self._chain, day)
            infectors = {
                i: self._choose_infectors(forces[TRANSITIONS[i].rate], counts[i])
                for i in infections
            }
            if self.setting.parameters.superspreading:
                self._cluster(list(infectors.values()))
        leavers = {i: self._take(TRANSITIONS[i].source, count) for i, count in counts.items()}
        for index, sources in infectors.items():
            for person, source in zip(leavers[index], sources, strict=True):
                self._cases.append(person.infect(*source))
        for index, people in leavers.items():
            self._arrive(people, TRANSITIONS[index].destination, _MILESTONES[index])

    def _choose_infectors(self, force: Array, count: int) -> list[Source]:
        groups = self.rng.choice(len(force), size=count, p=force / force.sum())
        chosen: list[Source] = []
        for group, u in zip(groups.tolist(), self.rng.random(count).tolist(), strict=True):
            if group == len(INFECTIOUS):
                chosen.append((None, None))
            else:
                roster = self.rosters[INFECTIOUS[group]]
                chosen.append((roster[int(u * len(roster))].infection, INFECTIOUS[group]))
        return chosen

    def _cluster(self, chosen: list[list[Source]]) -> None:
        """Let superspreaders take over some of the day's infections.

        Given a group's Gamma total, its members' shares are Dirichlet. Choosing by those shares is
        Polya's urn: an infector so far is chosen again, the likelier the more they have.
        """
        variance = self.setting.parameters.superspreading
        free, shut = (people / variance for people in infectious(State._make(self._chain.x)))
        urns: dict[bool, list[Source]] = {True: [], False: []}
        for sources in chosen:
            for place, u in enumerate(self.rng.random(len(sources)).tolist()):
                if compartment := sources[place][1]:
                    urn = urns[compartment in _FREE]
                    ball = u * (len(urn) + (free if compartment in _FREE else shut))
                    if ball < len(urn):
                        sources[place] = urn[int(ball)]
                    urn.append(sources[place])

    def _take(self, compartment: str, count: int) -> list[Person]:
        """Remove people at random. The last fills each hole, so the cost is that of `count`."""
        roster, taken = self.rosters[compartment], []
        for u in self.rng.random(count).tolist():
            place = int(u * len(roster))
            taken.append(roster[place])
            roster[place] = roster[-1]
            roster.pop()
        return taken

    def _arrive(self, people: list[Person], compartment: str, reached: tuple[str, ...]) -> None:
        self.rosters[compartment] += people
        for person in people:
            person.compartment = compartment
        for name in reached:
            for person in people:
                if person.infection:
                    person.infection.days.setdefault(name, self.day)


def _origin(case: Infection) -> str:
    if case.source is not None:
        return "local"
    return "imported" if "infection" in case.days else "initial"


def _replicate(scenario: Scenario, seed: int, replicate: int) -> PeopleModel:
    model = PeopleModel(scenario, rng=seed, replicate=replicate)
    # Mesa 3.3 holds on to every model that has had agents, which would fill the memory.
    getattr(mesa.Agent, "_ids", {}).pop(model, None)
    model._warned = True  # The ensemble warns once, for all its replicates.
    return model


def finished_model(scenario: Scenario, seed: int, replicate: int) -> PeopleModel:
    """Run one replicate of an ensemble to its end."""
    model = _replicate(scenario, seed, replicate)
    model.run_model()
    return model


def people_days(scenario: Scenario, seed: int, replicate: int) -> Iterator[Array]:
    """Yield each day's record of one replicate."""
    model = _replicate(scenario, seed, replicate)
    for _ in range(scenario.days):
        yield model._simulate_day()  # Nobody reads its data collector, which is slow.
