import errno
import gc
import io
import json
import logging
import os
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

from abm.ensembles.checkpoint import locked
from deterministic import Scenario, simulate
from experiments import load_results
from experiments.cli.main import COMMANDS, entry
from experiments.options import values

QUICK = ["run", "--replicates", 20, "--seed", 1, "--no-report", "--out", "out"]
BRIEF = [*QUICK, "--end", "2020-03-11"]


def contents(folder="out"):
    return {
        str(p.relative_to(folder)): p.read_bytes() for p in Path(folder).rglob("*") if p.is_file()
    }


def test_run_writes_its_files_and_a_summary_that_fits_a_screen(cli):
    status, output, errors = cli(*QUICK, "--tests", "100k", "--relaxation", "75%")
    assert (status, errors) == (0, "")
    assert set(contents()) == {
        "bands.csv",
        "details/curves.csv",
        "details/examples.csv",
        "deterministic.csv",
        "replicates.csv",
        "scenario.toml",
        "summary.json",
    }
    assert "chance alone" in output
    assert "Extend --end" in output
    assert len(output.splitlines()) <= 45
    assert max(map(len, output.splitlines())) <= 100
    assert pd.read_csv("out/deterministic.csv")["D"].iloc[-1] == pytest.approx(51_380.79, abs=0.005)
    assert pd.read_csv("out/replicates.csv")["peak_deaths_date"].isna().all()
    summary = json.loads(Path("out/summary.json").read_text())
    assert (summary["format_version"], summary["seed"], summary["engine"]) == (1, 1, "compiled")


def test_the_saved_scenario_and_the_printed_seed_repeat_a_run(cli):
    Path("t.csv").write_text("day;tests\n13.04.2020;90000\n14.04.2020;5\n")
    options = [
        "--population",
        "50k",
        "--set",
        "r0=7/2",
        "--tests-file",
        "t.csv",
        "--tests",
        "30,000",
    ]
    _, output, _ = cli("run", "--replicates", 9, "--no-report", "--out", "out", *options)
    seed = load_results("out").summary["seed"]
    assert f"seed {seed}" in output
    assert "total 90,005" in output
    Path("t.csv").unlink()
    cli(
        "run",
        "out/scenario.toml",
        "--replicates",
        9,
        "--no-report",
        "--out",
        "again",
        "--seed",
        seed,
    )
    assert contents("again") == contents()
    tests = (
        pd.read_csv("out/deterministic.csv", index_col="date")["tests_used"] * 8_550_971 / 50_000
    )
    assert list(tests[["2020-04-13", "2020-04-15", "2020-06-01"]]) == pytest.approx(
        [90_000, 11_300, 30_000]
    )


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("100000", 1e5),
        ("100,000", 1e5),
        ("100K", 1e5),
        ("1e5", 1e5),
        ("8.5m", 8.5e6),
        ("75%", 0.75),
    ],
)
def test_numbers_are_read_as_people_type_them(text, value):
    assert values.number(text) == value


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run --relaxation 75", "write 75% or 0.75"),
        ("run --relaxation 0,75", "not a number"),
        ("run --tests -5", "--tests"),
        ("run --tests nan", "--tests"),
        ("run --set r0=nan", "r0"),
        ("run --set r0", "NAME=VALUE"),
        ("run --set r0=1 --set r0=2", "r0 twice"),
        ("run --set incubation=5", "did you mean 'incubation_days'"),
        ("run --set incubation_days=0.5", "incubation_days"),
        ("run --end 2020-01-01", "end, 2020-01-01, is before start"),
        ("run --end 30/9/2020", "--end"),
        ("run --population 1e12", "population must be at most"),
        ("run --replicates 1e9", "replicates must be at most"),
        ("run --replicate 5", "did you mean --replicates"),
        ("run --engine agents", "compiled engine"),
        ("run missing.toml", "missing.toml: cannot be read"),
        ("run --where a=b", "must follow the data file"),
        ("run --resume", "no unfinished run"),
        ("paper --tests 5", "--tests is not an option"),
        ("converge --replicates 5", "at least 100"),
        ("fit", "--observed"),
        ("capacity --risk 0", "risk"),
        ("plan --vary tests=5", "LOW..HIGH"),
        ("plan --vary tests --vary tests", "twice"),
        ("timing --tests 5 --grid-tests 6", "not both"),
        ("init x.toml --example city", "--example"),
    ],
)
def test_bad_input_gets_status_2_one_line_and_no_files(cli, arguments, message):
    status, _, errors = cli(*arguments.split())
    assert status == 2
    assert message in errors
    assert errors.count("\n") == 1
    assert list(Path().iterdir()) == []


