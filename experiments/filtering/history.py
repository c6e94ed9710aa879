"""The past as the particles see it, whose last weeks are revised by each new one."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from abm.estimates import QUANTILES
from deterministic.state import Array


class History:
    """Quantiles of each week's series, from the latest path that covers the week."""

    def __init__(self, dates: pd.DatetimeIndex, series: Sequence[str]) -> None:
        self._dates, self._series = dates, series
        self._levels = np.empty((len(dates), len(series), len(QUANTILES)))
        self._first, self._path = 0, np.empty((0, len(series), 1))

    def note(self, week: int, path: Array) -> None:
        """Take the path that ends with a week. Only weeks that it leaves behind are summarised."""
        first = week + 1 - len(path)
        self._summarise(self._path[: max(first - self._first, 0)])
        self._first, self._path = first, path

    def table(self) -> pd.DataFrame:
        """Return the quantiles so far, by date and series."""
        self._summarise(self._path)
        weeks = self._first + len(self._path)
        index = pd.MultiIndex.from_product(
            [self._dates[:weeks], self._series], names=["date", "series"]
        )
        levels = self._levels[:weeks].reshape(len(index), -1).copy()
        return pd.DataFrame(levels, index, list(QUANTILES))

    def _summarise(self, path: Array) -> None:
        if len(path):
            found = np.quantile(np.sort(path), list(QUANTILES.values()), axis=2)
            self._levels[self._first : self._first + len(path)] = np.moveaxis(found, 0, -1)
