"""The options of `secondwave fit`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from experiments.options import values
from experiments.options.question import Question, option

if TYPE_CHECKING:
    import pandas as pd

    from deterministic import Scenario
    from deterministic.checks import DateLike


_PARAMETERS = (
    "what to fit, beside any in [uncertain] (r0 or basic_reproduction_number, initial_infected, "
    "lockdown_contact_ratio)"
)


@dataclass(frozen=True)
class Fit(Question):
    """Calibrate parameters to observed data."""

    command, function = "fit", "fit_scenario"
    shared: ClassVar = {"observed": True}

    scenario: Scenario | None = None
    _: KW_ONLY
    observed: pd.DataFrame
    parameters: Sequence[str] | None = option(None, _PARAMETERS, values.names)
    series: Sequence[str] | None = option(
        None, "what to fit to; positives is the fourth (deaths,admissions,beds)", values.names
    )
    until: DateLike | None = option(
        None, "the last day to fit (the eve of any reopening)", values.date
    )
    score_until: DateLike | None = option(
        None, "the last day of the hindcast (the eve of any reopening)", values.date
    )
    steps: int = option(1500, "steps of the sampler (1,500)", values.whole)
    chains: int = option(4, "independent ensembles of walkers (4)", values.whole)

    @classmethod
    def inputs(cls, arguments: Namespace) -> dict[str, Any]:
        """Read the scenario and the data, which it needs."""
        from deterministic import InputError

        found = super().inputs(arguments)
        if found["observed"] is None:
            raise InputError("fit needs data; give --observed FILE")
        return found
