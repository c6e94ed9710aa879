"""The answer of `capacity`, in words."""

import numpy as np
import pandas as pd

from deterministic import Scenario
from experiments.output import wording
from experiments.output.results import Report, Results
from experiments.output.section import Section
from experiments.output.wording import Passage, amount, day, percent, span


def _words(results: Results) -> list[Passage]:
    scenario, summary, tables = results.scenario, results.summary, results.tables
    share = percent(1 - summary["risk"])
    return [
        f"{wording.setting(scenario)}\n{wording.ensemble_line(summary)}.",
        f"Goal: {summary['goal']} by {day(scenario.end)}, in at least {share} of replicates.",
        *_answer(tables["capacity"], scenario, 1 - summary["risk"]),
    ]


def _answer(frontier: pd.DataFrame, scenario: Scenario, target: float) -> list[Passage]:
    table = pd.DataFrame([
        {
            "Relaxation": percent(row.relaxation),
            "Mean field": amount(row.deterministic_tests),
            "Estimate": amount(row.estimate),
            "95% interval": "-" if np.isnan(row.estimate) else span(row.low, row.high),
            "Tests a day": amount(row.tests) if row.status == "confirmed" else row.status,
            "Met afresh": percent(row.fresh_share),
            "A year on": percent(row.share_a_year_on),
        }
        for row in frontier.itertuples()
    ])  # fmt: skip
    lines = []
    if (confirmed := frontier[frontier["status"] == "confirmed"]).size:
        best = confirmed.iloc[-1]
        lines.append(
            f"At {percent(best['relaxation'])} relaxation, {amount(best['tests'])} tests a day "
            "meet the goal, as confirmed on fresh replicates."
        )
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
    for remark, applies in remarks.items():
        if applies.any():
            lines.append(remark.format(", ".join(map(percent, frontier["relaxation"][applies]))))
    if frontier["monotone"].all():
        lines.append("More tests never did clearly worse, at any capacity tried.")
    return [table, "\n".join(lines), wording.spread_caveat(scenario)]


def _draw(results: Results) -> list[Section]:
    from experiments.capacity.figures import draw  # It imports the plotting libraries.

    return draw(results)


REPORT = Report(
    command="capacity",
    title="The testing capacity that a goal needs",
    words=_words,
    draw=_draw,
    tables="capacity search",
    figures="frontier search",
)
