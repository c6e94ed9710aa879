"""A date and its range, and a change in a date, worded so that neither seems surer than it is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

import pandas as pd

from abm.estimates import QUANTILES, is_past
from experiments.output.wording import amount, counted, day, percent, span

UNSEEN, PAST = "not seen", "already past"
# A smoothed curve whose highest day is this near the end has not turned.
_STILL_RISING = pd.Timedelta(days=3)
# Fewer dates than this cannot give a 95% range, and leave an SD unsure by more than a ninth.
FEW = 39
# The columns of every table of dates, and the quantiles that each runs between.
COLUMNS = {
    "Median": ("q50", "q50"),
    "Middle half": ("q25", "q75"),
    "95% of replicates": ("q025", "q975"),
}


class Known(Enum):
    """How much a run shows of one quantile."""

    SEEN = "seen"
    OR_LATER = "or later"
    """Waves that have yet to begin may move it later."""
    CENSORED = "censored"
    """It falls among peaks that were not seen, which can be no earlier than its date."""
    UNSEEN = UNSEEN
    PAST = PAST


class Quantile(NamedTuple):
    """The earliest that a quantile can be, and whether it is just that."""

    date: pd.Timestamp | None
    known: Known


@dataclass(frozen=True)
class DateRange:
    """When an event comes, over the replicates that have it."""

    quantiles: Mapping[str, Quantile]
    replicates: int
    censored: int
    past: int
    sd_seen: float

    @classmethod
    def of(cls, row: Mapping[Any, Any], end: Any) -> "DateRange":
        """Read a row of `Ensemble.timing`, from a run that ended on `end`."""
        # Stored tables keep `replicates` for all of them, if they have `waves`.
        count, past = int(row["waves" if "waves" in row else "replicates"]), int(row["past"])

        def quantile(level: str) -> Quantile:
            date, earliest, latest, high = (
                pd.Timestamp(row[level + suffix])
                for suffix in ("", "_earliest", "_latest", "_high")
            )
            if is_past(level, past, count):
                return Quantile(None, Known.PAST)
            if pd.notna(date):
                # Waves that have yet to begin matter if they could move it more than sampling does.
                moves = pd.isna(latest) or (pd.notna(high) and latest > high)
                return Quantile(date, Known.OR_LATER if moves else Known.SEEN)
            if pd.isna(earliest) or earliest >= pd.Timestamp(end) - _STILL_RISING:
                return Quantile(None, Known.UNSEEN)
            return Quantile(earliest, Known.CENSORED)

        sd = float("nan") if row["sd_seen"] is None else row["sd_seen"]
        return cls({q: quantile(q) for q in QUANTILES}, count, int(row["censored"]), past, sd)

    @property
    def median(self) -> str:
        """The median, for a table that has the ranges too."""
        return self.between("q50", "q50")

    @property
    def middle_half(self) -> str:
        """The range from the first quartile to the third."""
        return self.between("q25", "q75")

    @property
    def most(self) -> str:
        """The 95% range."""
        return self.between("q025", "q975")

    @property
    def cells(self) -> dict[str, str]:
        """The `COLUMNS` of a table of dates."""
        return {column: self.between(*levels) for column, levels in COLUMNS.items()}

    @property
    def sd(self) -> str:
        """The SD in days, marked * if it leaves out censored dates and † if it rests on few."""
        if pd.isna(self.sd_seen):
            return "-"
        marks = "*" if self.censored else ""
        if self.replicates - self.censored - self.past < FEW:
            marks += "†"
        return amount(self.sd_seen) + marks

    @property
    def is_dated(self) -> bool:
        """Whether the median was seen."""
        return self.quantiles["q50"].known in (Known.SEEN, Known.OR_LATER)

    def reaches(self, level: str) -> bool:
        """Tell whether there are enough replicates to have some beyond a quantile."""
        return (self.replicates + 1) * min(QUANTILES[level], 1 - QUANTILES[level]) >= 1 - 1e-9

    def between(self, first: str, last: str) -> str:
        """Write the dates from one quantile to another, with any end that is open."""
        low, high = self.quantiles[first], self.quantiles[last]
        if not self.replicates:
            return "-"
        if low.known == Known.UNSEEN or high.known == Known.PAST:
            return str(low.known.value)
        if high.date is None:
            return f"{PAST if low.date is None else day(low.date)} or later"
        text = f"up to {day(high.date)}" if low.date is None else date_span(low.date, high.date)
        if not self.reaches(last):
            return "too few"
        sure = {low.known, high.known} <= {Known.SEEN, Known.PAST}
        return text if sure else f"{text} or later"

    def around(self, *, wide: bool = False) -> str:
        """Write the median of a range that `is_dated`, never without its range."""
        if not self.reaches("q75"):
            return f"around {self.median} (from only {counted(self.replicates, 'replicate')})"
        wide = wide and self.reaches("q975")
        extent = f"95% range {self.most}" if wide else f"middle half {self.middle_half}"
        if self.replicates < FEW:
            extent += f", from only {self.replicates} replicates"
        return f"around {self.median} ({extent})"


def field_date(row: Mapping[Any, Any], end: Any) -> str:
    """Write a row's `deterministic` date. Only some tables can say why there is none."""
    if row.get("deterministic_past"):
        return PAST
    if pd.notna(row["deterministic"]) or "deterministic_earliest" not in row:
        return day(row["deterministic"])
    earliest = pd.Timestamp(row["deterministic_earliest"])
    return f"{day(earliest)} or later" if earliest < pd.Timestamp(end) - _STILL_RISING else UNSEEN


def sd_notes(ranges: Sequence[DateRange]) -> list[str]:
    """Explain the marks on the SDs in a table."""
    notes = []
    if any(dates.censored for dates in ranges):
        notes.append("Extend --end to see all peaks. An SD with * is of those that were seen.")
    if any("†" in dates.sd for dates in ranges):
        notes.append(f"† From fewer than {FEW} dates.")
    if any(dates.past for dates in ranges):
        notes.append("An SD leaves out the peaks that are already past.")
    return notes


def date_span(first: Any, last: Any) -> str:
    """Write "4 Sep to 14 Sep 2020", or one date if they are the same."""
    first, last = pd.Timestamp(first), pd.Timestamp(last)
    if first == last:
        return day(first)
    return f"{day(first, year=first.year != last.year)} to {day(last)}"


def date_change(change: Mapping[Any, Any], replicates: int) -> str | None:
    """Write how far a date moves, from a row of `paired`; or None if few pairs can tell.

    It gives the mean: pairs share their noise, so the same day of a flat top is often highest.
    """
    pairs, mean = change["pairs"], change["mean"]
    if pairs < replicates / 2 or pd.isna(mean):
        return None
    text = "on the same day"
    if round(mean, 1):
        text = f"{counted(abs(round(mean, 1)), 'day')} {'later' if mean > 0 else 'earlier'}"
    extent = f"95% of pairs {span(round(change['q025']), round(change['q975']), sign=True)}"
    if pairs < FEW:
        extent = f"from only {pairs} pairs"
    elif pairs < replicates:
        extent += f", in the {percent(pairs / replicates)} that date both"
    return f"{text} on average ({extent})"
