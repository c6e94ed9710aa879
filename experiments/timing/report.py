"""The answer of `timing`, in words."""

from typing import Any

import pandas as pd

from abm.engines import ENGINES
from abm.peaks import starts_mid_epidemic
from deterministic import Scenario
from experiments.assumptions.disease import parameters
from experiments.assumptions.words import assumed, cautions, own_contact, period, plans, title
from experiments.output import wording
from experiments.output.dates import FEW, DateRange, field_date, sd_notes
from experiments.output.results import Report, Results
from experiments.output.wording import (
    FIELD,
    Appendix,
    Heading,
    Passage,
    amount,
    counted,
    day,
    later_or_earlier,
    listed,
    percent,
    rough,
    span,
)
from experiments.timing.information import TODAY
from experiments.timing.parts import describe_variance, kinds
from experiments.timing.tables import (
    SOURCE_NAMES,
    STEP_NAMES,
    chance_name,
    event_noun,
    has_grid,
    source_name,
    studied,
    tests_a_day,
)
from experiments.waves.peaks import causes, clusters_answer, when_it_peaks

# Sampling alone makes some input seem to matter in one study of so many.
_FALSE_FINDS = 20
# Below this ratio of the shift's SD to a peak's, counting noise is worth naming.
_NOISY = 0.8
_SHOWN = 10


def _words(results: Results) -> list[Passage]:
    scenario, summary = results.scenario, results.summary
    timing, own, sources = (studied(results, name) for name in ("timing", "own_policy", "sources"))
    parts = kinds(results)
    headline = [_answer(results, sources.to_dict("records"))]
    headline += [*_structure_answer(results), *_shift(results), *_first_to_measure(results)]
    headline += [line for kind in parts for line in kind.answer()]
    answer = [title(scenario), "\n".join(headline), *_agents_caveat(summary), *cautions(scenario)]
    subject = f"{event_noun(summary).capitalize()} at {summary['focus']['population']:,} people"
    answer += [*_assumptions(results), Heading(subject), *_describe_sources(sources, summary)]
    if sources["waves"].any():
        answer += _needed(results)
    appendix = []
    if split := summary["variance"]:
        answer.append(describe_variance(split, scenario, results.tables.get("sobol")))
    if "sobol" in results.tables:
        appendix += _describe_sobol(results.tables["sobol"], scenario)
    if len(sources) == 1:
        answer.append(
            "This scenario has no uncertain parameters and no drift in behaviour, so a real date "
            "is less certain. `secondwave init --example uncertain` writes one with both."
        )
    answer += [*_describe_structure(results), *_describe_information(results)]
    for kind in parts:
        answer += kind.describe()
        appendix += kind.appendix()
    if has_grid(summary):
        answer += _describe_grid(results, timing, own)
    else:
        answer += _describe_sizes(own, summary)
    method = f"{wording.method(summary)} SD is the standard deviation of the date."
    return [*answer, Heading("Method"), method, *appendix]


def _answer(results: Results, rows: list[dict[Any, Any]]) -> str:
    summary, plain, last = results.summary, rows[0], rows[-1]
    size, text = summary["focus"]["population"], ""
    if size != results.scenario.population:
        text = f"This is for the scenario rescaled to {size:,} people. "
    text += _when(last, results) + clusters_answer(summary)
    if len(rows) > 1 and _dates(plain).is_dated:
        text += f" With chance alone, the middle half is {_dates(plain).middle_half}."
    return text


