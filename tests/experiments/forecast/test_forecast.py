import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from abm import run_ensemble
from benchmarks.simulated_places import simulate_place
from deterministic import (
    Change,
    Distribution,
    InputError,
    ModelWarning,
    Place,
    Scenario,
    Schedule,
    read_series,
)
from deterministic.files.periods import as_periods
from experiments import compare_policies, forecast_scenario, load_results
from experiments.examples.files import EXAMPLES
from experiments.filtering import assumptions, reporting
from experiments.filtering.settings import REPORTED
from tests.experiments.forecast.support import (
    BLANK,
    ORIGIN,
    QUICK,
    RISING,
    SUNDAYS,
    WEEK,
    ahead,
    described,
    three,
    weekly,
)
from tests.support import Z


@pytest.fixture(scope="module")
def rising():
    return forecast_scenario(observed=three(RISING), **QUICK | {"replicates": 2000})


def test_a_rising_epidemic_is_carried_on_and_its_peak_is_to_come(rising):
    assert (
        ahead(rising, "positives", level=0.05)
        < 1.15 * RISING[-1]
        < ahead(rising, "positives", level=0.95)
    )
    assert RISING[-1] < ahead(rising, "positives") < ahead(rising, "positives", 2)
    assert ahead(rising, "deaths", 1, kind="total") == ahead(rising, "deaths", 1)
    assert ahead(rising, "deaths", 4, kind="total") == pytest.approx(
        sum(ahead(rising, "deaths", week) for week in (1, 2, 3, 4)), rel=0.1
    )
    beds = rising.summary["series"]["beds"]
    assert beds["peak"]["passed"] < 1 / 3 < 2 / 3 < rising.summary["growing"]
    assert 0 < beds["near"]["error"] < beds["near"]["q50"] / 10
    assert "growing" in str(rising).splitlines()[2]
    assert list(rising.tables["peak"].groupby("series")["probability"].sum()) == pytest.approx(
        [1] * 3
    )
    fitted = rising.tables["history"].query("series == 'positives'")["q50"]
    np.testing.assert_allclose(fitted[4:], RISING[4:], rtol=0.1)


def test_after_a_wave_the_past_peak_has_the_chance_that_it_is_never_exceeded():
    wave = np.rint(300 + 9000 * np.exp(-(((np.arange(16) - 8) / 4) ** 2)))
    results = forecast_scenario(
        observed=three(wave), weeks=4, peak_until=ORIGIN + 9 * WEEK, **QUICK
    )
    chances = (
        results.tables["peak"].query("series == 'beds'").set_index("week_ending")["probability"]
    )
    assert (chances.index[-1], results.tables["forecast"]["weeks_ahead"].max()) == (
        ORIGIN + 9 * WEEK,
        4,
    )
    assert chances[SUNDAYS[8]] == results.summary["series"]["beds"]["peak"]["passed"] > 0.95
    assert "shrinking" in str(results).splitlines()[2]


def test_a_dump_a_correction_and_a_gap_move_next_to_nothing():
    positives, deaths = RISING.copy(), RISING // 10
    clean = forecast_scenario(observed=weekly(positives=positives, deaths=deaths), **QUICK)
    deaths[[-2, 7]], positives[9] = (3000, -20), np.nan
    rough = forecast_scenario(observed=weekly(positives=positives, deaths=deaths), **QUICK)
    assert (
        ahead(clean, "deaths", 2, 0.25)
        < ahead(rough, "deaths", 2)
        < ahead(clean, "deaths", 2, 0.75)
    )
    assert rough.summary["series"]["deaths"]["peak"]["passed"] < 0.2


@pytest.mark.filterwarnings("ignore:the last week's .* under what the weeks before")
@pytest.mark.parametrize("last", [[2, 4, 8], [1, 3, 4], [0.1, 0.01, 0.01], [1, 3, 1]])
@pytest.mark.filterwarnings("ignore:the last week's .* under what")
def test_a_turn_that_the_model_cannot_follow_is_said_and_the_ranges_still_hold(last):
    level = np.rint(2000 * np.array([1] * 14 + last))
    with pytest.warns(ModelWarning, match="ranges are widened"):
        results = forecast_scenario(observed=three(level[:16]), **QUICK)
    assert ahead(results, "beds", level=0.01) < level[16] // 8 < ahead(results, "beds", level=0.99)
    assert "Warning:" in str(results)


