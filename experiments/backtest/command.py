"""`secondwave backtest`. Heavy imports wait for `execute`, so that `--help` answers at once."""

from argparse import ArgumentParser, Namespace

from experiments.filtering.options import add_filter_options, read_filter_options
from experiments.options import values


def add_options(command: ArgumentParser) -> None:
    """Score the forecasts that would have been made in past weeks."""
    own = add_filter_options(command)
    for option, end in (("--from", "first"), ("--to", "last")):
        own(
            option,
            dest=end,
            type=values.date,
            metavar="DATE",
            required=True,
            help=f"the {end} origin",
        )


def execute(arguments: Namespace) -> int:
    """Carry out the command. Returns the exit status."""
    from experiments.backtest.report import REPORT
    from experiments.backtest.study import backtest_scenario
    from experiments.options.conduct import deliver

    asked = read_filter_options(arguments) | {"first": arguments.first, "last": arguments.last}
    deliver(arguments, REPORT, lambda options, _: backtest_scenario(**asked, **options))
    return 0
