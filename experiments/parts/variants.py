"""Variants as parts: their tables, and when each takes hold, takes over and peaks."""

from typing import Any, ClassVar

import pandas as pd

from abm import Ensemble
from abm.variants import OUTBREAK, OUTBREAK_SHARE, PER_IMPORT
from deterministic import Variant
from deterministic.model.table import FIRST_STRAIN
from experiments.output.dates import Known
from experiments.output.tables import describe_columns, named_as_dates
from experiments.output.wording import UNITS, amount, chance, counted, day, percent, short_names
from experiments.parts.groups import by_group
from experiments.parts.kind import Curves, Event, Kind, Part, totals_of
from experiments.waves.curves import one_series


def study_variants(ensemble: Ensemble) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """Return what variants add to the tables and to the summary."""
    if not ensemble.scenario.variants:
        return {}, {}
    replicates, timing = ensemble.variants(), ensemble.variant_timing()
    tables = {
        "variant_replicates": replicates,
        "variant_timing": named_as_dates(timing).reset_index(),
        "variant_shares": ensemble.variant_shares(),
        **by_group(ensemble, "variant_timing", _timing),
    }
    summary = {
        name: describe_columns(rows.filter(like="total_"))
        for name, rows in replicates.groupby("variant", sort=False)
    }
    for (name, event), row in timing.to_dict("index").items():
        summary[name][event] = row
    return tables, {"variants": summary}


def _timing(ensemble: Ensemble) -> pd.DataFrame:
    return named_as_dates(ensemble.variant_timing()).reset_index()


class Variants(Kind):
    """The first strain and the variants, as `run` has them."""

    heading, noun, dates_figure = "Variants", "variant", "variant_timing"
    verbs: ClassVar = {"takes_hold": "takes hold", "takeover": "takes over", "peak": "peaks"}
    share = "Seen in"
    dates_caption = (
        "Each row is of the replicates in which its variant takes hold or, for a peak, has a wave. "
        "The rarer a variant's imports, the more its timing is a matter of chance. The "
        "deterministic model lets a fraction of a case grow at once, so it tends to be early."
    )
    curves_caption = "Shares are of the replicates that have any infections then."

    def read(self) -> list[Part]:
        """Return the strains. One that never takes hold has no events."""
        summaries, parts = self.results.summary["variants"], []
        dates = self.results.tables["variant_replicates"].groupby("variant")
        labels = short_names(variant.name for variant in self.scenario.variants)
        for name, own in summaries.items():
            events = {}
            if name != FIRST_STRAIN and own["takes_hold"]["chance"]:
                for event in self.verbs:
                    row, seen = own[event], dates.get_group(name)[f"{event}_date"]
                    events[event] = Event(row, row["chance"], self.scenario.end, seen)
            label = "First strain" if name == FIRST_STRAIN else f"Variant {labels[name]}"
            parts.append(Part(name, label, events, totals_of(own)))
        return parts

    def curves(self) -> Curves:
        """Return each strain's share of the infections, and their number."""
        tables, window = self.results.tables, counted(self.scenario.waves.window, "day")
        shares = tables["variant_shares"].set_index("date").groupby("variant", sort=False)
        return {
            f"Share of infections\nover {window}, %": {
                str(name): 100 * rows.select_dtypes("number") for name, rows in shares
            },
            UNITS["new_infections"]: {
                part.name: one_series(tables["bands"], f"{part.name}.new_infections")
                for part in self.parts
            },
        }

    def answer(self) -> list[str]:
        """Return a line for each variant."""
        pairs = zip(self.scenario.variants, self.parts[1:], strict=True)
        return [self._course(variant, part) for variant, part in pairs]

    def _course(self, variant: Variant, part: Part) -> str:
        name, end = variant.name, day(self.scenario.end)
        if not part.events and variant.date > self.scenario.end:
            return f"Variant {name} arrives only after the end."
        if not part.events:
            return f"Variant {name} does not take hold by {end} in any replicate."
        share = part.events["takes_hold"].share
        text = f"Variant {name} takes hold in "
        if share == 1:
            text += "every replicate. It"
        else:
            text += f"{percent(share)} of the replicates by {end}. It then"
        over, peak = part.events["takeover"].dates, part.events["peak"].dates
        if over.is_dated:
            text += f" takes over {over.around()}"
        else:
            text += " has mostly not taken over by the end"
        if not peak.replicates:
            return f"{text}, but has no wave of its own by {end}."
        if peak.quantiles["q50"].known == Known.PAST:
            return f"{text} and is past its peak."
        if not peak.is_dated:
            return f"{text}; the run ends too soon to say when it peaks."
        return f"{text} and peaks {peak.around()}."

    def notes(self) -> list[str]:
        """Define the events, and say in how many replicates a variant lacks one."""
        scenario = self.scenario
        outbreak = amount(min(OUTBREAK, OUTBREAK_SHARE * scenario.population))
        notes = [
            f"A variant takes hold once it has caused {outbreak} infections beyond {PER_IMPORT} "
            "for each import, and takes over when it causes over half of all infections. The dates "
            "are of the replicates in which it takes hold, and its peak is that of its own wave."
        ]
        for name in (variant.name for variant in scenario.variants):
            own = self.results.summary["variants"][name]
            held, peak = own["takes_hold"], own["peak"]
            if held["chance"] < 1:
                share = chance(held, "chance")
                notes.append(
                    f"The chance that {name} takes hold by {day(scenario.end)} is {share}."
                )
            if without := held["replicates"] - peak["replicates"]:
                notes.append(
                    f"In {counted(without, 'replicate')}, {name} takes hold but has had no wave, "
                    f"which needs {scenario.waves.threshold:g} of its infections a day per 100,000 "
                    "people."
                )
            if peak["censored"]:
                some = counted(peak["censored"], "replicate")
                notes.append(f"The peak of {name} is not yet seen in {some}.")
        return notes
