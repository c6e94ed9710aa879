"""The filter's particles as a scenario. The forecast is a run of it, as are `run` and `compare`.

Those commands know nothing of reporting. So each particle's factors become its severity, and the
model's own deaths, admissions and beds carry on from the reported ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from abm.compiled.engine import Kernel
from abm.streams import stream
from deterministic import Change, Draws, Scenario, Schedule
from deterministic.inputs import lane_values, make_inputs
from deterministic.model.behaviour import ADMITTED, BEHAVIOUR
from deterministic.model.formulas import ratio
from deterministic.model.table import INFECTED
from deterministic.parameters import R0, RANGES
from deterministic.scenario.core import with_values_everywhere
from deterministic.scenario.fields import INITIAL_FRACTIONS
from deterministic.scenario.uncertainty import States, placed_compartments
from deterministic.state import Array, Lanes
from experiments.evidence.weeks import SERIES
from experiments.filtering import plans
from experiments.filtering.assumptions import owned_by
from experiments.filtering.filter import Filter, Step
from experiments.filtering.particles import whole_people
from experiments.filtering.settings import FILTERS
from experiments.filtering.severity import LEVERS, per_infection, rescaled, severity_for
from experiments.output.wording import day, listed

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
    noise: float


@dataclass(frozen=True)
class Handover:
    """All that a forecast takes from the filter."""

    scenario: Scenario
    """It starts on the day after the origin. Its states are in the order of their filters."""
    reporting: dict[str, Reporting]
    contact: Array
    """The scenario's level of contact at the origin, as a `Change.level`."""
    transmission: float
    """By how much the data have multiplied the transmission of the scenario that was given."""
    warnings: list[str]


