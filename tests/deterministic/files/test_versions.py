import pickle

import pandas as pd
import pytest

from deterministic import InputError, ModelWarning, read_places, read_series
from deterministic.files.periods import as_known, as_periods, join, releases_of

WHOLE = """as_of,place,date,admissions
2025-01-08,A,2025-01-04,7
2025-01-08,B,2025-01-04,70
2025-01-15,A,2025-01-04,9
2025-01-15,A,2025-01-11,14
2025-01-15,B,2025-01-04,70
2025-01-15,B,2025-01-11,140
2025-01-22,A,2025-01-04,9
2025-01-22,A,2025-01-11,16
2025-01-22,A,2025-01-18,21
"""
CHANGES = WHOLE.replace("2025-01-15,B,2025-01-04,70\n", "").replace(
    "2025-01-22,A,2025-01-04,9\n", ""
)


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "data.csv").write_text(text)
        return tmp_path / "data.csv"

    return save


def values(frame):
    return as_periods(frame)["value"].tolist()


@pytest.mark.parametrize("text", [WHOLE, CHANGES], ids=["whole", "changes"])
def test_the_newest_release_is_read_and_carries_the_earlier_ones(saved, text):
    places = pickle.loads(pickle.dumps(read_places(saved(text), by="place")))
    assert values(places["A"].observed) == [9, 16, 21]
    assert values(places["B"].observed) == [70, 140]
    releases = releases_of(places["A"].observed)
    assert releases.groupby("as_of")["value"].agg(list).tolist() == [[7], [9, 14], [9, 16, 21]]
    assert releases["first_date"][0] == pd.Timestamp("2024-12-29")


def test_a_named_release_knows_nothing_of_later_ones(saved):
    frame = read_series(saved(WHOLE), where={"place": "*"}, as_of="2025-01-21")
    assert values(frame) == [79, 154]
    assert releases_of(frame)["value"].tolist() == [77, 79, 154]
    earlier = as_known(releases_of(frame), "2025-01-14")
    assert values(earlier) == releases_of(earlier)["value"].tolist() == [77]
    with pytest.raises(InputError, match="no release by 2025-01-07; the first is of 2025-01-08"):
        read_series(saved(WHOLE), where={"place": "A"}, as_of="2025-01-07")
    with pytest.raises(InputError, match="no column of releases"):
        read_series(saved("date,deaths\n2025-01-01,3\n"), as_of="2025-01-07")


@pytest.mark.parametrize(("title", "one", "other"), [("town", "A", "B"), ("fips", "1", "2")])
def test_one_place_does_not_replace_another(saved, title, one, other):
    text = f"updated,{title},date,deaths\n2025-02-01,{one},2025-01-04,7\n"
    with pytest.raises(InputError, match="both for 2025-01-04"):
        read_series(saved(f"{text}2025-02-02,{other},2025-01-04,8\n"))


# Each week's count at one, two and three weeks of age.
AGEING = [(0, 1, 50), (0, 2, 80), (0, 3, 90), (1, 2, 60), (1, 3, 100), (2, 3, 70)]
SATURDAYS = pd.date_range("2025-03-08", periods=4, freq="7D")


def triangle(title, rows=AGEING):
    lines = [f"{SATURDAYS[week]:%F},{SATURDAYS[seen]:%F},{n}" for week, seen, n in rows]
    return "\n".join([f"week_ending,{title},admissions", *lines])


def test_any_column_of_dates_can_be_named_as_the_release(saved):
    path, dating = saved(triangle("sent")), {"date_column": "week_ending"}
    with pytest.raises(InputError, match="--release-column sent") as refusal:
        read_series(path, **dating)
    assert "*" not in str(refusal.value)
    with pytest.raises(InputError, match="seem to be releases"):
        read_series(path, where={"sent": "*"}, **dating)
    assert values(read_series(path, release_column="sent")) == [90, 100, 70]


def test_releases_may_be_numbered_weeks(saved):
    rows = [f"2025{10 + week},2025{10 + seen},{seen - week},{n}" for week, seen, n in AGEING]
    path = saved("\n".join(["time_value,issue,lag,admissions", *rows]))
    assert values(frame := read_series(path, weeks_from="sunday")) == [90, 100, 70]
    assert values(as_known(releases_of(frame), "2025-03-22")) == [80, 60]
    with pytest.raises(InputError, match="releases"):
        read_series(path, weeks_from="sunday", where={"lag": "*"}, absent="zero")


