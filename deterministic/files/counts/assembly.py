"""From the grids of a file's columns to the daily table of its series."""

import re

import numpy as np
import pandas as pd

from deterministic import checks
from deterministic.checks import InputError
from deterministic.files.advice import Notes, amount, hint, iso
from deterministic.files.counts.grid import RATE, Grid
from deterministic.files.counts.reports import Reports, without_negatives
from deterministic.files.periods import LEVELS, as_daily
from deterministic.files.rows.sources import CONTACT, SHARE
from deterministic.files.tables.table import Mask, Positions, words

# No population meets several times as often as usual, or always far more often.
_MOST_CONTACT, _MOST_RISE = 5, 0.5


def assemble(grids: dict[str, Grid], running: list[str], notes: Notes) -> dict[str, Reports]:
    """Return each series' reports. Those in `running` are running totals."""
    found = {name: _reports(name, grid, name in running, notes) for name, grid in grids.items()}
    for name in [name for name in found if not found[name]]:
        problem = f"{name} has no date on which {grids[name].title!r} holds a usable number"
        if grids[name].options.columns or len(found) == 1:
            raise InputError(f"{problem}. A sum needs every part, and a running total two dates")
        notes.doubts.append(f"{problem}; it is left out")
        del found[name]
    return found


def _reports(name: str, grid: Grid, running: bool, notes: Notes) -> Reports:
    if name in (CONTACT, SHARE):
        reports = (_contact if name == CONTACT else _share)(grid.rate(notes), grid, notes)
    elif name in LEVELS:
        reports = Reports(grid.last, grid.last, grid.summed(notes).values).known()
    else:
        reports = grid.differences(notes) if running else grid.counts(notes)
    if not reports:
        return reports
    # A level is measured when it is, and lacks nothing between.
    if name not in LEVELS and (gaps := reports.first[1:] - reports.last[:-1] - 1).any():
        day = reports.last[:-1][gaps > 0][0] + 1
        ways = (
            f". If rows of zeros are left out, add {hint('absent', 'zero')}; "
            f"if the next row holds their counts, {hint('period', 'since-last')}"
        )
        notes.doubts.append(
            f"{name} is missing on {gaps.sum()} of its days, first on {iso(day)} "
            f"({grid.place(day)}). They count as missing, not zero"
            + ("" if name == CONTACT or grid.options.absent else ways)
        )
    if (how := grid.options.negatives) != "keep" and (negative := reports.values < 0).any():
        what = f"{grid.place(reports.last[negative][0])}: {name}"
        if name in (*LEVELS, CONTACT) and how in (None, "merge"):
            raise InputError(f"{what} is negative; mend it, or add {hint('negatives', 'missing')}")
        reports = without_negatives(reports, how, what, notes, differenced=running)
    if reports and name not in (CONTACT, SHARE):
        _note_doubts(name, reports, grid, notes)
    return reports


def _share(reports: Reports, grid: Grid, notes: Notes) -> Reports:
    """Return a share as a proportion, on the last day of its period."""
    title, unit = grid.title, "proportion" if grid.signed else grid.options.share_unit
    if not unit and re.search(r"percent|%|\bpct\b|\bprop|fraction", words(title)):
        unit = "proportion" if re.search(r"\bprop|fraction", words(title)) else "percent"
    if not unit:
        ways = hint("share_unit", "percent", "proportion")
        raise InputError(f"the title {title!r} does not give the share's unit; say it with {ways}")
    values = np.round(reports.values / (100 if unit == "percent" else 1), 14)
    if (over := values > 1).any():
        raise InputError(
            f"{grid.place(reports.last[over][0])}: a share cannot be "
            f"{amount(reports.values[over][0])} as a {unit}; check the column and its unit"
        )
    if unit == "percent":
        notes.done.append(f"{title} is in percent: 1.5 is a share of 0.015")
    return Reports(reports.last, reports.last, values)


