"""`converge` with a latent stage, stages, intensive care, a vaccine, variants and settings."""

import pytest

from deterministic import (
    Change,
    Compartment,
    Group,
    Scenario,
    Setting,
    Transition,
    Vaccination,
    Variant,
)
from experiments import check_convergence
from experiments.converge.figures import draw
from tests.support import plant_engine, plant_rate_error, run_compiled

SHORT = Scenario.nyc(end="2020-03-15")
TOGETHER = SHORT.with_values(latent_days=3).replace(
    stages={"latent_days": 2},
    compartments=[Compartment("ICU", like="H_die")],
    transitions=[Transition("H_die", "ICU", days="icu_wait"), Transition("ICU", "D", days=9)],
    own_parameters={"icu_wait": 4},
    variants=[Variant(name="B", date="2020-03-03", imported_infections=500, transmissibility=1.5)],
    vaccination=Vaccination(doses=300_000, against_infection=0.6, protection_days=50),
)
GROUPED = SHORT.replace(
    groups=[Group(name="young", share=0.8), Group(name="old", share=0.2)],
    settings={
        "home": Setting(mixing=[[4, 1], [4, 3]]),
        "school": Setting(mixing=[[6, 0], [0, 0]], contact=[Change("2020-03-08", 0)]),
    },
    # The old reach their uptake on the third day, where the theory has a kink.
    vaccination=Vaccination(doses=300_000, uptake=0.5, against_infection=0.6, priority=["old"]),
)


def converge(scenario):
    return check_convergence(scenario, replicates=100, seed=1, workers=1)


@pytest.mark.parametrize("scenario", [TOGETHER, GROUPED])
def test_the_options_converge_and_the_report_has_no_raw_names(scenario):
    results = converge(scenario)
    assert results.summary["converged"] is True
    checks = str(results).partition("The checks\n")[2]
    assert "Furthest off" in checks
    assert not any(name in checks for name in scenario.model.series if "_" in name)


@pytest.mark.parametrize(
    ("scenario", "rate"),
    [(TOGETHER, "1/latent_days"), (TOGETHER, "1/icu_wait"), (TOGETHER, "B.transmissibility"),
     (GROUPED, "against_infection")],
)  # fmt: skip
def test_a_small_error_in_an_option_is_caught(monkeypatch, scenario, rate):
    plant_rate_error(monkeypatch, rate, 1.02)
    checks = converge(scenario).tables["checks"]
    assert any("bias" in check for check in checks["check"][~checks["passed"]])


def test_a_setting_that_does_not_quite_close_is_caught(monkeypatch):
    def history_of(inputs, seed, first):
        days, school = inputs.days.copy(), inputs.model.day["school.contact"]
        days[:, school] = days[:, school].clip(min=0.02)
        return run_compiled(inputs._replace(days=days), seed, first, parts=True)

    plant_engine(monkeypatch, history_of)
    assert converge(GROUPED).summary["converged"] is False


def test_rare_imports_put_the_mean_field_off_and_are_not_held_against_the_engine():
    variant = Variant(
        name="B", date="2020-01-01", imported_infections=0.03, transmissibility=2, escape=1
    )
    results = converge(
        Scenario(
            population=3_000_000, start="2020-01-01", end="2020-04-15", variants=[variant],
            initial_infected=3000, parameters={"basic_reproduction_number": 1.8},
        )
    )  # fmt: skip
    summary, text = results.summary, " ".join(str(results).split())
    assert summary["converged"] is True
    assert summary["rare_variants"]["B"] > 1
    assert "the deterministic dates of B are not to be trusted" in text
    lags = results.tables["convergence_variants"].set_index("population")
    assert lags["takes_hold"][10_000] < 0.1 < 0.99 < lags["takes_hold"][10**8]
    assert lags["lag_q50"][10**7] > 2 >= abs(lags["lag_q50"][10**9])
    assert 10**7 < summary["variants"]["B"]["good_from"] <= 10**9
    assert "variants" in [section.name for section in draw(results)]
