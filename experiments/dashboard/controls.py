"""The dashboard's controls, and the scenario that they make of the one that it serves.

A control changes only what it names. One that is at rest changes nothing.
"""

import datetime as dt
import math
from argparse import ArgumentTypeError
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from deterministic import InputError, Scenario, checks
from deterministic.scenario.core import inhabited, policy_date
from deterministic.scenario.fields import in_cliques, places_of
from deterministic.scenario.schedule import as_schedule, scaled
from experiments.assumptions.words import normal
from experiments.dashboard.sliders import LAYERS, SETTINGS, SHARES, VACCINATION, Grid, Plan, knobs
from experiments.options import values
from experiments.output.wording import amount, day
from experiments.planning.levers import multiplied, multiplied_in_groups

_MULTIPLES = (0, 2, 0.05)
_CONTACT = (0, 1.5, 0.05)


class Slider(NamedTuple):
    """A slider's stops. Its `rest` is the scenario's own level, which is always one of them."""

    label: Callable[[float], str]
    rest: float
    grid: Grid
    section: str = ""

    def stops(self, *also: float) -> list[float]:
        """Return the levels that can be chosen, in order, with any that lie off the grid."""
        low, high, step = self.grid
        levels = np.arange(low, high + step / 1000, step).round(10).tolist()
        return sorted({self.rest, *also, *(x for x in levels if not math.isclose(x, self.rest))})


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
        controls = cls(scenario or Scenario.nyc(end="2021-03-31"), typed)
        if contact is not None and not controls.reopens and "contact" in controls.sliders():
            # As a move of the slider, it follows the policy's date.
            return controls.moving("contact", checks.number("contact", contact, 0, 10))
        return cls(controls.base.with_policy(contact=contact), typed)

    def moving(self, name: str, value: Any) -> "Controls":
        """Move one control. A slider that is back at rest gives the scenario's own again."""
        moved, sliders = {**self.moved, name: value}, self.sliders()
        if name in sliders and value == sliders[name].rest:
            del moved[name]
        # From another date a schedule may have another highest level. A cut of 10% stays one.
        for key, slider in Controls(self.base, moved).sliders().items():
            old = sliders.get(key, slider).rest
            if key in moved and old and slider.rest not in (0, old):
                level = round(moved[key] * slider.rest / old, 10)
                moved[key] = min(level, 1) if key == "relaxation" else level
        return Controls(self.base, moved)

    @property
    def people(self) -> bool:
        """Whether the epidemic that plays shows its people. No answer depends on it."""
        return bool(self.moved.get("people", in_cliques(self.base)))

    @property
    def reopens(self) -> bool:
        """Whether the policy's date is a reopening. If not, it dates the sliders and no more."""
        return self.base.reopening_day > 0

    def texts(self) -> dict[str, tuple[str, str]]:
        """Return the label and the content of each text field."""
        base = self.base
        fields = {
            "since": ("Reopening date" if self.reopens else "Policy from", policy_date(base)),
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
        sliders = self._plan_sliders(scale)
        for name, (label, form, grid, section) in knobs(base).items():
            own = _own_values(base, name)
            others = len(inhabited(base)) - len(own)
            where = f", in {others} of {len(inhabited(base))} groups" if own else ""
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
        doses = as_schedule("doses", base.vaccination.doses if base.vaccination else 0, base.start)
        if any(change.value for change in doses.changes):
            label = "Doses: {:.0%} of the plan"
            sliders["doses"] = Slider(label.format, 1, (0, 3, 0.05), VACCINATION)
        # The settings come last.
        return dict(sorted(sliders.items(), key=lambda item: item[1].section == SETTINGS))

    def _plan_sliders(self, scale: float) -> dict[str, Slider]:
        base = self.base
        plans = _plans(base, policy_date(base))
        with suppress(InputError):  # `build` refuses a bad date.
            plans = _plans(*self._dated(base))
        step = 10.0 ** round(math.log10(base.population / 1000))
        most = max(60 * step, 2 * max(plans["tests"].levels if "tests" in plans else [0]))
        tests, share = (0, most, max(step, most / 1000)), "{:.0%}".format
        apart = ", outside lockdown" if "relaxation" in plans else ""
        looks: dict[str, tuple[str, Callable[[float], str], Grid, str]] = {
            "tests": ("Tests a day: {}", lambda n: _count(n * scale), tests, ""),
            "relaxation": ("Relaxation: {}", share, SHARES, ""),
            "contact": (f"Contact: {{}} of {normal(base)}{apart}", share, _CONTACT, ""),
            **{
                f"{name}.contact": (f"Contact in {name}: {{}}", share, _CONTACT, section)
                for section, names in ((SETTINGS, base.settings), (LAYERS, base.layers))
                for name in names
            },
        }
        return {
            name: Slider(partial(_extent, text, spell, plan), max(plan.levels), grid, section)
            for name, (text, spell, grid, section) in looks.items()
            if (plan := plans.get(name))
        }

    @property
    def cuts(self) -> list[str]:
        """The sliders of contact that are under the scenario's own level."""
        own = {k: s.rest for k, s in self._plan_sliders(1).items() if k != "tests"}
        return [name for name, rest in own.items() if self.moved.get(name, rest) < rest]

    def build(self, cut_on: dt.date | None = None) -> tuple[Scenario, int]:
        """Return the scenario and the seed. With `cut_on`, the `cuts` wait until that day."""
        scenario, date = self._dated(self.base.replace(end=self._date("end")))
        untouched = (date, scenario.end) == (policy_date(self.base), self.base.end)
        if date > scenario.end and not untouched:
            raise InputError(
                f"{self._since}, {day(date)}, is after the end, {day(scenario.end)}; "
                "move one of them"
            )
        reopening = scenario.reopening_date
        scenario = self._with_options(self._with_plans(self._with_values(scenario), date, cut_on))
        if scenario.reopening_date != reopening:
            # Unless it is stated, a relaxation that comes or goes would move it.
            scenario = scenario.replace(reopening=reopening)
        if (population := self._whole("population")) != scenario.population:
            scenario = scenario.rescale(population)
        return scenario, checks.whole("seed", self._whole("seed"), 0, 2**64 - 1)

    @property
    def _since(self) -> str:
        return "the reopening" if self.reopens else "the policy's date"

    def _dated(self, scenario: Scenario) -> tuple[Scenario, dt.date]:
        """Return the scenario with any reopening moved, and the first day of the policy."""
        date = self._date("since")
        if date < scenario.start:
            raise InputError(
                f"{self._since}, {day(date)}, is before the start, {day(scenario.start)}"
            )
        if self.reopens and date != scenario.reopening_date:
            scenario = scenario.with_policy(reopening=date)
        return scenario, max(date, policy_date(scenario))

    def _with_values(self, scenario: Scenario) -> Scenario:
        """Apply the sliders of parameters."""
        moved = self.moved
        for name in (name for name in knobs(scenario) if name in moved):
            if (own := _own_values(scenario, name)) and len(own) == len(inhabited(scenario)):
                scenario = multiplied_in_groups(scenario, name, moved[name])
            elif name in scenario.space.varied and moved[name]:
                scenario = multiplied(scenario, name, moved[name])
            else:
                scenario = scenario.with_values(**{name: moved[name]})
        return scenario

    def _with_plans(self, scenario: Scenario, date: dt.date, cut_on: dt.date | None) -> Scenario:
        """Apply the sliders of tests and of every kind of contact."""
        for name in (name for name in _plans(scenario, date) if name in self.moved):
            # Found anew, since relaxation and contact share a schedule.
            plan, level = _plans(scenario, date)[name], self.moved[name]
            if cut_on and name in self.cuts:
                if not (later := _plans(scenario, cut_on).get(name)):
                    continue
                plan, level = later, level * max(later.levels) / max(plan.levels)
            schedule = plan.up_to(level, scenario.parameters.lockdown_contact_ratio)
            if place := name.rpartition(".")[0]:
                kind = "layers" if place in scenario.layers else "settings"
                places = dict(getattr(scenario, kind))
                places[place] = replace(places[place], contact=schedule)
                scenario = scenario.replace(**{kind: places})
            else:
                scenario = scenario.replace(**{"tests" if name == "tests" else "contact": schedule})
        return scenario

    def _with_options(self, scenario: Scenario) -> Scenario:
        """Apply the controls of doses and variants that are no parameters."""
        if "doses" in self.moved and (vaccine := scenario.vaccination):
            doses = scaled(vaccine.doses, self.moved["doses"])
            scenario = scenario.replace(vaccination=replace(vaccine, doses=doses))
        variants = [replace(own, date=self._date(f"{own.name}.date")) for own in scenario.variants]
        return scenario.replace(variants=variants) if variants else scenario

    def policy_date(self) -> dt.date:
        """Return the day from which the sliders apply."""
        return self._dated(self.base)[1]

    def beds_over(self) -> int | None:
        """Return the limit of beds, if one was typed."""
        return self._whole("beds_over") if self.texts()["beds_over"][1].strip() else None

    def question(self) -> tuple[Scenario, int, int | None]:
        """Return all that an `Outcome` needs."""
        return *self.build(), self.beds_over()

    def _date(self, name: str) -> dt.date:
        return checks.date(*self.texts()[name])

    def _whole(self, name: str) -> int:
        try:
            return values.whole(self.texts()[name][1])
        except ArgumentTypeError as error:
            raise InputError(f"{name}: {error}") from None


def _plans(scenario: Scenario, date: dt.date) -> dict[str, Plan]:
    """Return what the policy's sliders scale, by their names."""
    plans = {
        "tests": Plan(scenario.tests, date, before=0),
        "relaxation": Plan(scenario.contact, date, before=1, unit="relaxation"),
        "contact": Plan(scenario.contact, date, before=1),
    }
    for name, own in places_of(scenario).items():
        schedule = as_schedule(name, own.contact, scenario.start)
        plans[f"{name}.contact"] = Plan(schedule, date, before=1)
    if scenario.own_model:
        del plans["tests"]
    return {name: plan for name, plan in plans.items() if plan.levels}


def _extent(text: str, spell: Callable[[float], str], plan: Plan, highest: float) -> str:
    """Label a plan's slider with its level, or with its lowest and its highest."""
    ends = spell(plan.following(min(plan.levels), highest)), spell(highest)
    return text.format(" to ".join(dict.fromkeys(ends)))


def _count(people: float) -> str:
    return amount(round(people) if people >= 10 else people)


def _own_values(scenario: Scenario, name: str) -> list[float]:
    """Return the values that groups have in place of the scenario's."""
    return [group.parameters[name] for group in inhabited(scenario) if name in group.parameters]
