import pytest

from deterministic import Group, Scenario, read_series
from experiments import reproduce_paper, run_scenario
from experiments.paper import study
from tests.support import REFERENCE


def test_the_published_deaths_are_reproduced_and_the_corrections_measured():
    results = reproduce_paper(replicates=40, seed=1)
    paper = results.tables["paper"]
    assert list(paper["deterministic_deaths"]) == pytest.approx(
        [row[2] for row in REFERENCE], abs=0.005
    )
    assert results.summary["largest_relative_error"] < 0.021
    assert paper["deterministic_deaths"].between(paper["q025"], paper["q975"]).all()
    worst = results.tables["corrections"].groupby("equation")["against_paper"].min()
    assert worst["home_deaths"] < worst["negative_tests"] < -0.15
    assert "deaths on 8 Sep and 4 Sep" in " ".join(str(results).split())


def test_groups_count_in_the_deaths_but_not_in_the_papers_own_equations(monkeypatch):
    monkeypatch.setattr(study, "CORRECTIONS", ["admissions"])
    spared = [Group(name="a", share=0.5), Group(name="b", share=0.5, parameters={"r0": 0})]
    tables = reproduce_paper(Scenario.nyc().replace(groups=spared), replicates=2, seed=1).tables
    assert tables["paper"]["deterministic_deaths"][0] < REFERENCE[0][2] / 2
    assert tables["corrections"]["deaths"][0] == pytest.approx(REFERENCE[0][2], abs=0.005)


def test_the_misfit_to_the_citys_data_is_reported_as_it_is(nyc_data):
    observed = read_series(nyc_data / "nyc_outcomes_2020.csv")
    deaths = run_scenario(observed=observed, replicates=2, seed=1).tables["misfit"].iloc[0]
    assert (round(deaths["model_peak"]), deaths["observed_peak"]) == (484, 814)
