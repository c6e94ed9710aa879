"""Dating the peaks of a wave, and looking past the end where a peak is in doubt."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm.compiled import wave_search
from abm.compiled.wave_search import CERTAIN, DOUBTFUL, LIKELY, UNSEEN, Rule, find_waves
from abm.parts import WHOLE, PartValues
from deterministic import Scenario
from deterministic.state import INFECTIOUS, ROW, Array, Lanes

CURVES = ("new_infections", "admissions", "new_deaths", "hospital_beds")
# With nobody in these, no curve can rise again without imports.
_AT_RISK = [ROW[name] for name in (*INFECTIOUS, "KI_hosp", "H_die", "H_rec")]


class Dates(NamedTuple):
    """The first wave of each part's lanes. Days count from the start, and are NaN if not seen."""

    onset: Array
    wave_count: Array
    day: Array
    """This and the rest are `CURVES` by lanes."""
    height: Array
    earliest: Array
    """The peak's day or, if it is censored, the first day that it can be."""


@dataclass
class _Tracks:
    """What the search reads. It takes the lanes of one part after another."""

    curves: Array
    closed: Array
    people: Array
    lags: Array
    noise: Array
    imports: Array
    over: Lanes

    def take(self, lanes: Lanes) -> "_Tracks":
        by_series = self.curves, self.lags, self.noise
        curves, lags, noise = (np.ascontiguousarray(a[:, lanes]) for a in by_series)
        closed, people, imports, over = (
            a[lanes] for a in (self.closed, self.people, self.imports, self.over)
        )
        return _Tracks(curves, closed, people, lags, noise, imports, over)

    def extend(self, history: Array, lanes: Lanes) -> None:
        more = np.array([_flat(history, name)[:, lanes].T for name in (*CURVES, "closed")])
        self.curves = np.concatenate([self.curves, more[:-1]], axis=2)
        if self.closed.size:
            self.closed = np.concatenate([self.closed, more[-1]], axis=1)
        self.over = _at_risk(history)[lanes] + self.imports == 0


def date_peaks(
    scenario: Scenario,
    history: Array,
    values: Mapping[str, Array],
    onward: Iterable[Array] | None,
    parts: slice,
    *,
    counted: bool,
) -> Dates:
    """Date the first wave in a history of days by rows by `parts` by lanes, with these `values`.

    `onward` yields the days after the end, in pieces. Without it, a peak in doubt is censored.
    `counted` says that the history has the noise of whole people.
    """
    days, search = len(history), _Search(scenario)
    tracks = _tracks(scenario, history, values, parts, counted=counted)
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
    scenario: Scenario, history: Array, values: Mapping[str, Array], parts: slice, *, counted: bool
) -> _Tracks:
    days, _, count, lanes = history.shape
    curves = np.empty((len(CURVES), count * lanes, days))
    for curve, name in zip(curves, CURVES, strict=True):
        curve[:] = _flat(history, name).T
    closed = _flat(history, "closed")[: days if scenario.reclosing else 0].T.copy()

    p, plain = PartValues(scenario, values, lanes), PartValues(scenario, {}, lanes)
    noise, lags = np.zeros((2, len(CURVES), count, lanes))
    # Each case's daily infections vary with superspreading, on top of the count's own noise.
    noise[0] = (p["superspreading"] * p["r0"] / p["symptomatic_recovery_days"])[parts]
    noise = counted * (1 + noise)
    dying, recovering = (plain[f"hospital_{fate}_days"][parts] for fate in ("death", "recovery"))
    lags[1:] = (plain["incubation_days"] + plain["symptom_to_hospital_days"])[parts]
    lags[2:] += dying, np.maximum(dying, recovering)
    imports = np.tile(p["imported_infections"][WHOLE], count)
    # An empty group is not to be at its threshold with no infections.
    people = np.maximum(p.people[parts], 1).repeat(lanes)
    lags, noise = (a.reshape(len(CURVES), -1) for a in (lags, noise))
    return _Tracks(curves, closed, people, lags, noise, imports, _at_risk(history) + imports == 0)


def _flat(history: Array, name: str) -> Array:
    return history[:, ROW[name]].reshape(len(history), -1)


def _at_risk(history: Array) -> Array:
    """Count for every lane those of the first part, since any group may infect another."""
    return np.tile(history[-1, _AT_RISK, 0].sum(axis=0), history.shape[2])


class _Search:
    """The search of one scenario. Returns onsets, counts, and peaks as series by lanes by facts."""

    def __init__(self, scenario: Scenario) -> None:
        waves = scenario.waves
        self._rule = Rule(
            scenario.reopening_day,
            float(waves.threshold),
            float(waves.factor),
            float(waves.decline),
            float(min(waves.trough, waves.decline)),
        )
        # Beds are a stock, which needs no smoothing.
        self._windows = np.array([waves.window] * 3 + [1], dtype=float)

    def __call__(self, tracks: _Tracks) -> tuple[Array, Array, Array]:
        series, lanes, days = tracks.curves.shape
        onsets, counts = np.full(lanes, np.nan), np.zeros(lanes)
        peaks = np.full((series, lanes, 4), np.nan)
        find_waves(
            tracks.curves, tracks.closed, self._rule, tracks.people, self._windows, tracks.lags,
            tracks.noise, np.empty(days), onsets, counts, peaks,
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
        lanes, tracks = lanes[doubts], tracks.take(np.flatnonzero(doubts))
        tracks.extend(piece, lanes)
        onsets, _, found = search(tracks)
        # An onset in the last few days, where the window was short, may not last.
        peaks[:, lanes] = np.where(np.isnan(onsets)[:, None], [days, days, np.nan, UNSEEN], found)
