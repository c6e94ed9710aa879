"""The answer of `forecast`, in words."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from experiments.assumptions.words import assumed, plans
from experiments.output.results import Report, Results
from experiments.output.wording import (
    Heading,
    Passage,
    Title,
    bullets,
    counted,
    day,
    listed,
    percent,
    rough,
)
from experiments.prediction import words
from experiments.prediction.words import FORECASTERS, NOUNS, amount, odds
from experiments.waves.peaks import beds_answer

# A median that moves less than this in two weeks is level, or thrice this if unsure of its way.
_LEVEL = 0.03
_WEEKS_SHOWN = 4
_RANGE = "q05", "q50", "q95"
_TERMS = (
    "Fitted is last week's level without the noise of reporting, and growth means a higher report "
    "than that in two weeks. A peak here is the highest reported week of the season, which by "
    "default begins at the trough before the latest wave. Passed is the chance that no later week "
    "of the season tops the highest so far."
)


def _words(results: Results) -> list[Passage]:
    summary = results.summary
    if places := summary.get("places"):
        named = listed(list(places)) if len(places) <= 3 else f"{len(places)} places"
        return [
            Title(f"{named}: forecasts with {words.future(summary)}"),
            f"{_overview(places)} This is {words.answered_by(summary)}.",
            *assumed(_assumptions(results)),
            Heading("Each place"),
            *_many(places),
            *words.remarks(summary),
            Heading("Method"),
            words.method(summary),
        ]
    name, lead = next(iter(summary["series"].items()))
    origin, trend = day(summary["origin"]), _trend(summary) + _nowcast(summary, name)
    peak, *rest = _peak(name, lead, between=summary["between_waves"])
    weeks = results.tables["forecast"].query("kind == 'week'")
    nouns = {each: NOUNS[each].capitalize() for each in summary["series"]}
    data = f"{summary['weeks_of_data']} weeks of data for {summary['population']:,} people."
    return [
        Title(f"{summary['name']}: forecast from {origin}, with {words.future(summary)}"),
        "\n".join([trend, peak, *_beds(summary), f"This is {words.answered_by(summary)}."]),
        *words.remarks(summary),
        *assumed([data, *_assumptions(results)]),
        Heading("The weeks ahead"),
        _ranges(weeks.assign(column=weeks["series"]), "column", nouns),
        pd.DataFrame({"": nouns[n], **_row(n, own)} for n, own in summary["series"].items()),
        bullets([_reproduction(summary), *rest, *_counts(summary), _TERMS]),
        *_members(results, name),
        Heading("Method"),
        f"{words.method(summary)} {_precision(summary, name)}",
    ]


def _direction(summary: dict[str, Any]) -> str:
    if summary["next_to_none"]:
        return "next to nothing"
    growing: float = summary["growing"]
    unsure = 0.3 <= growing <= 0.7
    if abs(summary.get("change_soon", not unsure)) < _LEVEL * (1 + 2 * unsure):
        return "about level"
    hedge = "perhaps " if unsure else "probably " if 0.1 < growing < 0.9 else ""
    return hedge + ("growing" if growing > 0.5 else "shrinking")


def _trend(summary: dict[str, Any]) -> str:
    low, high = (summary["reproduction_number"][q] for q in ("q05", "q95"))
    direction = _direction(summary)
    if direction == "about level" and high > 2 * low:
        direction = "of unclear direction"
    if summary["next_to_none"]:
        return "Next to nothing is being reported."
    if summary["between_waves"]:
        direction = f"between waves, and {direction}"
    return f"The epidemic is {direction}: the chance of growth is {odds(summary['growing'])}."


def _nowcast(summary: dict[str, Any], name: str) -> str:
    """Say what the last week will be revised to."""
    if not (now := summary.get("nowcast")):
        return ""
    reported, expected = (amount(name, now[key]) for key in ("reported", "expected"))
    return f" Last week's {reported} should become about {expected} once all reports are in."


def _beds(summary: dict[str, Any]) -> list[str]:
    """Answer whether a limit of beds is passed, if that was asked."""
    if not (found := summary.get("beds_over")):
        return []
    text = beds_answer(found).replace("a later end", "more --weeks")
    if own := summary.get("model_beds_over"):
        chance = odds(own["probability"]["estimate"])
        text += f" By the model alone, from which run and compare go on, the chance is {chance}."
    elif "beds" not in summary["series"]:
        text += " The data have no beds, so these rest on the model's admissions and stays."
    return [text]


def _counts(summary: dict[str, Any]) -> Iterator[str]:
    """Say how full the user's own compartments are, and how far each variant has come."""
    for name, own in summary.get("compartments", {}).items():
        low, middle, high = (rough(own[level]) for level in _RANGE)
        yield (
            f"On {day(own['date'])} the model has about {middle} in {name} (90% range {low} to "
            f"{high})."
        )
    for name, own in summary.get("variants", {}).items():
        low, middle, high = (percent(own[level]) for level in _RANGE)
        yield (
            f"In the week ending {day(own['date'])}, variant {name} causes about {middle} of the "
            f"infections (90% range {low} to {high})."
        )


