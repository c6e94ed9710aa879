"""The answer of `timing`, in words."""

from typing import Any

import pandas as pd

from experiments.output import wording
from experiments.output.results import Report, Results
from experiments.output.section import Section
from experiments.output.wording import Passage, amount, day, percent


def _words(results: Results) -> list[Passage]:
    scenario, summary, tables = results.scenario, results.summary, results.tables
    answer: list[Passage] = [
        f"{wording.setting(scenario)}\n{wording.ensemble_line(summary)}. Runs go on until their "
        f"waves have peaked, or to {day(summary['limit'])}.",
        *_describe_grid(tables["timing"]),
        wording.spread_caveat(scenario),
    ]
    if summary["variance"]:
        return [*answer, *_describe_variance(summary, tables["sobol"])]
    return [
        *answer,
        "To weigh chance against the parameters, give the scenario an [uncertain] table.",
    ]


def _describe_grid(timing: pd.DataFrame) -> list[Passage]:
    deaths = timing[timing["event"] == "peak_deaths"]
    largest = deaths[deaths["population"] == deaths["population"].max()]
    table = pd.DataFrame([
        {
            "Tests a day": amount(row.tests),
            "Relaxation": percent(row.relaxation),
            "Wave": percent(row.wave),
            "Extinct": percent(row.extinct),
            "Mean field": day(row.deterministic_date),
            "Median": day(row.q50_date, "later" if row.waves else "-"),
            "SD, days": amount(row.sd_seen) + ("*" if row.censored else ""),
        }
        for row in largest.itertuples()
    ])  # fmt: skip
    passages: list[Passage] = [
        f"The peak of deaths at {largest['population'].iloc[0]:,} people:",
        table,
    ]
    lines = []
    if largest["censored"].any():
        lines.append(
            "* Of the peaks seen by the limit; others are censored. Extend --end to see them."
        )
    likely = deaths[(deaths["wave"] >= 0.5) & deaths["sd_seen"].notna()]
    if likely.empty:
        lines.append("Nowhere on this grid is a wave likely to come and peak.")
    else:
        least, most = (
            f"{amount(row['sd_seen'])} days ({amount(row['population'])} people, "
            f"{amount(row['tests'])} tests before rescaling, {percent(row['relaxation'])})"
            for row in (
                likely.loc[likely["sd_seen"].idxmin()],
                likely.loc[likely["sd_seen"].idxmax()],
            )
        )
        lines.append(
            f"Where a wave is likely, the SD of its death peak runs from {least} to {most}."
        )
    return [*passages, "\n".join(lines)]


def _describe_variance(summary: dict[str, Any], sobol: pd.DataFrame) -> list[Passage]:
    split, illustrative, focus = summary["variance"], summary["illustrative"], summary["focus"]
    if pd.isna(split["chance_share"]):
        return ["The scenario itself has too few peaks for their variance to be split."]
    kind = "ILLUSTRATIVE distributions, not estimates," if illustrative else "its uncertainty"
    low, high = split["chance_share_interval"]
    text = (
        f"Under the scenario's own policy at {focus['population']:,} people, "
        f"with {kind} for {', '.join(focus['uncertain'])}, the "
        f"death peak has an SD of {amount(split['parameter_sd'])} days from the parameters and "
        f"{amount(split['chance_sd'])} from chance. Chance is {percent(split['chance_share'])} of "
        f"the variance (95% interval {percent(low)} to {percent(high)}). "
        f"The largest source is {sobol['source'].iloc[0]}."
    )
    if split["without_peak"] or sobol["of"].iloc[0] == "rank":
        text += (
            f" Draws with no wave or no peak ({percent(sobol['without_peak'].iloc[0])}) are left "
            "out of that split. In the Sobol indices they rank last, and ranks replace dates."
        )
    table = pd.DataFrame([
        {
            "Sobol index (95% interval)": "joint draws" if row.source == "draws" else row.source,
            "Alone": f"{row.first:.2f} ({row.first_low:.2f} to {row.first_high:.2f})",
            "With interactions": f"{row.total:.2f} ({row.total_low:.2f} to {row.total_high:.2f})",
        }
        for row in sobol.itertuples()
    ])  # fmt: skip
    return [table, text]


def _draw(results: Results) -> list[Section]:
    from experiments.timing.figures import draw  # It imports the plotting libraries.

    return draw(results)


REPORT = Report(
    command="timing",
    title="How much does the second wave's timing vary?",
    words=_words,
    draw=_draw,
    tables="timing sobol",
    figures="heat_maps ridges populations sobol curves",
    details="dates curves",
)
