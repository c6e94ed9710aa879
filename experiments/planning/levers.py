"""What a plan can change, and the values that are tried."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from deterministic import Change, Draws, InputError, Scenario, checks
from deterministic.scenario.core import copied, policy_date
from deterministic.scenario.fields import INITIAL_COUNTS, traces_by_name
from deterministic.scenario.schedule import DAY, as_schedule

# These are levels that hold from the policy's date on.
LEVELS = ("contact", "relaxation", "tests", "tracing", "doses")
LEVERS = ("date", "reopening", *LEVELS, "close_above")
DATES, COUNTS = ("date", "reopening", "end"), ("tests", "tracing", "doses")
_WHOLE = (*COUNTS, *INITIAL_COUNTS, "tracing_days")
# Of these, more is the less costly.
_LENIENT = ("date", "contact", "relaxation", "close_above", "tracing_days")
_SCAN_POINTS, _STEPS = 13, 1000


def parameters(scenario: Scenario) -> tuple[str, ...]:
    """Name the values that `Scenario.with_values` can set."""
    # A protection that lasts for good is no parameter of the model until it is given an end.
    names = (*scenario.model.ranges, *INITIAL_COUNTS)
    return (*names, "protection_days") if scenario.vaccination else names


def applied(scenario: Scenario, point: Mapping[str, Any]) -> Scenario:
    """Return a scenario with the values of some levers, of `end` and, last, of `population`."""
    if values := {name: point[name] for name in parameters(scenario) if name in point}:
        scenario = scenario.with_values(**values)
    scenario = scenario.replace(end=point.get("end", scenario.end))
    scenario = scenario.with_policy(reopening=point.get("reopening"))
    if "close_above" in point:
        if not (rule := scenario.reclosing):
            raise InputError("close_above is a rule's threshold; give the scenario a reclosing")
        # The closure ends at the same share of the level at which it begins.
        share, level = rule.release_below / (rule.close_above or 1), point["close_above"]
        scenario = scenario.replace(
            reclosing=replace(rule, close_above=level, release_below=share * level)
        )
    if levels := {name: point[name] for name in LEVELS if name in point}:
        scenario = _with_levels(scenario, levels, point.get("date"))
    elif "date" in point:
        raise InputError("date is the first day of a policy; give its contact, relaxation or tests")
    return scenario.rescale(point["population"]) if "population" in point else scenario


def multiplied_in_groups(scenario: Scenario, name: str, factor: float) -> Scenario:
    """Scale the values of a parameter that groups have of their own."""

    def scaled(own: Mapping[str, float]) -> dict[str, float]:
        return {key: value * factor if key == name else value for key, value in own.items()}

    groups = [replace(group, parameters=scaled(group.parameters)) for group in scenario.groups]
    return scenario.replace(groups=groups)


def multiplied(scenario: Scenario, name: str, factor: float) -> Scenario:
    """Scale a parameter, and its uncertainty. One value would part it from those fitted with it."""
    uncertain, draws = dict(scenario.uncertain), scenario.draws
    if name in uncertain:
        uncertain[name] = uncertain[name].scaled(factor)
    elif draws and name in draws.columns:
        draws = Draws({**draws.columns, name: np.multiply(draws.columns[name], factor)})
    if name in scenario.values:
        scenario = scenario.with_values(**{name: scenario.values[name] * factor})
    return scenario.replace(uncertain=uncertain, draws=draws)


def first_date(scenario: Scenario) -> dt.date:
    """Return the first day on which a policy can act. That of an epidemic under way is its past."""
    return scenario.start + scenario.under_way * DAY


def _with_levels(scenario: Scenario, levels: Mapping[str, Any], date: dt.date | None) -> Scenario:
    """Hold levels from a date on, or else from the reopening. The reopening stays where it is."""
    if date is None:
        scenario = scenario.with_policy(**{n: v for n, v in levels.items() if n in LEVELS[:3]})
        date, levels = policy_date(scenario), {n: v for n, v in levels.items() if n in LEVELS[3:]}
    elif date < first_date(scenario):
        raise InputError(f"date, {date}, is before a policy can act, on {first_date(scenario)}")
    if {"contact", "relaxation"} <= levels.keys():
        raise InputError("relaxation and contact both set the level of contact; give one")
    changes: dict[str, Any] = {}
    for name, level in levels.items():
        change = Change(date, relaxation=level) if name == "relaxation" else Change(date, level)
        if name in ("contact", "relaxation"):
            lockdown = scenario.values["lockdown_contact_ratio"]
            changes["contact"] = scenario.contact.ending_with(change, lockdown)
            changes["reopening"] = scenario.reopening_date
        elif name != "doses":
            changes[name] = getattr(scenario, name).ending_with(change)
        elif vaccine := scenario.vaccination:
            doses = as_schedule(name, vaccine.doses, scenario.start).ending_with(change)
            changes["vaccination"] = replace(vaccine, doses=doses)
        else:
            raise InputError(
                "doses need a vaccine; give the scenario a [vaccination] that protects"
            )
    return copied(scenario, **changes)


@dataclass(frozen=True)
class Lever:
    """A lever's values as whole steps, from the least costly at 0 to the most at `steps`."""

    name: str
    cheapest: Any
    dearest: Any

    @classmethod
    def of(
        cls, scenario: Scenario, name: str, within: Any, better: Callable[[Any, Any], Any]
    ) -> "Lever":
        """Check a lever and its range, if one is given.

        A parameter moves away from the scenario's value, towards the `better` of two ends.
        """
        checks.known("lever", [name], (*LEVERS, *parameters(scenario)))
        within = _usual_range(scenario, name) if within is None else within
        if not isinstance(within, list | tuple) or len(within) != 2:
            raise InputError(
                f"the range of {name} must be its lowest and highest value, not {within!r}"
            )
        check: Any = checks.date if name in DATES else checks.number
        low, high = (check(name, end) for end in within)
        if not low < high:
            raise InputError(
                f"the range of {name} must go from low to high, not from {low} to {high}"
            )
        if name.endswith(".traced"):
            # Where no layer is traced at all, the paper's tracing comes back.
            named = traces_by_name(scenario.with_values(**{name: 0}))
            return cls(name, low if named else max(low, high / _STEPS), high)
        if name in (*LEVERS, *_LENIENT):
            return cls(name, high, low) if name in _LENIENT else cls(name, low, high)
        own = min(max(scenario.values.get(name, getattr(scenario, name, high)) or 0, low), high)
        return cls(name, own, low if own == high else high if own == low else better(low, high))

    @property
    def steps(self) -> int:
        """How many steps there are: days, or people, or thousandths of the range."""
        if self.name in DATES:
            return int(abs(self.dearest - self.cheapest).days)
        return max(round(abs(self.dearest - self.cheapest)), 1) if self.name in _WHOLE else _STEPS

    def value(self, step: float) -> Any:
        """Return the value at a step, or None at NaN."""
        if np.isnan(step):
            return None
        value = self.cheapest + (self.dearest - self.cheapest) * int(step) / self.steps
        return (
            value
            if self.name in DATES
            else round(value)
            if self.name in _WHOLE
            else float(f"{value:.10g}")
        )

    @property
    def is_geometric(self) -> bool:
        """Whether it is a count of which even the order of magnitude is unknown."""
        return self.name in COUNTS and not self.cheapest

    def scan(self, points: int = _SCAN_POINTS) -> list[int]:
        """Return steps that cover the whole range."""
        steps = np.linspace(0, self.steps, points)
        if self.is_geometric and points == _SCAN_POINTS:
            steps = np.geomspace(max(self.steps / 1e4, 1), self.steps, points)
        return sorted({0, *map(round, steps.tolist())})


def _usual_range(scenario: Scenario, name: str) -> tuple[Any, Any]:
    if name == "date":
        return policy_date(scenario), scenario.end
    if name == "reopening":
        if not scenario.reopening_day:
            raise InputError(
                "this scenario has no reopening to move; for a policy's date, vary date"
            )
        earlier = [c.last for c in scenario.contact.changes if c.last < scenario.reopening_date]
        return max([scenario.start, *earlier]) + DAY, scenario.end
    if name in COUNTS:
        # With a test or a dose for everyone every day, more can change nothing.
        return 0, scenario.population
    if name == "tracing_days":
        return 0, 14
    if name == "close_above":
        return 0, 10 * scenario.reclosing.close_above if scenario.reclosing else 1
    if name in LEVELS or scenario.model.ranges.get(name) == (0, 1):
        return 0, 1
    raise InputError(f"give the range in which to vary {name}, as in --vary {name}=LOW..HIGH")
