"""From the fields as they are given to those that a scenario keeps, checked against each other."""

import datetime as dt
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from frozendict import frozendict

from deterministic import checks
from deterministic.checks import (
    InputError,
    ModelWarning,
    as_kind,
    as_kinds,
    as_table,
    refuse_namesakes,
)
from deterministic.model.formulas import Evaluator, postorder
from deterministic.model.mixing import EVERYWHERE
from deterministic.model.own import Compartment, Transition, as_formula, counted, is_formula
from deterministic.model.parsing import error_at
from deterministic.model.program import resolved
from deterministic.model.stages import MAX_STAGES
from deterministic.model.table import INFECTED, MAX_STEPS
from deterministic.model.variants import MAX_VARIANTS
from deterministic.parameters import MAX_POPULATION, NAMES, R0, Parameters
from deterministic.scenario.fields import (
    INITIAL_COUNTS,
    INITIAL_FRACTIONS,
    MAX_DAYS,
    Fields,
    built_in_names,
    changed,
    contact_matrix,
    counting_transitions,
    group_values,
    is_zero,
    part_sizes,
    placed_counts,
    solved_r0,
    varied_names,
    with_plain_values,
)
from deterministic.scenario.groups import (
    GROUP_KEYS,
    TRANSPOSED,
    Group,
    checked_mixing,
    group_room,
    group_weights,
    looks_transposed,
)
from deterministic.scenario.groups_file import check_count, groups_from_frame
from deterministic.scenario.layers import as_layers, listed_people
from deterministic.scenario.mixing_file import in_form
from deterministic.scenario.options import Setting, Vaccination, Variant, check_label
from deterministic.scenario.schedule import SCHEDULES, TREND, Schedule, as_schedule, checked_levels
from deterministic.scenario.space import ParameterSpace, check_names
from deterministic.scenario.start import plain_start
from deterministic.scenario.uncertainty import States

MAX_SETTINGS = 12


def checked(given: Fields) -> Fields:
    """Return the fields as a scenario keeps them, with central values and any `r0` solved."""
    fields = _in_kept_forms(given)
    _check_layers(fields)
    _check_names(fields)
    _check_start(fields)
    if fields.own_model:
        _check_own_model(fields)
    if fields.formula_population and (
        fields.formula_population == fields.population or not counting_transitions(fields)
    ):
        fields = changed(fields, formula_population=None)
    fields = changed(fields, own_parameters=_own_parameters(fields), cautions=_cautions(fields))
    space = ParameterSpace(fields)
    space.check_sources()
    if central := space.central():
        if "initial_infected" in central:
            central["initial_infected"] = math.floor(central["initial_infected"] + 0.5)
        fields = with_plain_values(fields, central)
        space = ParameterSpace(fields)
    space.check()
    _check_infected(fields)
    fields = _with_solved_r0(fields)
    _check_formulas(fields)
    return fields


# Each field in its form


def _in_kept_forms(given: Fields) -> Fields:
    if not isinstance(given.name, str):
        raise InputError(f"name must be text in quotes, not {given.name!r}")
    for name in ("under_way", "fitted_evenly"):
        if not isinstance(flag := getattr(given, name), bool):
            raise InputError(f"{name} must be true or false, not {flag!r}")
    cautions = given.cautions
    if not isinstance(cautions, list | tuple) or not all(isinstance(c, str) for c in cautions):
        raise InputError(f"cautions must be a list of texts in quotes, not {cautions!r}")
    population = checks.whole("population", given.population, 1, MAX_POPULATION)
    start, end, reopening = _dates(given)
    groups = _groups(given, population, start)
    names = [group.name for group in groups]
    kept: dict[str, Any] = {}
    for name in (*SCHEDULES, TREND):
        schedule = as_schedule(name, getattr(given, name), start)
        kept[name] = checked_levels(name, schedule, relaxing=name == "contact")
    for name in (*INITIAL_COUNTS, "start_state"):
        if name != "initial_in_hospital" or given.initial_in_hospital is not None:
            kept[name] = checks.whole(name, getattr(given, name))
    if (counted_among := given.formula_population) is not None:
        kept["formula_population"] = checks.whole(
            "formula_population", counted_among, 1, MAX_POPULATION
        )
    return changed(
        with_checked_options(given),
        population=population,
        start=start,
        end=end,
        reopening=reopening,
        initial=frozendict({k: checks.whole(f"initial.{k}", n) for k, n in given.initial.items()}),
        uncertain=frozendict(given.uncertain),
        groups=groups,
        mixing=checked_mixing(in_form(given.mixing, groups), names),
        settings=_settings(given, groups),
        **kept,
    )