def test_a_town_with_a_few_deaths_gets_small_numbers_and_is_told_why_they_are_vague():
    deaths = np.array([1, 0, 0, 2, 0, 1, 0, 0, 0, 1, 3, 0, 1, 0, 0, 1.0])
    results = forecast_scenario(observed=weekly(deaths=deaths), **QUICK | {"population": 20_000})
    assert (ahead(results, "deaths", level=0.1), ahead(results, "deaths", level=0.95) <= 5) == (
        0,
        True,
    )
    assert "chance will decide" in " ".join(str(results).split())


def test_planned_changes_act_from_their_dates_and_relative_to_todays_contact():
    def forecast(*contact, **fields):
        scenario = described(contact=Schedule([Change("2025-06-01", 0.4), *contact]), **fields)
        return forecast_scenario(scenario, observed=three(RISING), weeks=6, **QUICK)

    plain = forecast()
    day = ORIGIN + 2 * WEEK + pd.Timedelta(days=1)
    closed = forecast(Change(day, 0.1))
    assert [change.value for change in closed.scenario.contact.changes] == [1, 0.25]
    tested = forecast(tests=Schedule([Change(day, 200_000)]))
    for results in (closed, tested):
        assert ahead(results, "beds", 2) == ahead(plain, "beds", 2)
        assert ahead(results, "beds", 6) < ahead(plain, "beds", 6)


@pytest.mark.filterwarnings("ignore:the model and the pool disagree")
def test_the_users_parameters_and_their_uncertainty_replace_the_filters_own():
    scenario = BLANK.replace(uncertain={"caution": Distribution("uniform", low=7, high=9)})
    results = forecast_scenario(
        scenario.with_values(drift_memory_days=9), observed=three(RISING),
        values={"waning_rate": 0}, **QUICK,
    )  # fmt: skip
    saved = results.scenario
    assert (saved.parameters.waning_rate, saved.parameters.drift_memory_days) == (0, 9)
    assert 7 <= min(saved.draws.columns["caution"]) < max(saved.draws.columns["caution"]) <= 9
    assert not {"caution", "waning_rate", "drift_memory_days"} & set(results.summary["assumed"])


@pytest.mark.filterwarnings("ignore:this goes on from the forecast")
def test_the_saved_start_carries_on_the_reported_deaths_and_beds_in_paired_replicates(
    rising, tmp_path
):
    rising.save(tmp_path / "today", report=False)
    start = Scenario.load(tmp_path / "today")
    assert (start, start.start) == (rising.scenario, (ORIGIN + pd.Timedelta(days=1)).date())
    with pytest.warns(ModelWarning, match="not a measurement"):
        run = run_ensemble(start, seed=2)
    beds = run.trajectories("hospital_beds").loc[ORIGIN + 4 * WEEK]
    deaths = run.trajectories("new_deaths").iloc[21:28].sum()
    model = rising.tables["members"].query(
        "forecaster == 'model' and weeks_ahead == 4 and quantile == 0.5"
    )
    for name, paths in (("beds", beds), ("deaths", deaths)):
        below = (1 + np.sign(model.set_index("series")["value"][name] - paths).mean()) / 2
        assert below == pytest.approx(0.5, abs=Z * 0.5 * np.sqrt(1 / 1000 + 1 / 1000 + 1 / 2000)), (
            name
        )

    (tmp_path / "close.toml").write_text(
        'base = "today"\ncontact = [{ date = 2026-05-04, value = 0.6 }]'
    )
    policies = {"today": start, "close": Scenario.load(tmp_path / "close.toml")}
    compared = compare_policies(policies, replicates=100, seed=1)
    assert compared.summary["first_difference"] == {"close": "2026-05-04"}
    assert compared.tables["differences"]["high"].iloc[0] < 0


