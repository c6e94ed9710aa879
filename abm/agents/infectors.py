"""Choosing who caused each of the day's infections."""

import numpy as np

from abm.agents.census import NO_CAUSE, Cause, Census
from abm.agents.roster import Roster
from deterministic.model.formulas import ratio
from deterministic.state import Array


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
