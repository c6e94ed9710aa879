"""The options that `plan` and `capacity` share."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

from experiments.options import values
from experiments.options.question import Question, option

if TYPE_CHECKING:
    from deterministic import Scenario

RISK = 0.05


@dataclass(frozen=True)
class Seeking(Question):
    """A goal, and the risk of missing it that is accepted."""

    scenario: Scenario | None = None
    _: KW_ONLY
    deaths_under: float | None = option(None, "goal: at most N deaths by the end", values.count)
    beds_under: float | None = option(
        None, "goal: at most N beds in use since reopening", values.count
    )
    no_wave: bool = option(False, "goal: no second wave by the end (the default)")
    risk: float = option(
        RISK, "the share of replicates that may miss the goal (5%%)", values.fraction
    )
