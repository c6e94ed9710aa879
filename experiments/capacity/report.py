"""The answer of `capacity`, in words."""

import pandas as pd

from experiments.assumptions.words import assumptions, cautions, normal
from experiments.output import wording
from experiments.output.results import Report, Results
from experiments.output.wording import (
    FIELD,
    Heading,
    Passage,
    Title,
    amount,
    bullets,
    day,
    listed,
    percent,
)
from experiments.waves.steps import step_headline


def _words(results: Results) -> list[Passage]:
    scenario, summary, frontier = results.scenario, results.summary, results.tables["capacity"]
    target, start = 1 - summary["risk"], day(scenario.reopening_date)
    usual = "normal life" if normal(scenario) == "normal" else "as today"
    policy = (
        f"From {start}, tests and relaxation are constant. Relaxation runs from 0%, a lockdown's "
        f"contact, to 100%, which is {usual}."
    )
    answer = _answer(frontier, f"by {day(scenario.end)} in at least {percent(target)}", target)
    return [
        Title(f"{scenario.name}: tests a day from {start} for {summary['goal']}"),
        "\n".join([answer, *step_headline(summary.get("step_error"))]),
        *cautions(scenario),
        *assumptions(scenario, policy, own_policy=False),
        Heading("At each relaxation"),
        _table(frontier),
        bullets(_remarks(frontier, target)),
        Heading("Method"),
        f"{wording.method(summary)} The tests needed are the top of the search's 95% interval, "
        "raised if need be until fresh replicates meet the goal.",
    ]


def _answer(frontier: pd.DataFrame, when: str, target: float) -> str:
    confirmed = frontier[frontier["status"] == "confirmed"]
    if confirmed.empty:
        found = "is enough" if frontier["estimate"].isna().all() else "was confirmed"
        return f"No capacity {found} to meet the goal {when} of the simulated epidemics."
    best = confirmed.iloc[-1]
    text = (
        f"At {percent(best['relaxation'])} relaxation, {amount(best['tests'])} tests a day meet "
        f"the goal {when} of the simulated epidemics."
    )
    if best["relaxation"] < frontier["relaxation"].max():
        text += " No capacity was confirmed with more relaxation."
    if best["share_a_year_on"] < target:
        text += f" That does not last: a year later it holds in {percent(best['share_a_year_on'])}."
    return text


def _table(frontier: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame([
        {
            "Relaxation": percent(row.relaxation),
            "Tests a day needed": amount(row.tests) if row.status == "confirmed" else row.status,
            "Goal met": percent(row.fresh_share),
            "Still met a year on": percent(row.share_a_year_on),
            f"{FIELD} need": amount(row.deterministic_tests),
        }
        for row in frontier.itertuples()
    ])  # fmt: skip


def _remarks(frontier: pd.DataFrame, target: float) -> list[str]:
    remarks = {
        "At {} relaxation the goal holds to the end date, but not a year on. For a capacity that "
        "lasts, extend --end.": frontier["share_a_year_on"] < target,
        "No capacity is enough at {} relaxation, not even a daily test for everyone.": (
            frontier["estimate"].isna()
        ),
        "At {} relaxation fresh replicates did not bear the estimate out; use more replicates.": (
            frontier["status"] == "not confirmed"
        ),
        "At {} relaxation more tests sometimes did worse, so a capacity above the one given may "
        "miss the goal; see search.csv.": ~frontier["monotone"],
    }
    lines = [
        remark.format(listed([percent(share) for share in frontier["relaxation"][applies]]))
        for remark, applies in remarks.items()
        if applies.any()
    ]
    if frontier["monotone"].all():
        lines.append("More tests never did clearly worse, at any capacity tried.")
    return lines


REPORT = Report(
    command="capacity",
    title="How many tests does a goal need?",
    words=_words,
    tables="capacity search",
    figures="frontier schedules",
)
