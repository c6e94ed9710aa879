"""Ages or districts: their own values, their share of the people, and their contacts."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from frozendict import frozendict

from deterministic import checks
from deterministic.checks import InputError, as_table, dotted
from deterministic.files.advice import listed
from deterministic.files.tables.table import fold
from deterministic.parameters import (
    MAX_POPULATION,
    NAMES,
    R0,
    RANGES,
    SHARED,
    is_imports,
)
from deterministic.scenario.schedule import DAY, Change, Schedule, ScheduleLike, checked_levels
from deterministic.state import Array, Lanes

MAX_GROUPS = 250
Rows = tuple[tuple[float, ...], ...]
TRANSPOSED = (
    "mixing looks transposed: the contacts that groups have with each other match far better with "
    "its rows and columns swapped. A row should hold the daily contacts of one person in its group"
)
# The share of contacts between groups, unmatched by the other side, that surveys commonly show.
_UNMATCHED = 0.2


@dataclass(frozen=True, kw_only=True)
class Group:
    """A part of the population, given by its `share` or its `population`. See docs/groups.md."""

    name: str
    share: float | None = None
    population: int | None = None
    parameters: Mapping[str, float] = field(default_factory=frozendict)
    """Its own values, which hold whatever the scenario's are."""
    initial_infected: int | None = None
    """Takes the place of its share of the scenario's."""
    contact: Schedule = field(default_factory=Schedule)
    """Multiplies the scenario's contact, in every meeting of one of its people."""

    if TYPE_CHECKING:
        # `contact` is given in more forms than it is kept in.
        def __init__(
            self, *, name: str, share: float | None = ..., population: int | None = ...,
            parameters: Mapping[str, float] = ..., initial_infected: int | None = ...,
            contact: ScheduleLike = ...,
        ) -> None: ...  # fmt: skip

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputError(f"a group's name must be text in quotes, not {self.name!r}")
        name = " ".join(self.name.split())
        if not name or any(character < " " for character in name):
            raise InputError(f"each group needs a name that can be read, not {self.name!r}")
        with checks.within(f"group {name!r}"):
            if (self.share is None) == (self.population is None):
                raise InputError("needs either a share or a population")
            if self.share is not None:
                share = checks.number("share (a fraction: 0.2 for 20%)", self.share, 0, 1)
                checks.settle(self, share=share)
            for count in ("population", "initial_infected"):
                if (people := getattr(self, count)) is not None:
                    checks.settle(self, **{count: checks.whole(count, people, 0, MAX_POPULATION)})
            own = _parameters(as_table("parameters", self.parameters))
            # A number becomes a schedule in a scenario, which has a start.
            contact = checked_levels("contact", self.contact)
            checks.settle(self, name=name, parameters=own, contact=contact)


GROUP_KEYS = tuple(Group.__dataclass_fields__)


def _parameters(given: dict[str, Any]) -> Mapping[str, float]:
    if "initial_infected" in given:
        raise InputError("initial_infected belongs beside its name, not among its parameters")
    if R0 in given:
        raise InputError(f"{R0} is that of all groups together; give a group its own contact")
    # The scenario checks the names that its options add.
    given = dotted(given)
    names = [*(name for name in NAMES if name in given), *(n for n in given if n not in NAMES)]
    own = {name: checks.number(name, given[name], *RANGES.get(name, ())) for name in names}
    return frozendict(own)


def own_values(group: Group) -> dict[str, float]:
    """Return what a group has in place of the scenario's `values`."""
    infected = group.initial_infected
    return {**group.parameters, **({} if infected is None else {"initial_infected": infected})}


def in_each(groups: Sequence[Group], name: str, shared: Lanes) -> list[Lanes]:
    """Return a parameter in each group: its own, or else the `shared`. No groups count as one."""
    return [group.parameters.get(name, shared) for group in groups] or [shared]


def without_own(group: Group, names: Iterable[str]) -> Group:
    """Return a group that follows the scenario in these values."""
    names = set(names)
    return replace(
        group,
        parameters={k: v for k, v in group.parameters.items() if k not in names},
        initial_infected=None if "initial_infected" in names else group.initial_infected,
    )


