"""The options of `secondwave paper`."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, ClassVar

from experiments.options.question import Question

if TYPE_CHECKING:
    import pandas as pd

    from deterministic import Scenario


@dataclass(frozen=True)
class Paper(Question):
    """Reproduce the paper's numbers and figures."""

    command, function = "paper", "reproduce_paper"
    shared: ClassVar = {
        "files": None,
        "without": ["tests", "relaxation", "population", "end"],
        "observed": True,
    }

    scenario: Scenario | None = None
    _: KW_ONLY
    observed: pd.DataFrame | None = None
