"""`secondwave capacity`. Heavy imports wait for `execute`, so that `--help` answers at once."""

from argparse import ArgumentParser, Namespace
from functools import partial

from experiments.options import values
from experiments.options.shared import add_shared_options, given


def add_options(command: ArgumentParser) -> None:
    """Find the testing capacity that a goal needs."""
    own = add_shared_options(command, without=["tests", "contact"])
    own.add("--deaths-under", values.count, "goal: at most N deaths by the end")
    own.add("--beds-under", values.count, "goal: at most N beds in use since reopening")
    own.flag("--no-wave", "goal: no second wave by the end (the default)")
    own.add("--risk", values.fraction, "the share of replicates that may miss the goal (5%%)")
    text = "(50%% to 100%% in tens, or --relaxation)"
    own.add("--grid-relaxation", values.fraction, text, nargs="+")


def execute(arguments: Namespace) -> int:
    """Carry out the command. Returns the exit status."""
    from experiments.capacity.report import REPORT
    from experiments.capacity.study import find_capacity
    from experiments.options.conduct import axis, conduct
    from experiments.options.inputs import read_inputs

    scenario, _ = read_inputs(arguments)
    own = given(arguments, "deaths_under", "beds_under", "no_wave", "risk")
    if relaxations := axis(arguments, "relaxation"):
        own["relaxations"] = relaxations
    conduct(arguments, REPORT, partial(find_capacity, scenario, **own))
    return 0
