"""The covariance that chance gives a large population, carried through the days of the chain.

Derivatives come from lanes that are nudged: the lanes are scenarios by nudges, and nudge 0 follows
the mean field. Nobody moves between groups, which see each other only through a few sums. With
those held, one lane can nudge a row in every group at once. A Jacobian is then a block for each
group plus a thin term for what passes between them, so the cost grows as the groups' square.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from deterministic.chain import Chain, Inputs, expected
from deterministic.inputs import side_by_side
from deterministic.model.formulas import Formula, parts, ratio
from deterministic.model.program import REPRODUCTION, Exits, Step, day_steps
from deterministic.model.steps import EARLIER_POSITIVES
from deterministic.model.table import DAY, Model, Phase
from deterministic.scenario.core import Scenario
from deterministic.state import Array, Lanes

# Passes the days on, and may show how far the work has come.
Watch = Callable[[Array], Iterable[Array]]


def variances(scenarios: Sequence[Scenario], flow: str, since: int, watch: Watch) -> Array:
    """Return the variance due to chance, as scenarios by days by recorded rows by parts.

    One more row has that of the running sum of a `flow`, from the day `since`.
    """
    chain = _NudgedChain(side_by_side(scenarios), flow)
    groups, kept, read = chain.x.shape[1], chain.overnight, chain.read_out()
    covariance = np.zeros((len(scenarios), groups, kept, groups, kept))
    variance = np.empty((len(scenarios), len(chain.inputs.days), len(read), 1 + groups))
    for index, day in enumerate(watch(chain.inputs.days)):
        covariance = covariance[:, :, :kept, :, :kept]
        if index == since:
            covariance[:, :, -1] = covariance[..., -1] = 0
        for span in chain.spans(day):
            covariance = span.carry(covariance, chain.lasting)
        whole = covariance.sum(axis=1).sum(axis=2)
        blocks = np.concatenate([whole[:, None], _own_blocks(covariance)], axis=1)
        variance[:, index] = (read @ blocks * read).sum(axis=-1).mT
    return variance[..., : chain.inputs.parts]


def _own_blocks(covariance: Array) -> Array:
    """Return a view of each group's covariance with itself."""
    return np.asarray(np.einsum("sgagb->sgab", covariance))


@dataclass
class _Span:
    """Some steps, linearised. The arrays begin with the axes of scenarios and groups."""

    own: Array
    """How a group's rows follow its earlier rows, and then the sums that it sees."""
    draws: Array
    sums: list[tuple[Array, Array]]
    """For each sum: how a group's term follows its rows and the earlier sums, and the matrix."""

    def then(self, later: "_Span") -> None:
        """Add a step in which the groups see nothing of each other."""
        self.own = later.own @ self.own
        self.draws = later.own @ self.draws @ later.own.mT + later.draws

    def carry(self, covariance: Array, after: int) -> Array:
        """Take on a covariance, which is scenarios by (groups by the first rows) twice."""
        scenarios, groups, rows = covariance.shape[:3]
        once = self._times(covariance.reshape(scenarios, groups, rows, -1), after)
        turned = once.reshape(scenarios, -1, groups, rows).transpose(0, 2, 3, 1)
        result = self._times(turned, after).reshape(scenarios, groups, after, groups, after)
        _own_blocks(result)[:] += self.draws[..., :after, :after]
        return result

    def _times(self, columns: Array, after: int) -> Array:
        rows, size = columns.shape[2], self.own.shape[2]
        used = np.r_[:rows, size : size + len(self.sums)]
        seen = np.empty((*columns.shape[:2], len(used), columns.shape[3]))
        seen[:, :, :rows] = columns
        for place, (slopes, matrix) in enumerate(self.sums, start=rows):
            terms = slopes[:, :, None, used[:place]] @ seen[:, :, :place]
            seen[:, :, place] = matrix @ terms[:, :, 0]
        return np.asarray(self.own[:, :, :after][..., used] @ seen)


