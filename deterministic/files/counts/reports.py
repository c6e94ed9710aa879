"""A series as reports, each with its days, and what becomes of negative ones."""

from dataclasses import dataclass

import numpy as np

from deterministic.checks import InputError
from deterministic.files.advice import Notes, amount, hint, iso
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

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, kept: Mask) -> "Reports":
        return Reports(self.first[kept], self.last[kept], self.values[kept])

    @property
    def lengths(self) -> Positions:
        """The days of each report."""
        return self.last - self.first + 1

    def known(self) -> "Reports":
        """Return the reports that have a value."""
        return self[~np.isnan(self.values)]

    def mirrored(self) -> "Reports":
        """Return the reports with time running backwards."""
        return Reports(-self.last[::-1], -self.first[::-1], self.values[::-1])

    def with_zeros(self) -> "Reports":
        """Put reports of zero, as long as the usual one, on the days that have none."""
        length = int(np.median(self.lengths))
        rows = list(zip(self.first, self.last, self.values, strict=True))
        for start, stop in zip(self.last[:-1] + 1, self.first[1:], strict=True):
            rows += [(day, min(day + length, stop) - 1, 0.0) for day in range(start, stop, length)]
        return Reports(*map(np.array, zip(*sorted(rows), strict=True)))

    def merged(self) -> "Reports":
        """Join each negative report to its neighbours until their sum is not negative."""
        stack: list[tuple[int, int, float]] = []
        for first, last, value in zip(self.first, self.last, self.values, strict=True):
            while stack and stack[-1][1] + 1 == first and min(value, stack[-1][2]) < 0:
                first, _, earlier = stack.pop()
                value += earlier
            stack.append((first, last, value))
        return Reports(*map(np.array, zip(*stack, strict=True)))


def without_negatives(
    reports: Reports, how: str | None, what: str, notes: Notes, *, differenced: bool
) -> Reports:
    """Deal with corrections as `how` says, and say what that does to the total of `what`."""
    net, negative, merged = reports.values.sum(), reports.values < 0, reports.merged()
    problem = f"{what} on {iso(reports.last[negative][0])} is {amount(reports.values[negative][0])}"
    longest = np.setdiff1d(merged.lengths, reports.lengths).max(initial=0)
    slight = merged.values.min() >= 0 and (longest <= _DAYS or reports.values.min() >= -_FEW)
    if how is None and not (differenced and slight):
        raise InputError(
            f"{problem}, perhaps a correction. {hint('negatives', 'merge')} takes it off the days "
            f"before; {hint('negatives', 'missing', 'zero')} would add "
            f"{amount(-reports.values[negative].sum())} to the net {amount(net)}"
        )
    if how == "zero":
        result, fate = Reports(reports.first, reports.last, reports.values.clip(0)), "set to zero"
    elif how == "missing":
        result, fate = reports[~negative], "left out"
    else:
        result, fate = merged[merged.values >= 0], "merged with the days before"
    added = result.values.sum() - net
    total = f"the net total of {amount(net)}"
    effect = "keeps" if np.isclose(added, 0) else f"adds {amount(added)} to"
    notes.done.append(f"{problem}; negative values are {fate}, which {effect} {total}")
    return result
