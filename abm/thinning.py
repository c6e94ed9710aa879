"""Running only the lanes whose waves are not yet dated."""

from collections.abc import Mapping

import numpy as np

from abm.compiled.engine import Kernel
from abm.compiled.recording import Log
from abm.parts import WHOLE, PartValues
from abm.peaks import AT_RISK_ROWS, CURVES, are_certain
from deterministic import Scenario
from deterministic.state import RECORDED, ROW, Array, Lanes

_SPAN = 56
# The rows that dates need. With nobody at risk, no imports and no re-closing, they stay at 0.
DATED = frozenset([*CURVES, "closed", "scaled"])


def can_thin(log: Log, *, recloses: bool) -> bool:
    """Tell whether a log wants nothing of a replicate once its epidemic is over."""
    wanted = {RECORDED[row] for row in log.places if row >= 0}
    return not (log.sums.size or recloses) and wanted <= DATED


def run_thinning(
    scenario: Scenario, values: Mapping[str, Array], kernel: Kernel, days: Array, log: Log
) -> tuple[Kernel, Lanes]:
    """Fill in a log, with zeros once a lane's epidemic is over or its peaks are certain.

    Returns the kernel that has the rest, and their places in it.
    """
    history, rows = log.history, np.flatnonzero(log.places >= 0)
    places = np.arange(history.shape[-1])
    alive, highest = places.copy(), np.zeros(len(places))
    imports = PartValues(scenario, values, len(places))["imported_infections"][WHOLE] > 0
    infections = history[:, ROW["new_infections"], WHOLE]
    threshold = scenario.waves.threshold * scenario.population / 100_000
    history[-1] = 0
    for start in range(0, len(days), _SPAN):
        span = slice(start, start + _SPAN)
        if len(alive) == len(places):
            kernel.run(days[span], log._replace(history=history[span], sums=log.sums[span]))
        else:
            history[span, rows] = 0
            if not len(alive):
                continue
            kernel, places[alive] = kernel.narrowed(places[alive])
            piece = kernel.advance(days[span], rows=[RECORDED[row] for row in rows], parts=True)
            for place, row in enumerate(rows):
                if piece[:, place].any():
                    history[span, row][..., alive] = piece[:, place].take(places[alive], axis=-1)
        latest = kernel.latest()[..., places[alive]]
        if span.stop >= len(days):
            history[-1][..., alive] = latest
            break
        alive = alive[imports[alive] | latest[AT_RISK_ROWS, WHOLE].any(axis=0)]
        # The search is worth its time only where infections are well down from a wave's level.
        since = infections[max(start, scenario.reopening_day) : span.stop]
        highest = np.maximum(highest, since.max(axis=0, initial=0))
        down = alive[
            ((highest >= 2 * threshold) & (infections[span.stop - 1] < highest / 4))[alive]
        ]
        if len(down):
            dated = down[are_certain(scenario, history[: span.stop], values, down)]
            alive = np.setdiff1d(alive, dated, assume_unique=True)
    return kernel, places
