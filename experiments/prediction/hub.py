"""A forecast in the layout of a hubverse model-output file."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from abm.streams import stream
from deterministic import InputError, checks
from deterministic.state import Array
from experiments.evidence.weeks import DAY, WEEK
from experiments.observed.misfit import HUB_QUANTILES
from experiments.output.wording import day, listed
from experiments.prediction.hub_files import Target, days_to_week, targets_of
from experiments.prediction.origin import Forecast, Task
from experiments.prediction.question import Filtering

TARGETS = {
    "deaths": "wk inc death",
    "admissions": "wk inc hosp",
    "positives": "wk inc case",
    "beds": "wk beds",
    "share": "wk inc prop",
}
COLUMNS = ("reference_date", "target", "horizon", "target_end_date", "location")
_OUTPUT = ("output_type", "output_type_id", "value")
SAMPLES, _SATURDAY = 100, 5
# A season's peak is forecast from so long before it begins.
_BEFORE_SEASON = 16 * WEEK


@dataclass(frozen=True)
class Hub:
    """What a hub calls the place, the series and the first week ahead; and its rules."""

    location: str | None
    targets: Mapping[str, str]
    first_horizon: int
    rules: Sequence[Target]
    model: str | None
    days_to_week: int

    @classmethod
    def of(cls, asked: Filtering, tasks: Mapping[str, Any] | None) -> "Hub | None":
        """Check the options. There is no hub without a location, or many places and tasks."""
        location, model, names = asked.hub_location, asked.hub_model, dict(asked.hub_targets or {})
        if location is None and not (tasks and asked.observed is None):
            if names or tasks or model:
                raise InputError("a hub's targets need its location too; give --hub-location")
            return None
        if location is not None and not (isinstance(location, str) and location):
            raise InputError(f'hub_location must be text, such as "06", not {location!r}')
        if model is not None and not re.fullmatch(r"[\w+]+-[\w+]+", str(model), re.ASCII):
            raise InputError(
                f"hub_model must be TEAM-MODEL, with one hyphen between letters, digits and "
                f"underscores, not {model!r}"
            )
        checks.known("series of a hub's target", names, TARGETS)
        rules = [] if tasks is None else _chosen(targets_of(tasks), names)
        if (first := asked.hub_first_horizon) is None:
            first = int(not any(0 in rule.allowed.get("horizon", ()) for rule in rules))
        first = checks.whole("hub_first_horizon", first, -4, 1)
        return cls(location, names, first, rules, model, days_to_week(rules))

    @property
    def weekday(self) -> int:
        """The day on which the hub's weeks end."""
        dates = [date for rule in self.rules for date in rule.allowed.get("target_end_date", ())]
        return pd.Timestamp(dates[0]).weekday() if dates else _SATURDAY

    def reference(self, origin: pd.Timestamp) -> pd.Timestamp:
        """Return the date of the round to which an origin belongs."""
        return origin + (1 - self.first_horizon) * WEEK - self.days_to_week * DAY

    def takes(self, origin: pd.Timestamp) -> bool:
        """Tell whether the hub has a round for an origin."""
        return not self.rules or bool(self._open(origin))

    def check(self, origin: pd.Timestamp) -> None:
        """Refuse an origin for which the hub has no round."""
        if not self.takes(origin):
            dates = sorted(date for rule in self.rules for date in rule.allowed[rule.date_column])
            raise InputError(
                f"data up to {day(origin)} make the reference date {day(self.reference(origin))}, "
                f"which is not one of the hub's, from {day(dates[0])} to {day(dates[-1])}"
            )

    def asked(self, task: Task, origin: pd.Timestamp) -> Task:
        """Return the task with the hub's season, and at least its weeks."""
        horizons = [h for rule in self._open(origin) for h in rule.allowed.get("horizon", ())]
        weeks = max([task.weeks, *(horizon + 1 - self.first_horizon for horizon in horizons)])
        task = replace(task, weeks=weeks)
        if not (season := self._season(origin)):
            return task
        given = zip((task.peak_from, task.peak_until), season, strict=True)
        if any(ours and abs(ours - theirs) >= WEEK for ours, theirs in given):
            raise InputError(
                f"the hub's season is {day(season[0])} to {day(season[1])}; "
                "leave out --peak-from and --peak-until"
            )
        return replace(task, peak_from=season[0], peak_until=season[1])

    def notes(self, forecast: Forecast, place: str | None) -> Iterator[str]:
        """Name the round's targets that the file does not have, and any guess at its dates."""
        place, origin = str(place or self.location), forecast.origin
        written = {rule.name for rule in self._written(forecast, place)}
        asked = [rule.name for rule in self._open(origin) if rule.code(place)]
        if left := listed([f'"{name}"' for name in asked if name not in written]):
            yield f"the hub's file leaves out {left}, for lack of data, a method or a season"
        if self.days_to_week:
            yield (
                f"in the round of {day(self.reference(origin))}, horizon {self.first_horizon} is "
                f"taken to end on {day(origin + WEEK)}, since the hub's first dates are so related"
            )

    def rows(self, forecast: Forecast, place: str | None) -> pd.DataFrame:
        """Return quantiles and whole paths of each week, and the peak's week and height."""
        checks.known("observed series of a hub's target", self.targets, forecast.paths)
        place, parts = str(place or self.location), []
        if not (rules := self._written(forecast, place)):
            if not any(rule.code(place) for rule in self.rules):
                codes = ", ".join(map(str, self.rules[0].allowed["location"][:3]))
                raise InputError(f"the hub has no location {place!r}; its codes are {codes}, ...")
            wanted = listed(sorted({rule.series for rule in self.rules if rule.series}))
            raise InputError(f"the hub asks for {wanted}, and the data have no such series")
        for rule in rules:
            others = [c for c in rule.allowed if c not in (*COLUMNS, rule.date_column)]
            fixed = {column: _only(rule, column) for column in others}
            fixed |= {rule.date_column: self.reference(forecast.origin)}
            fixed |= {"target": rule.name, "location": rule.code(place)}
            for own in self._outputs(rule, forecast, fixed["location"]):
                parts.append(pd.DataFrame(fixed | own))
        columns = dict.fromkeys(c for rule in self.rules or rules for c in rule.allowed)
        order = sorted(columns, key=lambda c: COLUMNS.index(c) if c in COLUMNS else -1)
        table = pd.concat(parts, ignore_index=True).reindex(columns=[*order, *_OUTPUT])
        kinds = {"horizon": "Int64", "target_end_date": "M8[us]"}
        return table.astype({column: kind for column, kind in kinds.items() if column in table})

    def submissions(self, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """Refuse a round that lacks what is required. Returns each, under its file's name."""
        rounds = dict(list(table.groupby(self.rules[0].date_column if self.rules else COLUMNS[0])))
        for date, rows in rounds.items():
            for rule in (rule for rule in self.rules if rule.is_open(date)):
                own = rows[rows["target"] == rule.name] if "target" in rows else rows
                if own.empty and rule.is_required:
                    raise InputError(
                        f'the hub requires "{rule.name}", which these data cannot give'
                    )
                for column in {"location", "horizon"} & rule.required.keys() if len(own) else ():
                    _require(column, rule, set(own[column]))
        names = {f"{date:%Y-%m-%d}-{self.model}": rows for date, rows in rounds.items()}
        return {name: rows.reset_index(drop=True) for name, rows in names.items() if self.model}

    def _open(self, origin: pd.Timestamp) -> list[Target]:
        return [rule for rule in self.rules if rule.is_open(self.reference(origin))]

    def _season(self, origin: pd.Timestamp) -> tuple[pd.Timestamp, pd.Timestamp] | None:
        """Return the first and last week of the hub's season, if it is the origin's."""
        for rule in self._open(origin):
            if rule.kind == "peak week" and "pmf" in rule.outputs:
                weeks = pd.to_datetime(rule.ids("pmf"))
                if weeks.min() - _BEFORE_SEASON <= origin <= weeks.max() + _BEFORE_SEASON:
                    return weeks.min(), weeks.max()
        return None

    def _written(self, forecast: Forecast, place: str) -> list[Target]:
        if not self.rules:
            return list(self._own_rules(forecast))
        kinds = ("week", "peak week", "peak height") if self._season(forecast.origin) else ("week",)
        rules = [rule for rule in self._open(forecast.origin) if rule.code(place)]
        return [rule for rule in rules if rule.kind in kinds and rule.series in forecast.paths]

    def _own_rules(self, forecast: Forecast) -> Iterator[Target]:
        """Stand in for a hub's tasks with the usual ones."""
        anything: dict[str, list[Any]] = {column: [] for column in COLUMNS}
        horizons = list(range(self.first_horizon, self.first_horizon + forecast.task.weeks))
        weekly: dict[str, dict[str, Any]] = {
            "quantile": {"output_type_id": {"required": HUB_QUANTILES.tolist()}},
            "sample": {
                "output_type_id_params": {"min_samples_per_task": SAMPLES},
                "is_required": True,
            },
        }
        ahead = anything | {"horizon": horizons}
        for series in self.targets or forecast.paths:
            name = self.targets.get(series, TARGETS[series])
            units = "share" if series == "share" else "count"
            yield Target(name, "week", series, ahead, weekly, {}, units=units)
            dates = list(forecast.seasons[series].dates.strftime("%Y-%m-%d"))
            pmf = {"pmf": {"output_type_id": {"required": dates}}}
            peak = f"peak week {name.removeprefix('wk ')}"
            yield Target(peak, "peak week", series, anything, pmf, {})

    def _outputs(self, rule: Target, forecast: Forecast, location: str) -> Iterator[dict[str, Any]]:
        """Yield the columns of each output type that the target takes, and a forecast has."""
        series = str(rule.series)
        season, when = forecast.seasons[series], {}
        paths = season.height[None]
        if rule.kind == "week":
            weeks = np.sort(rule.allowed["horizon"]) - self.first_horizon
            weeks = weeks[weeks >= 0]
            paths = forecast.paths[series][weeks]
            when = {"horizon": weeks + self.first_horizon, "target_end_date": forecast.dates[weeks]}
        people = forecast.population if rule.units == "rate" else 1
        paths = paths * forecast.unit(series) * rule.per / people
        for output, own in rule.outputs.items():
            ids: list[Any]
            if output == "pmf" and rule.kind == "peak week":
                ids = rule.ids(output)
                chances = pd.Series(season.probabilities, season.dates).reindex(pd.to_datetime(ids))
                values = chances.fillna(0).to_numpy()
                yield {"output_type": output, "output_type_id": ids, "value": values}
                continue
            if output == "quantile":
                levels = sorted(rule.ids(output))
                ids, found = [f"{q:g}" for q in levels], np.quantile(paths, levels, axis=1).T
            elif output in ("mean", "median"):
                ids, found = [None], getattr(np, output)(paths, axis=1, keepdims=True)
            # FluSight's tasks allow samples of a share, but its instructions take only counts'.
            elif output == "sample" and (rule.units != "share" or own.get("is_required")):
                ids, found = self._samples(rule, forecast, location, paths)
            elif own.get("is_required"):
                raise InputError(f"the hub requires a {output} of {rule.name}, which is not made")
            else:
                continue
            limits = own.get("value", {})
            values = found.ravel().clip(limits.get("minimum", 0), limits.get("maximum"))
            whole = rule.units == "count" or limits.get("type") == "integer"
            yield {column: each.repeat(len(ids)) for column, each in when.items()} | {
                "output_type": output,
                "output_type_id": ids * len(paths),
                # As objects, so that whole numbers stay so beside others.
                "value": (values.round().astype(int) if whole else values.round(6)).astype(object),
            }

    def _samples(
        self, rule: Target, forecast: Forecast, location: str, paths: Array
    ) -> tuple[list[str], Array]:
        """Name and choose whole paths. One name spans the places and targets that the hub joins."""
        params, seed = rule.outputs["sample"]["output_type_id_params"], forecast.task.seed
        least, most = params["min_samples_per_task"], params.get("max_samples_per_task", 0)
        count = max(least, min(SAMPLES, most))
        if count > paths.shape[1]:
            raise InputError(f"the hub asks for {count:,} samples; give as many --replicates")
        own = stream(seed, f"samples of {rule.name} in {location}")
        paths = paths[:, own.permutation(paths.shape[1])[:count]]
        # A name is high or low in all places as often as their past misses have gone together.
        together = forecast.evidence.guesses[str(rule.series)].together
        normals = together**0.5 * stream(seed, "samples").standard_normal(count)
        normals += (1 - together) ** 0.5 * own.standard_normal(count)
        paths = paths[:, paths.sum(axis=0).argsort()[normals.argsort().argsort()]]
        if not (codes := [str(code) for code in rule.allowed.get("location", ())]):
            return [f"{location}_{n}" for n in range(1, count + 1)], paths
        apart = params.get("compound_taskid_set", COLUMNS)
        every = sorted({str(c) for each in self.rules for c in each.allowed.get("location", codes)})
        number = self.rules.index(rule) * len(every) * ("target" in apart)
        first = (number + every.index(location) * ("location" in apart)) * count + 1
        prefix = "" if params["type"] == "integer" else "s"
        return [f"{prefix}{n}" for n in range(first, first + count)], paths


def _chosen(rules: list[Target], names: Mapping[str, str]) -> list[Target]:
    """Keep to the targets that the user names, with their peaks, and give them their series."""
    checks.known("target of the hub", names.values(), [rule.name for rule in rules])
    if names:
        named = [replace(rule, series=_series_of(rule, names)) for rule in rules]
        rules = [rule for rule in named if rule.series or rule.is_required]
    known, how = [rule for rule in rules if rule.kind and rule.series], "--hub-target SERIES=NAME"
    if not known:
        raise InputError(
            f"none of the hub's targets is known as a weekly count or share; name one with {how}"
        )
    for one, other in combinations(known, 2):
        alike = (one.kind, one.series) == (other.kind, other.series)
        if alike and one.name != other.name and _overlap(one, other):
            raise InputError(
                f'{one.series} could be "{one.name}" or "{other.name}"; say which with {how}'
            )
    return rules


def _series_of(rule: Target, names: Mapping[str, str]) -> str | None:
    """Return the series that the user names for a target, or for the one whose peak it is."""
    peak = str(rule.kind).startswith("peak")
    for series, name in names.items():
        if peak and rule.name.endswith(name.removeprefix("wk ")):
            return series
        if rule.name == name:
            if rule.kind and (series == "share") == (rule.units == "share"):
                return series
            what = "share" if series == "share" else "count, or rate per so many people"
            raise InputError(f'"{name}" cannot be written from {series}: it is no weekly {what}')
    return None


def _overlap(one: Target, other: Target) -> bool:
    """Tell whether two targets share a place and a round."""
    columns = "location", one.date_column
    return all({*(one.allowed.get(c) or [""])} & {*(other.allowed.get(c) or [""])} for c in columns)


def _require(column: str, rule: Target, written: Collection[Any]) -> None:
    if missing := [str(value) for value in rule.required[column] if value not in written]:
        shown = listed(missing if len(missing) < 9 else [*missing[:6], f"{len(missing) - 6} more"])
        raise InputError(
            f'for "{rule.name}" the hub requires the {column} {shown}, which the forecast lacks'
        )


def _only(rule: Target, column: str) -> Any:
    if len(values := rule.allowed[column]) > 1:
        raise InputError(f"the hub asks for each {column}, and a forecast is of the whole place")
    return values[0] if values else None
