"""Steering the particles' future contact, so that they follow the course that the data imply.

All particles share one `contact_trend`, which puts their median on the course. Their differences
and their drift are then scaled, so that they differ by as much as past courses have missed.
"""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import linalg

from abm.streams import derived_seed
from deterministic import Change, Schedule
from deterministic.inputs import make_inputs
from deterministic.model.table import DAY
from deterministic.parameters import RANGES
from deterministic.state import Array
from experiments.filtering.engine import HIDDEN, WeeklyEngine
from experiments.filtering.filter import Filter
from experiments.filtering.particles import Particles, reportable
from experiments.filtering.reporting import FLOOR
from experiments.filtering.settings import SERIES
from experiments.projection.course import NEAR, Course
from experiments.projection.signals import OFFSET

# So many particles stand for all in the trials without chance.
_FEW = 16
# In logarithms: the usual weekly change of the trend, its first, and the shift of the reports.
_STEP, _FIRST_STEP, _SHIFT = 0.15, 0.3, 0.3
# How closely the first week is to be met, and by how much that loosens each week.
_CLOSE, _LOOSER = 0.02, 0.005
# Beyond the near weeks the model's own path is as good as the course, and their mean is better.
_MODELS_SAY = 0.5
_NUDGE, _MOST_TREND = 0.1, 3.0
# The limits of the factors by which the particles' differences are scaled.
_SCALES = np.geomspace(0.2, 2, 25)
# More drift than this makes paths so jagged that their highest week is a chance bump.
_MOST_DRIFT = 0.3
_QUARTILES_APART = 1.349


