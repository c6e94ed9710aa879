"""A series as reports, each with its days, and what becomes of negative ones."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from deterministic.checks import InputError
from deterministic.files.advice import Notes, amount, hint, iso
from deterministic.files.periods import LEVELS
from deterministic.files.tables.table import Mask, Positions
from deterministic.state import Array

# A fall in a running total is merged unasked if it is this small, or reaches back this little.
_FEW, _DAYS = 2, 21


@dataclass(frozen=True)
class Reports:
    """Values in order of time, each from its `first` to its `last` day, counted from 1970."""

    first: Positions
    last: Positions
    values: Array

    def __getitem__(self, kept: Mask) -> "Reports":
        return Reports(self.first[kept], self.last[kept], self.values[kept])

    @property
    def lengths(self) -> Positions:
        """The days of each report."""
        return self.last - self.first + 1

    def known(self) -> "Reports":
        """Return the reports that have a value."""
        return self[~np.isnan(self.values)]

    def by_day(self, start: int, days: int) -> tuple[Array, Mask]:
        """Return each value on its last day, and which days are reported with the next."""
        marks = np.zeros(days + 1, dtype=np.int64)
        marks[self.first - start] += 1
        marks[self.last - start] -= 1
        joined = marks.cumsum()[:-1] > 0
        values = np.where(joined, 0, np.nan)
        values[self.last - start] = self.values
        return values, joined

    @classmethod
    def from_days(cls, start: int, values: Array, joined: Mask) -> "Reports":
        """Undo `by_day`. A report with an unknown day is unknown."""
        first = np.flatnonzero(np.insert(~joined[:-1], 0, True))
        last = np.append(first[1:], len(values)) - 1
        return cls(first + start, last + start, np.add.reduceat(values, first)).known()


def without_negatives(
    name: str,
    reports: Reports,
    how: str | None,
    place: Callable[[int], str],
    notes: Notes,
    *,
    differenced: bool,
) -> Reports:
    """Deal with corrections as `how` says, and say what that does to the total."""
    negative = reports.values < 0
    if how == "keep" or not negative.any():
        return reports
    net, added = reports.values.sum(), -reports.values[negative].sum()
    day = int(reports.last[negative][0])
    if name in (*LEVELS, "contact") and how in (None, "merge"):
        raise InputError(
            f"{place(day)}: {name} cannot be {amount(reports.values[negative][0])}; mend it, "
            f"or leave it out with {hint('negatives', 'missing')}"
        )
    merged, longest = _merged(reports)
    whole = (merged.values >= 0).all()
    slight = longest <= _DAYS or reports.values.min() >= -_FEW
    if how is None and not (differenced and whole and slight):
        keep = f"{hint('negatives', 'merge')} takes it off the days before, and keeps the net total"
        raise InputError(
            f"{place(day)}: {name} on {iso(day)} is {amount(reports.values[negative][0])}, perhaps "
            f"a correction of earlier days. {f'{keep}. ' if whole else ''}"
            f"{hint('negatives', 'missing', 'zero')} would add {amount(added)} to the net "
            f"{amount(net)}"
        )
    if how == "zero":
        result, fate = Reports(reports.first, reports.last, reports.values.clip(0)), "set to zero"
    elif how == "missing":
        result, fate = reports[~negative], "left out"
    else:
        result, fate = merged[merged.values >= 0], "taken together with the days before"
    added = result.values.sum() - net
    effect = "keeps" if np.isclose(added, 0) else f"adds {amount(added)} to"
    notes.done.append(
        f"{name}: negative values ({negative.sum()}, first on {iso(day)}) are {fate}, "
        f"which {effect} the net total of {amount(net)}"
    )
    return result


def _merged(reports: Reports) -> tuple[Reports, int]:
    """Join each negative report to its neighbours until their sum is not negative.

    Also returns the days of the longest report so made.
    """
    stack: list[tuple[int, int, float]] = []
    longest = 0
    for first, last, value in zip(
        reports.first.tolist(), reports.last.tolist(), reports.values.tolist(), strict=True
    ):
        while stack and stack[-1][1] + 1 == first and min(value, stack[-1][2]) < 0:
            first, _, earlier = stack.pop()
            value += earlier
            longest = max(longest, last - first + 1)
        stack.append((first, last, value))
    return Reports(*map(np.array, zip(*stack, strict=True))), longest
