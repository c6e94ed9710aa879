"""How much the second wave's timing varies, and why."""

import datetime as dt
from collections.abc import Sequence
from itertools import product
from typing import Any, Unpack

import numpy as np
import pandas as pd

from abm import Ensemble
from abm.ensembles.plan import KEEP
from abm.waves import EVENTS, dates_of, mean_field_outcomes
from deterministic import InputError, Scenario, checks
from deterministic.checks import DateLike
from deterministic.scenario import nyc
from deterministic.scenario.schedule import DAY
from experiments.common.curves import whole_curves
from experiments.common.runner import EnsembleOptions, Runner
from experiments.examples.files import load_example
from experiments.output.results import Results, reported
from experiments.timing.horizon import run_until_peaked
from experiments.timing.report import REPORT
from experiments.timing.variance import rank_sources, split_variance

MAX_CELLS = 200
DEFAULT_LIMIT_DAYS = 1096
# Population, tests a day before rescaling, and relaxation.
Cell = tuple[int, float, float]
CELL = ["population", "tests", "relaxation"]


def study_timing(
    scenario: Scenario | None = None,
    *,
    tests: Sequence[float] | None = None,
    relaxations: Sequence[float] | None = None,
    populations: Sequence[int] | None = None,
    limit: DateLike | None = None,
    illustrate: bool | None = None,
    **options: Unpack[EnsembleOptions],
) -> Results:
    """Map the wave's timing over a grid, and explain its variance: `secondwave timing`.

    The default grid has the paper's four capacities per head, relaxations of 50, 75 and 100%, and
    1, 10 and 100% of the population. Runs go on until their waves have peaked, or to `limit`,
    three years from the start by default. The variance is explained for the scenario's own
    policy, at the grid's largest population.
    With `illustrate`, the default if no scenario is given, it borrows illustrative distributions.
    """
    illustrate = scenario is None if illustrate is None else illustrate
    scenario = scenario or Scenario.nyc()
    runner = Runner.of(scenario, options)
    limit = _limit(scenario, limit)
    cells = _grid(scenario, tests, relaxations, populations)
    plans = [
        runner.plan(scenario.with_policy(tests=t, relaxation=r).rescale(n)) for n, t, r in cells
    ]
    illustrate = illustrate and not scenario.sources
    focus = (_illustrated(scenario) if illustrate else scenario).rescale(max(cells)[0])
    *grid, own = run_until_peaked(runner, [*plans, runner.plan(focus, keep=KEEP)], limit)

    ensembles = dict(zip(cells, grid, strict=True))
    tables = {"timing": pd.concat([_rows(*item) for item in ensembles.items()], ignore_index=True)}
    central = own.by_depth()[0]
    axes = (sorted(set(axis)) for axis in zip(*cells, strict=True))
    grid_options = dict(zip(("populations", "tests", "relaxations"), axes, strict=True))
    summary = runner.record(**grid_options, limit=limit, illustrate=illustrate) | {
        "limit": limit,
        "illustrative": illustrate,
        "variance": None,
        "focus": {
            "population": focus.population,
            "uncertain": focus.space.varied,
            "central_replicate": central,
        },
    }
    if focus.sources:
        start = focus.replace(end=own.scenario.end)
        summary["variance"] = split_variance(start, runner, limit)
        tables["sobol"] = rank_sources(start, runner, limit)
    dates = pd.concat({cell: _dates(run) for cell, run in ensembles.items()}, names=CELL)
    details = {"dates": dates.reset_index(), "curves": whole_curves(own, central)}
    return reported(REPORT, summary, tables, {"scenario": scenario}, details)


def _limit(scenario: Scenario, limit: DateLike | None) -> dt.date:
    if limit is None:
        return max(scenario.end, scenario.start + (DEFAULT_LIMIT_DAYS - 1) * DAY)
    return scenario.replace(end=checks.date("limit", limit)).end


def _grid(
    scenario: Scenario,
    tests: Sequence[float] | None,
    relaxations: Sequence[float] | None,
    populations: Sequence[int] | None,
) -> list[Cell]:
    size = scenario.population
    if tests is None:
        tests = [float(f"{capacity * size / nyc.POPULATION:.2g}") for capacity in nyc.CAPACITIES]
    if populations is None:
        populations = [n for n in (round(size / 100), round(size / 10)) if n >= 1000] + [size]
    axes = populations, tests, (0.5, 0.75, 1.0) if relaxations is None else relaxations
    cells: list[Any] = list(product(*(sorted(set(axis)) for axis in axes)))
    if not 1 <= len(cells) <= MAX_CELLS:
        raise InputError(f"the grid has {len(cells):,} cells; it needs from 1 to {MAX_CELLS}")
    return cells


def _illustrated(scenario: Scenario) -> Scenario:
    return scenario.replace(
        uncertain=load_example("uncertain").rescale(scenario.population).uncertain
    )


def _rows(cell: Cell, ensemble: Ensemble) -> pd.DataFrame:
    field = mean_field_outcomes(ensemble.scenario)
    timing = ensemble.timing().rename(columns=lambda n: f"{n}_date" if n.startswith("q") else n)
    shared: dict[str, Any] = dict(zip(CELL, cell, strict=True))
    shared["end_date"] = pd.Timestamp(ensemble.scenario.end)
    for name, statuses in {"wave": (), "extinct": ("extinct",)}.items():
        share = ensemble.probability(*statuses)
        shared |= {
            name: share["estimate"],
            f"{name}_low": share["low"],
            f"{name}_high": share["high"],
        }
    days = np.array([field[f"{event}_day"] for event in EVENTS])
    labels = pd.DataFrame({
        **shared, "event": EVENTS, "deterministic_date": dates_of(ensemble.scenario, days),
    })  # fmt: skip
    return labels.join(timing.rename(columns={"replicates": "waves"}), on="event")


def _dates(ensemble: Ensemble) -> "pd.Series[int]":
    """Count the replicates that saw each event on each date."""
    waves = ensemble.waves()
    counts = {event: waves[f"{event}_date"].value_counts().sort_index() for event in EVENTS}
    return pd.concat(counts, names=["event", "date"]).rename("replicates")
