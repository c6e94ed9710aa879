"""Running ensembles for as long as their waves take."""

import datetime as dt
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from abm import Ensemble
from abm.ensembles.plan import Plan
from abm.waves import EVENTS
from deterministic import ModelWarning
from deterministic.scenario.core import has_imports
from deterministic.scenario.schedule import DAY
from experiments.runner import Runner
from experiments.waves.pairs import Bounds

_GROWTH = 2.5
# So many replicates go ahead of an ensemble, if it has at least four times as many.
_SCOUTS = 32


def run_until_peaked(
    runner: Runner, plans: Sequence[Plan], limit: dt.date, by_group: int | None = None
) -> list[Ensemble]:
    """Run each plan further until every replicate has peaked or died out, or up to `limit`.

    In the plan whose index is `by_group`, each group has to peak as well as the whole.
    """
    pending = {i: _ending(plan, min(plan.scenario.end, limit)) for i, plan in enumerate(plans)}
    ensembles: dict[int, Ensemble] = {}
    while pending:
        pending = _scouted(runner, pending, limit, by_group)
        ensembles.update(zip(pending, runner.run(list(pending.values())), strict=True))
        pending = {
            i: _longer(plan, limit)
            for i, plan in pending.items()
            if plan.scenario.end < limit
            if not _settled(runner, plan, ensembles[i], i == by_group)
        }
    return [ensembles[i] for i in range(len(plans))]


def _scouted(
    runner: Runner, plans: dict[int, Plan], limit: dt.date, by_group: int | None
) -> dict[int, Plan]:
    """Pass over the ends that a plan's first few replicates already show to be too early."""
    plans = dict(plans)
    trying = [i for i, plan in plans.items() if plan.replicates >= 4 * _SCOUTS]
    while trying := [i for i in trying if plans[i].scenario.end < limit]:
        # The whole ensemble gives any warning again, with its own count.
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            scouts = replace(runner, progress=False).run([_first_few(plans[i]) for i in trying])
        trying = [
            i
            for i, few in zip(trying, scouts, strict=True)
            if not _settled(runner, plans[i], few, i == by_group)
        ]
        plans |= {i: _longer(plans[i], limit) for i in trying}
    return plans


def _first_few(plan: Plan) -> Plan:
    values = {name: column[:_SCOUTS] for name, column in plan.values.items()}
    return replace(plan, replicates=_SCOUTS, keep=0, summed=False, values=values)


def _longer(plan: Plan, limit: dt.date) -> Plan:
    scenario = plan.scenario
    return _ending(plan, min(scenario.start + int(scenario.days * _GROWTH) * DAY, limit))


def _ending(plan: Plan, end: dt.date) -> Plan:
    return replace(plan, scenario=plan.scenario.replace(end=end))


def _settled(runner: Runner, plan: Plan, ensemble: Ensemble, by_group: bool) -> bool:
    groups = [name for name, people in ensemble.scenario.group_sizes.items() if people and by_group]
    # With imports, an epidemic that has died out can start again.
    imports = np.any(has_imports(plan.scenario, plan.values))
    days = [f"{event}_day" for event in EVENTS]
    if plan.beds_over is not None or runner.options.get("event") == "peak_beds":
        days.append("peak_beds_day")
    bounds = [Bounds.of(ensemble, day, imports) for day in days]
    bounds += [Bounds.of(ensemble.group(n), day, imports) for n in groups for day in days]
    return all((bound.known | bound.past).all() for bound in bounds)
