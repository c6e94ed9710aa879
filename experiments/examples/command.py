"""`secondwave init`. Heavy imports wait for `execute`, so that `--help` answers at once."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from experiments.options.shared import given


def add_options(command: ArgumentParser) -> None:
    """Write a commented scenario file to edit."""
    command.add_argument("file", type=Path, metavar="FILE.toml")
    command.add_argument(
        "--example", choices=("nyc", "uncertain", "town", "today", "county", "ages", "towns"),
        help="New York City (the default), the same with illustrative uncertainty, "
        "an imaginary city with simulated data, one in mid-epidemic, a county to forecast, "
        "or groups that mix by a contact matrix: three ages, or four linked towns",
    )  # fmt: skip


def execute(arguments: Namespace) -> int:
    """Carry out the command. Returns the exit status."""
    from experiments.examples.files import write_example

    paths = write_example(arguments.file, **given(arguments, "example"))
    print(f"Wrote {' and '.join(map(str, paths))}. Edit it, then: secondwave run {paths[0]}")
    return 0
