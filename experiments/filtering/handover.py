"""The filter's particles as a scenario. The forecast is a run of it, as are `run` and `compare`.

Those commands know nothing of reporting. So each particle's factors become its severity, and the
model's own deaths, admissions and beds carry on from the reported ones.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from abm.compiled.engine import Kernel
from abm.streams import stream
from deterministic import Draws, Scenario
from deterministic.inputs import lane_values, make_inputs
from deterministic.model.behaviour import ADMITTED, BEHAVIOUR
from deterministic.model.formulas import ratio
from deterministic.model.table import INFECTED
from deterministic.parameters import R0, RANGES
from deterministic.scenario.core import with_values_everywhere
from deterministic.scenario.fields import INITIAL_FRACTIONS
from deterministic.scenario.uncertainty import States, placed_compartments
from deterministic.state import Array, Lanes
from experiments.filtering import plans
from experiments.filtering.assumptions import owned_by
from experiments.filtering.engine import HIDDEN
from experiments.filtering.filter import Filter, Step
from experiments.filtering.particles import Particles, whole_people
from experiments.filtering.settings import FILTERS, SERIES
from experiments.filtering.severity import LEVERS, per_infection, rescaled, severity_for
from experiments.filtering.steering import Steering
from experiments.output.wording import day, listed
from experiments.projection.course import Course

SAVED_STATES = 1000
# With many groups fewer states are saved, or the file would take long to open.
_MOST_ROWS, _LEAST_STATES = 8000, 100
_LEAST_WEEKS = 26
# The model falls short of a series if the median state misses its reports by this share.
_SHORT = 0.1


@dataclass(frozen=True)
class Reporting:
    """How one series is reported. The arrays have an entry for each saved state."""

    log_factor: Array
    """The logarithm of the reports for each of the filter's counts."""
    scale: Array
    """The saved scenario's counts for each of the filter's."""
    last_count: Array
    """The filter's count in the origin's week."""
    now: Array
    """The origin's report, as fitted."""
    noise: float
    walk: float
    matched: bool
    """Whether the saved scenario counts the very people who are reported."""


@dataclass(frozen=True)
class Handover:
    """All that a forecast takes from the filter."""

    scenario: Scenario
    """It starts on the day after the origin. Its states are in the order of their filters."""
    reporting: dict[str, Reporting]
    contact: Array
    """The scenario's level of contact at the origin, as a `Change.level`."""
    target: Array
    """What the leading series is steered to, in the terms of `Course.median`; or empty."""
    warnings: list[str]