def with_contact_postponed(group: Group, since: dt.date, by: dt.timedelta) -> Group:
    """Return a group whose changes of contact from a date on are moved."""
    changes = group.contact.changes
    moved = [change for change in changes if change.date >= since]
    if moved and moved[0].until and moved[0].date + by <= changes[0].date:
        # A ramp that passes every step starts from normal contact.
        changes = (Change(moved[0].date + by - DAY, 1), *changes)
    return replace(group, contact=Schedule(changes).postponed(since, by, 0))


def overridden(groups: Sequence[Group], names: Iterable[str]) -> list[str]:
    """Return those of a scenario's values that no group takes from it."""
    names = (name for name in names if name not in SHARED)
    return [name for name in names if groups and all(name in own_values(g) for g in groups)]


def refuse_overridden(groups: Sequence[Group], names: Iterable[str], act: str) -> None:
    """Refuse an `act`, such as "setting it", on a value of the scenario's that no group takes."""
    if found := overridden(groups, names):
        raise InputError(
            f"every group has its own {found[0]}, so {act} for the whole would do nothing; "
            "leave that out, or take it out of the groups that should follow the whole"
        )


# Sharing whole people


def apportion(people: Lanes, weights: Array) -> Array:
    """Share whole people along the first axis of `weights`, each within 1 of its exact part."""
    running = np.cumsum(weights, axis=0)
    exact = people * (running / np.where(running[-1] > 0, running[-1], 1))
    return np.asarray(np.diff(np.floor(exact + 0.5), axis=0, prepend=0))


def group_weights(groups: Sequence[Group]) -> Array:
    """Return each group's population or share, as it is given."""
    return np.array([group.population or group.share or 0 for group in groups], dtype=float)


def group_sizes(groups: Sequence[Group], population: int) -> Array:
    """Return the people in each group."""
    return apportion(population, group_weights(groups))


def group_room(groups: Sequence[Group], population: int, placed: Iterable[int]) -> Array:
    """Return the people left in each group once these counts are shared out, one by one."""
    room = group_sizes(groups, population)
    for people in placed:
        room -= apportion(people, room)
    return room


def rescaled_count(people: int, old: int, new: int) -> int:
    """Return the same share of a `new` population, rounded half up."""
    return (2 * people * new + old) // (2 * old)


def rescaled_groups(
    groups: Sequence[Group], old: int, new: int, placed: Iterable[int]
) -> tuple[Group, ...]:
    """Return the groups in a `new` population, of whom some are already `placed`."""
    if not groups:
        return ()
    rescaled = []
    sizes, rooms = group_sizes(groups, new), group_room(groups, new, placed)
    for group, size, room in zip(groups, sizes, rooms, strict=True):
        own, infected = dict(group.parameters), group.initial_infected
        own |= {name: imports * (new / old) for name, imports in own.items() if is_imports(name)}
        rescaled.append(
            replace(
                group,
                population=None if group.population is None else int(size),
                parameters=own,
                initial_infected=infected and min(rescaled_count(infected, old, new), int(room)),
            )
        )
    return tuple(rescaled)


# The matrix of contacts


class _Checked(tuple[tuple[float, ...], ...]):
    """A matrix that need not be checked again each time its scenario is copied."""

    __slots__ = ()


class Stated(_Checked):
    """Contacts per person from a matrix whose form was stated, so that it is not in doubt."""

    __slots__ = ()


def checked_mixing(given: Any, names: Sequence[str], *, part: bool = False) -> Rows | None:
    """Return a matrix as rows in the groups' order, from rows, a dict of them or a DataFrame.

    A `part` of people's contacts, such as those at school, need not keep an epidemic going.
    """
    if given is None or (isinstance(given, _Checked) and len(given) == len(names)):
        return given
    if not names:
        raise InputError("mixing needs groups, one for each of its rows")
    with checks.within("mixing"):
        if isinstance(given, pd.DataFrame):
            given = in_order(given, names)
        rows = [_items(row, names, "column") for row in _items(given, names, "row")]
        if len(rows) != len(names):
            raise InputError(f"has {len(rows)} rows, but there are {len(names)} groups")
        for name, row in zip(names, rows, strict=True):
            if len(row) != len(names):
                raise InputError(
                    f"the row of {name!r} has {len(row)} entries, but there are {len(names)} groups"
                )
        matrix = tuple(
            tuple(
                checks.number(f"the contacts of {name!r} with {other!r}", value, 0, 1e15)
                for other, value in zip(names, row, strict=True)
            )
            for name, row in zip(names, rows, strict=True)
        )
        if part:
            return matrix
        if not np.any(matrix):
            raise InputError("is all 0, so nobody meets anybody")
        if np.abs(np.linalg.eigvals(matrix)).max() <= 1e-12 * np.max(matrix):
            raise InputError(
                "has a largest eigenvalue of 0: no chain of contacts leads back to the group where "
                "it began, so r0 has no meaning; give the groups contacts within themselves"
            )
    return _Checked(matrix)


