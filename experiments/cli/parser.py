"""The list of commands. Nothing heavy is imported, so `--help` answers at once."""

import argparse
import difflib
from importlib.metadata import version
from typing import Any, NoReturn

from experiments.dashboard import command as dashboard
from experiments.examples import command as init
from experiments.questions import QUESTIONS
from experiments.repeat import command as repeat

# Each has `add_options` and `execute`, and its docstring is its summary.
COMMANDS: dict[str, Any] = {**QUESTIONS, "init": init, "dashboard": dashboard, "repeat": repeat}


class Parser(argparse.ArgumentParser):
    """A parser whose errors are one line long, and suggest the nearest option."""

    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        """Exit with status 2."""
        self.exit(2, f"secondwave: error: {message} (see {self.prog} --help)\n")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Parse, and refuse what is left over while this command's options are at hand."""
        parsed, unknown = super().parse_known_args(args, namespace)
        if unknown:
            nearest = difflib.get_close_matches(
                unknown[0].split("=")[0], self._option_string_actions, 1
            )
            hint = f"; did you mean {nearest[0]}?" if nearest else ""
            self.error(f"{unknown[0]} is not an option of this command{hint}")
        return parsed, unknown


def build_parser() -> Parser:
    """Describe the whole command line."""
    parser = Parser(
        prog="secondwave",
        description="Simulate and forecast epidemics, with tests, tracing, vaccines and variants. "
        "Without a scenario file: New York City in 2020, 20,000 tests a day, 100% relaxation.",
        epilog="Exit status: 0 done, 1 a check or the run failed, 2 bad input.",
    )
    parser.add_argument(
        "--version", action="version", version=f"secondwave {version('secondwave')}"
    )
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, module in COMMANDS.items():
        summary = (module.__doc__ or "").strip()
        module.add_options(
            commands.add_parser(name, help=summary[0].lower() + summary[1:], description=summary)
        )
    return parser
