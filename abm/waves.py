"""What each trajectory comes to: its totals, its second wave and its peaks."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from abm.compiled.engine import Kernel
from abm.compiled.recording import Tally, tally_of
from abm.compiled.wave_search import PAST
from abm.parts import WHOLE, part_of
from abm.peaks import CURVES, Onward, counted_from, date_peaks, starts_mid_epidemic, timed_series
from deterministic import InputError, Scenario
from deterministic.mean_field import mean_field
from deterministic.model.table import CARRIERS, NEGATIVE
from deterministic.state import Array, Lanes

STATUSES = ("peaked", "censored", "extinct", "none")
PEAKS = ("peak_infections", "peak_admissions", "peak_deaths")
EVENTS = ("onset", *PEAKS)
# All that can be dated. The date of `time_shift` is the mean field's peak of infections, shifted.
DATED = (*EVENTS, "peak_beds", "beds_over", "time_shift")
_PEAKS_OF_CURVES = (*PEAKS, "peak_beds")
# For a censored peak, the first day that it can be; else its day.
EARLIEST = tuple(f"{peak}_earliest" for peak in _PEAKS_OF_CURVES)
# Whether a peak came before the start, in a run that starts in mid-epidemic.
ALREADY_PAST = tuple(f"{peak}_past" for peak in _PEAKS_OF_CURVES)
# By name, as parts by lanes. Events are days from the start, and NaN if they were not seen.
Outcomes = dict[str, Array]

# The events that are a level to reach, and the peak after which a wave no longer will.
_REACHED_BY = {"beds_over": "peak_beds", "time_shift": "peak_deaths"}
_LAGGING = ("peak_admissions", "peak_deaths", "peak_beds")
_ADDED = ("new_deaths", "new_infections", "admissions", "tests_used", NEGATIVE, "scaled")
_BUSIEST = ("hospital_beds", "positives", "contacts_traced")


def measured(scenario: Scenario) -> set[str]:
    """Name the rows that `measure` reads on every day. Of the others it needs only the last."""
    rows = {*CURVES, *timed_series(scenario), "reproduction_number", CARRIERS} - scenario.model.idle
    return rows | {"closed"} if scenario.reclosing else rows


def new_tally(scenario: Scenario, lanes: int, also: Sequence[str]) -> Tally:
    """Return an empty tally of the rows that `measure` needs, and of the totals of some others."""
    model = scenario.model
    kinds = (*_ADDED, *also), _BUSIEST
    idle = {*model.idle, *([] if scenario.transitions else [NEGATIVE])}
    rows = (
        np.array([model.row[name] for name in own if name in model.row.keys() - idle], np.int64)
        for own in kinds
    )
    totals, highest = np.zeros((2, len(model.recorded), 1 + len(scenario.groups), lanes))
    return Tally(totals, highest, counted_from(scenario), *rows)


def measure(
    scenario: Scenario,
    history: Array,
    values: Mapping[str, Array] | None = None,
    onward: Onward | None = None,
    tally: Tally | None = None,
    *,
    counted: bool = True,
    first_part: int = WHOLE,
    beds_over: float | None = None,
) -> Outcomes:
    """Reduce a history of days by rows by parts by lanes. See `date_peaks`.

    With a `tally`, the history needs only the rows that are `measured`.
    """
    days, _, count, lanes = history.shape
    tally = tally or tally_of(history, counted_from(scenario, days))
    parts, model = slice(first_part, first_part + count), scenario.model
    wave = date_peaks(scenario, history, values or {}, onward, parts, counted=counted)

    def total(series: str) -> Array:
        return tally.totals[model.row[series]] if series in model.row else np.zeros((count, lanes))

    def highest(series: str) -> Array:
        return tally.highest[model.row[series]] if series in model.row else np.zeros((count, lanes))

    def by_peak(suffix: str, rows: Array) -> Outcomes:
        return {peak + suffix: row for peak, row in zip(_PEAKS_OF_CURVES, rows, strict=True)}

    # A group without infections can still catch them from the others.
    carriers = [model.row[name] for name in model.columns_of(model.carriers)]
    gone = np.tile(history[-1, carriers, 0].sum(axis=0), count) == 0
    statuses = {
        "peaked": ~np.isnan(wave.day[0]) | wave.past[0],
        "censored": ~np.isnan(wave.onset),
        "extinct": gone & (first_part == WHOLE or len(scenario.groups) == 1),
        "none": np.full(len(gone), True),
    }
    closed = history[: days if scenario.reclosing else 0, model.row["closed"]]
    beds = history[tally.since :, model.row["hospital_beds"]]
    peak_days, heights = by_peak("_day", wave.day), by_peak("", wave.height)
    # In the order of the columns of replicates.csv.
    found = {
        "total_deaths": total("new_deaths"),
        "total_infections": total("new_infections"),
        "wave_status": np.argmax([statuses[name] for name in STATUSES], axis=0),
        "onset_day": wave.onset,
        **{f"{peak}_day": peak_days[f"{peak}_day"] for peak in PEAKS},
        **{peak: heights[peak] for peak in PEAKS},
        "peak_beds": highest("hospital_beds"),
        "peak_positives": highest("positives"),
        "peak_contacts_traced": highest("contacts_traced"),
        "total_tests": total("tests_used"),
        "first_closure_day": first_true(closed > 0) if len(closed) else np.full(len(gone), np.nan),
        "days_closed": closed.sum(axis=0),
        "scaled": total("scaled") > 0,
        "negative": total(NEGATIVE) > 0,
        "peak_beds_day": peak_days["peak_beds_day"],
        "wave_count": wave.wave_count,
        **by_peak("_earliest", wave.earliest),
        **by_peak("_past", wave.past),
        "next_onset_day": wave.next_onset,
        "beds_over_day": tally.since + first_over(beds, beds_over),
        "total_admissions": total("admissions"),
        "last_infections": history[-1, model.row[timed_series(scenario)[0]]],
        "last_at_risk": history[-1, [model.row[n] for n in model.columns_of(model.at_risk)]].sum(0),
    }
    return {name: np.array(row, dtype=float).reshape(count, lanes) for name, row in found.items()}


def of_part(outcomes: Outcomes, part: int) -> dict[str, Array]:
    """Take one part's lanes."""
    return {name: rows[part] for name, rows in outcomes.items()}


