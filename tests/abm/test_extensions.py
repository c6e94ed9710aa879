"""Every engine runs every model, and they agree."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from abm import run_ensemble
from abm.compiled import steps
from abm.compiled.engine import Kernel
from deterministic import (
    Change,
    Compartment,
    ModelWarning,
    Scenario,
    Transition,
    Vaccination,
    Variant,
    linear_noise,
)
from deterministic.inputs import make_inputs
from tests.extensions import allow_idle, everything, extended_scenarios, town
from tests.support import SERIES, Z, disagreements, plant_rate_error, run_chain, run_compiled


def assert_sound(scenario, engine):
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        run = run_ensemble(scenario, replicates=1, seed=1, engine=engine, workers=1).replicate(0)
    assert run.min().min() >= 0
    assert (run[scenario.model.columns()].sum(axis=1) == scenario.population).all()
    assert (run["D"] == run["new_deaths"].cumsum()).all()
    if scenario.variants:
        own = [f"{name}.new_infections" for name in scenario.model.variants]
        assert (run[own].sum(axis=1) == run["new_infections"]).all()


@settings(max_examples=30)
@given(scenario=extended_scenarios())
def test_people_are_conserved_and_the_kernel_is_the_chain(scenario):
    inputs = make_inputs(scenario)
    field = run_chain(inputs, parts=True)
    np.testing.assert_array_equal(run_compiled(inputs, None, parts=True), field)
    for engine in ("compiled", "numpy"):
        assert_sound(scenario, engine)
    assert len(steps.advance.signatures) == 1


@allow_idle
def test_a_move_that_both_infects_and_admits_counts_in_every_flow():
    scenario = Scenario(
        population=1000, start="2026-01-01", end="2026-01-20", initial_infected=0,
        vaccination=Vaccination(doses=0, against_infection=0, initial_vaccinated_fraction=1),
        variants=[Variant(name="B", date="2027-01-01", imported_infections=1)],
        compartments=[Compartment(name="X", like="N_An")],
        transitions=[
            Transition(source="N_An", destination="X", days=5),
            Transition(source="X", destination="H_die", days=2),
        ],
    )  # fmt: skip
    run = run_ensemble(scenario, replicates=1, seed=1).replicate(0).sum()
    assert run["admissions"] > 500
    for label in ("vaccinated", scenario.model.variants[0]):
        assert run[f"{label}.admissions"] == run["admissions"]


@settings(max_examples=10)
@given(scenario=extended_scenarios(most=300))
def test_agents_are_conserved_too(scenario):
    assert_sound(scenario, "agents")


def test_twins_and_variants_that_the_kernel_leaves_out_wake_on_their_day():
    vaccine = Vaccination(doses=[Change("2026-01-08", 900), Change("2026-01-12", 0)], uptake=0.5)
    variants = [
        Variant(name=name, date=date, imported_infections=9, escape=0.5)
        for name, date in (("B", "2026-01-05"), ("C", "2026-01-15"))
    ]
    inputs = make_inputs(town(days=20, vaccination=vaccine, variants=variants))
    kernel, field = Kernel(inputs), run_chain(inputs)
    pieces = [kernel.advance(days) for days in np.split(inputs.days, [6, 13])]
    np.testing.assert_array_equal(np.concatenate(pieces), field)
    assert field[-1, inputs.model.row["C.new_infections"]] > 9


def test_lanes_with_their_own_values_are_each_the_chain():
    varied = {"icu_days": np.arange(1.0, 20), "B.escape": np.linspace(0, 1, 19)}
    inputs = make_inputs(everything(days=30, grouped=True), 19, varied)
    np.testing.assert_array_equal(run_compiled(inputs, None), run_chain(inputs))


def test_the_count_engines_follow_one_law_and_a_fault_would_show(monkeypatch):
    scenario = everything(10**6, 30, grouped=True)
    plain = run_ensemble(scenario, replicates=300, seed=1, engine="numpy", keep=0)
    assert disagreements(plain, run_ensemble(scenario, replicates=1000, seed=1, keep=0)) == []
    plant_rate_error(monkeypatch, "B.transmissibility", 1.05)
    faulty = run_ensemble(scenario, replicates=1000, seed=1, keep=0)
    assert "total_infections" in disagreements(plain, faulty)


def test_the_noise_theory_gives_the_spread_with_every_option():
    scenario = everything(10**8, 40, grouped=True).with_values(superspreading=5, caution=0.2)
    measured = run_ensemble(scenario, replicates=3000, seed=1, keep=0).group("old").sd().iloc[-1]
    theory = linear_noise(scenario, by_group=True).query("group == 'old'").groupby("series").last()
    names = ["D", "ICU", "E_An", "vaccinated", "B.new_infections", "vaccinated.admissions"]
    np.testing.assert_allclose(measured[names] / theory["sd"][names], 1, atol=Z / np.sqrt(6000))


@pytest.mark.parametrize("engine", ["compiled", "numpy"])
@allow_idle
def test_options_change_no_draw_until_they_act(engine):
    plain = town(days=30).with_values(superspreading=3, contact_drift=0.1)
    later = plain.replace(
        vaccination=Vaccination(against_infection=0.5, protection_days=9),
        variants=[Variant(name="B", date="2026-01-21", imported_infections=50, escape=0.5)],
        stages={"incubation_days": 1},
    )
    a, b = (
        run_ensemble(s, replicates=3, seed=1, engine=engine).replicate(2)[list(SERIES)]
        for s in (plain, later)
    )
    pd.testing.assert_frame_equal(a[:20], b[:20])
    assert b["new_infections"].iloc[20] > a["new_infections"].iloc[20]


def test_a_stay_in_stages_has_its_mean_and_variance_in_a_replicate():
    people, days = 10**6, np.arange(1, 121)
    ward = town(people, 120, initial_infected=0, initial={"H_die": people})
    staged = ward.replace(stages={"hospital_death_days": 4})
    died = run_ensemble(staged, replicates=1, seed=1).replicate(0)["new_deaths"] / people
    squares = (days - 14) ** 2
    assert died @ days == pytest.approx(14, abs=Z * np.sqrt(35 / people))
    assert died @ squares == pytest.approx(35, abs=Z * np.sqrt(died @ (squares - 35) ** 2 / people))


def test_the_noise_theory_gives_the_vaccinated_no_spread_at_their_uptake():
    scenario = town(days=8, vaccination=Vaccination(doses=10_000, uptake=0.5))
    with pytest.warns(ModelWarning, match="no spread from 2026-01-05 on"):
        sd = linear_noise(scenario).pivot(index="date", columns="series", values="sd")
    assert list(sd["vaccinated"].isna()) == [False] * 4 + [True] * 4
    assert sd["D"].notna().all()
