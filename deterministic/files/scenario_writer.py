"""Scenarios as TOML text that is complete in itself."""

from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w

from deterministic.scenario import Scenario

FORMAT_VERSION = 1
SCHEDULES = ("contact", "tests", "tracing")


def scenario_text(scenario: Scenario) -> str:
    """Return TOML that reads back as an equal scenario."""
    document: dict[str, Any] = {"format_version": FORMAT_VERSION}
    for name in ("name", "population", "start", "end", "reopening", "initial_infected"):
        document[name] = getattr(scenario, name)
    for name in SCHEDULES:
        document[name] = [_given(vars(change)) for change in getattr(scenario, name).changes]
    document |= {
        "initial": dict(scenario.initial),
        "parameters": vars(scenario.parameters),
        "waves": vars(scenario.waves),
        "reclosing": scenario.reclosing and vars(scenario.reclosing),
        "uncertain": {
            name: {"distribution": spread.kind, **spread.arguments}
            for name, spread in scenario.uncertain.items()
        },
        "draws": scenario.draws and dict(scenario.draws.columns),
    }
    return tomli_w.dumps(_given(document))


def write_scenario(scenario: Scenario, path: str | PathLike[str]) -> None:
    """Write a scenario file, whole or not at all."""
    path = Path(path)
    unfinished = path.with_name(f".{path.name}.unfinished")
    try:
        unfinished.write_text(scenario_text(scenario), encoding="utf-8")
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def _given(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value not in (None, [], {})}
