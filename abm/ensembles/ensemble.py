"""The result of many replicates."""

from functools import cached_property

import numpy as np
import pandas as pd

from abm.engines import ENGINES
from abm.ensembles.blocks import Reduction
from abm.ensembles.plan import Plan
from abm.estimates import QUANTILES, band_depth, describe_days, proportion
from abm.waves import EVENTS, OUTCOMES, STATUSES, dates_of, outcome_table
from deterministic import InputError, Scenario, checks, simulate
from deterministic.mean_field import as_counts, as_frame
from deterministic.state import REAL_SERIES, ROW, SERIES, Array


class Ensemble:
    """Replicates of one scenario, reduced. `run_ensemble` makes it.

    Means, SDs and `waves` cover every replicate. Quantile bands come from the first `kept`.
    """

    def __init__(self, plan: Plan, reduction: Reduction) -> None:
        self._plan, self._reduction = plan, reduction
        self.scenario: Scenario = plan.scenario
        self.seed: int = plan.seed
        self.engine: str = plan.engine
        self.replicates: int = plan.replicates
        self.kept: int = plan.keep

    def __repr__(self) -> str:
        return f"<Ensemble of {self.replicates:,} replicates, seed {self.seed}, {self.engine}>"

    @cached_property
    def mean_field(self) -> pd.DataFrame:
        """The deterministic trajectory of the same scenario."""
        return simulate(self.scenario)

    def mean(self) -> pd.DataFrame:
        """Return the mean over all replicates, by date and series."""
        return as_frame(self.scenario, self._reduction.moments.mean)

    def sd(self) -> pd.DataFrame:
        """Return the SD over all replicates, by date and series."""
        return as_frame(self.scenario, self._reduction.moments.sd)

    def bands(self) -> pd.DataFrame:
        """Return a row for each date and series: the mean field, mean, SD and quantiles."""
        levels = np.full((len(QUANTILES), self.scenario.days, len(SERIES)), np.nan)
        for row, name in enumerate(SERIES if self.kept else ()):
            # Sorting first is quicker than letting np.quantile partition five times over.
            ordered = np.sort(self._kept(name), axis=1)
            levels[:, :, row] = np.quantile(ordered, list(QUANTILES.values()), axis=1)
        columns = {"deterministic": self.mean_field, "mean": self.mean(), "sd": self.sd()}
        columns.update(zip(QUANTILES, levels, strict=True))
        index = pd.MultiIndex.from_product([self.scenario.dates, SERIES], names=["date", "series"])
        return pd.DataFrame({k: np.ravel(v) for k, v in columns.items()}, index).reset_index()

    def waves(self) -> pd.DataFrame:
        """Return a row for each replicate: totals, the second wave, and any values it drew."""
        table = outcome_table(self.scenario, self.outcomes, whole=True)
        table.insert(0, "replicate", np.arange(self.replicates))
        return table.assign(**self._plan.values)

    @property
    def outcomes(self) -> dict[str, Array]:
        """The columns of `waves` as arrays, with days from the start (or NaN) in place of dates."""
        return dict(zip(OUTCOMES, self._reduction.outcomes, strict=True))

    def probability(self, *statuses: str) -> dict[str, float]:
        """Return the share of replicates with a wave, or with one of some `wave_status` values.

        The keys are `estimate`, and `low` and `high` for its 95% interval.
        """
        checks.known("wave status", statuses, STATUSES)
        codes = [STATUSES.index(status) for status in statuses or ("peaked", "censored")]
        return proportion(np.isin(self.outcomes["wave_status"], codes))

    def timing(self, *events: str) -> pd.DataFrame:
        """Return the distribution of the onset and of each peak, over replicates with a wave.

        `events` chooses the rows, and may name `peak_beds`. Quantiles are dates, with 95% intervals
        in `_low` and `_high`, and NaT if censored peaks leave them unknown. A longer run would put
        each between its `_earliest` and `_latest`. `sd` is in days, and NaN if any replicate is
        censored; `sd_seen` is that of the others.
        """
        checks.known("event", events, (*EVENTS, "peak_beds"))
        wave = ~np.isnan(self.outcomes["onset_day"])
        waves = {name: column[wave] for name, column in self.outcomes.items()}
        events = events or EVENTS
        pending = np.count_nonzero(self.outcomes["wave_status"] == STATUSES.index("none"))
        rows = [
            describe_days(waves[f"{event}_day"], waves.get(f"{event}_earliest"), int(pending))
            for event in events
        ]
        table = pd.DataFrame(rows, index=pd.Index(events, name="event"))
        for name in table.columns[table.columns.str.startswith("q")]:
            table[name] = dates_of(self.scenario, table[name].to_numpy())
        return table

    def replicate(self, index: int) -> pd.DataFrame:
        """Return one whole trajectory, computed again."""
        index = checks.whole("replicate", index, 0, self.replicates - 1)
        engine = ENGINES[self.engine]
        first = index - index % engine.lanes if engine.grouped else index
        (history,) = self._plan.block(first, index - first + 1).histories()
        return as_counts(as_frame(self.scenario, history[:, :, -1]))

    def trajectories(self, series: str) -> pd.DataFrame:
        """Return one series of the kept replicates, with a column for each."""
        columns = pd.RangeIndex(self.kept, name="replicate")
        kind = float if series in REAL_SERIES else np.int64
        return pd.DataFrame(self._kept(series).astype(kind), self.scenario.dates, columns)

    def by_depth(self, series: str = "new_infections") -> list[int]:
        """Rank the kept replicates from the most central on, by their curves since reopening."""
        start = self.scenario.reopening_day
        depth = band_depth(self._kept(series)[start if start < self.scenario.days else 0 :])
        return [int(index) for index in np.argsort(-depth, kind="stable")]

    def curve_band(self, series: str, share: float = 0.5) -> pd.DataFrame:
        """Return the `low` and `high` envelope of the most central `share` of whole trajectories.

        Unlike a pointwise band, it keeps the height of peaks that fall on different days.
        """
        count = int(np.ceil(checks.number("share", share, 1e-9, 1) * self.kept))
        curves = self.trajectories(series)[self.by_depth(series)[:count]]
        return pd.DataFrame({"low": curves.min(axis=1), "high": curves.max(axis=1)})

    def _kept(self, series: str) -> Array:
        checks.known("series", [series], SERIES)
        if not self.kept:
            raise InputError("this ensemble kept no trajectories; run it with keep above 0")
        pieces = self._reduction.kept
        if sum(piece.shape[2] for piece in pieces) < self.kept:
            # Clusters and checkpoints return those of agents only, so others are computed again.
            pieces[:] = self._plan.block(0, self.kept).histories()
        return np.hstack([piece[:, ROW[series]] for piece in pieces])
