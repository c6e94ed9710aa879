"""Days on which an agency does not report, and whose counts come with its next report.

They show as empty days or zeros that return every week: weekends, or six days in seven.
"""

import numpy as np

from deterministic.files.counts.reports import Reports
from deterministic.files.tables.table import Mask
from deterministic.state import Array

# So many counts were due on the days in question that chance cannot have left them all at zero.
_DUE = 15
# A holiday delays a report by up to so many days.
_HOLIDAYS = 2


def with_silent_days(reports: Reports) -> Reports:
    """Make each report cover such days before it. Those at the end still wait for theirs."""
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
    """Mark such days among daily values, which are NaN where there is no report."""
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
