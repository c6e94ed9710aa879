"""A run of the scenario that goes on from the origin, and what it would report."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.streams import draw_values, stream
from deterministic import Scenario
from deterministic.inputs import make_inputs
from deterministic.state import Array
from experiments.evidence.series import SERIES
from experiments.evidence.weeks import DAY, WEEK
from experiments.filtering import reporting
from experiments.filtering.engine import HIDDEN, WeeklyEngine
from experiments.filtering.handover import Handover
from experiments.filtering.settings import FILTERS
from experiments.filtering.severity import LEVERS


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
    inputs, engine = (
        make_inputs(saved, count, values),
        WeeklyEngine(saved, count, list(LEVERS), workers),
    )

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
