"""One place's data, checked, with every release of them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from deterministic import InputError, checks
from deterministic.files.periods import releases_of
from deterministic.files.series import OBSERVED
from experiments.evidence.nowcast import AGES, Completion, Revisions
from experiments.evidence.weeks import SERIES, unit
from experiments.observed.misfit import check_counts

_DAY = np.timedelta64(1, "D")
READ = (*OBSERVED, "share", "tests")
_REPORT = ["series", "first_date", "last_date", "value"]


class Record:
    """Reports as `as_periods` gives them, by release. A share is held as a count: see `unit`."""

    def __init__(self, observed: pd.DataFrame, population: int) -> None:
        checks.known("observed series", observed.columns, READ)
        self.population, self.releases = population, releases_of(observed)
        rows = self.releases[~self.releases["incomplete"]].sort_values(["as_of", "last_date"])
        shares = rows["series"] == "share"
        counts = rows["value"].mask(shares, rows["value"] / unit("share", population))
        self._rows = rows[_REPORT].assign(value=counts)
        self._series = {
            name: np.flatnonzero(rows["series"] == name) for name in rows["series"].unique()
        }
        # A file without releases is one, which has always been known.
        self._as_of = rows["as_of"].fillna(pd.Timestamp(0)).to_numpy()
        self._last, self._value = rows["last_date"].to_numpy(), self._rows["value"].to_numpy()
        # A week that is flagged as incomplete is still its release's newest.
        each = self.releases.groupby(["series", "as_of"], dropna=False)
        ends = each["last_date"].transform("max")
        self._age = np.minimum((ends[rows.index].to_numpy() - self._last) // _DAY, AGES)
        self._check(rows.iloc[self._positions(None)])

    @property
    def is_flagged(self) -> bool:
        """Whether the file says which of its rows are incomplete."""
        return bool(self.releases["incomplete"].any())

    def stored(self) -> pd.DataFrame:
        """Return the data as results hold them: with their releases and flags, if they have any."""
        plain = self.releases["as_of"].isna().all() and not self.is_flagged
        return self.releases.drop(columns=["as_of", "incomplete"]) if plain else self.releases

    def first_with(self, day: pd.Timestamp) -> pd.Timestamp | None:
        """Return the date of the first release that reaches a day, if there are releases."""
        dates = self._as_of[(self._last >= day) & (self._as_of > pd.Timestamp(0))]
        return pd.Timestamp(dates.min()) if len(dates) else None

    def reports(
        self, as_of: pd.Timestamp | None = None, completions: dict[str, Completion] | None = None
    ) -> pd.DataFrame:
        """Return the newest release up to a day, with the `factor` and `revision` of a nowcast."""
        rows = self._positions(as_of)
        table, (logs, variance) = self._rows.iloc[rows], np.zeros((2, len(rows)))
        for name, completion in (completions or {}).items():
            own = np.isin(rows, self._series[name])
            age = self._age[rows[own]]
            logs[own], variance[own] = completion.mean[age], completion.variance[age]
        return table.assign(factor=np.exp(logs), revision=variance)

    def names(self) -> Sequence[str]:
        """Return the series, but for tests."""
        return [name for name in SERIES if name in self._series]

    def revisions(self, name: str, as_of: pd.Timestamp | None) -> Revisions:
        """Set the young reports of a series' earlier releases beside those known on a day."""
        rows, today = self._series[name], self._newest(name, as_of)
        rows = rows[rows < (today[0] if len(today) else 0)]
        rows = rows[(self._age[rows] < AGES) & np.isin(self._last[rows], self._last[today])]
        today = today[np.searchsorted(self._last[today], self._last[rows])]
        counts = (self._value[rows] >= 0) & (self._value[today] >= 0)
        rows, today = rows[counts], today[counts]
        return Revisions(self._age[rows], self._age[today], self._value[rows], self._value[today])

    def _newest(self, name: str, as_of: pd.Timestamp | None) -> NDArray[np.int64]:
        rows = self._series[name]
        if as_of is not None:
            rows = rows[self._as_of[rows] <= as_of]
        return rows[self._as_of[rows] == self._as_of[rows[-1]]] if len(rows) else rows

    def _positions(self, as_of: pd.Timestamp | None) -> NDArray[np.int64]:
        parts = [self._newest(name, as_of) for name in self._series]
        return np.concatenate([np.empty(0, dtype=np.int64), *parts])

    def _check(self, newest: pd.DataFrame) -> None:
        if not self.names():
            raise InputError(f"a forecast needs one or more of {', '.join(SERIES)}")
        counted = newest[~newest["series"].isin(["tests", "share"])]
        check_counts(counted)
        for name, values in counted.groupby("series")["value"]:
            checks.number(f"observed {name}", values.abs().max())
            if values.max() > self.population:
                raise InputError(
                    f"{name} reach {values.max():,.0f}, more than the population of "
                    f"{self.population:,}; give the population that the data cover"
                )
        if not (shares := newest["value"][newest["series"] == "share"]).between(0, 1).all():
            raise InputError(f"a share must be from 0 to 1, and these reach {shares.max():g}")
