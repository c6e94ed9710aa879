"""A scenario's fields, checked alone and against each other."""

import warnings
from typing import Any

import numpy as np
from frozendict import frozendict

from deterministic import checks
from deterministic.checks import InputError, ModelWarning
from deterministic.model.table import INFECTED
from deterministic.parameters import MAX_POPULATION
from deterministic.scenario.group_fields import check_states, checked_groups
from deterministic.scenario.groups import group_weights
from deterministic.scenario.mixing import TRANSPOSED, checked_mixing, looks_transposed
from deterministic.scenario.model_checks import (
    all_contacts,
    checked_options,
    checked_own,
    checked_settings,
)
from deterministic.scenario.model_fields import Fields, is_zero, model_of
from deterministic.scenario.schedule import SCHEDULES, TREND, as_schedule, checked_levels
from deterministic.scenario.states import States

MAX_DAYS = 3660
INITIAL_COUNTS = ("initial_infected", "initial_recovered", "initial_in_hospital")
INITIAL_FRACTIONS = ("initial_immune_fraction", "initial_vaccinated_fraction")


def checked_fields(given: Fields) -> dict[str, Any]:
    """Return the fields in the forms in which a scenario keeps them."""
    fields = dict(given)
    if not isinstance(given["name"], str):
        raise InputError(f"name must be text in quotes, not {given['name']!r}")
    cautions = given["cautions"]
    if not isinstance(cautions, list | tuple) or not all(isinstance(c, str) for c in cautions):
        raise InputError(f"cautions must be a list of texts in quotes, not {cautions!r}")
    fields |= {
        "population": checks.whole("population", given["population"], 1, MAX_POPULATION),
        **checked_options(given),
        "uncertain": frozendict(given["uncertain"]),
        "cautions": tuple(cautions),
        **_dates(given),
    }
    for name in (*SCHEDULES, TREND):
        schedule = as_schedule(name, given[name], fields["start"])
        fields[name] = checked_levels(name, schedule, relaxing=name == "contact")
    fields["groups"] = checked_groups(fields)
    fields["mixing"] = checked_mixing(given["mixing"], [group.name for group in fields["groups"]])
    fields["settings"] = checked_settings(fields)
    fields["own_parameters"] = checked_own(fields)
    fields |= _counts(fields)
    fields["cautions"] = _cautions(fields)
    if (timed := given["waves"].variant) not in (None, *(v.name for v in fields["variants"])):
        raise InputError(f"waves.variant is {timed!r}, but the scenario has no such variant")
    _check_start(fields)
    return fields


def _cautions(fields: Fields) -> tuple[str, ...]:
    """Keep a doubt about the matrix for as long as it holds, and warn when it arises."""
    others = tuple(caution for caution in fields["cautions"] if caution != TRANSPOSED)
    mixing, groups = all_contacts(fields), fields["groups"]
    if not mixing or not looks_transposed(np.array(mixing), group_weights(groups)):
        return others
    if TRANSPOSED not in fields["cautions"]:
        warnings.warn(TRANSPOSED, ModelWarning, stacklevel=5)
    return (*others, TRANSPOSED)


def placed_counts(fields: Fields) -> list[int]:
    """Return the initial counts but for the infected, in the order in which groups share them."""
    return [
        fields["initial_recovered"],
        fields["initial_in_hospital"] or 0,
        *(
            fields["initial"][name]
            for name in model_of(fields).compartments
            if name in fields["initial"]
        ),
    ]


def _dates(given: Fields) -> dict[str, Any]:
    start, end = checks.date("start", given["start"]), checks.date("end", given["end"])
    reopening = None if given["reopening"] is None else checks.date("reopening", given["reopening"])
    if end < start:
        raise InputError(f"end, {end}, is before start, {start}")
    if (days := (end - start).days + 1) > MAX_DAYS:
        raise InputError(f"end is {days:,} days from start; the limit is {MAX_DAYS:,}")
    if reopening and reopening < start:
        raise InputError(f"reopening, {reopening}, is before start, {start}")
    return {"start": start, "end": end, "reopening": reopening}


def _counts(given: Fields) -> dict[str, Any]:
    if given["initial"]:
        checks.known("compartment in initial", given["initial"], model_of(given).named())
    if (untouched := model_of(given).roles.untouched) in given["initial"]:
        raise InputError(f"initial.{untouched} cannot be set: it holds all who are not elsewhere")
    initial = {name: checks.whole(f"initial.{name}", n) for name, n in given["initial"].items()}
    counts = {
        name: checks.whole(name, given[name])
        for name in (*INITIAL_COUNTS, "start_state")
        if name != "initial_in_hospital" or given[name] is not None
    }
    return {"initial": frozendict(initial), **counts}


def _check_start(fields: Fields) -> None:
    initial, under_way, states = fields["initial"], fields["under_way"], fields["states"]
    if not isinstance(under_way, bool):
        raise InputError(f"under_way must be true or false, not {under_way!r}")
    model = model_of(fields)
    traits = {name: model.compartments[name] for name in initial}
    if fields["initial_in_hospital"] is not None and any(t.hospital for t in traits.values()):
        wards = " and ".join(model.columns(hospital=True))
        raise InputError(f"give initial_in_hospital, or {wards} in initial, not both")
    placed = [name for name, own in traits.items() if own.health == INFECTED and not own.hospital]
    if under_way and placed:
        raise InputError(
            f"under_way places the infected itself; count {min(placed)} in initial_infected"
        )
    if states is None:
        return
    if not isinstance(states, States):
        raise InputError(f"states must be those of a forecast, not {states!r}")
    if initial or under_way or not all(is_zero(fields, name) for name in INITIAL_COUNTS):
        raise InputError("states say where everybody starts; leave out the initial counts")
    for name in INITIAL_FRACTIONS:
        if not is_zero(fields, name):
            raise InputError(f"states say where everybody starts; leave out {name}")
    states.check(model)
    if fields["groups"]:
        check_states(fields["groups"], fields["population"], states)
    elif states.people.max() > fields["population"]:
        raise InputError(f"states hold more people than the population of {fields['population']:,}")
