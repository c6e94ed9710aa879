"""From a path to text, whatever saved it."""

import warnings
from pathlib import Path
from typing import IO

import chardet

from deterministic.checks import InputError, ModelWarning

MAX_BYTES = 500_000_000
# A table has too few letters to tell one code page from another.
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


def read_bytes(path: Path) -> bytes:
    """Return a file's content, if it is within the size limit."""
    try:
        check_size(path.stat().st_size)
        with path.open("rb") as file:
            return read_limited(file)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def read_limited(file: IO[bytes], what: str = "is") -> bytes:
    """Read a stream, but not far past the size limit."""
    check_size(len(content := file.read(MAX_BYTES + 1)), what)
    return content


def check_size(size: int, what: str = "is") -> None:
    """Refuse more bytes than the limit."""
    if size > MAX_BYTES:
        raise InputError(f"{what} over the limit of {MAX_BYTES // 10**6} MB; keep fewer rows")


def encoding_of(data: bytes, path: Path) -> str:
    """Return the encoding of a file's content."""
    size = 10_000 if data.isascii() else len(data)  # The only accent may be in the last row.
    found = chardet.detect(
        data.rstrip(b"\x1a"), max_bytes=size, include_encodings=_ENCODINGS, prefer_superset=False
    )["encoding"]
    if found is None:
        raise InputError("is not a text file")
    if not found.lower().startswith(("ascii", "utf")):
        way = "save it as UTF-8 (a data file also takes the option encoding)"
        message = f"{path} was read as Windows-1252; if names look wrong, {way}"
        warnings.warn(message, ModelWarning, stacklevel=2)
    return found
