"""The linear noise approximation: the spread due to chance, found without replicates."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from deterministic.chain import Chain, Inputs, expected
from deterministic.checks import ModelWarning
from deterministic.inputs import make_inputs
from deterministic.parameters import Values
from deterministic.rates import Day, alarmed, infectious, share
from deterministic.scenario.core import Scenario
from deterministic.state import COMPARTMENTS, DAILY, FLOWS, ROW, ROWS, Array, State
from deterministic.transitions import TRANSITIONS, Stage

NOISY_SERIES = (*COMPARTMENTS, *FLOWS, "hospital_beds", "contacts_traced")
Z95 = 1.959963984540054


def linear_noise(scenario: Scenario) -> pd.DataFrame:
    """Return the mean field with the SD and 95% band that chance gives it in a large population.

    There is a row for each `date` and `series`, with `deterministic`, `sd`, `q025` and `q975`.
    Uncertain parameters take their plain values, and drift is left out, since it does not shrink
    with the population. The theory does not hold across a re-closing:
    from the mean field's first closure on, the spread is NaN, with a warning.
    """
    (mean,), (sd,) = noise_histories([scenario])
    if scenario.parameters.contact_drift:
        message = "the linear noise approximation leaves out the spread from contact_drift"
        warnings.warn(message, ModelWarning, stacklevel=2)
    if (closed := np.flatnonzero(mean[:, ROW["closed"]])).size:
        sd[closed[0] :] = np.nan
        warnings.warn(
            "the linear noise approximation does not hold across a re-closing, so it gives "
            f"no spread from {scenario.dates[closed[0]].date()} on",
            ModelWarning,
            stacklevel=2,
        )
    rows = [ROW[name] for name in NOISY_SERIES]
    mean, sd = mean[:, rows].ravel(), sd[:, rows].ravel()
    index = pd.MultiIndex.from_product([scenario.dates, NOISY_SERIES], names=["date", "series"])
    columns = {
        "deterministic": mean,
        "sd": sd,
        "q025": np.maximum(mean - Z95 * sd, 0),
        "q975": mean + Z95 * sd,
    }
    return pd.DataFrame(columns, index=index).reset_index()


def noise_histories(scenarios: Sequence[Scenario]) -> tuple[Array, Array]:
    """Return the mean field and its SD, as arrays of scenarios by days by rows of the state.

    The scenarios share their days. Side by side, many cost little more than one.
    """
    size, chain = len(ROWS), _side_by_side(scenarios)
    plain = Values._make(chain.inputs.values[:, :, :1])
    beds = [ROW["H_die"], ROW["H_rec"]]
    covariance = np.zeros((len(scenarios), size, size))
    mean, variance = np.empty((2, len(scenarios), len(chain.inputs.days), size))
    for index, day in enumerate(map(Day._make, chain.inputs.days)):
        chain.x[DAILY] = covariance[:, DAILY] = covariance[:, :, DAILY] = 0
        for stage in Stage:
            if stage == Stage.MOVE:
                _add_superspreading(covariance, chain)
            covariance = _propagate(covariance, chain, stage, day)
        chain.finish(day)
        # The alarm is linear in itself and in the day's infections.
        for side in (covariance, covariance.mT):
            alarm, infections = side[:, ROW["alarm"]], side[:, ROW["new_infections"]]
            alarm[:] = alarmed(alarm, infections, plain, day)
        mean[:, index], variance[:, index] = chain.x[:, :, 0].T, np.linalg.diagonal(covariance)
        variance[:, index, ROW["hospital_beds"]] = covariance[:, beds][:, :, beds].sum(axis=(1, 2))
    return mean, np.sqrt(np.maximum(variance, 0))


def _side_by_side(scenarios: Sequence[Scenario]) -> Chain:
    """Set up a chain whose lanes are scenarios by nudges.

    Nudge 0 follows the mean field. Each of the others has one row nudged, for the Jacobian.
    """
    each = [make_inputs(scenario) for scenario in scenarios]
    state, values, rates = (
        np.stack([inputs[:3][k] for inputs in each], axis=1).repeat(1 + len(ROWS), axis=2)
        for k in range(3)
    )
    days = np.stack([inputs.days for inputs in each], axis=2)[..., None]
    return Chain(Inputs(state, values, rates, days, any(inputs.recloses for inputs in each)))


def _add_superspreading(covariance: Array, chain: Chain) -> None:
    """Draw today's gains afresh: the mean infectiousness of n people has a variance of v / n."""
    groups = infectious(State._make(chain.x[:, :, 0]))
    for name, people in zip(("free_gain", "shut_gain"), groups, strict=True):
        row = ROW[name]
        covariance[:, row] = covariance[:, :, row] = 0
        covariance[:, row, row] = chain.values.superspreading[:, 0] / np.maximum(people, 1e-30)


def _propagate(covariance: Array, chain: Chain, stage: Stage, day: Day) -> Array:
    """Take one stage: carry the covariance through its Jacobian, and add that of its draws."""
    rows = np.arange(len(ROWS))
    before = chain.x[:, :, 0].T.copy()
    # Tiny and upward, to stay on the mean field's side of a kink where a pool meets the capacity.
    nudge = 1e-7 * before + 1e-12 * day.population
    nudge[:, ROW["closed_for"]] = 0
    chain.x[:, :, 1:] = before.T[:, :, None]
    chain.x[rows, :, 1 + rows] += nudge.T
    moves = chain.choose(stage, day, expected)
    chain.apply(moves)

    taken, people = list(moves), np.stack(list(moves.values()), axis=1)
    moved, effect, sources = people[:, :, :1], _EFFECT[:, taken], _SOURCE[taken]
    slopes = (people[:, :, 1:] - moved) / np.where(nudge > 0, nudge, np.inf)[:, None]
    # The exits of one compartment are multinomial, and those of different ones independent.
    rivals = (sources[:, None] == sources) * share(moved.mT, before[:, None, sources])
    draws = moved * (np.eye(len(taken)) - rivals)
    jacobian = np.eye(len(ROWS)) + effect @ slopes
    return np.asarray(jacobian @ covariance @ jacobian.mT + effect @ draws @ effect.T)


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
