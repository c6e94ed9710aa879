"""A hub's own files as a forecast's input: its data, and the people in its places."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import pandas as pd

from deterministic import InputError, Place, checks, read_places
from deterministic.files.periods import join
from experiments.prediction.hub_rules import Target, bare
from experiments.prediction.places import Places

TASKS, LOCATIONS = "hub-config/tasks.json", "auxiliary-data/locations.csv"
Populations = str | PathLike[str] | Mapping[str, int]


def with_populations(places: Places, populations: Populations) -> Places:
    """Give places the people that a table of `location` and `population` has for them."""
    source = "populations"
    if not isinstance(populations, Mapping):
        source, table = (
            str(populations),
            _read(Path(populations), "location", "population").dropna(subset="location"),
        )
        people = pd.to_numeric(table["population"], errors="coerce")
        if len(twice := table["location"][table["location"].map(bare).duplicated()]):
            raise InputError(f"{source} has {twice.iloc[0]!r} twice")
        populations = dict(zip(table["location"], people, strict=True))
    known, found = {bare(code): people for code, people in populations.items()}, dict(places)
    for name, place in places.items():
        try:
            if isinstance(place, Place):
                if bare(name) not in known:
                    raise InputError(f"{source} has no location {name!r}")
                people = checks.whole(f"its population in {source}", known[bare(name)], 1)
                found[name] = replace(place, population=people)
        except InputError as error:
            found[name] = error
    return found


def hub_places(folder: Path, rules: Sequence[Target], populations: Populations) -> Places:
    """Read the hub's time series of each weekly count or share that is forecast."""
    files = [folder / "target-data" / f"time-series.{end}" for end in ("parquet", "csv")]
    table = _read(path := next(filter(Path.exists, files), files[-1]), "location", "observation")
    table = table.rename(columns={"target_end_date": "week_ending", "date": "week_ending"})
    parts: dict[str, list[Place | InputError]] = {}
    for rule in {
        r.name: r for r in rules if r.kind == "week" and r.series and r.units != "rate"
    }.values():
        rows = table[table["target"] == rule.name] if "target" in table else table
        rows = rows[rows["location"].isin([p for p in rows["location"].unique() if rule.code(p)])]
        if len(rows):
            own = rows.filter(["as_of", "week_ending", "location"])
            own[rule.series] = pd.to_numeric(rows["observation"], errors="coerce") / rule.per
            read = read_places(
                own,
                [str(rule.series)],
                by="location",
                columns={rule.series: rule.series},
                share_unit="proportion" if rule.series == "share" else None,
                cumulative=False,
                negatives="keep",
            )
            for name, place in read.items():
                parts.setdefault(name, []).append(place)
    if not parts:
        raise InputError(f"{path} has no counts or shares of the hub's targets; give --observed")
    places: dict[str, Place | InputError] = {}
    for name, found in parts.items():
        good = [each for each in found if isinstance(each, Place)]
        notes = [
            note
            for each in found
            for note in (each.notes if isinstance(each, Place) else [str(each)])
        ]
        places[name] = (
            Place(join(each.observed for each in good), None, notes) if good else found[0]
        )
    return with_populations(places, populations)


def _read(path: Path, *needed: str) -> pd.DataFrame:
    try:
        if path.suffix == ".parquet":
            table = pd.read_parquet(path)
        else:
            table = pd.read_csv(
                path,
                dtype={"location": str},
                keep_default_na=False,
                na_values=[""],
                low_memory=False,
            )
    except (OSError, ValueError, ImportError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    if missing := [name for name in needed if name not in table]:
        raise InputError(f"{path} has no column {missing[0]!r}; it has {', '.join(table)}")
    return table
