"""Dating the peaks of a wave, and looking past the end where a peak is in doubt."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from abm.compiled import wave_search
from abm.compiled.simd import WIDTH
from abm.compiled.wave_search import (
    CERTAIN,
    DOUBTFUL,
    LIKELY,
    NEVER,
    PAST,
    UNSEEN,
    Rule,
    find_waves,
)
from abm.parts import WHOLE, PartValues
from deterministic import Scenario, describe_disease
from deterministic.model.disease import daily_infections, delays
from deterministic.state import Array, Lanes

CURVES = ("new_infections", "admissions", "new_deaths", "hospital_beds")
ONSET_ROWS = ("new_infections", "closed", "reproduction_number")
# Imports alone reach the threshold of a wave on fewer days than this.
_RARE = 1e-5
# A peak in doubt is looked at again after each of these spans of days, which add up to a year.
# They are part of what a seed means: the first look that settles a peak is the last.
SPANS = (14,) * 26
# Among several groups some peak is nearly always in doubt, so there are fewer looks.
_SPANS_OF_GROUPS = (14, 14, 28, 56, 84, 168)
# Computes the next days after the end, for lanes of which it has passed over none before. It takes
# those lanes, how many days and which rows, and returns days by rows by parts by lanes.
# It gives fewer days, or none, if it can go no further.
Onward = Callable[[Lanes, int, Sequence[str]], Array]


class Dates(NamedTuple):
    """The first wave of each part's lanes. Days count from the start, and are NaN if not seen."""

    onset: Array
    next_onset: Array
    wave_count: Array
    day: Array
    """This and the rest are `CURVES` by lanes."""
    height: Array
    earliest: Array
    """The peak's day or, if it is censored, the first day that it can be."""
    past: Lanes
    """Whether the peak came before the start. It then has no day, nor a height above 0."""


@dataclass
class _Tracks:
    """What the search reads. It takes the lanes of one part after another."""

    history: Array
    """Days by rows by lanes."""
    rows: Lanes
    """Where it has the curves, and last `closed`."""
    limits: Array
    """Those of `find_waves`."""
    lags: Array
    noise: Array
    imports: Array
    spreads: Lanes
    """Days by replicates: whether the virus can spread. On later days it is taken to."""
    over: Lanes = False

    def extended(self, lanes: Lanes, piece: Array, places: Lanes) -> "_Tracks":
        """Return some lanes with more days, given their `places` in that piece of history."""
        days, _, width = self.history.shape
        history = np.empty((days + len(piece), len(self.rows), len(lanes)))
        cells = self.rows[:, None] * width + lanes
        # Only when it need not check the places does `take` write straight to `out`.
        self.history.reshape(days, -1).take(cells, axis=1, out=history[:days], mode="clip")
        history[days:] = piece.reshape(*piece.shape[:2], -1)[:, : len(self.rows), places]
        by_lane = self.limits, self.lags, self.noise, self.imports
        limits, lags, noise, imports = (np.ascontiguousarray(rows[..., lanes]) for rows in by_lane)
        spreads = self.spreads.take(lanes, axis=1, mode="wrap")
        fewer = _Tracks(history, np.arange(len(self.rows)), limits, lags, noise, imports, spreads)
        fewer.over = _at_risk(piece[-1, len(self.rows) :])[places] + fewer.imports == 0
        return fewer


def starts_mid_epidemic(scenario: Scenario) -> bool:
    """Tell whether a run starts in mid-epidemic, and so times any wave that it is in."""
    return (scenario.states is not None or scenario.under_way) and scenario.waves.present


def first_day(scenario: Scenario) -> int:
    """Return the first day that can belong to the wave that is timed."""
    return 0 if starts_mid_epidemic(scenario) else scenario.reopening_day


def shift_start(scenario: Scenario) -> int:
    """Return the day from which infections are added up for the time shift."""
    variant = scenario.waves.variant
    return first_day(scenario) if variant is None else max(_arrival(scenario), 0)


def counted_from(scenario: Scenario, days: int | None = None) -> int:
    """Return the day from which highest levels count: `first_day`, or 0 if the run ends sooner."""
    start = first_day(scenario)
    return start if start < (scenario.days if days is None else days) else 0


def timed_series(scenario: Scenario) -> tuple[str, ...]:
    """Name the series that stand for `CURVES`. A variant has its own, but for the beds."""
    *flows, beds = CURVES
    variant = scenario.waves.variant
    return CURVES if variant is None else (*(f"{variant}.{flow}" for flow in flows), beds)


def _arrival(scenario: Scenario) -> int:
    """Return the day from which the variant that is timed is imported."""
    (date,) = (each.date for each in scenario.variants if each.name == scenario.waves.variant)
    return (date - scenario.start).days


