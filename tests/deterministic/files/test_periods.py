import numpy as np
import pandas as pd
import pytest

from deterministic import InputError
from deterministic.files.periods import as_daily, as_periods, join

ROWS = [
    ("deaths", "2020-03-01", "2020-03-01", 4),
    ("deaths", "2020-03-02", "2020-03-08", 100),
    ("deaths", "2020-03-10", "2020-03-12", 0),
    ("beds", "2020-03-08", "2020-03-08", 31),
]


def reports(rows):
    table = pd.DataFrame(rows, columns=["series", "first_date", "last_date", "value"])
    return table.astype({"first_date": "M8[us]", "last_date": "M8[us]", "value": float})


def test_a_count_is_spread_evenly_and_comes_back_whole():
    daily = as_daily(reports(ROWS))
    np.testing.assert_array_equal(daily["deaths"], [4, *[100 / 7] * 7, np.nan, 0, 0, 0])
    assert daily["beds"].dropna().to_dict() == {pd.Timestamp("2020-03-08"): 31}
    pd.testing.assert_frame_equal(as_periods(daily), reports(ROWS), check_exact=True)


def test_a_period_that_was_cut_or_holed_is_dropped():
    daily = as_daily(reports(ROWS))
    assert list(as_periods(daily[:"2020-03-07"])["value"]) == [4]
    assert list(as_periods(daily["2020-03-03":])["value"]) == [0, 31]
    daily.loc["2020-03-04", "deaths"] = np.nan
    assert list(as_periods(daily)["value"]) == [4, 0, 31]


def test_a_plain_daily_table_has_a_report_for_each_day_with_a_value():
    plain = pd.DataFrame({"deaths": [1, None, 3]}, index=pd.date_range("2020-03-01", periods=3))
    expected = [("deaths", f"2020-03-0{day}", f"2020-03-0{day}", day) for day in (1, 3)]
    pd.testing.assert_frame_equal(as_periods(plain), reports(expected))


def test_joined_tables_keep_their_periods():
    rows = [*ROWS, ("tests", "2020-04-01", "2020-04-07", 70)]
    joined = join([as_daily(reports(ROWS)), as_daily(reports(rows[-1:]))])
    pd.testing.assert_frame_equal(as_periods(joined), reports(rows))


def test_overlapping_periods_are_refused():
    with pytest.raises(InputError, match="overlap"):
        as_daily(reports([*ROWS, ("deaths", "2020-03-08", "2020-03-09", 1)]))
