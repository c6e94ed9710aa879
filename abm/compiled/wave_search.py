"""The search of a history for onsets, peaks and other days, as docs/waves.md defines them."""

import math
from typing import NamedTuple

import numpy as np

from abm.compiled.jit import helper, kernel
from abm.compiled.simd import WIDTH, filled, load, put
from deterministic.state import Array, Lanes

# How sure a peak is. Its series has not fallen; has dipped; is down beyond noise; or is over.
UNSEEN, DOUBTFUL, LIKELY, CERTAIN = range(4)
# What is found of each series: its peak so far, and the earliest day that its peak can be.
DAY, EARLIEST, HEIGHT, VERDICT = range(4)
NEVER = -1
AT_THRESHOLD, AT_ANY_LEVEL = range(2)
# The day of a peak that came before the start.
PAST = -1
# A rise or fall is beyond noise if it exceeds this many standard errors.
_STANDARD_ERRORS = 3
# A wave that is not the present one. Written out, False would compile `_follow` again.
_LATER: Lanes = np.False_


class Rule(NamedTuple):
    """A `WaveRule` in days from the start. The search turns its threshold into people."""

    start: int
    threshold: float
    factor: float
    decline: float
    trough: float
    present: int
    """When the first day counts as within a wave: `NEVER`, `AT_THRESHOLD` or `AT_ANY_LEVEL`."""
    largest: bool


