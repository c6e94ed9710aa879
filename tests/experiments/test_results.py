from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

from abm.ensembles.checkpoint import locked
from deterministic import InputError, Scenario
from experiments import Results, compare_policies, load_results, run_scenario
from tests.support import with_every_option

STORED = Path(__file__).parents[1] / "stored" / "format_1"


def test_saved_results_load_again_exactly(tmp_path):
    results = run_scenario(
        with_every_option(Scenario.nyc(population=50_000)), replicates=30, seed=1
    )
    results.save(tmp_path, report=False)
    loaded = load_results(tmp_path)
    assert (loaded.summary, loaded.scenario, str(loaded)) == (
        results.summary,
        results.scenario,
        str(results),
    )
    for name, table in results.tables.items():
        pd.testing.assert_frame_equal(
            loaded.tables[name], table, check_exact=True, check_dtype=False, check_categorical=False
        )
    assert "Probability of closing again" in str(results)
    assert "With no limit on tracing" in " ".join(str(results).split())


def test_labels_stay_text_and_weeks_are_dates(tmp_path):
    days = pd.to_datetime(["2020-04-05", "2020-04-12"])
    table = pd.DataFrame({"place": ["01", "NA"], "origin": days, "week_ending": days})
    Results("run", {}, {"weeks": table}, {}, ["None."]).save(tmp_path)
    assert load_results(tmp_path).tables["weeks"].to_dict() == table.to_dict()


def test_saving_keeps_out_of_a_folder_in_use_and_clears_what_a_killed_save_left(tmp_path):
    results = Results("run", {}, {}, {}, ["None."])
    with locked(tmp_path), ThreadPoolExecutor(1) as other:
        assert "another run is using" in str(other.submit(results.save, tmp_path).exception())
    (tmp_path / ".unfinished-1" / "new" / "figures").mkdir(parents=True)
    results.save(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["summary.json"]


def test_tracers_are_the_busiest_days_contacts_over_what_one_can_do():
    results = run_scenario(replicates=1, seed=1, contacts_per_tracer=4)
    contacts = results.tables["bands"].query("series == 'contacts_traced'")["mean"].max()
    assert results.summary["peak_tracers"]["mean"] == -(-contacts // 4)


def test_results_of_format_1_still_open_and_their_seed_still_means_the_same():
    stored = load_results(STORED)
    assert set(stored.tables) == {"bands", "deterministic", "replicates"}
    again = run_scenario(stored.scenario, replicates=3, seed=stored.summary["seed"])
    for name in ("total_infections", "total_tests", "r0"):
        assert list(again.tables["replicates"][name]) == pytest.approx(
            list(stored.tables["replicates"][name])
        )


def test_a_folder_without_results_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no results"):
        load_results(tmp_path)


def test_users_text_stays_text_in_pages_figures_and_spreadsheets(tmp_path):
    base = Scenario.nyc(population=20_000, end="2020-06-20").replace(name="<script>a</script>")
    names = ["=1+1", "_$\\x{$ <img src=x>"]
    compare_policies(
        dict(zip(names, [base, base.with_policy(tests=0)], strict=True)), replicates=5, seed=1
    ).save(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "<img src=x" not in page
    assert "&lt;script&gt;a" in page
    assert "http" not in page.split("base64,")[0]
    assert "_$\\x{$ &lt;img" in (tmp_path / "figures" / "policies.svg").read_text(encoding="utf-8")
    assert set(pd.read_csv(tmp_path / "differences.csv")["against"]) == {"'=1+1"}
    assert list(load_results(tmp_path).tables["replicates"]["scenario"].unique()) == names


def test_a_report_can_be_made_of_one_person_for_one_day(tmp_path):
    scenario = Scenario(population=1, start="2020-01-01", end="2020-01-01")
    run_scenario(scenario, replicates=1, seed=1, engine="agents").save(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == len(list(tmp_path.glob("figures/*.png"))) == 1
