"""The answer of `plan`, in words."""

from typing import Any

import pandas as pd

from deterministic.parameters import seen_by_mean_field
from deterministic.scenario.core import policy_date
from experiments.assumptions.words import assumptions, cautions
from experiments.output import wording
from experiments.output.results import Report, Results
from experiments.output.wording import (
    FIELD,
    Heading,
    Passage,
    Title,
    amount,
    counted,
    day,
    listed,
    percent,
)
from experiments.plan.words import LABELS, phrase, spell
from experiments.planning.levers import DATES, LEVELS
from experiments.planning.search import CONFIRMED, NONE
from experiments.waves.steps import step_headline

_DEMANDS = {
    "date": "act by {}",
    "reopening": "reopen no sooner than {}",
    "tests": "it takes {} tests a day",
    "tracing": "it takes {} contacts traced a day",
    "doses": "it takes {} doses a day",
    "tracing_days": "the days from a test to its contacts must be at most {}",
    "close_above": "close at no more than {} admissions a day per 100,000",
}


def _words(results: Results) -> list[Passage]:
    summary, given = results.summary, results.scenarios["prior"]
    lever, *second = summary["levers"]
    tried = results.tables["risk"]
    tried = tried[tried[second[0]] == _cell(second[0], summary[second[0]])] if second else tried
    risks = tried.set_index(lever)
    dated = lever in DATES and not second
    answer = [
        _answer(summary, risks, policy_date(given)),
        *(_delay(summary, risks) if dated else []),
        *(_evenly(summary) if results.in_cliques else _margin(summary)),
        *_remarks(summary),
        *step_headline(summary.get("step_error")),
    ]
    ranges = [
        f"{name} from {' to '.join(spell(name, end) for end in sorted(ends))}"
        for name, ends in summary["levers"].items()
    ]
    return [
        Title(f"{given.name}: a plan for {summary['goal']} up to {day(given.end)}"),
        "\n".join(answer),
        *cautions(given),
        *(_frontier(summary) if second else _delays(summary, risks) if dated else []),
        *assumptions(
            given, f"That is the scenario as written. The search varies {listed(ranges)}."
        ),
        Heading("Method"),
        f"{wording.method(summary)} Every value is tried on the same replicates. The limit is the "
        "cautious end of its 95% interval, moved further if need be until fresh replicates meet "
        "the goal.",
    ]


def _cell(lever: str, value: Any) -> Any:
    return pd.Timestamp(value) if lever in DATES else value


def _answer(summary: dict[str, Any], risks: pd.DataFrame, usual: Any) -> str:
    (lever, (cheapest, dearest)), *second = summary["levers"].items()
    policy = {**{name: summary[name] for name, _ in second}, **summary["policy"]}
    if {lever, *policy} & set(LEVELS) and not {lever, *policy} & set(DATES):
        policy["date"] = usual
    date = f" {phrase('date', policy.pop('date'))}" if "date" in policy else ""
    given = listed([phrase(name, value) for name, value in policy.items()]) + date
    opening, limit, risk = (
        f"With {given.strip()}, " if policy else "",
        summary["limit"],
        percent(summary["risk"]),
    )
    if date and not policy:
        opening = f"F{date.strip()[1:]}, "
    if summary["status"] == NONE:
        least = risks["risk"].idxmin() if risks["risk"].min() < 1 else _cell(lever, dearest)
        verdict = "It is already too late" if lever == "date" else "No value is enough"
        at = "" if lever == "date" else "with "
        return (
            f"{verdict}: {opening[:1].lower()}{opening[1:]}the risk of missing the goal is at best "
            f"{percent(risks['risk'][least])}, {at}{phrase(lever, least)}."
        )
    if summary["status"] != CONFIRMED:
        return (
            f"No limit was confirmed: the search found {phrase(lever, summary['estimate'])}, but "
            "fresh replicates did not bear that out. Use more replicates."
        )
    if limit == cheapest and summary["risk_as_written"] <= summary["risk"]:
        return (
            f"Nothing need be done: as written, the risk of missing the goal is "
            f"{percent(summary['risk_as_written'])}, and {risk} is accepted."
        )
    bound = "at most" if dearest < cheapest else "at least"
    must = _DEMANDS.get(lever, f"{lever} must be {bound} {{}}").format(spell(lever, limit))
    text = f"{opening}{must} to keep the risk of missing the goal to {risk}."
    return text[0].upper() + text[1:] if lever in LABELS else text


