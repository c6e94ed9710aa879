"""The model that the lanes run: the user's scenario, filled in with the filter's own values."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from deterministic import Change, InputError, Parameters, Scenario, Schedule, checks
from deterministic.inputs import daily_inputs
from deterministic.parameters import NAMES, RANGES
from deterministic.rates import Day
from deterministic.scenario.schedule import DAY
from deterministic.state import Array
from experiments.filtering.settings import IMPORTS_PER_HEAD, PARAMETERS, SPREADS, TESTS_PER_HEAD


@dataclass(frozen=True)
class Assumptions:
    """Parameters and plans. The scenario's dates, start and past contact are not used."""

    scenario: Scenario
    own: Mapping[str, float]
    """The values that are the filter's, since the user gave none."""

    @classmethod
    def of(cls, given: Scenario, values: Mapping[str, float]) -> "Assumptions":
        """Fill in a scenario. `values` hold even where they equal the model's defaults."""
        if given.states:
            raise InputError("this scenario is the end of a forecast; give its prior.toml instead")
        checks.known("parameter for a forecast", values, NAMES)
        scenario = given.with_values(initial_infected=0, initial_recovered=0, **values).replace(
            initial={}, initial_in_hospital=None, under_way=False, cautions=()
        )
        wanted = {**PARAMETERS, "imported_infections": IMPORTS_PER_HEAD * given.population}
        stated = {*values, *scenario.space.varied}
        own = {
            name: value
            for name, value in wanted.items()
            if name not in stated and scenario.values[name] == getattr(Parameters(), name)
        }
        return cls(scenario.with_values(**own), own)

    @property
    def latents(self) -> int:
        """How many standard normal numbers set a lane's parameters."""
        return len(SPREADS) + len(self.scenario.sources)

    def values(self, latent: Array) -> dict[str, Array]:
        """Return the parameters that differ between lanes, and always those of `SPREADS`."""
        uniforms = dict(
            zip(self.scenario.sources, special.ndtr(latent[len(SPREADS) :]), strict=True)
        )
        values = self.scenario.values_at(uniforms)
        for (name, spread), normal in zip(SPREADS.items(), latent, strict=False):
            own = self.scenario.values[name] * np.exp(spread * (name in self.own) * normal)
            values.setdefault(name, np.minimum(own, RANGES[name][1]))
        return values

    def past(self, weeks: pd.DatetimeIndex, tests: Array) -> tuple[Scenario, Array]:
        """Return the scenario of these weeks, and its rows of `Day` with the tests observed."""
        start = weeks[0].date() - 6 * DAY
        scenario = self.scenario.replace(
            start=start, end=weeks[-1].date(), reopening=start, contact=Schedule(), reclosing=None
        )
        days = daily_inputs(scenario).copy()
        usual = TESTS_PER_HEAD * scenario.population
        scheduled = scenario.tests.levels(start, scenario.days, before=usual)[0]
        observed = np.repeat(tests, 7)
        days[:, Day._fields.index("tests")] = np.where(np.isnan(observed), scheduled, observed)
        return scenario, days

    def future(self, origin: pd.Timestamp, weeks: int, tests: float) -> Scenario:
        """Return the weeks after `origin`, with the scenario's changes from then on.

        Contact is relative to its planned level at the origin. Tests stay at `tests` until changed.
        """
        given, eve = self.scenario, origin.date()
        start = eve + DAY
        fixed, per_lockdown = _levels_from(given.contact, origin, 1)
        contact = fixed + per_lockdown * given.parameters.lockdown_contact_ratio
        if not contact[0] and contact.any():
            raise InputError(f"contact is 0 on {eve}, so later changes cannot be relative to it")
        capacity = _levels_from(given.tests, origin, tests)[0]
        changes = [(change.date - eve).days for change in given.tests.changes if change.last > eve]
        capacity[: max(min(changes, default=len(capacity)), 0)] = tests
        return replace(
            given,
            start=start,
            end=eve + 7 * weeks * DAY,
            reopening=start,
            contact=_steps(origin, contact / contact[0] if contact[0] else contact + 1),
            tests=_steps(origin, capacity),
        )


def _levels_from(schedule: Schedule, origin: pd.Timestamp, before: float) -> Array:
    last = max([origin.date() + DAY, *(change.last for change in schedule.changes)])
    return schedule.levels(origin.date(), (last - origin.date()).days + 1, before=before)


def _steps(origin: pd.Timestamp, levels: Array) -> Schedule:
    """Turn the levels of the origin and each day after it into changes after it."""
    days = [1, *(2 + np.flatnonzero(np.diff(levels[1:]))).tolist()]
    return Schedule(Change(origin.date() + day * DAY, levels[day]) for day in days)