@kernel
def find_waves(
    history: Array, rows: Lanes, closed_row: int, per_head: Rule, limits: Array, spreads: Lanes,
    windows: Array, lags: Array, noise: Array, smooth: Array, onsets: Array, counts: Array,
    peaks: Array,
) -> None:  # fmt: skip
    """Fill in the `onsets`, `counts` and `peaks` of the lanes that have a wave.

    `history` is days by rows by at least `WIDTH` lanes. Its `rows` have infections and then the
    series that follow them; `closed_row` is `NEVER` unless it can close. Each series has its
    smoothing window and, by lanes, its lag behind infections and its variance over its mean.
    `limits` has by lanes the people, and the infections that imports alone could bring. `spreads`
    is days by replicates, and true after its last. `smooth` is space for series by days by `WIDTH`.
    `onsets` has a row for the first wave and one for the next.
    """
    start, threshold, factor, decline, trough_share, when, largest = per_head
    days, first, reach, replicates = len(history), 0, int(windows[0]) // 2, spreads.shape[1]
    for lane in range(len(counts)):
        if lane % WIDTH == 0:
            first = min(lane, history.shape[2] - WIDTH)
            for series, row in enumerate(rows):
                _smooth(history, row, first, int(windows[series]) // 2, smooth[series])
        people, imported, able = limits[0, lane], limits[1, lane], spreads[:, lane % replicates]
        infections, least = smooth[0, :, lane - first], max(threshold * people / 100_000, imported)
        present = when == AT_THRESHOLD and infections[0] >= least
        if when == AT_ANY_LEVEL:
            for series in range(len(rows)):
                present = present or smooth[series, 0, lane - first] > 0
            least = min(least, max(infections[0], imported)) if present else least
        rule = Rule(start, least, factor, decline, trough_share, when, largest)
        closed = history[: days if closed_row != NEVER else 0, closed_row, lane]
        # From this day on, the end cuts the window short.
        whole, margin = days - reach, _margin(noise[0, lane], windows[0])
        onset = 0 if present else _first_onset(infections, closed, rule, able, whole, margin)
        if onset == NEVER:
            continue
        wave = _follow(infections, closed, onset, rule, whole, margin, present)
        counts[lane], later = 1, wave[4]
        while later != NEVER:
            counts[lane] += 1
            other = _follow(infections, closed, later, rule, whole, margin, _LATER)
            if largest and infections[other[0]] > infections[wave[0]]:
                onset, wave, present = later, other, _LATER
            later = other[4]
        peak, crest, trough, passed, following = wave
        verdict = CERTAIN if passed != NEVER else _verdict(infections, peak, decline, margin)
        if crest != peak:  # An earlier hump may yet turn out to be a wave of its own.
            verdict = max(verdict, DOUBTFUL)
        day = PAST if present and _is_past(infections, peak, reach, margin) else peak
        _note(peaks[0, lane], day, day if crest == peak else crest, infections[peak], verdict)

        onsets[0, lane] = onset
        if following != NEVER:
            onsets[1, lane] = following

        turn = trough if following != NEVER or (present and passed != NEVER) else NEVER
        for series in range(1, len(rows)):
            curve, whole = smooth[series, :, lane - first], days - int(windows[series]) // 2
            margin = _margin(noise[series, lane], windows[series])
            top, verdict = _lagging_peak(
                curve, 0 if present else peak, passed, turn, int(lags[series, lane]), decline,
                whole, margin,
            )  # fmt: skip
            day = PAST if present and _is_past(curve, top, reach, margin) else top
            _note(peaks[series, lane], day, day if crest == peak else crest, curve[top], verdict)


@helper
def _is_past(curve: Array, peak: int, reach: int, margin: float) -> bool:
    """Tell whether a series falls from the start, but for noise in its first days."""
    return peak == 0 or (peak <= reach and not _clearly_under(curve[0], curve[peak], margin))


@helper
def _note(found: Array, day: int, earliest: int, height: float, verdict: int) -> None:
    found[DAY], found[EARLIEST], found[HEIGHT], found[VERDICT] = day, earliest, height, verdict


@helper
def _smooth(history: Array, row: int, first: int, reach: int, out: Array) -> None:
    """Take the centred means of one row, in a vector of lanes."""
    days, total = len(history), filled(load(out[0], 0), 0)
    for day in range(-reach, days):
        if day + reach < days:
            total += load(history[day + reach, row], first)
        if day >= 0:
            window = min(day + reach, days - 1) - max(day - reach, 0) + 1
            put(out[day], 0, max(total, 0.0) / window)
        if day >= reach:
            total -= load(history[day - reach, row], first)


@helper
def _margin(noise: float, window: float) -> float:
    # The square root of a count has the same standard error at any level.
    return _STANDARD_ERRORS * math.sqrt(noise / (2 * window))


@helper
def _clearly_under(low: float, high: float, margin: float) -> bool:
    return low <= high and math.sqrt(low) + margin <= math.sqrt(high)


@helper
def _first_onset(
    infections: Array, closed: Array, rule: Rule, spreads: Lanes, whole: int, margin: float
) -> int:
    # `idle` is the lowest level since the virus last could spread. No rise from there is a wave.
    onset, lowest, idle, first_spread = NEVER, np.inf, 0.0, len(infections)
    for day in range(rule.start, len(infections)):
        level = infections[day]
        lowest, idle = min(lowest, level), min(idle, level)
        if day >= len(spreads) or spreads[day]:
            idle, first_spread = np.inf, min(first_spread, day)
        if max(rule.threshold, rule.factor * lowest) <= level < rule.factor * idle:
            onset = day
            break
    if rule.start >= len(infections) or infections[rule.start] < rule.threshold:
        return onset
    # A wave under way goes on to a new height. The tail of an earlier one does not.
    peak, before = _follow(infections, closed, rule.start, rule, whole, margin, _LATER)[0], 0.0
    for day in range(rule.start + 1):
        before = max(before, infections[day])
    rises = before < infections[peak] and _clearly_under(before, infections[peak], margin)
    under_way = rises and first_spread <= peak and (onset == NEVER or onset > peak)
    return rule.start if under_way else onset


@helper
def _follow(
    infections: Array, closed: Array, onset: int, rule: Rule, whole: int, margin: float,
    present: bool,
) -> tuple[int, int, int, int, int]:  # fmt: skip
    """Follow one wave to the next, or to the end. It is `present` if the run starts within it.

    Returns the days of its peak, of the peak before its deepest trough, of that trough, from
    which no later day can be its peak, and of the next wave's onset.
    """
    peak, crest, trough, passed, lifted = onset, NEVER, NEVER, NEVER, False
    high, low = infections[onset], np.inf
    for day in range(onset + 1, len(infections)):
        level = infections[day]
        if level >= rule.threshold and _clearly_under(rule.factor * low, level, margin):
            return crest, crest, trough, day if passed == NEVER else passed, day
        if passed != NEVER:
            if level < low:
                trough, low = day, level
            continue
        if level > high and day < whole:
            peak, high = day, level
        lifted = lifted or (day < len(closed) and closed[day - 1] > closed[day])
        if lifted and level <= rule.decline * high:
            crest, trough, low, passed = peak, day, level, day
        elif level < low and _clearly_under(level, rule.trough * high, margin):
            crest, trough, low = peak, day, level
            # From here, a return to the peak's height would be another wave. The present wave
            # may have been higher before the start, so any trough ends it.
            if present or _clearly_under(rule.factor * low, high, margin):
                passed = day
    return peak, peak if crest == NEVER else crest, trough, passed, NEVER


@helper
def _lagging_peak(
    curve: Array, since: int, passed: int, turn: int, lag: int, decline: float, whole: int,
    margin: float,
) -> tuple[int, int]:  # fmt: skip
    """Return the peak and its verdict. On day `turn`, if any, infections turn to another wave."""
    peak = since
    for day in range(since, len(curve)):
        if curve[day] > curve[peak] and day < whole:
            peak = day
        if NEVER < turn <= day and (
            turn + lag <= day < whole or _clearly_under(curve[day], decline * curve[peak], margin)
        ):
            return peak, CERTAIN
    verdict = _verdict(curve, peak, decline, margin)
    # A few deaths a week can never fall beyond noise, but they do run out.
    run_out = verdict == DOUBTFUL and max(peak, passed) + 3 * lag < len(curve)
    return peak, CERTAIN if passed != NEVER and (verdict == LIKELY or run_out) else verdict


@helper
def _verdict(curve: Array, peak: int, decline: float, margin: float) -> int:
    fallen = decline * curve[peak]
    if _clearly_under(curve[-1], fallen, margin):
        return LIKELY
    for day in range(peak, len(curve)):
        if curve[day] <= fallen:
            return DOUBTFUL
    return UNSEEN


@kernel
def first_empty(history: Array, row: int, start: Array, out: Array) -> None:
    """Find the first day on which a row is 0 after it was not."""
    for part in range(len(out)):
        first, before = out[part], start[part]
        for i in range(len(first)):
            first[i] = np.nan
        for day in range(len(history)):
            today = history[day, row, part]
            for i in range(len(first)):
                fades = (today[i] == 0) & (before[i] > 0) & np.isnan(first[i])
                first[i] = day if fades else first[i]
            before = today


@kernel
def time_to_reach(history: Array, row: int, since: int, targets: Array, out: Array) -> None:
    """Find when a row's running sum reaches the `targets`, between days. They are used up."""
    for part in range(len(out)):
        time, left = out[part], targets[part]
        for i in range(len(time)):
            time[i] = since - 1
        for day in range(since, len(history)):
            today = history[day, row, part]
            for i in range(len(time)):
                time[i] += 1.0 if left[i] > today[i] else max(left[i], 0.0) / max(today[i], 1.0)
                left[i] -= today[i]
        for i in range(len(time)):
            time[i] = np.nan if left[i] > 0 else time[i]
