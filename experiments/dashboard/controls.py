"""The dashboard's controls, and the scenario that they make of the one that it serves.

A control that was not moved changes nothing, so schedules and uncertainty stay whole.
"""

import math
from argparse import ArgumentTypeError
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from abm.limits import MAX_AGENTS
from deterministic import Change, Draws, InputError, Scenario, Schedule, checks
from deterministic.scenario.core import inhabited, policy_date
from deterministic.scenario.schedule import daily_levels
from experiments.common.assumptions import normal, schedules
from experiments.dashboard.options import SETTINGS, VACCINATION, Grid, knobs
from experiments.options import values
from experiments.output.wording import amount, day

_MULTIPLES = (0, 2, 0.05)
# The population to which one is cut that is too large to play person by person.
_TOWN = 100_000


class Slider(NamedTuple):
    """A slider's stops. Its `rest` is the scenario's own level, which is always one of them."""

    label: Callable[[float], str]
    rest: float
    grid: Grid
    section: str = ""

    @property
    def stops(self) -> list[float]:
        """The levels that can be chosen, in order."""
        low, high, step = self.grid
        levels = np.arange(low, high + step / 1000, step).round(10).tolist()
        return sorted([self.rest, *(x for x in levels if not math.isclose(x, self.rest))])


@dataclass(frozen=True)
class Controls:
    """A scenario, and the controls that were moved or typed in."""

    base: Scenario
    moved: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def at_first(
        cls, scenario: Scenario | None, contact: float | None = None, beds_over: int | None = None
    ) -> "Controls":
        """Start from a scenario, or else from New York at a size where chance shows."""
        typed = {} if scenario else {"population": "85,510"}
        if beds_over is not None:
            typed["beds_over"] = f"{checks.whole('beds_over', beds_over):,}"
        base = scenario or Scenario.nyc(end="2021-03-31")
        return cls(base.with_policy(contact=contact), typed)

    def moving(self, name: str, value: Any) -> "Controls":
        """Move one control. A slider that is back at rest gives the scenario's own again."""
        moved = {**self.moved, name: value}
        if name in (sliders := self.sliders()) and value == sliders[name].rest:
            del moved[name]
        if name == "people" and value:
            with suppress(InputError):  # A population that cannot be read is refused later.
                if self._whole("population") > MAX_AGENTS:
                    moved["population"] = f"{_TOWN:,}"
        return Controls(self.base, moved)

    @property
    def people(self) -> bool:
        """Whether the epidemic that plays is one of agents."""
        return bool(self.moved.get("people"))

    def texts(self) -> dict[str, tuple[str, str]]:
        """Return the label and the content of each text field."""
        base = self.base
        since = "Reopening date" if base.reopening_day else "Policy from"
        fields = {
            "reopening": (since, base.reopening_date),
            "end": ("End date", base.end),
            "population": ("Population", f"{base.population:,}"),
            "seed": ("Seed", 1),
            "beds_over": ("More beds than", ""),
            **{f"{own.name}.date": (f"{own.name} arrives", own.date) for own in base.variants},
        }
        return {k: (label, self.moved.get(k, str(own))) for k, (label, own) in fields.items()}

    def sliders(self, scale: float = 1) -> dict[str, Slider]:
        """Return the sliders. Tests are written for a population `scale` times the scenario's."""
        base = self.base
        now = schedules(base.replace(end=base.reopening_date)).iloc[-1]
        step = 10.0 ** round(math.log10(base.population / 1000))
        most = max(60 * step, 2 * now["tests"])
        tests = (0, most, max(step, most / 1000))
        sliders = {
            "tests": Slider(lambda n: f"Tests a day: {_count(n * scale)}", now["tests"], tests)
        }
        begun = [change for change in base.contact.changes if change.date <= base.reopening_date]
        if begun and begun[-1].relaxation is not None:
            sliders["relaxation"] = Slider(
                "Relaxation: {:.0%}".format, begun[-1].relaxation, (0, 1, 0.05)
            )
        else:
            label = "Contact: {:.0%} of " + normal(base)
            sliders["contact"] = Slider(label.format, now["contact"], (0, 1.5, 0.05))
        for name, (label, form, grid, section) in knobs(base).items():
            own = _own_values(base, name)
            others = len(inhabited(base)) - len(own)
            where = f", in {others} of {len(inhabited(base))} groups" * bool(own)
            if own and not others:
                if any(own):  # No multiple of nothing would change anything.
                    text = f"{label}: {{:.0%}} of each group's own"
                    sliders[name] = Slider(text.format, 1, _MULTIPLES, section)
            elif name in base.space.varied:
                text = f"{label}: {{:.0%}} of its estimates{where}"
                sliders[name] = Slider(text.format, 1, _MULTIPLES, section)
            else:
                text = f"{label}: {form}{where}"
                sliders[name] = Slider(text.format, base.values[name], grid, section)
        return sliders | self._schedule_sliders()

    def _schedule_sliders(self) -> dict[str, Slider]:
        base, sliders = self.base, {}
        if base.vaccination:
            sliders["doses"] = Slider(
                "Doses: {:.0%} of the plan".format, 1, (0, 3, 0.05), VACCINATION
            )
        for name, own in base.settings.items():
            now = daily_levels(own.contact, base.reopening_date, 1, before=1)[0]
            label = f"Contact in {name}: {{:.0%}}"
            sliders[f"{name}.contact"] = Slider(label.format, now, (0, 1.5, 0.05), SETTINGS)
        return sliders

    def _with_options(self, scenario: Scenario) -> Scenario:
        """Apply the controls of doses, settings and variants that are no parameters."""
        moved, changes = self.moved, dict[str, Any]()
        if "doses" in moved and (vaccine := scenario.vaccination):
            doses, factor = vaccine.doses, moved["doses"]
            doses = doses.scaled(factor) if isinstance(doses, Schedule) else doses * factor
            changes["vaccination"] = replace(vaccine, doses=doses)
        for name, own in scenario.settings.items():
            if (level := moved.get(f"{name}.contact")) is not None:
                plan = own.contact
                if not isinstance(plan, Schedule):
                    plan = Schedule([Change(scenario.start, plan)])
                plan = plan.ending_with(Change(policy_date(scenario), level))
                changes.setdefault("settings", {**scenario.settings})[name] = replace(
                    own, contact=plan
                )
        if any(f"{own.name}.date" in moved for own in scenario.variants):
            changes["variants"] = [
                replace(own, date=moved.get(f"{own.name}.date", own.date))
                for own in scenario.variants
            ]
        return scenario.replace(**changes) if changes else scenario

    def build(self) -> tuple[Scenario, int]:
        """Return the scenario and the seed."""
        scenario, moved = self.base, self.moved
        for name in (name for name in knobs(scenario) if name in moved):
            if (own := _own_values(scenario, name)) and len(own) == len(inhabited(scenario)):
                scenario = _multiplied_in_groups(scenario, name, moved[name])
            elif name in scenario.space.varied and moved[name]:
                scenario = _multiplied(scenario, name, moved[name])
            else:
                scenario = scenario.with_values(**{name: moved[name]})
        policy = {k: moved[k] for k in ("tests", "relaxation", "contact") if k in moved}
        if policy or "reopening" in moved:
            policy["reopening"] = moved.get("reopening", scenario.reopening_date)
        scenario = scenario.replace(end=moved.get("end", scenario.end)).with_policy(**policy)
        if moved.keys() & {"reopening", "end"} and scenario.reopening_date > scenario.end:
            raise InputError(
                f"the reopening, {day(scenario.reopening_date)}, is after the end, "
                f"{day(scenario.end)}; move one of them"
            )
        scenario = self._with_options(scenario)
        if "population" in moved:
            scenario = scenario.rescale(self._whole("population"))
        if self.people and scenario.population > MAX_AGENTS:
            raise InputError(f"at most {MAX_AGENTS:,} people can be played one by one")
        return scenario, checks.whole("seed", self._whole("seed"), 0, 2**64 - 1)

    def beds_over(self) -> int | None:
        """Return the limit of beds, if one was typed."""
        return self._whole("beds_over") if self.texts()["beds_over"][1].strip() else None

    def question(self) -> tuple[Scenario, int, int | None]:
        """Return all that an `Outcome` needs."""
        return *self.build(), self.beds_over()

    def _whole(self, name: str) -> int:
        try:
            return values.whole(self.texts()[name][1])
        except ArgumentTypeError as error:
            raise InputError(f"{name}: {error}") from None


def _count(people: float) -> str:
    return amount(round(people) if people >= 10 else people)


def _own_values(scenario: Scenario, name: str) -> list[float]:
    """Return the values that groups have in place of the scenario's."""
    return [group.parameters[name] for group in inhabited(scenario) if name in group.parameters]


def _multiplied_in_groups(scenario: Scenario, name: str, factor: float) -> Scenario:
    def scaled(own: Mapping[str, float]) -> dict[str, float]:
        return {key: value * factor if key == name else value for key, value in own.items()}

    groups = [replace(group, parameters=scaled(group.parameters)) for group in scenario.groups]
    return scenario.replace(groups=groups)


def _multiplied(scenario: Scenario, name: str, factor: float) -> Scenario:
    """Scale an uncertain parameter. One value for all would part it from those fitted with it."""
    scaled = scenario.with_values(**{name: scenario.values[name] * factor})
    if name in scenario.uncertain:
        distribution = scenario.uncertain[name].scaled(factor)
        return scaled.replace(uncertain={**scenario.uncertain, name: distribution})
    columns = scenario.draws.columns if scenario.draws else {}
    return scaled.replace(draws=Draws({**columns, name: np.multiply(columns[name], factor)}))
