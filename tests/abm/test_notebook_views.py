import importlib.util

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from abm import run_ensemble
from deterministic import Distribution, InputError, ModelWarning, Scenario
from tests.support import SERIES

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


def test_leaving_replicates_out_by_default_is_warned_of():
    ensemble = run_ensemble(SHORT, replicates=1001, seed=1)
    for call in (ensemble.trajectories, ensemble.to_xarray):
        with pytest.warns(ModelWarning, match="first 1,000 of 1,001"):
            call("D")
    assert list(ensemble.curve_band("D", 1)["high"]) == list(
        ensemble.trajectories("D", replicates="kept").max(axis=1)
    )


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


def test_a_second_ensemble_in_the_same_axes_has_room_and_a_colour_of_its_own(town):
    ax = Figure().add_subplot()
    run_ensemble(SHORT, replicates=3, seed=1).plot("D", ax=ax, label="short")
    town.plot("D", ax=ax, label="town")
    assert ax.get_ylim()[1] > town.mean_field["D"].max()
    assert {"short", "town"} <= {text.get_text() for text in ax.get_legend().texts}
    assert len({tuple(band.get_facecolor()[0, :3]) for band in ax.collections}) == 2


def test_plot_counts_each_date_of_an_event_once(town):
    (ax,) = town.plot("peak_deaths").axes
    days = mdates.date2num(town.waves()["peak_deaths_date"].dropna().to_numpy())
    x, y = ax.patches[0].get_xy().T
    counts, edges = np.histogram(days, np.unique(x))
    assert y[1 : 2 * len(edges) - 1 : 2] * np.diff(edges) == pytest.approx(counts)
    assert edges[0] < days.min() < days.max() < edges[-1]


def test_a_notebook_shows_an_ensembles_figures(town):
    html = town._repr_html_()
    assert f"median {town.waves()['total_deaths'].median():,.0f} (" in html
    assert f"median {town.timing().loc['peak_deaths', 'q50'].date()} (" in html
