"""Fits of the parameters that options add."""

import numpy as np
import pytest

from abm import run_ensemble
from benchmarks.simulated_reports import simulate_reports
from deterministic import Distribution, InputError, Scenario, Vaccination, Variant, next_generation
from experiments import fit_scenario
from experiments.examples.files import load_example
from experiments.fit.priors import prior_for, usual_parameters
from tests.experiments.fit.support import BRIEF, untrusted
from tests.support import Z

R0 = "basic_reproduction_number"
ICU = load_example("icu").replace(end="2020-04-30")
WINTER = Scenario(
    population=2_000_000, start="2020-01-01", end="2020-03-01", initial_infected=5000,
    parameters={R0: 1.5, "latent_days": 2},
    variants=[Variant(name="B", date="2020-01-10", imported_infections=100, transmissibility=1.5)],
    vaccination=Vaccination(doses=5000, against_infection=0.5),
)  # fmt: skip


def fitted(scenario, truth, series, **options):
    data = simulate_reports(scenario.with_values(**truth), dispersion=0.05, seed=1)[series]
    results = fit_scenario(scenario, observed=data, workers=1, **BRIEF | options)
    for name, value in truth.items():
        draws = np.array(results.scenario.draws.columns[name])
        assert abs(draws.mean() - value) < Z * draws.std()
        # The first guess is ruled out, so it was the data that led there.
        assert abs(draws.mean() - scenario.values[name]) > Z * draws.std()
    return results, data


@untrusted
def test_a_fit_recovers_a_variants_transmissibility_and_its_scenario_runs(tmp_path):
    truth = {"B.transmissibility": 2.2, R0: 1.3}
    results, data = fitted(WINTER, truth, ["admissions"], parameters=list(truth))
    assert "these are fitted medians: B.transmissibility" in " ".join(str(results).split())
    results.scenario.save(tmp_path / "fitted.toml")
    scenario = Scenario.load(tmp_path / "fitted.toml")
    assert next_generation(scenario) == pytest.approx(1.3, rel=0.05)
    ensemble = run_ensemble(scenario, replicates=20, seed=1)
    assert ensemble.waves()["B.transmissibility"].nunique() > 1
    admissions = ensemble.outcomes["total_admissions"]
    assert abs(admissions.mean() - data["admissions"].sum()) < Z * admissions.std()


@untrusted
def test_a_fit_recovers_a_parameter_of_intensive_care():
    fitted(ICU, {"icu_fraction": 0.6}, ["deaths", "admissions"], parameters=["icu_fraction"])


def test_a_fate_is_kept_to_what_the_others_leave():
    most = 1 - ICU.parameters.hospital_death_fraction
    assert ICU.valid_range("icu_fraction", {}) == pytest.approx((0, most))
    assert ICU.valid_range("hospital_death_fraction", {"icu_fraction": 0.6})[1] == pytest.approx(
        0.4
    )
    assert ICU.valid_range("icu_death_chance", {}) == (0, 1)


def test_the_usual_parameters_follow_the_scenario():
    assert usual_parameters(WINTER) == [R0, "initial_infected"]
    assert usual_parameters(ICU) == ["r0", "initial_infected", "lockdown_contact_ratio"]
    assert usual_parameters(ICU.with_values(**{R0: 3})) == [R0, *usual_parameters(ICU)[1:]]


def test_shares_have_wide_priors_and_rates_are_near_their_guess():
    for scenario, name in (
        (ICU, "initial_immune_fraction"),
        (WINTER, "B.escape"),
        (WINTER, "uptake"),
    ):
        assert prior_for(name, scenario).kind == "uniform"
    assert prior_for("icu_fraction", ICU) == Distribution("beta", a=0.5, b=1)
    for scenario, name in ((ICU, "icu_death_chance"), (WINTER, "latent_days"), (WINTER, R0)):
        assert prior_for(name, scenario).arguments["median"] == pytest.approx(scenario.values[name])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": ["r0", R0]}, "r0 is solved from"),
        ({"parameters": ["B.escape"], "until": "2020-01-09"}, "B arrives on 2020-01-10"),
    ],
)
def test_what_the_data_cannot_tell_is_refused(options, message):
    data = simulate_reports(WINTER, dispersion=0.05, seed=1)
    with pytest.raises(InputError, match=message):
        fit_scenario(WINTER, observed=data, **options)
