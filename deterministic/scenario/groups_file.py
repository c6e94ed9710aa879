"""Groups from a data file: a row for each, or a population by age to be put in bands."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import pairwise
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from deterministic import checks
from deterministic.checks import InputError
from deterministic.files.advice import hint, listed, log
from deterministic.files.cells import Cells
from deterministic.files.rows.keys import total_found
from deterministic.files.rows.totals import find_whole, names_a_total
from deterministic.files.tables.dates import looks_like_date
from deterministic.files.tables.numbers import looks_like_number
from deterministic.files.tables.table import fold, words
from deterministic.model.vaccination import VACCINE_RANGES
from deterministic.parameters import NAMES
from deterministic.scenario.data_files import opened_cells
from deterministic.scenario.groups import GROUP_KEYS, MAX_GROUPS, Group
from deterministic.state import Array

_SIZES = ("share", "population")
_OWN = ("initial_infected", "contact", *NAMES, *VACCINE_RANGES)
_SYNONYMS = {
    **dict.fromkeys(("group", "group_name", "age", "ages", "age_group", "age_band"), "name"),
    **dict.fromkeys(("value", "count", "people", "pop"), "population"),
}
_SEXES = ("male+female", "males+females", "men+women", "m+f")
# Each group's row in the file, and its name.
Names = list[tuple[int, str]]


OLDEST = 130
_NOISE = re.compile(r"\b(?:aged?s?|years?|yrs?|old|of)\b|^(?:y|ages?)(?=\d)|(?<=\d)y(?:rs?)?\b|^'")
_AGE = r"(\d{1,3})"
_SPAN = re.compile(rf"{_AGE} ?(?:-|\u2013|\u2014|to) ?{_AGE}|\[{_AGE}, ?{_AGE}[)\]]")
_UNDER = re.compile(rf"(?:under|less than|<) ?{_AGE}")
_OPEN = re.compile(
    rf"{_AGE} ?(?:\+|plus|(?:and|or|&) (?:over|older|above|more|up))"
    rf"|(?:>=|\u2265) ?{_AGE}|\[{_AGE}, ?inf[)\]]"
)
_AS_DATE = re.compile(r"\d{1,2}[-./ ]+[^\W\d]{3,4}\.?|[^\W\d]{3,4}[-./ ]+\d{1,2}")

# The first age of each band, rising from 0. The last band has no end.
Bands = Sequence[int]


@dataclass(frozen=True)
class Ages:
    """A population by age, and the bands that are `chosen` as its groups."""

    bands: Bands
    people: Array
    chosen: Bands

    def in_bands(self, bands: Bands) -> Array:
        """Return the people in other bands. Within a band of its own, they are spread evenly."""
        if bands[-1] > self.bands[-1]:
            raise InputError(
                f"a band begins at {bands[-1]}, but the file of ages does not tell apart those "
                f"of {self.bands[-1]} and over"
            )
        widths = np.diff(self.bands, append=self.bands[-1] + 1)
        return np.add.reduceat(np.repeat(self.people / widths, widths), bands)

    def regrouped(self, contacts: Array, bands: Bands) -> Array:
        """Turn a matrix in these `bands` into one for the chosen: rows average, and columns add."""
        # The pieces into which both sets of bands cut each other.
        cuts = sorted({*bands, *self.chosen})
        old, new = (np.searchsorted(starts, cuts, "right") - 1 for starts in (bands, self.chosen))
        shared = np.zeros((len(self.chosen), len(bands)))
        shared[new, old] = self.in_bands(cuts)
        of_new = shared / shared.sum(axis=1, keepdims=True)
        of_old = shared / np.where(shared.any(axis=0), shared.sum(axis=0), 1)
        return np.asarray(of_new @ contacts @ of_old.T)


class GroupsRead(NamedTuple):
    """The groups of a file, and the ages behind them if it was put in bands."""

    groups: tuple[Group, ...]
    ages: Ages | None = None
    unknown: tuple[str, ...] = ()
    """Columns of numbers that were passed over, and may be parameters of the scenario's own."""


def groups_from_file(
    entry: dict[str, Any], folder: Path, added: Collection[str] | None = None
) -> GroupsRead:
    """Read the groups that `entry` names. `added` are the scenario's own parameters, if known."""
    with opened_cells(entry, folder, "bands", "column") as cells:
        column, banded = entry.get("column"), "bands" in entry
        if not isinstance(column, str | None):
            raise InputError(f"column must be text in quotes, not {column!r}")
        own = (*_OWN, *(added or ()))
        names, columns, unknown = _read(cells, column, own)
        if added is not None:
            for title in unknown:
                _pass_over(title, own, harmless=banded or column is not None)
        if not banded:
            refuse_dates([name for _, name in names])
            return GroupsRead(_groups(names, columns), None, unknown)
        ages = _ages(names, columns, entry["bands"])
        people = ages.in_bands(ages.chosen)
        shares = dict(zip(band_names(ages.chosen), people / (people.sum() or 1), strict=True))
        if empty := [name for name, share in shares.items() if not share]:
            raise InputError(f"has nobody aged {empty[0]}; choose other bands")
        return GroupsRead(tuple(Group(name=n, share=s) for n, s in shares.items()), ages, unknown)


