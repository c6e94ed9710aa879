"""What will be reported, by the pool; and what follows from a scenario, by the model."""

import numpy as np
import pandas as pd
import pytest

from abm import run_ensemble
from deterministic import (
    Change,
    ModelWarning,
    Scenario,
    Vaccination,
    Variant,
    read_series,
    simulate,
)
from experiments import backtest_scenario, compare_policies, fit_scenario, forecast_scenario
from experiments.prediction.origin import MEMBERS, POOL, Task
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
    three,
    weekly,
)
from tests.support import Z

pytestmark = pytest.mark.filterwarnings("ignore::deterministic.ModelWarning")
DAY, same = pd.Timedelta(days=1), pd.testing.assert_frame_equal
VIRUS = Scenario(
    population=1_000_000, start="2025-11-03", end="2026-09-30", initial_infected=100,
    parameters={
        "basic_reproduction_number": 1.35, "initial_immune_fraction": 0.1, "latent_days": 2,
        "incubation_days": 2, "symptomatic_recovery_days": 5, "asymptomatic_recovery_days": 5,
        "hospitalized_fraction": 0.04, "hospital_death_fraction": 0.1, "home_death_fraction": 0,
        "hospital_recovery_days": 6, "imported_infections": 2,
    },
)  # fmt: skip


def words(results):
    return " ".join(str(results).split())


def reports(truth, series=("admissions", "deaths", "beds")):
    weeks = truth.rename(columns={"new_deaths": "deaths"}).resample("W-SUN")
    table = weeks[["admissions", "deaths"]].sum().assign(beds=weeks["hospital_beds"].last())
    return read_series(
        table[list(series)].round().rename_axis("week_ending").reset_index(), cumulative=False
    )


def member(results, name):
    rows = results.tables["members"].query("forecaster == @name")
    return rows.set_index(["series", "weeks_ahead", "quantile"])["value"]


@pytest.fixture(scope="module")
def truth():
    return simulate(VIRUS)


def test_the_pool_is_its_members_paths_and_mostly_the_models_in_a_first_year_of_several_series():
    task = Task(4, None, None, {}, 400, 1)
    for observed, shares in (
        (weekly(beds=RISING), [400, 400, 100]),
        (three(RISING), [100, 100, 400]),
    ):
        found = forecast_of(BLANK, observed, task).forecasters
        pool, trees, network, model = (
            {*map(tuple, found[name]["beds"].T)} for name in (POOL, *MEMBERS)
        )
        assert [len(pool & own) for own in (trees, network, model)] == shares


def test_each_question_has_its_forecaster_and_the_pool_is_the_same_beside_all():
    options = {"observed": weekly(admissions=RISING), "weeks": 3, **QUICK}
    asked = {
        "pool": forecast_scenario(**options),
        "model": forecast_scenario(steer=False, **options),
        "scenario": forecast_scenario(described(), **options),
        "policy": forecast_scenario(contact=0.5, **options),
    }
    for question, results in asked.items():
        lead = results.summary["lead"]
        assert lead == question.replace("policy", "scenario")
        weeks = results.tables["forecast"].query("kind == 'week'")
        assert list(weeks["value"]) == list(member(results, lead))
        assert member(results, "pool").equals(member(asked["pool"], "pool"))
        assert ("pool of three" in words(results).split("Assumptions")[0]) == (lead == "pool")
    assert asked["pool"].scenario == asked["model"].scenario


def test_a_scenario_gets_no_behaviour_that_it_does_not_state(truth):
    saved = forecast_scenario(VIRUS, observed=reports(truth[:ORIGIN]), **QUICK).scenario
    changed = {name for name, value in VIRUS.values.items() if saved.values.get(name) != value}
    assert not changed & {"caution", "waning_rate", "imported_infections", "r0", "seasonality"}
    assert not any(saved.tests.levels(saved.start, 1, before=0))


