"""The made-up viruses, and their reports, on which the learners are taught.

The ranges are wide guesses. docs/backtest.md says which data they were chosen with.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

from abm.compiled.engine import Kernel
from deterministic import Scenario
from deterministic.inputs import make_inputs
from deterministic.state import Array
from experiments.learning.features import KINDS

_WEEKS, _DISTRICTS = pd.date_range("2000-01-08", periods=416, freq="7D"), 32
_WORLD = Scenario(
    population=10**7, start="2000-01-02", end=_WEEKS[-1], initial_infected=100,
    parameters={
        "basic_reproduction_number": 2, "latent_days": 2, "other_illness_rate": 0,
        "hospitalized_fraction": 0.02, "home_death_fraction": 0,
    },
)  # fmt: skip
# Each family's share of the viruses. Then its ranges of R0 less 1, of days of immunity and of
# seasonality, and its chance of caution.
_FAMILIES = {
    "seasonal": (0.37, (0.2, 1.5), (200, 1000), (0.1, 0.4), 0.3),
    "endemic": (0.28, (0.5, 2.5), (80, 300), (0, 0.12), 0.4),
    "new": (0.17, (0.3, 2.5), (150, 1000), (0, 0.25), 0.8),
    "unchecked": (0.1, (0.3, 3), (300, 3000), (0, 0.1), 0),
    "steady": (0.08, (0.01, 0.3), (300, 3000), (0, 0), 0),
}
# How noisy each of the `KINDS` is, beside admissions.
_NOISE = np.array([1.3, 0.8, 1, 0.6, 1.6])[:, None]


class Virus:
    """One virus in some districts, whose weeks are `counts`: weeks by `KINDS` by districts."""

    def __init__(self, generator: np.random.Generator) -> None:
        self._random = random = generator
        family = random.choice(list(_FAMILIES), p=[own[0] for own in _FAMILIES.values()])
        _, excess, immune, season, cautious = _FAMILIES[family]
        self._family, ill = family, self._between(2.5, 9)
        self._new = family not in ("seasonal", "endemic")
        # A steady virus has little to move it, and is as often on its way out.
        self._calm = 0.15 if family == "steady" else 1
        falls = family == "steady" and random.random() < 0.5
        r0 = 1 + self._between(*excess) * self._unlike(self._between(0.04, 0.24))
        winter = random.normal(-5, 25) + 182 * (random.random() < 0.15)
        values = {
            "basic_reproduction_number": 1 / r0 if falls else r0,
            "latent_days": random.uniform(1, 4),
            "incubation_days": max(ill / 3, 1),
            "symptomatic_recovery_days": ill,
            "asymptomatic_recovery_days": ill,
            "symptom_to_hospital_days": random.uniform(2, 7),
            "hospital_recovery_days": random.uniform(4, 12),
            "hospital_death_days": random.uniform(7, 20),
            "waning_rate": self._unlike(0.1) / self._between(*immune),
            "seasonality": random.uniform(*season) * self._unlike(0.15),
            "seasonal_peak_day": random.normal(winter, 8, _DISTRICTS) % 365,
            "imported_infections": self._between(2, 200) * self._unlike(0.5),
            "initial_infected": (1e5 if falls else 100 / self._calm)
            * self._unlike(self._between(0.3, 1.5) * self._calm),
            "contact_drift": self._between(0.01, 0.05) * (2 if family == "new" else self._calm),
            "drift_memory_days": self._between(20, 150),
            "caution": (random.random() < cautious) * self._between(0.1, 5) * self._unlike(0.4),
            "caution_memory_days": self._between(10, 90),
        }
        inputs = make_inputs(
            _WORLD, _DISTRICTS, {n: np.resize(v, _DISTRICTS) for n, v in values.items()}
        )
        days = inputs.days.copy()
        days[:, _WORLD.model.day["contact_trend"]] = np.exp(
            self._calm * self._contact(np.median(r0))
        )
        rows = ["new_infections", "admissions", "hospital_beds", "new_deaths"]
        daily = Kernel(inputs, int(random.integers(2**62))).advance(days, rows=rows)
        infections, admissions, _, deaths = (
            daily.reshape(len(_WEEKS), 7, 4, -1).sum(axis=1).swapaxes(0, 1)
        )
        # Tests and visits follow an infection by some days, and deaths are often reported late.
        early = [_delayed(infections, random.uniform(0.3, 1)) for _ in range(2)]
        late = _delayed(deaths, random.random())
        self.counts = np.stack([*early, admissions, daily[6::7, 2], late], axis=1)

    def reports(self) -> tuple[pd.DatetimeIndex, Array, Array, Array]:
        """Return a file's weeks, and its expected counts, its reports, and those with gaps."""
        random = self._random
        places, parts = random.choice([1, 1, 1, 4, 12, 30]), random.choice([1, 2, 4])
        districts = random.integers(_DISTRICTS, size=(places, parts))
        first, counts = random.integers(80, 132), self.counts
        if self._new:
            first = random.integers(12 if random.random() < 0.7 else 50)
        elif random.random() < 0.5:  # A second strain, whose wave tends to come later.
            counts = counts + self._between(0.05, 1) * np.roll(counts, random.integers(50, 66), 0)
        weeks = slice(first, first + (160 if self._new else 280))
        mean = (counts[weeks][..., districts] * random.dirichlet([1] * parts, places)).sum(-1)
        mean /= mean.mean(axis=(0, 2), keepdims=True)
        each, common = mean.shape, (*mean.shape[:2], 1)
        if random.random() < (0.2 if self._new else 0.6):  # Other illnesses are counted too.
            others = self._walk(0.04, 0.95, (len(mean), 1, 1)) + self._walk(0.04, 0.9, each)
            mean += self._between(0.01, 0.5) * np.exp(others)
        mean *= self._between(2, 3000) * self._between(0.25, 4, places)
        mean *= self._between([3, 0.3, 1, 0.7, 0.03], [30, 3, 1, 2, 0.3])[:, None]
        # The share that is reported wanders, and now and then shifts.
        wander = self._walk(self._between(0.01, 0.07), 0.95, each)
        wander += self._walk(self._between(0.005, 0.04), 0.95, common)
        shifts = (random.random(each) < 0.004) * random.normal(0, 0.4, each)
        shifts += (random.random(common) < 0.008) * random.normal(0, 0.4, common)
        shifts += random.normal(0, self._between(0.005, 0.05), (len(mean), 1, 1))
        mean *= np.exp(self._calm * (_NOISE * wander + shifts.cumsum(axis=0)))
        noise = random.normal(0, self._between(0.02, 0.15) * self._between(0.6, 1.6, places), each)
        noise += random.normal(0, self._between(0.005, 0.06), common)
        dumps = (random.random(each) < self._between(0.003, 0.03)) * random.laplace(0, 0.6, each)
        # Nobody says of how many visits a share is.
        visits = np.where(np.equal(KINDS, "share"), self._between(0.5, 20), 1)[:, None]
        reports = (
            random.poisson(visits * mean * np.exp(self._calm * _NOISE * noise + dumps)) / visits
        )
        gaps = (random.random() < 0.3) & (self._walk(1, 0.6, each) > 2.3)
        return _WEEKS[weeks], mean, reports, np.where(gaps, np.nan, reports)

    def _contact(self, r0: float) -> Array:
        """Return the logarithm of each day's contact in all districts."""
        random, weeks = self._random, len(_WEEKS)
        weekly = self._walk(self._between(0.01, 0.07), random.uniform(0.75, 0.97), weeks)
        strains = (random.random(weeks) < 1 / 35) * random.normal(0.3, 1, weeks)
        taking_over = np.full(5, self._between(0.05, 0.3) / 5)
        weekly += signal.lfilter(taking_over, [1, -random.uniform(0.93, 0.99)], strains)
        if self._family == "new" and random.random() < 0.7:
            closed = random.integers(3, 14)
            easing = np.exp(-np.arange(weeks - closed) / self._between(15, 100))
            weekly[closed:] -= np.log(r0) * random.uniform(0.7, 1.5) * easing
        # People gather before New Year, and schools close over it.
        day = (_WORLD.dates.day_of_year.to_numpy() + 182) % 365 - 182
        holiday = 0.15 * ((day > -22) & (day <= -5)) - 0.3 * (
            (day > -5) & (day <= random.integers(6, 14))
        )
        strength = random.uniform(0.3, 1.3) * (random.random() < 0.85) * random.lognormal(0, 0.3, 9)
        return np.asarray(weekly.repeat(7) + strength[(np.arange(len(day)) + 182) // 365] * holiday)

    def _between(self, low: Any, high: Any, size: int | None = None) -> Any:
        return np.exp(self._random.uniform(np.log(low), np.log(high), size))

    def _unlike(self, sd: float) -> Array:
        return self._random.lognormal(0, sd, _DISTRICTS)

    def _walk(self, sd: float, kept: float, shape: Any) -> Array:
        return np.asarray(
            signal.lfilter([sd], [1, -kept], self._random.standard_normal(shape), axis=0)
        )


def _delayed(counts: Array, share: float) -> Array:
    return np.asarray(signal.lfilter([1 - share, share], [1], counts, axis=0))
