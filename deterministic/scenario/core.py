"""A scenario: one place, one period, one policy."""

import datetime as dt
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from deterministic import checks
from deterministic.checks import DateLike, InputError, ModelWarning
from deterministic.display import facts_as_html, facts_as_text
from deterministic.files.series import as_observed
from deterministic.files.tables.opening import Data
from deterministic.model.table import Model
from deterministic.parameters import MAX_POPULATION, R0, Parameters, is_imports
from deterministic.scenario import nyc
from deterministic.scenario.checking import as_groups, checked, refuse_both, with_checked_options
from deterministic.scenario.doubts import warn_of_doubts
from deterministic.scenario.fields import (
    OPTIONS,
    Fields,
    added_values,
    changed,
    rescaled,
    traces_by_name,
    varied_names,
    with_plain_values,
)
from deterministic.scenario.fields import contact_matrix as contact_matrix
from deterministic.scenario.fields import part_sizes as part_sizes
from deterministic.scenario.groups import (
    TRANSPOSED,
    Group,
    in_each,
    refuse_overridden,
    with_contact_postponed,
    without_own,
)
from deterministic.scenario.options import Variant
from deterministic.scenario.reader import ScenarioFile
from deterministic.scenario.schedule import DAY, SCHEDULES, Change, ScheduleLike
from deterministic.scenario.space import ParameterSpace
from deterministic.scenario.uncertainty import learned, redrawn, undone
from deterministic.scenario.words import scenario_facts
from deterministic.scenario.writer import as_toml as as_toml
from deterministic.scenario.writer import write_scenario
from deterministic.state import Array, Lanes


@dataclass(frozen=True, kw_only=True, repr=False)
class Scenario(Fields):
    """Everything that defines a run but its seed. It is checked when made, and never changes.

    docs/scenarios.md explains each field. Dates may be given as ISO text, a schedule as one
    number or a list of `Change`, and `parameters` as a dict. `print` shows what it holds.
    """

    __slots__ = ("_hash",)

    if TYPE_CHECKING:
        # These fields are given in more forms than they are kept in.
        def __init__(
            self, *, population: int, start: DateLike, end: DateLike,
            reopening: DateLike | None = ..., parameters: Parameters | Mapping[str, float] = ...,
            contact: ScheduleLike = ..., tests: ScheduleLike = ..., tracing: ScheduleLike = ...,
            **fields: Any,
        ) -> None: ...  # fmt: skip

        _hash: ClassVar[int]

    def __post_init__(self) -> None:
        checks.settle(self, **vars(checked(self)))
        warn_of_doubts(self)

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
        return facts_as_text(self.name, scenario_facts(self))

    def _repr_html_(self) -> str:
        return facts_as_html(self.name, scenario_facts(self))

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
        write_scenario(self, Path(path))

    def replace(self, **changes: Any) -> "Scenario":
        """Return a copy with other fields, such as `end`.

        A constant schedule stays constant if `start` moves earlier. `mixing` follows its
        groups into another order. The parameters of an option that is taken out go with it.
        """
        checks.known("scenario field", changes, self.__dataclass_fields__)
        new = copied(self, **_with_what_follows(self, changes))
        warn_of_doubts(new, self, changes)
        return new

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
                Change(date, contact, relaxation=relaxation), self._lockdown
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
        return copied(rescaled(self, population))

    # Reading a scenario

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

    # Parameters that differ between replicates

    @property
    def space(self) -> ParameterSpace:
        """The values that the parameters may take, and how replicates draw them."""
        return ParameterSpace(self)

    @property
    def sources(self) -> tuple[str, ...]:
        """The independent sources of uncertainty: each distribution, and the joint draws."""
        return self.space.sources

    @property
    def drifts(self) -> bool:
        """Whether contact drifts, and differently in each replicate."""
        values, varied = self.values, varied_names(self)
        drift = values["contact_drift"] or "contact_drift" in varied
        one_path = values["drift_path"] and "drift_path" not in varied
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

    @property
    def _lockdown(self) -> float:
        return self.values["lockdown_contact_ratio"]

    def _with_values(self, values: Mapping[str, float], /, **changes: Any) -> "Scenario":
        """Set values and other fields at once, since neither need be valid without the other."""
        refuse_both(values)
        new = with_checked_options(changed(self, **_with_what_follows(self, changes)))
        fixed = set(values)
        if fixed & {"r0", R0}:
            fixed |= {"r0", R0}  # Setting one of these two fixes the other.
        stated = {name: changes[name] for name in ("uncertain", "draws") if name in changes}
        new = changed(with_plain_values(new, values), **_without_sources(new, fixed) | stated)
        return copied(new)

    def _keeping_fit(self, values: Mapping[str, float], /, **changes: Any) -> "Scenario":
        """Set values and other fields, and keep what a forecast has learned or say that it goes."""
        new = self._with_values(values, **changes)
        if not self.draws or not learned(self.draws) or "states" in changes:
            return new
        if "draws" in changes:
            draws, cautions = new.draws, undone(learned(self.draws))
        else:
            if R0 in values and "r0" in learned(self.draws):
                values = {k: v for k, v in values.items() if k != R0} | {"r0": new.values["r0"]}
                new = self._with_values(values, **changes)
            draws, cautions = redrawn(self.draws, self.values, values, new.model.ranges)
        return new.replace(draws=draws, cautions=(*new.cautions, *cautions))

    def _reopened_on(self, date: dt.date) -> "Scenario":
        if not self.reopening_day:
            # What is scheduled from the start is how things stand, and no policy to move.
            return self.replace(reopening=date)
        old = self.reopening_date
        moved = {n: getattr(self, n).postponed(old, date - old, self._lockdown) for n in SCHEDULES}
        groups = [with_contact_postponed(group, old, date - old) for group in self.groups]
        return self.replace(reopening=date, groups=groups, **moved)

    def _contact_levels(self, last: dt.date) -> Array:
        a, b = self.contact.levels(self.start, (last - self.start).days + 1, before=1)
        return np.asarray((a + b * self._lockdown).round(12))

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
        rises = self._rises()
        rise = f"reopening = {rises[0]} for its first rise, or " if rises else ""
        return (
            "a policy applies from the reopening date, but this scenario has none, and its contact "
            f"varies. Write {rise}reopening = {self.start} to replace it from the start"
        )


