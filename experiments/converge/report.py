"""The answer of `converge`, in words."""

from typing import Any

import pandas as pd

from experiments.output import wording
from experiments.output.results import Report, Results
from experiments.output.section import Section
from experiments.output.wording import Passage, amount, day, percent

_TOO_SMALL = "Chance is too large at that size for the theory to hold, so this is not a check."
_LEFT_OUT = "Smaller populations, where chance can end the epidemic or is not small, are left out."


def _words(results: Results) -> list[Passage]:
    scenario, summary, tables = results.scenario, results.summary, results.tables
    ladder = tables["convergence"]
    verdicts = pd.DataFrame([
        {
            "Check": check.check + (f" ({check.detail})" if check.detail else ""),
            "Measured": f"{check.measured:.3f}",
            "Expected": f"{check.expected:g} +/- {check.allowed:.3f}",
            "": "pass" if check.passed else "FAIL",
        }
        for check in tables["checks"].fillna({"detail": ""}).itertuples()
    ])  # fmt: skip
    low, high = summary["slope_interval"]
    own, good, fit = summary["own_population"], summary["mean_field_good_from"], ladder["in_fit"]
    mean, single = (
        f"from {n:,} people" if n else "at none of these populations" for n in good.values()
    )
    lines = [
        f"The distance from the mean field falls as N^{summary['slope']:.3f} (95% interval "
        f"{low:.3f} to {high:.3f}), fitted from {ladder['population'][fit].min():,} people up."
        + ("" if fit.all() else f" {_LEFT_OUT}"),
        f"At {own['population']:,} people, mean deaths are {amount(own['mean_deaths'])} against "
        f"{amount(own['deterministic_deaths'])} in the mean field, a bias of "
        f"{amount(own['bias_in_errors'], sign=True)} Monte Carlo errors. Their SD is "
        f"{amount(own['sd_deaths'])}, and {amount(own['theory_sd_deaths'])} in theory."
        + ("" if summary["own_population_checked"] else f" {_TOO_SMALL}"),
        "Some bias is normal at a finite population, and a large ensemble shows it. Only a bias "
        "that grows with the population is a disagreement.",
        f"The mean field gives mean deaths to 1% {mean}, and 95% of single runs {single}.",
    ]
    if summary["replicates_needed"]:
        lines.append(
            f"For mean deaths to within {summary['precision'] * 100:g}% (95% confidence), "
            f"run {summary['replicates_needed']:,} replicates."
        )
    if scenario.sources:
        lines.append(
            "Uncertain parameters are held at their plain values: this tests chance alone."
        )
    verdict = {
        True: "CONVERGED: the replicates approach the mean field as the theory predicts.",
        False: "NOT CONVERGED: the replicates disagree with the mean field or with the theory.",
        None: f"NO VERDICT after {day(summary['checked_until'])}: the noise theory does not hold "
        "across a re-closing. All checks pass up to that date.",
    }[summary["converged"]]
    if drift := summary["drift"]:
        verdict += " That is with drift held off, since drift does not shrink with the population."
    alarms = f"A correct engine fails in at most {percent(summary['false_alarm_rate'])} of seeds."
    opening = f"{wording.setting(scenario)}\n{wording.ensemble_line(summary)}."
    answer = [f"{verdict} {alarms}", opening, verdicts, "\n".join(lines)]
    return [*answer, _describe_drift(drift, summary)] if drift else answer


def _describe_drift(drift: dict[str, Any], summary: dict[str, Any]) -> str:
    crossing, needed = drift["exceeds_chance_from"], drift["replicates_needed"]
    floor = (
        f"With drift, the distance levels off at {drift['floor']:.2g} per head, which is more than "
        f"chance adds from {crossing:,} people up."
        if crossing is not None
        else "Drift is too slight to be seen beside chance, even in the largest population."
    )
    spread = (
        f" At {summary['own_population']['population']:,} people the SD of deaths is then "
        f"{amount(drift['sd_deaths'])}, and mean deaths to within {summary['precision'] * 100:g}% "
        f"take {needed or 0:,} replicates."
    )
    return f"The figures above are without drift. {floor}{spread if needed else ''}"


def _draw(results: Results) -> list[Section]:
    from experiments.converge.figures import draw  # It imports the plotting libraries.

    return draw(results)


REPORT = Report(
    command="converge",
    title="Do the replicates converge to the mean field?",
    words=_words,
    draw=_draw,
    tables="convergence checks precision",
    figures="distance spread bias precision",
    details="spread",
)
