"""A scenario run at every combination of some values, on common random numbers."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from itertools import product
from typing import Any

import pandas as pd

from abm import Ensemble
from abm.limits import MAX_REPLICATES
from deterministic import InputError, Scenario, checks
from experiments.options.question import Question, takes
from experiments.planning.levers import DATES, LEVERS, applied, parameters
from experiments.runner import Runner


@dataclass(frozen=True)
class Sweep(Question):
    """The arguments of `sweep_scenario`."""

    scenario: Scenario
    grid: Mapping[str, Iterable[Any]]
    _: KW_ONLY
    beds_over: float | None = None


@takes(Sweep)
def sweep_scenario(asked: Sweep) -> pd.DataFrame:
    """Run every combination in `grid`, and return a row for each combination and replicate.

    `grid` lists values of any levers of `find_plan`, parameters and initial counts included, of
    `end`, and of `population`, which rescales last. The table has a column for each, and then those
    of `Ensemble.waves`, of `variants` (such as `B.peak_date`) and of `vaccination`. Rows with the
    same `replicate` share their random numbers. The seed is in the table's `attrs`. The other
    arguments are those of `run_ensemble`.
    """
    scenario, grid = asked.scenario, asked.grid
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario must be a Scenario, not {scenario!r}; try Scenario.load")
    if not isinstance(grid, Mapping) or not grid:
        raise InputError('grid must give the values of each name, as in {"r0": [3, 3.5]}')
    checks.known("name in grid", grid, (*LEVERS, "population", "end", *parameters(scenario)))
    axes = {name: _axis(name, values) for name, values in grid.items()}
    runner = Runner.of(scenario, asked)
    rows = math.prod(map(len, axes.values())) * runner.replicates
    checks.whole("combinations times replicates", rows, 1, MAX_REPLICATES)

    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    plans = []
    for point in points:
        with checks.within(", ".join(f"{name}={value}" for name, value in point.items())):
            own = applied(scenario, point)
            plans.append(runner.plan(own, summed=False, beds_over=asked.beds_over))
    runs = zip(points, runner.run(plans), strict=True)
    table = pd.concat([_outcomes(run).assign(**point) for point, run in runs], ignore_index=True)
    table = table.assign(**{name: pd.to_datetime(table[name]) for name in DATES if name in axes})
    table = table[[*axes, *table.columns.drop(list(axes))]]
    table.attrs["seed"] = runner.seed
    return table


def _outcomes(run: Ensemble) -> pd.DataFrame:
    """Return `waves`, with each variant's columns and those of any vaccine after them."""
    tables = [run.waves()]
    if run.scenario.variants:
        by_variant = run.variants().set_index(["variant", "replicate"])
        tables += [by_variant.xs(v.name).add_prefix(f"{v.name}.") for v in run.scenario.variants]
    if run.scenario.vaccination:
        tables.append(run.vaccination().drop(columns="replicate"))
    return pd.concat(tables, axis=1)


def _axis(name: str, given: object) -> list[Any]:
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for index, value in enumerate(values):
        if name in DATES:
            values[index] = checks.date(name, value)
        else:
            checks.number(name, value)
    if not values or len(set(values)) < len(values):
        raise InputError(f"{name} needs one or more values, and none of them twice")
    return values
