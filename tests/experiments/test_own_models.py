"""The commands with a model of one's own, and the error of the time step."""

import re

import numpy as np
import pytest

from abm import run_ensemble
from deterministic import InputError, ModelWarning, Scenario, simulate
from experiments import check_convergence, fit_scenario, load_results, run_scenario
from experiments.examples.files import load_example
from experiments.waves.steps import step_error
from tests.own_models import sir, with_hospital
from tests.support import plant_rate_error

PAPERS = re.compile(r"\btest(s|ed|ing)\b|\btrac(ed|ers?|ing)\b|New York|NYC|quarantine", re.I)


def test_the_report_of_sir_speaks_only_of_what_it_has(cli, tmp_path):
    assert cli("init", tmp_path / "sir.toml", "--example", "sir")[0] == 0
    options = "--replicates", 20, "--seed", 1, "--set", "steps_per_day=1", "--out", tmp_path / "out"
    status, answer, errors = cli("run", tmp_path / "sir.toml", *options)
    assert (status, errors) == (0, "")
    page = re.sub(r'base64,[^"]*', "", (tmp_path / "out" / "report.html").read_text("utf-8"))
    assert not PAPERS.search(page)
    assert not re.search("death|admission|beds", answer, re.I)
    stored = load_results(tmp_path / "out")
    assert str(stored) in answer
    assert not {"total_tests", "peak_positives"} & set(stored.tables["replicates"])


@pytest.mark.parametrize("engine", ["numpy", "agents"])
def test_the_other_engines_run_the_seirs_example_in_a_town(engine):
    town = load_example("seirs").rescale(1000).replace(end="2027-02-01", initial_infected=20)
    town = town.with_values(superspreading=2, contact_drift=0.05)
    results = run_scenario(town, engine=engine, replicates=2, seed=1, workers=1)
    assert results.summary["total_infections"]["mean"] > 50
    assert not PAPERS.search(str(results))
    assert "each person here counts as 1,000" in " ".join(str(results).split())


def test_run_gives_the_steps_error_with_a_setting_that_removes_it():
    quick = sir(1, 2)
    results = run_scenario(quick, replicates=5, seed=1)
    found, answer = results.summary["step_error"], " ".join(str(results).split())
    assert found["own"]["total_infections"] == pytest.approx(
        simulate(quick)["new_infections"].sum()
    )
    # The final-size equation has 797,000.
    assert round(found["finer"]["total_infections"], -3) == 797_000
    assert "Shorter steps would move infections by -3.7% and their peak by" in answer
    mended = quick.replace(steps_per_day=int(re.findall(r"steps_per_day = (\d+)", answer)[0]))
    assert step_error(mended)["largest"] < 0.01
    assert "steps_per_day" not in str(run_scenario(mended, replicates=5, seed=1))


def test_a_run_without_infections_has_no_error():
    assert step_error(sir(initial_infected=0))["largest"] == 0


def test_converge_judges_sir_by_its_infections_and_gives_the_steps_error(monkeypatch):
    scenario = sir("beta", days=90, steps_per_day=2, parameters={"beta": 0.4})
    results = check_convergence(scenario, replicates=100, seed=1)
    assert results.summary["converged"] is True
    assert results.summary["step_error"]["change"] == step_error(scenario)["change"]
    assert "The error of the time step" in str(results)
    assert "death" not in str(results).lower()
    largest = results.tables["convergence"].iloc[-1]
    assert largest["sd_infections"] == pytest.approx(largest["theory_sd_infections"], rel=0.3)
    plant_rate_error(monkeypatch, "beta", 1.01)
    assert check_convergence(scenario, replicates=100, seed=1).summary["converged"] is False


def test_converge_has_no_verdict_if_a_jump_can_explain_a_failure(monkeypatch):
    plant_rate_error(monkeypatch, "beta", 1.01)
    results = check_convergence(with_hospital(days=60), replicates=100, seed=1)
    assert results.summary["converged"] is None
    assert "H > beds" in " ".join(str(results).split()).partition("What it means")[0]


def test_fit_finds_the_transmission_from_admissions():
    truth = with_hospital(days=50)
    observed = run_ensemble(truth, replicates=1, seed=1).replicate(0)[["admissions"]]
    with pytest.warns(ModelWarning) as caught:
        results = fit_scenario(
            truth.with_values(beta=0.3), observed=observed.assign(positives=1), steps=150,
            chains=1, replicates=20, seed=1,
        )  # fmt: skip
    assert any("no positives" in str(each.message) for each in caught)
    assert results.summary["parameters"] == ["beta", "initial_infected"]
    assert (
        results.summary["estimates"]["beta"]["q05"]
        < 0.4
        < results.summary["estimates"]["beta"]["q95"]
    )
    assert np.ptp(results.scenario.draws.columns["beta"]) < 0.05
    with pytest.raises(InputError, match="is a result"):
        fit_scenario(truth, observed=observed, parameters=["basic_reproduction_number"])
    with pytest.raises(InputError, match="this model has no admissions"):
        fit_scenario(sir("beta", parameters={"beta": 0.4}), observed=observed)


@pytest.mark.parametrize("words", [("run", "--tests", 100), ("timing", "--grid-relaxation", 0.5)])
def test_a_question_about_tests_is_refused(cli, tmp_path, words):
    sir().save(path := tmp_path / "sir.toml")
    status, _, errors = cli(words[0], path, *words[1:], "--out", tmp_path / "out")
    assert status == 2
    assert "no built-in tests" in errors


def test_a_limit_of_beds_needs_a_hospital():
    with pytest.raises(InputError, match="hospital = true"):
        run_ensemble(sir(), beds_over=10)


def test_the_papers_model_is_no_base_for_ones_own(tmp_path):
    (path := tmp_path / "own.toml").write_text('base = "nyc"\nown_model = true')
    with pytest.raises(InputError, match='leave out base = "nyc"'):
        Scenario.load(path)
