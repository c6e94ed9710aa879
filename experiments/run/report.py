"""The answer of `run`, in words."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from deterministic import Scenario
from deterministic.noise import Z95
from experiments.assumptions.disease import has_reproduction_number
from experiments.assumptions.words import assumptions, cautions, title
from experiments.observed.misfit import describe_misfit
from experiments.output import wording
from experiments.output.dates import DateRange
from experiments.output.results import Report, Results
from experiments.output.wording import (
    FIELD,
    Appendix,
    Heading,
    Passage,
    about,
    amount,
    chance,
    counted,
    day,
    percent,
    span,
    whole_quantiles,
)
from experiments.run import dates, options
from experiments.waves.peaks import (
    DEATHS,
    beds_answer,
    causes,
    clusters_answer,
    occurring,
    wave_comes,
    when_it_peaks,
)
from experiments.waves.steps import step_headline

_TOTALS = {
    "total_deaths": "Deaths",
    "total_admissions": "Admissions",
    "total_infections": "Infections",
    "peak_beds": "Most beds in use",
}


def _words(results: Results) -> list[Passage]:
    scenario, summary, tables = results.scenario, results.summary, results.tables
    kinds = options.kinds(results)
    headline = [_answer(scenario, summary), *(line for kind in kinds for line in kind.answer())]
    headline += options.answer(results)
    if scenario.model.has_tests and summary["total_tests"]["mean"]:
        headline.append(_describe_tracers(scenario, summary))
    headline += step_headline(summary.get("step_error"))
    answer = [title(scenario), "\n".join(headline), *cautions(scenario)]
    answer += [*assumptions(scenario), *dates.describe(scenario, summary)]
    answer += [Heading(f"Totals to {day(scenario.end)}"), _totals(scenario, summary)]
    if scenario.reclosing:
        answer.append(_describe_reclosing(summary))
    for kind in kinds:
        answer += kind.describe()
    answer += options.describe_vaccination(results)
    if "misfit" in tables:
        answer += [Heading("The deterministic model against the data")]
        answer += [describe_misfit(tables["misfit"])]
    if (found := summary.get("transmission")) and has_reproduction_number(scenario):
        answer += [
            Heading("Who infected whom"),
            _describe_transmission(scenario, found, summary["central_replicate"]),
            _describe_offspring(scenario, found, tables["offspring"]),
        ]
    method = wording.method(summary, *_precision(summary))
    answer += [
        Heading("Method"),
        method,
        Appendix("Definitions"),
        dates.definition(scenario, summary),
    ]
    for kind in kinds:
        answer += kind.appendix()
    return answer


def _answer(scenario: Scenario, summary: dict[str, Any]) -> str:
    lead, total = summary["leading_series"], summary["replicates"]
    waves, row = summary["timing"]["onset"]["replicates"], summary["timing"][f"peak_{lead}"]
    text = wave_comes(scenario, total, waves, dates.present(summary))
    if waves:
        peak, sure = DateRange.of(row, scenario.end), waves == total
        text += f" {when_it_peaks(peak, lead, scenario.end, sure=sure, cause=causes(scenario))}"
        text += clusters_answer(summary)
    if "beds_over" in summary:
        text += f"\n{beds_answer(summary['beds_over'])}"
    text += f"\n{lead.capitalize()} by {day(scenario.end)} come to "
    text += about(summary[f"total_{lead}"])
    if lead != DEATHS and scenario.model.deaths:
        text += f", and deaths to {about(summary['total_deaths'])}"
    return f"{text}."


def _totals(scenario: Scenario, summary: dict[str, Any]) -> pd.DataFrame:
    since = options.since_reopening(scenario)
    rows = {
        label + since * (name == "peak_beds"): (summary[name], summary["deterministic"][name])
        for name, label in occurring(scenario, _TOTALS).items()
    }
    for name, own in summary.get("compartments", {}).items():
        rows[f"Most in {name}{since}"] = own, own["deterministic"]
    table = []
    for label, (found, field) in rows.items():
        low, median, high = whole_quantiles(found)
        table.append({
            "": label,
            "Median": amount(median),
            "95% of replicates": span(low, high),
            "Mean": amount(found["mean"]),
            FIELD: amount(field),
        })  # fmt: skip
    return pd.DataFrame(table)


def _precision(summary: dict[str, Any]) -> Iterator[str]:
    """Say how far another seed could move the answer."""
    if summary["replicates"] < 2:
        return
    lead = summary["leading_series"]
    share, error = summary["wave_probability"], summary[f"total_{lead}"]["mean_error"]
    parts = [f"+/-{amount(Z95 * error)} in mean {lead}"]
    if (days := dates.median_error(summary["timing"][f"peak_{lead}"])) is not None:
        parts.append(f"+/-{counted(max(np.ceil(days), 1), 'day')} in their median peak")
    if summary["reopening"] <= summary["end"] and dates.present(summary) < summary["replicates"]:
        parts.append(f"{percent(share['low'])} to {percent(share['high'])} for a wave's chance")
    if beds := summary.get("beds_over", {}).get("probability"):
        parts.append(f"{percent(beds['low'])} to {percent(beds['high'])} for the beds' chance")
    yield f"Running only that many leaves {wording.listed(parts)} (95% intervals)."


def _describe_tracers(scenario: Scenario, summary: dict[str, Any]) -> str:
    low, median, high = whole_quantiles(summary["peak_tracers"])
    text = (
        f"Contact tracers needed at the peak, at {summary['contacts_per_tracer']:g} contacts a day "
        f"each: {amount(median)} (95%: {span(low, high)})."
    )
    if scenario.tracing.changes and "peak_tracers_for_all" in summary:
        needed = amount(round(summary["peak_tracers_for_all"]["q50"]))
        if any("contacts_per_case" in group.parameters for group in scenario.groups):
            needed = f"about {needed}"
        text += f" With no limit on tracing, that day's contacts would need {needed}."
    return text


def _describe_reclosing(summary: dict[str, Any]) -> str:
    closing = summary["reclosing"]
    text = f"Probability of closing again: {chance(closing['probability'])}."
    if closing["probability"]["estimate"]:
        first, days = DateRange.of(closing["first_closure"], summary["end"]), closing["days_closed"]
        text += (
            f" The first closure comes {first.around(wide=True)}. "
            f"Days closed: {amount(days['mean'])} on average "
            f"(95%: {span(days['q025'], days['q975'])})."
        )
    return text


def _describe_transmission(scenario: Scenario, found: dict[str, Any], replicate: int) -> str:
    shares = found["shares"]
    if pd.isna(shares["isolated"]):
        return f"In replicate {replicate}, the most typical, nobody infected anybody."
    early = np.nan if found["first_week_offspring"] is None else found["first_week_offspring"]
    states = (
        f"{percent(shares['before_symptoms'])} of transmission came before symptoms and "
        f"{percent(shares['isolated'])} from isolated people. From"
    )
    return (
        f"In replicate {replicate}, the most typical, {'from' if scenario.own_model else states} "
        f"one infection to the next took {amount(found['generation_interval'])} days on average. "
        f"Cases of the first week infected {early:.2f} each; with {options.unchecked(scenario)} "
        f"they would infect {found['next_generation']:.2f}."
    )


def _describe_offspring(scenario: Scenario, found: dict[str, Any], offspring: pd.DataFrame) -> str:
    counts = np.repeat(offspring["offspring"].to_numpy(int), offspring["cases"].to_numpy(int))[::-1]
    if not counts.any():
        return "Too few cases have run their course to say how unevenly cases infect others."
    busiest = (np.searchsorted(counts.cumsum(), 0.8 * counts.sum()) + 1) / len(counts)
    k, theory = (
        "too large to measure" if found[name] is None else f"{found[name]:.2f}"
        for name in ("dispersion", "theory_dispersion")
    )
    return (
        f"Of {len(counts):,} cases that ran their course, {percent(np.mean(counts == 0))} infected "
        f"nobody, and {percent(busiest)} caused 80% of their infections. The dispersion k, which "
        f"is smaller the more unevenly cases infect, is {k}; with {options.unchecked(scenario)} "
        f"it would be {theory}. The parameter superspreading lowers it."
    )


REPORT = Report(
    command="run",
    title="Will a wave come, and when?",
    words=_words,
    tables="deterministic bands replicates layer_replicates misfit line_list reproduction "
    "offspring group_bands group_replicates group_timing group_lags variant_replicates "
    "variant_timing variant_shares group_variant_timing vaccination_replicates "
    "group_vaccination_replicates",
    figures="bands beds_over log_scale deviation timing curves reproduction "
    "observed transmission groups lags first variants variant_timing model",
    details="examples curves observed cohorts",
)
