import logging
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from deterministic import InputError, ModelWarning, read_series
from deterministic.files.rows.sources import FURTHER, USUAL
from deterministic.files.series import OBSERVED

DATES = pd.date_range("2020-03-11", periods=4)
VALUES = [1234, 7, 20_500, 0]
BOROUGHS = {"County": ["Bronx", "Kings", "New York", "Queens", "Richmond"]}


def table(date="%Y-%m-%d", number="{}".format, separator=",", header="date{}deaths"):
    rows = [f"{d:{date}}{separator}{number(v)}" for d, v in zip(DATES, VALUES, strict=True)]
    return "\n".join([header.format(separator), *rows]) + "\n"


def assert_clean(result):
    assert list(result.index) == list(DATES)
    assert list(result["deaths"]) == VALUES


@pytest.mark.parametrize(
    "content",
    [
        table().replace("\n", "\r\n"),
        table().replace("\n", "\r"),
        table().replace("\n", "\n\n,\n"),
        table(separator="\t"),
        table(separator="|"),
        table().replace("deaths\n", "deaths\n-,(people)\n# checked, 2020-04-01\n"),
        table().replace("1234", "\uff11\uff12\uff13\uff14"),
        table(header="date,deaths,admissions"),
        table(separator=" , "),
        "sep=;\n" + table(separator=";"),
        table(header=" DATE {} Deaths "),
        "Daily report\nExported,2020-05-15\n\n" + table(),
        table() + "Total,21741\nSource: the health department\n",
        "date,deaths\n" + "".join(reversed(table().splitlines(keepends=True)[1:])),
        table(number='"{:,}"'.format),
        table(number=lambda v: f"{v:,}".replace(",", "\u202f")),
        table(number=lambda v: f"{v},0", separator=";"),
        table(number=lambda v: f"{v:,}".replace(",", ".") + ",00", separator=";"),
        table(number="{:.4E}".format),
        *(
            table(date)
            for date in (
                "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%y", "%m/%d/%y", "%Y/%m/%d", "%Y%m%d",
                "%y-%b-%d", "%Y年%m月%d日(水)",
                "%d-%b-%y",
                '"%B %d, %Y"', "%a %d %b %Y", "%Y-%m-%dT23:00:00-05:00", "%m/%d/%Y 12:00:00 AM",
            )
        ),
        table("令和2年%m月%d日"),
        table("%d. März %Y"),
        table("%d mars %Y"),
        table("%d de março de %Y"),
        table(number="{:.3E}".format),
        table(number=lambda v: f"{v:,}".replace(",", "'")),
        table("TRUE,%Y-%m-%d", header="#1,date,deaths"),
        "Period,2020-03-11,2020-03-14\n" + table(),
        table(header="date,deaths,36061,36047"),
        table("%Y,%m,%d", header="year,month,day,deaths"),
        table("2021-01-05,%Y-%m-%d", header="Data As Of,Day of death,deaths"),
        table().replace("\n2020-03-13", "\ndate,deaths\n2020-03-13"),
        table().replace("\n2020-03-13", "\nSee note 4\n2020-03-13"),
        "date,deaths\n43901,1234\n43902,7\n43903.5,20500\n43904,0",
    ],
)  # fmt: skip
def test_a_file_as_people_save_it_reads_like_a_clean_one(read, content):
    assert_clean(read(content))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_encodings_read_alike(read, encoding):
    assert_clean(read(table(), encoding))


RISING = "date,deaths\n" + "".join(f"2020-03-{d + 1:02},{d * d}\n" for d in range(9))


