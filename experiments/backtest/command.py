"""`secondwave backtest`. Heavy imports wait for `execute`, so that `--help` answers at once."""

from argparse import ArgumentParser, Namespace
from functools import partial

from experiments.filtering.options import add_filter_options, read_filter_options
from experiments.options import values
from experiments.options.shared import given


def add_options(command: ArgumentParser) -> None:
    """Score the forecasts that would have been made in past weeks."""
    own = add_filter_options(command)
    own.add("--from", values.date, "the first origin", dest="first", required=True)
    own.add("--to", values.date, "the last origin", dest="last", required=True)


def execute(arguments: Namespace) -> int:
    """Carry out the command. Returns the exit status."""
    from experiments.backtest.report import REPORT
    from experiments.backtest.study import backtest_scenario
    from experiments.options.conduct import conduct

    asked = read_filter_options(arguments) | given(arguments, "first", "last")
    conduct(arguments, REPORT, partial(backtest_scenario, **asked))
    return 0