def _dates(given: Fields) -> tuple[dt.date, dt.date, dt.date | None]:
    start, end = checks.date("start", given.start), checks.date("end", given.end)
    reopening = None if given.reopening is None else checks.date("reopening", given.reopening)
    if end < start:
        raise InputError(f"end, {end}, is before start, {start}")
    if (days := (end - start).days + 1) > MAX_DAYS:
        raise InputError(f"end is {days:,} days from start; the limit is {MAX_DAYS:,}")
    if reopening and reopening < start:
        raise InputError(f"reopening, {reopening}, is before start, {start}")
    return start, end, reopening


def with_checked_options(given: Fields) -> Fields:
    """Put the `OPTIONS` and the parameters in their forms, so that values can be set by name."""
    variants = as_kinds(Variant, given.variants)
    if len(variants) > MAX_VARIANTS:
        raise InputError(f"there are {len(variants)} variants, over the limit of {MAX_VARIANTS}")
    refuse_namesakes("variants", (variant.name for variant in variants))
    stages = {
        name: checks.whole(f"stages.{name}", count, 1, MAX_STAGES)
        for name, count in as_table("stages", given.stages).items()
    }
    parameters: object = given.parameters
    own = as_table("own_parameters", given.own_parameters)
    if not isinstance(given.own_model, bool):
        raise InputError(f"own_model must be true or false, not {given.own_model!r}")
    if given.own_model and isinstance(parameters, Parameters):
        parameters = {k: v for k, v in vars(parameters).items() if v != getattr(Parameters, k)}
    if isinstance(parameters, Mapping):
        refuse_both(parameters)
        own |= {k: v for k, v in parameters.items() if k not in built_in_names(given)}
        parameters = Parameters(**{k: v for k, v in parameters.items() if k not in own})
    if not isinstance(parameters, Parameters):
        raise InputError(f"parameters must be Parameters or a dict, not {parameters!r}")
    return changed(
        given,
        parameters=parameters,
        own_parameters=own,
        stages=frozendict(stages),
        steps_per_day=checks.whole("steps_per_day", given.steps_per_day, 1, MAX_STEPS),
        compartments=as_kinds(Compartment, given.compartments),
        transitions=as_kinds(Transition, given.transitions),
        vaccination=None if given.vaccination is None else as_kind(Vaccination, given.vaccination),
        variants=variants,
        layers=as_layers(given.layers),
    )


def refuse_both(values: Mapping[str, Any]) -> None:
    """Refuse `r0` together with the number from which it is solved."""
    if "r0" in values and values.get(R0) is not None:
        raise InputError(f"r0 is solved from {R0}; give one of them")


def _settings(fields: Fields, groups: Sequence[Group]) -> Mapping[str, Setting]:
    """Return the settings with their matrices as rows, in the groups' order."""
    settings, names = {}, [group.name for group in groups]
    for name, given in as_table("settings", fields.settings).items():
        check_label("setting", name)
        with checks.within(f"settings.{name}"):
            setting = as_kind(Setting, given)
            if setting.mixing is None or name == EVERYWHERE:
                raise InputError("needs another name" if name == EVERYWHERE else "needs mixing")
            rows = checked_mixing(in_form(setting.mixing, groups, part=True), names, part=True)
            settings[name] = setting if rows is setting.mixing else replace(setting, mixing=rows)
    if len(settings) > MAX_SETTINGS:
        raise InputError(f"there are {len(settings)} settings, over the limit of {MAX_SETTINGS}")
    if settings and fields.mixing is not None:
        raise InputError("settings take the place of mixing; give one or the other")
    if any(setting is not fields.settings[name] for name, setting in settings.items()):
        with checks.within("the settings together"):
            checked_mixing(contact_matrix(changed(fields, settings=settings)), names)
    return frozendict(settings)


def _groups(given: Fields, population: int, start: dt.date) -> tuple[Group, ...]:
    groups = as_groups(given.groups)
    if (total := total_population(groups)) not in (None, population):
        raise InputError(
            f"the groups' populations add up to {total:,}, but the population is "
            f"{population:,}; make them agree, or give the groups shares"
        )
    return tuple(
        group
        if isinstance(group.contact, Schedule)
        else replace(group, contact=as_schedule("contact", group.contact, start))
        for group in groups
    )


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


