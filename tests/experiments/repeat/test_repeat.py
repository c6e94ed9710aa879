import dataclasses
import inspect
import json
import shutil
import zipfile
from pathlib import Path

import pytest

from deterministic import InputError, ModelWarning, Scenario
from experiments import load_results, repeat_results, run_scenario
from experiments.output.tables import read_table, write_table
from experiments.questions import QUESTIONS

RELEASED = Path(__file__).parents[2] / "stored" / "format_1"
# Each command, with its own options away from their defaults.
COMMANDS = {
    "run": "a.toml --observed data.csv --contacts-per-tracer 3 --engine numpy --replicates 5 "
    "--end 2020-04-26",
    "paper": "--observed data.csv --set r0=3.3 --replicates 2",
    "converge": "--end 2020-03-20 --precision 1% --replicates 100",
    "timing": "--population 20k --grid-tests 0 9k --relaxation 90% --end 2020-10-15 --replicates 9",
    "fit": "a.toml --observed data.csv --parameters r0 --series deaths --until 2020-04-10 "
    "--score-until 2020-04-20 --steps 30 --chains 1 --replicates 9",
    "forecast": "--observed data.csv --population 90k --weeks 2 --set caution=0 --hub-location 07 "
    "--peak-until 2020-06-01 --replicates 400",
    "backtest": "a.toml --observed data.csv --from 2020-04-19 --to 2020-04-30 --replicates 400",
    "compare": "b.toml a.toml --relaxation 90% --replicates 5",
    "plan": "a.toml --vary reopening --beds-under 30 --risk 50% --contact 60% --replicates 10",
    "capacity": "a.toml --beds-under 30 --no-wave --risk 50% --relaxation 90% --replicates 10",
}


def edit_summary(folder, change):
    path = Path(folder, "summary.json")
    summary = json.loads(path.read_text())
    change(summary)
    path.write_text(json.dumps(summary))


def test_every_question_can_be_repeated_and_is_tested_here():
    assert set(QUESTIONS) == set(COMMANDS)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_repeats_from_its_folder_alone(cli, command):
    town = Scenario.nyc(population=100_000, end="2020-06-30")
    town.save("a.toml")
    town.with_policy(tests=900).save("b.toml")
    rows = (f"2020-04-{day:02},{3 + day % 5},{20 + day % 7}\n" for day in range(1, 27) if day != 4)
    Path("data.csv").write_text("date,deaths,admissions\n" + "".join(rows))
    status, _, errors = cli(
        command, *COMMANDS[command].split(), "--seed", 7, "--no-report", "--out", "first"
    )
    assert status == 0, errors
    for name in ("a.toml", "b.toml", "data.csv"):
        Path(name).unlink()
    status, output, errors = cli("repeat", "first", "--no-report", "--out", "again")
    assert (status, "Every table is identical" in output) == (0, True), errors
    for path in Path("first").rglob("*.*"):
        assert Path("again", *path.parts[1:]).read_bytes() == path.read_bytes(), path


def test_a_repeat_that_comes_out_otherwise_says_so_and_cannot_replace_its_source(cli):
    run_scenario(Scenario.nyc(end="2020-04-01"), replicates=2, seed=1).save("first", report=False)
    edit_summary("first", lambda summary: summary.update(seed=2))
    status, output, errors = cli("repeat", "first", "--no-report")
    assert (status, "identical" in output) == (0, False)
    assert "differ from those in first (bands.csv, replicates.csv)" in errors
    status, _, errors = cli("repeat", "first", "--out", "./first/", "--force")
    assert (status, "would replace first itself" in errors) == (2, True)


@pytest.mark.parametrize(("factor", "agrees"), [(1 + 1e-14, True), (1 + 1e-7, False)])
def test_only_the_last_digits_of_an_sd_may_differ_without_a_warning(cli, factor, agrees):
    cli("run", "--end", "2020-03-12", "--replicates", 3, "--seed", 1, "--no-report", "--out", "a")
    bands = read_table(path := Path("a", "bands.csv"))
    write_table(bands.assign(sd=factor * bands["sd"]), path)
    _, output, errors = cli("repeat", "a", "--no-report")
    assert ("but for rounding" in output, "differ" not in errors) == (agrees, agrees)
    assert "identical" not in output


def test_a_released_run_keeps_its_replicates(tmp_path):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    edit_summary(tmp_path, lambda summary: summary["versions"].update(secondwave="0.0.1"))
    (tmp_path / "bands.csv").write_text("date\n")
    with pytest.warns(ModelWarning, match=r"bands\.csv.*come from secondwave 0\.0\.1"):
        again = repeat_results(tmp_path)
    deaths = (list(r.tables["replicates"]["total_deaths"]) for r in (again, load_results(RELEASED)))
    assert next(deaths) == next(deaths)


def test_a_released_run_with_groups_opens_whole_and_repeats(cli):
    with zipfile.ZipFile(RELEASED.with_name("groups_format_1.zip")) as archive:
        archive.extractall("stored")
    stored = load_results("stored")
    assert stored.summary["versions"]["secondwave"] == "0.2.0"
    assert stored.scenario.group_sizes == {"under 60": 80_000, "60 and over": 20_000}
    assert "100,000 people in 2 groups" in str(stored)
    stored.save("copy", report=False)
    for path in Path("stored").glob("*.csv"):
        assert Path("copy", path.name).read_bytes() == path.read_bytes(), path

    # Its tables have gained columns since, which is no disagreement.
    status, output, errors = cli("repeat", "stored", "--no-report")
    assert (status, "Every table agrees" in output, errors) == (0, True, "")
    replicates = read_table(path := Path("stored", "group_replicates.csv"))
    write_table(replicates.assign(total_deaths=replicates["total_deaths"] + 1), path)
    assert "(group_replicates.csv)" in cli("repeat", "stored", "--no-report", "--force")[2]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"command": "timing"},
            "did not save its options or observed data; run `secondwave timing`",
        ),
        ({"files": ["scenario.toml", "misfit.csv"]}, "or observed data"),
        ({"files": []}, "its results lack 'scenario'"),
        ({"options": {"trajectories": "elsewhere"}}, "trajectories"),
        ({"command": "dance"}, "dance"),
    ],
)
def test_results_that_lack_what_a_repeat_needs_are_refused(tmp_path, change, message):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    (tmp_path / "misfit.csv").write_text("series\ndeaths\n")
    edit_summary(tmp_path, lambda summary: summary.update(change))
    with pytest.raises(InputError, match=message):
        repeat_results(tmp_path)


@pytest.mark.parametrize("question", QUESTIONS.values())
def test_one_record_gives_a_question_its_arguments_and_what_it_stores(question):
    arguments = inspect.signature(question.study()).parameters
    assert set(arguments) == {field.name for field in dataclasses.fields(question)}
    assert set(question.stored()) <= set(arguments)
    with pytest.raises(InputError, match="unknown option 'sed'; did you mean 'seed'"):
        question.study()(sed=1)
