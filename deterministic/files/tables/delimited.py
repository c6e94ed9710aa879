"""CSV and TSV. CleverCSV finds the separator, and pandas's C parser reads the rows."""

import csv
import io
from collections.abc import Collection, Iterator
from itertools import islice

import pandas as pd

from deterministic.checks import InputError
from deterministic.files.tables.layout import FindHeader
from deterministic.files.tables.table import Column, Table

# The characters from which the separator is found, and the cells that are parsed at a time.
_HEAD, _CELLS = 5_000, 2_000_000


class _Text(io.TextIOWrapper):
    """A file's text. `header` is put before what is read next, without a copy of the rest."""

    header = ""

    def read(self, size: int | None = -1) -> str:
        header, self.header = self.header, ""
        return header + super().read(size)


def read_delimited(data: bytes, encoding: str, find_header: FindHeader) -> Table:
    """Return the table in a text file."""
    import clevercsv

    def opened() -> _Text:
        return _Text(io.BytesIO(data), encoding, errors="replace")

    def rows(file: _Text) -> Iterator[list[str]]:
        return csv.reader(file, delimiter=separator, skipinitialspace=True)

    def parse(columns: list[int], numbers: Collection[int]) -> list[Column]:
        list(islice(rows(file := opened()), top + 1))
        # A header of our own has room for a cell that a stray separator pushes past the last.
        file.header = separator.join(map(str, range(len(header) + 1))) + "\n"
        # With no decimal mark, pandas takes only whole numbers for numbers. What 1.234 means is
        # for the rest of the file to say.
        try:
            with pd.read_csv(
                file, sep=separator, usecols=columns, index_col=False, engine="c", decimal="\1",
                dtype={str(i): "category" for i in columns if i not in numbers},
                keep_default_na=False, na_values={str(i): ["", "NA"] for i in numbers},
                skip_blank_lines=False, skipinitialspace=b'"' in data,
                low_memory=False, chunksize=max(_CELLS // (len(header) + 1), 4000),
            ) as chunks:  # fmt: skip
                parts = [[Column.typed(cells) for _, cells in chunk.items()] for chunk in chunks]
        except pd.errors.ParserError as error:
            raise _not_a_table(error) from None
        return [Column.joined(part) for part in zip(*parts, strict=True)]

    try:
        head = opened().read(_HEAD)
        if "\0" in head or head.lstrip().startswith(("<", '{"', "[{", "{\n", "[\n")):
            raise InputError("is a web page, JSON or not a text file; download the table as CSV")
        dialect = clevercsv.Sniffer().sniff(head, delimiters=[",", ";", "\t", "|"])
        separator = (dialect and dialect.delimiter) or ","  # One column has none.
        top, header, sample = find_header(rows(opened()))
    except (LookupError, UnicodeError):
        raise InputError(f"cannot be read as {encoding}; name another encoding, or none") from None
    except (csv.Error, clevercsv.Error) as error:
        raise _not_a_table(error) from None
    return Table(header, sample, parse, top + 2, separator, commented=b"#" in data)


def _not_a_table(error: Exception) -> InputError:
    return InputError(f"is not a table ({str(error).strip()}); look for an unclosed quote")
