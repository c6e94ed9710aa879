"""Groups that infection reaches only through a few people, however large the population.

Their variance comes from a rare early arrival, so neither the noise theory nor the error of an SD
holds for them, or for totals that count them. The checks give such groups a trickle of imports.
"""

from dataclasses import replace

from deterministic import Scenario
from deterministic.mean_field import mean_field
from deterministic.noise import remote_groups

# Daily imports into each, per head of the whole population, and at most per head of its own.
_IMPORTS, _MOST_IMPORTS = 1e-6, 1e-3


def remote_at(scenario: Scenario) -> list[str]:
    """Name the groups that are remote at the scenario's population."""
    return remote_groups(scenario, mean_field(scenario)) if scenario.groups else []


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