def test_the_true_scenario_gives_the_wave_and_a_policys_effect(truth):
    end, tomorrow = ORIGIN + 12 * WEEK, ORIGIN + DAY
    results = forecast_scenario(VIRUS, observed=reports(truth[:ORIGIN]), **QUICK)
    assert truth["admissions"].idxmax() > ORIGIN + 2 * WEEK
    assert not results.summary["warnings"]
    later = reports(truth)[tomorrow:end].resample("W-SUN")
    for name, weeks in {
        "admissions": later["admissions"].sum(),
        "deaths": later["deaths"].sum(),
    }.items():
        total = weeks.sum()
        assert (
            ahead(results, name, 12, 0.25, "total")
            < total
            < ahead(results, name, 12, 0.75, "total")
        )

    def totals(scenario):
        return run_ensemble(scenario.replace(end=end), replicates=400, seed=1).waves()

    plain, cut = totals(results.scenario), totals(results.scenario.with_policy(contact=0.8))
    true_cut = simulate(VIRUS.replace(contact=[Change(tomorrow, 0.8)]))
    left = true_cut["admissions"][tomorrow:end].sum() / truth["admissions"][tomorrow:end].sum()
    low, high = (cut["total_admissions"] / plain["total_admissions"]).quantile([0.05, 0.95])
    assert low < left < high
    low, high = (plain["total_deaths"] / plain["total_admissions"]).quantile([0.25, 0.75])
    assert low < later["deaths"].sum().sum() / later["admissions"].sum().sum() < high


@pytest.mark.parametrize(
    ("name", "plan"),
    [
        ("contact", lambda day: {"contact": [Change(VIRUS.start, 1), Change(day, 0.7)]}),
        (
            "vaccination",
            lambda day: {
                "vaccination": Vaccination(doses=[Change(day, 20_000)], against_infection=0.6)
            },
        ),
        (
            "variant",
            lambda day: {
                "variants": [
                    Variant(name="B", date=day, imported_infections=500, transmissibility=1.3)
                ]
            },
        ),
    ],
)
def test_a_days_difference_across_the_origin_changes_little(truth, name, plan):
    def sixth_week(**fields):
        results = forecast_scenario(
            VIRUS.replace(**fields), observed=reports(truth[:ORIGIN]), **QUICK
        )
        assert results.summary["planned_changes"] == [name] * bool(fields)
        return np.log(ahead(results, "admissions", 6))

    on, after, never = sixth_week(**plan(ORIGIN)), sixth_week(**plan(ORIGIN + DAY)), sixth_week()
    assert abs(on - after) < abs(after - never) / 5


def test_the_log_likelihood_prefers_the_true_scenario(truth):
    observed = reports(truth[: ORIGIN + 12 * WEEK])
    true, *wrong = (
        forecast_scenario(scenario, observed=observed, weeks=1, **QUICK).summary["log_likelihood"]
        for scenario in (
            VIRUS,
            VIRUS.with_values(hospital_death_fraction=0.6),
            VIRUS.with_values(hospital_recovery_days=25),
        )
    )
    assert true > max(wrong) + 3


def test_a_scenario_that_the_data_contradict_is_warned_of(truth):
    wrong = VIRUS.with_values(basic_reproduction_number=4, hospitalized_fraction=0.7)
    with pytest.warns(ModelWarning) as caught:
        forecast_scenario(wrong, observed=reports(truth[: ORIGIN + 9 * WEEK]), **QUICK)
    assert any("transmission is multiplied by 0." in str(each.message) for each in caught)
    steady = weekly(admissions=np.full(16, 300))
    with pytest.warns(ModelWarning, match="the model and the pool disagree"):
        forecast_scenario(
            described().with_values(hospitalized_fraction=0.008, waning_rate=0),
            observed=steady,
            **QUICK,
        )


def test_a_county_goes_on_from_its_fit_with_ranges_that_hold():
    county = VIRUS.rescale(30_000).with_values(initial_infected=20).replace(end="2026-05-31")
    truth, origin = run_ensemble(county, replicates=1, seed=3).replicate(0), SUNDAYS[5]
    observed = reports(truth, ["admissions"])
    assert observed[:origin]["admissions"][-28:].sum() / 4 < 10
    fitted = fit_scenario(
        county,
        observed=observed[:origin],
        parameters=["basic_reproduction_number"],
        steps=60,
        replicates=20,
        seed=1,
        workers=1,
    ).scenario
    with pytest.warns(ModelWarning, match="starts again.*give it to `secondwave forecast`"):
        run_ensemble(fitted, replicates=2, seed=1)
    results = forecast_scenario(fitted, observed=observed, until=origin, replicates=400, seed=1)
    total = truth["admissions"][origin + DAY : origin + 12 * WEEK].sum()
    assert (
        ahead(results, "admissions", 12, 0.025, "total")
        < total
        < ahead(results, "admissions", 12, 0.975, "total")
    )
    assert not any("starts again" in text for text in results.scenario.cautions)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_deterministic_run_after_a_forecast_is_a_central_one(truth, seed):
    saved = forecast_scenario(observed=reports(truth[:ORIGIN]), **QUICK | {"seed": seed}).scenario
    beds = run_ensemble(saved, replicates=400, seed=9).trajectories("hospital_beds")
    field = simulate(saved)["hospital_beds"]
    assert beds.max().quantile(0.25) < field.max() < beds.max().quantile(0.75)
    assert beds.idxmax().quantile(0.25) <= field.idxmax() <= beds.idxmax().quantile(0.75)


