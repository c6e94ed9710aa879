"""The set-up and the record that `forecast` and `backtest` share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from deterministic import Scenario
from deterministic.checks import DateLike
from deterministic.files.tables.opening import Data
from experiments.filtering.evidence import Learning
from experiments.filtering.hub import Hub
from experiments.filtering.hub_rules import HubTasks, read_tasks
from experiments.filtering.places import Findings, Gather, Places, base_scenario, study_places
from experiments.filtering.settings import METHOD
from experiments.filtering.task import Task, make_task
from experiments.filtering.weeks import SATURDAY
from experiments.output.results import Report, Results, reported
from experiments.runner import EnsembleOptions, Runner

_HUB = "hub_location", "hub_targets", "hub_first_horizon", "hub_tasks", "hub_model"


@dataclass(frozen=True)
class Inquiry:
    """A question for the filter, checked: of which data, and how it is to be answered."""

    scenario: Scenario
    observed: Data | None
    places: Places | None
    task: Task
    learning: Learning
    hub: Hub | None
    runner: Runner
    arguments: Mapping[str, Any]
    """Those that repeat it, as the public functions take them."""

    @classmethod
    def of(
        cls,
        scenario: Scenario | None,
        data: tuple[Data | None, Places | None, int | None],
        weeks: int,
        peak: tuple[DateLike | None, DateLike | None],
        method: tuple[Mapping[str, float] | None, bool, bool, Sequence[float] | None],
        hub: tuple[str | None, Mapping[str, str] | None, int | None, HubTasks | None, str | None],
        options: EnsembleOptions,
    ) -> "Inquiry":
        """Check the arguments of `forecast_scenario`, which are in its order."""
        (observed, places, population), (values, steer, alone, completeness) = data, method
        scenario = base_scenario(scenario, population, places)
        task, runner = make_task(scenario, options, weeks, peak, values)
        # Many places share the cores already.
        task = replace(
            task, steer=bool(steer), workers=1 if len(places or ()) > 1 else task.workers
        )
        learning = Learning.of(completeness, alone=alone)
        named: dict[str, Any] = dict(zip(_HUB, hub, strict=True))
        if named["hub_tasks"] is not None:
            named["hub_tasks"] = read_tasks(named["hub_tasks"])
        found = Hub.of(**named, many=places is not None)
        arguments = task.record() | vars(learning) | named
        return cls(scenario, observed, places, task, learning, found, runner, arguments)

    @property
    def weekday(self) -> int | None:
        """The day on which weeks must end, if any."""
        return SATURDAY if self.hub else None

    def ask(self, gather: Gather, study: Callable[..., Findings]) -> Findings:
        """Study each place. Given the task and the hub, the function is a `Study`."""
        each, data = partial(study, self.task, self.hub), (self.observed, self.places)
        found = study_places(gather, each, self.scenario, data, self.runner)
        if self.hub and "hub" in found.tables:
            found.tables.update(self.hub.submissions(found.tables["hub"]))
        return found

    def results(self, report: Report, found: Findings, **own: Any) -> Results:
        """Return the findings, with all that repeats them. `own` are the study's own arguments."""
        summary = self.runner.record(**own, **self.arguments) | found.summary
        summary["method"] = METHOD
        return reported(report, summary, found.tables, found.scenarios, found.details)
