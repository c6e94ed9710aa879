"""Groups that infection reaches only through a few people, however large the population.

Their variance comes from a rare early arrival, so neither the noise theory nor the error of an SD
holds for them, or for totals that count them. The checks give such groups a trickle of imports.
"""

from dataclasses import replace

import numpy as np

from deterministic import Scenario
from deterministic.noise import mean_fields
from deterministic.state import ROW
from experiments.converge.checks import FREE

# Daily imports into each, per head of the whole population, and at most per head of its own.
_IMPORTS, _MOST_IMPORTS = 1e-6, 1e-3
# A remote group has few infectious for over a week, far behind the whole, and later has many.
_FEW, _MANY, _DAYS, _BEHIND = 100, 1000, 7, 0.1


def remote_groups(scenario: Scenario) -> list[str]:
    """Name the groups that are remote at the scenario's population."""
    if not scenario.groups:
        return []
    (field,) = mean_fields([scenario])
    infectious = field[:, [ROW[name] for name in FREE]].sum(axis=1)
    whole, own = infectious[:, :1], infectious[:, 1:]
    shares = np.array(list(scenario.group_sizes.values())) / scenario.population
    few = (own > 0) & (own < np.minimum(_FEW, _BEHIND * shares * whole))
    grows = np.maximum.accumulate(own[::-1])[::-1] >= _MANY
    days = (few & grows).sum(axis=0)
    return [name for name, count in zip(scenario.group_sizes, days, strict=True) if count > _DAYS]


def with_imports(scenario: Scenario, names: list[str]) -> Scenario:
    """Return the scenario with more imports into these groups, and no closure for them to cause."""
    groups, people = [], scenario.population
    for group, size in zip(scenario.groups, scenario.group_sizes.values(), strict=True):
        own = dict(group.parameters)
        if group.name in names:
            shared = scenario.parameters.imported_infections * size / people
            more = min(_IMPORTS * people, _MOST_IMPORTS * size)
            own["imported_infections"] = own.get("imported_infections", shared) + more
        groups.append(replace(group, parameters=own))
    return scenario.replace(groups=groups, reclosing=None)
