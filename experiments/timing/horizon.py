"""Running ensembles for as long as their waves take."""

import datetime as dt
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from abm import Ensemble
from abm.ensembles.ensemble import carried_on
from abm.ensembles.plan import Plan
from abm.waves import EVENTS, PEAKS
from deterministic.scenario.core import has_imports
from deterministic.scenario.schedule import DAY
from deterministic.state import Lanes
from experiments.runner import Runner
from experiments.waves.pairs import Bounds
from experiments.waves.peaks import occurring

_GROWTH = 2.5
# A peak of fewer people a day than this can be passed by counting noise alone.
_NOISY = 10


def run_until_peaked(
    runner: Runner, plans: Sequence[Plan], limit: dt.date, whole: Collection[int] = (),
    least: dt.date = dt.date.min,
) -> list[Ensemble]:  # fmt: skip
    """Run each plan to `least`, and on until every replicate has peaked or died out, or to `limit`.

    Replicates that are finished do not go on, so only the dates of a wave are of the whole run.
    In the plans whose index is in `whole` everything is. In any that keeps trajectories, each
    group has to peak too.
    """
    pending = {i: _ending(plan, min(plan.scenario.end, limit)) for i, plan in enumerate(plans)}
    ensembles: dict[int, Ensemble] = {}
    while pending:
        ran, pending = pending, {}
        ensembles.update(zip(ran, runner.run(list(ran.values())), strict=True))
        for i, plan in ran.items():
            scenario, unfinished = plan.scenario, _unfinished(runner, plans[i], ensembles[i])
            if scenario.end >= (limit if unfinished.any() else least):
                continue
            end = max(min(scenario.start + int(scenario.days * _GROWTH) * DAY, limit), least)
            if i in whole or not _dates_last(runner, plan):
                pending[i] = _ending(plan, end)
            elif (going_on := unfinished | _may_move(plan, ensembles[i])).any():
                pending[i] = carried_on(ensembles[i], end, going_on)
    return [ensembles[i] for i in range(len(plans))]


def _ending(plan: Plan, end: dt.date) -> Plan:
    same = end == plan.scenario.end
    return plan if same else replace(plan, scenario=plan.scenario.replace(end=end))


def _dates_last(runner: Runner, plan: Plan) -> bool:
    """Tell whether the dates that are studied stay as they are once a wave has peaked."""
    # A later wave may be the largest, or the first to reach some level.
    levels = plan.beds_over is not None or runner.options.get("event") == "time_shift"
    return not (levels or plan.scenario.waves.largest)


def _may_move(plan: Plan, ensemble: Ensemble) -> Lanes:
    """Tell which replicates have a peak that was seen, but that later days could still move.

    Infections can rise so far without making another wave, and a lagging peak could follow them.
    """
    scenario, outcomes, rule = ensemble.scenario, ensemble.outcomes, ensemble.scenario.waves
    threshold = rule.threshold * scenario.population / 100_000
    reach = np.maximum(rule.factor * outcomes["last_infections"], threshold)
    noisy = [outcomes[peak] < _NOISY for peak in occurring(scenario, dict.fromkeys(PEAKS, ""))]
    goes_on = (outcomes["last_at_risk"] > 0) | has_imports(plan.scenario, plan.values)
    return goes_on & np.any([2 * reach > outcomes["peak_infections"], *noisy], axis=0)


def _unfinished(runner: Runner, plan: Plan, ensemble: Ensemble) -> Lanes:
    """Tell which replicates have a date that is still open."""
    groups = [name for name, people in plan.scenario.group_sizes.items() if people and plan.keep]
    # With imports, an epidemic that has died out can start again.
    imports = np.any(has_imports(plan.scenario, plan.values))
    days = [f"{event}_day" for event in EVENTS]
    if plan.beds_over is not None or runner.options.get("event") == "peak_beds":
        days.append("peak_beds_day")
    parts = [ensemble, *map(ensemble.group, groups)]
    bounds = [Bounds.of(part, day, imports) for part in parts for day in days]
    return ~np.all([bound.known | bound.past for bound in bounds], axis=0)