def _later(summary: dict[str, Any], risks: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that are whole weeks from the limit, or else from the costliest date."""
    (_, (_, dearest)), *_ = summary["levers"].items()
    days = (risks.index - pd.Timestamp(summary["limit"] or dearest)).days
    return risks.assign(week=days // 7)[(days % 7 == 0) & (abs(days) <= 28)]


def _delay(summary: dict[str, Any], risks: pd.DataFrame) -> list[str]:
    weeks = _later(summary, risks).set_index("week")
    if "date" not in summary["levers"] or not {0, 1} <= set(weeks.index):
        return []
    more = weeks["mean_deaths"][1] - weeks["mean_deaths"][0]
    return [
        f"A week later the risk is {percent(weeks['risk'][1])}, and there are on average "
        f"{wording.more_or_fewer(more)} deaths."
    ]


def _delays(summary: dict[str, Any], risks: pd.DataFrame) -> list[Passage]:
    weeks, (lever,) = _later(summary, risks), summary["levers"]
    more = weeks["mean_deaths"].diff().where(weeks["week"].diff() == 1)
    table = pd.DataFrame({
        LABELS[lever]: weeks.index.map(day),
        "Risk": weeks["risk"].map(percent).to_numpy(),
        "Mean deaths": weeks["mean_deaths"].map(amount).to_numpy(),
        "Change on the week before": [amount(each, sign=True) for each in more],
    })  # fmt: skip
    return [Heading("Week by week"), table] if len(table) > 1 else []


def _evenly(summary: dict[str, Any]) -> list[str]:
    """Give the mean field's limit, which has no cliques, and so is no measure of chance."""
    (lever, *_), field = summary["levers"], summary["deterministic_limit"]
    if not seen_by_mean_field(lever):
        return []
    found = (
        "misses the goal at every value"
        if field is None
        else f"has the limit {spell(lever, field)}"
    )
    return [f"The deterministic model, which mixes people evenly, {found}."]


def _margin(summary: dict[str, Any]) -> list[str]:
    """Set the mean field's limit beside the ensemble's."""
    (lever, (cheapest, _)), *_ = summary["levers"].items()
    limit, field = summary["limit"], summary["deterministic_limit"]
    if field == limit:
        return [] if field in (None, cheapest) else ["The deterministic model has the same limit."]
    if field is None:
        return ["The deterministic model misses the goal at every value."]
    text = f"For the deterministic model the limit is {spell(lever, field)}"
    if field == cheapest:
        text = (
            "The deterministic model needs nothing"
            if lever == "date"
            else f"{text}, the range's end"
        )
    if limit is None or (field == cheapest and lever == "date"):
        return [f"{text}, but that leaves no room for chance and uncertainty."]
    if lever in DATES:
        gap = counted(abs((pd.Timestamp(limit) - pd.Timestamp(field)).days), "day")
    else:
        gap = spell(lever, abs(limit - field)).replace("%", " points")
    if (field < limit) != (cheapest < limit) or limit == cheapest:
        return [f"{text}, so it asks for more than the replicates do."]
    return [f"{text}. The gap of {gap} is the margin that chance and uncertainty demand."]


def _remarks(summary: dict[str, Any]) -> list[str]:
    (_, (cheapest, _)), *_ = summary["levers"].items()
    later, written, risk = summary["risk_a_year_on"], summary["risk_as_written"], summary["risk"]
    remarks = {
        "That may only put a wave off until after the end: a year on, the risk is "
        f"{percent(later or 0)}. For a plan that lasts, extend --end.": (later or 0) > risk,
        "The risk is not monotone: a costlier value sometimes did clearly worse, so do not assume "
        "that more is safe. See risk.csv.": not all(row["monotone"] for row in summary["frontier"]),
        "That is the end of the range, so less may do.": summary["limit"] == cheapest
        and written > risk,
        "With no change at all, the scenario meets the goal: its risk is "
        f"{percent(written)}.": written <= risk and summary["limit"] != cheapest,
        f"As written, the risk is {percent(written)}.": written > risk,
    }
    return [text for text, applies in remarks.items() if applies]


def _frontier(summary: dict[str, Any]) -> list[Passage]:
    lever, second = summary["levers"]
    table = pd.DataFrame(
        {
            LABELS.get(second, second): spell(second, row[second]),
            f"Limit of {lever}": spell(lever, row["limit"])
            if row["status"] == CONFIRMED
            else row["status"],
            FIELD: "needs nothing"
            if lever == "date" and row["deterministic_limit"] == summary["levers"][lever][0]
            else spell(lever, row["deterministic_limit"]),
            "Risk, on fresh replicates": "-"
            if row["fresh_risk"] is None
            else percent(row["fresh_risk"]),
            "A year on": "-" if row["risk_a_year_on"] is None else percent(row["risk_a_year_on"]),
        }
        for row in summary["frontier"]
    )
    return [Heading("The frontier"), table]


REPORT = Report(
    command="plan",
    title="By when must we act, and how much is enough?",
    words=_words,
    tables="risk",
    figures="risk frontier",
    scenarios="scenario prior",
)
