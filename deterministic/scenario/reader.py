"""A scenario's TOML file, checked and turned into fields."""

import io
import re
import tomllib
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from deterministic import checks
from deterministic.checks import InputError, ModelWarning, as_table, dotted, need
from deterministic.files.tables.opening import Data
from deterministic.files.text import encoding_of, read_bytes
from deterministic.model.behaviour import ADMITTED
from deterministic.model.own import NO_PARAMETER
from deterministic.model.parsing import names_in
from deterministic.model.variants import VARIANT_RANGES
from deterministic.parameters import NAMES, R0, RANGES
from deterministic.scenario.checking import as_groups, check_keys, total_population
from deterministic.scenario.data_files import draws_from_file, with_schedule
from deterministic.scenario.fields import OPTIONS, Fields, added_values, counting_transitions
from deterministic.scenario.groups import Group
from deterministic.scenario.groups_file import GroupsRead, groups_from_file
from deterministic.scenario.layers import SHAPES
from deterministic.scenario.mixing_file import PERCENT, mixing_from_file
from deterministic.scenario.options import Reclosing, WaveRule
from deterministic.scenario.schedule import SCHEDULES, TREND
from deterministic.scenario.uncertainty import Distribution, Draws, States
from deterministic.scenario.writer import FORMAT_VERSION, PLAIN

_TABLES = (
    "initial", "parameters", "policy", "uncertain", "draws", "states", "waves", "reclosing",
    "overridden",
)  # fmt: skip
_KEYS = (
    "format_version", "base", *PLAIN, *SCHEDULES, TREND, *_TABLES, "groups", "group", "mixing",
    *OPTIONS, "settings", "state_columns",
)  # fmt: skip
_FRAME = ("population", "start", "end")


