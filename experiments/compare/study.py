"""Policies compared replicate by replicate, on common random numbers."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from abm import Ensemble
from abm.estimates import describe
from abm.waves import EVENTS, PEAKS
from deterministic import InputError, Scenario, checks
from deterministic.scenario.core import has_imports
from deterministic.state import Lanes
from experiments.compare.groups import same_groups
from experiments.compare.outcomes import judged_by, scenario_files
from experiments.compare.question import Compare
from experiments.compare.report import REPORT
from experiments.options.question import takes
from experiments.output.results import Results, keeping_warnings, reported
from experiments.output.tables import labelled
from experiments.runner import Runner
from experiments.waves.curves import bands, highest_levels, shown_series
from experiments.waves.pairs import Bounds, on_the_same_wave, paired
from experiments.waves.peaks import DEATHS, beds_summary, leading_series, occurring, peak_clusters

MAX_SCENARIOS = 8
# What is compared in pairs, in the whole and in each group.
_USUAL = ("total_deaths", "peak_beds", *(f"{event}_day" for event in EVENTS))
# What each scenario comes to, and what it costs.
_TOTALS = ("total_deaths", "peak_beds", "total_tests", "days_closed", "total_admissions")
# What paired scenarios must share, and why.
_SHARED = {
    "population": "their counts would not be comparable; give both one --population",
    "start": "random numbers are paired by the day since the start",
    "end": "their totals would cover different periods; give both one --end",
    "waves": "a wave would not mean the same in both",
    "uncertain": "replicates could not share their parameter draws",
    "draws": "replicates could not share their parameter draws",
    "states": "replicates could not start from the same states",
}


@takes(Compare)
@keeping_warnings
def compare_policies(asked: Compare) -> Results:
    """Compare named scenarios with the first, in paired replicates: `secondwave compare`.

    With `beds_over`, it gives each one's chance of needing more beds than that, and when.
    """
    scenarios, beds_over = asked.scenarios, asked.beds_over
    checks.whole("the number of scenarios", len(scenarios), 2, MAX_SCENARIOS)
    first, *others = scenarios
    for name in others:
        for field, reason in _SHARED.items():
            if not _same(field, scenarios[first], scenarios[name]):
                raise InputError(f"{first} and {name} differ in {field}, so {reason}")
    runner = Runner.of(scenarios[first], asked, scenarios.values())
    checks.whole("replicates (to compare)", runner.replicates, 2)

    def run(each: Iterable[Scenario]) -> list[Ensemble]:
        return runner.run([runner.plan(own, keep=288, beds_over=beds_over) for own in each])

    runs = on_the_same_wave(run(scenarios.values()), run)
    ensembles = dict(zip(scenarios, runs, strict=True))

    lead = leading_series(scenarios[first])
    imports = {name: has_imports(run.scenario, run.waves()) for name, run in ensembles.items()}
    admissions = [] if lead == DEATHS else ["total_admissions"]
    total = f"total_{judged_by(*scenarios.values())}"
    usual = {name: name for name in (total, *_USUAL, *admissions)}
    outcomes = [n for n in usual if any(n in occurring(own, usual) for own in scenarios.values())]
    by_group = list(dict.fromkeys(["total_infections", *outcomes]))
    if any(scenario.reclosing for scenario in scenarios.values()):
        outcomes.append("days_closed")
    if beds_over is not None:
        outcomes.append("beds_over_day")
    differences = pd.DataFrame(_differences(ensembles, imports, outcomes))
    tables = {
        "differences": differences,
        "outcomes": pd.DataFrame([_absolute(*item, lead, total) for item in ensembles.items()]),
        "replicates": _replicates({name: run.waves() for name, run in ensembles.items()}),
    }
    parting = {name: _parting(ensembles[first], ensembles[name]) for name in others}
    summary = runner.record() | {
        "leading_series": lead,
        "timed_wave": "largest" if runs[0].scenario.waves.largest else "first",
        "timing": {name: own.timing().to_dict("index") for name, own in ensembles.items()},
        "scenarios": list(scenarios),
        "kept_trajectories": runs[0].kept,
        "first_difference": parting,
        "wave_probability": {name: run.probability() for name, run in ensembles.items()},
        "differences": differences.to_dict("records"),
        "two_clusters": {name: peak_clusters(run) for name, run in ensembles.items()},
        "deaths_averted": {
            row["scenario"]: {"mean": -row["mean"], "q025": -row["q975"], "q975": -row["q025"]}
            for row in differences[differences["outcome"] == "total_deaths"].to_dict("records")
        },
    }
    if any(scenario.compartments for scenario in scenarios.values()):
        summary["compartments"] = {name: highest_levels(run) for name, run in ensembles.items()}
    if beds_over is not None:
        summary["beds_over"] = {name: beds_summary(run) for name, run in ensembles.items()}
    if alike := [name for name in others if same_groups(scenarios[first], scenarios[name])]:
        grouped = {name: ensembles[name] for name in (first, *alike)}
        tables |= _by_group(grouped, imports, by_group)
        summary["group_differences"] = tables["group_differences"].to_dict("records")
    shown = shown_series(*scenarios.values())
    details = {
        "bands": labelled({k: bands(run, shown) for k, run in ensembles.items()}, "scenario")
    }
    files = {file: scenarios[name] for name, file in scenario_files(scenarios).items()}
    return reported(REPORT, summary, tables, files, details)


def _same(field: str, a: Scenario, b: Scenario) -> bool:
    """Tell whether scenarios agree in a field, but for parameters that only one of them has."""
    if field not in ("uncertain", "draws"):
        return bool(getattr(a, field) == getattr(b, field))
    only_one = a.model.ranges.keys() ^ b.model.ranges.keys()

    def shared(scenario: Scenario) -> dict[str, Any]:
        draws = scenario.draws.columns if scenario.draws else {}
        given = scenario.uncertain if field == "uncertain" else draws
        return {name: value for name, value in given.items() if name not in only_one}

    return shared(a) == shared(b)


def _differences(
    runs: Mapping[str, Ensemble],
    imports: Mapping[str, Lanes],
    outcomes: Sequence[str],
    **group: str,
) -> Iterator[dict[str, Any]]:
    """Yield a row for each outcome of each scenario after the first."""
    first, *others = runs
    for name, outcome in product(others, outcomes):
        a, b = (Bounds.of(runs[key], outcome, imports[key]) for key in (first, name))
        labels = {"scenario": name, "against": first, **group, "outcome": outcome}
        yield labels | paired(a, b, later_is_better=outcome.endswith("_day"))


def _replicates(waves: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    table = labelled(waves, "scenario")
    if "days_closed" in table:  # Only the scenarios that can close have it.
        table["days_closed"] = table["days_closed"].fillna(0).astype(np.int64)
    return table


def _by_group(
    ensembles: Mapping[str, Ensemble], imports: Mapping[str, Lanes], outcomes: Sequence[str]
) -> dict[str, pd.DataFrame]:
    """Return each group's differences from the first scenario, and its replicates."""
    first, *others = ensembles
    rows: list[dict[str, Any]] = []
    for name, group in product(others, ensembles[first].scenario.group_sizes):
        pair = {key: ensembles[key].group(group) for key in (first, name)}
        rows += _differences(pair, imports, outcomes, group=group)
    waves = {name: run.group_waves() for name, run in ensembles.items()}
    return {"group_differences": pd.DataFrame(rows), "group_replicates": _replicates(waves)}


