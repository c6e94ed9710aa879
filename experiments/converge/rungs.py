"""The ladder of populations: each one's ensemble beside the mean field and the noise theory."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
from frozendict import frozendict

from abm import Ensemble
from abm.compiled.engine import Kernel
from abm.ensembles.resources import tracked
from abm.estimates import describe
from abm.peaks import shift_start, timed_series
from deterministic import Scenario
from deterministic.chain import Chain
from deterministic.inputs import side_by_side
from deterministic.mean_field import as_frame
from deterministic.model.vaccination import VACCINATED
from deterministic.noise import Z95, noise_sds, noisy_series, uptake_reached
from deterministic.state import Array
from experiments.waves.peaks import counted_total

# The largest population's theory is scaled to the others, if rounding changed no group's infections
# by more than this; or by a tenth of it, where the theory is tested.
_ALIKE = 0.01
# With more groups than this, it is worked out afresh only where it is tested.
_FEW_GROUPS = 6
# A series that never reaches this many people is too far from normal to be tested.
_LEAST_PEAK = 100


@dataclass(eq=False)
class Rung:
    """The ensemble at one population, and how far it lies from the mean field."""

    ensemble: Ensemble
    field: pd.DataFrame
    """The mean field, which owes nothing to the engine that is being checked."""
    theory: pd.DataFrame
    """The SD of each series by the linear noise approximation."""
    summed_sd: Array
    """Likewise that of the infections so far, since the search for a wave began."""
    groups: Mapping[str, "Rung"] = frozendict()
    """The same for each group."""
    departure: float = 0
    """By what share the mean field's infections per head differ from the largest population's.

    Rounding to whole people causes that: it can take a group's seeds, or empty it.
    """
    capped: int | None = None
    """The day on which some group nears its uptake. Doses then have a kink, day after day."""
    infections_sd: float = math.nan
    """The theory's SD of all infections, in a model without deaths."""

    @property
    def series(self) -> list[str]:
        """Those that the theory gives a spread."""
        return noisy_series(self.ensemble.scenario.model)

    @property
    def free(self) -> list[str]:
        """The series of the infectious who are not isolated."""
        return self.ensemble.scenario.model.columns(infectious=True, isolation="An")

    @property
    def infections(self) -> "pd.Series[float]":
        """The mean field's, of the wave that is timed."""
        return self.field[timed_series(self.ensemble.scenario)[0]]

    @property
    def total(self) -> tuple[Array, float, float]:
        """Of the `counted_total`: each replicate's total, the mean field's, and the theory's SD."""
        scenario = self.ensemble.scenario
        what, dead = counted_total(scenario), scenario.model.deaths
        sd = self.theory[dead].iloc[-1] if dead else self.infections_sd
        return self.ensemble.outcomes[f"total_{what}"], self.field[f"new_{what}"].sum(), sd

    @property
    def population(self) -> int:
        """The number of people."""
        return self.ensemble.scenario.population

    @cached_property
    def distance(self) -> tuple[float, float]:
        """The RMS distance per head from the mean field, and its relative standard error."""
        run, names = self.ensemble, self.ensemble.scenario.model.columns()
        field = self.field
        kept = ((n, run.trajectories(n, replicates="kept").to_numpy()) for n in names)
        each = sum(((curves.T - field[n].to_numpy()) ** 2).sum(axis=1) for n, curves in kept)
        relative_sd = float(np.std(each) / np.mean(each)) if np.any(each) else 0.0
        return typical_distance(run, field), relative_sd / 2 / run.replicates**0.5

    @cached_property
    def bias(self) -> pd.DataFrame:
        """For each series summed over the days: the mean less the mean field, and its error."""
        run, smooth = self.ensemble, self.smooth
        totals = {n: run.trajectories(n, replicates="kept")[smooth[n]].sum() for n in self.series}
        errors = {n: total.std() / run.replicates**0.5 for n, total in totals.items()}
        bias = (run.mean() - self.field)[self.series][smooth].sum()
        return pd.DataFrame({"bias": bias, "error": pd.Series(errors)})

    @cached_property
    def smooth(self) -> pd.DataFrame:
        """On which days the theory holds for each series."""
        holds = pd.DataFrame(True, self.field.index, self.series)
        if self.capped is not None:
            holds.loc[holds.index[self.capped :], [VACCINATED, "doses"]] = False
        return holds

    def large_series(self) -> list[str]:
        """Name the series that are large enough to test."""
        peaks = np.maximum(self.field.max(), self.ensemble.mean().max())
        return [name for name in self.series if peaks[name] >= _LEAST_PEAK]


