"""The options of `secondwave converge`."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, ClassVar

from experiments.options import values
from experiments.options.flags import BEDS_OVER
from experiments.options.question import Question, option

if TYPE_CHECKING:
    from deterministic import Scenario


@dataclass(frozen=True)
class Converge(Question):
    """Check that the stochastic model converges to the mean field."""

    command, function = "converge", "check_convergence"
    shared: ClassVar = {"replicates": "(1,000; 30 in layers, 40 for agents, fewer over 4 groups)"}

    scenario: Scenario | None = None
    _: KW_ONLY
    precision: float = option(
        0.001, "say how many replicates give mean deaths to this (0.1%%)", values.fraction
    )
    within_days: float = option(7, "trust a date that is right to within N days (7)", values.count)
    beds_over: float | None = option(None, BEDS_OVER, values.whole)
