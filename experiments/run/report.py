"""The answer of `run`, in words."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from abm.estimates import QUANTILES
from deterministic import Scenario
from experiments.common.observed import describe_misfit
from experiments.common.spread import BOUND_NOTE, causes, date_range, quantile_day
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
        answer.append(_describe_offspring(summary["transmission"], tables["offspring"]))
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
    passages: list[Passage] = [wave]
    if summary["wave_probability"]["estimate"] > 0:
        passages = [f"{wave}\n{_headline(scenario, summary)}", _timing_table(scenario, summary)]
    if notes := list(_wave_notes(scenario, summary)):
        passages.append("\n".join(notes))
    closing = [_describe_reclosing(summary["reclosing"])] if scenario.reclosing else []
    return [*passages, totals, "\n".join([*closing, _describe_tracers(scenario, summary)])]


def _headline(scenario: Scenario, summary: dict[str, Any]) -> str:
    deaths = summary["timing"]["peak_deaths"]
    opening = "Deaths" if summary["wave_probability"]["estimate"] == 1 else "If it comes, deaths"
    if deaths["q50"] is None:
        return (
            f"The run ends too soon to say when deaths peak; extend --end past {day(scenario.end)}."
        )
    q25, q50, q75 = (quantile_day(deaths, level, scenario.end) for level in ("q25", "q50", "q75"))
    text = f"{opening} peak around {q50.replace('+', ' or later')}."
    if deaths["replicates"] < 4 or not all(date[-1].isdigit() for date in (q25, q50, q75)):
        return text
    return f"{text} With {causes(scenario)}, half of the peaks fall in {date_range(q25, q75)}."


def _wave_notes(scenario: Scenario, summary: dict[str, Any]) -> Iterator[str]:
    start = day(scenario.reopening_date)
    if censored := max(row["censored"] for row in summary["timing"].values()):
        yield (
            f"* In up to {censored:,} replicates a peak is censored: not seen by "
            f"{day(scenario.end)}. They stay in the ranges, but are not in the SD. "
            "Extend --end to see them."
        )
    if under_way := summary["under_way"]:
        yield f"In {under_way:,} replicates the wave was already under way on {start}."
    if summary["past_peak"]:
        yield (
            f"Infections are already at a wave's level on {start}, but in the mean field they "
            "reach no new peak. The tail of an earlier wave is not counted."
        )
    if several := sum(n for count, n in summary["wave_count"].items() if int(count) > 1):
        most = max(map(int, summary["wave_count"]))
        share = percent(several / summary["replicates"])
        extent = f", with up to {most} in all" if most > 2 else ""
        yield (
            f"Another wave follows in {several:,} replicates ({share}){extent}. "
            "The dates are those of the first."
        )
    if summary["wave_status"]["none"]:
        yield "Status none means no wave by the end date; extend --end to look for one."
    rows = summary["timing"].values()
    if any("+" in quantile_day(row, level, scenario.end) for row in rows for level in QUANTILES):
        yield BOUND_NOTE


def _timing_table(scenario: Scenario, summary: dict[str, Any]) -> pd.DataFrame:
    field, start = summary["deterministic"], day(scenario.reopening_date)

    def cell(event: str, *dates: str) -> str:
        named = [
            "under way" if event == "onset" and date.startswith(start) else date for date in dates
        ]
        year = r" \1" if scenario.days > 365 else ""
        return re.sub(r" \d\d(\d\d)", year, date_range(named[0], named[-1]))

    rows = []
    for event, row in summary["timing"].items():
        dates = {level: quantile_day(row, level, scenario.end) for level in QUANTILES}
        own = day(field[f"{event}_date"], "not seen" if field["onset_date"] else "no wave")
        median = cell(event, dates["q50"])
        if row["q50"] and row["q50_low"] and row["q50_high"] and not median.startswith("under"):
            interval = pd.Timestamp(row["q50_high"]) - pd.Timestamp(row["q50_low"])
            median += f" ({interval.days / 2:g} d)"
        spread = "-" if pd.isna(row["sd_seen"]) else f"{row['sd_seen']:.1f} ({row['sd_error']:.2f})"
        rows.append({
            "": EVENT_NAMES.get(event, "Peak of beds").replace(" of", ""),
            "Mean field": cell(event, own),
            "Median (MC)": median,
            "50% range": cell(event, dates["q25"], dates["q75"]),
            "95% range": cell(event, dates["q025"], dates["q975"]),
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


def _describe_offspring(found: dict[str, Any], offspring: pd.DataFrame) -> str:
    counts = np.repeat(offspring["offspring"].to_numpy(int), offspring["cases"].to_numpy(int))[::-1]
    if not counts.any():
        return "Too few cohorts have finished to say how unevenly cases infect others."
    busiest = (np.searchsorted(counts.cumsum(), 0.8 * counts.sum()) + 1) / len(counts)
    k, theory = (
        "too large to measure" if found[name] is None else f"{found[name]:.2f}"
        for name in ("dispersion", "theory_dispersion")
    )
    return (
        f"Of {len(counts):,} cases in finished cohorts, {percent(np.mean(counts == 0))} infected "
        f"nobody, and {percent(busiest)} caused 80% of their infections. The dispersion k is {k}; "
        f"with no lockdown, tests or immunity it would be {theory}. A smaller k is more uneven, "
        "and the parameter superspreading lowers it."
    )


def _draw(results: Results) -> list[Section]:
    from experiments.run.figures import draw  # It imports the plotting libraries.

    return draw(results)


REPORT = Report(
    command="run",
    title="An ensemble beside the mean field",
    words=_words,
    draw=_draw,
    tables="deterministic bands replicates misfit line_list reproduction offspring",
    figures="bands deviation timing curves reproduction effort observed transmission offspring",
    details="examples curves observed cohorts generation_intervals",
)
