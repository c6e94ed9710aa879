"""The options of `secondwave forecast` and `secondwave backtest`, most of which they share."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, MISSING, dataclass
from itertools import chain
from typing import TYPE_CHECKING, Any, ClassVar

from experiments.options import values as read
from experiments.options.flags import BEDS_OVER, CONTACT, Options
from experiments.options.question import Question, option

if TYPE_CHECKING:
    from os import PathLike

    from deterministic import InputError, Place, Scenario
    from deterministic.checks import DateLike
    from deterministic.files.tables.opening import Data


_PLACE, _LEARNED = "what is asked", "what is learned from the data"
_HUB = "a forecast hub"


def _shares(text: str) -> list[float]:
    return [read.fraction(part) for part in text.split(",")]


@dataclass(frozen=True)
class Filtering(Question):
    """What `forecast` and `backtest` share."""

    shared: ClassVar = {
        "without": ["tests", "relaxation", "population", "end", "engine"],
        "observed": True,
        "replicates": "the filter's particles (4,608)",
    }

    scenario: Scenario | None = None
    _: KW_ONLY
    observed: Data | None = None
    places: Mapping[str, Place | InputError] | None = None
    population: int | None = None
    populations: str | PathLike[str] | Mapping[str, int] | None = None
    hub: str | PathLike[str] | None = None
    weeks: int = option(12, "weeks ahead (12)", read.whole, group=_PLACE)
    peak_from: DateLike | None = option(
        None, "the start of the season whose peak is sought (the trough before this wave)",
        read.date, group=_PLACE,
    )  # fmt: skip
    peak_until: DateLike | None = option(
        None, "its end (the last week forecast, and at least the 12th)", read.date, group=_PLACE
    )
    values: Mapping[str, float] | None = option(None)
    completeness: Sequence[float] | None = option(
        None, "how much of the last weeks' reports is in, newest first (learned from releases)",
        _shares, group=_LEARNED, metavar="90%,98%",
    )  # fmt: skip
    alone: bool = option(False, "with --by: let no place learn from the others", group=_LEARNED)
    steer: bool = option(
        True, "answer with the model alone, as with a scenario, and not with the pool",
        flag="--no-steering", group=_LEARNED,
    )  # fmt: skip
    hub_tasks: str | PathLike[str] | Mapping[str, Any] | None = option(
        None, "the hub's tasks.json, whose rules hub.csv follows", str, group=_HUB, metavar="FILE"
    )
    hub_model: str | None = option(
        None,
        "also write the file under the hub's name for it",
        str,
        group=_HUB,
        metavar="TEAM-MODEL",
    )
    hub_location: str | None = option(
        None, "also write hub.csv; with --by, give its column", str, group=_HUB, metavar="CODE"
    )
    hub_targets: Mapping[str, str] | None = option(
        None, "write this series only, under the hub's name for it; repeatable", read.named(str),
        flag="--hub-target", group=_HUB, action="append", metavar="SERIES=NAME",
    )  # fmt: skip
    hub_first_horizon: int | None = option(
        None, "the hub's horizon of next week (1, or by its tasks)", int, group=_HUB
    )

    @classmethod
    def add_options(cls, command: ArgumentParser) -> Options:
        """Add the flags, and those that say whom the data cover."""
        own = super().add_options(command)
        own.add("--population", read.whole, "the people whom the data cover")
        own.add("--by", str, "every place that this column names", metavar="COLUMN")
        own.add("--population-column", str, "with --by: the people in each place", metavar="COLUMN")
        own.add("--populations", str, "or a table of location and population", metavar="FILE")
        own.add("--hub", str, "a hub's folder, for its tasks, data and populations", metavar="DIR")
        return own

    @classmethod
    def inputs(cls, arguments: Namespace) -> dict[str, Any]:
        """Read the data and any scenario."""
        from deterministic import InputError, Scenario, read_places
        from experiments.evidence.records import READ
        from experiments.filtering.assumptions import only_a_place
        from experiments.options.inputs import data_files, read_frames, set_values
        from experiments.prediction.hub_files import check_disease, targets_of, tasks_of

        files = data_files(arguments, READ)
        found: dict[str, Any] = {
            "values": set_values(arguments),
            "hub_targets": dict(arguments.hub_target or ()),
            **{name: getattr(arguments, name) for name in ("hub", "population", "populations")},
            "scenario": Scenario.load(arguments.scenario) if arguments.scenario else None,
        }
        if not any(file.flag == "observed" for file in files):
            if arguments.hub:
                return found
            raise InputError(f"{arguments.command} needs data; give --observed FILE")
        for file in files:
            file.options.setdefault("negatives", "keep")  # A forecast deals with corrections.
        if not arguments.hub_target and (tasks := tasks_of(arguments.hub_tasks, arguments.hub)):
            about = " ".join(f"{file.path.name} {file.options}" for file in files)
            check_disease(about, targets_of(tasks))
        if arguments.by:
            if len(files) > 1:
                raise InputError("--by takes one file, with all the series in it")
            if arguments.hub_location not in (None, arguments.by):
                raise InputError(
                    f"with --by, each place is its code: --hub-location {arguments.by}"
                )
            with files[0].reading():
                found["places"] = read_places(
                    files[0].path, READ, by=arguments.by,
                    population_column=arguments.population_column, **files[0].options,
                )  # fmt: skip
        elif arguments.population_column:
            raise InputError("--population-column goes with --by; for one place, give --population")
        else:
            found["observed"] = read_frames(files)

        if found["scenario"] is None and (arguments.population or "observed" in found):
            picked = chain(*files[0].options.get("where", {}).values())
            name = ", ".join(text for text in picked if text != "*") or files[0].path.stem
            found["scenario"] = only_a_place(name, arguments.population)
        return found


@dataclass(frozen=True, kw_only=True)
class Forecasting(Filtering):
    """Forecast from the data so far: what comes next, and when is the peak."""

    command, function = "forecast", "forecast_scenario"

    until: DateLike | None = option(
        None, "the last day of data to use (the last complete one)", read.date
    )
    contact: float | None = option(None, CONTACT.format("the origin"), read.contact)
    beds_over: float | None = option(None, BEDS_OVER, read.whole)


@dataclass(frozen=True, kw_only=True)
class Backtest(Filtering):
    """Score the forecasts that would have been made in past weeks."""

    command, function = "backtest", "backtest_scenario"

    first: DateLike = option(MISSING, "the first origin", read.date, flag="--from", required=True)
    last: DateLike = option(MISSING, "the last origin", read.date, flag="--to", required=True)
