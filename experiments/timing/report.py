"""The answer of `timing`, in words."""

import re
from typing import Any

import pandas as pd

from experiments.common.spread import BOUND_NOTE, SOURCE_NAMES, causes, date_range, quantile_day
from experiments.output import wording
from experiments.output.results import Report, Results
from experiments.output.section import Section
from experiments.output.wording import Passage, amount, day, percent

# What the signs in the tables mean.
_NOTES = {
    r"\*": "* Of the peaks seen by the limit; others are censored. Extend --end to see them.",
    r"\d\+": BOUND_NOTE,
}


def _words(results: Results) -> list[Passage]:
    scenario, summary = results.scenario, results.summary
    timing, own, sources = (
        _deaths(results.tables[name]) for name in ("timing", "own_policy", "sources")
    )
    answer: list[Passage] = [
        f"{wording.setting(scenario)}\n{wording.ensemble_line(summary)}. Runs go on until their "
        f"waves have peaked, or to {day(summary['limit'])}.",
        *_describe_sources(results, sources),
    ]
    if summary["variance"]:
        answer += _describe_variance(summary["variance"], results.tables["sobol"])
    else:
        answer.append(
            "To weigh chance against what matters more, add --set contact_drift=0.1 for drifting "
            "behaviour, or give the scenario an [uncertain] table."
        )
    answer += _describe_grid(results, timing, own)
    printed = " ".join(table.to_string() for table in answer if isinstance(table, pd.DataFrame))
    notes = [text for sign, text in _NOTES.items() if re.search(sign, printed)]
    return answer + ["\n".join(notes)] * bool(notes)


def _deaths(table: pd.DataFrame) -> pd.DataFrame:
    deaths = table[table["event"] == "peak_deaths"]
    return deaths.rename(columns=lambda name: name.removesuffix("_date"))


def _largest(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["population"] == table["population"].max()]


def _date(row: dict[Any, Any], *levels: str) -> str:
    dates = [quantile_day(row, level, row["end"]) for level in levels]
    return date_range(dates[0], dates[-1]) if row["waves"] else "-"


def _sd(row: dict[Any, Any]) -> str:
    return amount(row["sd_seen"]) + ("*" if row["censored"] else "")


def _describe_sources(results: Results, sources: pd.DataFrame) -> list[Passage]:
    rows, summary = sources.to_dict("records"), results.summary
    last = rows[-1]
    text = f"Under the scenario's own policy, at {summary['focus']['population']:,} people, "
    if not last["waves"]:
        return [text + "no replicate has a wave."]
    if pd.isna(last["q50"]):
        text += "too many peaks of deaths are censored for a median."
    else:
        text += f"deaths peak around {_date(last, 'q50').replace('+', ' or later')}."
    table = pd.DataFrame([
        {
            "What varies": SOURCE_NAMES[row["added"]],
            "Wave": percent(row["wave"]),
            "Median": _date(row, "q50"),
            "Middle half": _date(row, "q25", "q75"),
            "95% range": _date(row, "q025", "q975"),
            "SD, days": _sd(row),
        }
        for row in rows
    ])  # fmt: skip
    passages: list[Passage] = [f"{text} How sure that date is depends on what may vary:", table]
    if summary["illustrative"]:
        drift = results.scenarios["illustration"].parameters.contact_drift
        passages.append(
            f"The drift of {percent(drift)} a week and the distributions of "
            f"{', '.join(summary['focus']['uncertain'])} are ILLUSTRATIVE, not estimates. They are "
            "saved in illustration.toml, to edit and run."
        )
    return passages


def _describe_grid(results: Results, timing: pd.DataFrame, own: pd.DataFrame) -> list[Passage]:
    rows = [*_largest(own).to_dict("records"), *_largest(timing).to_dict("records")]
    table = pd.DataFrame([
        {
            "Tests a day": amount(row["tests"]) if "tests" in row else "Own policy",
            "Relaxation": percent(row["relaxation"]) if "tests" in row else "",
            "Wave": percent(row["wave"]),
            "Extinct": percent(row["extinct"]),
            "Mean field": day(row["deterministic"]),
            "Median": _date(row, "q50"),
            "SD, days": _sd(row),
        }
        for row in rows
    ])  # fmt: skip
    scenario, population = results.scenario, rows[0]["population"]
    opening = (
        f"The peak of deaths at {population:,} people under other policies, with "
        f"{causes(scenario)}. Each is one step on {day(scenario.reopening_date)}, in place of any "
        "ramp or later change in the scenario."
    )
    if (basis := results.summary["options"]["tests_population"]) != population:
        opening += f" Tests are for {basis:,} people, before rescaling."
    likely = timing[(timing["wave"] >= 0.5) & timing["sd_seen"].notna()].sort_values("sd_seen")
    spreads = [
        f"{_sd(row)} days ({amount(row['population'])} people, "
        f"{amount(row['tests'])} tests, {percent(row['relaxation'])})"
        for row in likely.to_dict("records")
    ]
    lines = [wording.spread_caveat(scenario)]
    if not spreads:
        lines.insert(0, "Nowhere on this grid is a wave likely to come and peak.")
    elif len(spreads) > 1:
        where = "Where a wave is likely, the SD of its death peak runs"
        lines.insert(0, f"{where} from {spreads[0]} to {spreads[-1]}.")
    return [opening, table, "\n".join(lines)]


def _describe_variance(split: dict[str, Any], sobol: pd.DataFrame) -> list[Passage]:
    if pd.isna(split["chance_share"]):
        return ["The scenario itself has too few peaks for their variance to be split."]
    names = {"chance": "chance"}
    if set(sobol["source"]) - {"chance", "behaviour"}:
        names["parameter"] = "the parameters"
    if split["drift_paths"]:
        names["behaviour"] = "behaviour"
    parts = [
        f"{percent(split[f'{key}_share'])} from {names[key]} "
        f"({' to '.join(map(percent, split[f'{key}_share_interval']))})"
        for key in sorted(names, key=lambda key: -split[f"{key}_share"])
    ]
    text = (
        f"That date's variance, with 95% intervals, comes {', '.join(parts[:-1])} and {parts[-1]}. "
        f"The largest source is {_source(sobol['source'].iloc[0])}."
    )
    if len(names) == 3:
        text += " The parameters' share includes what they add in combination with drift."
    if split["without_peak"]:
        text += (
            f" Replicates with no wave or no peak ({percent(split['without_peak'])}) are left out."
        )
    if sobol["of"].iloc[0] == "rank":
        text += (
            " In the Sobol indices below, those without a peak rank last, and ranks replace dates."
        )
    table = pd.DataFrame({"Sobol index (95% interval)": sobol["source"].map(_source)})
    for order, label in (("first", "Alone"), ("total", "With interactions")):
        bounded = sobol[[order, f"{order}_low", f"{order}_high"]].to_numpy()
        table[label] = [f"{x:z.2f} ({low:z.2f} to {high:z.2f})" for x, low, high in bounded]
    return [text, table]


def _source(name: object) -> str:
    return "joint draws" if name == "draws" else str(name)


def _draw(results: Results) -> list[Section]:
    from experiments.timing.figures import draw  # It imports the plotting libraries.

    return draw(results)


REPORT = Report(
    command="timing",
    title="How much does the second wave's timing vary?",
    words=_words,
    draw=_draw,
    tables="timing own_policy sources sobol",
    figures="sources heat_maps ridges populations sobol curves",
    details="dates source_dates curves",
    scenarios="scenario illustration",
)
