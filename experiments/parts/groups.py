"""Groups as parts: their tables, which of them peaks first, and how far the others lag."""

import datetime as dt
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from abm import Ensemble
from abm.compiled import wave_search
from abm.ensembles.tables import timing_table
from abm.estimates import describe, describe_days, proportion, share_columns
from abm.waves import EVENTS
from experiments.output.dates import PAST, UNSEEN, DateRange
from experiments.output.tables import labelled, named_as_dates
from experiments.output.wording import (
    FIELD,
    UNITS,
    Appendix,
    Passage,
    amount,
    counted,
    day,
    later_or_earlier,
    percent,
    short_names,
    span,
)
from experiments.parts import lags
from experiments.parts.kind import Curves, Event, Kind, Part, Row, totals_of
from experiments.waves.curves import MAIN_SERIES, one_series
from experiments.waves.pairs import Bounds
from experiments.waves.peaks import EVENT_ROWS, occurring, of_event

# Every group with a wave has this event, and it is the least noisy.
HEADLINE = "peak_infections"
# With more groups, each is set against the leader only.
MOST_PAIRED = 25
# With more rows, the bands keep only the main series.
MOST_ROWS = 2_000_000
_TOTALS = ("total_deaths", "total_admissions", "total_infections")
# With more groups, the answer leaves the middle ones to the page's appendix.
MOST_SHOWN = 8
_TOO_SOON = "cannot be timed against it within the run"


def study_groups(
    ensemble: Ensemble, limit: dt.date | None = None
) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """Return what groups add to the tables and to the summary. The mean field runs to `limit`."""
    sizes = ensemble.scenario.group_sizes
    if not sizes:
        return {}, {}
    field = lags.field_days(ensemble.scenario.replace(end=limit) if limit else ensemble.scenario)
    days = lags.event_bounds(ensemble, EVENTS)
    firsts = {event: lags.firsts(list(groups.values())) for event, groups in days.items()}
    timing = _timing(ensemble, days, field, {event: rows for event, (rows, _) in firsts.items()})
    series = ensemble.scenario.model.series
    fits = len(sizes) * ensemble.scenario.days * len(series) <= MOST_ROWS
    tables = {
        "group_bands": ensemble.group_bands(*series if fits else MAIN_SERIES),
        "group_replicates": ensemble.group_waves(),
        "group_timing": timing,
    }
    summary: dict[str, Any] = {"groups": _summaries(ensemble, timing)}
    if len(sizes) > 1:
        peaks = timing[timing["event"] == HEADLINE]
        leader = peaks.sort_values("first", ascending=False, kind="stable")["group"].iloc[0]
        references = list(sizes) if len(sizes) <= MOST_PAIRED else [leader]
        tables["group_lags"] = table = lags.lag_table(days, field, references)
        behind = table[table["against"] == leader].drop(columns="against")
        summary["lags"] = {"leader": leader} | {
            event: {
                "first": firsts[event][1],
                "first_to_last": lags.first_to_last(list(days[event].values())),
                "after_leader": rows.drop(columns="event").set_index("group").to_dict("index"),
            }
            for event, rows in behind.groupby("event", sort=False)
        }
    return tables, summary


