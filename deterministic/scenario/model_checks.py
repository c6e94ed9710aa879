"""The fields that extend the model, checked alone and against the rest of a scenario."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from frozendict import frozendict

from deterministic import checks
from deterministic.checks import InputError
from deterministic.model.mixing import EVERYWHERE
from deterministic.model.own import Compartment, Transition
from deterministic.model.stages import MAX_STAGES
from deterministic.model.variants import MAX_VARIANTS
from deterministic.parameters import NAMES, R0, RANGES, Parameters
from deterministic.scenario.given import as_kind, as_kinds, as_table, refuse_namesakes
from deterministic.scenario.mixing import checked_mixing
from deterministic.scenario.model_fields import Fields, model_of, solved_r0
from deterministic.scenario.options import Setting, Vaccination, Variant, check_label
from deterministic.scenario.space import check_names

MAX_SETTINGS = 12
OPTIONS = ("stages", "compartments", "transitions", "vaccination", "variants")


def checked_options(given: Fields) -> dict[str, Any]:
    """Return `OPTIONS` and the parameters in the forms in which a scenario keeps them."""
    variants = as_kinds(Variant, given["variants"])
    if len(variants) > MAX_VARIANTS:
        raise InputError(f"there are {len(variants)} variants, over the limit of {MAX_VARIANTS}")
    refuse_namesakes("variants", (variant.name for variant in variants))
    stages = {
        name: checks.whole(f"stages.{name}", count, 1, MAX_STAGES)
        for name, count in as_table("stages", given["stages"]).items()
    }
    vaccination = given["vaccination"]
    return {
        "stages": frozendict(stages),
        "compartments": as_kinds(Compartment, given["compartments"]),
        "transitions": as_kinds(Transition, given["transitions"]),
        "vaccination": None if vaccination is None else as_kind(Vaccination, vaccination),
        "variants": variants,
        **_parameters(given["parameters"], as_table("own_parameters", given["own_parameters"])),
    }


def _parameters(given: object, own: Mapping[str, float]) -> dict[str, Any]:
    if isinstance(given, Mapping):
        refuse_both(given)
        own = {**own, **{k: v for k, v in given.items() if k not in (*NAMES, R0)}}
        given = Parameters(**{k: v for k, v in given.items() if k not in own})
    if not isinstance(given, Parameters):
        raise InputError(f"parameters must be Parameters or a dict, not {given!r}")
    return {"parameters": given, "own_parameters": own}


def refuse_both(values: Mapping[str, Any]) -> None:
    """Refuse `r0` together with the number from which it is solved."""
    if "r0" in values and values.get(R0) is not None:
        raise InputError(f"r0 is solved from {R0}; give one of them")


def checked_settings(fields: Fields) -> Mapping[str, Setting]:
    """Return the settings with their matrices as rows, in the groups' order."""
    settings, names = {}, [group.name for group in fields["groups"]]
    for name, given in as_table("settings", fields["settings"]).items():
        check_label("setting", name)
        with checks.within(f"settings.{name}"):
            setting = as_kind(Setting, given)
            if setting.mixing is None or name == EVERYWHERE:
                raise InputError("needs another name" if name == EVERYWHERE else "needs mixing")
            rows = checked_mixing(setting.mixing, names, part=True)
            settings[name] = setting if rows is setting.mixing else replace(setting, mixing=rows)
    if len(settings) > MAX_SETTINGS:
        raise InputError(f"there are {len(settings)} settings, over the limit of {MAX_SETTINGS}")
    if settings and fields["mixing"] is not None:
        raise InputError("settings take the place of mixing; give one or the other")
    if any(setting is not fields["settings"][name] for name, setting in settings.items()):
        with checks.within("the settings together"):
            checked_mixing(all_contacts({"settings": settings}), names)
    return frozendict(settings)


def all_contacts(fields: Fields) -> Any:
    """Return the one matrix, or the sum of the settings'; or None if there is neither."""
    if not fields["settings"]:
        return fields["mixing"]
    return np.sum([setting.mixing for setting in fields["settings"].values()], axis=0).tolist()


def checked_own(fields: Fields) -> Mapping[str, float]:
    """Return the user's own parameters, once the model is known to read each and to have all."""
    model, given = model_of(fields), fields["own_parameters"]
    read = dict.fromkeys(each.parameter for each in fields["transitions"])
    own = [name for name in read if name and name not in RANGES]
    check_names(model, given)
    if stray := [name for name in given if name not in own]:
        raise InputError(f"{stray[0]} is not given among the parameters; see docs/scenarios.md")
    if missing := [name for name in own if name not in given]:
        raise InputError(f"a transition reads {missing[0]}; give it a value among the parameters")
    if vaccination := fields["vaccination"]:
        if vaccination.priority and not fields["groups"]:
            raise InputError("vaccination.priority names groups, but there are none")
        checks.known("group in priority", vaccination.priority, [g.name for g in fields["groups"]])
    return frozendict({name: checks.number(name, given[name], *model.ranges[name]) for name in own})


def with_solved_r0(fields: Fields) -> Parameters:
    """Return the parameters with the `r0` that their basic reproduction number needs."""
    parameters: Parameters = fields["parameters"]
    if not (wanted := parameters.basic_reproduction_number):
        return parameters if wanted is None else replace(parameters, r0=0)
    (r0,) = solved_r0(fields, {})
    if not 0 < r0 <= RANGES["r0"][1]:
        raise InputError(f"no r0 up to 1,000 gives a {R0} of {wanted:g}")
    return replace(parameters, r0=r0)
