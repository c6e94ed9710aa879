import importlib.util

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from abm import run_ensemble
from deterministic import Distribution, InputError, Scenario
from deterministic.state import SERIES

SHORT = Scenario.nyc(population=50_000, end="2020-03-08").replace(
    uncertain={"r0": Distribution("uniform", low=2, high=4)}
)


@pytest.fixture(scope="module")
def town():
    return run_ensemble(Scenario.nyc(population=85_000, end="2020-11-30"), replicates=41, seed=1)


@pytest.mark.parametrize("engine", ["compiled", "numpy"])
def test_trajectories_that_were_not_kept_are_computed_again(engine):
    whole, few = (
        run_ensemble(SHORT, replicates=400, seed=1, engine=engine, keep=keep) for keep in (400, 7)
    )
    for series in ("new_infections", "reproduction_number"):
        every = whole.trajectories(series)
        pd.testing.assert_frame_equal(few.trajectories(series, replicates="all"), every)
        for choice, count in ((3, 3), (9, 9), ("kept", 7), (None, 7)):
            some = few.trajectories(series, replicates=choice)
            pd.testing.assert_frame_equal(some, every.iloc[:, :count])


def test_an_ensemble_that_kept_none_can_still_give_all():
    ensemble = run_ensemble(SHORT, replicates=5, seed=1, keep=0)
    totals = ensemble.trajectories("new_infections", replicates="all").sum()
    assert list(totals) == list(ensemble.waves()["total_infections"])
    with pytest.raises(InputError, match="kept no trajectories"):
        ensemble.trajectories("D")
    with pytest.raises(InputError, match="replicates must be at most 5"):
        ensemble.trajectories("D", replicates=6)


def test_to_xarray_labels_each_replicate_date_and_drawn_value():
    ensemble = run_ensemble(SHORT, replicates=6, seed=1, keep=4)
    data = ensemble.to_xarray()
    assert list(data) == list(SERIES)
    assert data["D"].dims == ("replicate", "date")
    assert list(data["r0"]) == list(ensemble.waves()["r0"][:4])
    data = ensemble.to_xarray("N_An", replicates="all")
    assert data["N_An"].sel(replicate=5, date="2020-03-06") == ensemble.replicate(5)["N_An"].iloc[4]


def test_without_xarray_the_message_gives_the_install_command(town, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r'pip install "\.\[xarray\]"'):
        town.to_xarray()


def test_plot_draws_the_bands_and_mean_field_in_the_axes_given(town):
    figure = Figure()
    ax = figure.add_subplot()
    assert town.plot("new_deaths", ax=ax, log=True) is figure
    bands = town.bands().query("series == 'new_deaths'")
    assert list(ax.lines[0].get_ydata()) == list(bands["deterministic"])
    tops = [band.get_paths()[0].vertices[:, 1].max() for band in ax.collections]
    assert tops == pytest.approx([bands["q975"].max(), bands["q75"].max()])
    assert ax.get_yscale() == "symlog"
    with pytest.raises(InputError, match="ax holds one panel"):
        town.plot("D", "admissions", ax=ax)
    with pytest.raises(InputError, match="did you mean 'new_deaths'"):
        town.plot("deaths")


def test_plot_counts_each_date_of_an_event_once(town):
    (ax,) = town.plot("peak_deaths").axes
    days = mdates.date2num(town.waves()["peak_deaths_date"].dropna().to_numpy())
    x, y = ax.patches[0].get_xy().T
    area = np.sum(np.diff(x) * y[1:])
    assert area == len(days) > 30
    assert np.sum(np.diff(x**2) / 2 * y[1:]) / area == pytest.approx(days.mean(), abs=1e-4)


def test_a_notebook_shows_an_ensembles_figures(town):
    html = town._repr_html_()
    assert f"median {town.waves()['total_deaths'].median():,.0f} (" in html
    assert f"median {town.timing().loc['peak_deaths', 'q50'].date()} (" in html