def by_group(
    ensemble: Ensemble, name: str, table: Callable[[Ensemble], pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    """Return a `table` of every group as group_`name`, if there are groups."""
    tables = {group: table(ensemble.group(group)) for group in ensemble.scenario.group_sizes}
    return {f"group_{name}": labelled(tables, "group")} if tables else {}


def _timing(
    ensemble: Ensemble,
    days: Mapping[str, Mapping[str, Bounds]],
    field: lags.FieldDays,
    firsts: Mapping[str, list[dict[str, float]]],
) -> pd.DataFrame:
    """Return a row for each group and event, over the replicates that have it."""
    rows = []
    for index, (name, people) in enumerate(ensemble.scenario.group_sizes.items()):
        wave = share_columns("wave", proportion(days["onset"][name].comes))
        for event, groups in days.items():
            bounds = groups[name]
            pending = np.count_nonzero(~bounds.comes & np.isfinite(bounds.least))
            seen = np.where(bounds.known | bounds.past, bounds.most, np.nan)[bounds.comes]
            earliest = np.maximum(bounds.least, wave_search.PAST)[bounds.comes]
            rows.append({
                "group": name, "people": people, "event": event, **wave,
                **firsts[event][index], "deterministic": field[name][event], "pending": pending,
                **describe_days(seen, earliest, int(pending)),
            })  # fmt: skip
    return named_as_dates(timing_table(ensemble.scenario, rows))


def _summaries(ensemble: Ensemble, timing: pd.DataFrame) -> dict[str, Any]:
    brief = ["first", "first_low", "first_high", "replicates", "censored", "past"]
    brief += [f"{level}_date" for level in ("deterministic", "q025", "q50", "q975")]
    events = timing.set_index(["group", "event"])[brief].to_dict("index")
    summaries = {}
    for name, people in ensemble.scenario.group_sizes.items():
        group = ensemble.group(name)
        summaries[name] = {
            "people": people,
            "wave_probability": group.probability(),
            **{n: describe(group.outcomes[n]) for n in _TOTALS},
            "timing": {event: events[name, event] for event in EVENTS},
        }
    return summaries


class Groups(Kind):
    """The groups: first the leader, and then the others as their peaks of infections follow."""

    heading, noun, dates_figure = "The peak of infections in each group", "group", "lags"
    verbs: ClassVar = {HEADLINE: ""}
    dates_caption = (
        "Lags are taken within each replicate, so what moves all groups alike does not widen them. "
        "Each row is of the replicates in which its group has a wave; for a lag, both groups."
    )

    @cached_property
    def end(self) -> Any:
        """The last date of the run, which in `timing` may be later than the scenario's."""
        return self.results.tables["group_bands"]["date"].max()

    @cached_property
    def order(self) -> Row:
        """The summary's `lags` between the peaks of infections. One group alone has none."""
        return dict(self.results.summary.get("lags", {}).get(HEADLINE, {}))

    @property
    def behind(self) -> Mapping[str, Row]:
        """Each other group's lag behind the leader."""
        return dict(self.order.get("after_leader", {}))

    @property
    def peaks(self) -> list[Row]:
        """Each group's row of group_timing.csv for its peak of infections."""
        return [part.events[HEADLINE].row for part in self.parts]

    def read(self) -> list[Part]:
        """Return the groups in the order of their peaks."""
        tables, summaries = self.results.tables, self.results.summary["groups"]
        peaks = of_event(tables["group_timing"], HEADLINE)
        keys = pd.DataFrame({
            "follows": peaks["group"].isin(self.behind),
            "no wave": peaks["wave"] == 0,
            "lag": [bound(self.behind.get(name, {}), "q50") for name in peaks["group"]],
            "date": peaks["q50_earliest"],
        })  # fmt: skip
        dates = tables["group_replicates"].set_index("replicate").groupby("group")
        labels, parts = short_names(summaries), []
        for row in peaks.loc[keys.sort_values(list(keys)).index].to_dict("records"):
            name = row["group"]
            peak = Event(row, row["wave"], self.end, dates.get_group(name)[f"{HEADLINE}_date"])
            parts.append(Part(name, labels[name], {HEADLINE: peak}, totals_of(summaries[name])))
        return parts

    def curves(self) -> Curves:
        """Return each group's infections and deaths per head, up to the end of the last wave."""
        bands, curves = self.results.tables["group_bands"], {}
        for series in self.scenario.model.occurring(("new_infections", "new_deaths")):
            own = {}
            for name, rows in bands[bands["series"] == series].groupby("group", sort=False):
                people = self.results.summary["groups"][name]["people"]
                own[name] = one_series(rows, series) * (100_000 / max(people, 1))
            highest = np.max([band["mean"] for band in own.values()], axis=0)
            days = 15 + np.flatnonzero(highest >= highest.max() / 100)[-1]
            label = f"{UNITS[series]}\nper 100,000 of the group"
            curves[label] = {name: band[:days] for name, band in own.items()}
        return curves

    def answer(self) -> list[str]:
        """Say which group peaks first and which last, if there are several."""
        if not self.order:
            return []
        (leader, *others), first = self.peaks, self.order["first"]
        if not any(row["wave"] for row in self.peaks):
            return ["No wave has begun in any group."]
        if not self._has_lags:
            return [
                f"In {percent(first['past'])} of the simulated epidemics, the peak of infections "
                f"is {PAST} in several groups, so the run cannot say which was first."
            ]
        # Where more are open than are settled, the lead so far says little.
        if not leader["first"] or 2 * first["unknown"] > 1 - first["no_wave"]:
            return ["The run ends too soon to say which group peaks first."]
        how = "first, or jointly first," if leader["first_alone"] < leader["first"] else "first"
        often = percent(leader["first"])
        if self._is_open:
            often = f"at least {often}"
        text = f"Infections peak {how} in {leader['group']} in {often} of the simulated epidemics."
        return [f"{text} {self._last(others)}"]

    def _last(self, others: list[Row]) -> str:
        """Say how far the last of the groups after the leader follows it."""
        waves = [row["group"] for row in others if self.behind[row["group"]]["replicates"]]
        if not waves:
            return "No other group has a wave with it."
        who, lag = waves[-1], self.behind[waves[-1]]
        without = sum(not row["wave"] for row in others)
        if len(others) > 1:
            who = f"The last with a wave, {who}," if without else f"The last, {who},"
        text = f"{who} {_follows(lag)}"
        if lag["without_wave"]:
            text += f", in the {percent(1 - lag['without_wave'])} in which both have a wave"
        if without:
            text += f". No wave has begun in {counted(without, 'group')}"
        return f"{text}."

    @property
    def _has_lags(self) -> bool:
        """Whether there are lags to tell: not if several groups mostly peak before the start."""
        return bool(self.order) and self.order["first"]["past"] < 0.5

    @property
    def _is_open(self) -> bool:
        """Whether some replicates leave it open which group is first."""
        return bool(self.order["first"]["unknown"] or self.order["first"]["past"])

    def tables(self) -> list[pd.DataFrame]:
        """Return every table or, for many groups, the main columns of the first and last few."""
        tables = self._whole_tables()
        if len(self.parts) <= MOST_SHOWN:
            return tables
        main = tables[0].drop(columns=["95% of replicates", FIELD])
        if self._has_lags:
            main = main.join(tables[1].drop(columns=""))
        return [_abridged(main)]

    def _whole_tables(self) -> list[pd.DataFrame]:
        """Put the table of lags between those of dates and of totals."""
        dates, totals = super().tables()
        if not self._has_lags:
            return [dates, totals]
        rows = []
        for part, peak in zip(self.parts, self.peaks, strict=True):
            first, lag = percent(peak["first"]), self.behind.get(part.name)
            rows.append({
                "": part.label,
                "First in": f"{first} or more" if self._is_open else first,
                "Lag, days": _lags(lag, "q50", "q50") if lag else "",
                "95% of lags": _lags(lag, "q025", "q975") if lag else "",
            })  # fmt: skip
        return [dates, pd.DataFrame(rows), totals]

    def notes(self) -> list[str]:
        """Say what a lag is and how sure, and what the end of the run cuts off."""
        notes: list[str] = []
        unfinished = []
        if self._has_lags and any(row["wave"] for row in self.peaks):
            notes += self._lag_notes()
        if self.end != pd.Timestamp(self.scenario.end):
            notes.append(f"Totals are counted to {day(self.end)}.")
        if censored := [row["censored"] for row in self.peaks if row["censored"]]:
            unfinished.append(f"a peak is not yet seen in {_some(censored)}")
        if pending := [row["pending"] for row in self.peaks if row["pending"]]:
            unfinished.append(f"a wave may yet begin in {_some(pending)}")
        if unfinished:
            notes.append(
                f"On {day(self.end)}, {' and '.join(unfinished)}. "
                "A later --end may move the dates and lags."
            )
        return notes

    def _lag_notes(self) -> Iterator[str]:
        first, whole, leader = self.order["first"], self.order["first_to_last"], self.peaks[0]
        text = (
            f"A lag counts from the peak in {leader['group']} within one replicate, if both groups "
            "have a wave."
        )
        if first["shared"]:
            text += (
                f" In {percent(first['shared'])}, several are first on one day, and each counts."
            )
        if len(self.parts) > 2 and whole["replicates"] and whole["q50_least"]:
            text += (
                f" Days from the earliest peak to the latest: {_lags(whole, 'q50', 'q50')} "
                f"(95%: {_lags(whole, 'q025', 'q975')})."
            )
        yield text
        yield _precision(leader, self.behind)
        if first["unknown"]:
            yield f"In {percent(first['unknown'])}, the run ends before it is known which is first."
        if first["past"]:
            yield f"In {percent(first['past'])}, several peaks are {PAST}."

    def appendix(self) -> list[Passage]:
        """Return any tables that the answer cut short, and each group's size and other dates."""
        table = pd.DataFrame({
            "Group": [row["group"] for row in self.peaks],
            "People": [amount(row["people"]) for row in self.peaks],
        })  # fmt: skip
        for event, label in occurring(self.scenario, EVENT_ROWS).items():
            rows = of_event(self.results.tables["group_timing"], event).set_index("group")
            own = rows.loc[table["Group"]].to_dict("records")
            table[label] = [DateRange.of(row, self.end).median for row in own]
        text = (
            "Median dates, in the replicates in which the group has a wave. Its threshold is per "
            "head of its own people. A wave with no admissions or deaths has no such peak."
        )
        whole = self._whole_tables() if len(self.parts) > MOST_SHOWN else []
        return [Appendix("Every group"), *whole, text, table]


def bound(lag: Row, level: str) -> float:
    """Return a quantile of a lag or, if it is open, the end of it that is known."""
    ends = (lag.get(f"{level}_{end}") for end in ("least", "most"))
    return float(next((end for end in ends if end is not None), "nan"))


def _follows(lag: Row) -> str:
    if lag["q50"] is None:
        least = bound(lag, "q50") if lag["q50_least"] is not None else 0
        return f"peaks at least {counted(least, 'day')} later" if least > 0 else _TOO_SOON
    text = f"peaks {later_or_earlier(lag['q50'])}"
    if lag["q025"] == lag["q50"] == lag["q975"]:
        return text
    return f"{text} in the median (95% range {_lags(lag, 'q025', 'q975')})"


def _lags(lag: Row, first: str, last: str) -> str:
    """Write the days from one quantile to another, as far as they are known."""
    low, high = lag[f"{first}_least"], lag[f"{last}_most"]
    if not lag["replicates"]:
        return "-"
    if low is None:
        return UNSEEN if high is None else f"{amount(high)} or fewer"
    if high is None:
        return f"{amount(low)} or more"
    return amount(low) if low == high else span(low, high)


def _precision(leader: Row, behind: Mapping[str, Row]) -> str:
    text = (
        f"With these replicates, the chance that {leader['group']} is first is "
        f"{percent(leader['first_low'])} to {percent(leader['first_high'])}"
    )
    ends = [(lag["q50_low"], lag["q50_high"]) for lag in behind.values() if lag["q50"] is not None]
    if ends and not any(None in pair for pair in ends):
        error = max(max(-((low - high) // 2) for low, high in ends), 1)
        text += f", and each known median lag is good to +/-{counted(error, 'day')}"
    return f"{text} (95% intervals)."


def _some(replicates: list[int]) -> str:
    most = counted(max(replicates), "replicate")
    return (
        f"{len(replicates)} groups (up to {most})" if len(replicates) > 1 else f"1 group ({most})"
    )


def _abridged(table: pd.DataFrame) -> pd.DataFrame:
    half = MOST_SHOWN // 2
    gap = dict.fromkeys(table, "") | {table.columns[0]: f"({len(table) - MOST_SHOWN + 1} more)"}
    return pd.concat([table[:half], pd.DataFrame([gap]), table[1 - half :]])
