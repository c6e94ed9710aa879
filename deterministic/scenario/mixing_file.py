"""A matrix of contacts as it is published, put in the groups' order, bands and form."""

import re
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from deterministic import checks
from deterministic.checks import InputError, ModelWarning
from deterministic.files.advice import amount, hint, listed, log
from deterministic.files.cells import Cells
from deterministic.files.tables.numbers import looks_like_number
from deterministic.files.tables.opening import name_of
from deterministic.files.tables.table import is_missing, words
from deterministic.scenario.data_files import opened_cells
from deterministic.scenario.groups import (
    TRANSPOSED,
    Group,
    Stated,
    checked_mixing,
    group_weights,
    looks_transposed,
    positions,
    same_names,
    spelling,
    unlike_per_person,
)
from deterministic.scenario.groups_file import (
    Ages,
    band_names,
    checked_bands,
    first_ages,
    refuse_dates,
    span,
)
from deterministic.state import Array

# The title of the side that is met or travelled to.
_MET = re.compile(r"dest|\bto\b|work|target|contact(ee|ed)?\b|\bcnt\b")
FORMS = ("per_person", "per_capita", "total", "commuters")
# Eight hours of the day.
_TIME_AWAY = 1 / 3
# Numbers that add up to no more than this are shares or percentages, and not a population.
PERCENT = 101


class Matrix(NamedTuple):
    """A file's numbers, and their form if the layout tells it."""

    contacts: Array
    labels: dict[str, list[str]]
    """Under "row" and "column", if it has them."""
    form: str | None = None

    def ordered(self, orders: Sequence[Sequence[int]]) -> Array:
        """Put rows and columns in an order for each set of labels. One set serves for both."""
        return self.contacts[np.ix_(orders[0], orders[-1])] if orders else self.contacts


def mixing_from_file(
    entry: dict[str, Any], folder: Path, groups: Sequence[Group], ages: Ages | None, *, part: bool
) -> Array | Stated:
    """Read the matrix that `entry` names, as the contacts of one person in each group."""
    names = [group.name for group in groups]
    with opened_cells(entry, folder, "bands", "form", "column", "time_away") as cells:
        entry = entry | {"file": name_of(entry["file"])}
        matrix = _read_list(cells, names, entry) or _read_square(cells, names)
        if matrix.form:
            entry.setdefault("form", matrix.form)
        labels = list(matrix.labels.values())
        for found in labels:
            refuse_dates(found)
        aged = any(all(map(span, found)) and not same_names(found, names) for found in labels)
        if "bands" in entry or (aged and ages):
            return _stated(_regrouped(matrix, entry, ages, part), names, part)
        orders = [positions(found, names, axis) for axis, found in matrix.labels.items()]
        if (size := len(matrix.contacts)) != len(names):
            problem = f"is {size} by {size}, but there are {len(names)} groups"
            if ages:
                problem += ". Say which ages its rows are, as in bands = 5 or bands = [0, 18, 65]"
            elif all(map(span, names)):
                problem += ". For other bands of age, give both keys bands"
            raise InputError(problem)
        people = ages.in_bands(ages.chosen) if ages else group_weights(groups)
        contacts = _per_person(matrix.ordered(orders), people, entry)
        return _stated(contacts, names, part) if "form" in entry else contacts


def in_form(given: Any, groups: Sequence[Group], *, part: bool = False) -> Any:
    """Return a matrix that is typed as `rows` with a `form` as the contacts of one person."""
    names = [group.name for group in groups]
    if not isinstance(given, Mapping) or "rows" not in given or "rows" in names:
        return given
    rows = checked_mixing(given["rows"], names, part=True)
    with checks.within("mixing"):
        checks.known("key", given, ("rows", "form", "time_away"))
        checks.need("a table with rows", given, "form")
        contacts = _per_person(np.array(rows), group_weights(groups), given)
    return _stated(contacts, names, part)


def _stated(contacts: Array, names: Sequence[str], part: bool) -> Stated:
    return Stated(checked_mixing(contacts, names, part=part) or ())