def copied(fields: Fields, /, **changes: Any) -> Scenario:
    """Return a checked copy with just these changes. Unlike a new scenario, it raises no doubts."""
    scenario = object.__new__(Scenario)
    checks.settle(scenario, **vars(checked(changed(fields, **changes))))
    return scenario


def policy_date(scenario: Scenario) -> dt.date:
    """Return the first day of a new policy. An epidemic under way is settled by its first day."""
    first = scenario.start + DAY if scenario.under_way else scenario.start
    return max(scenario.reopening_date, first)


def model_with(scenario: Scenario, variants: tuple[Variant, ...]) -> Model:
    """Return the model that a scenario would have with other variants."""
    return changed(scenario, variants=variants).model


def has_imports(scenario: Scenario, drawn: Mapping[str, Array] | pd.DataFrame) -> Lanes:
    """Tell whether infections come from outside into any group, in replicates with these values."""
    plain = {name: value for name, value in scenario.values.items() if is_imports(name)}
    shared = {name: np.asarray(drawn.get(name, value)) for name, value in plain.items()}
    return sum(sum(in_each(scenario.groups, name, own)) for name, own in shared.items()) > 0


def inhabited(scenario: Scenario) -> list[Group]:
    """Return the groups that have people."""
    sizes = scenario.group_sizes
    return [group for group in scenario.groups if sizes[group.name]]


def with_values_everywhere(scenario: Scenario, **values: float) -> Scenario:
    """Return a copy in which these values hold in every group too, to switch an option off."""
    groups = [without_own(group, values) for group in scenario.groups]
    return scenario._with_values(values, groups=groups)


