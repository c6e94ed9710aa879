"""The answer of `fit`, in words."""

from typing import Any

import pandas as pd

from experiments.output import wording
from experiments.output.results import Report, Results
from experiments.output.section import Section
from experiments.output.wording import Passage, amount, day, percent


def _words(results: Results) -> list[Passage]:
    summary, tables = results.summary, results.tables
    answer: list[Passage] = [
        f"{wording.setting(results.scenarios['prior'])}\n"
        f"Fitted to {_listed(summary['series'])} "
        f"up to {day(summary['until'])}, with {summary['chains']} ensembles of "
        f"{summary['walkers']} walkers, seed {summary['seed']}."
        + "".join(f"\n{note}" for note in summary["notes"]),
        _describe_estimates(tables["estimates"]),
        _describe_residuals(tables["lack_of_fit"]),
    ]
    if "hindcast" in tables:
        held_out = tables["fit"].query("held_out").dropna(subset="observed")["date"]
        answer += _describe_hindcast(tables["hindcast"], held_out, summary["unfitted"])
    return [
        *answer,
        *(f"Warning: {caution}." for caution in summary["warnings"]),
        "scenario.toml carries the posterior draws: give it to `run` or `timing`. The intervals "
        "hold if the model is right, so look at the residuals in the report. The fit ignores "
        "drift: contact is taken to follow the scenario exactly.",
    ]


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _describe_estimates(estimates: pd.DataFrame) -> Passage:
    def digits(value: float) -> str:
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"

    return pd.DataFrame([
        {
            "": f"{row.parameter}{' (prior only)' * bool(row.only_prior)}",
            "Median": digits(row.q50),
            "90% interval": f"{digits(row.q05)} to {digits(row.q95)}",
            "R-hat": f"{row.r_hat:.3f}",
            "ESS": f"{row.ess:,.0f}",
            "Prior": row.prior,
        }
        for row in estimates.itertuples()
    ])  # fmt: skip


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
            f"Hindcast, {day(dates.min(), year=False)} to {day(dates.max())}": (
                f"{row.series}, {row.forecast}"
            ),
            "Mean abs. error": amount(row.mae),
            "Interval score": amount(row.wis),
            "In 50%": percent(row.coverage_50),
            "In 95%": percent(row.coverage_95),
        }
        for row in scores.itertuples()
    ])  # fmt: skip
    errors = scores.pivot(index="series", columns="forecast", values="mae")
    verdicts = (
        f"{'better' if row['fitted'] < row[label] else 'worse'} on {name}"
        for name, row in errors.iterrows()
    )
    rival = "the paper's parameters" if label.startswith("paper") else "the scenario before it"
    return [table, f"By mean absolute error the fit does {' and '.join(verdicts)} than {rival}."]


def _draw(results: Results) -> list[Section]:
    from experiments.fit.figures import draw  # It imports the plotting libraries.

    return draw(results)


REPORT = Report(
    command="fit",
    title="Calibration to observed data",
    words=_words,
    draw=_draw,
    tables="posterior estimates fit lack_of_fit hindcast",
    figures="fit residuals posterior",
    details="observed",
    scenarios="scenario prior",
)
