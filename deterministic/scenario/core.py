"""A scenario: one place, one period, one policy."""

import datetime as dt
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from frozendict import frozendict

from deterministic import checks
from deterministic.checks import DateLike, InputError, ModelWarning
from deterministic.display import facts_as_html, facts_as_text
from deterministic.files.series import as_observed
from deterministic.files.tables.opening import Data
from deterministic.model.own import Compartment, Transition
from deterministic.model.table import Model
from deterministic.parameters import MAX_POPULATION, R0, Parameters
from deterministic.scenario import nyc
from deterministic.scenario.fields import INITIAL_COUNTS, checked_fields, placed_counts
from deterministic.scenario.following import rescaled, without_unread
from deterministic.scenario.group_fields import as_groups, check_infected, following_groups
from deterministic.scenario.groups import (
    Group,
    apportion,
    group_room,
    group_sizes,
    refuse_overridden,
    with_contact_postponed,
    without_own,
)
from deterministic.scenario.mixing import TRANSPOSED
from deterministic.scenario.model_checks import (
    OPTIONS,
    all_contacts,
    checked_options,
    refuse_both,
    with_solved_r0,
)
from deterministic.scenario.model_fields import model_of, plain_values, sizes_of, with_plain_values
from deterministic.scenario.options import Reclosing, Setting, Vaccination, Variant, WaveRule
from deterministic.scenario.reader import ScenarioFile
from deterministic.scenario.schedule import DAY, SCHEDULES, Change, Schedule, ScheduleLike
from deterministic.scenario.space import ParameterSpace
from deterministic.scenario.states import States
from deterministic.scenario.uncertainty import Distribution, Draws, learned, redrawn, undone
from deterministic.scenario.words import idle_options, scenario_facts
from deterministic.scenario.writer import scenario_text, write_scenario
from deterministic.state import Array, Lanes


