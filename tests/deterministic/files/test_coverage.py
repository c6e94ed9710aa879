import logging

import numpy as np
import pandas as pd
import pytest

from deterministic import InputError, ModelWarning
from deterministic.files.periods import as_periods

GAPS = pytest.mark.filterwarnings("ignore:.*is missing on")
ISO = {"weeks_from": "monday"}


def reports(frame, name="deaths"):
    rows = as_periods(frame[[name]])
    return [(f"{r.first_date:%m-%d}", f"{r.last_date:%m-%d}", r.value) for r in rows.itertuples()]


def sizes(frame):
    """Each report's days and value."""
    rows = as_periods(frame)
    return list(
        zip((rows["last_date"] - rows["first_date"]).dt.days + 1, rows["value"], strict=True)
    )


@pytest.mark.parametrize(
    ("header", "one", "two", "options"),
    [
        ("week_ending", "2021-01-03", "2021-01-10", {}),
        ("weekEndingDate", "1/3/2021", "1/10/2021", {"date_order": "mdy"}),
        ("Week commencing", "28 Dec 2020", "4 Jan 2021", {}),
        ("date", "2020-12-28", "2021-01-04", {"week_date": "start"}),
        ("date", "2021-01-03", "2021-01-10", {"week_date": "end"}),
        ("time", "2020-W53", "2021-W01", {}),
        ("semaine", "2020-S53", "2021-S01", ISO),
        ("year_week", "2020-53", "2021-01", ISO),
        ("yearweek", "202053", "202101", ISO),
        ("Kalenderwoche", "KW 53/2020", "KW 1/2021", ISO),
        ("Meldejahr,Meldewoche", "2020,53", "2021,1", ISO),
        ("ISO year,ISO week", "2020,53", "2021,1", {}),
        ("Vuosi,Viikko", "2020,53", "2021,1", ISO | {"date_column": "Vuosi+Viikko"}),
        ("date,year_week", "2020-12-28,2020-W53", "2021-01-04,2021-W01", {"week_date": "start"}),
        ("Start Date,End Date", "12/28/2020,01/03/2021", "01/04/2021,01/10/2021", {}),
        ("Week", "2020/12/28~2021/1/3", "2021/1/4~2021/1/10", {}),
    ],
)
def test_weeks_however_they_are_dated_cover_their_seven_days(read, header, one, two, options):
    frame = read(f"{header},deaths\n{one},70\n{two},21", **options)
    assert reports(frame) == [("12-28", "01-03", 70), ("01-04", "01-10", 21)]
    assert list(frame["deaths"]) == [10] * 7 + [3] * 7


def test_mmwr_weeks_begin_on_sunday_and_have_their_own_week_53(read):
    frame = read("MMWR Year,MMWR Week,deaths\n2014,53,7\n2015,1,14")
    assert reports(frame) == [("12-28", "01-03", 7), ("01-04", "01-10", 14)]
    with pytest.raises(InputError, match="--weeks-from sunday"):
        read("year,week,deaths\n2014,53,7")
    assert reports(read("year,week,deaths\n2014,53,7", weeks_from="sunday")) == reports(frame)[:1]


@pytest.mark.parametrize(
    "content", ["year,week,deaths\n2026,8,7", "yearweek,deaths\n202608,7", "time,deaths\n202608,7"]
)
def test_numbered_weeks_are_not_taken_to_be_isos(read, content):
    with pytest.raises(InputError, match="--weeks-from monday or --weeks-from sunday"):
        read(content)
    assert reports(read(content, weeks_from="sunday")) == [("02-22", "02-28", 7)]
    assert reports(read(content, weeks_from="monday")) == [("02-16", "02-22", 7)]


@pytest.mark.parametrize(
    ("rows", "stray", "expected"),
    [
        (
            ["2022,52,60", "2023,1,70", "2023,52,9"],
            "row 4: week 52 of 2023",
            [("12-26", "12-31", 60), ("01-01", "01-01", 9), ("01-02", "01-08", 70)],
        ),
        (
            ["2024,1,20", "2024,52,70", "2025,1,50"],
            "row 2: week 1 of 2024",
            [("12-23", "12-29", 70), ("12-30", "12-31", 20), ("01-01", "01-05", 50)],
        ),
    ],
)
def test_a_week_that_the_calendar_year_cuts_in_two_stays_at_new_year(read, rows, stray, expected):
    with pytest.warns(ModelWarning, match=stray):
        assert reports(read("\n".join(["year,week,deaths", *rows]), **ISO)) == expected


