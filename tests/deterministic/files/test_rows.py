import re

import numpy as np
import pandas as pd
import pytest

from deterministic import InputError, ModelWarning
from deterministic.files.rows.totals import find_totals
from deterministic.files.series import read_places

DAYS = pd.date_range("2020-04-06", periods=12)
PARTS = np.random.default_rng(1).poisson([30, 55, 12, 80, 41, 20], (len(DAYS), 6))
NAMES = ["Aby", "Bury", "Cray", "Dent", "Esk", "Ford"]


def by_area(**more):
    table = (
        pd.DataFrame(PARTS, DAYS, NAMES).assign(**more).rename_axis(index="date", columns="area")
    )
    return table.stack().rename("deaths").to_csv()


@pytest.mark.parametrize(
    "totals",
    [
        {"Land": PARTS.sum(1)},
        {"Land": PARTS.sum(1) + np.arange(12)},
        {"Total": PARTS.sum(1) * 2},
        {"": PARTS.sum(1)},
        {"North": PARTS[:, :2].sum(1)},
        {"Land": PARTS.sum(1), "North": PARTS[:, :3].sum(1), "South": PARTS[:, 3:].sum(1)},
    ],
)
def test_totals_beside_their_parts_are_named_and_can_be_left_out(read, totals):
    with pytest.raises(InputError, match="count people twice") as refusal:
        read(by_area(**totals), where={"area": "*"})
    assert [name for name in [*NAMES, *totals] if repr(name) in str(refusal.value)] == list(totals)
    frame = read(by_area(**totals), exclude={"area": list(totals)})
    assert list(frame["deaths"]) == list(PARTS.sum(1))


def test_rows_that_only_look_like_totals_can_be_added(read):
    frame = read(by_area(City=PARTS.sum(1)), where={"area": "*"}, totals="add")
    assert list(frame["deaths"]) == list(2 * PARTS.sum(1))


def test_independent_places_are_seldom_taken_for_totals():
    rng, alarms = np.random.default_rng(2), 0
    for _ in range(300):
        places, days = rng.integers(2, 13), rng.integers(10, 60)
        counts = rng.poisson(rng.lognormal(0, 1.5, places), (days, places)).astype(float)
        alarms += bool(find_totals(counts, list(map(str, range(places)))))
    assert alarms <= 3


def test_regions_above_many_counties_are_found():
    counties = np.random.default_rng(3).poisson(20, (90, 60)).astype(float)
    regions = counties.reshape(90, 3, 20).sum(axis=2)
    totals = find_totals(np.hstack([counties, regions]), list(map(str, range(63))))
    assert sorted(totals) == [60, 61, 62]


def test_a_column_of_levels_shows_an_overlap_that_the_numbers_do_not(read):
    content = "date,areaType,name,deaths\n2020-04-01,nation,Land,90\n2020-04-01,ltla,Aby,4"
    with pytest.raises(InputError, match="areaType = 'nation', 'ltla' are levels"):
        read(content, where={"name": "*"})


def test_versions_of_the_same_counts_are_never_added(read):
    content = "date,as_of,deaths\n2020-04-01,2020-04-09,6\n2020-04-01,2020-04-02,4"
    with pytest.raises(InputError, match=r"seem to be releases.*--where as_of=VALUE"):
        read(content, where={"as_of": "*"})
    assert read(content, where={"as_of": "2020-04-02"})["deaths"].tolist() == [4]


def test_a_revised_row_is_not_taken_for_another_group(read, daily):
    content = daily([f"{d},{d % 3}" for d in range(8)], "date,n,deaths") + "\n2020-04-07,50,4"
    with pytest.raises(InputError, match="no column tells them apart"):
        read(content)


@pytest.mark.parametrize(
    ("where", "total"),
    [
        ({"name": "Aby, Upper"}, 1),
        ({"name": "Aby, Upper,Bury"}, 5),
        ({"name": '"Aby, Upper", aby'}, 3),
        ({"name": ["Aby, Upper", "Bury"]}, 5),
        ({"code": 7}, 1),
        ({"code": "0071,9"}, 6),
    ],
)
def test_names_may_hold_commas_and_codes_may_lose_their_zeros(read, where, total):
    rows = ['07,"Aby, Upper",1', "71,Aby,2", "9.0,Bury,4"]
    content = "date,code,name,deaths\n" + "".join(f"2020-04-01,{row}\n" for row in rows)
    assert list(read(content, where=where)["deaths"]) == [total]


def test_absent_rows_are_zeros_over_the_whole_files_dates(read):
    content = "date,area,deaths\n2020-04-01,A,1\n2020-04-02,B,2\n2020-04-05,A,3\n2020-04-06,A,"
    frame = read(content, where={"area": "B"}, absent="zero")
    assert list(frame["deaths"]) == [0, 2, 0, 0, 0, 0]
    frame = read(content, where={"area": "*"}, absent="zero")
    np.testing.assert_array_equal(frame["deaths"], [1, 2, 0, 0, 3, np.nan])


def test_an_undated_row_is_left_out_with_its_count(read):
    with pytest.warns(ModelWarning, match="row 2 has no date.*Unknown 9"):
        frame = read("date,deaths\nUnknown,9\n2020-04-01,4\n2020-04-02,6")
    assert list(frame["deaths"]) == [4, 6]


