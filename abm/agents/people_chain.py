"""The chain's day, taken by people: it draws how many make each move, and then who they are."""

from typing import Any

import numpy as np

from abm.agents.census import NO_CAUSE, Cause, Census
from abm.agents.person import Person, Roster
from deterministic.chain import Chain, Inputs, Luck, Mover, Moves
from deterministic.model.formulas import ratio
from deterministic.model.program import Step, day_steps
from deterministic.model.table import DAY, Move, Phase
from deterministic.reproduction import force_by_source
from deterministic.state import Array, Lanes


class Infectors:
    """The infectious, by their part in the force of infection."""

    def __init__(self, census: Census, variances: Array, rng: np.random.Generator) -> None:
        """`variances` has each group's `superspreading`."""
        self._weights, self._variances, self._rng = census.weights, variances.tolist(), rng
        model = census.model
        # In the order of `force_by_source`.
        names = model.named(infectious=True)
        self._rosters = [own[name] for name in names for own in census.rosters]
        # The rosters that share a gain, by its row and their group.
        self._kinds = {
            (model.row[source.gain], group): [own[name] for name in model.named(**source.traits)]
            for source in model.sources
            for group, own in enumerate(census.rosters)
        }
        self._summed: dict[Roster, Array] = {}
        self._relative: dict[Roster, float] = {}

    def weigh(self, state: Array) -> None:
        """Set the gains in the `state` from each person's infectiousness and their luck today."""
        for (row, group), rosters in self._kinds.items():
            means, variance = {}, self._variances[group]
            for roster in (each for each in rosters if each.people):
                own = self._weights.of("infectiousness", roster.people)
                if variance:
                    own *= self._rng.gamma(1 / variance, variance, len(own))
                self._summed[roster], means[roster] = own.cumsum(), own.mean()
            sizes = [len(roster.people) * roster.traits.infectious for roster in means]
            state[row, group] = np.average([*means.values()], weights=sizes) - 1 if means else 0
            self._relative |= {r: ratio(mean, 1 + state[row, group]) for r, mean in means.items()}

    def choose(self, force: Array, count: int) -> list[Cause]:
        """Choose the causes of some infections, given their force by source."""
        rosters, weighed = self._rosters, bool(self._summed)
        if weighed:
            force = force * [*(self._relative.get(roster, 0) for roster in rosters), 1]
        sources = self._rng.choice(len(force), size=count, p=force / force.sum())
        chosen: list[Cause] = []
        for source, u in zip(sources.tolist(), self._rng.random(count).tolist(), strict=True):
            if source == len(rosters):
                chosen.append(NO_CAUSE)
                continue
            roster = rosters[source]
            if weighed:
                summed = self._summed[roster]
                slot = summed.searchsorted(u * summed[-1], "right")
            else:
                slot = int(u * len(roster.people))
            chosen.append((roster.people[slot].infection, roster))
        return chosen

    def cluster(self, chosen: list[list[Cause]]) -> None:
        """Let superspreaders take over some of the day's infections, unless all were weighed.

        The free of a group have one Gamma total, as have those shut in. Given that, their shares
        are Dirichlet. Choosing by those shares is Polya's urn: an infector so far is chosen
        again, the likelier the more they have.
        """
        if self._summed or not any(self._variances):
            return
        urns: dict[Roster | None, tuple[float, list[Cause]]] = {}
        for (_, group), rosters in self._kinds.items():
            if variance := self._variances[group]:
                urns |= dict.fromkeys(rosters, (sum(len(r.people) for r in rosters) / variance, []))
        for causes in chosen:
            for place, u in enumerate(self._rng.random(len(causes)).tolist()):
                if (roster := causes[place][1]) in urns:
                    unchosen, urn = urns[roster]
                    ball = u * (len(urn) + unchosen)
                    if ball < len(urn):
                        causes[place] = urn[int(ball)]
                    urn.append(causes[place])


# A move, and the place of the group that makes it.
_Key = tuple[Move, int]


