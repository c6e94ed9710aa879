import datetime as dt

import numpy as np
import pandas as pd
import pytest

from deterministic import InputError
from deterministic.files.periods import as_daily
from experiments.evidence.records import Record
from experiments.evidence.weeks import by_week, choose_origin
from experiments.prediction.peaks import wave_start

DAYS = pd.date_range("2020-03-02", periods=28)  # From a Monday.
SUNDAY = DAYS[-1]


def daily(**series):
    return Record(pd.DataFrame(series, DAYS, dtype=float), 10**6).reports()


def periods(*rows):
    table = pd.DataFrame(rows, columns=["series", "first_date", "last_date", "value"])
    return Record(as_daily(table), 10**6).reports()


def test_flows_are_added_levels_are_not_and_a_week_with_gaps_is_scaled_but_not_scored():
    deaths = np.full(28, 10.0)
    deaths[[8, 14, 15, 16, 17]], deaths[27] = np.nan, -90
    weeks = by_week(daily(deaths=deaths, beds=np.arange(28)), SUNDAY)
    np.testing.assert_array_equal(weeks.reports["deaths"], [70, 70, np.nan, np.nan])
    np.testing.assert_array_equal(weeks.exact["deaths"], [70, np.nan, np.nan, -30])
    assert list(weeks.reports["beds"]) == [6, 13, 20, 27]


def test_a_report_counts_in_the_week_in_which_it_ends():
    reports = periods(("deaths", DAYS[0], DAYS[4], 50), ("deaths", DAYS[5], DAYS[13], 900))
    assert list(by_week(reports, DAYS[6]).reports["deaths"]) == [70, 700]


def test_tests_are_the_median_of_three_weeks_without_those_that_cannot_be():
    tests = np.repeat([100, 0, 300, 9000], 7)
    assert list(by_week(daily(positives=1, tests=tests), SUNDAY).tests) == [100, 100, 200, 4650]


@pytest.mark.parametrize(
    ("tail", "dropped"), [([95, 60, 30, 4], 3), ([100, 100, 80, 70], 0), ([100, 100, 100, 0], 1)]
)
def test_incomplete_last_days_are_left_out_unless_asked_for(tail, dropped):
    reports = daily(deaths=[100] * 24 + tail)
    origin, notes = choose_origin(reports, None)
    assert (origin, len(notes)) == (DAYS[-1 - dropped], dropped > 0)
    assert choose_origin(reports, SUNDAY.date())[0] == SUNDAY


@pytest.mark.parametrize(
    "deaths", [[90, 90, 90, 90, 90, 20, 5] * 4, 5000 * 0.85 ** np.arange(28) // 1, [3] * 27 + [0]]
)
def test_a_quiet_sunday_a_steep_fall_and_small_counts_are_not_incomplete(deaths):
    assert choose_origin(daily(deaths=deaths), None) == (SUNDAY, [])


def test_weekly_data_and_hubs_set_the_weekday():
    weekly = periods(*(("deaths", DAYS[i], DAYS[i + 6], 70) for i in (0, 7, 14, 21)))
    assert choose_origin(weekly, dt.date(2020, 3, 25))[0] == DAYS[20]
    assert choose_origin(daily(deaths=5), None, weekday=5)[0] == DAYS[26]
    with pytest.raises(InputError, match="end on Saturday"):
        choose_origin(weekly, None, weekday=5)


@pytest.mark.parametrize(
    ("fitted", "start"),
    [
        ([900, 500, 200, 100, 200, 400], 3),
        ([900, 500, 100, 400, 900, 500, 200], 2),
        ([100, 400, 900, 500, 200, 100, 160], 5),
        ([900, 500, 200, 100, 105], 0),
        ([1, 0.5, 2, 1, 2], 0),
    ],
)
def test_the_season_begins_at_the_trough_before_the_present_wave(fitted, start):
    assert wave_start(np.array(fitted, dtype=float)) == start
