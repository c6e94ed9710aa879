"""The options that every experiment has."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from experiments.options import values
from experiments.options.data import add_data_options

# What the help calls an option's value, by the function that reads it.
_METAVARS: dict[object, str] = {
    **dict.fromkeys((values.count, values.whole, int), "N"),
    **dict.fromkeys((values.fraction, values.contact), "X"),
    values.date: "DATE",
    values.names: "A,B",
}


class Options:
    """Some options that the help lists together, under a `title` or among the command's own."""

    def __init__(self, command: ArgumentParser, title: str | None = None) -> None:
        self._add = (command.add_argument_group(title) if title else command).add_argument

    def add(self, option: str, read: Callable[[str], Any], text: str, **more: Any) -> None:
        """Add an option that takes a value. `more` is as for `add_argument`."""
        more.setdefault("metavar", _METAVARS.get(read))
        self._add(option, type=read, help=text, **more)

    def flag(self, option: str, text: str, action: str = "store_true", **more: Any) -> None:
        """Add an option that takes no value."""
        self._add(option, action=action, help=text, **more)

    def pairs(self, option: str, read: Callable[[str], Any], text: str, metavar: str) -> None:
        """Add an option that takes NAME=VALUE, any number of times."""
        self.add(option, values.named(read), text, action="append", default=[], metavar=metavar)


def add_shared_options(
    command: ArgumentParser,
    *,
    files: str | None = "?",
    without: Sequence[str] = (),
    observed: bool = False,
    replicates: str = "(1,000; fewer for agents)",
) -> Options:
    """Add the options that experiments share. Returns the group for a command's own."""
    name = command.prog.split()[-1]
    scenarios = {"?": " [SCENARIO.toml]", "*": " [A.toml B.toml ...]", None: ""}[files]
    command.usage = f"%(prog)s{scenarios} [options]"
    if files:
        command.add_argument(
            "scenario", nargs=files, type=Path, help="a file as from `secondwave init`"
        )
    own, scenario = Options(command, name), Options(command, "scenario")
    for option, read, text in (
        ("tests", values.count, "tests a day from reopening, before rescaling: 100000 or 100k"),
        ("relaxation", values.fraction, "how much of the lockdown is lifted: 0.75 or 75%%"),
        ("population", values.whole, "rescale the scenario to N people"),
        ("end", values.date, "the last simulated day"),
    ):
        if option not in without:
            scenario.add(f"--{option}", read, text)
    if {"relaxation", "contact"}.isdisjoint(without):
        add_contact(scenario)
    scenario.pairs("--set", values.number, "a parameter, such as r0=3.2; repeatable", "NAME=VALUE")
    running = Options(command, "replicates")
    running.add("--replicates", values.whole, replicates)
    running.add("--seed", values.whole, "(drawn, printed and saved)")
    if "engine" not in without:
        running.add("--engine", str, "(compiled)", choices=("compiled", "numpy", "agents"))
    add_workers(running)
    add_output(Options(command, "output"), name)
    add_data_options(command, observed)
    return own


def add_workers(group: Options) -> None:
    """Add the options that say where the work is done."""
    group.add("--workers", values.whole, "cores to use (all)")
    group.add("--scheduler", str, "send the work to this Dask scheduler", metavar="ADDRESS")


def add_output(group: Options, command: str) -> None:
    """Add the options that say what is written, and where."""
    group.add("--out", Path, "(%(default)s)", default=Path("results", command), metavar="DIR")
    group.flag("--force", "replace earlier results, and never other files")
    group.flag("--no-report", "write tables only")


def add_contact(group: Options, since: str = "reopening, or from a forecast's origin") -> None:
    """Add `--contact`."""
    text = f"contact from {since}, as a share of normal or of today's: 0.7 or 70%%"
    group.add("--contact", values.contact, text)


def add_beds_over(group: Options) -> None:
    """Add `--beds-over`."""
    text = "give the chance that more than N beds are needed, and when"
    group.add("--beds-over", values.whole, text)


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Pick the options that were given, so that the functions' own defaults hold for the rest."""
    return {name: value for name in names if (value := vars(arguments).get(name)) is not None}