def _when(row: dict[Any, Any], results: Results) -> str:
    scenario, event, dates = results.scenario, results.summary["event"], _dates(row)
    end, cause = day(row["end"]), causes(scenario)
    if event == "beds_over":
        text = f"More than {amount(results.summary['options']['beds_over'])} beds are needed in "
        if not dates.replicates:
            return f"{text}none of the simulated epidemics by {end}."
        text += f"{percent(row['chance'])} of the simulated epidemics."
        return f"{text} The limit is passed {dates.around()}, with {cause}."
    if not row["wave"]:
        return f"No replicate has a wave by {end}."
    text = ""
    if variant := scenario.waves.variant:
        text = f"The dates are those of the wave of variant {variant}. "
    elif scenario.waves.largest:
        text = "The dates are those of the largest wave. "
    elif _is_present(results):
        text = "The dates are those of the wave that the run starts in. "
    elif scenario.variants:
        text = "The first dates are those of the first wave, whatever its strain. "
    if row["wave"] < 1:
        text += f"A wave comes in {percent(row['wave'])} of the simulated epidemics. "
    if event == "onset":
        if _is_present(results):
            return f"{text}It is under way, so its onset has no date."
        return f"{text}The wave begins {dates.around()}, with {cause}."
    if event != "time_shift":
        series = event.removeprefix("peak_").replace("beds", "beds in use")
        return text + when_it_peaks(dates, series, row["end"], sure=row["wave"] == 1, cause=cause)
    if not dates.replicates:
        return f"{text}None can be set against a peak of the deterministic model by {end}."
    share = dates.replicates / results.summary["replicates"]
    among = f", in the {percent(share)} that get so far" if share < row["wave"] else ""
    return (
        f"{text}Infections add up to those of the deterministic model at its peak "
        f"{dates.around()}{among}, with {cause}."
    )


def _is_present(results: Results) -> bool:
    """Tell whether most of the scenario's own waves are under way at its start."""
    sources, scenario = results.tables["sources"], results.scenario
    onset = sources.loc[sources["event"] == "onset", "q50_date"].iloc[-1]
    return starts_mid_epidemic(scenario) and bool(onset == pd.Timestamp(scenario.start))


def _structure_answer(results: Results) -> list[str]:
    """Say how far the layers, and then tracing by name, move the date from even mixing."""
    if "structure" not in results.tables:
        return []
    sentences = []
    for matched, rows in results.tables["structure"].groupby("matched"):
        even, *steps = rows.to_dict("records")
        moves = [f"{_moved(row, even)} with {STEP_NAMES[row['step']].lower()}" for row in steps]
        opening = "With r0 matched to the same early growth," if matched else "Against even mixing,"
        noun = "it" if matched else event_noun(results.summary)
        sentences += [f"{opening} {noun} comes {listed(moves)}."] if moves else []
    return [" ".join(sentences)]


def _moved(row: dict[Any, Any], even: dict[Any, Any]) -> str:
    days, wave, notes = row["shift_days"], row["wave_probability"], []
    if not wave:
        return "in no replicate"
    if abs(wave - even["wave_probability"]) >= 0.1:
        notes.append(f"in {wave:.0%}")
    if pd.isna(days):
        text = "on no date that can be compared"
        text = text if pd.isna(row["median_date"]) else f"around {day(row['median_date'])}"
    else:
        text = later_or_earlier(days)
        notes += ["perhaps by chance"] * bool(days and not row["low"] * row["high"] > 0)
    return f"{text} ({', '.join(notes)})" if notes else text


def _describe_structure(results: Results) -> list[Passage]:
    if "structure" not in results.tables:
        return []
    rows = results.tables["structure"].query("step != 'even' or not matched").to_dict("records")
    table = pd.DataFrame([
        {
            "Who meets whom": STEP_NAMES[row["step"]] + ", matched" * row["matched"],
            "r0 times": f"{row['r0_factor']:.3f}",
            "Wave": percent(row["wave_probability"]),
            "Median": day(row["median_date"]),
            "Days later": amount(row["shift_days"]),
            "95% interval": "" if row["step"] == "even" else span(row["low"], row["high"]),
        }
        for row in rows
    ])  # fmt: skip
    text = (
        "Layers change how fast the same r0 spreads. Matched rows scale it until a small outbreak, "
        "at the first day's contact and tests, grows as with even mixing: that is the fair "
        "comparison if r0 was estimated from early growth. Dates are of the replicates with a wave."
    )
    return [Heading("What structure does"), table, text]


def _agents_caveat(summary: dict[str, Any]) -> list[str]:
    """Say what agents can show, if they were used."""
    if not ENGINES[summary["engine"]].has_agents:
        return []
    text = (
        f"Agents are slow, so these are {summary['replicates']:,} replicates of "
        f"{summary['focus']['population']:,} people. They show roughly whether and when a wave "
        "comes in a town of that size. Chance moves the dates less in a larger population, and a "
        "95% range needs hundreds of replicates. For those, leave out --engine: counts follow the "
        "same law."
    )
    if summary["variance"]:
        text += " The shares of the variance come from counts."
    return [text]


