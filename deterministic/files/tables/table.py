"""Named columns of text. A column holds each distinct text once, so millions of rows are cheap."""

import datetime as dt
import math
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from deterministic import checks
from deterministic.checks import InputError
from deterministic.state import Array

Positions = NDArray[np.integer]
Mask = NDArray[np.bool_]
SAMPLE = 200
NO_RESULT = "is a formula whose result is not stored; open the file in a spreadsheet and save it"
MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "\u2013", "\u2014", "."}


class Column:
    """Row `i` holds `texts[codes[i]]`."""

    def __init__(self, codes: Positions, texts: list[str]) -> None:
        self.codes, self.texts = codes, texts

    def __len__(self) -> int:
        return len(self.codes)

    def filled(self) -> Mask:
        """Return which rows have a value."""
        return ~self.test(is_missing)

    @staticmethod
    def of(cells: Sequence[str]) -> "Column":
        """Return the column of these cells, trimmed."""
        codes, texts = pd.factorize(np.asarray(cells, dtype=object))
        return Column(codes.astype(np.int32), list(map(trim, texts)))

    @staticmethod
    def typed(cells: "pd.Series[Any]") -> "Column":
        """Return the column of what pandas holds."""
        if cells.dtype.kind in "iuf":
            return Numbers(np.asarray(cells.array))
        try:
            coded = cells.astype("category").array
        except TypeError:  # Lists and the like are no data.
            return Column(np.zeros(len(cells), dtype=np.int8), [""])
        texts = [trim(as_text(value)) for value in coded.categories.tolist()]
        if (blank := coded.codes < 0).any():
            return Column(np.where(blank, np.int32(len(texts)), coded.codes), [*texts, ""])
        return Column(coded.codes, texts)

    @staticmethod
    def joined(parts: Sequence["Column"]) -> "Column":
        """Return several columns end to end."""
        numbers = [part.values for part in parts if isinstance(part, Numbers)]
        if len(numbers) == len(parts):
            return Numbers(np.concatenate(numbers, dtype=float) if parts[1:] else numbers[0])
        every = Column.of([text for part in parts for text in part.texts])
        starts = np.cumsum([0, *(len(part.texts) for part in parts)])
        codes = [every.codes[starts[i] :][part.codes] for i, part in enumerate(parts)]
        return Column(np.concatenate(codes), every.texts)

    def __getitem__(self, row: "int | np.integer") -> str:
        return self.texts[int(self.codes[row])]

    def test(self, passes: Callable[[str], object]) -> Mask:
        """Return which rows hold a text that passes."""
        passed = np.array([bool(passes(text)) for text in self.texts], dtype=bool)
        if passed.all() or not passed.any():
            return np.full(len(self), passed.any())
        return passed[self.codes]

    def labels(self, rows: Positions | None = None) -> "Column":
        """Return some rows, with one code for texts that differ only in case and spacing."""
        codes = self.codes if rows is None else pick(self.codes, rows)
        used = np.arange(len(self.texts)) if rows is None else pd.unique(codes)
        labels, _ = pd.factorize(np.array([fold(self.texts[code]) for code in used], dtype=object))
        label_of = np.zeros(len(self.texts), dtype=np.min_scalar_type(-len(self.texts)))
        label_of[used] = labels
        firsts = used[np.unique(labels, return_index=True)[1]]
        return Column(label_of[codes], [self.texts[code] for code in firsts])

    def among(self, rows: Mask | Positions) -> list[str]:
        """Return the distinct texts of these rows, in the file's order."""
        return [self.texts[code] for code in pd.unique(self.codes[rows])]


class Numbers(Column):
    """A column that a library has read as numbers, with NaN in its empty cells."""

    def __init__(self, values: Array) -> None:
        self.values = values

    def __getattr__(self, name: str) -> Any:
        # Codes and texts are slow to make, and seldom needed.
        self.codes, values = pd.factorize(self.values, use_na_sentinel=False)
        self.texts = ["" if math.isnan(value) else as_text(value) for value in values.tolist()]
        return object.__getattribute__(self, name)

    def __len__(self) -> int:
        return len(self.values)

    def filled(self) -> Mask:
        """Return which rows have a value."""
        return ~np.isnan(self.values)