def _present(scenario: Scenario) -> int:
    if not starts_mid_epidemic(scenario):
        return NEVER
    if scenario.waves.variant is not None:
        return wave_search.AT_THRESHOLD
    # A forecast's infections are in the model's own terms, which no threshold per head suits.
    if scenario.states:
        return wave_search.AT_ANY_LEVEL
    # After a sharp fall, those who are still infected show that there was a wave.
    lately = scenario.total_initial_infected / describe_disease(scenario)["generation_time"]
    high = lately >= scenario.waves.threshold * scenario.population / 100_000
    return wave_search.AT_ANY_LEVEL if high else wave_search.AT_THRESHOLD


def date_peaks(
    scenario: Scenario,
    history: Array,
    values: Mapping[str, Array],
    onward: Onward | None,
    parts: slice,
    *,
    counted: bool,
    curves: int = len(CURVES),
) -> Dates:
    """Date the first wave in a history of days by rows by `parts` by lanes, with these `values`.

    Without `onward`, a peak in doubt is censored.
    `counted` says that the history has the noise of whole people.
    Only so many of the `CURVES` are read and dated, which must be all if there is an `onward`.
    """
    days, search, row = len(history), _search_of(scenario), scenario.model.row
    rows = np.array([row[name] for name in (*search.read[:-1][:curves], "closed")])
    reproduction = history[:, row["reproduction_number"]]
    tracks = _tracks(scenario, history, rows, reproduction, values, parts, counted=counted)
    at_risk = history[-1, [row[name] for name in search.at_risk]]
    tracks.over = _at_risk(at_risk) + tracks.imports == 0
    (onset, next_onset), count, peaks = search(tracks)
    # Views, which follow `peaks`.
    day, earliest, height, verdict = np.moveaxis(peaks, 2, 0)
    if onward is None:
        seen = verdict >= LIKELY
    else:
        unseen_since = np.where(verdict == UNSEEN, day, np.inf)
        spans = _SPANS_OF_GROUPS if len(scenario.groups) > 1 else SPANS
        _look_ahead(search, tracks, peaks, onward, history.shape[3], spans)
        seen = (verdict >= DOUBTFUL) & (day < np.minimum(days, unseen_since))
    seen &= seen[0]
    if len(search.curves) < curves:
        # A curve that is always 0 is seen when infections are, and has no height.
        places = [search.curves.index(c) if c in search.curves else 0 for c in range(curves)]
        day, earliest, height, seen = (own[places] for own in (day, earliest, height, seen))
        height[[c not in search.curves for c in range(curves)]] *= 0
    past = seen & (day == PAST)
    return Dates(
        onset,
        next_onset,
        count,
        np.where(seen & ~past, day, np.nan),
        np.where(seen & (~past | (height == 0)), height, np.nan),
        np.where(seen, day, np.minimum(earliest, days)),
        past,
    )


def onset_days(scenario: Scenario, history: Array, values: Mapping[str, Array]) -> Array:
    """Return just the onsets that `date_peaks` gives, from days by `ONSET_ROWS` by replicates."""
    history = history[:, :, None]
    tracks = _tracks(scenario, history, np.arange(2), history[:, 2], values, slice(1), counted=True)
    return np.asarray(_search_of(scenario)(tracks)[0][0])


def _tracks(
    scenario: Scenario, history: Array, rows: Lanes, reproduction: Array,
    values: Mapping[str, Array], parts: slice, *, counted: bool,
) -> _Tracks:  # fmt: skip
    days, _, count, lanes = history.shape
    p, extra = PartValues(scenario, values, lanes), np.zeros((len(CURVES), count, lanes))
    # Each case's daily infections vary with superspreading, on top of the count's own noise.
    if p["superspreading"].any():
        extra[0] = (p["superspreading"] * daily_infections(scenario.model, p))[parts]
    noise, lags = counted * (1 + extra), _lags(scenario)[:, parts].repeat(lanes, axis=2)
    imported, window = p.imported(scenario.end)[parts].ravel(), scenario.waves.window
    limits = np.array([
        # An empty group is not to be at its threshold with no infections.
        np.maximum(p.people[parts], 1).repeat(lanes),
        _most_by_chance(imported * window) / window if counted else imported,
    ])  # fmt: skip
    flat = np.ascontiguousarray(history).reshape(days, -1, count * lanes)
    shape, imports = (len(CURVES), -1), np.tile(p.imported()[WHOLE], count)
    # Any part may spread the virus to the others. The number is that of all strains together,
    # under which one of them may be growing.
    # Where it is unknown, the virus is taken to spread.
    under = reproduction[: 0 if scenario.waves.variant else days] < 1
    spreads = ~(under[:, 0] if count == 1 else under.all(axis=1))
    read = _search_of(scenario).curves
    by_lane = limits, lags.reshape(shape)[read], noise.reshape(shape)[read], imports
    return _Tracks(flat, rows, *by_lane, np.ascontiguousarray(spreads))