def _regrouped(matrix: Matrix, entry: dict[str, Any], ages: Ages | None, part: bool) -> Array:
    if ages is None:
        raise InputError(
            "putting it in other bands takes a population by age; in the same scenario file, "
            'write groups = { file = "ages.csv", bands = [0, 20, 65] }'
        )
    size = len(matrix.contacts)
    starts = [first_ages(found) for found in matrix.labels.values()]
    bands = checked_bands(entry["bands"], count=size) if "bands" in entry else sorted(starts[0])
    if len(bands) != size:
        raise InputError(f"is {size} by {size}, but bands makes {len(bands)} of them")
    if any(sorted(found) != bands for found in starts):
        given = "bands" if "bands" in entry else "each other"
        raise InputError(f"the ages of its rows and columns do not agree with {given}")
    people = ages.in_bands(bands)
    contacts = _per_person(matrix.ordered([np.argsort(s).tolist() for s in starts]), people, entry)
    # In other bands, a matrix that is transposed or in another form no longer looks it.
    for doubt in () if "form" in entry else unlike_per_person(entry["file"], contacts, people):
        warnings.warn(doubt, ModelWarning, stacklevel=2)
    if not part and looks_transposed(contacts, people) and bands != ages.chosen:
        warnings.warn(f"{entry['file']}: {TRANSPOSED}", ModelWarning, stacklevel=2)
    log.info("%s is taken to have the ages %s", entry["file"], ", ".join(band_names(bands)))
    return ages.regrouped(contacts, bands)


# Layouts: a list of pairs, or a square with or without labels


def _pairs(cells: Cells, names: Sequence[str]) -> tuple[list[str], list[int], list[int]] | None:
    """Return the header, rows and two columns of names of a list with a row for each pair."""
    known, wide = set(map(spelling, names)), [n for n, row in cells.rows.items() if len(row) > 2]

    def names_in(n: int, *, codes: bool = True) -> list[int]:
        row = enumerate(cells.rows[n])
        named = [(i, text) for i, text in row if spelling(text) in known or span(text)]
        return [i for i, t in named if not _is_entry(t) or (codes and spelling(t) in known)]

    def is_title(n: int) -> bool:
        return not any(map(_is_entry, cells.rows[n])) and (n == wide[0] or names_in(n) != [0, 1])

    above = list(takewhile(is_title, wide))
    header = cells.rows[above[-1]] if above else []
    # Over a matrix stand its groups, or labels that a library made up.
    if above and (names_in(above[-1]) or _counts_off([title for title in header if title])):
        return None
    body = wide[len(above) :]
    ends = sorted({i for n in body for i in names_in(n, codes=bool(above))})[:2]
    if len(ends) < 2 or not (above or names_in(body[-1], codes=False)[1:]):
        return None
    header = header or [str(i + 1) for i in range(len(cells.rows[body[0]]))]
    rows = [
        n
        for n, row in cells.rows.items()
        if n > max(above, default=0) and row[1:] and row != header
    ]
    header = header + [""] * (ends[1] + 1 - len(header))
    first, second = (bool(_MET.search(words(header[i]))) for i in ends)
    return header, rows, ends[::-1] if first and not second else ends


