"""Running ensembles for as long as their waves take."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from abm import Ensemble
from abm.ensembles.plan import Plan
from abm.waves import EVENTS, STATUSES
from deterministic.scenario.schedule import DAY
from experiments.common.runner import Runner

_GROWTH = 2.5


def run_until_peaked(runner: Runner, plans: Sequence[Plan], limit: dt.date) -> list[Ensemble]:
    """Run each plan further until every replicate has peaked or died out, or up to `limit`."""
    pending = {i: _ending(plan, min(plan.scenario.end, limit)) for i, plan in enumerate(plans)}
    ensembles: dict[int, Ensemble] = {}
    while pending:
        ensembles.update(zip(pending, runner.run(list(pending.values())), strict=True))
        pending = {
            i: _ending(
                plan, min(plan.scenario.start + int(plan.scenario.days * _GROWTH) * DAY, limit)
            )
            for i, plan in pending.items()
            if plan.scenario.end < limit and not _settled(ensembles[i])
        }
    return [ensembles[i] for i in range(len(plans))]


def _ending(plan: Plan, end: dt.date) -> Plan:
    return replace(plan, scenario=plan.scenario.replace(end=end))


def _settled(ensemble: Ensemble) -> bool:
    outcomes = ensemble.outcomes
    peaked = ~np.isnan([outcomes[f"{event}_day"] for event in EVENTS]).any(axis=0)
    # With imports, an epidemic that has died out can start again.
    over = outcomes["wave_status"] == STATUSES.index("extinct")
    scenario = ensemble.scenario
    imports = (
        scenario.parameters.imported_infections or "imported_infections" in scenario.space.varied
    )
    return bool(np.all(peaked if imports else peaked | over))
