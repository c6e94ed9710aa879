"""Groups, ages and matrices from data files."""

import datetime as dt
import io
from itertools import pairwise

import numpy as np
import openpyxl
import pandas as pd
import pytest

from deterministic import Change, Group, InputError, ModelWarning, Scenario, read_groups
from deterministic.scenario.groups_file import span

DATES = "start = 2020-03-01\nend = 2020-06-01\n"
GROUPS = "name,population\n0-4,800\n5-9,200\n"
MIXING = ((10, 1.125), (4.5, 3))
# Ten people of each age to 9, thirty of each to 19, and a hundred older.
AGES = "age,people\n0-9,100\n10-19,300\n20+,100\n"


@pytest.fixture
def load(tmp_path):
    """Load a scenario whose groups, and perhaps matrix, are files with this content and keys."""

    def load(groups, mixing=None, keys="", mixing_keys="", more=DATES):
        text = ""
        for key, content, rest in (("groups", groups, keys), ("mixing", mixing, mixing_keys)):
            if isinstance(content, list):
                book = openpyxl.Workbook()
                for row in content:
                    book.active.append(row)
                book.save(tmp_path / key)
            elif content is not None:
                (tmp_path / key).write_bytes(content.encode() if type(content) is str else content)
            else:
                continue
            text += f'{key} = {{ file = "{key}"{rest and ", "}{rest} }}\n'
        (tmp_path / "s.toml").write_text(text + more)
        return Scenario.load(tmp_path / "s.toml")

    return load


TABLE = "name,population,initial_infected,r0,contact\nNA,8000,5,,\n#2,2000,,1.125,0.5\n"


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        TABLE.replace("\n", "\r\n").encode("utf-16"),
        "\ufeffGroup;Population;Initial infected;R0;contact\nNA;8.000;5;;\n#2;2.000;-;1,125;0,5\n",
        f"Our districts\n\n{TABLE}Total,10000,5,,\n\nSource: the census\n",
        ",name,population,share,initial_infected,r0,contact,notes\n"
        '0,NA,"8,000",80%,5,NA,NA,big\n1,#2,"2,000",20%,NA,1.125,0.5,\n',
        [[], [None, "district", "people", "initial_infected", "r0", "contact"],
         [None, "NA", 8000, 5], [None, "#2", 2000, None, 1.125, 0.5]],
    ],
)  # fmt: skip
def test_a_file_of_groups_reads_the_same_however_it_was_saved(load, content):
    scenario = load(content)
    assert scenario.population == 10_000
    assert scenario.groups == (
        Group(name="NA", population=8000, initial_infected=5),
        Group(
            name="#2", population=2000, parameters={"r0": 1.125},
            contact=[Change("2020-03-01", 0.5)],
        ),
    )  # fmt: skip


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,size\na,1\n", "needs a header with a column 'share' or 'population'"),
        ("share,r0\n1,2\n", "needs a column 'name'"),
        ("name,share\n", "no rows under its header"),
        ("name,share,hospitalised_fraction\na,1,0.1\n", "did you mean 'hospitalized_fraction'"),
        ("name,share,ifr\na,1,0.1\n", "column 'ifr' is no parameter"),
        ("name,share,r0,R0\na,1,1,2\n", "has r0 twice"),
        ("name,population\na,1\nb\n", "row 3: group 'b': needs either a share or a population"),
        ("name,population\na,1\n,2\n", "row 3: each group needs a name"),
        ("name,population\na,1,200\n", "row 2 has more cells than the header"),
        ("name,share\na,half\n", "row 2, column 'share': 'half' is not a number"),
        ("name;population\na;1.200\n", 'could be 1.2 or 1200.*decimal = "point"'),
        ("name,share,population\na,0.5,9\nb,0.5,1\n", "do not agree"),
        ("name,share\n0-4,0.5\n09-May,0.5\n", "'09-May' looks like a band of ages"),
    ],
)
def test_a_faulty_file_of_groups_is_refused(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content, more=DATES + "population = 10")


FRAME = pd.DataFrame(MIXING, index=["0-4", "5-9"], columns=["0-4", "5-9"])


