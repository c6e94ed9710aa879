"""A forecast in the layout of a hubverse model-output file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from deterministic import InputError, checks
from deterministic.state import Array
from experiments.filtering.hub_rules import Target, targets_of
from experiments.filtering.origin import Forecast
from experiments.filtering.task import Task
from experiments.filtering.weeks import WEEK
from experiments.observed.misfit import HUB_QUANTILES
from experiments.output.wording import day, listed

TARGETS = {
    "deaths": "wk inc death",
    "admissions": "wk inc hosp",
    "positives": "wk inc case",
    "beds": "wk beds",
    "share": "wk inc prop",
}
COLUMNS = ("reference_date", "target", "horizon", "target_end_date", "location")
_OUTPUT = ("output_type", "output_type_id", "value")
SAMPLES = 100
# A season's peak is forecast from so long before it begins.
_BEFORE_SEASON = 16 * WEEK


@dataclass(frozen=True)
class Hub:
    """What a hub calls the place, the series and the first week ahead; and its rules."""

    location: str | None
    targets: Mapping[str, str]
    first_horizon: int
    rules: Sequence[Target] = ()
    model: str | None = None

    @classmethod
    def of(
        cls,
        *,
        hub_location: str | None,
        hub_targets: Mapping[str, str] | None,
        hub_first_horizon: int | None,
        hub_tasks: Mapping[str, Any] | None,
        hub_model: str | None,
        many: bool,
    ) -> "Hub | None":
        """Check the arguments. There is no hub without a location, or `many` places and tasks."""
        if hub_location is None and not (many and hub_tasks):
            if hub_targets or hub_tasks or hub_model:
                raise InputError("a hub's targets need its location too; give --hub-location")
            return None
        if hub_location is not None and not (isinstance(hub_location, str) and hub_location):
            raise InputError(f'hub_location must be text, such as "06", not {hub_location!r}')
        if hub_model is not None and not re.fullmatch(r"[\w+]+-[\w+]+", str(hub_model), re.ASCII):
            raise InputError(
                f"hub_model must be TEAM-MODEL, with one hyphen between letters, digits and "
                f"underscores, not {hub_model!r}"
            )
        names = dict(hub_targets or {})
        checks.known("series of a hub's target", names, TARGETS)
        rules = [] if hub_tasks is None else _chosen(targets_of(hub_tasks), names)
        if hub_first_horizon is None:
            hub_first_horizon = int(not any(0 in rule.allowed.get("horizon", ()) for rule in rules))
        first = checks.whole("hub_first_horizon", hub_first_horizon, -4, 1)
        return cls(hub_location, names, first, rules, hub_model)

    def reference(self, origin: pd.Timestamp) -> pd.Timestamp:
        """Return the date of the round to which an origin belongs."""
        return origin + (1 - self.first_horizon) * WEEK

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
        rules = self._open(origin)
        horizons = [horizon for rule in rules for horizon in rule.allowed.get("horizon", ())]
        task = replace(
            task, weeks=max([task.weeks, *(h + 1 - self.first_horizon for h in horizons)])
        )
        if not (season := self._season(origin)):
            return task
        given = zip((task.peak_from, task.peak_until), season, strict=True)
        if any(ours and abs(ours - theirs) >= WEEK for ours, theirs in given):
            raise InputError(
                f"the hub's season is {day(season[0])} to {day(season[1])}; "
                "leave out --peak-from and --peak-until"
            )
        return replace(task, peak_from=season[0], peak_until=season[1])

    def notes(self, forecast: Forecast) -> list[str]:
        """Name the round's targets that the file does not have."""
        written = {rule.name for rule in self._written(forecast, 0)}
        left = [
            rule.name for rule in self._open(forecast.outlook.origin) if rule.name not in written
        ]
        text = "the hub's file leaves out {}, for lack of data, a method or a present season"
        return [text.format(listed([f'"{name}"' for name in left]))] if left else []

    def rows(self, forecast: Forecast, weeks: int, place: str | None) -> pd.DataFrame:
        """Return quantiles and whole paths of each week, and the peak's week and height."""
        checks.known("observed series of a hub's target", self.targets, forecast.seasons)
        reference, parts = self.reference(forecast.outlook.origin), []
        rules = self._written(forecast, weeks)
        if missing := [
            r.name for r in self._open(forecast.outlook.origin) if r.required and r not in rules
        ]:
            raise InputError(f"the hub requires {listed(missing)}, which these data cannot give")
        if not rules:
            wanted = listed(sorted({rule.series for rule in self.rules if rule.series}))
            raise InputError(f"the hub asks for {wanted}, and the data have no such series")
        for number, rule in enumerate(rules):
            location = _location(rule, str(place or self.location))
            fixed = {
                c: _only(rule, c) for c in rule.allowed if c not in (*COLUMNS, rule.date_column)
            }
            fixed |= {rule.date_column: reference, "target": rule.name, "location": location}
            parts += [
                pd.DataFrame(fixed | own)
                for own in _outputs(rule, number, forecast, location, self.first_horizon)
            ]
        columns = dict.fromkeys(c for rule in self.rules or rules for c in rule.allowed)
        order = sorted(columns, key=lambda c: COLUMNS.index(c) if c in COLUMNS else -1)
        table = pd.concat(parts, ignore_index=True).reindex(columns=[*order, *_OUTPUT])
        kinds = {"horizon": "Int64", "target_end_date": "M8[us]"}
        return table.astype({column: kind for column, kind in kinds.items() if column in table})

    def submissions(self, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """Return each round's rows, under the hub's name for their file."""
        if not self.model:
            return {}
        rounds = table.groupby(self.rules[0].date_column if self.rules else COLUMNS[0])
        return {
            f"{str(date)[:10]}-{self.model}": rows.reset_index(drop=True) for date, rows in rounds
        }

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

    def _written(self, forecast: Forecast, weeks: int) -> list[Target]:
        origin = forecast.outlook.origin
        if not self.rules:
            return list(self._own_rules(forecast, weeks))
        kinds = ("week", "peak week", "peak height") if self._season(origin) else ("week",)
        return [r for r in self._open(origin) if r.kind in kinds and r.series in forecast.seasons]

    def _own_rules(self, forecast: Forecast, weeks: int) -> Iterator[Target]:
        """Stand in for a hub's tasks with the usual ones."""
        anything: dict[str, list[Any]] = {column: [] for column in COLUMNS}
        horizons = list(range(self.first_horizon, self.first_horizon + weeks))
        weekly = {
            "quantile": {"output_type_id": {"required": HUB_QUANTILES.tolist()}},
            "sample": {"output_type_id_params": {"min_samples_per_task": SAMPLES}},
        }
        for series in self.targets or forecast.seasons:
            name = self.targets.get(series, TARGETS[series])
            dates = list(forecast.seasons[series].dates.strftime("%Y-%m-%d"))
            rule = Target(name, "week", series, False, COLUMNS[0], anything, weekly)
            yield replace(rule, allowed=anything | {"horizon": horizons})
            yield replace(
                rule,
                name=f"peak week {name.removeprefix('wk ')}",
                kind="peak week",
                outputs={"pmf": {"output_type_id": {"required": dates}}},
            )


def _chosen(rules: list[Target], names: Mapping[str, str]) -> list[Target]:
    """Keep to the targets that the user names, with their peaks, and give them their series."""
    checks.known("target of the hub", names.values(), [rule.name for rule in rules])
    series = {name: each for each, name in names.items()}
    chosen = []
    for rule in rules:
        own = (s for name, s in series.items() if rule.name.endswith(name.removeprefix("wk ")))
        if (named := next(own, None)) or rule.required or not names:
            chosen.append(replace(rule, series=named or rule.series))
    if not any(rule.kind and rule.series for rule in chosen):
        raise InputError(
            "none of the hub's targets is known as a weekly count or share; "
            "say which series is which with --hub-target SERIES=NAME"
        )
    return chosen


def _location(rule: Target, place: str) -> str:
    """Return the hub's code for a place, whose own may have lost its zeros in a spreadsheet."""
    codes = [str(code) for code in rule.allowed.get("location") or [place]]
    for code in sorted(codes, key=lambda code: code != place):
        if code.lstrip("0") == place.lstrip("0"):
            return code
    raise InputError(
        f"the hub has no location {place!r}; its codes are {', '.join(codes[:3])}, ..."
    )


def _only(rule: Target, column: str) -> Any:
    if len(values := rule.allowed[column]) > 1:
        raise InputError(f"the hub asks for each {column}, and a forecast is of the whole place")
    return values[0] if values else None


def _outputs(
    rule: Target, number: int, forecast: Forecast, location: str, first_horizon: int
) -> Iterator[dict[str, Any]]:
    """Yield the columns of each output type that the target takes, and a forecast has."""
    series, outlook = str(rule.series), forecast.outlook
    season, when = forecast.seasons[series], {}
    paths = season.height[None]
    if rule.kind == "week":
        horizons = np.array(sorted(h for h in rule.allowed["horizon"] if h >= first_horizon))
        paths = outlook.reports[series][horizons - first_horizon]
        when = {"horizon": horizons, "target_end_date": outlook.dates[horizons - first_horizon]}
    paths = paths * forecast.unit(series)
    for output, own in rule.outputs.items():
        ids: list[Any]
        if output == "pmf" and rule.kind == "peak week":
            ids = rule.ids(output)
            values = pd.Series(season.probabilities, season.dates).reindex(pd.to_datetime(ids))
            yield {
                "output_type": output,
                "output_type_id": ids,
                "value": values.fillna(0).to_numpy(),
            }
            continue
        if output == "quantile":
            levels = sorted(rule.ids(output))
            ids, found = [f"{q:g}" for q in levels], np.quantile(paths, levels, axis=1).T
        elif output == "sample":
            ids = _sample_names(rule, number, location)
            if len(ids) > paths.shape[1]:
                raise InputError(
                    f"the hub asks for {len(ids):,} samples; give as many --replicates"
                )
            found = paths[:, forecast.run.some(len(ids))]
        elif output in ("mean", "median"):
            ids, found = [None], getattr(np, output)(paths, axis=1, keepdims=True)
        elif own.get("is_required"):
            raise InputError(f"the hub requires a {output} of {rule.name}, which is not made")
        else:
            continue
        yield {column: values.repeat(len(ids)) for column, values in when.items()} | {
            "output_type": output,
            "output_type_id": ids * len(paths),
            "value": _within(found.ravel(), own.get("value", {}), whole=series != "share"),
        }


def _sample_names(rule: Target, number: int, location: str) -> list[Any]:
    """Name each whole path, apart from those of any other place or target."""
    params = rule.outputs["sample"]["output_type_id_params"]
    count = max(params["min_samples_per_task"], min(SAMPLES, params.get("max_samples_per_task", 0)))
    if not (codes := [str(code) for code in rule.allowed.get("location", ())]):
        return [f"{location}_{n}" for n in range(1, count + 1)]
    first = (number * len(codes) + codes.index(location)) * count + 1
    prefix = "" if params["type"] == "integer" else "s"
    return [f"{prefix}{n}" for n in range(first, first + count)]


def _within(values: Array, rule: Mapping[str, Any], *, whole: bool) -> Array:
    limits = rule.get("minimum", 0), rule.get("maximum", np.inf)
    return np.asarray(np.clip(values.round(0 if whole else 6), *limits))
