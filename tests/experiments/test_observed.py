import numpy as np
import pandas as pd
import pytest

from benchmarks.simulated_reports import by_week
from deterministic import InputError, ModelWarning, Scenario, simulate
from deterministic.files.periods import as_periods
from experiments.observed.figures import observed_section
from experiments.observed.misfit import MODEL_SERIES, align, describe_misfit, misfit
from experiments.waves.curves import stacked

# It starts on a Monday, reopens on a Wednesday and ends on a Sunday.
CITY = Scenario.nyc(reopening="2020-04-15", end="2020-05-10")
FIELD = simulate(CITY)
EXACT = FIELD[list(MODEL_SERIES.values())].set_axis(list(MODEL_SERIES), axis=1)[["deaths", "beds"]]


def test_the_models_own_weeks_have_no_misfit():
    table = misfit(align(by_week(EXACT), CITY), FIELD, CITY)
    assert list(table["mean_absolute_error"]) == pytest.approx([0] * 4, abs=1e-9)
    assert list(table["observed_peak"]) == pytest.approx(list(table["model_peak"]))
    # The week of the reopening counts as since.
    assert [list(table["days"]), list(table["reports"])] == [[42, 28, 6, 4], [6, 4, 6, 4]]
    assert table["model_total"][0] == pytest.approx(FIELD["D"]["2020-04-12"])


def test_errors_and_peaks_are_by_the_day_and_beds_are_never_added_up():
    table = misfit(align(by_week(EXACT + 10), CITY), FIELD, CITY)
    assert list(table["mean_absolute_error"]) == pytest.approx([10] * 4)
    assert table["observed_peak"][0] == pytest.approx(EXACT["deaths"][35:42].mean() + 10)
    assert table["observed_peak_date"][0] == pd.Timestamp("2020-04-09")
    assert table[["observed_total", "model_total"]][2:].isna().all(axis=None)
    sundays = EXACT["beds"][6:42:7].mean()
    assert describe_misfit(table)["Model total"][2] == f"mean {sundays:,.0f}"


def test_a_week_cut_by_either_end_is_left_out_and_named():
    short = CITY.replace(start="2020-03-04", end="2020-05-08")
    with pytest.warns(ModelWarning, match="deaths from 2 Mar to 8 Mar 2020; deaths from 4 May to"):
        kept = align(by_week(EXACT), short)
    assert kept["deaths"].sum() == pytest.approx(EXACT["deaths"][7:63].sum())
    with pytest.raises(InputError, match="each report reaches outside"):
        align(by_week(EXACT), CITY.replace(end="2020-03-05"))


def test_weekly_rows_without_their_periods_are_not_taken_for_days_in_silence():
    weeks = EXACT.resample("W").sum().round()[1:-1].drop(columns="beds", errors="ignore")
    with pytest.raises(InputError, match="the rows are weekly"):
        align(weeks, CITY)
    found = align(weeks.rename_axis("week_ending"), CITY)
    assert found["deaths"][weeks.index[3]] == weeks["deaths"].iloc[3] / 7


def drawn(observed):
    columns = ("deterministic", "q025", "q25", "q75", "q975")
    bands = stacked({name: pd.DataFrame(dict.fromkeys(columns, FIELD[name])) for name in FIELD})
    return observed_section(bands, as_periods(observed), CITY).figure.axes


def test_deaths_so_far_stop_at_the_first_missing_day():
    so_far = drawn(EXACT.drop(EXACT.index[20]))[2]
    (dots,) = (line for line in so_far.lines if line.get_label() == "Observed")
    np.testing.assert_allclose(dots.get_ydata(), FIELD["D"][:20])


def test_the_figure_sets_each_week_against_the_same_days_of_the_model():
    deaths, beds, so_far = drawn(by_week(2 * EXACT))
    model, data = (np.array(bars.get_segments())[:, 0, 1] for bars in deaths.collections[-2:])
    weeks = EXACT["deaths"].resample("W").mean()
    np.testing.assert_allclose([model, data], [weeks, 2 * weeks])
    for ax, series in ((beds, "hospital_beds"), (so_far, "D")):
        (dots,) = (line for line in ax.lines if line.get_label() == "Observed")
        np.testing.assert_allclose(dots.get_ydata(), 2 * FIELD[series][6::7])
