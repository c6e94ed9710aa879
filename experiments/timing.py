"""How much the second wave's timing varies, and why."""

import datetime as dt
from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from abm import Ensemble
from abm.ensembles.plan import KEEP
from abm.waves import EVENTS, dates_of, mean_field_outcomes
from deterministic import InputError, Scenario, checks
from deterministic.checks import DateLike
from deterministic.scenario import nyc
from deterministic.scenario.schedule import DAY
from experiments import wording
from experiments.horizon import run_until_peaked
from experiments.init import load_example
from experiments.paper import CAPACITIES
from experiments.results import Results
from experiments.sampling import Sampler, Sampling
from experiments.variance import rank_sources, split_variance
from experiments.wording import Block, amount, day, percent

if TYPE_CHECKING:
    from experiments.reports.page import Section

MAX_CELLS = 200
DEFAULT_LIMIT_DAYS = 1096
# Population, tests a day before rescaling, and relaxation.
Cell = tuple[int, float, float]


def study_timing(
    scenario: Scenario | None = None,
    *,
    tests: Sequence[float] | None = None,
    relaxations: Sequence[float] | None = None,
    populations: Sequence[int] | None = None,
    limit: DateLike | None = None,
    illustrate: bool | None = None,
    **sampling: Unpack[Sampling],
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
    sampler = Sampler.of(scenario, sampling)
    limit = _limit(scenario, limit)
    cells = _grid(scenario, tests, relaxations, populations)
    plans = [
        sampler.plan(scenario.with_policy(tests=t, relaxation=r).rescale(n)) for n, t, r in cells
    ]
    illustrate = illustrate and not scenario.sources
    focus = (_illustrated(scenario) if illustrate else scenario).rescale(max(cells)[0])
    *grid, own = run_until_peaked(sampler, [*plans, sampler.plan(focus, keep=KEEP)], limit)

    ensembles = dict(zip(cells, grid, strict=True))
    tables = {"timing": pd.concat([_rows(*item) for item in ensembles.items()], ignore_index=True)}
    summary = sampler.record() | {"limit": limit, "illustrative": illustrate, "variance": None}
    answer: list[Block] = [
        f"{wording.setting(scenario)}\n{sampler}. Runs go on until their waves have peaked, "
        f"or to {day(limit)}.",
        *_describe_grid(tables["timing"]),
        wording.spread_caveat(scenario),
    ]
    if focus.sources:
        start = focus.replace(end=own.scenario.end)
        split = summary["variance"] = split_variance(start, sampler, limit)
        tables["sobol"] = rank_sources(start, sampler, limit)
        answer += _describe_variance(focus, split, tables["sobol"], illustrate)
    else:
        answer.append(
            "To weigh chance against the parameters, give the scenario an [uncertain] table."
        )

    def sections() -> list["Section"]:
        from experiments.reports.timing import timing_sections

        return timing_sections(ensembles, tables, own, illustrate)

    return Results("timing", summary, tables, {"scenario": scenario}, answer, sections)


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
        tests = [float(f"{capacity * size / nyc.POPULATION:.2g}") for capacity in CAPACITIES]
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
    shared: dict[str, Any] = dict(zip(("population", "tests", "relaxation"), cell, strict=True))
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


def _describe_grid(timing: pd.DataFrame) -> list[Block]:
    deaths = timing[timing["event"] == "peak_deaths"]
    largest = deaths[deaths["population"] == deaths["population"].max()]
    table = pd.DataFrame([
        {
            "Tests a day": amount(row.tests),
            "Relaxation": percent(row.relaxation),
            "Wave": percent(row.wave),
            "Extinct": percent(row.extinct),
            "Mean field": day(row.deterministic_date),
            "Median": day(row.q50_date, "later" if row.waves else "-"),
            "SD, days": amount(row.sd_seen) + ("*" if row.censored else ""),
        }
        for row in largest.itertuples()
    ])  # fmt: skip
    blocks: list[Block] = [
        f"The peak of deaths at {largest['population'].iloc[0]:,} people:",
        table,
    ]
    lines = []
    if largest["censored"].any():
        lines.append(
            "* Of the peaks seen by the limit; others are censored. Extend --end to see them."
        )
    likely = deaths[(deaths["wave"] >= 0.5) & deaths["sd_seen"].notna()]
    if likely.empty:
        lines.append("Nowhere on this grid is a wave likely to come and peak.")
    else:
        least, most = (
            f"{amount(row['sd_seen'])} days ({amount(row['population'])} people, "
            f"{amount(row['tests'])} tests before rescaling, {percent(row['relaxation'])})"
            for row in (
                likely.loc[likely["sd_seen"].idxmin()],
                likely.loc[likely["sd_seen"].idxmax()],
            )
        )
        lines.append(
            f"Where a wave is likely, the SD of its death peak runs from {least} to {most}."
        )
    return [*blocks, "\n".join(lines)]


def _describe_variance(
    focus: Scenario, split: dict[str, Any], sobol: pd.DataFrame, illustrative: bool
) -> list[Block]:
    if np.isnan(split["chance_share"]):
        return ["The scenario itself has too few peaks for their variance to be split."]
    kind = "ILLUSTRATIVE distributions, not estimates," if illustrative else "its uncertainty"
    low, high = split["chance_share_interval"]
    text = (
        f"Under the scenario's own policy at {focus.population:,} people, "
        f"with {kind} for {', '.join(wording.varied_names(focus))}, the "
        f"death peak has an SD of {amount(split['parameter_sd'])} days from the parameters and "
        f"{amount(split['chance_sd'])} from chance. Chance is {percent(split['chance_share'])} of "
        f"the variance (95% interval {percent(low)} to {percent(high)}). "
        f"The largest source is {sobol['source'].iloc[0]}."
    )
    if split["without_peak"] or sobol["of"].iloc[0] == "rank":
        text += (
            f" Draws with no wave or no peak ({percent(sobol['without_peak'].iloc[0])}) are left "
            "out of that split. In the Sobol indices they rank last, and ranks replace dates."
        )
    table = pd.DataFrame([
        {
            "Sobol index (95% interval)": "joint draws" if row.source == "draws" else row.source,
            "Alone": f"{row.first:.2f} ({row.first_low:.2f} to {row.first_high:.2f})",
            "With interactions": f"{row.total:.2f} ({row.total_low:.2f} to {row.total_high:.2f})",
        }
        for row in sobol.itertuples()
    ])  # fmt: skip
    return [table, text]
