"""The filter's lanes: what each holds, how they begin, and how they run for some weeks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from abm.compiled.engine import Kernel, aligned, compiled_inputs
from abm.engines import ENGINES
from deterministic import Change, Scenario, Schedule
from deterministic.chain import Inputs
from deterministic.rates import Day
from deterministic.state import REAL_SERIES, RECORDED, ROW, Array
from experiments.filtering.assumptions import Assumptions
from experiments.filtering.settings import FACTOR_SPREAD, SERIES

HIDDEN = {
    "infections": "new_infections",
    "reproduction_number": "reproduction_number",
    "contact": "contact",
}
# Before any data: the median of `r0` times contact, its spread, and that of the number infected.
_FIRST_R0, _R0_SPREAD, _INFECTED_SPREAD = 2.0, 0.45, 0.5


@dataclass(frozen=True)
class Lanes:
    """All that the filter knows. The last axis of every field has the lanes."""

    state: Array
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
        theirs = np.arange(self.state.shape[1]) % every == 0
        weeks = min(len(self.trail), len(other.trail))
        own, other = (replace(lanes, trail=lanes.trail[-weeks:]) for lanes in (self, other))
        pairs = zip(vars(own).values(), vars(other).values(), strict=True)
        return Lanes(*(np.where(theirs, b, a) for a, b in pairs))


def log_spread(values: Mapping[str, Array], state: Array) -> Array:
    """Return the logarithm of `r0` as caution leaves it, which is all that the data can show."""
    return np.asarray(
        np.log(values["r0"] + 1e-9) - np.log1p(values["caution"] * state[ROW["alarm"]] / 100)
    )


def run_weeks(inputs: Inputs, seed: int | None, names: Sequence[str]) -> tuple[Array, Array]:
    """Return the last state, and weeks by `HIDDEN` and observed series by lanes."""
    series = [*HIDDEN.values(), *(SERIES[name].model for name in names)]
    lanes, weeks, size = inputs.state.shape[1], len(inputs.days) // 7, ENGINES["compiled"].lanes
    state, weekly = np.empty_like(inputs.state), np.empty((weeks, len(series), lanes))
    space = aligned((7 * len(RECORDED) * size,))
    for first in range(0, lanes, size):
        block = slice(first, first + size)
        kernel = Kernel(inputs.lane(block), seed, first)
        history = space[: 7 * len(RECORDED) * kernel.x.shape[1]].reshape(7, len(RECORDED), -1)
        for week in range(weeks):
            kernel.advance(inputs.days[7 * week : 7 * week + 7], history)
            for place, name in enumerate(series):
                weekly[week, place, block] = _of_week(name, history[:, ROW[name]])
        state[:, block] = kernel.x
    return state, weekly


def _of_week(name: str, days: Array) -> Array:
    if name == "hospital_beds":
        return np.asarray(days[-1])
    return np.asarray(days.sum(axis=0) / (7 if name in REAL_SERIES else 1))


def reportable(names: Sequence[str], counts: Array, week_before: Array) -> Array:
    """Return the model's count behind each series' report of a week."""
    return np.where([[SERIES[name].late] for name in names], week_before, counts)


def first_lanes(
    assumptions: Assumptions,
    scenario: Scenario,
    days: Array,
    reports: Mapping[str, float],
    lanes: int,
    generator: np.random.Generator,
) -> Lanes:
    """Return settled epidemics, widely spread round the size that a first week's `reports` show."""
    names, people = list(reports), scenario.population
    latent = generator.standard_normal((assumptions.latents, lanes))
    values = assumptions.values(latent)
    log_r0 = np.log(_FIRST_R0) + _R0_SPREAD * generator.standard_normal(lanes)
    tests = Schedule([Change(scenario.start, Day._make(days[0]).tests)])
    steady = scenario.replace(under_way=True, tests=tests, end=scenario.dates[6])
    growing = values | {"r0": np.exp(log_r0)}

    def settle(infected: Array) -> tuple[Array, Array]:
        inputs = compiled_inputs(steady, lanes, growing | {"initial_infected": infected})
        return inputs.state, run_weeks(inputs, None, names)[1][0]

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
    state[ROW["drift"]] = log_r0 - log_spread(values, state)
    mean, variance = np.repeat(factors, lanes, axis=1), np.full_like(counts, FACTOR_SPREAD**2)
    return Lanes(state, latent, mean, variance, week[len(HIDDEN) :], np.empty((0, *week.shape)))
