"""Cliques that are given outright: as lists, a table, a file or a graph."""

import hashlib
import warnings
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, islice
from os import PathLike
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from deterministic import checks
from deterministic.checks import InputError, ModelWarning
from deterministic.files.advice import Notes, listed, speaking
from deterministic.files.options import ReadOptions
from deterministic.files.tables.layout import Header, tidy
from deterministic.files.tables.numbers import looks_like_number, parse_numbers
from deterministic.files.tables.opening import name_of, read_table
from deterministic.files.tables.table import SAMPLE, Numbers, Positions, Table, fold, is_comment

# A scenario's file holds them all, and so does every result.
MAX_LISTED = 20_000_000
_PAIRS = (
    ("source", "target"), ("from", "to"), ("person", "contact"), ("person1", "person2"),
    ("person_1", "person_2"), ("person_a", "person_b"), ("p1", "p2"), ("a", "b"), ("i", "j"),
)  # fmt: skip
_CLIQUES = ("clique", "home", "household", "workplace", "school", "class", "ward")
_TITLES = [
    *({"source": source, "target": target} for source, target in _PAIRS),
    *({"person": "person", "clique": title} for title in _CLIQUES),
]


class Cliques:
    """Sets of two people or more. They are numbers, which may stand for `names`."""

    def __init__(self, cliques: Positions, people: Positions, names: Sequence[str] = ()) -> None:
        """Each of the `people` is in the clique of the same place in `cliques`, which are codes."""
        if len(people) > MAX_LISTED:
            raise InputError(f"lists {len(people):,} members, over the limit of {MAX_LISTED:,}")
        if len(people) and not 0 <= people.min() <= people.max() < 2**31:
            odd = people.min() if people.min() < 0 else people.max()
            raise InputError(f"has the unknown person {odd:,}; number people from 0, or name them")
        rows = np.sort(cliques.astype(np.int64) << 32 | people)
        rows = rows[np.diff(rows, prepend=-1) > 0]
        first = np.flatnonzero(np.diff(rows >> 32, prepend=-1))
        sizes, members = np.diff(first, append=len(rows)), rows.astype(np.int32)
        first, sizes = first[sizes > 1], sizes[sizes > 1]
        if not len(sizes):
            raise InputError("has no clique of two people or more")
        # In one order, whatever that of the rows was.
        order = np.lexsort((members[first + 1], members[first]))
        self.sizes = sizes = sizes[order].astype(np.int32)
        places = np.repeat(first[order] - sizes.cumsum() + sizes, sizes) + np.arange(sizes.sum())
        self.members, self.names = members[places], tuple(names)
        self._digest = hashlib.sha256(self.members.tobytes() + sizes.tobytes()).digest()

    def __eq__(self, other: object) -> bool:
        same = isinstance(other, Cliques) and self._digest == other._digest
        return same and self.names == getattr(other, "names", ())

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"<{len(self.sizes):,} listed cliques>"

    def as_text(self) -> str:
        """Return a line of numbers for each clique."""
        words = map(str, self.members.tolist())
        return "".join(" ".join(islice(words, size)) + "\n" for size in self.sizes.tolist())


def typed_cliques(given: Any, names: Sequence[str] | bool) -> Cliques:
    """Take lists of people, or the text that a saved scenario has, with the `names` it saved."""
    if isinstance(given, str):
        sizes = [len(line.split()) for line in given.splitlines()]
        try:
            people = np.array(given.split(), dtype=np.int64)
        except (ValueError, OverflowError):
            raise InputError(
                'cliques must be lists of people; for a file, write file = "..."'
            ) from None
    else:
        rows: list[Any] = list(given) if isinstance(given, Iterable) else [given]
        if odd := [row for row in rows if isinstance(row, str) or not isinstance(row, Iterable)]:
            raise InputError(f"cliques must be lists of people, such as [[0, 1]], not {odd[0]!r}")
        rows = list(map(list, rows))
        sizes, people = list(map(len, rows)), pd.Series(chain(*rows), dtype=object).to_numpy()
    cliques = np.repeat(np.arange(len(sizes)), sizes)
    if isinstance(names, bool):
        return Cliques(cliques, *_numbered(people, named=names))
    if people.dtype == object or people.max(initial=0) >= len(names):
        raise InputError("names must be true or false")
    return Cliques(cliques, people, names)