def _absolute(name: str, ensemble: Ensemble, lead: str, first: str) -> dict[str, Any]:
    """Return one scenario's own figures."""
    row: dict[str, Any] = {"scenario": name}
    for total in dict.fromkeys((first, *_TOTALS)):
        figures = describe(ensemble.outcomes[total])
        row[total] = figures["mean"]
        row |= {f"{total}_{level}": figures[level] for level in ("q025", "q975")}
    timing = ensemble.timing()
    return row | {
        "wave": ensemble.probability()["estimate"],
        "unfinished": timing["censored"][f"peak_{lead}"] / ensemble.replicates,
        **{f"{event}_date": date for event, date in timing["q50"].items()},
        # As a share of the waves.
        **{
            f"{peak}_past": timing["past"][peak] / (timing["replicates"][peak] or 1)
            for peak in PEAKS
        },
    }


def _parting(a: Ensemble, b: Ensemble) -> pd.Timestamp | None:
    """Return the first date on which any pair of replicates differs.

    Only the sums and squares cover every replicate. Equal pairs give them to the last digit.
    """
    shared = [name for name in a.scenario.model.columns() if name in b.scenario.model.series]
    first, second = (pd.concat([run.mean(), run.sd()], axis=1)[shared] for run in (a, b))
    differs = (first != second).any(axis=1)
    return differs.idxmax() if differs.any() else None