@pytest.mark.parametrize(
    "content",
    [
        "10,1.125\n4.5,3\n",
        "10;1,125\r\n4,5;3\r\n",
        "# from numpy\n1.0e+01  1.125e+00\n4.5e+00  3.0e+00\n",
        FRAME.to_csv(),
        FRAME.iloc[::-1].to_csv(index_label="age"),
        FRAME.iloc[::-1, ::-1].to_csv(index=False),
        FRAME.iloc[::-1, ::-1].to_csv(header=False),
        FRAME.iloc[:, ::-1].to_csv(index_label=False, sep="\t"),
        pd.DataFrame(MIXING).to_csv(),
        pd.DataFrame(MIXING).to_csv(index=False),
        '"","V1","V2"\n"1",10,1.125\n"2",4.5,3\n',
        "Contacts,,\n,,\n,0\u20134,5\u20139\n0\u20134,10,1.125\n5\u20139,4.5,3\nSource: us,,\n",
        [["Contacts"], [], [None, None, "5-9", "0-4"], [None, "0-4", 1.125, 10],
         [None, "5-9", 3, 4.5]],
        [list(row) for row in MIXING],
    ],
)  # fmt: skip
def test_a_matrix_reads_the_same_with_any_labels_or_none(load, content):
    assert load(GROUPS, content).mixing == MIXING


def test_a_matrix_comes_from_parquet(load):
    pytest.importorskip("pyarrow")
    assert load(GROUPS, FRAME.iloc[::-1].to_parquet()).mixing == MIXING


@pytest.mark.parametrize(
    "content", [",2,1\n2,3,4\n1,1,10\n", "id,1,2\n2,4,3\n1,10,1\n", "2,1\n3,4\n1,10\n"]
)
def test_labels_that_are_numbers_are_matched_too(load, content):
    assert load("name,population\n1,8\n2,2\n", content).mixing == ((10, 1), (4, 3))


@pytest.mark.parametrize("content", ["5\n", ",a\na,5\n", "a\n5\n", "a,5\n"])
def test_one_group_has_a_matrix_of_one_number(load, content):
    assert load("name,population\na,8\n", content).mixing == ((5,),)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2,3\n4,5,6\n7,8,9\n", "is 3 by 3, but there are 2 groups"),
        ("1,2\n3,4\n5,6\n", "has 3 rows of 2 numbers"),
        ("1,2,3\n2,5,6\n", "has 2 rows of 3 numbers"),
        ("1,2,3\n4,5\n", "row 1 has 3 cells, but others have 2"),
        (",2\n3,4\n", "row 1, column '1' has no value"),
        ("1,2\n3,NaN\n", "row 2, column '2' has no value"),
        ("1,2\n-3,4\n", "row 2, column '1' must be at least 0"),
        (",0-4,5-9\n0-4,1,2\n5-10,3,4\n", "row '5-10' is none of the groups"),
        (",0-4,5-9\n0-4,1,2\n0-4,3,4\n", "two rows named '0-4'"),
        (",0-4,May-09\n0-4,1,2\nMay-09,3,4\n", "turned into a date"),
        ([[None, "0-4", dt.date(2024, 5, 9)], ["0-4", 1, 2], [dt.date(2024, 5, 9), 3, 4]],
         "'2024-05-09' looks like a band of ages"),
        ("a,b\nc,d\n", "has no numbers"),
    ],
)  # fmt: skip
def test_a_faulty_matrix_is_refused(load, content, message):
    with pytest.raises(InputError, match=message):
        load(GROUPS, content)


@pytest.mark.parametrize(
    ("labels", "ages"),
    [
        (["7", "07", "Age 7", "7 years", "Y7", "7.0"], (7, 7)),
        (["0-4", "0 to 4 years", "00_04", "Under 5 years", "<5", "Y0-4"], (0, 4)),
        (["75+", "75 years and over", ">=75", "[75,Inf)", "75 plus"], (75, None)),
        (["old", "2024", "4.5"], None),
    ],
)
def test_labels_of_age_are_understood(labels, ages):
    assert {span(label) for label in labels} == {ages}


