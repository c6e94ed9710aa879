"""One question put to a single place, or to every place of a file."""

import datetime as dt
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import pandas as pd
from tqdm import tqdm

from abm.ensembles.workers import map_in_order
from deterministic import InputError, ModelWarning, Place, Scenario
from deterministic.files.periods import as_daily, as_known
from deterministic.files.series import OBSERVED, as_observed
from deterministic.files.tables.opening import Data
from experiments.evidence.records import Record
from experiments.output.results import Results
from experiments.output.tables import labelled
from experiments.runner import Runner

READ = (*OBSERVED, "share", "tests")
Places = Mapping[str, Place | InputError]
# The filter takes its dates from the data.
_ANY_DAY = dt.date(2000, 1, 1)


class Findings(NamedTuple):
    """The parts of `Results`. The summary has a list of `warnings`."""

    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    scenarios: dict[str, Scenario]
    details: dict[str, pd.DataFrame]


# Takes all places' data, and returns what a study needs of each, or why it cannot be had.
Gather = Callable[[Mapping[str, Record]], Mapping[str, Any]]
# Takes a place's scenario, what was gathered of it, and its name if it is one of many.
Study = Callable[[Scenario, Any, str | None], Findings]


def base_scenario(
    scenario: Scenario | None, population: int | None, places: Places | None, name: str = "The data"
) -> Scenario:
    """Return the scenario at its population. Without one it holds nothing else."""
    if scenario is not None:
        return scenario if population is None else scenario.rescale(population)
    if population is None:
        known = [place.population for place in (places or {}).values() if isinstance(place, Place)]
        if places is None or (known and not any(known)):
            how = "--population-column, or --populations FILE" if places else "--population"
            raise InputError(f"say how many people the data cover, with {how}")
        population = next(filter(None, known), 1)
    return Scenario(name=name, population=population, start=_ANY_DAY, end=_ANY_DAY)


def study_places(
    gather: Gather,
    study: Study,
    scenario: Scenario,
    data: tuple[Data | None, Places | None],
    runner: Runner,
) -> Findings:
    """Run a study. With places its tables gain a column, and one that fails stops no other."""
    observed, places = data
    if (observed is None) == (places is None):
        raise InputError("give either observed or places")
    if observed is not None:
        record = Record(_read(observed), scenario.population)
        if isinstance(known := gather({"": record})[""], InputError):
            raise known
        found = study(scenario, known, None)
        found.details["observed"] = _kept(record)
    else:
        found = _many(gather, study, scenario, places or {}, runner)
    for caution in found.summary["warnings"]:
        warnings.warn(caution, ModelWarning, stacklevel=4)
    found.scenarios.setdefault("scenario", scenario)
    found.scenarios["prior"] = scenario
    return found


def _read(observed: Data) -> pd.DataFrame:
    return as_observed(observed, series=READ, negatives="keep")


def _kept(record: Record) -> pd.DataFrame:
    """Return the data as results hold them: with their releases and flags, if they have any."""
    table = record.releases
    plain = table["as_of"].isna().all() and not record.is_flagged
    return table.drop(columns=["as_of", "incomplete"]) if plain else table


def _many(
    gather: Gather, study: Study, scenario: Scenario, places: Places, runner: Runner
) -> Findings:
    records, named = {}, dict[str, Findings | str]()
    for name, place in places.items():
        try:
            if isinstance(place, InputError):
                raise place
            records[name] = Record(_read(place.observed), place.population or scenario.population)
        except InputError as error:
            named[name] = str(error)
    items = [(name, records[name].population, known) for name, known in gather(records).items()]
    outcomes = map_in_order(partial(_one, study, scenario), items, runner.workers, runner.client)
    disable = None if runner.progress else True
    bar = tqdm(outcomes, total=len(items), unit=" places", disable=disable, leave=False)
    named |= dict(zip(records, bar, strict=True))
    found = {name: outcome for name, outcome in named.items() if isinstance(outcome, Findings)}
    failed = {name: outcome for name, outcome in named.items() if isinstance(outcome, str)}
    if not found:
        first = next((f"{name}: {why}" for name, why in failed.items()), "there are none")
        raise InputError(f"no place can be forecast; {first}")

    def joined(parts: Mapping[str, Mapping[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
        names = dict.fromkeys(name for tables in parts.values() for name in tables)
        return {n: labelled({p: t[n] for p, t in parts.items() if n in t}, "place") for n in names}

    tables = joined({name: own.tables for name, own in found.items()})
    if "hub" in tables:  # Its columns are fixed, and `location` has the place.
        tables["hub"] = tables["hub"].drop(columns="place")
    details = joined({name: own.details for name, own in found.items()})
    read = {n: place for n, place in places.items() if isinstance(place, Place) and n in records}
    kept = {n: _kept(records[n]).assign(population=p.population) for n, p in read.items()}
    details["places"] = labelled(kept, "place")
    for name, own in found.items():
        own.summary["notes"] += read[name].notes
    cautions = [f"{name} is left out: {why}" for name, why in failed.items()]
    cautions += [
        f"{name}: {text}" for name, own in found.items() for text in own.summary["warnings"]
    ]
    summary = {"places": {name: own.summary for name, own in found.items()}, "failed": failed}
    return Findings(summary | {"warnings": cautions}, tables, {}, details)


def _one(study: Study, scenario: Scenario, item: tuple[str, int, Any]) -> Findings | str:
    name, population, known = item
    if isinstance(known, InputError):
        return str(known)
    try:
        return study(scenario.rescale(population).replace(name=name), known, name)
    except InputError as error:
        return str(error)


def stored_data(stored: Results) -> dict[str, Any]:
    """Return the argument `observed` or `places`, as some results hold it."""
    if "places" not in stored.details:
        return {"observed": _restored(stored.details["observed"])}
    places = {}
    for name, rows in stored.details["places"].groupby("place", sort=False):
        people = rows["population"].iloc[0]
        own = _restored(rows.drop(columns=["place", "population"]))
        places[name] = Place(own, None if pd.isna(people) else int(people), [])
    return {"places": places}


def _restored(rows: pd.DataFrame) -> pd.DataFrame:
    if "as_of" not in rows:
        return as_daily(rows)
    flags = rows["incomplete"].astype(str).str.lower() == "true"
    return as_known(rows.assign(as_of=rows["as_of"].astype("M8[us]"), incomplete=flags))
