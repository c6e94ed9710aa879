"""A scenario's fields as TOML text that is complete in itself."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from deterministic.scenario.groups import overridden
from deterministic.scenario.mixing import TRANSPOSED
from deterministic.scenario.schedule import Schedule

FORMAT_VERSION = 1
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
)
SCHEDULES = ("contact", "tests", "tracing")


def scenario_text(fields: Mapping[str, Any]) -> str:
    """Return TOML that reads back as an equal scenario."""
    reclosing, draws, states = fields["reclosing"], fields["draws"], fields["states"]
    values = {**vars(fields["parameters"]), "initial_infected": fields["initial_infected"]}
    # Kept apart, so that nobody edits them in vain.
    unused = {name: values[name] for name in overridden(fields["groups"], values)}
    document = {
        "format_version": FORMAT_VERSION,
        **{name: fields[name] for name in PLAIN if states or name != "start_state"},
        **{name: _changes(fields[name]) for name in SCHEDULES},
        "mixing": fields["mixing"] and True,
        "groups": [
            _given(
                vars(group)
                | {"parameters": dict(group.parameters), "contact": _changes(group.contact)}
            )
            for group in fields["groups"]
        ],
        "cautions": [caution for caution in fields["cautions"] if caution != TRANSPOSED],
        "initial": dict(fields["initial"]),
        "parameters": {k: v for k, v in vars(fields["parameters"]).items() if k not in unused},
        "overridden": unused,
        "waves": vars(fields["waves"]),
        "reclosing": reclosing and vars(reclosing),
        "uncertain": {
            name: {"distribution": spread.kind, **spread.arguments}
            for name, spread in fields["uncertain"].items()
        },
        "draws": draws and dict(draws.columns),
        "states": states and dict(states.columns),
    }
    text = tomli_w.dumps(_given({k: v for k, v in document.items() if k not in unused}))
    # tomli_w would give each entry of the matrix a line of its own.
    rows = "".join(f"    {list(row)},\n" for row in fields["mixing"] or ())
    return text.replace("\nmixing = true\n", f"\nmixing = [\n{rows}]\n")


def write_scenario(fields: Mapping[str, Any], path: Path) -> None:
    """Write a scenario file, whole or not at all."""
    unfinished = path.with_name(f".{path.name}.unfinished")
    try:
        unfinished.write_text(scenario_text(fields), encoding="utf-8")
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def _changes(schedule: Schedule) -> list[dict[str, Any]]:
    return [_given(vars(change)) for change in schedule.changes]


def _given(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value not in (None, (), [], {})}
