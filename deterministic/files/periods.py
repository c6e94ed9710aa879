"""Counts that cover several days, carried by a daily table.

Such a count is spread evenly over its days, and `frame.attrs["periods"]` keeps its first and last
date under the name of its series, so that it can still be compared with the model as one total.
`attrs["releases"]` keeps what else its file reported: earlier releases, and incomplete rows.
"""

from collections.abc import Iterable
from typing import Self

import numpy as np
import pandas as pd

from deterministic import checks
from deterministic.checks import InputError

# Measured on a day, and not counted over a period: never spread, differenced or added over days.
LEVELS = ("beds", "share")
_DAY = np.timedelta64(1, "D")


def as_periods(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each report: `series`, `first_date`, `last_date` and its total, `value`.

    Missing days have no row, and neither has a period of which the frame holds only a part.
    """
    frame = frame.sort_index()
    days = pd.DatetimeIndex(frame.index).to_numpy().astype("M8[D]")
    names: list[str] = []
    firsts, lasts, totals = [days[:0]], [days[:0]], [np.empty(0)]
    for name, column in frame.items():
        values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
        ends = days.copy()
        for first, last in np.array(frame.attrs.get("periods", {}).get(name, ()), dtype="M8[D]"):
            start, stop = np.searchsorted(days, [first, last + _DAY])
            total = _unspread(values[start:stop].sum())
            values[start:stop] = np.nan
            if stop - start == (last - first) // _DAY + 1:
                values[start], ends[start] = total, last
        seen = ~np.isnan(values)
        names += [name] * int(seen.sum())
        firsts.append(days[seen])
        lasts.append(ends[seen])
        totals.append(values[seen])
    return pd.DataFrame({
        "series": pd.Series(names, dtype=str),
        "first_date": np.concatenate(firsts).astype("M8[us]"),
        "last_date": np.concatenate(lasts).astype("M8[us]"),
        "value": np.concatenate(totals),
    })  # fmt: skip


def _unspread(total: float) -> float:
    """Take out the rounding that sevenths of a whole count leave in their sum."""
    whole = np.round(total)
    return float(whole if abs(total - whole) <= 1e-12 * abs(total) else total)


def as_daily(periods: pd.DataFrame) -> pd.DataFrame:
    """Return the daily table of reports such as `as_periods` gives, with NaN between them."""
    if periods.empty:
        return pd.DataFrame(index=pd.DatetimeIndex([], dtype="M8[us]", name="date"))
    days = pd.date_range(periods["first_date"].min(), periods["last_date"].max(), name="date")
    columns, spans = {}, {}
    for name, rows in periods.sort_values("first_date").groupby("series"):
        first, last = (rows[end].to_numpy().astype("M8[D]") for end in ("first_date", "last_date"))
        if name in LEVELS:
            first = last
        if (last < first).any() or (first[1:] <= last[:-1]).any():
            raise InputError(f"the periods of {name} overlap, or end before they begin")
        lengths = (last - first) // _DAY + 1
        starts = (first - np.datetime64(days[0], "D")) // _DAY
        positions = np.repeat(starts - lengths.cumsum() + lengths, lengths)
        columns[name] = np.full(len(days), np.nan)
        rates = rows["value"].to_numpy(dtype=float) / lengths
        columns[name][positions + np.arange(len(positions))] = np.repeat(rates, lengths)
        if (long := lengths > 1).any():
            spans[name] = tuple(zip(map(str, first[long]), map(str, last[long]), strict=True))
    frame = pd.DataFrame(columns, index=days.as_unit("us"))[list(periods["series"].unique())]
    frame.attrs["periods"] = spans
    return frame


def join(frames: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Put the series of several daily tables side by side, and keep their periods."""
    columns, spans = {}, {}
    for frame in (frames := list(frames)):
        for name, column in frame.items():
            if name in columns:
                raise InputError(f"two tables have {name}; keep it in one")
            columns[name] = column
            if name in frame.attrs.get("periods", {}):
                spans[name] = frame.attrs["periods"][name]
    joined = pd.DataFrame(columns).sort_index()
    if len(joined):
        joined = joined.asfreq("D").rename_axis("date")
    joined.attrs = {"periods": spans}
    if any("releases" in frame.attrs for frame in frames):
        keep_releases(joined, pd.concat(map(releases_of, frames), ignore_index=True))
    return joined


class _Releases(str):
    """A table in `attrs`, which pandas copies at every step, compares, and saves as JSON."""

    __slots__ = ("table",)
    table: pd.DataFrame

    def __deepcopy__(self, _memo: object) -> Self:
        return self


def keep_releases(frame: pd.DataFrame, releases: pd.DataFrame) -> pd.DataFrame:
    """Make a daily table carry a table such as `releases_of` gives, and return it."""
    frame.attrs["releases"] = kept = _Releases(f"{len(releases):,} reports")
    kept.table = releases
    return frame


def releases_of(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the reports of every release behind a daily table, up to its own.

    The columns are those of `as_periods`, `as_of` and `incomplete`. Each release is whole. A table
    from a file without releases, or whose numbers have been changed, is one release, as of NaT.
    """
    own = as_periods(frame)
    if isinstance(kept := frame.attrs.get("releases"), _Releases):
        table = kept.table[
            kept.table["series"].isin(frame.columns)
            & kept.table["last_date"].between(frame.index.min(), frame.index.max())
        ]
        both = own.merge(_newest(table), "left", ["series", "first_date", "last_date"])
        if np.allclose(both["value_x"], both["value_y"]):
            return table.reset_index(drop=True)
    return own.assign(as_of=np.datetime64("NaT", "us"), incomplete=False)


def as_known(releases: pd.DataFrame, as_of: checks.DateLike | None = None) -> pd.DataFrame:
    """Return the daily table of the newest release up to a day. It carries no later release."""
    if as_of is not None:
        releases = releases[~(releases["as_of"] > pd.Timestamp(checks.date("as_of", as_of)))]
    newest = _newest(releases)
    frame = as_daily(newest[~newest["incomplete"]])
    return keep_releases(frame.reindex(as_daily(newest).index), releases)


def _newest(releases: pd.DataFrame) -> pd.DataFrame:
    return releases[~(releases["as_of"] < releases.groupby("series")["as_of"].transform("max"))]