@pytest.mark.parametrize(
    ("ages", "keys", "mixing", "mixing_keys"),
    [
        (AGES, "", "6,4\n1,8\n", "bands = 10"),
        (AGES, "", "6,4\n1,8\n", "bands = [0, 10]"),
        (AGES, "", ",10+,0-9\n10+,8,1\n0-9,4,6\n", ""),
        (AGES, "", ",0,10\n0,6,4\n10,1,8\n", ""),
        (AGES, "", "0,0,10,20\n0,6,3,1\n10,1,6,2\n20,1,6,2\n", "bands = 10"),
        ("Age,2019,2020\nAll ages,9,500\n20+,3,100\n0-10,3,100\n10-20,3,300\n",
         ', column = "2020"', "6,4\n1,8\n", "bands = 10"),
    ],
)  # fmt: skip
def test_bands_that_cut_through_others_give_what_a_hand_calculation_does(
    load, ages, keys, mixing, mixing_keys
):
    scenario = load(ages, mixing, "bands = [0, 15]" + keys, mixing_keys)
    assert scenario.group_sizes == {"0-14": 250, "15+": 250}
    # 0-14 has all 100 of the first band, and 150 of the second band's 400.
    first, second = np.array([6 + 4 * 3 / 8, 4 * 5 / 8]), np.array([1 + 8 * 3 / 8, 8 * 5 / 8])
    np.testing.assert_allclose(scenario.mixing, [0.4 * first + 0.6 * second, second])


def test_bands_take_the_scenarios_population_and_values_of_their_own(load):
    more = 'population = 1000\n[group."15+"]\ncontact = 0.5\nparameters = { r0 = 2 }'
    scenario = load(AGES, keys="bands = [0, 15]", more=DATES + more)
    assert scenario.group_sizes == {"0-14": 500, "15+": 500}
    assert scenario.groups[1].parameters == {"r0": 2}
    assert scenario.groups[1].contact.changes == (Change("2020-03-01", 0.5),)
    city = load(AGES, keys="bands = 10", more='base = "nyc"')
    assert city.group_sizes == {"0-9": 1_710_194, "10-19": 5_130_583, "20+": 1_710_194}


def test_a_matrix_is_seen_to_be_transposed_before_it_is_put_in_other_bands(load):
    with pytest.warns(ModelWarning, match="looks transposed"):
        load(AGES, "6,1\n4,8\n", "bands = [0, 15]", "bands = 10")


@pytest.mark.parametrize(
    ("ages", "bands", "mixing", "mixing_keys", "message"),
    [
        (AGES, "[0, 30]", None, "", "does not tell apart those of 20 and over"),
        (AGES, "[10, 20]", None, "", "must rise from 0"),
        (AGES, '["0-9"]', None, "", r"such as \[0, 20, 65\]"),
        (AGES + "10-14,5\n", "5", None, "", "overlap"),
        (AGES + "unknown,5\n", "5", None, "", "'unknown' is not an age"),
        ("age,value\n0,1\n1,1\n3,1\n", "2", None, "", "between '1' and '3' are missing"),
        ("age,value\n0,1\n1,\n2,1\n", "2", None, "", "row 3 has no population"),
        ("age,value\n0,0\n1,500\n", "1", None, "", "nobody aged 0"),
        ("age,value,r0\n0,1,2\n", "1", None, "", "r0, which cannot be put in other bands"),
        (AGES, "10", "6,4\n1,8\n", "", "as in bands = 5"),
        (AGES, "10", "6,4\n1,8\n", "bands = [0, 5, 10]", "bands makes 3"),
        (AGES, "10", ",0-9,10+\n0-9,6,4\n10+,1,8\n", "bands = 5", "do not agree with bands"),
        (AGES, None, "6,4\n1,8\n", "bands = 10", "takes a population by age"),
    ],
)
def test_ages_that_cannot_be_put_in_bands_are_refused(
    load, ages, bands, mixing, mixing_keys, message
):
    with pytest.raises(InputError, match=message):
        load(ages, mixing, f"bands = {bands}" if bands else "", mixing_keys)