@dataclass
class Table:
    """A header and the rows under it. Only the columns that are asked for are parsed."""

    header: list[str]
    sample: list[list[str]]
    """The first rows that are neither blank nor remarks, as wide as the header."""
    parse: Callable[[list[int], Collection[int]], Iterable[Column]]
    """Parses some columns. Those in its second argument may come as `Numbers`."""
    first_row: int
    separator: str | None = None
    serial_zero: dt.date = dt.date(1899, 12, 30)
    commented: bool = False
    """Whether a row can be a comment."""
    height: int | None = None
    """The rows of a file that had a column for each date, and now come once for each."""
    parsed: dict[int, Column] = field(default_factory=dict)

    def load(self, columns: Iterable[int], numbers: Collection[int] = ()) -> None:
        """Parse columns in one pass over the file. Of `numbers`, the spelling does not matter."""
        texts = {*columns, *([0] if self.commented else [])}
        if wanted := sorted({*texts, *numbers} - set(self.parsed)):
            self.parsed.update(zip(wanted, self.parse(wanted, set(numbers) - texts), strict=True))

    def __len__(self) -> int:
        return len(self.column(next(iter(self.parsed), 0)))

    def rows_with(self, masks: Iterable[Mask | bool]) -> Mask:
        """Return which rows are in all of these."""
        return reduce(np.logical_and, masks, np.ones(len(self), dtype=bool))

    def comments(self) -> Mask:
        """Return which rows are comments."""
        return self.column(0).test(is_comment) if self.commented else np.zeros(len(self), bool)

    def column(self, position: int) -> Column:
        """Return a column."""
        if position not in self.parsed:
            self.load([position])
        return self.parsed[position]

    @property
    def spare(self) -> int:
        """The position just past the header's end, where a stray separator pushes a cell."""
        return len(self.header)

    def number(self, row: Any) -> Any:
        """Return the number in the file of a row or rows, as a spreadsheet shows it."""
        return self.first_row + (row % self.height if self.height else row)

    def find(self, name: str) -> int | None:
        """Return the position of a column, whatever the case and spacing of its name."""
        found = [i for i, title in enumerate(self.header) if fold(title) == fold(name)]
        if len(found) > 1:
            raise InputError(f"has {len(found)} columns named {name!r}; rename all but one")
        return found[0] if found else None

    def position(self, name: str, also: Sequence[str] = ()) -> int:
        """Return the position of a column that has to exist. The user may have meant `also`."""
        if (found := self.find(name)) is None:
            raise InputError(f"has no column {name!r}; {suggest(name, [*also, *self.header])}")
        return found

    def refuse_overflow(self, rows: Mask) -> None:
        """Refuse any of these rows that runs past the header."""
        if (over := rows & self.column(self.spare).test(bool)).any():
            raise InputError(
                f"row {self.number(over.argmax())} has {self.spare + 1} cells or more, but the "
                f"header has {self.spare}; name every column, and put quotes round numbers and "
                "names that hold the separator"
            )


def by_columns(rows: Sequence[Sequence[str]]) -> Callable[..., list[Column]]:
    """Return the `parse` of a table whose rows are at hand."""
    return lambda at, _: [Column.of(["".join(row[i : i + 1]) for row in rows]) for i in at]


def suggest(name: str, texts: Iterable[str]) -> str:
    """Say what to do about a name that is not among some texts of a file."""
    # A code that looks alike is another place.
    return checks.suggest("" if name.isdecimal() else name, [text for text in texts if text])


def is_missing(text: str) -> bool:
    """Tell whether a cell says that it has no value."""
    return text.casefold() in MISSING


def is_comment(cell: str) -> bool:
    """Tell a first cell that begins a comment. #N/A and #12 are data."""
    return bool(re.match(r"#(?![A-Z/0]+[!?]?$|\d+$)", cell))


def as_text(value: object) -> str:
    """Write a typed cell as text that can be read in only one way."""
    if isinstance(value, pd.Period):
        return f"{value.start_time:%Y-%m-%d} to {value.end_time:%Y-%m-%d}"
    if isinstance(value, dt.date):
        return value.isoformat()[:10]
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    text = "" if value is None else str(value)
    # Three decimals could be taken for thousands.
    return text + "0" if not isinstance(value, str) and re.search(r"\.\d{3}$", text) else text


def trim(cell: str) -> str:
    """Take the white space, seen or unseen, off a cell."""
    return cell.strip().strip("\u200b\ufeff\x1a")


@lru_cache(maxsize=1 << 13)
def fold(name: str) -> str:
    """Reduce a name to what matters in comparing it."""
    return re.sub(r"[\s_-]+", "_", normalize("NFKC", name).strip().casefold())


@lru_cache(maxsize=1 << 13)
def words(title: str) -> str:
    """Return a title as small words with spaces between: `cumDeaths28` is `cum deaths 28`."""
    apart = re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=\d)(?=[A-Za-z])", " ", normalize("NFKC", title))
    return re.sub(r"(?:[^\w%]|_)+", " ", apart).strip().casefold()


def pick(cells: NDArray[Any], rows: Positions) -> NDArray[Any]:
    """Return the cells of some rows, which are in order. All of them need no copy."""
    return cells if len(rows) == len(cells) else cells[rows]


def combine(columns: Sequence[Positions]) -> Positions:
    """Return a code for each combination of several columns' codes, numbered from 0."""
    codes = columns[0]
    for column in columns[1:]:
        codes = pd.factorize(codes.astype(np.int64) * (int(column.max(initial=0)) + 1) + column)[0]
    return codes
