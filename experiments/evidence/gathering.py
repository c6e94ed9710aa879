"""What is known of each place at an origin: its weeks, completed, and the learners' guesses.

This is the one step in which places inform each other.
"""

import datetime as dt
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from deterministic import InputError, checks
from experiments.evidence.nowcast import AGES, Completion, learn_completion
from experiments.evidence.records import Record
from experiments.evidence.weeks import (
    SERIES,
    WEEK,
    Weeks,
    by_week,
    choose_origin,
    is_weekly,
    own_noise,
)
from experiments.learning.features import Signals
from experiments.learning.guesses import Guess, guess
from experiments.output.wording import counted, day, listed

LEAST_WEEKS = 3
# A place whose data end at most so long before the others' is forecast from their origin.
_MOST_LATE = 4 * WEEK
_MOST_WEEKS = 313
# A series that ended so long before the place's last report is not forecast.
_ENDED = 12 * WEEK


@dataclass(frozen=True)
class Learning:
    """How the data are to be taken."""

    alone: bool = False
    """Whether each place learns from its own data only."""
    completeness: Sequence[float] = ()
    """The share of the last weeks' reports that is in, newest first, in place of a learned one."""

    @classmethod
    def of(cls, completeness: Sequence[float] | float | None, *, alone: bool) -> "Learning":
        """Check the arguments."""
        shares = () if completeness is None else np.atleast_1d(completeness).tolist()
        if len(shares) > AGES // 7:
            raise InputError(f"completeness may be given for at most {AGES // 7} weeks")
        return cls(bool(alone), [checks.number("completeness", each, 0.05, 1) for each in shares])


@dataclass
class Evidence:
    """One place at one origin."""

    origin: pd.Timestamp
    weeks: Weeks
    """All those of the release, which may go on after the origin."""
    weeks_of_data: int
    series: list[str]
    """Those that are forecast. The first leads the answer."""
    guesses: dict[str, Guess] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def completed(
    records: Mapping[str, Record], as_of: pd.Timestamp | None, learning: Learning
) -> dict[str, pd.DataFrame]:
    """Return each place's reports as known on a day, with their nowcast."""
    found: dict[str, dict[str, Completion]] = {place: {} for place in records}
    for name in SERIES:
        places = [place for place, record in records.items() if name in record.names()]
        for group in _pools(places, learning):
            if learning.completeness:
                each = [Completion.stated(learning.completeness)] * len(group)
            else:
                each = learn_completion([records[p].revisions(name, as_of) for p in group])
            for place, completion in zip(group, each, strict=True):
                found[place][name] = completion
    return {place: record.reports(as_of, found[place]) for place, record in records.items()}


def latest_evidence(
    until: dt.date | None, records: Mapping[str, Record], weekday: int | None, learning: Learning
) -> dict[str, Evidence | InputError]:
    """Return the evidence of the newest release. With a hub's `weekday`, all share an origin."""
    reports = completed(records, None, learning)
    found: dict[str, Evidence | InputError] = {}
    own = {}
    for place, rows in reports.items():
        try:
            nowcast = rows.assign(value=rows["value"] * rows["factor"])
            own[place] = choose_origin(nowcast, until, weekday)
        except InputError as error:
            found[place] = error
    counts = Counter(origin for origin, _ in own.values())
    usual = max(counts, key=lambda origin: (counts[origin], origin), default=pd.NaT)
    groups: dict[pd.Timestamp, dict[str, pd.DataFrame]] = {}
    for place, (origin, _) in own.items():
        rows = reports[place]
        near = abs(usual - origin) <= _MOST_LATE or (origin > usual and weekday is not None)
        fits = near and (origin.weekday() == usual.weekday() or not is_weekly(rows))
        if weekday is not None and not fits:
            found[place] = InputError(f"its data end on {day(origin)}, and others' on {day(usual)}")
            continue
        shared = usual if fits and (weekday is not None or not learning.alone) else origin
        known = rows[rows["last_date"] <= origin] if origin < shared else rows
        groups.setdefault(shared, {})[place] = known
    for origin, group in groups.items():
        found |= evidence_at(origin, group, learning)
    for place, (origin, notes) in own.items():
        if isinstance(each := found[place], Evidence):
            each.notes += notes
            if origin > each.origin:
                each.notes.append(
                    f"its data after {day(each.origin)} are left out, to match others'"
                )
            if not records[place].is_flagged and not each.weeks.revision.to_numpy().any():
                each.warnings += _sagging(each)
    return {place: found[place] for place in records}


