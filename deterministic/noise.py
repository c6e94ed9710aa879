"""The linear noise approximation: the spread due to chance, found without replicates."""

import warnings

import numpy as np
import pandas as pd

from deterministic.chain import Chain, expected
from deterministic.checks import ModelWarning
from deterministic.inputs import make_inputs
from deterministic.rates import Day, alarmed, infectious
from deterministic.scenario.core import Scenario
from deterministic.state import COMPARTMENTS, DAILY, FLOWS, ROW, ROWS, Array, State
from deterministic.transitions import TRANSITIONS, Stage, exits_in_use

NOISY_SERIES = (*COMPARTMENTS, *FLOWS, "hospital_beds", "contacts_traced")
Z95 = 1.959963984540054


def linear_noise(scenario: Scenario) -> pd.DataFrame:
    """Return the mean field with the SD and 95% band that chance gives it in a large population.

    There is a row for each `date` and `series`, with `deterministic`, `sd`, `q025` and `q975`.
    Uncertain parameters take their plain values, and drift is left out, since it does not shrink
    with the population. The theory does not hold across a re-closing:
    from the mean field's first closure on, the spread is NaN, with a warning.
    """
    mean, sd = noise_history(scenario)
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


def noise_history(scenario: Scenario) -> tuple[Array, Array]:
    """Return the mean field and its SD, as arrays of days by rows of the state."""
    size = len(ROWS)
    # Lane 0 follows the mean field. Each of the others has one row nudged, for the Jacobian.
    inputs = make_inputs(scenario, lanes=1 + size)
    chain = Chain(inputs)
    beds = [ROW["H_die"], ROW["H_rec"]]
    covariance, evening = np.zeros((size, size)), np.eye(size)
    # The alarm is linear in itself and in the day's infections.
    evening[ROW["alarm"], [ROW["alarm"], ROW["new_infections"]]] = alarmed(
        np.array([1, 0]), np.array([0, 1]), scenario.parameters, Day._make(inputs.days[0])
    )
    mean, variance = np.empty((2, scenario.days, size))
    for index, day in enumerate(map(Day._make, inputs.days)):
        chain.x[DAILY] = covariance[DAILY] = covariance[:, DAILY] = 0
        for stage in Stage:
            if stage == Stage.MOVE:
                _add_superspreading(covariance, chain)
            jacobian, noise = _linearise(chain, stage, day)
            covariance = jacobian @ covariance @ jacobian.T + noise
        chain.finish(day)
        covariance = evening @ covariance @ evening.T
        mean[index], variance[index] = chain.x[:, 0], covariance.diagonal()
        variance[index, ROW["hospital_beds"]] = covariance[np.ix_(beds, beds)].sum()
    return mean, np.sqrt(np.maximum(variance, 0))


def _add_superspreading(covariance: Array, chain: Chain) -> None:
    """Draw today's gains afresh: the mean infectiousness of n people has a variance of v / n."""
    groups = infectious(State._make(chain.x[:, 0]))
    for name, people in zip(("free_gain", "shut_gain"), groups, strict=True):
        row = ROW[name]
        covariance[row] = covariance[:, row] = 0
        covariance[row, row] = chain.values.superspreading[0] / max(people, 1e-30)


def _linearise(chain: Chain, stage: Stage, day: Day) -> tuple[Array, Array]:
    """Take one stage. Returns its Jacobian and the covariance that its draws add."""
    before = chain.x[:, 0].copy()
    # Tiny and upward, to stay on the mean field's side of a kink where a pool meets the capacity.
    nudge = 1e-7 * before + 1e-12 * day.population
    nudge[ROW["closed_for"]] = 0
    chain.x[:, 1:] = before[:, None] + np.diag(nudge)
    moves = chain.choose(stage, day, expected)
    chain.apply(moves)

    slopes = np.zeros((len(TRANSITIONS), len(ROWS)))
    for index, people in moves.items():
        np.divide(people[1:] - people[0], nudge, out=slopes[index], where=nudge > 0)
    noise = np.zeros((len(ROWS), len(ROWS)))
    for source, exits in exits_in_use(chain.inputs.idle)[stage].items():
        if (n := before[ROW[source]]) > 0:
            moved, effect = np.array([moves[i][0] for i in exits]), _EFFECT[:, exits]
            noise += effect @ (np.diag(moved) - np.outer(moved, moved / n)) @ effect.T
    return np.eye(len(ROWS)) + _EFFECT @ slopes, noise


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
