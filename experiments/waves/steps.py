"""The error of the time step: how far shorter steps would move the mean field."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from abm.compiled.engine import Kernel
from abm.ensembles.resources import tracked
from abm.peaks import counted_from
from deterministic import Scenario
from deterministic.inputs import make_inputs
from deterministic.model.program import REPRODUCTION
from deterministic.model.table import MAX_STEPS
from deterministic.scenario.core import copied
from experiments.output.wording import day, listed

# An error over the first share is worth an answer's mention. One under the second is removed.
_NOTABLE, _REMOVED = 0.02, 0.01
# So many steps a day stand for continuous time, unless the scenario has nearly as many.
_FINE = 64
_DAYS_AT_ONCE, _ROWS = 28, ("new_infections", "new_deaths")
_NAMES = {
    "total_infections": "total infections",
    "peak_infections": "highest daily infections",
    "total_deaths": "total deaths",
}


def step_error(scenario: Scenario) -> dict[str, Any]:
    """Set the mean field beside that of much shorter steps, and find how many are enough."""
    steps = scenario.steps_per_day
    fine = min(max(_FINE, 4 * steps), MAX_STEPS)
    own, limit = _measured(scenario, steps), _measured(scenario, fine)
    changes, enough = _changes(own, limit), steps
    error = left = max(map(abs, changes.values()))
    # The error falls as one over the steps, so the finer field has a share of it too.
    left *= fine / max(fine - steps, 1)
    while left > _REMOVED and enough < MAX_STEPS:
        enough, left = min(2 * enough, MAX_STEPS), left / 2
        if left <= _REMOVED and 2 * enough <= fine:  # Only then is it worth a run to be sure.
            found = _changes(_measured(scenario, enough), limit)
            left = max(map(abs, found.values())) * fine / (fine - enough)
    return {
        "steps_per_day": steps,
        "finer_steps_per_day": fine,
        "own": own,
        "finer": limit,
        "change": changes,
        "largest": error,
        "enough_steps_per_day": enough,
        "left": left,
    }


def _measured(scenario: Scenario, steps: int) -> dict[str, Any]:
    inputs = make_inputs(copied(scenario, steps_per_day=steps), engine=Kernel)
    kernel = Kernel(inputs, off=inputs.off | REPRODUCTION)
    spans = tracked(range(0, scenario.days, _DAYS_AT_ONCE), f"Mean field in {steps} steps a day")
    history = [kernel.advance(inputs.days[i : i + _DAYS_AT_ONCE], rows=_ROWS) for i in spans]
    (infections, deaths), since = np.concatenate(history)[..., 0].T, counted_from(scenario)
    peak = since + int(infections[since:].argmax())
    return {
        "total_infections": infections.sum(),
        "peak_infections": infections[peak],
        "peak_date": scenario.dates[peak].date(),
        "total_deaths": deaths.sum(),
    }


def _changes(own: Mapping[str, Any], finer: Mapping[str, Any]) -> dict[str, float]:
    # Less than a person is no error, whatever share it is.
    return {
        name: (finer[name] - own[name]) / max(own[name], 1) * (abs(finer[name] - own[name]) >= 1)
        for name in _NAMES
    }


def step_headline(found: Mapping[str, Any] | None) -> list[str]:
    """Give a notable `step_error` in one line: the total that moves most, and the peak."""
    if not found or found["largest"] <= _NOTABLE:
        return []
    change = found["change"]
    total = max("infections", "deaths", key=lambda name: abs(change[f"total_{name}"]))
    peak = "their peak" if total == "infections" else "peak infections"
    return [
        f"Shorter steps would move {total} by {change[f'total_{total}']:+.1%} and {peak} by "
        f"{change['peak_infections']:+.1%}; set steps_per_day = {found['enough_steps_per_day']}."
    ]


def step_answer(found: Mapping[str, Any]) -> str:
    """Put all of a `step_error` into words."""
    steps, enough = found["steps_per_day"], found["enough_steps_per_day"]
    own, finer = found["own"], found["finer"]
    if steps == found["finer_steps_per_day"]:
        return f"A day has {steps} steps, the most that it can, so their error is not measured."
    moves = [
        f"{words} by {found['change'][name]:+.1%}"
        for name, words in _NAMES.items()
        if abs(found["change"][name]) >= 0.0005
    ]
    text = (
        f"With {found['finer_steps_per_day']} steps a day in place of {steps}, the deterministic "
        "model's "
    )
    if not moves:
        return f"{text}totals and peak would move by under 0.1%."
    text += listed([moves[0].replace(" by ", " would move by "), *moves[1:]])
    if own["peak_date"] != finer["peak_date"]:
        text += f". Infections would peak on {day(finer['peak_date'])}, not {day(own['peak_date'])}"
    if enough > steps:
        return (
            f"{text}. Set steps_per_day = {enough} to leave an error of about {found['left']:.1%}."
        )
    return f"{text}."
