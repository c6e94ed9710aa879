import numpy as np
import pandas as pd
import pytest
from scipy import stats

from abm import run_ensemble
from benchmarks.simulated_reports import by_week, join_midway, report, simulate_reports
from deterministic import Distribution, InputError, ModelWarning, Scenario, read_series, simulate
from deterministic.files.periods import as_periods
from experiments import fit_scenario, repeat_results, run_scenario
from experiments.fit import mcmc
from experiments.fit.data import split
from tests.experiments.fit.support import BRIEF, DATA, TOWN, TRUTH, posterior_of, unmixed, untrusted
from tests.support import Z

WEEKS = by_week(DATA)


def covered(cases, plant=1):
    """Count the 90% intervals that hold the truth, in data from the stochastic engine."""
    hits, scenario = 0, Scenario.nyc(end="2020-04-05")
    for seed in range(cases):
        truth = scenario.with_values(r0=np.random.default_rng(seed).uniform(3, 4))
        data = simulate_reports(truth, dispersion=0.15, seed=seed)[["admissions"]] * plant
        options = BRIEF | {"seed": seed, "steps": 30, "replicates": 2}
        results = fit_scenario(scenario, observed=data.round(), parameters=["r0"], **options)
        r0 = results.summary["estimates"]["r0"]
        hits += r0["q05"] < truth.parameters.r0 < r0["q95"]
    return hits


@untrusted
def test_the_90_percent_intervals_cover_the_truth_about_that_often():
    assert stats.binomtest(covered(16), 16, 0.9).pvalue > 0.001


@untrusted
def test_that_check_catches_a_model_that_is_a_fifth_off():
    assert stats.binomtest(covered(4, plant=1.2), 4, 0.9).pvalue < 0.001


@untrusted
def test_the_draws_of_a_town_are_wider_than_its_samplers():
    town = Scenario.nyc(population=20_000, end="2020-05-10")
    data = simulate_reports(town, dispersion=0.05, seed=1)[["positives", "admissions"]]
    results = fit_scenario(town, observed=data, parameters=["r0"], series=list(data), **BRIEF)
    chain = mcmc.sample(
        posterior_of(town, ["r0"], data), chains=1, steps=45, seed=1, progress=False
    )
    assert np.std(results.scenario.draws.columns["r0"]) > 2 * chain[:, :, 0].std()
    warned = results.summary["warnings"]
    assert ["not settled" in warned[0], "too small" in warned[1]] == [True, True]


@pytest.fixture(scope="module")
def town_fit():
    with pytest.warns(ModelWarning, match="not settled"):
        return fit_scenario(TOWN, observed=DATA, until="2021-02-15", **BRIEF | {"replicates": 400})


@unmixed
def test_a_fit_is_seeded_blind_to_later_data_and_hands_on_its_draws(town_fit):
    tampered = DATA.copy()
    tampered["2021-02-16":] *= 3
    other = fit_scenario(TOWN, observed=tampered, until="2021-02-15", **BRIEF)
    for name in ("posterior", "lack_of_fit"):
        pd.testing.assert_frame_equal(town_fit.tables[name], other.tables[name])
    assert list(other.scenario.draws.columns["r0"]) == list(other.tables["posterior"]["r0"])
    assert other.scenarios["prior"] == TOWN
    scores = town_fit.tables["hindcast"].pivot(index="series", columns="forecast", values="wis")
    assert (scores.idxmin(axis=1) == "fitted").all()


def test_predictions_hold_the_reporting_noise(town_fit):
    rows = town_fit.tables["fit"].query("not held_out")
    assert (rows["residual"] ** 2).mean() == pytest.approx(1, abs=Z * np.sqrt(2 / len(rows)))
    top = rows.loc[rows["q50"].idxmax()]
    dispersion = town_fit.summary["estimates"][f"dispersion_{top['series']}"]["q50"]
    assert top["q975"] - top["q025"] > 3.5 * np.hypot(top["q50"] ** 0.5, dispersion * top["q50"])
    assert not town_fit.tables["lack_of_fit"]["lacks_fit"].any()


