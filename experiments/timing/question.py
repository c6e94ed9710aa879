"""The options of `secondwave timing`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

from experiments.options import values
from experiments.options.flags import axis
from experiments.options.question import Question, option

if TYPE_CHECKING:
    from deterministic import Scenario
    from deterministic.checks import DateLike


@dataclass(frozen=True)
class Timing(Question):
    """Show how much the wave's timing varies, and why."""

    command, function = "timing", "study_timing"
    epilog = (
        "--tests, --relaxation and --population narrow the grid to one value. Runs go on until "
        "their waves have peaked; --end limits that (three years)."
    )

    scenario: Scenario | None = None
    _: KW_ONLY
    tests: Sequence[float] | None = option(
        None, "tests a day, before rescaling (the paper's four, per head)", values.count,
        flag="--grid-tests", nargs="+",
    )  # fmt: skip
    relaxations: Sequence[float] | None = option(
        None, "(50%% 75%% 100%%)", values.fraction, flag="--grid-relaxation", nargs="+"
    )
    populations: Sequence[int] | None = option(
        None,
        "(1%%, 10%% and all of the scenario's)",
        values.whole,
        flag="--grid-population",
        nargs="+",
    )
    limit: DateLike | None = option(None)
    event: str | None = option(
        None, "the date to study: onset, peak_infections, peak_admissions, peak_deaths, peak_beds, "
        "beds_over or time_shift (the leading peak, or beds_over with --beds-over)", str,
    )  # fmt: skip
    beds_over: float | None = option(
        None, "date the first day on which more than N beds are needed", values.whole
    )
    quantile: float = option(
        0.5, "say how many replicates give this quantile of the date (50%%)", values.fraction
    )
    within_days: float = option(1, "to within N days (1)", values.count)
    tests_population: int | None = option(None)

    @classmethod
    def inputs(cls, arguments: Namespace) -> dict[str, Any]:
        """Read the scenario, which the study rescales cell by cell."""
        from experiments.options.inputs import read_inputs

        return {
            "scenario": read_inputs(arguments, rescale=False)[0],
            "tests": axis(arguments, "tests"),
            "relaxations": axis(arguments, "relaxation"),
            "populations": axis(arguments, "population"),
            "limit": arguments.end,
        }