def _contact(reports: Reports, grid: Grid, notes: Notes) -> Reports:
    """Return contact as a share of normal, on each day."""
    title, options, values = grid.title, grid.options, reports.values
    unit = 1 if grid.signed else 100
    low, high = values.min(), values.max()
    runs = f"column {title!r} runs from {amount(low)} to {amount(high)}"
    index = f"an index, give the value that is normal, as in {hint('normal', 100)}"
    if options.percent_change:
        if low < -unit or (low > 0 and high > _MOST_RISE * unit):
            raise InputError(f"{runs}, as no percent changes in contact do. If it is {index}")
        if max(-low, high) <= unit / 100 and (values != np.round(values)).any():
            notes.doubts.append(f"{runs} percent; if -0.4 means 40% less, multiply them by 100")
        values = 1 + values / unit
    elif options.normal is not None:
        values = values / checks.number("normal", options.normal, 1e-9) * (100 / unit)
    elif options.percent_change is None:
        named = re.search("change|baseline", words(title)) and not 0 < low <= high < 2
        if named or low < 0 or np.median(values) > _MOST_CONTACT:
            raise InputError(
                f"{runs}, but contact is a share of normal, such as 0.6. If it is {index}; "
                f"if percent changes from normal, add {hint('percent_change', True)}"
            )
    days = np.concatenate(list(map(np.arange, reports.first, reports.last + 1)))
    converted = options.percent_change or options.normal
    return Reports(days, days, (values.round(12) if converted else values).repeat(reports.lengths))


def _note_doubts(name: str, reports: Reports, grid: Grid, notes: Notes) -> None:
    """Warn of rates that are given as counts, and of a last report that may be incomplete."""
    recent = grid.values[-100:][grid.values[-100:] > 0] if name != "tracing" else np.ones(0)
    fractions = np.count_nonzero(recent > np.floor(recent))
    if RATE.search(words(grid.title)) or fractions >= max(3, len(recent) / 4):
        notes.doubts.append(
            f"the values of {grid.title!r} are not counts, to judge by its title or its fractions. "
            f"They are used as {name} all the same; multiply a rate by its population"
        )
    rates, days = np.repeat(reports.values / reports.lengths, reports.lengths), reports.lengths[-1]
    before = rates[:-days][-14:]
    if name not in LEVELS and len(before) == 14 and before.min() > max(4 * rates[-1], 8 / days):
        notes.doubts.append(
            f"{name} ends far below the two weeks before ({grid.place(reports.last[-1])}). "
            "If the last days are incomplete, remove them or fit up to an earlier date"
        )


def incomplete(found: dict[str, Reports], days: Positions, notes: Notes) -> dict[str, Mask]:
    """Return which reports of each series hold one of the `days` that are flagged so."""
    late = {n: days.searchsorted(r.first) < days.searchsorted(r.last + 1) for n, r in found.items()}
    if any(map(np.all, late.values())):
        notes.doubts.append("every report is flagged as incomplete, and is used as it is")
        return {name: np.zeros_like(marks) for name, marks in late.items()}
    if len(days):
        notes.done.append(
            f"{len(days):,} dates from {iso(days[0])} are flagged as incomplete, and count as "
            f"missing. To use them as they are, add {hint('incomplete', 'keep')}"
        )
    return late


def as_table(reports: list[tuple[str, Reports]]) -> pd.DataFrame:
    """Return the reports of some series as `as_periods` does."""
    series, every = zip(*reports, strict=True)
    return pd.DataFrame({
        "series": pd.Index(series, dtype=str).repeat([len(each) for each in every]),
        "first_date": np.concatenate([r.first for r in every]).astype("M8[D]").astype("M8[us]"),
        "last_date": np.concatenate([r.last for r in every]).astype("M8[D]").astype("M8[us]"),
        "value": np.concatenate([each.values for each in every]),
    })  # fmt: skip


def by_day(reports: dict[str, Reports], days: Positions) -> pd.DataFrame:
    """Spread the reports over their days, in a table that reaches at least over these `days`."""
    frame = as_daily(as_table(list(reports.items())))
    dates = frame.index.union(pd.DatetimeIndex(days.astype("M8[D]")))
    return frame.reindex(pd.date_range(dates.min(), dates.max(), name="date", unit="us"))
