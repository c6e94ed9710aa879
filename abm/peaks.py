"""Dating the peaks of a wave, and looking past the end where a peak is in doubt."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm.compiled import wave_search
from abm.compiled.wave_search import CERTAIN, DOUBTFUL, LIKELY, UNSEEN, Rule, find_waves
from deterministic import Scenario
from deterministic.state import INFECTIOUS, ROW, Array, Lanes

CURVES = ("new_infections", "admissions", "new_deaths", "hospital_beds")
# With nobody in these, no curve can rise again without imports.
_AT_RISK = [ROW[name] for name in (*INFECTIOUS, "KI_hosp", "H_die", "H_rec")]


class Dates(NamedTuple):
    """Each lane's first wave. Days count from the start, and are NaN if they were not seen."""

    onset: Array
    wave_count: Array
    day: Array
    """This and the rest are `CURVES` by lanes."""
    height: Array
    earliest: Array
    """The peak's day or, if it is censored, the first day that it can be."""


@dataclass
class _Tracks:
    """What the search reads of some lanes."""

    curves: Array
    closed: Array
    noise: Array
    imports: Array
    over: Lanes

    def take(self, lanes: Lanes) -> "_Tracks":
        by_series = (np.ascontiguousarray(a[:, lanes]) for a in (self.curves, self.noise))
        curves, noise = by_series
        return _Tracks(curves, self.closed[lanes], noise, self.imports[lanes], self.over[lanes])

    def extend(self, history: Array, lanes: Lanes) -> None:
        more = history[:, [ROW[name] for name in (*CURVES, "closed")]][:, :, lanes]
        more = np.ascontiguousarray(more.transpose(1, 2, 0))
        self.curves = np.concatenate([self.curves, more[:-1]], axis=2)
        if self.closed.size:
            self.closed = np.concatenate([self.closed, more[-1]], axis=1)
        self.over = _over(history, lanes, self.imports)


def date_peaks(
    scenario: Scenario,
    history: Array,
    values: Mapping[str, Array],
    onward: Iterable[Array] | None,
    *,
    counted: bool,
) -> Dates:
    """Date the first wave in a history of days by rows by lanes, which have these `values`.

    `onward` yields the days after the end, in pieces. Without it, a peak in doubt is censored.
    `counted` says that the history has the noise of whole people.
    """
    days, search = len(history), _Search(scenario)
    tracks = _tracks(scenario, history, values, counted=counted)
    onset, count, peaks = search(tracks)
    # Views, which follow `peaks`.
    day, earliest, height, verdict = np.moveaxis(peaks, 2, 0)
    if onward is None:
        seen = verdict >= LIKELY
    else:
        unseen_since = np.where(verdict == UNSEEN, day, np.inf)
        _look_ahead(search, tracks, peaks, onward)
        seen = (verdict >= DOUBTFUL) & (day < np.minimum(days, unseen_since))
    seen &= seen[0]
    return Dates(
        onset,
        count,
        np.where(seen, day, np.nan),
        np.where(seen, height, np.nan),
        np.where(seen, day, np.minimum(earliest, days)),
    )


def _tracks(
    scenario: Scenario, history: Array, values: Mapping[str, Array], *, counted: bool
) -> _Tracks:
    days, _, lanes = history.shape
    curves = np.empty((len(CURVES), lanes, days))
    for curve, name in zip(curves, CURVES, strict=True):
        curve[:] = history[:, ROW[name]].T
    closed = history[: days if scenario.reclosing else 0, ROW["closed"]].T.copy()
    given: dict[str, Lanes] = {**scenario.values, **values}
    noise = np.full((len(CURVES), lanes), float(counted))
    # Each case's daily infections vary with superspreading, on top of the count's own noise.
    noise[0] *= 1 + given["superspreading"] * given["r0"] / given["symptomatic_recovery_days"]
    imports = np.broadcast_to(given["imported_infections"], lanes)
    return _Tracks(curves, closed, noise, imports, _over(history, slice(None), imports))


def _over(history: Array, lanes: Lanes, imports: Array) -> Lanes:
    return history[-1, _AT_RISK][:, lanes].sum(axis=0) + imports == 0


class _Search:
    """The search of one scenario. Returns onsets, counts, and peaks as series by lanes by facts."""

    def __init__(self, scenario: Scenario) -> None:
        waves, p = scenario.waves, scenario.parameters
        self._rule = Rule(
            scenario.reopening_day,
            waves.threshold * scenario.population / 100_000,
            float(waves.factor),
            float(waves.decline),
            float(min(waves.trough, waves.decline)),
        )
        # Beds are a stock, which needs no smoothing.
        self._windows = np.array([waves.window] * 3 + [1], dtype=float)
        admission = p.incubation_days + p.symptom_to_hospital_days
        stays = p.hospital_death_days, max(p.hospital_death_days, p.hospital_recovery_days)
        self._lags = np.array([0, admission, *(admission + stay for stay in stays)], dtype=float)

    def __call__(self, tracks: _Tracks) -> tuple[Array, Array, Array]:
        series, lanes, days = tracks.curves.shape
        onsets, counts = np.full(lanes, np.nan), np.zeros(lanes)
        peaks = np.full((series, lanes, 4), np.nan)
        find_waves(
            tracks.curves, tracks.closed, self._rule, self._windows, self._lags, tracks.noise,
            np.empty(days), onsets, counts, peaks,
        )  # fmt: skip
        verdict = peaks[..., wave_search.VERDICT]
        verdict[tracks.over & (verdict > UNSEEN)] = CERTAIN
        return onsets, counts, peaks


def _look_ahead(search: _Search, tracks: _Tracks, peaks: Array, onward: Iterable[Array]) -> None:
    """Run on until each peak that has dipped is certain or later than the end. `peaks` changes."""
    days, pieces = tracks.curves.shape[2], iter(onward)
    _, earliest, _, verdict = np.moveaxis(peaks, 2, 0)
    dipped = (verdict > UNSEEN) & (verdict[0] > UNSEEN)
    lanes = np.arange(len(tracks.over))
    while True:
        doubts = (dipped & (verdict < CERTAIN) & (earliest < days)).any(axis=0)[lanes]
        if not doubts.any() or (piece := next(pieces, None)) is None:
            return
        lanes, tracks = lanes[doubts], tracks.take(doubts)
        tracks.extend(piece, lanes)
        onsets, _, found = search(tracks)
        # An onset in the last few days, where the window was short, may not last.
        peaks[:, lanes] = np.where(np.isnan(onsets)[:, None], [days, days, np.nan, UNSEEN], found)
