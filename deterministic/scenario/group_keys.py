"""The keys `groups`, `group` and `mixing` of a scenario's TOML file."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from deterministic import checks
from deterministic.checks import InputError
from deterministic.files.tables.opening import Data
from deterministic.model.variants import VARIANT_RANGES
from deterministic.scenario.data_files import with_schedule
from deterministic.scenario.given import as_table, need
from deterministic.scenario.group_fields import as_groups, check_keys, total_population
from deterministic.scenario.groups import Group
from deterministic.scenario.groups_file import GroupsRead, groups_from_file
from deterministic.scenario.mixing_file import mixing_from_file
from deterministic.scenario.mixing_forms import PERCENT


class GroupKeys:
    """What a scenario file in some `folder` says of groups."""

    def __init__(self, document: Mapping[str, Any], folder: Path) -> None:
        self._document, self._folder = document, folder
        if isinstance(document.get("group"), list):
            raise InputError('write [[groups]] to add a group, or [group."NAME"] to change one')
        given = document.get("groups")
        read = GroupsRead(()) if given is None else _groups(given, folder)
        self._groups = None if given is None else read.groups
        self._ages, self.unknown = read.ages, read.unknown

    @property
    def population(self) -> int | None:
        """The population that follows from the groups. Bands of age yield to a base's."""
        if not self._ages:
            return total_population(self._groups or ())
        people = round(self._ages.people.sum())
        return people if people > PERCENT and "base" not in self._document else None

    def fields(
        self, inherited: Sequence[Group], *, mixed: bool, added: Collection[str] = ()
    ) -> dict[str, Any]:
        """Return `groups` and any `mixing`, given the base's groups and whether it has a matrix.

        `added` are the parameters that the base's options add.
        """
        if self.unknown:
            added = [*added, *_added_names(self._document)]
            self._groups = _groups(self._document["groups"], self._folder, added).groups
        groups = {g.name: g for g in (inherited if self._groups is None else self._groups)}
        for name, keys in as_table("group", self._document.get("group", {})).items():
            if not groups:
                raise InputError(f'[group."{name}"] changes a group, but there are no groups')
            checks.known("group", [name], groups)
            groups[name] = _amended(groups[name], as_table(f"group.{name}", keys), self._folder)
        fields = {"groups": tuple(groups.values())}
        if "mixing" in self._document:
            return fields | {"mixing": self.matrix(self._document["mixing"], fields["groups"])}
        if mixed and groups and set(groups) != {group.name for group in inherited}:
            raise InputError(
                "the base's mixing is for other groups; give mixing too, or mixing = [] for none"
            )
        return fields

    def matrix(self, given: Any, groups: Sequence[Group], *, part: bool = False) -> Any:
        """Return a key `mixing` for `checked_mixing`. A setting's is only a `part` of contacts."""
        names = [group.name for group in groups]
        _refuse_bare_path("mixing", given)
        if isinstance(given, dict) and names and not set(given) & set(names) - {"file"}:
            with checks.within("mixing"):
                need("a table without the groups' names", given, "file")
                return mixing_from_file(given, self._folder, groups, self._ages, part=part)
        return None if given == [] else given


def read_groups(
    groups: Data | Mapping[str, Any], mixing: Data | Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Read groups and their matrix from files or DataFrames, as a scenario file would.

    Either may be a dict with options, such as `{"file": ages, "bands": [0, 20, 65]}`; see
    docs/groups.md. Returns the arguments `groups` and `mixing` of `Scenario` or its `replace`.
    """
    document = {
        key: dict(data) if isinstance(data, Mapping) else {"file": data}
        for key, data in (("groups", groups), ("mixing", mixing))
        if data is not None
    }
    keys = GroupKeys(document, Path())
    # The scenario refuses the parameters that it lacks.
    added = () if {"column", "bands"} & set(document.get("groups", ())) else keys.unknown
    return {"mixing": None} | keys.fields((), mixed=False, added=added)


def _added_names(document: Mapping[str, Any]) -> list[str]:
    """Return the parameters of a file's variants and transitions, which are checked elsewhere."""
    variants, transitions = (
        [table for table in given if isinstance(table, dict)] if isinstance(given, list) else []
        for given in map(document.get, ("variants", "transitions"))
    )
    rates = [table.get(key) for table in transitions for key in ("days", "chance")]
    own = [f"{table.get('name')}.{key}" for table in variants for key in VARIANT_RANGES]
    return own + [name for name in rates if isinstance(name, str)]


def _refuse_bare_path(key: str, given: object) -> None:
    """Refuse text where a key takes numbers or a file."""
    if isinstance(given, str):
        raise InputError(f'to name a file, write {key} = {{ file = "{given}" }}')


def _groups(given: object, folder: Path, added: Collection[str] | None = None) -> GroupsRead:
    if isinstance(given, dict) and "file" in given:
        with checks.within("groups"):
            read = groups_from_file(given, folder, added)
            return read._replace(groups=as_groups(read.groups))
    if not isinstance(given, list):
        _refuse_bare_path("groups", given)
        raise InputError(
            'groups must be [[groups]] tables or { file = "groups.csv" }; '
            'to change one of them, write [group."NAME"]'
        )
    return GroupsRead(as_groups([_with_contact(as_table("each group", t), folder) for t in given]))


def _with_contact(keys: dict[str, Any], folder: Path) -> dict[str, Any]:
    with checks.within(f"group {keys.get('name')!r}"):
        return with_schedule(keys, "contact", folder)


def _amended(group: Group, keys: dict[str, Any], folder: Path) -> Group:
    with checks.within(f"group {group.name!r}"):
        check_keys(keys, ("parameters", "initial_infected", "contact"))
        own = {**group.parameters, **as_table("parameters", keys.get("parameters", {}))}
        keys = with_schedule(keys | {"parameters": own}, "contact", folder)
    return replace(group, **keys)
