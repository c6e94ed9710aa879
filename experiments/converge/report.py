"""The answer of `converge`, in words."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from abm.engines import ENGINES
from deterministic import Scenario
from deterministic.model.words import plain_name
from deterministic.noise import Z95
from experiments.assumptions.disease import parameters
from experiments.assumptions.words import assumed, cautions, period, plans, title
from experiments.converge import clique_words, date_words
from experiments.converge.parts import NEAR_DAYS
from experiments.output import wording
from experiments.output.results import Report, Results
from experiments.output.wording import (
    Heading,
    Passage,
    amount,
    bullets,
    counted,
    day,
    digits,
    later_or_earlier,
    listed,
    percent,
)
from experiments.waves.peaks import counted_total
from experiments.waves.steps import step_answer

_TOO_SMALL = "Chance is too large at that size for the theory to hold, so this is not a check."
_LEFT_OUT = "Smaller populations, where chance can end the epidemic or is not small, are left out."
_BIAS = (
    "Bias is the mean of the replicates less the deterministic value, and a standard error is how "
    "far that mean moves with the seed. A fault would make the bias grow with the population."
)
# The names in checks.csv, and what they mean.
_PLAINER = {
    "Slope of distance against population": "Power of N by which the distance falls",
    "SD of deaths over theory's": "SD of deaths / theory's",
    "SD of infections over theory's": "SD of infections / theory's",
    "Share inside the 95% band": "Share in theory's 95% band",
    "SD of the time shift over theory's": "SD of the time shift / theory's",
    "SD over theory's": "SD / theory's",
    "Growth of bias in MC errors": "Growth of bias in standard errors",
    "Slope of the mean's error against replicates": "Power of replicates by which the error falls",
}
_VERBS = {"peak": "peaks", "takeover": "takes over"}


def _words(results: Results) -> list[Passage]:
    scenario, summary, tables = results.scenario, results.summary, results.tables
    people = ENGINES[summary["engine"]].has_people
    scope = "The checks are of chance alone: they do not test the model against data."
    if scenario.sources:
        scope = f"Uncertain parameters are held at the mean field's values. {scope}"
    lines = [period(scenario), *plans(scenario), parameters(scenario.without_uncertainty()), scope]
    if results.in_cliques:
        words = [title(scenario), *clique_words.describe(results), *_step(summary), *assumed(lines)]
        return [*words, Heading("Method"), wording.method(summary, clique_words.METHOD)]
    worst = _worst(tables["checks"], scenario)
    return [
        title(scenario),
        (_people_verdict(summary) if people else _verdict(summary)) + date_words.answer(results),
        *cautions(scenario),
        Heading("What it means"),
        bullets(_people_findings(results) if people else _meaning(results)),
        *_step(summary),
        *date_words.describe(results),
        *assumed(lines),
        Heading("The checks"),
        _checks(tables["checks"]),
        worst if people else f"{worst} {_BIAS}",
        Heading("Method"),
        f"{wording.method(summary, *_larger(summary))} SD is the standard deviation between "
        "replicates, and N the population. A correct engine fails in at most "
        f"{percent(summary['false_alarm_rate'])} of seeds.",
    ]


def _step(summary: dict[str, Any]) -> list[Passage]:
    """Give the other half of convergence, which results of earlier releases lack."""
    if not (found := summary.get("step_error")):
        return []
    return [Heading("The error of the time step"), step_answer(found)]


def _larger(summary: dict[str, Any]) -> list[str]:
    if "own_population" not in summary:
        return []
    count = summary["own_population"]["replicates"]
    return [
        "That is for each population of the ladder. The figures at the scenario's own population, "
        f"and the checks of spread, have {count:,}."
    ]


def _meaning(results: Results) -> list[str]:
    scenario, summary, tables = results.scenario, results.summary, results.tables
    what, ladder = (
        counted_total(scenario),
        tables.get("convergence_with_imports", tables["convergence"]),
    )
    findings = _findings(summary, ladder, what)
    if pd.Timestamp(summary["checked_until"]) < pd.Timestamp(scenario.end):
        findings.insert(
            0,
            f"All {what} here stop on {day(summary['checked_until'])}, before the first closure. "
            f"For those up to {day(scenario.end)}, use `run`.",
        )
    findings += [*date_words.fading(summary), *_variant_findings(summary)]
    if scenario.groups:
        findings.append(
            _describe_groups(list(scenario.group_sizes), summary, tables["convergence"])
        )
    if summary.get("remote_groups"):
        findings.append(_describe_remote(summary["remote_groups"], tables["convergence"], what))
    if drift := summary["drift"]:
        findings.append(_describe_drift(drift, summary, what))
    return findings


def _verdict(summary: dict[str, Any]) -> str:
    verdict = {
        True: "CONVERGED: as the population grows, the simulated epidemics approach the "
        "deterministic model, as the theory predicts.",
        False: "NOT CONVERGED: the simulated epidemics disagree with the deterministic model, or "
        "with the theory of their spread.",
        None: f"NO VERDICT after {day(summary['checked_until'])}: the noise theory does not hold "
        "across a re-closing. All checks pass up to that date.",
    }[summary["converged"]]
    if jumps := summary.get("jumps"):
        verdict = (
            "NO VERDICT: some checks fail, but the noise theory does not hold where a chance "
            f"jumps, as {jumps[0]} can. To check the rest, let it rise gradually, with min and max."
        )
    if summary["drift"]:
        verdict += " That is with drift held off, since drift does not shrink with the population."
    if remote := summary.get("remote_groups"):
        verdict += (
            f" That is for a copy of the scenario, with infections imported into {_listed(remote)}."
            " The scenario as it is cannot be checked against the theory; see below."
        )
    return verdict + _variant_caveats(summary)


def _describe_gap(own: dict[str, Any], what: str) -> str:
    """Say whether the bias is beyond sampling error, and what follows from that."""
    if own["bias_in_errors"] is None or abs(own["bias_in_errors"]) <= Z95:
        return "Running only so many replicates can explain any gap."
    share = own["bias"] / (own["deterministic_" + what] or float("nan"))
    gap = f"The gap of {amount(abs(own['bias']))}"
    if pd.notna(share):
        gap += f" ({abs(share):.2%})"
    return (
        f"{gap} is more than the number of replicates explains. "
        "By itself that is no fault: chance shifts the mean in any finite population, by a share "
        "that fades as it grows."
    )


def _worst(checks: pd.DataFrame, scenario: Scenario) -> str:
    """Name the series that each check found furthest off."""
    series, added = scenario.model.series, [each.name for each in scenario.compartments]

    def plain(detail: str) -> str:
        own = next((name for name in series if f"{detail} in ".startswith(f"{name} in ")), "")
        group = detail.removeprefix(own).replace(" in ", " in group ", 1)
        return f'"{plain_name(own, added)}"{group}' if own else f'"{detail}"'

    details = [plain(detail) for detail in checks["detail"].dropna() if detail]
    return f"Furthest off, in the order of those checks: {'; '.join(details)}."


def _checks(checks: pd.DataFrame) -> pd.DataFrame:
    def named(check: str) -> str:
        name, comma, rest = check.partition(", ")
        return _PLAINER.get(name, name) + comma + rest

    return pd.DataFrame([
        {
            "Check": named(check.check),
            "Measured": f"{check.measured:.3f}",
            "Expected": f"{check.expected:.3g} +/- {check.allowed:.3f}",
            "Result": "pass" if check.passed else "FAIL",
        }
        for check in checks.fillna({"detail": ""}).itertuples()
    ])  # fmt: skip


def _findings(summary: dict[str, Any], ladder: pd.DataFrame, what: str) -> list[str]:
    low, high = summary["slope_interval"]
    own, good, fit = summary["own_population"], summary["mean_field_good_from"], ladder["in_fit"]
    mean, single = (
        f"from {n:,} people up" if n else "at none of these populations" for n in good.values()
    )
    copied = summary.get("remote_groups") or summary.get("rare_variants")
    lines = [
        f"The deterministic model is within 1% of mean {what} {mean}, and of the {what} in 95% of "
        f"single replicates {single}.",
        f"At {own['population']:,} people, mean {what} by {day(summary['checked_until'])} are "
        f"{amount(own['mean_' + what])} in {own['replicates']:,} replicates, against a "
        f"deterministic {amount(own['deterministic_' + what])}. {_describe_gap(own, what)}",
        f"From one replicate to the next they vary with a standard deviation (SD) of "
        f"{amount(own['sd_' + what])}, where theory gives {amount(own['theory_sd_' + what])}."
        + ("" if summary["own_population_checked"] else f" {_TOO_SMALL}"),
        "The replicates' distance from the deterministic model falls with the population N as "
        f"N^{summary['slope']:.3f} (95% interval {low:.3f} to {high:.3f}; theory gives -0.5), "
        f"measured from {ladder['population'][fit].min():,} people up"
        + (", with the added imports." if copied else ".")
        + ("" if fit.all() else f" {_LEFT_OUT}"),
    ]
    return lines + _needed(summary, what, "replicates")


def _needed(summary: dict[str, Any], what: str, runs: str) -> list[str]:
    """Say how many `runs` give the precision that was asked for in mean `what`, if any."""
    if not summary["replicates_needed"]:
        return []
    return [
        f"For mean {what} to within {summary['precision'] * 100:g}% (95% confidence), "
        f"run {summary['replicates_needed']:,} {runs}."
    ]


def _describe_groups(names: list[str], summary: dict[str, Any], ladder: pd.DataFrame) -> str:
    left = [name for name in names if name not in summary["groups_checked"]]
    text = "These figures are totals over the groups. "
    if not left:
        return f"{text}Each group's bias and spread were checked too."
    if len(left) < len(names):
        text += "Each group's bias and spread were checked too, but for those of "
    else:
        text += "No group could be checked alone: "
    return (
        f"{text}{_listed(left)}. Even among {ladder['population'].max():,} people they have "
        "too few infections for the theory to hold."
    )


def _describe_remote(names: list[str], ladder: pd.DataFrame, what: str) -> str:
    return (
        f"Even among {ladder['population'].max():,} people, infection reaches {_listed(names)} "
        "through so few that the theory does not hold. So the checks run on a copy that adds "
        "imported infections there: in each such group, up to one a day for every million people "
        f"in the whole. The {what} above are those of the scenario as it is."
    )


def _listed(names: list[str]) -> str:
    return wording.listed(names if len(names) <= 5 else [*names[:4], f"{len(names) - 4} more"])


def _describe_drift(drift: dict[str, Any], summary: dict[str, Any], what: str) -> str:
    crossing, needed = drift["exceeds_chance_from"], drift["replicates_needed"]
    floor = (
        f"With drift, the distance levels off at {drift['floor']:.2g} per head, which is more than "
        f"chance adds from {crossing:,} people up."
        if crossing is not None
        else "Drift is too slight to be seen beside chance, even in the largest population."
    )
    spread = (
        f" At {summary['own_population']['population']:,} people the SD of {what} is then "
        f"{amount(drift['sd_' + what])}, and mean {what} to within {summary['precision'] * 100:g}% "
        f"take {needed or 0:,} replicates."
    )
    return f"The figures above are without drift. {floor}{spread if needed else ''}"


def _variant_caveats(summary: Mapping[str, Any]) -> str:
    """Return what the verdict must add."""
    text = ""
    if rare := summary.get("rare_variants"):
        more = listed([f"{amount(times)} times the imports of {n}" for n, times in rare.items()])
        text += (
            f" That is for a copy of the scenario with {more}: as it is, they are too rare to "
            "rely on the theory, even among a billion people."
        )
    found = summary.get("variants", {})
    if off := [name for name, own in found.items() if own["deterministic"] and own["far_off"]]:
        text += (
            f"\nAt {summary['own_population']['population']:,} people, the deterministic dates of "
            f"{listed(off)} are not to be trusted: imports are so rare that chance sets the timing."
        )
    return text


def _variant_findings(summary: Mapping[str, Any]) -> Iterator[str]:
    """Say of each variant how far the mean field is off, and from what population it is not."""
    for name, own in summary.get("variants", {}).items():
        text = (
            f"At {own['population']:,} people, variant {name} has {digits(own['imports'])} imports "
            f"a day and takes hold in {percent(own['takes_hold'])} of the replicates."
        )
        if not own["deterministic"]:
            yield f"{text} In the deterministic model it neither peaks nor takes over by the end."
            continue
        text += f" The deterministic model says that it {_VERBS[own['event']]} on "
        text += f"{day(own['deterministic'])}; {_lag(own)}."
        people = own["good_from"]
        where = "at none of these populations"
        if people:
            imports = digits(own["imports"] * people / own["population"])
            where = f"from {people:,} people up, which is {imports} imports a day"
        yield f"{text} The middle half is within {NEAR_DAYS} days of that date {where}."


def _lag(own: Mapping[str, Any]) -> str:
    low, median, high = (own[f"lag_{level}"] for level in ("q25", "q50", "q75"))
    if median is None:
        return "too few replicates show that by the end to give a median"
    text = f"the median replicate is {later_or_earlier(median, 'on that day')}"
    if high is None or low is None:
        return text
    return f"{text}, and the middle half spans {counted(high - low, 'day')}"


def _people_verdict(summary: dict[str, Any]) -> str:
    """Say whether the agents agree with the counts, and near the mean field."""
    return {
        True: "CONVERGED, as far as agents can show: they agree with the counts at every size, and "
        "come nearer to the deterministic model as the population grows.",
        False: "NOT CONVERGED: the agents disagree with the counts, whose law they should follow.",
        None: "NO VERDICT: the agents agree with the counts, but at the sizes that agents can "
        "reach they come no nearer to the deterministic model.",
    }[summary["converged"]]


def _people_findings(results: Results) -> list[str]:
    """Say what was measured, and what such sizes can and cannot show."""
    summary, table = results.summary, results.tables["convergence"]
    what = counted_total(results.scenario)
    (low, high), largest = summary["slope_interval"], table.iloc[-1]
    error = largest["counts_sd_" + what] / summary["replicates"] ** 0.5
    lines = [
        f"Agents are slow, so the scenario is rescaled to between {table['population'].min():,} "
        f"and {largest['population']:,} people. At each size they are ranked among "
        f"{summary['counts_replicates']:,} replicates of the compiled engine, which moves counts. "
        "A rank score is in standard errors, for the worst series. "
        "That can show a fault of about the size of chance, and no smaller.",
        f"Their distance from the deterministic model goes as N^{summary['slope']:.2f} (95% "
        f"interval {low:.2f} to {high:.2f}), and that of the counts as "
        f"N^{summary['counts_slope']:.2f}. Theory gives -0.5, but only once chance is small.",
        f"At {largest['population']:,} people, mean {what} are {amount(largest['mean_' + what])} "
        f"for agents and {amount(largest['counts_mean_' + what])} for counts, against a "
        f"deterministic {amount(largest['deterministic_' + what])}. A mean of so few replicates "
        f"has a standard error of {amount(error)}.",
        "These sizes cannot show that the bias vanishes, or that the spread is the theory's. Leave "
        "out --engine to check both with counts, at up to a billion people.",
    ]
    if results.scenario.drifts:
        lines.append("Drift is held off, since it does not shrink with the population.")
    counts = f"replicates of the counts at {results.scenario.population:,} people"
    return lines + _needed(summary, what, counts)


REPORT = Report(
    command="converge",
    title="Do the simulations agree with the deterministic model?",
    words=_words,
    tables="convergence convergence_dates checks precision convergence_with_imports "
    "convergence_variants convergence_cliques",
    figures="gap dates variants distance spread bias",
    details="spread",
)