def groups_from_frame(frame: pd.DataFrame) -> tuple[Group, ...]:
    """Read groups as their file would be read. Cells may also hold schedules and dicts."""
    if all(map(pd.api.types.is_scalar, frame.to_numpy().ravel())):
        # Other numbers are taken for parameters, and the scenario refuses those that it lacks.
        entry = {"file": frame}
        return groups_from_file(entry, Path(), groups_from_file(entry, Path()).unknown).groups
    rows: list[Any] = frame.to_dict("records")
    names = map(str, frame.get("name", frame.index))
    return tuple(Group(**_nested(r | {"name": name})) for r, name in zip(rows, names, strict=True))


def check_count(groups: int) -> None:
    """Refuse too many groups."""
    if groups > MAX_GROUPS:
        raise InputError(f"there are {groups:,} groups, over the limit of {MAX_GROUPS}; join some")


def _nested(row: Mapping[str, Any]) -> dict[str, Any]:
    """Turn a table's row, with a column for each parameter and some blanks, into a group's keys."""
    given = {key: value for key, value in row.items() if pd.isna(value) is not True}
    own = {key: given.pop(key) for key in list(given) if key not in GROUP_KEYS}
    return given | {"parameters": {**given.get("parameters", {}), **own}}


def _read(
    cells: Cells, column: str | None, own: Collection[str]
) -> tuple[Names, dict[str, Array], tuple[str, ...]]:
    """Return the groups' names, their sizes and `own` values, and the other columns of numbers."""
    top, header, column = _header(cells, column)
    rows = [n for n, row in cells.rows.items() if n > top and row != header]
    while rows and _is_footnote(cells.rows[rows[-1]]):
        rows.pop()
    if not rows:
        raise InputError("has no rows under its header")
    for row in rows:
        if len(cells.rows[row]) > len(header):
            raise InputError(
                f"row {row} has more cells than the header; name every column, and put quotes "
                "round numbers and names that hold the separator"
            )
    rows = cells.picked(header, rows)
    if column is None and (ages := _age_titles(header)):
        rows, people = cells.added(header, rows, (), cells.numbers(rows, ages, ages), ages)
        return [(rows[0], age) for age in ages.values()], {"population": people[0]}, ()
    keys, unknown = _keys(header, column, own), []
    for i, title in enumerate(header):
        if keys[i] not in ("", "name", *_SIZES, *own) and title not in cells.options.where:
            if any(looks_like_number(cells.cell(row, i)) for row in rows):
                unknown.append(title)
            else:
                _pass_over(title, own, harmless=True)
    at, read = keys.index("name"), [i for i, key in enumerate(keys) if key in (*_SIZES, *own)]
    counts = [i for i in read if keys[i] in ("population", "initial_infected")]
    numbers = cells.numbers(rows, {i: header[i] for i in read}, counts)
    if not set(keys) & set(own):
        rows, numbers = cells.added(header, rows, [at], numbers, read)
    columns = {keys[i]: numbers[:, [keys[j] == keys[i] for j in read]].sum(axis=1) for i in read}
    names, columns = _without_total([(row, cells.cell(row, at)) for row in rows], columns)
    # Once a total is left out, the other rows are its parts, even if one of them is half.
    parted = len(names) < len(rows) or fold(header[at]) in map(fold, cells.options.exclude)
    if cells.options.totals != "add" and "population" in columns and not parted:
        _refuse_total(header[at], names, columns["population"])
    return names, columns, tuple(unknown)


def _key(title: str, column: str | None) -> str:
    if column is not None and fold(title) in map(fold, [column, *column.split("+")]):
        return "share" if fold(column) == "share" else "population"
    key = _SYNONYMS.get(fold(title), fold(title))
    return "" if column is not None and key in _SIZES else key


