"""The particles with which the filter begins, or begins afresh."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from abm.compiled.engine import Kernel
from deterministic import Scenario
from deterministic.inputs import lane_values, make_inputs
from deterministic.model.behaviour import ADMITTED
from deterministic.model.formulas import ratio
from deterministic.model.table import FIRST_STRAIN, INFECTED, Model
from deterministic.paper_equations import PAPER
from deterministic.parameters import MAX_POPULATION, counts_people
from deterministic.scenario.core import part_sizes, with_values_everywhere
from deterministic.scenario.fields import MAX_DAYS
from deterministic.scenario.schedule import DAY
from deterministic.state import Array
from experiments.filtering.assumptions import Assumptions
from experiments.filtering.engine import HIDDEN, WeeklyEngine
from experiments.filtering.particles import Particles, log_transmission, per_head, whole_people
from experiments.filtering.settings import FACTOR_SD
from experiments.filtering.usual import usual_factor

# Before any data: the median reproduction number, and the SDs of its logarithm and of the number
# infected's.
_FIRST_GROWTH, _GROWTH_SD, _INFECTED_SD = 1.05, 0.45, 0.5
# The median `r0` at which the size of an epidemic is tried, and how many values are.
_TRIAL_R0, _TRIALS = 2.0, 128
# Groups are settled with this many times their people. With a case or two in each, rounding would
# make the number infected that the reports seem to need depend on how many groups there are.
_ZOOM = 1000
# A variant that arrived so long before the data begin is taken to have replaced the others.
_TAKEOVER = 84 * DAY


def first_particles(
    assumptions: Assumptions,
    scenario: Scenario,
    reports: Mapping[str, float],
    engine: WeeklyEngine,
    generator: np.random.Generator,
    earlier: Particles | None = None,
) -> Particles:
    """Return settled epidemics, scattered round the size that a first week's `reports` show.

    `scenario` is that week's. Any `earlier` particles say which variants there are.
    """
    names, people, particles = list(reports), scenario.population, engine.particles
    model, latent = scenario.model, generator.standard_normal((assumptions.latents, particles))
    values = assumptions.values(latent)
    r0 = _TRIAL_R0 * np.exp(_GROWTH_SD * generator.standard_normal(particles))
    settle = _Settler(_vaccinated_by(scenario, assumptions.scenario), values, engine)

    # A trial at any size tells how many infected give these reports.
    trial, tried = np.ceil(people / 500), np.quantile(r0, np.linspace(0, 1, _TRIALS))
    week = settle(np.full(_TRIALS, trial), tried)[1]
    factors = np.log([[usual_factor(scenario, name)] for name in names])
    seen = np.array([[reports[name]] for name in names])
    gaps = np.log(seen + 0.5) - factors - np.log(week[len(HIDDEN) :] + 1e-3)
    # Where a series shows next to nothing, it says little.
    weights = np.nan_to_num(1 / (FACTOR_SD**2 + 1 / (seen + 0.5)))
    gap = (weights * np.nan_to_num(gaps)).sum(axis=0) / weights.sum()
    gap = np.interp(r0, tried, gap)
    infected = trial * np.exp(gap + _INFECTED_SD * generator.standard_normal(particles))
    # What an `r0` means depends on the disease, the tests and who is protected.
    r0 *= _FIRST_GROWTH / max(np.median(week[list(HIDDEN).index("reproduction_number")]), 0.01)
    state, week = settle(np.minimum(infected, people // 3), r0)

    if scenario.variants:
        shares = _shares(model, earlier.state) if earlier else _established(scenario)
        _share_out(model, state, shares)
        given = scenario.values | {f"{FIRST_STRAIN}.transmissibility": 1}
        r0 /= max(
            sum(own * given[f"{name}.transmissibility"] for name, own in shares.items()), 0.01
        )
    state = whole_people(scenario, state, generator)
    # How long the alarm has had to build is not known.
    state[model.row["alarm"]] = generator.random(particles) * week[0] / 7 * 100_000 / people
    state[model.row["drift"]] = np.log(r0) - log_transmission(scenario, values, state)
    counts, path = week[len(HIDDEN) :], np.empty((0, *week.shape))
    mean, variance = np.repeat(factors, particles, axis=1), np.full_like(counts, FACTOR_SD**2)
    return Particles(state, latent, np.zeros(particles), mean, variance, counts, path)


class _Settler:
    """Settles epidemics that grow at each particle's `r0`, under the conditions of a week."""

    def __init__(self, week: Scenario, values: dict[str, Array], engine: WeeklyEngine) -> None:
        own = lane_values(week, values)["r0"] + 1e-9
        self._proportions = own / per_head(week, own) if own.ndim > 1 else np.ones(1)
        self._values, self._engine, self._week = values, engine, week.without_uncertainty()
        self._zoom = min(_ZOOM, MAX_POPULATION // week.population) if len(week.groups) > 1 else 1
        self._week = self._week.rescale(self._zoom * week.population)

    def __call__(self, infected: Array, r0: Array) -> tuple[Array, Array]:
        """Return the first particles' states with so many infected, and their next week."""
        model, some = self._week.model, slice(len(infected))
        values = {name: own[some] for name, own in self._values.items()}
        values["initial_infected"] = infected
        values |= {name: self._zoom * own for name, own in values.items() if counts_people(name)}
        inputs = make_inputs(self._week, len(infected), values)
        inputs.value("r0")[:] = r0 * self._proportions[..., some]
        state = self._engine.settle(self._week, inputs)
        week = self._engine.run(inputs._replace(state=state), None)[1][0]
        state[model.places() + [model.row[name] for name in ADMITTED]] /= self._zoom
        week[[row not in PAPER.real_series for row in self._engine.rows]] /= self._zoom
        return state, week


def _vaccinated_by(week: Scenario, given: Scenario) -> Scenario:
    """Return a week that begins with those whom the campaign has reached since `given` began."""
    if not given.vaccination or given.start >= week.start:
        return week
    start = max(given.start, week.start - MAX_DAYS * DAY)
    campaign = with_values_everywhere(given.without_uncertainty(), r0=0).replace(
        start=start, end=week.start - DAY, reopening=start
    )
    inputs, model = make_inputs(campaign), campaign.model
    kernel = Kernel(inputs)
    kernel.advance(inputs.days, rows=())
    reached = kernel.x[model.places(vaccinated=True)].sum(axis=0).ravel()
    shares = np.minimum(ratio(reached, part_sizes(campaign)), 1)
    name = "initial_vaccinated_fraction"
    week = with_values_everywhere(week, **{name: shares[0]})
    pairs = zip(week.groups, shares, strict=False)
    return week.replace(groups=[replace(g, parameters={**g.parameters, name: s}) for g, s in pairs])


def _established(week: Scenario) -> dict[str, float]:
    arrived = [variant.name for variant in week.variants if variant.date <= week.start - _TAKEOVER]
    return {[FIRST_STRAIN, *arrived][-1]: 1}


def _shares(model: Model, state: Array) -> dict[str, float]:
    """Return each variant's share of the infectious, over all particles."""
    cases = np.array(
        [state[model.places(infectious=True, variant=v)].sum() for v in model.variants]
    )
    cases[0] += not cases.any()
    return dict(zip(model.variants, cases / cases.sum(), strict=True))


def _share_out(model: Model, state: Array, shares: Mapping[str, float]) -> None:
    """Divide the infected, who all have the first strain, among the variants."""
    infected = state[model.places(health=INFECTED, variant=FIRST_STRAIN)]
    for name in model.variants:
        state[model.places(health=INFECTED, variant=name)] = shares.get(name, 0) * infected
