"""Which days each row covers."""

import re
from dataclasses import dataclass

import numpy as np

from deterministic.checks import InputError
from deterministic.files.advice import hint, iso
from deterministic.files.options import ReadOptions
from deterministic.files.rows import names
from deterministic.files.rows.timeline import side
from deterministic.files.tables.table import Positions, words
from deterministic.files.tables.weeks import WEEK

# A weekly report that a holiday moved comes so many days after the one before.
_SHORTEST, _LONGEST = 5, 10
# The forecast hubs date a week by its last day.
_HUB_TARGET = re.compile(r"^wk (inc|cum)\b")


class SparseRowsError(InputError):
    """Rows stand weeks apart, and nothing says whether each is one day's number or a total."""


@dataclass(frozen=True)
class Clues:
    """What is known of a column's periods, apart from its dates."""

    date_title: str
    title: str
    options: ReadOptions

    @property
    def side(self) -> str | None:
        """Which day of its period a date is, if that is known."""
        hub = "end" if _HUB_TARGET.search(words(self.title)) else None
        return self.options.week_date or side(self.date_title) or hub

    def weekly(self, days: Positions) -> bool:
        """Tell whether each of these dates stands for a week."""
        if self.options.period:
            return self.options.period == "week"
        gaps = np.diff(days)
        if (gaps < _SHORTEST).any():
            return False
        said = self.options.week_date or WEEK.search(words(f"{self.date_title} {self.title}"))
        return bool(said or ((gaps == 7).any() and (gaps % 7 == 0).mean() >= 0.5))


def cover(days: Positions, clues: Clues) -> tuple[Positions, Positions] | None:
    """Return the first and last day of the new counts with these dates; None if they are days."""
    period, gaps = clues.options.period, np.diff(days)
    if clues.weekly(days):
        if (close := gaps < _SHORTEST).any():
            raise InputError(
                f"{iso(days[close.argmax()])} and {iso(days[close.argmax() + 1])} are too close "
                "for each to cover a week; if each row holds what is new since the row before, "
                f"use {hint('period', 'since-last')}"
            )
        if clues.side is None:
            raise _ask_side(days, clues)
        lengths = np.where(gaps <= _LONGEST, gaps, 7)
        if clues.side == "start":
            return days, days + np.append(lengths, 7) - 1
        return days - np.insert(lengths, 0, 7) + 1, days
    if period == "month":
        months = days.astype("M8[D]").astype("M8[M]")
        first, after = (month.astype("M8[D]").astype(np.int64) for month in (months, months + 1))
        return first, after - 1
    if period == "since-last":
        # The first report is taken to be like that of a week later, or else like the second.
        alike = np.append(gaps[days[1:] == days[0] + 7], [*gaps[:1], 1])[0]
        return days - np.insert(gaps, 0, alike).astype(np.int64) + 1, days
    if period is None and len(gaps) > 1 and not clues.options.absent:
        _refuse_regular_gaps(gaps)
    return (days, days) if period == "day" else None


def _ask_side(days: Positions, clues: Clues) -> InputError:
    weekday = f"{np.datetime64(int(days[0]), 'D').item():%A}"
    likely = ("start", "end") if weekday == "Monday" else ("end", "start")
    return InputError(
        f"the rows are weekly, from {weekday} {iso(days[0])}, and the title "
        f"{clues.date_title!r} does not say which day of its week a date is; "
        f"say it with {hint('week_date', *likely)}"
        + (
            ""
            if clues.options.period
            else f". If a row is one day's count, use {hint('period', 'day')}"
        )
    )


def _refuse_regular_gaps(gaps: Positions) -> None:
    if ((gaps >= 28) & (gaps <= 31)).all() and not (gaps == 28).all():
        apart, total = "a month", f"its month's total, add {hint('period', 'month')}"
    elif gaps[0] > (1 if len(gaps) > 3 else 7) and (gaps == gaps[0]).all():
        apart = f"{gaps[0]} days"
        total = f"the total since the row before, add {hint('period', 'since-last')}"
    else:
        return
    raise SparseRowsError(
        f"the rows are {apart} apart. If each holds {total}; "
        f"if one day's count, {hint('period', 'day')}"
    )


def refuse_rolling(days: Positions, clues: Clues) -> None:
    """Refuse counts on successive days under a title that speaks of weeks: they overlap."""
    title, date_title = words(clues.title), words(clues.date_title)
    summed = names.ROLLING.search(title) and not (
        names.AVERAGE.search(title) or names.RATE.search(title)
    )
    gaps = np.diff(days)
    by_week = WEEK.search(date_title) and side(date_title) and not (gaps == 7).any()
    if (summed or by_week) and len(gaps) and np.median(gaps) < _SHORTEST:
        raise InputError(
            f"{clues.title if summed else clues.date_title!r} speaks of several days, but has a "
            "row for each day, and rolling sums would count people many times; use a column of "
            f"daily counts, or keep one row a week. If they are daily, add {hint('period', 'day')}"
        )
