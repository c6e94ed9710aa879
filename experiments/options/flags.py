"""The flags that commands share: for the scenario, the replicates, the output and data files."""

import argparse
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from experiments.options import values

BEDS_OVER = "give the chance that more than N beds are needed, and when"
CONTACT = "contact from {}, as a share of normal or of today's: 0.7 or 70%%"
_DATA_HELP = "With two files, each of these applies to the file named before it."


class _InOrder(argparse.Action):
    """Keep data files and their options in the order given, which says what belongs to what."""

    def __call__(self, _parser: Any, namespace: Any, value: Any, _option: Any = None) -> None:
        namespace.data = [*getattr(namespace, "data", []), (self.dest, value)]


def add_data_options(command: argparse.ArgumentParser, observed: bool) -> None:
    """Add the options of data files. A command without `--observed` lists only `--tests-file`."""
    group = command.add_argument_group(
        "data files (CSV, TSV, xlsx or Parquet; plain, .gz or .zip)",
        _DATA_HELP
        if observed
        else "It takes the reading options that `secondwave run --help` lists.",
    )

    def add(option: str, metavar: str, text: str, read: Any = str) -> None:
        group.add_argument(
            option,
            action=_InOrder,
            type=read,
            metavar=metavar,
            help=text if observed or option == "--tests-file" else argparse.SUPPRESS,
            default=argparse.SUPPRESS,
        )

    add("--tests-file", "FILE", "tests done, used on its dates before any reopening", Path)
    if observed:
        add("--observed", "FILE", "deaths, admissions, positives or beds in use; repeatable", Path)
    pair = values.named(str)
    add("--column", "SERIES=A+B", "the columns that make a series; repeatable", values.column)
    add("--where", "COLUMN=A,B", "pick these rows and add them up; * is all; repeatable", pair)
    add("--exclude", "COLUMN=A,B", "leave out these rows, and add up the rest; repeatable", pair)
    add("--totals", "refuse|add", "what to do with rows that seem to total others (refuse)")
    add("--absent", "missing|zero", "what a row that is left out means (missing)")
    add("--as-of", "DATE", "in a file of several releases, the data as known then (the newest)")
    add("--release-column", "NAME", "the column that says when each row was published")
    add("--revisions", "replace|add", "what a later release does to a count (replace)")
    add("--incomplete", "missing|keep", "what to do with rows that the file flags so (missing)")
    add("--share-unit", "UNIT", "percent or proportion, if a share's title does not say")
    add("--date-column", "NAME", "the column of dates or weeks, or several as in YEAR+WEEK")
    add("--date-order", "ORDER", "dmy, mdy or ymd")
    add("--period", "SPAN", "what a row covers: day, week, month or since-last")
    add("--week-date", "start|end", "which day of its week a date is")
    add("--weeks-from", "DAY", "monday (ISO) or sunday (MMWR), for numbered weeks")
    add("--decimal", "MARK", "point or comma")
    add(
        "--cumulative",
        "[NAME=]yes|no",
        "whether the columns, or those of one series, are running totals; repeatable",
        values.column,
    )
    add("--negatives", "HOW", "merge a correction with the days before, or make it missing or zero")
    add("--encoding", "NAME", "such as cp1252 or cp932")
    add("--sheet", "NAME", "the sheet of a workbook, or the file in an archive")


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
    replicates: str = "(1,000; fewer for agents and networks)",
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
        scenario.add(
            "--contact", values.contact, CONTACT.format("reopening, or from a forecast's origin")
        )
    scenario.pairs("--set", values.number, "a parameter, such as r0=3.2; repeatable", "NAME=VALUE")
    running = Options(command, "replicates")
    running.add("--replicates", values.whole, replicates)
    running.add("--seed", values.whole, "(drawn, printed and saved)")
    if "engine" not in without:
        engines = "compiled", "numpy", "agents", "network"
        running.add("--engine", str, "(compiled, or network with layers)", choices=engines)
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


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Pick the options that were given, so that the functions' own defaults hold for the rest."""
    return {name: value for name in names if (value := vars(arguments).get(name)) is not None}


def axis(arguments: Namespace, name: str) -> list[Any] | None:
    """Return the values of one axis of a grid, from `--grid-NAME` or `--NAME`."""
    from deterministic import InputError

    grid, single = getattr(arguments, f"grid_{name}"), getattr(arguments, name)
    if grid and single is not None:
        raise InputError(f"give --{name} or --grid-{name}, not both")
    return grid or (None if single is None else [single])
