"""The answer of `run`, in words."""

from typing import Any

import numpy as np
import pandas as pd

from deterministic import Scenario
from experiments.common.observed import describe_misfit
from experiments.output import wording
from experiments.output.results import Report, Results
from experiments.output.section import Section
from experiments.output.wording import EVENT_NAMES, Passage, amount, chance, day, percent, span

_TOTALS = {
    "total_deaths": "Deaths",
    "total_infections": "Infections",
    "peak_beds": "Peak beds since reopening",
}


def _words(results: Results) -> list[Passage]:
    scenario, summary, tables = results.scenario, results.summary, results.tables
    opening = f"{wording.setting(scenario)}\n{wording.ensemble_line(summary)}."
    answer = [opening, *_answer(scenario, summary)]
    if "misfit" in tables:
        answer.append(describe_misfit(tables["misfit"]))
    if "transmission" in summary:
        answer.append(_describe_transmission(summary["transmission"], summary["central_replicate"]))
    return [*answer, wording.spread_caveat(scenario)]


def _answer(scenario: Scenario, summary: dict[str, Any]) -> list[Passage]:
    totals = pd.DataFrame([
        {
            "": label,
            "Mean field": amount(summary["deterministic"][name]),
            "Mean": amount(summary[name]["mean"]),
            "MC error": amount(summary[name]["mean_error"]),
            "SD": amount(summary[name]["sd"]),
            "95% of replicates": span(summary[name]["q025"], summary[name]["q975"]),
        }
        for name, label in _TOTALS.items()
    ])  # fmt: skip
    statuses = ", ".join(f"{n:,} {name}" for name, n in summary["wave_status"].items() if n)
    wave = (
        f"Probability of a second wave: {chance(summary['wave_probability'])}. Status: {statuses}."
    )
    passages: list[Passage] = [totals, wave]
    notes = []
    if summary["wave_probability"]["estimate"] > 0:
        passages.append(_timing_table(scenario, summary))
        censored = max(row["censored"] for row in summary["timing"].values())
        if censored:
            notes.append(
                f"* In up to {censored:,} replicates a peak is censored: not seen by "
                f"{day(scenario.end)}. They count as later in the ranges, and are not in the SD. "
                "Extend --end to see them."
            )
    if summary["wave_status"]["none"]:
        notes.append("Status none means no wave by the end date; extend --end to look for one.")
    if scenario.reclosing:
        notes.append(_describe_reclosing(summary["reclosing"]))
    return [*passages, "\n".join([*notes, _describe_tracers(scenario, summary)])]


def _timing_table(scenario: Scenario, summary: dict[str, Any]) -> pd.DataFrame:
    def date(value: Any) -> str:
        text = day(value, "later", year=False)
        return (
            f"{text} {pd.Timestamp(value):%y}"
            if scenario.days > 365 and not pd.isna(value)
            else text
        )

    field, rows = summary["deterministic"], []
    has_wave = pd.notna(field["onset_date"])
    for event, row in summary["timing"].items():
        median = (pd.Timestamp(row["q50_high"]) - pd.Timestamp(row["q50_low"])) / pd.Timedelta(
            days=2
        )
        spread = "-" if pd.isna(row["sd_seen"]) else f"{row['sd_seen']:.1f} ({row['sd_error']:.2f})"
        rows.append({
            "": EVENT_NAMES[event].replace(" of", ""),
            "Mean field": date(field[f"{event}_date"]) if has_wave else "no wave",
            "Median (MC)": date(row["q50"]) + ("" if pd.isna(median) else f" ({median:g} d)"),
            "50% range": f"{date(row['q25'])} - {date(row['q75'])}",
            "95% range": f"{date(row['q025'])} - {date(row['q975'])}",
            "SD days (MC)": spread + ("*" if row["censored"] else ""),
        })  # fmt: skip
    return pd.DataFrame(rows)


def _describe_tracers(scenario: Scenario, summary: dict[str, Any]) -> str:
    low, median, high = (round(summary["peak_tracers"][q]) for q in ("q025", "q50", "q975"))
    text = (
        f"Tracers at the peak, at {summary['contacts_per_tracer']:g} contacts a day each: "
        f"{amount(median)} (95%: {span(low, high)})."
    )
    if scenario.tracing.changes:
        needed = amount(round(summary["peak_tracers_for_all"]["q50"]))
        text += f" With no limit on tracing, that day's contacts would need {needed}."
    return text


def _describe_reclosing(closing: dict[str, Any]) -> str:
    text = f"Probability of closing again: {chance(closing['probability'])}."
    if closing["probability"]["estimate"]:
        first, days = closing["first_closure"], closing["days_closed"]
        text += (
            f" First closure: {day(first['q50'])} (95%: {day(first['q025'])} to "
            f"{day(first['q975'])}). Days closed: {amount(days['mean'])} on average "
            f"(95%: {span(days['q025'], days['q975'])})."
        )
    return text


def _describe_transmission(found: dict[str, Any], replicate: int) -> str:
    shares = found["shares"]
    if pd.isna(shares["isolated"]):
        return f"In replicate {replicate}, the most central, nobody infected anybody."
    early = np.nan if found["first_week_offspring"] is None else found["first_week_offspring"]
    return (
        f"In replicate {replicate}, the most central, {percent(shares['before_symptoms'])} of "
        f"transmission came before symptoms and {percent(shares['isolated'])} from isolated "
        f"people. The mean generation interval was {amount(found['generation_interval'])} days. "
        f"Cases of the first week infected {early:.2f} each; with no "
        f"lockdown, tests or immunity they would infect {found['next_generation']:.2f}."
    )


def _draw(results: Results) -> list[Section]:
    from experiments.run.figures import draw  # It imports the plotting libraries.

    return draw(results)


REPORT = Report(
    command="run",
    title="An ensemble beside the mean field",
    words=_words,
    draw=_draw,
    tables="deterministic bands replicates misfit line_list reproduction",
    figures="bands deviation timing curves effort observed transmission",
    details="examples curves observed cohorts generation_intervals",
)
