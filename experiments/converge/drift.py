"""Drift in contact, which no population averages out: held off, and then measured."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from abm.streams import derived_seed, draw_values
from deterministic import Scenario
from deterministic.parameters import RANGES
from deterministic.scenario.core import with_values_everywhere
from deterministic.scenario.groups import in_each
from deterministic.scenario.uncertainty import States
from experiments.converge.rungs import Rung, holds_from
from experiments.runner import Runner

_DRIFT = ("contact_drift", "drift_memory_days")


def held_off(scenario: Scenario) -> Scenario:
    """Return the scenario with chance alone: plain parameter values, and no drift."""
    plain = with_values_everywhere(scenario.without_uncertainty(), contact_drift=0)
    if not plain.states or "drift" not in plain.states.columns:
        return plain
    # The mean field keeps the drift that it starts with, as it would keep another r0.
    columns = dict(plain.states.columns)
    drifts = np.reshape(columns.pop("drift"), (-1, max(len(plain.groups), 1)))[plain.start_state]
    plain, usual = plain.replace(states=States(columns)), plain.parameters.r0

    def drifted(r0: float, drift: float) -> float:
        return min(r0 * math.exp(drift), RANGES["r0"][1])

    if not plain.groups:
        return plain.with_values(r0=drifted(usual, drifts[0]))
    groups = [
        replace(g, parameters={**g.parameters, "r0": drifted(g.parameters.get("r0", usual), drift)})
        for g, drift in zip(plain.groups, drifts, strict=True)
    ]
    return plain.replace(groups=groups)


def with_drift(given: Scenario, rungs: Sequence[Rung], runner: Runner) -> list[Rung]:
    """Run some rungs again with the drift of `given`, drawn if it is uncertain. Empty if none."""
    checked = rungs[0].ensemble.scenario
    drawn = draw_values(given, runner.seed, 0, runner.replicates)
    values = {name: drawn[name] for name in _DRIFT if name in drawn}
    shared = np.any(values.get("contact_drift", given.parameters.contact_drift))
    drifts = any(in_each(given.groups, "contact_drift", shared))
    if not drifts or checked.reopening_date > checked.end:
        return []
    plain = given.without_uncertainty().replace(end=checked.end, reclosing=checked.reclosing)
    plans = [
        runner.plan(
            plain.rescale(rung.population),
            values=values,
            seed=derived_seed(runner.seed, f"drift in {rung.population}"),
            keep=rung.ensemble.kept,
        )
        for rung in rungs
    ]
    runs = runner.run(plans)
    return [replace(rung, ensemble=run, groups={}) for run, rung in zip(runs, rungs, strict=True)]


def floor(table: pd.DataFrame) -> dict[str, Any]:
    """Find the distance that drift leaves, and the population from which chance adds less."""
    largest = table.iloc[-1]
    height = math.sqrt(max(largest["drift_distance"] ** 2 - largest["distance"] ** 2, 0))
    return {"floor": height, "exceeds_chance_from": holds_from(table, table["distance"] < height)}
