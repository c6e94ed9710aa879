"""`secondwave converge`. Heavy imports wait for `execute`, so that `--help` answers at once."""

from argparse import ArgumentParser, Namespace
from functools import partial

from experiments.options import values
from experiments.options.shared import add_shared_options, given


def add_options(command: ArgumentParser) -> None:
    """Check that the stochastic model converges to the mean field."""
    own = add_shared_options(command, replicates="(1,000; 40 for agents, fewer over 4 groups)")
    text = "say how many replicates give mean deaths to this (0.1%%)"
    own.add("--precision", values.fraction, text)


def execute(arguments: Namespace) -> int:
    """Carry out the command. Returns the exit status."""
    from experiments.converge.report import REPORT
    from experiments.converge.study import check_convergence
    from experiments.options.conduct import conduct
    from experiments.options.inputs import read_inputs

    scenario, _ = read_inputs(arguments)
    study = partial(check_convergence, scenario, **given(arguments, "precision"))
    return 1 if conduct(arguments, REPORT, study).summary["converged"] is False else 0
