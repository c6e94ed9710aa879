"""The entry point: its commands, messages and exit statuses. Nothing heavy is imported yet."""

import argparse
import difflib
import gc
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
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


INTERRUPTED = 130


def entry() -> None:
    """Run the command, and leave."""
    streams = [stream for stream in (sys.stdout, sys.stderr) if stream]
    for stream in streams:
        # A scenario's name may not fit the terminal's encoding.
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    # Imports and agents make millions of lasting objects, which the collector would keep visiting.
    gc.set_threshold(1_000_000)
    # The workers use the cores already, and BLAS's idle threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    logging.raiseExceptions = False  # Nobody may be reading.
    status, stuck = main(), False
    for stream in streams:
        try:
            stream.flush()
        except OSError:
            stuck = True  # The command has met this error already, and judged it.
    if stuck or status == INTERRUPTED:
        os._exit(status)  # Do not flush again, or wait for blocks that are still running.
    gc.freeze()  # Collecting on the way out would only take time.
    sys.exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. Returns 0 if done, 1 if a check or the run failed, and 2 for bad input."""
    parser = build_parser()
    arguments = parser.parse_args(argv)
    if arguments.command is None:
        parser.print_help(sys.stderr)
        return 2
    try:
        return _execute(arguments)
    except KeyboardInterrupt as error:
        _say("stopped; no results were written.", error)
        return INTERRUPTED


def _execute(arguments: Any) -> int:
    from deterministic import InputError

    try:
        with _messages():
            return int(COMMANDS[arguments.command].execute(arguments))
    except InputError as error:
        _say(f"error: {error}", error)
        return 2
    except (OSError, MemoryError) as error:
        _say(f"error: the run failed: {str(error) or 'out of memory'}.", error)
        return 1


def _say(message: str, error: BaseException | None = None) -> None:
    with suppress(OSError):
        print("secondwave:", message, *getattr(error, "__notes__", ()), file=sys.stderr, flush=True)


@contextmanager
def _messages() -> Iterator[None]:
    """Print what the readers log, and each warning once as a plain line."""
    from deterministic import ModelWarning

    said = set()

    def show(message: Warning | str, *_where: Any, **_more: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            _say(f"warning: {message}")

    log, handler = logging.getLogger("secondwave"), logging.StreamHandler(sys.stdout)
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        with warnings.catch_warnings(action="always", category=ModelWarning):
            warnings.showwarning = show
            yield
    finally:
        log.removeHandler(handler)