@untrusted
def test_every_uncertain_parameter_is_fitted_within_its_prior():
    uncertain = {
        "hospitalized_fraction": Distribution("uniform", low=0.1, high=0.3),
        "hospital_recovery_days": Distribution("uniform", low=10, high=20),
        "r0": Distribution("uniform", low=3.58, high=3.62),
    }
    scenario = TOWN.with_values(**TRUTH).replace(uncertain=uncertain, end=DATA.index[59])
    results = fit_scenario(scenario, observed=DATA, parameters=["r0"], **BRIEF | {"steps": 150})
    fitted, seen = results.scenario, DATA["admissions"][:60].sum()
    assert (set(fitted.draws.columns), dict(fitted.uncertain)) == (set(uncertain), {})
    assert results.tables["posterior"]["r0"].between(3.58, 3.62).all()
    totals = run_ensemble(fitted, replicates=200, seed=1).trajectories("admissions").sum()
    # The prior alone would move them by half.
    assert 0.85 * seen < totals.quantile(0.025) < seen < totals.quantile(0.975) < 1.15 * seen
    flags = {name: found["only_prior"] for name, found in results.summary["estimates"].items()}
    assert (flags["hospital_recovery_days"], flags["hospitalized_fraction"]) == (True, False)
    assert "hospital_recovery_days" in results.summary["warnings"][-1]


@unmixed
def test_data_without_noise_raise_no_alarm():
    scenario = Scenario.nyc(end="2020-05-10")
    data = simulate(scenario)[["new_deaths", "hospital_beds"]].set_axis(["deaths", "beds"], axis=1)
    results = fit_scenario(scenario, observed=data.round(), parameters=["r0"], **BRIEF)
    assert results.summary["series"] == ["deaths", "beds"]
    assert results.summary["estimates"]["r0"]["q50"] == pytest.approx(3.38, abs=0.01)


@untrusted
def test_data_with_no_outbreak_are_said_to_have_none_and_their_zeros_are_no_misfit():
    village = TOWN.rescale(100).replace(
        uncertain={"initial_infected": Distribution("uniform", low=0, high=1)}
    )
    results = fit_scenario(village, observed=DATA * 0, parameters=[], **BRIEF)
    assert "best explained by no infections" in " ".join(results.scenario.cautions)
    assert not results.tables["lack_of_fit"]["lacks_fit"].any()


@untrusted
def test_weeks_are_never_divided_and_the_folder_repeats_the_fit(tmp_path):
    # The weeks run from Monday, and these three dates fall inside them.
    scenario = TOWN.with_values(**TRUTH).replace(start="2021-01-05")
    options = {"until": "2021-02-17", "score_until": "2021-03-10", "parameters": ["r0"], **BRIEF}
    results = fit_scenario(scenario, observed=WEEKS, **options)
    rows = results.tables["fit"].query("series == 'deaths'").set_index("date")
    fitted, held = (part["observed"].dropna() for _, part in rows.groupby("held_out"))
    assert fitted.sum() == pytest.approx(DATA["deaths"]["2021-01-11":"2021-02-14"].sum())
    assert held.sum() == pytest.approx(DATA["deaths"]["2021-02-15":"2021-03-07"].sum())
    before = simulate(scenario)["new_deaths"][held.index]
    assert rows["unfitted"][held.index].to_numpy() == pytest.approx(
        np.repeat(before.to_numpy().reshape(3, 7).mean(axis=1), 7)
    )
    assert rows["q50"][held.index].mean() == pytest.approx(held.mean(), rel=0.2)
    scores = results.tables["hindcast"].set_index(["series", "forecast"])
    misses = (held - before).to_numpy().reshape(3, 7).sum(axis=1)
    assert scores.loc[("deaths", "before the fit"), "mae"] == pytest.approx(abs(misses).sum() / 21)
    left_out, held_out = results.summary["notes"]
    assert ["4 Jan to 10 Jan" in left_out, "8 Mar to 14 Mar" in left_out] == [True, True]
    assert (results.summary["until"], "15 Feb to 21 Feb" in held_out) == ("2021-02-14", True)

    results.save(tmp_path, report=False)
    again = repeat_results(tmp_path)
    assert (again.summary, again.scenario) == (results.summary, results.scenario)


