"""Play with the model in a browser."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from experiments.options import values
from experiments.options.flags import BEDS_OVER, CONTACT, Options, given


def add_options(command: ArgumentParser) -> None:
    """Add the flags. Heavy imports wait for `execute`, so that `--help` answers at once."""
    own = Options(command)
    own.add("scenario", Path, "a scenario file, or a forecast's folder", nargs="?")
    own.add("--contact", values.contact, CONTACT.format("reopening, or from a forecast's origin"))
    own.add("--beds-over", values.whole, BEDS_OVER)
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
