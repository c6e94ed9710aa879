"""The answer of `compare`, in words."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from deterministic import Scenario, describe_disease
from deterministic.scenario.fields import traces_by_name
from experiments.assumptions import words as assumptions
from experiments.assumptions.disease import meaning, parameters
from experiments.assumptions.words import DOSES
from experiments.compare import groups
from experiments.compare.outcomes import (
    NAMES,
    group_differences,
    judged_by,
    named_scenarios,
    worth_showing,
)
from experiments.output import wording
from experiments.output.dates import PAST, DateRange, date_change
from experiments.output.results import Report, Results
from experiments.output.wording import (
    Appendix,
    Heading,
    Passage,
    Title,
    amount,
    chance,
    day,
    exact,
    listed,
    more_or_fewer,
    percent,
    size,
    span,
)
from experiments.waves.curves import one_series
from experiments.waves.peaks import DEATHS, beds_answer


def _words(results: Results) -> list[Passage]:
    scenario, summary, tables = results.scenario, results.summary, results.tables
    first, *others = scenarios = named_scenarios(results)
    # A scenario without a name of its own has its file's.
    place = f"{scenario.population:,} people" if scenario.name == first else scenario.name
    policies = dict(list(worth_showing(tables["differences"]).groupby("scenario", sort=False)))
    by_group = group_differences(results)
    headlines = {name: _answer(rows.iloc[0], scenario) for name, rows in policies.items()}
    for name, rows in policies.items():
        if name in by_group:
            headlines[name] += groups.answer(by_group[name], scenario, scenarios[name])
        headlines[name] += _admissions(rows[rows["outcome"] == "total_admissions"])
        # While another wave is rising, the largest so far may not be the largest.
        rising = any(_ends_rising(results, own) for own in (first, name))
        if not rising or summary["timed_wave"] != "largest":
            headlines[name] += _peak_shift(rows.set_index("outcome"), summary)
    beds = _beds(summary, policies)
    answer: list[Passage] = [
        Title(f"{place}: {listed(others)} against {first}"),
        "\n".join([*headlines.values(), *beds, *_unfinished(results)]),
        *assumptions.cautions(*scenarios.values()),
        *_other_starts(scenarios),
        *_other_periods(scenarios),
        Heading("Each policy, on average"),
        _policies(results, policies),
        *_notes(summary, scenario.start),
        *_assumptions(scenarios),
    ]
    for name, rows in by_group.items():
        answer.append(Heading(f"Each group, under {name}"))
        answer += groups.describe(rows, judged_by(*scenarios.values()))
    method = (
        f"{wording.method(summary, field=False)} Each is run under every policy with the same "
        "random numbers, which makes a pair. Dates are subtracted only in the pairs that saw both, "
        "which may be unlike the rest."
    )
    if summary["timed_wave"] == "largest":
        method += " They are those of each replicate's largest wave, not of its first."
    elif "peak_deaths_past" in tables["replicates"]:
        method += f" They are those of any wave that the run starts in; a peak {PAST} has none."
    if tables["differences"]["unknown"].any():
        method += " A share is a range if the run ends before the order of some pairs is known."
    return [*answer, Heading("Method"), method, *_every_change(policies.values())]


def _answer(deaths: "pd.Series[Any]", scenario: Scenario) -> str:
    name, first, change = deaths["scenario"], deaths["against"], deaths["mean"]
    what = deaths["outcome"].removeprefix("total_")
    if deaths["tied"] == 1:
        return f"{name} has the same {what} as {first} in every simulated epidemic."
    text = f"{name} has on average {more_or_fewer(change)} {what} than {first} by "
    text += day(scenario.end)
    if deaths["low"] <= 0 <= deaths["high"]:
        text += ", too little to tell from none with these replicates"
    elif change < 0 and deaths["q975"] <= 0:
        low, high = size(deaths["q975"]), size(deaths["q025"])
        text += f" (95% range of the {what} averted: {low} to {high})"
    return f"{text}. It has fewer in {percent(deaths['better'])} of the simulated epidemics."


def _admissions(rows: pd.DataFrame) -> str:
    """Give the change in admissions, if they were compared."""
    return "".join(
        f" It has on average {more_or_fewer(row['mean'])} "
        f"admissions (95% range of the change: {span(row['q025'], row['q975'], sign=True)})."
        for row in rows.to_dict("records")
        if row["tied"] < 1
    )


def _peak_shift(rows: pd.DataFrame, summary: dict[str, Any]) -> str:
    """Say how far the leading peak moves, if most pairs can tell."""
    lead = summary["leading_series"]
    peak = rows.loc[f"peak_{lead}_day"].to_dict()
    change = date_change(peak, summary["replicates"])
    if not change or peak["tied"] == 1:
        return ""
    subject = f"In the largest wave, {lead}" if summary["timed_wave"] == "largest" else lead
    text = f" {subject[0].upper()}{subject[1:]} peak {change}."
    if any(summary["two_clusters"][peak[key]] for key in ("scenario", "against")):
        text += " The dates fall in two clusters, so some pairs subtract different humps."
    return text


def _beds(summary: dict[str, Any], policies: Mapping[Any, pd.DataFrame]) -> list[str]:
    """Give each one's chance of passing a limit. Two medians would be of different replicates."""
    lines = []
    for name, own in summary.get("beds_over", {}).items():
        change = None
        if name in policies:
            row = policies[name].set_index("outcome").loc["beds_over_day"].to_dict()
            change = date_change(row, own["replicates"]) if row["pairs"] else None
        text = f"{name}: {beds_answer(own, dated=not change)}"
        lines.append(f"{text} Where both pass it, that is {change}." if change else text)
    return lines


