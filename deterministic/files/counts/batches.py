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
    values[reports.last - start] = reports.values
    silent = _silent(values)
    kept = reports[~silent[reports.last - start]]
    heard = np.append(-1, np.flatnonzero(~silent))
    first = heard[heard.searchsorted(kept.first - start) - 1] + 1 + start
    return Reports(first, kept.last, kept.values)


def _silent(values: Array) -> Mask:
    """Mark such days among daily values, which are NaN where there is no report."""
    quiet, silent = np.nan_to_num(values) == 0, np.zeros(len(values), dtype=bool)
    days = np.flatnonzero(~quiet)
    days, waits = days[1:], np.diff(days) - 1
    singles = days[waits == 0]
    for day, wait in np.transpose([days, waits])[(waits > 0) & (waits < 7)]:
        # The reports of this weekday, in the weeks around, that came after the same wait.
        alike = values[days[(waits == wait) & np.isin(days - day, range(-21, 22, 7))]]
        near = values[singles[(singles >= day - wait - 7) & (singles < day + 7)]]
        if len(alike) > 1 + (wait == 1):
            due = alike.sum() * wait / (wait + 1) >= _DUE
            unreported = len(alike) > 2 and np.isnan(values[day - wait : day]).all()
            # Fewer people are counted at weekends, so a report holds less than its share of days.
            holds = not near.size or alike.mean() > (1 + wait / 4) * near.mean()
            silent[day - wait : day] = (due or unreported) and holds
        elif wait > 1 and len(near) > 2 and near.min() * wait >= _DUE:
            least = max(2 * near.max(), 0.7 * (wait + 1) * near.mean())
            silent[day - wait : day] = values[day] > least
    # A weekday stays silent for as long as it stays blank, back to the week of the first count.
    for weekday in range(7):
        stretches = np.cumsum(~quiet[weekday::7])
        silent[weekday::7] = quiet[weekday::7] & np.isin(stretches, stretches[silent[weekday::7]])
    silent[: max(quiet.argmin() - 6, 0)] = False
    for day, wait in zip(days, waits, strict=True):
        blank = slice(day - wait, day)
        if silent[day - wait] and (~silent[blank]).sum() <= _HOLIDAYS:
            silent[blank] |= np.isnan(values[blank]).all() or values[day] > 2 * _DUE
    return silent
