"""`converge` for layers. More people do not bring them to the mean field, but larger cliques do."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from abm import Ensemble
from abm.ensembles.plan import KEEP, Plan
from abm.estimates import describe
from abm.streams import derived_seed
from deterministic import Layer, Scenario, checks
from deterministic.noise import Z95
from deterministic.scenario.core import copied, without_names
from experiments.converge import drift
from experiments.converge.checks import fit_slope
from experiments.converge.question import Converge
from experiments.converge.report import REPORT
from experiments.converge.rungs import Rung
from experiments.output.results import Results, reported
from experiments.runner import Runner
from experiments.waves.pairs import median_shift
from experiments.waves.peaks import counted_total
from experiments.waves.steps import step_error

POPULATIONS, REPLICATES, _LEAST_REPLICATES = (10_000, 100_000, 1_000_000), 30, 5
# Among so many people, every clique is made so many times as large.
GROWN_AMONG, TIMES = 200_000, (1, 2, 4, 8, 32)


def check_cliques(given: Scenario, asked: Converge) -> Results:
    """Measure the gap to even mixing, by population and by the size of the cliques."""
    runner = Runner.of(given, replace(asked, replicates=asked.replicates or REPLICATES))
    checks.whole("replicates (for converge)", runner.replicates, _LEAST_REPLICATES, KEEP)
    scenario = drift.held_off(given).without_uncertainty()
    listed = any(layer.cliques for layer in given.layers.values())
    towns = [scenario] if listed else [scenario.rescale(size) for size in POPULATIONS]
    plain = None if listed else without_names(scenario).rescale(GROWN_AMONG)
    grown = [_grown(plain, times) for times in TIMES] if plain else []

    def plan(town: Scenario, name: str, **changes: Any) -> Plan:
        return runner.plan(town, seed=derived_seed(runner.seed, name), keep=KEEP, **changes)

    cases = dict(enumerate([*towns, *grown]))
    runs = runner.run([plan(town, f"network {place}") for place, town in cases.items()])
    counts = {"engine": "compiled", "replicates": KEEP}
    evens = runner.run([plan(town, "counts", **counts) for town in (*towns, *grown[:1])])
    table = pd.DataFrame([
        {"population": town.population, **_gap(run, even), **_distances(run, even)}
        for town, run, even in zip(towns, runs, evens, strict=False)
    ])  # fmt: skip
    tables = {"convergence": table}
    summary = runner.record() | {"converged": None, "slope": None, "clique_slope": None}
    if grown:
        tables["convergence_cliques"] = sizes = pd.DataFrame([
            {"times": times, "population": GROWN_AMONG, **_gap(run, evens[-1])}
            for times, run in zip(TIMES, runs[len(towns) :], strict=True)
        ])  # fmt: skip
        if (table["distance"] > 0).all():
            summary["slope"] = fit_slope(
                table["population"], table["distance"], np.ones(len(table))
            )[0]
        if len(seen := sizes[sizes["gap"].abs() > Z95 * sizes["gap_error"]]) > 1:
            gaps = seen["gap"].abs()
            summary["clique_slope"] = fit_slope(seen["times"], gaps, seen["gap_error"] / gaps)[0]
    summary["step_error"] = step_error(given)
    return reported(REPORT, summary, tables, {"scenario": given})


def _grown(scenario: Scenario, times: int) -> Scenario:
    """Enlarge every clique, and leave out what would differ from even mixing at any size."""
    layers = {
        name: Layer(
            sizes=own.sizes and {size * times: share for size, share in own.sizes.items()},
            contacts=own.contacts and min(own.contacts * times, 200),
            share=own.share,
            groups=own.groups,
            contact=own.contact,
        )
        for name, own in scenario.layers.items()
    }
    return copied(scenario, layers=layers)


def _gap(run: Ensemble, even: Ensemble) -> dict[str, float]:
    """Set a network beside evenly mixed counts of the same size, so that chance is in both."""
    what = counted_total(run.scenario)
    own, theirs = (describe(each.outcomes[f"total_{what}"]) for each in (run, even))
    ratio = own["mean"] / (theirs["mean"] or np.nan)
    return {
        f"mean_{what}": own["mean"],
        f"counts_mean_{what}": theirs["mean"],
        "gap": ratio - 1,
        "gap_error": np.hypot(own["mean_error"], ratio * theirs["mean_error"])
        / (theirs["mean"] or np.nan),
        "wave_probability": run.probability()["estimate"],
        "shift_days": median_shift(even, run, "peak_infections")["shift_days"],
    }


def _distances(run: Ensemble, even: Ensemble) -> dict[str, float]:
    rungs = (Rung(each, each.mean_field, pd.DataFrame(), np.empty(0)) for each in (run, even))
    return dict(zip(("distance", "counts_distance"), (r.distance[0] for r in rungs), strict=True))
