"""Write a commented scenario file to edit."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from experiments.options.flags import given

_EXAMPLES = {
    "nyc": "New York City in 2020 (the default)",
    "uncertain": "the same with illustrative uncertainty",
    "icu": "the same with intensive care",
    "flu": "a season with a vaccine and school holidays",
    "rsv": "a season among infants and the old",
    "covid": "a winter as it is now",
    "variant": "a variant meets a campaign",
    "today": "a city in mid-epidemic",
    "town": "a city with simulated data",
    "county": "a county to forecast",
    "winter": "three winters of simulated data, to forecast",
    "ages": "three ages that mix by a contact matrix",
    "towns": "four linked towns",
    "homes": "homes, workplaces and tracing by name",
    "sir": "a textbook's SIR, as a model of your own",
    "seirs": "one with latency, a hospital and waning",
}


def add_options(command: ArgumentParser) -> None:
    """Add the flags. Heavy imports wait for `execute`, so that `--help` answers at once."""
    command.add_argument("file", type=Path, metavar="FILE.toml")
    command.add_argument(
        "--example",
        choices=_EXAMPLES,
        metavar="NAME",
        help="; ".join(f"{name}: {what}" for name, what in _EXAMPLES.items()),
    )


def execute(arguments: Namespace) -> int:
    """Carry out the command. Returns the exit status."""
    from experiments.examples.files import write_example

    paths = write_example(arguments.file, **given(arguments, "example"))
    print(f"Wrote {' and '.join(map(str, paths))}. Edit it, then: secondwave run {paths[0]}")
    return 0