@dataclass(frozen=True, kw_only=True, repr=False)
class Scenario:
    """Everything that defines a run but its seed. It is checked when made, and never changes.

    docs/scenarios.md explains each field. Dates may be given as ISO text, a schedule as one
    number or a list of `Change`, and `parameters` as a dict. `print` shows what it holds.
    """

    # What is found once stays out of `vars`, which the package reads as the fields.
    __slots__ = ("__dict__", "__weakref__", "_hash", "_model")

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

    if TYPE_CHECKING:
        # These fields are given in more forms than they are kept in.
        def __init__(
            self, *, population: int, start: DateLike, end: DateLike,
            reopening: DateLike | None = ..., parameters: Parameters | Mapping[str, float] = ...,
            contact: ScheduleLike = ..., tests: ScheduleLike = ..., tracing: ScheduleLike = ...,
            **fields: Any,
        ) -> None: ...  # fmt: skip

        _hash: ClassVar[int]
        _model: ClassVar[Model]

    def __post_init__(self) -> None:
        checks.settle(self, **checked_fields(vars(self)))
        self.space.check()
        if central := self.space.central():
            infected = math.floor(central.pop("initial_infected", self.initial_infected) + 0.5)
            checks.settle(self, initial_infected=infected, **with_plain_values(vars(self), central))
            checks.settle(self, own_parameters=frozendict(self.own_parameters))
        checks.settle(self, parameters=with_solved_r0(vars(self)))
        check_infected(self.groups, self.population, placed_counts(vars(self)))

    def __hash__(self) -> int:
        if not hasattr(self, "_hash"):
            # Enough to tell most apart: tables of draws are long.
            last = (schedule.changes[-1:] for schedule in (self.contact, self.tests))
            key = (self.population, self.start, self.end, self.parameters, *last)
            checks.settle(self, _hash=hash(key))
        return self._hash

    def __getstate__(self) -> dict[str, Any]:
        # Another process hashes dates differently, and builds its own model.
        return vars(self)

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: {self.population:,} people, {self.start} to {self.end}>"

    def __str__(self) -> str:
        return facts_as_text(self.name, scenario_facts(vars(self)))

    def _repr_html_(self) -> str:
        return facts_as_html(self.name, scenario_facts(vars(self)))

    # Making scenarios

    @staticmethod
    def nyc(
        *,
        tests: float = 20_000,
        relaxation: float = 1.0,
        end: DateLike = "2020-09-30",
        reopening: DateLike = "2020-06-01",
        population: int | None = None,
        **values: float,
    ) -> "Scenario":
        """Return the paper's New York City, with any parameters by name, such as `r0=3`.

        `tests`, the daily capacity, and other counts are those before rescaling to `population`.
        """
        city = Scenario(**nyc.lockdown(end, reopening)).with_values(**values)
        city = city.with_policy(tests=tests, relaxation=relaxation)
        return city if population is None else city.rescale(population)

    @staticmethod
    def load(path: str | PathLike[str]) -> "Scenario":
        """Read a scenario from a TOML file, or from a folder of results."""
        return _load(Path(path), ())

    def save(self, path: str | PathLike[str]) -> None:
        """Write a TOML file that is complete in itself."""
        write_scenario(vars(self), Path(path))

    def replace(self, **changes: Any) -> "Scenario":
        """Return a copy with other fields, such as `end`.

        A constant schedule stays constant if `start` moves earlier. `mixing` follows its
        groups into another order. The parameters of an option that is taken out go with it.
        """
        checks.known("scenario field", changes, self.__dataclass_fields__)
        if "groups" in changes:
            groups = changes["groups"] = as_groups(changes["groups"])
            changes = following_groups(vars(self), groups, given=changes) | changes
        if "start" in changes:
            dates = self.start, checks.date("start", changes["start"]), self.reopening
            changes = {n: getattr(self, n).begun_earlier(*dates) for n in SCHEDULES} | changes
            # Of new groups, only the schedules that they already had are moved.
            had = {group.contact for group in self.groups}
            changes["groups"] = [
                replace(g, contact=g.contact.begun_earlier(*dates)) if g.contact in had else g
                for g in changes.get("groups", self.groups)
            ]
        if not changes.keys().isdisjoint(OPTIONS):
            changes = without_unread(vars(self), changes)
        return replace(self, **changes)

    def with_values(self, **values: float) -> "Scenario":
        """Return a copy with these parameters, or initial counts, fixed at new values.

        A group keeps its own value, so one that every group has of its own is refused.
        What a forecast has learned is scaled in each of its states, with a caution.
        """
        refuse_overridden(self.groups, values, "setting it")
        return self._keeping_fit(values)

    def with_policy(
        self,
        *,
        tests: float | None = None,
        relaxation: float | None = None,
        contact: float | None = None,
        reopening: DateLike | None = None,
    ) -> "Scenario":
        """Return a copy with this capacity, and relaxation or contact, from the reopening date on.

        Another `reopening` takes along all that is scheduled from the present one on.
        An epidemic `under_way` keeps its first day's levels, which shape its starting state.
        """
        if reopening is not None:
            moved = self._reopened_on(checks.date("reopening", reopening))
            return moved.with_policy(tests=tests, relaxation=relaxation, contact=contact)
        if tests is None and relaxation is None and contact is None:
            return self
        if relaxation is not None and contact is not None:
            raise InputError("relaxation and contact both set the level of contact; give one")
        if not self.takes_policy:
            raise InputError(self._without_reopening())
        changes: dict[str, Any] = {"reopening": self.reopening_date}
        date = policy_date(self)
        if tests is not None:
            changes["tests"] = self.tests.ending_with(Change(date, checks.number("tests", tests)))
        if relaxation is not None:
            checks.number("relaxation (a fraction: 0.75 for 75%)", relaxation, 0, 1)
        if relaxation is not None or contact is not None:
            changes["contact"] = self.contact.ending_with(
                Change(date, contact, relaxation=relaxation), self.parameters.lockdown_contact_ratio
            )
        return self.replace(**changes)

    def with_observed_tests(self, tests: Data) -> "Scenario":
        """Return a copy with the tests of a table or file on their dates, up to any reopening."""
        tests = as_observed(tests, ["tests"]).get("tests", pd.Series(dtype=float))
        days = zip(pd.DatetimeIndex(tests.index).date, tests, strict=True)
        last = self.last_day_of_data
        used = {d: n for d, n in days if self.start <= d <= last and not np.isnan(n)}
        if not used:
            until = "the day before reopening" if self.reopening_day else "the end"
            raise InputError(
                f"the observed tests cover no date from the start, {self.start}, to {until}, {last}"
            )
        return self.replace(tests=self.tests.overlaid(used))

    def without_uncertainty(self) -> "Scenario":
        """Return a copy in which all replicates share the central values, as the mean field has."""
        return self.replace(uncertain={}, draws=None)

    def rescale(self, population: int) -> "Scenario":
        """Return the same epidemic in another population: capacities and counts follow."""
        population = checks.whole("population", population, 1, MAX_POPULATION)
        return self.replace(**rescaled(vars(self), population))

    # Reading a scenario

    @property
    def model(self) -> Model:
        """The compartments and moves that it runs."""
        if not hasattr(self, "_model"):
            checks.settle(self, _model=model_of(vars(self)))
        return self._model

    @property
    def days(self) -> int:
        """The number of days, with the first and the last."""
        return (self.end - self.start).days + 1

    @property
    def dates(self) -> pd.DatetimeIndex:
        """Every simulated date."""
        return pd.date_range(self.start, self.end, name="date")

    @property
    def reopening_date(self) -> dt.date:
        """`reopening`, or the first rise in contact that is a `relaxation`, or else the start."""
        return self.reopening or next(iter(self._rises(relaxing=True)), self.start)

    @property
    def takes_policy(self) -> bool:
        """Whether a policy has a date: a reopening, or else the start if contact is constant."""
        levels = self._contact_levels(self.end)
        return bool(self.reopening or self.reopening_day or np.ptp(levels) == 0)

    @property
    def last_day_of_data(self) -> dt.date:
        """The last day that data can speak of. From a reopening on, the policy is a what-if."""
        return self.reopening_date - DAY if self.reopening_day else self.end

    @property
    def reopening_day(self) -> int:
        """The days from the start to the reopening date."""
        return (self.reopening_date - self.start).days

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
        room = group_room(self.groups, self.population, placed_counts(vars(self)))
        return sum(
            int(share) if group.initial_infected is None else group.initial_infected
            for group, share in zip(
                self.groups, apportion(self.initial_infected, room), strict=True
            )
        )

    @property
    def values(self) -> dict[str, float]:
        """The parameters, those of any options, and `initial_infected`, by name."""
        return plain_values(vars(self))

    # Parameters that differ between replicates

    @property
    def space(self) -> ParameterSpace:
        """The values that the parameters may take, and how replicates draw them."""
        placed = sum(placed_counts(vars(self)))
        states = len(self.states) // max(len(self.groups), 1) if self.states else 0
        room = self.population, placed, states
        return ParameterSpace(
            self.model, self.values, self.uncertain, self.draws, *room, self.groups
        )

    @property
    def sources(self) -> tuple[str, ...]:
        """The independent sources of uncertainty: each distribution, and the joint draws."""
        return self.space.sources

    @property
    def drifts(self) -> bool:
        """Whether contact drifts, and differently in each replicate."""
        varied = self.space.varied
        drift = self.parameters.contact_drift or "contact_drift" in varied
        one_path = self.parameters.drift_path and "drift_path" not in varied
        return any(
            own.get("contact_drift", drift) and not own.get("drift_path", one_path)
            for own in [group.parameters for group in self.groups] or [{}]
        )

    def values_at(self, uniforms: Mapping[str, Array]) -> dict[str, Array]:
        """Turn a uniform number for each source and replicate into parameter values."""
        return self.space.values_at(uniforms)

    def valid_range(self, name: str, drawn: Mapping[str, Lanes]) -> tuple[float, Lanes]:
        """Return the values that `name` may take here, given those `drawn` so far."""
        return self.space.valid_range(name, drawn)

    def check_values(self, varied: Mapping[str, Lanes]) -> None:
        """Refuse values for each replicate that are invalid alone, or together with the rest."""
        self.space.check_values(varied)

    def warn(self) -> None:
        """Raise each of the `cautions` as a warning, as every run of the scenario does."""
        for caution in self.cautions:
            if caution != TRANSPOSED:  # That was raised when the scenario was made.
                warnings.warn(caution, ModelWarning, stacklevel=3)

    def _with_values(self, values: Mapping[str, float], /, **changes: Any) -> "Scenario":
        """Set values and other fields at once, since neither need be valid without the other."""
        refuse_both(values)
        stated = set(changes)
        counts = {k: v for k, v in values.items() if k in (*INITIAL_COUNTS, "start_state")}
        fields = checked_options(vars(self) | changes)
        if not changes.keys().isdisjoint(OPTIONS):
            changes = without_unread(vars(self), changes)
            fields["own_parameters"] = changes["own_parameters"]
        parameters = {name: value for name, value in values.items() if name not in counts}
        options = with_plain_values(fields, parameters)
        # Setting one of these two fixes the other.
        fixed = [*values, *(("r0", R0) if {"r0", R0} & set(values) else ())]
        draws, uncertain = (
            changes.get(name, getattr(self, name)) for name in ("draws", "uncertain")
        )
        kept = {
            "uncertain": {k: v for k, v in uncertain.items() if k not in fixed},
            "draws": draws.without(fixed) if draws else None,
        }
        return self.replace(
            **counts | changes | options | {k: kept[k] for k in kept if k not in stated}
        )

    def _keeping_fit(self, values: Mapping[str, float], /, **changes: Any) -> "Scenario":
        """Set values and other fields, and keep what a forecast has learned or say that it goes."""
        changed = self._with_values(values, **changes)
        if not self.draws or not learned(self.draws) or "states" in changes:
            return changed
        if "draws" in changes:
            draws, cautions = changed.draws, undone(learned(self.draws))
        else:
            if R0 in values and "r0" in learned(self.draws):
                values = {k: v for k, v in values.items() if k != R0} | {
                    "r0": changed.parameters.r0
                }
                changed = self._with_values(values, **changes)
            draws, cautions = redrawn(self.draws, self.values, values, changed.model.ranges)
        return changed.replace(draws=draws, cautions=(*changed.cautions, *cautions))

    def _reopened_on(self, date: dt.date) -> "Scenario":
        if not self.reopening_day:
            # What is scheduled from the start is how things stand, and no policy to move.
            return self.replace(reopening=date)
        old, lockdown = self.reopening_date, self.parameters.lockdown_contact_ratio
        moved = {n: getattr(self, n).postponed(old, date - old, lockdown) for n in SCHEDULES}
        groups = [with_contact_postponed(group, old, date - old) for group in self.groups]
        return self.replace(reopening=date, groups=groups, **moved)

    def _contact_levels(self, last: dt.date) -> Array:
        a, b = self.contact.levels(self.start, (last - self.start).days + 1, before=1)
        return np.asarray((a + b * self.parameters.lockdown_contact_ratio).round(12))

    def _rises(self, *, relaxing: bool = False) -> list[dt.date]:
        """Date the rises in contact after the start; if `relaxing`, just the relaxations."""
        # Past the end too, so that a shorter run keeps its reopening date.
        changes = [c for c in self.contact.changes if c.date > self.start]
        changes = [c for c in changes if c.relaxation is not None or not relaxing]
        if not changes:
            return []
        steps = np.diff(self._contact_levels(changes[-1].date))
        return [c.date for c in changes if steps[(c.date - self.start).days - 1] > 0]

    def _without_reopening(self) -> str:
        rise = "".join(f"reopening = {date} for its first rise, or " for date in self._rises()[:1])
        return (
            "a policy applies from the reopening date, but this scenario has none, and its contact "
            f"varies. Write {rise}reopening = {self.start} to replace it from the start"
        )


