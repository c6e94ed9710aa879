"""A part of an epidemic, such as a group or a variant, and the tables that all kinds share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import pandas as pd

from deterministic import Scenario
from experiments.output.dates import DateRange, field_date
from experiments.output.results import Results
from experiments.output.wording import FIELD, Heading, Passage, bullets, median_and_range, percent
from experiments.waves.peaks import occurring

Row = Mapping[Any, Any]
# Bands by date, under the label of their axis and then by the name of their part.
Curves = dict[str, dict[str, pd.DataFrame]]
TOTALS = ("infections", "admissions", "deaths")


class Event(NamedTuple):
    """Something that happens to a part on some date, in a `share` of the replicates."""

    row: Row
    """As in `Ensemble.timing`, with the `deterministic` date."""
    share: float
    end: Any
    """The last date of the run."""
    by_replicate: "pd.Series[Any]"
    """The dates that were seen, and NaT for any others."""

    @property
    def dates(self) -> DateRange:
        """When it comes, in the replicates that have it."""
        return DateRange.of(self.row, self.end)


@dataclass(frozen=True)
class Part:
    """A group or a variant. The first strain has no events, and in `timing` a variant no totals."""

    name: str
    label: str
    """The name as tables and figures show it."""
    events: Mapping[str, Event]
    totals: Mapping[str, Row]
    """The quantiles of each of `TOTALS`."""


class Kind(ABC):
    """The parts of one kind in some results. A subclass reads them, and adds its own words."""

    heading: ClassVar[str]
    noun: ClassVar[str]
    verbs: ClassVar[Mapping[str, str]]
    """The events that tables and figures show, and what follows a part's label to name each."""
    share: ClassVar[str] = "Wave"
    """The heading over each event's share of the replicates."""
    dates_figure: ClassVar[str]
    """The name of the files of the figure of dates."""
    dates_caption: ClassVar[str]
    curves_caption: ClassVar[str] = ""

    def __init__(self, results: Results) -> None:
        self.results, self.scenario = results, results.scenario
        self.parts = self.read()

    @abstractmethod
    def read(self) -> list[Part]:
        """Return the parts, in the order in which to show them."""

    @abstractmethod
    def answer(self) -> list[str]:
        """Return the lines that follow the headline."""

    @abstractmethod
    def notes(self) -> list[str]:
        """Return what the tables mean, and what limits them."""

    def curves(self) -> Curves:
        """Return the bands to draw, if the results hold any."""
        return {}

    @property
    def events(self) -> list[tuple[str, Event]]:
        """Each event that is shown, with its label."""
        return [
            (f"{part.label} {verb}".rstrip(), part.events[name])
            for part in self.parts
            for name, verb in self.verbs.items()
            if name in part.events
        ]

    def cells(self, event: Event) -> dict[str, str]:
        """Return an event's row in the table of dates."""
        return {
            self.share: percent(event.share),
            **event.dates.cells,
            FIELD: field_date(event.row, event.end),
        }

    def tables(self) -> list[pd.DataFrame]:
        """Return the table of dates and that of totals. Either may be empty."""
        dates = [{"": label, **self.cells(own)} for label, own in self.events]
        totals = totals_table(self.scenario, [(p.label, p.totals) for p in self.parts if p.totals])
        return [pd.DataFrame(dates), totals]

    def describe(self) -> list[Passage]:
        """Return the section of the answer."""
        passages: list[Passage] = [*self.tables(), bullets(self.notes())]
        passages = [passage for passage in passages if len(passage)]
        return [Heading(self.heading), *passages] if passages else []

    def appendix(self) -> list[Passage]:
        """Return what only the page has room for."""
        return []


def kinds_in(results: Results, kinds: Mapping[str, Callable[[Results], Kind]]) -> list[Kind]:
    """Read those of some kinds that the results have. The keys are theirs in the summary."""
    return [kind(results) for key, kind in kinds.items() if key in results.summary]


def totals_of(described: Row, prefix: str = "total") -> dict[str, Row]:
    """Take the `TOTALS` from an entry of a summary."""
    return {total: described[f"{prefix}_{total}"] for total in TOTALS}


def totals_table(scenario: Scenario, rows: Sequence[tuple[str, Mapping[str, Row]]]) -> pd.DataFrame:
    """Lay out labelled totals."""
    shown = occurring(scenario, {f"total_{total}": total for total in TOTALS}).values()
    return pd.DataFrame([
        {"Median (95% range)": label}
        | {total.capitalize(): median_and_range(totals[total]) for total in shown}
        for label, totals in rows
    ])  # fmt: skip