class ScenarioFile:
    """What a scenario file says. Paths inside it are relative to it."""

    def __init__(self, path: Path) -> None:
        self._path, self._document = path, (document := _parse(path))
        version = checks.whole("format_version", document.get("format_version", FORMAT_VERSION), 1)
        if version > FORMAT_VERSION:
            raise InputError(f"has format_version {version}, from a newer secondwave; upgrade")
        self.version = version
        if version == 1:
            _rename_taken(document, path)
        if stray := [key for key in document if key in (*NAMES, R0)]:
            raise InputError(f"{stray[0]} belongs under [parameters]")
        checks.known("key", document, _KEYS)
        _refuse_sunk(document)
        self.groups = GroupKeys(document, path.parent)
        if people := self.groups.population:
            document.setdefault("population", people)
        if "base" not in document:
            need('a scenario without base = "nyc"', document, *_FRAME)
        if document.get("own_model") is True and document.get("base") == "nyc":
            raise InputError('own_model = true replaces the paper\'s model; leave out base = "nyc"')
        self._tables = {name: _heading(name, document.get(name, {})) for name in _TABLES}
        self.frame = {key: document[key] for key in _FRAME if key in document}
        self.parameters, self.policy = dotted(self._tables["parameters"]), self._tables["policy"]
        if stray := [key for key in self.parameters if key in PLAIN]:
            raise InputError(f"{stray[0]} is no parameter; it belongs above the first [heading]")
        unused = self._tables["overridden"]
        if "initial_infected" in document:
            unused.pop("initial_infected", None)
        self.values = unused | self.parameters
        checks.known("key in policy", self.policy, ("tests", "relaxation"))
        self._refuse_cut_states()

    @property
    def base(self) -> Path | dict[str, Any] | None:
        """What the other keys change: another file, `Scenario.nyc` with arguments, or nothing."""
        if (base := self._document.get("base")) is None:
            return None
        if base == "nyc":
            return {k: v for k, v in self._document.items() if k in ("population", "reopening")}
        path = self._path.parent / str(base).replace("\\", "/")
        if not path.exists():
            raise InputError(f'base must be "nyc" or the path of a scenario, and {path} is missing')
        return path

    @property
    def stated(self) -> dict[str, Any]:
        """The parameters and `initial_infected`, as far as the file gives them."""
        return self.parameters | {k: v for k, v in self._document.items() if k in RANGES}

    @property
    def vaccine(self) -> dict[str, Any]:
        """The keys of `[vaccination]`."""
        return table if isinstance(table := self._document.get("vaccination"), dict) else {}

    @property
    def is_saved(self) -> bool:
        """Whether secondwave wrote it: it then spells out the defaults that people leave out."""
        whole = {"quarantine_days", "contact_odds_ratio", "test_sensitivity"} <= set(self.values)
        whole |= "own_model" in self._document and "drift_path" in self.values
        return whole and {"format_version", "waves"} <= set(self._document) and not self.base

    def refuse_unclear_counts(self, base: Fields) -> None:
        """Refuse new numbers in the formulas of a rescaled base: they could count either way."""
        read = {name for each in counting_transitions(base) for name in each.names}
        given = {*self.values, *self._tables["uncertain"], *self._document}
        if base.formula_population and "formula_population" not in given:
            for name in sorted(given & {"transitions", *read} - {"population"}):
                raise InputError(
                    f"rescales a base whose formulas count people, and changes {name}. Say among "
                    "how many people those numbers hold: formula_population = "
                    f"{base.formula_population} or {base.population}"
                )

    def _refuse_cut_states(self) -> None:
        """Refuse states that stop between two columns. They come last, so the TOML stays valid."""
        states = self._tables["states"]
        written = checks.whole("state_columns", self._document.get("state_columns", 0))
        # Format 1 did not count them. Its forecasts end with the alarm, and any week of admissions.
        forecast = self.is_saved and "start_state" in self._tables["draws"] and not written
        last = ADMITTED[-1] if ADMITTED[0] in states else "alarm"
        if len(states) < written or (forecast and last not in states):
            raise InputError(
                f"has only {len(states)} columns in [states], and seems to be cut short; "
                "copy the whole file again"
            )

    def changes(self, base: Fields) -> dict[str, Any]:
        """Return the fields that the file changes in its `base`, apart from the parameters."""
        document, tables, folder = self._document, self._tables, self._path.parent
        changes: dict[str, Any] = {"name": self._path.stem}
        changes |= {key: document[key] for key in (*PLAIN, *OPTIONS) if key in document}
        changes |= self.groups.changes(
            base.groups,
            mixed=bool(base.mixing) and "settings" not in document,
            added=added_values(base),
        )
        changes |= self._settings(base, changes["groups"])
        if "layers" in document:
            changes["layers"] = self._layers(base)
        if "vaccination" in document:
            changes["vaccination"] = self._vaccination(base)
        for name in (*SCHEDULES, TREND):
            if name in document:
                changes[name] = with_schedule(document, name, folder)[name]
        if "initial" in document:
            changes["initial"] = dotted(tables["initial"])
        for name, kind in (("waves", WaveRule), ("reclosing", Reclosing)):
            if name in document:
                checks.known(f"key in {name}", tables[name], kind.__dataclass_fields__)
                if kind is Reclosing:
                    need(name, tables[name], "close_above", "release_below")
                changes[name] = kind(**tables[name])
        if "draws" in document:
            changes["draws"] = _draws(tables["draws"], folder)
        if "states" in document:
            changes["states"] = States(_columns("states", tables["states"]))
        if "uncertain" in document:
            given = dotted(tables["uncertain"], "distribution")
            changes["uncertain"] = {name: _distribution(name, v) for name, v in given.items()}
        return changes

    def _vaccination(self, base: Fields) -> dict[str, Any] | None:
        """Return the base's vaccination as the file amends it. `false` takes it away."""
        if (given := self._document["vaccination"]) is False:
            return None
        table = _heading("vaccination", given)
        with checks.within("vaccination"):
            table = with_schedule(table, "doses", self._path.parent)
        return vars(old) | table if (old := base.vaccination) else table

    def _layers(self, base: Fields) -> dict[str, Any]:
        """Return the layers. Each amends the base's of that name, and `false` takes it away."""
        if (given := self._document["layers"]) is False:
            return {}
        layers: dict[str, Any] = {name: vars(layer) for name, layer in base.layers.items()}
        for name, own in _heading("layers.NAME", given).items():
            table = {} if own is False else _heading(f"layers.{name}", own)
            if own is False or (base.layers and "share" not in table):
                checks.known("layer", [name], layers)
            if own is False:
                del layers[name]
                continue
            old = layers.get(name, {})
            with checks.within(f"layers.{name}"):
                table = with_schedule(table, "contact", self._path.parent)
            if isinstance(table.get("file"), str):
                table["file"] = self._path.parent / table["file"].replace("\\", "/")
            for shape in (shape for shape in SHAPES if shape in table):
                unlike = {key for k, keys in SHAPES.items() for key in (k, *keys)} - {
                    *SHAPES[shape]
                }
                old = {key: value for key, value in old.items() if key not in unlike}
            layers[name] = old | table
        return layers

    def _settings(self, base: Fields, groups: Sequence[Group]) -> dict[str, Any]:
        """Return the settings. Each amends the base's of that name, and they replace its matrix."""
        if "settings" not in self._document:
            return {"settings": {}} if "mixing" in self._document or not groups else {}
        tables = _heading("settings.NAME", self._document["settings"])
        settings = {name: vars(setting) for name, setting in base.settings.items() if tables}
        for name, given in tables.items():
            table = _heading(f"settings.{name}", given)
            if settings and "mixing" not in table:
                checks.known("setting", [name], settings)
            with checks.within(f"settings.{name}"):
                table = with_schedule(table, "contact", self._path.parent)
                if "mixing" in table:
                    table["mixing"] = self.groups.matrix(table["mixing"], groups, part=True)
            settings[name] = settings.get(name, {}) | table
        return {"settings": settings} | ({} if "mixing" in self._document else {"mixing": None})


