"""`secondwave timing`. Heavy imports wait for `execute`, so that `--help` answers at once."""

from argparse import ArgumentParser, Namespace
from functools import partial

from experiments.options import values
from experiments.options.shared import add_shared_options


def add_options(command: ArgumentParser) -> None:
    """Show how much the wave's timing varies, and why."""
    own = add_shared_options(command)
    command.epilog = (
        "--tests, --relaxation and --population narrow the grid to one value. Runs go on until "
        "their waves have peaked; --end limits that (three years)."
    )
    text = "tests a day, before rescaling (the paper's four, per head)"
    own.add("--grid-tests", values.count, text, nargs="+")
    own.add("--grid-relaxation", values.fraction, "(50%% 75%% 100%%)", nargs="+")
    own.add("--grid-population", values.whole, "(1%%, 10%% and all of the scenario's)", nargs="+")


def execute(arguments: Namespace) -> int:
    """Carry out the command. Returns the exit status."""
    from experiments.options.conduct import axis, conduct
    from experiments.options.inputs import read_inputs
    from experiments.timing.report import REPORT
    from experiments.timing.study import study_timing

    scenario, _ = read_inputs(arguments, rescale=False)  # The study rescales, cell by cell.
    study = partial(
        study_timing,
        scenario,
        tests=axis(arguments, "tests"),
        relaxations=axis(arguments, "relaxation"),
        populations=axis(arguments, "population"),
        limit=arguments.end,
        illustrate=arguments.scenario is None and not arguments.set,
    )
    conduct(arguments, REPORT, study)
    return 0