def read_cliques(
    source: Any, columns: Mapping[str, str] | None, options: ReadOptions, *, named: bool
) -> Cliques:
    """Read pairs of people, or people and their cliques, from a file, a table or a graph."""
    if hasattr(source, "edges"):
        if any("weight" in own for *_, own in source.edges(data=True)):
            _warn_of_weights("the graph")
        return _pairs(pd.Series(chain(*source.edges()), dtype=object).to_numpy(), named)
    if not isinstance(source, str | PathLike | pd.DataFrame):
        raise InputError(f"file must be a path, a DataFrame or a NetworkX graph, not {source!r}")
    if columns is not None and set(checks.as_table("columns", columns)) not in map(set, _TITLES):
        raise InputError("columns must name either source and target, or person and clique")
    choices = [dict(columns)] if columns else _TITLES
    with checks.within(name_of(source)), speaking("toml"):
        table = read_table(source, options, lambda rows: _header(rows, choices))
        found = _fitting(table.header, choices)
        if len(found) != 1:
            raise _no_columns(table.header)
        at = {role: table.position(title) for role, title in found[0].items()}
        if table.find("weight") is not None:
            _warn_of_weights(name_of(source))
        table.load([table.spare], numbers=at.values())
        filled = {role: table.column(place).filled() for role, place in at.items()}
        # Somebody may be in no clique. A note under the table has only one cell too.
        rows = table.rows_with([*filled.values(), ~table.comments()])
        table.refuse_overflow(rows)
        people = [
            _people(table, at[role], np.flatnonzero(rows), options, named)
            for role in at
            if role != "clique"
        ]
        if "clique" in at:
            cliques = table.column(at["clique"]).labels().codes[rows]
            return Cliques(cliques, *_numbered(people[0], named=named))
        return _pairs(np.column_stack(people).ravel(), named)


def _fitting(header: Sequence[str], choices: list[dict[str, str]]) -> list[dict[str, str]]:
    titles = set(map(fold, header))
    return [own for own in choices if titles.issuperset(fold(str(t)) for t in own.values())]


def _header(rows: Iterable[Sequence[str]], choices: list[dict[str, str]]) -> Header:
    """Find the titles by their names, since the rows under them need hold no number."""
    head = [tidy(cells) for cells in islice(rows, SAMPLE)]
    top = next((place for place, cells in enumerate(head) if _fitting(cells, choices)), None)
    if top is None:
        raise _no_columns(next((cells for cells in head if cells[1:]), []))
    width, below = (
        len(head[top]),
        (row for row in head[top + 1 :] if row and not is_comment(row[0])),
    )
    return top, head[top], [(cells + [""] * width)[:width] for cells in below]


def _no_columns(header: Sequence[str]) -> InputError:
    return InputError(
        "needs the columns source and target, for pairs of people, or person and clique. It has "
        f"{listed(header) or 'no two columns'}; say which to read, as in "
        'columns = { person = "id", clique = "address" }'
    )


def _people(table: Table, place: int, rows: Positions, options: ReadOptions, named: bool) -> Any:
    """Return a column's people, as numbers or as text."""
    column = table.column(place)
    # One stray word among numbers is a fault, and does not make names of them.
    if not isinstance(column, Numbers) and (
        named or not any(map(looks_like_number, column.among(rows)))
    ):
        texts = [" ".join(normalize("NFKC", text).split()) for text in column.texts]
        return np.array(texts, dtype=object)[column.codes[rows]]
    numbers = parse_numbers(table, place, rows, options.decimal, Notes())
    if (broken := numbers % 1 != 0).any():
        raise InputError(
            f"row {table.number(rows[broken.argmax()])}: {numbers[broken][0]:g} is no person"
        )
    return numbers.astype(np.int64)


def _pairs(people: Any, named: bool) -> Cliques:
    """Take every two of some people as a pair. One that is listed again is the same pair."""
    numbers, names = _numbered(people, named=named)
    ends = pd.DataFrame(np.sort(numbers.reshape(-1, 2))).drop_duplicates().to_numpy()
    return Cliques(np.arange(ends.size) // 2, ends.ravel(), names)


def _numbered(people: Any, *, named: bool) -> tuple[Positions, list[str]]:
    """Return people as their own numbers or, if they have names, as places among those."""
    if not named and pd.api.types.infer_dtype(people) in ("integer", "empty"):
        return np.clip(people, -(2**62), 2**62).astype(np.int64), []
    codes, names = pd.factorize(pd.Series(people).map(str), sort=True)
    if (twice := names.map(fold).duplicated(keep=False)).any():
        message = f"{listed(list(names[twice]))} count as different people, though spelled alike"
        warnings.warn(message, ModelWarning, stacklevel=2)
    return codes, list(names)


def _warn_of_weights(source: str) -> None:
    message = f"the weights in {source} are not read: all of a layer's pairs meet equally"
    warnings.warn(message, ModelWarning, stacklevel=2)
