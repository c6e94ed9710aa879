"""A scenario's fields, and the model and the values that they describe."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from frozendict import frozendict

from deterministic import checks
from deterministic.model.build import Structure, build_model
from deterministic.model.disease import Disease
from deterministic.model.formulas import ratio, scheduled
from deterministic.model.mixing import EVERYWHERE, LayerShare, Mixing
from deterministic.model.own import SCALE, SIZE, Compartment, Transition, counted
from deterministic.model.table import Model
from deterministic.model.vaccination import VACCINE_RANGES
from deterministic.parameters import (
    NAMES,
    OF_ANY_MODEL,
    R0,
    SHARED,
    Parameters,
    counts_people,
    is_imports,
)
from deterministic.scenario.groups import (
    Group,
    apportion,
    group_room,
    group_sizes,
    rescaled_count,
    rescaled_groups,
)
from deterministic.scenario.layers import Layer, mean_contacts
from deterministic.scenario.options import Reclosing, Setting, Vaccination, Variant, WaveRule
from deterministic.scenario.schedule import Schedule, scaled
from deterministic.scenario.uncertainty import Distribution, Draws, States
from deterministic.state import Array, Lanes

MAX_DAYS = 3660
INITIAL_COUNTS = ("initial_infected", "initial_recovered", "initial_in_hospital")
INITIAL_FRACTIONS = ("initial_immune_fraction", "initial_vaccinated_fraction")
# The fields that add to the model.
OPTIONS = ("stages", "compartments", "transitions", "vaccination", "variants", "layers")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Fields:
    """What a scenario holds. Unlike a `Scenario` it is not checked, so it can change in steps."""

    # What is found once stays out of `vars`, and so out of copies and pickles.
    __slots__ = ("__dict__", "__weakref__", "_model", "_values")

    population: int
    start: dt.date
    end: dt.date
    name: str = "Scenario"
    reopening: dt.date | None = None
    initial_infected: int = 0
    initial: Mapping[str, int] = field(default_factory=frozendict)
    parameters: Parameters = field(default_factory=Parameters)
    contact: Schedule = field(default_factory=Schedule)
    tests: Schedule = field(default_factory=Schedule)
    tracing: Schedule = field(default_factory=Schedule)
    reclosing: Reclosing | None = None
    waves: WaveRule = field(default_factory=WaveRule)
    uncertain: Mapping[str, Distribution] = field(default_factory=frozendict)
    draws: Draws | None = None
    cautions: tuple[str, ...] = ()
    initial_recovered: int = 0
    initial_in_hospital: int | None = None
    under_way: bool = False
    states: States | None = None
    start_state: int = 0
    groups: tuple[Group, ...] = ()
    mixing: tuple[tuple[float, ...], ...] | None = None
    settings: Mapping[str, Setting] = field(default_factory=frozendict)
    stages: Mapping[str, int] = field(default_factory=frozendict)
    vaccination: Vaccination | None = None
    variants: tuple[Variant, ...] = ()
    compartments: tuple[Compartment, ...] = ()
    transitions: tuple[Transition, ...] = ()
    own_parameters: Mapping[str, float] = field(default_factory=frozendict)
    contact_trend: Schedule = field(default_factory=Schedule)
    own_model: bool = False
    steps_per_day: int = 1
    formula_population: int | None = None
    layers: Mapping[str, Layer] = field(default_factory=frozendict)
    fitted_evenly: bool = False

    if TYPE_CHECKING:
        _model: ClassVar[Model]
        _values: ClassVar[Mapping[str, float]]

    @property
    def model(self) -> Model:
        """The compartments and moves that it runs."""
        if not hasattr(self, "_model"):
            checks.settle(self, _model=model_of(self))
        return self._model

    @property
    def values(self) -> dict[str, float]:
        """The parameters, those of any options, and `initial_infected`, by name."""
        if not hasattr(self, "_values"):
            values = built_in_values(self)
            values |= added_values(self) | {"initial_infected": self.initial_infected}
            if self.states:
                values["start_state"] = self.start_state
            checks.settle(self, _values=values)
        return dict(self._values)

    @property
    def days(self) -> int:
        """The number of days, with the first and the last."""
        return (self.end - self.start).days + 1

    @property
    def dates(self) -> pd.DatetimeIndex:
        """Every simulated date."""
        return pd.date_range(self.start, self.end, name="date")

    @property
    def group_sizes(self) -> dict[str, int]:
        """The people in each group, by name."""
        sizes = group_sizes(self.groups, self.population) if self.groups else ()
        return {group.name: int(size) for group, size in zip(self.groups, sizes, strict=True)}

    @property
    def total_initial_infected(self) -> int:
        """The people infected at the start: `initial_infected`, but for what groups say."""
        if not self.groups:
            return self.initial_infected
        room = group_room(self.groups, self.population, placed_counts(self))
        return sum(
            int(share) if group.initial_infected is None else group.initial_infected
            for group, share in zip(
                self.groups, apportion(self.initial_infected, room), strict=True
            )
        )


def changed(fields: Fields, /, **changes: Any) -> Fields:
    """Return a copy with other fields, which is yet to be checked."""
    return Fields(**vars(fields) | changes)


def model_of(fields: Fields) -> Model:
    """Return the model that the fields describe."""
    vaccination = fields.vaccination
    layers = tuple(
        LayerShare(name, own.share, own.stays, own.isolated_contact_ratio)
        for name, own in fields.layers.items()
    )
    structure = Structure(
        Mixing(bool(fields.groups), tuple(fields.settings) or (EVERYWHERE,), layers),
        latent=not fields.own_model and not is_zero(fields, "latent_days"),
        compartments=fields.compartments,
        transitions=fields.transitions,
        stages=tuple(sorted(fields.stages.items())),
        variants=tuple(variant.name for variant in fields.variants),
        vaccinated=bool(vaccination),
        vaccine_wanes=bool(vaccination) and not is_zero(fields, "protection_days"),
        prioritised=bool(vaccination and vaccination.priority),
        own=fields.own_model,
        steps=fields.steps_per_day,
    )
    return build_model(structure)


# Values by name


def built_in_names(fields: Fields) -> tuple[str, ...]:
    """Name the fields of `Parameters` that have their meaning in the model."""
    return OF_ANY_MODEL if fields.own_model else (*NAMES, R0)


def built_in_values(fields: Fields) -> dict[str, float]:
    """Return the values of those, if they have any."""
    values = {name: getattr(fields.parameters, name) for name in built_in_names(fields)}
    return {name: value for name, value in values.items() if value is not None}


def counting_transitions(fields: Fields) -> list[Transition]:
    """Return the transitions whose formulas read a number of people."""
    return [
        each
        for each in fields.transitions
        if any(
            counted(fields.model, name) not in (None, scheduled("number")) for name in each.names
        )
    ]


def added_values(fields: Fields) -> dict[str, float]:
    """Return the parameters that options add to those of `Parameters`."""
    values = dict(fields.own_parameters)
    for option in filter(None, (fields.vaccination, *fields.variants)):
        values |= option.values
    if not fields.own_model:
        values |= {f"{name}.traced": layer.traced for name, layer in fields.layers.items()}
    return values


def with_plain_values(fields: Fields, values: Mapping[str, float]) -> Fields:
    """Put each value in the field that shows it. A name that none has is one of the user's own."""
    left = dict(values)

    def take(names: Iterable[str]) -> dict[str, Any]:
        return {name.rpartition(".")[2]: left.pop(name) for name in names if name in left}

    changes = take((*INITIAL_COUNTS, "start_state", "steps_per_day"))
    if own := take(built_in_names(fields)):
        if "r0" in own:
            own.setdefault(R0, None)  # Or `r0` would be solved from it again.
        changes["parameters"] = replace(fields.parameters, **own)
    if fields.vaccination and (own := take(VACCINE_RANGES)):
        changes["vaccination"] = replace(fields.vaccination, **own)
    changes["variants"] = tuple(replace(each, **take(each.values)) for each in fields.variants)
    changes["layers"] = frozendict({
        name: replace(layer, **own) if (own := take([f"{name}.traced"])) else layer
        for name, layer in fields.layers.items()
    })  # fmt: skip
    return changed(fields, **changes, own_parameters=frozendict({**fields.own_parameters, **left}))


