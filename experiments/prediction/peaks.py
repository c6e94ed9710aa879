"""Which week of a season is the highest."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from deterministic import InputError
from deterministic.state import Array
from experiments.output.wording import day

# A wave begins or ends once the fitted series has risen or fallen by this factor.
TURN = 1.5
# A smaller rise is enough at the origin, where the next wave has not had time.
_FIRST_RISE = 1.2
# A wave is over once it has fallen by this factor.
_OVER = 3


@dataclass(frozen=True)
class Season:
    """The weeks in which a series' highest is sought, and each path's answer."""

    dates: pd.DatetimeIndex
    past: Array
    """The reports of those weeks that are over, or -1 for a gap or a dump."""
    week: NDArray[np.intp]
    height: Array
    between_waves: bool

    @property
    def probabilities(self) -> Array:
        """The chance that each week is the highest."""
        return np.asarray(np.bincount(self.week, minlength=len(self.dates)) / len(self.week))

    def rows(self, origin: pd.Timestamp, series: str) -> pd.DataFrame:
        """Return the rows of peak.csv."""
        columns = {"week_ending": self.dates, "probability": self.probabilities}
        return pd.DataFrame({"origin": origin, "series": series, **columns})


def exceeds(high: Array | float, low: Array | float, factor: float = TURN) -> Array:
    """Tell whether one level is above another by a factor, and by more than counting noise."""
    return np.asarray(high > factor * low + 2 * np.sqrt(low + 1))


def wave_start(fitted: Array) -> int:
    """Return the trough before the present wave, which may be rising or falling."""
    start, turn, rising = 0, 0, False
    for week, level in enumerate(fitted):
        if rising and exceeds(fitted[turn], level):
            turn, rising = week, False
        elif not rising and exceeds(level, fitted[turn]):
            start, turn, rising = turn, week, True
        elif (level > fitted[turn]) == rising:
            turn = week
    return turn if not rising and exceeds(fitted[-1], fitted[turn], _FIRST_RISE) else start


def find_season(
    paths: pd.DataFrame,
    reports: "pd.Series[float]",
    revision: "pd.Series[float]",
    season: tuple[pd.Timestamp | None, pd.Timestamp],
    generator: np.random.Generator,
) -> Season:
    """Find the highest week of each of the `paths`, which follow the `reports`."""
    first, last = season
    reports = reports[reports.first_valid_index() :]
    middle = reports.rolling(3, center=True, min_periods=1).median().interpolate()
    smooth = middle.rolling(3, center=True, min_periods=1).mean().to_numpy()
    start = wave_start(smooth)
    first = first or min(reports.index[start], last)
    # A dump is no peak. It is told by its neighbours.
    known = reports.mask(exceeds(reports.to_numpy(), middle.to_numpy(), 2)).fillna(-1)[first:last]
    ahead = paths[first:last]
    dates = known.index.append(ahead.index)
    if dates.empty:
        raise InputError(f"no week ends in the peak's season, {day(first)} to {day(last)}")
    whole = np.vstack([np.repeat(known.to_numpy()[:, None], paths.shape[1], axis=1), ahead])
    # Weeks that will be revised may yet change places.
    sd = np.sqrt(revision[known.index].to_numpy())
    rows = np.flatnonzero(sd)
    whole[rows] *= np.exp(sd[rows, None] * generator.standard_normal((len(rows), paths.shape[1])))
    over = bool(exceeds(smooth[start:].max(), smooth[-1], _OVER))
    return Season(dates, known.to_numpy(), whole.argmax(axis=0), whole.max(axis=0), over)
