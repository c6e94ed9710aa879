"""Compute earlier results again, from their folder alone."""

from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path

from experiments.options.flags import Options, add_output, add_workers


def add_options(command: ArgumentParser) -> None:
    """Add the flags. Heavy imports wait for `execute`, so that `--help` answers at once."""
    command.usage = "%(prog)s FOLDER [options]"
    own = Options(command)
    own.add("folder", Path, "the --out of any earlier command", metavar="FOLDER")
    add_output(own, "repeat")
    add_workers(own)


def execute(arguments: Namespace) -> int:
    """Carry out the command. Returns the exit status."""
    from deterministic import InputError, checks
    from experiments.options.conduct import conduct, show
    from experiments.output.results import changed_tables
    from experiments.questions import QUESTIONS
    from experiments.repeat.study import load_results, repeat_results

    folder = arguments.folder
    command = load_results(folder).command
    checks.known(f"command in {folder}", [command], QUESTIONS)
    if arguments.out.exists() and arguments.out.samefile(folder):
        raise InputError(f"the repeat would replace {folder} itself; give another --out")
    results = conduct(arguments, QUESTIONS[command].report(), partial(repeat_results, folder))
    if not changed_tables(results, folder, exactly=True):
        show(f"Every table is identical to that in {folder}.")
    elif not changed_tables(results, folder):
        show(f"Every table agrees with that in {folder}, but for rounding or added columns.")
    return 0
