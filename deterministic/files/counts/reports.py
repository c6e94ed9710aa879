"""A series as reports, each with its days: which days are silent, and what becomes of corrections.

On a silent day an agency does not report, and the counts come with its next report. Such days show
as empty days or zeros that return every week: weekends, or six days in seven.
"""

from dataclasses import dataclass

import numpy as np

from deterministic.checks import InputError
from deterministic.files.advice import Notes, amount, hint, iso
from deterministic.files.tables.table import Mask, Positions
from deterministic.state import Array

# A fall in a running total is merged unasked if it is this small, or reaches back this little.
_FEW, _DAYS = 2, 21

# So many counts were due on the days in question that chance cannot have left them all at zero.
_DUE = 15
# A holiday delays a report by up to so many days.
_HOLIDAYS = 2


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


def with_silent_days(reports: Reports) -> Reports:
    """Make each report cover the silent days before it. Those at the end still wait for theirs."""
    start = reports.first[0] - 6
    values = np.full(reports.last[-1] + 1 - start, np.nan)
    for first, last in np.transpose([reports.first, reports.last])[reports.lengths > 1]:
        values[first - start : last - start] = 0
    values[reports.last - start] = reports.values
    silent = _silent(values)
    kept = reports[~silent[reports.last - start]]
    heard = np.append(-1, np.flatnonzero(~silent))
    first = heard[heard.searchsorted(kept.first - start) - 1] + 1 + start
    return Reports(first, kept.last, kept.values)


def _silent(values: Array) -> Mask:
    """Mark the silent days among daily values, which are NaN where there is no report."""
    empty = np.isnan(values)
    quiet, silent = empty | (values == 0), np.zeros(len(values), dtype=bool)
    for blank, certain in ((empty, True), (quiet, False)):
        found = _regular(values, blank, certain=certain)
        # A weekday is silent for as long as it stays blank, before and after.
        for weekday in range(7):
            runs = np.cumsum(~blank[weekday::7])
            silent[weekday::7] |= blank[weekday::7] & np.isin(runs, runs[found[weekday::7]])
    begun = quiet.argmin()
    silent[: max(begun - 6, 0)] = False
    for day in np.flatnonzero(silent[:-1] & quiet[1:] & ~silent[1:]) + 1:
        wait = quiet[day : day + _HOLIDAYS + 1].argmin()
        if day > begun and (empty[day : day + wait].all() or values[day + wait] > 2 * _DUE):
            silent[day : day + wait] = True
    return silent


def _regular(values: Array, blank: Mask, *, certain: bool) -> Mask:
    """Mark the blank runs that return weekly before a report large enough to hold them."""
    days = np.flatnonzero(~blank)
    days, waits, silent = days[1:], np.diff(days) - 1, np.zeros_like(blank)
    singles = days[waits == 0]
    for weekday, wait in {(d % 7, w) for d, w in zip(days, waits, strict=True) if 0 < w < 7}:
        alike, regular = days[(days % 7 == weekday) & (waits == wait)], []
        near = {d: values[singles[(singles >= d - wait - 7) & (singles < d + 7)]] for d in alike}
        for weeks in np.split(alike, np.flatnonzero(np.diff(alike) > 7) + 1):
            due = values[weeks].sum() * wait / (wait + 1) >= _DUE and len(weeks) > 1 + (wait == 1)
            regular += [*weeks] if due or (certain and len(weeks) > 2) else []
        # Fewer people are counted at weekends, so a report holds less than its share of days.
        usual = {day: near[day].mean() for day in regular if near[day].size}
        alone = (wait == 6 and len(regular) > 2) or 2 * len(usual) <= len(regular)
        larger = values[[*usual]].sum() > (1 + wait / 4) * sum(usual.values())
        if not (regular and (alone or larger)):
            regular = [day for day in alike if _stands_out(values[day], wait, near[day])]
        for day in regular:
            silent[day - wait : day] = True
    return silent


def _stands_out(value: float, wait: int, singles: Array) -> bool:
    """Tell whether one report is by itself large enough to show that it holds a run of days."""
    if wait < 2 or len(singles) < 3 or singles.min() * wait < _DUE:
        return False
    return bool(value > max(2 * singles.max(), 0.7 * (wait + 1) * singles.mean()))
