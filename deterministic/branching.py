"""The branching process of an epidemic's first few cases, at the mean field's rates of each day."""

import warnings

import numpy as np
import pandas as pd

from deterministic.checks import InputError, ModelWarning
from deterministic.inputs import make_inputs
from deterministic.model.formulas import ratio
from deterministic.reproduction import Passage, follow_days
from deterministic.scenario.core import Scenario, has_imports
from deterministic.scenario.fields import in_cliques
from deterministic.state import Array, Lanes


def fade_out(scenario: Scenario) -> "pd.Series[float]":
    """Return the chance that nobody is latent or infectious any more, by each date.

    It needs no replicates: each of the first cases starts a branching process whose rates are the
    mean field's. That leaves out imports, drift, layers and uncertainty, with a warning. It is
    too high once the mean field's own wave has used up people whom a late replicate still has.
    """
    if moves := scenario.model.formula_infections:
        raise InputError(
            f"the chance of fading out needs to know who infects, so the move from "
            f"{moves[0].source} to {moves[0].destination} has to be a transmission"
        )
    if left := left_out(scenario):
        message = f"the chance of fading out leaves out {', '.join(left)}"
        warnings.warn(message, ModelWarning, stacklevel=2)
    chances = fade_out_by(scenario, np.arange(scenario.days))
    return pd.Series(chances, scenario.dates, name="fade_out")


def left_out(scenario: Scenario) -> list[str]:
    """Name what a scenario has, and the branching process lacks."""
    has = {
        "imports": has_imports(scenario, {}),
        "drift": scenario.drifts,
        "the uncertainty of parameters": scenario.sources,
        "the cliques of layers": in_cliques(scenario),
    }
    return [name for name, present in has.items() if present]


def fade_out_by(scenario: Scenario, days: Lanes) -> Array:
    """Return the chance by the evenings of some days, which are in order."""
    inputs = make_inputs(scenario).lane(0)
    model, groups = inputs.model, inputs.state[0].size
    carriers = [model.place[name] for name in model.carriers]
    # A day's luck counts as that of its steps together.
    variance = model.steps * np.reshape(inputs.value("superspreading"), (groups, 1))
    passages = follow_days(inputs._replace(days=inputs.days[: days[-1] + 1]))
    # The chance that a person's line still has a carrier on each of the `days`.
    lasts = np.zeros((model.height, groups, len(days)))
    for day in reversed(range(len(passages))):
        first = np.searchsorted(days, day)
        if days[first] == day:
            lasts[carriers, :, first] = 1
        for phase in reversed(passages[day]):
            _step_back(lasts[..., first:], phase, variance)
    people = inputs.state[carriers].reshape(-1, groups, 1)
    fades = np.prod((1 - lasts[carriers].clip(0, 1)) ** people, axis=(0, 1))
    # What never began does not fade out.
    return np.asarray(fades * people.any())


def _step_back(lasts: Array, phase: Passage, variance: Array) -> None:
    """Apply one phase's generating functions. A person moves, and infects others meanwhile."""
    exposures = list(phase.caused(lasts))
    phase.move_back(lasts)
    for row, weight, exposure in exposures:
        # Infections are Poisson, with a mean that superspreading draws from a Gamma.
        mixed = ratio(np.log1p(variance * exposure), variance)
        some = -np.expm1(-weight * np.where(variance > 0, mixed, exposure))
        lasts[row] += some * (1 - lasts[row])
