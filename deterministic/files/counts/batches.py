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
        if days and _hold_the_wait(values, waits, days, wait):
            for day in days:
                silent[day - wait : day] = True
    return silent


def _hold_the_wait(values: Array, waits: Positions, days: list[int], wait: int) -> bool:
    """Tell whether these reports are clearly larger than those of single days near them."""
    reported, usual = [], []
    for day in days:
        near = slice(max(day - 7, 0), day + 7)
        if (single := values[near][waits[near] == 0]).size:
            reported.append(values[day])
            usual.append(single.mean())
    # Fewer people are counted at weekends, so a report holds less than its share of days.
    return 2 * len(usual) <= len(days) or sum(reported) > (1 + wait / 4) * sum(usual)


def _every_week(silent: Mask, blank: Mask) -> Mask:
    """Extend silent days to the same weekday before and after, for as long as it stays blank."""
    for weekday in range(7):
        stretches = np.cumsum(~blank[weekday::7])
        silent[weekday::7] = blank[weekday::7] & np.isin(stretches, stretches[silent[weekday::7]])
    return silent