def test_a_population_too_small_for_one_case_is_warned_of(cli):
    status, _, errors = cli(*BRIEF, "--population", 100)
    assert (status, errors) == (
        0,
        "secondwave: warning: at 100 people, initial_infected rounds to 0\n",
    )


def test_earlier_results_are_replaced_only_with_force_and_other_files_never(cli):
    Path("out/figures").mkdir(parents=True)
    Path("out/figures/mine.png").write_text("mine")
    assert cli(*BRIEF, "--trajectories")[0] == 0
    before = contents()
    assert len(pd.read_parquet("out/trajectories")) == 20 * 10
    status, output, errors = cli(*BRIEF, "--seed", 2)
    assert (status, output, contents()) == (2, "", before)
    assert "--force" in errors
    assert cli(*BRIEF, "--seed", 2, "--force")[0] == 0
    assert contents()["replicates.csv"] != before["replicates.csv"]
    assert contents()["figures/mine.png"] == b"mine"
    assert not Path("out/trajectories").exists()


@pytest.mark.parametrize("name", ["out", "out/summary.json", "out/scenario.toml", "out/bands.csv"])
def test_a_file_in_the_way_is_found_before_the_run(cli, name):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("{}")
    status, output, _ = cli(*BRIEF, "--force")
    assert (status, output, Path(name).read_text()) == (2, "", "{}")


def test_a_summary_cannot_make_force_delete_outside_its_folder(cli):
    cli(*BRIEF)
    Path("precious").write_text("x")
    summary = json.loads(Path("out/summary.json").read_text())
    Path("out/summary.json").write_text(
        json.dumps(summary | {"files": [*summary["files"], "../precious"]})
    )
    assert cli(*BRIEF, "--force")[0] == 2
    assert Path("precious").exists()


@pytest.mark.parametrize("stage", ["writing", "moving"])
def test_a_full_disk_harms_no_earlier_results(cli, monkeypatch, stage):
    cli(*BRIEF)
    before, replace = contents(), Path.replace

    def full(*_arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    def full_half_way(path, target):
        return (full if path.match("new/replicates.csv") else replace)(path, target)

    if stage == "writing":
        monkeypatch.setattr(Scenario, "save", full)
    else:
        monkeypatch.setattr(Path, "replace", full_half_way)
    status, _, errors = cli(*BRIEF, "--seed", 2, "--force")
    assert status == 1
    assert "No space left" in errors
    assert {k: v for k, v in contents().items() if not k.startswith(".checkpoint")} == before


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_leaves_earlier_results_whole_and_can_be_resumed(cli, stop):
    cli(*BRIEF)
    before = contents()
    long = ["run", "--replicates", "20000", "--end", "2020-03-31", "--no-report", "--force"]
    command = [sys.executable, "-m", "experiments", *long, "--out", "out", "--workers", "1"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:  # fmt: skip
        while not list(Path("out").glob(".checkpoint/block-*")) and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(signal.SIGSTOP)
        other = cli(*long, "--out", "out", "--relaxation", "50%")
        process.send_signal(stop)
        process.send_signal(signal.SIGCONT)
        errors = process.stderr.read()
    assert (other[0], "another run is using out" in other[2]) == (2, True)
    if stop == signal.SIGINT:
        assert (process.returncode, errors.count("\n")) == (130, 1)
        assert "--resume" in errors
    assert {k: v for k, v in contents().items() if not k.startswith(".")} == before
    assert cli(*long, "--out", "out", "--workers", 0)[0] == 2
    assert "different scenario" in cli(*long, "--out", "out", "--resume", "--set", "r0=3")[2]
    assert cli(*long, "--out", "out", "--resume")[0] == 0
    cli(*long, "--out", "unbroken", "--seed", load_results("out").summary["seed"])
    assert contents() == contents("unbroken")


@pytest.mark.parametrize("command", sorted(set(COMMANDS) - {"init", "dashboard", "repeat"}))
def test_every_command_keeps_out_of_a_folder_that_is_in_use(cli, command):
    Scenario.nyc().save("a.toml")
    Path("d.csv").write_text("date,deaths\n2020-04-01,5\n2020-04-02,3\n")
    needs = {
        "compare": "a.toml a.toml",
        "fit": "--observed d.csv",
        "forecast": "a.toml --observed d.csv",
        "backtest": "a.toml --observed d.csv --from 2020-04-01 --to 2020-04-02",
    }.get(command, "")
    with ThreadPoolExecutor(1) as holder:
        lock = locked(Path("out"))
        holder.submit(lock.__enter__).result()
        status, _, errors = cli(command, *needs.split(), "--out", "out", "--force")
        holder.submit(lock.__exit__, None, None, None).result()
    assert (status, "another run is using out" in errors) == (2, True), errors


@pytest.mark.parametrize(
    ("code", "status"), [(errno.EPIPE, 0), (errno.EINVAL, 0), (errno.ENOSPC, 1)]
)
def test_output_that_nobody_reads_costs_no_results(cli, monkeypatch, code, status):
    class Closed(io.TextIOWrapper):
        def flush(self, *_text):
            raise OSError(code, "closed")

        write = flush

        def reconfigure(self, **_options):
            pass

        close = reconfigure

    with monkeypatch.context() as patch:
        for name in ("stdout", "stderr"):
            patch.setattr(sys, name, Closed(io.BytesIO()))
        patch.setattr(sys, "argv", ["secondwave", *map(str, BRIEF), "--population", "100"])
        patch.setattr(os, "_exit", sys.exit)
        patch.setattr(gc, "set_threshold", id)
        patch.setattr(logging, "raiseExceptions", True)
        with pytest.raises(SystemExit) as stop:
            entry()
    assert stop.value.code == status
    assert len(load_results("out").tables["replicates"]) == 20


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numba", "mesa", "matplotlib", "pandas"}),
        (["run", "--help"], {"numba", "mesa", "matplotlib", "pandas"}),
        (list(map(str, BRIEF)), {"mesa", "matplotlib", "seaborn"}),
    ],
)
def test_heavy_libraries_are_imported_only_when_needed(tmp_path, arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "experiments", *arguments]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "argparse" in imported
    assert not unwanted & imported


