"""A forecast: a run of the scenario that goes on from the origin, and what it would report."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.streams import draw_values, stream
from deterministic.files.periods import LEVELS
from deterministic.inputs import make_inputs
from deterministic.state import Array
from experiments.filtering import reporting
from experiments.filtering.engine import HIDDEN, WeeklyEngine
from experiments.filtering.handover import Handover
from experiments.filtering.settings import SERIES, unit
from experiments.filtering.weeks import DAY, WEEK
from experiments.observed.misfit import HUB_QUANTILES


@dataclass(frozen=True)
class Outlook:
    """Paths from an origin, each as weeks by replicates."""

    dates: pd.DatetimeIndex
    """The last day of each week ahead."""
    states: NDArray[np.int64]
    """The saved state from which each replicate goes on."""
    hidden: dict[str, Array]
    counts: dict[str, Array]
    """Each series in the model, as `run` gives it."""
    expected: dict[str, Array]
    """Each series as it is reported, but without the noise."""
    reports: dict[str, Array]

    @property
    def origin(self) -> pd.Timestamp:
        """The last day of the data."""
        return self.dates[0] - WEEK

    def quantiles(self, weeks: int, population: int) -> pd.DataFrame:
        """Return the rows of forecast.csv for the first `weeks`."""
        parts = []
        for name, reports in self.reports.items():
            kinds = {"week": reports[:weeks], "total": reports[:weeks].cumsum(axis=0)}
            for kind in ["week"] if name in LEVELS else kinds:
                levels = np.quantile(np.sort(kinds[kind]), HUB_QUANTILES, axis=1).round(2)
                levels *= unit(name, population)
                parts.append(quantile_rows(self.origin, name, kind, levels))
        return pd.concat(parts, ignore_index=True)


def quantile_rows(origin: pd.Timestamp, series: str, kind: str, levels: Array) -> pd.DataFrame:
    """Label `HUB_QUANTILES` by weeks ahead."""
    ahead = np.repeat(np.arange(1, levels.shape[1] + 1), len(HUB_QUANTILES))
    return pd.DataFrame({
        "origin": origin,
        "series": series,
        "kind": kind,
        "weeks_ahead": ahead,
        "week_ending": origin + ahead * WEEK,
        "quantile": np.tile(HUB_QUANTILES, levels.shape[1]),
        "value": levels.T.ravel(),
    })  # fmt: skip


def run_ahead(start: Handover, weeks: int, replicates: int, seed: int, workers: int = 1) -> Outlook:
    """Run the saved scenario, and add reporting. With this seed, `run` has the same replicates."""
    scenario, names = start.scenario, list(start.reporting)
    dates = pd.date_range(scenario.start + 6 * DAY, periods=weeks, freq=WEEK, name="date")
    values = draw_values(scenario, seed, 0, replicates)
    inputs = make_inputs(scenario, replicates, values)
    engine = WeeklyEngine(scenario, replicates, names, workers)
    _, weekly = engine.run(inputs._replace(days=inputs.days[: 7 * weeks]), seed)
    paths = dict(zip([*HIDDEN, *names], weekly.swapaxes(0, 1), strict=True))

    states, expected, reports = values["start_state"].astype(np.int64), {}, {}
    for name, own in start.reporting.items():
        series = SERIES[name]
        generator = stream(seed, f"reports of {name}", scenario.start.toordinal())
        counts = paths[name] / own.scale[states]
        if series.late:
            counts = np.vstack([own.last_count[states], counts[:-1]])
        factor = own.log_factor[states]
        most = 1 / unit(name, scenario.population) if name == "share" else scenario.population
        expected[name], reports[name] = np.empty((2, weeks, replicates))
        for week, count in enumerate(counts):
            factor = generator.normal(factor, own.walk)
            counted = own.matched and week >= series.late
            report, factor = reporting.simulate(
                factor, count, own.noise, generator, counted=counted
            )
            expected[name][week] = (count + reporting.FLOOR) * np.exp(factor)
            reports[name][week] = np.minimum(report, most)
    hidden, model = ({name: paths[name] for name in group} for group in (HIDDEN, names))
    return Outlook(dates, states, hidden, model, expected, reports)
