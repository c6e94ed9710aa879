"""The groups' waves, and the lags between them, in words."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from experiments.output.dates import PAST, UNSEEN, DateRange
from experiments.output.results import Results
from experiments.output.wording import (
    FIELD,
    Heading,
    Passage,
    amount,
    bullets,
    counted,
    day,
    later_or_earlier,
    percent,
    short_names,
    span,
)
from experiments.parts.tables import HEADLINE
from experiments.waves import peaks as spread
from experiments.waves.peaks import DEATHS

# A table with more groups than this leaves its middle to the page's appendix.
MOST_SHOWN = 8
_TOO_SOON = "cannot be timed against it within the run"
Row = Mapping[Any, Any]


def in_order(results: Results) -> pd.DataFrame:
    """Return each group's peak of infections: the leader's, and then the others as they follow."""
    rows = spread.of_event(results.tables["group_timing"], HEADLINE)
    behind = after_leader(results)
    keys = pd.DataFrame({
        "follows": rows["group"].isin(behind),
        "no wave": rows["wave"] == 0,
        "lag": [bound(behind.get(name, {}), "q50") for name in rows["group"]],
        "date": rows["q50_earliest"],
    })  # fmt: skip
    return rows.loc[keys.sort_values(list(keys)).index]


def after_leader(results: Results) -> dict[str, Row]:
    """Return each other group's lag behind the leader."""
    return dict(results.summary.get("lags", {}).get(HEADLINE, {}).get("after_leader", {}))


def bound(lag: Row, level: str) -> float:
    """Return a quantile of a lag or, if it is open, the end of it that is known."""
    ends = (lag.get(f"{level}_{end}") for end in ("least", "most"))
    return float(next((end for end in ends if end is not None), "nan"))


def answer(results: Results) -> str:
    """Say on a new line which group peaks first and which last, if there are several."""
    if "lags" not in results.summary:
        return ""
    leader, *others = in_order(results).to_dict("records")
    if not any(row["wave"] for row in (leader, *others)):
        return "\nNo wave has begun in any group."
    first = results.summary["lags"][HEADLINE]["first"]
    if _mostly_past(results):
        return (
            f"\nIn {percent(first['past'])} of the simulated epidemics, the peak of infections is "
            f"{PAST} in several groups, so the run cannot say which was first."
        )
    # Where more are open than are settled, the lead so far says little.
    if not leader["first"] or 2 * first["unknown"] > 1 - first["no_wave"]:
        return "\nThe run ends too soon to say which group peaks first."
    how = "first, or jointly first," if leader["first_alone"] < leader["first"] else "first"
    often = "at least " * _is_open(first) + percent(leader["first"])
    text = f"\nInfections peak {how} in {leader['group']} in {often} of the simulated epidemics."
    behind = after_leader(results)
    waves = [row["group"] for row in others if behind[row["group"]]["replicates"]]
    if not waves:
        return f"{text} No other group has a wave with it."
    lag = behind[waves[-1]]
    without = sum(not row["wave"] for row in others)
    last = f"The last{' with a wave' * bool(without)}, {waves[-1]},"
    who = waves[-1] if len(others) == 1 else last
    text += f" {who} {_follows(lag)}"
    if lag["without_wave"]:
        text += f", in the {percent(1 - lag['without_wave'])} in which both have a wave"
    if without:
        text += f". No wave has begun in {counted(without, 'group')}"
    return f"{text}."


def _mostly_past(results: Results) -> bool:
    """Tell whether several groups mostly peak before the start, which leaves no lags to tell."""
    first = results.summary.get("lags", {}).get(HEADLINE, {}).get("first", {})
    return bool(first.get("past", 0) >= 0.5)


def _is_open(first: Row) -> bool:
    return bool(first["unknown"] or first["past"])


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


def describe(results: Results, end: Any) -> list[Passage]:
    """Return a short table of the groups, and the notes on it. The run's last date is `end`."""
    if "groups" not in results.summary:
        return []
    table = _table(results, end)
    if len(table) > MOST_SHOWN:
        half = MOST_SHOWN // 2
        gap = dict.fromkeys(table, "") | {"Group": f"({len(table) - MOST_SHOWN + 1} more)"}
        table = pd.concat([table[:half], pd.DataFrame([gap]), table[1 - half :]])
    notes = bullets(_notes(results, end))
    return [Heading("The peak of infections in each group"), table, *[notes] * bool(notes)]


