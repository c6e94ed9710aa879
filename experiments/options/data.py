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
        "data files (CSV, TSV, xlsx or Parquet; plain, .gz or .zip)",
        _DATA_HELP if observed else None,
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
    add("--incomplete", "missing|keep", "what to do with rows that the file flags so (missing)")
    add("--share-unit", "UNIT", "percent or proportion, if a share's title does not say")
    add("--date-column", "NAME", "the column of dates or weeks")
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
