from dataclasses import replace

import numpy as np
import pytest

from abm.compiled.engine import Kernel
from abm.ensembles.plan import make_plan
from abm.ensembles.runner import run_plans
from abm.waves import TOTALS
from deterministic import Draws, Group, Scenario

# Some replicates die out early, some after a wave, and some are still in doubt at the end.
TOWN = Scenario.nyc(population=6000, relaxation=0.7, end="2021-01-31", contact_drift=0.1)
HALVES = [Group(name="A", share=0.5), Group(name="B", share=0.5, initial_infected=0)]


@pytest.mark.parametrize(
    "scenario",
    [
        TOWN,
        TOWN.replace(groups=HALVES, mixing=[[10, 1], [1, 10]]),
        TOWN.replace(draws=Draws({"imported_infections": [0, 0, 0, 0.02]})),
        TOWN.with_values(r0=0.1),
        # These never die out.
        Scenario.nyc(end="2021-06-30", contact_drift=0.1, imported_infections=10),
        Scenario.nyc(end="2021-06-30").replace(groups={"A": 0.9, "B": 0.1}),
    ],
)
def test_replicates_that_are_dated_stop_and_lose_only_their_totals(scenario, monkeypatch):
    plan = make_plan(scenario, replicates=161, seed=1, keep=0, summed=False)
    run, work, found = Kernel.run, [], []

    def counted(kernel, days, log):
        work[-1] += len(days) * kernel.x.shape[-1]
        run(kernel, days, log)

    monkeypatch.setattr(Kernel, "run", counted)
    for dates_only in (False, True):
        work.append(0)
        (ensemble,) = run_plans([replace(plan, dates_only=dates_only)], workers=1)
        parts = ensemble, *map(ensemble.group, scenario.group_sizes)
        found.append([part.outcomes for part in parts])
    for whole, thinned in zip(*found, strict=True):
        np.testing.assert_equal(thinned, whole | dict.fromkeys(TOTALS, np.full(161, np.nan)))
    assert work[1] < work[0]