def policy_date(scenario: Scenario) -> dt.date:
    """Return the first day of a new policy. An epidemic under way is settled by its first day."""
    return max(scenario.reopening_date, scenario.start + scenario.under_way * DAY)


def as_toml(scenario: Scenario) -> str:
    """Return what `Scenario.save` writes."""
    return scenario_text(vars(scenario))


def contact_matrix(scenario: Scenario) -> Any:
    """Return the one matrix, or the sum of the settings'; or None if there is neither."""
    return all_contacts(vars(scenario))


def part_sizes(scenario: Scenario) -> Array:
    """Return the people in each group. No groups count as one."""
    return sizes_of(vars(scenario))


def model_with(scenario: Scenario, variants: tuple[Variant, ...]) -> Model:
    """Return the model that a scenario would have with other variants."""
    return model_of(vars(scenario) | {"variants": variants})


def inhabited(scenario: Scenario) -> list[Group]:
    """Return the groups that have people."""
    sizes = scenario.group_sizes
    return [group for group in scenario.groups if sizes[group.name]]


def with_values_everywhere(scenario: Scenario, **values: float) -> Scenario:
    """Return a copy in which these values hold in every group too, to switch an option off."""
    groups = [without_own(group, values) for group in scenario.groups]
    return scenario._with_values(values, groups=groups)


