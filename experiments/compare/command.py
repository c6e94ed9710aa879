"""`secondwave compare`. Heavy imports wait for `execute`, so that `--help` answers at once."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from experiments.options.shared import add_shared_options


def add_options(command: ArgumentParser) -> None:
    """Compare policies with the first, in paired replicates."""
    add_shared_options(command, files="+")


def execute(arguments: Namespace) -> int:
    """Carry out the command. Returns the exit status."""
    from experiments.compare.report import REPORT
    from experiments.compare.study import compare_policies
    from experiments.options.conduct import Request, conduct
    from experiments.output.results import Results

    def study(request: Request) -> Results:
        named = dict(zip(_labels(arguments.scenario), request.scenarios, strict=True))
        return compare_policies(named, **request.options)

    conduct(arguments, REPORT, study)
    return 0


def _labels(paths: list[Path]) -> list[str]:
    """Name scenarios after their files, with as much of the path as tells them apart."""
    for labels in ([path.stem for path in paths], [str(path) for path in paths]):
        if len(set(labels)) == len(labels):
            return labels
    return [f"{path.stem} ({place})" for place, path in enumerate(paths, start=1)]
