"""`secondwave dashboard`. Heavy imports wait for `execute`, so that `--help` answers at once."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from experiments.options import values
from experiments.options.shared import Options, add_beds_over, add_contact, given


def add_options(command: ArgumentParser) -> None:
    """Play with the model in a browser."""
    own = Options(command)
    own.add("scenario", Path, "a scenario file, or a forecast's folder", nargs="?")
    add_contact(own)
    add_beds_over(own)
    own.add("--port", values.whole, "on 127.0.0.1 (8765)")
    own.flag("--no-browser", "do not open a browser")


def execute(arguments: Namespace) -> int:
    """Carry out the command. Returns the exit status."""
    from deterministic import Scenario
    from experiments.dashboard.server import serve_dashboard

    scenario = Scenario.load(arguments.scenario) if arguments.scenario else None
    serve_dashboard(
        scenario,
        browser=not arguments.no_browser,
        **given(arguments, "port", "contact", "beds_over"),
    )
    return 0
