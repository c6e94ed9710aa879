"""The filter's lanes: what each holds, and how they begin."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from deterministic import Change, Scenario, Schedule
from deterministic.inputs import grouping, lane_values, make_inputs
from deterministic.parameters import VALUES
from deterministic.rates import Day
from deterministic.state import ROW, Array
from experiments.filtering.assumptions import Assumptions
from experiments.filtering.engine import HIDDEN, WeeklyEngine
from experiments.filtering.settings import FACTOR_SPREAD, SERIES

# Before any data: the median of `r0` times contact, its spread, and that of the number infected.
_FIRST_R0, _R0_SPREAD, _INFECTED_SPREAD = 2.0, 0.45, 0.5


@dataclass(frozen=True)
class Lanes:
    """All that the filter knows. The last axis of every field has the lanes."""

    state: Array
    """Rows by any groups by lanes. The groups of a lane have the same drift and alarm."""
    latent: Array
    """The standard normal numbers behind each lane's parameters."""
    mean: Array
    variance: Array
    """The belief about the logarithm of each series' factor."""
    counts: Array
    """The model's count of each series in the latest week."""
    trail: Array
    """For the latest weeks, the `HIDDEN` series and each observed one as fitted."""

    def take(self, chosen: NDArray[np.int64]) -> "Lanes":
        """Return the lanes at some positions."""
        return Lanes(*(np.take(rows, chosen, axis=-1) for rows in vars(self).values()))

    def mixed(self, other: "Lanes", every: int) -> "Lanes":
        """Return these lanes with one in `every` from `other`, and as much trail as both have."""
        theirs = np.arange(self.state.shape[-1]) % every == 0
        weeks = min(len(self.trail), len(other.trail))
        own, other = (replace(lanes, trail=lanes.trail[-weeks:]) for lanes in (self, other))
        pairs = zip(vars(own).values(), vars(other).values(), strict=True)
        return Lanes(*(np.where(theirs, b, a) for a, b in pairs))


def log_spread(scenario: Scenario, values: Mapping[str, Array], state: Array) -> Array:
    """Return the logarithm of `r0` as caution leaves it, which is all that the data can show."""
    p = lane_values(scenario, values)
    logs = np.log(p["r0"] + 1e-9) - np.log1p(p["caution"] * state[ROW["alarm"]] / 100)
    return np.asarray(np.log(_per_head(scenario, np.exp(logs))) if scenario.groups else logs)


def _per_head(scenario: Scenario, rows: Array) -> Array:
    """Return the mean over people of what is given as groups by lanes."""
    return np.asarray(np.average(rows, axis=0, weights=list(scenario.group_sizes.values())))


def reportable(names: Sequence[str], counts: Array, week_before: Array) -> Array:
    """Return the model's count behind each series' report of a week."""
    return np.where([[SERIES[name].late] for name in names], week_before, counts)


def first_lanes(
    assumptions: Assumptions,
    scenario: Scenario,
    days: Array,
    reports: Mapping[str, float],
    engine: WeeklyEngine,
    generator: np.random.Generator,
) -> Lanes:
    """Return settled epidemics, widely spread round the size that a first week's `reports` show."""
    names, people, lanes = list(reports), scenario.population, engine.lanes
    latent = generator.standard_normal((assumptions.latents, lanes))
    values = assumptions.values(latent)
    log_r0 = np.log(_FIRST_R0) + _R0_SPREAD * generator.standard_normal(lanes)
    today = Day._make(days[0])
    steady = scenario.replace(
        tests=Schedule([Change(scenario.start, today.tests)]), end=scenario.dates[6]
    )
    r0 = np.exp(log_r0)
    if (own := lane_values(scenario, values)["r0"] + 1e-9).ndim > 1:
        r0 = r0 * own / _per_head(scenario, own)  # The groups keep their proportions.
    if groups := grouping(scenario):
        groups = groups._replace(contact=groups.contact[int(today.number) :])

    def settle(infected: Array) -> tuple[Array, Array]:
        plain = make_inputs(steady, lanes, values | {"initial_infected": infected})
        plain.values[VALUES.index("r0")] = r0
        plain = plain._replace(groups=groups)
        state = engine.settle(steady, plain)
        return state, engine.run(plain._replace(state=state), None)[1][0]

    # A trial at any size tells how many infected give these reports.
    trial = np.full(lanes, np.ceil(people / 500))
    counts = settle(trial)[1][len(HIDDEN) :]
    factors = np.log([[SERIES[name].factor] for name in names])
    seen = np.array([[reports[name]] for name in names])
    gaps = np.log(seen + 0.5) - factors - np.log(counts + 1e-3)
    # Where a series shows next to nothing, it says little.
    weights = np.nan_to_num(1 / (FACTOR_SPREAD**2 + 1 / (seen + 0.5)))
    gap = (weights * np.nan_to_num(gaps)).sum(axis=0) / weights.sum()
    infected = trial * np.exp(gap + _INFECTED_SPREAD * generator.standard_normal(lanes))
    state, week = settle(np.minimum(infected, people // 3))

    # How long the alarm has had to build is not known.
    state[ROW["alarm"]] = generator.random(lanes) * week[0] / 7 * 100_000 / people
    state[ROW["drift"]] = log_r0 - log_spread(scenario, values, state)
    mean, variance = np.repeat(factors, lanes, axis=1), np.full_like(counts, FACTOR_SPREAD**2)
    return Lanes(state, latent, mean, variance, week[len(HIDDEN) :], np.empty((0, *week.shape)))
