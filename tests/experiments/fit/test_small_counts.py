"""Fits, predictions and checks where a series has about one event a week."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from abm import run_ensemble
from benchmarks.simulated_reports import by_week
from deterministic import Scenario, simulate
from experiments import fit_scenario, run_scenario
from experiments.fit import refits as residuals
from experiments.fit.refits import widen
from experiments.observed.misfit import MODEL_SERIES
from tests.experiments.fit.support import BRIEF, posterior_of, refits_at, untrusted
from tests.support import Z

NAME, TRUE = "hospitalized_fraction", 0.0011
COUNTY = Scenario(
    population=80_000, start="2024-01-01", end="2024-05-19", initial_infected=600
).with_values(basic_reproduction_number=1.45, home_death_fraction=0, **{NAME: TRUE})
AGES = COUNTY.replace(groups={"young": 0.7, "old": 0.3})
GRID = TRUE * np.exp(np.linspace(-3, 2, 400))


def counted(scenario, series, count):
    """Return the exact counts of some replicates, a column each."""
    return run_ensemble(scenario, replicates=count, seed=5).trajectories(MODEL_SERIES[series])


def data_of(counts, series="admissions"):
    return counts.rename(series).to_frame()


def log_likelihoods(scenario, data, counts):
    """Return each replicate's log likelihood, a row each, along `GRID`."""
    posterior = posterior_of(scenario, [NAME], data)
    (law,) = posterior.laws(posterior.curves({NAME: GRID}), [0.1])
    totals = posterior.reports[0].totals(counts.to_numpy())
    return np.array([law.log_probability(seen[:, None]).sum(axis=0) for seen in totals.T])


@pytest.mark.parametrize(
    ("scenario", "series", "weekly"),
    [
        (COUNTY, "admissions", False),
        (COUNTY, "admissions", True),
        (COUNTY, "deaths", False),
        (COUNTY, "beds", False),
        (AGES, "admissions", False),
    ],
    ids=["daily", "weekly", "deaths", "beds", "groups"],
)
def test_the_most_likely_value_is_the_true_one_on_average(scenario, series, weekly):
    assert 0.8 < 7 * simulate(scenario)["admissions"].mean() < 1.2
    counts = counted(scenario, series, 200)
    data = data_of(counts[0], series)
    found = log_likelihoods(scenario, by_week(data) if weekly else data, counts)
    errors = GRID[found.argmax(axis=1)] / TRUE - 1
    assert abs(errors.mean()) < Z * stats.sem(errors)


def test_the_widened_intervals_cover_no_less_and_no_more_than_they_say():
    counts = counted(COUNTY, "admissions", 400)
    data = data_of(counts[0])
    refits, _ = refits_at(COUNTY, data, 0.1, **{NAME: TRUE})
    # Exact posteriors under Jeffreys' prior, from which each replicate gets 200 draws.
    weights = (np.exp(log_likelihoods(COUNTY, data, counts)) * GRID**0.5).cumsum(axis=1)
    levels = (np.arange(200) + 0.5) / 200
    draws = np.concatenate([np.interp(levels, row / row[-1], GRID) for row in weights])
    wide = widen(refits, pd.DataFrame({NAME: draws}), seed=1)[NAME].to_numpy()
    low, high = np.quantile(wide.reshape(-1, 200), [0.05, 0.95], axis=1)
    assert stats.binomtest(((low < TRUE) & (high > TRUE)).sum(), 400, 0.9).pvalue > 0.001


def lack_of_fit(scenario, counts):
    refits, centre = refits_at(scenario, data_of(counts), 0.1, **{NAME: scenario.values[NAME]})
    return residuals.lack_of_fit(refits, pd.DataFrame([centre]), seed=1).iloc[0]


def test_zeros_are_no_misfit_where_few_are_expected_but_they_are_at_one_a_week():
    zeros = pd.Series(0, COUNTY.dates)
    assert not lack_of_fit(COUNTY.with_values(**{NAME: TRUE / 50}), zeros)["lacks_fit"]
    assert lack_of_fit(COUNTY, zeros)["lacks_fit"]


@untrusted
@pytest.mark.parametrize("days", [28, 140])
def test_no_events_put_a_bound_of_about_two_on_those_expected_and_are_no_misfit(days):
    zeros = pd.Series(0, COUNTY.dates[:days])
    fit = fit_scenario(COUNTY, observed=data_of(zeros), parameters=[NAME], **BRIEF | {"steps": 300})
    expected = fit.tables["posterior"][NAME] / TRUE * simulate(COUNTY)["admissions"][:days].sum()
    error = np.sqrt(0.95 * 0.05 / fit.summary["estimates"][NAME]["ess"])
    assert (expected < stats.gamma.ppf(0.95, 0.5)).mean() == pytest.approx(0.95, abs=Z * error)
    assert not fit.tables["lack_of_fit"]["lacks_fit"].any()


@pytest.fixture(scope="module")
def county_fit():
    counts = counted(COUNTY, "admissions", 1)[0]
    counts.iloc[0] = 1  # The model has none on its first day.
    options = BRIEF | {"steps": 150, "replicates": 400, "until": "2024-04-21"}
    first_guess = COUNTY.with_values(**{NAME: TRUE / 10})
    with pytest.warns(match="not settled"):
        return fit_scenario(
            first_guess, observed=data_of(counts), parameters=[NAME], score_until=COUNTY.end,
            **options,
        )  # fmt: skip


def test_a_report_that_the_model_cannot_make_shows_as_a_miss_and_spoils_nothing(county_fit):
    found = county_fit.summary["estimates"][NAME]
    assert abs(found["q50"] - TRUE) < Z * (found["q95"] - found["q05"]) / 3.29 < 2 * TRUE
    assert county_fit.tables["fit"]["residual"].iloc[0] > Z


def test_the_hindcast_does_not_favour_a_guess_that_predicts_next_to_nothing(county_fit):
    scores = county_fit.tables["hindcast"].set_index("forecast")["mae"]
    assert scores["before the fit"] < scores["fitted"]  # Which is why that is not the verdict.
    assert "does better on admissions" in " ".join(str(county_fit).split())


def test_predicted_reports_hold_the_chance_of_the_events_once():
    counts = counted(COUNTY, "admissions", 400)
    posterior = posterior_of(COUNTY, [NAME], by_week(data_of(counts[0])))
    (replicates,) = posterior.laws([counts.to_numpy()], [0.1])
    (law,) = posterior.laws(posterior.curves({NAME: np.array([TRUE])}), [0.1])
    misses = replicates.with_noise(np.random.default_rng(1)) - law.mean
    squares = (misses**2).sum(axis=0) / law.variance.sum()
    assert abs(misses.mean()) < Z * stats.sem(misses.mean(axis=0))
    assert abs(squares.mean() - 1) < Z * stats.sem(squares)


@untrusted
def test_a_run_of_a_fit_says_that_it_starts_again_and_how_to_go_on(county_fit):
    fitted, plain = (
        " ".join(str(run_scenario(scenario, replicates=2, seed=1)).split())
        for scenario in (county_fit.scenario, COUNTY)
    )
    assert "starts again from 1 Jan 2024" in fitted
    assert "`forecast` with --observed" in fitted
    assert "starts again" not in plain
