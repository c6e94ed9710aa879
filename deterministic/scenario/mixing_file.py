"""A matrix of contacts from a data file, put in the groups' order or bands."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from deterministic.checks import InputError, ModelWarning
from deterministic.files.advice import log
from deterministic.files.tables.opening import name_of
from deterministic.scenario.ages import (
    Ages,
    band_names,
    checked_bands,
    first_ages,
    refuse_dates,
    span,
)
from deterministic.scenario.data_files import opened_cells
from deterministic.scenario.groups import Group, group_weights
from deterministic.scenario.mixing import TRANSPOSED, looks_transposed, positions, same_names
from deterministic.scenario.mixing_forms import per_person
from deterministic.scenario.mixing_layouts import Matrix, read_list, read_square
from deterministic.state import Array


def mixing_from_file(
    entry: dict[str, Any], folder: Path, groups: Sequence[Group], ages: Ages | None, *, part: bool
) -> Array:
    """Read the matrix that `entry` names, as the contacts of one person in each group."""
    names = [group.name for group in groups]
    with opened_cells(entry, folder, "bands", "form", "column", "time_away") as cells:
        entry = entry | {"file": name_of(entry["file"])}
        matrix = read_list(cells, names, entry) or read_square(cells, names)
        entry = entry if "form" in entry or not matrix.form else entry | {"form": matrix.form}
        labels = list(matrix.labels.values())
        for found in labels:
            refuse_dates(found)
        aged = any(all(map(span, found)) and not same_names(found, names) for found in labels)
        if "bands" in entry or (aged and ages):
            return _regrouped(matrix, entry, ages, part)
        try:
            orders = [positions(found, names, axis) for axis, found in matrix.labels.items()]
            if (size := len(matrix.contacts)) != len(names):
                raise InputError(f"is {size} by {size}, but there are {len(names)} groups")
        except InputError as error:
            if ages and not labels:
                raise InputError(
                    f"{error}. Say which ages its rows are, as in bands = 5 or bands = [0, 18, 65]"
                ) from None
            if all(map(span, names)) and not labels:
                raise InputError(f"{error}. For other bands of age, give both keys bands") from None
            raise
        people = ages.in_bands(ages.chosen) if ages else group_weights(groups)
        return per_person(matrix.ordered(orders), people, entry)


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
    contacts = per_person(matrix.ordered([np.argsort(s).tolist() for s in starts]), people, entry)
    # In other bands, a matrix that was transposed no longer looks it.
    if not part and looks_transposed(contacts, people) and bands != ages.chosen:
        warnings.warn(f"{entry['file']}: {TRANSPOSED}", ModelWarning, stacklevel=2)
    log.info("%s is taken to have the ages %s", entry["file"], ", ".join(band_names(bands)))
    return ages.regrouped(contacts, bands)