def _load(path: Path, within: tuple[Path, ...]) -> Scenario:
    path = path / "scenario.toml" if (path / "scenario.toml").is_file() else path
    with checks.within(path):
        if path.resolve() in within:
            raise InputError("is its own base")
        file = ScenarioFile(path)
        if file.base is None:
            base = Scenario(**file.frame)
        elif isinstance(file.base, Path):
            base = _load(file.base, (*within, path.resolve()))
            base = base.rescale(file.frame.get("population", base.population))
        else:
            base = Scenario.nyc(**file.base)
        changed = base._keeping_fit(file.overridden | file.parameters, **file.fields(vars(base)))
        # It does no harm to restate what would hold anyway.
        anyway = base.values | {"initial_infected": changed.total_initial_infected}
        stated = file.stated | (file.vaccine if base.vaccination else {})
        news = [name for name, value in stated.items() if value != anyway.get(name)]
        refuse_overridden(changed.groups, news, "setting it")
        for doubt in () if within or file.is_saved else idle_options(vars(changed)):
            warnings.warn(f"{path}: {doubt}", ModelWarning, stacklevel=3)
        if file.is_saved and file.version == 1 and not changed.reopening:
            # Format 1 took any first rise in contact as the reopening, and left it unwritten.
            rise = _first_rise(changed)
            changed = changed if rise == changed.reopening_date else changed.replace(reopening=rise)
        return changed.with_policy(**file.policy)


def _first_rise(scenario: Scenario) -> dt.date | None:
    last = max([scenario.end, *(change.last for change in scenario.contact.changes)])
    rises = np.flatnonzero(np.diff(scenario._contact_levels(last)) > 0)
    return scenario.start + (int(rises[0]) + 1) * DAY if len(rises) else None
