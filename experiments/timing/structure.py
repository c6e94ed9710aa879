"""How far structure moves the wave: from even mixing to layers, and on to tracing by name."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd

from abm import Ensemble
from abm.compiled.engine import Kernel
from abm.streams import derived_seed
from deterministic import Scenario, describe_disease
from deterministic.mean_field import mean_field
from deterministic.parameters import R0
from deterministic.scenario.core import copied, with_values_everywhere, without_names
from deterministic.scenario.fields import traces_by_name
from deterministic.scenario.schedule import DAY
from deterministic.state import Array
from experiments.planning.levers import multiplied, multiplied_in_groups
from experiments.runner import Runner
from experiments.timing.horizon import run_until_peaked
from experiments.waves.pairs import median_shift

_COUNTED = 1000
# Early growth is measured among so many people, of whom one in a thousand starts infected and at
# most one in twenty is infected in all.
_TRIAL_PEOPLE, _SEEDED, _EARLY = 250_000, 0.001, 0.05
# The people of all the replicates that settle a factor. The most leave it right to about 0.3%.
_FEWEST, _MOST = 2_000_000, 20_000_000


def structure(own: Ensemble, event: str, runner: Runner, limit: dt.date) -> pd.DataFrame:
    """Return the rows of structure.csv, given the ensemble of the scenario itself."""
    scenario = own.scenario
    steps = {"layers": without_names(scenario)}
    steps |= {"traced": scenario} if traces_by_name(scenario) else {}
    factors = {(step, False): 1.0 for step in steps}
    factors |= {(step, True): _matching(case, runner) for step, case in steps.items()}
    factors = {key: factor for key, factor in factors.items() if not np.isnan(factor)}
    itself = list(steps)[-1], False
    cases = {
        key: _scaled(steps[key[0]], factor) for key, factor in factors.items() if key != itself
    }
    counts = {"engine": "compiled", "replicates": max(runner.replicates, _COUNTED)}
    plans = [runner.plan(case, summed=False) for case in cases.values()]
    *others, even = run_until_peaked(
        runner, [*plans, runner.plan(scenario, summed=False, **counts)], limit
    )
    runs = {("even", False): even, ("even", True): even, itself: own}
    runs |= zip(cases, others, strict=True)
    rows = [
        {
            "step": step,
            "matched": matched,
            "r0_factor": factors.get((step, matched), 1.0),
            "wave_probability": run.probability()["estimate"],
            "median_date": run.timing(event)["q50"].iloc[0],
            **median_shift(even, run, event),
        }
        | ({"low": 0, "high": 0} if run is even else {})
        for matched in (False, True)
        for step in ("even", *steps)
        if (run := runs.get((step, matched)))
    ]
    return pd.DataFrame(rows).astype({"median_date": "M8[us]"})


def _scaled(scenario: Scenario, factor: float) -> Scenario:
    """Multiply all transmission. Contact would not do, since a layer that stays takes no more."""
    if factor == 1:
        return scenario
    if not scenario.own_model:
        name = R0 if R0 in scenario.values else "r0"
        return multiplied(multiplied_in_groups(scenario, name, factor), name, factor)
    transitions = [
        replace(each, transmission=f"{factor:.6f} * ({each.transmission})")
        if each.transmission
        else each
        for each in scenario.transitions
    ]
    return copied(scenario, transitions=transitions)


def _matching(scenario: Scenario, runner: Runner) -> float:
    """Find the factor on `r0` at which the network grows as the mean field does without it."""
    trial = _early(scenario)
    target, faster = (_growth(_field(_scaled(trial, factor))) for factor in (1, np.exp(0.1)))
    slope, factor = (faster - target) / 0.1, 1.0
    people = np.clip(runner.replicates * scenario.population, _FEWEST, _MOST)
    # Newton's method with the mean field's slope. Only its last step needs to be precise.
    for share in (0.05, 0.05, 0.05, 1):
        if not (slope > 0 and 0.1 < factor < 10):
            return np.nan
        count = int(np.clip(share * people // trial.population, 1, 1000))
        seed = derived_seed(runner.seed, "early growth")
        (run,) = runner.run([runner.plan(_scaled(trial, factor), replicates=count, seed=seed)])
        factor *= np.exp((target - _growth(run.mean()["new_infections"].to_numpy())) / slope)
    return round(factor, 4)


def _early(scenario: Scenario) -> Scenario:
    """Return three generations of a small outbreak, at the first day's contact and tests."""
    trial = with_values_everywhere(scenario.without_uncertainty(), contact_drift=0)
    if not any(layer.cliques for layer in trial.layers.values()):
        trial = trial.rescale(_TRIAL_PEOPLE)
    if not trial.states:
        trial = with_values_everywhere(trial, initial_infected=np.ceil(_SEEDED * trial.population))
    fixed, per_lockdown = trial.contact.levels(trial.start, 1, before=1)[:, 0]
    held = {
        "contact": fixed + per_lockdown * trial.values["lockdown_contact_ratio"],
        "tests": trial.tests.levels(trial.start, 1, before=0)[0, 0],
    }
    generation = np.nan_to_num(describe_disease(trial)["generation_time"], nan=7)
    for span in range(int(np.clip(round(generation), 2, 30)), 0, -1):
        end = trial.start + (3 * span - 1) * DAY
        trial = copied(trial, **held, reopening=None, reclosing=None, end=end)
        if _field(trial).sum() <= _EARLY * trial.population:
            break
    return trial


def _field(trial: Scenario) -> Array:
    return mean_field(trial, engine=Kernel)[:, trial.model.row["new_infections"], 0]


def _growth(infections: Array) -> float:
    """Set the third generation against the second. The first had nobody immune in their homes."""
    _, second, third = infections.reshape(3, -1).sum(axis=1)
    return float(np.log(third / second)) if second and third else np.nan
