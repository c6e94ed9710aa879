"""The lanes carried forward from an origin, and what they would report."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm.streams import derived_seed, stream
from deterministic import Scenario
from deterministic.files.periods import LEVELS
from deterministic.inputs import make_inputs
from deterministic.state import Array
from experiments.common.scores import HUB_QUANTILES
from experiments.filtering import reporting
from experiments.filtering.engine import HIDDEN
from experiments.filtering.filter import Filter, Step
from experiments.filtering.lanes import reportable
from experiments.filtering.settings import SERIES
from experiments.filtering.weeks import WEEK


@dataclass(frozen=True)
class Outlook:
    """Paths from an origin, each as weeks by lanes."""

    origin: pd.Timestamp
    scenario: Scenario
    """The weeks ahead, without the lanes' own states and parameters."""
    values: dict[str, Array]
    hidden: dict[str, Array]
    expected: dict[str, Array]
    """Each series without the noise of reporting."""
    reports: dict[str, Array]

    @property
    def dates(self) -> pd.DatetimeIndex:
        """The last day of each week ahead."""
        return pd.date_range(self.origin + WEEK, self.scenario.end, freq=WEEK, name="date")

    def quantiles(self, weeks: int) -> pd.DataFrame:
        """Return the rows of forecast.csv for the first `weeks`."""
        parts = []
        for name, reports in self.reports.items():
            kinds = {"week": reports[:weeks], "total": reports[:weeks].cumsum(axis=0)}
            for kind in ["week"] if name in LEVELS else kinds:
                levels = np.quantile(np.sort(kinds[kind]), HUB_QUANTILES, axis=1)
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
        "value": levels.T.ravel().round(2),
    })  # fmt: skip


def look_ahead(
    run: Filter, step: Step, names: Sequence[str], weeks: int, *, doubtful: bool
) -> Outlook:
    """Run the lanes on, and report `names`. If the last weeks are `doubtful`, drift is doubled."""
    origin, lanes = run.reports.index[step.week], step.lanes
    scenario = run.assumptions.future(origin, weeks, run.tests(step.week))
    values = run.assumptions.values(lanes.latent)
    values["contact_drift"] = np.minimum(values["contact_drift"] * (1 + doubtful), 2)
    inputs = make_inputs(scenario, run.size, values, state=lanes.state)
    _, weekly = run.engine.run(inputs, derived_seed(run.seed, f"ahead {step.week}"))
    counts = weekly[:, len(HIDDEN) :]
    counts = reportable(run.names, counts, np.concatenate([lanes.counts[None], counts[:-1]]))

    expected, reports = np.empty((2, len(run.names), weeks, run.size))
    for row, name in enumerate(run.names):
        generator = stream(run.seed, f"reports of {name}", step.week)
        factor = generator.normal(lanes.mean[row], np.sqrt(lanes.variance[row]))
        for week, count in enumerate(counts[:, row]):
            factor = generator.normal(factor, SERIES[name].walk)
            report, factor = reporting.simulate(factor, count, step.noise[row], generator)
            expected[row, week] = (count + reporting.FLOOR) * np.exp(factor)
            reports[row, week] = np.minimum(report, scenario.population)
    hidden = dict(zip(HIDDEN, weekly.swapaxes(0, 1), strict=False))
    by_name = (
        {name: paths[run.names.index(name)] for name in names} for paths in (expected, reports)
    )
    return Outlook(origin, scenario, values, hidden, *by_name)
