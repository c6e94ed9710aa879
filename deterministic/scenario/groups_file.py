"""Groups from a data file: a row for each, or a population by age to be put in bands."""

from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from deterministic import checks
from deterministic.checks import InputError
from deterministic.files.advice import hint, listed, log
from deterministic.files.cells import Cells
from deterministic.files.rows.totals import names_a_total
from deterministic.files.tables.numbers import looks_like_number
from deterministic.files.tables.table import fold
from deterministic.parameters import NAMES
from deterministic.scenario.ages import Ages, band_names, checked_bands, first_ages, refuse_dates
from deterministic.scenario.data_files import opened_cells
from deterministic.scenario.group_fields import as_groups, check_count, nested
from deterministic.scenario.groups import Group
from deterministic.state import Array

_SIZES = ("share", "population")
_OWN = ("initial_infected", "contact", *NAMES)
_KNOWN = ("name", *_SIZES, *_OWN)
_SYNONYMS = {
    **dict.fromkeys(("group", "group_name", "age", "ages", "age_group", "age_band"), "name"),
    **dict.fromkeys(("value", "count", "people", "pop"), "population"),
}


def groups_from_file(entry: dict[str, Any], folder: Path) -> tuple[tuple[Group, ...], Ages | None]:
    """Read the groups that `entry` names, and the ages behind them if it asks for bands."""
    with opened_cells(entry, folder, "bands", "column") as cells:
        column, banded = entry.get("column"), "bands" in entry
        if not isinstance(column, str | None):
            raise InputError(f"column must be text in quotes, not {column!r}")
        names, columns = _read(cells, column, others_ignored=banded or column is not None)
        if not banded:
            refuse_dates(list(names.values()))
            return _groups(names, columns), None
        ages = _ages(names, columns, entry["bands"])
        people = ages.in_bands(ages.chosen)
        shares = dict(zip(band_names(ages.chosen), people / (people.sum() or 1), strict=True))
        if empty := [name for name, share in shares.items() if not share]:
            raise InputError(f"has nobody aged {empty[0]}; choose other bands")
        return tuple(Group(name=name, share=share) for name, share in shares.items()), ages


def _read(
    cells: Cells, column: str | None, *, others_ignored: bool
) -> tuple[dict[int, str], dict[str, Array]]:
    """Return the name in each row, by the row's number, and the numbers in each column."""
    top = _header_row(cells, column)
    header = cells.rows[top]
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
    places = _places(header, column)
    for i, title in enumerate(header):
        if i not in places.values() and _key(title, column):
            numeric = any(looks_like_number(cells.cell(row, i)) for row in rows)
            _pass_over(title, harmless=others_ignored or not numeric)
    at = places.pop("name")
    counts = [i for key, i in places.items() if key in ("population", "initial_infected")]
    numbers = cells.numbers(rows, {i: header[i] for i in places.values()}, counts)
    names = {row: cells.cell(row, at) for row in rows}
    return _without_total(names, {key: numbers[i] for key, i in places.items()})


def _key(title: str, column: str | None) -> str:
    if column is not None and fold(title) == fold(column):
        return "share" if fold(column) == "share" else "population"
    key = _SYNONYMS.get(fold(title), fold(title))
    return "" if column is not None and key in _SIZES else key


def _header_row(cells: Cells, column: str | None) -> int:
    for number, row in cells.rows.items():
        if len(row) > 1 and any(_key(title, column) in _SIZES for title in row):
            return number
    titles = max(cells.rows.values(), key=len)
    if column is not None:
        raise InputError(f"has no column {column!r}; {checks.suggest(column, titles)}")
    raise InputError(
        f"needs a header with a column 'share' or 'population', but has {listed(titles)}; "
        f"rename one, or name that of the people with {hint('column', 'TITLE')}"
    )


def _places(header: list[str], column: str | None) -> dict[str, int]:
    """Return the position of each column that means something."""
    keys = [_key(title, column) for title in header]
    if "name" in map(fold, header):  # Then an age is not the name.
        keys = [k if k != "name" else fold(t) for k, t in zip(keys, header, strict=True)]
    elif "name" not in keys:
        if keys[0] in (*_SIZES, *_OWN):
            raise InputError("needs a column 'name'")
        keys[0] = "name"
    for key in _KNOWN:
        if len(twice := [t for t, k in zip(header, keys, strict=True) if k == key]) > 1:
            raise InputError(f"has {key} twice, in the columns {listed(twice)}; keep one")
    return {key: i for i, key in enumerate(keys) if key in _KNOWN}


def _pass_over(title: str, *, harmless: bool) -> None:
    """Refuse a column that is not read, if it may be a misspelt parameter."""
    if get_close_matches(fold(title), _OWN, cutoff=0.8):
        checks.known("column", [title], _OWN)
    if not harmless:
        raise InputError(
            f"its column {title!r} is no parameter; rename it, or name that of the groups' sizes "
            f"with {hint('column', 'TITLE')} to pass over the unknown ones"
        )


def _is_footnote(row: list[str]) -> bool:
    """Tell a remark under the table from a group that lacks its numbers."""
    return not any(map(looks_like_number, row)) and (":" in row[0] or row[0].count(" ") > 2)


def _without_total(
    names: dict[int, str], columns: dict[str, Array]
) -> tuple[dict[int, str], dict[str, Array]]:
    sizes = next(columns[key] for key in _SIZES if key in columns)
    for i, (row, name) in enumerate(names.items()):
        if (not name or names_a_total(name)) and np.isclose(2 * sizes[i], np.nansum(sizes), 0.02):
            log.info("Row %d, %r, totals the other groups, and is left out", row, name)
            kept = {key: np.delete(column, i) for key, column in columns.items()}
            return {n: text for n, text in names.items() if n != row}, kept
    return names, columns


def _groups(names: dict[int, str], columns: dict[str, Array]) -> tuple[Group, ...]:
    check_count(len(names))
    if all(key in columns and not np.isnan(columns[key]).any() for key in _SIZES):
        people = columns["population"]
        if not np.allclose(columns.pop("share") * people.sum(), people, 0, people.sum() / 100):
            raise InputError("has shares that do not agree with its populations; keep one column")
    groups = []
    for i, (row, name) in enumerate(names.items()):
        with checks.within(f"row {row}"):
            groups.append(Group(name=name, **nested({k: c[i] for k, c in columns.items()})))
    return as_groups(groups)


def _ages(names: dict[int, str], columns: dict[str, Array], chosen: object) -> Ages:
    if own := [key for key in columns if key in _OWN]:
        raise InputError(
            f"has a column {own[0]}, which cannot be put in other bands; "
            'give each band its own under [group."NAME"]'
        )
    starts = first_ages(list(names.values()))
    key = "population" if "population" in columns else "share"
    for row, people in zip(names, columns[key], strict=True):
        if np.isnan(people):
            raise InputError(f"row {row} has no {key}")
        checks.number(f"the {key} in row {row}", people)
    bands = checked_bands(chosen, last=max(starts))
    return Ages(sorted(starts), columns[key][np.argsort(starts)], bands)
