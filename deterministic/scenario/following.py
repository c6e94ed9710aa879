"""The fields that have to follow when a scenario is rescaled, or loses an option."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from deterministic.parameters import counts_people, is_imports
from deterministic.scenario.fields import INITIAL_COUNTS, placed_counts
from deterministic.scenario.group_fields import as_groups
from deterministic.scenario.groups import rescaled_count, rescaled_groups, without_own
from deterministic.scenario.model_checks import checked_options
from deterministic.scenario.model_fields import (
    Fields,
    added_values,
    plain_values,
    sizes_of,
    with_plain_values,
)
from deterministic.scenario.schedule import scaled


def rescaled(fields: Fields, population: int) -> dict[str, Any]:
    """Return the fields that change with the population."""
    before = fields["population"]
    given = {name: fields[name] for name in INITIAL_COUNTS if fields[name] is not None}
    factor = population / before
    room, counts = population, {}
    for name, people in {**given, **fields["initial"]}.items():
        counts[name] = min(rescaled_count(people, before, population), room)
        room -= counts[name]
    plain = {name: counts.pop(name) for name in given}
    imports = {name: n * factor for name, n in plain_values(fields).items() if is_imports(name)}
    options = with_plain_values(fields, imports)
    if vaccination := fields["vaccination"]:
        options["vaccination"] = replace(vaccination, doses=scaled(vaccination.doses, factor))
    most = {"initial_infected": plain["initial_infected"] + room}
    placed = placed_counts({**fields, **plain, "initial": counts})
    sizes = sizes_of(fields), sizes_of({**fields, "population": population})
    return dict(
        population=population,
        groups=rescaled_groups(fields["groups"], before, population, placed),
        **plain,
        states=fields["states"].scaled(*sizes) if fields["states"] else None,
        initial=counts,
        **options,
        tests=fields["tests"].scaled(factor),
        tracing=fields["tracing"].scaled(factor),
        uncertain={
            name: distribution.scaled(factor) if counts_people(name) else distribution
            for name, distribution in fields["uncertain"].items()
        },
        draws=fields["draws"].scaled(factor, most) if fields["draws"] else None,
    )


def without_unread(fields: Fields, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return `changes`, and take out the parameters of the options that they remove."""
    options = checked_options({**fields, **changes, "own_parameters": {}})
    read = {*added_values(options), *(each.parameter for each in options["transitions"])}
    gone = [name for name in added_values(fields) if name not in read]
    groups = as_groups(changes.get("groups", fields["groups"]))
    return {
        "own_parameters": {k: v for k, v in fields["own_parameters"].items() if k not in gone},
        "uncertain": {k: v for k, v in fields["uncertain"].items() if k not in gone},
        "draws": fields["draws"].without(gone) if fields["draws"] else None,
        **changes,
        "groups": [without_own(group, gone) for group in groups] if gone else groups,
    }
