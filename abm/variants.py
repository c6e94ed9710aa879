"""What each trajectory comes to by variant and by vaccination, as docs/variants.md defines it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from abm.compiled.wave_search import PAST
from abm.parts import WHOLE, PartValues
from abm.peaks import date_peaks
from abm.waves import Outcomes, first_true
from deterministic import Model, Scenario, Variant
from deterministic.model.strata import split_flows
from deterministic.model.vaccination import VACCINATED
from deterministic.state import Array

# A variant takes hold once some stretch of days has this many of its infections, or this share
# of the people if that is fewer, beyond so many for each import. Chains that die out seldom grow
# so long, and imports bring fewer than ten cases each while the reproduction number is under 0.9.
OUTBREAK, OUTBREAK_SHARE, PER_IMPORT = 200, 0.1, 10
EVENTS = ("takes_hold", "takeover", "peak")
# Days count from the start, and are NaN if not seen. A peak comes no sooner than `peak_earliest`,
# which is NaN if the variant has had no wave of its own.
FACTS = (*(f"{event}_day" for event in EVENTS), "peak_earliest", "peak_infections")
_CASES = "new_infections"


def totalled(model: Model) -> list[str]:
    """Name the rows whose totals are kept: those of strains, the vaccinated and the layers."""
    labels = list(model.variants) if len(model.variants) > 1 else []
    others = ["positives", "contacts_traced"] if model.noted and model.has_tests else []
    if VACCINATED in model.sums:
        labels, others = [*labels, VACCINATED], [*others, "doses"]
    return [*(name for label in labels for name in split_flows(label)), *model.noted, *others]


def is_split(outcome: str) -> bool:
    """Tell whether an outcome is one of those of `measure_split`."""
    return "." in outcome or outcome in ("doses", VACCINATED, "positives", "contacts_traced")


def measure_split(
    scenario: Scenario,
    history: Array,
    values: Mapping[str, Array],
    totals: Array | None = None,
    *,
    counted: bool = True,
) -> Outcomes:
    """Return the outcomes of variants and a vaccine, for days by rows by parts by lanes.

    `counted` says that the history has the noise of whole people. Given its `totals` over the
    days, it needs only the infections of each variant.
    """
    model = scenario.model
    totals = history.sum(axis=0) if totals is None else totals
    found = {name: totals[model.row[name]].copy() for name in totalled(model)}
    if VACCINATED in model.sums:
        found[VACCINATED] = history[-1, model.row[VACCINATED]].copy()
    for variant in scenario.variants:
        facts = _dated(scenario, variant, history, values, counted)
        found |= {f"{variant.name}.{fact}": rows for fact, rows in facts.items()}
    return found


def _dated(
    scenario: Scenario, variant: Variant, history: Array, values: Mapping[str, Array], counted: bool
) -> Outcomes:
    """Return one variant's `FACTS`, each as parts by lanes."""
    row, name, window = scenario.model.row, variant.name, scenario.waves.window
    own, everybody = (history[:, row[series]] for series in (f"{name}.{_CASES}", _CASES))
    if not own.any():
        return dict.fromkeys(FACTS, np.full(own.shape[1:], np.nan))
    # The days well before its first case in any lane change nothing.
    skipped = max(int(own[:, WHOLE].any(axis=1).argmax()) - window, 0)
    own, arrival = own[skipped:], (variant.date - scenario.start).days - skipped
    daily = PartValues(scenario, values, own.shape[-1])[f"{name}.imported_infections"][WHOLE]
    held = _takes_hold(scenario, own[:, WHOLE], daily * (np.arange(len(own))[:, None] >= arrival))
    curves = smoothed(own, window), smoothed(everybody[skipped:], window)
    takeover = _takeover(scenario, *curves, held)
    timed = timing_variant(scenario, name)
    wave = date_peaks(timed, history, values, None, slice(None), counted=counted, curves=1)
    found = {
        "takes_hold_day": skipped + held,
        "takeover_day": skipped + takeover,
        "peak_day": np.where(wave.past, PAST, wave.day).reshape(takeover.shape),
        "peak_earliest": wave.earliest.reshape(takeover.shape),
        "peak_infections": wave.height.reshape(takeover.shape),
    }
    never = np.broadcast_to(np.isnan(held), takeover.shape)
    return {fact: np.where(never, np.nan, days) for fact, days in found.items()}


@lru_cache(maxsize=16)
def timing_variant(scenario: Scenario, name: str) -> Scenario:
    """Return the scenario whose wave is that of one variant's own infections."""
    return scenario.replace(waves=replace(scenario.waves, variant=name))


def smoothed(curves: Array, window: int) -> Array:
    """Return the centred means along the first axis. Either end cuts the window short."""
    days, reach = np.arange(len(curves)), window // 2
    sums = np.zeros((len(days) + 1, *curves.shape[1:]))
    for day in days:  # On long rows, `np.cumsum` takes several times as long.
        np.add(sums[day], curves[day], out=sums[day + 1])
    first, after = np.maximum(days - reach, 0), np.minimum(days + reach + 1, len(days))
    means = sums[after]
    means -= sums[first]
    means /= (after - first).reshape(-1, *[1] * (curves.ndim - 1))
    return means


def _takes_hold(scenario: Scenario, infections: Array, imports: Array) -> Array:
    """Date it for each lane of the whole population, by Page's cumulative sum."""
    excess = np.cumsum(infections - PER_IMPORT * imports, axis=0)
    excess -= np.minimum(np.minimum.accumulate(excess), 0)
    return first_true(excess >= min(OUTBREAK, OUTBREAK_SHARE * scenario.population))


def _takeover(scenario: Scenario, curve: Array, everybody: Array, held: Array) -> Array:
    """Date the first lead that is not lost again before the variant takes hold."""
    leads, days = 2 * curve > everybody * (1 + 1e-9), np.arange(len(curve))[:, None, None]
    lost = np.where(~leads & (days <= held), days, -1).max(axis=0)
    return first_true(leads & (days > lost) & (days < len(curve) - scenario.waves.window // 2))
