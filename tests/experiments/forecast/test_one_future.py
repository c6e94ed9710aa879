"""A forecast against the run of the scenario that it saves, and against the filter behind it."""

import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from abm import run_ensemble
from benchmarks.simulated_places import simulate_place
from deterministic import Change, Distribution, Group, ModelWarning, Reclosing, Scenario
from experiments import forecast_scenario, load_results, repeat_results
from experiments.evidence.weeks import DAY, SERIES
from experiments.filtering.handover import hand_over
from experiments.prediction.origin import Task
from tests.experiments.forecast.support import (
    BLANK,
    ORIGIN,
    QUICK,
    RISING,
    WEEK,
    ahead,
    forecast_of,
    weekly,
)
from tests.support import Z

pytestmark = pytest.mark.filterwarnings("ignore::deterministic.ModelWarning")
RELEASED = Path(__file__).parents[2] / "stored" / "forecast_format_1.zip"
UNSURE = {"lockdown_contact_ratio": Distribution("uniform", low=0.7, high=0.8)}
ADMISSIONS = weekly(admissions=RISING // 8)
# Each takes a date after the origin, and gives the fields of a scenario and the policy's name.
POLICIES = {
    "none": lambda _: ({}, []),
    "step": lambda day: ({"contact": [Change(day, 0.6)]}, ["contact"]),
    "ramp under way": lambda day: (
        {"contact": [Change("2025-01-01", 1), Change("2026-01-02", 0.4, until=day + WEEK)]},
        ["contact"],
    ),
    "uncertain lockdown": lambda day: (
        {"contact": [Change(day, relaxation=0)], "uncertain": UNSURE},
        ["contact"],
    ),
    "tests": lambda day: ({"tests": [Change(day, 50_000)]}, ["tests"]),
    "tracing": lambda day: ({"tracing": [Change(day, 5)]}, ["tracing"]),
    "re-closing": lambda _: (
        {"reclosing": Reclosing(close_above=0.5, release_below=0.2)},
        ["reclosing"],
    ),
    "shielding": lambda day: (
        {
            "groups": [
                Group(name="a", share=0.8),
                Group(name="b", share=0.2, contact=[Change(day, 0)]),
            ]
        },
        ["contact"],
    ),
}


def forecast_at(origin, observed, scenario=BLANK, particles=400, seed=1):
    task = Task(6, None, origin + 6 * WEEK, {}, particles, seed)
    return forecast_of(scenario, observed, task)


@pytest.mark.parametrize(("seed", "policy"), list(enumerate(POLICIES)))
def test_a_forecast_is_the_run_of_its_saved_state_under_every_policy(seed, policy, tmp_path):
    generator = np.random.default_rng(seed)
    people, weeks = int(10 ** generator.uniform(5, 7)), int(generator.integers(5, 12))
    observed = simulate_place(people, weeks, seed)[0]
    observed = observed[
        ["beds", *generator.choice(["admissions", "positives", "deaths"], 2, replace=False)]
    ]
    origin = observed.index[-1]
    fields, named = POLICIES[policy](origin + int(generator.integers(1, 15)) * DAY)
    found = forecast_at(origin, observed, BLANK.rescale(people).replace(**fields), seed=seed)
    model = found.model
    assert model.policies == named

    model.start.scenario.save(tmp_path / "saved.toml")
    saved = Scenario.load(tmp_path / "saved.toml").replace(end=origin + 6 * WEEK)
    run = run_ensemble(saved, replicates=400, seed=seed)
    for name, reports in model.outlook.reports.items():
        days = run.trajectories(SERIES[name].model).to_numpy().reshape(6, 7, -1)
        counts = days[:, -1] if name == "beds" else days.sum(axis=1)
        np.testing.assert_array_equal(model.outlook.counts[name], counts)
        if name != "positives":
            # Reporting is as likely to add as to take away.
            signs = np.sign(reports[3] - counts[3])
            assert abs(signs.mean()) < Z / np.sqrt(400), name

    # Each replicate's peak is the highest week of its own path.
    for name, season in found.seasons.items():
        paths = pd.DataFrame(found.paths[name], found.dates)
        later = paths.max() > season.past.max()
        dates = paths.idxmax().where(later, season.dates[season.past.argmax()])
        shares = dates.value_counts(normalize=True).reindex(season.dates, fill_value=0)
        np.testing.assert_allclose(season.probabilities, shares)


def forecast(**fields):
    return forecast_scenario(BLANK.replace(**fields), observed=ADMISSIONS, weeks=5, **QUICK)


def test_the_dates_in_the_answer_are_those_of_the_table_of_peaks():
    results = forecast()
    peak, table = results.summary["series"]["admissions"]["peak"], results.tables["peak"]
    later = table[table["week_ending"] > ORIGIN].set_index("week_ending")["probability"]
    assert peak["passed"] == pytest.approx(1 - later.sum())
    for name, level in {"q05": 0.05, "q50": 0.5, "q95": 0.95}.items():
        reached = later.cumsum() >= level * later.sum() - 1e-12
        assert peak["to_come"]["week"][name] == str(reached.idxmax().date())


@pytest.mark.parametrize("levels", [(1, 0), (0, 1), (0.5, 0.2)])
def test_an_uncertain_lockdown_acts_as_its_draws_say(levels):
    contact = [
        Change(day, relaxation=r)
        for day, r in zip(("2026-01-01", ORIGIN + DAY), levels, strict=True)
    ]
    drawn = forecast(contact=contact, uncertain=UNSURE)
    plain = forecast(contact=contact, parameters={"lockdown_contact_ratio": 0.75})
    near = [results.summary["series"]["admissions"]["near"] for results in (drawn, plain)]
    assert abs(near[0]["q50"] - near[1]["q50"]) < Z * np.hypot(near[0]["error"], near[1]["error"])
    # In the first week, contact moves by the planned ratio.
    before, then = (0.75 + 0.25 * level for level in levels)
    first = [
        results.details["ahead"].query("series == 'reproduction_number'")["q50"].iloc[0]
        for results in (drawn, forecast(uncertain=UNSURE))
    ]
    assert first[0] / first[1] == pytest.approx(then / before, rel=0.03)


def test_re_closing_reads_the_reported_admissions_and_remembers_the_last_week():
    def closed(admissions, share):
        threshold = share * admissions[-1] / 7 / 200
        rule = Reclosing(close_above=threshold, release_below=0)
        results = forecast_scenario(
            BLANK.replace(reclosing=rule),
            observed=weekly(admissions=admissions),
            **QUICK | {"population": 20_000_000},
        )
        assert "a re-closing rule" in str(results).splitlines()[0]
        run = run_ensemble(results.scenario.replace(end=ORIGIN + 6 * DAY), replicates=200, seed=1)
        return run.mean()["closed"]

    assert closed(RISING, 0.7).iloc[4] > 0.9
    assert closed(RISING, 1.6).max() < 0.1
    # A wave that falls fast is over the threshold, but under the week before.
    assert closed(np.rint(20_000 * 0.8 ** np.arange(16)), 0.3).iloc[1] < 0.3


@pytest.fixture(scope="module")
def filtered():
    # With next to no tests, only admission cuts an infectious person short.
    return forecast_at(ORIGIN, weekly(admissions=RISING, tests=np.full(16, 7))).model


def handed(filtered, factor, sd=0):
    belief = {"mean": np.full((1, 400), np.log(factor)), "variance": np.full((1, 400), sd**2)}
    step = filtered.past.last[-1]
    step = replace(step, particles=replace(step.particles, **belief))
    return hand_over(filtered.run, step, ["admissions"], 1).scenario


def test_the_saved_severities_have_the_law_of_the_filters_factors(filtered):
    severity = np.array(handed(filtered, 0.5, sd=0.3).draws.columns["hospitalized_fraction"])
    logs = np.log(severity / (0.5 * BLANK.parameters.hospitalized_fraction))
    right, variance_as_sd = (stats.kstest(logs / sd, "norm").pvalue for sd in (0.3, 0.3**2))
    assert variance_as_sd < 1e-4 < right


def test_scaling_the_severity_leaves_transmission_as_it_was(filtered):
    def first_day(factor):
        start = handed(filtered, factor)
        assert any("no severity gives" in caution for caution in start.cautions) == (factor > 5)
        return run_ensemble(start.replace(end=start.start), seed=1).mean().iloc[0]

    mild, severe, _beyond_reach = map(first_day, (1, 3, 8))
    assert severe["hospital_beds"] == pytest.approx(3 * mild["hospital_beds"], rel=0.05)
    assert severe["reproduction_number"] == pytest.approx(mild["reproduction_number"], rel=0.01)


def test_a_released_forecast_opens_and_runs_as_it_did_and_its_repeat_names_the_release(tmp_path):
    with zipfile.ZipFile(RELEASED) as archive:
        archive.extractall(tmp_path)
    stored = load_results(tmp_path)
    assert "forecast from 22 Mar 2026" in str(stored)
    stored.save(tmp_path / "again", report=False)
    run = run_ensemble(stored.scenario.replace(end="2026-04-30"), replicates=4, seed=1)
    assert list(run.trajectories("new_deaths").sum()) == [397, 281, 498, 573]
    with pytest.warns(ModelWarning, match="they come from secondwave 0.2.0"):
        again = repeat_results(tmp_path)
    assert ahead(stored, "beds", 2, 0.05) < ahead(again, "beds", 2) < ahead(stored, "beds", 2, 0.95)
