"""The model that the particles run: the user's scenario, or without one a generic disease."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from deterministic import Change, InputError, Parameters, Scenario, Schedule, checks
from deterministic.inputs import daily_inputs, lane_values
from deterministic.parameters import R0, RANGES
from deterministic.scenario.core import copied, with_values_everywhere
from deterministic.scenario.schedule import DAY
from deterministic.state import Array
from experiments.filtering import settings
from experiments.filtering.settings import OWN_SDS

# These shape the drift and the alarm, of which a particle has one each.
_SHARED = ("contact_drift", "drift_memory_days", "drift_path", "caution_memory_days")


_SEVERITY = "hospitalized_fraction"


def is_blank(scenario: Scenario) -> bool:
    """Tell whether a scenario has nothing but a name, a population and dates, and so is none."""
    return scenario == blank(scenario)


def only_a_place(name: str, population: int | None) -> Scenario:
    """Return the blank scenario of a place. The filter takes its dates from the data."""
    if population is None:
        raise InputError("say how many people the data cover, with --population")
    return Scenario(name=name, population=population, start="2000-01-01", end="2000-01-01")


def blank(scenario: Scenario) -> Scenario:
    """Return a scenario's place, without its disease or plans."""
    return Scenario(**{n: getattr(scenario, n) for n in ("name", "population", "start", "end")})


@dataclass(frozen=True)
class Assumptions:
    """A scenario, with what the filter must add to it."""

    scenario: Scenario
    own: Mapping[str, float]
    """The values that are the filter's, since the user gave none."""
    generic: bool

    @classmethod
    def of(
        cls, given: Scenario, values: Mapping[str, float], reports: "pd.Series[float] | None" = None
    ) -> "Assumptions":
        """Fill in a scenario. `values` hold even where they equal the model's defaults.

        The generic disease takes the scale of its caution from one series' weekly `reports`.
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
        # The data show which path the drift has taken.
        scenario = with_values_everywhere(given.with_values(**values), drift_path=0)
        scenario = scenario.replace(cautions=())
        if (campaign := scenario.vaccination) and not isinstance(campaign.doses, Schedule):
            doses = Schedule([Change(scenario.start, campaign.doses)])
            scenario = copied(scenario, vaccination=replace(campaign, doses=doses))
        own = {} if scenario.drifts else {"contact_drift": settings.DRIFT}
        if generic := is_blank(given):
            own |= settings.GENERIC | {
                "imported_infections": settings.IMPORTS_PER_HEAD * given.population
            }
        if generic and reports is not None:
            height = reports.dropna()[-52:].quantile(0.95) + 1
            weekly = settings.INFECTIONS[str(reports.name)] * height
            caution = settings.CAUTION_AT_HEIGHT * 7 * given.population / weekly / 1000
            own["caution"] = min(caution, 1000)
        stated = {*values, "r0"} if R0 in values else set(values)
        own = {name: value for name, value in own.items() if name not in stated}
        return cls(scenario.with_values(**own), own, generic)

    @property
    def latents(self) -> int:
        """How many standard normal numbers set a particle's parameters."""
        return len(OWN_SDS) + len(self.scenario.sources)

    def factor(self, series: str) -> tuple[float, float]:
        """Return the mean and SD of the logarithm of a series' reports for each of its counts."""
        groups = (name for group in self.scenario.groups for name in group.parameters)
        changed = self.scenario.values[_SEVERITY] != Parameters.hospitalized_fraction
        stated = changed or _SEVERITY in (*self.scenario.space.varied, *groups)
        if stated and series in ("admissions", "beds", "deaths"):
            return 0, settings.STATED_SD
        return np.log(settings.REPORTED[series]) * self.generic, settings.FACTOR_SD

    def values(self, latent: Array) -> dict[str, Array]:
        """Return the parameters that differ between particles."""
        uniforms = special.ndtr(latent[len(OWN_SDS) :])
        values = self.scenario.values_at(dict(zip(self.scenario.sources, uniforms, strict=True)))
        if values and R0 in (*values, *self.scenario.values):
            values["r0"] = np.resize(lane_values(self.scenario, values)["r0"], latent.shape[1])
        for (name, sd), normal in zip(OWN_SDS.items(), latent, strict=False):
            if name in self.own:
                values[name] = np.minimum(self.own[name] * np.exp(sd * normal), RANGES[name][1])
        return values

    def past(self, reports: pd.DataFrame, tests: Array) -> tuple[Scenario, Array]:
        """Return the scenario of these weeks, and its table of days with the tests observed."""
        weeks = pd.DatetimeIndex(reports.index)
        start, end = weeks[0].date() - 6 * DAY, weeks[-1].date()
        scenario = self.scenario.replace(start=start, end=end, reopening=start, reclosing=None)
        days = daily_inputs(scenario).copy()
        # Tests that nothing speaks of would undo much of a reproduction number that is given.
        tested = "positives" in reports.dropna(axis=1, how="all") or "r0" in self.own
        usual = tested * settings.TESTS_PER_HEAD * scenario.population
        scheduled = scenario.tests.levels(start, scenario.days, before=usual)[0]
        observed = np.repeat(tests, 7)
        days[:, scenario.model.day["tests"]] = np.where(np.isnan(observed), scheduled, observed)
        return scenario, days


def owned_by(which: Callable[[Iterable[bool]], bool], scenario: Scenario) -> set[str]:
    """Return the parameters that `any` group, or `all` of them, have of their own."""
    own = [group.parameters for group in scenario.groups]
    return {name for name in set().union(*own) if which(name in each for each in own)}
