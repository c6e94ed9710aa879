"""`secondwave forecast`. Heavy imports wait for `execute`, so that `--help` answers at once."""

from argparse import ArgumentParser, Namespace
from functools import partial

from experiments.filtering.options import add_filter_options, read_filter_options
from experiments.options import values
from experiments.options.shared import add_beds_over, add_contact, given


def add_options(command: ArgumentParser) -> None:
    """Forecast from the data so far: what comes next, and when is the peak."""
    own = add_filter_options(command)
    own.add("--until", values.date, "the last day of data to use (the last complete one)")
    add_contact(own, since="the origin")
    add_beds_over(own)


def execute(arguments: Namespace) -> int:
    """Carry out the command. Returns the exit status."""
    from experiments.forecast.report import REPORT
    from experiments.forecast.study import forecast_scenario
    from experiments.options.conduct import conduct

    asked = read_filter_options(arguments) | given(arguments, "until", "contact", "beds_over")
    conduct(arguments, REPORT, partial(forecast_scenario, **asked))
    return 0
