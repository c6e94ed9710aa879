"""The answer of `fit`, in words."""

import re
from typing import Any

import pandas as pd

from abm.streams import fixed
from deterministic import InputError, Scenario
from deterministic.parameters import R0
from experiments.assumptions.disease import meaning, parameters, told
from experiments.assumptions.words import assumed, cautions, period, plans
from experiments.output.results import Report, Results
from experiments.output.wording import (
    Appendix,
    Heading,
    Passage,
    Title,
    amount,
    counted,
    day,
    digits,
    listed,
    percent,
)

_NOISE = "dispersion_"


def _words(results: Results) -> list[Passage]:
    summary, tables, prior = results.summary, results.tables, results.scenarios["prior"]
    estimates, median = tables["estimates"], _at_medians(results)
    answer: list[Passage] = [
        Title(f"{prior.name}: fitted to {listed(summary['series'])} up to {day(summary['until'])}"),
        _answer(estimates, summary["warnings"]),
        *(f"Warning: {caution}." for caution in summary["warnings"]),
        *cautions(prior),
        Heading("Estimates"),
        _describe_estimates(estimates),
        "A dispersion is the noise in a series' reports, beyond that of counting: 0.2 is about 20% "
        "of a day's count. scenario.toml carries these estimates with their uncertainty: give it "
        "to `run` or `timing`, which start again from its first day"
        + ("." if median.own_model else ", or to `forecast`, which goes on from the data."),
        meaning(median),
        *assumed(_assumptions(results, median)),
    ]  # fmt: skip
    if "hindcast" in tables:
        held_out = tables["fit"].query("held_out").dropna(subset="observed")["date"]
        answer += _describe_hindcast(tables["hindcast"], held_out, summary["unfitted"])
    return [
        *answer,
        Heading("Method"),
        _method(summary, estimates),
        Appendix("The check of the model's shape"),
        "If the model has the wrong shape, the data stay on one side of it for long stretches. The "
        "autocovariance of the residuals measures that, and p is how often chance gives as much.",
        _describe_residuals(tables["lack_of_fit"]),
    ]


def _at_medians(results: Results) -> Scenario:
    medians = {n: results.summary["estimates"][n]["q50"] for n in results.summary["parameters"]}
    try:
        return fixed(results.scenario, medians)
    except InputError:  # Medians need not be valid together, as a whole draw is.
        return results.scenario


def _assumptions(results: Results, median: Scenario) -> list[str]:
    names, (contact, *others) = results.summary["parameters"], plans(median)
    # One of these two is solved from the other.
    solved = ["r0", R0] if {"r0", R0} & set(names) else []
    told_too = [name for name in names if name in told(median)]
    return [
        period(results.scenario),
        f"{contact} Its level in lockdown is fitted."
        if "lockdown_contact_ratio" in names
        else contact,
        *others,
        f"Of those numbers, these are fitted medians: {listed(told_too)}." if told_too else "",
        parameters(results.scenarios["prior"], leave_out=[*names, *solved]),
        *results.summary["notes"],
        "The intervals hold if the model is right, so look at the residuals in the report. "
        "The fit ignores drift: contact is taken to follow the scenario exactly.",
    ]


def _interval(row: Any) -> str:
    return f"{digits(row.q05)} to {digits(row.q95)}"


def _answer(estimates: pd.DataFrame, warnings: list[str]) -> str:
    learned = estimates[~estimates["parameter"].str.startswith(_NOISE) & ~estimates["only_prior"]]
    found = [
        f"{row.parameter} at {digits(row.q50)} ({'' if place else '90% interval '}{_interval(row)})"
        for place, row in enumerate(learned.itertuples())
    ]
    text = f"The data put {listed(found)}." if found else "The data fix none of the parameters."
    if warnings:
        return f"{text} Before using this, read the warning{'s' if warnings[1:] else ''} below."
    return f"{text} The checks found no sign that the model misses the data's shape."


def _describe_estimates(estimates: pd.DataFrame) -> Passage:
    return pd.DataFrame([
        {
            "": re.sub(f"^{_NOISE}", "dispersion of ", row.parameter)
            + (" (prior only)" if row.only_prior else ""),
            "Median": digits(row.q50),
            "90% interval": _interval(row),
            "Assumed before the data (prior)": row.prior,
        }
        for row in estimates.itertuples()
    ])  # fmt: skip


def _method(summary: dict[str, Any], estimates: pd.DataFrame) -> str:
    return (
        f"Bayesian sampling (MCMC) in {counted(summary['chains'], 'set')} of "
        f"{summary['walkers']} walkers, seed {summary['seed']}. The sets' disagreement (R-hat) "
        f"is at most {estimates['r_hat'].max():.3f}, where 1 is none. The sample is worth at least "
        f"{estimates['ess'].min():,.0f} independent draws."
    )


def _describe_residuals(tests: pd.DataFrame) -> Passage:
    return pd.DataFrame([
        {
            "Residuals": row.series,
            "Reports": amount(row.reports),
            "Autocovariance": f"{row.autocovariance:.2f}",
            "p": f"{row.p_value:.2g}",
            "Lack of fit": "YES" if row.lacks_fit else "not found",
        }
        for row in tests.itertuples()
    ])  # fmt: skip


def _describe_hindcast(scores: pd.DataFrame, dates: "pd.Series[Any]", label: str) -> list[Passage]:
    table = pd.DataFrame([
        {
            "": f"{row.series}, {row.forecast}",
            "Mean error": amount(row.mae),
            "Interval score": amount(row.wis),
            "In 50% range": percent(row.coverage_50),
            "In 95% range": percent(row.coverage_95),
        }
        for row in scores.itertuples()
    ])  # fmt: skip
    # Not by the absolute error, which at small counts favours whatever predicts nothing.
    errors = scores.pivot(index="series", columns="forecast", values="wis")
    verdicts = (
        f"{'better' if row['fitted'] < row[label] else 'worse'} on {name}"
        for name, row in errors.iterrows()
    )
    rival = "the paper's parameters" if label.startswith("paper") else "the scenario before it"
    return [
        Heading(f"On data held out, {day(dates.min(), year=False)} to {day(dates.max())}"),
        table,
        f"By the interval score the fit does {' and '.join(verdicts)} than {rival}. That score "
        "counts both the errors and the width of the ranges; lower is better.",
    ]


REPORT = Report(
    command="fit",
    title="What do the data say of the parameters?",
    words=_words,
    tables="posterior estimates fit lack_of_fit hindcast",
    figures="fit residuals posterior schedules",
    details="observed",
    scenarios="scenario prior",
)
