"""`secondwave paper`. Heavy imports wait for `execute`, so that `--help` answers at once."""

from argparse import ArgumentParser, Namespace

from experiments.options.shared import add_shared_options


def add_options(command: ArgumentParser) -> None:
    """Reproduce the paper's numbers and figures."""
    add_shared_options(
        command, files=None, without=["tests", "relaxation", "population", "end"], observed=True
    )


def execute(arguments: Namespace) -> int:
    """Carry out the command. Returns the exit status."""
    from experiments.options.conduct import Request, conduct
    from experiments.output.results import Results
    from experiments.paper.report import REPORT
    from experiments.paper.study import reproduce_paper

    def study(request: Request) -> Results:
        return reproduce_paper(request.scenario, observed=request.observed, **request.options)

    conduct(arguments, REPORT, study)
    return 0
