"""A scenario's groups: the forms in which they are given, and their checks against the rest."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from numbers import Real
from typing import Any

import pandas as pd

from deterministic import checks
from deterministic.checks import InputError
from deterministic.parameters import NAMES
from deterministic.scenario.given import refuse_namesakes
from deterministic.scenario.groups import GROUP_KEYS, Group, group_room, group_sizes
from deterministic.scenario.groups_file import check_count, groups_from_frame
from deterministic.scenario.schedule import Schedule, as_schedule
from deterministic.scenario.states import States


def checked_groups(fields: Mapping[str, Any]) -> tuple[Group, ...]:
    """Return a scenario's groups in the form in which it keeps them."""
    groups = tuple(
        group
        if isinstance(group.contact, Schedule)
        else replace(group, contact=as_schedule("contact", group.contact, fields["start"]))
        for group in as_groups(fields["groups"])
    )
    total = total_population(groups)
    if total not in (None, fields["population"]):
        raise InputError(
            f"the groups' populations add up to {total:,}, but the population is "
            f"{fields['population']:,}; make them agree, or give the groups shares"
        )
    return groups


def as_groups(given: Any) -> tuple[Group, ...]:
    """Return groups that make a whole, from a list, a dict by name, a Series or a DataFrame."""
    if isinstance(given, pd.DataFrame):
        given = groups_from_frame(given)
    elif isinstance(given, Mapping | pd.Series):
        given = _by_name(dict(given))
    elif given is None:
        given = ()
    elif isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"groups must be a list of groups, not {given!r}")
    check_count(len(given := list(given)))
    groups = tuple(item if isinstance(item, Group) else _group(item) for item in given)
    refuse_namesakes("groups", (group.name for group in groups))
    shared = {group.share is not None: group.name for group in reversed(groups)}
    if len(shared) > 1:
        raise InputError(
            f"group {shared[True]!r} has a share and group {shared[False]!r} a population; "
            "give them all the same one"
        )
    if True in shared:
        _check_shares([group.share or 0 for group in groups])
    elif total_population(groups) == 0:
        raise InputError("the groups' populations are all 0")
    return groups


def following_groups(
    fields: Mapping[str, Any], groups: Sequence[Group], given: Collection[str]
) -> dict[str, Any]:
    """Return what becomes of a scenario's matrices with other `groups`, and check its states."""
    old, new = ([group.name for group in some] for some in (fields["groups"], groups))
    if fields["states"] and "states" not in given and old != new:
        raise InputError("states have a row for each group, so the groups cannot be changed")
    if not new:
        return {"mixing": None, "settings": {}}
    if old == new or set(old) != set(new):
        return {}

    def labelled(rows: Any) -> pd.DataFrame | None:
        return pd.DataFrame(rows, index=old, columns=old) if rows else None

    settings = {k: replace(v, mixing=labelled(v.mixing)) for k, v in fields["settings"].items()}
    return {"mixing": labelled(fields["mixing"]), "settings": settings}


def total_population(groups: Sequence[Group]) -> int | None:
    """Return the population that the groups state, unless they have shares."""
    stated = [group.population for group in groups if group.population is not None]
    return sum(stated) if stated else None


def _by_name(given: Mapping[Any, Any]) -> list[dict[str, Any]]:
    if all(isinstance(value, Mapping) for value in given.values()):
        return [{"name": str(name), **keys} for name, keys in given.items()]
    if not all(isinstance(value, Real) for value in given.values()):
        raise InputError(
            "groups must be a list of groups, or give each name a share, a population or a dict"
        )
    people = sum(given.values()) > 1 and all(value % 1 == 0 for value in given.values())
    return [{"name": str(k), "population" if people else "share": v} for k, v in given.items()]


def _group(keys: object) -> Group:
    if not isinstance(keys, Mapping):
        raise InputError(f"each group must have a name and a share or a population, not {keys!r}")
    if "name" not in keys:
        raise InputError("each group needs a name")
    with checks.within(f"group {keys['name']!r}"):
        check_keys(keys, GROUP_KEYS)
    return Group(**keys)


def check_keys(keys: Iterable[str], choices: Sequence[str]) -> None:
    """Refuse a key that a group does not have."""
    if stray := [key for key in keys if key in NAMES]:
        raise InputError(f"{stray[0]} belongs in its parameters = {{ {stray[0]} = ... }}")
    checks.known("key", keys, choices)


def _check_shares(shares: Sequence[float]) -> None:
    """Allow what rounding to the shares' own decimals can do, from 0.1% up to 3%."""
    decimals = max(2, *(-int(Decimal(f"{share:.12g}").as_tuple().exponent) for share in shares))
    # Two shares that round both ways still add up.
    rounding = (len(shares) - 1) / 2 * 10.0**-decimals
    if abs(sum(shares) - 1) > min(max(rounding, 0.001), 0.03) + 1e-9:
        raise InputError(f"the groups' shares add up to {sum(shares):.6g}, and must add up to 1")


def check_infected(groups: Sequence[Group], population: int, placed: Iterable[int]) -> None:
    """Refuse a group's own initial infected, if the people `placed` in it leave no room."""
    if all(group.initial_infected is None for group in groups):
        return
    sizes, rooms = group_sizes(groups, population), group_room(groups, population, placed)
    for group, size, room in zip(groups, sizes, rooms, strict=True):
        if (group.initial_infected or 0) > room:
            others = f", of whom the other initial counts take {size - room:,.0f}"
            raise InputError(
                f"group {group.name!r} has {group.initial_infected:,} initial_infected, "
                f"but only {size:,.0f} people{others if room < size else ''}"
            )


def check_states(groups: Sequence[Group], population: int, states: States) -> None:
    """Refuse states that do not have a row for each group, with no more than its people."""
    if len(states) % len(groups):
        raise InputError(
            f"states need a row for each of the {len(groups)} groups in each state, "
            f"but have {len(states):,} rows"
        )
    most = states.people.reshape(-1, len(groups)).max(axis=0)
    for group, size, held in zip(groups, group_sizes(groups, population), most, strict=True):
        if group.initial_infected is not None:
            raise InputError(
                f"states say where everybody starts; leave out initial_infected in {group.name!r}"
            )
        if held > size:
            raise InputError(f"states hold more people than the {size:,.0f} of {group.name!r}")