def _table(results: Results, end: Any) -> pd.DataFrame:
    behind, labels, rows = after_leader(results), short_names(results.summary["groups"]), []
    unknown = behind and _is_open(results.summary["lags"][HEADLINE]["first"])
    for row in in_order(results).to_dict("records"):
        name, lag = row["group"], behind.get(row["group"])
        cells = {
            "Group": labels[name],
            "Wave": percent(row["wave"]),
            "Median date": DateRange.of(row, end).median,
            "Middle half": DateRange.of(row, end).middle_half,
        }
        if behind and not _mostly_past(results):
            cells["First in"] = percent(row["first"]) + " or more" * bool(unknown)
            cells["Lag, days"] = _lags(lag, "q50", "q50") if lag else ""
            cells["95% of lags"] = _lags(lag, "q025", "q975") if lag else ""
        own = results.summary["groups"][name]
        totals = dict.fromkeys([results.summary["leading_series"], DEATHS])
        rows.append(cells | {f"Mean {t}": amount(own[f"total_{t}"]["mean"]) for t in totals})
    return pd.DataFrame(rows)


def _notes(results: Results, end: Any) -> Iterator[str]:
    rows = in_order(results).to_dict("records")
    lags = results.summary.get("lags")
    if lags and any(row["wave"] for row in rows) and not _mostly_past(results):
        first, whole = (lags[HEADLINE][key] for key in ("first", "first_to_last"))
        text = (
            f"A lag counts from the peak in {lags['leader']} within one replicate, if both groups "
            "have a wave."
        )
        if first["shared"]:
            text += (
                f" In {percent(first['shared'])}, several are first on one day, and each counts."
            )
        if len(rows) > 2 and whole["replicates"] and whole["q50_least"]:
            text += (
                f" Days from the earliest peak to the latest: {_lags(whole, 'q50', 'q50')} "
                f"(95%: {_lags(whole, 'q025', 'q975')})."
            )
        yield text
        yield _precision(rows[0], after_leader(results))
        if first["unknown"]:
            yield f"In {percent(first['unknown'])}, the run ends before it is known which is first."
        if first["past"]:
            yield f"In {percent(first['past'])}, several peaks are {PAST}."
    if pd.Timestamp(end) != pd.Timestamp(results.scenario.end):
        yield f"Deaths are counted to {day(end)}."
    unfinished = []
    if censored := [row["censored"] for row in rows if row["censored"]]:
        unfinished.append(f"a peak is not yet seen in {_some(censored)}")
    if pending := [row["pending"] for row in rows if row["pending"]]:
        unfinished.append(f"a wave may yet begin in {_some(pending)}")
    if unfinished:
        yield (
            f"On {day(end)}, {' and '.join(unfinished)}. A later --end may move the dates and lags."
        )


def _some(replicates: list[int]) -> str:
    most = "up to " * (len(replicates) > 1) + counted(max(replicates), "replicate")
    return f"{counted(len(replicates), 'group')} ({most})"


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


def appendix(results: Results, end: Any) -> list[Passage]:
    """Return every group's row, if the answer left some out, and its other dates."""
    if "groups" not in results.summary:
        return []
    timing = results.tables["group_timing"].rename(columns=lambda n: n.removesuffix("_date"))
    events = timing.set_index(["group", "event"]).to_dict("index")
    labels = spread.EVENT_ROWS
    dates = pd.DataFrame([
        {"Group": row.group, "People": amount(row.people)}
        | {labels[event]: DateRange.of(events[row.group, event], end).median for event in labels}
        | {f"{FIELD} peak of infections": day(row.deterministic)}
        for row in in_order(results).itertuples()
    ])  # fmt: skip
    text = (
        "Median dates, in the replicates in which the group has a wave. Its threshold is per head "
        "of its own people. A wave with no admissions or deaths has no such peak."
    )
    whole = [_table(results, end)] if len(dates) > MOST_SHOWN else []
    return [Heading("Every group"), *whole, text, dates]