@pytest.mark.parametrize(
    ("content", "message", "way_out", "expected"),
    [
        ("date,deaths\n01/02/2020,5", "row 2.*--date-order", {"date_order": "dmy"}, [5]),
        ("date;deaths\n2020-01-01;1.234", "row 2.*--decimal", {"decimal": "comma"}, [1234]),
        ("date,deaths\n2020-01-01,1.234", "row 2.*--decimal", {"decimal": "point"}, [1.234]),
        (
            "date,deaths\n2020-01-01,5\n2020-01-02,-2",
            "row 3.*--negatives",
            {"negatives": "zero"},
            [5, 0],
        ),
        (
            RISING,
            "looks cumulative.*--cumulative yes",
            {"cumulative": "yes"},
            [0, *range(1, 17, 2)],
        ),
        (RISING, "cumulative", {"cumulative": False}, [d * d for d in range(9)]),
        (
            "date,area,deaths\n2020-01-01,N,1\n2020-01-01,S,2\n2020-01-01,E,4",
            "(?s)rows 2 and 3.*--where area=VALUE",
            {"where": {"AREA": "n, s"}},
            [3],
        ),
        ("date,a,b\n2020-01-01,1,2", "'a': 1\n  'b': 2", {"columns": {"deaths": "a + b"}}, [3]),
        ("from,to,deaths\n2020-01-01,2020-01-02,2", "--date-column", {"date_column": "to"}, [2]),
    ],
)
def test_an_ambiguous_file_is_refused_with_a_way_out(read, content, message, way_out, expected):
    with pytest.raises(InputError, match=message):
        read(content)
    assert list(read(content, **way_out)["deaths"]) == expected


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("date,deaths\n", {}, "no rows with dates or numbers"),
        ("2020-01-01,5\n2020-01-02,6", {}, "need names"),
        ("date,deaths\n2020-01-01,five", {}, "row 2, column 'deaths': 'five' is not a number"),
        ("date,deaths\n2020-01-01,1e999", {}, "row 2"),
        ("deaths,date\n1,2020-01-01\n#DIV/0!,2020-01-02", {}, "row 3"),
        ("date,deaths\n2020-01-01,1,234", {}, "row 2 has 3 cells"),
        (table() + "2020-02-30,1\n", {}, "row 6: '2020-02-30' is not a date"),
        ("date,deaths\n13/01/2020,1\n01/14/2020,1", {}, "row 3.*one order"),
        ("date,deaths,Deaths\n2020-01-01,1,2", {}, "2 columns named"),
        (table(), {"columns": {"deaths": "death"}}, "did you mean 'deaths'"),
        (
            "date,a,deaths\n2020-01-01,Bronx,1",
            {"where": {"a": "Bronx,Brnx"}},
            "no row has a = 'Brnx'",
        ),
        ("date,a,deaths\n" + "2020-01-01,x,1\n" * 2, {"where": {"a": "x"}}, "rows 2 and 3"),
        ("\x89PNG\0\0\1\2\3\4\5\6\7 and more bytes", {}, "not a text file"),
        ("PK\3\4 broken", {}, "not an xlsx"),
        ("<!DOCTYPE html>\n<html>", {}, "web page"),
        ("date,deaths\nMonday,5\nTuesday,6", {}, "'date' holds no dates"),
        ("when,deaths\n3 Brumaire,5", {}, "no column of dates.*\n  'when': 3 Brumaire"),
        ("week,deaths\n11,5\n12,6", {}, "weeks with their years"),
        ("week,deaths\n2021-W53,5", {}, "row 2: 2021 has no week 53 that begins on a Monday"),
        ("date,deaths\n2020-01-01,<5", {}, "row 2.*hides a small count"),
        ("date,deaths\n2020-01-01,inf", {}, "row 2.*not a number"),
        ('date,deaths\n2020-01-01,1\n2020-01-02,"2', {}, "unclosed quote"),
        (table() + "date,cases\n2020-04-01,9", {}, "row 6 begins another table"),
        ("date,deaths\n" + "2020-01-01,1\n,2\n,3\n" * 3, {}, "6 of 9 rows have no date"),
        (table(), {"cumulative": {"death": "yes"}}, "did you mean 'deaths'"),
        (table(), {"columns": {"deaths": "deaths+deaths"}}, "to itself"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(read, content, options, message):
    with pytest.raises(InputError, match=f"d.csv: .*{message}"):
        read(content, **options)


def test_other_columns_settle_the_decimal_mark(read):
    content = "date;deaths;rate\n2020-01-01;1.234;{}\n2020-01-02;987;7"
    assert list(read(content.format("6,5"))["deaths"]) == [1234, 987]
    assert list(read(content.format("6.5"))["deaths"]) == [1.234, 987]


@pytest.mark.parametrize(
    ("title", "series"),
    [
        ("hospitalized_patients", OBSERVED),
        ("hosp", OBSERVED),
        ("covid deaths", OBSERVED),
        ("swabs", ["tests"]),
        ("dose1_daily", ["doses"]),
        ("workplaces", ["contact"]),
    ],
)
def test_a_column_under_another_name_is_shown_and_given_no_meaning(read, daily, title, series):
    with pytest.raises(InputError) as refusal:
        read(daily([4, 9, 0, 12, 7, 3, 5], f"date,{title}"), name="deaths.csv", series=series)
    shown, _, advice = str(refusal.value).partition("Choose")
    assert shown.endswith(f"\n  {title!r}: 4 | 0 | 7 | 5\n")
    assert title not in advice


def test_new_counts_are_read_before_a_column_that_may_run(read, daily):
    content = daily(["0,0,4", "2,2,6", "5,3,1"], "date,deaths,newDeaths,newCases")
    assert read(content).sum().to_dict() == {"deaths": 5, "positives": 11}


def test_the_manual_lists_every_name_that_is_read_unasked():
    page = (Path(__file__).parents[3] / "docs" / "data.md").read_text("utf-8")
    for name in USUAL:
        (row,) = re.findall(rf"^\| `{name}` \|(.*)\|$", page, re.MULTILINE)
        listed = [cell.strip().replace(",", "") for cell in row.split("|")]
        assert listed == [USUAL[name], FURTHER.get(name, "")]


def test_gaps_blanks_and_absent_places_are_missing_and_not_zero(read):
    rows = ["01,a,1", "01,b,1", "03,a,1", "04,a,1", "04,b,NA", "05,a,2", "05,b,2"]
    content = "date,p,deaths\n" + "".join(f"2020-01-{row}\n" for row in rows)
    with pytest.warns(ModelWarning, match=r"missing on 3 .*2020-01-02 \(after row 2\)"):
        result = read(content, where={"p": "*"})
    np.testing.assert_array_equal(result["deaths"], [2, np.nan, np.nan, np.nan, 4])


def test_what_was_read_is_echoed(read, caplog):
    with caplog.at_level(logging.INFO, "secondwave"):
        read(table())
    assert "deaths = deaths: 2020-03-11 to 2020-03-14, 4 days, total 21,741" in caplog.text


@pytest.mark.parametrize("name", ["nys_testing_by_county.csv", "nys_testing_saved_from_excel.csv"])
def test_the_states_files_give_the_published_totals(nyc_data, name):
    result = read_series(nyc_data / "as_published" / name, ["tests", "positives"], where=BOROUGHS)
    assert list(result[:"2020-04-30"].sum()) == [435_992, 169_690]


def test_the_citys_files_give_the_published_totals(nyc_data):
    deaths = read_series(nyc_data / "as_published" / "nyc_data_by_day_july_2021.csv")["deaths"]
    assert [deaths[:"2020-05-15"].sum(), deaths[:"2020-09-30"].sum(), deaths.max()] == [
        21_239,
        23_526,
        814,
    ]
    with pytest.warns(ModelWarning, match="incomplete"):
        early = read_series(nyc_data / "as_published" / "nyc_case_hosp_death_may_2020.csv")
    assert list(early.loc["2020-03-02", ["positives", "admissions"]]) == [0, 22]


@pytest.mark.parametrize(
    ("titles", "options", "expected"),
    [
        ("Administered_Daily,Admin_Dose_1_Daily", {}, [0, 10, 25]),
        ("daily_vaccinations,daily_people_vaccinated", {}, [0, 10, 25]),
        ("total_vaccinations,people_vaccinated", {"cumulative": True}, [0, 10, 15]),
        ("new_vaccinations,distributed", {}, [0, 20, 60]),
    ],
)
def test_first_doses_are_read_before_all_doses(read, daily, titles, options, expected):
    content = daily(["0,0", "20,10", "60,25"], f"date,{titles}")
    assert read(content, series="doses", **options)["doses"].tolist() == expected
