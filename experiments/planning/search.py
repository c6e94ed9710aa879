"""The least costly value of a lever that meets a goal in all but a share of the replicates."""

import math
from collections.abc import Callable, Iterable
from itertools import combinations
from typing import Any

import numpy as np

from abm.streams import derived_seed
from abm.waves import mean_field_outcomes
from deterministic import Scenario
from deterministic.scenario.fields import MAX_DAYS
from deterministic.scenario.schedule import DAY
from experiments.planning.levers import Lever
from experiments.planning.trials import Judge, Trial

CONFIRMED, UNCONFIRMED, NONE = "confirmed", "not confirmed", "no value is enough"
_RESOLUTION, _CONFIRMATIONS, _YEAR = 2e-4, 5, 365

# By a lever's step.
Trials = dict[int, Trial]


class Search:
    """One lever, searched on paired replicates and in the mean field, and then confirmed.

    `policy` gives the scenario at a value. All that is found is in the lever's steps, or NaN.
    """

    def __init__(
        self, lever: Lever, policy: Callable[[Any], Scenario], judge: Judge, risk: float
    ) -> None:
        self.lever, self._policy, self._judge, self._target = lever, policy, judge, 1 - risk
        field, field_trials = least_step(self._mean_fields, lever.scan(), self._target)
        found, self.trials = least_step(self._ensembles, lever.scan(), self._target)
        self.mean_field, self.estimate = field["estimate"], found["estimate"]
        # The interval's optimistic end reaches the target at the lower step.
        self.low, self.high = found["high"], found["low"]
        self.monotone = is_monotone(self.trials) and is_monotone(field_trials)
        self.status, self.limit, self.fresh_share, self.share_a_year_on = NONE, *[math.nan] * 3
        if not math.isnan(self.estimate):
            self._confirm()

    def policy(self, step: float) -> Scenario:
        """Return the scenario at a step."""
        return self._policy(self.lever.value(step))

    def also_try(self, steps: Iterable[int]) -> None:
        """Add to the trials."""
        if new := [step for step in steps if step not in self.trials]:
            self.trials.update(zip(new, self._ensembles(new), strict=True))

    def _ensembles(self, steps: list[int]) -> list[Trial]:
        return self._judge.trials([self.policy(step) for step in steps], self._judge.runner.seed)

    def _mean_fields(self, steps: list[int]) -> list[Trial]:
        met = (self._judge.goal.met(mean_field_outcomes(self.policy(step))) for step in steps)
        return [dict.fromkeys(("estimate", "low", "high"), float(each[0])) for each in met]

    def _confirm(self) -> None:
        """Try the cautious end of the interval on fresh replicates, and go further if they fail."""
        limit, judge = int(np.nanmax([self.estimate, self.high])), self._judge
        stride = max(limit - int(self.low), math.ceil(limit * _RESOLUTION), 1)
        for attempt in range(_CONFIRMATIONS):
            seed, policy = (
                derived_seed(judge.runner.seed, f"confirmation {attempt}"),
                self.policy(limit),
            )
            self.status, self.fresh_share = UNCONFIRMED, judge.trials([policy], seed)[0]["estimate"]
            if self.fresh_share >= self._target:
                self.status, self.limit = CONFIRMED, limit
                # The least that will do often only puts a wave off until after the end.
                if policy.days + _YEAR <= MAX_DAYS:
                    longer = policy.replace(end=policy.end + _YEAR * DAY)
                    self.share_a_year_on = judge.trials([longer], seed)[0]["estimate"]
                return
            limit = min(limit + stride * 2**attempt, self.lever.steps)


def least_step(
    evaluate: Callable[[list[int]], list[Trial]], scan: Iterable[int], target: float
) -> tuple[dict[str, float], Trials]:
    """Find the least step at which the share, and each end of its interval, reaches `target`.

    A scan of the whole range finds the first crossing, which bisection then narrows.
    """
    todo, trials = set(scan), Trials()
    while todo:
        trials.update(zip(sorted(todo), evaluate(sorted(todo)), strict=True))
        todo, found = set(), {}
        for key in ("estimate", "low", "high"):
            enough = min((n for n in trials if trials[n][key] >= target), default=math.nan)
            short = max((n for n in trials if n < enough), default=enough)
            found[key] = enough
            if enough - short > max(enough * _RESOLUTION, 1):
                todo.add(int(short + enough) // 2)
    return found, trials


def is_monotone(trials: Trials) -> bool:
    """Tell whether no costlier value did clearly worse than a cheaper one."""
    return all(trials[a]["low"] <= trials[b]["high"] for a, b in combinations(sorted(trials), 2))
