"""The options of `secondwave capacity`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from experiments.options import values
from experiments.options.flags import axis
from experiments.options.question import Question, option

if TYPE_CHECKING:
    from deterministic import Scenario


@dataclass(frozen=True)
class Capacity(Question):
    """Find the testing capacity that a goal needs."""

    command, function = "capacity", "find_capacity"
    shared: ClassVar = {"without": ["tests", "contact"]}

    scenario: Scenario | None = None
    _: KW_ONLY
    deaths_under: float | None = option(None, "goal: at most N deaths by the end", values.count)
    beds_under: float | None = option(
        None, "goal: at most N beds in use since reopening", values.count
    )
    no_wave: bool = option(False, "goal: no second wave by the end (the default)")
    risk: float = option(
        0.05, "the share of replicates that may miss the goal (5%%)", values.fraction
    )
    relaxations: Sequence[float] = option(
        (0.5, 0.6, 0.7, 0.8, 0.9, 1.0), "(50%% to 100%% in tens, or --relaxation)", values.fraction,
        flag="--grid-relaxation", nargs="+",
    )  # fmt: skip

    @classmethod
    def inputs(cls, arguments: Namespace) -> dict[str, Any]:
        """Read the scenario, and the relaxations from either of their flags."""
        return super().inputs(arguments) | {"relaxations": axis(arguments, "relaxation")}
