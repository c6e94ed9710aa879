"""Variants, a vaccine and a user's own compartments in the answer of `run`."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from abm.peaks import counted_from
from abm.variants import OUTBREAK, OUTBREAK_SHARE, PER_IMPORT
from deterministic import Scenario
from deterministic.model.table import FIRST_STRAIN
from experiments.output.dates import PAST, UNSEEN, DateRange, Known
from experiments.output.results import Results
from experiments.output.wording import (
    FIELD,
    Heading,
    Passage,
    amount,
    bullets,
    chance,
    counted,
    day,
    percent,
    rough,
    shortened,
    span,
)

Row = Mapping[str, Any]
VARIANT_EVENTS = {"takes_hold": "takes hold", "takeover": "takes over", "peak": "peaks"}
_TOTALS = ("infections", "admissions", "deaths")
_BY_VACCINE = ("unvaccinated", "vaccinated")


def answer(results: Results) -> str:
    """Return a line for each, to follow the headline."""
    scenario, summary = results.scenario, results.summary
    lines = [
        _variant(variant.name, summary["variants"][variant.name], scenario)
        if variant.date <= scenario.end or summary["variants"][variant.name]["takes_hold"]["chance"]
        else f"Variant {variant.name} arrives only after the end."
        for variant in scenario.variants
    ]
    if found := summary.get("vaccination"):
        doses, people = (found[name]["q50"] for name in ("total_doses", "vaccinated_at_end"))
        share = f"{percent(people / scenario.population)} of the people count as vaccinated"
        lines.append(
            f"About {rough(doses)} doses are given, and {share} at the end."
            if doses
            else f"With no doses during the run, {share} at its end."
        )
    since = " since reopening" * bool(counted_from(scenario))
    for name, most in summary.get("compartments", {}).items():
        low, middle, high = (rough(most[level]) for level in ("q025", "q50", "q975"))
        extent = f" (95% range {low} to {high})" * (low != high)
        lines.append(f"At its fullest{since}, {name} holds about {middle} people{extent}.")
    return "".join(f"\n{line}" for line in lines)


def _variant(name: str, found: Row, scenario: Scenario) -> str:
    share, end = found["takes_hold"]["chance"], scenario.end
    if not share:
        return f"Variant {name} does not take hold by {day(end)} in any replicate."
    often = "every replicate" if share == 1 else f"{percent(share)} of the replicates by {day(end)}"
    text = f"Variant {name} takes hold in {often}."
    over, peak = (DateRange.of(found[event], end) for event in ("takeover", "peak"))
    text += " It" if share == 1 else " It then"
    if over.is_dated:
        text += f" takes over {over.around()}"
    else:
        text += " has mostly not taken over by the end"
    if not peak.replicates:
        return f"{text}, but has no wave of its own by {day(end)}."
    if peak.quantiles["q50"].known == Known.PAST:
        return f"{text} and is past its peak."
    if not peak.is_dated:
        return f"{text}; the run ends too soon to say when it peaks."
    return f"{text} and peaks {peak.around()}."


def describe(results: Results) -> list[Passage]:
    """Return a section for the variants, and one for the vaccine."""
    scenario, summary = results.scenario, results.summary
    passages: list[Passage] = []
    if scenario.variants:
        found = {variant.name: summary["variants"][variant.name] for variant in scenario.variants}
        strains = {strain_label(name): (own, "total") for name, own in summary["variants"].items()}
        passages += [Heading("Variants"), *_dates(found, scenario), _totals(strains)]
        passages.append(bullets(_notes(found, scenario)))
    if scenario.vaccination:
        passages += [
            Heading("Vaccination"),
            _totals({who.capitalize(): (summary["vaccination"], who) for who in _BY_VACCINE}),
            "These totals do not measure the vaccine's effect, since the vaccinated differ in "
            "number, in when they are exposed, and in risk if the frail come first. For the deaths "
            "that it averts, `compare` this scenario with one that has it as its `base` and sets "
            "`vaccination = false`.",
        ]
    return passages


def _dates(found: Mapping[str, Row], scenario: Scenario) -> list[Passage]:
    rows = []
    for name, events in found.items():
        for event, verb in VARIANT_EVENTS.items() if events["takes_hold"]["chance"] else ():
            row = events[event]
            dates = DateRange.of(row, scenario.end)
            rows.append({
                "": f"{shortened(name)} {verb}",
                "Seen in": percent(row["chance"]),
                "Median": dates.median,
                "Middle half": dates.middle_half,
                "95% of replicates": dates.most,
                FIELD: _field_day(row, scenario),
            })  # fmt: skip
    return [pd.DataFrame(rows)] if rows else []


def _field_day(row: Row, scenario: Scenario) -> str:
    if row["deterministic"] or row["deterministic_past"]:
        return day(row["deterministic"], PAST)
    turned = pd.Timestamp(scenario.end) - pd.Timedelta(days=scenario.waves.window // 2)
    earliest = row["deterministic_earliest"]
    return f"{day(earliest)} or later" if earliest and pd.Timestamp(earliest) < turned else UNSEEN


def _cell(described: Row) -> str:
    low, middle, high = (round(float(described[level])) for level in ("q025", "q50", "q975"))
    return amount(middle) + f" ({span(low, high)})" * (low != high)


def _totals(rows: Mapping[str, tuple[Row, str]]) -> pd.DataFrame:
    return pd.DataFrame([
        {
            "Median (95% range)": label,
            **{total.capitalize(): _cell(found[f"{prefix}_{total}"]) for total in _TOTALS},
        }
        for label, (found, prefix) in rows.items()
    ])  # fmt: skip


def strain_label(name: str) -> str:
    """Name a variant, or the first strain."""
    return "First strain" if name == FIRST_STRAIN else f"Variant {shortened(name)}"


def _notes(found: Mapping[str, Row], scenario: Scenario) -> Iterator[str]:
    outbreak = amount(min(OUTBREAK, OUTBREAK_SHARE * scenario.population))
    yield (
        f"A variant takes hold once it has caused {outbreak} infections beyond {PER_IMPORT} for "
        "each import, and takes over when it causes over half of all infections. The dates are of "
        "the replicates in which it takes hold, and its peak is that of its own wave."
    )
    for name, events in found.items():
        if (row := events["takes_hold"])["chance"] < 1:
            share = chance(row, "chance")
            yield f"The chance that {name} takes hold by {day(scenario.end)} is {share}."
        if without := row["replicates"] - events["peak"]["replicates"]:
            yield (
                f"In {counted(without, 'replicate')}, {name} takes hold but has had no wave, which "
                f"needs {scenario.waves.threshold:g} of its infections a day per 100,000 people."
            )
        if censored := events["peak"]["censored"]:
            yield f"The peak of {name} is not yet seen in {counted(censored, 'replicate')}."