@pytest.mark.parametrize("bands", [[0, 20, 65], [0, 3, 18, 19, 67, 80], list(range(0, 80, 5)), [0]])
def test_the_published_matrix_agrees_with_a_sum_over_single_years(load, nyc_data, bands):
    ages, contacts = (
        nyc_data / "as_published" / name for name in ("us_ages.csv", "us_contacts_prem_2021.csv")
    )
    scenario = load(ages.read_bytes(), contacts.read_bytes(), f"bands = {bands}", "bands = 5")
    people, published = pd.read_csv(ages)["value"].tolist(), np.loadtxt(contacts, delimiter=",")
    five = [min(age // 5, 15) for age in range(85)]
    in_five = np.bincount(five, people)
    years = [range(*ends) for ends in pairwise([*bands, 85])]
    sizes = [sum(people[age] for age in band) for band in years]

    def meetings(a, b):
        return people[a] * published[five[a], five[b]] * people[b] / in_five[five[b]]

    met = [[sum(meetings(a, b) for a in one for b in other) for other in years] for one in years]
    assert list(scenario.group_sizes.values()) == sizes
    np.testing.assert_allclose(scenario.mixing, met / np.c_[sizes], rtol=1e-12)
    assert not scenario.cautions


BANDS = "bands = [0, 10, 20]"
BY_SEX = "age,sex,people\n0-9,m,60\n10-19,m,140\n20+,m,30\n0-9,f,40\n10-19,f,160\n20+,f,70\n"
WIDE = "country,total,age0,age10,age20\nA,500,100,300,100\nB,9,3,3,3\n"


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (BY_SEX, ""),
        (BY_SEX + "0-9,T,100\n10-19,T,300\n20+,T,100\n", ""),
        (BY_SEX + "Total,m,230\nTotal,f,270\n", ""),
        ("Age,Males,Females\n0-9,60,40\n10-19,140,160\n20+,30,70\n", ""),
        ("Age,x,y,z\n0-9,60,40,1\n10-19,140,160,1\n20+,30,70,1\n", ', column = "x+y"'),
        (WIDE, ', where = { country = "A" }'),
        ("sex,0-9,10-19,20+\nm,60,140,30\nf,40,160,70\nboth,100,300,100\n", ""),
        ("town,0-9,10-19,20+\nA,60,140,30\nB,40,160,70\n", ', where = { town = "*" }'),
        ("country,lower.age.limit,year,population\nA,0,2020,100\nA,1,2020,0\nA,10,2020,300\n"
         "A,20,2020,100\nA,0,2015,7\n", ", where = { year = 2020 }"),
        ("0.0,100.0\n10.0,300.0\n20.0,100.0\n", ""),
        ("0,1\n0-9,100\n10-19,300\n20+,100\n", ""),
    ],
)  # fmt: skip
def test_ages_are_read_as_they_are_published(load, content, keys):
    assert load(content, keys=BANDS + keys).group_sizes == {"0-9": 100, "10-19": 300, "20+": 100}


def test_a_table_without_a_header_keeps_its_first_row(load):
    assert load("Aby,1000\nBury,2000\n").group_sizes == {"Aby": 1000, "Bury": 2000}
    with pytest.raises(InputError, match=r"has no header.*leave out column"):
        load("0,1000\n1,2000\n", keys='column = "1000"')
    with pytest.raises(InputError, match="if that is its header"):
        load("Aby,2020\nBury,2000\n")


@pytest.mark.parametrize(
    ("content", "keys", "asked", "way"),
    [
        (WIDE, "", "differ in 'country'", 'where.country = "A"'),
        ("age,year,people\n0,2020,100\n10,2020,300\n20,2020,100\n0,2015,7\n", "",
         "differ in 'year'", "where.year = 2020"),
        ("town,0-9,10-19,20+\nA,60,140,30\nB,40,160,70\nLand,100,300,100\n", 'where.town = "*", ',
         'exclude = {"town" = "Land"}', 'exclude = {"town" = "Land"}'),
        ("age,people\n0,100\n10,300\n20,100\n999,500\n", "", "row 5.*'999' seems to total",
         "exclude.age = 999"),
    ],
)  # fmt: skip
def test_rows_of_ages_that_would_count_people_twice_are_named(load, content, keys, asked, way):
    with pytest.raises(InputError, match=asked):
        load(content, keys=keys + BANDS)
    assert load(content, keys=f"{keys}{BANDS}, {way}").population == 500


def test_a_group_that_is_the_sum_of_the_rest_is_refused_under_any_name(load):
    content = "area,people\nAby,4500\nNorland,9000\nBury,2800\nCray,1700\n"
    with pytest.raises(InputError, match=r"row 3: .*'Norland' seems to total"):
        load(content)
    assert load(content, keys='exclude.area = "Norland"').population == 9000
    assert load(content.replace("Norland", "Total")).population == 9000
    assert load(content, keys='totals = "add"').population == 18_000
    assert load("age,people\n0-19,250\n20-64,500\n65+,250\n").population == 1000


