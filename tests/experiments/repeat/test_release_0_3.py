"""Results that 0.3.0 itself wrote. tests/experiments/test_dates.py opens those of run and so on."""

import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from experiments import load_results, repeat_results

ARCHIVE = Path(__file__).parents[2] / "stored" / "release_0_3.zip"
# A figure that each folder's report must have, and words that both releases' answers must have.
FOLDERS = {
    "backtest": ("forecasts", "forecasts of beds in use had 91% less error"),
    "backtest_of_places": ("skill", "2 places: forecasts made each week from 14 Mar 2026"),
    "capacity": ("frontier", "tests a day from 1 Jun 2020 for"),
    "compare_of_groups": ("groups", "More than 10 beds are needed in 33.3%"),
    "fit": ("posterior", "fitted to deaths and admissions up to 7 Mar 2021"),
    "forecast": ("fans", "the limit is passed around 2 Apr 2026"),
    "forecast_of_a_plan": ("schedules", "then 5,000 from 30 Mar 2026"),
    "forecast_of_places": ("places", "probably growing in 2 and shrinking in 0"),
    "paper": (None, "4 replicates"),
    "run_beside_data": (None, "deaths before reopening"),
    "run_of_people": (None, "3,000 people in 3 groups"),
}


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with zipfile.ZipFile(ARCHIVE) as archive:
        archive.extractall(folder)
    return folder


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text("utf-8"))


def words(text):
    return " ".join(str(text).split())


def test_every_command_of_the_release_is_stored(released):
    summaries = [summary_in(path) for path in released.iterdir() if path.is_dir()]
    assert {each["versions"]["secondwave"] for each in summaries} == {"0.3.0"}
    assert {each["command"] for each in summaries} == {
        "run", "paper", "converge", "timing", "fit", "compare", "capacity", "forecast", "backtest",
    }  # fmt: skip


@pytest.mark.parametrize("name", FOLDERS)
def test_they_open_whole_and_get_a_report(released, name, tmp_path):
    figure, said = FOLDERS[name]
    load_results(released / name).save(tmp_path, workers=1)
    before, after = summary_in(released / name), summary_in(tmp_path)
    assert said in words(before.pop("answer"))
    assert said in words(after.pop("answer"))
    old_files, new_files = set(before.pop("files")), set(after.pop("files"))
    assert after == before
    assert new_files >= old_files | {"report.html"}
    assert figure is None or f"figures/{figure}.png" in new_files
    for table in (file for file in old_files if file.endswith(".csv")):
        again, first = (pd.read_csv(folder / table) for folder in (tmp_path, released / name))
        pd.testing.assert_frame_equal(again, first, check_exact=True, obj=table)


@pytest.mark.parametrize("name", ["capacity", "paper", "run_beside_data", "run_of_people"])
def test_those_whose_method_is_the_same_repeat(released, name):
    again = repeat_results(released / name, workers=1)  # It warns if any table differs.
    assert again.tables.keys() >= load_results(released / name).tables.keys()


@pytest.mark.parametrize("name", ["forecast_of_a_plan", "forecast_of_places", "backtest"])
def test_an_earlier_forecast_is_not_ascribed_to_todays_forecasters(released, name):
    text = words(load_results(released / name))
    assert "what an earlier release expected" in text
    assert "generic disease" not in text