@dataclass
class Steering:
    """Some particles at the origin, with their parameters. Its methods change them."""

    run: Filter
    particles: Particles
    values: dict[str, Array]
    logs: dict[str, Array]
    """The logarithm of each series' factor."""
    noise: dict[str, float]
    scatter: dict[str, float] = field(init=False)
    """By how much a series' scatter, and the walk of its factor, are scaled."""
    trend: Array = field(default_factory=lambda: np.zeros(0))
    """The logarithm of each week's `contact_trend`."""
    target: Array = field(default_factory=lambda: np.zeros(0))
    """The median that they are steered to, in the terms of `Course.median`."""

    def __post_init__(self) -> None:
        self.state, self.scatter = self.particles.state.copy(), dict.fromkeys(self.logs, 1.0)
        self._drift, self._gain = (self.run.scenario.model.row[n] for n in ("drift", "drift_gain"))

    def hold_today(self) -> None:
        """Make today's median reproduction number the one to which drift returns."""
        today = np.log(self.particles.path[-1, list(HIDDEN).index("reproduction_number")] + 1e-3)
        drift = today - np.median(today)
        moved = np.atleast_2d(self.state[self._drift])[0] - drift
        self.values["r0"] = np.minimum(self.values["r0"] * np.exp(moved), RANGES["r0"][1])
        self._set_drift(drift)

    def hold_contact(self) -> None:
        """Make today's median contact the one to which drift returns, and leave `r0` as it is."""
        self.trend = np.array([np.median(self.state[self._drift])])
        self._set_drift(self.state[self._drift] - self.trend[0])

    def follow(self, courses: Mapping[str, Course], weeks: int) -> None:
        """Follow the course of the leading series for some weeks."""
        name = next(iter(self.logs))
        course, usual = courses[name], np.median(self.state[self._drift])
        weeks = min(weeks, len(course.median))
        self._set_drift(self.state[self._drift] - usual)
        self.trend, self._today = np.full(weeks, usual), usual
        path = self._path(name, self.trend)
        target = np.maximum(course.median[:weeks], np.log(OFFSET + FLOOR))
        # With several series the filter knows what the course does not: one runs ahead of another.
        at_first = _MODELS_SAY * (len(self.logs) > 1 and not course.years)
        own_say = np.interp(np.arange(1, weeks + 1), [NEAR, 2 * NEAR], [at_first, _MODELS_SAY])
        self.target = target = target + own_say * (1 - course.steady) * (path - target)
        for _ in range(3):
            response = (self._path(name, self.trend + _NUDGE) - path) / _NUDGE
            self._approach(name, target - path, response)
            path = self._path(name, self.trend)
        most = float(np.median(self.values.get("contact_drift", 0))) if at_first else _MOST_DRIFT
        for _ in range(2):
            median = self._scale(name, course.sd, most)
        # Chance and the differences between particles move the median a little.
        moved = np.interp(np.arange(weeks), np.arange(NEAR), median - path[:NEAR])
        self._approach(name, target - path - moved, response)

    def schedule(self, start: dt.date) -> Schedule:
        """Return the trend as a scenario holds it."""
        levels = [float(f"{level:.4g}") for level in np.exp(self.trend)]
        return Schedule(Change(start + dt.timedelta(weeks=n), v) for n, v in enumerate(levels))

    def _set_drift(self, drift: Array) -> None:
        self.state[self._drift] = np.clip(drift, -30, 30)
        self.state[self._gain] = np.expm1(self.state[self._drift])

    def _expected(self, name: str, trend: Array, chosen: slice, seed: int | None) -> Array:
        """Run particles under today's policies. Returns their reports without noise, by week."""
        run, state = self.run, self.state[..., chosen].copy()
        if seed is None:
            state[[self._drift, self._gain]] = 0
        days = np.tile(run.last_day, (7 * len(trend), 1))
        days[:, DAY["contact_trend"]] = np.exp(trend).repeat(7)
        values = {key: column[chosen] for key, column in self.values.items()}
        inputs = make_inputs(run.scenario, state.shape[-1], values, state=state)
        engine = WeeklyEngine(run.scenario, state.shape[-1], [name], 1)
        counts = engine.run(inputs._replace(days=days), seed)[1][:, len(HIDDEN) :]
        last = self.particles.counts[run.names.index(name), chosen]
        counts = reportable([name], counts, np.concatenate([last[None, None], counts[:-1]]))
        return np.asarray((counts[:, 0] + FLOOR) * np.exp(self.logs[name][chosen]))

    def _path(self, name: str, trend: Array) -> Array:
        chosen = slice(None, None, max(self.state.shape[-1] // _FEW - 1, 1))
        return np.asarray(np.log(self._expected(name, trend, chosen, None) + OFFSET).mean(axis=1))

    def _approach(self, name: str, gap: Array, response: Array) -> None:
        """Take a Gauss-Newton step. `response` is the path's to a lasting rise of contact."""
        weeks, logs = len(gap), self.logs[name]
        # A week's step of contact acts as the first week's does, but later.
        effects = linalg.toeplitz(np.maximum.accumulate(response.clip(0)), np.zeros(weeks))
        count = np.exp(np.median(logs)) * (
            np.median(self.particles.counts[self.run.names.index(name)]) + FLOOR
        )
        effects = np.column_stack([effects, np.full(weeks, count / (count + OFFSET))])
        close = _CLOSE + _LOOSER * np.arange(weeks)
        usual = np.array([_FIRST_STEP, *[_STEP] * (weeks - 1), _SHIFT])
        steps = np.append(np.diff(self.trend, prepend=self._today), 0)
        change = np.linalg.lstsq(
            np.vstack([effects / close[:, None], np.diag(1 / usual)]),
            np.concatenate([gap / close, -steps / usual]),
        )[0]
        trend = self.trend + np.clip(change[:-1].cumsum(), -1, 1)
        self.trend = np.clip(trend, self._today - _MOST_TREND, self._today + _MOST_TREND)
        self.logs[name] = logs + change[-1]

    def _scale(self, name: str, wanted: Array, most_drift: float) -> Array:
        """Scale the level to the first week's SD, and growth to the last's. Returns medians."""
        seed = derived_seed(self.run.seed, "steering")
        expected = self._expected(name, self.trend[:NEAR], slice(None), seed)
        logs, count = np.log(expected), np.median(expected, axis=1)
        level, later = (logs - np.median(logs, axis=1, keepdims=True))[[0, -1]]
        # In the logarithm of the count itself, and without the counting noise of reports.
        free = (wanted**2 - 0.5 * count / (count + OFFSET) ** 2) * np.minimum(
            1 + OFFSET / count, 1.3
        ) ** 2
        scatter = self.scatter[name]
        reporting = scatter**2 * (
            self.noise[name] ** 2 + SERIES[name].walk ** 2 * np.array([1, NEAR])
        )
        by_level = np.sqrt(max(free[0], 0) / (_variance(level) + reporting[0]))
        by_level = float(np.clip(by_level, _SCALES[0], _SCALES[-1]))
        tried = _variance(by_level * level + _SCALES[:, None] * (later - level))
        tried = np.maximum.accumulate(tried) + by_level**2 * reporting[1]
        by_growth = np.interp(free[-1], tried, _SCALES)

        self.scatter[name] = scatter * by_level
        self.logs[name] = self.logs[name] + (by_level - 1) * level
        if self.run.assumptions.is_free("contact_drift"):
            drift = self.values["contact_drift"]
            by_growth = min(by_growth, most_drift / np.median(drift))
            self._set_drift(by_growth * self.state[self._drift])
            self.values["contact_drift"] = np.minimum(by_growth * drift, 2)
        return np.asarray(np.log(count + OFFSET))


def _variance(values: Array) -> Array:
    """Return the variance that a normal distribution with these quartiles has."""
    low, high = np.quantile(values, [0.25, 0.75], axis=-1)
    return np.asarray(((high - low) / _QUARTILES_APART) ** 2)
