"""Policies compared replicate by replicate, on common random numbers."""

from collections.abc import Iterable, Mapping
from typing import Any, Unpack

import numpy as np
import pandas as pd
from scipy import stats

from abm import Ensemble
from abm.estimates import proportion
from deterministic import COMPARTMENTS, InputError, Scenario, checks
from deterministic.state import Array
from experiments.common.curves import MAIN_SERIES, bands
from experiments.common.runner import EnsembleOptions, Runner
from experiments.compare.outcomes import OUTCOME_NAMES
from experiments.compare.report import REPORT
from experiments.output.results import Results, reported

MAX_SCENARIOS = 8
# What paired scenarios must share, and why.
_SHARED = {
    "population": "their counts would not be comparable; give both one --population",
    "start": "random numbers are paired by the day since the start",
    "end": "their totals would cover different periods; give both one --end",
    "waves": "a wave would not mean the same in both",
    "uncertain": "replicates could not share their parameter draws",
    "draws": "replicates could not share their parameter draws",
}


def compare_policies(
    scenarios: Mapping[str, Scenario], **options: Unpack[EnsembleOptions]
) -> Results:
    """Compare named scenarios with the first, in paired replicates: `secondwave compare`."""
    checks.whole("the number of scenarios", len(scenarios), 2, MAX_SCENARIOS)
    first, *others = scenarios
    for name in others:
        for field, reason in _SHARED.items():
            if getattr(scenarios[name], field) != getattr(scenarios[first], field):
                raise InputError(f"{first} and {name} differ in {field}, so {reason}")
    runner = Runner.of(scenarios[first], options)
    checks.whole("replicates (to compare)", runner.replicates, 2)
    runs = runner.run([runner.plan(scenario, keep=288) for scenario in scenarios.values()])
    ensembles = dict(zip(scenarios, runs, strict=True))

    differences = pd.DataFrame([
        {"scenario": name, "against": first, "outcome": outcome}
        | paired(
            _outcome(ensembles[first], outcome),
            _outcome(ensembles[name], outcome),
            later_is_better=outcome.endswith("_day"),
        )
        for name in others
        for outcome in OUTCOME_NAMES
    ])  # fmt: skip
    waves = pd.concat({name: run.waves() for name, run in ensembles.items()}, names=["scenario"])
    tables = {
        "differences": differences,
        "replicates": waves.reset_index(level=0).reset_index(drop=True),
    }
    parting = {name: _parting(ensembles[first], ensembles[name]) for name in others}
    summary = runner.record() | {
        "scenarios": list(scenarios),
        "kept_trajectories": runs[0].kept,
        "first_difference": parting,
        "wave_probability": {name: run.probability() for name, run in ensembles.items()},
        "differences": differences.to_dict("records"),
    }
    curves = pd.concat(
        {k: bands(run, MAIN_SERIES) for k, run in ensembles.items()}, names=["scenario"]
    )
    details = {"bands": curves.reset_index(level=0).reset_index(drop=True)}
    files = {file: scenarios[name] for name, file in scenario_files(scenarios).items()}
    return reported(REPORT, summary, tables, files, details)


def scenario_files(names: Iterable[str]) -> dict[str, str]:
    """Say under which file name each scenario is saved."""
    return {name: f"scenario-{i + 1}" if i else "scenario" for i, name in enumerate(names)}


def _outcome(ensemble: Ensemble, name: str) -> Array:
    """Return an outcome, where a date is infinite without a wave, and NaN if censored."""
    values = ensemble.outcomes[name]
    no_wave = np.isnan(ensemble.outcomes["onset_day"])
    return np.where(no_wave, np.inf, values) if name.endswith("_day") else values


def paired(a: Array, b: Array, later_is_better: bool) -> dict[str, Any]:
    """Describe `b - a`. NaN is later than any date seen, but earlier than infinity."""
    both = np.isfinite(a) & np.isfinite(b)
    order_a, order_b = (np.where(np.isnan(x), np.finfo(float).max, x) for x in (a, b))
    better = proportion(order_b > order_a if later_is_better else order_b < order_a)
    row = {
        "pairs": int(both.sum()),
        **dict.fromkeys(("mean", "low", "high", "q025", "q975", "gain"), np.nan),
        "better": better["estimate"],
        "better_low": better["low"],
        "better_high": better["high"],
        "tied": np.mean(order_a == order_b),
    }
    if both.sum() > 1:
        a, b = a[both], b[both]
        change = b - a
        reach = stats.t.ppf(0.975, len(change) - 1) * change.std(ddof=1) / len(change) ** 0.5
        row["q025"], row["q975"] = np.quantile(change, [0.025, 0.975])
        row |= {"mean": change.mean(), "low": change.mean() - reach, "high": change.mean() + reach}
        row["gain"] = (a.var() + b.var()) / change.var() if change.var() else np.nan
    return row


def _parting(a: Ensemble, b: Ensemble) -> pd.Timestamp | None:
    """Return the first date on which any kept pair of replicates differs."""
    differs = sum((a.trajectories(n) != b.trajectories(n)).any(axis=1) for n in COMPARTMENTS)
    dates = a.scenario.dates[np.asarray(differs) > 0]
    return dates[0] if len(dates) else None
