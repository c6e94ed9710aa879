"""What is asked of the forecasters, for one place or for many."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from abm.engines import ENGINES
from deterministic import InputError, Scenario, checks
from deterministic.model.own import is_formula
from experiments.evidence.weeks import WEEK
from experiments.filtering.assumptions import Assumptions, blank
from experiments.filtering.settings import FILTERS, LEAST_PARTICLES, PARTICLES
from experiments.learning.learners import MOST_WEEKS
from experiments.output.wording import counted, day
from experiments.prediction.question import Filtering
from experiments.runner import Runner

# The peak is sought at least this far ahead, however few weeks are forecast.
PEAK_WEEKS = 12
_MOST_PARTICLES = 200_000
# Particles times groups, in the paper's model: about 4 GB, and enough for the most groups.
_MOST_GROUP_PARTICLES = 1_200_000


@dataclass(frozen=True)
class Task:
    """The arguments that `forecast` and `backtest` share, checked."""

    weeks: int
    peak_from: pd.Timestamp | None
    peak_until: pd.Timestamp | None
    values: Mapping[str, float]
    particles: int
    seed: int
    workers: int = 1
    """The threads that share the particles of one place."""
    steer: bool = True
    """Whether the pool answers where there is no scenario, and not the model alone."""
    contact: float | None = None
    """The level of contact after the origin, in place of any that the scenario plans."""
    beds_over: float | None = None

    def season_end(self, origin: pd.Timestamp) -> pd.Timestamp:
        """Return the last day on which a peak is sought."""
        return self.peak_until or origin + max(self.weeks, PEAK_WEEKS) * WEEK

    def horizon(self, origin: pd.Timestamp) -> int:
        """Return how many weeks to run on: for the forecast, and to the season's end."""
        needed = (self.season_end(origin) - origin) // WEEK
        if needed > MOST_WEEKS:
            raise InputError(f"peak_until must be within {MOST_WEEKS} weeks of {day(origin)}")
        return int(max(self.weeks, needed))


def make_task(scenario: Scenario, asked: Filtering) -> tuple[Task, Runner]:
    """Check the shared arguments."""
    if asked.engine is not None and not (asked.engine in ENGINES and ENGINES[asked.engine].resumes):
        raise InputError("the filter runs on the compiled engine only")
    wanted = PARTICLES if asked.replicates is None else asked.replicates
    particles = checks.whole(
        "replicates (the filter's particles)", wanted, LEAST_PARTICLES, _MOST_PARTICLES
    )
    if scenario.own_model:
        raise InputError(
            "a forecast learns the paper's r0, tests and severity from the data, and a model of "
            "your own has none of them. Use fit on it, and then run; or forecast without it"
        )
    if any(is_formula(scenario.model, each) for each in scenario.transitions):
        raise InputError(
            "a forecast rescales severity and moves the start, which it cannot do to a "
            "transition's formula. Give the transition a number or a parameter"
        )
    groups, compartments = max(len(scenario.groups), 1), len(scenario.model.named())
    most = _MOST_GROUP_PARTICLES * blank(scenario).model.height // (groups * scenario.model.height)
    size = f"{counted(groups, 'group')} of {compartments} compartments"
    checks.whole(f"replicates (the filter's particles), with {size},", particles, 1, most)
    particles += -particles % FILTERS
    runner = Runner.of(scenario.replace(cautions=()), replace(asked, replicates=particles))
    first, last = (
        None if date is None else pd.Timestamp(checks.date(name, date))
        for name, date in (("peak_from", asked.peak_from), ("peak_until", asked.peak_until))
    )
    if first and last and last < first:
        raise InputError(f"peak_until, {last.date()}, is before peak_from, {first.date()}")
    weeks = checks.whole("weeks", asked.weeks, 1, MOST_WEEKS)
    values = dict(asked.values or {})
    Assumptions.of(scenario, values)
    # Many places share the cores already.
    workers = 1 if len(asked.places or ()) > 1 else runner.workers
    task = Task(weeks, first, last, values, particles, runner.seed, workers, bool(asked.steer))
    return task, runner
