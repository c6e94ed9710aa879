import numpy as np
import pandas as pd
import pytest
from scipy import stats

from abm import run_ensemble
from deterministic import Distribution, InputError, ModelWarning, Scenario, read_series, simulate
from experiments import fit_scenario
from experiments.examples.files import EXAMPLES, load_example
from experiments.fit import hindcast, likelihood, mcmc
from experiments.fit.synthetic import simulate_reports
from experiments.fit.widening import widen
from tests.support import Z

TRUTH = {"r0": 3.6, "initial_infected": 4000, "lockdown_contact_ratio": 0.3}
TOWN = load_example("town")
DATA = read_series(EXAMPLES / "town_simulated.csv")
BRIEF = {"steps": 45, "chains": 1, "replicates": 50, "seed": 1}
unmixed = pytest.mark.filterwarnings("ignore:the sampler has not settled")


def test_the_tutorials_data_are_what_their_label_says():
    made = simulate_reports(TOWN.with_values(**TRUTH), dispersion=0.15, seed=1)
    assert (made.loc[DATA.index, list(DATA)] == DATA).all(axis=None)


def test_the_likelihood_is_the_negative_binomial_with_the_stated_variance():
    law = stats.nbinom(*likelihood.report_law(40 - likelihood.BACKGROUND, 0.2))
    assert law.stats() == pytest.approx((40, 40 + 8**2))
    counts = np.arange(100)
    ours = likelihood.log_likelihood(counts, 40 - likelihood.BACKGROUND, 0.2)
    np.testing.assert_allclose(ours, law.logpmf(counts))


def covered(cases, plant=1):
    """Count the 90% intervals that hold the truth, in data from the stochastic engine."""
    hits, scenario = 0, Scenario.nyc(end="2020-04-05")
    for seed in range(cases):
        truth = scenario.with_values(r0=np.random.default_rng(seed).uniform(3, 4))
        data = simulate_reports(truth, dispersion=0.15, seed=seed)[["admissions"]] * plant
        results = fit_scenario(scenario, observed=data, parameters=["r0"], **BRIEF | {"seed": seed})
        r0 = results.summary["estimates"]["r0"]
        hits += r0["q05"] < truth.parameters.r0 < r0["q95"]
    return hits


@unmixed
def test_the_90_percent_intervals_cover_the_truth_about_that_often():
    assert stats.binomtest(covered(24), 24, 0.9).pvalue > 0.001


def test_widening_adds_the_scatter_that_chance_gives_real_refits():
    scenario, count = Scenario.nyc(population=10**6, end="2020-04-05"), 200
    curves = run_ensemble(scenario, replicates=count, seed=2).trajectories("admissions")
    posteriors = [
        likelihood.Posterior(scenario, ["r0"], curves[[i]].set_axis(["admissions"], axis=1))
        for i in curves
    ]
    grid = np.linspace(3, 3.8, 161)
    points = np.log(np.column_stack([grid, np.full(len(grid), 0.15)]))
    refits = np.array([grid[np.argmax(posterior(points))] for posterior in posteriors])
    centre = pd.Series({"r0": 3.38, "dispersion_admissions": 0.15})
    widened = widen(posteriors[0], pd.DataFrame([centre] * 2000), centre, seed=1)
    assert widened["r0"].std() == pytest.approx(refits.std(), rel=Z * np.sqrt(1 / 400 + 1 / 1152))


@unmixed
def test_that_check_catches_a_model_that_is_ten_percent_off():
    assert stats.binomtest(covered(8, plant=1.1), 8, 0.9).pvalue < 0.001


@unmixed
def test_a_fit_is_seeded_blind_to_later_data_and_hands_on_its_draws():
    tampered = DATA.copy()
    tampered["2021-02-16":] *= 3
    a, b = (
        fit_scenario(TOWN, observed=data, until="2021-02-15", **BRIEF) for data in (DATA, tampered)
    )
    pd.testing.assert_frame_equal(a.tables["posterior"], b.tables["posterior"])
    assert list(a.scenario.draws.columns["r0"]) == list(a.tables["posterior"]["r0"])
    assert a.scenarios["prior"] == TOWN
    scores = a.tables["hindcast"].pivot(index="series", columns="forecast", values="wis")
    assert (scores.idxmin(axis=1) == "fitted").all()