def _header(cells: Cells, column: str | None) -> tuple[int, list[str], str | None]:
    """Return the header's row and titles, and the columns of people if they need naming."""
    rows = [(n, row) for n, row in cells.rows.items() if len(row) > 1 and row != ["0", "1"]]
    if rows and _is_a_group(first := rows[0][1], named=column is not None):
        if column is not None or first[2:]:
            mend = "add one, such as name,population" if first[2:] else "leave out column"
            raise InputError(f"has no header, since row {rows[0][0]} is of a group; {mend}")
        shares = cells.numbers([n for n, _ in rows], {1: "2"}, [1]).max() <= 1
        return rows[0][0] - 1, ["name", "share" if shares else "population"], None
    for number, row in rows:
        found = [way for way in ([column] if column else _SEXES) if _has(row, way)]
        if column is None and any(_key(title, None) in _SIZES for title in row):
            return number, row, None
        if found or (column is None and _age_titles(row)):
            return number, row, next(iter(found), None)
    titles = max(cells.rows.values(), key=len)
    if column is not None:
        raise InputError(f"has no column {column!r}; {checks.suggest(column, titles)}")
    raise InputError(
        f"needs a header with a column 'share' or 'population', but has {listed(titles)}; if that "
        f"is its header, name the column of people with {hint('column', 'TITLE')}, or else add one"
    )


def _has(header: list[str], column: str) -> bool:
    titles = set(map(fold, header))
    return fold(column) in titles or titles >= set(map(fold, column.split("+")))


def _is_a_group(row: list[str], *, named: bool) -> bool:
    """Tell a first row of data from a header, whose titles may be years or ages."""
    if not all(map(looks_like_number, row[1:])) or _key(row[0], None) in ("", "name"):
        return False
    aged = span(row[0]) or looks_like_number(row[0])
    return bool(aged or not (named or row[2:] or re.fullmatch(r"(19|20)\d\d", row[1])))


def _age_titles(header: list[str]) -> dict[int, str]:
    """Return the titles that are ages, if the table has a column for each."""
    ages = {i: title for i, title in enumerate(header) if span(title)}
    numbers = header[0] in ages.values() and any(map(str.isdecimal, header))
    begun = any((span(title) or [1])[0] == 0 for title in ages.values())
    return ages if len(ages) > 1 and begun and not numbers else {}


def _keys(header: list[str], column: str | None, own: Collection[str]) -> list[str]:
    """Return what each column means."""
    spelled = {fold(name): name for name in reversed(list(own))}
    keys = [spelled.get(key := _key(title, column), key) for title in header]
    if "name" in map(fold, header):  # Then an age is not the name.
        keys = [k if k != "name" else fold(t) for k, t in zip(keys, header, strict=True)]
    elif "name" not in keys:
        at = next((i for i, t in enumerate(header) if re.match(r"(lower )?age", words(t))), 0)
        if keys[at] in (*_SIZES, *own):
            raise InputError("needs a column 'name'")
        keys[at] = "name"
    for key in ("name", *_SIZES, *own):
        twice = [t for t, k in zip(header, keys, strict=True) if k == key]
        if twice[1:] and not (key == "population" and "+" in (column or "")):
            raise InputError(f"has {key} twice, in the columns {listed(twice)}; keep one")
    return keys


def _pass_over(title: str, own: Collection[str], *, harmless: bool) -> None:
    """Refuse a column that is not read, if it may be a misspelt parameter."""
    if get_close_matches(fold(title), list(map(fold, own)), cutoff=0.8):
        checks.known("column", [title], own)
    if not harmless:
        raise InputError(
            f"its column {title!r} is no parameter; rename it, or name that of the groups' sizes "
            f"with {hint('column', 'TITLE')} to pass over the unknown ones"
        )


def _is_footnote(row: list[str]) -> bool:
    """Tell a remark under the table from a group that lacks its numbers."""
    return not any(map(looks_like_number, row)) and (":" in row[0] or row[0].count(" ") > 2)


def _without_total(names: Names, columns: dict[str, Array]) -> tuple[Names, dict[str, Array]]:
    sizes = next(columns[key] for key in _SIZES if key in columns)
    for i, (row, name) in enumerate(names):
        if (not name or names_a_total(name)) and np.isclose(2 * sizes[i], np.nansum(sizes), 0.02):
            log.info("Row %d, %r, totals the other groups, and is left out", row, name)
            kept = {key: np.delete(column, i) for key, column in columns.items()}
            return names[:i] + names[i + 1 :], kept
    return names, columns


def _refuse_total(key: str, names: Names, people: Array) -> None:
    """Refuse a row that is the sum of the rest under any other name, such as a nation's."""
    labels = [name for _, name in names]
    # Ages that each come once count nobody twice, whatever their sizes.
    with suppress(InputError):
        if first_ages(labels):
            return
    if (whole := find_whole(np.nan_to_num(people)[None], labels)) is not None:
        with checks.within(f"row {names[whole][0]}"):
            raise total_found(key, [labels[whole]])


