"""The forecast of one place at one origin.

A forecaster takes evidence and returns sample paths. All that is said or scored reads those.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from abm.streams import stream
from deterministic import InputError, Scenario
from deterministic.files.periods import LEVELS
from deterministic.state import Array
from experiments.evidence.gathering import Evidence
from experiments.evidence.weeks import SERIES, WEEK, unit
from experiments.filtering.assumptions import blank, is_blank
from experiments.filtering.forecaster import Filtered, by_model
from experiments.learning.learners import MOST_WEEKS
from experiments.observed.misfit import HUB_QUANTILES
from experiments.output.wording import day
from experiments.prediction.peaks import Season, find_season

# Each series' reports, as weeks ahead by paths.
Paths = dict[str, Array]
MEMBERS = ("trees", "network", "model")
POOL, SCENARIO = "pool", "scenario"
# Raised whenever the same data and seed would give another forecast. Results record it.
METHOD = 3
# The peak is sought at least this far ahead, however few weeks are forecast.
PEAK_WEEKS = 12


@dataclass(frozen=True)
class Task:
    """What is asked of the forecasters."""

    weeks: int
    peak_from: pd.Timestamp | None
    peak_until: pd.Timestamp | None
    values: Mapping[str, float]
    particles: int
    seed: int
    workers: int = 1
    """The threads that share the particles of one place."""
    steer: bool = True
    """Whether the pool answers where there is no scenario, and not the model alone."""
    contact: float | None = None
    """The level of contact after the origin, in place of any that the scenario plans."""
    beds_over: float | None = None

    def season_end(self, origin: pd.Timestamp) -> pd.Timestamp:
        """Return the last day on which a peak is sought."""
        return self.peak_until or origin + max(self.weeks, PEAK_WEEKS) * WEEK

    def horizon(self, origin: pd.Timestamp) -> int:
        """Return how many weeks to run on: for the forecast, and to the season's end."""
        needed = (self.season_end(origin) - origin) // WEEK
        if needed > MOST_WEEKS:
            raise InputError(f"peak_until must be within {MOST_WEEKS} weeks of {day(origin)}")
        return int(max(self.weeks, needed))


@dataclass(frozen=True)
class Forecast:
    """What each forecaster says, and which of them answers the question."""

    evidence: Evidence
    forecasters: dict[str, Paths]
    lead: str
    model: Filtered
    """That of the `SCENARIO`, or without one the pool's."""
    task: Task

    @property
    def paths(self) -> Paths:
        """The paths of the answer."""
        return self.forecasters[self.lead]

    @property
    def origin(self) -> pd.Timestamp:
        """The last day of the data."""
        return self.evidence.origin.as_unit("us")

    @property
    def dates(self) -> pd.DatetimeIndex:
        """The last day of each week ahead."""
        return self.model.outlook.dates

    @property
    def population(self) -> int:
        """The people whom the data cover."""
        return self.model.start.scenario.population

    @cached_property
    def seasons(self) -> dict[str, Season]:
        """The peak of each series."""
        weeks, task = self.evidence.weeks.between(None, self.origin), self.task
        return {
            name: find_season(
                pd.DataFrame(paths, self.dates), weeks.reports[name], weeks.revision[name],
                (task.peak_from, task.season_end(self.origin)),
                stream(task.seed, f"revisions of {name}"),
            )
            for name, paths in self.paths.items()
        }  # fmt: skip

    def unit(self, series: str) -> float:
        """Return what one of a series' counts is in the user's terms."""
        return unit(series, self.population)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the rows of forecast.csv, members.csv and peak.csv."""
        own = [
            self._quantiles(name, paths if kind == "week" else paths.cumsum(axis=0), kind=kind)
            for name, paths in self.paths.items()
            for kind in (["week"] if name in LEVELS else ["week", "total"])
        ]
        members = [
            self._quantiles(name, paths, forecaster=forecaster)
            for forecaster, series in self.forecasters.items()
            for name, paths in series.items()
        ]
        peaks = [season.rows(self.origin, name) for name, season in self.seasons.items()]
        parts = {"forecast": own, "members": members, "peak": peaks}
        return {name: pd.concat(rows, ignore_index=True) for name, rows in parts.items()}

    def history(self, *, whole: bool) -> pd.DataFrame:
        """Return the rows of history.csv."""
        table = self.model.history(self.evidence, whole=whole)
        names = table.index.get_level_values("series")
        table = table.mul(np.array([self.unit(name) for name in names]), axis=0)
        return table[names.isin(self.model.outlook.counts)].reset_index()

    def _quantiles(self, series: str, paths: Array, **label: str) -> pd.DataFrame:
        levels = np.quantile(np.sort(paths[: self.task.weeks]), HUB_QUANTILES, axis=1).round(2)
        ahead = np.repeat(np.arange(1, self.task.weeks + 1), len(HUB_QUANTILES))
        return pd.DataFrame({
            "origin": self.origin,
            "series": series,
            **label,
            "weeks_ahead": ahead,
            "week_ending": self.origin + ahead * WEEK,
            "quantile": np.tile(HUB_QUANTILES, self.task.weeks),
            "value": levels.T.ravel() * self.unit(series),
        })  # fmt: skip


def forecast_from(scenario: Scenario, evidence: Evidence, task: Task) -> Forecast:
    """Ask every forecaster. With a scenario or a policy the model answers, and else the pool."""
    weeks, generic = task.horizon(evidence.origin), is_blank(scenario)
    options = {"particles": task.particles, "seed": task.seed, "workers": task.workers}
    values = task.values if generic else {}
    model = by_model(blank(scenario), values, evidence, weeks, None, **options)
    found: dict[str, Paths] = {name: {} for name in (*MEMBERS, POOL)}
    for name, guess in evidence.guesses.items():
        members = guess.paths(weeks, task.particles, stream(task.seed, f"guesses of {name}"))
        own, weight = model.outlook.reports[name], model_weight(evidence, name)
        learners = (paths[:, :: math.ceil(weight)] for paths in members.values())
        pool = np.hstack([own[:, :: math.ceil(1 / weight)], *learners])
        for forecaster, paths in (members | {"model": own, POOL: pool}).items():
            found[forecaster][name] = paths
    lead = POOL if task.steer else "model"
    if not generic or task.contact is not None:
        model = by_model(scenario, task.values, evidence, weeks, task.contact, **options)
        lead, found[SCENARIO] = SCENARIO, model.outlook.reports
    reports = {
        name: _as_reports(paths, evidence.series, scenario.population)
        for name, paths in found.items()
    }
    return Forecast(evidence, reports, lead, model, task)


def model_weight(evidence: Evidence, series: str) -> float:
    """Return the model's weight in the pool, where each learner has 1.

    What it does best is to let one series give warning of another. That counts most in a first
    year, and for a series that is behind the others.
    """
    if len({SERIES[name].model for name in evidence.series}) == 1:
        return 1 / 4
    reports = evidence.weeks.reports[: evidence.origin]
    behind = (reports.last_valid_index() - reports[series].last_valid_index()) // WEEK
    return int(1 + 2 * behind) * (4 if evidence.weeks_of_data <= 52 else 1)


def _as_reports(paths: Mapping[str, Array], series: Sequence[str], population: int) -> Paths:
    """Keep to what can be reported: whole people, and no more than there are."""
    return {
        name: paths[name].clip(0, 1 / unit(name, population)) if name == "share"
        else paths[name].round().clip(0, population)
        for name in series
    }  # fmt: skip
