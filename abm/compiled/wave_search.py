"""The search for a wave's onset and peaks, as docs/waves.md defines them."""

import numpy as np

from abm.compiled.jit import helper, kernel
from deterministic.state import Array


@kernel
def find_waves(
    flows: Array, closed: Array, start: int, rule: tuple[int, float, float, float],
    smooth: Array, days: Array, heights: Array,
) -> None:  # fmt: skip
    """Fill in each lane's onset and peak `days` and peak `heights`, where they are seen.

    `flows` has infections, admissions and deaths, each as lanes by days. `closed` is days by
    lanes, or empty without re-closing. `smooth` is space for one series.
    """
    window, threshold, factor, decline = rule
    for lane in range(flows.shape[1]):
        _smooth(flows[0, lane], window // 2, smooth)
        onset = _onset(smooth, start, threshold, factor)
        if onset < 0:
            continue
        days[0, lane] = since = onset
        release = len(smooth)
        for day in range(onset + 1, len(closed)):
            if closed[day - 1, lane] > closed[day, lane]:
                release = day
                break
        for series in range(len(flows)):
            if series:
                _smooth(flows[series, lane], window // 2, smooth)
            peak = _peak(smooth, since, release, decline)
            if peak >= 0:
                days[1 + series, lane], heights[series, lane] = peak, smooth[peak]
            if series == 0:
                if peak < 0:
                    break
                since = peak


@helper
def _smooth(flow: Array, reach: int, out: Array) -> None:
    days, total = len(flow), 0.0
    for day in range(min(reach, days)):
        total += flow[day]
    for day in range(days):
        total += flow[day + reach] if day + reach < days else 0.0
        out[day] = total / (min(day + reach, days - 1) - max(day - reach, 0) + 1)
        total -= flow[day - reach] if day >= reach else 0.0


@helper
def _onset(infections: Array, start: int, threshold: float, factor: float) -> int:
    lowest = np.inf
    for day in range(start, len(infections)):
        lowest = min(lowest, infections[day])
        if infections[day] >= threshold and infections[day] >= factor * lowest:
            return day
    return -1


@helper
def _peak(series: Array, since: int, release: int, decline: float) -> int:
    peak, highest = since, series[since]
    for day in range(since, len(series)):
        if series[day] > highest:
            peak, highest = day, series[day]
        # Once a closure is lifted and this wave has passed, what follows is another wave.
        if day >= release and series[day] <= decline * highest:
            return peak
    return peak if series[-1] <= decline * highest else -1
