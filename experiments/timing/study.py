"""How much the second wave's timing varies, and why."""

import datetime as dt
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from abm import Ensemble
from abm.engines import ENGINES
from abm.ensembles.plan import KEEP, check_room, footprint
from abm.variants import timing_variant
from abm.waves import DATED, EVENTS
from deterministic import InputError, ModelWarning, Scenario, checks
from deterministic.checks import DateLike
from deterministic.scenario import nyc
from deterministic.scenario.schedule import DAY
from experiments.assumptions.disease import named
from experiments.options.question import takes
from experiments.output.results import Results, keeping_warnings, reported
from experiments.parts.groups import study_groups
from experiments.runner import Runner
from experiments.timing.horizon import run_until_peaked
from experiments.timing.information import information, replicates_needed, shift_and_noise
from experiments.timing.question import Timing
from experiments.timing.report import REPORT
from experiments.timing.structure import structure
from experiments.timing.tables import CELL, Cell, date_counts, event_rows
from experiments.timing.variance import (
    RunOn,
    add_sources,
    arrives_apart,
    rank_sources,
    split_variance,
)
from experiments.waves.peaks import leading_series, peak_clusters

MAX_CELLS = 200
DEFAULT_LIMIT_DAYS = 1096
# What agents can afford by default.
AGENT_POPULATION, AGENT_REPLICATES = 20_000, 20
# New York's tests a day, and relaxations.
AGENT_GRID = nyc.CAPACITIES[:2], (0.75, 1.0)
_COUNTED = 1000


@takes(Timing)
@keeping_warnings
def study_timing(asked: Timing) -> Results:
    """Map the wave's timing over a grid, and explain its variance: `secondwave timing`.

    The default grid has the paper's four capacities per head, relaxations of 50, 75 and 100%, and
    1, 10 and 100% of the population. `tests` are for `tests_population` people, by default the
    scenario's. Runs go on until their waves have peaked, or to `limit`, by default three years
    from the start. After a forecast, the default grid has the scenario alone. If contact
    varies and there is no reopening, it has the scenario's own policy at each population.

    `event` is one of those that `Ensemble.timing` dates: by default the leading peak or, given
    `beds_over`, the day on which more beds are needed. Its variance is explained for the scenario's
    own policy, at the grid's largest population. `summary["replicates_needed"]` would give its
    `quantile` to `within_days`. For agents the default grid is four policies among at most 20,000
    people, and counts explain the variance. With layers there is no grid unless it is asked for,
    and the table `structure` has how far they move the event.
    """
    scenario = asked.scenario or Scenario.nyc()
    event = _event(scenario, asked)
    checks.number("quantile", asked.quantile, 0.001, 0.999)
    checks.number("within_days", asked.within_days, 0.01)
    runner = Runner.of(scenario, asked)
    if ENGINES[runner.engine].has_agents and asked.replicates is None:
        runner = replace(runner, replicates=AGENT_REPLICATES)
    limit = _limit(scenario, asked.limit)
    basis = scenario.population if asked.tests_population is None else asked.tests_population
    basis = checks.whole("tests_population", basis, 1)
    cells = _grid(scenario, basis, asked, runner.engine)
    sizes, capacities, shares = (sorted(set(axis)) for axis in zip(*cells, strict=True))
    # The paper's policies mean nothing after a forecast, in another model, or with no date.
    # On a network they would take too long.
    unasked = asked.tests is None and asked.relaxations is None
    undated = scenario.states or scenario.own_model or not scenario.takes_policy
    if unasked and (undated or ENGINES[runner.engine].has_cliques):
        cells, capacities, shares = [], [], []
    # The limit is for the largest population, of which the answer speaks.
    runner = runner.dating_beds(asked.beds_over, sizes[-1])
    own = _rescaled(scenario, sizes)
    if len(sizes) == 1:
        scenario = own[sizes[0]]
    focus = own[sizes[-1]]

    per_test = scenario.population / basis
    # The grid's policies are set once, since checking a scenario with distributions is slow.
    policies = {
        (t, r): scenario.with_policy(tests=t * per_test, relaxation=r)
        for t, r in product(capacities, shares)
    }
    grid = {(n, t, r): policies[t, r].rescale(n) for n, t, r in cells}
    steps = add_sources(focus)
    distinct = dict.fromkeys([*grid.values(), *own.values(), *steps.values()])
    # Drawing the values of them all would take long, so their room is checked first.
    check_room(len(distinct) * footprint(focus, runner.engine, runner.replicates, 0, False))
    plans = [
        runner.plan(case, keep=KEEP if case == focus else 0, summed=case == focus)
        for case in distinct
    ]
    whole = [i for i, case in enumerate(distinct) if case in (focus, steps["chance"])]
    ensembles = run_until_peaked(runner, plans, limit, whole)
    runs = dict(zip(distinct, ensembles, strict=True))

    grid = grid or {(n, np.nan, np.nan): case for n, case in own.items()}
    by_cell = [(dict(zip(CELL, cell, strict=True)), runs[case]) for cell, case in grid.items()]
    by_size = [({"population": n}, runs[case]) for n, case in own.items()]
    by_source = [({"added": source}, runs[case]) for source, case in steps.items()]
    events = tuple(dict.fromkeys((*EVENTS, event, *["beds_over"] * (asked.beds_over is not None))))
    tables = {
        "timing": event_rows(by_cell, limit, events),
        "own_policy": event_rows(by_size, limit, events),
        "sources": event_rows(by_source, limit, events),
    }
    if focus.sources:
        tables["information"] = information(runs[focus], event)
    details = {
        "dates": date_counts(by_cell, events),
        "source_dates": date_counts(by_source, events),
    }
    needed = replicates_needed(runs[focus], event, asked.quantile, asked.within_days)
    summary = runner.record(
        populations=sizes, tests=capacities or None, relaxations=shares or None, limit=limit,
        tests_population=basis,
    ) | {
        "limit": limit,
        "event": event,
        "shift": shift_and_noise(runs[steps["chance"]], event),
        "replicates_needed": needed,
        "variance": None,
        "focus": {
            "population": focus.population,
            "uncertain": focus.space.varied,
            "central_replicate": runs[focus].by_depth()[0],
        },
    }  # fmt: skip
    by_group, of_groups = study_groups(runs[focus], limit)
    tables, summary = tables | by_group, summary | of_groups
    lead = summary["leading_series"] = leading_series(scenario)
    many = runner if runner.in_cliques(focus) else _for_variance(runner)
    if runner.in_cliques(focus):
        tables["structure"] = structure(runs[focus], event, runner, limit)
    summary["two_clusters"] = peak_clusters(runs[focus]) if event == f"peak_{lead}" else None

    def as_long_as(run: Ensemble) -> RunOn:
        return partial(run_until_peaked, many, limit=limit, least=run.scenario.end)

    if len(steps) > 1 or focus.variants:
        summary["variance"] = split_variance(focus, event, many, as_long_as(runs[focus]))
    if len(steps) > 1 or arrives_apart(focus, many):
        tables["sobol"] = rank_sources(focus, event, many, as_long_as(runs[focus]))
    if others := [each.name for each in focus.variants if each.name != focus.waves.variant]:
        waves, splits = {}, {}
        for name in others:
            timed = timing_variant(focus, name)
            (waves[name],) = run_until_peaked(runner, [runner.plan(timed, summed=False)], limit)
            splits[name] = split_variance(timed, "peak_infections", many, as_long_as(waves[name]))
        summary["variant_variance"] = splits
        by_variant = [({"variant": name}, run) for name, run in waves.items()]
        tables["variant_timing"] = event_rows(by_variant, limit)
        details["variant_dates"] = date_counts(by_variant)
    return reported(REPORT, summary, tables, {"scenario": scenario}, details)


