"""The parameters that get a slider: the usual ones, and those of a scenario's options."""

from typing import NamedTuple

from deterministic import Scenario
from deterministic.parameters import R0

Grid = tuple[float, float, float]
SHARES: Grid = (0, 1, 0.05)
VACCINATION, SETTINGS = "Vaccination", "Settings"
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
