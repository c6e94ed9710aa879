"""`secondwave compare`. Heavy imports wait for `execute`, so that `--help` answers at once."""

from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path

from experiments.options.shared import add_beds_over, add_shared_options, given

_CHANGES = {
    "tests": "{:,.0f} tests",
    "relaxation": "{:.0%} relaxation",
    "contact": "{:.0%} contact",
}


def add_options(command: ArgumentParser) -> None:
    """Compare policies with the first, in paired replicates."""
    add_beds_over(add_shared_options(command, files="*"))
    command.epilog = (
        "With one scenario, or none for New York, it is compared with itself under --contact, "
        "--relaxation or --tests. With more, those options apply to all."
    )


def execute(arguments: Namespace) -> int:
    """Carry out the command. Returns the exit status."""
    from deterministic import InputError
    from experiments.compare.report import REPORT
    from experiments.compare.study import compare_policies
    from experiments.options.conduct import conduct
    from experiments.options.inputs import build_scenario, read_data

    paths, policy = arguments.scenario or [None], given(arguments, *_CHANGES)
    if len(paths) > 1:
        asked = {
            label: (path, arguments) for label, path in zip(_labels(paths), paths, strict=True)
        }
    elif policy:
        label = " with ".join(_CHANGES[name].format(value) for name, value in policy.items())
        unchanged = Namespace(**vars(arguments) | dict.fromkeys(policy))
        asked = {"baseline": (paths[0], unchanged), label: (paths[0], arguments)}
    else:
        raise InputError(
            "there is nothing to compare; give two scenarios, or a change such as --contact 70%"
        )
    tests, _ = read_data(arguments)
    named = {label: build_scenario(*own, tests, rescale=True) for label, own in asked.items()}
    conduct(arguments, REPORT, partial(compare_policies, named, beds_over=arguments.beds_over))
    return 0


def _labels(paths: list[Path]) -> list[str]:
    """Name scenarios after their files, with as much of the path as tells them apart."""
    for labels in ([path.stem for path in paths], [str(path) for path in paths]):
        if len(set(labels)) == len(labels):
            return labels
    return [f"{path.stem} ({place})" for place, path in enumerate(paths, start=1)]
