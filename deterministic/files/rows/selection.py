"""Picking rows by the values of their columns."""

import csv
import re
from collections.abc import Sequence

from deterministic.checks import InputError
from deterministic.files.options import EVERY, ReadOptions
from deterministic.files.tables.table import Column, Mask, Table, fold


def filtered_columns(table: Table, options: ReadOptions) -> list[int]:
    """Return the columns that `where` and `exclude` name."""
    return list(dict.fromkeys(table.position(str(n)) for n in [*options.where, *options.exclude]))


def select(table: Table, options: ReadOptions) -> dict[int, Mask]:
    """Return which rows pass `where` and `exclude`, for each column that narrows them."""
    passing: dict[int, Mask] = {}
    for filters, wanted in ((options.where, True), (options.exclude, False)):
        for name, given in filters.items():
            values = list(given) if isinstance(given, list | tuple | set) else [given]
            # Advice to pick one value is pasted after a * that is already there.
            if values := [str(value) for value in values if value != EVERY]:
                column, passed = table.position(str(name)), _matching(table, str(name), values)
                passing[column] = passing.get(column, True) & (passed == wanted)
            elif not wanted:
                raise InputError(f"to exclude every {name} would leave nothing; name the values")
    return passing


def _matching(table: Table, name: str, values: Sequence[str]) -> Mask:
    column: Column = table.column(table.position(name))
    present = set(map(fold, column.texts))
    codes: dict[str, set[str]] = {}
    for key in present:
        codes.setdefault(_code(key), set()).add(key)

    def keys(value: str) -> set[str]:
        return {fold(value)} if fold(value) in present else codes.get(_code(fold(value)), set())

    wanted: set[str] = set()
    for value in values:
        parts = [value] if keys(value) else _split(value)
        while parts:
            # Names may hold commas themselves, so the longest run that is a name wins.
            runs = (
                (length, keys(comma.join(parts[:length])))
                for length in range(min(len(parts), 6), 0, -1)
                for comma in (", ", ",")
            )
            length, found = next((run for run in runs if run[1]), (0, set()))
            if not found:
                raise InputError(
                    f"no row has {name} = {parts[0]!r}; "
                    f"{table.suggest(parts[0], list(dict.fromkeys(column.texts)))}"
                )
            wanted |= found
            parts = parts[length:]
    return column.test(lambda text: fold(text) in wanted)


def _split(value: str) -> list[str]:
    cells = next(csv.reader([" ".join(value.splitlines())], skipinitialspace=True), [])
    return [cell.strip() for cell in cells] or [""]


def _code(key: str) -> str:
    """Reduce a numeric code to its number, since spreadsheets drop its zeros and pandas adds .0."""
    match = re.fullmatch(r"0*(\d+)(?:\.0+)?", key)
    return match[1] if match else key
