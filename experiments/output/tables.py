"""Tables as CSV files that read back exactly."""

import io
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm.ensembles.resources import tracked
from abm.estimates import describe
from deterministic import InputError
from experiments.output.forks import map_in_forks

# A spreadsheet would run text that starts with one of these as a formula.
_FORMULA = r"'*[=+\-@\t\r]"
# These columns are text, even if they look like numbers.
_LABELS = (
    "scenario",
    "against",
    "place",
    "location",
    "output_type_id",
    "group",
    "infector_group",
    "variant",
)

# These columns are whole numbers, even if some of their cells are empty.
_WHOLE = ("horizon", "infector", "infector_infection")

_ROWS_A_PIECE, _PIECES_AT_ONCE = 10_000, 24
# Sums taken in another order differ by far less than this.
_ROUNDING = 1e-10

# Before 3.1, pandas rounds the last digit unless it is told not to.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT_FLOATS = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


def named_as_dates(table: pd.DataFrame) -> pd.DataFrame:
    """End the names of all columns of dates in `_date`, so that they read back as dates."""
    return table.rename(columns={name: f"{name}_date" for name in table.select_dtypes("datetime")})


def labelled(tables: Mapping[Any, pd.DataFrame], column: str) -> pd.DataFrame:
    """Put named tables one below the other, with their names in a first column."""
    return pd.concat(tables, names=[column]).reset_index(level=0).reset_index(drop=True)


def describe_columns(table: pd.DataFrame) -> dict[Any, Any]:
    """Return each column's mean, SD and quantiles, as a summary holds them."""
    return {name: describe(column.to_numpy(float)) for name, column in table.items()}


def write_table(table: pd.DataFrame, path: Path, workers: int = 1) -> None:
    """Write a table, with users' text guarded against spreadsheets."""
    with path.open("wb") as file:
        count = math.ceil(len(table) / _ROWS_A_PIECE)
        file.writelines(tracked(_pieces(table, workers), f"Writing {path.name}", count))


def _pieces(table: pd.DataFrame, workers: int) -> Iterator[bytes]:
    """Yield a table's file. Spelling numbers is slow, so the workers share a long one."""
    table = _with_text_changed(table, f"^({_FORMULA})", r"'\1")

    def spell(start: int) -> bytes:
        rows = table.iloc[start : start + _ROWS_A_PIECE]
        return str(rows.to_csv(index=False, header=not start, lineterminator="\n")).encode()

    starts = range(0, len(table) or 1, _ROWS_A_PIECE)
    for batch in range(0, len(starts), _PIECES_AT_ONCE):
        yield from map_in_forks(spell, starts[batch : batch + _PIECES_AT_ONCE], workers)


def _with_text_changed(table: pd.DataFrame, pattern: str, change: str) -> pd.DataFrame:
    changed = {}
    for name, column in table.select_dtypes(exclude=["number", "datetime", "bool"]).items():
        texts = [value for value in column.unique() if isinstance(value, str)]
        if found := {t: re.sub(pattern, change, t) for t in texts if re.match(pattern, t)}:
            changed[name] = column.map(lambda value, found=found: found.get(value, value))
    return table.assign(**changed)


def read_table(path: Path | io.BytesIO) -> pd.DataFrame:
    """Read a table that `write_table` wrote."""
    try:
        table = pd.read_csv(
            path, keep_default_na=False, na_values=[""], low_memory=False,
            dtype=dict.fromkeys(_LABELS, str) | dict.fromkeys(_WHOLE, "Int64"), **_EXACT_FLOATS,
        )  # fmt: skip
        dated = {"date", "week_ending", "origin"} if "week_ending" in table else {"date"}
        for name in table:
            if name in (*dated, "reopening") or name.endswith("_date"):
                table[name] = pd.to_datetime(table[name], format="%Y-%m-%d")
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is missing or was changed: {error}") from None
    return _with_text_changed(table, f"^'({_FORMULA})", r"\1")


def is_written(table: pd.DataFrame, path: Path, *, exactly: bool) -> bool:
    """Tell whether a file holds a table: `exactly`, or but for rounding and newer columns."""
    text = b"".join(_pieces(table, 1))
    if (same := text == path.read_bytes()) or exactly:
        return same
    ours, theirs = read_table(io.BytesIO(text)), read_table(path)
    ours = ours.filter(theirs.columns)
    if ours.shape != theirs.shape or not ours.dtypes.equals(theirs.dtypes):
        return False
    real = ours.select_dtypes(float).columns
    return ours.drop(columns=real).equals(theirs.drop(columns=real)) and np.allclose(
        ours[real], theirs[real], rtol=_ROUNDING, atol=_ROUNDING, equal_nan=True
    )