def _event(scenario: Scenario, asked: Timing) -> str:
    if asked.event is None:
        return f"peak_{leading_series(scenario)}" if asked.beds_over is None else "beds_over"
    checks.known("event", [asked.event], DATED)
    if asked.event == "beds_over" and asked.beds_over is None:
        raise InputError("the event beds_over needs a number of beds; give --beds-over")
    return asked.event


def _limit(scenario: Scenario, limit: DateLike | None) -> dt.date:
    if limit is None:
        return max(scenario.end, scenario.start + (DEFAULT_LIMIT_DAYS - 1) * DAY)
    return scenario.replace(end=checks.date("limit", limit)).end


def _grid(scenario: Scenario, basis: int, asked: Timing, engine: str) -> list[Cell]:
    size, tests, populations = scenario.population, asked.tests, asked.populations
    usual = AGENT_GRID if ENGINES[engine].has_people else (nyc.CAPACITIES, (0.5, 0.75, 1.0))
    if populations is None and ENGINES[engine].has_people:
        populations = [min(size, AGENT_POPULATION) if ENGINES[engine].has_agents else size]
    if scenario.states:  # A forecast is of one place, with its own tests.
        populations = [size] if populations is None else populations
        last = scenario.tests.levels(scenario.end, 1, before=0)[0][0]
        tests = [float(last) * basis / size] if tests is None else tests
    if scenario.own_model and (tests, asked.relaxations) != (None, None):
        raise InputError(
            "the grid of policies is of tests against relaxation, and a model of your own has no "
            "built-in tests; give one --relaxation or --contact, or use compare"
        )
    if tests is None:
        tests = [float(f"{capacity * basis / nyc.POPULATION:.2g}") for capacity in usual[0]]
    if populations is None:
        populations = [n for n in (round(size / 100), round(size / 10)) if n >= 1000] + [size]
    axes = populations, tests, usual[1] if asked.relaxations is None else asked.relaxations
    cells: list[Any] = list(product(*(sorted(set(axis)) for axis in axes)))
    if not 1 <= len(cells) <= MAX_CELLS:
        raise InputError(f"the grid has {len(cells):,} cells; it needs from 1 to {MAX_CELLS}")
    return cells


def _rescaled(scenario: Scenario, sizes: Sequence[int]) -> dict[int, Scenario]:
    cases = {size: scenario.rescale(size) for size in sizes}
    for size, case in cases.items():
        pairs = zip(scenario.groups, case.groups, strict=True)
        lost = [new.name for old, new in pairs if old.initial_infected and not new.initial_infected]
        if lost or (scenario.total_initial_infected and not case.total_initial_infected):
            where = f" in {named(lost, scenario)}" if lost else ""
            message = f"at {size:,} people, initial_infected rounds to 0{where}"
            warnings.warn(message, ModelWarning, stacklevel=3)
    return cases


def _for_variance(runner: Runner) -> Runner:
    """Let counts stand in for individuals where thousands of replicates are needed."""
    if not runner.has_people:
        return runner
    return replace(runner, engine="compiled", replicates=max(runner.replicates, _COUNTED))
