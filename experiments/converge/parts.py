"""Parts that infection reaches through only a few people, however large the population.

These are remote groups and rare variants. Their variance comes from a rare early arrival, so
neither the noise theory nor the error of an SD holds for them, or for totals that count them.
The checks give them more imports. A variant's dates show how far that puts the mean field off.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from abm.compiled.engine import Kernel
from abm.parts import WHOLE, PartValues
from abm.variants import PER_IMPORT
from deterministic import Scenario
from deterministic.mean_field import as_frame, mean_field
from deterministic.noise import remote_groups
from experiments.converge.rungs import Rung, holds_from, noise, theory_sds

# Daily imports into a remote group, per head of the whole, and at most per head of its own.
_IMPORTS, _MOST_IMPORTS = 1e-6, 1e-3
# The most noise for which a variant is checked, in the largest population. Its timing then blurs
# the day on which a test pool meets the capacity too little to matter.
_CHECKED_NOISE = 0.01
# The mean field's date is good if the middle half of the replicates is within this many days.
NEAR_DAYS = 3
# It is far off if that half reaches beyond this many.
_FAR_DAYS = 7
# Fewer replicates in which a variant takes hold give no quartiles.
_FEWEST = 10
_QUARTILES = ("q25", "q50", "q75")


def with_enough_imports(scenario: Scenario) -> tuple[Scenario, list[str], dict[str, float]]:
    """Return a copy for which the theory holds, the remote groups, and the rare variants."""
    remote = remote_groups(scenario, mean_field(scenario, engine=Kernel)) if scenario.groups else []
    if remote:
        scenario = _import_into(scenario, remote)
    if rare := _too_rare(scenario):
        scenario = _import_more(scenario, rare)
    return scenario, remote, rare


def _import_into(scenario: Scenario, names: list[str]) -> Scenario:
    """Return the scenario with more imports into these groups, and no closure for them to cause."""
    groups, people = [], scenario.population
    for group, size in zip(scenario.groups, scenario.group_sizes.values(), strict=True):
        own = dict(group.parameters)
        if group.name in names:
            shared = scenario.parameters.imported_infections * size / people
            more = min(_IMPORTS * people, _MOST_IMPORTS * size)
            own["imported_infections"] = own.get("imported_infections", shared) + more
        groups.append(replace(group, parameters=own))
    return scenario.replace(groups=groups, reclosing=None)


def daily_imports(scenario: Scenario, name: str) -> float:
    """Return a variant's imports into the whole population."""
    return float(PartValues(scenario, {}, 1)[f"{name}.imported_infections"][WHOLE, 0])


def variant_noise(scenario: Scenario, field: pd.DataFrame, sd: pd.DataFrame) -> dict[str, float]:
    """Return the noise in the infections of each variant that grows from its imports."""
    return {
        name: noise(field, sd, [series])
        for name in scenario.model.variants[1:]
        if field[series := f"{name}.new_infections"].max()
        > PER_IMPORT * daily_imports(scenario, name)
        > 0
    }


def _too_rare(scenario: Scenario) -> dict[str, float]:
    """Return by what factor a variant's imports must rise for the theory to hold, if they must."""
    if not scenario.variants:
        return {}
    field, sd = (
        as_frame(scenario, each[..., WHOLE])
        for each in (mean_field(scenario, engine=Kernel), *theory_sds(scenario))
    )
    # The noise falls as the root of the imports.
    factors = {n: (x / _CHECKED_NOISE) ** 2 for n, x in variant_noise(scenario, field, sd).items()}
    return {name: float(f"{factor:.2g}") for name, factor in factors.items() if factor > 1.05}


def _import_more(scenario: Scenario, factors: Mapping[str, float]) -> Scenario:
    """Return the scenario with these variants' imports multiplied, and no closure from them."""

    def raised(values: Mapping[str, float]) -> dict[str, float]:
        times = {f"{name}.imported_infections": factor for name, factor in factors.items()}
        return {name: value * times.get(name, 1) for name, value in values.items()}

    variants = [
        replace(each, imported_infections=each.imported_infections * factors.get(each.name, 1))
        for each in scenario.variants
    ]
    groups = [replace(group, parameters=raised(group.parameters)) for group in scenario.groups]
    return scenario.replace(variants=variants, groups=groups, reclosing=None)


def study_lags(own: Rung, ladder: Sequence[Rung]) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Tabulate how far each variant's date follows the mean field's, and summarise that."""
    timings = {rung: rung.ensemble.variant_timing() for rung in (own, *ladder)}
    tables, summary = [], {}
    for name in own.ensemble.scenario.model.variants[1:]:
        peaks = pd.notna(timings[own].loc[(name, "peak"), "deterministic"])
        event = "peak" if peaks else "takeover"
        first, *rest = (_lags(rung, timings[rung], name, event) for rung in (own, *ladder))
        tables.append(table := pd.DataFrame(rest))
        summary[name] = first | {
            "deterministic": timings[own].loc[(name, event), "deterministic"],
            "good_from": holds_from(table, table["good"]),
        }
    return pd.concat(tables, ignore_index=True), summary


def _lags(rung: Rung, timing: pd.DataFrame, name: str, event: str) -> dict[str, Any]:
    dates: Any = timing.loc[(name, event)]
    held: Any = timing.loc[(name, "takes_hold"), "chance"]
    lags: dict[str, float] = {
        f"lag_{q}": pd.Timedelta(dates[q] - dates["deterministic"]).days for q in _QUARTILES
    }
    if dates["replicates"] < _FEWEST:
        lags = dict.fromkeys(lags, math.nan)
    # Where a quartile is censored, this is the least that it can be.
    late = dates["q75_earliest"] - dates["deterministic"] > pd.Timedelta(days=_FAR_DAYS)
    return {
        "variant": name,
        "population": rung.population,
        "imports": daily_imports(rung.ensemble.scenario, name),
        "takes_hold": held,
        "event": event,
        **{column: float(days) for column, days in lags.items()},
        "good": held >= 0.95 and all(abs(days) <= NEAR_DAYS for days in lags.values()),
        "far_off": held < 0.95 or late or lags["lag_q25"] < -_FAR_DAYS,
    }