def _reproduction(summary: dict[str, Any]) -> str:
    low, middle, high = (summary["reproduction_number"][q] for q in _RANGE)
    return (
        f"Last week each case infected about {middle:.2f} others (90% range {low:.2f} to "
        f"{high:.2f}); above 1 the epidemic grows."
    )


def _peak(name: str, series: dict[str, Any], *, between: bool) -> list[str]:
    """Say when the peak is, and then what else is known of the weeks ahead."""
    peak, wave = series["peak"], series["new_wave"]
    noun, (first, last) = NOUNS[name], peak["season"]
    answer: list[str] = []
    lines: list[str] = []
    if peak["highest_week"]:
        answer.append(
            f"Since {day(first)}, {noun} were highest at {amount(name, peak['highest_so_far'])}, "
            f"in the week ending {day(peak['highest_week'])}. The chance that the peak has "
            f"passed, with no higher week up to {day(last)}, is {odds(peak['passed'])}."
        )
    if peak["passed"] < 0.9:
        subject = "If it is still to come, it" if answer else f"The peak of {noun}"
        answer.append(f"{subject} {_when(name, peak['to_come'], last)}")
    if peak["in_last_week"] >= 0.1:
        answer.append(
            f"There is a {odds(peak['in_last_week'])} chance that the highest week is the last one "
            f"looked at, {day(last)}, so the true peak may be later; --peak-until looks further."
        )
    again = (
        f"The chance of a new wave by {day(wave['by'])}, with {noun} at {wave['factor']:g} times "
        f"their low, is {odds(wave['chance'])}."
    )
    if wave["chance"] >= 0.1:
        again += f" If one comes, its highest week {_when(name, wave['to_come'], wave['by'])}"
    if between:
        answer, lines = [again], [" ".join(answer)]
    elif peak["passed"] >= 0.5:
        lines.append(again)
    if series["too_far_from"]:
        lines.append(
            f"From the week ending {day(series['too_far_from'])} it is too far to tell: the 95% "
            f"range of {noun} spans more than a factor of ten."
        )
    return [" ".join(answer), *lines]


def _week(date: str, last: str) -> str:
    return f"{day(date)} or later" if date == last else day(date)


def _when(name: str, found: dict[str, Any], last: str) -> str:
    week = {q: _week(date, last) for q, date in found["week"].items()}
    low, middle, high = (amount(name, found["height"][q]) for q in _RANGE)
    within = "" if week["q05"] == week["q95"] else f" (90% range {week['q05']} to {week['q95']})"
    height = f"about {middle} ({low} to {high})"
    return f"is expected in the week ending {week['q50']}{within}, at {height}."


def _row(name: str, series: dict[str, Any], ahead: str = "") -> dict[str, str]:
    """Give a series' level and its peak. With a title `ahead`, give the near range too."""
    row, peak, to_come = {"Fitted": amount(name, series["now"])}, series["peak"], "-"
    if ahead:
        low, middle, high = (amount(name, series["near"][q]) for q in _RANGE)
        row[f"{ahead} (90% range)"] = f"{middle} ({low} to {high})"
    if peak["passed"] < 0.9:
        to_come = _week(peak["to_come"]["week"]["q50"], peak["season"][1])
    highest = day(peak["highest_week"])
    return row | {
        "Highest so far": highest,
        "Passed": odds(peak["passed"]),
        "If not, peak": to_come,
    }


def _ranges(rows: pd.DataFrame, by: str, labels: dict[str, str]) -> pd.DataFrame:
    """Lay out the next weeks' medians and 90% ranges, with a column for each of the `labels`."""
    rows = rows[rows["weeks_ahead"].between(1, _WEEKS_SHOWN)]
    levels = rows.pivot(index=["week_ending", by, "series"], columns="quantile", values="value")
    cells = pd.Series({
        (week, label): "{} ({} to {})".format(*(amount(name, own[q]) for q in (0.5, 0.05, 0.95)))
        for (week, label, name), own in levels.iterrows()
    }).unstack()  # fmt: skip
    table = cells[[name for name in labels if name in cells]].rename(index=day, columns=labels)
    return table.rename_axis("Week ending (90% range)").reset_index()


