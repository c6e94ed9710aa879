from dataclasses import replace
from pathlib import Path

import matplotlib as mpl
import pandas as pd
import pytest
from matplotlib.figure import Figure

from abm import run_ensemble
from deterministic import InputError, ModelWarning, Scenario
from experiments import compare_policies, load_results, run_scenario

RELEASED = Path(__file__).parents[1] / "stored" / "format_1"
TOWN = Scenario.nyc(population=20_000, end="2020-03-20").replace(name="<i>Town")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    run_scenario(TOWN, replicates=12, seed=3).save(folder, report=False)
    return folder


@pytest.fixture(scope="module")
def compared():
    return compare_policies({"a": TOWN, "b": TOWN.with_values(r0=2)}, replicates=4, seed=1)


def curves(figure):
    return [list(line.get_ydata()) for ax in figure.axes for line in ax.lines]


def test_a_loaded_result_draws_its_reports_figure_in_the_theme(folder):
    results, before = load_results(folder), dict(mpl.rcParams)
    figure = results.plot("bands")
    assert list(results.tables["deterministic"]["admissions"]) in curves(figure)
    assert not figure.axes[0].spines["top"].get_visible()
    assert dict(mpl.rcParams) == before


def test_one_series_of_a_run_goes_in_the_axes_given(folder):
    results, figure = load_results(folder), Figure()
    assert results.plot("admissions", ax=figure.add_subplot()) is figure
    assert curves(figure) == [list(results.tables["deterministic"]["admissions"])]
    with pytest.raises(InputError, match="takes no ax; name one series"):
        results.plot("bands", ax=figure.axes[0])


def test_an_unknown_figure_is_answered_with_the_names(compared):
    with pytest.raises(InputError, match=r"no figure 'new_deaths'; choose from \w+"):
        compared.plot("new_deaths")


def test_a_released_run_draws_what_its_tables_hold():
    results = load_results(RELEASED)
    assert list(results.tables["deterministic"]["hospital_beds"]) in curves(results.plot())
    with pytest.raises(InputError, match=r"unknown .*'contact'"):
        results.plot("contact")
    with pytest.raises(InputError, match=r"open their report\.html"):
        replace(results, command="fit").plot()


def test_loaded_results_lead_to_the_ensemble_that_made_them(folder):
    expected = run_ensemble(TOWN, replicates=12, seed=3).bands()
    pd.testing.assert_frame_equal(load_results(folder).ensemble.bands(), expected)
    released = load_results(RELEASED)
    assert list(released.ensemble.waves()["r0"]) == list(released.tables["replicates"]["r0"])


def test_a_fresh_run_keeps_its_ensemble(monkeypatch):
    results = run_scenario(TOWN, replicates=3, seed=3)
    monkeypatch.delattr("experiments.output.results.run_ensemble")
    pd.testing.assert_frame_equal(results.ensemble.waves(), results.tables["replicates"])


def test_an_ensemble_that_is_not_that_of_the_tables_is_warned_of(folder):
    results = load_results(folder)
    results.summary["seed"] += 1
    with pytest.warns(ModelWarning, match="differs from these results"):
        _ = results.ensemble


def test_other_commands_say_that_they_have_no_ensemble(compared):
    with pytest.raises(InputError, match="results of compare hold no single ensemble"):
        _ = compared.ensemble


def test_a_notebook_shows_the_answer_with_names_as_text(folder):
    results = load_results(folder)
    html = results._repr_html_()
    assert "&lt;i&gt;Town" in html
    assert "<i>" not in html
    assert f"<td>{results.summary['total_infections']['mean']:,.0f}" in html
