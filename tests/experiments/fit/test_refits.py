"""Widening and the test for lack of fit, which share their simulated refits."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from abm import run_ensemble
from benchmarks.simulated_reports import by_week, report
from deterministic import Distribution, Scenario, simulate
from experiments.fit import refits as residuals
from experiments.fit.refits import REPLICATES, widen
from tests.experiments.fit.support import posterior_of, refits_at
from tests.support import Z

CITY = Scenario.nyc(population=10**6, end="2020-04-05")
DRAWS = 2000


def admissions(curve):
    return curve.rename("admissions").to_frame()


def widened(scenario, **values):
    refits, centre = refits_at(scenario, admissions(simulate(scenario)["admissions"]), **values)
    return widen(refits, pd.DataFrame([centre] * DRAWS), seed=1)


@pytest.mark.parametrize(
    ("population", "name", "grid", "weekly"),
    [
        (10**6, "r0", np.linspace(3, 3.8, 161), False),
        (10**6, "r0", np.linspace(3, 3.8, 161), True),
        (20_000, "initial_infected", np.arange(1, 100), False),
    ],
)
def test_widening_adds_the_scatter_that_chance_gives_real_refits(population, name, grid, weekly):
    scenario, count = CITY.rescale(population), 200
    assert population == 10**6 or scenario.initial_infected == 23
    curves = run_ensemble(scenario, replicates=count, seed=2).trajectories("admissions")
    data = by_week(admissions(curves[0])) if weekly else admissions(curves[0])
    posterior = posterior_of(scenario, [name], data)
    (law,) = posterior.laws(posterior.curves({name: grid}), [0.15])
    refits, centre = refits_at(scenario, data, **{name: scenario.values[name]})
    totals = posterior.reports[0].totals(curves.to_numpy())
    poisson = np.random.default_rng(1).poisson(refits.mean, (len(totals), DRAWS))
    best, before = (
        [grid[law.log_probability(seen[:, None]).sum(axis=0).argmax()] for seen in each.T]
        for each in (totals, poisson)
    )

    # A posterior has the scatter of Poisson counts already.
    draws = pd.DataFrame([centre] * DRAWS).assign(**{name: before})
    found = np.log(widen(refits, draws, seed=1)[name]).std()
    error = np.sqrt((1 / count + 1 / REPLICATES + 1 / DRAWS) / 2)
    # The refits are linear, so they know the relative scatter and not its skew.
    assert found == pytest.approx(stats.variation(best), rel=Z * error)


@pytest.mark.parametrize("infected", [1, 2, 10, 24])
def test_a_few_initial_cases_are_widened_but_never_to_none(infected):
    draws = widened(CITY.with_values(initial_infected=infected), initial_infected=infected)
    # A branching process with this growth has about the scatter of a Poisson count of its founders.
    assert 0.4 < np.log(draws["initial_infected"]).std() * np.sqrt(infected) < 1.6
    assert draws["initial_infected"].min() >= 0.5


@pytest.mark.parametrize(
    "prior",
    [
        Distribution("uniform", low=3.3, high=3.5),
        Distribution("triangular", low=3.3, mode=3.32, high=3.6),
        Distribution("normal", mean=3.38, sd=0.05),
    ],
    ids=str,
)
def test_widening_spreads_a_stated_prior_no_further(prior):
    town = CITY.rescale(50_000).replace(uncertain={"r0": prior})
    data = admissions(simulate(town)["admissions"])
    refits, centre = refits_at(town, data, r0=3.38)
    refits.prior_sd *= 10  # Errors that would carry most draws far outside.
    before = pd.DataFrame([centre] * DRAWS).assign(r0=prior.frozen().rvs(DRAWS, random_state=1))
    after = widen(refits, before, seed=1)["r0"]
    assert (after != before["r0"]).mean() > 0.9
    assert np.isfinite(prior.frozen().logpdf(after)).all()
    assert stats.kstest(after, prior.frozen().cdf).pvalue > 1e-4


def p_values(scenario, cases, change=lambda data: data):
    """Test simulated data against their exact posterior of `r0`, found on a grid."""
    ensemble, found = run_ensemble(scenario, replicates=cases, seed=3), []
    curves = {name: ensemble.trajectories(name) for name in ("new_deaths", "admissions")}
    grid, refits = np.linspace(2.5, 4.5, 400), None
    for seed in range(cases):
        truth = pd.DataFrame({name: curve[seed] for name, curve in curves.items()})
        data = report(truth.assign(positives=0, hospital_beds=0), dispersion=0.1, seed=seed)
        posterior = posterior_of(scenario, ["r0"], data := change(data[["admissions"]]))
        refits = refits or refits_at(scenario, data, 0.1, r0=3.38)[0]
        refits.posterior = posterior
        density = posterior(np.log(np.column_stack([grid, np.full(len(grid), 0.1)])))
        weights = np.exp(density - density.max()).cumsum()
        draws = pd.DataFrame(
            {"r0": np.interp(np.arange(0.05, 1, 0.1), weights / weights[-1], grid)}
        )
        found.append(residuals.lack_of_fit(refits, draws, seed)["p_value"].iloc[0])
    return np.array(found)


@pytest.mark.parametrize("change", [lambda data: data, by_week], ids=["daily", "weekly"])
def test_the_p_value_of_lack_of_fit_is_uniform_when_the_model_is_right(change):
    found = p_values(Scenario.nyc(population=300_000, end="2020-04-19"), 40, change)
    assert stats.kstest(found, "uniform").pvalue > 0.001


def test_the_series_share_one_percent_of_false_alarms():
    tests = pd.DataFrame({"p_value": [0.002, 0.003, 0.002, 0.5], "autocovariance": [1, 1, -1, 1]})
    assert list(residuals.judge(tests)["lacks_fit"]) == [True, False, False, False]
    assert list(residuals.judge(tests[:2])["lacks_fit"]) == [True, True]


def test_a_swell_of_a_quarter_is_lack_of_fit_but_a_pattern_of_weekdays_is_not():
    scenario, days = Scenario.nyc(end="2020-04-26"), np.arange(56)

    def times(period):
        return lambda data: data.mul(1 + np.sin(2 * np.pi * days / period) / 4, axis=0).round()

    assert p_values(scenario, 4, times(56)).max() <= residuals.FALSE_ALARMS
    assert p_values(scenario, 4, times(7)).min() > residuals.FALSE_ALARMS