@untrusted
def test_monday_holds_the_weekend_and_its_zeros_are_not_fitted(tmp_path):
    counts = DATA["admissions"][:57].copy()
    for monday in counts.index[7::7]:
        days = pd.date_range(end=monday, periods=3)
        counts[days] = 0, 0, counts[days].sum()
    counts.to_csv(tmp_path / "dumped.csv")
    data = read_series(tmp_path / "dumped.csv")
    results = fit_scenario(TOWN.with_values(**TRUTH), observed=data, parameters=["r0"], **BRIEF)
    # Fitted as real, the zeros would need a dispersion over 1. The truth is 0.15.
    assert results.summary["estimates"]["dispersion_admissions"]["q95"] < 0.3


@unmixed
def test_a_fit_from_the_middle_of_a_replicate_recovers_the_number_infected():
    scenario, later, infected = join_midway(
        Scenario.nyc(), pd.Timestamp("2020-07-05"), days=40, seed=1
    )
    data = report(later, dispersion=0.15, seed=1)
    results = fit_scenario(scenario, observed=data, parameters=["r0", "initial_infected"], **BRIEF)
    found = results.summary["estimates"]["initial_infected"]
    error = (found["q95"] - found["q05"]) / 3.29
    assert infected > 9 * scenario.initial_infected
    assert abs(found["q50"] - infected) < Z * error < 0.2 * infected


@unmixed
@pytest.mark.parametrize(
    ("name", "value"), [("caution", 2), ("seasonality", 0.3), ("waning_rate", 0.01)]
)
def test_an_option_that_is_off_can_be_fitted(name, value):
    city = Scenario.nyc(end="2020-09-30")
    data = by_week(simulate_reports(city.with_values(**{name: value}), dispersion=0.1, seed=1))
    results = fit_scenario(city, observed=data, parameters=[name], until=city.end, **BRIEF)
    found = results.summary["estimates"][name]
    assert abs(found["q50"] - value) < Z * (found["q95"] - found["q05"]) / 3.29 < value


@untrusted
def test_superspreading_that_is_only_uncertain_still_widens_the_draws():
    plain = TOWN.with_values(**TRUTH).replace(end="2021-02-01")
    wild = plain.replace(uncertain={"superspreading": Distribution("uniform", low=400, high=600)})
    a, b = (fit_scenario(s, observed=DATA, parameters=["r0"], **BRIEF) for s in (plain, wild))
    assert b.tables["posterior"]["r0"].std() > 2 * a.tables["posterior"]["r0"].std()
    assert b.scenario.uncertain == wild.uncertain


def test_drift_is_ignored_said_to_be_and_handed_on_with_its_prior():
    plain = TOWN.with_values(**TRUTH).replace(reopening="2021-01-20")
    drifting = plain.replace(
        uncertain={"contact_drift": Distribution("uniform", low=0.3, high=0.5)}
    )
    options = {"observed": DATA, "parameters": ["r0"], "until": "2021-02-15", **BRIEF}
    with pytest.warns(ModelWarning):
        a, b = [fit_scenario(scenario, **options) for scenario in (plain, drifting)]
    for name in a.tables:
        pd.testing.assert_frame_equal(a.tables[name], b.tables[name])
    assert b.scenario.uncertain == drifting.uncertain
    *same, extra = b.summary["warnings"]
    assert (same, "ignores drift" in extra) == (a.summary["warnings"], True)