def _read_list(cells: Cells, names: Sequence[str], entry: dict[str, Any]) -> Matrix | None:
    """Read a list with a row for each pair of groups, such as of commuters, if the file is one."""
    if not (found := _pairs(cells, names)):
        if given := [key for key in ("column", "where", "exclude") if key in entry]:
            raise InputError(f"{given[0]} is for a list with a row for each pair of groups")
        return None
    header, rows, ends = found
    rows = cells.picked(header, rows)
    others = [
        i for i, t in enumerate(header) if t and i not in ends and t not in cells.options.where
    ]
    numeric = [i for i in others if any(_is_entry(cells.cell(n, i)) for n in rows)] or others
    if "column" not in entry and len(numeric) != 1:
        way = hint("column", "TITLE")
        raise InputError(f"name its column of numbers with {way}; it has {listed(header, 20)}")
    at = cells.table(header).position(str(entry["column"])) if "column" in entry else numeric[0]
    aged = all(span(text := cells.cell(n, ends[0])) and not _is_entry(text) for n in rows)
    commuters = not aged and not re.search("contact|mean|rate", words(header[at]))
    values = _entries(cells, rows, {at: header[at]}, [at] if commuters else [])
    rows, values = cells.added(header, rows, ends, values, [at])
    known = {spelling(name): name for name in names}
    pairs = [[known.get(spelling(t), t) for t in (cells.cell(n, i) for i in ends)] for n in rows]
    seen = list(dict.fromkeys(label for pair in pairs for label in pair))
    labels = seen if aged else list(names)
    if aged and len(pairs) < len(labels) ** 2:
        raise InputError("lacks some pairs of ages; give each a row, with 0 for no contacts")
    if outside := [label for label in seen if label not in labels]:
        message = f"the rows of {listed(outside)} are left out, since they are none of the groups"
        warnings.warn(f"{entry['file']}: {message}", ModelWarning, stacklevel=2)
    contacts, place = np.zeros((len(labels),) * 2), {label: i for i, label in enumerate(labels)}
    for (origin, destination), value in zip(pairs, values[:, 0], strict=True):
        if origin in place and destination in place:
            contacts[place[origin], place[destination]] += value
    log.info("%s is a list from %r to %r", entry["file"], *(header[i] for i in ends))
    return Matrix(contacts, {"row": labels}, "commuters" if commuters else None)


def _entries(
    cells: Cells, rows: list[int], titles: dict[int, str], counts: Sequence[int] = ()
) -> Array:
    values = cells.numbers(rows, titles, counts)
    if not (valid := values >= 0).all():
        i, j = np.argwhere(~valid)[0]
        place = f"row {rows[i]}, column {list(titles.values())[j]!r}"
        if len(titles) > 1 and np.isnan(values[i]).all():
            raise InputError(
                f"row {rows[i]} ({cells.cell(rows[i], 0)!r}) has no values, as where a survey "
                "asked nobody; fill it in, or join that group with another"
            )
        if np.isnan(values[i, j]):
            raise InputError(f"{place} has no value; fill it in, with 0 only for no contacts")
        checks.number(place, values[i, j])
    return values


def _read_square(cells: Cells, names: Sequence[str]) -> Matrix:
    """Read a row and a column for each group."""
    rows = _without_titles(cells.rows, names)
    first, *rest = rows.values()
    width = Counter(map(len, rest or [first])).most_common(1)[0][0]
    headed, sided = _layout(first, rest, width, names)
    body = list(rows)[headed:]
    for row in body:
        if len(rows[row]) != width:
            raise InputError(
                f"row {row} has {len(rows[row])} cells, but others have {width}; write 0 for no "
                "contacts, and put quotes round numbers and names that hold the separator"
            )
    labels = {"row": [rows[row][0] for row in body]} if sided else {}
    if headed:
        if not len(body) <= len(first) <= width:
            raise InputError(f"has {len(first)} cells in its header, over rows of {width}")
        labels["column"] = first[-len(body) :]
    titles = labels.get("column") or [str(i + 1) for i in range(sided, width)]
    contacts = _entries(cells, body, dict(enumerate(titles, start=sided)))
    named = {a: x for a, x in labels.items() if same_names(x, names) or not _counts_off(x)}
    return Matrix(contacts, named)