def _parse(path: Path) -> dict[str, Any]:
    data = read_bytes(path)
    text = io.TextIOWrapper(io.BytesIO(data), encoding_of(data, path), "replace").read()
    try:
        return tomllib.loads(text.strip("\ufeff\x1a"))
    except (ValueError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        quoted = ": " + text.split("\n")[int(line[1]) - 1].strip()[:80] if line else ""
        raise InputError(f"is not valid TOML. {error}{quoted}") from None


def _rename_taken(document: dict[str, Any], path: Path) -> None:
    """Rename the parameters of one's own that format 1 allowed, and whose names are now taken."""
    tables = [
        document.get(key) for key in ("parameters", "overridden", "uncertain", "draws", "stages")
    ]
    tables += [group.get("parameters") for group in _tables(document.get("groups"))]
    for transition, key in product(_tables(document.get("transitions")), ("days", "chance")):
        if isinstance(name := transition.get(key), str) and NO_PARAMETER.fullmatch(name):
            transition[key] = new = f"own_{name}_value"
            for table in (table for table in _tables(tables) if name in table):
                table[new] = table.pop(name)
            message = f"{path}: the name {name} is now taken, so that parameter is called {new}"
            warnings.warn(message, ModelWarning, stacklevel=5)


def _tables(given: object) -> list[dict[str, Any]]:
    """Return the tables in a list. Anything else is refused elsewhere."""
    return [table for table in given if isinstance(table, dict)] if isinstance(given, list) else []


def _refuse_sunk(document: dict[str, Any]) -> None:
    """Refuse a key of the whole file that stands under a table's heading, and so falls into it."""
    tables = [table for key, table in document.items() if key != "layers"]
    for table in (*tables, *_tables(document.get("groups"))):
        for key in ("groups", "mixing", "stages", "compartments", "transitions"):
            if isinstance(table, dict) and key in table:
                raise InputError(f"{key} = ... belongs above the first [heading] or [[heading]]")


def _heading(name: str, given: object) -> dict[str, Any]:
    if isinstance(given, list):
        raise InputError(f"write [{name}], in single brackets")
    return as_table(name, given)


def _distribution(name: str, value: object) -> Distribution:
    arguments = as_table(f"uncertain.{name}", value)
    need(f"uncertain.{name}", arguments, "distribution")
    with checks.within(f"uncertain.{name}"):
        checks.known("key", [key for key in arguments if key in ("kind", "self")], ["distribution"])
        return Distribution(arguments.pop("distribution"), **arguments)


def _draws(table: dict[str, Any], folder: Path) -> Draws:
    if "file" in table:
        return draws_from_file(table, folder)
    return Draws(_columns("draws", dotted(table)))


def _columns(key: str, table: dict[str, Any]) -> dict[str, Any]:
    for name, column in table.items():
        if not isinstance(column, list):
            way_out = ", or draws needs a file" if key == "draws" else ""
            raise InputError(f"{key}.{name} must be a list of numbers{way_out}")
    return table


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

    def changes(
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
        changes = {"groups": tuple(groups.values())}
        if "mixing" in self._document:
            return changes | {"mixing": self.matrix(self._document["mixing"], changes["groups"])}
        if mixed and groups and set(groups) != {group.name for group in inherited}:
            raise InputError(
                "the base's mixing is for other groups; give mixing too, or mixing = [] for none"
            )
        return changes

    def matrix(self, given: Any, groups: Sequence[Group], *, part: bool = False) -> Any:
        """Return a key `mixing` for `checked_mixing`. A setting's is only a `part` of contacts."""
        names = [group.name for group in groups]
        _refuse_bare_path("mixing", given)
        if isinstance(given, dict) and names and not set(given) & {"rows", *names} - {"file"}:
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
    return {"mixing": None} | keys.changes((), mixed=False, added=added)


def _added_names(document: Mapping[str, Any]) -> list[str]:
    """Return the parameters of a file's variants and transitions, which are checked elsewhere."""
    variants, transitions = _tables(document.get("variants")), _tables(document.get("transitions"))
    rates = [table.get(key) for table in transitions for key in ("days", "chance", "transmission")]
    own = [f"{table.get('name')}.{key}" for table in variants for key in VARIANT_RANGES]
    return own + [name for text in rates if isinstance(text, str) for name in names_in(text)]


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