def test_a_hubs_samples_are_whole_paths():
    saturdays = pd.DataFrame({"beds": RISING // 8}, SUNDAYS - pd.Timedelta(days=1))
    results = forecast_scenario(observed=saturdays, weeks=6, hub_location="06", **QUICK)
    rows = results.tables["hub"].query("output_type == 'sample' and target == 'wk beds'")
    paths = rows.pivot(index="output_type_id", columns="horizon", values="value")
    # Shuffled across horizons, their ranks would have no correlation, with this standard error.
    assert paths[5].corr(paths[6], method="spearman") > Z / np.sqrt(len(paths) - 1)


def test_the_peak_is_sought_as_far_ahead_however_few_weeks_are_forecast():
    short, usual = (forecast_scenario(observed=three(RISING), weeks=n, **QUICK) for n in (1, 12))
    pd.testing.assert_frame_equal(short.tables["peak"], usual.tables["peak"])


def test_the_row_of_a_place_names_the_peak_that_may_have_passed():
    # Half way down from a wave, and level since.
    wave = np.rint(4000 + 5000 * np.exp(-(((np.arange(16) - 5) / 2) ** 2)))
    places = {"a": Place(three(wave), None, []), "b": Place(three(RISING), None, [])}
    results = forecast_scenario(places=places, workers=1, **QUICK)
    row = next(line for line in str(results).splitlines() if line.startswith("a  "))
    passed = results.summary["places"]["a"]["series"]["beds"]["peak"]["passed"]
    assert re.search(rf"8 Feb 2026 +{passed:.0%}", row)


def test_a_hub_opens_the_hub_file(cli):
    hubdata = pytest.importorskip("hubdata")
    rows = (
        f"{day.date()},{10 + n}\n"
        for n, day in enumerate(pd.date_range("2026-01-01", "2026-02-10"))
    )
    Path("d.csv").write_text("date,admissions\n" + "".join(rows))
    status, _, errors = cli(
        "forecast", "--observed", "d.csv", "--cumulative", "no", "--population", "1m",
        "--replicates", 400, "--seed", 1, "--weeks", 4, "--no-report", "--out", "out",
        "--hub-location", "06", "--hub-target", "admissions=wk inc flu hosp",
        "--hub-first-horizon", 0,
    )  # fmt: skip
    assert status == 0, errors

    def any_of(*values):
        return {"required": None, "optional": list(values)}

    task = {
        "task_ids": {
            "reference_date": any_of("2026-02-14"), "target": any_of("wk inc flu hosp"),
            "horizon": any_of(0, 1), "target_end_date": any_of("2026-02-14"),
            "location": any_of("06", "US"),
        },
        "output_type": {
            "quantile": {"output_type_id": {"required": [0.5]}, "value": {"type": "double"}},
            "sample": {"output_type_id_params": {"type": "character"},
                       "value": {"type": "integer"}},
        },
    }  # fmt: skip
    files = {
        "hub-config/admin.json": json.dumps({"file_format": ["csv"]}),
        "hub-config/tasks.json": json.dumps({"rounds": [{"model_tasks": [task]}]}),
        "hub-config/model-metadata-schema.json": "{}",
        "model-output/team-wave/2026-02-14-team-wave.csv": Path("out/hub.csv").read_text(),
    }
    for name, text in files.items():
        Path("hub", name).parent.mkdir(parents=True, exist_ok=True)
        Path("hub", name).write_text(text)
    table = hubdata.connect_hub(Path("hub").resolve()).get_dataset().to_table().to_pandas()
    assert (set(table["location"]), set(map(str, table["reference_date"]))) == (
        {"06"},
        {"2026-02-14"},
    )
    assert table.groupby("output_type").size()[["quantile", "sample"]].tolist() == [92, 400]
    assert table.query("target == 'peak week inc flu hosp'")["value"].sum() == pytest.approx(1)
    median = table.query("output_type_id == '0.5' and horizon == 3").iloc[0]
    assert str(median["target_end_date"]) == "2026-03-07"
    assert median["value"] == round(ahead(load_results("out"), "admissions", 4))


def test_every_place_can_be_forecast_as_if_alone_and_a_bad_one_stops_no_other(cli):
    people = {"07": 10**6, "=x": 5 * 10**5, "tiny": 100}
    rows = (
        f"{d.date()},{p},{n},{-9 if i == 5 else v + 40 * (i % 2):.0f}\n"
        for p, n in people.items()
        for i, (d, v) in enumerate(zip(SUNDAYS, RISING, strict=True))
    )
    Path("d.csv").write_text("week_ending,code,people,cases\n" + "".join(rows))
    common = [
        "forecast",
        "--observed",
        "d.csv",
        "--cumulative",
        "no",
        "--replicates",
        400,
        "--seed",
        1,
    ]
    status, _, errors = cli(
        *common, "--by", "code", "--population-column", "people", "--workers", 1, "--alone"
    )
    assert (status, "tiny is left out: positives reach" in errors) == (0, True)
    cli(*common, "--where", "code=07", "--population", "1m", "--out", "alone", "--no-report")
    many, alone = (load_results(name).tables["forecast"] for name in ("results/forecast", "alone"))
    assert list(many["place"].unique()) == ["07", "=x"]
    pd.testing.assert_frame_equal(many[: len(alone)].drop(columns="place"), alone)
    assert (
        "Every table is identical"
        in cli("repeat", "results/forecast", "--no-report", "--workers", 1)[1]
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"population": None}, "--population"),
        ({"population": 900}, "more than the population"),
        ({"until": "2026-01-12"}, "needs 3 weeks"),
        ({"until": "2027-01-01"}, "outside the data"),
        ({"observed": weekly(deaths=np.zeros(16))}, "above 0"),
        ({"observed": weekly(deaths=RISING / 701)}, "not counts"),
        ({"observed": weekly(tests=RISING)}, "one or more of"),
        ({"peak_from": "2026-12-01"}, "no week ends"),
        ({"engine": "numpy"}, "compiled engine only"),
        ({"values": {"initial_infected": 5}}, "unknown parameter"),
        ({"hub_location": 6}, "must be text"),
    ],
)
def test_a_forecast_that_cannot_work_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        forecast_scenario(**{"observed": three(RISING), **QUICK} | changes)


