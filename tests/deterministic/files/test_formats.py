import datetime as dt
import gzip
import io
import lzma
import re
import zipfile

import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from deterministic import InputError, ModelWarning
from deterministic.files import text

CSV = b"date,code,deaths\n2020-03-01,07,1234\n2020-03-02,07,5\n2020-03-02,71,9\n"
FIRST, SECOND = dt.date(2020, 3, 1), dt.date(2020, 3, 2)
EXPECTED = {pd.Timestamp(FIRST): 1234, pd.Timestamp(SECOND): 5}
SHEET = [["Title"], [], ["Date", "Deaths"], [FIRST, 1234], [SECOND, 5]]


def zipped(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def workbook(*, epoch=None, stored=None, percent=None, **sheets):
    """`stored` is the result to keep for each formula, which openpyxl cannot write."""
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.epoch = epoch or book.epoch
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
        if percent:
            page["B2"].number_format = percent
    book.save(data)
    if stored is None:
        return data.getvalue()
    with zipfile.ZipFile(data) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    result = b"</f><v>%d</v>" % stored
    return zipped({n: re.sub(rb"</f><v ?(/>|></v>)", result, part) for n, part in parts.items()})


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress(CSV),
        lzma.compress(CSV),
        zipped({"README.txt": "Hello", "data/d.csv": CSV, "__MACOSX/data/._d.csv": "\0"}),
    ],
    ids=["gz", "xz", "zip"],
)
def test_a_packed_file_reads_like_a_plain_one(read, data):
    assert read(data, where={"code": "07"})["deaths"].to_dict() == EXPECTED
    with pytest.raises(InputError, match=r"unpacked|zip file"):
        read(data[:-20])


def test_an_archive_of_several_tables_asks_which(read):
    data = zipped({"a.csv": "date,deaths\n2020-01-01,1", "b c.xlsx": workbook(Data=SHEET)})
    with pytest.raises(InputError, match=r'--sheet a.csv or --sheet "b c.xlsx"'):
        read(data)
    assert read(data, sheet="b c.xlsx")["deaths"].to_dict() == EXPECTED


def test_parquet_reads_like_csv_whatever_its_types(read):
    pytest.importorskip("pyarrow")
    table = pd.read_csv(io.BytesIO(CSV), dtype={"code": "category"}, parse_dates=["date"])
    table = table.assign(tags=[[1], [], [2]], nothing=None)
    for frame in (table, table.set_index("date").astype({"deaths": float}), table.astype(str)):
        assert read(frame.to_parquet(), where={"code": "07"})["deaths"].to_dict() == EXPECTED
    with pytest.raises(InputError, match="differ in 'code'"):
        read(table.to_parquet())
    with pytest.raises(InputError, match="not a Parquet file"):
        read(table.to_parquet()[:-20])


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda data: zipped({"d.csv": data})])
def test_the_limit_is_on_the_unpacked_size(read, monkeypatch, pack):
    monkeypatch.setattr(text, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="over the limit"):
        read(pack(CSV + b"\n" * 1000))


def test_a_sheet_of_notes_is_passed_over_and_two_of_data_are_asked_about(read):
    notes = [["About"], ["Published", FIRST], ["Counts may be revised"]]
    assert read(workbook(Notes=notes, Data=SHEET))["deaths"].to_dict() == EXPECTED
    both = workbook(Notes=notes, Data=SHEET, More=[["date", "deaths"], [FIRST, 1.234]])
    with pytest.raises(InputError, match="with --sheet Data or --sheet More"):
        read(both)
    assert list(read(both, sheet="More")["deaths"]) == [1.234]


@pytest.mark.parametrize(("epoch", "serial"), [(None, 43891), (CALENDAR_MAC_1904, 42429)])
def test_bare_serials_count_from_the_workbooks_own_first_day(read, epoch, serial):
    rows = [["date", "deaths"], [serial + 0.5, 1234], [serial + 1, 5]]
    assert read(workbook(epoch=epoch, Data=rows))["deaths"].to_dict() == EXPECTED


def test_formulas_give_their_stored_results_and_are_refused_without(read):
    rows = [["date", "confirmed_deaths", "probable_deaths"], [FIRST, 4, "=B2*2"]]
    assert list(read(workbook(Data=rows, stored=8))["deaths"]) == [12]
    for stored in (None, 0):
        with pytest.raises(InputError, match=r"row 2, column 'probable_deaths'.*formula"):
            read(workbook(Data=rows, stored=stored))
    assert list(read(workbook(Data=rows), columns={"deaths": "confirmed_deaths"})["deaths"]) == [4]


def test_a_cell_shown_as_a_percentage_is_one(read):
    data = workbook(Data=[["date", "contact"], [FIRST, -0.45]], percent="0%")
    assert list(read(data, series=["contact"], percent_change=True)["contact"]) == [0.55]


@pytest.mark.parametrize(
    ("value", "form"),
    [
        (0.031, "0.0%_)"),
        (0.031, "0.0%;[Red]-0.0%"),
        (3.1, r"0.0\%"),
        (3.1, '0.0" %"'),
        (3.1, "0.0"),
    ],
)
def test_a_percentage_is_what_its_format_shows(read, value, form):
    data = workbook(Data=[["date", "percent_visits"], [FIRST, value]], percent=form)
    assert list(read(data, series="share")["share"]) == [0.031]


@pytest.mark.parametrize(("encoding", "name"), [("cp932", "死亡者数"), ("cp1251", "умерли")])
def test_a_name_in_another_code_page_needs_its_encoding(read, encoding, name):
    content, columns = f"date,{name}\n2020-03-01,6", {"deaths": name}
    with pytest.warns(ModelWarning, match="option encoding"), pytest.raises(InputError, match=name):
        read(content, encoding, columns=columns)
    assert list(read(content, encoding, columns=columns, encoding=encoding)["deaths"]) == [6]
    with pytest.raises(InputError, match="cannot be read as latin-99"):
        read(content, encoding, encoding="latin-99")


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("name", ["Liège", "Århus", "Città"])
def test_one_accent_far_down_a_file_is_read_rightly(read, encoding, name):
    content = "date,town,deaths\n" + "2020-03-01,Aby,1\n" * 15_000 + f"2020-03-01,{name},6"
    assert list(read(content, encoding, where={"town": name})["deaths"]) == [6]


@pytest.mark.parametrize(
    "titles", ["3/13/20,3/14/20,3/15/20", "X3.13.20,X3.14.20,X3.15.20", "43903,43904,43905"]
)
def test_a_column_for_each_date_is_named_by_the_user(read, titles):
    content = f'Area,Population,{titles}\nAby,43000,0,"1,200",1500\nBury,52000,0,1,\nSource: us'
    options = {"name": "deaths.csv", "where": {"Area": "Aby"}, "cumulative": True}
    with pytest.raises(InputError, match=r"'value': 0 \| 1,200 \| 1500"):
        read(content, **options)
    frame = read(content, columns={"positives": "value"}, **options)
    assert frame["positives"].to_dict() == dict(
        zip(pd.date_range("2020-03-13", periods=3), [0, 1200, 300], strict=True)
    )


@pytest.mark.parametrize(("year", "full"), [("20", 2020), ("68", 2068), ("69", 1969), ("99", 1999)])
def test_a_year_of_two_digits_lies_from_1969_to_2068(read, year, full):
    rows = "".join(f"4/{day}/{year},{day % 3}\n" for day in range(13, 20))
    found = read(f"date,deaths\n{rows}", date_order="mdy")
    assert found.index[0] == pd.Timestamp(full, 4, 13)
