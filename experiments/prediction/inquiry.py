"""A question of `forecast` or `backtest`: checked, and put to one place or to each of many."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
from tqdm import tqdm

from abm.engines import ENGINES
from abm.ensembles.workers import map_in_order
from deterministic import InputError, ModelWarning, Place, Scenario, checks
from deterministic.files.series import as_observed
from deterministic.files.tables.opening import Data
from deterministic.mean_field import evenly_mixed
from deterministic.model.own import is_formula
from experiments.evidence.gathering import Learning
from experiments.evidence.records import READ, Record
from experiments.filtering.assumptions import Assumptions, blank, only_a_place
from experiments.filtering.settings import FILTERS, LEAST_PARTICLES, PARTICLES
from experiments.learning.learners import MOST_WEEKS
from experiments.output.results import Report, Results, reported
from experiments.output.tables import labelled
from experiments.output.wording import counted
from experiments.prediction.hub import Hub
from experiments.prediction.hub_files import places_of, tasks_of
from experiments.prediction.origin import METHOD, Task
from experiments.prediction.question import Filtering
from experiments.runner import Runner

_MOST_PARTICLES = 200_000
# Particles times groups, in the paper's model: about 4 GB, and enough for the most groups.
_MOST_GROUP_PARTICLES = 1_200_000


class Findings(NamedTuple):
    """The parts of `Results`. The summary has a list of `warnings`."""

    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    scenarios: dict[str, Scenario]
    details: dict[str, pd.DataFrame]


# Takes all places' data, the day on which weeks must end, if any, and how places learn. Returns
# what a study needs of each place, or why it cannot be had.
Gather = Callable[[Mapping[str, Record], int | None, Learning], Mapping[str, Any]]
# Takes a place's scenario, what was gathered of it, and its name if it is one of many.
Study = Callable[[Task, Hub | None, Scenario, Any, str | None], Findings]


class Inquiry:
    """A question for the forecasters: of which data, and how it is to be answered."""

    def __init__(self, asked: Filtering, **own: Any) -> None:
        """Check the options. `own` are further fields of the `Task`."""
        self._hub_tasks = tasks_of(asked.hub_tasks, asked.hub)
        self._hub = Hub.of(asked, self._hub_tasks)
        self._observed = asked.observed
        self._places = places_of(asked, self._hub.rules if self._hub else ())
        self._scenario = scenario = evenly_mixed(_scenario(asked, self._places), "a forecast")
        _check_model(scenario, asked.engine)
        particles = _particles(scenario, asked.replicates)
        asked = replace(asked, replicates=particles)
        self._runner = Runner.of(scenario.replace(cautions=()), asked)
        weeks, values = checks.whole("weeks", asked.weeks, 1, MOST_WEEKS), dict(asked.values or {})
        Assumptions.of(scenario, values)  # Refuses what the filter cannot take, before any wait.
        # Many places share the cores already.
        workers = 1 if len(self._places or ()) > 1 else self._runner.workers
        self._task = Task(
            weeks, *_season(asked), values, particles, self._runner.seed, workers,
            bool(asked.steer), **own,
        )  # fmt: skip
        self._learning = Learning.of(asked.completeness, alone=asked.alone)

    def answer(self, gather: Gather, study: Study, report: Report, **options: Any) -> Results:
        """Study each place. `options` are those of the question's own that are to be stored."""
        if (self._observed is None) == (self._places is None):
            raise InputError("give either observed or places")
        found = self._one(gather, study) if self._places is None else self._many(gather, study)
        for caution in found.summary["warnings"]:
            warnings.warn(caution, ModelWarning, stacklevel=3)
        if self._hub and "hub" in found.tables:
            found.tables.update(self._hub.submissions(found.tables["hub"]))
        options |= {"values": self._task.values, "hub_tasks": self._hub_tasks}
        summary = self._runner.record(**options, **vars(self._learning))
        summary |= found.summary | {"method": METHOD}
        scenarios = {"scenario": self._scenario, "prior": self._scenario} | found.scenarios
        return reported(report, summary, found.tables, scenarios, found.details)

    def _gathered(self, gather: Gather, records: Mapping[str, Record]) -> Mapping[str, Any]:
        return gather(records, self._hub.weekday if self._hub else None, self._learning)

    def _one(self, gather: Gather, study: Study) -> Findings:
        record = _record(self._observed, self._scenario.population)
        if isinstance(known := self._gathered(gather, {"": record})[""], InputError):
            raise known
        found = study(self._task, self._hub, self._scenario, known, None)
        found.details["observed"] = record.stored()
        return found

    def _many(self, gather: Gather, study: Study) -> Findings:
        """Give the tables a column of places. One that fails stops no other."""
        places, records, failed = {}, {}, {}
        for name, place in (self._places or {}).items():
            try:
                if isinstance(place, InputError):
                    raise place
                people = place.population or self._scenario.population
                places[name], records[name] = place, _record(place.observed, people)
            except InputError as error:
                failed[name] = str(error)
        gathered = self._gathered(gather, records)
        items = [(name, record.population, gathered[name]) for name, record in records.items()]
        runner, work = self._runner, partial(_attempt, study, self._task, self._hub, self._scenario)
        outcomes = map_in_order(work, items, runner.workers, runner.client)
        disable = None if runner.progress else True
        bar = tqdm(outcomes, total=len(items), unit=" places", disable=disable, leave=False)
        found = {}
        for name, outcome in zip(records, bar, strict=True):
            if isinstance(outcome, str):
                failed[name] = outcome
            else:
                outcome.summary["notes"] += places[name].notes
                found[name] = outcome
        if not found:
            first = next((f"{name}: {why}" for name, why in failed.items()), "there are none")
            raise InputError(f"no place can be forecast; {first}")

        tables = _by_place({name: own.tables for name, own in found.items()})
        if "hub" in tables:  # Its columns are fixed, and `location` has the place.
            tables["hub"] = tables["hub"].drop(columns="place")
        details = _by_place({name: own.details for name, own in found.items()})
        data = {n: records[n].stored().assign(population=p.population) for n, p in places.items()}
        details["places"] = labelled(data, "place")
        each = {name: own.summary for name, own in found.items()}
        cautions = [f"{name} is left out: {why}" for name, why in failed.items()]
        cautions += [f"{name}: {text}" for name, own in each.items() for text in own["warnings"]]
        summary = {"places": each, "failed": failed, "warnings": cautions}
        return Findings(summary, tables, {}, details)


