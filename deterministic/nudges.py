"""The chain's derivatives and the covariance of its draws, from lanes that are nudged.

Lanes are scenarios by nudges. Nudge 0 follows the mean field.
"""

from collections.abc import Sequence

import numpy as np

from deterministic.chain import Chain, Inputs, Moves
from deterministic.grouping import Grouping
from deterministic.inputs import make_inputs
from deterministic.rates import Day, infectious, share
from deterministic.scenario.core import Scenario
from deterministic.state import ROW, ROWS, Array, State
from deterministic.transitions import TRANSITIONS


def side_by_side(scenarios: Sequence[Scenario], nudges: int) -> Inputs:
    """Set up scenarios that share their days, and their groups but for the sizes."""
    each = [make_inputs(scenario) for scenario in scenarios]
    state, values, rates = (
        np.stack([inputs[:3][k] for inputs in each], axis=-2).repeat(1 + nudges, axis=-1)
        for k in range(3)
    )
    days = np.stack([inputs.days for inputs in each], axis=2)[..., None]
    groups = None
    if own := [inputs.groups for inputs in each if inputs.groups]:
        groups = Grouping._make(
            np.stack(field, axis=-1)[..., None] for field in zip(*own, strict=True)
        )
    return Inputs(state, values, rates, days, any(inputs.recloses for inputs in each), groups)


def nudge_for(level: Array, day: Day) -> Array:
    """Return the step by which to differentiate. The last axis but one is that of scenarios."""
    # Tiny and upward, to stay on the mean field's side of a kink where a pool meets the capacity.
    return np.asarray(1e-7 * level + 1e-12 * day.population)


def gain_variances(chain: Chain) -> dict[str, Array]:
    """Return the variance of today's gains: v / n for the mean infectiousness of n people."""
    variance, people = chain.values.superspreading[..., 0], infectious(State._make(chain.x[..., 0]))
    names = ("free_gain", "shut_gain")
    return {name: variance / np.maximum(n, 1e-30) for name, n in zip(names, people, strict=True)}


def linearised(
    moves: Moves, before: Array, nudge: Array, rows: Sequence[int] | slice = slice(None)
) -> tuple[Array, Array]:
    """Return how a stage's change in some rows follows each nudge, and its draws' covariance.

    The last axis of `before` is the state's rows in the mean field, and that of `nudge` the nudges.
    """
    taken, people = list(moves), np.stack(list(moves.values()), axis=-2)
    moved, effect, sources = people[..., :1], _EFFECT[rows][:, taken], _SOURCE[taken]
    slopes = (people[..., 1:] - moved) / np.where(nudge > 0, nudge, np.inf)[..., None, :]
    # The exits of one compartment are multinomial, and those of different ones independent.
    rivals = (sources[:, None] == sources) * share(moved.mT, before[..., None, sources])
    draws = moved * (np.eye(len(taken)) - rivals)
    return effect @ slopes, effect @ draws @ effect.T


def _effects() -> Array:
    """Tabulate what one person's move does to each row of the state."""
    effect = np.zeros((len(ROWS), len(TRANSITIONS)))
    for index, move in enumerate(TRANSITIONS):
        effect[ROW[move.source], index] = -1
        effect[ROW[move.destination], index] = 1
        if move.flow:
            effect[ROW[move.flow], index] = 1
    return effect


_EFFECT = _effects()
_SOURCE = np.array([ROW[move.source] for move in TRANSITIONS])
