"""Forecasts with a latent stage, stages, own compartments, settings, vaccines and variants."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from abm import run_ensemble
from abm.compiled.engine import Kernel
from deterministic import (
    Change,
    Compartment,
    Distribution,
    Group,
    ModelWarning,
    Scenario,
    Setting,
    Transition,
    Vaccination,
    Variant,
    describe_disease,
    simulate,
)
from deterministic.inputs import make_inputs
from experiments import backtest_scenario, forecast_scenario
from experiments.evidence.records import Record
from experiments.evidence.weeks import DAY, by_week
from experiments.filtering.assumptions import Assumptions
from experiments.filtering.filter import Filter
from experiments.filtering.severity import per_infection, rescaled, severity_for
from tests.experiments.forecast.support import BLANK, ORIGIN, QUICK, SUNDAYS, WEEK, ahead, weekly
from tests.extensions import ICU, allow_idle
from tests.support import Z

pytestmark = [pytest.mark.filterwarnings("ignore:this goes on from the forecast"), allow_idle]
TOMORROW, LONG_AGO = ORIGIN + DAY, "2025-01-01"
LEVEL = {"beds": 300, "admissions": 200, "deaths": 30, "positives": 3000}
STEADY = weekly(**{name: np.full(16, n) for name, n in LEVEL.items()})[SUNDAYS[-8] + DAY :]
VACCINE = Vaccination(doses=1500, against_infection=0.5, against_severe=0.8, protection_days=300)
VARIANT = Variant(name="B", date=LONG_AGO, imported_infections=2, escape=0.3, severity=0.6)
AGES = [
    Group(name="young", share=0.7, parameters={"hospitalized_fraction": 0.1}),
    Group(name="old", share=0.3, parameters={"hospitalized_fraction": 0.4}),
]
SETTINGS = {"home": Setting(mixing=[[7, 3], [7, 3]]), "school": Setting(mixing=[[9, 0], [0, 0]])}
STAGED = {"parameters": {"latent_days": 3}, "stages": {"latent_days": 2, "hospital_death_days": 2}}
MODELS = {
    "latency and stages": STAGED,
    "intensive care": ICU,
    "a reproduction number and immunity": {
        "parameters": {"initial_immune_fraction": 0.3},
        "uncertain": {"basic_reproduction_number": Distribution("uniform", low=2.5, high=3.5)},
    },
    "all together": {
        **ICU, "parameters": {"latent_days": 3}, "stages": {"icu_days": 2},
        "vaccination": replace(VACCINE, priority=["old"]), "variants": [VARIANT],
        "groups": AGES, "settings": SETTINGS,
    },
}  # fmt: skip


def forecast(**fields):
    return forecast_scenario(BLANK.replace(**fields), observed=STEADY, weeks=8, **QUICK)


@pytest.mark.parametrize("name", MODELS)
def test_steady_reports_are_carried_on_by_the_forecast_and_by_the_run_of_its_folder(name, tmp_path):
    results = forecast(**MODELS[name])
    results.save(tmp_path, report=False)
    saved = Scenario.load(tmp_path)
    assert (saved, len(saved.cautions)) == (results.scenario, 1)
    run = run_ensemble(saved.replace(end=ORIGIN + 2 * WEEK), replicates=400, seed=2)
    counts = {
        "beds": run.trajectories("hospital_beds").iloc[-1],
        "admissions": run.trajectories("admissions")[7:].sum(),
        "deaths": run.trajectories("new_deaths")[7:].sum(),
    }
    for series, level in LEVEL.items():
        assert ahead(results, series, 1, 0.1) < level < ahead(results, series, 1, 0.9), series
    for series, paths in counts.items():
        middle = ahead(results, series, 2)
        below = np.mean(paths < middle) + np.mean(paths == middle) / 2
        assert below == pytest.approx(0.5, abs=Z * 0.5 * np.sqrt(2 / 400)), series


@pytest.mark.parametrize(
    "fields",
    [
        {},
        STAGED,
        ICU,
        {"vaccination": Vaccination(initial_vaccinated_fraction=0.5, against_severe=0.8)},
    ],
)
@pytest.mark.parametrize(
    "factors",
    [
        {"admissions": 0.5, "deaths": 0.2, "beds": 0.3},
        {"admissions": 0.2, "deaths": 0.8, "beds": 0.5},
    ],
)
def test_a_rescaled_state_is_the_one_that_the_new_severity_would_have_led_to(fields, factors):
    # Imports alone keep the infections steady.
    steady = BLANK.rescale(10**9).replace(end="2026-09-01", **fields)
    steady = steady.with_values(
        r0=0, imported_infections=1000, contacts_per_case=0, other_illness_rate=0
    )
    model = steady.model
    factors = {name: np.array([factor]) for name, factor in factors.items()}
    severity = severity_for(steady, steady.values, factors)
    milder = steady.with_values(**{name: float(np.ravel(own)[0]) for name, own in severity.items()})

    before, after = (simulate(each).iloc[-1] for each in (steady, milder))
    series = {"admissions": "admissions", "deaths": "new_deaths", "beds": "hospital_beds"}
    for name, column in series.items():
        assert after[column] / before[column] == pytest.approx(factors[name][0], rel=0.01), name

    def last_state(scenario):
        kernel = Kernel(inputs := make_inputs(scenario))
        kernel.advance(inputs.days, rows=())
        return kernel.x

    scales = {"deaths": factors["deaths"], "beds": after["hospital_beds"] / before["hospital_beds"]}
    moved = rescaled(model, last_state(steady), steady.values, milder.values, np.ones(1), scales)
    rows = model.places(health="infected")
    np.testing.assert_allclose(moved[rows], last_state(milder)[rows], rtol=0.01, atol=0.01)
    assert moved[model.places()].sum() == pytest.approx(10**9, abs=1e-3)


def test_the_deaths_per_infection_are_the_fatality_ratio():
    scenario = BLANK.replace(**ICU)
    found = per_infection(scenario.model, scenario.values)
    assert found["deaths"] == pytest.approx(
        describe_disease(scenario)["infection_fatality_ratio"], 1e-3
    )
    assert found["beds"] == pytest.approx(0.1 * ((4 + 9) / 3 + 14 * 2 / 3), 1e-3)


@pytest.mark.parametrize(
    ("planned", "idle", "words", "sign"),
    [
        (
            {"vaccination": replace(VACCINE, doses=[Change(TOMORROW + WEEK, 30_000)])},
            {"vaccination": replace(VACCINE, doses=0)},
            "a vaccination campaign",
            -1,
        ),
        (
            {
                "variants": [
                    replace(
                        VARIANT,
                        date=TOMORROW + WEEK,
                        imported_infections=200,
                        transmissibility=2,
                        severity=1,
                    )
                ]
            },
            {"variants": [replace(VARIANT, date="2030-01-01")]},
            "a new variant",
            1,
        ),
        (
            {
                "groups": AGES,
                "settings": SETTINGS
                | {"school": replace(SETTINGS["school"], contact=[Change(TOMORROW + WEEK, 0)])},
            },
            {"groups": AGES, "settings": SETTINGS},
            "contact in some settings",
            -1,
        ),
    ],
)
def test_what_is_planned_is_named_and_acts_from_its_date(planned, idle, words, sign):
    acting, plain = forecast(**planned), forecast(**idle)
    assert words in " ".join(str(acting).splitlines()[:2])
    assert plain.summary["planned_changes"] == []
    assert ahead(acting, "beds", 1) == ahead(plain, "beds", 1)
    assert sign * ahead(acting, "beds", 8) > sign * ahead(plain, "beds", 8, 0.5 + sign / 4)


def test_the_filter_begins_with_the_scenarios_vaccinated_immune_and_variants():
    scenario = BLANK.with_values(r0=1.8, initial_infected=2000).replace(
        vaccination=Vaccination(doses=4000, priority=["old"]), groups=AGES, end="2026-12-31",
        variants=[replace(VARIANT, date=BLANK.start, imported_infections=50)],
    )  # fmt: skip
    weeks = by_week(Record(STEADY, 10**6).reports(), ORIGIN)
    run, model = Filter(Assumptions.of(scenario, {}), weeks, 400, 1), scenario.model
    kernel = Kernel(inputs := make_inputs(scenario.replace(end=STEADY.index[0] - DAY)))
    kernel.advance(inputs.days, rows=())

    def shares(state, *kinds, **among):
        people = np.array([state[model.places(**kind, **among)].sum() for kind in kinds])
        return people / people.sum()

    first = run._begin(0)
    for kinds, among in [
        (({"vaccinated": True}, {"vaccinated": False}), {}),
        (({"health": "recovered"}, {"health": "susceptible"}), {}),
        (({"variant": name} for name in model.variants), {"health": "infected"}),
    ]:
        kinds = list(kinds)
        expected = shares(kernel.x, *kinds, **among)
        assert expected.min() > 0.01
        assert shares(first.state, *kinds, **among) == pytest.approx(expected, rel=0.03)
    # A fresh start keeps the variants' shares.
    lost = replace(first, state=first.state.copy())
    lost.state[model.places(health="infected", variant="original")] = 0
    assert shares(run._begin(3, lost).state, *kinds, **among)[1] > 0.999


def test_a_backtest_of_a_larger_model_gives_the_forecast_at_its_origin():
    scenario = BLANK.replace(**ICU, vaccination=VACCINE)
    options, origin = {"observed": STEADY, "weeks": 1, **QUICK}, ORIGIN - WEEK
    scored = backtest_scenario(scenario, first=origin, last=origin, **options)
    alone = forecast_scenario(scenario, until=origin, **options)
    pd.testing.assert_frame_equal(scored.tables["forecast"], alone.tables["forecast"])
    assert "a vaccination campaign" in " ".join(str(scored).split())


@pytest.mark.filterwarnings("ignore:to follow the data")
def test_the_answer_counts_the_users_compartment_and_a_variant_that_has_taken_over():
    results = forecast(**ICU, start=LONG_AGO, end=ORIGIN, parameters={"r0": 1}, variants=[VARIANT])
    run = run_ensemble(results.scenario.replace(end=ORIGIN + 8 * WEEK), replicates=400, seed=1)
    middle = run.trajectories("ICU").iloc[-1].median()
    assert results.summary["compartments"]["ICU"]["q50"] == middle > 0
    assert f"about {middle:.0f} in ICU" in " ".join(str(results).split())
    assert results.summary["variants"]["B"]["q50"] > 0.5


@pytest.mark.filterwarnings("ignore:the model and the pool disagree")
def test_a_users_own_risk_is_changed_only_as_a_last_resort_and_with_a_warning():
    ward = Transition("new_H", "ICU", chance="icu_fraction")
    exits = [Transition("ICU", "D", chance="icu_risk"), Transition("ICU", "H_rec", days=10)]
    scenario = BLANK.replace(
        compartments=[Compartment("ICU", like="H_die")],
        transitions=[ward, *exits],
        own_parameters={"icu_fraction": 0.5, "icu_risk": 0.1},
    )
    usual = {"admissions": np.ones(1), "deaths": np.array([0.7])}
    assert (
        not severity_for(scenario, scenario.values, usual).keys() & scenario.own_parameters.keys()
    )
    mild = weekly(admissions=np.full(16, 400), deaths=np.full(16, 20))
    with pytest.warns(ModelWarning, match="icu_risk is multiplied"):
        saved = forecast_scenario(scenario, observed=mild, **QUICK).scenario
    assert saved.own_parameters["icu_fraction"] == 0.5
    last = simulate(saved.replace(end=ORIGIN + WEEK)).sum()
    assert last["new_deaths"] / last["admissions"] == pytest.approx(20 / 400, rel=0.3)


@pytest.mark.parametrize("fraction", [0.02, 0.1])
def test_a_severity_that_the_user_states_says_how_many_are_infected(fraction):
    scenario = BLANK.rescale(10**7).with_values(hospitalized_fraction=fraction)
    results = forecast_scenario(scenario, observed=STEADY[["admissions"]], replicates=800, seed=1)
    infections = results.tables["history"].query("series == 'infections'").iloc[-1]
    # Half of the infected have symptoms.
    assert infections["q25"] < LEVEL["admissions"] / (fraction / 2) < infections["q75"]


@pytest.mark.filterwarnings("ignore:to follow the data")
def test_a_reproduction_number_that_is_given_does_not_pull_a_level_epidemic_down():
    scenario = BLANK.with_values(basic_reproduction_number=0.7)
    results = forecast_scenario(scenario, observed=STEADY[["admissions"]], **QUICK)
    assert ahead(results, "admissions", 4, 0.25) < 200 < ahead(results, "admissions", 4, 0.75)
    assert results.summary["disease"]["basic_reproduction_number"] == pytest.approx(0.7, rel=0.05)
    assert [change.value for change in results.scenario.tests.changes] == [0]