def test_a_weekly_date_is_not_guessed_to_be_a_start_or_an_end(read):
    content = "date,deaths\n2020-03-07,7\n2020-03-14,14"
    with pytest.raises(InputError, match=r"weekly, from Saturday.*--week-date end"):
        read(content)
    with pytest.warns(ModelWarning, match="missing on 6"):
        assert sizes(read(content, period="day")) == [(1, 7), (1, 14)]


def test_a_late_week_is_longer_and_a_skipped_week_is_missing_or_zero(read):
    content = "week_ending,deaths\n2020-03-01,7\n2020-03-09,8\n2020-03-15,6\n2020-03-29,14"
    with pytest.warns(ModelWarning, match="missing on 7 of its days, first on 2020-03-16"):
        assert sizes(read(content)) == [(7, 7), (8, 8), (6, 6), (7, 14)]
    assert sizes(read(content, absent="zero")) == [(7, 7), (8, 8), (6, 6), (7, 0), (7, 14)]


@pytest.mark.parametrize("blank", [None, "", 0])
def test_a_series_that_turns_weekly_keeps_its_days_and_then_its_weeks(read, daily, blank):
    values = [9, 12, 10, 11, blank, blank, 30, *[blank] * 6, 77, *[blank] * 6, 63]
    assert sizes(read(daily(values))) == [
        (1, 9),
        (1, 12),
        (1, 10),
        (1, 11),
        (3, 30),
        (7, 77),
        (7, 63),
    ]


def test_weeks_dated_by_their_start_may_follow_days(read, daily):
    values = [9, 12, 10, 70, *[None] * 6, 77, *[None] * 6, 63]
    assert reports(read(daily(values), week_date="start"))[2:] == [
        ("04-08", "04-08", 10),
        ("04-09", "04-15", 70),
        ("04-16", "04-22", 77),
        ("04-23", "04-29", 63),
    ]


@pytest.mark.parametrize("blank", [None, "", 0])
def test_a_weekend_goes_with_the_report_that_holds_it_even_after_a_holiday(read, daily, blank):
    week, holiday = [61, 20, 22, 19, 21, blank, blank], [blank, 85, 22, 19, 21, blank, blank]
    frame = read(daily(week * 3 + holiday))
    days = [(1, 20), (1, 22), (1, 19), (1, 21)]
    assert sizes(frame) == [(3, 61), *days] * 3 + [(4, 85), *days[1:]]
    assert frame.index[0] == pd.Timestamp("2020-04-04")


def test_weekends_that_monday_does_not_hold_stay_as_they_are(read, daily):
    closed = [21, 20, 22, 19, 21, 0, 0] * 3 + [20]
    assert list(read(daily(closed))["deaths"]) == closed
    with pytest.warns(ModelWarning, match="missing on 6.*--period since-last"):
        assert {days for days, _ in sizes(read(daily([v or None for v in closed])))} == {1}
    assert (
        sizes(read(daily([v or None for v in closed]), period="since-last"))[:6:5] == [(3, 21)] * 2
    )


def test_no_monday_is_by_chance_taken_to_hold_a_closed_weekend(read, daily):
    rng = np.random.default_rng(1)
    for mean in (6, 6, 40):
        values = rng.poisson(mean * np.exp(np.sin(np.arange(210) / 14))) * (np.arange(210) % 7 < 5)
        np.testing.assert_array_equal(read(daily(values))["deaths"], values)


def test_chance_zeros_in_a_small_place_are_not_taken_for_weekends(read, daily):
    rng = np.random.default_rng(1)
    for mean in (0.1, 0.5, 1, 2):
        values = rng.poisson(mean, 700)
        np.testing.assert_array_equal(read(daily(values))["deaths"], values)


