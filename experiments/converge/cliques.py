"""`converge` for layers. More people do not bring them to the mean field, but larger cliques do."""

from dataclasses import replace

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
from experiments.converge.rungs import typical_distance
from experiments.output.results import Results, reported
from experiments.runner import Runner
from experiments.waves.pairs import median_shift
from experiments.waves.peaks import counted_total
from experiments.waves.steps import step_error

POPULATIONS = (30_000, 100_000, 300_000, 1_000_000, 3_000_000)
# Over this population chance matters less, so fewer replicates will do.
REPLICATES, _LEAST_REPLICATES, _FEWER_OVER = 30, 8, 300_000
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

    def plan(town: Scenario, place: int) -> Plan:
        fewer = max(runner.replicates * _FEWER_OVER // town.population, _LEAST_REPLICATES)
        seed, count = derived_seed(runner.seed, f"network {place}"), min(runner.replicates, fewer)
        return runner.plan(town, replicates=count, seed=seed)

    runs = runner.run([plan(town, place) for place, town in enumerate([*towns, *grown])])
    counts = {"engine": "compiled", "replicates": KEEP}
    evens = runner.run([runner.plan(town, **counts) for town in (*towns, *grown[:1])])
    table = pd.DataFrame([
        {"population": town.population, **_gap(run, even),
         "distance": typical_distance(run, run.mean_field),
         "counts_distance": typical_distance(even, even.mean_field)}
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
        "replicates": run.replicates,
        f"mean_{what}": own["mean"],
        f"counts_mean_{what}": theirs["mean"],
        "gap": ratio - 1,
        "gap_error": np.hypot(own["mean_error"], ratio * theirs["mean_error"])
        / (theirs["mean"] or np.nan),
        "wave_probability": run.probability()["estimate"],
        "shift_days": median_shift(even, run, "peak_infections")["shift_days"],
    }