def _assumptions(results: Results) -> list[Passage]:
    scenario = results.scenario
    return assumed([
        f"{period(scenario)} Runs go on until their waves have peaked, or to "
        f"{day(results.summary['limit'])}.",
        *plans(scenario),
        parameters(scenario),
        wording.spread_caveat(scenario),
    ])  # fmt: skip


def _largest(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["population"] == table["population"].max()]


def _dates(row: dict[Any, Any]) -> DateRange:
    return DateRange.of(row, row["end"])


def _limits(rows: list[dict[Any, Any]]) -> list[Passage]:
    """Explain the marks on the SDs in a table of these rows."""
    lines = sd_notes([_dates(row) for row in rows])
    return ["\n".join(lines)] if lines else []


def _describe_sources(sources: pd.DataFrame, summary: dict[str, Any]) -> list[Passage]:
    rows = sources.to_dict("records")
    if not any(row["waves"] for row in rows):
        return ["There is nothing to date."]
    table = pd.DataFrame([
        {
            "What varies": SOURCE_NAMES[row["added"]],
            chance_name(summary): percent(row["chance"]),
            **_dates(row).cells,
            "SD, days": _dates(row).sd,
        }
        for row in rows
    ])  # fmt: skip
    return [table, *_limits(rows)]


def _grid_cells(row: dict[Any, Any], summary: dict[str, Any]) -> dict[str, str]:
    dates = _dates(row)
    return {
        chance_name(summary): percent(row["chance"]),
        "Dies out": percent(row["extinct"]),
        "Median": dates.median,
        "SD, days": dates.sd,
        FIELD: field_date(row, row["end"]),
    }


def _describe_sizes(own: pd.DataFrame, summary: dict[str, Any]) -> list[Passage]:
    rows = own.to_dict("records")
    table = pd.DataFrame(
        [{"People": amount(row["population"]), **_grid_cells(row, summary)} for row in rows]
    )
    return [Heading("In other populations"), table, *_limits(rows)] if len(rows) > 1 else []


def _describe_grid(results: Results, timing: pd.DataFrame, own: pd.DataFrame) -> list[Passage]:
    timing = timing.assign(tests=tests_a_day(timing, results.summary))
    rows = [*_largest(own).to_dict("records"), *_largest(timing).to_dict("records")]
    table = pd.DataFrame([
        {
            "Tests a day": rough(row["tests"]) if "tests" in row else "Own policy",
            "Relaxation": percent(row["relaxation"]) if "tests" in row else "",
            **_grid_cells(row, results.summary),
        }
        for row in rows
    ])  # fmt: skip
    scenario, population = results.scenario, rows[0]["population"]
    opening = (
        f"{event_noun(results.summary).capitalize()} at {population:,} people, with "
        f"{causes(scenario)}. "
        f"Each policy is one step on {day(scenario.reopening_date)}, in place of any "
        "ramp or later change in the scenario."
    )
    if own_contact(scenario):
        opening += " The groups keep their own contact."
    likely = timing[(timing["chance"] >= 0.5) & timing["sd_seen"].notna()].sort_values("sd_seen")
    spreads = [
        f"{_dates(row).sd} days ({amount(row['population'])} people, "
        f"{rough(row['tests'])} tests, {percent(row['relaxation'])} relaxation)"
        for row in likely.to_dict("records")
    ]
    passages: list[Passage] = [Heading("Under other policies"), opening, table, *_limits(rows)]
    if not spreads:
        passages.append("Nowhere on this grid is that likely to be seen.")
    elif len(spreads) > 1:
        where = "Where it is likely, the SD of that date runs"
        passages.append(f"{where} from {spreads[0]} to {spreads[-1]}.")
    return passages


