"""Trying many policies on the same replicates, without computing what the goal does not read.

If the policies part at reopening, the days before it are run once, and each goes on from there.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from itertools import product
from threading import Lock
from typing import NamedTuple, TypeVar

import numpy as np
from tqdm import tqdm

from abm.compiled.engine import Kernel, compiled_inputs
from abm.engines import ENGINES
from abm.estimates import proportion
from abm.peaks import ONSET_ROWS, first_day, onset_days, starts_mid_epidemic
from deterministic import InputError, Scenario, checks
from deterministic.chain import Inputs
from deterministic.inputs import daily_inputs, grouping
from deterministic.mean_field import warn_of_scaling
from deterministic.state import Array, Lanes
from experiments.output.wording import amount
from experiments.planning.question import Seeking
from experiments.runner import Runner, blocks_of, on_threads


@dataclass(frozen=True)
class Goal:
    """What a replicate has to achieve."""

    deaths: float | None
    beds: float | None
    no_wave: bool
    mid_epidemic: bool = False
    reopens: bool = True

    @classmethod
    def of(cls, asked: Seeking, scenario: Scenario, runner: Runner) -> tuple["Goal", float]:
        """Check a question's goal, which is no wave if nothing else. Returns it, and the risk."""
        limits = {"deaths_under": asked.deaths_under, "beds_under": asked.beds_under}
        deaths, beds = (None if v is None else checks.number(k, v) for k, v in limits.items())
        risk = checks.number("risk", asked.risk, 1e-6, 0.999)
        checks.whole(
            f"replicates (to see a risk of {risk:g})", runner.replicates, math.ceil(5 / risk)
        )
        if scenario.reopening_date > scenario.end:
            raise InputError(f"end, {scenario.end}, is before reopening, from which a goal counts")
        no_wave = asked.no_wave or (deaths is None and beds is None)
        return cls(
            deaths, beds, no_wave, starts_mid_epidemic(scenario), scenario.reopening_day > 0
        ), risk

    def met(self, outcomes: Mapping[str, Lanes]) -> Lanes:
        """Tell which replicates achieve all of it."""
        met = np.isnan(outcomes["onset_day"]) | (not self.no_wave)
        if self.no_wave and self.mid_epidemic:
            # No tests can undo the wave that a run starts in, but they can keep it falling.
            met |= (outcomes["peak_infections_past"] > 0) & np.isnan(outcomes["next_onset_day"])
        for name, limit in (("total_deaths", self.deaths), ("peak_beds", self.beds)):
            met = met & (outcomes[name] <= (np.inf if limit is None else limit))
        return np.atleast_1d(met)

    def __str__(self) -> str:
        since = " since reopening" if self.reopens and not self.mid_epidemic else ""
        wave = "falling infections and no new wave" if self.mid_epidemic else "no second wave"
        parts = [
            self.deaths is not None and f"at most {amount(self.deaths)} deaths",
            self.beds is not None and f"at most {amount(self.beds)} beds in use{since}",
            self.no_wave and wave,
        ]
        return " and ".join(part for part in parts if part)


T = TypeVar("T")
R = TypeVar("R")
# The share of replicates that meet the goal, with its interval, and their mean deaths.
Trial = dict[str, float]
_ROWS = ("scaled", "new_deaths", "hospital_beds")
# A block is dropped once all of it has missed the goal. These are the days after reopening on
# which that is asked; most that miss it do so at once.
_LOOKS = (21, 42, 84, 168, 252, 336)
# The most numbers that the replicates of one seed may hold at reopening: about 130 MB.
_MOST_CELLS, _CELLS_PER_LANE = 2**24, 130


class _Trunk(NamedTuple):
    """A block of replicates on the morning of reopening."""

    first: int
    values: Mapping[str, Array]
    inputs: Inputs
    history: Array


