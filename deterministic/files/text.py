"""From a path to text, whatever saved it."""

import codecs
import contextlib
import io
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import IO

from deterministic.checks import InputError, ModelWarning

MAX_BYTES = 500_000_000
_BLOCK = 1 << 20
_CODE_PAGES = (
    "cp932", "euc_jp", "gb18030", "big5", "cp949", "cp1250", "cp1251", "cp1253", "cp1254",
    "cp1255", "cp1256", "cp1257", "cp874", "cp850", "mac_roman",
)  # fmt: skip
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
        check_size(path.stat().st_size)
        with path.open("rb") as file:
            return file.read() if path.is_file() else read_limited(file)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def read_limited(file: IO[bytes], what: str = "is") -> bytes:
    """Read a stream, and stop as soon as it passes the size limit."""
    content = io.BytesIO()
    while block := file.read(_BLOCK):
        content.write(block)
        check_size(content.tell(), what)
    return content.getvalue()


def check_size(size: int, what: str = "is") -> None:
    """Refuse more bytes than the limit."""
    if size > MAX_BYTES:
        raise InputError(
            f"{what} over the limit of {MAX_BYTES // 10**6} MB; keep the rows you need"
        )


def as_utf8(data: bytes, path: Path, encoding: str | None) -> tuple[bytes, bool]:
    """Return what `decode` does as UTF-8, and whether the encoding was a guess.

    Most files are UTF-8 already, and a large one is better not held as text too.
    """
    marked = encoding or _marked_encoding(data)
    if marked not in (None, "utf-8") or b"\0" in data or not _is_utf8(data):
        return decode(data, path, encoding).encode(errors="replace"), not marked
    while data.startswith(codecs.BOM_UTF8):
        data = data[len(codecs.BOM_UTF8) :]
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.rstrip(b"\x1a"), False


def _is_utf8(data: bytes) -> bool:
    blocks = (data[start : start + _BLOCK] for start in range(0, len(data), _BLOCK))
    try:
        return data.isascii() or all(map(bool, codecs.iterdecode(blocks, "utf-8")))
    except UnicodeError:
        return False


def encoding_of(name: str, garbled: Iterable[str]) -> str | None:
    """Return the code page in which `name` would have been misread as one of `garbled`."""
    seen = set(garbled)
    for encoding in _CODE_PAGES:
        with contextlib.suppress(UnicodeError):
            if name.encode(encoding).decode("cp1252", errors="replace").strip() in seen:
                return encoding
    return None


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
            "if names look wrong, save it as UTF-8 (a data file also takes the --encoding option)",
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