def _groups(names: Names, columns: dict[str, Array]) -> tuple[Group, ...]:
    check_count(len(names))
    if all(key in columns and not np.isnan(columns[key]).any() for key in _SIZES):
        people = columns["population"]
        if not np.allclose(columns.pop("share") * people.sum(), people, 0, people.sum() / 100):
            raise InputError("has shares that do not agree with its populations; keep one column")
    groups = []
    for i, (row, name) in enumerate(names):
        with checks.within(f"row {row}"):
            groups.append(Group(name=name, **_nested({k: c[i] for k, c in columns.items()})))
    return tuple(groups)


def _ages(names: Names, columns: dict[str, Array], chosen: object) -> Ages:
    if own := [key for key in columns if key not in _SIZES]:
        raise InputError(
            f"has a column {own[0]}, which cannot be put in other bands; "
            'give each band its own under [group."NAME"]'
        )
    starts = first_ages([name for _, name in names])
    key = "population" if "population" in columns else "share"
    for (row, _), people in zip(names, columns[key], strict=True):
        if np.isnan(people):
            raise InputError(f"row {row} has no {key}")
        checks.number(f"the {key} in row {row}", people)
    bands = checked_bands(chosen, last=max(starts))
    return Ages(sorted(starts), columns[key][np.argsort(starts)], bands)


# Bands of age and their labels


def band_names(bands: Bands) -> list[str]:
    """Name bands as 0-19, 20, 21-64 and 65+."""
    closed = [f"{a}-{b - 1}" if b > a + 1 else str(a) for a, b in pairwise(bands)]
    return [*closed, f"{bands[-1]}+"]


def checked_bands(given: object, count: int = OLDEST, last: int = OLDEST) -> list[int]:
    """Return bands from their first ages, or from a width: up to `count`, and up to age `last`."""
    if isinstance(given, Real):
        return list(range(0, last + 1, checks.whole("bands", given, 1, OLDEST)))[:count]
    if not isinstance(given, list) or not all(isinstance(age, Real) for age in given):
        raise InputError(
            "bands must be the first age of each, such as [0, 20, 65], or their width in years, "
            f"not {given!r}"
        )
    bands = [checks.whole("each age in bands", age, 0, OLDEST) for age in given]
    if bands[:1] != [0] or any(a >= b for a, b in pairwise(bands)):
        raise InputError(f"bands are the first age of each, and must rise from 0, not {bands}")
    return bands


def span(label: str) -> tuple[int, int | None] | None:
    """Return the first and last age that a label names, if it is one of ages."""
    text = " ".join(_NOISE.sub("", label.casefold().replace("_", "-")).split()).strip("- ")
    if re.fullmatch(rf"{_AGE}(?:[.,]0+)?", text):
        return (age := int(re.split("[.,]", text)[0])), age
    if match := _UNDER.fullmatch(text):
        return 0, int(match[1]) - 1
    if match := _SPAN.fullmatch(text) or _OPEN.fullmatch(text):
        first, *last = (int(age) for age in match.groups() if age)
        return first, last[0] if last else None
    return None


def first_ages(labels: Sequence[str]) -> list[int]:
    """Return the first age of each label. In some order, they must cover every age once."""
    refuse_dates(labels)
    spans = []
    for label in labels:
        if not (found := span(label)) or found[0] > OLDEST:
            raise InputError(f"{label!r} is not an age or a band of ages, such as 7, 5-9 or 75+")
        spans.append((*found, label))
    rising = sorted(spans, key=lambda found: found[0])
    if rising[0][0]:
        raise InputError(f"the ages must begin at 0, not with {rising[0][2]!r}")
    # 0, 5, 10 and 0, 20, 65 are lower limits, but 0, 1, 3 lacks a year. 0-5, 5-10 do not overlap.
    steps = np.diff([first for first, *_ in rising])
    limits = all(a == b for a, b, _ in rising[:-1]) and 2 * (steps == 1).sum() < len(steps)
    touching = all(earlier[1] == later[0] for earlier, later in pairwise(rising[1:]))
    for (first, last, label), (later, _, following) in pairwise(rising):
        if later == first or last is None or later < last + (not touching):
            raise InputError(f"the ages {label!r} and {following!r} overlap; keep one row for each")
        if later > last + 1 and not limits:
            raise InputError(f"the ages between {label!r} and {following!r} are missing")
    return [first for first, *_ in spans]


def refuse_dates(labels: Sequence[str]) -> None:
    """Refuse a date among bands of age: a spreadsheet makes 9 May of 5-9."""
    if not any((found := span(label)) and found[0] != found[1] for label in labels):
        return
    for label in labels:
        if not span(label) and (looks_like_date(label) or _AS_DATE.fullmatch(label)):
            raise InputError(
                f"{label!r} looks like a band of ages that a spreadsheet has turned into a date; "
                'format those cells as text and type them again, or write them like "5 to 9"'
            )