def test_the_tutorials_data_are_what_their_label_says(monkeypatch):
    monkeypatch.setattr(assumptions, "OWN_SDS", {"r0": 0.25, "caution": 0.5, "contact_drift": 0.3})
    monkeypatch.setattr(reporting, "FLOOR", 0.3)
    monkeypatch.setitem(REPORTED, "deaths", 0.25)
    own = {
        "r0": 3.38, "caution": 2.5, "caution_memory_days": 80, "contact_drift": 0.13,
        "drift_memory_days": 45, "waning_rate": 1 / 365, "hospital_recovery_days": 7,
        "imported_infections": 1.6,
    }  # fmt: skip
    county = assumptions.Assumptions(BLANK.rescale(800_000).with_values(**own), own, generic=True)
    shipped = read_series(EXAMPLES / "county_simulated.csv")
    made = as_periods(simulate_place(800_000, 40, 1, county, late="deaths")[0][list(shipped)])
    assert list(as_periods(shipped)["value"]) == list(made["value"])


def test_the_tests_in_the_data_are_the_capacity():
    tests = np.linspace(70_000, 175_000, 16)
    results = forecast_scenario(observed=weekly(positives=RISING, tests=tests), **QUICK)
    assert [change.value for change in results.scenario.tests.changes] == [tests[-2] / 7]
    assert "is assumed" not in " ".join(str(results).split())


def test_the_headlines_are_those_of_the_table():
    rising = forecast_scenario(
        observed=three(RISING), steer=False, values={"contact_drift": 0.5}, **QUICK
    )
    table = rising.tables["forecast"].query("series == 'beds'")
    levels = table.pivot(index="week_ending", columns="quantile", values="value")
    wide = levels[0.975] > 10 * (levels[0.025] + 1) + 2 * np.sqrt(levels[0.025] + 2)
    beds = rising.summary["series"]["beds"]
    assert (wide.any(), beds["too_far_from"]) == (True, str(wide.idxmax().date()))
    # A path that ends this high has risen by half.
    assert beds["new_wave"]["chance"] > 1 - levels.columns[levels.iloc[-1] > 1.7 * beds["now"]][0]
    assert beds["new_wave"]["to_come"]["height"]["q25"] > 1.5 * beds["now"]


def test_the_stated_monte_carlo_error_is_what_other_seeds_do():
    data, n = three(RISING)[: SUNDAYS[4]], 12
    runs = [forecast_scenario(observed=data, weeks=2, **QUICK | {"seed": s}) for s in range(n)]
    near = pd.DataFrame(run.summary["series"]["beds"]["near"] for run in runs)
    ratio = near["q50"].std() / np.sqrt((near["error"] ** 2).mean())
    assert abs(np.log(ratio)) < Z * np.sqrt(1 / (2 * (n - 1)) + 1 / (2 * 7 * n))


def test_a_doubtful_forecast_drifts_twice_as_far():
    with pytest.warns(ModelWarning, match="widened"):
        results = forecast_scenario(
            observed=three(RISING * np.repeat([1, 4], [15, 1])),
            values={"contact_drift": 0.1},
            **QUICK,
        )
    assert set(results.scenario.draws.columns["contact_drift"]) == {0.2}
