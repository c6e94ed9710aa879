import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.simulated_reports import by_week, simulate_reports
from deterministic import Distribution, simulate
from experiments.fit import mcmc
from experiments.fit import prediction as hindcast
from experiments.fit.likelihood import ReportLaw
from experiments.fit.priors import against_priors, log_density
from experiments.observed.misfit import HUB_QUANTILES, Reports
from tests.experiments.fit.support import DATA, TOWN, TRUTH, posterior_of
from tests.support import Z


def reports(name, *rows):
    first, last, values = np.transpose(rows)
    return Reports(name, first.astype(int), last.astype(int), values.astype(float))


def test_the_tutorials_data_are_what_their_label_says():
    made = simulate_reports(TOWN.with_values(**TRUTH), dispersion=0.15, seed=1)
    assert (made.loc[DATA.index, list(DATA)] == DATA).all(axis=None)


def test_the_likelihood_is_the_negative_binomial_with_the_stated_variance():
    ours, counts = ReportLaw.of(reports("deaths", (0, 0, 0)), np.array([40]), 0.2), np.arange(100)
    law = stats.nbinom(ours.size, ours.p[0])
    assert law.stats() == pytest.approx((40, 40 + 8**2))
    np.testing.assert_allclose(ours.log_probability(counts), law.logpmf(counts))


def test_a_report_of_several_days_has_the_mean_and_variance_of_their_sum():
    curve = np.array([1, 10, 20, 40, 1, 80])
    law = ReportLaw.of(reports("deaths", (1, 3, 0), (5, 5, 0)), curve, 0.1)
    np.testing.assert_allclose([law.mean, law.variance], [[70, 80], [70 + 1 + 4 + 16, 80 + 64]])


@pytest.mark.parametrize("weekly", [False, True])
@pytest.mark.parametrize(("name", "series"), [("deaths", "new_deaths"), ("beds", "hospital_beds")])
def test_each_report_adds_its_own_term_and_a_missing_one_nothing(name, series, weekly):
    truth = TOWN.with_values(r0=3.6)
    seen = simulate(truth)[[series]][:49].round().set_axis([name], axis=1)
    missing = seen.copy()
    missing.iloc[34] = np.nan
    a, b = (
        posterior_of(TOWN, ["r0"], by_week(data) if weekly else data)(np.log([[3.6, 0.2]]))[0]
        for data in (seen, missing)
    )
    days = slice(28 if weekly and name == "deaths" else 34, 35)
    means = simulate(truth)[series].iloc[days]
    mean, variance = means.sum(), (means + (0.2 * means) ** 2).sum()
    law = stats.nbinom(mean**2 / (variance - mean), mean / variance)
    assert a - b == pytest.approx(law.logpmf(seen[name].iloc[days].sum()))


@pytest.mark.parametrize(
    "prior",
    [
        Distribution("lognormal", median=3, sigma=0.4),
        Distribution("uniform", low=2, high=4),
        Distribution("triangular", low=2, mode=3, high=6),
        Distribution("beta", a=0.5, b=1),
    ],
    ids=str,
)
def test_the_density_of_a_prior_is_scipys(prior):
    x = np.array([3, 1, 2.5, 3.9, 7]) / (5 if prior.kind == "beta" else 1)
    ours, theirs = log_density(prior)(x), prior.frozen().logpdf(x)
    np.testing.assert_allclose(ours - ours[0], theirs - theirs[0])


def test_a_parameter_that_the_data_cannot_see_keeps_its_stated_prior():
    scenario = TOWN.replace(
        uncertain={"hospital_recovery_days": Distribution("uniform", low=2, high=22)}
    )
    posterior = posterior_of(scenario, ["hospital_recovery_days"], DATA[["deaths"]][:10])
    chain = mcmc.sample(posterior, chains=1, steps=300, seed=1, progress=False)
    ess = mcmc.diagnose(chain, ["days", "noise"]).loc["days", "ess"]
    assert chain[:, :, 0].mean() == pytest.approx(12, abs=Z * 20 / np.sqrt(12 * ess))