def test_a_missing_day_adds_nothing_to_the_likelihood():
    point = np.log([[3.6, 0.2]])
    values = {}
    for name, value in (("seen", DATA["deaths"].iloc[30]), ("missing", np.nan)):
        data = DATA[["deaths"]].copy()
        data.iloc[30] = value
        values[name] = likelihood.Posterior(TOWN, ["r0"], data)(point)[0]
    mean = simulate(TOWN.with_values(r0=3.6))["new_deaths"].iloc[30]
    term = likelihood.log_likelihood(DATA["deaths"].iloc[30], mean, 0.2)
    assert values["seen"] - values["missing"] == pytest.approx(term)


def test_a_parameter_that_the_data_cannot_see_keeps_its_stated_prior():
    scenario = TOWN.replace(
        uncertain={"hospital_recovery_days": Distribution("uniform", low=2, high=22)}
    )
    posterior = likelihood.Posterior(scenario, ["hospital_recovery_days"], DATA[["deaths"]][:10])
    chain = mcmc.sample(posterior, chains=1, steps=450, seed=1, progress=False)
    ess = mcmc.diagnose(chain, ["days", "noise"]).loc["days", "ess"]
    assert chain[:, :, 0].mean() == pytest.approx(12, abs=4 * 20 / np.sqrt(12 * ess))


def test_poor_mixing_and_a_small_population_are_warned_of():
    small = Scenario.nyc(population=30_000, end="2020-04-20")
    with pytest.warns(ModelWarning) as caught:
        fit_scenario(small, observed=simulate_reports(small, dispersion=0.1, seed=1), **BRIEF)
    assert ["not settled" in str(caught[0].message), "too small" in str(caught[1].message)] == [
        True,
        True,
    ]


def test_r_hat_sees_walkers_that_disagree():
    chain = np.random.default_rng(1).normal(size=(500, 20, 2))
    chain[:, :10, 1] += 2
    found = mcmc.diagnose(np.exp(chain), ["mixed", "apart"])
    assert found.loc["mixed", "r_hat"] < 1.01 < mcmc.WORST_R_HAT < found.loc["apart", "r_hat"]


def test_the_interval_score_is_its_textbook_form():
    quantiles, y = stats.norm.ppf(hindcast.LEVELS, 10, 2), 15.0
    total = abs(y - quantiles[11]) / 2
    for level, low, high in zip(hindcast.LEVELS[:11], quantiles, quantiles[::-1], strict=False):
        total += level * (high - low + (max(low - y, 0) + max(y - high, 0)) / level)
    found = hindcast.score(np.array([y]), np.array([10.0]), quantiles[:, None])
    assert found == {
        "days": 1,
        "mae": 5,
        "wis": pytest.approx(total / 11.5),
        "coverage_50": 0,
        "coverage_95": 0,
    }


@unmixed
@pytest.mark.filterwarnings("ignore:the population or the outbreak")
def test_the_papers_parameters_miss_by_the_known_amounts(nyc_data):
    observed = read_series(nyc_data / "nyc_outcomes_2020.csv")
    scores = fit_scenario(observed=observed, until="2020-04-15", **BRIEF).tables["hindcast"]
    paper = scores[scores["forecast"] == "paper's parameters"]
    assert [list(paper["mae"].round()), list(paper["days"])] == [[50, 41], [46, 46]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": ["R0"]}, "did you mean 'r0'"),
        ({"parameters": ["imported_infections"]}, "first guess"),
        ({"series": ["positives"]}, "unknown series of the observed data"),
        ({"until": "2021-01-05"}, "choose a later until"),
        ({"until": "2021-02-05", "score_until": "2021-02-01"}, "must be after until"),
        ({"observed": DATA.shift(1000, freq="D")}, "outside the scenario"),
    ],
)
def test_a_fit_that_cannot_work_is_refused_at_once(options, message):
    with pytest.raises(InputError, match=message):
        fit_scenario(TOWN, **{"observed": DATA} | options)