def _other_periods(scenarios: dict[str, Scenario]) -> list[Passage]:
    """Warn if only some have a reopening, since their waves, beds and drift then count from it."""
    late = [name for name, own in scenarios.items() if own.reopening_day]
    if len(late) in (0, len(scenarios)):
        return []
    return [
        f"Warning: waves, beds and any drift count from a reopening in {listed(late)}, and from "
        "the start in the rest. To count alike, give them all the same reopening."
    ]


def _other_starts(scenarios: dict[str, Scenario]) -> list[Passage]:
    """Warn of an epidemic under way whose start is settled by another first day."""
    first_days = {name: assumptions.first_levels(own) for name, own in scenarios.items()}
    first, *others = scenarios
    differ = [name for name in others if first_days[name] != first_days[first]]
    levels = "contact differs" if scenarios[first].own_model else "contact, tests or tracing differ"
    text = (
        f"Warning: the first day's {levels} in {listed(differ)}, and "
        "under_way takes them to have held for weeks. To start from the same state, let a policy "
        "begin on the second day, as --contact, --relaxation and --tests do."
    )
    return [text] if differ and scenarios[first].under_way else []


def _assumptions(scenarios: dict[str, Scenario]) -> list[Passage]:
    """List all that the first scenario assumes, and where each other one differs."""
    told = {
        name: [
            assumptions.period(scenario),
            *assumptions.plans(scenario),
            parameters(scenario, explain=False),
            wording.spread_caveat(scenario),
        ]
        for name, scenario in scenarios.items()
    }
    first, *others = told
    lines = [f"For {first}: {told[first][0]}", *told[first][1:]]
    lines[-2] += f" {meaning(scenarios[first])}"
    for name in others:
        base, own = scenarios[first], scenarios[name]
        said = [*told[first], *assumptions.group_plans(own)]
        changes = [line for line in told[name] if line not in said]
        if (whole := parameters(own, explain=False)) in changes:
            # Naming the few that differ is clearer than listing all again.
            changes[changes.index(whole)] = _other_values(base, own) or whole
        changes += groups.what_differs(base, own)
        changes += [lack for lack in _if_lacking(base) if lack not in _if_lacking(own)]
        before, after = (list(describe_disease(each).values()) for each in (base, own))
        if not np.allclose(before, after, equal_nan=True):
            changes.append(meaning(own))
        if not changes:
            changes = ["Nothing." if base == own else "Only details: see its scenario file."]
        lines.append(f"What differs in {name}. {' '.join(changes)}")
    return assumptions.assumed(lines)


def _other_values(base: Scenario, own: Scenario) -> str:
    """List the plain parameters that differ, if nothing else about the parameters does."""
    if (base.uncertain, base.draws, base.groups) != (own.uncertain, own.draws, own.groups):
        return ""
    before = base.values
    values = [f"{k} {exact(v)}" for k, v in own.values.items() if v != before.get(k)]
    return f"Parameters: {', '.join(values)}." if values else ""


def _if_lacking(scenario: Scenario) -> list[str]:
    """Return, for each option that a scenario has, what to say of another that lacks it."""
    schedules = [name for name in assumptions.other_schedules(scenario) if name != DOSES]
    options = {
        "No re-closing.": scenario.reclosing,
        "No limit on tracing.": scenario.tracing.changes,
        "No vaccine.": scenario.vaccination,
        **{f"No variant {variant.name}.": True for variant in scenario.variants},
        **{f"{name}: 100%.": True for name in schedules},
        **{f"No layer {name}.": True for name in scenario.layers},
        "The paper's tracing, and none by name.": traces_by_name(scenario),
        "No stages.": scenario.stages,
        "No moves of its own.": scenario.transitions,
    }
    return [words for words, has in options.items() if has]


