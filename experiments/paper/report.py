"""The answer of `paper`, in words."""

from typing import Any

import pandas as pd

from deterministic.paper_equations import CORRECTIONS
from experiments.assumptions.words import assumptions, cautions
from experiments.observed.misfit import describe_misfit
from experiments.output import wording
from experiments.output.results import Report, Results
from experiments.output.wording import FIELD, Heading, Passage, Title, amount, day, percent, span


def _words(results: Results) -> list[Passage]:
    scenario, summary, tables = results.scenario, results.summary, results.tables
    error = summary["largest_relative_error"]
    policy = (
        f"From {day(scenario.reopening_date)}, the tests and relaxation of each row below. "
        "Relaxation runs from 0%, the lockdown's contact, to 100%, normal life."
    )
    answer: list[Passage] = [
        Title(f"{scenario.name}: the seven reopening policies of El Housni et al. (2020)"),
        f"All seven of the paper's death counts are reproduced to within {error:.2%}."
        if error < 0.05
        else f"This scenario differs from the paper's counts by up to {error:.0%}.",
        *cautions(scenario),
        *assumptions(scenario, policy, own_policy=False),
        Heading(f"Deaths by {day(scenario.end)}"),
        _describe_deaths(tables["paper"]),
        Heading("Where we differ from the paper"),
        "Four of its equations are corrected, so that people are conserved. This is what each "
        "would change if left as printed, over the seven policies.",
        _describe_corrections(tables["corrections"]),
        _differences(summary["peaks_at_full_relaxation"]),
    ]
    if "misfit" in tables:
        answer += [Heading("The deterministic model against the data")]
        answer += [describe_misfit(tables["misfit"])]
    return [*answer, Heading("Method"), wording.method(summary)]


def _describe_deaths(published: pd.DataFrame) -> Passage:
    return pd.DataFrame([
        {
            "Tests a day": amount(row.tests),
            "Relaxation": percent(row.relaxation),
            "Paper": amount(row.paper_deaths),
            FIELD: amount(row.deterministic_deaths),
            "Difference": f"{row.relative_error:+.1%}",
            "95% of replicates": span(row.q025, row.q975),
        }
        for row in published.itertuples()
    ])  # fmt: skip


def _describe_corrections(corrections: pd.DataFrame) -> Passage:
    return pd.DataFrame([
        {
            "As printed": CORRECTIONS[name],
            "Deaths": f"{rows['deaths_change'].min():+.1%} to {rows['deaths_change'].max():+.1%}",
            "Head count": span(*rows["people_created"].agg(["min", "max"]), sign=True),
        }
        for name, rows in corrections.groupby("equation", sort=False)
    ])  # fmt: skip


def _differences(waves: list[dict[str, Any]]) -> str:
    admissions, deaths = (
        " and ".join(day(wave[f"peak_{name}_date"], "after the end", year=False) for wave in waves)
        for name in ("admissions", "deaths")
    )
    return (
        "The paper has the wave at 100% relaxation peak in late August; with 20,000 "
        f"and 100,000 tests, admissions peak here on {admissions}, and deaths on {deaths}. We read "
        'its 52,000 deaths "by the end of August" as by the end of September, its contact reduced '
        '"by a third" as to a third, and its 28,000 with flu as 0.3% of the city, not 3%.'
    )


REPORT = Report(
    command="paper",
    title="Can the paper be reproduced?",
    words=_words,
    tables="paper tradeoff corrections misfit",
    figures="daily_deaths tradeoff overview observed log_scale",
    details="daily_deaths lockdown observed",
)
