"""Tables as CSV files that read back exactly."""

import io
from pathlib import Path

import pandas as pd

from deterministic import InputError

# A spreadsheet would run text that starts with one of these as a formula.
_FORMULA = r"'*[=+\-@\t\r]"
# These columns are text, even if they look like numbers.
_LABELS = ("scenario", "against", "place", "location", "output_type_id")

# Before 3.1, pandas rounds the last digit unless it is told not to.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT_FLOATS = {"float_precision": "round_trip"} if _OLD_PANDAS else {}


def _text_columns(table: pd.DataFrame) -> list[str]:
    return [n for n in table if pd.api.types.infer_dtype(table[n], skipna=True) == "string"]


def table_bytes(table: pd.DataFrame) -> bytes:
    """Return a table as its file would hold it."""
    write_table(table, buffer := io.BytesIO())
    return buffer.getvalue()


def write_table(table: pd.DataFrame, path: Path | io.BytesIO) -> None:
    """Write a table, with users' text guarded against spreadsheets."""
    guarded = {
        name: table[name].str.replace(f"^({_FORMULA})", r"'\1", regex=True)
        for name in _text_columns(table)
    }
    table.assign(**guarded).to_csv(path, index=False, lineterminator="\n")


def read_table(path: Path) -> pd.DataFrame:
    """Read a table that `write_table` wrote."""
    try:
        table = pd.read_csv(
            path, keep_default_na=False, na_values=[""], low_memory=False,
            dtype=dict.fromkeys(_LABELS, str), **_EXACT_FLOATS,
        )  # fmt: skip
        dated = {"date", "week_ending", "origin"} if "week_ending" in table else {"date"}
        for name in table:
            if name in dated or name.endswith("_date"):
                table[name] = pd.to_datetime(table[name], format="%Y-%m-%d")
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is missing or was changed: {error}") from None
    for name in _text_columns(table):
        table[name] = table[name].str.replace(f"^'({_FORMULA})", r"\1", regex=True)
    return table
