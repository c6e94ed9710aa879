"""The result of many replicates."""

import copy
import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from abm.engines import ENGINES
from abm.ensembles import tables
from abm.ensembles.blocks import Moments, Reduction, reduce_block
from abm.ensembles.plan import Plan
from abm.ensembles.trajectories import Trajectories, Which, band_table, group_quantiles, quantiles
from abm.estimates import band_depth, describe_days, is_past, proportion, quantiles_by_date
from abm.parts import WHOLE, part_of
from abm.peaks import counted_from, starts_mid_epidemic
from abm.variants import is_split, measure_split
from abm.waves import (
    DATED,
    EVENTS,
    STATUSES,
    event_days,
    has_event,
    may_yet_come,
    of_part,
    outcome_table,
    without_empty_peaks,
)
from deterministic import InputError, Scenario, checks
from deterministic.display import facts_as_html
from deterministic.mean_field import as_counts, as_frame, mean_field, warn_of_rates
from deterministic.state import Array, Lanes

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DIMENSIONS = ("group", "variant")


class Ensemble:
    """Replicates of one scenario, reduced. `run_ensemble` makes it.

    Means, SDs and `waves` cover every replicate. Quantile bands come from the first `kept`.
    If the scenario has groups, these are totals; `group` gives the same for one of them.
    """

    def __init__(self, plan: Plan, reduction: Reduction) -> None:
        self._plan, self._reduction = plan, reduction
        self._part, self._curves = WHOLE, Trajectories(plan, reduction.kept)
        # Shared with the ensemble of each group.
        self._field = _MeanField(plan)
        self._ranks: dict[tuple[int, str], list[int]] = {}
        self.scenario: Scenario = plan.scenario
        self._series, self._row = plan.scenario.model.series, plan.scenario.model.row
        self.seed: int = plan.seed
        self.engine: str = plan.engine
        self.replicates: int = plan.replicates
        self.kept: int = plan.keep
        self.beds_over: float | None = plan.beds_over

    def __repr__(self) -> str:
        return f"<{self._title}, seed {self.seed}, {self.engine}>"

    @property
    def _group(self) -> str | None:
        return self.scenario.groups[self._part - 1].name if self._part else None

    @property
    def _title(self) -> str:
        group = f", group {self._group!r}" if self._group else ""
        return f"Ensemble of {self.replicates:,} replicates{group}"

    def _repr_html_(self) -> str:
        deaths = np.quantile(self.outcomes["total_deaths"], [0.5, 0.025, 0.975])
        waves = np.count_nonzero(~np.isnan(self.outcomes["onset_day"]))
        facts = {"scenario": repr(self.scenario).removeprefix("<Scenario ").removesuffix(">")}
        if self._group:
            people = self.scenario.group_sizes[self._group]
            facts["group"] = f"{people:,} of those people; the figures below are theirs alone"
        wave = "wave" if starts_mid_epidemic(self.scenario) else "second wave"
        facts |= {
            "run": f"seed {self.seed}, {self.engine} engine, {self.kept:,} trajectories kept",
            "deaths": "median {:,.0f} (95% of replicates: {:,.0f} to {:,.0f})".format(*deaths),
            wave: f"in {waves:,} replicates",
        }
        if has_event(self.outcomes, "peak_deaths").any():
            row = self.timing("peak_deaths").iloc[0]

            def when(level: str) -> str:
                if is_past(level, row["past"], row["replicates"]):
                    return "already past"
                return "not seen by the end" if pd.isna(row[level]) else str(row[level].date())

            dates = map(when, ("q50", "q025", "q975"))
            facts["its peak of deaths"] = "median {} (95% of waves: {} to {})".format(*dates)
        return facts_as_html(self._title, facts)

    @property
    def mean_field(self) -> pd.DataFrame:
        """The deterministic trajectory of the same scenario."""
        return as_frame(self.scenario, self._field.history[:, :, self._part].copy())

    @property
    def _moments(self) -> Moments:
        if not self._reduction.moments.totals.size:
            blocks = replace(self._plan, summed=True).blocks(keeping=False)
            first, *rest = (reduce_block(block).moments for block in blocks)
            self._reduction.moments = sum(rest, first)
        return self._reduction.moments

    def mean(self) -> pd.DataFrame:
        """Return the mean over all replicates, by date and series."""
        return as_frame(self.scenario, self._moments.mean[:, :, self._part])

    def sd(self) -> pd.DataFrame:
        """Return the SD over all replicates, by date and series."""
        return as_frame(self.scenario, self._moments.sd[:, :, self._part])

    def bands(self) -> pd.DataFrame:
        """Return a row for each date and series: the mean field, mean, SD and quantiles."""
        none = np.empty((self.scenario.days, 0))
        levels = [
            quantiles(self._curves.kept(name) if self.kept else none) for name in self._series
        ]
        own = [self.mean_field, self.mean(), self.sd()]
        columns = np.concatenate([own, np.stack(levels, axis=-1)])
        return band_table({"date": self.scenario.dates, "series": self._series}, columns)

    def group(self, name: str) -> "Ensemble":
        """Return the same replicates as one group has them. Its trajectories are computed again."""
        view = copy.copy(self)
        view._part = part_of(self.scenario, name)
        view._curves = Trajectories(self._plan, self._reduction.kept, view._part)
        return view

    def group_bands(self, *series: str) -> pd.DataFrame:
        """Return the rows of `bands` for each `group`, in every series unless some are named."""
        checks.known("series", series, self._series)
        names, series = self._group_names(), series or self._series
        rows, moments = [self._row[name] for name in series], self._moments
        levels = group_quantiles(self._plan, self._reduction.kept, series)
        own = (a[:, rows, 1:] for a in (self._field.history, moments.mean, moments.sd))
        columns = np.concatenate([list(own), levels]).transpose(0, 3, 1, 2)
        return band_table({"group": names, "date": self.scenario.dates, "series": series}, columns)

    def group_waves(self) -> pd.DataFrame:
        """Return the rows of `waves` for each `group`."""
        waves = {name: self.group(name).waves() for name in self._group_names()}
        return pd.concat(waves, names=["group"]).reset_index("group").reset_index(drop=True)

    def _group_names(self) -> list[str]:
        if not self.scenario.groups:
            raise InputError("this ensemble's scenario has no groups")
        return list(self.scenario.group_sizes)

    def waves(self) -> pd.DataFrame:
        """Return a row for each replicate: totals, the second wave, and any values it drew."""
        outcomes = without_empty_peaks(self.outcomes)
        # The limit is for the beds of the whole population.
        limited = self.beds_over is not None and self._part == WHOLE
        table = outcome_table(self.scenario, outcomes, whole=True, beds_over=limited)
        table.insert(0, "replicate", np.arange(self.replicates))
        return table.assign(**self._plan.values)

    @property
    def outcomes(self) -> dict[str, Array]:
        """The columns of `waves` as arrays, with days from the start (or NaN) in place of dates."""
        return {name: own for name, own in self._split.items() if not is_split(name)}

    @property
    def _split(self) -> dict[str, Array]:
        return of_part(self._reduction.outcomes, self._part)

    def variants(self) -> pd.DataFrame:
        """Return a row for each `variant` and replicate: its totals, its `status` and its dates."""
        return tables.variant_table(self.scenario, self._split)

    def variant_timing(self) -> pd.DataFrame:
        """Return when each variant `takes_hold`, and its `takeover` and `peak`, as `timing` does.

        `chance` is the share of all replicates in which that is seen by the end, with a 95%
        interval. The quantiles are over those in which it takes hold, beside the `deterministic`.
        """
        field = measure_split(self.scenario, self._field.history[..., None], {}, counted=False)
        return tables.variant_timing(self.scenario, self._split, of_part(field, self._part))

    def variant_shares(self) -> pd.DataFrame:
        """Return each `variant`'s share of the smoothed infections by date, as `bands` does."""
        return tables.share_table(self.scenario, self._curves.kept, self.mean_field)

    def vaccination(self) -> pd.DataFrame:
        """Return a row for each replicate: its doses, and its totals by whether vaccinated."""
        return tables.vaccination_table(self.scenario, self._split)

    def layers(self) -> pd.DataFrame:
        """Return a row for each replicate: its infections by layer, and its `tracing`."""
        return tables.layer_table(self._plan, self._split)

    def tracing(self) -> dict[str, float]:
        """Return `reached_per_positive` and the `odds_ratio` of the traced, over all replicates.

        On a network they are results. The paper assumes 4 and 5.5.
        """
        if "odds_ratio" not in self.layers():
            raise InputError("a model of your own has no built-in tracing")
        pooled = tables.traced({name: own.sum() for name, own in self._split.items()})
        return {name: float(value) for name, value in pooled.items()}

    def probability(self, *statuses: str) -> dict[str, float]:
        """Return the share of replicates with a wave, or with one of some `wave_status` values.

        The keys are `estimate`, and `low` and `high` for its 95% interval.
        """
        checks.known("wave status", statuses, STATUSES)
        codes = [STATUSES.index(status) for status in statuses or ("peaked", "censored")]
        return proportion(np.isin(self.outcomes["wave_status"], codes))

    def timing(self, *events: str) -> pd.DataFrame:
        """Return the distribution of the onset and of each peak, over replicates with a wave.

        `events` chooses the rows, and may name `peak_beds`, `beds_over` or `time_shift`. These last
        two are over the replicates that reach them. Quantiles are dates, with 95% intervals
        in `_low` and `_high`, and NaT if censored peaks leave them unknown. A longer run would put
        each between its `_earliest` and `_latest`. `sd` is in days, and NaN if any replicate is
        censored; `sd_seen` is that of the others. `past` counts the peaks that came before the
        start. They rank first, a quantile among them is NaT, and `sd` is then NaN too.
        """
        checks.known("event", events, DATED)
        outcomes, rows = self.outcomes, []
        for event in events or EVENTS:
            has, earliest = has_event(outcomes, event), outcomes.get(f"{event}_earliest")
            earliest = None if earliest is None else earliest[has]
            pending = int(np.count_nonzero(may_yet_come(outcomes, event)))
            row = describe_days(event_days(outcomes, event)[has], earliest, pending)
            rows.append({"event": event, **row})
        return tables.timing_table(self.scenario, rows).set_index("event")

    def replicate(self, index: int) -> pd.DataFrame:
        """Return one whole trajectory, computed again."""
        index = checks.whole("replicate", index, 0, self.replicates - 1)
        first = self._plan.batch_start(index)
        (history,) = self._plan.block(first, index - first + 1).histories(self._part)
        return as_counts(self.scenario, history[:, :, -1])

    def trajectories(self, series: str, *, replicates: Which = None) -> pd.DataFrame:
        """Return one series by date, with a column for each replicate.

        `replicates` is "kept", "all" or a number; those that were not kept are computed again.
        Without it you get the kept ones, and a warning if the default `keep` left any out.
        """
        curves = self._curves.curves([series], self._curves.count(replicates))[series]
        columns = pd.RangeIndex(curves.shape[1], name="replicate")
        return pd.DataFrame(curves, self.scenario.dates, columns)

    def to_xarray(
        self, *series: str, replicates: Which = None, by: str | Sequence[str] = ()
    ) -> "xarray.Dataset":
        """Return trajectories by `replicate` and `date`, with a variable for each series.

        It has every series unless some are named. Values that the replicates drew are coordinates.
        `by` adds the dimension "group", "variant" or both; infections, admissions and deaths have
        a variant. `replicates` is as for `trajectories`. It needs the `xarray` extra.
        """
        checks.require("xarray", "xarray", "to_xarray")
        checks.known("dimension in by", by := [by] if isinstance(by, str) else by, _DIMENSIONS)
        count, grouped = self._curves.count(replicates), "group" in by
        if grouped:
            self._group_names()  # Refuses a scenario without groups.
        curves = partial(self._curves.group_curves if grouped else self._curves.curves, count=count)
        data = tables.as_dataset(self._plan, curves, series, count, by)
        return data.assign_attrs({"group": self._group} if self._group and not grouped else {})

    def plot(
        self, *names: str, ax: "Axes | None" = None, log: bool = False, label: str | None = None
    ) -> "Figure":
        """Draw the bands of some series, or the dates of events such as `peak_deaths`.

        Each name gets a panel: by default, infections, admissions, beds and deaths. `ax` takes one.
        `log` gives series a logarithmic scale, and `label` names an ensemble that shares `ax`.
        """
        from abm.ensembles.drawing import draw_ensemble

        def band(series: str) -> pd.DataFrame:
            quantiles = quantiles_by_date(self.trajectories(series, replicates="kept"))
            return quantiles.assign(deterministic=self.mean_field[series])

        figure = draw_ensemble(self.scenario, band, self.waves, names, ax, log, label)
        if self._group and ax is None:
            figure.suptitle(f"Group {self._group}", parse_math=False)
        return figure

    def by_depth(self, series: str = "new_infections") -> list[int]:
        """Rank the kept replicates from the most central on, by their curves since reopening."""
        if (key := (self._part, series)) not in self._ranks:
            depth = band_depth(self._curves.kept(series)[counted_from(self.scenario) :])
            self._ranks[key] = np.argsort(-depth, kind="stable").tolist()
        return list(self._ranks[key])

    def curve_band(self, series: str, share: float = 0.5) -> pd.DataFrame:
        """Return the `low` and `high` envelope of the most central `share` of whole trajectories.

        Unlike a pointwise band, it keeps the height of peaks that fall on different days.
        """
        count = int(np.ceil(checks.number("share", share, 1e-9, 1) * self.kept))
        curves = self.trajectories(series, replicates="kept")[self.by_depth(series)[:count]]
        return pd.DataFrame({"low": curves.min(axis=1), "high": curves.max(axis=1)})


def carried_on(ensemble: Ensemble, end: dt.date, unfinished: Lanes) -> Plan:
    """Plan just the `unfinished` replicates to a later `end`, if the engine can skip the others.

    The others keep their outcomes, so only dates that were settled mean the same in all of them.
    """
    longer = ensemble._plan.plain.replace(end=end)
    plan = replace(ensemble._plan, scenario=longer, keep=0, summed=False, earlier=None)
    if not ENGINES[plan.engine].resumes:
        return plan
    # Replicates 2j and 2j + 1 share their random numbers.
    pairs = np.arange(plan.replicates) // 2
    numbers = np.flatnonzero(np.isin(pairs, pairs[unfinished]))
    return replace(plan, earlier=(ensemble._reduction.outcomes, numbers))


class _MeanField:
    """The mean field of a plan, found when it is first needed."""

    def __init__(self, plan: Plan) -> None:
        self._scenario, self._engine = plan.scenario, ENGINES[plan.engine].field

    @cached_property
    def history(self) -> Array:
        """Days by rows by parts."""
        history = mean_field(self._scenario, engine=self._engine)
        warn_of_rates(self._scenario.model, history[:, :, WHOLE])
        return history