PEOPLE = np.array([1e6, 3e6, 1e6 / 2])
MANY = f"age,people\n0-9,{PEOPLE[0]}\n10-19,{PEOPLE[1]}\n20+,{PEOPLE[2]}\n"
PER_PERSON = np.array([[8, 4.5, 0.25], [1.5, 8, 0.5], [0.5, 3, 1.25]])


@pytest.mark.parametrize("keys", [("", ""), ("bands = [0, 15]", "bands = 10, ")])
@pytest.mark.parametrize(
    ("matrix", "way"),
    [(PER_PERSON / PEOPLE, 'form = "per_capita"'), (PER_PERSON * np.c_[PEOPLE], 'form = "total"')],
)
def test_the_warning_of_another_form_leads_to_contacts_per_person(load, matrix, way, keys):
    def mixing(matrix, form):
        return load(MANY, pd.DataFrame(matrix).to_csv(), keys[0], keys[1] + form).mixing

    with pytest.warns(ModelWarning, match=f"symmetric.*{way}") as caught:
        mixing(matrix, 'decimal = "point"')
    assert len(caught) == 1
    expected = mixing(PER_PERSON, 'decimal = "point"')
    np.testing.assert_allclose(mixing(matrix, way), expected)
    assert not np.allclose(mixing(matrix, 'form = "per_person"'), expected)


TOWNS = "name,population\n01,600\n02,300\n"


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("from,to,workers\n1,2,300\n1,1,200\n", ""),
        ("workplace,residence,workers\n02,01,300\n", ""),
        ("o,d,year,n,error\n1,2,2020,300,9\n1,2,2010,5,9\n", 'where.year = 2020, column = "n"'),
        ("o,d,mode,n\n1,2,car,100\n1,2,bus,200\n", 'where.mode = "*"'),
        ("0,300\n0,0\n", 'form = "commuters"'),
        ("o,d,n\n1,2,100\n", "time_away = 1"),
    ],
)
def test_commuters_meet_whoever_is_where_they_are(load, content, keys):
    # A sixth of the first town's time is spent in the second, where it is 100 of 400 people.
    expected = [[5 / 6 + 1 / 6 / 4, 1 / 6 * 3 / 4], [1 / 4, 3 / 4]]
    np.testing.assert_allclose(load(TOWNS, content, mixing_keys=keys).mixing, expected)


@pytest.mark.parametrize(
    ("groups", "content", "message"),
    [
        (TOWNS, "o,d,n\n1,2,700\n", "700 commuters leave a group of 600"),
        (TOWNS, "o,d,n\n1,2,\n2,1,7\n1,1,0\n", "row 2, column 'n' has no value"),
        (BY_SEX.replace("10-19,f,160\n", ""), None, "'10-19' lacks a row for some sex"),
        (TOWNS, "o,d,n\n1,2,7\n1,2,7\n", "no column tells them apart"),
        ("name,people\na,50\nb,50\n", "a,b,3\n", "groups need a population"),
        (GROUPS, "from,to,contacts\n0-4,0-4,3\n0-4,5-9,1\n", "lacks some pairs"),
        (GROUPS, ",0-4,5-9\n0-4,1,2\n5-9,NA,NA\n", r"row 3 \('5-9'\) has no values"),
        (GROUPS, ",0-4,5-9\n0-4,,\n5-9,1,2\n", r"row 2 \('0-4'\) has no values"),
    ],
)
def test_a_faulty_list_or_an_empty_row_is_named(load, groups, content, message):
    with pytest.raises(InputError, match=message):
        load(groups, content)


def test_commuters_to_other_places_are_left_out_with_a_warning(load):
    with pytest.warns(ModelWarning, match="'Far' are left out"):
        assert load(TOWNS, "o,d,n\n1,2,0\n1,Far,50\n").mixing == ((1, 0), (0, 1))


def test_a_list_of_contacts_is_its_matrix(load):
    assert (
        load(GROUPS, FRAME.stack().rename_axis(["from", "to"]).rename("n").to_csv()).mixing
        == MIXING
    )


