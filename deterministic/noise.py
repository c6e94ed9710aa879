"""The linear noise approximation: the spread due to chance, found without replicates."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from deterministic.chain import Chain, expected, run_chain
from deterministic.checks import InputError, ModelWarning
from deterministic.group_noise import check_groups, group_variances, remote_groups
from deterministic.nudges import gain_variances, linearised, nudge_for, side_by_side
from deterministic.parameters import Values
from deterministic.rates import Day, alarmed
from deterministic.scenario.core import Scenario
from deterministic.scenario.groups import in_each
from deterministic.state import COMPARTMENTS, DAILY, FLOWS, RECORDED, ROW, ROWS, Array
from deterministic.transitions import Stage

NOISY_SERIES = (*COMPARTMENTS, *FLOWS, "hospital_beds", "contacts_traced")
Z95 = 1.959963984540054


def linear_noise(scenario: Scenario, *, by_group: bool = False) -> pd.DataFrame:
    """Return the mean field with the SD and 95% band that chance gives it in a large population.

    There is a row for each `date` and `series`, with `deterministic`, `sd`, `q025` and `q975`.
    With groups, of which it takes up to 100, these are totals; `by_group` gives each `group`'s.
    Uncertain parameters take their plain values, and drift is left out, since it does not shrink
    with the population. The theory does not hold across a re-closing:
    from the mean field's first closure on, the spread is NaN, with a warning. It also warns of a
    group that infection reaches through too few people for the theory.
    """
    if by_group and not scenario.groups:
        raise InputError("by_group needs a scenario with groups")
    (mean,), (sd,) = noise_histories([scenario])
    if any(in_each(scenario.groups, "contact_drift", scenario.parameters.contact_drift)):
        message = "the linear noise approximation leaves out the spread from contact_drift"
        warnings.warn(message, ModelWarning, stacklevel=2)
    if remote := remote_groups(scenario, mean):
        warnings.warn(
            f"infection reaches {', '.join(remote)} through so few people that the linear noise "
            "approximation can be out many times over, in the totals too; use an ensemble",
            ModelWarning,
            stacklevel=2,
        )
    if (closed := np.flatnonzero(mean[:, ROW["closed"], 0])).size:
        sd[closed[0] :] = np.nan
        warnings.warn(
            "the linear noise approximation does not hold across a re-closing, so it gives "
            f"no spread from {scenario.dates[closed[0]].date()} on",
            ModelWarning,
            stacklevel=2,
        )
    rows, parts = [ROW[name] for name in NOISY_SERIES], slice(1, None) if by_group else slice(1)
    mean, sd = (history[:, rows, parts].transpose(2, 0, 1).ravel() for history in (mean, sd))
    labels: dict[str, Any] = {"group": list(scenario.group_sizes)} if by_group else {}
    labels |= {"date": scenario.dates, "series": NOISY_SERIES}
    index = pd.MultiIndex.from_product(list(labels.values()), names=list(labels))
    columns = {
        "deterministic": mean,
        "sd": sd,
        "q025": np.maximum(mean - Z95 * sd, 0),
        "q975": mean + Z95 * sd,
    }
    return pd.DataFrame(columns, index=index).reset_index()


def noise_histories(scenarios: Sequence[Scenario]) -> tuple[Array, Array]:
    """Return the mean field and its SD, as scenarios by days by recorded rows by parts.

    The scenarios share their days. Side by side, many without groups cost little more than one.
    """
    check_groups(scenarios[0])
    if scenarios[0].groups:
        mean, variance = mean_fields(scenarios), group_variances(scenarios)
    else:
        mean, variance = (a[:, :, : len(RECORDED), None] for a in _ungrouped(scenarios))
    return mean, np.sqrt(np.maximum(variance, 0))


def mean_fields(scenarios: Sequence[Scenario]) -> Array:
    """Return the first array of `noise_histories` alone."""
    return np.moveaxis(run_chain(side_by_side(scenarios, 0), parts=True)[..., 0], -1, 0)


def _ungrouped(scenarios: Sequence[Scenario]) -> tuple[Array, Array]:
    """Return the mean and the variance of every row, each of which is nudged in a lane."""
    size, chain = len(ROWS), Chain(side_by_side(scenarios, len(ROWS)))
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
    return mean, variance


def _add_superspreading(covariance: Array, chain: Chain) -> None:
    """Draw today's gains afresh."""
    for name, variance in gain_variances(chain).items():
        row = ROW[name]
        covariance[:, row] = covariance[:, :, row] = 0
        covariance[:, row, row] = variance


def _propagate(covariance: Array, chain: Chain, stage: Stage, day: Day) -> Array:
    """Take one stage: carry the covariance through its Jacobian, and add that of its draws."""
    rows = np.arange(len(ROWS))
    before = chain.x[:, :, 0].T.copy()
    nudge = nudge_for(before, day)
    nudge[:, ROW["closed_for"]] = 0
    chain.x[:, :, 1:] = before.T[:, :, None]
    chain.x[rows, :, 1 + rows] += nudge.T
    moves = chain.choose(stage, day, expected)
    chain.apply(moves)
    change, draws = linearised(moves, before, nudge)
    jacobian = np.eye(len(ROWS)) + change
    return np.asarray(jacobian @ covariance @ jacobian.mT + draws)