def hand_over(
    run: Filter, step: Step, names: Sequence[str], weeks: int, doubts: Sequence[str] = ()
) -> Handover:
    """Make a scenario of some particles, for at least `weeks`. With `doubts`, drift is doubled."""
    given = run.assumptions.scenario
    origin = run.reports.index[step.week].date()
    ahead, contact = plans.after(given, origin, max(weeks, _LEAST_WEEKS), run.tests(step.week))
    generator = stream(run.seed, "handover", step.week)
    count = min(SAVED_STATES, max(_MOST_ROWS // max(len(ahead.groups), 1), _LEAST_STATES))
    count = min(count + -count % FILTERS, run.size)
    particles = step.particles.take(np.arange(count) * run.size // count)
    rows = {name: run.names.index(name) for name in names}
    logs = {
        name: stream(run.seed, f"factor of {name}", step.week).normal(
            particles.mean[row], np.sqrt(particles.variance[row])
        )
        for name, row in rows.items()
    }
    values = run.assumptions.values(particles.latent)
    if doubts:
        drift = values.get("contact_drift", given.values["contact_drift"])
        values["contact_drift"] = np.resize(np.minimum(2 * drift, 2), particles.state.shape[-1])
    # A state has these people already.
    initial = {
        name: 0.0 for name in (*INITIAL_FRACTIONS, "initial_infected") if name in ahead.values
    }
    ahead = with_values_everywhere(ahead.without_uncertainty(), **initial, initial_recovered=0)
    ahead = ahead.replace(
        parameters=replace(ahead.parameters, basic_reproduction_number=None),
        initial={}, initial_in_hospital=None, under_way=False,
    )  # fmt: skip
    unused = {*owned_by(all, ahead), *initial, R0}
    start = _Start(ahead, particles.state, {n: v for n, v in values.items() if n not in unused})
    before = start.reproduction(given.contact.levels(origin, 1, before=1)[:, 0])
    drift = float(np.median(start.state[ahead.model.row["drift"]]))
    scales = start.match({name: np.exp(logs[name]) for name in names}, generator)
    # Who goes to hospital stops mixing, so severity bears on transmission. This undoes that. And
    # a drift that is the filter's own has no level to return to but today's.
    start.restore(before, contact, drift * ("contact_drift" in run.assumptions.own))

    reporting = {
        name: Reporting(logs[name], scales[name], float(step.noise[row]))
        for name, row in rows.items()
    }
    cautions = [*_cautions(day(origin), reporting, contact, start), *doubts, *start.warnings]
    if run.assumptions.generic:
        cautions[0] += ". Its disease is a generic one; to weigh a policy, forecast with a scenario"
    return Handover(start.saved(cautions), reporting, contact, np.exp(drift), start.warnings)


def _cautions(
    origin: str, reporting: dict[str, Reporting], contact: Array, start: "_Start"
) -> list[str]:
    matched = {name: own for name, own in reporting.items() if name in LEVERS}
    counts = (
        f"its {listed(list(matched))} are scaled to the reports, and its other"
        if matched
        else "its"
    )
    cautions = [
        f"this goes on from the forecast of {origin}; {counts} counts are the model's own, and not "
        "a measurement"
    ]
    if "deaths" not in matched:
        each = start.outcomes(lane_values(start.scenario, start.values))
        fatal = 100 * np.median(each["deaths"] / each["admissions"])
        cautions[0] += f". Its deaths are only assumed, at {fatal:.0f} for 100 admissions"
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
            own = self.outcomes(old | severity)
            common = self.outcomes(lane_values(self.scenario, self.values))
            gaps = [np.log(own[name] / common[name]) for name in factors if name in LEVERS]
            size = np.exp(np.mean(gaps, axis=0))
            self._keep_caution(size)
        new = lane_values(self.scenario, self.values)
        before, after = self.outcomes(old), self.outcomes(new)
        scales = {name: size * after[name] / before[name] for name in LEVERS}
        state = rescaled(model, self.state, old, new, size, scales)
        state[[model.row[name] for name in ADMITTED]] *= scales["admissions"]
        self.state = whole_people(self.scenario, state, generator)
        by_row = {SERIES[name].model: scale for name, scale in scales.items()}
        return {name: by_row.get(SERIES[name].model, size) for name in factors}

    def outcomes(self, values: dict[str, Lanes]) -> dict[str, Array]:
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
            caution = self.values.get("caution", self.scenario.values["caution"])
            alarm = self.state[self.scenario.model.row["alarm"]]
            np.minimum(alarm * size, 100_000, out=alarm)
            self.values["caution"] = np.minimum(caution / size, RANGES["caution"][1])

    def restore(self, reproduction: Array, contact: Array, lasting: float) -> None:
        """Give each particle this reproduction number, at a level of contact.

        What all lack alike goes into `contact_trend`, with the `lasting` part of their drift.
        """
        shortfall = np.log((reproduction + 1e-12) / (self.reproduction(contact) + 1e-12))
        common, row = np.median(shortfall) + lasting, self.scenario.model.row
        self.state[row["drift"]] = np.clip(self.state[row["drift"]] + shortfall - common, -30, 30)
        trend, start = self.scenario.contact_trend, self.scenario.start
        if not trend.changes or trend.changes[0].date > start:
            trend = Schedule([Change(start, 1), *trend.changes])
        self.scenario = self.scenario.replace(contact_trend=trend.scaled(np.exp(common)))

    def saved(self, cautions: Sequence[str]) -> Scenario:
        """Return the scenario. Its own values are those of the first particle."""
        values = self.values | {"start_state": np.arange(self.state.shape[-1], dtype=float)}
        model = self.scenario.model
        rows = {name: self.state[model.place[name]] for name in placed_compartments(model)}
        rows = {name: people for name, people in rows.items() if people.any()}
        rows |= {name: self.state[model.row[name]] for name in BEHAVIOUR}
        rows |= {name: self.state[model.row[name]].round(2) for name in ADMITTED}
        states = States({name: row.T.ravel().tolist() for name, row in rows.items()})
        draws = Draws({name: column.tolist() for name, column in values.items()})
        own = {name: column[0] for name, column in values.items()}
        return (
            self.scenario.replace(states=states)
            .with_values(**own)
            .replace(draws=draws, cautions=cautions)
        )
