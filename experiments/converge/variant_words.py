"""What `converge` says of variants."""

from collections.abc import Iterator, Mapping
from typing import Any

from experiments.converge.variants import NEAR_DAYS
from experiments.output.wording import (
    amount,
    counted,
    day,
    digits,
    later_or_earlier,
    listed,
    percent,
)

_VERBS = {"peak": "peaks", "takeover": "takes over"}


def caveats(summary: Mapping[str, Any]) -> str:
    """Return what the verdict must add."""
    text = ""
    if rare := summary.get("rare_variants"):
        more = listed([f"{amount(times)} times the imports of {n}" for n, times in rare.items()])
        text += (
            f" That is for a copy of the scenario with {more}: as it is, they are too rare to "
            "rely on the theory, even among a billion people."
        )
    found = summary.get("variants", {})
    if off := [name for name, own in found.items() if own["deterministic"] and own["far_off"]]:
        text += (
            f"\nAt {summary['own_population']['population']:,} people, the deterministic dates of "
            f"{listed(off)} are not to be trusted: imports are so rare that chance sets the timing."
        )
    return text


def findings(summary: Mapping[str, Any]) -> Iterator[str]:
    """Say of each variant how far the mean field is off, and from what population it is not."""
    for name, own in summary.get("variants", {}).items():
        text = (
            f"At {own['population']:,} people, variant {name} has {digits(own['imports'])} imports "
            f"a day and takes hold in {percent(own['takes_hold'])} of the replicates."
        )
        if not own["deterministic"]:
            yield f"{text} In the deterministic model it neither peaks nor takes over by the end."
            continue
        text += f" The deterministic model says that it {_VERBS[own['event']]} on "
        text += f"{day(own['deterministic'])}; {_lag(own)}."
        people = own["good_from"]
        where = "at none of these populations"
        if people:
            imports = digits(own["imports"] * people / own["population"])
            where = f"from {people:,} people up, which is {imports} imports a day"
        yield f"{text} The middle half is within {NEAR_DAYS} days of that date {where}."


def _lag(own: Mapping[str, Any]) -> str:
    low, median, high = (own[f"lag_{level}"] for level in ("q25", "q50", "q75"))
    if median is None:
        return "too few replicates show that by the end to give a median"
    text = f"the median replicate is {later_or_earlier(median, 'on that day')}"
    if high is None or low is None:
        return text
    return f"{text}, and the middle half spans {counted(high - low, 'day')}"
