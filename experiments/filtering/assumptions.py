"""The model that the particles run: the user's scenario, filled in with the filter's own values."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from deterministic import Change, InputError, Parameters, Scenario, Schedule, checks
from deterministic.inputs import daily_inputs, lane_values
from deterministic.parameters import R0, RANGES
from deterministic.scenario.core import with_values_everywhere
from deterministic.scenario.schedule import DAY
from deterministic.state import Array
from experiments.filtering.settings import (
    PARAMETER_SDS,
    PARAMETERS,
    TESTS_PER_HEAD,
)

# These shape the drift and the alarm, of which a particle has one each.
_SHARED = ("contact_drift", "drift_memory_days", "drift_path", "caution_memory_days")


@dataclass(frozen=True)
class Assumptions:
    """Parameters and plans. The scenario's dates, start and past contact are not used.

    What totals could not reveal holds on its dates, past ones too: the contact of a group or in
    a setting, doses, and the arrival of variants.
    """

    scenario: Scenario
    own: Mapping[str, float]
    """The values that are the filter's, since the user gave none."""

    @classmethod
    def of(
        cls, given: Scenario, values: Mapping[str, float], scale: Mapping[str, float] | None = None
    ) -> "Assumptions":
        """Fill in a scenario. `values` hold even where they equal the model's defaults.

        `scale` has those of the filter's own values that come from the place's data.
        """
        if given.states:
            raise InputError("this scenario is the end of a forecast; give its prior.toml instead")
        settable = given.model.ranges.keys() - {"initial_infected", "start_state"}
        checks.known("parameter for a forecast", values, sorted(settable))
        for group in given.groups:
            if shared := [name for name in _SHARED if name in group.parameters]:
                raise InputError(
                    f"group {group.name!r} has its own {shared[0]}, but a forecast follows one "
                    "drift and one alarm for all the groups; set it for the whole"
                )
        scenario = with_values_everywhere(given, initial_infected=0, initial_recovered=0)
        scenario = scenario.with_values(**values).replace(
            initial={}, initial_in_hospital=None, under_way=False, cautions=()
        )
        if (campaign := scenario.vaccination) and not isinstance(campaign.doses, Schedule):
            doses = Schedule([Change(scenario.start, campaign.doses)])
            scenario = scenario.replace(vaccination=replace(campaign, doses=doses))
        wanted = {**PARAMETERS, **(scale or {})}
        stated = {*values, *scenario.space.varied, *owned_by(all, scenario)}
        stated |= {"r0"} if R0 in (*stated, *scenario.values) else set()
        own = {
            name: value
            for name, value in wanted.items()
            if name not in stated and scenario.values[name] == getattr(Parameters(), name)
        }
        return cls(scenario.with_values(**own), own)

    @property
    def latents(self) -> int:
        """How many standard normal numbers set a particle's parameters."""
        return len(PARAMETER_SDS) + len(self.scenario.sources)

    def is_free(self, name: str) -> bool:
        """Tell whether neither the user nor any group has a value for a parameter."""
        return name in self.own and name not in owned_by(any, self.scenario)

    def values(self, latent: Array, ascertainment: Array | float = 0) -> dict[str, Array]:
        """Return the parameters that differ between particles, and those of `PARAMETER_SDS`."""
        uniforms = dict(
            zip(self.scenario.sources, special.ndtr(latent[len(PARAMETER_SDS) :]), strict=True)
        )
        values = self.scenario.values_at(uniforms)
        if values and R0 in (*values, *self.scenario.values):
            values["r0"] = np.resize(lane_values(self.scenario, values)["r0"], latent.shape[1])
        # Varying a value that only some groups take would change how the groups compare.
        for (name, sd), normal in zip(PARAMETER_SDS.items(), latent, strict=False):
            # People react to the illness that they see, and not to the model's hidden infections.
            shift = sd * normal + ascertainment * (name == "caution")
            own = self.scenario.values[name] * np.exp(shift * self.is_free(name))
            values.setdefault(name, np.minimum(own, RANGES[name][1]))
        return values

    def past(self, reports: pd.DataFrame, tests: Array) -> tuple[Scenario, Array]:
        """Return the scenario of these weeks, and its table of days with the tests observed."""
        weeks = pd.DatetimeIndex(reports.index)
        start = weeks[0].date() - 6 * DAY
        scenario = self.scenario.replace(
            start=start, end=weeks[-1].date(), reopening=start, contact=Schedule(), reclosing=None
        )
        days = daily_inputs(scenario).copy()
        # Tests that nothing speaks of would undo much of a reproduction number that is given.
        tested = "positives" in reports.dropna(axis=1, how="all") or R0 not in scenario.values
        usual = tested * TESTS_PER_HEAD * scenario.population
        scheduled = scenario.tests.levels(start, scenario.days, before=usual)[0]
        observed = np.repeat(tests, 7)
        days[:, scenario.model.day["tests"]] = np.where(np.isnan(observed), scheduled, observed)
        return scenario, days


def owned_by(which: Callable[[Iterable[bool]], bool], scenario: Scenario) -> set[str]:
    """Return the parameters that `any` group, or `all` of them, have of their own."""
    own = [group.parameters for group in scenario.groups]
    return {name for name in set().union(*own) if which(name in each for each in own)}