def varied_names(fields: Fields) -> list[str]:
    """Name the parameters that differ between replicates."""
    return [*sorted(fields.uncertain), *(fields.draws.columns if fields.draws else ())]


def is_zero(fields: Fields, name: str) -> bool:
    """Tell whether a value is 0 or absent, in every group and replicate too."""
    if name in varied_names(fields) or fields.values.get(name):
        return False
    return not any(group.parameters.get(name) for group in fields.groups)


def in_cliques(fields: Fields) -> bool:
    """Tell whether a scenario runs on a network, unless another engine is asked for."""
    return bool(fields.layers) and not fields.fitted_evenly


def traces_by_name(fields: Fields) -> bool:
    """Tell whether cases name their contacts, if the network engine runs the scenario."""
    return any(not is_zero(fields, f"{name}.traced") for name in fields.layers)


def group_values(fields: Fields, varied: Mapping[str, Lanes]) -> dict[str, Lanes]:
    """Return the values by name. One that some group has of its own becomes groups by lanes."""
    given: dict[str, Lanes] = {**fields.values, **varied}
    given |= {f"shared.{name}": given[name] for name in SHARED if name in given}
    if fields.transitions:
        given[SCALE] = scale = (fields.formula_population or fields.population) / fields.population
        given[SIZE] = scale * (part_sizes(fields)[:, None] if fields.groups else fields.population)
    groups = fields.groups
    for name in {name for group in groups for name in group.parameters}:
        own = np.array([[group.parameters.get(name, np.nan)] for group in groups])
        if is_imports(name):
            # The rates share imports among the whole population.
            own *= ratio(fields.population, part_sizes(fields)[:, None])
        given[name] = np.where(np.isnan(own), given[name], own)
    return given


