"""The check of small counts, which a large epidemic hides: a few cases among very many people."""

from dataclasses import replace

import numpy as np
from scipy import stats

from abm.compiled.engine import Kernel
from abm.streams import derived_seed
from deterministic import Scenario
from deterministic.branching import fade_out_by
from deterministic.mean_field import mean_field
from deterministic.model.table import INFECTED
from deterministic.parameters import is_imports
from deterministic.scenario.core import with_values_everywhere
from deterministic.scenario.schedule import DAY
from experiments.converge.checks import ALPHA, Check
from experiments.runner import Runner

_CASES, _MOST_DAYS = 2, 60
# Up to so many infections, the cases do not compete for people or tests.
_FEW = 1000


def check_fade_out(largest: Scenario, runner: Runner, replicates: int) -> list[Check]:
    """Test the share that fades out against the branching process, which is exact here."""
    if largest.model.formula_infections:
        return []
    spark = _spark(largest)
    seed = derived_seed(runner.seed, "spark")
    plan = runner.plan(spark, replicates=replicates, seed=seed, summed=False, beds_over=None)
    (run,) = runner.run([plan])
    share = float(np.mean(~np.isnan(run.outcomes["fade_out_day"])))
    (chance,) = fade_out_by(spark, np.array([spark.days - 1]))
    low, high = np.divide(stats.binom.interval(1 - ALPHA, replicates, chance), replicates)
    allowed = high - chance if share > chance else chance - low
    return [Check(f"Share that fades out, from {_CASES} cases", share, chance, allowed)]


def _spark(scenario: Scenario) -> Scenario:
    """Return the same disease and policy with a few first cases, for as long as cases are few."""
    # A model of one's own may have compartments that only the start fills.
    traits = scenario.model.compartments
    uninfected = {
        name: people * (traits[name].health != INFECTED)
        for name, people in scenario.initial.items()
        if scenario.own_model
    }
    spark = scenario.replace(
        end=min(scenario.end, scenario.start + (_MOST_DAYS - 1) * DAY),
        groups=[replace(group, initial_infected=None) for group in scenario.groups],
        initial_infected=_CASES, initial=uninfected, initial_in_hospital=None, states=None,
        start_state=0, under_way=False, reclosing=None,
    )  # fmt: skip
    imports = [name for name in spark.values if is_imports(name)]
    spark = with_values_everywhere(spark, **dict.fromkeys(imports, 0))
    infections = mean_field(spark, engine=Kernel)[:, spark.model.row["new_infections"], 0].cumsum()
    return spark.replace(end=spark.start + max(int(np.sum(infections < _FEW)) - 1, 0) * DAY)