def _policies(results: Results, differences: Mapping[Any, pd.DataFrame]) -> pd.DataFrame:
    """Lay out what each policy comes to, and how its deaths differ from the first's."""
    summary, outcomes = results.summary, results.tables["outcomes"]
    lead, beds, rows = summary["leading_series"], summary.get("beds_over", {}), []
    what = judged_by(*results.scenarios.values())
    for row in outcomes.itertuples():
        peak = DateRange.of(summary["timing"][row.scenario][f"peak_{lead}"], results.scenario.end)
        change = "-"
        if row.scenario in differences:
            deaths = differences[row.scenario].iloc[0]
            change = f"{amount(deaths['mean'], sign=True)} ({_pairs(deaths)})"
        risk = {}
        if own := beds.get(row.scenario):
            risk[f"Over {amount(own['beds'])} beds"] = percent(own["probability"]["estimate"])
        rows.append({
            "": row.scenario,
            what.capitalize(): amount(getattr(row, f"total_{what}")),
            "Change (95% of pairs)": change,
            **({} if lead == DEATHS else {"Admissions": amount(row.total_admissions)}),
            "Peak beds": amount(row.peak_beds),
            **risk,
            "Tests used": amount(row.total_tests),
            "Days closed": amount(row.days_closed),
            f"{lead.capitalize()} peak": peak.median if row.wave else "no wave",
            "Middle half of peaks": peak.middle_half,
        })  # fmt: skip
    table = pd.DataFrame(rows)
    levels = results.summary.get("compartments", {}).values()
    for name in dict.fromkeys(name for own in levels for name in own):
        table[f"Most in {name}"] = [amount(own.get(name, {}).get("mean")) for own in levels]
    if not any(scenario.model.roles.admitted for scenario in results.scenarios.values()):
        table = table.drop(columns=["Admissions", "Peak beds"], errors="ignore")
    if not outcomes["total_tests"].any():
        del table["Tests used"]
    if not any(scenario.reclosing for scenario in results.scenarios.values()):
        del table["Days closed"]
    return table


def _unfinished(results: Results) -> list[str]:
    cut = [
        f"{percent(row.unfinished)} of the replicates of {row.scenario}"
        for row in results.tables["outcomes"].itertuples()
        if row.unfinished >= 0.005
    ]
    if cut:
        when = f"before {results.summary['leading_series']} are seen to peak in {' and '.join(cut)}"
    elif rising := [name for name in results.summary["scenarios"] if _ends_rising(results, name)]:
        when = f"while infections are still rising in {listed(rising)}"
    else:
        return []
    end = day(results.scenario.end)
    return [f"Counts stop on {end}, {when}. A delay can then look like a saving; extend --end."]


def _ends_rising(results: Results, name: str) -> bool:
    """Tell whether the median's last week is at a wave's level, and well above the week before."""
    bands, scenario = results.details["bands"], results.scenario
    daily = one_series(bands[bands["scenario"] == name], "new_infections")["q50"]
    level = scenario.waves.threshold * scenario.population / 100_000
    return bool(scenario.waves.decline * daily[-7:].mean() > max(daily[-14:-7].mean(), level))


def _share_better(row: Any) -> str:
    way = "later" if row.outcome.endswith("_day") else "lower"
    if row.unknown == 1:
        return f"{way}: unknown"
    least, most = row.better * (1 - row.unknown), 1 - (1 - row.better) * (1 - row.unknown)
    return f"{way}: {percent(least)}" + (f" to {percent(most)}" if row.unknown else "")


def _pairs(row: Any) -> str:
    return span(*np.round([row.q025, row.q975]) + 0, sign=True)  # Adding 0 turns -0 into 0.


def _notes(summary: dict[str, Any], start: Any) -> list[Passage]:
    """Say until when each policy is the same as the first, and how it changes a wave's chance."""
    first, *others = summary["scenarios"]
    waves = {name: percent(own["estimate"]) for name, own in summary["wave_probability"].items()}
    notes = []
    for name in others:
        if not (parting := summary["first_difference"][name]):
            notes.append(f"{name} and {first} never part.")
        elif day(parting) != day(start):
            notes.append(f"{name} and {first} are identical before {day(parting)}.")
        if waves[first] != waves[name]:
            notes.append(
                f"With {name}, the chance of a wave goes from {waves[first]} to {waves[name]}."
            )
    return [" ".join(notes)] if notes else []


def _every_change(policies: Iterable[pd.DataFrame]) -> list[Passage]:
    rows = pd.concat(policies)
    table = pd.DataFrame([
        {
            "": row.scenario,
            "Outcome": NAMES[row.outcome],
            "Mean change": "mostly past" if row.past > 0.5 else amount(row.mean, sign=True),
            "95% of pairs": _pairs(row),
            "Share of pairs": _share_better(row),
            "Pairs used": amount(row.pairs),
            "95% interval of the mean": span(row.low, row.high, sign=True),
        }
        for row in rows.itertuples()
    ])  # fmt: skip
    deaths = [
        f"{row['scenario']} has fewer {row['outcome'].removeprefix('total_')} than "
        f"{row['against']} with probability {chance(row, 'better')}."
        for row in rows.drop_duplicates("scenario").to_dict("records")
    ]
    why = "The intervals come from running only so many replicates, and more would narrow them."
    return [Appendix("Every change, and its precision"), table, " ".join([*deaths, why])]


REPORT = Report(
    command="compare",
    title="Which policy does better?",
    words=_words,
    tables="differences outcomes replicates group_differences group_replicates",
    figures="policies beds_over differences log_scale schedules groups",
    details="bands",
    scenarios="scenario scenario-[2-9]",
)
