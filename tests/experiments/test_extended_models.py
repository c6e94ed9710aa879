"""`run`, `compare` and `timing` with vaccines, variants, added compartments and few deaths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from abm import run_ensemble
from deterministic import (
    Distribution,
    Group,
    InputError,
    Scenario,
    Vaccination,
    Variant,
    WaveRule,
)
from experiments import compare_policies, run_scenario, study_timing
from experiments.examples.files import load_example
from experiments.options.question import Question
from experiments.output.wording import day
from experiments.runner import Runner
from experiments.timing.variance import with_other_arrival
from experiments.waves.peaks import leading_series, two_clusters
from tests.extensions import allow_idle
from tests.support import Z

FLU = Scenario(population=500_000, start="2025-11-01", end="2026-05-31", initial_infected=200)
FLU = FLU.with_values(
    r0=1.3, incubation_days=2, symptomatic_recovery_days=4, hospitalized_fraction=0.015,
    home_death_fraction=0.0002, hospital_death_fraction=0.05, hospital_recovery_days=5,
)  # fmt: skip
RARE = Variant(name="B", date="2026-04-01", imported_infections=0.05, escape=1)
TWO_WAVES = FLU.replace(variants=[RARE], end="2026-12-31")


def words(results):
    return " ".join(str(results).split())


def test_a_disease_with_few_deaths_leads_with_admissions_and_says_what_its_numbers_mean():
    results = run_scenario(FLU, replicates=20, seed=1)
    text, run = words(results), results.ensemble
    assert f"Admissions peak around {day(run.timing().loc['peak_admissions', 'q50'])}" in text
    assert "one case infects 2.39 others" in text
    assert list(run.waves()["total_admissions"]) == list(run.trajectories("admissions").sum())
    others = Scenario.nyc(), FLU.rescale(5000), FLU.replace(waves=WaveRule(lead="deaths"))
    assert list(map(leading_series, others)) == ["deaths", "infections", "deaths"]


def test_a_wave_without_a_death_has_no_date_for_their_peak():
    results = run_scenario(
        FLU.rescale(2500).with_values(initial_infected=20), replicates=40, seed=1
    )
    waves = results.tables["replicates"]
    spared = waves["total_deaths"] == 0
    assert 0 < spared.sum() < 40
    assert waves["peak_deaths_date"][spared].isna().all()
    assert waves["peak_infections_date"].notna().all()
    assert "A wave comes in all 40" in words(results)


def test_a_hump_under_the_threshold_is_pointed_out():
    results = run_scenario(FLU.replace(waves=WaveRule(threshold=50_000)), replicates=2, seed=1)
    timed = run_scenario(FLU, replicates=2, seed=1).summary["deterministic"]
    assert results.summary["under_threshold"]["date"] == timed["peak_infections_date"]
    assert "lower threshold" in words(results)


def test_a_campaign_with_uncertain_protection_is_compared_with_none():
    vaccine = Vaccination(doses=5000, against_infection=0.5, against_severe=0.5)
    uncertain = {"against_infection": Distribution("uniform", low=0.4, high=0.6)}
    campaign = FLU.replace(vaccination=vaccine, uncertain=uncertain)
    results = compare_policies({"none": FLU, "campaign": campaign}, replicates=20, seed=1)
    a, b = (run_ensemble(s, replicates=20, seed=1).outcomes for s in (FLU, campaign))
    averted = np.mean(a["total_deaths"] - b["total_deaths"])
    assert results.summary["deaths_averted"]["campaign"]["mean"] == pytest.approx(averted)
    shift = np.mean(b["peak_admissions_day"] - a["peak_admissions_day"])
    assert f"Admissions peak {shift:.1f} days later on average" in words(results)
    assert "Vaccine doses a day: 5,000. The vaccine prevents about 50%" in words(results)


def test_dates_in_two_clusters_are_told_from_one_long_tail():
    rng = np.random.default_rng(1)
    humps = np.where(rng.random(1000) < 0.3, 70, 160) + rng.normal(0, 8, 1000)
    found = two_clusters(humps)
    assert found["share"] == pytest.approx(np.mean(humps < 115), abs=0.002)
    assert (found["early"], found["late"]) == pytest.approx((70, 160), abs=Z * 10 / np.sqrt(300))
    assert not any(two_clusters(30 * rng.lognormal(0, 0.8, 1000)) for _ in range(50))


def test_an_added_compartment_has_its_highest_level_in_the_answer():
    results = run_scenario(load_example("icu").rescale(50_000), replicates=11, seed=1)
    most = results.ensemble.trajectories("ICU")["2020-06-01":].max().median()
    assert f"Most in ICU since reopening {most:,.0f} " in words(results)


def test_a_variants_own_wave_is_timed_on_its_own_infections(tmp_path):
    scenario = TWO_WAVES.replace(waves=WaveRule(variant="B", present=False))
    run = run_ensemble(scenario, replicates=12, seed=1, keep=0)
    curves = run.trajectories("B.new_infections", replicates="all")
    highest = curves.rolling(7, center=True, min_periods=1).mean().idxmax()
    dated = run.waves()["peak_infections_date"].dropna()
    assert len(dated) > 6
    assert list(dated) == list(highest[dated.index])
    scenario.save(tmp_path / "own.toml")
    assert Scenario.load(tmp_path / "own.toml") == scenario
    with pytest.raises(InputError, match="no such variant"):
        scenario.replace(variants=())


def test_other_luck_for_a_variant_changes_nothing_before_it_arrives():
    groups = [Group(name="a", share=0.5, parameters={"B.severity": 2}), Group(name="b", share=0.5)]
    uncertain = {"B.escape": Distribution("uniform", low=0.9, high=1)}
    scenario = TWO_WAVES.replace(groups=groups, uncertain=uncertain, end="2026-08-31")
    runner = Runner.of(scenario, Question(replicates=8, seed=1))
    plan = runner.plan(scenario, keep=8)
    a, b = runner.run([plan, with_other_arrival(plan, 1)])
    first, second = (run.trajectories("new_infections") for run in (a, b))
    pd.testing.assert_frame_equal(first[:"2026-03-31"], second[:"2026-03-31"])
    assert not first.equals(second)
    np.testing.assert_allclose(a.mean_field["new_deaths"], b.mean_field["new_deaths"])


@pytest.mark.parametrize(("imports", "least", "most"), [(0.05, 0.9, 1), (0, 0, 0)])
@allow_idle
def test_timing_gives_a_rare_variants_spread_to_its_arrival(imports, least, most):
    scenario = TWO_WAVES.replace(variants=[replace(RARE, imported_infections=imports)])
    grid = {"tests": [0], "relaxations": [1], "populations": [scenario.population]}
    results = study_timing(scenario, **grid, limit=scenario.end, replicates=16, seed=1)
    share = results.summary["variant_variance"]["B"]["variant_arrival_share"]
    assert least <= (share or 0) <= most
    assert ("Variant B has no wave of its own" in words(results)) == (not imports)
    # The first wave is over before it comes.
    assert results.summary["variance"]["variant_arrival_share"] == 0


def test_an_option_s_parameters_can_be_set_beside_a_population(cli):
    variant = Variant(name="B", date="2020-03-02", imported_infections=1)
    Scenario(
        population=1000, start="2020-03-01", end="2020-03-05", initial_infected=50,
        variants=[variant],
    ).save("b.toml")  # fmt: skip
    status, _, errors = cli(
        "run", "b.toml", "--population", 100, "--set", "B.escape=0.5", "--set",
        "B.imported_infections=30", "--replicates", 2, "--no-report",
    )  # fmt: skip
    assert (status, "B.imported_infections 30 becomes 3." in errors) == (0, True)
    assert Scenario.load("results/run").values["B.escape"] == 0.5