@untrusted
def test_the_city_by_week_agrees_with_the_city_by_day(nyc_data):
    observed = read_series(nyc_data / "nyc_outcomes_2020.csv")[:"2020-05-31"]
    daily, weekly = (
        fit_scenario(observed=data, **BRIEF | {"steps": 120}).tables["estimates"][:3]
        for data in (observed, by_week(observed))
    )
    assert daily["q50"].between(weekly["q05"], weekly["q95"]).all()


@untrusted
def test_the_papers_parameters_miss_by_the_known_amounts(nyc_data):
    observed = read_series(nyc_data / "nyc_outcomes_2020.csv")
    scores = fit_scenario(observed=observed, until="2020-04-15", **BRIEF).tables["hindcast"]
    paper = scores[scores["forecast"] == "paper's parameters"]
    assert [list(paper["mae"].round()), list(paper["days"])] == [[50, 41], [46, 46]]


@unmixed
def test_a_few_weeks_that_the_model_misses_wildly_are_warned_of():
    data = by_week(DATA[["admissions"]][:42].mul(np.repeat([1, 8, 1, 8, 1, 8], 7), axis=0))
    with pytest.warns(ModelWarning, match="the dispersion of admissions is over 1"):
        results = fit_scenario(TOWN, observed=data, parameters=["r0"], **BRIEF)
    assert "is over 1" in results.scenario.cautions[-1]


@unmixed
@pytest.mark.filterwarnings("ignore:this fitted scenario starts again")
def test_the_city_to_october_lacks_fit_and_later_runs_say_so(nyc_data, tmp_path):
    observed, city = read_series(nyc_data / "nyc_outcomes_2020.csv"), Scenario.nyc(end="2020-10-31")
    with pytest.warns(ModelWarning, match="does not fit the observed deaths and admissions"):
        fit_scenario(city, observed=observed, until=city.end, **BRIEF).save(tmp_path, report=False)
    with pytest.warns(ModelWarning, match="31 Oct 2020 that made this scenario, the model does"):
        later = run_scenario(Scenario.load(tmp_path / "scenario.toml"), replicates=2, seed=1)
    assert "does not fit" in " ".join(str(later).split())


@pytest.mark.parametrize(
    ("beds_from", "fitted"), [("2021-02-01", ["deaths", "beds"]), ("2021-02-25", ["deaths"])]
)
def test_beds_are_fitted_unasked_unless_they_begin_too_late(beds_from, fitted):
    data = DATA[["deaths"]].assign(positives=1, beds=DATA["admissions"][beds_from:])
    found = split(as_periods(data), TOWN, None, "2021-02-28", None)
    assert list(found.past) == fitted
    assert [name for name in data if name not in found.notes[0]] == fitted


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": ["R0"]}, "did you mean 'basic_reproduction_number'"),
        ({"parameters": ["imported_infections"]}, "first guess"),
        ({"parameters": ["contact_drift"]}, "cannot be fitted.*mean field"),
        ({"parameters": ["r0", "superspreading"]}, "superspreading cannot be fitted"),
        ({"parameters": ["initial_recovered"]}, "set it in the scenario"),
        ({"series": ["positives"]}, "unknown series of the observed data"),
        ({"until": "2021-01-05"}, "choose a later until"),
        ({"until": "2021-01-30", "observed": WEEKS}, "21 observed days in 3 reports"),
        ({"until": "2021-02-05", "score_until": "2021-02-01"}, "must be after until"),
        ({"observed": DATA.shift(1000, freq="D")}, "outside the scenario"),
        ({"observed": DATA / 20}, "deaths are not counts"),
        ({"observed": by_week(DATA / 20)}, "deaths are not counts"),
    ],
)
def test_a_fit_that_cannot_work_is_refused_at_once(options, message):
    with pytest.raises(InputError, match=message):
        fit_scenario(TOWN, **{"observed": DATA} | options)