def first_over(levels: Array, limit: float | None) -> Array:
    """Return the first day on which each lane is above a limit, or NaN if it never is."""
    if limit is None:
        return np.full(levels.shape[1:], np.nan)
    return first_true(levels > limit)


def first_true(holds: Lanes) -> Array:
    """Return the first day on which something holds in each lane, or NaN if it never does."""
    return np.where(holds.any(axis=0), holds.argmax(axis=0), np.nan)


def mean_field_outcomes(
    scenario: Scenario, group: str | None = None, beds_over: float | None = None
) -> dict[str, float]:
    """Measure the mean field, from the compiled engine, which is quicker for grids."""
    part = of_part(_measured_field(scenario, beds_over), part_of(scenario, group))
    own = {name: float(lanes[0]) for name, lanes in without_empty_peaks(part).items()}
    # Its time shift is 0.
    return own | {"time_shift_day": own["peak_infections_day"]}


@lru_cache(maxsize=8)
def _measured_field(scenario: Scenario, beds_over: float | None) -> Outcomes:
    history = mean_field(scenario, engine=Kernel)[..., None]
    return measure(scenario, history, counted=False, beds_over=beds_over)


def empty_peaks(outcomes: Mapping[str, Array]) -> dict[str, Lanes]:
    """Tell where some peaks are none, since a wave may pass without a death."""
    return {peak: outcomes[peak] == 0 for peak in _LAGGING}


def without_empty_peaks(outcomes: Mapping[str, Array]) -> dict[str, Array]:
    """Return a part's outcomes with no days for its `empty_peaks`."""
    return dict(outcomes) | {
        f"{peak}_{fact}": np.where(empty, none, outcomes[f"{peak}_{fact}"])
        for peak, empty in empty_peaks(outcomes).items()
        for fact, none in (("day", np.nan), ("past", 0))
    }


def event_days(outcomes: Mapping[str, Array], event: str) -> Array:
    """Return the days of one of the `DATED` events: NaN if not seen, and `PAST` if past."""
    own = without_empty_peaks(outcomes)
    return np.where(own.get(f"{event}_past", False), PAST, own[f"{event}_day"])