def _record(observed: Data, population: int) -> Record:
    return Record(as_observed(observed, series=READ, negatives="keep"), population)


def _attempt(
    study: Study, task: Task, hub: Hub | None, scenario: Scenario, item: tuple[str, int, Any]
) -> Findings | str:
    name, population, known = item
    if isinstance(known, InputError):
        return str(known)
    try:
        return study(task, hub, scenario.rescale(population).replace(name=name), known, name)
    except InputError as error:
        return str(error)


def _by_place(parts: Mapping[str, Mapping[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    names = dict.fromkeys(name for tables in parts.values() for name in tables)
    return {n: labelled({p: t[n] for p, t in parts.items() if n in t}, "place") for n in names}


def _scenario(asked: Filtering, places: Mapping[str, Place | InputError] | None) -> Scenario:
    """Return the scenario at its population. Without one it holds nothing else."""
    scenario, population = asked.scenario, asked.population
    if scenario is not None:
        return scenario if population is None else scenario.rescale(population)
    if population is None and places is not None:
        known = [place.population for place in places.values() if isinstance(place, Place)]
        if known and not any(known):
            how = "--population-column, or --populations FILE"
            raise InputError(f"say how many people the data cover, with {how}")
        population = next(filter(None, known), 1)
    return only_a_place("The data", population)


def _check_model(scenario: Scenario, engine: str | None) -> None:
    if engine is not None and not (engine in ENGINES and ENGINES[engine].resumes):
        raise InputError("the filter runs on the compiled engine only")
    if scenario.own_model:
        raise InputError(
            "a forecast learns the paper's r0, tests and severity from the data, and a model of "
            "your own has none of them. Use fit on it, and then run; or forecast without it"
        )
    if any(is_formula(scenario.model, each) for each in scenario.transitions):
        raise InputError(
            "a forecast rescales severity and moves the start, which it cannot do to a "
            "transition's formula. Give the transition a number or a parameter"
        )


def _particles(scenario: Scenario, replicates: int | None) -> int:
    """Return a number of particles that the independent filters can share, and memory can hold."""
    label = "replicates (the filter's particles)"
    wanted = PARTICLES if replicates is None else replicates
    particles = checks.whole(label, wanted, LEAST_PARTICLES, _MOST_PARTICLES)
    groups, compartments = max(len(scenario.groups), 1), len(scenario.model.named())
    most = _MOST_GROUP_PARTICLES * blank(scenario).model.height // (groups * scenario.model.height)
    size = f"{counted(groups, 'group')} of {compartments} compartments"
    checks.whole(f"{label}, with {size},", particles, 1, most)
    return particles + -particles % FILTERS


def _season(asked: Filtering) -> tuple[pd.Timestamp | None, pd.Timestamp | None]:
    first, last = (
        None if date is None else pd.Timestamp(checks.date(name, date))
        for name, date in (("peak_from", asked.peak_from), ("peak_until", asked.peak_until))
    )
    if first and last and last < first:
        raise InputError(f"peak_until, {last.date()}, is before peak_from, {first.date()}")
    return first, last