class PeopleChain(Chain):
    """A single lane whose counts are those of a `Census`."""

    def __init__(self, inputs: Inputs, census: Census, rng: np.random.Generator) -> None:
        super().__init__(inputs)
        self._census, self._rng = census, rng
        # A person's own luck is drawn in each step, and a day's steps together have its variance.
        variances = self.model.steps * np.ravel(inputs.value("superspreading"))
        self._infectors = Infectors(census, variances, rng)
        self._caught = frozenset(self.model.infections)
        self._off, self._population = inputs.off, inputs.days[0, DAY["population"]]
        self.edits = census.edits
        """How many of the census's it has taken in."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"steps": ()}  # They hold code, and each day looks them up again.

    @property
    def _state(self) -> Array:
        """A view of the state, by groups even without any."""
        return self.x.reshape(len(self.x), -1)

    def take_day(self, day: Array, luck: Luck) -> Array:
        """Move people through a day, and return its record as rows by parts."""
        census = self._census
        if self.edits != census.edits:
            self.edits = census.edits
            self._recount()
        if "infectiousness" in census.weights.used:
            self._off -= {source.gain for source in self.model.sources}
        self.steps = day_steps(self.model, self._off)
        day[DAY["population"]] = self._population
        return self.parts(self.step(day, self._how_many, luck=luck), whole=True)

    def begin(self, day: Array, luck: Luck | None = None) -> None:
        """Start a day, whose flows count from what users have done since the last."""
        super().begin(day, luck)
        for (flow, group), people in self._census.flows.items():
            self._state[self.model.row[flow], group] = people
        self._census.flows.clear()

    def choose(self, step: Step, mover: Mover) -> Moves:
        """Find how many make each of a step's moves, and move as many people."""
        weighed = self._census.weights.used if step.phase == Phase.MAIN else set()
        if "infectiousness" in weighed:
            self._infectors.weigh(self._state)
        moves = super().choose(step, mover)
        chosen = self._choose_by_susceptibility(step, moves) if "susceptibility" in weighed else {}
        if moves:
            self._move(moves, chosen)
        return moves

    def _recount(self) -> None:
        """Take the counts, and the sizes in which people mix, from the people."""
        places, counts = list(self.model.place.values()), self._census.counts()
        self._state[places] = counts[places]
        if (sizes := counts.sum(axis=0)).any():
            self._population = sizes.sum()
            if groups := self.inputs.groups:
                self.inputs = self.inputs._replace(groups=groups._replace(people=sizes))
                self._values["group_size"] = sizes

    def _how_many(self, _key: int, n: Lanes, p: Lanes) -> Lanes:
        if self.inputs.groups:
            return self._rng.binomial(n.astype(np.int64), p)
        return int(self._rng.binomial(int(n), p)) if n and p else 0

    def _choose_by_susceptibility(self, step: Step, moves: Moves) -> dict[_Key, list[Person]]:
        """Draw again the exits of those who can be infected, as people, and correct the `moves`."""
        census, groups = self._census, np.ones(len(self._census.rosters))
        chosen: dict[_Key, list[Person]] = {}
        for _, exits, _ in step.exits:
            if (caught := np.array([move in self._caught for move in exits])).any():
                rates = np.array([self.rates[move] * groups for move in exits])
                counts = np.zeros(rates.shape)
                for group, own in enumerate(census.rosters):
                    if (roster := own[exits[0].source]).people:
                        found, scaled = census.weights.leavers(
                            roster.people, rates[:, group], caught, self._rng
                        )
                        chosen |= {(m, group): each for m, each in zip(exits, found, strict=True)}
                        counts[:, group] = [len(each) for each in found]
                        self._state[self.model.row["scaled"], group] += scaled
                moves.update(zip(exits, counts.reshape(-1, *self.x.shape[1:]), strict=True))
        return chosen

    def _move(self, moves: Moves, chosen: dict[_Key, list[Person]]) -> None:
        census, rosters = self._census, self._census.rosters
        if self.inputs.groups:
            counts = {(m, g): int(n) for m in moves for g, n in enumerate(moves[m].tolist()) if n}
        else:
            counts = {(move, 0): int(n) for move, n in moves.items() if n}
        # Infectors are chosen first, while everybody is still where the rates found them.
        causes = self._causes({k: n for k, n in counts.items() if "new_infections" in k[0].flows})
        for people in chosen.values():
            for person in people:
                person._roster.discard(person)
        leavers = {
            (move, group): chosen.get((move, group))
            or rosters[group][move.source].take(self._rng.random(count).tolist())
            for (move, group), count in counts.items()
        }
        for (move, group), own in causes.items():
            roster = rosters[group][move.destination]
            for person, cause in zip(leavers[move, group], own, strict=True):
                census.begin_infection(person, roster, cause)
        for key, people in leavers.items():
            census.arrive(people, *key)

    def _causes(self, infections: dict[_Key, int]) -> dict[_Key, list[Cause]]:
        if not infections:
            return {}
        forces = force_by_source(self) if any(m in self._caught for m, _ in infections) else {}
        causes = {
            # A transition of the user's own infects without contact, as imports do.
            (move, group): self._infectors.choose(forces[move][:, group], count)
            if move in forces
            else [NO_CAUSE] * count
            for (move, group), count in infections.items()
        }
        self._infectors.cluster(list(causes.values()))
        return causes