def _describe_sobol(sobol: pd.DataFrame, scenario: Scenario) -> list[Passage]:
    if sobol["total"].isna().all():
        return []
    text = (
        "The share of the date's variance that each source causes: its Sobol index, with a "
        "95% interval. An estimate near zero can come out negative."
    )
    if sobol["of"].iloc[0] == "rank":
        text += " Ranks replace dates: a peak that is past comes first, and one not seen last."
    if scenario.variants:
        text += " Here chance includes a variant's arrival, whose share alone is not known."
    table = pd.DataFrame({"Source": [source_name(name, scenario) for name in sobol["source"]]})
    for order, label in (("first", "Alone"), ("total", "With others")):
        bounded = sobol[[order, f"{order}_low", f"{order}_high"]].to_numpy()
        table[label] = [
            "-" if pd.isna(x) else f"{x:z.2f} ({low:z.2f} to {high:z.2f})"
            for x, low, high in bounded
        ]
    return [Appendix("Each source of variation"), text, table]


def _shift(results: Results) -> list[str]:
    """Tell the wave's own shift from counting noise."""
    found, event = results.summary["shift"], results.summary["event"]
    if not found or event == "time_shift":
        return []
    own, whole = amount(found["sd_days"]), amount(found["shift_sd_days"])
    opening = f"With chance alone that date has an SD of {own} days"
    one_top = event.startswith("peak_") and not results.summary["two_clusters"]
    if not one_top or found["shift_sd_days"] >= _NOISY * found["sd_days"]:
        return [f"{opening}, and the wave as a whole is early or late by {whole}."]
    return [
        f"{opening}, but the wave as a whole is early or late by only {whole}. The rest is "
        "counting noise: which day of a flat top happens to be highest."
    ]


def _first_to_measure(results: Results) -> list[str]:
    """Name the input whose knowledge would narrow the date most."""
    if (table := _dated(results)) is None:
        return []
    if not (clear := table[_is_clear(table)].to_dict("records")):
        return ["Knowing any one uncertain input would not clearly narrow that date."]
    best = clear[0]
    return [
        f"Of the inputs, knowing {TODAY.get(best['input'], best['input'])} would narrow the date "
        f"most: from an SD of {amount(best['sd_days'])} days to {amount(best['sd_days_if_known'])}."
    ]


def _describe_information(results: Results) -> list[Passage]:
    """Lay out information.csv."""
    if (table := _dated(results)) is None:
        if "information" not in results.tables:
            return []
        return [f"It takes {FEW} dates to say which input to measure first; add --replicates."]
    shown = pd.DataFrame([
        {
            "If this were known": TODAY.get(row["input"], row["input"]),
            "SD, days": amount(row["sd_days_if_known"]),
            "Days removed": f"{row['days_removed']:.1f}" if clear else "none seen",
        }
        for row, clear in zip(table.to_dict("records"), _is_clear(table), strict=True)
    ])  # fmt: skip
    text = (
        f"The SD is now {amount(table['sd_days'].iloc[0])} days, in the {table['dates'].iloc[0]:,} "
        "replicates that have the date. Each row is the SD that would be left, on average, if that "
        "input alone were known exactly. The days do not add up across rows."
    )
    if len(table) > _SHOWN:
        text += f" information.csv has all {len(table)}."
    return [Heading("What to measure first"), text, shown[:_SHOWN]]


def _needed(results: Results) -> list[str]:
    """Say how many replicates the chosen quantile needs."""
    summary = results.summary
    if "replicates_needed" not in summary:
        return []
    level, days = summary["options"]["quantile"], counted(summary["options"]["within_days"], "day")
    what = "the median" if level == 0.5 else f"the {percent(level)} quantile"
    if not (count := summary["replicates_needed"]):
        return [f"Too few dates are seen near {what} to say how many replicates it needs."]
    if count <= summary["replicates"]:
        return [f"About {count:,} replicates give {what} to within {days} (95% confidence)."]
    return [f"For {what} to within {days} (95% confidence), run about {count:,} replicates."]


def _dated(results: Results) -> pd.DataFrame | None:
    table = results.tables.get("information")
    return None if table is None or table["sd_days"].isna().all() else table


def _is_clear(table: pd.DataFrame) -> "pd.Series[bool]":
    return table["p_value"] < 1 / _FALSE_FINDS / len(table)


REPORT = Report(
    command="timing",
    title="How much does the second wave's timing vary?",
    words=_words,
    tables="timing own_policy sources information sobol structure variant_timing "
    "group_bands group_replicates group_timing group_lags",
    figures="sources structure variants heat_maps groups lags first",
    details="dates source_dates variant_dates",
)
