"""From the grids of a file's columns to the daily table of its series."""

import numpy as np
import pandas as pd

from deterministic.checks import InputError
from deterministic.files.advice import Notes
from deterministic.files.counts import cumulative, doubts
from deterministic.files.counts.grid import Grid, add_up
from deterministic.files.counts.reports import Reports, without_negatives
from deterministic.files.options import ReadOptions
from deterministic.files.periods import LEVELS, as_daily
from deterministic.files.rows.names import CONTACT, SHARE


def running_totals(
    grids: dict[str, list[Grid]], options: ReadOptions, *, wide: bool
) -> set[cumulative.Key]:
    """Return the columns that are running totals."""
    shapes = {
        (name, grid.clues.title): cumulative.Shape.of(grid.values)
        for name, found in grids.items()
        for grid in found
        if name not in (*LEVELS, CONTACT)
    }
    return cumulative.settle(shapes, options, wide=wide)


def assemble(
    grids: dict[str, list[Grid]], running: set[cumulative.Key], notes: Notes, signed: set[str]
) -> dict[str, Reports]:
    """Return each series' reports. The cells of those in `signed` have percent signs."""
    reports = {
        name: _reports(name, found, running, notes, name in signed) for name, found in grids.items()
    }
    for name in [name for name, found in reports.items() if not len(found.values)]:
        if grids[name][0].clues.options.columns or len(reports) == 1:
            raise InputError(_nothing_left(name, grids[name]))
        notes.doubts.append(f"{_nothing_left(name, grids[name])}; it is left out")
        del reports[name]
    return reports


def _reports(
    name: str, grids: list[Grid], running: set[cumulative.Key], notes: Notes, signed: bool
) -> Reports:
    """Return a series' reports, from the grids of its columns."""
    grid, options = grids[0], grids[0].clues.options
    differenced = [(name, each.clues.title) in running for each in grids]
    parts, settled = [], True
    for each, is_running in zip(grids, differenced, strict=True):
        doubts.note_blank_ends(name, each, notes)
        if name == CONTACT:
            parts.append(each.rate(notes))
            continue
        if name == SHARE:
            parts.append(doubts.as_share(each.rate(notes), each, notes, signed=signed))
            continue
        doubts.note_rates(name, each, notes)
        if name in LEVELS:
            parts.append(each.level(notes))
        elif is_running:
            parts.append(each.differences(notes))
            settled &= bool(options.period or each.spans or each.clues.weekly(each.last))
        else:
            part, is_settled = each.counts(notes)
            parts.append(part)
            settled &= is_settled
    reports = add_up(name, parts, grid.clues, notes, settled=settled)
    if not len(reports.values):
        return reports
    if name == CONTACT:
        reports = doubts.as_contact(reports, grid, notes, signed=signed)
    whole = reports
    reports = without_negatives(
        name, reports, options.negatives, grid.place, notes, differenced=all(differenced)
    )
    if len(reports.values):
        doubts.note_gaps(name, whole, grid, notes, level=name in LEVELS)
        if name not in (*LEVELS, CONTACT):
            doubts.note_incomplete_end(name, reports, grid, notes)
    return reports


def _nothing_left(name: str, grids: list[Grid]) -> str:
    titles = " + ".join(grid.clues.title for grid in grids)
    if grids[1:] or grids[0].values.shape[1] > 1:
        return f"{name} has no date on which every part of {titles!r} holds a usable number"
    return f"{name} has no usable number in {titles!r}: a running total needs two"


def as_table(reports: list[tuple[str, Reports]]) -> pd.DataFrame:
    """Return the reports of some series as `as_periods` does."""
    series, every = zip(*reports, strict=True)
    return pd.DataFrame({
        "series": pd.Index(series, dtype=str).repeat([len(each.values) for each in every]),
        "first_date": np.concatenate([r.first for r in every]).astype("M8[D]").astype("M8[us]"),
        "last_date": np.concatenate([r.last for r in every]).astype("M8[D]").astype("M8[us]"),
        "value": np.concatenate([each.values for each in every]),
    })  # fmt: skip


def by_day(reports: dict[str, Reports], first: int, last: int) -> pd.DataFrame:
    """Spread the reports over their days, which reach at least from `first` to `last`."""
    if (contact := reports.get(CONTACT)) is not None:
        lengths = contact.lengths
        days = np.repeat(contact.first - lengths.cumsum() + lengths, lengths) + np.arange(
            lengths.sum()
        )
        reports = reports | {CONTACT: Reports(days, days, contact.values.repeat(lengths))}
    frame = as_daily(as_table(list(reports.items())))
    start, end = (pd.Timestamp(np.datetime64(day, "D")) for day in (first, last))
    days = pd.date_range(min(start, frame.index[0]), max(end, frame.index[-1]), name="date")
    return frame.reindex(days.as_unit("us"))
