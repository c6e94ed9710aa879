"""Choosing the columns, or the rows of a long table, that make each series."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from deterministic import checks
from deterministic.checks import InputError
from deterministic.files.advice import few, hint, menu
from deterministic.files.periods import LEVELS
from deterministic.files.tables.numbers import looks_like_number
from deterministic.files.tables.table import Mask, Table, fold, words

CONTACT, SHARE = "contact", "share"
# The names under which each series is looked for, in order, as docs/data.md lists them.
USUAL = {
    "deaths": "confirmed_deaths+probable_deaths death_count+probable_death_count new_deaths "
    "newDeaths deaths death_count confirmed_deaths",
    "admissions": "new_admissions admissions hospitalizations hospitalized_count",
    "positives": "new_positives positives new_cases newCases cases case_count detections",
    "tests": "new_tests tests total_number_of_tests_performed",
    "beds": "beds beds_in_use occupied_beds hosp_patients hospitalizedCurrently hospitalCases "
    "inpatient_beds_used_covid totale_ospedalizzati",
    # A dose of the model vaccinates one more person, so first doses come before all doses.
    "doses": "doses first_doses admin_dose_1_daily daily_people_vaccinated "
    "new_people_vaccinated_smoothed new_persons_vaccinated "
    "newPeopleVaccinatedFirstDoseByVaccinationDate newPeopleVaccinatedFirstDoseByPublishDate "
    "n_dose1 people_vaccinated administered_dose1_recip admin_dose_1_cumulative",
    SHARE: "percent_visits percent_ed_visits prop_ed_visits wk_inc_covid_prop_ed_visits "
    "wk_inc_flu_prop_ed_visits wk_inc_rsv_prop_ed_visits",
}
# Tried in a file that has no count under a usual name.
FURTHER = {
    "deaths": "daily_deaths weekly_deaths deaths_weekly new_death deathIncrease "
    "newDeaths28DaysByDeathDate newDeaths28DaysByPublishDate AnzahlTodesfall incid_dc deceduti "
    "covid_19_deaths wk_inc_death total_deaths cumulative_deaths cum_deaths",
    "admissions": "daily_admissions weekly_admissions hospital_admissions hospitalisations "
    "hospitalizedIncrease newAdmissions incid_hosp totalconfc19newadm "
    "total_covid_19_admissions wk_inc_covid_hosp wk_inc_flu_hosp wk_inc_rsv_hosp",
    "positives": "daily_cases weekly_cases cases_weekly new_case positiveIncrease "
    "newCasesBySpecimenDate newCasesByPublishDate AnzahlFall nuovi_positivi total_cases "
    "cumulative_cases cum_cases",
    "tests": "daily_tests weekly_tests tests_done totalTestResultsIncrease tamponi total_tests "
    "cumulative_tests",
    "doses": "new_doses daily_doses doses_administered administered_daily daily_vaccinations "
    "new_vaccinations vaccinations total_vaccinations administered cumulative_doses total_doses",
    SHARE: "share",
}
# Columns of a long table: what a row is of, and its number.
INDICATOR = re.compile(r"(target|indicator|metric|variable|measure|signal|series|outcome)( name)?")
VALUES = ("value", "observation", "metric_value", "weekly_count", "count")


class Source(NamedTuple):
    """The columns that add up to a series; in a long table, its `labels` of the indicator."""

    title: str
    columns: tuple[int, ...]
    labels: tuple[str, ...] = ()


class Chooser:
    """Finds series in a table: under the `given` titles, or else under their listed names."""

    def __init__(self, table: Table, series: Sequence[str], given: Mapping[str, str]) -> None:
        checks.known("series", given, series)
        self.table, self.series, self.given = table, series, given
        titles = list(map(fold, table.header))
        self.value = next((titles.index(name) for name in VALUES if name in titles), -1)
        found = [i for i, title in enumerate(titles) if INDICATOR.fullmatch(words(title))]
        self.indicator = found[:1] if self.value >= 0 else []

    def candidates(self) -> set[int]:
        """Return the columns of numbers that may be needed, for one pass over the file."""
        names = [n for s in self.series for n in f"{USUAL.get(s, s)} {FURTHER.get(s, '')}".split()]
        parts = [part for n in self.given.values() or names for part in [n, *n.split("+")]]
        wanted = {*map(fold, parts), *VALUES}
        return {i for i, title in enumerate(self.table.header) if fold(title) in wanted}

    def rows(self, labels: Collection[str]) -> Mask | bool:
        """Return which rows have one of these labels, if there are any."""
        return not labels or self.table.column(*self.indicator).test(labels.__contains__)

    def choose(self, rows: Mask, taken: Collection[int]) -> dict[str, Source]:
        """Return the source of each series in these rows. The `taken` date or pick them."""
        labels = [text for i in self.indicator for text in self.table.column(i).among(rows) if text]
        if self.given:
            return {name: self._named(str(text), labels) for name, text in self.given.items()}
        chosen = self._listed(USUAL, labels, rows)
        if not chosen.keys() - {*LEVELS}:
            chosen = self._listed(FURTHER, labels, rows) | chosen
        if chosen:
            return {name: chosen[name] for name in self.series if name in chosen}
        if len(self.series) == 1 and self.table.find("value") is not None and not labels:
            return {self.series[0]: self._named("value", labels)}
        others = {t: Source(t, (i,)) for i, t in enumerate(self.table.header) if i not in taken}
        choices = [self._named(label, labels) for label in labels] or list(others.values())
        raise self._ask(f"has no listed name for {' or '.join(self.series)}", choices, rows)

    def _listed(self, names: dict[str, str], labels: list[str], rows: Mask) -> dict[str, Source]:
        chosen: dict[str, Source] = {}
        for name in self.series:
            spellings = names.get(name, name).split()
            found = [each for each in spellings if all(map(self._is_filled, each.split("+")))][:1]
            found = found or [label for label in labels if fold(label) in map(fold, spellings)]
            sources = [self._named(title, labels) for title in found]
            if sources[1:]:
                raise self._ask(f"has several kinds of {name}", sources, rows)
            chosen |= {name: sources[0]} if sources else {}
        return chosen

    def _is_filled(self, title: str) -> bool:
        i = self.table.find(title)
        return i is not None and bool(self.table.column(i).filled().any())

    def _named(self, spelled: str, labels: list[str]) -> Source:
        known = {fold(label): label for label in labels}
        known |= {fold(self.table.header[self.value]): labels[0]} if len(labels) == 1 else {}
        whole = self.table.find(spelled) is not None or fold(spelled) in known
        parts = [spelled] if whole else spelled.split("+")
        if len(set(map(fold, parts))) < len(parts):
            raise InputError(f"{spelled!r} adds a column to itself; name it once")
        if fold(parts[0]) in known:
            checks.known("indicator", map(fold, parts), known)
            own = tuple(known[fold(part)] for part in parts)
            return Source(" + ".join(own), (self.value,), own)
        columns = tuple(self.table.position(part, also=labels) for part in parts)
        return Source(" + ".join(self.table.header[i] for i in columns), columns)

    def _ask(self, problem: str, choices: list[Source], rows: Mask) -> InputError:
        """Show the numbers that there are to choose from, and propose none."""
        self.table.load([], numbers=[source.columns[0] for source in choices])
        numbers: dict[str, list[str]] = {}
        for title, (i,), labels in choices:
            at = np.flatnonzero(self.table.column(i).filled() & self.rows(labels) & rows)
            cells = list(filter(looks_like_number, (self.table.column(i)[row] for row in few(at))))
            numbers |= {title: cells} if title and cells else {}
        if not numbers:
            return InputError("has dates but no column of numbers; check what separates its cells")
        way = hint("columns", "TITLE", of="SERIES" if self.series[1:] else self.series[0])
        return InputError(f"{problem}. Its numbers are:{menu(numbers)}Choose with {way}; A+B adds")