def test_init_writes_new_york_and_never_replaces_a_file(cli):
    assert cli("init", "city.toml")[0] == 0
    assert Scenario.load("city.toml") == Scenario.nyc()
    assert cli("init", "city.toml", "--example", "town")[0] == 2
    assert [path.name for path in Path().iterdir()] == ["city.toml"]


def test_the_outbreak_in_the_towns_reaches_each_weeks_after_the_one_before(cli):
    cli("init", "towns.toml", "--example", "towns")
    towns = Scenario.load("towns.toml")
    infections = simulate(towns, by_group=True)["new_infections"]
    peaks = pd.Series([infections[name].idxmax() for name in towns.group_sizes])
    assert peaks.diff().min().days > 14
    assert (towns.dates[-1] - peaks.max()).days > 60


@pytest.mark.parametrize(("example", "group"), [("ages", 2), ("towns", 1)])
def test_the_contact_that_an_example_comments_out_is_that_of_one_group(cli, example, group):
    cli("init", "s.toml", "--example", example)
    Path("s.toml").write_text(
        re.sub(r"(?m)^# (contact|\[group)", r"\1", Path("s.toml").read_text())
    )
    scenario = Scenario.load("s.toml")
    assert [i for i, each in enumerate(scenario.groups) if each.contact.changes] == [group]


def test_every_line_that_init_comments_out_works_when_switched_on(cli):
    cli("init", "city.toml")
    text = re.sub(r"(?m)^# (\w+ = |[][]| +{ name)", r"\1", Path("city.toml").read_text())
    Path("city.toml").write_text(text)
    scenario = Scenario.load("city.toml")
    assert scenario.values == pytest.approx(Scenario.nyc().values, rel=1e-3)
    assert all(f"\n{name} = " in text for name in scenario.values)
    assert scenario.waves == Scenario.nyc().waves
    assert list(scenario.group_sizes) == ["0-64", "65+"]


def test_each_data_option_applies_to_the_file_before_it(cli, nyc_data):
    published = nyc_data / "as_published"
    status, output, _ = cli(
        *QUICK,
        "--tests-file",
        published / "nys_testing_by_county.csv",
        "--where",
        "County=Bronx,Kings,New York,Queens,Richmond",
        "--observed",
        published / "nyc_data_by_day_july_2021.csv",
        "--column",
        "deaths=DEATH_COUNT+PROBABLE_DEATH_COUNT",
    )
    assert status == 0
    assert "814, 7 Apr" in output
    assert pd.read_csv("out/deterministic.csv")["tests_used"][:60].sum() == pytest.approx(435_992)