@GAPS
@pytest.mark.filterwarnings("ignore:.*ends far below")
def test_whatever_the_days_of_reporting_no_count_is_lost_or_added(read, daily):
    rng = np.random.default_rng(2)
    for _ in range(15):
        days = np.flatnonzero(np.tile(rng.random(7) < 0.6, 8) & (rng.random(56) < 0.95))
        totals = rng.poisson(rng.choice([0.5, 5, 50]), 56).cumsum()[days]
        if len(days) < 10:
            continue
        new = dict(zip(days, np.diff(totals, prepend=0), strict=True))
        content = daily([new.get(day, rng.choice([0, ""])) for day in range(56)], "date,new_deaths")
        assert as_periods(read(content))["value"].sum() == totals[-1]
        running = dict(zip(days, totals, strict=True))
        frame = read(daily([running.get(day) for day in range(56)]), cumulative=True)
        assert as_periods(frame)["value"].sum() == totals[-1] - totals[0]


def test_months_and_fortnights_are_asked_about(read):
    months = "date,deaths\n2020-01-01,62\n2020-02-01,29\n2020-03-01,31"
    with pytest.raises(InputError, match=r"a month apart.*--period month"):
        read(months)
    assert sizes(read(months, period="month")) == [(31, 62), (29, 29), (31, 31)]
    fortnights = "date,deaths\n2020-01-14,28\n2020-01-28,14\n2020-02-11,42"
    with pytest.raises(InputError, match=r"14 days apart.*--period since-last"):
        read(fortnights)
    assert sizes(read(fortnights, period="since-last")) == [(14, 28), (14, 14), (14, 42)]


def test_rolling_sums_are_not_added_up(read, daily):
    with pytest.raises(InputError, match="rolling sums"):
        read(daily([70, 72, 69, 75], "date,weekly_deaths"))
    with pytest.raises(InputError, match="too close"):
        read(daily([70, 72, 69, 75]), period="week", week_date="end")
    with pytest.raises(InputError, match="rows 2 and 3 are for periods that overlap"):
        read("semaine_glissante,deaths\n2020-05-13-2020-05-19,7\n2020-05-14-2020-05-20,8")


def test_beds_stand_on_their_day_and_are_never_spread_or_differenced(read):
    rows = [f"2020-03-{1 + 7 * week:02},{14 * week},{10 + week}" for week in range(4)]
    frame = read("\n".join(["week_ending,deaths,beds", *rows]), cumulative=True)
    assert reports(frame, "beds") == [(f"03-{1 + 7 * w:02}",) * 2 + (10 + w,) for w in range(4)]
    assert frame["deaths"].sum() == 42


def test_a_running_total_by_week_start_stands_at_the_weeks_end(read):
    frame = read("week_start,deaths\n2020-03-02,0\n2020-03-09,14", cumulative=True)
    assert reports(frame)[-1] == ("03-09", "03-15", 14)


@pytest.mark.parametrize(
    ("title", "totals"),
    [
        ("deaths", [0, 0, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2]),
        ("deaths", [0, 1, 1, 2, 2, 2, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4]),
        ("deaths", [0, 3, 5, 9, 8, 12, 16, 19, 18, 25, 27, 31]),
        ("deaths", [0, 4, 9, 11, 17]),
        ("total_deaths", [0, 2, 5]),
        ("cum_deaths", [0, 0, 4]),
    ],
)
def test_a_running_total_is_noticed_and_gives_its_net_rise(read, daily, title, totals):
    with pytest.raises(InputError, match="looks cumulative"):
        read(daily(totals, f"date,{title}"))
    values = read(daily(totals, f"date,{title}"), cumulative=True)["deaths"]
    assert (values.sum(), values.min()) == (pytest.approx(totals[-1]), 0)


@pytest.mark.parametrize(
    ("title", "values"),
    [
        ("total_deaths", [5, 9, 4, 8, 3, 7]),
        ("new_deaths", list(range(12))),
        ("tests", [100] * 8 + [200] * 8),
    ],
)
def test_new_counts_are_not_taken_for_a_running_total(read, daily, title, values):
    name = title.split("_")[-1]
    assert list(read(daily(values, f"date,{title}"), series=[name])[name]) == values


