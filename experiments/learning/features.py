"""What the learners see of a series: a row of numbers for a week, a place and a horizon.

Arrays are weeks by places, in logarithms of counts. No row depends on a later week.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from deterministic.state import Array

Index = NDArray[np.int64]
# In the order in which they show a change of infections.
KINDS = ("positives", "share", "admissions", "beds", "deaths")
# Added to a count before its logarithm is taken.
OFFSET = 3.0
# A place with this weekly count has half a say in what places have in common.
_HALF_A_SAY = 20
_YEARS_AGO = np.array([52, 104, 157])[:, None, None]


class Signals:
    """The series `name` of some places, beside their other series. Gaps are NaN."""

    def __init__(self, counts: Mapping[str, Array], name: str, weeks: pd.DatetimeIndex) -> None:
        self.seen = np.log(counts[name] + OFFSET)
        self.level = level = np.asarray(pd.DataFrame(self.seen).ffill())
        gap = np.isnan(self.seen)
        self._say = np.nan_to_num(~gap / (1 + _HALF_A_SAY / np.exp(_fading(level, 2)))) + 1e-6
        self._day = weeks.day_of_year.to_numpy()
        growth = {span: level - _earlier(level, span) for span in (1, 2, 3, 4, 6, 8, 13)}
        smooth = _window(level, 3).median()
        load = np.log(np.asarray(_window(np.exp(level), 20).sum()))
        # These are also given as the mean of all places.
        shared = {
            **{f"growth {span}": growth[span] for span in (1, 2, 3, 4, 8)},
            **{f"bend {span}": growth[span] - _earlier(growth[span], span) for span in (1, 2, 4)},
            "trend": _fading(growth[1], 1.5),
            "swing": _fading(np.abs(growth[4]), 26),
            "over usual": level - _fading(level, 13),
            "over earlier waves": level - _earlier(np.asarray(_window(smooth, 104).max()), 13),
            "spent": load - _earlier(np.asarray(_window(load, 104).max()), 20),
        }
        common = {name: _mean(rows, self._say) for name, rows in shared.items()}
        own = {
            **shared,
            **{f"common {name}": rows for name, rows in common.items()},
            **{f"own {n}": shared[n] - common[n] for n in ("growth 1", "growth 3", "over usual")},
            **{f"growth {span}": growth[span] for span in (6, 13)},
            "earlier growth": _earlier(growth[2], 1),
            "noise": _fading(np.minimum(np.abs(shared["bend 1"]), 1), 8),
            "crooked": np.asarray(_window(growth[2], 11).std()),
            "level": level,
            "over top": level - np.asarray(_window(smooth, 26).max()),
            "over trough": level - np.asarray(_window(smooth, 26).min()),
            "over floor": level - np.asarray(_window(smooth, 104).quantile(0.1)),
            "load": load - level,
            "weeks": np.minimum((~np.isnan(level)).cumsum(axis=0), 160),
            "places": np.minimum(self._say.sum(axis=1, keepdims=True), 20),
            "late": np.asarray(_window(gap, 2).sum()) * gap,
            "kind": KINDS.index(name),
        }
        for kind in KINDS:
            other = np.log(counts[kind] + OFFSET) if kind in counts and kind != name else np.nan
            other = np.broadcast_to(other, level.shape)
            own |= {f"{kind} {span}": other - _earlier(other, span) for span in (1, 3)}
            own[f"{kind} ratio"] = other - level - _fading(other - level, 4)
        self._own = own
        self._blurred = (_earlier(level, 2) + 2 * _earlier(level, 1) + level) / 4

    def rows(
        self, week: Index, place: Index, ahead: Index
    ) -> tuple[list[str], NDArray[np.float32]]:
        """Return the names of the features, and a row for each week, place and horizon."""
        found = {n: np.broadcast_to(v, self.level.shape)[week, place] for n, v in self._own.items()}
        pairs, row = np.unique([week, ahead], axis=1, return_inverse=True)
        now, say = pairs[0], self._say[pairs[0]]

        def last_years(later: Any) -> Array:
            """Return the levels around a later week of each earlier year, as far as known."""
            then = np.reshape(now + 1 + later, (-1, 1)) - _YEARS_AGO
            known = (then >= 0) & (then <= now[:, None])
            return np.where(known, self._blurred[np.where(known, then, 0)[..., 0]], np.nan)

        before, same, after = (last_years(later) for later in (-4, 0, pairs[1]))
        growth, gap, was = (
            _mean(rows, axis=0)[0]
            for rows in (after - same, after - self.level[now], same - before)
        )
        found["gap to last years"] = gap[row, place]
        for name, rows in {"growth": growth, "gap": gap, "earlier growth": was}.items():
            found[f"last years' {name}"] = _mean(rows, say)[row, 0]
        found["faster"] = found["common growth 4"] - found["last years' earlier growth"]
        # The year is counted from July, so that a northern winter is in one piece.
        found |= {"day": (self._day[week] + 182) % 365, "ahead": np.log(ahead)}
        found["day ahead"] = (found["day"] + 7 * ahead) % 365
        return list(found), np.column_stack(list(found.values())).astype(np.float32)


def _earlier(rows: Array, weeks: int) -> Array:
    return np.concatenate([np.full_like(rows[:weeks], np.nan), rows[:-weeks]])


def _fading(rows: Array, half_life: float) -> Array:
    return np.asarray(pd.DataFrame(rows).ewm(halflife=half_life).mean())


def _window(rows: Any, weeks: int) -> Any:
    return pd.DataFrame(rows).rolling(weeks, min_periods=1)


def _mean(rows: Array, weights: Any = 1.0, axis: int = 1) -> Array:
    """Average what is known, and give NaN where nothing is."""
    total = (~np.isnan(rows) * weights).sum(axis=axis, keepdims=True)
    sums = np.nansum(rows * weights, axis=axis, keepdims=True)
    return np.asarray(sums / np.where(total, total, np.nan))
