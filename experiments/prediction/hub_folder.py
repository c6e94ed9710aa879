"""A hub's own files as a forecast's input: its tasks, its data, and the people in its places."""

import json
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from deterministic import InputError, ModelWarning, Place, checks, read_places
from deterministic.files.advice import Notes
from deterministic.files.options import ReadOptions
from deterministic.files.periods import join
from deterministic.files.tables.numbers import parse_numbers
from deterministic.files.tables.opening import read_table
from experiments.prediction.hub_rules import Target, bare


def tasks_of(tasks: Any, folder: Any) -> Mapping[str, Any] | None:
    """Return the content of tasks.json, given that, its path, or its hub's folder."""
    if isinstance(tasks, Mapping) or not (tasks or folder):
        return tasks
    path = Path(tasks or Path(folder, "hub-config", "tasks.json"))
    try:
        return dict(json.loads(path.read_bytes()))
    except OSError as error:
        raise InputError(f"the hub's tasks, {path}, cannot be read: {error.strerror}") from None
    except (TypeError, ValueError) as error:
        raise InputError(f"the hub's tasks, {path}, are not JSON: {error}") from None


def places_of(asked: Any, rules: Sequence[Target]) -> dict[str, Place | InputError] | None:
    """Return a question's places with their people. A hub's folder stands in for either."""
    places, people = asked.places, asked.populations
    if asked.hub and asked.observed is None:
        places = places or _observed(Path(asked.hub, "target-data"), rules)
        own = Path(asked.hub, "auxiliary-data", "locations.csv")
        people = people or (own if own.exists() else None)
    if people is None:
        return places and dict(places)
    if places is None:
        raise InputError("--populations goes with --by; for one place, give --population")
    people = people if isinstance(people, Mapping) else _populations(people)
    known = {bare(code): number for code, number in people.items()}
    return {name: _peopled(place, known.get(bare(name))) for name, place in places.items()}


def _peopled(place: Place | InputError, people: float | None) -> Place | InputError:
    if not isinstance(place, Place):
        return place
    try:
        return replace(place, population=checks.whole("its entry among the populations", people, 1))
    except InputError as error:
        return error


def _populations(path: Any) -> dict[str, float]:
    with checks.within(str(path)):
        table = read_table(path, ReadOptions())
        codes = table.column(table.position("location"))
        rows = np.flatnonzero(codes.filled())
        people = parse_numbers(table, table.position("population"), rows, None, Notes())
        found = pd.Series(people, [bare(codes[row]) for row in rows])
        if found.index.has_duplicates:
            raise InputError(f"has the location {found.index[found.index.duplicated()][0]} twice")
    return dict(found)


def _observed(folder: Path, rules: Sequence[Target]) -> dict[str, Place]:
    """Read the hub's time series of each weekly count or share that is forecast."""
    path = max(folder.glob("time-series.*"), default=folder / "time-series.csv")
    with checks.within(str(path)):
        table = read_table(path, ReadOptions())
        held = table.column(table.position("target")).labels().texts
    parts: dict[str, list[pd.DataFrame]] = {}
    for rule in {r.name: r for r in rules if r.kind == "week" and r.units != "rate"}.values():
        if rule.series and rule.name in held:
            places = read_places(
                path, rule.series, by="location", where={"target": rule.name},
                columns={rule.series: "observation"}, week_date="end", cumulative=False,
                negatives="keep", share_unit="percent" if rule.per == 100 else "proportion",
            )  # fmt: skip
            for name, own in places.items():
                if isinstance(own, Place) and rule.code(name):
                    parts.setdefault(name, []).append(own.observed)
                elif rule.code(name):
                    warnings.warn(f"{rule.name} is left out: {own}", ModelWarning, stacklevel=2)
    if not parts:
        raise InputError(f"{path} has no counts or shares of the hub's targets; give --observed")
    return {name: Place(join(frames), None, []) for name, frames in parts.items()}
