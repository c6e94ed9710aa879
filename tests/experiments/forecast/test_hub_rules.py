"""Submissions against the rules of a hub's tasks.json."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from deterministic import InputError
from experiments import forecast_scenario, load_results
from experiments.observed.misfit import HUB_QUANTILES

SATURDAYS = pd.date_range("2025-09-06", "2026-02-28", freq="7D")
DATES = list(SATURDAYS.strftime("%Y-%m-%d"))
COUNTS = np.rint(100 * 1.12 ** np.arange(14))
DATA = pd.DataFrame({"week_ending": SATURDAYS[:14], "admissions": COUNTS})


def any_of(*values):
    return {"required": None, "optional": list(values) or None}


def task(name, outputs, kind="continuous", *, ahead=True):
    return {
        "task_ids": {
            "reference_date": any_of(*DATES[10:20]), "target": any_of(name),
            "horizon": any_of(*[-1, 0, 1] * ahead), "target_end_date": any_of(*DATES * ahead),
            "location": any_of("01", "06"),
        },
        "output_type": outputs,
        "target_metadata": [{
            "target_id": name, "target_keys": {"target": name}, "target_units": "count",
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
    assert height == pytest.approx(peak["to_come"]["height"]["q50"], rel=0.02)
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
