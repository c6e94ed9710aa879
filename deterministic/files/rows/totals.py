"""Finding the rows that total others, such as a nation beside its regions."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from deterministic.files.tables.table import words
from deterministic.state import Array

_NAMED = re.compile(
    r"(grand |sub ?)?tota(l|le|ls|ux)\b.*|.*\btotal|(all|both|alle|tous|toutes|todos|ambos)"
    r"( ([aâ]ges?|sex[eo]s|genders|races|persons|people|regions|areas|counties|districts|states"
    r"|(age )?groups|altersgruppen))?|overall|national|nationwide|statewide|citywide|countrywide"
    r"|world|persons|(ins)?gesamt|bundesgebiet|ensemble|全国|全國|合計|総数|总计"
)
# How far a total may be from its parts: above them by those whose place is unknown, either way
# by the hour of publication, and in a single row by rounding.
UNKNOWN, _HOUR, _ROUNDING = 0.1, 0.03, 0.001
# Smaller counts agree by chance.
_SMALL = 20
# Subtotals are not looked for among more rows a date.
_MOST = 500
# Two columns with so many different numbers in common are copies.
_COPIED = 5
# A subtotal's match must be this many bits less likely than that some subset adds up by chance.
_SURE_BITS = 7


def names_a_total(label: str) -> bool:
    """Tell a label such as "Total" or "All ages"."""
    return bool(_NAMED.fullmatch(words(label)))


def find_whole(counts: Array, labels: Sequence[str]) -> int | None:
    """Return the column of `counts` that totals all the others. It has a row for each date."""
    top = int((sums := counts.sum(axis=0)).argmax())
    # The forecast hubs put "US" among their states' codes.
    nation = [text for text in labels if not text.isdecimal()] == [labels[top]]
    nation &= labels[top].isalpha() and len(labels[top]) <= 3 and 2 * sums[top] > sums.sum()
    found = nation or names_a_total(labels[top]) or _totals_the_rest(counts, top)
    return top if found and len(labels) > 1 else None


def find_totals(counts: Array, labels: Sequence[str]) -> list[int]:
    """Return the columns that total others, with the total of all first."""
    sums, whole = counts.sum(axis=0), find_whole(counts, labels)
    larger = np.flatnonzero(sums >= np.median(sums)).tolist() if len(labels) > 1 else []
    found = [i for i in [whole] if i is not None]
    found += [i for i in larger if i != whole and names_a_total(labels[i])]
    left = [i for i in np.argsort(sums, kind="stable").tolist() if i not in found and sums[i] > 0]
    return found + [left[i] for i in (_subtotals(counts[:, left]) if len(left) <= _MOST else ())]


def _totals_the_rest(counts: Array, top: int) -> bool:
    """Tell whether a column is the sum of the others, or of each of their levels."""
    reported = counts[:, top] != 0
    total, rest = counts[reported, top], (counts.sum(axis=1) - counts[:, top])[reported]
    size, others = np.abs(total).sum(), np.count_nonzero(counts.any(axis=0)) - 1
    if others == 1:
        return bool(len(set(total)) >= _COPIED and (total == rest).all())
    slack = _ROUNDING if len(total) < 3 else UNKNOWN if (total >= rest).all() else _HOUR
    # Regions and their counties are two levels, of at least two rows each.
    levels = [level for level in (1, 2, 3) if level == 1 or others > 2 * level]
    return size >= _SMALL and any(np.abs(total - rest / n).sum() <= slack * size for n in levels)


def _subtotals(counts: Array) -> Iterator[int]:
    """Find the columns that are exactly a sum of several before them, which are smaller."""
    # Only a column that adds no direction to those before it can be a sum of them.
    new = np.zeros(counts.shape[1])
    new[: min(counts.shape)] = np.abs(np.diagonal(np.linalg.qr(counts, mode="r")))
    for i in np.flatnonzero(new <= 1e-9 * np.linalg.norm(counts, axis=0)):
        column, parts = counts[:, i], counts[:, :i]
        parts = parts[:, (parts <= np.maximum(column, 0)[:, None]).mean(axis=0) > 1 - UNKNOWN]
        # Each part doubles the subsets, and each new number tells about as much as its noise spans.
        bits = np.log2(1 + 2 * np.sqrt(np.abs(column[np.diff(column, prepend=0) != 0]))).sum()
        if 2 <= parts.shape[1] <= bits - _SURE_BITS:
            from scipy.optimize import lsq_linear

            used = lsq_linear(parts, column, (0, 1), "bvls").x > 0.5
            if used.sum() > 1 and np.allclose(parts @ used, column, rtol=1e-12):
                yield int(i)
