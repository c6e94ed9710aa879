"""From a scenario's fields to its model, and to the values that the model reads."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from deterministic.grouping import Grouping, make_grouping
from deterministic.model.build import Structure, build_model
from deterministic.model.disease import Disease
from deterministic.model.formulas import ratio
from deterministic.model.mixing import EVERYWHERE, Mixing
from deterministic.model.table import Model
from deterministic.model.vaccination import VACCINE_RANGES
from deterministic.parameters import NAMES, R0, SHARED, is_imports
from deterministic.scenario.groups import group_sizes
from deterministic.state import Array, Lanes

Fields = Mapping[str, Any]


def model_of(fields: Fields) -> Model:
    """Return the model that the fields describe."""
    groups, vaccination = fields["groups"], fields["vaccination"]
    latent = [fields["parameters"].latent_days, *(g.parameters.get("latent_days") for g in groups)]
    structure = Structure(
        Mixing(bool(groups), tuple(fields["settings"]) or (EVERYWHERE,)),
        latent=any(latent),
        compartments=fields["compartments"],
        transitions=fields["transitions"],
        stages=tuple(sorted(fields["stages"].items())),
        variants=tuple(variant.name for variant in fields["variants"]),
        vaccinated=bool(vaccination),
        vaccine_wanes=bool(vaccination and vaccination.protection_days),
        prioritised=bool(vaccination and vaccination.priority),
    )
    return build_model(structure)


def added_values(fields: Fields) -> dict[str, float]:
    """Return the parameters that options add to those of `Parameters`."""
    values = dict(fields["own_parameters"])
    for option in filter(None, (fields["vaccination"], *fields["variants"])):
        values |= option.values
    return values


def plain_values(fields: Fields) -> dict[str, float]:
    """Return the values that a replicate has unless it draws its own."""
    given = {name: value for name, value in vars(fields["parameters"]).items() if value is not None}
    state = {"start_state": fields["start_state"]} if fields["states"] else {}
    return {
        **given,
        **added_values(fields),
        "initial_infected": fields["initial_infected"],
        **state,
    }


def is_zero(fields: Fields, name: str) -> bool:
    """Tell whether a parameter or an initial count is 0, in every group and replicate too."""
    if name in fields["uncertain"] or (fields["draws"] and name in fields["draws"].columns):
        return False
    given = fields, plain_values(fields), *(group.parameters for group in fields["groups"])
    return not any(own.get(name) for own in given)


def with_plain_values(fields: Fields, values: Mapping[str, float]) -> dict[str, Any]:
    """Return the fields that change when these parameters are set. Others are the user's own."""
    left, changes = dict(values), {}

    def take(names: Mapping[str, str]) -> dict[str, Any]:
        return {field: left.pop(name) for name, field in names.items() if name in left}

    # Whichever of the two is set last holds.
    own = {R0: None} if "r0" in values else {}
    changes["parameters"] = replace(
        fields["parameters"], **own | take({n: n for n in (*NAMES, R0)})
    )
    if vaccination := fields["vaccination"]:
        changes["vaccination"] = replace(vaccination, **take({n: n for n in VACCINE_RANGES}))
    changes["variants"] = tuple(
        replace(variant, **take({name: name.rpartition(".")[2] for name in variant.values}))
        for variant in fields["variants"]
    )
    return changes | {"own_parameters": {**fields["own_parameters"], **left}}


def sizes_of(fields: Fields) -> Array:
    """Return the people in each group. No groups count as one."""
    groups, population = fields["groups"], fields["population"]
    return group_sizes(groups, population) if groups else np.array([float(population)])


def contacts_of(fields: Fields) -> dict[str, Array]:
    """Return each setting's matrix, scaled so that the largest eigenvalue of their sum is 1."""
    given = {name: setting.mixing for name, setting in fields["settings"].items()}
    if not given and fields["mixing"] is None:
        people = sizes_of(fields)
        return {EVERYWHERE: np.tile(people / fields["population"], (len(people), 1))}
    matrices = {k: np.array(v, float) for k, v in (given or {EVERYWHERE: fields["mixing"]}).items()}
    largest = np.abs(np.linalg.eigvals(sum(matrices.values()))).max()
    return {name: matrix / largest for name, matrix in matrices.items()}


def grouping_of(fields: Fields, own_contact: Array) -> Grouping:
    """Tabulate how the groups mix, given their own contact as days by groups."""
    first = fields["vaccination"].priority if fields["vaccination"] else ()
    ranks = [first.index(g.name) if g.name in first else len(first) for g in fields["groups"]]
    return make_grouping(sizes_of(fields), contacts_of(fields), ranks, own_contact)


def group_values(fields: Fields, varied: Mapping[str, Lanes]) -> dict[str, Lanes]:
    """Return the values by name. One that some group has of its own becomes groups by lanes."""
    given: dict[str, Lanes] = {**plain_values(fields), **varied}
    given |= {f"shared.{name}": given[name] for name in SHARED}
    groups = fields["groups"]
    for name in {name for group in groups for name in group.parameters}:
        own = np.array([[group.parameters.get(name, np.nan)] for group in groups])
        if is_imports(name):
            # The rates share imports among the whole population.
            own *= ratio(fields["population"], sizes_of(fields)[:, None])
        given[name] = np.where(np.isnan(own), given[name], own)
    return given


def disease_of(fields: Fields, varied: Mapping[str, Lanes] | None = None) -> Disease:
    """Return the model with its values and mixing, to ask what they mean."""
    people = sizes_of(fields)
    infection = ratio(sum(contacts_of(fields).values()) * people.sum(), people)
    return Disease(model_of(fields), group_values(fields, varied or {}), people, infection)


def solved_r0(fields: Fields, varied: Mapping[str, Lanes]) -> Array:
    """Return the `r0` at which each lane has its basic reproduction number."""
    wanted = varied.get(R0, fields["parameters"].basic_reproduction_number)
    return np.asarray(ratio(wanted, disease_of(fields, {**varied, "r0": 1}).reproduction_number()))
