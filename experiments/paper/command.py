"""`secondwave paper`. Heavy imports wait for `execute`, so that `--help` answers at once."""

from argparse import ArgumentParser, Namespace
from functools import partial

from experiments.options.shared import add_shared_options


def add_options(command: ArgumentParser) -> None:
    """Reproduce the paper's numbers and figures."""
    add_shared_options(
        command, files=None, without=["tests", "relaxation", "population", "end"], observed=True
    )


def execute(arguments: Namespace) -> int:
    """Carry out the command. Returns the exit status."""
    from experiments.options.conduct import conduct
    from experiments.options.inputs import read_inputs
    from experiments.paper.report import REPORT
    from experiments.paper.study import reproduce_paper

    scenario, observed = read_inputs(arguments)
    conduct(arguments, REPORT, partial(reproduce_paper, scenario, observed=observed))
    return 0
