"""The values that a scenario's parameters may take, alone and together."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

from deterministic import checks
from deterministic.checks import InputError
from deterministic.model.own import check_forks, room_in_forks
from deterministic.model.table import Model
from deterministic.model.vaccination import VACCINATED, VACCINE_RANGES
from deterministic.parameters import DAYS, R0, check_fates
from deterministic.scenario.groups import Group, refuse_overridden
from deterministic.scenario.uncertainty import Distribution, Draws
from deterministic.state import Array, Lanes

# The name of the source of uncertainty that picks a row of the joint draws.
JOINT = "draws"


def check_names(model: Model, names: Iterable[str], kind: str = "parameter") -> None:
    """Refuse a parameter that a model does not have, and say which option would bring it."""
    for name in (name for name in names if name not in model.ranges):
        if name in VACCINE_RANGES:
            mend = "give it a value there too" if VACCINATED in model.series else "there is none"
            raise InputError(f"{name} belongs to [vaccination]; {mend}")
        if name == "R0":
            raise InputError(f"unknown {kind} 'R0'; did you mean {R0!r}? It is not the same as r0")
        checks.known(kind, [name], [*model.ranges, "initial_recovered", "initial_in_hospital"])
        raise InputError(f"{name} has to be one plain number")


@dataclass(frozen=True)
class ParameterSpace:
    """The values that a scenario's parameters may take, and how its replicates draw them."""

    model: Model
    plain: Mapping[str, float]
    uncertain: Mapping[str, Distribution]
    draws: Draws | None
    population: int
    placed: int
    """The people whom the scenario puts somewhere, apart from the initial infected."""
    states: int
    """How many whole states it has to start from."""
    groups: Sequence[Group]

    @property
    def sources(self) -> tuple[str, ...]:
        """The independent sources of uncertainty: each distribution, and the joint draws."""
        return (*sorted(self.uncertain), *([JOINT] if self.draws else []))

    @property
    def varied(self) -> list[str]:
        """The parameters that differ between replicates."""
        return [*sorted(self.uncertain), *(self.draws.columns if self.draws else ())]

    def values_at(self, uniforms: Mapping[str, Array]) -> dict[str, Array]:
        """Turn a uniform number for each source and replicate into parameter values."""
        drawn = self.draws.pick(uniforms[JOINT]) if self.draws else {}
        for name, distribution in sorted(self.uncertain.items()):
            drawn[name] = distribution.quantile(uniforms[name], *self.valid_range(name, drawn))
        return drawn

    def central(self) -> dict[str, float]:
        """Return the most central row of the joint draws, and each distribution's median."""
        # A forecast has chosen its central state already, by what the states hold.
        values = dict(self.draws.central) if self.draws and "start_state" not in self.varied else {}
        for name in sorted(self.uncertain.keys() - {"start_state"}):
            values[name] = float(
                self.uncertain[name].quantile(0.5, *self.valid_range(name, values))
            )
        return values

    def valid_range(self, name: str, drawn: Mapping[str, Lanes]) -> tuple[float, Lanes]:
        """Return the values that `name` may take, given those `drawn` so far."""
        self._check_use([name])
        low, high = self.model.ranges[name]
        if name == "initial_infected":
            return low, self.population - self.placed
        # What is yet to be drawn will make room for this.
        values = {**self.plain, **dict.fromkeys(self.uncertain, 0.0), **drawn}
        for group, severity in self._fates():
            own = {**values, **(group.parameters if group else {})}
            if name in (*self.model.severe, severity) and not (group and name in group.parameters):
                others = sum(own[fate] for fate in self.model.severe if fate != name)
                divisor = others if name == severity else own.get(severity, 1)
                most = 1 / np.maximum(divisor, 1e-12) - (0 if name == severity else others)
                high = np.minimum(high, most)
        groups = [group.parameters for group in self.groups]
        return low, np.minimum(high, room_in_forks(self.model, name, values, groups))

    def check_values(self, varied: Mapping[str, Lanes]) -> None:
        """Refuse values for each replicate that are invalid alone, or together with the rest."""
        self._check_use(varied)
        varied = {name: np.asarray(column) for name, column in varied.items()}
        self._check_ranges(varied)
        values = {**self.plain, **varied}
        if "start_state" in values and np.max(values["start_state"]) >= self.states:
            raise InputError(f"start_state must be a row of states, which has {self.states:,}")
        for group, severity in self._fates():
            own = {**values, **(group.parameters if group else {})}
            taken = [
                fate for fate in self.model.severe if not group or fate not in group.parameters
            ]
            whose = f", with the scenario's {' and '.join(taken)}" * bool(taken)
            with checks.within(f"group {group.name!r}{whose}") if group else nullcontext():
                fates = np.multiply(
                    np.add(*(own[fate] for fate in self.model.severe)), own.get(severity, 1)
                )
                check_fates(np.max(fates), severity)
        for own in ({**values, **each} for each in [g.parameters for g in self.groups] or [{}]):
            check_forks(self.model, own)
        placed = np.max(values["initial_infected"]) + self.placed
        if placed > self.population:
            raise InputError(
                f"initial_infected and the initial counts add up to {placed:,.0f}, "
                f"more than the population of {self.population:,}"
            )

    def check(self) -> None:
        """Refuse fixed values, draws or distributions that replicates could not take."""
        check_names(self.model, self.uncertain, "parameter in uncertain")
        check_names(self.model, self.draws.columns if self.draws else (), "parameter in draws")
        for group in self.groups:
            with checks.within(f"group {group.name!r}"):
                check_names(self.model, group.parameters)
                if stray := [
                    n for n in group.parameters if n in ("start_state", "initial_infected")
                ]:
                    raise InputError(f"{stray[0]} cannot be among its parameters")
                self._check_ranges(
                    {k: v for k, v in group.parameters.items() if k in self.model.limits}
                )
        unused = {name for name in self.model.limits if self._owned(name)}
        self._check_ranges({name: self.plain[name] for name in self.model.limits.keys() - unused})
        self.check_values({})
        if R0 in (*self.plain, *self.varied) and (
            "r0" in self.varied or any("r0" in group.parameters for group in self.groups)
        ):
            raise InputError(f"r0 is solved from {R0}, so it cannot be uncertain or a group's own")
        refuse_overridden(self.groups, self.varied, "making it uncertain")
        if self.draws:
            if twice := set(self.draws.columns) & set(self.uncertain):
                raise InputError(f"{min(twice)} is in both uncertain and draws; keep one")
            self.check_values(self.draws.columns)
        for name, distribution in self.uncertain.items():
            if not isinstance(distribution, Distribution):
                raise InputError(f"uncertain.{name} must be a Distribution, not {distribution!r}")
            distribution.check_range(name, *self.valid_range(name, {}))

    def _owned(self, name: str) -> bool:
        return bool(self.groups) and all(name in group.parameters for group in self.groups)

    def _fates(self) -> Iterator[tuple[Group | None, str]]:
        """Yield each group and variant's severity whose fates of the symptomatic may differ."""
        severities = [f"{variant}.severity" for variant in self.model.variants[1:]]
        yield None, ""
        bearing = {*self.model.severe, *severities}
        own = [group for group in self.groups if not bearing.isdisjoint(group.parameters)]
        usual: list[Group | None] = [None] if len(own) < max(len(self.groups), 1) else []
        yield from ((group, severity) for group in (*usual, *own) for severity in ("", *severities))

    def _check_use(self, names: Iterable[str]) -> None:
        check_names(self.model, names)
        if "latent_days" in names and "latent_days" not in self.model.limits:
            raise InputError("to vary latent_days, also set it in [parameters] to 1 or more")

    def _check_ranges(self, values: Mapping[str, Lanes]) -> None:
        for name, column in values.items():
            low, high = self.model.ranges[name]
            if (least := np.min(column)) < low and high == DAYS[1] and name in self.model.limits:
                why = f"in {low:g} stages" if low > 1 else "where any group has it"
                raise InputError(f"{name} must be at least {low:g} {why}, not {least:g}")
            for extreme in (least, np.max(column)):
                checks.number(name, extreme, low, high)