def test_dataframes_give_what_their_files_do(load):
    ages = pd.read_csv(io.StringIO(BY_SEX))
    matrix = pd.DataFrame([[6, 4], [1, 8]])
    expected = load(BY_SEX, "6,4\n1,8\n", "bands = [0, 15]", "bands = 10")
    read = read_groups({"file": ages, "bands": [0, 15]}, {"file": matrix, "bands": 10})
    assert expected.replace(groups=[]).replace(**read) == expected
    table = f"{TABLE}Total,10000,5,,\n"
    towns = pd.read_csv(io.StringIO(table), keep_default_na=False, na_values="", index_col=0)
    assert load(table).replace(groups=towns) == load(table)
    picked = pd.DataFrame({"district": ["Aby", "Bury"], "share": [0.4, 0.6]}, index=[3, 7])
    assert [group.name for group in read_groups(picked)["groups"]] == ["Aby", "Bury"]
    assert [group.name for group in read_groups(picked[["share"]])["groups"]] == ["3", "7"]
    read = read_groups(pd.Series({"0-4": 800, "5-9": 200}), FRAME[::-1])
    assert Scenario.nyc(population=1000).replace(**read).mixing == MIXING


OPTIONS = f"""{DATES}
variants = [{{ name = "B", date = 2020-04-01, imported_infections = 1 }}]
compartments = [{{ name = "ICU", like = "H_die" }}]
transitions = [
    {{ source = "H_die", destination = "ICU", chance = 0.1 }},
    {{ source = "ICU", destination = "D", days = "icu_days" }},
]
vaccination = {{ doses = 10, against_severe = 0.5 }}
parameters = {{ icu_days = 9 }}
"""
ADDED = "name,people,Uptake,B.severity,icu_days\na,800,0.5,,4\nb,200,,2,\n"


@pytest.mark.parametrize("keys", ["", 'column = "people"'])
@pytest.mark.parametrize("more", [OPTIONS, 'base = "base.toml"'], ids=["own", "base"])
def test_a_file_gives_groups_the_parameters_that_options_add(load, tmp_path, keys, more):
    (tmp_path / "base.toml").write_text("population = 1000\n" + OPTIONS)
    scenario = load(ADDED, keys=keys, more=more)
    own = [dict(group.parameters) for group in scenario.groups]
    assert own == [{"uptake": 0.5, "icu_days": 4}, {"B.severity": 2}]
    frame = pd.read_csv(io.StringIO(ADDED))
    assert scenario.replace(groups=frame) == scenario == scenario.replace(**read_groups(frame))
    with pytest.raises(InputError, match="did you mean 'icu_days'"):
        load(ADDED.replace("icu_days", "icu_day"), keys=keys, more=more)
    with pytest.raises(InputError, match="did you mean 'icu_days'"):
        scenario.replace(groups=frame.rename(columns={"icu_days": "icu_day"}))


def test_draws_take_the_parameters_that_options_add(load, tmp_path):
    more = OPTIONS + 'draws = { file = "draws.csv" }'
    (tmp_path / "draws.csv").write_text("Uptake,B.severity,icu_days\n0.5,2,4\n")
    expected = {"uptake": (0.5,), "B.severity": (2,), "icu_days": (4,)}
    assert load(GROUPS, more=more).draws.columns == expected
    (tmp_path / "draws.csv").write_text("icu_day\n4\n")
    with pytest.raises(InputError, match="did you mean 'icu_days'"):
        load(GROUPS, more=more)


def test_the_published_settings_add_up_to_the_published_whole(load, nyc_data):
    folder = nyc_data / "as_published"
    ages, bands = (folder / "us_ages.csv").read_bytes(), "bands = [0, 5, 18, 65]"
    stem = folder / "us_contacts_prem_2021"
    settings = "".join(
        f"settings.{name}.mixing = {{ file = '{stem}_{name}.csv', bands = 5 }}\n"
        for name in ("home", "school", "work", "community")
    )
    parts = load(ages, keys=bands, more=DATES + settings).settings.values()
    whole = load(ages, (folder / "us_contacts_prem_2021.csv").read_bytes(), bands, "bands = 5")
    np.testing.assert_allclose(np.sum([part.mixing for part in parts], axis=0), whole.mixing)
