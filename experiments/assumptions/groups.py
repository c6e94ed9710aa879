"""What a scenario assumes of its groups, in a few words however many they are."""

from collections import defaultdict
from collections.abc import Container, Sequence

from deterministic import Scenario
from experiments.output.wording import counted, exact, extent, listed

_MOST_NAMED = 3


def named(names: Sequence[str], scenario: Scenario) -> str:
    """Name some of a scenario's groups."""
    if len(names) == len(scenario.groups) > 1:
        return "every group"
    if len(names) <= _MOST_NAMED + 1:
        return listed(names)
    return listed([*names[:_MOST_NAMED], counted(len(names) - _MOST_NAMED, "other group")])


def who_starts(scenario: Scenario) -> str:
    """Say in a sentence where the first infected are, if groups have their own."""
    own = {g.name: g.initial_infected for g in scenario.groups if g.initial_infected is not None}
    if not own or scenario.states:
        return ""
    counts = [f"{count:,} in {name}" for name, count in own.items() if count]
    if len(counts) > _MOST_NAMED + 1:
        counts = [f"{sum(own.values()):,} in all, over {counted(len(counts), 'group')}"]
    shared = "initial_infected" in scenario.space.varied or scenario.initial_infected
    if not shared or len(own) == len(scenario.groups):
        if len(seeded := [name for name in own if own[name]]) == 1:
            return f" The infected are all in {seeded[0]}."
        return f" The infected are {listed(counts)}." if counts else ""
    if spared := [name for name in own if not own[name]]:
        counts.append(f"none in {named(spared, scenario)}")
    return f" The infected are {listed(counts)}; the other groups have their share by size."


def mixing(scenario: Scenario) -> str:
    """Say in a sentence how the groups meet."""
    if len(scenario.groups) < 2:
        return ""
    if scenario.settings:
        return f" The groups mix by a contact matrix for each of {listed(list(scenario.settings))}."
    return f" The groups mix {'by a contact matrix' if scenario.mixing else 'evenly'}."


def own_parameters(scenario: Scenario, leave_out: Container[str] = ()) -> str:
    """Give the range of each parameter that groups have of their own, and whose it is."""
    values: dict[str, dict[str, float]] = defaultdict(dict)
    for group in scenario.groups:
        for name, value in group.parameters.items():
            if name not in leave_out:
                values[name][group.name] = value
    by_owners = defaultdict(list)
    for name, own in values.items():
        label = "susceptibility (as r0)" if name == "r0" else name
        by_owners[named(list(own), scenario)].append(f"{label} {extent([*own.values()], exact)}")
    parts = [f"{', '.join(texts)} in {owners}" for owners, texts in by_owners.items()]
    return f"Groups have their own: {'; '.join(parts)}." if parts else ""