class Judge:
    """Tells which replicates meet a goal, under policies like one `scenario`.

    They are `branching` if they differ only from its reopening on. Unless their `deaths` are
    wanted, replicates that have all missed the goal are not run on.
    """

    def __init__(
        self,
        goal: Goal,
        runner: Runner,
        scenario: Scenario,
        *,
        branching: bool = True,
        deaths: bool = False,
    ) -> None:
        limits = {"new_deaths": goal.deaths, "hospital_beds": goal.beds}
        for series in scenario.model.idle & {k for k, v in limits.items() if v is not None}:
            raise InputError(f"the goal limits {series}, and this model has no such compartment")
        self.goal, self.runner, self._looks = goal, runner, () if deaths else _LOOKS
        self._rows = (*_ROWS, *ONSET_ROWS) if goal.no_wave else _ROWS
        self._trunks: dict[int, list[_Trunk]] = {}
        self._lock, self._workers, self._stopped = Lock(), runner.workers, False
        self._branching = branching and self._can_branch(scenario)

    def each(self, search: Callable[[T], R], policies: Sequence[T]) -> list[R]:
        """Run a search of each policy. Side by side, no core waits for another's last block."""
        runner = self.runner
        if not self._branching or len(policies) == 1:
            return list(map(search, policies))
        threads = math.gcd(runner.workers, len(policies))
        self._workers = runner.workers // threads
        try:
            found, hidden = on_threads(search, policies, threads), None if runner.progress else True
            bar = tqdm(found, total=len(policies), unit=" searches", disable=hidden, leave=False)
            return list(bar)
        except BaseException:
            self._stopped = True  # After Ctrl-C, the others end at their next trial.
            raise

    def trials(self, policies: Sequence[Scenario], seed: int) -> list[Trial]:
        """Try each policy on the replicates of a seed."""
        return [
            proportion(met) | {"deaths": deaths.mean()} for met, deaths in self.met(policies, seed)
        ]

    def met(self, policies: Sequence[Scenario], seed: int) -> list[tuple[Lanes, Lanes]]:
        """Return for each policy whether each replicate meets the goal, and its deaths."""
        runner = self.runner
        if self._stopped:
            raise CancelledError
        if not self._branching:
            plans = [runner.plan(policy, seed=seed, summed=False) for policy in policies]
            return [
                (self.goal.met(r.outcomes), r.outcomes["total_deaths"]) for r in runner.run(plans)
            ]

        trunks = self._grown(policies[0], seed)
        work = list(product(policies, trunks))
        blocks = list(on_threads(lambda item: self._branch(*item, seed), work, self._workers))
        met, deaths, scaled = np.hstack(blocks).reshape(3, len(policies), -1)
        if most := scaled.sum(axis=1).max():
            warn_of_scaling(f"in {most:,.0f} of {runner.replicates:,} replicates")
        return list(zip(met > 0, deaths, strict=True))

    def _can_branch(self, policy: Scenario) -> bool:
        runner, shared = self.runner, policy.reopening_day
        cells = _CELLS_PER_LANE * max(len(policy.groups), 1) + len(self._rows) * shared
        return (
            ENGINES[runner.engine].resumes
            and runner.client is None
            and runner.replicates * cells <= _MOST_CELLS
            # Whether the present wave is past takes the whole search.
            and not (self.goal.no_wave and self.goal.mid_epidemic)
            and policy.waves.variant is None
        )

    def _grown(self, policy: Scenario, seed: int) -> list[_Trunk]:
        """Return the replicates at reopening. The search's are kept, and the latest others."""

        def grow(block: slice) -> _Trunk:
            values = {name: column[block] for name, column in varied.items()}
            inputs = compiled_inputs(policy, block.stop - block.start, values)
            kernel = Kernel(inputs, seed, block.start)
            history = kernel.advance(inputs.days[: policy.reopening_day], rows=self._rows)
            return _Trunk(block.start, values, inputs._replace(state=kernel.x.copy()), history)

        with self._lock:
            if seed not in self._trunks:
                varied = self.runner.plan(policy, seed=seed).values
                blocks = blocks_of(policy, self.runner.replicates)
                self._trunks = {s: t for s, t in self._trunks.items() if s == self.runner.seed}
                self._trunks[seed] = list(on_threads(grow, blocks, self._workers))
            return self._trunks[seed]

    def _branch(self, policy: Scenario, trunk: _Trunk, seed: int) -> Lanes:
        """Return which lanes meet the goal, their deaths, and in which exits had to be scaled."""
        days, start = daily_inputs(policy), len(trunk.history)
        kernel = Kernel(trunk.inputs._replace(groups=grouping(policy)), seed, trunk.first, start)
        history = np.empty((len(days), *trunk.history.shape[1:]))
        history[:start], done = trunk.history, start
        for end in (*(start + look for look in self._looks if start + look < len(days)), len(days)):
            history[done:end] = kernel.advance(days[done:end], rows=self._rows)
            met, done = self.goal.met(self._outcomes(policy, history[:end], trunk.values)), end
            if not met.any():
                break
        scaled, deaths = history[:done, :2].sum(axis=0)
        return np.array([met, deaths, scaled > 0])

    def _outcomes(
        self, policy: Scenario, history: Array, values: Mapping[str, Array]
    ) -> dict[str, Array]:
        """Return what the goal reads. Before the end, that is only what later days cannot undo."""
        deaths, beds, waves = history[:, 1], history[:, 2], history[:, len(_ROWS) :]
        start, onset = policy.reopening_day, np.full(history.shape[-1], np.nan)
        early = len(history) < policy.days
        # The search is slow, so before the end it waits until every lane has risen enough.
        if self.goal.no_wave and (not early or _all_rise(waves[start:, 0], policy.waves.factor)):
            onset = onset_days(policy, waves, values)
        if early:
            onset[(onset == start) | (onset >= len(history) - policy.waves.window)] = np.nan
        return {
            "total_deaths": deaths.sum(axis=0),
            "peak_beds": beds[first_day(policy) :].max(axis=0),
            "onset_day": onset,
        }


def _all_rise(curves: Array, factor: float) -> bool:
    """Tell whether every lane ends a factor above its lowest day."""
    return bool((curves[-1] >= factor * curves.min(axis=0)).all())