def has_event(outcomes: Mapping[str, Array], event: str) -> Lanes:
    """Tell which replicates have an event. A wave has its peaks, whether or not they were seen."""
    began = outcomes[f"{event}_day" if event in _REACHED_BY else "onset_day"]
    return ~np.isnan(began) & np.logical_not(empty_peaks(outcomes).get(event, False))


def may_yet_come(outcomes: Mapping[str, Array], event: str) -> Lanes:
    """Tell which of the other replicates could have an event after the end."""
    waiting = outcomes["wave_status"] == STATUSES.index("none")
    if event not in _REACHED_BY:
        return waiting
    peak = _REACHED_BY[event]
    rising = has_event(outcomes, peak) & np.isnan(event_days(outcomes, peak))
    return (waiting | rising) & ~has_event(outcomes, event)


def outcome_table(
    scenario: Scenario, outcomes: Mapping[str, Array], *, whole: bool, beds_over: bool = False
) -> pd.DataFrame:
    """Give outcomes their dates and names. If `whole`, counts become integers."""
    hidden = {"scaled", "negative", "time_shift_day", "last_infections", "last_at_risk", *EARLIEST}
    if not scenario.model.has_tests:
        hidden |= {"peak_positives", "peak_contacts_traced", "total_tests"}
    if not scenario.reclosing:
        hidden |= {"first_closure_day", "days_closed"}
    if not starts_mid_epidemic(scenario):
        hidden |= {*ALREADY_PAST, "next_onset_day"}
    if not beds_over:
        hidden.add("beds_over_day")
    table = {}
    for name, column in outcomes.items():
        if name in hidden:
            continue
        if name == "wave_status":
            table[name] = pd.Categorical.from_codes(column.astype(int), STATUSES)
        elif name in ALREADY_PAST:
            table[name] = column.astype(bool)
        elif name.endswith("_day"):
            table[name.removesuffix("day") + "date"] = dates_of(scenario, column)
        else:
            counts = name == "wave_count" or (whole and name not in (*PEAKS, "time_shift_days"))
            table[name] = column.astype(np.int64 if counts else float)
    return pd.DataFrame(table, copy=False)


def dates_of(scenario: Scenario, days: Array) -> pd.DatetimeIndex:
    """Turn days into the nearest dates. A day before it, or not finite, becomes NaT."""
    seen = np.isfinite(days) & (days >= 0)
    dates = np.datetime64(scenario.start, "D") + np.where(seen, days, 0).round().astype(np.int64)
    return pd.DatetimeIndex(np.where(seen, dates, np.datetime64("NaT", "D")).astype("M8[us]"))


def with_dates(scenario: Scenario, row: Mapping[str, float]) -> dict[str, Any]:
    """Turn the quantiles of `describe_days` into dates."""
    levels = [name for name in row if name.startswith("q")]
    dates = dates_of(scenario, np.array([row[name] for name in levels]))
    return {**row, **dict(zip(levels, dates, strict=True))}


def wave_timing(
    trajectory: pd.DataFrame,
    scenario: Scenario,
    *,
    group: str | None = None,
    beds_over: float | None = None,
) -> "pd.Series":
    """Return the second wave of one trajectory, such as the mean field, as a row of `waves()`.

    It cannot run a trajectory further, so a peak whose fall may be counting noise is censored.
    If the trajectory is one group's, name the `group`, whose size sets the threshold of a wave.
    It is then never `extinct`, since others may yet infect it. `beds_over` is as in `run_ensemble`.
    """
    if missing := set(scenario.model.series) - {*scenario.model.real_series, *trajectory.columns}:
        raise InputError(f"the trajectory lacks the column {min(missing)}")
    recorded = trajectory.reindex(columns=scenario.model.recorded, fill_value=0)
    # Without its reproduction number, or that of the other groups, the virus is taken to spread.
    if group is not None or not recorded["reproduction_number"].any():
        recorded["reproduction_number"] = np.inf
    history = recorded.to_numpy(dtype=float)
    counted = not (trajectory["new_infections"] % 1).any()
    part = part_of(scenario, group)
    history = history[:, :, None, None]
    found = measure(scenario, history, counted=counted, first_part=part, beds_over=beds_over)
    outcomes = without_empty_peaks(of_part(found, 0))
    table = outcome_table(scenario, outcomes, whole=False, beds_over=beds_over is not None)
    return table.iloc[0].rename(None)
