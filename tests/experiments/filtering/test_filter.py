"""The filter against exact answers, and against data from its own model."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from benchmarks.simulated_places import START, assumed, simulate_place
from deterministic import Scenario
from experiments.evidence.weeks import SERIES, WEEK, own_noise
from experiments.filtering import filter as filtering
from experiments.filtering import reporting
from experiments.filtering.assumptions import Assumptions
from experiments.filtering.forecaster import run_ahead
from experiments.filtering.handover import hand_over
from experiments.filtering.particles import Particles
from experiments.filtering.settings import FILTERS
from tests.experiments.forecast.support import plain_weeks
from tests.support import Z


def weigh(report, count, variance, noise, uniform=0.5, size=1):
    estimate = reporting.Estimate(np.zeros(size), np.full(size, variance))
    return reporting.update(estimate, np.full(size, count), report, noise, np.full(size, uniform))


@pytest.mark.parametrize("count", [0.0, 4.0, 300.0])
def test_the_likelihood_is_the_law_of_the_reports_that_forecasts_draw(count):
    size, generator = 40_000, np.random.default_rng(1)
    drawn, _ = reporting.simulate(
        generator.normal(0, 0.05, size), np.full(size, count), 0.08, generator
    )
    reports = np.arange(int(drawn.max()) + 1)[:1500]
    law = np.exp(
        [weigh(report, count, 0.05**2, 0.08).log_likelihood[0] for report in reports]
    ).cumsum()

    def gap(sample):
        return np.abs(np.searchsorted(np.sort(sample), reports, "right") / size - law).max()

    assert gap(drawn) < stats.kstwo.isf(1e-4, size) < gap(generator.poisson(1.1 * drawn))


@pytest.mark.parametrize(("report", "count"), [(0, 2.0), (9, 3.0), (700, 500.0)])
def test_a_factors_update_is_close_to_the_exact_posterior(report, count):
    grid = np.linspace(-3, 3, 1201)
    rates = (count + reporting.FLOOR) * np.exp(grid)
    blur = stats.norm.pdf(grid[:, None], grid, 0.1)
    density = stats.norm.pdf(grid, 0, 0.3) * (blur @ stats.poisson.pmf(report, rates))
    mean = np.average(grid, weights=density)
    sd = np.average((grid - mean) ** 2, weights=density) ** 0.5
    found = weigh(report, count, 0.3**2, 0.1, uniform=0).estimate
    # The Gamma stands in for a lognormal, which costs a little.
    assert (found.mean[0], found.variance[0] ** 0.5) == pytest.approx((mean, sd), abs=sd / 5)


def test_a_dump_is_unusual_and_moves_no_factor():
    found = weigh(3000, 100.0, 0.01, 0.1)
    assert (found.unusual[0] > 0.999, found.estimate.mean[0]) == (True, 0)


@pytest.mark.parametrize("planted", [False, True])
def test_the_filter_gives_the_exact_posterior_of_a_ward_that_empties(monkeypatch, planted):
    """With no infection the model is a chain on 0 to 60 patients, which matrices can filter."""
    size, most, stay, reports = 20_000, 60, 20, [31.0, 14, np.nan, 12]
    # Reports are then the patients with noise, which is all that the matrices know.
    monkeypatch.setitem(SERIES, "beds", SERIES["beds"]._replace(walk=0))
    monkeypatch.setattr(reporting, "_CHANCES", np.array([0.98, 1e-300, 0.02]))
    monkeypatch.setattr(filtering, "own_noise", lambda _reports, usual: usual)
    if planted:
        resample = filtering.resample
        monkeypatch.setattr(filtering, "resample", lambda logs, rng: resample(0.8 * logs, rng))
    values = {"hospital_recovery_days": stay, "imported_infections": 0}
    assumptions = Assumptions.of(Scenario(population=1000, start=START, end=START), values)
    table = pd.DataFrame({"beds": reports}, pd.date_range(START, periods=4, freq=WEEK))
    run = filtering.Filter(assumptions, plain_weeks(table, 0), size, seed=1)
    model = assumptions.scenario.model
    state = np.zeros((model.height, size))
    state[model.place["H_rec"]] = np.random.default_rng(1).integers(most + 1, size=size)
    latent, nothing = np.zeros((assumptions.latents, size)), np.zeros((1, size))
    start = Particles(state, latent, nothing, nothing, np.empty((0, 4, size)))
    monkeypatch.setattr(run, "_begin", lambda _week: start)

    patients = np.arange(most + 1.0)
    week = stats.binom.pmf(patients, patients[:, None], (1 - 1 / stay) ** 7)
    exact, scores = np.full(most + 1, 1 / (most + 1)), []
    for step, report in zip(run.steps(), reports, strict=True):
        exact = exact @ week
        if not np.isnan(report):
            exact = exact * np.exp(weigh_all(report, patients))
        exact /= exact.sum()
        mean = exact @ patients
        moments = np.array([patients, (patients - mean) ** 2])
        found = step.particles.state[model.place["H_rec"]]
        # Each resampling so far adds its own sampling error, by the particles that counted.
        scores.append((moments, exact, found, mean, step.effective))
    errors, dilution = [], 0
    for moments, exact, found, mean, effective in scores:
        dilution += 1 / effective
        truth, variance = moments @ exact, moments**2 @ exact - (moments @ exact) ** 2
        seen = np.array([found.mean(), ((found - mean) ** 2).mean()])
        errors += list(np.abs(seen - truth) / np.sqrt(variance * dilution / size))
    assert (max(errors) > Z) == planted


def weigh_all(report, patients):
    nothing = np.zeros(len(patients))
    noise = 2 * SERIES["beds"].noise  # The first weeks count double.
    estimate = reporting.Estimate(nothing, nothing)
    return reporting.update(estimate, patients, report, noise, nothing).log_likelihood


def test_resampling_gives_each_particle_its_share_within_its_own_filter():
    logs = np.random.default_rng(1).normal(size=FILTERS * 50)
    chosen, weights = filtering.resample(logs, np.random.default_rng(2))
    assert np.abs(np.bincount(chosen, minlength=len(logs)) - weights * len(logs)).max() < 1
    np.testing.assert_allclose(weights[:50], special.softmax(logs[:50]) / FILTERS)
    assert list(chosen // 50) == list(np.arange(len(logs)) // 50)


@pytest.mark.parametrize("noise", [0.03, 0.3])
def test_a_places_own_noise_is_learned(noise):
    generator = np.random.default_rng(1)
    trend = 2000 * np.exp(0.05 * np.arange(26))
    found = [
        own_noise(generator.poisson(trend * np.exp(generator.normal(0, noise, 26))), 0.1)
        for _ in range(50)
    ]
    # Four weeks' worth of the usual 0.1 stay in it.
    assert np.median(found) == pytest.approx(np.sqrt((24 * noise**2 + 4 * 0.01) / 28), rel=0.2)


def ranks(seed, population):
    """Where the truth falls among the particles: today's growth, and reports three weeks on."""
    observed, truth = simulate_place(population, 13, seed)
    origin = START + 10 * WEEK - pd.Timedelta(days=1)
    table = observed.rolling(7).sum().assign(beds=observed["beds"])[6::7].round()
    weeks = plain_weeks(table[:origin], np.nan)
    run = filtering.Filter(assumed(population), weeks, 400, seed)
    *_, step = run.steps()
    outlook = run_ahead(hand_over(run, step, ["beds", "deaths"], 3), 3, 400, seed)
    pairs = {
        "growth": (step.particles.path[-1, 1], truth["reproduction_number"][:origin][-7:].mean())
    }
    pairs |= {name: (paths[-1], table[name].iloc[-1]) for name, paths in outlook.reports.items()}
    tie, rows = np.random.default_rng(seed).random(), {}
    for name, (particles, true) in pairs.items():
        narrow = np.median(particles) + (particles - np.median(particles)) / 2
        for label, values in ((name, particles), (f"narrow {name}", narrow)):
            rows[label] = np.mean(values < true) + tie * np.mean(values == true)
    return rows


def test_on_data_from_the_model_ranks_are_even_and_ranges_hold():
    table = pd.DataFrame(ranks(seed, (30_000, 5_000_000)[seed % 2]) for seed in range(90))

    def even(name):
        histogram = np.histogram(table[name], [0, 0.05, 0.25, 0.5, 0.75, 0.95, 1])[0]
        return stats.chisquare(histogram, 90 * np.array([1, 4, 5, 5, 4, 1]) / 20).pvalue > 1e-3

    for name in ("growth", "beds", "deaths"):
        assert (even(name), even(f"narrow {name}")) == (True, False), name


def test_a_filter_that_has_lost_the_data_draws_from_the_best():
    logs = np.random.default_rng(1).normal(size=(FILTERS, 50))
    logs[2] -= 20
    logs[5] += 1
    chosen, weights = filtering.resample(logs.ravel(), np.random.default_rng(2))
    assert list(chosen[::50] // 50) == [0, 1, 5, 3, 4, 5, 6, 7]
    assert weights.reshape(FILTERS, -1).sum(axis=1)[[2, 5]] == pytest.approx([0, 2 / FILTERS])
