"""What variants, a vaccine and a user's own compartments add to the results of `run`."""

from typing import Any

import pandas as pd

from abm import Ensemble
from abm.estimates import describe
from experiments.output.tables import labelled, named_as_dates
from experiments.waves.curves import highest_levels


def study_options(ensemble: Ensemble) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """Return their tables, and their entries in the summary."""
    scenario, tables, summary = ensemble.scenario, {}, {}
    groups = {name: ensemble.group(name) for name in scenario.group_sizes}
    if scenario.variants:
        replicates, timing = ensemble.variants(), ensemble.variant_timing()
        tables["variant_replicates"] = replicates
        tables["variant_timing"] = named_as_dates(timing).reset_index()
        tables["variant_shares"] = ensemble.variant_shares()
        if groups:
            own = {name: group.variant_timing().reset_index() for name, group in groups.items()}
            tables["group_variant_timing"] = named_as_dates(labelled(own, "group"))
        summary["variants"] = {
            name: _described(rows.filter(like="total_"))
            for name, rows in replicates.groupby("variant", sort=False)
        }
        for (name, event), row in timing.to_dict("index").items():
            summary["variants"][name][event] = row
    if scenario.vaccination:
        tables["vaccination_replicates"] = doses = ensemble.vaccination()
        summary["vaccination"] = _described(doses.drop(columns="replicate"))
        if groups:
            own = {name: group.vaccination() for name, group in groups.items()}
            tables["group_vaccination_replicates"] = labelled(own, "group")
    if scenario.compartments:
        summary["compartments"] = highest_levels(ensemble)
    return tables, summary


def _described(table: pd.DataFrame) -> dict[Any, Any]:
    return {name: describe(column.to_numpy(float)) for name, column in table.items()}
