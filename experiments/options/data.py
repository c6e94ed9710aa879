"""The options that name data files, and say how to read them."""

import argparse
from pathlib import Path
from typing import Any

from experiments.options import values

_DATA_HELP = "With two files, each of these applies to the file named before it."


class _InOrder(argparse.Action):
    """Keep data files and their options in the order given, which says what belongs to what."""

    def __call__(self, _parser: Any, namespace: Any, value: Any, _option: Any = None) -> None:
        namespace.data = [*getattr(namespace, "data", []), (self.dest, value)]


def add_data_options(command: argparse.ArgumentParser, observed: bool) -> None:
    """Add the options of data files, with `--observed` if the command takes it."""
    group = command.add_argument_group(
        "data files (CSV, TSV or xlsx)", _DATA_HELP if observed else None
    )

    def add(option: str, metavar: str, text: str, read: Any = str) -> None:
        group.add_argument(
            option,
            action=_InOrder,
            type=read,
            metavar=metavar,
            help=text,
            default=argparse.SUPPRESS,
        )

    add("--tests-file", "FILE", "daily tests, used on its dates before reopening", Path)
    if observed:
        add("--observed", "FILE", "daily deaths, admissions or positives; repeatable", Path)
    add("--column", "SERIES=A+B", "the columns that make a series; repeatable", values.column)
    add("--where", "COLUMN=A,B", "pick these rows and add them up; * is all", values.named(str))
    add("--date-column", "NAME", "the column of dates")
    add("--date-order", "ORDER", "dmy, mdy or ymd")
    add("--decimal", "MARK", "point or comma")
    add("--cumulative", "yes|no", "whether the columns are running totals")
    add("--negatives", "HOW", "treat negative days as missing, or as zero")
    add("--encoding", "NAME", "such as cp1252")
    add("--sheet", "NAME", "the sheet of a workbook")
