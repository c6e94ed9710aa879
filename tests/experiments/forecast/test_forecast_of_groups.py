from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from abm import run_ensemble
from deterministic import Change, Group, InputError, Scenario
from experiments import backtest_scenario, forecast_scenario
from experiments.filtering import engine
from experiments.filtering.assumptions import Assumptions
from experiments.filtering.filter import Filter
from experiments.filtering.handover import hand_over
from experiments.filtering.particles import whole_people
from experiments.filtering.severity import severity_for
from experiments.prediction.origin import Task
from tests.experiments.forecast.support import (
    BLANK,
    ORIGIN,
    QUICK,
    RISING,
    SUNDAYS,
    WEEK,
    ahead,
    described,
    forecast_of,
    plain_weeks,
    three,
    weekly,
)
from tests.support import Z

pytestmark = pytest.mark.filterwarnings("ignore:this goes on from the forecast")
RISKS = [
    f"{name}_fraction" for name in ("symptomatic", "hospitalized", "home_death", "hospital_death")
]
AGES = BLANK.replace(
    groups=[
        Group(name=name, share=share, parameters=dict(zip(RISKS, risks, strict=True)))
        for name, share, *risks in [
            ("0-19", 0.24, 0.25, 0.01, 0, 0.02),
            ("20-64", 0.6, 0.5, 0.08, 0.002, 0.12),
            ("65+", 0.16, 0.7, 0.35, 0.04, 0.35),
        ]
    ],
    mixing=[[9.0, 5.5, 0.6], [2.2, 9.5, 1.0], [1.0, 4.0, 2.5]],
)
RECENT = three(RISING)[SUNDAYS[-8] + pd.Timedelta(days=1) :]
TOMORROW = ORIGIN + pd.Timedelta(days=1)
same = pd.testing.assert_frame_equal


def forecast(scenario, **options):
    return forecast_scenario(scenario, **{"observed": RECENT, "weeks": 4, **QUICK} | options)


def with_oldest(**changes):
    return AGES.replace(groups=[*AGES.groups[:2], replace(AGES.groups[2], **changes)])


@pytest.fixture(scope="module")
def plain():
    return forecast(AGES)


def test_one_group_is_forecast_as_no_groups_are():
    whole = forecast(described())
    one = forecast(described(groups={"all": 1}))
    same(whole.tables["forecast"], one.tables["forecast"])
    same(*(pd.DataFrame(dict(r.scenario.draws.columns)) for r in (whole, one)))


def test_identical_groups_are_forecast_as_no_groups_are_within_the_monte_carlo_error():
    split = described(groups={"a": 0.7, "b": 0.3, "nobody": 0})
    runs = [forecast(s, replicates=1200).summary["series"] for s in (described(), split)]
    for name in runs[0]:
        whole, parts = (run[name]["near"] for run in runs)
        assert abs(whole["q50"] - parts["q50"]) < Z * np.hypot(whole["error"], parts["error"]), name


def test_groups_with_a_case_or_none_each_begin_as_one_population_would():
    reports = pd.DataFrame({"deaths": [2.0]}, SUNDAYS[:1])

    def first_week(scenario):
        run = Filter(Assumptions.of(scenario, {}), plain_weeks(reports, 0), 400, 1)
        particles = run._begin(0)
        people = particles.state[scenario.model.places()]
        assert (people.min(), (people % 1).max()) == (0, 0)
        assert (list(scenario.group_sizes.values()) == people.sum(axis=0).T).all()
        return np.log(
            particles.state[scenario.model.places(health="infected", hospital=False)].sum(
                axis=(0, 1)
            )
        )

    few, many = (
        first_week(BLANK.rescale(20_000).replace(groups={str(g): 1 / n for g in range(n)}))
        for n in (2, 40)
    )
    assert abs(few.mean() - many.mean()) < Z * few.std() * np.sqrt(2 / 400)


@pytest.mark.filterwarnings("ignore:the last week's .* under what")
@pytest.mark.filterwarnings("ignore:the last week is far from")  # To the forecast that is blind.
@pytest.mark.filterwarnings("ignore:the model and the pool disagree")
def test_the_turn_that_one_groups_past_contact_made_is_recovered_without_any_drift():
    closed = [Change(SUNDAYS[-3], 0.1)]
    groups = [Group(name="open", share=0.3), Group(name="closed", share=0.7, contact=closed)]
    values = {"r0": 2.6, "caution": 0, "contact_drift": 0.02}
    known = BLANK.replace(groups=groups)
    world = Assumptions.of(known, values).scenario.replace(
        start=SUNDAYS[-9], end=ORIGIN + 2 * WEEK, under_way=True, initial_infected=1000, tests=3000
    )
    truth = run_ensemble(world, replicates=1, seed=1).replicate(0)
    observed = weekly(admissions=truth["admissions"].rolling(7).sum().reindex(SUNDAYS))

    def misses(scenario):
        results = forecast(scenario, observed=observed, values=values)
        found, true = results.summary["reproduction_number"], truth["reproduction_number"]
        error = (found["q95"] - found["q05"]) / 3.29
        return abs(found["q50"] - true[:ORIGIN][-7:].mean()) / error, error

    (miss, error), (_, blind_error) = misses(known), misses(BLANK)
    assert miss < Z
    assert error < blind_error


def test_the_threads_change_nothing(plain, monkeypatch):
    monkeypatch.setattr(engine, "_BLOCKS_A_THREAD", 1)
    other = forecast(AGES, workers=3)
    same(plain.tables["forecast"], other.tables["forecast"], check_exact=True)
    assert other.scenario == plain.scenario


