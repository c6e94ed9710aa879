"""Which parameters get a slider, and what a slider does to a schedule."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import NamedTuple

from deterministic import Change, Scenario, Schedule
from deterministic.parameters import R0
from deterministic.scenario.fields import traces_by_name

Grid = tuple[float, float, float]
SHARES: Grid = (0, 1, 0.05)
VACCINATION, SETTINGS, LAYERS = "Vaccination", "Settings", "Layers"
_COURSE = "Course of the disease"


class Knob(NamedTuple):
    """How a parameter is shown."""

    label: str
    form: str
    grid: Grid
    """The least, the most and the step."""
    section: str = ""


def knobs(scenario: Scenario) -> dict[str, Knob]:
    """Return them by the parameter's name."""
    values, limits = scenario.values, scenario.model.limits
    found = {
        **(
            {R0: Knob("Basic reproduction number", "{:.2f}", (0.5, 6, 0.05))}
            if R0 in (*values, *scenario.space.varied)
            else {"r0": Knob("r0", "{:.2f}", (1, 6, 0.05))}
        ),
        "contact_drift": Knob("Drift of behaviour", "{:.0%} a week", (0, 0.3, 0.01)),
        "caution": Knob("Caution amid illness", "{:.3g}", (0, 10, 0.25)),
    }

    if scenario.own_model:
        del found["r0"]

    def around(name: str) -> Grid:
        low, high = scenario.model.ranges[name]
        most = min(3 * values[name] or 1, high)
        return low, most, float(f"{(most - low) / 40 or 1:.1g}")

    if "latent_days" in limits:
        found["latent_days"] = Knob("Latent stage", "{:.3g} days", around("latent_days"), _COURSE)
    for name in scenario.own_parameters:
        found[name] = Knob(name, "{:.3g}", around(name), _COURSE)
    if scenario.vaccination:
        for name in ("uptake", "against_infection", "against_severe"):
            label = name.replace("_", " ").replace("severe", "severe illness").capitalize()
            found[name] = Knob(label, "{:.0%}", SHARES, VACCINATION)
    if traces_by_name(scenario):
        for name in scenario.layers:
            found[f"{name}.traced"] = Knob(f"Named in {name}", "{:.0%}", SHARES, LAYERS)
        found["tracing_days"] = Knob("Delay of tracing", "{:.3g} days", (0, 14, 1), LAYERS)
    for name in (variant.name for variant in scenario.variants):
        section = variant_section(name)
        found |= {
            f"{name}.transmissibility": Knob("Transmissibility", "{:.0%}", (0, 3, 0.05), section),
            f"{name}.escape": Knob("Escape from immunity", "{:.0%}", SHARES, section),
            f"{name}.severity": Knob("Severity", "{:.0%}", (0, 3, 0.05), section),
        }
    return found


def variant_section(name: str) -> str:
    """Name the section with a variant's controls."""
    return f"Variant {name}"


@dataclass(frozen=True)
class Plan:
    """A schedule from a date on. A slider holds its highest level, and the others follow."""

    schedule: Schedule
    date: dt.date
    before: float
    """The level until the first change."""
    unit: str = "value"
    """The field of a `Change` that is scaled: contact may have relaxations among its values."""

    @property
    def changes(self) -> list[Change]:
        """The changes from the date on. The one in force is restated, and so a ramp goes on."""
        changes = self.schedule.changes
        begun = [change for change in changes if change.date <= self.date]
        now = begun[-1] if begun else Change(self.date, self.before)
        until = now.until if now.last > self.date else None
        return [replace(now, date=self.date, until=until), *changes[len(begun) :]]

    @property
    def levels(self) -> list[float]:
        """The levels that those changes reach."""
        return [level for c in self.changes if (level := getattr(c, self.unit)) is not None]

    def following(self, level: float, highest: float) -> float:
        """Return what a level becomes if the highest is moved. Levels that are all 0 are set."""
        return highest * (level / max(self.levels)) if any(self.levels) else highest

    def up_to(self, highest: float, lockdown: float) -> Schedule:
        """Return the whole schedule, with another highest level from the date on."""

        def moved(change: Change) -> Change:
            level = getattr(change, self.unit)
            if level is None:
                return change
            return replace(change, **{self.unit: self.following(level, highest)})  # type: ignore[arg-type]

        first, *later = map(moved, self.changes)
        return Schedule([*self.schedule.ending_with(first, lockdown).changes, *later])
