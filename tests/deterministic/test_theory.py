import numpy as np
import pytest

from abm import run_ensemble
from deterministic import (
    ModelWarning,
    Parameters,
    Reclosing,
    Scenario,
    linear_noise,
    next_generation,
    simulate,
)
from deterministic.reproduction import cohort_reproduction
from tests.support import Z, with_every_option


def spread(scenario):
    return linear_noise(scenario).pivot(index="date", columns="series", values="sd")


def test_the_noise_of_a_pure_decay_is_exactly_binomial():
    scenario = Scenario(
        population=10**6, start="2020-01-01", end="2020-01-30", initial={"H_die": 10**6}
    )
    alive = (13 / 14) ** np.arange(1, 31)
    np.testing.assert_allclose(spread(scenario)["D"], np.sqrt(1e6 * alive * (1 - alive)), rtol=1e-6)


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario.nyc(),
        Scenario.nyc(tests=500_000),
        with_every_option(Scenario.nyc()).replace(reclosing=None),
    ],
)
def test_the_noise_theory_gives_an_ensembles_spread(scenario):
    replicates = 6000
    measured, theory = (
        run_ensemble(scenario, replicates=replicates, seed=1, keep=0).sd(),
        spread(scenario),
    )
    names, dates = (
        ["D", "new_infections", "hospital_beds", "positives"],
        ["2020-04-10", "2020-09-30"],
    )
    ratio = measured.loc[dates, names] / theory.loc[dates, names]
    np.testing.assert_allclose(ratio, 1, atol=Z / np.sqrt(2 * replicates))


def test_the_noise_theory_stops_at_a_reclosing():
    scenario = Scenario.nyc().replace(reclosing=Reclosing(close_above=10, release_below=3))
    with pytest.warns(ModelWarning, match="does not hold across a re-closing"):
        sd = spread(scenario)["D"]
    assert list(sd.isna()) == list(simulate(scenario)["closed"].cummax() > 0)


def test_the_next_generation_value_has_its_closed_form():
    p = Parameters(symptomatic_fraction=0.7, symptom_to_death_days=9, isolated_contact_ratio=0.4)
    ill = 0.78 * 14 + 0.2 * 5 + 0.02 * 9
    assert next_generation(p) == pytest.approx(3.38 / 14 * (0.3 * 10 + 0.7 * (5 + 0.4 * ill)))


def test_cohorts_account_for_every_infection():
    scenario = Scenario(
        population=10**6, start="2020-01-01", end="2020-06-30", tests=Scenario.nyc().tests
    )
    scenario = scenario.with_values(imported_infections=1)
    result = simulate(scenario)
    imported = (result["N_An"].shift(fill_value=10**6) / 10**6).sum()
    caused = (cohort_reproduction(scenario) * result["new_infections"]).sum()
    assert caused + imported == pytest.approx(result["new_infections"].sum(), abs=1)