def _most_by_chance(mean: Array) -> Array:
    """Return the Poisson count whose chance is under `_RARE`, by Chernoff's bound."""
    mean, places = np.unique(np.maximum(mean, 1e-300), return_inverse=True)  # Most are alike.
    surprise = -np.log(_RARE)
    count = 2 * (mean + surprise)
    for _ in range(12):  # Newton's method.
        count = (count - mean + surprise) / np.log(count / mean)
    return np.asarray(count[places])


@lru_cache(maxsize=8)
def _lags(scenario: Scenario) -> Array:
    """Return the days by which each curve follows infections, as `CURVES` by parts by one lane."""
    plain = PartValues(scenario, {}, 1)
    behind, lags = delays(scenario.model, plain), np.zeros((len(CURVES), len(plain.people), 1))
    for row, name in enumerate(CURVES[1:], start=1):
        # The search rounds down, and 1 / (1 / days) may fall a hair short.
        lags[row] = behind[name] + 1e-9
    return lags


def _at_risk(rows: Array) -> Array:
    """Give every part's lanes the sum of the first part's rows: any group may infect another."""
    return np.tile(rows[:, 0].sum(axis=0), rows.shape[1])


class _Search:
    """The search of one scenario. Returns onsets, counts, and peaks as series by lanes by facts."""

    def __init__(self, scenario: Scenario) -> None:
        waves, self._closes = scenario.waves, scenario.reclosing is not None
        self._rule = Rule(
            scenario.reopening_day if waves.variant is None else max(_arrival(scenario), 0),
            float(waves.threshold),
            float(waves.factor),
            float(waves.decline),
            float(min(waves.trough, waves.decline)),
            _present(scenario),
            waves.largest,
        )
        timed = timed_series(scenario)
        # The places among `CURVES` of those that the model has.
        self.curves = [place for place, name in enumerate(timed) if name not in scenario.model.idle]
        self.read = (*(timed[place] for place in self.curves), "closed")
        # With nobody in these, no curve can rise again without imports.
        self.at_risk = scenario.model.columns_of(scenario.model.at_risk)
        # Beds are a stock, which needs no smoothing.
        self._windows = np.array([waves.window] * 3 + [1], dtype=float)[self.curves]

    def __call__(self, tracks: _Tracks) -> tuple[Array, Array, Array]:
        history, (*rows, closed), lanes = tracks.history, tracks.rows, len(tracks.imports)
        if lanes < WIDTH:
            history = history.take(np.arange(WIDTH) % lanes, axis=2)
        onsets, counts = np.full((2, lanes), np.nan), np.zeros(lanes)
        peaks = np.full((len(rows), lanes, 4), np.nan)
        find_waves(
            history, np.array(rows), closed if self._closes else NEVER, self._rule, tracks.limits,
            tracks.spreads, self._windows, tracks.lags, tracks.noise,
            np.empty((len(rows), len(history), WIDTH)), onsets, counts, peaks,
        )  # fmt: skip
        verdict = peaks[..., wave_search.VERDICT]
        verdict[tracks.over & (verdict > UNSEEN)] = CERTAIN
        return onsets, counts, peaks


_search_of = lru_cache(maxsize=8)(_Search)


def _look_ahead(
    search: _Search, tracks: _Tracks, peaks: Array, onward: Onward, width: int, spans: Sequence[int]
) -> None:
    """Run on until each peak that has dipped is certain or later than the end. `peaks` changes."""
    days = len(tracks.history)
    _, earliest, _, verdict = np.moveaxis(peaks, 2, 0)
    dipped = (verdict > UNSEEN) & (verdict[0] > UNSEEN)
    lanes = np.arange(len(tracks.over))
    for span in spans:
        doubts = (dipped & (verdict < CERTAIN) & (earliest < days)).any(axis=0)[lanes]
        lanes = lanes[doubts]
        replicates, places = np.unique(lanes % width, return_inverse=True)
        if not len(lanes) or not len(
            piece := onward(replicates, span, (*search.read, *search.at_risk))
        ):
            return
        places += lanes // width * len(replicates)
        tracks = tracks.extended(np.flatnonzero(doubts), piece, places)
        (onsets, _), _, found = search(tracks)
        # An onset in the last few days, where the window was short, may not last.
        peaks[:, lanes] = np.where(np.isnan(onsets)[:, None], [days, days, np.nan, UNSEEN], found)
