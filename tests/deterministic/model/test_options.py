"""Each option of the model, against reference figures and theory."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from deterministic import (
    Change,
    Compartment,
    Group,
    Scenario,
    Setting,
    Transition,
    Vaccination,
    Variant,
    describe_disease,
    simulate,
)
from deterministic.inputs import make_inputs
from tests.extensions import ICU, allow_idle, everything, town
from tests.support import SERIES
from tests.theory import reproduction_by_matrices

NYC = Scenario.nyc(tests=100_000, relaxation=0.75, end="2021-06-30")
VACCINE = Vaccination(
    doses=[Change("2020-07-01", 30_000)], uptake=0.7, against_infection=0.6, against_severe=0.8,
    protection_days=365,
)  # fmt: skip
VARIANT = Variant(
    name="B", date="2020-11-01", imported_infections=2, transmissibility=1.5, escape=0.4,
    severity=0.7,
)  # fmt: skip
LATENT = NYC.with_values(latent_days=3)
STAGED = LATENT.replace(stages={"latent_days": 2})
AGES = [Group(name="young", share=0.8), Group(name="old", share=0.2)]


def assert_same_totals(first, second, series=SERIES):
    series = list(series)
    np.testing.assert_allclose(simulate(first)[series], simulate(second)[series], 1e-9, 1e-9)


@pytest.mark.parametrize(
    ("scenario", "figures"),
    [
        (LATENT, [130_492.03, 3_047_572.95]),
        (STAGED, [130_345.69, 3_045_251.87]),
        (NYC.replace(vaccination=VACCINE), [58_879.62, 1_432_233.86, 9_881_940.15]),
        (NYC.replace(variants=[VARIANT]), [202_687.94, 5_652_399.50]),
        (
            STAGED.replace(vaccination=VACCINE, variants=[VARIANT]).with_values(
                waning_rate=1 / 180
            ),
            [58_893.78, 2_775_907.06, 9_839_632.13],
        ),
    ],
)
def test_the_reference_deaths_infections_and_doses_come_out(scenario, figures):
    flows = ["new_deaths", "new_infections", "doses"][: len(figures)]
    assert list(simulate(scenario)[flows].sum()) == pytest.approx(figures, abs=0.005)


@pytest.mark.parametrize("stages", [1, 2, 5, 14])
def test_a_stay_in_stages_is_negative_binomial(stages):
    ward = town(1000, 500, initial_infected=0, initial={"H_die": 1000})
    died = simulate(ward.replace(stages={"hospital_death_days": stages}))["new_deaths"] / 1000
    days, law = np.arange(1, 501), stats.nbinom(stages, stages / 14, loc=stages)
    np.testing.assert_allclose(died, law.pmf(days), atol=1e-12)
    assert died @ days == pytest.approx(14)
    assert died @ (days - 14) ** 2 == pytest.approx(14 * (14 / stages - 1), abs=1e-9)


def test_a_positive_test_keeps_the_stage_of_a_recovery():
    ill = town(
        1000,
        60,
        initial_infected=0,
        initial={"I_Si_rec": 1000},
        parameters={"contacts_per_case": 0},
    )
    ill = ill.replace(stages={"symptomatic_recovery_days": 4})
    found, missed = (simulate(ill.replace(tests=tests)) for tests in (100, 0))
    assert found["KR"].iloc[-1] > 500
    np.testing.assert_allclose(found["I_Si_rec"] + found["KI_rec"], missed["I_Si_rec"])


def test_intensive_care_lengthens_the_stay_of_those_who_die():
    ward = town(1000, 400, initial_infected=0, initial={"H_die": 1000}, **ICU)
    field = simulate(ward)
    assert field["new_deaths"] @ np.arange(1, 401) / 1000 == pytest.approx(4 + 9)
    assert field["ICU"].sum() == pytest.approx(9000)
    np.testing.assert_allclose(field["hospital_beds"], field["H_die"] + field["ICU"])
    assert not field["admissions"].any()


def test_flows_follow_from_a_moves_ends():
    moves = [Transition("N_An", "H_rec", chance=0.01), Transition("N_An", "D", chance=0.002)]
    first = simulate(town(1000, 1, initial_infected=0, transitions=moves)).iloc[0]
    assert list(first[["new_infections", "admissions", "new_deaths"]]) == pytest.approx([10, 10, 2])


def test_a_compartment_that_behaves_like_its_source_changes_no_total():
    twin = {
        "compartments": [Compartment("Later", like="I_Si_rec")],
        "transitions": [
            Transition("new_Si", "Later", chance=0.3),
            Transition("Later", "R_An", days="symptomatic_recovery_days"),
        ],
    }
    assert simulate(town(**twin))["Later"].max() > 100
    assert_same_totals(town(), town(**twin), set(SERIES) - {"I_Si_rec"})


def test_a_variant_that_is_no_different_changes_no_total():
    base = everything().replace(variants=())
    twin = Variant(name="twin", date=base.start, imported_infections=30)
    assert_same_totals(base.with_values(imported_infections=30), base.replace(variants=[twin]))


def test_a_variant_reinfects_only_those_of_earlier_ones():
    def cases(recovered, arriving):
        variants = [
            Variant(name=n, date="2026-01-01", imported_infections=100 * (n == arriving), escape=e)
            for n, e in (("B", 0.3), ("C", 0.6))
        ]
        immune = town(1000, 1, initial_infected=0, initial={recovered: 1000}, variants=variants)
        return simulate(immune)[f"{arriving}.new_infections"].iloc[0]

    assert [cases(name, "B") for name in ("KR", "KR.B", "KR.C")] == pytest.approx([30, 0, 0])
    assert [cases(name, "C") for name in ("R_An", "R_An.B", "R_An.C")] == pytest.approx([60, 60, 0])


@allow_idle
def test_a_vaccine_that_protects_nobody_changes_no_total():
    placebo = Vaccination(doses=700, protection_days=30, initial_vaccinated_fraction=0.2)
    base = everything().replace(vaccination=None)
    assert simulate(base.replace(vaccination=placebo))["vaccinated"].iloc[-1] > 10_000
    assert_same_totals(base, base.replace(vaccination=placebo))


@pytest.mark.parametrize(("covered", "protection"), [(0.5, 0.6), (0.3, 1), (0.9, 0.2)])
def test_final_sizes_with_a_vaccine_fit_their_equation(covered, protection):
    vaccine = Vaccination(initial_vaccinated_fraction=covered, against_infection=protection)
    values = {"basic_reproduction_number": 2.5, "symptomatic_fraction": 0, "other_illness_rate": 0}
    scenario = town(10**9, 700, initial_infected=10**4, tests=0, vaccination=vaccine)
    field = simulate(scenario.with_values(**values))
    shares, risks = np.array([1 - covered, covered]), np.array([1, 1 - protection])

    def attack(total):
        return 1 - np.exp(-2.5 * risks * total)

    theory = attack(optimize.brentq(lambda total: shares @ attack(total) - total, 0.01, 1))
    twins = field["vaccinated.new_infections"].sum()
    found = np.array([field["new_infections"].sum() - twins, twins]) / (shares * 10**9)
    # A day's step spares 1 - x in place of exp(-x), which differ by x**2 / 2.
    step = ((0.25 * field["I_An_rec"] / 10**9) ** 2).sum()
    assert step < 0.06
    np.testing.assert_allclose(found, theory, atol=step / 2)


def test_doses_go_by_priority_and_then_in_proportion_to_what_groups_can_take():
    sizes, uptakes = {"a": 1000, "b": 3000, "c": 500, "d": 200}, (0.9, 0.1, 0.5, 1)
    groups = [
        Group(name=name, population=size, parameters={"uptake": uptake})
        for (name, size), uptake in zip(sizes.items(), uptakes, strict=True)
    ]
    vaccine = Vaccination(doses=330, priority=["d", "c"])
    scenario = town(4700, 6, initial_infected=0, groups=groups, vaccination=vaccine)
    doses = simulate(scenario.with_values(other_illness_rate=0), by_group=True)["doses"].unstack()
    np.testing.assert_allclose(doses.iloc[:, 0], [0, 0, 130, 200])
    np.testing.assert_allclose(doses.iloc[:, 1], [210 * 0.75, 210 * 0.25, 120, 0])
    np.testing.assert_allclose(doses.sum(axis=1), [900, 300, 250, 200])


def test_settings_are_one_matrix_until_one_closes():
    home, school = np.array([[3, 1], [4, 2]]), np.array([[6, 0.5], [2, 0]])
    base = town(groups=AGES, tracing=60)

    def with_school(contact):
        settings = {"home": Setting(mixing=home), "school": Setting(mixing=school, contact=contact)}
        return base.replace(settings=settings)

    assert_same_totals(base.replace(mixing=home + school), with_school(1))
    # The scale stays that of both, so a closure lowers r0 as it does the largest eigenvalue.
    less = max(np.linalg.eigvals(home + 0.2 * school)) / max(np.linalg.eigvals(home + school))
    alone = base.replace(mixing=home + 0.2 * school).with_values(r0=3.38 * less)
    assert_same_totals(alone, with_school([Change(base.start, 0.2)]))


def test_the_trend_multiplies_contact_after_any_policy():
    scenario = town(days=20, contact_trend=[Change("2026-01-11", 0.5)]).with_policy(contact=0.8)
    assert list(simulate(scenario)["contact"].iloc[[9, 10]]) == [0.8, 0.4]


def test_the_reproduction_number_is_that_of_the_table_with_every_option():
    scenario = everything(days=50).replace(stages={"latent_days": 2, "incubation_days": 2})
    found = simulate(scenario)["reproduction_number"].iloc[-1]
    assert found == pytest.approx(reproduction_by_matrices(scenario))


def test_the_papers_parameters_have_their_closed_forms():
    facts = describe_disease(Scenario.nyc())
    assert facts["infection_fatality_ratio"] == pytest.approx(0.5 * (0.02 + 0.2 / 3))
    # Each part of an infection: its weight, and the mean day within it on which it infects.
    ill = [(0.78, 14), (0.2, 5), (0.02, 14)]
    parts = [(10, 10), (5, 5), *((2 / 3 * share * days, 5 + days) for share, days in ill)]
    weights, days = np.transpose(parts)
    assert facts["generation_time"] == pytest.approx(np.average(days, weights=weights))
    assert describe_disease(LATENT)["generation_time"] == pytest.approx(
        facts["generation_time"] + 3
    )


def test_the_facts_are_those_of_an_unchecked_epidemic_in_groups():
    scenario = everything(10**10, 900, grouped=True).replace(
        vaccination=None, variants=(), tests=0, initial_infected=10**6, stages={"icu_days": 2}
    )
    scenario = scenario.replace(
        settings={name: replace(own, contact=1) for name, own in scenario.settings.items()}
    ).with_values(basic_reproduction_number=1, initial_immune_fraction=0, other_illness_rate=0)
    # With 1, infections settle at a steady level, while so few are immune.
    late = simulate(scenario.replace(initial_infected=100)).iloc[[400, -1]]
    assert late["new_infections"].iloc[1] == pytest.approx(late["new_infections"].iloc[0], rel=1e-4)
    fatality = (late["new_deaths"] / late["new_infections"]).iloc[1]
    assert describe_disease(scenario)["infection_fatality_ratio"] == pytest.approx(fatality, 1e-4)


@pytest.mark.parametrize("grouped", [False, True])
def test_an_epidemic_under_way_grows_evenly_with_every_option(grouped):
    scenario = everything(10**9, 8, grouped=grouped).replace(under_way=True, initial_infected=10**5)
    steady = replace(scenario.vaccination, doses=0, protection_days=None)
    scenario = scenario.replace(vaccination=steady, variants=()).with_values(waning_rate=0)
    field = simulate(scenario)
    growth = field[["new_infections", "E_An", "ICU", "vaccinated.admissions"]].pct_change().iloc[1:]
    # Groups begin with the same share infected, which their mixing then changes.
    assert grouped or np.ptp(growth.to_numpy()) < 0.1 * growth.to_numpy().mean()
    state, model = make_inputs(scenario).state, scenario.model
    assert state[model.places(health="infected", hospital=False)].sum() == 10**5
    assert state[model.places()].sum() == 10**9
    assert field["vaccinated"].iloc[0] == pytest.approx(10**8, rel=1e-3)


def test_initial_shares_are_each_groups_own():
    own = {"initial_immune_fraction": 0.5, "initial_vaccinated_fraction": 0.9}
    groups = [AGES[0], replace(AGES[1], parameters=own)]
    vaccine = Vaccination(initial_vaccinated_fraction=0.25)
    scenario = town(1000, 1, initial_infected=0, groups=groups, vaccination=vaccine)
    first = simulate(scenario.with_values(other_illness_rate=0), by_group=True)
    expected = pd.DataFrame({"R_An": [0.0, 100], "vaccinated": [200.0, 180]}, first.index)
    pd.testing.assert_frame_equal(first[list(expected)], expected)


def test_beds_at_the_start_are_shared_by_length_of_stay():
    state = make_inputs(scenario := town(initial_in_hospital=410, **ICU)).state[:, 0]
    # A third stay 4 and then 9 days, and the others 14.
    assert [state[scenario.model.place[n]] for n in ("H_die", "ICU", "H_rec")] == [40, 90, 280]


def test_a_group_that_is_infected_little_starts_with_beds_to_match():
    def beds_per_infected(**infected):
        groups = [replace(group, initial_infected=infected.get(group.name)) for group in AGES]
        scenario = town(10**8, 1, under_way=True, groups=groups, mixing=[[12, 0.25], [1, 2]])
        state, model = make_inputs(scenario).state[:, 1, 0], scenario.model
        ill = state[model.places(health="infected", hospital=False)].sum()
        return state[model.places(hospital=True)].sum() / ill

    # Both groups grow at one rate, however many each is given.
    assert beds_per_infected() == pytest.approx(beds_per_infected(young=195_000, old=5000), 0.03)
