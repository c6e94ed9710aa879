"""Telling formats apart by their first bytes, and unpacking archives."""

import gzip
import io
import lzma
import re
import zipfile
import zlib
from os import PathLike
from pathlib import Path
from typing import Any, Union

import pandas as pd

from deterministic import checks
from deterministic.checks import InputError
from deterministic.files.options import ReadOptions
from deterministic.files.tables.delimited import read_delimited
from deterministic.files.tables.layout import FindHeader, find_header
from deterministic.files.tables.table import Table
from deterministic.files.tables.typed import only, read_frame, read_parquet, read_workbook
from deterministic.files.text import encoding_of, read_bytes, read_limited

# A file, or the same table in memory.
Data = Union[str, PathLike[str], pd.DataFrame, "pd.Series[Any]"]
_ZIP = b"PK\x03\x04"
_BROKEN = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_TABLES = re.compile(r"\.(csv|tsv|xlsx|parquet)$", re.IGNORECASE)


def name_of(data: Data) -> str:
    """Name a file or a table in a message."""
    return f"the {type(data).__name__}" if isinstance(data, pd.DataFrame | pd.Series) else str(data)


def read_table(source: Data, options: ReadOptions, find: FindHeader = find_header) -> Table:
    """Read the header of a file, and make its columns ready to be parsed."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return read_frame(source)
    if not isinstance(source, str | PathLike):
        raise InputError(f"must be a file's path, a DataFrame or a Series, not {type(source)}")
    try:
        data = _unpack(read_bytes(path := Path(source)), options.sheet)
    except _BROKEN as error:
        raise InputError(f"is not an xlsx file or archive that can be unpacked ({error})") from None
    if data.startswith(_ZIP):
        sheet = None if _TABLES.search(options.sheet or "") else options.sheet
        return read_workbook(data, sheet, find)
    if data.startswith(b"PAR1"):
        return read_parquet(data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or protected Excel file; save it as xlsx or CSV")
    return read_delimited(data, options.encoding or encoding_of(data, path), find)


def _unpack(data: bytes, member: str | None) -> bytes:
    """Take a table out of its archive. A workbook is an archive too, and stays one."""
    stream: Any
    if data.startswith(b"\x1f\x8b"):
        stream = gzip.GzipFile(fileobj=io.BytesIO(data))
    elif data.startswith(b"\xfd7zXZ\0"):
        stream = lzma.LZMAFile(io.BytesIO(data))  # noqa: SIM115
    elif data.startswith(_ZIP):
        archive = zipfile.ZipFile(io.BytesIO(data))
        if "content.xml" in archive.namelist():
            raise InputError("is an OpenDocument file; save it as xlsx or CSV")
        if "[Content_Types].xml" in archive.namelist():
            return data
        stream = archive.open(_member(archive, member))
    else:
        return data
    return read_limited(stream, "unpacks to")


def _member(archive: zipfile.ZipFile, chosen: str | None) -> str:
    # Folders and the files that macOS adds are no data.
    names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", name)]
    tables = [name for name in names if _TABLES.search(name)] or names
    if chosen is not None and len(tables) > 1:
        checks.known("file in the archive", tables := [chosen], names)
    return only("files", tables)