def test_each_place_is_read_by_itself_and_a_bad_one_stops_no_other(tmp_path):
    rows = ["01,500,7,3", "02,900,x,4", "US,1400,-14,7"]
    (tmp_path / "d.csv").write_text(
        "week_ending,code,people,deaths,beds\n"
        + "".join(f"2020-04-{day},{row}\n" for day in (12, 19) for row in rows)
        + "Source: the ministry"
    )
    places = read_places(
        tmp_path / "d.csv", by="code", population_column="people", negatives="keep"
    )
    assert list(places) == ["01", "02", "US"]
    assert (places["01"].population, places["01"].notes) == (500, [])
    assert list(places["01"].observed["deaths"]) == [1] * 14
    assert "code '02': row 3, column 'deaths': 'x'" in str(places["02"])
    assert list(places["US"].observed.sum()) == [-28, 14]


def test_the_states_weekly_file_gives_each_states_own_rows(nyc_data):
    path, series = nyc_data / "us_states_weekly.csv", ["deaths", "positives", "beds", "tests"]
    places = read_places(path, series, by="place", population_column="population", negatives="keep")
    for name, rows in pd.read_csv(path).groupby("place"):
        np.testing.assert_allclose(places[name].observed.sum(), rows[series].sum())
        assert places[name].population == rows["population"].iloc[0]


@pytest.mark.parametrize("chosen", [{"where": {"area": "Land,Aby"}}, {"exclude": {"area": "Dent"}}])
def test_a_total_is_noticed_beside_only_some_of_its_parts(read, chosen):
    with pytest.raises(InputError, match=r"'Land' .*--exclude area=Land"):
        read(by_area(Land=PARTS.sum(1)), **chosen)
    frame = read(by_area(Land=PARTS.sum(1)), where={"area": "Aby,Bury"})
    assert list(frame["deaths"]) == list(PARTS[:, :2].sum(1))


def test_new_and_running_counts_of_a_long_table_are_not_added(read):
    content = "date,target,value\n2020-04-01,cum death,40\n2020-04-01,inc death,3"
    with pytest.raises(InputError, match=r"unlike things.*--where target=VALUE"):
        read(content, columns={"deaths": "value"}, where={"target": "*"})
    assert list(read(content, columns={"deaths": "inc death"})["deaths"]) == [3]


def test_the_labels_of_a_long_table_add_up_like_columns(read):
    content = "date,metric,value\n2020-04-01,sure,40\n2020-04-01,likely,3\n2020-04-01,other,500"
    assert list(read(content, columns={"deaths": "sure+likely"})["deaths"]) == [43]


def test_two_listed_labels_of_one_series_are_asked_about(read):
    content = "date,target,value\n2025-01-04,wk inc flu hosp,40\n2025-01-04,wk inc rsv hosp,3"
    with pytest.raises(InputError, match="several kinds of admissions"):
        read(content)


def test_a_repeated_date_shows_its_key_and_proposes_no_sum(read, daily):
    counts, rates = daily(["n,12", "n,9", "n,15"], "date,kind,deaths"), daily(["r,1.5", "r,1.25"])
    content = counts + rates.removeprefix("date,deaths")
    with pytest.raises(InputError) as refusal:
        read(content)
    shown = "differ in 'kind'. Its values and their numbers are:\n  'n': 12 | 9 | 15\n  'r': 1.5 |"
    assert shown in str(refusal.value)
    assert re.findall(r"--\S+ \S+", str(refusal.value)) == ["--where kind=VALUE"]
    with pytest.raises(InputError, match="unlike things"):
        read(content, where={"kind": "*"})
    assert list(read(content, where={"kind": "n"})["deaths"]) == [12, 9, 15]


def test_one_estimated_count_does_not_make_a_place_another_unit(read):
    estimated = np.append(np.arange(11) % 4, 2.5)
    frame = read(by_area(Gale=estimated), where={"area": "*"})
    assert list(frame["deaths"]) == list(PARTS.sum(1) + estimated)


def test_periods_that_hold_others_show_their_key(read):
    rows = ["2020-03-02,2020-03-08,week,7", "2020-03-09,2020-03-15,week,9"]
    content = "\n".join(["start,end,span,deaths", *rows, "2020-03-01,2020-03-31,month,40"])
    with pytest.raises(InputError, match="periods that overlap, and differ in 'span'"):
        read(content)


def test_levels_that_remain_without_their_total_are_not_added(read):
    # The regions are published later than their areas, so no sum is exact.
    north, south = PARTS[:, :3].sum(1) + 1, PARTS[:, 3:].sum(1) + np.arange(12) % 2
    content = by_area(Land=north + south, North=north, South=south)
    with pytest.raises(InputError, match="'Land' seems to total"):
        read(content, where={"area": "*"})
    with pytest.raises(InputError, match="add up to more than 'Land'"):
        read(content, exclude={"area": "Land"})


def test_a_nation_among_state_codes_is_a_total_even_if_states_are_lacking(read):
    with pytest.raises(InputError, match="--exclude location=US"):
        read("date,location,deaths\n2020-04-01,01,7\n2020-04-01,US,900", where={"location": "*"})
