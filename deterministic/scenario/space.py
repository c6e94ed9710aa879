"""The values that a scenario's parameters may take, alone and together."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from deterministic import checks
from deterministic.checks import InputError
from deterministic.model.forks import (
    check_forks,
    fork_parameters,
    room_in_forks,
    room_in_severe_fates,
)
from deterministic.model.table import Model
from deterministic.model.vaccination import VACCINATED, VACCINE_RANGES
from deterministic.parameters import NAMES, R0
from deterministic.scenario.fields import Fields, placed_counts, varied_names
from deterministic.scenario.groups import Group, overridden, refuse_overridden
from deterministic.scenario.uncertainty import Distribution
from deterministic.state import Array, Lanes

# The name of the source of uncertainty that picks a row of the joint draws.
JOINT = "draws"


def check_names(model: Model, names: Iterable[str], kind: str = "parameter") -> None:
    """Refuse a parameter that a model does not have, and say which option would bring it."""
    for name in (name for name in names if name not in model.ranges):
        if name in VACCINE_RANGES:
            mend = "give it a value there too" if VACCINATED in model.series else "there is none"
            raise InputError(f"{name} belongs to [vaccination]; {mend}")
        if name == R0:
            raise InputError(
                f"{R0} is a result in a model of your own. To set it, write a formula such as "
                'transmission = "r0 / infectious_days"'
            )
        if name in NAMES:
            raise InputError(
                f"{name} has no meaning in a model of your own, unless a transition reads it"
            )
        if name == "R0" and model.has_tests:
            raise InputError(f"unknown {kind} 'R0'; did you mean {R0!r}? It is not the same as r0")
        checks.known(kind, [name], [*model.ranges, "initial_recovered", "initial_in_hospital"])
        raise InputError(f"{name} has to be one plain number")


class ParameterSpace:
    """The values that a scenario's parameters may take, and how its replicates draw them."""

    def __init__(self, fields: Fields) -> None:
        self._fields, self._model, self._plain = fields, fields.model, fields.values
        self._uncertain, self._draws, self._groups = fields.uncertain, fields.draws, fields.groups
        self._placed = sum(placed_counts(fields))
        self.varied = varied_names(fields)

    @property
    def sources(self) -> tuple[str, ...]:
        """The independent sources of uncertainty: each distribution, and the joint draws."""
        return (*sorted(self._uncertain), *([JOINT] if self._draws else []))

    def values_at(self, uniforms: Mapping[str, Array]) -> dict[str, Array]:
        """Turn a uniform number for each source and replicate into parameter values."""
        drawn = self._draws.pick(uniforms[JOINT]) if self._draws else {}
        for name, distribution in sorted(self._uncertain.items()):
            drawn[name] = distribution.quantile(uniforms[name], *self.valid_range(name, drawn))
        return drawn

    def central(self) -> dict[str, float]:
        """Return the most central row of the joint draws, and each distribution's median."""
        # A forecast has chosen its central state already, by what the states hold.
        chosen = "start_state" in self.varied
        values = dict(self._draws.central) if self._draws and not chosen else {}
        for name in sorted(self._uncertain.keys() - {"start_state"}):
            median = self._uncertain[name].quantile(0.5, *self.valid_range(name, values))
            values[name] = float(median)
        return values

    def valid_range(self, name: str, drawn: Mapping[str, Lanes]) -> tuple[float, Lanes]:
        """Return the values that `name` may take, given those `drawn` so far."""
        self._check_use([name])
        model, (low, high) = self._model, self._model.ranges[name]
        if name == "initial_infected":
            return low, self._fields.population - self._placed
        if name not in fork_parameters(model):
            return low, float(high)
        # What is yet to be drawn will make room for this.
        unset = dict.fromkeys(self.varied, 0.0)
        values = {**unset, **self._plain, **dict.fromkeys(self._uncertain, 0.0), **drawn}
        # `Parameters` must hold too, even if no group takes its values.
        high = np.minimum(high, room_in_severe_fates(model, name, values, model.variants[:1]))
        for group in self._with_own_fates:
            own = group.parameters if group else {}
            if name not in own:
                high = np.minimum(high, room_in_forks(model, name, {**values, **own}))
        return low, np.maximum(high, 0)

    def check_values(self, varied: Mapping[str, Lanes]) -> None:
        """Refuse values for each replicate that are invalid alone, or together with the rest."""
        self._check_use(varied)
        varied = {name: np.asarray(column) for name, column in varied.items()}
        self._check_ranges(varied)
        fields, values = self._fields, {**self._plain, **varied}
        if "start_state" in values:
            states = len(fields.states or ()) // max(len(self._groups), 1)
            if np.max(values["start_state"]) >= states:
                raise InputError(f"start_state must be a row of states, which has {states:,}")
        for group in self._with_own_fates:
            if group is None:
                check_forks(self._model, values)
                continue
            with checks.within(f"group {group.name!r}"):
                check_forks(self._model, {**values, **group.parameters})
        placed = np.max(values["initial_infected"]) + self._placed
        if placed > fields.population:
            raise InputError(
                f"initial_infected and the initial counts add up to {placed:,.0f}, "
                f"more than the population of {fields.population:,}"
            )

    def check_sources(self) -> None:
        """Refuse groups' values, draws or distributions that the model has no use or room for."""
        drawn = self._draws.columns if self._draws else {}
        check_names(self._model, self._uncertain, "parameter in uncertain")
        check_names(self._model, drawn, "parameter in draws")
        for group in self._groups:
            with checks.within(f"group {group.name!r}"):
                check_names(self._model, group.parameters)
                if "start_state" in group.parameters:
                    raise InputError("start_state cannot be among its parameters")
                self._check_limits(group.parameters)
        if R0 in (*self._plain, *self.varied) and (
            "r0" in self.varied or any("r0" in group.parameters for group in self._groups)
        ):
            raise InputError(f"r0 is solved from {R0}, so it cannot be uncertain or a group's own")
        refuse_overridden(self._groups, self.varied, "making it uncertain")
        if twice := set(drawn) & set(self._uncertain):
            raise InputError(f"{min(twice)} is in both uncertain and draws; keep one")
        if self._uncertain:
            # If the fixed values leave no room at all, they are at fault and no distribution is.
            self.check_values({name: self._model.ranges[name][0] for name in self.varied})
        for name, distribution in self._uncertain.items():
            if not isinstance(distribution, Distribution):
                raise InputError(f"uncertain.{name} must be a Distribution, not {distribution!r}")
            distribution.check_range(name, *self.valid_range(name, {}))

    def check(self) -> None:
        """Refuse plain values or draws that replicates could not take."""
        if missing := [name for name in self._model.limits if name not in self._plain]:
            raise InputError(f"{missing[0]} needs a value for the whole scenario too")
        unused = overridden(self._groups, self._model.limits)
        self._check_limits({k: v for k, v in self._plain.items() if k not in unused})
        self.check_values({})
        if self._draws:
            self.check_values(self._draws.columns)

    @cached_property
    def _with_own_fates(self) -> list[Group | None]:
        """The groups that have their own chances in a fork, and None for any others."""
        names = fork_parameters(self._model)
        own = [group for group in self._groups if not names.isdisjoint(group.parameters)]
        return [*own] if own and len(own) == len(self._groups) else [None, *own]

    def _check_use(self, names: Iterable[str]) -> None:
        check_names(self._model, names)
        if "latent_days" in names and "latent_days" not in self._model.limits:
            raise InputError("to vary latent_days, also set it in [parameters] to 1 or more")

    def _check_limits(self, values: Mapping[str, float]) -> None:
        """Check the ranges that options add or narrow. The others held when a value was given."""
        self._check_ranges({k: v for k, v in values.items() if k in self._model.limits})

    def _check_ranges(self, values: Mapping[str, Lanes]) -> None:
        for name, column in values.items():
            (low, high), least = self._model.ranges[name], np.min(column)
            if least < low and self._fields.stages.get(name, 1) > 1:
                raise InputError(
                    f"{name} must be at least {low:g} in {low:g} stages, not {least:g}"
                )
            if least < low and name == "latent_days":
                why = "where any group or replicate has it"
                raise InputError(f"{name} must be at least {low:g} {why}, not {least:g}")
            for extreme in (least, np.max(column)):
                checks.number(name, extreme, low, high)