# The fields against each other


def _check_names(fields: Fields) -> None:
    """Refuse the name of a compartment, variant or group that the scenario does not have."""
    checks.known("compartment in initial", fields.initial, fields.model.named())
    if (untouched := fields.model.roles.untouched) in fields.initial:
        raise InputError(f"initial.{untouched} cannot be set: it holds all who are not elsewhere")
    if (timed := fields.waves.variant) not in (None, *(v.name for v in fields.variants)):
        raise InputError(f"waves.variant is {timed!r}, but the scenario has no such variant")
    if fields.vaccination and (priority := fields.vaccination.priority):
        if not fields.groups:
            raise InputError("vaccination.priority names groups, but there are none")
        checks.known("group in priority", priority, [group.name for group in fields.groups])


def _check_layers(fields: Fields) -> None:
    """Refuse a layer whose people, or whose tracing, the scenario does not have."""
    if both := sorted(fields.layers.keys() & fields.settings.keys()):
        raise InputError(
            f"{both[0]} is both a layer and a setting, so its contact would count twice; "
            "the settings describe the community, which is what the layers leave"
        )
    listed_people(fields.layers, fields.population, grouped=bool(fields.groups))
    for name, layer in fields.layers.items():
        with checks.within(f"layers.{name}"):
            if layer.groups and not fields.groups:
                raise InputError("names groups, but there are none")
            checks.known("group", layer.groups or (), fields.group_sizes)
            if fields.own_model and (layer.traced or layer.isolated_contact_ratio is not None):
                raise InputError("a model of your own has no built-in tracing or isolation")


def _own_parameters(fields: Fields) -> Mapping[str, float]:
    """Return the user's own parameters, in the order of the transitions that read them."""
    given, model = fields.own_parameters, fields.model
    read = (name for each in fields.transitions for name in each.names if not counted(model, name))
    own = [name for name in dict.fromkeys(read) if name not in built_in_names(fields)]
    missing = [name for name in own if name not in (*given, *varied_names(fields))]
    for each in (each for each in fields.transitions if is_formula(model, each)):
        for name in (name for name in missing if name in each.names):
            known = [*given, *model.stocks, "population", "day"]
            why = f"{name} is no compartment, and has no value among the parameters"
            if (hint := checks.suggest(name, known)).endswith("?"):
                why += f" ({hint})"
            raise error_at(str(each.rate[1]), *each.names[name], f"{each}: {why}")
    check_names(model, given)
    if stray := [name for name in given if name not in own]:
        raise InputError(f"{stray[0]} is not given among the parameters; see docs/scenarios.md")
    if missing:
        raise InputError(f"a transition reads {missing[0]}; give it a value among the parameters")
    return frozendict({name: checks.number(name, given[name]) for name in own if name in given})


def _check_own_model(fields: Fields) -> None:
    """Refuse what a model of one's own has no place for, and a compartment that stays empty."""
    model, roles = fields.model, fields.model.roles
    for name in ("tests", "tracing"):
        if any(change.value or name == "tracing" for change in getattr(fields, name).changes):
            raise InputError(
                f"a model of your own has no built-in {name}; write what is done as compartments "
                "and transitions"
            )
    needs = {
        "initial_recovered": fields.initial_recovered and not roles.immune,
        "initial_immune_fraction": not (roles.immune or is_zero(fields, "initial_immune_fraction")),
        "initial_in_hospital": fields.initial_in_hospital and not roles.admitted,
        "reclosing": fields.reclosing and not roles.admitted,
    }
    for name in (name for name, unmet in needs.items() if unmet):
        kind = 'health = "recovered"' if name in list(needs)[:2] else "hospital = true"
        raise InputError(f"{name} needs a compartment with {kind}, and the model has none")
    if not any("new_infections" in move.flows for move in model.exits(roles.untouched)):
        raise InputError(
            f"nothing infects the people in {roles.untouched}, where everybody starts; "
            "add a transition out of it with a transmission"
        )
    starts = [roles.untouched, roles.infected, *fields.initial]
    immune = fields.initial_recovered or not is_zero(fields, "initial_immune_fraction")
    starts += [roles.immune] * bool(immune)
    ends = [(each.source, each.destination) for each in fields.transitions]
    reached = postorder(starts, lambda name: (to for source, to in ends if source == name))
    if empty := [each.name for each in fields.compartments if each.name not in reached]:
        raise InputError(f"nothing reaches {empty[0]}; add a transition that leads there")


