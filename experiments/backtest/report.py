"""The answer of `backtest`, in words."""

import numpy as np
import pandas as pd

from experiments.assumptions.words import assumed
from experiments.output.results import Report, Results
from experiments.output.wording import Heading, Passage, Title, amount, bullets, counted, day
from experiments.prediction import words
from experiments.prediction.words import FORECASTERS, NOUNS, each_place

_HORIZONS = (1, 4, 8, 12)
LEADS = {"Passed": 0, "1 to 4": 4, "5 to 8": 8, "9 to 12": 12, "13 or more": np.inf}


def _words(results: Results) -> list[Passage]:
    summary, tables = results.summary, results.tables
    scores = tables.get("overall", tables["scores"]).query("kind == 'week'")
    each = each_place(summary)
    origins = sorted({origin for own in each for origin in own["origins"]})
    subject = f"{len(each)} places" if "places" in summary else summary["name"]
    made = sum(len(own["origins"]) for own in each)
    doubtful = sum(len(own["doubtful_origins"]) for own in each)
    return [
        Title(f"{subject}: forecasts made each week from {day(origins[0])} to {day(origins[-1])}"),
        f"{_verdict(scores)} Each forecast is {words.answered_by(summary)}.",
        *words.remarks(summary),
        *_assumptions(results),
        Heading("The weekly counts"),
        _table(scores),
        bullets([
            "Error is the median's mean miss. Score is the weighted interval score, which counts "
            "the width of the ranges as well as their misses. Lower is better in both.",
            "The last two columns divide the error by a rival's: repeating the last week, or "
            "carrying on its trend. Below 1, the forecast did better.",
        ]),
        *_members(scores),
        Heading("The week of the peak"),
        *_peaks(tables["peak_scores"], made),
        Heading("Method"),
        f"Of the {made} forecasts, {doubtful} would have come with a warning. For each, "
        f"{words.method(summary)}",
    ]  # fmt: skip


def _assumptions(results: Results) -> list[Passage]:
    summary, each = results.summary, each_place(results.summary)
    return assumed([
        "" if "places" in summary else f"{summary['population']:,} people.",
        "Each forecast sees only the first release that has its week, and is scored on the newest."
        if any(own.get("real_time") for own in each)
        else "Each forecast sees only the data up to its date, but as they stand in the file, "
        "which may have been revised since.",
        f"In each, the model has {words.outlook(summary)}.",
        *words.disease(results, rest="the forecast's usual values"),
        "Forecasts from nearby weeks share their errors, so these scores are less sure than their "
        "number suggests.",
    ])  # fmt: skip


def _verdict(scores: pd.DataFrame) -> str:
    name = next(name for name in NOUNS if name in set(scores["series"]))
    rows = scores[scores["series"] == name]
    row = rows.iloc[(rows["weeks_ahead"] - 4).abs().argmin()]
    ratio, weeks = row["relative_mae"], int(row["weeks_ahead"])
    if pd.isna(ratio):
        compared = "could not beat repeating the last week, which was exact"
    else:
        compared = (
            f"had {abs(1 - ratio):.0%} {'less' if ratio < 1 else 'more'} error than repeating "
            "the last week"
        )
    return (
        f"At {counted(weeks, 'week')} ahead, the forecasts of {NOUNS[name]} {compared}. "
        f"Their 50% ranges held {row['coverage_50']:.0%} of the time, and their 95% ranges "
        f"{row['coverage_95']:.0%}."
    )


def _ratio(ours: float, theirs: float) -> str:
    return f"{ours / theirs:.2f}" if theirs > 0 else "-"


def _error(series: str, value: float) -> str:
    return f"{100 * value:.2g} points" if series == "share" else amount(value)


def _table(scores: pd.DataFrame) -> pd.DataFrame:
    shown = scores["weeks_ahead"].isin([*_HORIZONS, scores["weeks_ahead"].max()])
    return pd.DataFrame([
        {
            "": row.series.capitalize(),
            "Weeks ahead": row.weeks_ahead,
            "Forecasts": amount(row.forecasts),
            "Error": _error(row.series, row.mae),
            "Score": _error(row.series, row.wis),
            "In 50%": f"{row.coverage_50:.0%}",
            "In 95%": f"{row.coverage_95:.0%}",
            "vs last week": _ratio(row.mae, row.last_week_mae),
            "vs trend": _ratio(row.mae, row.trend_mae),
        }
        for row in scores[shown].itertuples()
    ])  # fmt: skip


def _members(scores: pd.DataFrame) -> list[Passage]:
    """Give each forecaster's score, over that of repeating the last week."""
    names = {f"{name}_wis": label for name, label in FORECASTERS.items() if f"{name}_wis" in scores}
    table = pd.DataFrame(
        {"": row["series"].capitalize(), "Weeks ahead": row["weeks_ahead"]}
        | {label: _ratio(row[name], row["last_week_wis"]) for name, label in names.items()}
        for row in scores[scores["weeks_ahead"].isin(_HORIZONS)].to_dict("records")
    )
    return [Heading("Each forecaster's score, over last week's"), table] if names else []


def by_lead(peaks: pd.DataFrame) -> pd.DataFrame:
    """Lay out the rows of peak_scores.csv by how long before the peak they were made."""
    leads = pd.cut(peaks["lead_weeks"], [-np.inf, *LEADS.values()], labels=list(LEADS))
    return pd.DataFrame([
        {
            "Weeks to the peak": lead,
            "Forecasts": len(rows),
            "Mean error, weeks": f"{rows['error_weeks'].abs().mean():.1f}",
            "Late (+) or early": f"{rows['error_weeks'].mean():+.1f}",
            "In 90%": f"{rows['covered_90'].mean():.0%}",
            "vs uniform": _ratio(rows["rps"].sum(), rows["even_rps"].sum()),
        }
        for lead, rows in peaks.groupby(leads)
    ])  # fmt: skip


def _peaks(peaks: pd.DataFrame, made: int) -> list[Passage]:
    why = (
        "the data end before the season does, or its highest week is not a real peak. "
        "--peak-until sets the season's end."
    )
    if peaks.empty:
        return [f"No forecast of the peak can be scored: {why}"]
    name = next(name for name in NOUNS if name in set(peaks["series"]))
    rows = peaks[peaks["series"] == name]
    passages: list[Passage] = [
        f"For {NOUNS[name]}, the forecasts of the peak's week have "
        f"{_ratio(rows['rps'].sum(), rows['even_rps'].sum())} times the error of a uniform "
        "baseline, which gives each week of the season the same chance (by the ranked probability "
        "score). Below 1, the forecast did better.",
        by_lead(rows),
    ]
    if len(rows) < made:
        passages.append(f"Not scored are {made - len(rows)} of the {made}: {why}")
    return passages


REPORT = Report(
    command="backtest",
    title="How good would past forecasts have been?",
    words=_words,
    tables="forecast members peak history hub scores peak_scores overall",
    figures="forecasts skill calibration",
    details="observed places weeks errors",
    scenarios="scenario prior",
)