def evidence_at(
    origin: pd.Timestamp, reports: Mapping[str, pd.DataFrame], learning: Learning
) -> dict[str, Evidence | InputError]:
    """Gather each place's `completed` reports into weeks, and let the learners see them all."""
    found: dict[str, Evidence | InputError] = {}
    for place, rows in reports.items():
        try:
            found[place] = _enough(origin, rows)
        except InputError as error:
            found[place] = error
    ready = {place: own for place, own in found.items() if isinstance(own, Evidence)}
    for name in SERIES:
        for group in _pools([p for p, own in ready.items() if name in own.series], learning):
            weeks = [ready[place].weeks for place in group]
            first = min(own.reports[name].first_valid_index() for own in weeks)
            index = pd.date_range(first, origin, freq=WEEK)[-_MOST_WEEKS:]
            tables = [own.reports.reindex(index, columns=list(SERIES)) for own in weeks]
            counts = dict(zip(SERIES, np.stack(tables, -1).swapaxes(0, 1), strict=True))
            revision = np.array([own.revision[name][origin] for own in weeks])
            guesses = guess(Signals(counts, name, index), revision)
            for place, own in zip(group, guesses, strict=True):
                ready[place].guesses[name] = own
    return found


def _pools(places: list[str], learning: Learning) -> list[list[str]]:
    return [[place] for place in places] if learning.alone or not places else [places]


def _enough(origin: pd.Timestamp, reports: pd.DataFrame) -> Evidence:
    """Refuse data that are too short or too old, and say if they are late."""
    known = pd.DatetimeIndex([])
    if len(reports):
        weeks = by_week(reports, origin)
        known = weeks.known(origin)
    if len(known) < LEAST_WEEKS:
        raise InputError(
            f"a forecast needs {LEAST_WEEKS} weeks of reports from the first that is above 0, "
            f"and up to {day(origin)} there are {len(known)}"
        )
    ends = {str(name): own[:origin].last_valid_index() for name, own in weeks.reports.items()}
    ends = {name: end for name, end in ends.items() if end is not None}
    series = [name for name in ends if known[-1] - ends[name] < _ENDED]
    series.sort(key=lambda name: origin - ends[name])
    found = Evidence(origin, weeks, (origin - known[0]) // WEEK + 1, series)
    if ended := [name for name in ends if name not in series]:
        found.notes.append(f"the {listed(ended)} ended too long ago to be forecast")
    if late := (origin - known[-1]) // WEEK:
        found.warnings.append(
            f"the data are {counted(late, 'week')} late: the last whole week ends on "
            f"{day(known[-1])}, so the forecast also bridges the gap to {day(origin)}"
        )
    return found


def _sagging(found: Evidence) -> list[str]:
    """Warn if the newest week is well under the trend of the four before, as late reports are."""
    short = {}
    for name, column in found.weeks.reports.items():
        counts = column.to_numpy()
        if column.index[-1] != found.origin or len(counts) < 5 or np.isnan(counts[-5:]).any():
            continue
        logs = np.log(counts[-5:] + 1)
        # The week before may have been a dump, and a fast rise may just have slowed.
        growth = np.median(np.diff(logs[:4]))
        expected = min(logs[3], logs[2] + growth) + min(growth, 0.05)
        noise = own_noise(counts[:-1], SERIES[str(name)].noise) ** 2 + np.exp(-expected)
        if logs[4] < expected - 2 * np.sqrt(2 * noise):
            short[str(name)] = 1 - np.exp(logs[4] - expected)
    text = (
        f"the last week's {listed(list(short))} are {max(short.values(), default=0):.0%} under "
        "what the weeks before lead one to expect. If reports are still coming in, the forecast is "
        "too low: say how many are in with --completeness, or give earlier releases too"
    )
    return [text] if short else []
