"""Submissions against the rules of a hub's tasks.json."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from deterministic import InputError, read_places, read_series
from experiments import forecast_scenario, load_results
from experiments.evidence.records import READ
from experiments.observed.misfit import HUB_QUANTILES
from tests.experiments.forecast.support import ahead
from tests.support import Z

SATURDAYS = pd.date_range("2025-09-06", "2026-02-28", freq="7D")
DATES = list(SATURDAYS.strftime("%Y-%m-%d"))
COUNTS = np.rint(100 * 1.12 ** np.arange(14))
DATA = pd.DataFrame({"week_ending": SATURDAYS[:14], "admissions": COUNTS})


def any_of(*values):
    return {"required": None, "optional": list(values) or None}


def task(name, outputs, kind="continuous", *, ahead=True, units="count", **ids):
    return {
        "task_ids": {
            "reference_date": any_of(*DATES[10:20]), "target": any_of(name),
            "horizon": any_of(*[-1, 0, 1] * ahead), "target_end_date": any_of(*DATES * ahead),
            "location": any_of("01", "06"),
        } | ids,
        "output_type": outputs,
        "target_metadata": [{
            "target_id": name, "target_keys": {"target": name}, "target_units": units,
            "target_type": kind, "is_step_ahead": ahead, "time_unit": "week",
        }],
    }  # fmt: skip


QUANTILES = {
    "quantile": {"output_type_id": {"required": [0.1, 0.5, 0.9]}, "value": {"type": "double"}}
}
PATHS = {"type": "integer", "min_samples_per_task": 150, "max_samples_per_task": 150}
SAMPLES = {"sample": {"output_type_id_params": PATHS, "value": {"type": "integer"}}}
WEEKS = {"pmf": {"output_type_id": {"required": DATES[8:]}, "value": {"type": "double"}}}
TASKS = {"rounds": [{
    "round_id_from_variable": True, "round_id": "reference_date",
    "model_tasks": [
        task("wk inc x hosp", QUANTILES | SAMPLES),
        task("peak inc x hosp", QUANTILES, ahead=False),
        task("peak week inc x hosp", WEEKS, "date", ahead=False),
    ],
}]}  # fmt: skip


def listed(rule):
    return [str(value) for part in ("required", "optional") for value in rule.get(part) or ()]


def check(path, tasks):
    """Check a file as the hubs do, and return it. It shares no code with the writer."""
    table = pd.read_csv(path, dtype=str, keep_default_na=False).astype({"value": float})
    rules = tasks["rounds"][0]["model_tasks"]
    ids = list(rules[0]["task_ids"])
    assert set(table) == {*ids, "output_type", "output_type_id", "value"}
    assert set(table["reference_date"]) == {path.name[:10]}
    assert not table.drop(columns="value").duplicated().any()
    dated = table[table["horizon"] != ""]
    days = pd.to_datetime(dated["target_end_date"]) - pd.to_datetime(dated["reference_date"])
    assert (days.dt.days == 7 * dated["horizon"].astype(int)).all()
    for (target, output), rows in table.groupby(["target", "output_type"]):
        (rule,) = (r for r in rules if target in listed(r["task_ids"]["target"]))
        for column in ids:
            assert set(rows[column]) <= set(listed(rule["task_ids"][column]) or [""]), column
        required = {name for name, own in rule["output_type"].items() if own.get("is_required")}
        assert required <= set(table["output_type"][table["target"] == target])
        own, values = rule["output_type"][output], rows["value"]
        assert values.between(
            own["value"].get("minimum", 0), own["value"].get("maximum", 1e9)
        ).all()
        assert own["value"]["type"] == "double" or (values % 1 == 0).all()
        for _, unit in rows.groupby(ids):
            if output == "sample":
                paths = own["output_type_id_params"]
                assert paths["min_samples_per_task"] <= len(unit) <= paths["max_samples_per_task"]
                assert unit["output_type_id"].str.len().max() <= paths.get("max_length", 9)
                assert paths["type"] != "integer" or unit["output_type_id"].str.isdigit().all()
                continue
            assert list(unit["output_type_id"]) == listed(own["output_type_id"])
            if output == "pmf":
                assert unit["value"].sum() == pytest.approx(1, abs=1e-9)
            else:
                assert unit["value"].is_monotonic_increasing
    # A path belongs to one place and target, and has every horizon.
    paths = table.query("output_type == 'sample'").groupby("output_type_id")
    assert (paths[["location", "target"]].nunique() == 1).all(axis=None)
    assert paths.size().nunique() == 1
    return table


def submit(cli, data, tasks, *options):
    data.to_csv("d.csv", index=False)
    Path("tasks.json").write_text(json.dumps(tasks))
    status, _, errors = cli(
        "forecast", "--observed", "d.csv", "--cumulative", "no", "--population", "5m",
        "--replicates", 400, "--seed", 1, "--weeks", 1, "--workers", 1, "--no-report",
        "--hub-tasks", "tasks.json", "--hub-model", "team-wave", "--out", "out", *options,
    )  # fmt: skip
    assert status == 0, errors
    return check(Path("out/2025-12-13-team-wave.csv"), tasks)


def test_the_hubs_rules_choose_the_targets_and_the_values_are_the_forecasts(cli):
    table = submit(cli, DATA, TASKS, "--hub-location", "6")
    results = load_results("out")
    weeks = table.query("target == 'wk inc x hosp' and output_type == 'quantile'")
    ours = results.tables["forecast"].query("kind == 'week' and quantile in [0.1, 0.5, 0.9]")
    assert list(weeks["horizon"].unique()) == ["0", "1"]
    np.testing.assert_allclose(weeks["value"], ours["value"], atol=0.51)
    assert list(table.query("output_type == 'pmf'")["value"]) == list(
        results.tables["peak"]["probability"]
    )
    height = table.query("target == 'peak inc x hosp'")["value"].iloc[1]
    peak = results.summary["series"]["admissions"]["peak"]
    # The answer gives the height of a peak that is still to come, and the hub that of any.
    assert peak["to_come"]["height"]["q25"] < height <= peak["to_come"]["height"]["q50"] + 1
    Path("tasks.json").unlink()
    assert "Every table is identical" in cli("repeat", "out", "--no-report")[1]


@pytest.mark.parametrize(("disease", "targets"), [("covid", 2), ("flu", 4)])
def test_one_command_gives_a_valid_file_for_each_cdc_hub(cli, nyc_data, disease, targets):
    tasks = json.loads((nyc_data / "hubs" / f"{disease}_tasks.json").read_text())
    both = DATA.assign(percent_visits=COUNTS / 200)
    data = pd.concat([both.assign(location=code) for code in ("01", "06")])
    table = submit(cli, data, tasks, "--by", "location")
    assert (table["target"].nunique(), table["location"].nunique()) == (targets, 2)
    shares = table.query("target.str.contains('visits') and output_type == 'quantile'")
    assert not len(table.query("target.str.contains('visits') and output_type == 'sample'"))
    assert len(shares) == 2 * 4 * len(HUB_QUANTILES)
    assert shares["value"].iloc[11] == pytest.approx(1.12 * COUNTS[-1] / 20_000, rel=0.08)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"hub_location": "99"}, "no location '99'"),
        ({"hub_location": None}, "--hub-location"),
        ({"hub_model": "../wave"}, "TEAM-MODEL"),
        ({"until": "2025-10-04"}, "not one of the hub's"),
        ({"hub_tasks": {"rounds": [{}]}}, "not a hubverse"),
        ({"hub_tasks": "absent.json"}, "cannot be read"),
        ({"hub_targets": {"admissions": "wk inc y hosp"}}, "unknown target"),
        ({"peak_until": "2026-05-01"}, "the hub's season"),
        (
            {"observed": DATA.assign(deaths=COUNTS[::-1]).drop(columns="admissions")},
            "asks for admissions",
        ),
    ],
)
def test_a_submission_that_cannot_be_valid_is_refused(changes, message):
    asked = {
        "observed": DATA.assign(admissions=COUNTS[::-1]),
        "hub_tasks": TASKS,
        "hub_location": "06",
    }
    with pytest.raises(InputError, match=message):
        forecast_scenario(population=10**6, replicates=400, seed=1, **asked | changes)


def hub_of(*tasks):
    return {"rounds": [TASKS["rounds"][0] | {"model_tasks": list(tasks)}]}


def written(tasks, data=DATA, **options):
    if "location" in data:
        asked = {"places": read_places(data, by="location", cumulative=False)}
    else:
        asked = {"observed": read_series(data, READ, cumulative=False), "hub_location": "06"}
    return forecast_scenario(
        population=2 * 10**6, replicates=400, seed=1, workers=1, hub_tasks=tasks, **asked | options
    )


@pytest.mark.parametrize(
    ("units", "series", "factor"),
    [
        ("count", "admissions", 1),
        ("rate per 100,000 population", "admissions", 0.05),
        ("per 1k", "admissions", 0.0005),
        ("percentage", "share", 100),
        ("proportion", "share", 1),
    ],
)
def test_values_are_in_the_targets_units(units, series, factor):
    results = written(
        hub_of(task("wk hosp", QUANTILES, units=units)), DATA.assign(percent_visits=COUNTS / 100)
    )
    median = results.tables["hub"].query("output_type_id == '0.5' and horizon == 0")["value"].item()
    assert median == pytest.approx(factor * ahead(results, series), rel=0.002)


def test_what_cannot_be_written_is_named_and_whole_numbers_are_spelled_so(cli):
    others = task("cumulative hosp", QUANTILES), task("hosp rate", QUANTILES, units="rate")
    submit(cli, DATA, hub_of(*TASKS["rounds"][0]["model_tasks"], *others), "--hub-location", "06")
    assert 'leaves out "cumulative hosp" and "hosp rate"' in load_results("out").summary["notes"][0]
    text = pd.read_csv("out/hub.csv", dtype=str)
    assert text.query("output_type == 'sample'")["value"].str.isdigit().all()


NEEDS = {"required": [-1, 0], "optional": None}, {"required": ["06", "07"], "optional": None}


@pytest.mark.parametrize(
    ("tasks", "options", "message"),
    [
        (
            [task("flu hosp", QUANTILES), task("rsv hosp", QUANTILES)],
            {},
            'could be "flu hosp" or "rsv hosp".*--hub-target',
        ),
        (
            [
                task("flu hosp", QUANTILES),
                task("rsv hosp", QUANTILES, target={"required": ["rsv hosp"]}),
            ],
            {"hub_targets": {"admissions": "flu hosp"}},
            'requires "rsv hosp"',
        ),
        ([task("hosp", QUANTILES, horizon=NEEDS[0])], {}, "requires the horizon -1"),
        ([task("hosp", QUANTILES, location=NEEDS[1])], {}, "requires the location 07"),
        ([task("hosp", QUANTILES, horizon=any_of())], {}, "has no horizon"),
        (
            [task("cum hosp", QUANTILES)],
            {"hub_targets": {"admissions": "cum hosp"}},
            "cannot be written",
        ),
        (
            [task("x", QUANTILES, units="percent")],
            {"hub_targets": {"admissions": "x"}},
            "cannot be written",
        ),
    ],
)
def test_a_task_that_cannot_be_met_is_refused_by_name(tasks, options, message):
    with pytest.raises(InputError, match=message):
        written(hub_of(*tasks), **options)


def test_data_that_are_named_for_another_disease_need_their_target_named(cli):
    DATA.to_csv("covid_weeks.csv", index=False)
    Path("tasks.json").write_text(json.dumps(hub_of(task("wk inc flu hosp", QUANTILES))))
    command = (
        "forecast",
        "--observed",
        "covid_weeks.csv",
        "--cumulative",
        "no",
        "--population",
        "5m",
        "--hub-tasks",
        "tasks.json",
        "--hub-location",
        "06",
        "--replicates",
        400,
        "--no-report",
    )
    status, _, errors = cli(*command)
    assert (status, "COVID-19" in errors, "--hub-target" in errors) == (2, True, True)
    assert cli(*command, "--hub-target", "admissions=wk inc flu hosp")[0] == 0


def test_weeks_end_on_the_hubs_own_weekday():
    sundays = SATURDAYS + pd.Timedelta(days=1)
    rounds, ends = (
        any_of(*days.strftime("%Y-%m-%d"))
        for days in (sundays[10:] + pd.Timedelta(days=3), sundays[10:])
    )
    tasks = hub_of(
        task("hosp", QUANTILES, reference_date=rounds, target_end_date=ends, horizon=any_of(1, 2))
    )
    row = written(tasks, DATA.assign(week_ending=sundays[:14])).tables["hub"].iloc[0]
    assert (row["horizon"], row["target_end_date"]) == (1, sundays[14])
    assert row["reference_date"] == sundays[14] + pd.Timedelta(days=3)
    with pytest.raises(InputError, match="end on Sunday"):
        written(tasks)


def test_a_sample_spans_the_places_that_the_hub_joins_and_they_go_together():
    joint = {"sample": {"output_type_id_params": PATHS | {"compound_taskid_set": ["target"]}}}
    wobbly = DATA.assign(admissions=COUNTS * np.resize([10, 14, 9], 14))
    both = pd.concat([wobbly.assign(location=code) for code in ("01", "06")])
    table = written(hub_of(task("hosp", joint)), both).tables["hub"].astype({"value": float})
    totals = table.pivot_table("value", "output_type_id", "location", "sum")
    assert (totals.shape, totals.isna().any(axis=None)) == ((150, 2), False)
    assert totals.corr("spearman").iloc[0, 1] > Z / np.sqrt(149)


def test_a_hubs_own_folder_gives_a_submission_in_one_command(cli):
    places = {"location": any_of("01", "06", "US")}
    tasks = hub_of(
        task("wk inc x hosp", QUANTILES | SAMPLES, **places),
        task("visits pct", QUANTILES, units="percent", **places),
    )
    series = pd.concat(
        pd.DataFrame(
            {
                "as_of": "2025-12-10",
                "target": target,
                "target_end_date": DATES[:14],
                "location": code,
                "location_name": "somewhere",
                "observation": COUNTS * size * factor,
            }
        )
        for code, size in {"01": 1, "06": 4, "US": 5}.items()
        for target, factor in {"wk inc x hosp": 1, "visits pct": 0.01 / size}.items()
    )
    files = {
        "hub-config/tasks.json": json.dumps(tasks),
        "target-data/time-series.csv": series.to_csv(index=False),
        "auxiliary-data/locations.csv": "location,population\nUS,10000000\n1,2000000\n6,8000000\n",
    }
    for name, text in files.items():
        Path("hub", name).parent.mkdir(parents=True)
        Path("hub", name).write_text(text)
    status, _, errors = cli(
        "forecast",
        "--hub",
        "hub",
        "--hub-model",
        "team-wave",
        "--replicates",
        400,
        "--seed",
        1,
        "--workers",
        1,
        "--no-report",
        "--out",
        "out",
    )
    assert status == 0, errors
    table = check(Path("out/2025-12-13-team-wave.csv"), tasks).query(
        "horizon == '0' and output_type == 'quantile'"
    )
    levels = table.pivot(index=["target", "location"], columns="output_type_id", values="value")
    expected = 1.12 * COUNTS[-1] * np.array([0.01, 0.01, 0.01, 1, 4, 5])
    assert ((levels["0.1"] < expected) & (expected < levels["0.9"])).all()
    people = {
        name: own["population"] for name, own in load_results("out").summary["places"].items()
    }
    assert people == {"01": 2_000_000, "06": 8_000_000, "US": 10_000_000}
    assert "Every table is identical" in cli("repeat", "out", "--no-report", "--workers", 1)[1]
