"""What the Mesa models share, and the one that moves counts."""

import copy
from abc import ABC, abstractmethod
from functools import partial
from typing import Any, Self

import mesa
import numpy as np
import pandas as pd

from abm.compiled.engine import Kernel
from abm.limits import MAX_REPLICATES
from abm.parts import WHOLE, part_of
from abm.streams import draw_values, fixed, resolve_seed
from deterministic import InputError, Scenario, checks
from deterministic.inputs import make_inputs
from deterministic.mean_field import (
    as_counts,
    warn_of_even_mixing,
    warn_of_negatives,
    warn_of_scaling,
)
from deterministic.model.table import NEGATIVE, SCALED
from deterministic.state import Array


class DailyModel(mesa.Model, ABC):
    """One replicate of a scenario, a day to a step.

    Args:
        scenario: What to run; New York City by default. It is kept as `setting`, because Mesa
            has its own use for the attribute `scenario`.
        rng: The seed, as for `run_ensemble`.
        replicate: Which of that seed's replicates this is.
        tests: Tests a day from reopening, before rescaling.
        relaxation: The share of the lockdown that is lifted at reopening.
        population: Rescale the scenario to this many people.
        values: Parameters by name, such as `r0`.

    Attributes:
        contact: Set it between steps to overrule the schedule (1 is normal); None gives way again.
        tests: Likewise, for the daily capacity.
    """

    engine: str

    def __init__(
        self,
        scenario: Scenario | None = None,
        *,
        rng: int | None = None,
        replicate: int = 0,
        tests: float | None = None,
        relaxation: float | None = None,
        population: int | None = None,
        **values: float,
    ) -> None:
        self.run_seed = resolve_seed(rng)
        self.replicate = checks.whole("replicate", replicate, 0, MAX_REPLICATES - 1)
        # On a reset, Mesa 3.5's visualisation passes an empty scenario of its own kind.
        if scenario is None or type(scenario).__module__.startswith("mesa."):
            scenario = Scenario.nyc()
        setting = scenario.with_values(**values)
        setting = setting.with_policy(tests=tests, relaxation=relaxation)
        if population is not None:
            setting = setting.rescale(population)
        drawn = draw_values(setting, self.run_seed, self.replicate, 1)
        self.setting = fixed(setting, {name: column[0] for name, column in drawn.items()})
        self._check_scenario()
        super().__init__(rng=self.run_seed)

        self.day, self._warned, self._last_id = 0, False, 0
        self.contact: float | None = None
        self.tests: float | None = None
        self._inputs = make_inputs(self.setting)
        self._model = model = self._inputs.model
        self._history = np.zeros((self.setting.days, len(model.recorded), self._inputs.parts))
        self._start = self._inputs.state.reshape(model.height, -1)
        self._counted: tuple[object, list[dict[str, Any]]] = None, []
        reporters = {name: partial(_count, name) for name in model.series}
        self.datacollector = mesa.DataCollector({"date": "date", **reporters})
        self._begin()

    def __copy__(self) -> Self:
        # A shallow copy's `step` would be that of its original.
        return copy.deepcopy(self)

    @property
    def date(self) -> pd.Timestamp:
        """The last day that was simulated; before the first step, the eve of the start."""
        return pd.Timestamp(self.setting.start) + pd.Timedelta(days=self.day - 1)

    @property
    def counts(self) -> dict[str, Any]:
        """The latest value of each series, in the whole population."""
        return self._latest()[WHOLE]

    @property
    def group_counts(self) -> dict[str, dict[str, Any]]:
        """The `counts` of each group, by its name."""
        return dict(zip(self.setting.group_sizes, self._latest()[1:], strict=True))

    def _check_scenario(self) -> None:
        """Refuse a scenario that is too large, and say what is left out of it."""
        warn_of_even_mixing(self.setting, type(self).__name__)

    def step(self) -> None:
        """Simulate the next day and collect it. After the end date this does nothing."""
        if self.day == self.setting.days:
            return
        record = self._simulate_day()[:, WHOLE]
        for row, warn in (
            (SCALED, warn_of_scaling),
            (self._model.row[NEGATIVE], warn_of_negatives),
        ):
            if record[row] and not self._warned:
                self._warned = True
                warn(f"on day {self.day}")
        self.running = self.day < self.setting.days
        self.datacollector.collect(self)

    def trajectory(self, group: str | None = None) -> pd.DataFrame:
        """Return the days so far, of the whole or one group, as `Ensemble.replicate` does."""
        history = self._history[: self.day, :, part_of(self.setting, group)]
        return as_counts(self.setting, history)

    def register_agent(self, agent: mesa.Agent) -> None:
        """Give a new agent the next `unique_id`. Mesa calls this for each agent that is made."""
        # Mesa 3.3 counts in a global table, which knows no copy and never lets a model be freed.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        agent.unique_id = self._last_id = self._last_id + 1
        super().register_agent(agent)

    def _simulate_day(self) -> Array:
        self._morning()
        self._history[self.day] = self._advance(self._today())
        self.day += 1
        return np.asarray(self._history[self.day - 1])

    def _today(self) -> Array:
        changes = {}
        if self.contact is not None:
            contact = checks.number("contact", self.contact, 0, 10)
            changes = {"contact_fixed": contact, "contact_per_lockdown": 0.0}
        if self.tests and not self._model.has_tests:
            raise InputError("a model of your own has no built-in tests")
        if self.tests is not None:
            changes["tests"] = checks.number("tests", self.tests)
        return self._inputs.day_with(self.day, changes)

    def _latest(self) -> list[dict[str, Any]]:
        """Return the counts of each part."""
        if self._counted[0] != (now := (self.day, self._edits())):
            self._counted = now, [self._named(part) for part in self._record().T]
        return self._counted[1]

    def _record(self) -> Array:
        """Return the last day's record, with the people where they are now."""
        model, people = self._model, self._people()
        if self.day:
            record = self._history[self.day - 1].copy()
        else:
            record = self._with_whole(self._start[: len(model.recorded)])
            people = self._start if people is None else people
        if people is not None:
            people = self._with_whole(people)
            for name, own in model.stocks.items():
                record[model.row[name]] = people[[model.place[each] for each in own]].sum(axis=0)
        return np.asarray(record)

    def _with_whole(self, groups: Array) -> Array:
        return np.column_stack([groups.sum(axis=1), groups])[:, : self._inputs.parts]

    def _named(self, record: Array) -> dict[str, Any]:
        pairs = zip(self._model.series, record.tolist(), strict=False)
        return {
            name: value if name in self.setting.model.real_series else round(value)
            for name, value in pairs
        }

    def _edits(self) -> int:
        """Count the changes that a user has made to the people."""
        return 0

    def _people(self) -> Array | None:
        """Count the people, as the state's rows by groups, if a user has changed them today."""
        return None

    def _morning(self) -> None:
        """Let people act, before the day's policy is read."""

    @abstractmethod
    def _begin(self) -> None:
        """Set up the state, from `_inputs`."""

    @abstractmethod
    def _advance(self, day: Array) -> Array:
        """Simulate one day and return its record, as rows by parts."""


def _count(name: str, model: DailyModel) -> Any:
    return model.counts[name]


class CountModel(DailyModel):
    """Integer counts in each compartment, at any population.

    Left to its schedules, it gives exactly `run_ensemble(scenario, seed=rng).replicate(replicate)`.
    `DailyModel` describes the arguments and attributes.
    """

    engine = "compiled"

    def _begin(self) -> None:
        self._kernel = Kernel(self._inputs, self.run_seed, self.replicate)

    def _advance(self, day: Array) -> Array:
        return self._kernel.advance(day[None], parts=True)[0, :, :, 0]