def typical_distance(run: Ensemble, field: pd.DataFrame) -> float:
    """Return the RMS distance per head from a mean field, over days and compartments."""
    squares = (run.mean() - field) ** 2 + run.sd() ** 2 * (1 - 1 / run.replicates)
    return (
        float(np.sqrt(squares[run.scenario.model.columns()].to_numpy().mean()))
        / run.scenario.population
    )


def holds_from(table: pd.DataFrame, holds: "pd.Series[bool]") -> int | None:
    """Return the population from which something holds in every further row, if there is one."""
    populations = table["population"][holds[::-1].cummin()[::-1]]
    return int(populations.iloc[0]) if len(populations) else None


def noise(mean: pd.DataFrame, sd: pd.DataFrame, free: list[str]) -> float:
    """Return the SD of the free infectious over their number, each summed over the days."""
    return float(sd[free].sum().sum() / (mean[free].sum().sum() or math.inf))


def with_theory(runs: Sequence[Ensemble], tested: Collection[int]) -> list[Rung]:
    """Set each ensemble beside its theory, which is not left out in the `tested` populations."""
    by_size = {run.scenario.population: run.scenario for run in runs}
    people = np.array(sorted(by_size))
    scenarios = [by_size[population] for population in people]
    # The chain owes nothing to the engine, but both must start from the same state.
    first, inputs = scenarios[0], side_by_side(scenarios, Kernel)
    fields = np.moveaxis(Chain(inputs).advance(inputs.days, parts=True)[..., 0], -1, 0)
    curves = fields[:, :, first.model.row["new_infections"]] / people[:, None, None]
    departures = abs(curves - curves[-1]).sum(axis=1) / np.maximum(curves[-1].sum(axis=0), 1e-300)
    is_tested = np.isin(people, list(tested))
    unlike = departures.max(axis=1) > np.where(is_tested, _ALIKE / 10, _ALIKE)
    # The variance is in proportion to the population.
    sds = np.multiply.outer(np.sqrt(people / people[-1]), theory_sds(scenarios[-1])[0])
    sds[unlike] = np.nan
    if len(afresh := np.flatnonzero(unlike & (is_tested | (len(first.groups) <= _FEW_GROUPS)))):
        sds[afresh] = theory_sds(*(scenarios[place] for place in afresh))
    capped = uptake_reached(scenarios[-1], fields[-1])

    def rung(run: Ensemble, part: int = 0) -> Rung:
        place = np.searchsorted(people, run.scenario.population)
        field, sd = (as_frame(run.scenario, own[place, :, :, part]) for own in (fields, sds))
        names = () if part else run.scenario.group_sizes
        groups = {name: rung(run.group(name), 1 + i) for i, name in enumerate(names)}
        summed = sds[place, :, -1, part]
        total = sds[place, -1, -2, part]
        return Rung(run, field, sd, summed, groups, departures[place, part], capped, total)

    return [rung(run) for run in runs]


@lru_cache(maxsize=4)
def theory_sds(*scenarios: Scenario) -> Array:
    """Return `noise_sds`, whose running sum is that of the time shift.

    Without deaths, the row before it has that of all infections.
    """
    summed = timed_series(scenarios[0])[0], shift_start(scenarios[0])
    theory = partial(noise_sds, scenarios, watch=partial(tracked, what="Noise theory"))
    sds = theory(*summed)
    if not scenarios[0].model.deaths:
        sds[:, :, -2] = (sds if summed == ("new_infections", 0) else theory())[:, :, -1]
    return sds


def row(rung: Rung) -> dict[str, Any]:
    """Return a row of convergence.csv."""
    (totals, field, theory), what = rung.total, counted_total(rung.ensemble.scenario)
    found = describe(totals)
    bias = found["mean"] - field
    return {
        "population": rung.population,
        "replicates": rung.ensemble.replicates,
        "extinct": rung.ensemble.probability("extinct")["estimate"],
        "distance": rung.distance[0],
        "distance_error": rung.distance[1],
        f"deterministic_{what}": field,
        f"mean_{what}": found["mean"],
        "mean_error": found["mean_error"],
        "bias": bias,
        "bias_in_errors": bias / found["mean_error"] if found["sd"] else np.nan,
        f"sd_{what}": found["sd"],
        f"theory_sd_{what}": theory,
    }


def replicates_needed(run: Ensemble, precision: float) -> int | None:
    """Return how many replicates give the mean `counted_total` to a relative `precision`."""
    totals = run.outcomes[f"total_{counted_total(run.scenario)}"]
    if not totals.any():
        return None
    return max(math.ceil((Z95 * totals.std(ddof=1) / (precision * totals.mean())) ** 2), 1)
