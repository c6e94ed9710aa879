"""The options of `secondwave capacity`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from experiments.options import values
from experiments.options.flags import axis
from experiments.options.question import option
from experiments.planning.question import Seeking


@dataclass(frozen=True, kw_only=True)
class Capacity(Seeking):
    """Find the testing capacity that a goal needs."""

    command, function = "capacity", "find_capacity"
    shared: ClassVar = {"without": ["tests", "contact"]}

    relaxations: Sequence[float] = option(
        (0.5, 0.6, 0.7, 0.8, 0.9, 1.0), "(50%% to 100%% in tens, or --relaxation)", values.fraction,
        flag="--grid-relaxation", nargs="+",
    )  # fmt: skip

    @classmethod
    def inputs(cls, arguments: Namespace) -> dict[str, Any]:
        """Read the scenario, and the relaxations from either of their flags."""
        return super().inputs(arguments) | {"relaxations": axis(arguments, "relaxation")}
