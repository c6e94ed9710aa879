"""What the tests of `fit` share."""

import pandas as pd
import pytest

from deterministic import read_series
from deterministic.files.periods import as_periods
from experiments.examples.files import EXAMPLES, load_example
from experiments.fit.likelihood import Posterior
from experiments.fit.refits import Refits
from experiments.observed.misfit import by_series

TRUTH = {"r0": 3.6, "initial_infected": 4000, "lockdown_contact_ratio": 0.3}
TOWN = load_example("town")
DATA = read_series(EXAMPLES / "town_simulated.csv")
BRIEF = {"steps": 45, "chains": 1, "replicates": 50, "seed": 1}
unmixed = pytest.mark.filterwarnings("ignore:.*the sampler has not settled")
untrusted = pytest.mark.filterwarnings("ignore::deterministic.ModelWarning")


def posterior_of(scenario, names, data):
    return Posterior(scenario, names, by_series(as_periods(data), scenario))


def refits_at(scenario, data, dispersion=0.15, **values):
    centre = pd.Series(values | {f"dispersion_{name}": dispersion for name in data})
    return Refits(posterior_of(scenario, list(values), data), centre, seed=1), centre
