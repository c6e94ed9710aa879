"""The answer of `compare`, in words."""

from typing import Any

import pandas as pd

from experiments.compare.outcomes import NAMES
from experiments.output import wording
from experiments.output.results import Report, Results
from experiments.output.section import Section
from experiments.output.wording import Passage, amount, chance, day, percent, span


def _words(results: Results) -> list[Passage]:
    scenario, summary, tables = results.scenario, results.summary, results.tables
    answer: list[Passage] = [f"{wording.setting(scenario)}\n{wording.ensemble_line(summary)}."]
    answer += _absolute(tables["outcomes"], results)
    for _, rows in tables["differences"].groupby("scenario", sort=False):
        answer += _describe(rows, summary)
    answer.append(
        "Lower/later: the share of pairs with a lower count or a later date. A range means that "
        "the run ends before the order of some pairs is known. Dates are subtracted only in the "
        "pairs that saw both, which may be unlike the rest. Gain: independent runs would need "
        "this many times the replicates.\n" + wording.spread_caveat(scenario)
    )
    return answer


def _absolute(outcomes: pd.DataFrame, results: Results) -> list[Passage]:
    table = pd.DataFrame([
        {
            "Means": row.scenario,
            "Deaths": amount(row.total_deaths),
            "95% of runs": span(row.total_deaths_q025, row.total_deaths_q975),
            "Peak beds": amount(row.peak_beds),
            "Tests used": amount(row.total_tests),
            "Days closed": amount(row.days_closed),
            "Median death peak": day(row.peak_deaths_date, "not known" if row.wave else "no wave"),
        }
        for row in outcomes.itertuples()
    ])  # fmt: skip
    if not any(scenario.reclosing for scenario in results.scenarios.values()):
        del table["Days closed"]
    cut = [
        f"{percent(row.unfinished)} of the replicates of {row.scenario}"
        for row in outcomes.itertuples()
        if row.unfinished
    ]
    caution = (
        f"Counts stop on {day(results.scenario.end)}, before deaths are seen to peak in "
        f"{' and '.join(cut)}. A delay can then look like a saving; extend --end."
    )
    return [table, caution] if cut else [table]


def _share_better(better: float, unknown: float) -> str:
    if unknown == 1:
        return "unknown"
    least = better * (1 - unknown)
    most = 1 - (1 - better) * (1 - unknown)
    return f"{percent(least)} to {percent(most)}" if unknown else percent(better)


def _describe(rows: pd.DataFrame, summary: dict[str, Any]) -> list[Passage]:
    deaths = rows.iloc[0]
    name, first = deaths["scenario"], deaths["against"]
    parting = summary["first_difference"][name]
    table = pd.DataFrame([
        {
            "": NAMES[row.outcome],
            "Pairs": amount(row.pairs),
            "Difference": amount(row.mean, sign=True),
            "95% interval": span(row.low, row.high, sign=True),
            "95% of pairs": span(row.q025, row.q975, sign=True),
            "Lower/later": _share_better(row.better, row.unknown),
            "Gain": amount(row.gain),
        }
        for row in rows.itertuples()
    ])  # fmt: skip
    waves = (percent(summary["wave_probability"][n]["estimate"]) for n in (name, first))
    better = {
        "estimate": deaths["better"],
        "low": deaths["better_low"],
        "high": deaths["better_high"],
    }
    return [
        f"{name} less {first}. "
        + (
            f"The pairs are identical before {day(parting)}."
            if parting
            else "The pairs never part."
        ),
        table,
        f"{name} has fewer deaths than {first} with probability {chance(better)}. "
        f"Its chance of a second wave is {' against '.join(waves)}.",
    ]


def _draw(results: Results) -> list[Section]:
    from experiments.compare.figures import draw  # It imports the plotting libraries.

    return draw(results)


REPORT = Report(
    command="compare",
    title="Policies compared",
    words=_words,
    draw=_draw,
    tables="differences outcomes replicates",
    figures="policies differences",
    details="bands",
    scenarios="scenario scenario-[2-9]",
)