def test_releases_that_hold_only_late_reports_are_asked_about_and_added(saved):
    late = [(0, 3, 10), (0, 1, 50), (0, 2, 30), (1, 2, 60), (1, 3, 40), (2, 3, 70)]
    whole = releases_of(read_series(saved(triangle("as_of"))))
    path = saved(triangle("as_of", late))
    with pytest.raises(InputError, match="--revisions replace or --revisions add"):
        read_series(path)
    pd.testing.assert_frame_equal(releases_of(read_series(path, revisions="add")), whole)
    assert values(read_series(path, revisions="replace")) == [10, 40, 70]


def test_releases_survive_joining_but_not_a_change_of_the_numbers(saved):
    frame = read_series(saved(WHOLE), where={"place": "A"})
    beds = read_series(saved("date,beds\n2025-01-04,30\n"))
    assert releases_of(join([frame, beds]))["value"].tolist() == [7, 9, 14, 9, 16, 21, 30]
    assert releases_of(frame[:"2025-01-11"])["value"].tolist() == [7, 9, 14, 9, 16]
    assert releases_of(frame * 2)["value"].tolist() == [18, 32, 42]


@pytest.mark.parametrize(
    ("title", "done", "late"),
    [
        ("is_incomplete", "0", "1"),
        ("Complete", "TRUE", "FALSE"),
        ("status", "final", "Provisional"),
    ],
)
def test_flagged_rows_are_missing_but_carried(saved, title, done, late):
    rows = f"2025-01-01,10,{done}\n2025-01-02,12,{done}\n2025-01-03,4,{late}\n"
    path = saved(f"date,deaths,{title}\n{rows}")
    assert values(frame := read_series(path)) == [10, 12]
    assert releases_of(frame).query("incomplete")["value"].tolist() == [4]
    assert values(as_known(releases_of(frame))) == [10, 12]
    assert values(read_series(path, incomplete="keep")) == [10, 12, 4]
    with pytest.warns(ModelWarning, match="every report is flagged"):
        assert values(read_series(saved(f"date,deaths,{title}\n2025-01-03,4,{late}\n"))) == [4]


@pytest.mark.parametrize(
    ("title", "cells", "options"),
    [
        ("percent_visits", ("0.5", "1.25"), {}),
        ("prop_ed_visits", ("0.005", "0.0125"), {}),
        ("percent_visits", ("0.5%", "1.25%"), {}),
        ("share", ("0.5", "1.25"), {"share_unit": "percent"}),
    ],
)
def test_a_share_is_a_proportion_on_its_weeks_last_day(saved, title, cells, options):
    path = saved(f"week_start,{title}\n2025-01-05,{cells[0]}\n2025-01-12,{cells[1]}\n")
    found = read_series(path, "share", **options)["share"].dropna()
    assert found.to_dict() == {
        pd.Timestamp("2025-01-11"): 0.005,
        pd.Timestamp("2025-01-18"): 0.0125,
    }


def test_a_row_of_units_does_not_sign_the_cells(saved):
    path = saved("date,percent_visits\n-,%\n2025-01-04,0.5\n")
    assert values(read_series(path, "share")) == [0.005]


def test_a_hubs_long_table_gives_counts_and_shares(saved):
    path = saved(
        "target_end_date,target,observation\n2025-01-04,wk inc flu hosp,70\n"
        "2025-01-04,wk inc flu prop ed visits,0.031\n"
    )
    assert values(read_series(path, ["admissions", "share"])) == [70, 0.031]


def test_shares_are_not_added_or_guessed(saved):
    path = saved("date,place,share\n2025-01-04,A,0.4\n2025-01-04,B,2\n")
    with pytest.raises(InputError, match="cannot be added for share"):
        read_series(path, "share", where={"place": "*"})
    with pytest.raises(InputError, match="share-unit percent or --share-unit proportion"):
        read_series(path, "share", where={"place": "A"})
    with pytest.raises(InputError, match="cannot be 2 as a proportion"):
        read_series(path, "share", where={"place": "B"}, share_unit="proportion")
