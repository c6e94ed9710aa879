"""The model as a forecaster: filtered through the data, saved as a scenario, and run on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.estimates import QUANTILES
from abm.streams import draw_values, stream
from deterministic import Scenario
from deterministic.inputs import make_inputs
from deterministic.state import Array
from experiments.evidence.gathering import LEAST_WEEKS, Evidence
from experiments.evidence.weeks import DAY, SERIES, WEEK, Weeks
from experiments.filtering import reporting
from experiments.filtering.assumptions import Assumptions, is_blank
from experiments.filtering.engine import HIDDEN, WeeklyEngine
from experiments.filtering.filter import LAG, Filter, Step
from experiments.filtering.handover import Handover, hand_over
from experiments.filtering.plans import UNSEEN_DAYS, acting
from experiments.filtering.settings import (
    FILTERS,
    FIRST_WEEKS,
    LAST_WEEKS,
    LEAST_PARTICLES,
    SCENARIO_WEEKS,
)
from experiments.filtering.severity import LEVERS
from experiments.output.wording import day

_MOST_HISTORY = 520
# The quantiles of the past are those of at most so many particles.
_SUMMARISED = 1200


@dataclass(frozen=True)
class Outlook:
    """Paths from an origin, each as weeks by replicates."""

    dates: pd.DatetimeIndex
    """The last day of each week ahead."""
    filters: NDArray[np.int64]
    """The filter from which each replicate comes."""
    counts: dict[str, Array]
    """The `HIDDEN` series and the observed ones, as `run` gives them."""
    reports: dict[str, Array]


def run_ahead(start: Handover, weeks: int, particles: int, seed: int, workers: int = 1) -> Outlook:
    """Run the saved scenario, and add reporting. With this seed, `run` has the same replicates."""
    scenario, names = start.scenario, list(start.reporting)
    dates = pd.date_range(scenario.start + 6 * DAY, periods=weeks, freq=WEEK, name="date")
    values = draw_values(scenario, seed, 0, particles)
    inputs = make_inputs(scenario, particles, values)
    engine = WeeklyEngine(scenario, particles, names, workers)
    _, weekly = engine.run(inputs._replace(days=inputs.days[: 7 * weeks]), seed)
    counts = dict(zip([*HIDDEN, *names], weekly.swapaxes(0, 1), strict=True))

    states, reports = values["start_state"].astype(np.int64), {}
    for name, own in start.reporting.items():
        generator = stream(seed, f"reports of {name}", scenario.start.toordinal())
        factor, reports[name] = own.log_factor[states], np.empty((weeks, particles))
        for week, count in enumerate(counts[name] / own.scale[states]):
            factor = generator.normal(factor, SERIES[name].walk)
            reports[name][week], factor = reporting.simulate(
                factor, count, own.noise, generator, counted=name in LEVERS
            )
    return Outlook(dates, states * FILTERS // len(own.scale), counts, reports)


def centred(saved: Scenario, seed: int, workers: int = 1) -> Scenario:
    """Give a saved scenario the values of the state whose mean field is most like the replicates.

    That is the one nearest to their middle: week by week, and above all in its peak.
    """
    assert saved.draws
    values = {name: np.array(column) for name, column in saved.draws.columns.items()}
    count = len(saved.draws)
    inputs = make_inputs(saved, count, values)
    engine = WeeklyEngine(saved, count, list(LEVERS), workers)

    def traits(seed: int | None) -> list[Array]:
        paths = engine.run(inputs, seed)[1][:, len(HIDDEN) :]
        return [paths[::2], paths.max(axis=0), paths.argmax(axis=0)]

    distance = np.zeros(count)
    for weight, fields, replicates in zip((1, 4, 2), traits(None), traits(seed), strict=True):
        rows = zip(fields.reshape(-1, count), np.sort(replicates.reshape(-1, count)), strict=True)
        # A value that ties with others has any of their ranks.
        ranks = [
            np.clip(count / 2, *(np.searchsorted(all_of, own, side) for side in ("left", "right")))
            for own, all_of in rows
        ]
        distance += weight * np.mean((np.array(ranks) - count / 2) ** 2, axis=0)
    own = {name: column[distance.argmin()] for name, column in values.items()}
    if "lockdown_contact_ratio" in values:  # Its central value says what a lockdown would do.
        own["lockdown_contact_ratio"] = np.median(values["lockdown_contact_ratio"])
    return saved.replace(draws=None).with_values(**own).replace(draws=saved.draws)


@dataclass(frozen=True)
class Past:
    """What one pass through the weeks leaves."""

    fitted: pd.DataFrame
    """Quantiles by date and series, each week's from the latest path that covers it."""
    last: list[Step]
    """The filter after each of the last two weeks."""
    lost: list[pd.Timestamp]
    """The weeks in which the filter had to go back."""
    log_likelihood: float
    """That of the reports after the first week, from which the particles took their size."""

    @classmethod
    def of(cls, run: Filter) -> "Past":
        """Take a filter through its weeks."""
        dates, series = run.reports.index, [*HIDDEN, *run.names]
        levels = np.empty((len(dates), len(series), len(QUANTILES)))
        last, lost, total = list[Step](), [], 0.0
        for step in run.steps():
            # Later data revise the weeks that are still on a particle's path.
            path = np.sort(step.particles.path[..., :: -(-run.size // _SUMMARISED)])
            ranks = (np.array(list(QUANTILES.values())) * path.shape[-1]).astype(int)
            levels[step.week + 1 - len(path) : step.week + 1] = path[..., ranks]
            last, total = [*last[-1:], step], total + step.log_likelihood * (step.week > 0)
            if step.recovery:
                lost.append(dates[step.week])
        index = pd.MultiIndex.from_product([dates, series], names=["date", "series"])
        fitted = pd.DataFrame(levels.reshape(len(index), -1), index, list(QUANTILES))
        return cls(fitted, last, lost, total)


@dataclass(frozen=True)
class Filtered:
    """What the model says at one origin."""

    run: Filter
    past: Past
    start: Handover
    outlook: Outlook
    doubts: list[str]

    @property
    def policies(self) -> list[str]:
        """The name of every policy that acts in the weeks that are run."""
        origin, contact = self.run.scenario.end, self.run.scenario.contact
        lately = any(0 <= (origin - each.last).days < UNSEEN_DAYS for each in contact.changes[1:])
        ahead = acting(self.start.scenario, self.start.contact, 7 * len(self.outlook.dates))
        return list(dict.fromkeys(["contact", *ahead])) if lately else ahead

    def history(self, evidence: Evidence, *, whole: bool) -> pd.DataFrame:
        """Return the fitted weeks. For the `whole` past, a small filter adds the earlier ones."""
        known, dates = evidence.weeks.known(evidence.origin), self.run.reports.index
        first = known[known > evidence.origin - _MOST_HISTORY * WEEK][0]
        if not whole or first >= dates[0] or len(dates) <= LAG:
            return self.past.fitted
        # The forecast's filter was still settling in its first weeks.
        weeks = evidence.weeks.between(first, min(dates[2 * LAG :], default=dates[-1]))
        earlier = Past.of(Filter(self.run.assumptions, weeks, LEAST_PARTICLES, self.run.seed))
        return pd.concat([earlier.fitted.loc[: dates[LAG - 1]], self.past.fitted.loc[dates[LAG] :]])


def by_model(
    scenario: Scenario,
    values: Mapping[str, float],
    evidence: Evidence,
    weeks: int,
    contact: float | None,
    **options: Any,
) -> Filtered:
    """Forecast some `weeks`. The `options` are the particles, seed and workers."""
    reports = evidence.weeks.reports[evidence.series[0]][: evidence.origin]
    run = Filter(Assumptions.of(scenario, values, reports), _weeks(scenario, evidence), **options)
    past = Past.of(run)
    doubts = _doubts(past.last, run.reports.index)
    start = hand_over(run, past.last[-1], evidence.series, weeks, doubts)
    start = replace(start, scenario=start.scenario.with_policy(contact=contact))
    return Filtered(run, past, start, run_ahead(start, weeks, **options), doubts)


def _weeks(scenario: Scenario, evidence: Evidence) -> Weeks:
    """Return the weeks from the scenario's start or, if its dates are not the data's, the last."""
    known = evidence.weeks.known(evidence.origin)
    own = known[known >= pd.Timestamp(scenario.start) + WEEK * 6 / 7]
    covers = len(own) >= LEAST_WEEKS and known[0].date() <= scenario.end and not is_blank(scenario)
    most = FIRST_WEEKS if evidence.origin - known[0] < FIRST_WEEKS * WEEK else LAST_WEEKS
    known, most = (own, SCENARIO_WEEKS) if covers else (known, most)
    first = min(evidence.origin - (most - 1) * WEEK, known[-LEAST_WEEKS])
    return evidence.weeks.between(known[known >= first][0], evidence.origin)


def _doubts(steps: Sequence[Step], dates: pd.DatetimeIndex) -> list[str]:
    """Say why the last weeks make the model less sure than its ranges would show."""
    wider = "so the model's ranges are widened and may still be too narrow"
    if recovered := [step for step in steps if step.recovery]:
        did = "started afresh" if recovered[-1].recovery == "restarted" else "had to go back"
        when = day(dates[recovered[-1].week])
        return [f"the filter could not follow the week ending {when} and {did}, {wider}"]
    if steps[-1].surprised:
        return [
            f"the last week is far from what was expected, in {', '.join(steps[-1].missed)}. "
            f"That may be a one-off or a real turn, {wider}"
        ]
    return []
