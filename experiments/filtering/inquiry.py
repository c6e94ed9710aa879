"""The set-up and the record that `forecast` and `backtest` share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from deterministic import Scenario
from deterministic.files.tables.opening import Data
from experiments.filtering.evidence import Learning
from experiments.filtering.hub import Hub
from experiments.filtering.hub_rules import read_tasks
from experiments.filtering.places import Findings, Gather, Places, base_scenario, study_places
from experiments.filtering.question import Filtering
from experiments.filtering.settings import METHOD
from experiments.filtering.task import Task, make_task
from experiments.filtering.weeks import SATURDAY
from experiments.output.results import Report, Results, reported
from experiments.runner import Runner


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
    resolved: Mapping[str, Any]
    """The options that are stored otherwise than they were given."""

    @classmethod
    def of(cls, asked: Filtering) -> "Inquiry":
        """Check the options."""
        scenario = base_scenario(asked.scenario, asked.population, asked.places)
        task, runner = make_task(scenario, asked)
        learning = Learning.of(asked.completeness, alone=asked.alone)
        tasks = None if asked.hub_tasks is None else read_tasks(asked.hub_tasks)
        hub = Hub.of(
            hub_location=asked.hub_location, hub_targets=asked.hub_targets, hub_tasks=tasks,
            hub_first_horizon=asked.hub_first_horizon, hub_model=asked.hub_model,
            many=asked.places is not None,
        )  # fmt: skip
        resolved = {"values": task.values, "hub_tasks": tasks, **vars(learning)}
        return cls(scenario, asked.observed, asked.places, task, learning, hub, runner, resolved)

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
        summary = self.runner.record(**own, **self.resolved) | found.summary
        summary["method"] = METHOD
        return reported(report, summary, found.tables, found.scenarios, found.details)
