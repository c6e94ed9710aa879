"""The answer of `forecast`, in words."""

from typing import Any

import pandas as pd

from experiments.filtering.words import NOUNS, odds, remarks, rough
from experiments.output.results import Report, Results
from experiments.output.section import Section
from experiments.output.wording import Passage, day


def _words(results: Results) -> list[Passage]:
    summary = results.summary
    if "places" in summary:
        return [*_many(summary["places"]), *remarks(summary), _method(summary)]
    name, lead = next(iter(summary["series"].items()))
    return [
        f"{summary['name']}, from the data up to {day(summary['origin'])}: {_trend(summary)}\n"
        + "\n".join(_peak(NOUNS[name], lead)),
        _table(summary["series"]),
        *remarks(summary),
        f"{_assumptions(summary)}\n{_method(summary)} {_precision(summary, name, lead)}",
    ]


def _direction(growing: float) -> str:
    if 0.3 <= growing <= 0.7:
        return "about level"
    return "probably " * (0.1 < growing < 0.9) + ("growing" if growing > 0.5 else "shrinking")


def _trend(summary: dict[str, Any]) -> str:
    low, middle, high = (summary["reproduction_number"][q] for q in ("q05", "q50", "q95"))
    direction = _direction(summary["growing"])
    if direction == "about level" and high > 2 * low:
        direction = "of unclear direction"
    return (
        f"the epidemic is {direction}. Last week each case infected about {middle:.2f} others "
        f"(90% range {low:.2f} to {high:.2f}), and the chance of growth is "
        f"{odds(summary['growing'])}."
    )


def _peak(noun: str, series: dict[str, Any]) -> list[str]:
    peak, wave, lines = series["peak"], series["new_wave"], []
    first, last = peak["season"]
    if peak["highest_week"]:
        lines.append(
            f"The chance that the peak of {noun} has passed is {odds(peak['passed'])}: the highest "
            f"since {day(first)} is {rough(peak['highest_so_far'])}, in the week ending "
            f"{day(peak['highest_week'])}."
        )
    if peak["passed"] < 0.9:
        subject = "If it is still to come, it" if lines else f"The peak of {noun}"
        lines.append(f"{subject} {_when(peak['to_come'], last)}")
    if peak["in_last_week"] >= 0.1:
        lines.append(
            f"There is a {odds(peak['in_last_week'])} chance that the highest week is the last one "
            f"looked at, {day(last)}, so the true peak may be later; --peak-until looks further."
        )
    if peak["passed"] >= 0.5:
        text = f"The chance of a new rise by half, by {day(wave['by'])}, is {odds(wave['chance'])}."
        lines.append(
            text
            + (f" Its peak {_when(wave['to_come'], wave['by'])}" if wave["chance"] >= 0.1 else "")
        )
    if series["too_far_from"]:
        lines.append(
            f"From the week ending {day(series['too_far_from'])} it is too far to tell: the 95% "
            f"range of {noun} spans more than a factor of ten."
        )
    return lines


def _when(found: dict[str, Any], last: str) -> str:
    week = {q: day(date) + " or later" * (date == last) for q, date in found["week"].items()}
    low, middle, high = (rough(found["height"][q]) for q in ("q05", "q50", "q95"))
    return (
        f"is expected in the week ending {week['q50']} (90% range {week['q05']} to {week['q95']}), "
        f"at about {middle} ({low} to {high})."
    )


def _peak_week(peak: dict[str, Any]) -> str:
    if peak["passed"] >= 0.9:
        return "-"
    date = peak["to_come"]["week"]["q50"]
    return day(date) + ("+" if date == peak["season"][1] else "")


def _near(series: dict[str, Any]) -> str:
    near = series["near"]
    return f"{rough(near['q50'])} ({rough(near['q05'])} to {rough(near['q95'])})"


def _table(series: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame([
        {
            "": NOUNS[name].capitalize(),
            "Level now": rough(own["now"]),
            f"{day(own['near']['week_ending'], year=False)} (90% range)": _near(own),
            "Peak passed": odds(own["peak"]["passed"]),
            "If not, peak week": _peak_week(own["peak"]),
        }
        for name, own in series.items()
    ])  # fmt: skip


def _many(places: dict[str, Any]) -> list[Passage]:
    rows = []
    for place, own in places.items():
        name, lead = next(iter(own["series"].items()))
        rows.append({
            "": place,
            "Data up to": day(own["origin"]),
            "Growing": odds(own["growing"]),
            "Series": name,
            "Level now": rough(lead["now"]),
            "Peak passed": odds(lead["peak"]["passed"]),
            "If not, peak week": _peak_week(lead["peak"]),
        })  # fmt: skip
    growing, shrinking = (
        sum(word in _direction(own["growing"]) for own in places.values())
        for word in ("growing", "shrinking")
    )
    opening = (
        f"Of {len(places)} places, the epidemic is probably growing in {growing} and shrinking in "
        f"{shrinking}. A date with + is the last week looked at, so the peak may be later."
    )
    return [opening, pd.DataFrame(rows)]


def _assumptions(summary: dict[str, Any]) -> str:
    planned = " and ".join(summary["planned_changes"])
    future = f"the scenario's changes of {planned}" if planned else "no change of policy"
    own = ", ".join(f"{name} {value:.3g}" for name, value in summary["assumed"].items())
    return (
        f"This assumes {future}, no new variant, and behaviour that keeps drifting and reacting to "
        f"illness. It rests on {summary['weeks_of_data']} weeks of data for "
        f"{summary['population']:,} people."
        + (f" The forecast's own values, which --set changes: {own}." if own else "")
    )


def _method(summary: dict[str, Any]) -> str:
    return (
        f"Counts are as they will be reported. {summary['replicates']:,} lanes, "
        f"seed {summary['seed']}."
    )


def _precision(summary: dict[str, Any], name: str, lead: dict[str, Any]) -> str:
    near = lead["near"]
    growth, passed = 100 * summary["growing_error"], 100 * lead["peak"]["passed_error"]
    return (
        f"The Monte Carlo error of the median {name} of {day(near['week_ending'], year=False)} is "
        f"{rough(near['error'])}, of the chance of growth {growth:.1f} points, and of a "
        f"passed peak {passed:.1f}."
    )


def _draw(results: Results) -> list[Section]:
    from experiments.forecast.figures import draw  # It imports the plotting libraries.

    return draw(results)


REPORT = Report(
    command="forecast",
    title="What comes next, and when is the peak?",
    words=_words,
    draw=_draw,
    tables="forecast peak history hub",
    figures="fans peak reproduction places",
    details="observed places weeks ahead",
    scenarios="scenario prior",
)
