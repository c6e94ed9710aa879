"""`secondwave timing`. Heavy imports wait for `execute`, so that `--help` answers at once."""

from argparse import ArgumentParser, Namespace
from typing import Any

from experiments.options import values
from experiments.options.shared import add_shared_options


def add_options(command: ArgumentParser) -> None:
    """Show how much the wave's timing varies, and why."""
    own = add_shared_options(command)
    command.epilog = (
        "--tests, --relaxation and --population narrow the grid to one value. Runs go on until "
        "their waves have peaked; --end limits that (three years)."
    )
    own(
        "--grid-tests",
        type=values.count,
        nargs="+",
        metavar="N",
        help="tests a day, before rescaling (the paper's four, per head)",
    )
    own("--grid-relaxation", type=values.fraction, nargs="+", metavar="X", help="(50%% 75%% 100%%)")
    own(
        "--grid-population",
        type=values.whole,
        nargs="+",
        metavar="N",
        help="(1%%, 10%% and all of the scenario's)",
    )


def execute(arguments: Namespace) -> int:
    """Carry out the command. Returns the exit status."""
    from experiments.options.conduct import Request, axis, conduct
    from experiments.output.results import Results
    from experiments.timing.report import REPORT
    from experiments.timing.study import study_timing

    def study(request: Request) -> Results:
        grid: dict[str, Any] = {
            "tests": axis(arguments, "tests"),
            "relaxations": axis(arguments, "relaxation"),
            "populations": axis(arguments, "population"),
        }
        illustrate = arguments.scenario is None and not arguments.set
        return study_timing(
            request.scenario, **grid, limit=arguments.end, illustrate=illustrate, **request.options
        )

    conduct(arguments, REPORT, study, rescale=False)  # The study rescales, cell by cell.
    return 0
