"""Each variant's own wave as a part, and the split of a date's variance in words."""

from typing import Any, ClassVar

import pandas as pd

from deterministic import Scenario
from experiments.output.dates import sd_notes
from experiments.output.results import Results
from experiments.output.wording import day, listed, percent, short_names
from experiments.parts.groups import HEADLINE, Groups
from experiments.parts.kind import Event, Kind, Part, kinds_in
from experiments.timing.tables import ARRIVAL_NAME, source_name
from experiments.waves.peaks import EVENT_ROWS, of_event, when_it_peaks

_SOURCES = {
    "variant_arrival": ARRIVAL_NAME,
    "parameter": "the parameters",
    "behaviour": "behaviour",
    "interaction": "their interaction",
}


def kinds(results: Results) -> list[Kind]:
    """Return the kinds of parts that the scenario has."""
    return kinds_in(results, {"variant_variance": VariantWaves, "groups": Groups})


class VariantWaves(Kind):
    """The variants, each timed in a run that lasts until its own wave has peaked."""

    heading, noun, dates_figure = "Each variant's own wave", "variant", "variants"
    verbs: ClassVar = {event: words.lower() for event, words in EVENT_ROWS.items()}
    dates_caption = "Each row is of the replicates in which its variant has a wave of its own."

    def read(self) -> list[Part]:
        """Return the variants. One that has no wave of its own has no events."""
        table, counts = self.results.tables["variant_timing"], self.results.details["variant_dates"]
        events: dict[str, dict[str, Event]] = {name: {} for name in table["variant"]}
        for event in self.verbs:
            for row in of_event(table[table["wave"] > 0], event).to_dict("records"):
                own = counts[(counts["variant"] == row["variant"]) & (counts["event"] == event)]
                seen = own["date"].repeat(own["replicates"].astype(int))
                events[row["variant"]][event] = Event(row, row["wave"], row["end"], seen)
        labels = short_names(events)
        return [Part(name, f"{labels[name]}:", own, {}) for name, own in events.items()]

    def cells(self, event: Event) -> dict[str, str]:
        """Add the SD."""
        return super().cells(event) | {"SD, days": event.dates.sd}

    def answer(self) -> list[str]:
        """Say when each one's wave peaks, and how much of the spread its arrival makes."""
        return [self._peak(part) for part in self.parts]

    def _peak(self, part: Part) -> str:
        if not part.events:
            end = self.results.tables["variant_timing"].groupby("variant")["end_date"].max()
            return f"Variant {part.name} has no wave of its own by {day(end[part.name])}."
        peak, text = part.events[HEADLINE], f"Variant {part.name} has a wave of its own"
        if peak.share < 1:
            text += f" in {percent(peak.share)} of the simulated epidemics"
        text += f". {when_it_peaks(peak.dates, 'its infections', peak.end, sure=True)}"
        share = self.results.summary["variant_variance"][part.name]["variant_arrival_share"]
        if share is not None:
            text += f" Its chance arrival makes {percent(share)} of that date's variance."
        return text

    def notes(self) -> list[str]:
        """Explain the SDs, and split the variance of each one's peak of infections."""
        splits = self.results.summary["variant_variance"]
        return sd_notes([event.dates for _, event in self.events]) + [
            f"The peak of {part.name}'s infections. "
            + describe_variance(splits[part.name], self.scenario)
            for part in self.parts
            if part.events
        ]


def describe_variance(
    split: dict[str, Any], scenario: Scenario, sobol: pd.DataFrame | None = None
) -> str:
    """Put a `split_variance` into words."""
    if pd.isna(split["chance_share"]):
        return "There are too few dates for their variance to be split."
    names = {"chance": "chance alone"} | {
        key: name for key, name in _SOURCES.items() if any(split[f"{key}_share_interval"])
    }
    if "variant_arrival" in names:
        names["chance"] = "other chance"
    elif len(names) == 1:
        if pd.isna(split["variant_arrival_share"]):
            return "That date varies by chance alone, which includes a variant's arrival."
        return "That date varies by chance alone, and no variant's arrival moves it."
    if scenario.states and "parameter" in names:
        names["parameter"] += " and today's state"
    parts = [
        f"{percent(split[f'{key}_share'])} from {names[key]} "
        f"({' to '.join(map(percent, split[f'{key}_share_interval']))})"
        for key in sorted(names, key=lambda key: (key == "interaction", -split[f"{key}_share"]))
    ]
    text = f"That date's variance, with 95% intervals, comes {listed(parts)}."
    if "interaction" in names:
        text += (
            " Interaction is what the sources add together beyond their own shares: drift, for "
            "example, moves a slow wave further than a fast one."
        )
    if sobol is not None and "variant_arrival" not in names:
        text += f" The largest single source is {source_name(sobol['source'].iloc[0], scenario)}."
    reasons = {"without_peak": "no such date", "already_past": "a peak that is already past"}
    if left := [f"{why} ({percent(split[key])})" for key, why in reasons.items() if split[key]]:
        text += f" Replicates with {' or with '.join(left)} are left out."
    return text
