"""Variants, a vaccine and a user's own compartments in the answer of `run`."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from abm.estimates import QUANTILES
from abm.peaks import counted_from
from abm.variants import OUTBREAK, OUTBREAK_SHARE, PER_IMPORT
from deterministic import Scenario
from deterministic.model.table import FIRST_STRAIN
from experiments.common.spread import (
    BOUND_NOTE,
    PAST,
    UNSEEN,
    date_range,
    is_bound,
    quantile_day,
    quantile_range,
)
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
    over, peak = (_around(found[event], end) for event in ("takeover", "peak"))
    clauses = [
        f"takes over {over}" if over else "has mostly not taken over by the end",
        "is past its peak" if peak == PAST else f"peaks {peak}" if peak else "",
    ]
    text += f" It {'then ' * (share < 1)}{' and '.join(filter(None, clauses))}"
    row = found["peak"]
    if not row["replicates"]:
        return f"{text}, but has no wave of its own by {day(end)}."
    if not peak:
        return f"{text}; the run ends too soon to say when it peaks."
    if row["replicates"] >= 4 and all(row[q] and not is_bound(row, q, end) for q in ("q25", "q75")):
        half = date_range(day(row["q25"]), day(row["q75"]))
        text += f"; half of its peaks fall {'on' if row['q25'] == row['q75'] else 'from'} {half}"
    return f"{text}."


def _around(row: Row, end: Any) -> str:
    date = quantile_day(row, "q50", end)
    if date in (UNSEEN, PAST):
        return PAST * (date == PAST)
    return f"around {date}{' or later' * is_bound(row, 'q50', end)}"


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
            rows.append({
                "": f"{shortened(name)} {verb}",
                "Seen in": percent(row["chance"]),
                "Median": quantile_day(row, "q50", scenario.end),
                "Middle half": quantile_range(row, "q25", "q75", scenario.end),
                "95% of replicates": quantile_range(row, "q025", "q975", scenario.end),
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
    rows = [
        events[e] for events in found.values() for e in VARIANT_EVENTS if events[e]["replicates"]
    ]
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
    if any(is_bound(row, q, scenario.end) for row in rows for q in QUANTILES):
        yield f"{BOUND_NOTE} Extend --end to see more."
