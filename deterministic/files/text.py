"""From a path to text, whatever saved it."""

import codecs
import warnings
from pathlib import Path

from deterministic.checks import InputError, ModelWarning

MAX_BYTES = 50_000_000
# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_bytes(path: Path) -> bytes:
    """Return a file's content, if it is within the size limit."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"is over the limit of {MAX_BYTES // 10**6} MB; keep the rows you need")
    return data


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """Return text with plain newlines and no byte-order mark."""
    marked = encoding or _marked_encoding(data)
    try:
        text = data.decode(marked or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; try utf-8 or cp1252") from None
    except UnicodeError:
        if marked:
            raise InputError(f"is not valid {marked} text; save it as UTF-8") from None
        # Dates and numbers are the same in every code page; only names can come out wrong.
        text = data.decode("cp1252", errors="replace")
        warnings.warn(
            f"{path} is not UTF-8, and was read as Windows-1252; "
            "if names look wrong, save it as UTF-8",
            ModelWarning,
            stacklevel=2,
        )
    if "\0" in text:
        raise InputError("is not a text file")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with each plain letter.
    head = data[:400]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[offset::2].count(0) > len(head) / 3:
            return encoding
    return None
