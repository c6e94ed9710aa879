"""Trajectories as an xarray dataset. xarray is an extra, so import this only to make one."""

from collections.abc import Callable, Collection, Sequence

import numpy as np
import xarray

from abm.ensembles.plan import Plan
from abm.ensembles.tables import strains
from deterministic import checks
from deterministic.model.strata import SPLIT_FLOWS, split_flows
from deterministic.state import Array


def as_dataset(
    plan: Plan,
    curves: Callable[[Sequence[str]], dict[str, Array]],
    series: Sequence[str],
    count: int,
    by: Collection[str],
) -> xarray.Dataset:
    """Label some series. `curves` gives them as days by replicates, after any groups."""
    scenario = plan.scenario
    dims = ("group", "date", "replicate") if "group" in by else ("date", "replicate")
    checks.known("series", series, scenario.model.series)
    variants = strains(scenario) if "variant" in by else ()
    apart = {name for variant in variants for name in split_flows(variant)}
    sources = {
        name: [f"{variant}.{name}" for variant in variants if name in SPLIT_FLOWS]
        for name in series or (name for name in scenario.model.series if name not in apart)
    }
    found = curves(list(dict.fromkeys(each for n, own in sources.items() for each in own or [n])))
    variables = {
        name: (("variant", *dims), np.stack([found[each] for each in own]))
        if own
        else (dims, found[name])
        for name, own in sources.items()
    }
    labels = {"group": list(scenario.group_sizes), "variant": list(variants)}
    drawn = {name: ("replicate", row[:count].copy()) for name, row in plan.values.items()}
    return xarray.Dataset(
        {name: (own[::-1], values.T) for name, (own, values) in variables.items()},
        {"replicate": np.arange(count), "date": scenario.dates, **{n: labels[n] for n in by}}
        | drawn,
        {"scenario": scenario.name, "seed": plan.seed, "engine": plan.engine},
    )