class _NudgedChain(Chain):
    """A chain with an axis of groups, and with a lane for each row and each sum across groups."""

    def __init__(self, inputs: Inputs, flow: str) -> None:
        model, off, self._flow = inputs.model, inputs.off, flow
        if not inputs.groups:
            inputs = inputs._replace(state=inputs.state[:, None], values=inputs.values[:, None])
        # Chance reaches these rows. The first last overnight, and the last only within a span.
        rows = model.places() if "caution" in off else [*model.places(), model.row["alarm"]]
        rows.append(model.height)  # The running sum, in a row of its own.
        self.overnight = len(rows)
        self._gains = {model.row[s.gain]: s for s in model.sources if s.gain not in off}
        rows += [*(model.row[name] for name in model.flows), *self._gains]
        rows += [model.row[EARLIER_POSITIVES]] if EARLIER_POSITIVES in model.row else []
        self.lasting, self._rows = len(rows), (*rows, *model.places(fork=True))
        most = max(map(_count_sums, day_steps(model, off | REPRODUCTION)))
        state = np.concatenate([inputs.state, 0 * inputs.state[:1]])
        state = state.repeat(1 + len(self._rows) + most, axis=-1)
        super().__init__(inputs._replace(state=state), REPRODUCTION)
        self._sums: list[tuple[Array, Array, Array]] = []

    def read_out(self) -> Array:
        """Return the matrix that turns the lasting rows into the recorded ones."""
        model, rows = self.model, self._rows[: self.lasting]
        sums = {name: [model.place[c] for c in own] for name, own in model.stocks.items()}
        wanted = [*(sums.get(name, model.row[name]) for name in model.recorded), model.height]
        return 1.0 * np.array([np.isin(rows, own) for own in wanted])

    def spans(self, day: Array) -> list[_Span]:
        """Take a day. A span begins wherever the groups see each other."""
        self.begin(day)
        spans: list[_Span] = []
        for step in self.steps:
            span = self._luck() if step.phase == Phase.LUCK else self._take(step)
            if span and (span.sums or not spans):
                spans.append(span)
            elif span:
                spans[-1].then(span)
        return spans

    def read(self, part: Formula, *args: Lanes) -> Lanes:
        """Hold each sum across the groups at the mean field's, but in a lane of its own."""
        if part.op not in ("total", "mix") or not (groups := self.inputs.groups):
            return super().read(part, *args)
        terms, lanes = np.broadcast_to(args[0], self.x.shape[1:]), self.x.shape[-1]
        seen = np.broadcast_to(super().read(part, terms[..., :1]), terms[..., :1].shape)
        matrix = np.ones((len(seen), len(seen), 1))
        if part.op == "mix":
            matrix = groups.matrix(part.label, self.day[DAY["number"]])[..., 0]
        self._sums.append((terms, np.moveaxis(matrix, -1, 0), nudge := self._nudge(seen)))
        return seen + nudge * (np.arange(lanes) == len(self._rows) + len(self._sums))

    def _nudge(self, level: Array) -> Array:
        # Tiny and upward, to keep the mean field's side of a kink where a pool meets the capacity.
        return np.asarray(1e-7 * level + 1e-12 * self.day[DAY["population"]])

    def _luck(self) -> _Span:
        """Draw the gains afresh. The mean infectiousness of n people has the variance v / n."""
        x, size, model = self.x[..., 0], len(self._rows), self.model
        own, draws = np.eye(size), np.zeros((*x.shape[:0:-1], size, size))
        for row, source in self._gains.items():
            place, weights = self._rows.index(row), model.weights(model.named(**source.traits))
            people = sum(weight * x[model.place[name]] for name, weight in weights.items())
            # Where there is nobody there is no draw, though the day's later steps may have people.
            variance = (people > 0) * self.inputs.value("superspreading")[..., 0]
            variance /= np.maximum(people, 1e-30)
            own[place], draws[..., place, place] = 0, variance.T
        return _Span(own, draws, [])

    def _take(self, step: Step) -> _Span | None:
        """Take a step, and linearise it unless it leaves the rows of chance alone."""
        x, rows, size = self.x, list(self._rows), len(self._rows)
        before = x[rows, ..., :1]
        x[..., 1:], nudges, self._sums = x[..., :1], self._nudge(before), []
        x[rows, ..., 1 + np.arange(size)] += nudges[..., 0]
        moves = self.choose(step, expected)
        nudges = np.concatenate([*nudges, *(nudge for _, _, nudge in self._sums)], axis=-1)

        def slopes(lanes: Array) -> Array:
            return np.asarray((lanes[..., 1 : 1 + nudges.shape[-1]] - lanes[..., :1]) / nudges)

        own = np.tile(np.eye(size, nudges.shape[-1]), (*nudges.shape[:2], 1, 1))
        assigned = [row for row in step.rows if row in rows]
        for row in assigned:
            own[:, :, rows.index(row)] = slopes(x[row])
        self.apply(moves)
        draws = np.zeros((*own.shape[:3], size))
        if moves:
            people = np.array(list(moves.values()))
            effect, rivals = _effects(self.model, step.exits, self._rows, self._flow)
            own += effect @ np.moveaxis(slopes(people), 0, 2)
            # The exits of one compartment are multinomial, and those of different ones independent.
            changes = effect * np.moveaxis(people[..., :1], 0, -1)
            together, sources = changes @ rivals, np.moveaxis(before, 0, -1)
            draws = changes @ effect.T - ratio(together, sources) @ together.mT
        sums = [(slopes(terms).swapaxes(0, 1), matrix) for terms, matrix, _ in self._sums]
        return _Span(own.swapaxes(0, 1), draws.swapaxes(0, 1), sums) if moves or assigned else None


def _count_sums(step: Step) -> int:
    formulas = parts([*step.rows.values(), *step.rates.values()])
    return sum(part.op in ("total", "mix") for part in formulas)


@lru_cache(maxsize=16)
def _effects(
    model: Model, exits: tuple[Exits, ...], rows: tuple[int, ...], summed: str
) -> tuple[Array, Array]:
    """Tabulate what each of a step's moves does to each row, and which row it leaves."""
    moves = [move for rivals in exits for move in rivals.moves]
    effect, leaves = np.zeros((len(rows), len(moves))), np.zeros((len(moves), len(rows)))
    for index, move in enumerate(moves):
        gaining = model.place[move.destination], *(model.row[flow] for flow in move.flows)
        effect[rows.index(model.height), index] = summed in move.flows
        effect[[rows.index(row) for row in gaining], index] = 1
        source = rows.index(model.place[move.source])
        effect[source, index], leaves[index, source] = -1, 1
    return effect, leaves