@pytest.mark.parametrize(
    ("how", "values", "said"),
    [
        ("merge", [9, 3, 3, 3, 5], "keeps the net total of 23"),
        ("zero", [9, 20, 4, 0, 5], "adds 15 to the net total of 23"),
        ("missing", [9, 20, 4, np.nan, 5], "adds 15 to the net total of 23"),
        ("keep", [9, 20, 4, -15, 5], "total 23"),
    ],
)
def test_what_becomes_of_a_correction_is_said(read, daily, caplog, how, values, said):
    with caplog.at_level(logging.INFO, "secondwave"):
        frame = read(daily([9, 20, 4, -15, 5]), negatives=how)
    np.testing.assert_array_equal(frame["deaths"], values)
    assert said in caplog.text


def test_a_deep_fall_in_a_running_total_is_not_merged_unasked(read, daily):
    with pytest.raises(InputError, match="row 82: deaths on 2020-06-25 is -290"):
        read(daily([*range(0, 800, 10), 500, 510]), cumulative=True)


@pytest.mark.parametrize("said", [True, {"deaths": "yes"}])
@pytest.mark.parametrize("negatives", [None, "keep"])
def test_a_running_total_that_ends_in_broken_rows_is_refused(read, daily, said, negatives):
    content = daily([0, 30, 75, 140, 210, 2, 2])
    with pytest.raises(InputError, match="falls from 210 to 2") as refusal:
        read(content, cumulative=said, negatives=negatives)
    assert "--cumulative" not in str(refusal.value)


@GAPS
def test_a_running_total_may_begin_again(read, daily):
    content = daily([0, 30, 75, 140, 210, 2, 9])
    frame = read(content, cumulative=True, negatives="missing")
    assert frame["deaths"].sum() == 217


def test_a_running_total_is_not_added_to_new_counts(read, daily):
    with pytest.raises(InputError, match="cannot be added to new counts"):
        read(
            daily(["0,1", "5,2"], "date,a,b"), columns={"deaths": "a+b"},
            cumulative={"a": "yes", "b": "no"},
        )  # fmt: skip


def test_a_move_from_probable_to_confirmed_is_no_correction(read):
    content = "date,confirmed_deaths,probable_deaths\n2020-04-01,5,3\n2020-04-02,7,-2"
    assert list(read(content)["deaths"]) == [8, 5]


@pytest.mark.parametrize(
    ("title", "values"), [("deaths", [0.4, 1.2, 0.7]), ("deaths_per_100k", [4, 12, 7])]
)
def test_rates_given_as_counts_are_noticed(read, daily, title, values):
    with pytest.warns(ModelWarning, match="not counts"):
        read(daily(values, f"date,{title}"), columns={"deaths": title})


def test_zeros_amid_a_running_total_are_days_without_a_report(read, daily):
    totals = [0, 12, 20, 31, 40, 0, 0, 70, 81, 0, 99, 110, 118]
    with pytest.raises(InputError, match="looks cumulative"):
        read(daily(totals))
    assert sizes(read(daily(totals), cumulative=True))[5:8] == [(3, 30), (1, 11), (2, 18)]


def test_one_deep_correction_does_not_stop_a_column_being_a_running_total(read, daily):
    frame = read(daily([0, 40, 75, 313, 113, 146, 182]), cumulative=True)
    assert list(frame["deaths"]) == [0, 40, 35, 19, 19, 33, 36]


@pytest.mark.filterwarnings("ignore:.*is missing on")
@pytest.mark.parametrize("blank", [None, 0])
@pytest.mark.parametrize(("after", "days"), [(62, 3), (25, 1)])
def test_a_single_gap_joins_the_next_report_only_if_that_stands_out(
    read, daily, blank, after, days
):
    assert (days, after) in sizes(read(daily([19, 21, 20, 22, 18, blank, blank, after, 20])))


@pytest.mark.parametrize("blank", ["", 0])
def test_weekly_counts_may_stand_in_a_row_for_every_day(read, daily, blank):
    content = daily([*[blank] * 6, 3, *[blank] * 6, 2])
    assert sizes(read(content, period="week", week_date="end")) == [(7, 3), (7, 2)]
