"""Finding the rows that total others, such as a nation beside its regions."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deterministic.files.tables.table import words
from deterministic.state import Array

_NAMED = re.compile(
    r"(grand |sub ?)?tota(l|le|ls|ux)\b.*|.*\btotal|(all|both|alle|tous|toutes|todos|ambos)"
    r"( ([aâ]ges?|sex[eo]s|genders|races|persons|people|regions|areas|counties|districts|states"
    r"|(age )?groups|altersgruppen))?|overall|national|nationwide|statewide|citywide|countrywide"
    r"|world|persons|(ins)?gesamt|bundesgebiet|ensemble|全国|全國|合計|総数|总计"
)
# Every subset of so many parts is tried. Beyond that, it takes more dates than parts.
_SUBSETS = 14
_MOST = 500


@dataclass(frozen=True)
class Totals:
    """The positions of the labels that total others, and that of the total of all, if any."""

    found: list[int]
    whole: int | None
    separable: bool
    """Whether the remaining labels count each person once."""


def names_a_total(label: str) -> bool:
    """Tell a label such as "Total" or "All ages"."""
    return bool(_NAMED.fullmatch(words(label)))


def find_totals(counts: Array, labels: Sequence[str]) -> Totals:
    """Look for totals among the columns of `counts`, which has a row for each date."""
    sums = counts.sum(axis=0)
    middle = np.median(sums)
    left = np.argsort(-sums, kind="stable").tolist()
    lettered = [i for i in left if not labels[i].isdecimal()]
    named = [i for i in lettered if sums[i] >= middle and names_a_total(labels[i])]
    # The forecast hubs put "US" among their states' codes.
    if lettered == left[:1] and labels[left[0]].isalpha() and 2 * sums.max() > sums.sum():
        named += lettered if len(labels[left[0]]) <= 3 and left[1:] else []
    found, whole = [], None
    if len(left) > 1 and (left[0] in named or _totals_the_rest(counts, left, not labels[left[0]])):
        found.append(whole := left.pop(0))
    # A blank label may stand for several levels at once, and so be no total to use.
    if whole is not None and not labels[whole] and sums[whole] > 1.5 * sums[left].sum():
        whole = None
    found += [i for i in named if i in left and len(left) > 1]
    left = [i for i in reversed(left) if i not in found and sums[i] > 0]
    subtotals = [left[i] for i in _subtotals(counts[:, left])] if len(left) <= _MOST else []
    rest = sums[left].sum() - sums[subtotals].sum()
    return Totals(found + subtotals, whole, whole is None or rest <= 1.1 * sums[whole])


def _totals_the_rest(counts: Array, order: list[int], blank: bool) -> bool:
    """Tell whether the largest column is the sum of the others, or of each of their levels."""
    largest = counts[:, order[0]]
    reported = largest != 0
    total, rest = largest[reported], (counts.sum(axis=1) - largest)[reported]
    others, size = len(order) - 1, np.abs(total).sum()
    if size < 5 or (len(total) < 2 and size < 20):
        return False
    if others == 1:
        return bool(len(set(total)) >= 5 and size >= 50 and (total == rest).all())
    if size <= counts[:, order[1]].sum() and others < 4:
        return False
    for levels in (1, *((2, 3) if others > 4 else ()), *((0.5,) if blank else ())):
        if levels > 1 and size < 1.1 * counts[:, order[1]].sum():
            break
        off = np.abs(total - rest / levels).sum() / size
        # A total also counts those whose place is unknown, and is published at another hour.
        slack = 0.1 if (total >= rest).all() else 0.05 if others > 4 else 0.02
        if off <= (1e-9 if len(total) < 3 else slack if levels == 1 else 0.02):
            return True
    return False


def _subtotals(counts: Array) -> list[int]:
    """Return the columns that are exactly a sum of several before them, which are smaller."""
    dates, columns = counts.shape
    found, parts = [], list[int]()
    basis = np.zeros((dates, min(dates, columns)))
    rank = 0
    for i in range(columns):
        column = counts[:, i]
        # Only a column within the span of the earlier ones can be a sum of them.
        new = column - basis[:, :rank] @ (column @ basis[:, :rank])
        new -= basis[:, :rank] @ (new @ basis[:, :rank])
        if (length := np.linalg.norm(new)) > 1e-9 * np.linalg.norm(column) and rank < dates:
            basis[:, rank] = new / length
            rank += 1
        elif (rank < dates or len(parts) <= _SUBSETS) and _is_a_sum(column, counts[:, parts]):
            found.append(i)
            continue
        parts.append(i)
    return found


def _is_a_sum(column: Array, parts: Array) -> bool:
    parts = parts[:, (parts <= np.maximum(column, 0)[:, None]).mean(axis=0) > 0.9]
    count = parts.shape[1]
    # Among many small counts, some add up by chance. A match must be less likely than that.
    bits = np.log2(1 + 2 * np.sqrt(np.abs(column[np.diff(column, prepend=0) != 0]))).sum()
    if count < 2 or bits < count + 7:
        return False
    if count <= _SUBSETS:
        subsets = np.arange(1 << count)[:, None] >> np.arange(count) & 1
        subsets = subsets[np.isclose(subsets @ parts.sum(axis=0), column.sum(), rtol=1e-12)]
    else:
        subsets = (np.linalg.lstsq(parts, column)[0] > 0.5)[None].astype(np.int64)
    return any(s.sum() > 1 and np.allclose(parts @ s, column, rtol=1e-12) for s in subsets)