def test_the_ranges_hold_through_a_first_wave():
    errors = []
    for seed, r0 in enumerate((1.5, 1.8, 2.2)):
        wave = run_ensemble(
            VIRUS.with_values(basic_reproduction_number=r0), replicates=1, seed=seed
        ).replicate(0)
        peak = wave["admissions"].rolling(7, center=True).mean().idxmax()
        options = {"first": peak - 6 * WEEK, "last": peak + 5 * WEEK, "weeks": 8, **QUICK}
        errors.append(
            backtest_scenario(observed=reports(wave, ["admissions"]), **options).details["errors"]
        )
    rows = pd.concat(errors).query("kind == 'week'")
    # An origin's weeks miss together, so each origin counts once.
    error = np.sqrt(0.95 * 0.05 / len(rows.query("weeks_ahead == 1")))
    assert rows["coverage_95"].mean() > 0.95 - Z * error > rows["coverage_30"].mean()


def test_between_waves_the_answer_says_so_and_gives_the_chance_of_another():
    after = np.rint(40 + 2000 * np.exp(-(((np.arange(16) - 2) / 4) ** 2)))
    short, long = (
        forecast_scenario(observed=weekly(beds=after), weeks=n, beds_over=500, **QUICK)
        for n in (4, 30)
    )
    chances = [results.summary["series"]["beds"]["new_wave"]["chance"] for results in (short, long)]
    assert chances[0] < 0.2 < 0.4 < chances[1]
    answer = words(long).split("Assumptions")[0]
    assert (
        "between waves" in answer,
        "new wave by 15 Nov 2026" in answer,
        "has passed" in answer,
    ) == (True, True, False)
    # The risk is that of the figure's own paths.
    over = long.summary["beds_over"]["probability"]["estimate"]
    levels = long.tables["forecast"].query("weeks_ahead == 30").set_index("quantile")["value"]
    assert over > 1 - levels.index[levels > 500][0] > 0
    assert not forecast_scenario(observed=weekly(beds=RISING), **QUICK).summary["between_waves"]


def test_a_series_that_has_stopped_does_not_lead_and_follows_the_one_that_goes_on():
    beds = np.where(np.arange(16) < 12, RISING, np.nan)
    results = forecast_scenario(observed=weekly(beds=beds, admissions=RISING), **QUICK)
    assert next(iter(results.summary["series"])) == "admissions"
    assert ahead(results, "beds", 1, 0.1) < 1.15 * RISING[-1] < ahead(results, "beds", 1, 0.9)


def test_a_dump_and_a_gap_are_no_peak_and_the_week_after_a_dump_is_complete():
    counts = np.array([100, 95, 114, 98, *[np.nan] * 7, 103, 97, 101, 600, 99])
    results = forecast_scenario(
        BLANK, observed=weekly(admissions=counts), peak_from=SUNDAYS[0], **QUICK
    )
    assert (results.summary["origin"], results.summary["warnings"]) == (str(ORIGIN.date()), [])
    assert results.summary["series"]["admissions"]["peak"]["highest_so_far"] == 114
    assert ahead(results, "admissions", 1, 0.25) < 100 < ahead(results, "admissions", 1, 0.75)


def test_weeks_of_zeros_are_nothing_to_speak_of():
    results = forecast_scenario(observed=weekly(admissions=np.r_[3, 1, np.zeros(14)]), **QUICK)
    assert "Next to nothing" in words(results)
    assert (ahead(results, "admissions", 2), results.summary["growing"] < 0.5) == (0, True)


def test_a_dozen_years_of_weeks_give_a_forecast():
    weeks = pd.date_range(end=ORIGIN, periods=630, freq="7D")
    table = pd.DataFrame(
        {"week_ending": weeks, "admissions": np.random.default_rng(1).poisson(200, 630)}
    )
    results = forecast_scenario(observed=read_series(table, cumulative=False), **QUICK)
    assert ahead(results, "admissions", 4, 0.25) < 200 < ahead(results, "admissions", 4, 0.75)


def test_deaths_that_no_data_show_come_with_their_assumption():
    saved = forecast_scenario(VIRUS, observed=weekly(admissions=RISING // 8), **QUICK).scenario
    compared = compare_policies(
        {"a": saved, "b": saved.with_policy(contact=0.8)}, replicates=20, seed=1
    )
    assert "only assumed, at 10 for 100 admissions" in words(compared).split("Assumptions")[0]
