"""The filter's lanes as a scenario, from which `run`, `compare` and `capacity` go on.

Those commands know nothing of reporting. So each lane's factors become its severity, and the
model's own deaths, admissions and beds carry on from the reported ones.
"""

from dataclasses import dataclass, replace

import numpy as np

from abm.compiled.engine import Kernel
from abm.streams import stream
from deterministic import Draws, Scenario
from deterministic.inputs import lane_values, make_inputs
from deterministic.parameters import RANGES
from deterministic.scenario.states import PEOPLE, States
from deterministic.state import BEHAVIOUR, ROW, Array
from experiments.filtering.assumptions import owned_by
from experiments.filtering.task import Forecast
from experiments.filtering.weeks import WEEK
from experiments.forecast.severity import SEVERITY, as_reported, excess, resized
from experiments.output.wording import day

SAVED_STATES = 1000
# With many groups fewer states are saved, or the file would take long to open.
_MOST_ROWS, _LEAST_STATES = 8000, 100
_LEAST_WEEKS = 26


@dataclass
class _Start:
    """Some lanes, each with its own `values` of parameters that no group keeps from them."""

    scenario: Scenario
    state: Array
    values: dict[str, Array]

    def spread(self) -> Array:
        """Return each lane's reproduction number on the first day."""
        inputs = make_inputs(self.scenario, self.state.shape[-1], self.values, state=self.state)
        return np.asarray(
            Kernel(inputs).advance(inputs.days[:1], rows=["reproduction_number"])[0, 0]
        )

    def give_groups(self, values: dict[str, Array]) -> None:
        """Make values, as groups by lanes, each group's own: the median over the lanes."""
        shape = self.state.shape[1:]
        medians = {n: np.median(np.broadcast_to(v, shape), axis=1) for n, v in values.items()}
        groups = [
            replace(group, parameters={**group.parameters, **{n: v[i] for n, v in medians.items()}})
            for i, group in enumerate(self.scenario.groups)
        ]
        self.scenario = self.scenario.replace(groups=groups)
        self.values = {name: column for name, column in self.values.items() if name not in values}

    def match(self, factors: dict[str, Array]) -> bool:
        """Make the model's counts those reported. Tells whether it has the severe cases for it."""
        given = lane_values(self.scenario, self.values)
        self.state, severity = as_reported(self.state, given, factors)
        if owned_by(any, self.scenario).isdisjoint(SEVERITY):
            self.values |= severity
        else:
            # A group's own values are the same in every lane, so lanes differ in size instead.
            self.give_groups(severity)
            common = lane_values(self.scenario, self.values)
            names = [name for name in factors if name != "positives"]
            self._resize(excess(self.state, given | severity, common, names))
        full = severity["hospitalized_fraction"] + severity["home_death_fraction"] > 0.999
        return bool(np.mean(full, axis=-1).max() <= 0.1)

    def _resize(self, factor: Array) -> None:
        """Multiply the infected, and keep how people react to them."""
        self.state = resized(self.state, factor)
        self.state[ROW["alarm"]] = np.minimum(self.state[ROW["alarm"]] * factor, 100_000)
        if "caution" not in owned_by(any, self.scenario):
            self.values["caution"] = np.minimum(
                self.values["caution"] / factor, RANGES["caution"][1]
            )

    def restore(self, spread: Array) -> None:
        """Give each lane this reproduction number."""
        now, most = self.spread(), RANGES["r0"][1]
        r0 = lane_values(self.scenario, self.values)["r0"]
        wanted = np.minimum(r0 * (spread + 1e-12) / (now + 1e-12), most)
        if "r0" not in owned_by(any, self.scenario):
            self.values["r0"] = wanted
            return
        self.give_groups({"r0": wanted})
        drift = self.state[ROW["drift"]] + np.log((spread + 1e-12) / (self.spread() + 1e-12))
        self.state[ROW["drift"]] = np.clip(drift, -30, 30)


def starting_point(forecast: Forecast) -> Scenario:
    """Return a scenario that starts on the day after the origin, from some of the lanes."""
    run, outlook = forecast.run, forecast.outlook
    groups = max(len(outlook.scenario.groups), 1)
    chosen = run.some(min(SAVED_STATES, max(_MOST_ROWS // groups, _LEAST_STATES)))
    lanes, names = forecast.step.lanes.take(chosen), list(forecast.seasons)
    logs = stream(run.seed, "handover").normal(lanes.mean, np.sqrt(lanes.variance))
    factors = {name: np.exp(logs[run.names.index(name)]) for name in names}
    kept = owned_by(all, outlook.scenario)
    varied = {name: column[chosen] for name, column in outlook.values.items() if name not in kept}

    start = _Start(outlook.scenario.without_uncertainty(), lanes.state, varied)
    before = start.spread()
    reached = start.match(factors)
    # Who goes to hospital stops mixing, so severity bears on spread. This undoes that.
    start.restore(before)
    plain, values = start.scenario, start.values

    # The mean field starts from the lane whose growth, size and severity are most typical.
    traits = np.vstack([before, lanes.counts, *factors.values()]).argsort().argsort()
    central = int(np.abs(traits - len(chosen) / 2).sum(axis=0).argmin())
    values["start_state"] = np.arange(len(chosen), dtype=float)
    matched = [name for name in names if name != "positives"]
    scaled = f"its {' and '.join(matched)} are scaled to the reports, and " if matched else ""
    caution = (
        f"this goes on from the forecast of {day(outlook.origin)}; {scaled}its "
        f"{'other ' * bool(matched)}counts are the model's own, and not a measurement"
    )
    cautions = [caution, *forecast.doubts]
    if not reached:
        cautions.append("the reports need more severe cases than the model has, so it falls short")
    return (
        plain.replace(
            end=max(plain.end, (outlook.origin + _LEAST_WEEKS * WEEK).date()),
            states=States(
                {name: start.state[ROW[name]].T.ravel() for name in (*PEOPLE, *BEHAVIOUR)}
            ),
            cautions=tuple(cautions),
        )
        .with_values(**{name: column[central] for name, column in values.items()})
        .replace(draws=Draws(values))
    )
