"""The model's parameters, with their defaults from the paper and their valid ranges."""

from dataclasses import dataclass, field, fields
from typing import Any

from deterministic import checks

MAX_POPULATION = 10**10
# The daily probability is 1 / days, so nothing can take less than a day.
FRACTION, DAYS = (0, 1), (1, 1e6)


def _between(default: float | None, low: float, high: float) -> Any:
    return field(default=default, metadata={"range": (low, high)})


def _fraction(default: float) -> Any:
    return _between(default, *FRACTION)


def _days(default: float) -> Any:
    return _between(default, *DAYS)


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """The disease and the response to it. docs/model.md explains each field."""

    r0: float = _between(3.38, 0, 1000)
    isolated_contact_ratio: float = _fraction(2 / 3)
    lockdown_contact_ratio: float = _fraction(1 / 3)
    symptomatic_fraction: float = _fraction(0.5)
    hospitalized_fraction: float = _fraction(0.2)
    home_death_fraction: float = _fraction(0.02)
    hospital_death_fraction: float = _fraction(1 / 3)
    incubation_days: float = _days(5)
    symptom_to_hospital_days: float = _days(5)
    known_to_hospital_days: float = _days(5)
    symptomatic_recovery_days: float = _days(14)
    asymptomatic_recovery_days: float = _days(10)
    symptom_to_death_days: float = _days(14)
    hospital_death_days: float = _days(14)
    hospital_recovery_days: float = _days(14)
    quarantine_days: float = _days(10)
    other_illness_rate: float = _fraction(1 / 1200)
    contacts_per_case: float = _between(4, 0, 1e6)
    contact_odds_ratio: float = _between(5.5, 0, 1e6)
    test_sensitivity: float = _fraction(1)
    imported_infections: float = _between(0, 0, MAX_POPULATION)
    contact_drift: float = _between(0, 0, 2)
    drift_memory_days: float = _days(365)
    drift_path: float = _between(0, 0, 2**32 - 1)
    caution: float = _between(0, 0, 1000)
    caution_memory_days: float = _days(60)
    seasonality: float = _fraction(0)
    seasonal_peak_day: float = _between(15, 0, 366)
    waning_rate: float = _fraction(0)
    superspreading: float = _between(0, 0, 1e6)
    latent_days: float = _between(0, 0, DAYS[1])
    initial_immune_fraction: float = _fraction(0)
    tracing_days: float = _between(0, 0, 365)
    basic_reproduction_number: float | None = _between(None, 0, 1000)
    """If it is given, a scenario solves `r0` from it."""

    def __post_init__(self) -> None:
        given = [*NAMES, R0] if self.basic_reproduction_number is not None else NAMES
        checks.settle(self, **{n: checks.number(n, getattr(self, n), *RANGES[n]) for n in given})
        if (total := self.hospitalized_fraction + self.home_death_fraction) > 1 + 1e-12:
            raise checks.InputError(
                f"hospitalized_fraction and home_death_fraction add up to {total:g}; "
                "together they must be at most 1"
            )
        if 0 < self.latent_days < 1:
            raise checks.InputError(
                f"latent_days must be 0 or at least 1, not {self.latent_days:g}"
            )


R0 = "basic_reproduction_number"
# Those that always have a value, which may be a group's own.
NAMES = tuple(f.name for f in fields(Parameters) if f.name != R0)

# What every scenario can set by name, fit, or have differ between replicates. Options add to it.
RANGES: dict[str, tuple[float, float]] = {
    **{f.name: f.metadata["range"] for f in fields(Parameters)},
    "initial_infected": (0, MAX_POPULATION),
    "start_state": (0, 10**6),
}
# These set up a scenario, and no formula reads them.
OF_SCENARIO = {name: RANGES[name] for name in (R0, "initial_infected", "start_state")}
# Those that a model of one's own has too. The others' names are free for it to use.
OF_ANY_MODEL = (
    "lockdown_contact_ratio", "imported_infections", "contact_drift", "drift_memory_days",
    "drift_path", "caution", "caution_memory_days", "seasonality", "seasonal_peak_day",
    "superspreading", "initial_immune_fraction",
)  # fmt: skip
# Those whose value for the whole counts even if every group has its own.
SHARED = ("symptomatic_recovery_days",)
# Those of the paper's tracing, and of tracing by name. The last is each layer's, as `home.traced`.
ON_AVERAGE, BY_NAME = ("contacts_per_case", "contact_odds_ratio"), ("tracing_days", "traced")


def is_imports(name: str) -> bool:
    """Tell whether a parameter is the daily imports of the first strain or of a variant."""
    return name.rpartition(".")[2] == "imported_infections"


def counts_people(name: str) -> bool:
    """Tell whether a parameter follows the population when a scenario is rescaled."""
    return name == "initial_infected" or is_imports(name)


def seen_by_mean_field(name: str) -> bool:
    """Tell whether a parameter does more than shape chance, or tracing by name."""
    chance = "contact_drift", "drift_memory_days", "drift_path", "superspreading"
    return name.rpartition(".")[2] not in (*chance, *BY_NAME)