def test_shielding_that_is_planned_acts_from_its_date_and_is_handed_on(plain):
    shielded = forecast(with_oldest(contact=[Change(TOMORROW + WEEK, 0.1)]))
    assert ahead(shielded, "beds", 1) == ahead(plain, "beds", 1)
    assert ahead(shielded, "beds", 4) < ahead(plain, "beds", 4, level=0.25)
    assert (plain.summary["planned_changes"], shielded.summary["planned_changes"]) == (
        [],
        ["contact"],
    )
    assert "Contact in 65+, as a share" in str(shielded)
    assert [change.value for change in shielded.scenario.groups[2].contact.changes] == [1, 0.1]


def test_a_constant_contact_holds_whatever_the_scenarios_dates():
    groups = [Group(name="a", share=0.5), Group(name="b", share=0.5, contact=0.5)]
    days = "2020-01-01", "2030-01-01"
    runs = [forecast(BLANK.replace(start=day, end=day).replace(groups=groups)) for day in days]
    same(runs[0].tables["forecast"], runs[1].tables["forecast"], check_exact=True)
    assert runs[0].scenario.groups == runs[1].scenario.groups


def test_a_backtest_gives_the_forecast_at_its_origin():
    origin = ORIGIN - WEEK
    scored = backtest_scenario(AGES, observed=RECENT, first=origin, last=origin, weeks=4, **QUICK)
    same(scored.tables["forecast"], forecast(AGES, until=origin).tables["forecast"])


@pytest.mark.parametrize(
    "scenario",
    [
        BLANK.replace(groups={"a": 0.6, "b": 0.4}),
        AGES,
        with_oldest(parameters={"r0": 2, "caution": 6}),
    ],
    ids=["the whole's severity", "their own severity", "their own r0 and caution"],
)
def test_a_run_goes_on_from_the_saved_start_as_the_forecast_does(scenario):
    results = forecast(scenario, replicates=600)
    start, groups = results.scenario, len(scenario.groups)
    assert (len(start.states), start.mixing) == (600 * groups, scenario.mixing)
    for name in ("drift", "alarm"):
        assert not np.ptp(np.reshape(start.states.columns[name], (-1, groups)), axis=1).any()
    run = run_ensemble(start.replace(end=ORIGIN + 4 * WEEK), seed=2)
    beds = run.trajectories("hospital_beds").iloc[-1]
    deaths = run.trajectories("new_deaths").iloc[-7:].sum()
    error = Z * 0.5 * np.sqrt(1 / 1000 + 2 / 600)
    for name, paths in (("beds", beds), ("deaths", deaths)):
        below = (1 + np.sign(ahead(results, name, 4) - paths).mean()) / 2  # Ties count half.
        assert below == pytest.approx(0.5, abs=error), name
    # The forecast has the noise of reporting as well, so the run must not be the wider.
    assert beds.between(*(ahead(results, "beds", 4, q) for q in (0.25, 0.75))).mean() > 0.5 - error


def test_each_saved_state_keeps_its_own_factor_though_the_groups_severity_is_one():
    found = forecast_of(AGES, RECENT[["beds"]], Task(1, None, None, {}, 400, 1)).model
    step = found.past.last[-1]
    # The same epidemic twice over, of which the second reports three times as much.
    twice = step.particles.take(np.tile(np.arange(200), 2))
    factors = np.log(np.repeat([[0.3, 0.9]], 200, axis=1))
    particles = replace(twice, mean=factors, variance=np.zeros((1, 400)))
    start = hand_over(found.run, replace(step, particles=particles), ["beds"], 4).scenario
    drawn = {name: np.array(column) for name, column in start.draws.columns.items()}
    run = run_ensemble(start.replace(end=ORIGIN + 4 * WEEK), values=drawn, seed=1)
    mild, severe = run.trajectories("admissions")[-7:].sum().to_numpy().reshape(2, -1)
    error = np.std(severe - 3 * mild) / np.sqrt(200)
    # The larger epidemic uses up a little more of the susceptible, which is not made up for.
    assert 2.7 * mild.mean() - Z * error < severe.mean() < 3 * mild.mean() + Z * error


def test_a_saved_start_with_groups_opens_as_it_was(plain, tmp_path):
    plain.save(tmp_path, report=False)
    assert Scenario.load(tmp_path) == plain.scenario


def test_rounding_many_small_groups_keeps_their_total_on_average():
    town = BLANK.rescale(200).replace(groups={str(n): 0.01 for n in range(100)})
    state, ward = np.zeros((town.model.height, 100, 50)), town.model.place["H_die"]
    state[ward] = 0.3
    rounded = whole_people(town, state, np.random.default_rng(1))
    assert rounded[ward].mean() == pytest.approx(0.3, abs=Z * np.sqrt(0.21 / 5000))
    assert (rounded[town.model.places()].sum(axis=0) == 2).all()


def test_a_group_without_admissions_is_not_given_an_absurd_stay_or_risk():
    values = BLANK.values | {"hospitalized_fraction": np.array([[0.0], [0.2]])}
    severity = values | severity_for(BLANK, values, {"deaths": np.array([0.3])})
    assert severity["hospitalized_fraction"].ravel() == pytest.approx([0, 0.06])
    assert severity["hospital_death_fraction"] == pytest.approx(1 / 3)
    assert severity["hospital_recovery_days"] == pytest.approx(14)


def test_a_drift_of_a_groups_own_is_refused():
    with pytest.raises(InputError, match=r"'65\+' has its own contact_drift"):
        forecast(with_oldest(parameters={"contact_drift": 0.1}))


def test_more_particles_of_groups_than_memory_would_hold_are_refused():
    with pytest.raises(InputError, match="with 100 groups of 19"):
        forecast(BLANK.replace(groups={str(n): 0.01 for n in range(100)}), replicates=20_000)