def _without_titles(rows: dict[int, list[str]], names: Sequence[str]) -> dict[int, list[str]]:
    """Keep the rows with numbers, and a header as wide as they are just above them."""
    numbered = [n for n, row in rows.items() if any(map(_is_entry, row))]
    if not numbered:
        raise InputError("has no numbers")
    width = len(rows[numbered[-1]])
    # A group's row belongs to the matrix even if it has no value.
    for n, (label, *rest) in rows.items():
        empty = rest[1:] or span(label) or spelling(label) in map(spelling, names)
        if empty and all(map(is_missing, rest)) and width > 1:
            numbered, rows = sorted([*numbered, n]), rows | {n: [label, *[""] * (width - 1)]}
    kept = {n: row for n, row in rows.items() if numbered[0] <= n <= numbered[-1]}
    above = [n for n in rows if n < numbered[0]]
    if above and len(rows[above[-1]]) >= max(width - 1, 2):
        return {above[-1]: rows[above[-1]]} | kept
    return kept


def _is_entry(cell: str) -> bool:
    return looks_like_number(cell) or cell.startswith("=")


def _are_words(cells: Sequence[str]) -> bool:
    return 2 * sum(not _is_entry(cell) and not is_missing(cell) for cell in cells) > len(cells)


def _layout(
    first: list[str], rest: list[list[str]], width: int, names: Sequence[str]
) -> tuple[int, int]:
    """Tell whether the first row holds labels, and whether the first column does.

    The numbers are square, so a spare row or column is one of labels. Without either, there are
    both or neither.
    """
    side, height = [row[0] for row in rest], len(rest) + 1
    headed, sided = _are_words(first[1:] or first), _are_words(side or first[:1])
    # Numbers are labels only if they are the expected ones, or beside a corner that is none.
    if height == width + 1:
        headed |= same_names(first, names) or first == [str(i) for i in range(width)]
    elif width == height + 1:
        sided |= same_names([first[0], *side], names)
    elif width == height > 1:
        ages = height > 3 and side == first[1:] and side[0] == "0" and len(set(side)) == len(side)
        cornered = len(first) < width or not _is_entry(first[0]) or ages
        if headed or (cornered and (sided or height != len(names))):
            headed = sided = True
    if height - headed != width - sided:
        raise InputError(
            f"has {height - headed} rows of {width - sided} numbers, and must be square, with a "
            "row and a column for each group"
        )
    return int(headed), int(sided)


def _counts_off(labels: Sequence[str]) -> bool:
    """Tell the labels that pandas and R make up: 0, 1, 2 or V1, V2, V3."""
    numbers = [re.sub(r"^[VX]|^\[,?|,?\]$", "", label) for label in labels]
    return any(numbers == [str(i + first) for i in range(len(labels))] for first in (0, 1))


# The forms in which matrices are published


def _per_person(matrix: Array, people: Array, entry: Mapping[str, Any]) -> Array:
    """Return the daily contacts of one person, from a matrix in the `form` that `entry` names."""
    form = entry.get("form")
    if "form" in entry:
        checks.known("form", [form], FORMS)
    if form == "commuters":
        away = checks.number("time_away", entry.get("time_away", _TIME_AWAY), 0, 1)
        log.info("Its numbers are taken as commuters, away for %.0f%% of their time", 100 * away)
        return _of_commuters(matrix, people, away)
    if "time_away" in entry:
        raise InputError('time_away is for form = "commuters"')
    if form == "per_capita":
        return matrix * people
    if form == "total":
        return matrix / np.where(people > 0, people, np.inf)[:, None]
    return matrix


def _of_commuters(flows: Array, people: Array, away: float) -> Array:
    """Let everybody meet whoever is in the same district, at home or at work."""
    if people.sum() <= PERCENT:
        raise InputError("commuters are numbers of people, so the groups need a population each")
    flows = flows - np.diag(flows.diagonal())
    for leaving, size in zip(flows.sum(axis=1), people, strict=True):
        if leaving > size:
            raise InputError(
                f"{amount(leaving)} commuters leave a group of {amount(size)} people; give those "
                "of one day, from where they live, or name another form"
            )
    time = away * flows / np.maximum(people, 1)[:, None]
    time += np.diag(1 - time.sum(axis=1))
    present = people[:, None] * time
    return np.asarray(time @ (present / np.maximum(present.sum(axis=0), 1e-300)).T)
