"""A hub's own files: the targets in its tasks.json, its data, and the people in its places."""

import json
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from deterministic import InputError, ModelWarning, Place, checks, read_places
from deterministic.files.advice import Notes
from deterministic.files.options import ReadOptions
from deterministic.files.periods import join
from deterministic.files.tables.numbers import parse_numbers
from deterministic.files.tables.opening import name_of, read_table

# A count's series is told by a word in the target's name.
_WORDS = {"hosp": "admissions", "death": "deaths", "case": "positives", "bed": "beds"}
_DISEASES = {"flu": r"influenza|(?<![a-z])flu", "COVID-19": "covid|sars|c19", "RSV": "rsv"}


@dataclass(frozen=True)
class Target:
    """One of a hub's targets, with the rules of its task."""

    name: str
    kind: str | None
    """"week", "peak week" or "peak height"; or None if a forecast has nothing for it."""
    series: str | None
    allowed: Mapping[str, list[Any]]
    """The values that each of the task's columns may take. With none, it is left empty."""
    outputs: Mapping[str, Mapping[str, Any]]
    required: Mapping[str, list[Any]]
    """The values that each column must take."""
    date_column: str = "reference_date"
    """The task's column that names the round."""
    units: str = "count"
    """"count", "share" or "rate"."""
    per: float = 1
    """What the whole is, of which a share or a rate is a part: 100 for a percentage."""

    @property
    def is_required(self) -> bool:
        """Whether a submission must have it."""
        return self.name in self.required.get("target", ())

    def ids(self, output: str) -> list[Any]:
        """Return the quantiles or the dates of an output type."""
        return _values(self.outputs[output]["output_type_id"])

    def is_open(self, reference: pd.Timestamp) -> bool:
        """Tell whether the hub takes this target in a round."""
        return f"{reference:%Y-%m-%d}" in self.allowed[self.date_column]

    def code(self, place: str) -> str | None:
        """Return the hub's code for a place, if it takes that place."""
        codes = [str(code) for code in self.allowed.get("location") or [place]]
        return place if place in codes else next((c for c in codes if bare(c) == bare(place)), None)


def bare(code: object) -> str:
    """Return a place's code without the zeros that a spreadsheet would drop."""
    return str(code).strip().lstrip("0")


def check_disease(about: str, rules: list[Target]) -> None:
    """Refuse data whose file or columns name a disease, if the targets name only others."""
    ours, theirs = (
        {name for name, pattern in _DISEASES.items() if re.search(pattern, text.lower())}
        for text in (about, " ".join(rule.name for rule in rules))
    )
    if ours and theirs and not ours & theirs:
        raise InputError(
            f"the data seem to be of {min(ours)}, and the hub's targets of {min(theirs)}; if they "
            "do belong together, say so with --hub-target SERIES=NAME"
        )


def targets_of(tasks: Mapping[str, Any]) -> list[Target]:
    """List the targets of every round."""
    try:
        return [target for round_ in tasks["rounds"] for target in _targets(round_)]
    except (KeyError, TypeError, AttributeError) as error:
        lacks = f": it has no {error}" if isinstance(error, KeyError) else ""
        raise InputError(f"the hub's tasks are not a hubverse tasks.json{lacks}") from None


def _targets(round_: Mapping[str, Any]) -> Iterator[Target]:
    if not round_["round_id_from_variable"]:
        return
    for task in round_["model_tasks"]:
        allowed = {column: _values(rule) for column, rule in task["task_ids"].items()}
        required = {column: rule.get("required") or [] for column, rule in task["task_ids"].items()}
        if round_["round_id"] not in allowed:
            raise KeyError(round_["round_id"])
        for about in task["target_metadata"]:
            keys = about.get("target_keys") or {}
            name = keys.get("target", about["target_id"])
            units, per = _units(about["target_units"].lower())
            text = f"{name} {about.get('target_name', '')} {about['target_units']}"
            kind = _kind(text.lower(), about)
            if kind == "week" and not allowed.get("horizon"):
                raise InputError(
                    f'the hub\'s task for "{name}" has no horizon, so its weeks are not known'
                )
            counted = next((s for word, s in _WORDS.items() if word in name.lower()), None)
            yield Target(
                name, kind if per else None, "share" if units == "share" else counted,
                allowed | {column: [value] for column, value in keys.items()},
                task["output_type"], required, round_["round_id"], units, per,
            )  # fmt: skip


def _values(rule: Mapping[str, Any]) -> list[Any]:
    return [*(rule.get("required") or ()), *(rule.get("optional") or ())]


def _kind(words: str, about: Mapping[str, Any]) -> str | None:
    number = about["target_type"] in ("continuous", "discrete")
    if re.search(r"(?<![a-z])cum", words):
        return None  # The data do not say from when the hub adds up.
    if about["is_step_ahead"]:
        return "week" if number and about.get("time_unit") == "week" else None
    if "peak" not in words:
        return None
    return "peak week" if about["target_type"] == "date" else "peak height" if number else None


def _units(text: str) -> tuple[str, float]:
    """Return a target's `units` and `per`, which is 0 for a rate of an unknown size."""
    if re.search("percent|pct|%", text):
        return "share", 100
    if "proportion" in text:
        return "share", 1
    if people := re.search(r"(?:per|/) ?(1[0, ]*)(k?)(?![\d.])", text):
        return "rate", float(re.sub("[, ]", "", people[1])) * (1000 if people[2] else 1)
    return ("rate", 0) if re.search("rate|per ", text) else ("count", 1)


def days_to_week(rules: list[Target]) -> int:
    """Return the days from a round's date to the end of the week that has horizon 0.

    They are 0 if both are on one weekday. Otherwise the hub's earliest dates are taken to match.
    """
    for rule in rules:
        if rule.kind == "week" and (ends := rule.allowed.get("target_end_date")):
            first_round = min(rule.allowed[rule.date_column])
            days = (pd.Timestamp(min(ends)) - pd.Timestamp(first_round)).days
            return days - 7 * min(rule.allowed["horizon"]) if days % 7 else 0
    return 0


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
    with checks.within(name_of(path)):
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
