"""CSV and TSV. Python finds the separator and the header, and pandas's C parser reads the rest."""

import csv
import io
import warnings
from collections import Counter
from collections.abc import Collection, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from deterministic.checks import InputError
from deterministic.files.tables.header import find_header
from deterministic.files.tables.table import SAMPLE, SPARE, Column, Numbers, Table, as_text, trim
from deterministic.files.text import as_utf8

_HEAD = 100_000


def read_delimited(data: bytes, path: Path, encoding: str | None) -> Table:
    """Return the table in a text file."""
    data, garbled = as_utf8(data, path, encoding)
    if data[:200].lstrip().startswith((b"<", b'{"', b"[{", b"{\n", b"[\n")):
        raise InputError("is a web page, XML or JSON, and not a table; download it as CSV")
    try:
        # On a tie the comma loses: it may be the decimal mark of a file with semicolons.
        head = data[: data.find(b"\n", _HEAD) + 1 or None]
        separator = max("\t;|,", key=partial(_evenness, head))
        top, header, sample = find_header(_rows(io.BytesIO(data), separator))
        above = io.BytesIO(data)
        list(islice(_rows(above, separator), top + 1))
    except csv.Error as error:
        raise _not_a_table(error) from None
    # A header of our own sets the width, whatever that of the first rows.
    titles = separator.join(map(str, range(len(header) + SPARE))) + "\n"
    body = b"".join([titles.encode(), memoryview(data)[above.tell() :]])

    parse = partial(_parse, body, separator)
    return Table(header, sample, parse, top + 2, separator, garbled=garbled, commented=b"#" in body)


def _parse(
    body: bytes, separator: str, columns: list[int], numbers: Collection[int]
) -> list[Column]:
    # With no decimal mark, pandas takes only whole numbers for numbers. What 1.234 means is
    # for the rest of its column to say.
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            frame = pd.read_csv(
                io.BytesIO(body), sep=separator, usecols=columns, index_col=False, engine="c",
                dtype={str(i): "category" for i in columns if i not in numbers}, decimal="\1",
                keep_default_na=False, na_values={str(i): ["", "NA"] for i in numbers},
                skip_blank_lines=False, skipinitialspace=True,
            )  # fmt: skip
    except pd.errors.ParserError as error:
        raise _not_a_table(error) from None
    return [_column(cells) for _, cells in frame.items()]


def _column(cells: "pd.Series[Any]") -> Column:
    if isinstance(cells.dtype, pd.CategoricalDtype):
        return Column(cells.cat.codes.to_numpy(), list(map(trim, cells.cat.categories.tolist())))
    if cells.dtype.kind in "iuf":
        return Numbers(cells.to_numpy(dtype=float))
    codes, values = pd.factorize(cells)
    texts = [trim(value) if isinstance(value, str) else as_text(value) for value in values.tolist()]
    return Column(np.where(codes < 0, len(texts), codes), [*texts, ""])


def _rows(file: io.BytesIO, separator: str) -> Iterator[list[str]]:
    return csv.reader(map(bytes.decode, file), delimiter=separator, skipinitialspace=True)


def _evenness(head: bytes, separator: str) -> int:
    try:
        widths = Counter(map(len, islice(_rows(io.BytesIO(head), separator), SAMPLE)))
    except csv.Error:  # The wrong separator can leave a quote open.
        return 0
    return max((count for width, count in widths.items() if width > 1), default=0)


def _not_a_table(error: Exception) -> InputError:
    return InputError(f"is not a table ({str(error).strip()}); look for an unclosed quote")