def disease_of(fields: Fields, varied: Mapping[str, Lanes] | None = None) -> Disease:
    """Return the model with its values and mixing, to ask what they mean."""
    people, community = part_sizes(fields), fields.model.mixing.community
    shares = {name: layer.share for name, layer in fields.layers.items()}
    contacts = sum(shares.get(name, community) * own for name, own in contacts_of(fields).items())
    infection = ratio(contacts * people.sum(), people)
    return Disease(fields.model, group_values(fields, varied or {}), people, infection)


def solved_r0(fields: Fields, varied: Mapping[str, Lanes]) -> Array:
    """Return the `r0` at which each lane has its basic reproduction number."""
    wanted = {**fields.values, **varied}[R0]
    return np.asarray(ratio(wanted, disease_of(fields, {**varied, "r0": 1}).reproduction_number()))


# People and their contacts


def part_sizes(fields: Fields) -> Array:
    """Return the people in each group. No groups count as one."""
    if not fields.groups:
        return np.array([float(fields.population)])
    return group_sizes(fields.groups, fields.population)


def placed_counts(fields: Fields) -> list[int]:
    """Return the initial counts but for the infected, in the order in which groups share them."""
    named = [fields.initial[name] for name in fields.model.compartments if name in fields.initial]
    return [fields.initial_recovered, fields.initial_in_hospital or 0, *named]


def contact_matrix(fields: Fields) -> Any:
    """Return the one matrix, or the sum of the settings'; or None if there is neither."""
    if not fields.settings:
        return fields.mixing
    return np.sum([setting.mixing for setting in fields.settings.values()], axis=0).tolist()


def contacts_of(fields: Fields) -> dict[str, Array]:
    """Return each setting's matrix, and each layer's.

    Those of the settings are scaled so that the largest eigenvalue of their sum is 1.
    """
    given = {name: setting.mixing for name, setting in fields.settings.items()}
    layers = mean_contacts(fields.layers, named_sizes(fields)) if fields.layers else {}
    if not given and fields.mixing is None:
        people = part_sizes(fields)
        return {EVERYWHERE: np.tile(people / fields.population, (len(people), 1))} | layers
    matrices = {k: np.array(v, float) for k, v in (given or {EVERYWHERE: fields.mixing}).items()}
    largest = np.abs(np.linalg.eigvals(sum(matrices.values()))).max()
    return {name: matrix / largest for name, matrix in matrices.items()} | layers


def places_of(fields: Fields) -> dict[str, Setting | Layer]:
    """Return all that has a name and a schedule of `contact`."""
    return {**fields.settings, **fields.layers}


def named_sizes(fields: Fields) -> dict[str, int]:
    """Return the people in each group by its name. No groups count as one."""
    return fields.group_sizes or {"": fields.population}


def rescaled(old: Fields, population: int) -> Fields:
    """Return the same epidemic in another population."""
    factor = population / old.population
    if factor != 1 and (listed := [name for name, own in old.layers.items() if own.cliques]):
        raise checks.InputError(
            f"layers.{listed[0]} lists its people, so the scenario cannot be rescaled to "
            f"{population:,}; give the layer sizes or contacts instead"
        )
    given = {name: n for name in INITIAL_COUNTS if (n := getattr(old, name)) is not None}
    room, counts = population, {}
    for name, people in {**given, **old.initial}.items():
        counts[name] = min(rescaled_count(people, old.population, population), room)
        room -= counts[name]
    imports = {name: n * factor for name, n in old.values.items() if is_imports(name)}
    new = with_plain_values(old, imports | {name: counts.pop(name) for name in given})
    new = changed(new, population=population, initial=counts)
    vaccination, most = new.vaccination, {"initial_infected": new.initial_infected + room}
    return changed(
        new,
        groups=rescaled_groups(old.groups, old.population, population, placed_counts(new)),
        states=old.states and old.states.scaled(part_sizes(old), part_sizes(new)),
        # Formulas go on counting as among the old population, so a number of beds in one follows.
        formula_population=old.formula_population or old.population,
        tests=old.tests.scaled(factor),
        tracing=old.tracing.scaled(factor),
        vaccination=vaccination and replace(vaccination, doses=scaled(vaccination.doses, factor)),
        uncertain={
            name: distribution.scaled(factor) if counts_people(name) else distribution
            for name, distribution in old.uncertain.items()
        },
        draws=old.draws and old.draws.scaled(factor, most),
    )