def without_names(scenario: Scenario) -> Scenario:
    """Return a copy that has the paper's tracing in its layers, and none by name."""
    if not traces_by_name(scenario):
        return scenario
    reach = {f"{name}.traced": 0 for name in scenario.layers}
    return with_values_everywhere(scenario, tracing_days=0, **reach)


def _with_what_follows(old: Fields, changes: dict[str, Any]) -> dict[str, Any]:
    """Add the changes that other groups, an earlier start or fewer options bring with them."""
    if "groups" in changes:
        groups = as_groups(changes["groups"])
        if old.states and "states" not in changes and _names(groups) != _names(old.groups):
            raise InputError("states have a row for each group, so the groups cannot be changed")
        changes = _matrices_for(old, groups) | changes | {"groups": groups}
    groups = changes.get("groups", old.groups)
    if "start" in changes:
        dates = old.start, checks.date("start", changes["start"]), old.reopening
        # Of new groups, only the schedules that they already had are moved.
        had = {group.contact for group in old.groups}
        groups = tuple(
            replace(g, contact=g.contact.begun_earlier(*dates)) if g.contact in had else g
            for g in groups
        )
        changes = {name: getattr(old, name).begun_earlier(*dates) for name in SCHEDULES} | changes
    if not changes.keys().isdisjoint(OPTIONS):
        new = with_checked_options(changed(old, **changes | {"own_parameters": {}}))
        read = {*added_values(new), *(name for each in new.transitions for name in each.names)}
        if gone := [name for name in added_values(old) if name not in read]:
            own = {name: value for name, value in old.own_parameters.items() if name not in gone}
            changes = {"own_parameters": own} | _without_sources(old, gone) | changes
            groups = tuple(without_own(group, gone) for group in groups)
    return changes | {"groups": groups}


def _names(groups: Sequence[Group]) -> list[str]:
    return [group.name for group in groups]


def _matrices_for(old: Fields, groups: Sequence[Group]) -> dict[str, Any]:
    """Label the matrices if the same groups come in another order. Without groups there is none."""
    names = _names(old.groups)
    if not groups:
        return {"mixing": None, "settings": {}}
    if _names(groups) == names or set(_names(groups)) != set(names):
        return {}

    def labelled(rows: Any) -> pd.DataFrame | None:
        return pd.DataFrame(rows, index=names, columns=names) if rows else None

    settings = {k: replace(v, mixing=labelled(v.mixing)) for k, v in old.settings.items()}
    return {"mixing": labelled(old.mixing), "settings": settings}


def _without_sources(fields: Fields, names: Collection[str]) -> dict[str, Any]:
    """Return `uncertain` and `draws` without some parameters."""
    return {
        "uncertain": {k: v for k, v in fields.uncertain.items() if k not in names},
        "draws": fields.draws and fields.draws.without(names),
    }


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
            file.refuse_unclear_counts(base)
        else:
            base = Scenario.nyc(**file.base)
        new = base._keeping_fit(file.values | file.stated, **file.changes(base))
        # It does no harm to restate what would hold anyway.
        anyway = base.values | {"initial_infected": new.total_initial_infected}
        stated = file.stated | (file.vaccine if base.vaccination else {})
        news = [name for name, value in stated.items() if value != anyway.get(name)]
        refuse_overridden(new.groups, news, "setting it")
        if not within and not file.is_saved:
            warn_of_doubts(new, place=f"{path}: ")
        if file.is_saved and file.version == 1 and not new.reopening:
            # Format 1 took any first rise in contact as the reopening, and left it unwritten.
            rise = _first_rise(new)
            new = new if rise == new.reopening_date else new.replace(reopening=rise)
        return new.with_policy(**file.policy)


def _first_rise(scenario: Scenario) -> dt.date | None:
    last = max([scenario.end, *(change.last for change in scenario.contact.changes)])
    rises = np.flatnonzero(np.diff(scenario._contact_levels(last)) > 0)
    return scenario.start + (int(rises[0]) + 1) * DAY if len(rises) else None
