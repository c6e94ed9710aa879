"""The filter's particles: what each holds, and how they begin, or begin afresh.

The scenario says who is immune or vaccinated, and which variants there are. How many are infected
is the least sure of its numbers, so that comes from the reports.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from abm.compiled.engine import Kernel
from deterministic import Scenario
from deterministic.chain import Inputs
from deterministic.inputs import lane_values, make_inputs
from deterministic.model.behaviour import ADMITTED
from deterministic.model.disease import first_fate
from deterministic.model.formulas import ratio
from deterministic.model.table import INFECTED, RECOVERED, SUSCEPTIBLE
from deterministic.paper_equations import PAPER
from deterministic.scenario.core import part_sizes
from deterministic.scenario.fields import MAX_DAYS
from deterministic.scenario.schedule import DAY
from deterministic.scenario.uncertainty import placed_compartments
from deterministic.state import Array
from experiments.filtering.assumptions import Assumptions
from experiments.filtering.engine import HIDDEN, WeeklyEngine

# Before any data: the median reproduction number, and the SDs of its logarithm and of the number
# infected's.
_FIRST_GROWTH, _GROWTH_SD, _INFECTED_SD = 1.05, 0.45, 0.5
# So many weeks of steady growth give the infected their mix of compartments.
_SETTLING_WEEKS = 6


@dataclass(frozen=True)
class Particles:
    """All that the filter knows. The last axis of every field has the particles."""

    state: Array
    """Rows by any groups by particles. The groups of a particle have the same drift and alarm."""
    latent: Array
    """The standard normal numbers behind each particle's parameters."""
    mean: Array
    variance: Array
    """The estimate of the logarithm of each series' factor."""
    path: Array
    """The ancestral path of the latest weeks: the `HIDDEN` series, and each fitted one."""

    def take(self, chosen: NDArray[np.int64]) -> "Particles":
        """Return the particles at some positions."""
        return Particles(*(np.take(rows, chosen, axis=-1) for rows in vars(self).values()))


def log_transmission(scenario: Scenario, values: Mapping[str, Array], state: Array) -> Array:
    """Return the logarithm of `r0` as caution leaves it, which is all that the data can show."""
    given, alarm = lane_values(scenario, values), state[scenario.model.row["alarm"]]
    each = np.atleast_2d((given["r0"] + 1e-9) / (1 + given["caution"] * alarm / 100))
    return np.asarray(np.log(np.average(each, axis=0, weights=part_sizes(scenario))))


def whole_people(scenario: Scenario, state: Array, generator: np.random.Generator) -> Array:
    """Round each group's counts up or down by chance, so that they are right on average."""
    model, sizes = scenario.model, part_sizes(scenario)[:, None]
    rows = [model.place[name] for name in placed_compartments(model)]
    running = np.floor(state[rows].cumsum(axis=0) + generator.random(state.shape[1:]))
    running, state = np.minimum(running, sizes), state.copy()
    state[rows] = np.diff(running, axis=0, prepend=0)
    state[model.place[PAPER.roles.untouched]] = sizes - running[-1]
    return state


def background(
    given: Scenario, past: Scenario, values: Mapping[str, Array], particles: int
) -> Array:
    """Return the state in which the `given` scenario's mean field is as the `past` begins."""
    if not past.start - MAX_DAYS * DAY < given.start < past.start <= given.end:
        return make_inputs(past, particles, values, Kernel).state
    inputs = make_inputs(given.replace(end=past.start - DAY), particles, values, Kernel)
    kernel = Kernel(inputs)
    kernel.advance(inputs.days, rows=())
    return kernel.x.copy()


