"""The answer of `compare`, in words."""

from typing import Any

import pandas as pd

from experiments.compare.outcomes import OUTCOME_NAMES
from experiments.output import wording
from experiments.output.results import Report, Results
from experiments.output.section import Section
from experiments.output.wording import Passage, amount, chance, day, percent, span


def _words(results: Results) -> list[Passage]:
    scenario, summary, tables = results.scenario, results.summary, results.tables
    answer: list[Passage] = [f"{wording.setting(scenario)}\n{wording.ensemble_line(summary)}."]
    for _, rows in tables["differences"].groupby("scenario", sort=False):
        answer += _describe(rows, summary)
    answer.append(
        "Lower/later: the share of pairs with a lower count or a later date, where no wave is "
        "latest of all. Dates are subtracted in the pairs that saw both. Gain: independent runs "
        "would need this many times the replicates.\n" + wording.spread_caveat(scenario)
    )
    return answer


def _describe(rows: pd.DataFrame, summary: dict[str, Any]) -> list[Passage]:
    deaths = rows.iloc[0]
    name, first = deaths["scenario"], deaths["against"]
    parting = summary["first_difference"][name]
    table = pd.DataFrame([
        {
            "": OUTCOME_NAMES[row.outcome],
            "Pairs": amount(row.pairs),
            "Difference": amount(row.mean, sign=True),
            "95% interval": span(row.low, row.high, sign=True),
            "95% of pairs": span(row.q025, row.q975, sign=True),
            "Lower/later": percent(row.better),
            "Gain": amount(row.gain),
        }
        for row in rows.itertuples()
    ])  # fmt: skip
    waves = (percent(summary["wave_probability"][n]["estimate"]) for n in (name, first))
    better = {
        "estimate": deaths["better"],
        "low": deaths["better_low"],
        "high": deaths["better_high"],
    }
    return [
        f"{name} less {first}. "
        + (
            f"The pairs are identical before {day(parting)}."
            if parting
            else "The pairs never part."
        ),
        table,
        f"{name} has fewer deaths than {first} with probability {chance(better)}. "
        f"Its chance of a second wave is {' against '.join(waves)}.",
    ]


def _draw(results: Results) -> list[Section]:
    from experiments.compare.figures import draw  # It imports the plotting libraries.

    return draw(results)


REPORT = Report(
    command="compare",
    title="Policies compared",
    words=_words,
    draw=_draw,
    tables="differences replicates",
    figures="policies differences",
    details="bands",
    scenarios="scenario scenario-[2-9]",
)