@pytest.mark.parametrize(
    ("levels", "share", "only"),
    [((5, 50, 95), 0.9, True), ((30, 50, 70), 0.4, False), ((15, 80, 99), 0.84, False)],
)
def test_only_the_prior_came_back_if_it_neither_narrowed_nor_moved(levels, share, only):
    # Half of this prior lies outside the valid range.
    priors = {"test_sensitivity": Distribution("uniform", low=0, high=2)}
    found = pd.DataFrame([np.divide(levels, 100)], list(priors), ["q05", "q50", "q95"])
    assert list(against_priors(found, priors, TOWN).iloc[0]) == [pytest.approx(share), only]


def test_ensembles_that_share_a_run_of_the_engine_never_borrow_each_others_walkers(monkeypatch):
    # On a flat density every proposal is taken, and its length is that between two walkers.
    starts = iter([0, 100, 200])
    monkeypatch.setattr(
        mcmc, "_start", lambda _, n, generator: next(starts) + generator.normal(0, 1e-4, (n, 1))
    )

    def flat(points):
        return np.zeros(len(points))

    flat.priors = ["x"]
    chain = np.log(mcmc.sample(flat, chains=3, steps=3, seed=1, progress=False))
    assert list(chain[-1, :, 0].round()) == list(np.repeat([0, 100, 200], 32))
    assert (chain[-1] != chain[0]).all()


def test_r_hat_sees_walkers_that_disagree():
    chain = np.random.default_rng(1).normal(size=(500, 20, 2))
    chain[:, :10, 1] += 2
    found = mcmc.diagnose(np.exp(chain), ["mixed", "apart"])
    assert found.loc["mixed", "r_hat"] < 1.01 < mcmc.WORST_R_HAT < found.loc["apart", "r_hat"]


def test_the_effective_sample_size_is_that_of_a_known_autoregression():
    steps, walkers, memory = 4000, 16, 0.8
    chain = np.random.default_rng(1).normal(size=(steps, walkers, 1))
    for step in range(1, steps):
        chain[step] += memory * chain[step - 1]
    time = (1 + memory) / (1 - memory)
    error = np.sqrt(2 * (10 * time + 1) / (steps * walkers))  # Sokal's, for a window of 5 times.
    found = mcmc.diagnose(np.exp(chain), ["x"]).loc["x", "ess"]
    assert found == pytest.approx(steps * walkers / time, rel=Z * error)


@pytest.mark.parametrize("days", [1, 7])
def test_the_interval_score_is_its_textbook_form_by_the_day(days):
    quantiles, y = stats.norm.ppf(HUB_QUANTILES, 10, 2), 15.0
    total = abs(y - quantiles[11]) / 2
    for level, low, high in zip(HUB_QUANTILES[:11], quantiles, quantiles[::-1], strict=False):
        total += level * (high - low + (max(low - y, 0) + max(y - high, 0)) / level)
    found = hindcast.score(reports("deaths", (1, days, y)), np.array([10.0]), quantiles[:, None])
    assert found == {
        "days": days,
        "mae": 5 / days,
        "wis": pytest.approx(total / 11.5 / days),
        "coverage_50": 0,
        "coverage_95": 0,
    }


@pytest.mark.parametrize(
    ("name", "rows", "error"),
    [
        ("deaths", [(0, 6, 700), (7, 13, 70), (14, 20, 140), (21, 27, 175)], 25 - 20),
        ("deaths", [(0, 6, 700), (7, 10, 40), (11, 13, 100), (14, 14, 29)], 29 - 20),
        ("beds", [(6, 6, 700), (13, 13, 70), (20, 20, 140), (27, 27, 175)], 175 - 140),
    ],
)
def test_the_last_weeks_mean_is_of_the_last_seven_days_however_reported(name, rows, error):
    past, future = reports(name, *rows[:-1]), reports(name, rows[-1])
    scores = hindcast.score_series(past, future, np.ones((1, 5)), np.ones(28))
    assert scores["last week's mean"]["mae"] == pytest.approx(error)


def test_a_rival_takes_its_intervals_from_the_past_and_never_from_what_it_forecasts():
    past = reports("deaths", *((day, day, 1000) for day in range(7)))
    future = reports("deaths", (7, 7, 700), (8, 8, 1300))
    scores = hindcast.score_series(past, future, np.ones((2, 5)), np.full(9, 1000))
    assert [scores[name]["coverage_95"] for name in ("unfitted", "last week's mean")] == [0, 0]