def hand_over(
    run: Filter,
    step: Step,
    names: Sequence[str],
    weeks: int,
    doubts: Sequence[str] = (),
    courses: Mapping[str, Course] | None = None,
) -> Handover:
    """Make a scenario of some particles, for at least `weeks`. With `doubts`, drift is doubled.

    With `courses`, the particles are steered to follow them.
    """
    origin = run.reports.index[step.week].date()
    ahead, contact = plans.after(
        run.assumptions.scenario, origin, max(weeks, _LEAST_WEEKS), run.tests(step.week)
    )
    generator = stream(run.seed, "handover", step.week)
    count = min(SAVED_STATES, max(_MOST_ROWS // max(len(ahead.groups), 1), _LEAST_STATES))
    particles = step.particles.take(_representative(step.particles, count, generator))
    rows = {name: run.names.index(name) for name in names}
    logs = {
        name: stream(run.seed, f"factor of {name}", step.week).normal(
            particles.mean[row], np.sqrt(particles.variance[row])
        )
        for name, row in rows.items()
    }
    values = run.assumptions.values(particles.latent, particles.ascertainment)
    values["contact_drift"] = np.minimum(values["contact_drift"] * (1 + bool(doubts)), 2)
    # A state has these people already.
    initial = {name: 0.0 for name in INITIAL_FRACTIONS if name in ahead.values}
    ahead = with_values_everywhere(ahead.without_uncertainty(), **initial)
    ahead = ahead.replace(parameters=replace(ahead.parameters, basic_reproduction_number=None))
    unused = {*owned_by(all, ahead), *initial, R0}
    values = {name: column for name, column in values.items() if name not in unused}
    noise = {name: float(step.noise[row]) for name, row in rows.items()}
    steering = Steering(run, particles, values, logs, noise)
    if run.assumptions.is_free("r0"):
        steering.hold_today()
    if courses:
        steering.follow(courses, max(weeks, _LEAST_WEEKS))
    elif not (run.assumptions.is_free("r0") or ahead.contact_trend.changes):
        steering.hold_contact()
    if len(steering.trend):
        ahead = ahead.replace(contact_trend=steering.schedule(ahead.start))
    factors = {name: np.exp(logs[name]) for name in names}
    start = _Start(ahead, steering.state, values)
    # The filter's contact is all in its r0 and drift.
    before = start.reproduction(np.array([1, 0]))
    scales = start.match(factors, generator)
    # Who goes to hospital stops mixing, so severity bears on transmission. This undoes that.
    start.restore(before, contact)

    reporting = {
        name: Reporting(
            logs[name], scales[name], particles.counts[row], particles.path[-1, len(HIDDEN) + row],
            noise[name] * steering.scatter[name], SERIES[name].walk * steering.scatter[name],
            matched=name in LEVERS,
        )
        for name, row in rows.items()
    }  # fmt: skip
    # The mean field starts from the state whose growth, size and severity are most typical.
    traits = np.vstack([before, particles.counts[list(rows.values())], *factors.values()])
    ranks = traits.argsort().argsort()
    distances = np.abs(ranks - len(before) / 2)
    # Its drift never fades, so its growth counts most.
    central = int((10 * distances[0] + distances[1:].sum(axis=0)).argmin())
    cautions = (*_cautions(day(origin), reporting, contact), *doubts, *start.warnings)
    saved = start.saved(central).replace(cautions=cautions)
    return Handover(saved, reporting, contact, steering.target, start.warnings)


def _representative(
    particles: Particles, count: int, generator: np.random.Generator
) -> NDArray[np.int64]:
    """Choose about `count` particles, as many from each filter, evenly by reproduction number."""
    growth = particles.path[-1, list(HIDDEN).index("reproduction_number")].reshape(FILTERS, -1)
    size = growth.shape[1]
    each = min(-(-count // FILTERS), size)
    places = ((np.arange(each) + generator.random((FILTERS, 1))) * (size / each)).astype(np.int64)
    chosen = np.take_along_axis(growth.argsort(kind="stable"), places, axis=1)
    return np.asarray(chosen + size * np.arange(FILTERS)[:, None]).ravel()


def _cautions(origin: str, reporting: dict[str, Reporting], contact: Array) -> list[str]:
    matched = {name: own for name, own in reporting.items() if own.matched}
    scaled = f"its {listed(list(matched))} are scaled to the reports, and " if matched else ""
    cautions = [
        f"this goes on from the forecast of {origin}; {scaled}its "
        f"{'other ' * bool(matched)}counts are the model's own, and not a measurement"
    ]
    for name, own in matched.items():
        ratio = np.median(own.scale / np.exp(own.log_factor))
        if abs(ratio - 1) > _SHORT:
            cautions.append(
                f"no severity gives the reported {name}, so the model's are about {ratio:.0%} of "
                "the forecast's"
            )
    if list(contact) != [1, 0]:
        cautions.append("contact is a share of normal, as it was planned, and not of today's")
    return cautions


@dataclass
class _Start:
    """Some particles, each with its own `values` of parameters that no group keeps from them."""

    scenario: Scenario
    state: Array
    values: dict[str, Array]
    warnings: list[str] = field(default_factory=list)

    def reproduction(self, contact: Array) -> Array:
        """Return each particle's reproduction number on the first day, at a level of contact."""
        inputs = make_inputs(self.scenario, self.state.shape[-1], self.values, state=self.state)
        first = inputs.day_with(0, dict(zip(plans.CONTACT, contact, strict=True)))[None]
        return np.asarray(Kernel(inputs).advance(first, rows=["reproduction_number"])[0, 0])

    def give_groups(self, values: dict[str, Array]) -> None:
        """Make values, as groups by particles, each group's own: the median over the particles."""
        shape = self.state.shape[1:]
        medians = {n: np.median(np.broadcast_to(v, shape), axis=1) for n, v in values.items()}
        groups = [
            replace(group, parameters={**group.parameters, **{n: v[i] for n, v in medians.items()}})
            for i, group in enumerate(self.scenario.groups)
        ]
        self.scenario = self.scenario.replace(groups=groups)
        self.values = {name: column for name, column in self.values.items() if name not in values}

    def match(self, factors: dict[str, Array], generator: np.random.Generator) -> dict[str, Array]:
        """Make the model's counts those reported. Returns by how much each series is multiplied."""
        model, old = self.scenario.model, lane_values(self.scenario, self.values)
        severity, size = severity_for(self.scenario, old, factors), np.ones(self.state.shape[-1])
        for name in sorted(severity.keys() & self.scenario.own_parameters.keys()):
            if abs((factor := np.median(ratio(severity[name], old[name]))) - 1) > _SHORT:
                self.warnings.append(f"to match the reports, {name} is multiplied by {factor:.2g}")
        rows = {name: np.atleast_2d(values) for name, values in severity.items()}
        alike = all(np.allclose(own, own[0], rtol=1e-3) for own in rows.values())
        if alike and owned_by(any, self.scenario).isdisjoint(severity):
            self.values |= {name: own[0] for name, own in rows.items()}
        else:
            # A group's own values are the same in every particle, so particles differ in size.
            self.give_groups(severity)
            own, common = map(
                self._outcomes, (old | severity, lane_values(self.scenario, self.values))
            )
            gaps = [np.log(own[name] / common[name]) for name in factors if name in LEVERS]
            size = np.exp(np.mean(gaps, axis=0))
            self._keep_caution(size)
        new = lane_values(self.scenario, self.values)
        before, after = self._outcomes(old), self._outcomes(new)
        scales = {name: size * after[name] / before[name] for name in LEVERS}
        state = rescaled(model, self.state, old, new, size, scales)
        state[[model.row[name] for name in ADMITTED]] *= scales["admissions"]
        self.state = whole_people(self.scenario, state, generator)
        by_row = {SERIES[name].model: scale for name, scale in scales.items()}
        return {name: by_row.get(SERIES[name].model, size) for name in factors}

    def _outcomes(self, values: dict[str, Lanes]) -> dict[str, Array]:
        """Return `per_infection` for the whole, in which any groups count by their infected."""
        model = self.scenario.model
        weights = np.atleast_2d(self.state[model.places(health=INFECTED)].sum(axis=0) + 1e-9)
        return {
            name: (weights * own).sum(axis=0) / weights.sum(axis=0) + 1e-12
            for name, own in per_infection(model, values).items()
        }

    def _keep_caution(self, size: Array) -> None:
        """Keep how people react, when the infections are multiplied by `size`."""
        if "caution" not in owned_by(any, self.scenario):
            alarm = self.state[self.scenario.model.row["alarm"]]
            np.minimum(alarm * size, 100_000, out=alarm)
            self.values["caution"] = np.minimum(self.values["caution"] / size, RANGES["caution"][1])

    def restore(self, reproduction: Array, contact: Array) -> None:
        """Give each particle this reproduction number, at a level of contact."""

        def shortfall() -> Array:
            return (reproduction + 1e-12) / (self.reproduction(contact) + 1e-12)

        r0 = lane_values(self.scenario, self.values)["r0"]
        wanted = np.minimum(r0 * shortfall(), RANGES["r0"][1])
        if "r0" not in owned_by(any, self.scenario):
            self.values["r0"] = wanted
            return
        self.give_groups({"r0": wanted})
        drift = self.state[self.scenario.model.row["drift"]]
        np.clip(drift + np.log(shortfall()), -30, 30, out=drift)

    def saved(self, central: int) -> Scenario:
        """Return the scenario, whose own values are those of the `central` particle."""
        values = self.values | {"start_state": np.arange(self.state.shape[-1], dtype=float)}
        model = self.scenario.model
        rows = {name: self.state[model.place[name]] for name in placed_compartments(model)}
        rows = {name: people for name, people in rows.items() if people.any()}
        rows |= {name: self.state[model.row[name]] for name in BEHAVIOUR}
        rows |= {name: self.state[model.row[name]].round(2) for name in ADMITTED}
        states = States({name: row.T.ravel().tolist() for name, row in rows.items()})
        own = {name: column[central] for name, column in values.items()}
        if "lockdown_contact_ratio" in values:  # It has no bearing on how a state fits the data.
            own["lockdown_contact_ratio"] = np.median(values["lockdown_contact_ratio"])
        return (
            self.scenario.replace(states=states)
            .with_values(**own)
            .replace(draws=Draws({name: column.tolist() for name, column in values.items()}))
        )