def _members(results: Results, name: str) -> list[Passage]:
    if "members" not in results.tables:
        return []
    rows = results.tables["members"].query("series == @name and weeks_ahead in (1, @_WEEKS_SHOWN)")
    table = _ranges(rows, "forecaster", FORECASTERS).set_index("Week ending (90% range)").T
    return [
        Heading(f"Each forecaster's {NOUNS[name]} (90% range)"),
        table.rename_axis("").reset_index(),
    ]


def _many(places: dict[str, Any]) -> list[Passage]:
    """Give each place a row. What they all share is said once, above the table."""
    rows = []
    for place, own in places.items():
        name, lead = next(iter(own["series"].items()))
        weeks = (pd.Timestamp(lead["near"]["week_ending"]) - pd.Timestamp(own["origin"])).days // 7
        rows.append({
            "": place,
            "Series": NOUNS[name],
            "Data up to": day(own["origin"]),
            "Growing": odds(own["growing"]),
            **_row(name, lead, f"In {counted(weeks, 'week')}"),
        })  # fmt: skip
        if beds := own.get("beds_over"):
            when = f" ({day(beds['q50'], year=False)})" if beds["q50"] else ""
            risk = odds(beds["probability"]["estimate"])
            rows[-1][f"Over {beds['beds']:,.0f} beds"] = risk + when
    table = pd.DataFrame(rows)
    shared = [name for name in ("Series", "Data up to") if table[name].nunique() == 1]
    said = " ".join(f"{name}{':' if name == 'Series' else ''} {table[name][0]}." for name in shared)
    rest: list[Passage] = [table.drop(columns=shared), _TERMS]
    return [said, *rest] if said else rest


def _overview(places: dict[str, Any]) -> str:
    growing, shrinking = (
        sum(word in _direction(own) for own in places.values()) for word in ("growing", "shrinking")
    )
    return (
        f"Of {len(places)} places, the epidemic is probably growing in {growing} and shrinking in "
        f"{shrinking}."
    )


def _assumptions(results: Results) -> list[str]:
    """List what the forecast assumes of its place, or of the first."""
    summary = results.summary
    own, planned = words.each_place(summary)[0], words.planned_in(summary)
    many = "places" in summary
    lines = [f"The model has {words.outlook(summary)}."]
    if own["generic"] and "contact" in planned:
        lines.append(
            "People relax as illness falls, which weakens a policy. Counts cannot tell whether "
            "that or immunity turns a wave; a scenario of the disease says which."
        )
    if not many:
        contact, tests, *others = plans(results.scenario)
        if not own["tests_known"] and "positives" in own["series"]:
            tests += " Today's number is assumed, since the data have none."
        shown = "tests" in planned or not own["generic"]
        lines += [contact if "contact" in planned else "", tests if shown else "", *others]
    elif (level := summary["options"].get("contact")) is not None:
        lines.append(f"Contact is {level:.0%} of today's from tomorrow on.")
    if "reclosing" in planned:
        lines.append("The place is taken to be open today, so re-closing acts from tomorrow on.")
    if values := ", ".join(f"{name} {value:.3g}" for name, value in own["assumed"].items()):
        where = f" (for {own['name']})" if many else ""
        lines.append(f"The filter's own starting values{where}, which --set changes: {values}.")
    return [
        *lines,
        *words.disease(results, "the model's defaults", None if many else results.scenario),
        "Counts are as they will be reported. The model's ranges hold chance, reporting noise, "
        "drift and the uncertainty about today, but not an error in the model itself.",
    ]


def _precision(summary: dict[str, Any], name: str) -> str:
    near = summary["series"][name]["near"]
    text = (
        f"Another seed would typically move the median {name} of "
        f"{day(near['week_ending'], year=False)} by {amount(name, near['error'])}."
    )
    if summary["log_likelihood"] is None:
        return text
    return (
        f"{text} From {day(summary['filtered_from'])} on, the model's log likelihood is "
        f"{summary['log_likelihood']:,.1f}, and the data multiply today's transmission by "
        f"{summary['transmission']:.2f}."
    )


REPORT = Report(
    command="forecast",
    title="What comes next, and when is the peak?",
    words=_words,
    tables="forecast members peak history nowcast hub",
    figures="fans peak reproduction places places_[2-6] schedules",
    details="observed places weeks ahead",
    scenarios="scenario prior",
)