def _check_formulas(fields: Fields) -> None:
    """Refuse a formula that is negative from the start."""
    model = fields.model
    if not (written := [each for each in fields.transitions if is_formula(model, each)]):
        return
    values, sizes = group_values(fields, {}), part_sizes(fields)[:, None]
    state = plain_start(fields, values, sizes.shape)
    values |= {"number": 0, "population": fields.population, "group_size": sizes}
    values |= {name: state[place] for name, place in model.place.items()}
    # In an epidemic under way, the counts are yet to be settled.
    unknown = counting_transitions(fields) if fields.under_way else []
    for each in (each for each in written if each not in unknown):
        rate = Evaluator(resolved(model, [as_formula(model, each)], {}))
        if not (least := np.min(rate(lambda part: values[part.label]))) >= 0:
            raise InputError(f"{each}: {each.rate[1]} is negative from the start: {least:g}")


def _cautions(fields: Fields) -> tuple[str, ...]:
    """Keep a doubt about the matrix for as long as it holds, and warn when it arises."""
    others = tuple(caution for caution in fields.cautions if caution != TRANSPOSED)
    mixing, groups = contact_matrix(fields), fields.groups
    if not mixing or not looks_transposed(np.array(mixing), group_weights(groups)):
        return others
    if TRANSPOSED not in fields.cautions:
        warnings.warn(TRANSPOSED, ModelWarning, stacklevel=5)
    return (*others, TRANSPOSED)


def _check_start(fields: Fields) -> None:
    traits = {name: fields.model.compartments[name] for name in fields.initial}
    if fields.initial_in_hospital is not None and any(t.hospital for t in traits.values()):
        wards = " and ".join(fields.model.columns(hospital=True))
        raise InputError(f"give initial_in_hospital, or {wards} in initial, not both")
    placed = [name for name, own in traits.items() if own.health == INFECTED and not own.hospital]
    if fields.under_way and placed:
        raise InputError(
            f"under_way places the infected itself; count {min(placed)} in initial_infected"
        )
    if fields.states is not None:
        _check_states(fields, fields.states)


def _check_states(fields: Fields, states: object) -> None:
    """Refuse states beside any other start, or with more people than a group has."""
    if not isinstance(states, States):
        raise InputError(f"states must be those of a forecast, not {states!r}")
    others = [name for name in INITIAL_FRACTIONS if not is_zero(fields, name)]
    others += [
        f"initial_infected in {group.name!r}"
        for group in fields.groups
        if group.initial_infected is not None
    ]
    counted = any(placed_counts(fields)) or not is_zero(fields, "initial_infected")
    if counted or fields.initial or fields.under_way:
        others = ["the initial counts"]
    if others:
        raise InputError(f"states say where everybody starts; leave out {others[0]}")
    states.check(fields.model)
    sizes = part_sizes(fields)
    if len(states) % len(sizes):
        raise InputError(
            f"states need a row for each of the {len(sizes)} groups in each state, "
            f"but have {len(states):,} rows"
        )
    room = [f"the {size:,} of {name!r}" for name, size in fields.group_sizes.items()]
    room = room or [f"the population of {fields.population:,}"]
    overfull = states.people.reshape(-1, len(sizes)).max(axis=0) > sizes
    if overfull.any():
        raise InputError(f"states hold more people than {room[overfull.argmax()]}")


def _check_infected(fields: Fields) -> None:
    """Refuse a group's own initial infected, if the other initial counts leave no room."""
    if all(group.initial_infected is None for group in fields.groups):
        return
    rooms = group_room(fields.groups, fields.population, placed_counts(fields))
    for group, size, room in zip(fields.groups, part_sizes(fields), rooms, strict=True):
        if (group.initial_infected or 0) > room:
            others = f", of whom the other initial counts take {size - room:,.0f}"
            raise InputError(
                f"group {group.name!r} has {group.initial_infected:,} initial_infected, "
                f"but only {size:,.0f} people{others if room < size else ''}"
            )


def _with_solved_r0(fields: Fields) -> Fields:
    if (wanted := fields.values.get(R0)) is None:
        return fields
    r0 = solved_r0(fields, {})[0] if wanted else 0
    if wanted and not 0 < r0 <= fields.model.ranges["r0"][1]:
        raise InputError(f"no r0 up to 1,000 gives a {R0} of {wanted:g}")
    return with_plain_values(fields, {"r0": r0, R0: wanted})