def _items(given: object, names: Sequence[str], axis: str) -> list[Any]:
    if isinstance(given, Mapping | pd.Series):
        labels, items = zip(*given.items(), strict=True) if len(given) else ((), ())
        return [items[i] for i in positions(list(map(str, labels)), names, axis)]
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"must be a list of rows, such as [[10, 1], [4, 3]], but holds {given!r}")
    return list(given)


def in_order(frame: pd.DataFrame, names: Sequence[str]) -> list[list[Any]]:
    """Return the rows of a table by its labels. An axis without any follows the other."""
    labels = {
        axis: list(map(str, index))
        for axis, index in (("row", frame.index), ("column", frame.columns))
        if not index.equals(pd.RangeIndex(len(index)))
    }
    if frame.shape[0] != frame.shape[1]:
        raise InputError(f"has {len(frame):,} rows and {frame.shape[1]:,} columns; make it square")
    orders = [positions(found, names, axis) for axis, found in labels.items()]
    rows: list[list[Any]] = (frame.iloc[orders[0], orders[-1]] if orders else frame).values.tolist()
    return rows


def positions(labels: Sequence[str], names: Sequence[str], axis: str) -> list[int]:
    """Return where each group's name stands among some labels, whatever their case and spacing."""
    key = spelling if len(set(map(spelling, names))) == len(names) else str
    wanted, found = set(map(key, names)), {}
    for position, label in enumerate(labels):
        if key(label) not in wanted:
            raise InputError(f"its {axis} {label!r} is none of the groups, {listed(names, 20)}")
        if key(label) in found:
            raise InputError(f"has two {axis}s named {label!r}")
        found[key(label)] = position
    if missing := [name for name in names if key(name) not in found]:
        raise InputError(f"has no {axis} for {listed(missing)}")
    return [found[key(name)] for name in names]


def same_names(labels: Sequence[str], names: Sequence[str]) -> bool:
    """Tell whether some labels are the groups' names, in any order."""
    return sorted(map(spelling, labels)) == sorted(map(spelling, names))


def looks_transposed(contacts: Array, people: Array) -> bool:
    """Tell a matrix that is far from reciprocal, if its transpose is less than half as far."""
    as_is, swapped = (unmatched(people[:, None] * matrix) for matrix in (contacts, contacts.T))
    return as_is > max(_UNMATCHED, 2 * swapped)


def unlike_per_person(name: str, matrix: Array, people: Array) -> Iterator[str]:
    """Doubt a matrix that is nearer to symmetric than to reciprocal, as the other forms are."""
    if unmatched(people[:, None] * matrix) > max(0.02, 2 * unmatched(matrix)):
        yield (
            f"{name} is about symmetric, which contacts per person are not among groups of unlike "
            'sizes. It is used as it is, which form = "per_person" confirms. If it is divided by '
            'the size of the group met, state form = "per_capita"; if it holds the contacts of '
            'whole groups, form = "total". The form stands beside the matrix\'s file or rows'
        )


def unmatched(met: Array) -> float:
    """Return the share of the contacts between groups that the other side does not have."""
    between = met.sum() - met.trace()
    return float(np.abs(met - met.T).sum() / (2 * between or 1))


def spelling(name: str) -> str:
    """Reduce a name to what matters. Spreadsheets drop the zeros of a code."""
    return fold(name.lstrip("0") or "0" if name.isdecimal() else name.replace("\u2013", "-"))
