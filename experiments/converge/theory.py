"""The mean field and the noise theory at each population of `converge`."""

from collections.abc import Collection, Sequence

import numpy as np

from abm import Ensemble
from deterministic import Scenario
from deterministic.mean_field import as_frame, mean_field
from deterministic.noise import noise_sds, uptake_reached
from deterministic.state import Array
from experiments.converge.checks import Rung

# With more groups than this, the noise theory is worked out only where it is tested.
_FEW_GROUPS = 6
# Elsewhere the largest population's is scaled, if rounding changed no group's infections by more.
_ALIKE = 0.01


def with_theory(runs: Sequence[Ensemble], tested: Collection[int]) -> list[Rung]:
    """Set each ensemble beside its theory, whose SD is exact in the `tested` populations."""
    scenarios = {run.scenario.population: run.scenario for run in runs}
    people, last = list(scenarios), max(scenarios)
    fields, sds = _histories(list(scenarios.values()), {*tested, last})
    sizes = np.array(people, dtype=float)[:, None, None]
    curves = fields[:, :, scenarios[last].model.row["new_infections"]] / sizes
    standard = curves[people.index(last)]
    departures = abs(curves - standard).sum(axis=1) / np.maximum(standard.sum(axis=0), 1e-300)
    for place, population in enumerate(people):
        if np.isnan(sds[place]).all() and departures[place].max() <= _ALIKE:
            # The variance is in proportion to the population.
            sds[place] = sds[people.index(last)] * (population / last) ** 0.5

    capped = uptake_reached(scenarios[last], fields[people.index(last)])

    def rung(run: Ensemble, part: int = 0) -> Rung:
        place = people.index(run.scenario.population)
        field, sd = (as_frame(run.scenario, own[place, :, :, part]) for own in (fields, sds))
        names = () if part else run.scenario.group_sizes
        groups = {name: rung(run.group(name), 1 + i) for i, name in enumerate(names)}
        return Rung(run, field, sd, groups, departures[place, part], capped)

    return [rung(run) for run in runs]


def _histories(scenarios: Sequence[Scenario], tested: Collection[int]) -> tuple[Array, Array]:
    """Return the mean fields and their SDs, with NaN for an SD that is not worth its cost."""
    first, *others = scenarios
    fields = np.moveaxis(mean_field(first, *others), -1, 0) if others else mean_field(first)[None]
    if len(first.groups) <= _FEW_GROUPS:
        return fields, noise_sds(scenarios)
    sds = np.full_like(fields, np.nan)
    for place, scenario in enumerate(scenarios):
        if scenario.population in tested:
            sds[place] = noise_sds([scenario])[0]
    return fields, sds
