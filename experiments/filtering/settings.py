"""What the filter assumes where the user says nothing. docs/backtest.md says how it was chosen."""

from typing import NamedTuple

from deterministic import Parameters


class Series(NamedTuple):
    """How the reports of one series relate to the model. Sizes are SDs of logarithms."""

    model: str
    factor: float
    """Reports for each of the model's counts, before any data."""
    walk: float
    """How far that factor moves in a week."""
    noise: float
    """The scatter of a week's report beyond counting noise, until the place shows its own."""
    infections: float
    """About how many of the model's infections in a week lie behind one report."""
    late: bool = False
    """Whether a week's count is reported in the next."""


# The least noisy first: an answer leads with the first that the data have.
SERIES = {
    "beds": Series("hospital_beds", 0.4, 0.05, 0.05, 18),
    "admissions": Series("admissions", 0.4, 0.05, 0.08, 25),
    "share": Series("admissions", 1, 0.05, 0.08, 10),
    "positives": Series("positives", 1, 0.1, 0.08, 4),
    "deaths": Series("new_deaths", 0.25, 0.1, 0.15, 90, late=True),
}
FACTOR_SD = 0.7
# A share is counted among so many visits a week: this many a head, or at least the second number.
_VISITS_PER_HEAD, _LEAST_VISITS = 0.005, 200

# These replace the model's defaults.
PARAMETERS = {
    "r0": Parameters.r0,
    "contact_drift": 0.13,
    "drift_memory_days": 21,
    "caution_memory_days": 80,
    "waning_rate": 1 / 365,
    "hospital_recovery_days": 7,
}
# Once people are used to the height of the place's own waves, caution divides contact by 1 + this.
CAUTION_AT_HEIGHT = 2.0
# Imports, as a share of the infections at the place's own low level.
IMPORTED_SHARE = 0.02
# The filter has no level for contact to return to.
UNTIED_MEMORY_DAYS = 365
TESTS_PER_HEAD = 3e-3
# Particles differ in these, by this SD of the logarithm, unless the user gives a value.
PARAMETER_SDS = {"r0": 0.25, "caution": 1.0, "contact_drift": 0.3}
# How much of a particle's parameters lasts from week to week. Without change, few would survive.
PERSISTENCE = 0.97

# The weekly chance and the size of a sudden change: in contact, in a factor, and in one report.
JUMP_CHANCE, JUMP = 0.02, 0.4
SHIFT_CHANCE, SHIFT = 0.01, 0.4
OUTLIER_CHANCE, OUTLIER = 0.02, 0.5

# The particles run as independent filters, whose disagreement is the Monte Carlo error.
FILTERS, PARTICLES = 8, 4608
# Today's state rests on so many weeks. What earlier ones teach is in the course.
FILTER_WEEKS = 12

# Raised whenever the same data and seed would give another forecast. Results record it.
METHOD = 2


def unit(series: str, population: int) -> float:
    """Return what one count of a series is in the user's terms: for a share, one visit's part."""
    return 1 / max(_VISITS_PER_HEAD * population, _LEAST_VISITS) if series == "share" else 1.0