def first_particles(
    assumptions: Assumptions,
    latent: Array,
    week: Inputs,
    reports: Mapping[str, float],
    engine: WeeklyEngine,
    generator: np.random.Generator,
) -> Particles:
    """Return steady epidemics, scattered round the size that a first week's `reports` show.

    `week` has that week's days, and a state in which the number infected may be anything.
    """
    scenario, particles = assumptions.scenario, engine.particles
    model = scenario.model
    usual, sd = np.array([assumptions.factor(name) for name in reports]).T[..., None]
    seen = np.array([[report] for report in reports.values()])
    # Where a series shows next to nothing, it says little.
    weights = np.nan_to_num(1 / (sd**2 + 1 / (seen + 0.5)))
    growth = np.log(_FIRST_GROWTH) + _GROWTH_SD * generator.standard_normal(particles)
    size = _INFECTED_SD * generator.standard_normal(particles)
    # Half of the particles begin with a scenario's own transmission.
    free = assumptions.generic | (np.arange(particles) % 2 == 0)
    # How long the alarm has had to build is not known.
    alarmed = generator.random(particles) * 100_000 / 7 / scenario.population

    sized, values = _Sizer(scenario, week.state), assumptions.values(latent)
    state = sized(week.state, np.ones(particles))
    drift = state[model.row["drift"]].copy()
    for _ in range(_SETTLING_WEEKS):
        state, (found,) = engine.run(week._replace(state=state), None)
        gaps = np.log(seen + 0.5) - usual - np.log(found[len(HIDDEN) :] + 1e-3)
        factor = np.exp((weights * np.nan_to_num(gaps)).sum(axis=0) / weights.sum() + size)
        infections, reproduction = found[:2]
        # The next week is to have these reports, and not the one that has just been run.
        factor *= ratio(sized.last, sized.infected(state))
        before, state = log_transmission(scenario, values, state), sized(state, factor)
        alarm = state[model.row["alarm"]]
        np.clip(alarmed * infections * factor, alarm, np.maximum(alarm, 1000), out=alarm)
        drift += free * (before - log_transmission(scenario, values, state))
        drift += free * np.clip(growth - np.log(reproduction + 1e-3), -3, 3)
        state[model.row["drift"]] = drift = drift.clip(-5, 5)
        state[model.row["drift_gain"]] = np.expm1(drift)
    mean, variance = np.tile(usual, particles), np.tile(sd**2, particles)
    state, path = whole_people(scenario, state, generator), np.empty((0, *found.shape))
    return Particles(state, latent, mean, variance, path)


class _Sizer:
    """Sets the number infected. All else is as in a background, the variants' shares included."""

    def __init__(self, scenario: Scenario, state: Array) -> None:
        self._model, self._background = (model := scenario.model), state
        self._ill = model.places(health=INFECTED)
        self._well = model.places(health=(SUSCEPTIBLE, RECOVERED))
        self._strains = [model.places(health=INFECTED, variant=name) for name in model.variants]
        self._living = state[self._ill + self._well].sum(axis=0)
        # A trace of the first strain in every group stands in where there are no infected.
        self._trace = np.zeros_like(state)
        people = part_sizes(scenario)[:, None] if scenario.groups else scenario.population
        self._trace[model.place[first_fate(model, scenario.values)[0]]] = 1e-7 * people
        cases = np.array([self.infected(state + self._trace, rows) for rows in self._strains])
        self._shares = cases / cases.sum(axis=0)

    def infected(self, state: Array, rows: list[int] | None = None) -> Array:
        """Count each particle's infected."""
        return np.asarray(state[rows or self._ill].reshape(-1, state.shape[-1]).sum(axis=0))

    def __call__(self, state: Array, factor: Array) -> Array:
        """Return the background, with the infected of a `state` times a `factor`."""
        state, x = state + self._trace, self._background.copy()
        wanted = factor * self.infected(state)
        for rows, share in zip(self._strains, self._shares, strict=True):
            x[rows] = state[rows] * ratio(share * wanted, self.infected(state, rows))
        x[self._ill] *= np.minimum(ratio(self._living / 3, x[self._ill].sum(axis=0)), 1)
        x[self._well] *= ratio(self._living - x[self._ill].sum(axis=0), x[self._well].sum(axis=0))
        admitted = [self._model.row[name] for name in ADMITTED]
        x[admitted], self.last = state[admitted] * factor, self.infected(x)
        return x
