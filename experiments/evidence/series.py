"""The series that can be forecast, and how noisy their reports are."""

from typing import NamedTuple

import numpy as np

from deterministic.state import Array


class Series(NamedTuple):
    """How the reports of one series relate to the model. Sizes are SDs of logarithms."""

    model: str
    walk: float
    """How far the share that is reported moves in a week."""
    noise: float
    """The scatter of a week's report beyond counting noise, until the place shows its own."""


# The least noisy first: an answer leads with the first of those that are most up to date.
SERIES = {
    "beds": Series("hospital_beds", 0.05, 0.05),
    "admissions": Series("admissions", 0.05, 0.08),
    "share": Series("admissions", 0.05, 0.08),
    "positives": Series("positives", 0.1, 0.08),
    "deaths": Series("new_deaths", 0.1, 0.15),
}
# A share is counted among so many visits a week: this many a head, or at least the second number.
_VISITS_PER_HEAD, _LEAST_VISITS = 0.005, 200


def unit(series: str, population: int) -> float:
    """Return what one count of a series is in the user's terms: for a share, one visit's part."""
    return 1 / max(_VISITS_PER_HEAD * population, _LEAST_VISITS) if series == "share" else 1.0


def own_noise(reports: Array, usual: float) -> float:
    """Estimate a series' scatter from the bends in its last half year, drawn towards `usual`."""
    recent = reports[-26:] + 0.5
    bends = np.diff(np.log(recent), 2) ** 2
    counting = 1 / recent[2:] + 4 / recent[1:-1] + 1 / recent[:-2]
    bends, counting = bends[~np.isnan(bends)], counting[~np.isnan(bends)]
    variance = usual**2
    for _ in range(5):
        # Each bend counts as far as counting noise lets it, and an outlier only as a large one.
        expected = 6 * variance + counting
        weights = (6 * variance / expected) ** 2
        seen = (np.minimum(bends, 6 * expected) - counting) / 6
        variance = max((4 * usual**2 + weights @ seen) / (4 + weights.sum()), usual**2 / 9)
    return float(np.sqrt(variance))
