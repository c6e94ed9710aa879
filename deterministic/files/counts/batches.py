"""Days on which an agency does not report, and whose counts come with its next report.

They show as empty days or zeros that return every week: weekends, or six days in seven.
"""

from collections import defaultdict

import numpy as np

from deterministic.files.tables.table import Mask, Positions
from deterministic.state import Array

# So many counts were due on the days in question that chance cannot have left them all at zero.
_DUE = 15
# A holiday delays a report by up to so many days.
_HOLIDAYS = 2


def unreported_days(values: Array) -> Mask:
    """Mark such days among daily values, which are NaN where there is no report."""
    empty = np.isnan(values)
    quiet = empty | (values == 0)
    silent = np.zeros(len(values), dtype=bool)
    if quiet.all():
        return silent
    for blank, certain in ((empty, True), (quiet, False)):
        silent |= _every_week(_regular(values, blank, certain=certain), blank)
    begun = int(quiet.argmin())
    silent[: max(begun - 6, 0)] = False
    for day in np.flatnonzero(silent[:-1] & quiet[1:] & ~silent[1:]) + 1:
        wait = int(quiet[day : day + _HOLIDAYS + 1].argmin())
        if (
            day > begun
            and wait
            and (empty[day : day + wait].all() or values[day + wait] > 2 * _DUE)
        ):
            silent[day : day + wait] = True
    return silent


def _regular(values: Array, blank: Mask, *, certain: bool) -> Mask:
    """Mark the blank runs that return weekly before a report large enough to hold them."""
    reports = np.flatnonzero(~blank)
    waits = np.full(len(values), -1)
    waits[reports[1:]] = np.diff(reports) - 1
    chains: dict[tuple[int, int], list[list[int]]] = defaultdict(list)
    for day in np.flatnonzero((waits > 0) & (waits < 7)).tolist():
        alike = chains[day % 7, int(waits[day])]
        if alike and alike[-1][-1] == day - 7:
            alike[-1].append(day)
        else:
            alike.append([day])

    silent = np.zeros_like(blank)
    for (_, wait), alike in chains.items():
        days = []
        for chain in alike:
            due = values[chain].sum() * wait / (wait + 1)
            if (len(chain) > 1 + (wait == 1) and due >= _DUE) or (certain and len(chain) > 2):
                days += chain
        if not (days and _hold_the_wait(values, waits, days, wait)):
            days = [d for chain in alike for d in chain if _stands_out(values, waits, d, wait)]
        for day in days:
            silent[day - wait : day] = True
    return silent


def _single_days(values: Array, waits: Positions, day: int) -> Array:
    """Return the reports near a day that follow another at once."""
    near = slice(max(day - 7 - int(waits[day]), 0), day + 7)
    single: Array = values[near][waits[near] == 0]
    return single


def _hold_the_wait(values: Array, waits: Positions, days: list[int], wait: int) -> bool:
    """Tell whether these reports are clearly larger than those of single days near them."""
    near = {day: single for day in days if (single := _single_days(values, waits, day)).size}
    if (wait == 6 and len(days) > 2) or 2 * len(near) <= len(days):
        return True
    # Fewer people are counted at weekends, so a report holds less than its share of days.
    usual = sum(single.mean() for single in near.values())
    return bool(values[list(near)].sum() > (1 + wait / 4) * usual)


def _stands_out(values: Array, waits: Positions, day: int, wait: int) -> bool:
    """Tell whether one report is by itself large enough to show that it holds a run of days."""
    single = _single_days(values, waits, day)
    if wait < 2 or len(single) < 3 or single.min() * wait < _DUE:
        return False
    return bool(values[day] > max(2 * single.max(), 0.7 * (wait + 1) * single.mean()))


def _every_week(silent: Mask, blank: Mask) -> Mask:
    """Extend silent days to the same weekday before and after, for as long as it stays blank."""
    for weekday in range(7):
        stretches = np.cumsum(~blank[weekday::7])
        silent[weekday::7] = blank[weekday::7] & np.isin(stretches, stretches[silent[weekday::7]])
    return silent
