"""A scenario's fields as TOML text that is complete in itself."""

from collections.abc import Mapping
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

import tomli_w

from deterministic.parameters import R0
from deterministic.scenario.fields import Fields, built_in_values
from deterministic.scenario.groups import TRANSPOSED, overridden
from deterministic.scenario.schedule import SCHEDULES, TREND, Schedule

FORMAT_VERSION = 2
# The fields that stand in the file as they are.
PLAIN = (
    "name",
    "cautions",
    "population",
    "start",
    "end",
    "reopening",
    "initial_infected",
    "initial_recovered",
    "initial_in_hospital",
    "under_way",
    "start_state",
    "own_model",
    "steps_per_day",
    "formula_population",
    "fitted_evenly",
)
_EXTENSIONS = ("stages", "vaccination", "settings", "compartments", "transitions", "variants")


def as_toml(fields: Fields) -> str:
    """Return TOML that reads back as an equal scenario."""
    draws, states = fields.draws, fields.states
    parameters = built_in_values(fields) | dict(fields.own_parameters)
    if R0 in parameters:
        del parameters["r0"]
    values = {**parameters, "initial_infected": fields.initial_infected}
    # Kept apart, so that nobody edits them in vain.
    unused = {name: values[name] for name in overridden(fields.groups, values)}
    document: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        **{name: getattr(fields, name) for name in PLAIN},
        "start_state": fields.start_state if states else None,
        "own_model": fields.own_model or None,
        "fitted_evenly": fields.fitted_evenly or None,
        "steps_per_day": fields.steps_per_day if fields.steps_per_day > 1 else None,
        "state_columns": states and len(states.columns),
        **{name: _written(getattr(fields, name)) for name in (*SCHEDULES, TREND)},
        "mixing": fields.mixing,
        "groups": _written(fields.groups),
        "cautions": [caution for caution in fields.cautions if caution != TRANSPOSED],
        "initial": dict(fields.initial),
        "parameters": {k: v for k, v in parameters.items() if k not in unused},
        "overridden": unused,
        **{name: _written(getattr(fields, name)) for name in _EXTENSIONS},
        "layers": _written(fields.layers),
        "waves": _written(fields.waves),
        "reclosing": _written(fields.reclosing),
        "uncertain": {
            name: {"distribution": distribution.kind, **distribution.arguments}
            for name, distribution in fields.uncertain.items()
        },
        "draws": draws and dict(draws.columns),
        "states": states and dict(states.columns),
    }
    # tomli_w would give each entry of a matrix, or of a clique, a line of its own.
    blocks = []
    for table in (document, *document["settings"].values()):
        if rows := table["mixing"]:
            table["mixing"] = True
            blocks.append(("mixing", "[\n" + "".join(f"    {list(row)},\n" for row in rows) + "]"))
    for table in document["layers"].values():
        if cliques := table.get("cliques"):
            table |= {"cliques": True} | ({"names": cliques.names} if cliques.names else {})
            blocks.append(("cliques", f"'''\n{cliques.as_text()}'''"))
    text = tomli_w.dumps(_without_empty({k: v for k, v in document.items() if k not in unused}))
    for key, block in blocks:
        text = text.replace(f"\n{key} = true\n", f"\n{key} = {block}\n", 1)
    return text


def _written(part: object) -> Any:
    """Return a part of a scenario as tables and lists, without its empty fields."""
    if isinstance(part, Schedule):
        return _written(part.changes)
    if is_dataclass(part):
        return _without_empty(_written(vars(part)))
    if isinstance(part, Mapping):
        return {str(key): _written(value) for key, value in part.items()}
    return list(map(_written, part)) if isinstance(part, tuple) else part


def _without_empty(table: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out the keys that hold nothing."""
    return {key: value for key, value in table.items() if value not in (None, (), [], {})}


def write_scenario(fields: Fields, path: Path) -> None:
    """Write a scenario file, whole or not at all."""
    unfinished = path.with_name(f".{path.name}.unfinished")
    try:
        unfinished.write_text(as_toml(fields), encoding="utf-8")
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
