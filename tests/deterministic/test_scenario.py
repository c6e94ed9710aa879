import dataclasses
import datetime as dt
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import stats

from deterministic import (
    Change,
    Distribution,
    Draws,
    InputError,
    ModelWarning,
    Parameters,
    Reclosing,
    Scenario,
    Schedule,
    WaveRule,
    simulate,
)
from deterministic.inputs import daily_inputs, make_inputs
from tests.support import ROW

NYC = Scenario.nyc()


def daily(scenario, name):
    return pd.Series(daily_inputs(scenario)[:, scenario.model.day[name]].copy(), scenario.dates)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: NYC.with_values(ro=3), "did you mean 'r0'|choose from r0"),
        (lambda: NYC.with_values(incubation_day=3), "did you mean 'incubation_days'"),
        (lambda: Parameters(r0=float("nan")), "r0 must be a finite"),
        (lambda: Parameters(r0="3"), "r0 must be a number"),
        (lambda: Parameters(r0=True), "r0 must be a number"),
        (lambda: Parameters(quarantine_days=0.5), "quarantine_days must be at least 1"),
        (lambda: Parameters(hospitalized_fraction=0.99), "home_death_fraction add up to 1.01"),
        (lambda: NYC.replace(end="2020-01-01"), "end, 2020-01-01, is before start"),
        (lambda: NYC.replace(end="2040-01-01"), "limit is 3,660"),
        (lambda: NYC.replace(end="soon"), "end must be a date"),
        (lambda: NYC.replace(initial_infected=-1), "initial_infected must be at least 0"),
        (lambda: NYC.replace(initial_infected=2.5), "whole number"),
        (lambda: NYC.replace(initial_infected=8_550_000), "more than the population"),
        (lambda: NYC.replace(initial={"N_si": 5}), "did you mean 'N_Si'"),
        (lambda: NYC.replace(tests="5"), "tests must be a Schedule"),
        (lambda: NYC.rescale(10**11), "population must be at most"),
        (lambda: NYC.rescale(0), "population must be at least 1"),
        (lambda: Scenario.nyc(relaxation=75), "0.75 for 75%"),
        (lambda: Scenario.nyc(tests=-1), "tests must be at least 0"),
        (lambda: WaveRule(window=6), "odd"),
        (lambda: Reclosing(close_above=1, release_below=2), "release_below must be at most 1"),
        (lambda: Schedule([Change("2020-01-01", 1)] * 2), "two changes fall on 2020-01-01"),
        (lambda: Schedule([Change("2020-01-01", 1, until="2020-02-01")]), "no level to start"),
        (lambda: Schedule([*NYC.tests.changes, Change("2020-05-31", 1)]), "overlaps the ramp from"),
        (lambda: Distribution("normal", mean=1), "needs sd"),
        (lambda: Distribution("uniform", low=2, high=1), "low must be under high"),
        (lambda: Draws({"r0": [1, 2], "incubation_days": [5]}), "one length"),
        (lambda: Draws({"r0": [1, -2]}), "r0 in row 2"),
        (
            lambda: NYC.replace(
                uncertain={"test_sensitivity": Distribution("normal", mean=70, sd=5)}
            ),
            "outside the valid range",
        ),
    ],
)
def test_bad_input_is_refused_by_name(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_scenario_cannot_change_and_can_be_hashed_and_pickled():
    with pytest.raises(dataclasses.FrozenInstanceError):
        NYC.population = 1
    with pytest.raises(TypeError):
        NYC.initial["N_Si"] = 1
    assert {NYC, pickle.loads(pickle.dumps(NYC))} == {Scenario.nyc()}


def test_the_model_and_hash_are_found_once_and_are_no_part_of_a_copy(monkeypatch):
    scenario = NYC.replace(name="Asked")
    saved, model, key = pickle.dumps(scenario), scenario.model, hash(scenario)
    assert list(vars(scenario)) == [field.name for field in dataclasses.fields(Scenario)]
    assert pickle.dumps(scenario) == saved
    assert saved.count(b"_model") == saved.count(b"own_model")
    assert pickle.loads(saved).model is model
    latent = scenario.with_values(latent_days=2)
    assert latent.model is not model
    assert hash(latent) != key
    monkeypatch.delattr("deterministic.scenario.fields.model_of")
    monkeypatch.setattr(Parameters, "__hash__", None)
    assert (scenario.model, hash(scenario)) == (model, key)


def test_rescaling_rounds_people_half_up_and_leaves_tests_unrounded():
    small = NYC.rescale(4276)
    state = make_inputs(small).state[:, 0]
    assert [state[ROW[name]] for name in ("I_An_symp", "I_An_rec", "N_Si")] == [3, 2, 14]
    assert state.sum() == 4276
    assert daily(small, "tests").iloc[0] == pytest.approx(30 * 4276 / 8_550_971)
    half = Scenario(population=4, start=NYC.start, end=NYC.end, initial_infected=1).rescale(10)
    assert half.initial_infected == 3


def test_rescaling_carries_imports_tracing_and_uncertain_head_counts():
    large = NYC.with_values(imported_infections=10).replace(
        tracing=Schedule([Change(NYC.start, 100)]),
        uncertain={"initial_infected": Distribution("lognormal", median=1e4, sigma=0.3)},
    )
    double = large.rescale(2 * NYC.population)
    assert double.parameters.imported_infections == 20
    assert daily(double, "tracing").iloc[0] == 200
    assert double.uncertain["initial_infected"].arguments == {"median": 2e4, "sigma": 0.3}


def test_reopening_is_the_first_relaxation_unless_it_is_set():
    assert NYC.replace(reopening=None).reopening_date == dt.date(2020, 6, 1)
    assert NYC.replace(reopening=None, end="2020-04-01").reopening_date == dt.date(2020, 6, 1)
    assert Scenario.nyc(relaxation=0).reopening_date == dt.date(2020, 6, 1)
    shut = Scenario.nyc(relaxation=0).replace(reopening=None)
    assert shut.reopening_date == shut.start
    with pytest.raises(InputError, match="Write reopening = 2020-03-02 to replace it"):
        shut.with_policy(relaxation=0.5)


def test_a_holiday_is_no_reopening_and_moves_nothing_else():
    usual = Scenario(
        population=10**6, start="2026-10-01", end="2027-04-30", initial_infected=200,
        reclosing=Reclosing(close_above=5, release_below=2),
    )  # fmt: skip
    holiday = usual.replace(contact=[Change("2027-02-13", 0.9), Change("2027-02-21", 1)])
    assert holiday.reopening_date == holiday.start
    deaths = [simulate(scenario)["D"].iloc[-1] for scenario in (usual, holiday)]
    assert deaths[1] == pytest.approx(deaths[0], rel=0.03)
    for policy in ({"tests": 100}, {"contact": 0.5}):
        with pytest.raises(InputError, match="reopening = 2027-02-21 for its first rise"):
            holiday.with_policy(**policy)
    tests = pd.Series(7.0, pd.date_range("2027-03-01", periods=3), name="tests")
    assert Change("2027-03-03", 7) in holiday.with_observed_tests(tests).tests.changes


def test_uncertain_inputs_take_their_central_values_whatever_plain_ones_they_had():
    uncertain = {
        "basic_reproduction_number": Distribution("uniform", low=1.4, high=1.6),
        "initial_infected": Distribution("lognormal", median=200, sigma=1),
        # Cut off at 0, its median is above its mean.
        "caution": Distribution("normal", mean=0.1, sd=1),
    }
    draws = Draws({"incubation_days": [3, 4, 9, 5, 6], "quarantine_days": [20, 9, 5, 8, 7]})
    scenario = NYC.replace(uncertain=uncertain, draws=draws)
    expected = NYC.with_values(
        basic_reproduction_number=1.5, initial_infected=200, incubation_days=5, quarantine_days=8,
        caution=stats.truncnorm.median(-0.1, np.inf, 0.1),
    )  # fmt: skip
    assert scenario.values == pytest.approx(expected.values)
    np.testing.assert_allclose(simulate(scenario), simulate(expected))
    np.testing.assert_allclose(simulate(scenario.without_uncertainty()), simulate(expected))


def test_a_policy_cuts_a_ramp_short_without_changing_its_slope():
    early = daily(Scenario.nyc(reopening="2020-05-11", tests=5), "tests")
    np.testing.assert_allclose(early[:"2020-05-10"], daily(NYC, "tests")[:"2020-05-10"])
    assert set(early["2020-05-11":]) == {5}


def test_a_ramp_of_relaxation_follows_each_replicates_own_lockdown():
    ramp = Change("2020-06-01", relaxation=1, until="2020-06-04")
    scenario = NYC.replace(contact=NYC.contact.ending_with(ramp))
    days = slice("2020-05-31", "2020-06-05")
    assert list(daily(scenario, "contact_fixed")[days]) == [0, 0.25, 0.5, 0.75, 1, 1]
    assert list(daily(scenario, "contact_per_lockdown")[days]) == [1, 0.75, 0.5, 0.25, 0, 0]


def test_observed_tests_replace_only_their_own_dates_before_reopening():
    dates = pd.to_datetime(["2020-03-04", "2020-03-05", "2020-04-30", "2020-05-10", "2020-06-01"])
    observed = pd.Series([1, np.nan, 2, 3, 4], dates)
    expected = daily(NYC, "tests")
    expected[dates[[0, 2, 3]]] = 1, 2, 3
    with pytest.warns(ModelWarning, match="missing on 86 of its days"):
        np.testing.assert_allclose(daily(NYC.with_observed_tests(observed), "tests"), expected)
    weeks = pd.DataFrame({"week_ending": ["2020-03-14", "2020-03-21"], "new_tests": [70, 140]})
    found = daily(NYC.with_observed_tests(weeks), "tests")["2020-03-08":"2020-03-21"]
    assert found.tolist() == [10] * 7 + [20] * 7


@given(st.dictionaries(st.integers(55, 95), st.floats(0, 1e5), max_size=4))
@example({90: 1})
def test_an_overlay_leaves_every_other_day_of_a_ramp_alone(values):
    expected = daily(NYC, "tests")
    expected.iloc[list(values)] = list(values.values())
    overlaid = NYC.tests.overlaid({NYC.start + dt.timedelta(day): n for day, n in values.items()})
    np.testing.assert_allclose(daily(NYC.replace(tests=overlaid), "tests"), expected)


def test_setting_an_uncertain_parameter_fixes_it():
    scenario = NYC.replace(
        uncertain={"r0": Distribution("normal", mean=3, sd=1)},
        draws=Draws({"quarantine_days": [5]}),
    )
    assert scenario.with_values(r0=2).sources == ("draws",)
    assert scenario.with_values(quarantine_days=7).sources == ("r0",)
